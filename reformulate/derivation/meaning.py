"""What the names of a derivation stand for in one problem."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.algebra.evaluation import Data, Sparse, key
from reformulate.algebra.names import WEIGHTS, Dimension, Signs
from reformulate.ambiguity import blocks
from reformulate.ambiguity.registry import stated_set
from reformulate.derivation.slacks import SLACK_ROWS
from reformulate.derivation.steepest_slope import STEEPEST
from reformulate.derivation.structure import (
    RECOURSE_INEQUALITIES,
    SIGNED_UNCERTAINTY,
    SUPPORT_INEQUALITIES,
    Structure,
)
from reformulate.entries.program import DELTA, RADIUS, SAMPLE, WEIGHT
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import ZERO, Exact, Mask
from reformulate.rational.polynomial import Monomial, Symbol


def subsets(problem: Problem) -> dict[str, Mask]:
    """The entries that each named subset holds."""
    return {
        SIGNED_UNCERTAINTY.label: problem.uncertainty.nonnegative,
        RECOURSE_INEQUALITIES.label: ~problem.recourse.equality,
        SUPPORT_INEQUALITIES.label: ~problem.uncertainty.equality,
    }


def dimensions(problem: Problem) -> dict[str, int]:
    support, recourse = problem.uncertainty, problem.recourse
    masks = subsets(problem)
    return (
        {
            "N1": problem.first_stage.size,
            "N2": len(recourse.q),
            "M": len(recourse.W),
            "K": support.size,
            "J": len(support.t),
            "I": len(support.samples),
            "T": len(problem.risk.slopes),
        }
        | {
            str(subset.size): int(np.count_nonzero(masks[subset.label]))
            for subset in (SIGNED_UNCERTAINTY, RECOURSE_INEQUALITIES, SUPPORT_INEQUALITIES)
        }
        | dict(stated_set(problem).sizes)
    )


def radius_of(problem: Problem) -> dict[Symbol, Any]:
    """The value of `RADIUS`, if the set has one."""
    data = stated_set(problem).data
    return {RADIUS: data[blocks.RADIUS]} if blocks.RADIUS in data else {}


def mask(signs: Signs, size: Dimension, data: Data, masks: Mapping[str, Mask]) -> list[bool]:
    """For each entry of a vector, whether it is among the `signs`."""
    if isinstance(signs, bool):
        return [signs] * data.size(size)
    if signs.parts:
        return [flag for length, part in signs.parts for flag in mask(part, length, data, masks)]
    return list(masks[signs.label].tolist())


def _quick(value: Any) -> Any:
    """Integers multiply many times faster than fractions."""
    return value.numerator if type(value) is Fraction and value.denominator == 1 else value


def sparse(array: Exact, monomial: Monomial = ()) -> Sparse:
    if array.ndim == 1:
        return [((k,), _quick(v), monomial) for k, v in enumerate(array.tolist()) if v != 0]
    if array.ndim != 2:
        return [(at, _quick(v), monomial) for at, v in np.ndenumerate(array) if v != 0]
    return [
        ((r, c), _quick(value), monomial)
        for r, row in enumerate(array.tolist())
        for c, value in enumerate(row)
        if value is not ZERO and value != 0
    ]


def decision(n: int) -> Monomial:
    return (Symbol("x", (n,)),)


def data_of(problem: Problem, structure: Structure) -> Data:
    """The problem's arrays. The decision, radius, delta, sample and weight stay symbols.

    A radius in a cell's linear rows is written in, since the cell's faces depend on it.
    """
    first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    argument = "(x)" if structure.first_stage else ""
    T = sparse(recourse.T0)
    for n, slope in recourse.Tx.items():
        T += sparse(slope, decision(n))
    h = sparse(recourse.h0) + [((m,), v, decision(n)) for (m, n), v, _ in sparse(recourse.H)]
    inequalities = np.flatnonzero(~support.equality).tolist()
    arrays: dict[str, Sparse] = {
        "c": sparse(first.c),
        "c0": [((), first.constant, ())],
        "x": [((n,), 1, decision(n)) for n in range(first.size)],
        "Q": sparse(recourse.Q),
        "q": sparse(recourse.q),
        "W": sparse(recourse.W),
        f"T{argument}": T,
        f"h{argument}": h,
        "S": sparse(support.S),
        "t": sparse(support.t),
        SLACK_ROWS: [(place, 1, ()) for place in enumerate(inequalities)],
        "alpha": sparse(np.array(problem.risk.slopes, dtype=object)),
        "beta": sparse(np.array(problem.risk.intercepts, dtype=object)),
        STEEPEST: [((), max(problem.risk.slopes), ())],
        "delta": [((), 1, (DELTA,))],
        "xi_hat": [((k,), 1, (Symbol(SAMPLE, (k,)),)) for k in range(support.size)],
        WEIGHTS: [((), 1, (WEIGHT,))],
    }
    for formula, value in stated_set(problem).data.items():
        arrays[key(formula.name)] = sparse(np.asarray(value, dtype=object))
    rows = (row for region in structure.regions for row in region.inequalities + region.equalities)
    if not any(blocks.RADIUS.name in row.names for row in rows):
        arrays[RADIUS.name] = [((), 1, (RADIUS,))]
    return Data(dimensions(problem), arrays, equal_weights=not structure.weighted)
