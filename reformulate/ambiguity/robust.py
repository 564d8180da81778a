"""Every distribution on the support."""

from dataclasses import dataclass

from reformulate.ambiguity.blocks import BlockStatement, StatedByBlocks, StatedSet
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
    """Every distribution on the support."""

    @property
    def needs_samples(self) -> bool:
        return False

    def blocks(self, uncertainty: Uncertainty) -> StatedSet:
        return StatedSet(ANY_DISTRIBUTION)
