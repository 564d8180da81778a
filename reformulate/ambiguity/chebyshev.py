"""Distributions whose first two moments are near given ones (Delage and Ye, 2010)."""

from dataclasses import dataclass
from fractions import Fraction

from reformulate.ambiguity.groups import pooled
from reformulate.ambiguity.parameters import (
    Matrix,
    Vector,
    checked_covariance,
    checked_mean,
    nominal_moments,
    require_size,
    signed,
)
from reformulate.entries.program import Cone
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Uncertainty
from reformulate.problem.statement import (
    SCENARIO,
    Bound,
    Cell,
    Region,
    Statement,
    symbols,
    upper_triangle,
)
from reformulate.rational.linear import null_space
from reformulate.rational.polynomial import Polynomial


@dataclass(frozen=True)
class Chebyshev(Ambiguity, kind="chebyshev"):
    """Distributions whose mean and second moments are near the given ones, or the samples'."""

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

    @property
    def needs_samples(self) -> bool:
        return self.mean is None or self.covariance is None

    def require_to_fit(self, uncertainty: Uncertainty) -> None:
        super().require_to_fit(uncertainty)
        require_size(self.mean, self.covariance, uncertainty.size)

    def statement(self, uncertainty: Uncertainty) -> Statement:
        K, nominal = uncertainty.size, nominal_moments(self.mean, self.covariance, uncertainty)
        d = [xi - m for xi, m in zip(symbols(SCENARIO, K), nominal.mean, strict=True)]
        # No mass can leave the covariance's range.
        hull = tuple(
            Polynomial.sum(v * n for v, n in zip(d, normal, strict=True))
            for normal in null_space(nominal.covariance).T
        )
        Sigma = tuple(map(Polynomial.of, upper_triangle(nominal.covariance.tolist())))
        moments = upper_triangle([[-a * b for b in d] for a in d])
        spread = Bound(Cone.PSD, tuple(entry * (1 + self.gamma2) for entry in Sigma))
        nothing = Polynomial()
        if self.gamma1:
            moments += (*[nothing] * len(Sigma), *(-v for v in d), nothing)
            bias = Bound(Cone.PSD, (*Sigma, *[nothing] * K, Polynomial.of(self.gamma1)))
        else:
            moments += tuple(v * -2 for v in d)
            bias = Bound(Cone.ZERO, (nothing,) * K)
        return pooled(uncertainty, Cell(Region(equalities=hull), moments), spread, bias)
