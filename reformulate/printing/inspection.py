"""A problem's sizes and hypotheses, with the witnesses in the spec's own names."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from reformulate.problem.convex_rows import NotEpigraphsError, region_rows
from reformulate.problem.convex_text import region_texts
from reformulate.problem.names import entry_names, number_text, row_terms, sum_text
from reformulate.problem.properties import (
    bounded_support,
    complete_recourse,
    sufficiently_expensive,
)
from reformulate.problem.rows import support_rows
from reformulate.problem.standard import Problem, Uncertainty
from reformulate.rational.arrays import Exact

FINDINGS = {
    "complete_recourse": "Complete recourse",
    "sufficiently_expensive": "Sufficiently expensive recourse",
    "bounded_support": "Bounded support",
}
SHOWN_LINES = 12
_HEADINGS = {
    "recourse_direction": "The direction",
    "support_direction": "The support goes on for ever along",
    "combination": "These multiples of the recourse constraints",
    "implied": "add up to",
    "dual_point": "These multiples of the recourse constraints bound the cost from below",
    "selector": "These multiples of the recourse constraints bound the cost from below",
    "generators": "The support's generators, each with multiples that bound the cost from below",
    "directions": "The directions that keep the constraints, of which none lowers the cost",
    "scenario": "In the scenario",
    "descent": "the cost falls without end along",
    "cancelling": "The variables cancel in these multiples of the support's constraints",
    "region": "With its linear constraints, these bound it",
}

Witness = dict[str, list[str]]


def inspect(problem: Problem) -> dict[str, Any]:
    """A witness lists lines of algebra, and leaves out entries and multiples that are zero."""
    first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    sizes = {
        "first_stage_variables": first.size,
        "integer_variables": int(first.integer.sum()),
        "first_stage_constraints": len(first.b),
        "uncertain_variables": support.size,
        "support_constraints": len(support.t) + int(support.nonnegative.sum()) + _curved(support),
        "samples": len(support.samples),
        "recourse_variables": len(recourse.q),
        "recourse_constraints": len(recourse.W),
    }
    found = (_complete(problem), _expensive(problem), _bounded(problem))
    findings = dict(zip(FINDINGS, found, strict=True))
    sense = {"maximizes": True} if problem.maximizes else {}
    return {"name": problem.name, **sense, "sizes": sizes, **findings}


def inspection_text(report: dict[str, Any]) -> str:
    lines = [report["name"], ""] if report["name"] else []
    lines += [f"{key.replace('_', ' '):25}{size}" for key, size in report["sizes"].items()]
    if report.get("maximizes"):
        lines += ["", "The problem maximizes, so the cost below is its negated objective."]
    for key, title in FINDINGS.items():
        finding = report[key]
        answer = {True: "yes", False: "no", None: "undecided"}[finding["holds"]]
        lines += ["", f"{title}: {answer}, because {finding['reason']}."]
        for part, entries in finding["witness"].items():
            lines += [f"  {_HEADINGS[part]}", *(f"    {each}" for each in entries[:SHOWN_LINES])]
            if len(entries) > SHOWN_LINES:
                lines.append(f"    and {len(entries) - SHOWN_LINES:,} more, which --json prints")
    return "\n".join(lines)


def _curved(support: Uncertainty) -> int:
    """The region's constraints, without the rows that only define its lifted coordinates."""
    region = support.region
    try:
        return len(region_rows(region).excesses) + len(region.equalities)
    except NotEpigraphsError:
        return len(region.inequalities + region.equalities) + len(region.norms)


def _complete(problem: Problem) -> dict[str, Any]:
    found, witness = complete_recourse(problem), Witness()
    if found.direction is not None:
        names = entry_names(problem.recourse.variables)
        witness["recourse_direction"] = _entries(found.direction, names)
    if found.ray is not None:
        witness["combination"] = _multiples(found.ray, _recourse_rows(problem))
        witness["implied"] = _recourse_rows(problem, found.ray)
    return _finding(found.holds, found.reason, witness)


def _expensive(problem: Problem) -> dict[str, Any]:
    found, witness = sufficiently_expensive(problem), Witness()
    xi, y = entry_names(problem.uncertainty.variables), entry_names(problem.recourse.variables)
    rows = _recourse_rows(problem)
    if found.dual_point is not None:
        witness["dual_point"] = _multiples(found.dual_point, rows)
    if found.selector is not None:
        witness["selector"] = [
            f"({sum_text(row_terms(weights, [*xi, '']))}) * ({row})"
            for weights, row in zip(found.selector, rows, strict=True)
            if any(weights)
        ] or ["all zero"]
    if found.generators is not None and found.dual_points is not None:
        witness["generators"] = [
            f"{'at' if point[-1] else 'along'} {', '.join(_entries(point[:-1], xi))}: "
            + ", ".join(_multiples(dual_point, rows))
            for point, dual_point in zip(found.generators, found.dual_points, strict=True)
        ]
    if found.directions is not None:
        witness["directions"] = [", ".join(_entries(d, y)) for d in found.directions] or ["none"]
    if found.scenario is not None and found.direction is not None:
        witness["scenario"] = _entries(found.scenario, xi)
        witness["descent"] = _entries(found.direction, y)
    return _finding(found.holds, found.reason, witness)


def _bounded(problem: Problem) -> dict[str, Any]:
    found, witness = bounded_support(problem), Witness()
    xi = entry_names(problem.uncertainty.variables)
    if found.direction is not None:
        witness["support_direction"] = _entries(found.direction, xi)
    if found.multipliers is not None:
        rows = [
            f"{sum_text(row_terms(row, xi))} {'==' if equal else '<='} {sum_text([(bound, '')])}"
            for row, bound, equal in zip(*support_rows(problem.uncertainty), strict=True)
        ]
        witness["cancelling"] = _multiples(found.multipliers, rows)
    elif found.holds:
        with suppress(NotEpigraphsError):
            witness["region"] = region_texts(problem.uncertainty.region, xi)
    return _finding(found.holds, found.reason, witness)


def _finding(holds: bool | None, reason: str, witness: Witness) -> dict[str, Any]:
    return {"holds": holds, "reason": reason, "witness": witness}


def _entries(vector: Exact, names: Sequence[str]) -> list[str]:
    return [f"{name} = {number_text(value)}" for value, name in row_terms(vector, names)] or [
        "all zero"
    ]


def _multiples(weights: Exact, rows: Sequence[str]) -> list[str]:
    return [f"{number_text(w)} * ({row})" for w, row in row_terms(weights, rows)] or ["all zero"]


def _recourse_rows(problem: Problem, weights: Exact | None = None) -> list[str]:
    """Each row of `W y >= T(x) xi + h(x)`, or else the one sum of them with these weights."""
    recourse = problem.recourse
    x, xi, y = (
        entry_names(part.variables) for part in (problem.first_stage, problem.uncertainty, recourse)
    )
    products = [f"{x[n]} * {name}" for n in recourse.Tx for name in xi]
    names = [*xi, *products, *x, ""]
    left, equality = recourse.W, recourse.equality
    right = np.column_stack([recourse.T0, *recourse.Tx.values(), recourse.H, recourse.h0])
    if weights is not None:
        left, right = (weights @ left)[None], (weights @ right)[None]
        equality = np.array([equality[np.flatnonzero(weights)].all()])
    return [
        f"{sum_text(row_terms(a, y))} {'==' if equal else '>='} {sum_text(row_terms(b, names))}"
        for a, b, equal in zip(left, right, equality, strict=True)
    ]
