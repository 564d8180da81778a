"""Arrays of terms that follow NumPy's rules: the algebra of both spec files and models."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reformulate.errors import InputError
from reformulate.problem.names import shorten
from reformulate.problem.numbers import exact_array
from reformulate.rational.arrays import ONE, ZERO
from reformulate.spec import limits, terms
from reformulate.spec.terms import Length, Maxima, Maximum, Mean, Role, Terms


class Expression:
    """An array of polynomials of degree 2 at most, in variables, maxima and expectations."""

    # NumPy and pandas then leave `A @ x` and `b <= x` to the methods below.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    def __init__(self, entries: Iterable[Terms], shape: tuple[int, ...]) -> None:
        _require_shape(shape)
        self.entries: NDArray[Any] = np.fromiter(entries, object, math.prod(shape)).reshape(shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.entries.shape

    @property
    def ndim(self) -> int:
        return self.entries.ndim

    @property
    def size(self) -> int:
        return self.entries.size

    @property
    def T(self) -> Expression:
        return _rearranged(self.entries.T)

    def reshape(self, *shape: Any) -> Expression:
        try:
            return _rearranged(self.entries.reshape(*shape))
        except (TypeError, ValueError) as error:
            raise _refusal(str(error), "keep the number of entries") from None

    def sum(self, axis: int | None = None, out: None = None) -> Expression:
        """The sum of all entries, or along an axis. `numpy.sum` calls this, and passes `out`."""
        entries = gathered(self, axis).entries
        return Expression(map(terms.total, _columns(entries)), entries.shape[1:])

    def max(self, axis: int | None = None, out: None = None) -> Expression:
        """The largest entry, or the largest along an axis."""
        return largest(gathered(self, axis))

    def min(self, axis: int | None = None, out: None = None) -> Expression:
        """The smallest entry, or the smallest along an axis."""
        return smallest(gathered(self, axis))

    def __getitem__(self, index: Any) -> Expression:
        parts = index if isinstance(index, tuple) else (index,)
        lists = [
            part.shape for part in parts if isinstance(part, np.ndarray) and part.dtype != bool
        ]
        # Each index that is picked brings at most the axes that no list indexes.
        brought = math.prod(sorted(self.shape)[len(lists) :]) if lists else 0
        try:
            picked = math.prod(np.broadcast_shapes(*lists)) if lists else 0
            limits.require_within(picked * brought, limits.MATRIX_ENTRIES, "entries")
            chosen = self.entries[index]
        except InputError:
            raise
        except (IndexError, OverflowError, TypeError, ValueError) as error:
            raise _refusal(
                f"the index does not fit an array of shape {self.shape} ({error})",
                "indices are whole numbers and start at 0, so the last of n entries is n - 1",
            ) from None
        return Expression([chosen], ()) if isinstance(chosen, dict) else _rearranged(chosen)

    def __len__(self) -> int:
        return len(self.entries)

    def __iter__(self) -> Iterator[Expression]:
        return (self[k] for k in range(len(self)))

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        labels = (terms.call_text("abs", [entry]) for entry in self.entries.flat)
        return _maxima(stack([self, -self]), labels)

    def __neg__(self) -> Expression:
        return Expression(map(terms.negated, self.entries.flat), self.shape)

    def __add__(self, other: Any) -> Expression:
        return add([self, as_expression(other)])

    def __radd__(self, other: Any) -> Expression:
        return as_expression(other) + self

    def __sub__(self, other: Any) -> Expression:
        return self + -as_expression(other)

    def __rsub__(self, other: Any) -> Expression:
        return as_expression(other) - self

    def __mul__(self, other: Any) -> Expression:
        left, right = broadcast([self, as_expression(other)])
        work = sum(map(mul, map(terms.effort, left.flat), map(terms.effort, right.flat)))
        limits.require_within(work, limits.TERMS, "terms")
        return Expression(map(terms.product, left.flat, right.flat), left.shape)

    def __rmul__(self, other: Any) -> Expression:
        return as_expression(other) * self

    def __truediv__(self, other: Any) -> Expression:
        divisor = as_expression(other)
        return self * Expression(map(terms.reciprocal, divisor.entries.flat), divisor.shape)

    def __rtruediv__(self, other: Any) -> Expression:
        return as_expression(other) / self

    def __pow__(self, other: Any) -> Expression:
        exponent = as_expression(other).value()
        whole = isinstance(exponent, Fraction) and exponent.denominator == 1
        if not whole or abs(exponent) > limits.POWER:
            raise _refusal(
                f"the exponent is not a whole number from -{limits.POWER} to {limits.POWER}",
                "numbers are exact fractions: write a root as a decimal",
            )
        count = int(exponent)
        limits.require_within(abs(count) * self.size, limits.ARRAY_ENTRIES, "products")
        base = self if count >= 0 else 1 / self
        result = Expression([{(): ONE}] * self.size, self.shape)
        for _ in range(abs(count)):
            result = result * base
        return result

    def __matmul__(self, other: Any) -> Expression:
        return _matrix_product(self, as_expression(other))

    def __rmatmul__(self, other: Any) -> Expression:
        return _matrix_product(as_expression(other), self)

    def __ge__(self, other: Any) -> Constraint:
        return Constraint.between(self, as_expression(other), equality=False)

    def __le__(self, other: Any) -> Constraint:
        return Constraint.between(as_expression(other), self, equality=False)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return Constraint.between(self, as_expression(other), equality=True)

    def __rshift__(self, other: Any) -> Constraint:
        return Constraint.ordering(self, as_expression(other))

    def __lshift__(self, other: Any) -> Constraint:
        return Constraint.ordering(as_expression(other), self)

    __rlshift__ = __rshift__
    __rrshift__ = __lshift__

    def __lt__(self, other: Any) -> Constraint:
        raise _refusal(
            "<, > and != do not give closed sets",
            "write <=, >= or ==; in place of Python's max and min, use v.max() and v.min(), or "
            "maximum(a, b) and minimum(a, b) of reformulate.spec.model",
        )

    __gt__ = __lt__
    __ne__ = __lt__  # type: ignore[assignment]

    def __bool__(self) -> bool:
        raise _refusal("an expression is neither true nor false", "compare it with <=, >= or ==")

    def __repr__(self) -> str:
        if self.shape:
            return f"<Expression of shape {self.shape}>"
        return terms.text(self.entries.item())

    def value(self) -> Any:
        """The fraction or symbolic expression that a scalar with no variables stands for."""
        if self.size != 1 or any(self.entries.item()):
            raise _refusal("one number is needed here", "write a number or a scalar parameter")
        return self.entries.item().get((), Fraction(0))


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """`greater >= lesser` or `greater == lesser`, entry by entry; both have one shape.

    If `semidefinite`, they are square, and their difference is positive semidefinite.
    """

    greater: NDArray[Any]
    lesser: NDArray[Any]
    equality: bool
    semidefinite: bool = False

    @classmethod
    def between(cls, greater: Expression, lesser: Expression, *, equality: bool) -> Constraint:
        high, low = broadcast([greater, lesser])
        return cls(high, low, equality)

    @classmethod
    def ordering(cls, greater: Expression, lesser: Expression) -> Constraint:
        high, low = broadcast([greater, lesser])
        square = high.ndim == 2 and high.shape[0] == high.shape[1]
        spread = any(s.size != high.size and any(s.entries.flat) for s in (greater, lesser))
        if spread or not (square or high.size == 1):
            raise _refusal(
                f"<< and >> are given the shapes {lesser.shape} and {greater.shape}",
                "give square matrices of one size, or 0; diag(v) makes one of a vector, and <= "
                "compares entry by entry",
            )
        return cls(high, low, equality=False, semidefinite=True)

    def __repr__(self) -> str:
        return f"<Constraint of shape {self.greater.shape}>"

    def __bool__(self) -> bool:
        raise _refusal(
            "a constraint is used as true or false; Python does that to a chain such as "
            "0 <= x <= 1, and in max, min, `and` and `or`, and would drop half of it",
            "write the parts apart, as in subject_to(0 <= x, x <= 1)",
        )


def each_constraint(given: Iterable[Any], place: str) -> Iterator[Constraint]:
    for item in given:
        if isinstance(item, Constraint):
            yield item
        elif isinstance(item, Iterable) and not isinstance(item, str | Expression):
            yield from each_constraint(item, place)
        else:
            raise InputError(
                place,
                f"{shorten(repr(item))} is not a constraint",
                "compare an expression of this model's variables with <=, >= or ==",
            )


def as_expression(value: Any) -> Expression:
    """An expression, numbers, or nested lists of both."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, Constraint):
        raise _refusal("a constraint is used as a value", "compare once, outside the arithmetic")
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if _holds_expression(value):
        return stack([as_expression(item) for item in value])
    numbers = exact_array(value, "expression")
    return Expression(map(terms.constant, numbers.flat), numbers.shape)


