"""A solution as text for a terminal."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

from reformulate.relation import Relation

DIGITS = 9
MOST_ATOMS = 6
RELATIONS = {
    Relation.EQUAL: "equal to the true value",
    Relation.UPPER: "an upper bound",
    Relation.LOWER: "a lower bound",
    Relation.NEITHER: "neither an upper nor a lower bound",
}


def outward(value: float, *, up: bool) -> str:
    """A bound to a few digits, rounded so that it is still a bound."""
    if math.isinf(value):
        return str(value)
    context = Context(DIGITS, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return f"{float(context.plus(Decimal(repr(value)))) + 0.0:.{DIGITS}g}"


def summary(name: str, solution: Mapping[str, Any]) -> str:
    """From a problem's name and what `Solution.to_json` gives."""

    def bound(side: str) -> str:
        missing = "no bound found" if math.isinf(solution[side]) else "not certified"
        proof = "certified" if solution["certified"][side] else missing
        return f"{outward(solution[side], up=side == 'upper')}  ({proof})"

    rows = [("status", solution["status"])]
    rows += [(f"{side} bound", bound(side)) for side in ("lower", "upper")]
    if solution["decision"]:
        rows.append(("decision", assignments(solution["decision"])))
    for key, program in solution["programs"].items():
        label, value = key.replace("_", " "), program["value"]
        if value is not None:
            rows.append((label, f"{round(value, 8) + 0.0:.8g}  ({RELATIONS[program['relation']]})"))
        rows.append((label if value is None else "", program["status"]))
    rows += _worst_case(solution["worst_case"])
    rows += [("note", note) for note in solution["notes"]]
    width = max(len(label) for label, _ in rows)
    title = "".join(c if c.isprintable() else " " for c in name)
    return "\n".join([*filter(None, [title]), *(f"  {k:<{width}}  {text}" for k, text in rows)])


def _worst_case(atoms: Sequence[Mapping[str, Any]]) -> list[tuple[str, str]]:
    if len(atoms) > MOST_ATOMS:
        return [("worst case", f"{len(atoms)} atoms, listed in the JSON")]
    return [
        ("" if k else "worst case", f"{atom['weight']:.6g} at {assignments(atom['point'])}")
        for k, atom in enumerate(atoms)
    ]


def assignments(values: Any) -> str:
    return ", ".join(f"{name} = {_numbers(value)}" for name, value in values.items())


def _numbers(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_numbers, value))}]"
    return f"{round(value, 9) + 0.0:.7g}"
