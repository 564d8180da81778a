"""A total variation ball around the samples."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from reformulate.ambiguity.groups import by_sample, moves
from reformulate.ambiguity.parameters import checked_radius
from reformulate.entries.program import Cone
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Uncertainty
from reformulate.problem.statement import Bound, Cell, Region, Statement
from reformulate.rational.arrays import ONE
from reformulate.rational.polynomial import Polynomial


@dataclass(frozen=True)
class TotalVariation(Ambiguity, kind="total-variation"):
    """At most `radius` of the samples' mass moves, anywhere in the support."""

    radius: Fraction

    def __post_init__(self) -> None:
        self._store(radius=checked_radius(self.radius))

    @property
    def is_sample_average(self) -> bool:
        return bool(self.radius == 0)

    def with_radius(self, radius: Any) -> Ambiguity:
        return replace(self, radius=radius)

    def statement(self, uncertainty: Uncertainty) -> Statement:
        at_sample = Region(equalities=moves(uncertainty))
        if self.is_sample_average:
            return by_sample(uncertainty, [Cell(at_sample)])
        cells = [Cell(at_sample, (Polynomial(),)), Cell(Region(), (Polynomial.of(-ONE),))]
        budget = Bound(Cone.NONNEGATIVE, (Polynomial.of(self.radius),))
        return by_sample(uncertainty, cells, budget)