def _holds_expression(value: Any, depth: int = 0) -> bool:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.ndim > 0 and any(isinstance(item, Expression) for item in value.flat)
    if isinstance(value, list | tuple) and depth < limits.AXES:
        return any(_holds_expression(item, depth + 1) for item in value)
    return isinstance(value, Expression)


def stack(items: Sequence[Expression]) -> Expression:
    shapes = {item.shape for item in items}
    if len(shapes) > 1:
        raise _refusal("the items of a list differ in shape", "give them all the same shape")
    shape = (len(items), *next(iter(shapes), ()))
    return Expression((entry for item in items for entry in item.entries.flat), shape)


def diag(value: Any) -> Expression:
    """The diagonal matrix of a vector, or the diagonal of a matrix."""
    array = as_expression(value)
    if array.ndim == 2:
        return _rearranged(np.diagonal(array.entries))
    if array.ndim != 1:
        raise _refusal(f"diag is given shape {array.shape}", "give it a vector or a matrix")
    order = range(array.size)
    entries: Iterator[Terms] = (array.entries[i] if i == j else {} for i in order for j in order)
    return Expression(entries, (array.size, array.size))


def outer(left: Any, right: Any) -> Expression:
    """The matrix of the products `left[i] * right[j]`."""
    return as_expression(left).reshape(-1, 1) * as_expression(right).reshape(1, -1)


