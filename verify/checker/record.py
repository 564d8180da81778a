"""The problem that was checked, and how it differs from the one that a certificate records.

This informs the reader, and no bound rests on it.
"""

import json
from typing import Any, assert_never

from reformulate.problem.ambiguity import Ambiguity, Chebyshev, Empirical, Robust, Wasserstein
from reformulate.problem.risk import CVaR, Disutility, Expectation, Risk
from reformulate.problem.standard import Problem
from verify.checker.reader import Entry

LONGEST_QUOTE = 60


def describe(problem: Problem) -> dict[str, Any]:
    """As JSON, in the words of a spec. Rationals are strings."""
    first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    return {
        "name": problem.name,
        "ambiguity": _ambiguity(problem.ambiguity),
        "risk": _risk(problem.risk),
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


def _ambiguity(ambiguity: Ambiguity) -> dict[str, Any]:
    match ambiguity:
        case Wasserstein(radius, order, norm, up, down):
            ball = {"kind": "wasserstein", "radius": str(radius), "order": order, "norm": norm}
            return ball | ({"up": str(up), "down": str(down)} if norm == 1 else {})
        case Chebyshev(gamma1, gamma2):
            return {"kind": "chebyshev", "gamma1": str(gamma1), "gamma2": str(gamma2)}
        case Robust():
            return {"kind": "robust"}
        case Empirical():
            return {"kind": "empirical"}
    assert_never(ambiguity)


def _risk(risk: Risk) -> dict[str, Any]:
    match risk:
        case Expectation():
            return {"kind": "expectation"}
        case CVaR(level):
            return {"kind": "cvar", "level": str(level)}
        case Disutility(slopes, intercepts):
            pieces = {"slopes": list(map(str, slopes)), "intercepts": list(map(str, intercepts))}
            return {"kind": "disutility", **pieces}
    assert_never(risk)


def differences(described: dict[str, Any], record: Entry) -> tuple[str, ...]:
    """Each completes "the certificate records ..."."""
    keys = ("name", "ambiguity", "radius", "first_stage_rows", "samples")
    name, kind, radius, rows, samples = record.fields(*keys)
    ambiguity, sizes, notes = described["ambiguity"], described["sizes"], []
    if not isinstance(name.value, str):
        name.malformed("expected a string")
    if name.value != described["name"]:
        notes.append(
            f"the name {_quoted(name.value)}, but the spec's is {_quoted(described['name'])}"
        )
    if kind.choice("wasserstein", "robust", "empirical", "chebyshev") != ambiguity["kind"]:
        notes.append(f"{kind.value} ambiguity, but the spec's is {ambiguity['kind']}")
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
