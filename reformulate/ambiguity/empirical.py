"""The samples' own distribution alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from reformulate.algebra.indexed.polynomial import Symbol
from reformulate.ambiguity.blocks import SAMPLES_ALONE, StatedByBlocks, StatedSet
from reformulate.ambiguity.by_indices import (
    ONLY_SAMPLES,
    IndexedSet,
    Samples,
    Settings,
)
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Uncertainty


@dataclass(frozen=True)
class Empirical(StatedByBlocks, kind="empirical"):
    """The samples' own distribution alone.

    Example:
        >>> import reformulate as rf
        >>> rf.Empirical().is_sample_average
        True
    """

    @property
    def is_sample_average(self) -> bool:
        return True

    def with_radius(self, radius: Any) -> Ambiguity:
        return Wasserstein(radius)

    def blocks(self, uncertainty: Uncertainty) -> StatedSet:
        return StatedSet(SAMPLES_ALONE)

    @staticmethod
    def by_indices(
        table: Settings, points: Sequence[Symbol], samples: Samples | None
    ) -> IndexedSet:
        return ONLY_SAMPLES