def E(value: Any) -> Expression:
    """The expectation, entry by entry, for the constraints of an ambiguity set."""
    array = as_expression(value)
    if decision := terms.first_decision(array.entries.flat):
        raise _refusal(
            f"the {decision.role.value} {decision.label} stands inside E(...)",
            "take expectations of uncertain parameters only: the ambiguity set cannot depend on "
            "a decision, and the recourse cost is averaged by [risk]",
        )
    entries: Iterator[Terms] = (
        {(Mean(Role.MEAN, k, terms.call_text("E", [entry]), entry),): ONE} if any(entry) else entry
        for k, entry in enumerate(array.entries.flat)
    )
    return Expression(entries, array.shape)


def gathered(array: Expression, axis: Any) -> Expression:
    """With the axis or axes to be reduced, or all of them, merged into the first."""
    axes = range(array.ndim) if axis is None else axis if isinstance(axis, tuple | list) else [axis]
    try:
        moved = np.moveaxis(array.entries, axes, range(len(axes)))
    except (TypeError, ValueError):
        cause = f"an array of shape {array.shape} has no axis {axis}"
        raise _refusal(cause, "count from 0") from None
    return Expression(moved.flat, (math.prod(moved.shape[: len(axes)]), *moved.shape[len(axes) :]))


def largest(pieces: Expression) -> Expression:
    """The maximum along the first axis."""
    return _maxima(pieces, (terms.call_text("max", each) for each in _columns(pieces.entries)))


def smallest(pieces: Expression) -> Expression:
    """The minimum along the first axis."""
    labels = (terms.call_text("min", each) for each in _columns(pieces.entries))
    return -_maxima(-pieces, labels, is_negated=True)


def lengths(pieces: Expression) -> Expression:
    """The 2-norm along the first axis."""
    if len(pieces) == 1:
        return abs(pieces[0])
    array = Maxima(pieces.shape[1:], list(_columns(pieces.entries)))
    if array.decision:
        raise terms.not_piecewise_linear("expression")

    def length(index: int, entries: tuple[Terms, ...]) -> Terms:
        label, numbers = terms.call_text("norm", entries), [e.get((), ZERO) for e in entries]
        if any(map(any, entries)) or not all(isinstance(n, Fraction) for n in numbers):
            return {(Length(Role.CONVEX, index, label, array),): ONE}
        root = terms.exact_root(sum((n * n for n in numbers), ZERO))
        if root is None:
            raise _refusal(f"{label} is not a fraction", "write the root as a decimal")
        return terms.constant(root)

    return Expression((length(*each) for each in enumerate(array.pieces)), array.shape)


