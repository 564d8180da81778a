"""Arrays of any size, with NumPy's operations: each is a formula for its general entry."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from reformulate.algebra.indexed.calculus import expanded, multiplied
from reformulate.algebra.indexed.indices import (
    Affine,
    Guard,
    Index,
    Place,
    Span,
    indices_over,
    spans_of,
)
from reformulate.algebra.indexed.polynomial import (
    Entries,
    Entry,
    Function,
    Poly,
    Role,
    Symbol,
    add,
    call,
    indicator,
    total,
)
from reformulate.errors import InputError

_MOST_POWER = 100
_ONE = Span(Affine(1))
# Records that something which depends on the sizes must be 0 or more.
Require = Callable[[Affine], None]


def refusal(cause: str, remedy: str) -> InputError:
    return InputError("expression", cause, remedy)


@dataclass(frozen=True)
class Array:
    """The entry at `axes` is `value`."""

    axes: tuple[Index, ...]
    value: Poly

    @staticmethod
    def of(symbol: Symbol) -> Array:
        return Array.build(symbol.axes, symbol)

    @staticmethod
    def build(shape: Sequence[Span], entry: Callable[..., Poly]) -> Array:
        axes = indices_over(shape)
        return Array(axes, entry(*(1 if each.span == _ONE else each for each in axes)))

    @property
    def shape(self) -> tuple[Span, ...]:
        return spans_of(self.axes)

    def __call__(self, *places: Place) -> Poly:
        """An entry. With more places than axes, or along an axis of length 1, it is repeated."""
        pairs = zip(self.axes, places[len(places) - len(self.axes) :], strict=True)
        return self.value.at({axis: 1 if axis.span == _ONE else at for axis, at in pairs})

    @property
    def T(self) -> Array:
        return Array(self.axes[::-1], self.value)

    def map(self, change: Callable[[Poly], Poly]) -> Array:
        return Array(self.axes, change(self.value))


def shape_text(shape: Sequence[Span]) -> str:
    def size(value: Affine) -> str:
        parts = [f"{f'{factor}*' * (factor != 1)}{name}" for name, factor in value.parts]
        return " + ".join(parts + [str(value.constant)] * bool(value.constant or not parts))

    return f"[{', '.join(size(span.length) for span in shape)}]".replace("+ -", "- ")


def _mismatch(*arrays: Array) -> InputError:
    shapes = " and ".join(shape_text(each.shape) for each in arrays)
    remedy = "make them agree for every size, or give the sizes values with --set"
    return refusal(f"the shapes {shapes} do not fit", remedy)


def entrywise(operation: Callable[..., Poly], *arrays: Array) -> Array:
    shape = []
    for back in range(max(len(each.axes) for each in arrays), 0, -1):
        spans = {each.shape[-back] for each in arrays if len(each.axes) >= back} - {_ONE}
        if len(spans) > 1:
            raise _mismatch(*arrays)
        shape.append(spans.pop() if spans else _ONE)
    return Array.build(shape, lambda *places: operation(*(each(*places) for each in arrays)))


def plus(*arrays: Array) -> Array:
    return entrywise(lambda *values: add(values), *arrays)


def multiply(left: Array, right: Array) -> Array:
    return entrywise(multiplied, left, right)


def _is_data(value: Poly) -> bool:
    return all(symbol.role <= Role.DATA for symbol in value.symbols)


def divide(left: Array, right: Array) -> Array:
    if not _is_data(right.value) or not expanded(right.value):
        raise refusal("the divisor is 0, or holds a variable", "divide by a number or a parameter")
    return entrywise(lambda a, b: multiplied(a, b**-1), left, right)


def power(base: Array, exponent: Array) -> Array:
    number = exponent.value.number
    if number is None or number.denominator != 1 or abs(number) > _MOST_POWER:
        remedy = "write a small whole number, or give the power a name as a parameter"
        raise refusal("the exponent is not a small whole number", remedy)
    if number < 0:
        return divide(Array((), Poly.of(1)), power(base, exponent.map(operator.neg)))
    match base.value.terms:
        case [term] if number == 2 and len(term.factors) == 1 and not (term.sums or term.guards):
            root, own = term.factors[0]
            if (
                own == 1
                and not isinstance(root, Entry)
                and (root.function, root.order) == ("norm", 2)
            ):
                squares = add(total(value**2, over) for over, value in root.arguments)
                return Array(base.axes, squares * term.coefficient**2)
    return entrywise(lambda a, _: a ** int(number), base, exponent)


def matmul(left: Array, right: Array) -> Array:
    if not (1 <= len(left.axes) <= 2 and 1 <= len(right.axes) <= 2):
        raise refusal("@ takes vectors and matrices", "write * for a multiple, or use sum")
    if left.shape[-1] != right.shape[0]:
        raise _mismatch(left, right)
    k, cut = left.axes[-1].fresh(), len(left.axes) - 1
    return Array.build(
        left.shape[:-1] + right.shape[1:],
        lambda *at: total(multiplied(left(*at[:cut], k), right(k, *at[cut:])) ** 1, [k]),
    )


def outer(left: Array, right: Array) -> Array:
    if max(len(left.axes), len(right.axes)) > 1:
        raise refusal("outer of a matrix has no indexed form", "give it vectors, or rows")
    shape = (left.shape or (_ONE,)) + (right.shape or (_ONE,))
    return Array.build(shape, lambda j, k: multiplied(left(j), right(k)))


def diag(array: Array) -> Array:
    if len(array.axes) == 1:
        return Array.build(array.shape * 2, lambda j, k: array(j) * indicator(Guard.equal(j, k)))
    if len(array.axes) != 2 or array.shape[0] != array.shape[1]:
        raise refusal("diag takes a vector or a square matrix", "pick the entries by a slice")
    return Array.build(array.shape[:1], lambda j: array(j, j))


def reduce(function: str, array: Array, axis: int | None = None) -> Array:
    """`sum`, `max`, `min` or `norm`, of all entries or along an axis."""
    if axis is not None and not -len(array.axes) <= axis < len(array.axes):
        raise refusal(f"there is no axis {axis}", f"the shape is {shape_text(array.shape)}")
    gone = array.axes if axis is None else (array.axes[axis],)
    over = tuple(index for index in gone if index.span != _ONE)
    value = array.value.at({index: 1 for index in gone if index not in over})
    kept = tuple(index for index in array.axes if index not in gone)
    return Array(kept, reduced(function, value, over))


def reduced(function: Any, value: Poly, over: tuple[Index, ...]) -> Poly:
    if not over:
        return call("abs", value) if function == "norm" else value
    return total(value**1, over) if function == "sum" else call(function, Entries(over, value))


def apply(function: Function, *arrays: Array) -> Array:
    return entrywise(functools.partial(call, function), *arrays)


def norm(array: Array, order: Any = None, axis: int | None = None) -> Array:
    induced = axis is None and len(array.axes) > 1
    if order is None or (order == 2 and not induced):
        return reduce("norm", array, axis)
    if order not in (1, "inf") or (induced and len(array.axes) > 2):
        raise refusal(
            f"there is no norm {order} of this array", 'write 1 or "inf", or leave it out'
        )
    sizes = apply("abs", array)
    if induced:
        return reduce("max", reduce("sum", sizes, 0 if order == 1 else 1))
    return reduce("sum" if order == 1 else "max", sizes, axis)


def stack(items: Sequence[Array]) -> Array:
    if len({item.shape for item in items}) > 1:
        raise _mismatch(*items[:2])
    return Array.build(
        (Span(Affine(len(items))), *items[0].shape),
        lambda j, *at: add(
            item(*at) * indicator(Guard.equal(j, n)) for n, item in enumerate(items, 1)
        ),
    )


def whole(array: Array) -> Affine | None:
    """The number or the function of the sizes that a scalar is, if it is fit for a subscript."""
    found = Affine()
    for term in expanded(array.value).terms:
        size = Poly((term,)) * (1 / term.coefficient)
        if array.axes or term.coefficient.denominator != 1:
            return None
        if size.entry and size.entry.symbol.role == Role.SIZE:
            found += Affine.of(size.entry.symbol.name) * int(term.coefficient)
        elif size.number == 1:
            found += int(term.coefficient)
        else:
            return None
    return None if array.axes else found


@dataclass(frozen=True)
class Subscript:
    """A place that is given by an index, and so counts from 1 already."""

    place: Affine


def pick(array: Array, index: Sequence[Any], require: Require) -> Array:
    """NumPy's indexing, by places that count from 0, slices, None, and one list of places."""
    lists = [n for n, each in enumerate(index) if isinstance(each, list)]
    if sum(each is not None for each in index) > len(array.axes):
        raise refusal("there are too many indices", f"the shape is {shape_text(array.shape)}")
    if lists:
        return _picked_by_lists(array, index, lists, require)
    old, axes, places = iter(array.axes), [], {}
    for each in index:
        if each is None:
            axes.append(Index(_ONE))
            continue
        axis = next(old)
        length = axis.span.length
        if isinstance(each, slice):
            start, step, count = _sliced(each, length, require)
            axes.append(axis.fresh() if count == length else Index(Span(count)))
            places[axis] = start + 1 + (Affine.of(axes[-1]) - 1) * step
        elif isinstance(each, Subscript):
            places[axis] = each.place
        else:
            places[axis] = _from_start(each, length) + 1
            for guard in axis.span.guards(places[axis]):
                require(guard.value)
    return Array((*axes, *old), array.value.at(places))


