"""A total variation ball around the samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from reformulate.algebra.formula import ONE, ZERO
from reformulate.algebra.indexed.polynomial import Symbol
from reformulate.algebra.indexed.program import Comparison
from reformulate.ambiguity.blocks import (
    AT_SAMPLE,
    LAMBDA,
    RADIUS,
    SAMPLE,
    SAMPLES_ALONE,
    BlockCell,
    BlockStatement,
    StatedByBlocks,
    StatedSet,
    scalar_bound,
)
from reformulate.ambiguity.by_indices import (
    MOVED,
    ONLY_SAMPLES,
    IndexedSet,
    Samples,
    Settings,
    expected,
    price_of,
    radius_of,
)
from reformulate.ambiguity.parameters import checked_radius
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Uncertainty

_BALL = BlockStatement(
    name="total-variation",
    cells=(AT_SAMPLE, BlockCell(centre=SAMPLE)),
    bounds=(scalar_bound(LAMBDA, RADIUS, ZERO, -ONE),),
    by_sample=True,
    slater="the radius is positive",
    words="the distributions on {support} whose total variation distance is at most {epsilon} "
    "from {samples}.",
    step="total variation dual",
    explanation="Putting a price on the mass that moves leaves two bounds for each sample: one "
    "where it is, and one to hold for every scenario and every feasible multiplier.",
    cites="Theorem 1, with a cost of 1 for any move",
)


@dataclass(frozen=True)
class TotalVariation(StatedByBlocks, kind="total-variation"):
    """At most `radius` of the samples' mass moves, anywhere in the support.

    Args:
        radius: The mass that may move.

    Example:
        >>> import reformulate as rf
        >>> rf.TotalVariation(0.25).radius
        Fraction(1, 4)
    """

    radius: Fraction

    def __post_init__(self) -> None:
        self._store(radius=checked_radius(self.radius))

    @property
    def is_sample_average(self) -> bool:
        return bool(self.radius == 0)

    def with_radius(self, radius: Any) -> Ambiguity:
        return replace(self, radius=radius)

    def blocks(self, uncertainty: Uncertainty) -> StatedSet:
        return StatedSet(SAMPLES_ALONE if self.is_sample_average else _BALL, {RADIUS: self.radius})

    @staticmethod
    def by_indices(table: Settings, points: Sequence[Symbol], samples: Samples) -> IndexedSet:
        if not (radius := radius_of(table)):
            return ONLY_SAMPLES
        return IndexedSet(
            "whose total variation distance from {samples} is at most {radius}",
            "total variation dual",
            (Comparison(expected(MOVED()), "<=", radius, (), price_of(table)),),
            by_sample=True,
            stays=True,
            radius=radius,
            blocks=_BALL,
        )
