"""Checks of the form of a region or of bounds on expectations, which users may make by hand."""

import reprlib
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from reformulate.errors import InputError
from reformulate.problem.statement import (
    AUXILIARY,
    LIFTED,
    SCENARIO,
    Bound,
    Cell,
    Cone,
    Expectations,
    NormRow,
    Region,
    triangle_order,
)
from reformulate.rational.polynomial import Polynomial, Symbol

_CONES = (Cone.ZERO, Cone.NONNEGATIVE, Cone.SECOND_ORDER, Cone.PSD)


def check_region(region: Any, size: int, place: str) -> None:
    _require_type(region, Region, place)
    _require_count(region.lifted, f"{place}.lifted")
    for name, kind in ("inequalities", Polynomial), ("equalities", Polynomial), ("norms", NormRow):
        _require_tuple(getattr(region, name), kind, f"{place}.{name}")
    for j, row in enumerate(region.norms):
        at = f"{place}.norms[{j}]"
        _require_type(row.bound, Polynomial, f"{at}.bound")
        _require_tuple(row.entries, Polynomial, f"{at}.entries")
        _require_type(row.weights, tuple, f"{at}.weights")
        if not row.entries or len(row.weights) != len(row.entries):
            cause = f"it has {len(row.entries)} entries and {len(row.weights)} weights"
            raise InputError(at, cause, "give one entry or more, with a weight for each")
        if not all(_is_exact(weight) and weight > 0 for weight in row.weights):
            raise InputError(at, "a weight is not a positive fraction", "give positive Fractions")
    _check_polynomials(region.polynomials, {SCENARIO: size, LIFTED: region.lifted}, 1, place)


def check_expectations(given: Any, size: int, place: str) -> None:
    _require_type(given, Expectations, place)
    _require_type(given.cell, Cell, f"{place}.cell")
    check_region(given.cell.region, size, f"{place}.cell.region")
    moments, counts = given.cell.moments, {SCENARIO: size, LIFTED: given.cell.region.lifted}
    _require_tuple(moments, Polynomial, f"{place}.cell.moments")
    _check_polynomials(moments, counts, 2, f"{place}.cell.moments")
    _require_count(given.auxiliaries, f"{place}.auxiliaries")
    _require_tuple(given.bounds, Bound, f"{place}.bounds")
    for j, bound in enumerate(given.bounds):
        _check_bound(bound, given.auxiliaries, f"{place}.bounds[{j}]")
    entries = sum(len(bound.offsets) for bound in given.bounds)
    if entries != len(moments):
        cause = f"the bounds have {entries} entries, but there are {len(moments)} moments"
        raise InputError(place, cause, "give a moment for each entry, in their order")


def _check_bound(bound: Bound, auxiliaries: int, place: str) -> None:
    if not any(bound.cone is cone for cone in _CONES):
        remedy = f"give one of {', '.join(f'Cone.{cone.name}' for cone in _CONES)}"
        raise InputError(place, f"{reprlib.repr(bound.cone)} is not a cone of a bound", remedy)
    _require_tuple(bound.offsets, Polynomial, f"{place}.offsets")
    _check_polynomials(bound.offsets, {AUXILIARY: auxiliaries}, 1, f"{place}.offsets")
    count, order = len(bound.offsets), triangle_order(len(bound.offsets))
    if not count or (bound.cone is Cone.PSD and count != order * (order + 1) // 2):
        remedy = "give one entry or more; for a matrix, those of its upper triangle"
        raise InputError(place, f"it has {count} entries", remedy)


def _check_polynomials(
    polynomials: Iterable[Polynomial], counts: Mapping[str, int], degree: int, place: str
) -> None:
    known = {Symbol(name, (k,)) for name, count in counts.items() for k in range(count)}
    for polynomial in polynomials:
        for monomial, coefficient in polynomial.terms.items():
            if not _is_exact(coefficient):
                cause = f"the coefficient {reprlib.repr(coefficient)} is not an exact number"
                raise InputError(place, cause, "give an int or a Fraction")
            if not all(isinstance(symbol, Symbol) and symbol in known for symbol in monomial):
                ranges = " and ".join(f"{name}[k] for k < {n}" for name, n in counts.items())
                cause = f"{reprlib.repr(monomial)} has a symbol that is not known here"
                raise InputError(place, cause, f"use {ranges}")
            if len(monomial) > degree:
                cause = f"a term has degree {len(monomial)}"
                raise InputError(place, cause, f"keep to degree {degree} at most")
            if list(monomial) != sorted(monomial):
                cause = "the symbols of a term are not in order"
                raise InputError(place, cause, "make products with *")


def _is_exact(value: Any) -> bool:
    return type(value) in (int, Fraction)


def _require_count(value: Any, place: str) -> None:
    if type(value) is not int or value < 0:
        raise InputError(place, f"{reprlib.repr(value)} is not a count", "give an int, 0 or more")


def _require_tuple(values: Any, kind: type, place: str) -> None:
    _require_type(values, tuple, place)
    for value in values:
        _require_type(value, kind, place)


def _require_type(value: Any, kind: type, place: str) -> None:
    if not isinstance(value, kind):
        raise InputError(place, f"{reprlib.repr(value)} is no {kind.__name__}", "give one")
