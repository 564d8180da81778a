"""Reading what users wrote themselves: a support's region, and bounds on expectations."""

from collections.abc import Sequence
from numbers import Rational
from typing import Any

from verify.checker.arithmetic import rational
from verify.checker.reader import require_of_problem
from verify.checker.statement import (
    ONE,
    Affine,
    Bound,
    Cell,
    NormRow,
    Statement,
    combination,
    order_of_triangle,
    triangle,
)

# For each name of a symbol, the places of its entries.
Places = dict[str, range]


def add_region(statement: Statement, K: int, region: Any, moments: Sequence[Any] = ()) -> None:
    """Cut every cell down to the region. Its lifted coordinates, rows and moments come last."""
    places = {"xi": range(K), "u": _more(statement.width, region.lifted)}
    added = Cell(
        [_affine(row, places) for row in region.inequalities],
        [_affine(row, places) for row in region.equalities],
        [_norm_row(norm, places) for norm in region.norms],
        [_terms(moment, places, 2) for moment in moments],
    )
    statement.width = places["u"].stop
    statement.cells = [cell & added for cell in statement.cells]


def add_expectations(statement: Statement, K: int, written: Any) -> None:
    add_region(statement, K, written.cell.region, written.cell.moments)
    places = {"v": _more(statement.auxiliaries, written.auxiliaries)}
    statement.auxiliaries = places["v"].stop
    sizes = [len(bound.offsets) for bound in written.bounds]
    _require(sum(sizes) == len(written.cell.moments), "the bounds do not match the moments")
    for bound, size in zip(written.bounds, sizes, strict=True):
        fits = {
            "zero": True,
            "nonnegative": True,
            "second_order": size > 0,
            "psd": size == len(triangle(order_of_triangle(size))),
        }
        _require(fits.get(bound.cone), "a bound's cone is unknown, or has no such size")
        statement.bounds.append(Bound(bound.cone, [_affine(v, places) for v in bound.offsets]))


def _require(condition: object, fault: str) -> None:
    require_of_problem(condition, f"in the spec's own constraints, {fault}")


def _more(start: int, count: Any) -> range:
    _require(isinstance(count, int) and count >= 0, "a number of coordinates is not a count")
    return range(start, start + count)


def _number(value: Any) -> Any:
    _require(isinstance(value, Rational), "a coefficient is not a rational")
    return rational(value)


def _norm_row(norm: Any, places: Places) -> NormRow:
    weights = [_number(weight) for weight in norm.weights]
    fits = len(weights) == len(norm.entries) and all(weight > 0 for weight in weights)
    _require(fits, "a norm needs a positive weight for each entry")
    return NormRow(_affine(norm.bound, places), [_affine(v, places) for v in norm.entries], weights)


def _affine(polynomial: Any, places: Places) -> Affine:
    return {a: value for (a,), value in _terms(polynomial, places, 1).items()}


def _terms(polynomial: Any, places: Places, degree: int) -> dict[Any, Any]:
    """Each monomial as the places of exactly `degree` factors, of which some may be 1."""
    terms = []
    for monomial, coefficient in polynomial.terms.items():
        _require(len(monomial) <= degree, f"a term has a degree above {degree}")
        factors = [ONE] * degree
        for k, (name, position) in enumerate(monomial):
            known = len(position) == 1 and position[0] in range(len(places.get(name, ())))
            _require(known, "a symbol is unknown, or its index is out of range")
            factors[k] = places[name][position[0]]
        terms.append((_number(coefficient), {tuple(factors): 1}))
    return combination(terms)
