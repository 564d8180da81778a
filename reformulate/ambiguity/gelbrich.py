"""Distributions whose mean and covariance lie within a Gelbrich distance of given ones."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from reformulate.algebra.formula import ONE, ZERO, inner, named, trace
from reformulate.algebra.indexed import polynomial, program
from reformulate.algebra.indexed.indices import Index, indices_over
from reformulate.algebra.indexed.polynomial import Poly, Role, Symbol, add, total
from reformulate.algebra.indexed.program import Comparison, Variable
from reformulate.ambiguity.blocks import (
    LAMBDA,
    RADIUS,
    BlockBound,
    BlockStatement,
    Part,
    StatedSet,
    scalar_bound,
)
from reformulate.ambiguity.by_indices import (
    IndexedSet,
    Samples,
    Settings,
    expected,
    price_of,
    radius_of,
)
from reformulate.ambiguity.nominal import COVARIANCE, DEVIATION, SPREAD, AroundMoments
from reformulate.ambiguity.nominal_by_indices import Nominal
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
    """The first two moments lie within `radius` of the given ones, or of the samples'.

    Args:
        radius: The Gelbrich distance.
        mean: By default the samples' own.
        covariance: By default the samples' own.

    Example:
        >>> import reformulate as rf
        >>> rf.Gelbrich(0.5).radius
        Fraction(1, 2)
    """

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

    @staticmethod
    def by_indices(
        table: Settings, points: Sequence[Symbol], samples: Samples | None
    ) -> IndexedSet:
        """`C` is the scenario's covariance with a random vector that has the nominal moments."""
        nominal, radius, n = Nominal(table, points, samples), radius_of(table), len(points)
        words = "whose mean and covariance are at most {radius} from the nominal ones, in the "
        words += "Gelbrich distance"
        ball = IndexedSet(words, shown=True, radius=radius, blocks=_BALL if radius else _CENTRE)
        if not radius:
            same = []
            for r, c in nominal.pairs:
                j, k = indices_over(points[r].axes), indices_over(points[c].axes)
                sides = nominal.spread(r, c, j, k), nominal.covariance(r, c, j, k)
                same.append(Comparison(sides[0], "==", sides[1], j + k))
            return replace(ball, bounds=(*nominal.same_mean(), *same))
        pairs = list(itertools.product(range(n), repeat=2))
        shapes = [points[r].axes + points[c].axes for r, c in pairs]
        C = dict(zip(pairs, table.setting.letters.several("C", shapes, Role.DECISION), strict=True))

        def joint(r: int, c: int, left: Sequence[Index], right: Sequence[Index]) -> Poly:
            if c == 2 * n:
                return expected(nominal.deviation(r, left)) if r < n else polynomial.ONE * (r == c)
            if r >= n:
                return nominal.covariance(r - n, c - n, left, right)
            return nominal.spread(r, c, left, right) if c < n else C[r, c - n](*left, *right)

        distance = add(
            total(
                nominal.spread(r, r, j, j) + nominal.covariance(r, r, j, j) - C[r, r](*j, *j) * 2, j
            )
            for r, j in enumerate(map(indices_over, nominal.shapes))
        )
        bounds = (
            Comparison(distance, "<=", radius**2, (), price_of(table)),
            program.Matrix.of([*nominal.shapes, *nominal.shapes, ()], joint),
        )
        return replace(ball, bounds=bounds, auxiliaries=tuple(map(Variable, C.values())))
