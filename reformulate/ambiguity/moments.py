"""Sets that users write themselves, as constraints on expectations."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from reformulate.algebra.indexed.polynomial import Symbol
from reformulate.ambiguity.blocks import BlockStatement, StatedSet
from reformulate.ambiguity.by_indices import (
    IndexedSet,
    Samples,
    Settings,
)
from reformulate.ambiguity.from_polynomials import blocks_of, subject_to
from reformulate.ambiguity.robust import Robust
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Uncertainty
from reformulate.problem.statement import Expectations, Statement


@dataclass(frozen=True)
class Moments(Ambiguity, kind="moments"):
    """The distributions of another set that meet constraints on expectations."""

    subject_to: Expectations
    within: Ambiguity = field(default_factory=Robust)

    @property
    def needs_samples(self) -> bool:
        return self.within.needs_samples

    def with_radius(self, radius: Any) -> Ambiguity:
        if isinstance(self.within, Robust):
            return super().with_radius(radius)
        return replace(self, within=self.within.with_radius(radius))

    def require_to_fit(self, uncertainty: Uncertainty) -> None:
        self.within.require_to_fit(uncertainty)

    def statement(self, uncertainty: Uncertainty) -> Statement:
        return self.within.statement(uncertainty).subject_to(self.subject_to)

    def blocks(self, uncertainty: Uncertainty) -> StatedSet:
        stated = subject_to(blocks_of(self.within, uncertainty), self.subject_to, uncertainty)
        inner = stated.statement
        words = f"{inner.words} Of these it keeps those that meet the bounds below."
        statement = BlockStatement(
            name=self.kind,
            cells=inner.cells,
            bounds=inner.bounds,
            by_sample=inner.by_sample,
            auxiliaries=inner.auxiliaries,
            confining=inner.confining,
            shown=True,
            cites="Theorem 1, with more bounds" if inner.by_sample else "Proposition 6, in general",
        )
        if not isinstance(self.within, Robust):
            statement = replace(statement, words=words)
        return replace(stated, statement=statement)

    @staticmethod
    def by_indices(
        table: Settings, points: Sequence[Symbol], samples: Samples | None
    ) -> IndexedSet:
        """The constraints are added to any set, and this one has no others."""
        return IndexedSet()
