"""Formulas in named matrices, kept as they were written.

A formula is cheap to build and to hash, and needs no SymPy. It gets a meaning from `evaluate`: as
a block expression in normal form, or as an array of polynomials.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from reformulate.algebra.names import UNIT, UNIT_VECTOR, Dimension, Index, Name

Value = TypeVar("Value")

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.neg,
    "*": operator.mul,
    "@": operator.matmul,
    "T": operator.attrgetter("T"),
}


@dataclass(frozen=True)
class Formula:
    """`@` multiplies matrices, and `*` multiplies by a scalar. A "leaf" is a name or an integer."""

    operation: str
    operands: tuple[Any, ...]

    @property
    def name(self) -> Name:
        """The name that the formula consists of."""
        (name,) = self.operands
        assert isinstance(name, Name)
        return name

    @property
    def names(self) -> Iterator[Name]:
        for operand in self.operands:
            if isinstance(operand, Formula):
                yield from operand.names
            elif isinstance(operand, Name):
                yield operand

    @property
    def T(self) -> Formula:
        return Formula("T", (self,))

    def __add__(self, other: Formula | int) -> Formula:
        return Formula("+", (self, _formula(other)))

    def __neg__(self) -> Formula:
        return Formula("-", (self,))

    def __sub__(self, other: Formula) -> Formula:
        return self + -other

    def __mul__(self, other: Formula) -> Formula:
        return Formula("*", (self, other))

    def __rmul__(self, number: int) -> Formula:
        return _formula(number) * self

    def __matmul__(self, other: Formula) -> Formula:
        return Formula("@", (self, other))

    def evaluate(self, functions: Mapping[str, Callable[..., Value]]) -> Value:
        """`functions` give the value of a "leaf", a "trace" and a "total", and of any operator."""
        operands = (o.evaluate(functions) if isinstance(o, Formula) else o for o in self.operands)
        function: Callable[..., Value] = functions.get(self.operation) or _OPERATORS[self.operation]
        return function(*operands)


def _formula(value: Formula | Name | int) -> Formula:
    return value if isinstance(value, Formula) else Formula("leaf", (value,))


ZERO, ONE = _formula(0), _formula(1)


def named(label: str, *sizes: Dimension | str, **marks: Any) -> Formula:
    """A scalar, a column vector or a matrix. `marks` are the other fields of `Name`."""
    rows, columns = (*map(Dimension.of, sizes), UNIT, UNIT)[:2]
    return _formula(Name(label, (rows, columns), **marks))


def trace(square: Formula) -> Formula:
    return Formula("trace", (square,))


def inner(left: Formula, right: Formula) -> Formula:
    return trace(left.T @ right)


def unit_vector(index: Index) -> Formula:
    return named(UNIT_VECTOR, index.size, indices=(index,))


def total(summand: Formula, index: Index) -> Formula:
    return Formula("total", (summand, index))
