"""Every distribution on the support."""

from dataclasses import dataclass

from reformulate.ambiguity.groups import pooled
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Uncertainty
from reformulate.problem.statement import Cell, Region, Statement


@dataclass(frozen=True)
class Robust(Ambiguity, kind="robust"):
    """Every distribution on the support."""

    @property
    def needs_samples(self) -> bool:
        return False

    def statement(self, uncertainty: Uncertainty) -> Statement:
        return pooled(uncertainty, Cell(Region()))
