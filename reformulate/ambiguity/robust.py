"""Every distribution on the support."""

from collections.abc import Sequence
from dataclasses import dataclass

from reformulate.algebra.indexed.polynomial import Symbol
from reformulate.ambiguity.blocks import BlockStatement, StatedByBlocks, StatedSet
from reformulate.ambiguity.by_indices import (
    IndexedSet,
    Samples,
    Settings,
)
from reformulate.problem.standard import Uncertainty

ANY_DISTRIBUTION = BlockStatement(
    name="robust",
    words="every distribution on {support}.",
    step="worst case",
    explanation="The worst distribution sits on one scenario, so one bound must hold for them all.",
    cites="Remark 1",
)


@dataclass(frozen=True)
class Robust(StatedByBlocks, kind="robust"):
    """Every distribution on the support.

    Example:
        >>> import reformulate as rf
        >>> rf.Robust().needs_samples
        False
    """

    @property
    def needs_samples(self) -> bool:
        return False

    def blocks(self, uncertainty: Uncertainty) -> StatedSet:
        return StatedSet(ANY_DISTRIBUTION)

    @staticmethod
    def by_indices(
        table: Settings, points: Sequence[Symbol], samples: Samples | None
    ) -> IndexedSet:
        return IndexedSet(step="worst case", blocks=ANY_DISTRIBUTION)
