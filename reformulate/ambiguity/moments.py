"""Sets that users write themselves, as constraints on expectations."""

from dataclasses import dataclass, field, replace
from typing import Any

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
        return replace(self, within=self.within.with_radius(radius))

    def require_to_fit(self, uncertainty: Uncertainty) -> None:
        self.within.require_to_fit(uncertainty)

    def statement(self, uncertainty: Uncertainty) -> Statement:
        return self.within.statement(uncertainty).subject_to(self.subject_to)
