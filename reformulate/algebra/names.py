"""The names in a formula. They carry neutral data; how they look is a printer's business."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias


@dataclass(frozen=True)
class Dimension:
    """A sum of named sizes and numbers, in the order written: `N2 + J`."""

    parts: tuple[str | int, ...]

    @staticmethod
    def of(size: Dimension | str | int) -> Dimension:
        return size if isinstance(size, Dimension) else Dimension((size,))

    def __add__(self, other: Dimension) -> Dimension:
        return Dimension(self.parts + other.parts)

    def __str__(self) -> str:
        return " + ".join(map(str, self.parts))

    def to_sympy(self) -> Any:
        import sympy  # Sets are stated in these names, and reading a spec must stay quick.

        return sympy.Add(
            *(
                sympy.Symbol(part, integer=True, positive=True) if isinstance(part, str) else part
                for part in self.parts
            )
        )


UNIT = Dimension((1,))
Shape: TypeAlias = tuple[Dimension, Dimension]
SCALAR: Shape = (UNIT, UNIT)


@dataclass(frozen=True)
class Index:
    """What a sum or a quantifier runs over. A renamed copy has primes: `j'`.

    An index over samples has `weights`: 1/size if "equal", and the scalars `w` if "given". They are
    written out in every sum; the index knows them so that the dualiser can scale multipliers.
    """

    label: str
    size: Dimension
    weights: Literal["equal", "given"] | None = None


UNIT_VECTOR = "unit"
WEIGHTS = "w"


@dataclass(frozen=True)
class Name:
    """A scalar, column vector or matrix; one for each value of its `indices`.

    `label` is a letter, or a Greek letter spelled out. An `extended` name also holds the support's
    rows or slacks, `hat` marks a sample, and `argument` is the decision that it is affine in.
    """

    label: str
    shape: Shape = SCALAR
    indices: tuple[Index, ...] = ()
    extended: bool = False
    hat: bool = False
    argument: str | None = None
    symmetric: bool = False

    @cached_property
    def rank(self) -> int:
        """0 for a scalar, 1 for a vector, 2 for a matrix."""
        return sum(size != UNIT for size in self.shape)

    @cached_property
    def family(self) -> Name:
        """The name without its indices, which is the same for every member."""
        return replace(self, indices=()) if self.indices else self

    @property
    def is_unit_vector(self) -> bool:
        """Whether this is the vector that picks entry `indices[0]`."""
        return self.label == UNIT_VECTOR

    def __str__(self) -> str:
        indices = "".join(index.label for index in self.indices)
        return (
            self.label
            + "_hat" * self.hat
            + "_ext" * self.extended
            + (f"_{indices}" if indices else "")
            + (f"({self.argument})" if self.argument else "")
        )


@dataclass(frozen=True)
class Subset:
    """Some of the entries of a vector, `size` in number; a spec says which.

    The subset of a stacked vector lists the `parts` that it was stacked from.
    """

    label: str
    size: Dimension
    parts: tuple[tuple[Dimension, Signs], ...] = ()


# Which entries are non-negative: all, none, or a subset.
Signs: TypeAlias = bool | Subset
