"""The problem that was checked, and how it differs from the one that a certificate records.

This informs the reader, and no bound rests on it.
"""

import json
from dataclasses import fields
from typing import Any

from reformulate.ambiguity.moments import Moments
from reformulate.problem.standard import Problem
from verify.checker.reader import Entry

LONGEST_QUOTE = 60


def describe(problem: Problem) -> dict[str, Any]:
    """As JSON, in the words of a spec. Rationals are strings."""
    first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    return {
        "name": problem.name,
        "ambiguity": _set_table(problem.ambiguity),
        "risk": _table(
            type(problem.risk).__name__.lower().replace("meancvar", "mean-cvar"), problem.risk
        ),
        "sizes": {
            "first_stage_variables": first.size,
            "integer_variables": int(first.integer.sum()),
            "first_stage_rows": len(first.b),
            "uncertain_parameters": support.size,
            "support_rows": len(support.t),
            "samples": len(support.samples),
            "recourse_variables": len(recourse.q),
            "recourse_rows": len(recourse.h0),
        },
    }


def _set_table(named: Any) -> dict[str, Any]:
    if not isinstance(named, Moments):
        return _table(named.kind, named)
    bounds = len(named.subject_to.bounds)
    return {"kind": named.kind, "bounds": bounds, "within": _set_table(named.within)}


def _table(kind: str, settings: Any) -> dict[str, Any]:
    values = {each.name: _plain(getattr(settings, each.name)) for each in fields(settings)}
    if kind == "wasserstein" and values["norm"] != 1:
        del values["up"], values["down"]
    return {"kind": kind, **{key: value for key, value in values.items() if value is not None}}


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return value if value is None or isinstance(value, int) else str(value)


def differences(described: dict[str, Any], record: Entry) -> tuple[str, ...]:
    """Each completes "the certificate records ..."."""
    keys = ("name", "ambiguity", "radius", "first_stage_rows", "samples")
    name, kind, radius, rows, samples = record.fields(*keys)
    ambiguity, sizes, notes = described["ambiguity"], described["sizes"], []
    for text in (name, kind):
        if not isinstance(text.value, str):
            text.malformed("expected a string")
    if name.value != described["name"]:
        notes.append(
            f"the name {_quoted(name.value)}, but the spec's is {_quoted(described['name'])}"
        )
    if kind.value != ambiguity["kind"]:
        shown = _quoted(kind.value)[1:-1]
        notes.append(f"{shown} ambiguity, but the spec's is {ambiguity['kind']}")
    recorded = "none" if radius.value is None else str(radius.number())
    if recorded != (own := ambiguity.get("radius", "none")):
        subject = "no radius" if radius.value is None else f"the radius {_cut(recorded)}"
        notes.append(f"{subject}, but the spec has {own} (see --radius)")
    for entry, count, noun in (
        (rows, sizes["first_stage_rows"], "first-stage rows (see --fix)"),
        (samples, sizes["samples"], "samples"),
    ):
        if type(entry.value) is not int or not 0 <= entry.value < 10**12:
            entry.malformed("expected a count")
        if entry.value != count:
            notes.append(f"{entry.value} {noun}, but the spec has {count}")
    return tuple(notes)


def _cut(text: str) -> str:
    return text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "..."


def _quoted(text: str) -> str:
    """Escaped, so that a name in the file cannot pass for a line of the verdict."""
    return json.dumps(_cut(text), ensure_ascii=not text.isprintable())