def _maxima(pieces: Expression, labels: Iterable[str], *, is_negated: bool = False) -> Expression:
    if not len(pieces):
        raise _refusal("an empty array has no largest or smallest entry", "check the indices")
    array = Maxima(pieces.shape[1:], list(_columns(pieces.entries)))
    if all(not any(p) and isinstance(p.get((), ZERO), Fraction) for p in pieces.entries.flat):
        numbers = (max(piece.get((), ZERO) for piece in each) for each in array.pieces)
        return Expression(map(terms.constant, numbers), array.shape)
    atoms = (Maximum(Role.CONVEX, k, label, array, is_negated) for k, label in enumerate(labels))
    return Expression(({(atom,): ONE} for atom in atoms), array.shape)


def _columns(entries: NDArray[Any]) -> Iterator[tuple[Terms, ...]]:
    """For each place along the other axes, the entries along the first."""
    return map(tuple, entries.reshape(len(entries), math.prod(entries.shape[1:])).T)


def add(summands: Sequence[Expression]) -> Expression:
    """The sum of many at once, which is linear in their number."""
    arrays = broadcast(summands)
    columns = zip(*(array.flat for array in arrays), strict=True)
    return Expression(map(terms.total, columns), arrays[0].shape)


def broadcast(operands: Sequence[Expression]) -> list[NDArray[Any]]:
    shapes = list(dict.fromkeys(operand.shape for operand in operands))
    if len(shapes) == 1:
        return [operand.entries for operand in operands]
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise _refusal(
            f"the shapes {' and '.join(str(s) for s in shapes if s)} do not match",
            "check the declared sizes; * and + work entry by entry, and @ is the matrix product",
        ) from None
    _require_shape(shape)
    size = math.prod(shape)
    work = sum(size // operand.size * term_count(operand) for operand in operands if operand.size)
    limits.require_within(work, limits.TERMS, "terms")
    return [np.broadcast_to(operand.entries, shape) for operand in operands]


def term_count(expression: Expression) -> int:
    """The size of an expression, in which a zero entry counts too."""
    return sum(terms.effort(entry) or 1 for entry in expression.entries.flat)


def _matrix_product(left: Expression, right: Expression) -> Expression:
    if not (0 < left.ndim <= 2 and 0 < right.ndim <= 2) or left.shape[-1] != right.shape[0]:
        raise _refusal(
            f"the shapes {left.shape} and {right.shape} do not match in a matrix product",
            "give @ vectors or matrices, the left as wide as the right is tall; "
            "use * for a scalar, sum(A * B) to pair two matrices, and .T to transpose",
        )
    shape = left.shape[:-1] + right.shape[1:]
    _require_shape(shape)
    rows, columns = np.atleast_2d(left.entries), np.atleast_2d(right.entries.T)
    efforts = np.vectorize(terms.effort, otypes=[np.int64])
    work = int(efforts(rows).sum(axis=0) @ np.maximum(efforts(columns), 1).sum(axis=0))
    limits.require_within(work, limits.TERMS, "terms")
    sparse = [[(k, entry) for k, entry in enumerate(row) if entry] for row in rows]
    entries = (
        terms.total(terms.product(entry, column[k]) for k, entry in row)
        for row in sparse
        for column in columns
    )
    return Expression(entries, shape)


def _rearranged(entries: NDArray[Any]) -> Expression:
    return Expression(entries.flat, entries.shape)


def _require_shape(shape: tuple[int, ...]) -> None:
    limits.require_within(len(shape), limits.AXES, "axes")
    limits.require_within(math.prod(shape), limits.ARRAY_ENTRIES, "entries in one array")


def _refusal(cause: str, remedy: str) -> InputError:
    return InputError("expression", cause, remedy)