def _picked_by_lists(array: Array, index: Sequence[Any], at: list[int], require: Require) -> Array:
    counts = {len(index[n]) for n in at}
    if len(counts) > 1:
        raise refusal("the lists of indices differ in length", "give them the same length")
    entries = [
        pick(array, [each[k] if n in at else each for n, each in enumerate(index)], require)
        for k in range(counts.pop())
    ]
    # NumPy puts the new axis where the lists were, unless a slice stands between them.
    fixed = [n for n, each in enumerate(index) if isinstance(each, list | Affine)]
    place = fixed[0] if fixed[-1] - fixed[0] < len(fixed) else 0
    stacked = stack(entries)
    first, *others = stacked.axes
    return Array((*others[:place], first, *others[place:]), stacked.value)


def _from_start(place: Affine, length: Affine) -> Affine:
    is_negative = place.parts[0][1] < 0 if place.parts else place.constant < 0
    return place + length if is_negative else place


def _sliced(cut: slice, length: Affine, require: Require) -> tuple[Affine, int, Affine]:
    """The first place from 0, the step, and the number of entries."""
    step = 1 if cut.step is None else cut.step.number
    ends = [each for each in (cut.start, cut.stop) if each is not None]
    if step and not any(each.parts for each in (length, *ends)):
        start, stop = (None if each is None else each.constant for each in (cut.start, cut.stop))
        picked = range(length.constant)[start:stop:step]
        return Affine(picked.start), step, Affine(len(picked))
    if step not in (1, -1):
        remedy = "give the size a value with --set, or declare the two halves as arrays"
        raise refusal("a slice with this step has no length that is linear in the sizes", remedy)
    for each in ends:
        # NumPy would cut such a slice short, or count from the other end.
        require(_from_start(each, length))
        require(length - _from_start(each, length) - (step < 0))
        if each.parts and each != _from_start(each, length):
            require(each * -1 - 1)
    first, last = (Affine(0), length) if step > 0 else (length - 1, Affine(-1))
    first = first if cut.start is None else _from_start(cut.start, length)
    last = last if cut.stop is None else _from_start(cut.stop, length)
    require((last - first) * step)
    return first, step, (last - first) * step
