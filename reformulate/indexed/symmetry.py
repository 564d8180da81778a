"""Which data must be symmetric, since it stands in a semidefinite bound of the set."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from reformulate.algebra.indexed.arrays import refusal
from reformulate.algebra.indexed.calculus import expanded, rebuilt, substituted
from reformulate.algebra.indexed.epigraphs import ordered
from reformulate.algebra.indexed.polynomial import Call, Factor, Poly, Role, Symbol
from reformulate.algebra.indexed.program import (
    Comparison,
    Matrix,
)
from reformulate.errors import InputError
from reformulate.indexed.model import ModelReader
from reformulate.spec.family import Spec


def read_model(spec: Spec, latex: Sequence[str] = ()) -> ModelReader:
    """Data that stands where a matrix must be symmetric is read again, as symmetric data."""
    reader = ModelReader(spec, latex)
    if found := {symbol.name for gap, _ in _asymmetries(reader) for symbol in _lone_matrix(gap)}:
        reader = ModelReader(spec, latex, found)
    for symbol in (each for each in reader.symbols.values() if each.symmetric):
        values = reader.setting.values.get(symbol)
        if values is not None and (values != values.T).any():
            place = spec.document.place("ambiguity")
            raise InputError(place, f"{symbol.name} is not symmetric", "make it exactly symmetric")
    for gap, row in _asymmetries(reader):
        numbers = reader.setting.signs.numbers(gap)
        if any(symbol.role > Role.DATA for symbol in gap.symbols) or any(numbers or ()):
            with reader.at(row):
                raise refusal("the matrix is not symmetric", "write outer(v, v), or (M + M.T) / 2")
        if numbers is None:
            reader.setting.conditions.append(Comparison(gap, "==", forall=ordered(gap.free)))
    return reader


def _asymmetries(reader: ModelReader) -> Iterator[tuple[Poly, Matrix]]:
    """Each diagonal block of the set's matrices minus its transpose, unless that is 0."""
    stated = reader.written.ambiguity

    def mean(factor: Factor, power: int) -> Poly | None:
        return factor.inside**power if isinstance(factor, Call) and factor.function == "E" else None

    for row in (each for each in (*stated.bounds, *stated.constraints) if isinstance(each, Matrix)):
        for r, (j, k) in enumerate(zip(row.rows, row.columns, strict=True)):
            if gap := expanded(
                rebuilt(expanded(row.entry(r, r, j, k) - row.entry(r, r, k, j)), mean)
            ):
                yield gap, row


def _lone_matrix(gap: Poly) -> list[Symbol]:
    """The data matrix whose symmetry is all that it takes for the gap to vanish."""
    return [
        symbol
        for symbol in gap.symbols
        if symbol.role == Role.DATA and symbol.stem is None and len(symbol.axes) == 2
        if symbol.axes[0] == symbol.axes[1]
        if not expanded(substituted(gap, symbol, replace(symbol, symmetric=True)))
    ]
