"""Distributions whose first two moments are near given ones (Delage and Ye, 2010)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from reformulate.algebra.formula import ONE, ZERO, named
from reformulate.algebra.indexed import polynomial, program
from reformulate.algebra.indexed.calculus import multiplied
from reformulate.algebra.indexed.indices import Index
from reformulate.algebra.indexed.polynomial import Poly, Symbol
from reformulate.ambiguity.blocks import BlockBound, BlockStatement, Part, StatedSet
from reformulate.ambiguity.by_indices import (
    IndexedSet,
    Samples,
    Settings,
    expected,
)
from reformulate.ambiguity.nominal import COVARIANCE, DEVIATION, SPREAD, AroundMoments
from reformulate.ambiguity.nominal_by_indices import Nominal
from reformulate.ambiguity.parameters import (
    Matrix,
    Vector,
    checked_covariance,
    checked_mean,
    signed,
)
from reformulate.entries.program import Cone
from reformulate.problem.standard import Uncertainty

_GAMMA1, _GAMMA2 = named("gamma1"), named("gamma2")
_M, _N = (named(label, "K", "K", symmetric=True) for label in "MN")
_m, _r = named("m", "K"), named("r")


def near_moments(*, fixed_mean: bool = False) -> BlockStatement:
    """`E[d d'] << (1 + gamma2) Sigma` and `E[d]' Sigma^-1 E[d] <= gamma1`, for `d = xi - mean`.

    The second is written as a Schur complement, which needs no inverse or root of `Sigma`.
    """
    spread = BlockBound(Cone.PSD, (Part(_M, (ONE + _GAMMA2) * COVARIANCE, (-SPREAD,)),))
    ellipsoid = (
        Part(_N, COVARIANCE, (ZERO,)),
        Part(_m, ZERO, (-DEVIATION,)),
        Part(_r, _GAMMA1, (ZERO,)),
    )
    unbiased = BlockBound(Cone.ZERO, (Part(_m, ZERO, (-2 * DEVIATION,)),))
    return BlockStatement(
        name="chebyshev",
        bounds=(spread, unbiased if fixed_mean else BlockBound(Cone.PSD, ellipsoid)),
        confining=True,
        shown=True,
        explanation="Putting prices on the mean and the second moments leaves one convex "
        "quadratic, to lie above the loss for every scenario and every feasible multiplier.",
        cites="Proposition 6",
    )


@dataclass(frozen=True)
class Chebyshev(AroundMoments, kind="chebyshev"):
    """Distributions whose mean and second moments are near the given ones, or the samples'.

    Args:
        gamma1: The squared radius of the ellipsoid of means.
        gamma2: Second moments are at most `1 + gamma2` times the covariance.
        mean: By default the samples' own.
        covariance: By default the samples' own.

    Example:
        >>> import reformulate as rf
        >>> rf.Chebyshev(0, 1, mean=[3], covariance=[[4]]).needs_samples
        False
    """

    gamma1: Fraction
    gamma2: Fraction
    mean: Vector | None = None
    covariance: Matrix | None = None

    def __post_init__(self) -> None:
        self._store(
            gamma1=signed(self.gamma1, "gamma1"),
            gamma2=signed(self.gamma2, "gamma2"),
            mean=checked_mean(self.mean),
            covariance=checked_covariance(self.covariance),
        )

    def blocks(self, uncertainty: Uncertainty) -> StatedSet:
        statement = near_moments(fixed_mean=not self.gamma1)
        if self.mean is None and self.covariance is None:
            # On the samples' affine hull, drawing them towards their mean gives a Slater point.
            statement = replace(statement, slater="the mean and covariance are the samples' own")
        data = {_GAMMA1: self.gamma1, _GAMMA2: self.gamma2}
        return self._stated(statement, data, uncertainty, flat=True)

    @staticmethod
    def by_indices(
        table: Settings, points: Sequence[Symbol], samples: Samples | None
    ) -> IndexedSet:
        """The mean's ellipsoid is a Schur complement, which needs no inverse of the covariance."""
        nominal = Nominal(table, points, samples)
        gamma1, gamma2 = (table.scalar(k, k) for k in ("gamma1", "gamma2"))
        last = len(points)

        def ellipsoid(r: int, c: int, left: Sequence[Index], right: Sequence[Index]) -> Poly:
            if c < last:
                return nominal.covariance(r, c, left, right)
            return gamma1 if r == last else expected(nominal.deviation(r, left))

        spread = program.Matrix.of(
            nominal.shapes,
            lambda *at: (
                multiplied(polynomial.ONE + gamma2, nominal.covariance(*at)) - nominal.spread(*at)
            ),
        )
        mean = (
            [program.Matrix.of([*nominal.shapes, ()], ellipsoid)] if gamma1 else nominal.same_mean()
        )
        return IndexedSet(
            bounds=(spread, *mean), shown=True, blocks=near_moments(fixed_mean=not gamma1)
        )
