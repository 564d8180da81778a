"""The decision that a candidate returns beside its value."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.problem.decisions import own_variables
from reformulate.problem.names import entry_names, suggestion
from reformulate.problem.standard import Problem
from verify.checker.refutation import Box
from verify.referee.reading import Unusable

Decision = Sequence[tuple[int, float]]
# A solver's error in a small entry grows with the largest, so none counts as under this share.
SMALL_ENTRY = 1e-2


def decided(decision: Mapping[str, Any], problem: Problem) -> tuple[tuple[int, float], ...]:
    """The present values, by their places in the first stage."""
    entries: list[tuple[int, float]] = []
    for name, places, given in _declared(decision, problem):
        try:
            values = np.array(_values(given), dtype=float).ravel()
        except (TypeError, ValueError):
            raise Unusable(f"its {name} is neither variables nor numbers") from None
        if np.isnan(values).any():
            raise Unusable(f"its {name} has no value; it must stand in the problem returned")
        if len(values) != len(places) or not np.isfinite(values).all():
            raise Unusable(f"its {name} is not {len(places)} finite numbers, as in the spec")
        entries += zip(places, values.tolist(), strict=True)
    return tuple(sorted(entries))


def box_around(decision: Decision, share: float, problem: Problem) -> Box:
    """The decisions whose entries are as near as this share of their size, or of 1."""
    least, box = max([1, *(SMALL_ENTRY * abs(value) for _, value in decision)]), {}
    for j, value in decision:
        reach = Fraction(share * max(least, abs(value)))
        reach = min(reach, Fraction(1, 4)) if problem.first_stage.integer[j] else reach
        step, centre = Fraction(2) ** math.floor(math.log2(reach) - 1), Fraction(value)
        box[j] = step * ((centre - reach) // step), -step * (-(centre + reach) // step)
    return box


def held_in(
    box: Box, model: Any, decision: Mapping[str, Any], problem: Problem
) -> tuple[Any, bool]:
    """The CVXPY problem with its decision held in the box, and whether all of that could be."""
    import cvxpy as cp

    def flat(given: Any) -> Any:
        if _is_listed(given):
            return cp.hstack(list(map(flat, given)))
        return cp.vec(cp.Expression.cast_to_const(given), order="C")

    def is_own(given: Any) -> bool:
        if _is_listed(given):
            return all(map(is_own, given))
        return isinstance(given, cp.Expression) and bool(given.variables()) and given.is_affine()

    rows, is_whole = [], True
    for _, places, given in _declared(decision if box else {}, problem):
        is_whole &= is_own(given)
        if (entries := flat(given)).variables() and entries.is_affine():
            low, high = np.array([box[j] for j in places], dtype=float).T
            rows += [entries >= low, entries <= high]
    return cp.Problem(model.objective, [*model.constraints, *rows]), is_whole


def decision_text(decision: Decision, problem: Problem) -> str:
    names = entry_names(problem.first_stage.variables)
    return ", ".join(f"{names[j]} = {round(value, 6) + 0.0:.6g}" for j, value in decision)


def _declared(decision: Mapping[str, Any], problem: Problem) -> Iterator[tuple[str, range, Any]]:
    places, start = {}, 0
    for declared in own_variables(problem.first_stage):
        places[declared.name] = range(start, start := start + declared.size)
    for name, given in decision.items():
        if name not in places:
            hint = suggestion(str(name), places, "the first stage has none")
            raise Unusable(f"its decision names {name!r}, which is no first-stage variable: {hint}")
        yield name, places[name], given


def _values(given: Any) -> Any:
    if _is_listed(given):
        return [_values(each) for each in given]
    return getattr(given, "value", given)


def _is_listed(given: Any) -> bool:
    return isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim > 0)
