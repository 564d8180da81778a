"""Whether scenarios lie in the region of a support."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.convex_rows import Convex, ConvexRows, NotEpigraphsError, region_rows
from reformulate.problem.convex_text import ConvexText
from reformulate.problem.names import shorten
from reformulate.problem.statement import SCENARIO, Region
from reformulate.rational.arrays import Exact, Floats, Mask, floats
from reformulate.rational.polynomial import Polynomial, Symbol

# Of a root, at first. They are doubled for as long as a scenario is too close to call.
_BITS = 64
# Far more than floats lose of a sum, as a share of its terms, and than they lose by underflow.
_FLOAT_ERROR, _UNDERFLOW = 1e-9, 1e-100

Columns = Mapping[Symbol, Any]


def outside_region(region: Region, scenarios: Exact) -> Mask:
    """Decided exactly."""
    outside = np.zeros(len(scenarios), dtype=bool)
    if region and len(scenarios):
        doubtful = ~_well_inside(_rows(region), floats(scenarios))
        outside[doubtful] = _broken(region, scenarios[doubtful]).any(axis=0)
    return outside


def broken_text(region: Region, scenario: Exact, names: list[str]) -> str:
    """The first constraint that a scenario outside the region breaks."""
    text, row = ConvexText(region, names), int(np.argmax(_broken(region, scenario[None])))
    excesses = text.rows.excesses
    if row < len(excesses):
        return shorten(text.at_most_zero(excesses[row]), 200)
    return shorten(text.compared([region.equalities[(row - len(excesses)) // 2]], "=="), 200)


def relative_excess(region: Region, scenarios: Floats) -> Floats:
    """How far each scenario is outside, as a share of the terms of the row that it misses most."""
    rows, worst = _rows(region), np.zeros(len(scenarios))
    columns = _with_lifted(rows, scenarios, np.sqrt)
    sizes = {symbol: abs(column) for symbol, column in columns.items()}
    for excess in rows.excesses:
        size = np.maximum(_value(_unsigned(excess).linear, sizes), np.finfo(float).eps)
        worst = np.maximum(worst, _convex_value(excess, columns, np.sqrt) / size)
    return worst


def _rows(region: Region) -> ConvexRows:
    """With each equality as two rows more."""
    try:
        pieces, excesses = region_rows(region)
    except NotEpigraphsError:
        raise InputError(
            "Uncertainty.region",
            "scenarios cannot be tested against it, since its lifted coordinates are no epigraphs",
            "bound each from below by the scenario and earlier ones, and use it only where less is "
            "better; Model's support does that",
        ) from None
    both = [Convex(row * sign) for row in region.equalities for sign in (1, -1)]
    return ConvexRows(pieces, [*excesses, *both])


def _well_inside(rows: ConvexRows, scenarios: Floats) -> Mask:
    """By more than the rounding error, so that only the others need fractions."""

    def root(square: Floats) -> Floats:
        return np.sqrt(square) + _UNDERFLOW

    unsigned = {symbol: list(map(_unsigned, pieces)) for symbol, pieces in rows.pieces.items()}
    inside = np.ones(len(scenarios), dtype=bool)
    try:
        with np.errstate(all="ignore"):
            columns = _with_lifted(rows, scenarios, np.sqrt)
            sizes = _with_lifted(ConvexRows(unsigned, []), abs(scenarios) + _UNDERFLOW, root)
            for excess in rows.excesses:
                error = _FLOAT_ERROR * _convex_value(_unsigned(excess), sizes, root) + _UNDERFLOW
                inside &= _convex_value(excess, columns, np.sqrt) < -error
    except OverflowError:
        inside[:] = False
    return inside


def _unsigned(convex: Convex) -> Convex:
    """With every coefficient positive. At the entries' sizes it bounds every partial sum."""

    def positive(affine: Polynomial) -> Polynomial:
        return Polynomial({monomial: abs(c) for monomial, c in affine.terms.items()})

    squares = tuple((weight, positive(entry)) for weight, entry in convex.squares)
    return Convex(positive(convex.linear), squares, convex.rooted)


def _broken(region: Region, scenarios: Exact, bits: int = _BITS) -> Mask:
    """For each constraint and scenario. Roots are rounded down and up until the two agree.

    They do in the end, since a sum of roots with positive factors is a fraction only if each is.
    """
    rows, verdicts = _rows(region), []
    for up in (False, True) if region.norms else (False,):
        root = np.frompyfunc(partial(_root, bits=bits, up=up), 1, 1)
        columns = _with_lifted(rows, scenarios, root)
        values = [_convex_value(excess, columns, root) > 0 for excess in rows.excesses]
        verdicts.append(np.array(values, dtype=bool).reshape(len(values), len(scenarios)))
    broken = verdicts[0]
    close = (broken != verdicts[-1]).any(axis=0)
    if close.any():
        broken[:, close] = _broken(region, scenarios[close], 2 * bits)
    return broken


def _root(square: Fraction, *, bits: int, up: bool) -> Fraction:
    scaled = square.numerator * square.denominator << 2 * bits
    root = math.isqrt(scaled)
    return Fraction(root + (up and root * root < scaled), square.denominator << bits)


def _with_lifted(rows: ConvexRows, scenarios: Any, root: Callable[[Any], Any]) -> Columns:
    """A column of values for each symbol, with the lifted coordinates at their least."""
    columns = {Symbol(SCENARIO, (k,)): column for k, column in enumerate(scenarios.T)}
    for symbol, pieces in rows.pieces.items():
        columns[symbol] = reduce(np.maximum, (_convex_value(p, columns, root) for p in pieces))
    return columns


def _convex_value(convex: Convex, columns: Columns, root: Callable[[Any], Any]) -> Any:
    value = _value(convex.linear, columns)
    if not convex.squares:
        return value
    squares = sum(_value(e * w, columns) * _value(e, columns) for w, e in convex.squares)
    return value + (root(squares) if convex.rooted else squares)


def _value(affine: Polynomial, columns: Columns) -> Any:
    first = next(iter(columns.values()))
    number = float if first.dtype == float else lambda value: value
    start = np.full(len(first), number(affine.constant), dtype=first.dtype)
    return sum((columns[m[0]] * number(c) for m, c in affine.terms.items() if m), start)
