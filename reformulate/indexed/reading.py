"""The expressions of a spec, read into the index algebra."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from reformulate.algebra.indexed import arrays
from reformulate.algebra.indexed.arrays import Array, refusal
from reformulate.algebra.indexed.calculus import unbracketed
from reformulate.algebra.indexed.indices import Affine, Index, Span
from reformulate.algebra.indexed.polynomial import Poly
from reformulate.algebra.indexed.program import Comparison, Matrix, Sense
from reformulate.algebra.indexed.setting import Setting
from reformulate.problem.numbers import exact_number
from reformulate.rational.arrays import Exact
from reformulate.spec.grammar import Grammar


@dataclass(frozen=True)
class Numbers:
    """An array that is written out. It gets a letter unless it serves as an index."""

    values: Exact


Value: TypeAlias = Array | Numbers


def comparison(sense: Sense, left: Array, right: Array) -> Comparison:
    """One for each entry. The indices that are still free in either side come first."""
    axes = arrays.entrywise(lambda *_: Poly(), left, right).axes
    places = [1 if axis.span.length.number == 1 else axis for axis in axes]
    sides = [unbracketed(side(*places)) for side in (left, right)]
    own = [place for place in places if isinstance(place, Index)]
    loose = sorted((sides[0].free | sides[1].free) - {*own}, key=lambda index: index.serial)
    return Comparison(sides[0], sense, sides[1], (*loose, *own))


def semidefinite(smaller: Array, larger: Array) -> Comparison | Matrix:
    gap = arrays.plus(larger, smaller.map(operator.neg))
    if not gap.axes:
        return comparison("<=", smaller, larger)
    if len(gap.axes) != 2 or gap.shape[0] != gap.shape[1]:
        raise refusal("<< and >> compare square matrices", "write <= to compare entry by entry")
    return Matrix.of([gap.shape[:1]], lambda _r, _c, j, k: unbracketed(gap(*j, *k)))


def _axis(value: Any) -> Any:
    if value is not None and not isinstance(value, str) and getattr(value, "number", None) is None:
        raise refusal("an axis or an order is not a number", "write one, such as 0")
    return value.number if isinstance(value, Affine) else value


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda array: array,
    "-": lambda array: array.map(lambda value: -(value**1)),
    "*": arrays.multiply,
    "/": arrays.divide,
    "@": arrays.matmul,
    "**": arrays.power,
    "T": operator.attrgetter("T"),
    "<<": semidefinite,
    ">>": lambda larger, smaller: semidefinite(smaller, larger),
    "maximum": functools.partial(arrays.apply, "max"),
    "minimum": functools.partial(arrays.apply, "min"),
    "E": functools.partial(arrays.apply, "E"),
    "abs": functools.partial(arrays.apply, "abs"),
    "pos": functools.partial(arrays.apply, "pos"),
    "neg": lambda array: arrays.apply("pos", array.map(operator.neg)),
    "diag": arrays.diag,
    "outer": arrays.outer,
    "norm": lambda array, order=None, axis=None: arrays.norm(array, _axis(order), _axis(axis)),
    **{sense: functools.partial(comparison, sense) for sense in ("<=", ">=", "==")},
    **{
        name: lambda array, axis=None, name=name: arrays.reduce(name, array, _axis(axis))
        for name in ("sum", "max", "min")
    },
}


class Reader(Grammar[Value, Comparison | Matrix]):
    """Gives each array as a formula for its general entry."""

    def __init__(self, scope: dict[str, Value], setting: Setting) -> None:
        super().__init__(scope)
        self._setting = setting
        self._named: dict[int, tuple[Numbers, Array]] = {}

    def array(self, value: Value, wanted: str = "a b g h") -> Array:
        if isinstance(value, Array):
            return value
        if not value.values.shape:
            return Array((), Poly.of(value.values.item()))
        if id(value) not in self._named:  # The middle of a chain of comparisons is used twice.
            self._named[id(value)] = value, Array.of(self._setting.named(wanted, value.values))
        return self._named[id(value)][1]

    def listed(self, items: Sequence[Value]) -> Value:
        numbers = [
            each.values.tolist()
            if isinstance(each, Numbers)
            else None
            if each.axes
            else each.value.number
            for each in items
        ]
        if all(each is not None for each in numbers) and len({np.shape(n) for n in numbers}) == 1:  # type: ignore[arg-type]
            return Numbers(np.array(numbers, dtype=object))
        return arrays.stack([self.array(each) for each in items])

    def shape(self, axes: Sequence[str]) -> tuple[Span, ...]:
        lengths = [arrays.whole(self.array(self.expression(axis))) for axis in axes]
        if None in lengths:
            remedy = "give the sizes values with --set, or write x[n, m] for x[n * m]"
            raise refusal("a length is not a sum of whole multiples of the sizes", remedy)
        for length in filter(None, lengths):
            self._setting.require(length)
        return tuple(Span(length) for length in filter(None, lengths))

    def _operate(self, operation: str, *operands: Any) -> Any:
        if operation == "number":
            return Array((), Poly.of(exact_number(operands[0], "number")))
        if operation == "list":
            return self.listed(operands[0])
        if operation == "add":
            return arrays.plus(*map(self.array, operands[0])).map(unbracketed)
        given = [self.array(each) if isinstance(each, Numbers) else each for each in operands]
        if operation == "[":
            return arrays.pick(given[0], operands[1], self._setting.require)
        return OPERATIONS[operation](*given)

    def _subscript(self, value: Value) -> Any:
        if isinstance(value, Numbers):
            numbers = value.values.tolist()
            whole = value.values.ndim == 1 and all(n.denominator == 1 for n in numbers)
            return [Affine(int(n)) for n in numbers] if whole else None
        known = None if value.axes else self._setting.signs.numbers(value.value)
        if known:
            return Affine(int(known[0])) if known[0].denominator == 1 else None
        if len(value.axes) == 1 and (count := value.shape[0].length.number):
            places = [self._subscript(Array((), value(n + 1))) for n in range(count)]
            return None if None in places else places
        return arrays.whole(value)
