"""Risk measures, each as `min over theta of theta + E[max_t slope_t (Z - theta) + intercept_t]`."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from reformulate.errors import InputError
from reformulate.problem.fields import Validated
from reformulate.problem.names import number_text
from reformulate.problem.numbers import exact_array, exact_number


@dataclass(frozen=True)
class Expectation:
    """The mean. With its one piece of slope 1, theta cancels and is taken as 0.

    Example:
        >>> import reformulate as rf
        >>> rf.Expectation().slopes
        (Fraction(1, 1),)
    """

    @property
    def slopes(self) -> tuple[Fraction, ...]:
        return (Fraction(1),)

    @property
    def intercepts(self) -> tuple[Fraction, ...]:
        return (Fraction(0),)


@dataclass(frozen=True)
class CVaR(Validated):
    """The mean of the worst tail, whose mass is `level`.

    Args:
        level: The mass of the tail, in (0, 1]. 0.1 is the mean of the worst tenth.

    Example:
        >>> import reformulate as rf
        >>> rf.CVaR(0.1).slopes
        (Fraction(0, 1), Fraction(10, 1))
    """

    level: Fraction

    def __post_init__(self) -> None:
        level = exact_number(self.level, "[risk] level")
        if not 0 < level <= 1:
            raise InputError(
                "[risk] level",
                f"the level is {number_text(level)}, which is not in (0, 1]",
                "give the mass of the tail: 0.1 is the mean of the worst tenth",
            )
        self._store(level=level)

    @property
    def slopes(self) -> tuple[Fraction, ...]:
        return (Fraction(0), 1 / self.level)

    @property
    def intercepts(self) -> tuple[Fraction, ...]:
        return (Fraction(0), Fraction(0))


@dataclass(frozen=True)
class MeanCVaR(Validated):
    """`1 - weight` times the mean, plus `weight` times the CVaR at `level`.

    Args:
        level: The mass of the tail, in (0, 1].
        weight: The share of the CVaR, in [0, 1].

    Example:
        >>> import reformulate as rf
        >>> rf.MeanCVaR(0.5, 0.5).slopes
        (Fraction(1, 2), Fraction(3, 2))
    """

    level: Fraction
    weight: Fraction

    def __post_init__(self) -> None:
        weight = exact_number(self.weight, "[risk] weight")
        if not 0 <= weight <= 1:
            raise InputError(
                "[risk] weight",
                f"the weight is {number_text(weight)}, which is not in [0, 1]",
                "give the share of the CVaR: 0 is the mean alone",
            )
        self._store(level=CVaR(self.level).level, weight=weight)

    @property
    def slopes(self) -> tuple[Fraction, ...]:
        return (1 - self.weight, 1 - self.weight + self.weight / self.level)

    @property
    def intercepts(self) -> tuple[Fraction, ...]:
        return (Fraction(0), Fraction(0))


@dataclass(frozen=True)
class Disutility(Validated):
    """The optimised certainty equivalent of a convex, non-decreasing, piecewise affine function.

    Args:
        slopes: One for each affine piece. They are 0 or more, and not all 0.
        intercepts: One for each piece.

    Example:
        >>> import reformulate as rf
        >>> rf.Disutility([0, 2], [0, 1]).intercepts
        (Fraction(0, 1), Fraction(1, 1))
    """

    slopes: tuple[Fraction, ...]
    intercepts: tuple[Fraction, ...]

    def __post_init__(self) -> None:
        slopes = exact_array(self.slopes, "[risk] slopes")
        intercepts = exact_array(self.intercepts, "[risk] intercepts")
        if slopes.ndim != 1 or slopes.shape != intercepts.shape:
            raise InputError(
                "[risk] intercepts",
                f"the slopes have shape {slopes.shape} and the intercepts {intercepts.shape}",
                "give two flat lists, with an entry for each affine piece",
            )
        if any(slopes < 0) or not any(slopes):
            raise InputError(
                "[risk] slopes",
                "a slope is negative" if any(slopes < 0) else "no slope is positive",
                "a disutility grows with the cost: give slopes that are 0 or more, and not all 0",
            )
        self._store(slopes=tuple(slopes), intercepts=tuple(intercepts))


Risk: TypeAlias = Expectation | CVaR | MeanCVaR | Disutility
# By their kind in a spec, whose keys are their fields.
RISKS: dict[str, type[Risk]] = {
    "expectation": Expectation,
    "cvar": CVaR,
    "mean-cvar": MeanCVaR,
    "disutility": Disutility,
}
