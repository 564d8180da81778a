"""The checker's own copy of a set as bounds on expectations, and what it means to meet it.

Functions are sparse, in the vector `(xi, u, sample, 1)`. The sample and the 1 are counted from its
end, by negative indices, so that `u` can grow while a statement is put together.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from math import isqrt
from typing import Any

from flint import fmpq, fmpq_mat

from verify.checker.arithmetic import dot
from verify.checker.model import Model
from verify.checker.reader import Entry

ONE = -1
Affine = dict[int, Any]
Quadratic = dict[tuple[int, int], Any]


def combination(terms: Iterable[tuple[Any, dict[Any, Any]]]) -> dict[Any, Any]:
    """The sum of `factor * function`."""
    total: dict[Any, Any] = {}
    for factor, function in terms:
        for key, value in function.items():
            total[key] = total.get(key, fmpq(0)) + factor * value
    return {key: value for key, value in total.items() if value}


def product(left: Affine, right: Affine) -> Quadratic:
    return {(a, b): v * w for a, v in left.items() for b, w in right.items()}


def value_at(function: Affine, vector: Sequence[Any]) -> Any:
    return sum((v * vector[a] for a, v in function.items()), fmpq(0))


def triangle(order: int) -> list[tuple[int, int]]:
    """The places on and above the diagonal, column by column."""
    return [(i, j) for j in range(order) for i in range(j + 1)]


def order_of_triangle(size: int) -> int:
    return isqrt(2 * size)


@dataclass(frozen=True)
class NormRow:
    """`sqrt(sum of weights[k] * entries[k]^2) <= bound`."""

    bound: Affine
    entries: Sequence[Affine]
    weights: Sequence[Any]

    def holds(self, vector: Sequence[Any]) -> bool:
        bound = value_at(self.bound, vector)
        squares = (value_at(entry, vector) ** 2 for entry in self.entries)
        return bool(bound >= 0 and dot(self.weights, squares) <= bound**2)


@dataclass(frozen=True)
class Cell:
    """The `inequalities` are at least 0 on it. `moments` has an entry for each of the bounds'."""

    inequalities: Sequence[Affine] = ()
    equalities: Sequence[Affine] = ()
    norms: Sequence[NormRow] = ()
    moments: Sequence[Quadratic] = ()

    def __and__(self, other: "Cell") -> "Cell":
        return Cell(
            (*self.inequalities, *other.inequalities),
            (*self.equalities, *other.equalities),
            (*self.norms, *other.norms),
            (*self.moments, *other.moments),
        )

    def rows(self) -> Iterator[Affine]:
        yield from (*self.inequalities, *self.equalities)
        for norm in self.norms:
            yield from (norm.bound, *norm.entries)

    def holds(self, vector: Sequence[Any]) -> bool:
        """With zeros for the sample and the 1, this is whether the cell goes on for ever so."""
        return (
            all(value_at(row, vector) >= 0 for row in self.inequalities)
            and not any(value_at(row, vector) for row in self.equalities)
            and all(norm.holds(vector) for norm in self.norms)
        )

    def paired(self, left: Sequence[Any], right: Sequence[Any]) -> list[Any]:
        """The moments as bilinear forms. They are `F(point)` when both sides are the point."""
        return [
            sum((v * left[a] * right[b] for (a, b), v in moment.items()), fmpq(0))
            for moment in self.moments
        ]


@dataclass(frozen=True)
class Bound:
    """The next moments plus the `offsets`, which are affine in `(v, 1)`, lie in the cone."""

    cone: str
    offsets: Sequence[Affine]


@dataclass
class Statement:
    """A group has a sample and a weight. A point `(xi, u)` has `width` entries."""

    width: int
    cells: list[Cell]
    samples: Sequence[tuple[Any, ...]] = ((),)
    weights: Sequence[Any] = (fmpq(1),)
    bounds: list[Bound] = field(default_factory=list)
    auxiliaries: int = 0

    @property
    def offsets(self) -> list[Affine]:
        return [offset for bound in self.bounds for offset in bound.offsets]

    def require_in_cones(
        self, model: Model, entry: Entry, values: Sequence[Any], *, dual: bool = False
    ) -> None:
        start = 0
        for number, bound in enumerate(self.bounds):
            part, start = values[start : start + len(bound.offsets)], start + len(bound.offsets)
            if dual:
                reason = f"those of bound {number} are outside its dual cone"
            else:
                reason = f"the moments break bound {number} of the ambiguity set"
            match bound.cone:
                case "zero":
                    entry.require(dual or not any(part), reason)
                case "nonnegative":
                    entry.require(all(v >= 0 for v in part), reason)
                case "second_order":
                    entry.require(part[0] >= 0 and dot(part[1:], part[1:]) <= part[0] ** 2, reason)
                case "psd":
                    model.require_semidefinite(entry, _symmetric(part, dual), reason)
                case other:
                    raise AssertionError(f"the cone {other} has no check")


def _symmetric(entries: Sequence[Any], dual: bool) -> Any:
    """A multiplier off the diagonal stands for two entries of its matrix."""
    order = order_of_triangle(len(entries))
    matrix = fmpq_mat(order, order)
    for (i, j), value in zip(triangle(order), entries, strict=True):
        matrix[i, j] = matrix[j, i] = value / 2 if dual and i != j else value
    return matrix
