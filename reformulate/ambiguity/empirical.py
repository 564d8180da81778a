"""The samples' own distribution alone."""

from dataclasses import dataclass
from typing import Any

from reformulate.ambiguity.groups import by_sample, moves
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Uncertainty
from reformulate.problem.statement import Cell, Region, Statement


@dataclass(frozen=True)
class Empirical(Ambiguity, kind="empirical"):
    """The samples' own distribution alone."""

    @property
    def is_sample_average(self) -> bool:
        return True

    def with_radius(self, radius: Any) -> Ambiguity:
        return Wasserstein(radius)

    def statement(self, uncertainty: Uncertainty) -> Statement:
        return by_sample(uncertainty, [Cell(Region(equalities=moves(uncertainty)))])
