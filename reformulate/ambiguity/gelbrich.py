"""Distributions whose mean and covariance lie within a Gelbrich distance of given ones."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.ambiguity.groups import pooled
from reformulate.ambiguity.parameters import (
    Matrix,
    Vector,
    checked_covariance,
    checked_mean,
    checked_radius,
    nominal_moments,
    require_size,
)
from reformulate.entries.program import Cone
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Uncertainty
from reformulate.problem.statement import (
    AUXILIARY,
    SCENARIO,
    Bound,
    Cell,
    Region,
    Statement,
    symbols,
    upper_triangle,
)
from reformulate.rational.arrays import ONE
from reformulate.rational.linear import null_space
from reformulate.rational.polynomial import Polynomial


@dataclass(frozen=True)
class Gelbrich(Ambiguity, kind="gelbrich"):
    """The first two moments lie within `radius` of the given ones, or of the samples'."""

    radius: Fraction
    mean: Vector | None = None
    covariance: Matrix | None = None

    def __post_init__(self) -> None:
        self._store(
            radius=checked_radius(self.radius),
            mean=checked_mean(self.mean),
            covariance=checked_covariance(self.covariance),
        )

    @property
    def needs_samples(self) -> bool:
        return self.mean is None or self.covariance is None

    def with_radius(self, radius: Any) -> Ambiguity:
        return replace(self, radius=radius)

    def require_to_fit(self, uncertainty: Uncertainty) -> None:
        super().require_to_fit(uncertainty)
        require_size(self.mean, self.covariance, uncertainty.size)

    def statement(self, uncertainty: Uncertainty) -> Statement:
        """`v` is the covariance `C` of the scenario with a vector of the nominal moments."""
        K, nominal = uncertainty.size, nominal_moments(self.mean, self.covariance, uncertainty)
        d = [xi - m for xi, m in zip(symbols(SCENARIO, K), nominal.mean, strict=True)]
        if self.radius == 0:
            hull = tuple(
                Polynomial.sum(v * n for v, n in zip(d, normal, strict=True))
                for normal in null_space(nominal.covariance).T
            )
            moments = (*d, *upper_triangle([[a * b for b in d] for a in d]))
            given = (*[0] * K, *upper_triangle((-nominal.covariance).tolist()))
            same = Bound(Cone.ZERO, tuple(map(Polynomial.of, given)))
            return pooled(uncertainty, Cell(Region(equalities=hull), moments), same)
        C = np.array(symbols(AUXILIARY, K * K), dtype=object).reshape(K, K)
        room = self.radius**2 - nominal.covariance.trace() + Polynomial.sum(C.diagonal()) * 2
        joint, offsets = (np.full((2 * K + 1,) * 2, Polynomial(), dtype=object) for _ in range(2))
        joint[:K, :K], joint[:K, -1] = [[a * b for b in d] for a in d], d
        offsets[:K, K:-1], offsets[K:-1, K:-1], offsets[-1, -1] = C, nominal.covariance, ONE
        moments = (-Polynomial.sum(v * v for v in d), *upper_triangle(joint.tolist()))
        return pooled(
            uncertainty,
            Cell(Region(), moments),
            Bound(Cone.NONNEGATIVE, (room,)),
            Bound(Cone.PSD, tuple(map(Polynomial.of, upper_triangle(offsets.tolist())))),
            auxiliaries=K * K,
        )
