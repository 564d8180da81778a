"""Distributions whose mean and covariance lie within a Gelbrich distance of given ones."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from reformulate.algebra.formula import ONE, ZERO, inner, named, trace
from reformulate.ambiguity.blocks import (
    LAMBDA,
    RADIUS,
    BlockBound,
    BlockStatement,
    Part,
    StatedSet,
    scalar_bound,
)
from reformulate.ambiguity.nominal import COVARIANCE, DEVIATION, SPREAD, AroundMoments
from reformulate.ambiguity.parameters import (
    Matrix,
    Vector,
    checked_covariance,
    checked_mean,
    checked_radius,
)
from reformulate.entries.program import Cone
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Uncertainty

# The covariance of the scenario with a random vector that has the nominal moments.
_C = named("C", "K", "K")
_M, _N = (named(label, "K", "K", symmetric=True) for label in "MN")
_m = named("m", "K")
# The second moments of that pair, and of the constant 1.
_JOINT = (
    Part(_M, ZERO, (SPREAD,)),
    Part(named("L", "K", "K"), _C, (ZERO,)),
    Part(_N, COVARIANCE, (ZERO,)),
    Part(_m, ZERO, (DEVIATION,)),
    Part(named("n", "K"), ZERO, (ZERO,)),
    Part(named("r"), ONE, (ZERO,)),
)
_ROOM = RADIUS * RADIUS - trace(COVARIANCE) + 2 * trace(_C)
_BALL = BlockStatement(
    name="gelbrich",
    bounds=(
        scalar_bound(LAMBDA, _ROOM, -inner(DEVIATION, DEVIATION)),
        BlockBound(Cone.PSD, _JOINT),
    ),
    auxiliaries=(_C,),
    confining=True,
    words="the distributions on {support} whose mean and covariance are within a Gelbrich "
    "distance of {epsilon} from the nominal ones, which the bounds below say.",
    shown=True,
    cites="Proposition 6, with other bounds on the two moments",
)
_SAME = (Part(_m, ZERO, (DEVIATION,)), Part(_M, -COVARIANCE, (SPREAD,)))
_CENTRE = replace(
    _BALL,
    bounds=(BlockBound(Cone.ZERO, _SAME),),
    auxiliaries=(),
    words="the distributions on {support} that have the nominal mean and covariance.",
)


@dataclass(frozen=True)
class Gelbrich(AroundMoments, kind="gelbrich"):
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

    def with_radius(self, radius: Any) -> Ambiguity:
        return replace(self, radius=radius)

    def blocks(self, uncertainty: Uncertainty) -> StatedSet:
        flat = bool(self.radius == 0)
        return self._stated(
            _CENTRE if flat else _BALL, {RADIUS: self.radius}, uncertainty, flat=flat
        )
