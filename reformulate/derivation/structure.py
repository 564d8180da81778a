"""What a derivation by blocks needs to know of a problem: its shape, and none of its numbers."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from reformulate.algebra.names import Dimension, Signs, Subset
from reformulate.ambiguity.blocks import BlockRegion, BlockStatement
from reformulate.ambiguity.registry import PAPERS_SET, stated_set
from reformulate.ambiguity.transport import Transport, linear_transport
from reformulate.problem.risk import CVaR, Expectation
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Mask

SIGNED_UNCERTAINTY = Subset("nonnegative_uncertainty", Dimension.of("Ks"))
RECOURSE_INEQUALITIES = Subset("recourse_inequalities", Dimension.of("Ms"))
SUPPORT_INEQUALITIES = Subset("support_inequalities", Dimension.of("Js"))

RiskKind = Literal["expectation", "cvar", "disutility"]


@dataclass(frozen=True)
class Structure:
    """The defaults are the paper's general form.

    `region` has the support's constraints that are not rows of `S`.
    """

    statement: BlockStatement = PAPERS_SET
    risk: RiskKind = "expectation"
    first_stage: bool = True
    constant_cost: bool = False
    weighted: bool = False
    uncertain_costs: bool = True
    support_rows: bool = True
    nonnegative_uncertainty: Signs = True
    recourse_inequalities: Signs = True
    support_inequalities: Signs = True
    region: BlockRegion = field(default_factory=BlockRegion)

    @property
    def steepest_slope(self) -> Transport | None:
        """How moves are measured, if the worst case is the sample average plus a slope's price."""
        return None if self.uncertain_costs else linear_transport(self.statement)

    @property
    def is_lifted(self) -> bool:
        """Whether the derived program has copositive matrices."""
        return not self.steepest_slope and not all(cell.is_sample for cell in self.statement.cells)

    @property
    def regions(self) -> list[BlockRegion]:
        """What each cell with a matrix has besides the rows of `S`."""
        return [self.region & cell.region for cell in self.statement.cells if not cell.is_sample]

    @staticmethod
    def of(problem: Problem) -> Structure:
        support, recourse, risk = problem.uncertainty, problem.recourse, problem.risk
        stated = stated_set(problem)
        return Structure(
            stated.statement,
            "expectation"
            if isinstance(risk, Expectation)
            else "cvar"
            if isinstance(risk, CVaR)
            else "disutility",
            first_stage=problem.first_stage.size > 0,
            constant_cost=bool(problem.first_stage.constant != 0),
            weighted=stated.statement.by_sample and not _all_equal(support.weights.tolist()),
            uncertain_costs=any(entry != 0 for entry in recourse.Q.flat),
            support_rows=len(support.t) > 0,
            nonnegative_uncertainty=_signs(support.nonnegative, SIGNED_UNCERTAINTY),
            recourse_inequalities=_signs(~recourse.equality, RECOURSE_INEQUALITIES),
            support_inequalities=_signs(~support.equality, SUPPORT_INEQUALITIES),
            region=stated.support,
        )


def _all_equal(values: list[object]) -> bool:
    return not values or values.count(values[0]) == len(values)


def _signs(mask: Mask, subset: Subset) -> Signs:
    return True if mask.all() else subset if mask.any() else False
