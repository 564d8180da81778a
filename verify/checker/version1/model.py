"""The problem as version 1 sees it: one of five kinds of set, on a support of linear rows."""

from collections.abc import Sequence
from typing import Any

from flint import fmpq

from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.standard import Problem
from verify.checker.arithmetic import NORMS, dot, rational
from verify.checker.model import Model
from verify.checker.pair_cones import PairCones
from verify.checker.reader import require_of_problem
from verify.checker.sets import Ball, linear_rows, state


class KnownSetModel(Model):
    """`kind` is "sample-average", "wasserstein", "robust", "1-wasserstein" or "chebyshev".

    `cell` is the support, cut down to the samples' affine hull in a Chebyshev set. A robust or
    Chebyshev problem has one group, of weight 1, whose sample has no coordinates.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        require_of_problem(not self.support.region, "version 1 needs a support of linear rows")
        self.kind, self.budget = "", fmpq(0)
        match self.ambiguity:
            case Robust():
                self.kind = "robust"
            case Empirical() | Wasserstein(radius=0):
                self.kind = "sample-average"
            case Wasserstein(radius, 2):
                self.kind, self.budget = "wasserstein", rational(radius) ** 2
            case Wasserstein(radius, 1, norm, up, down) if not any(self.Q.entries()):
                self.kind, self.budget = "1-wasserstein", rational(radius)
                self.ball = Ball(self.budget, norm, rational(up), rational(down))
            case Chebyshev(gamma1, gamma2, None, None):
                self.kind, self.gamma1, self.gamma2 = (
                    "chebyshev",
                    rational(gamma1),
                    rational(gamma2),
                )
                self.mean, self.covariance = self.sample_moments()
        require_of_problem(self.kind, "version 1 does not fit the spec's ambiguity set")
        # This also tests the set's exact type, its parameters and the weights.
        self.statement = state(self)
        self.cell = self.statement.cells[0] if self.kind == "chebyshev" else linear_rows(self)
        self.cones = PairCones(self, self.cell, self.K)

    def cost_of(self, move: Sequence[Any]) -> Any:
        """What a unit of mass takes of the `budget` for a move, rounded up."""
        if self.kind == "1-wasserstein":
            return NORMS[self.ball.norm]([max(v * self.ball.up, -v * self.ball.down) for v in move])
        return dot(move, move) if self.kind in ("wasserstein", "sample-average") else fmpq(0)

    def in_support(self, xi: Sequence[Any], tau: Any = 1) -> bool:
        signed = (v for v, sign in zip(xi, self.support.nonnegative, strict=True) if sign)
        return all(v >= 0 for v in (*signed, tau)) and self.cell.holds([*xi, tau])

    def is_pair(self, xi: Sequence[Any], p: Sequence[Any], tau: Any = 1) -> bool:
        return self.is_dual(p, xi, tau) and self.in_support(xi, tau)
