"""One of each ambiguity set and support, for two uncertain parameters, built without a spec."""

from dataclasses import dataclass, replace
from fractions import Fraction

from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.gelbrich import Gelbrich
from reformulate.ambiguity.moments import Moments
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.total_variation import TotalVariation
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.entries.program import Cone
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.statement import (
    Bound,
    Cell,
    Expectations,
    NormRow,
    Region,
    Statement,
    symbols,
    upper_triangle,
)
from reformulate.rational.polynomial import Polynomial
from reformulate.spec.matrices import from_matrices

HALF, ONE = Fraction(1, 2), Fraction(1)
xi, u, v, sample = (symbols(name, 2) for name in ("xi", "u", "v", "sample"))
d = [xi[0] - 1, xi[1] - 2]
outer = [[a * b for b in d] for a in d]
ABSOLUTE = Region(2, (u[0] - d[0], u[1] - d[1], u[0] + d[0], u[1] + d[1]))


def expectations(*bounds, region=Region(), auxiliaries=0):  # noqa: B008
    """Each bound is its cone, its moments and its offsets."""
    moments = tuple(Polynomial.of(entry) for _, entries, _ in bounds for entry in entries)
    stated = (Bound(cone, tuple(map(Polynomial.of, offsets))) for cone, _, offsets in bounds)
    return Expectations(Cell(region, moments), tuple(stated), auxiliaries)


MEAN = (Cone.ZERO, xi, [-1, -2])
SPREAD = (Cone.PSD, [-entry for entry in upper_triangle(outer)], [4, 1, 3])
DEVIATION = expectations(MEAN, (Cone.NONNEGATIVE, [-u[0], -u[1]], [1, HALF]), region=ABSOLUTE)


@dataclass(frozen=True)
class TwoSpeeds(Ambiguity):
    """Gives only polynomials. Mass stays, moves a little at a low price, or far at a high one."""

    def statement(self, uncertainty):
        moves = tuple(a - b for a, b in zip(xi, sample, strict=True))
        near = Region(inequalities=(*(1 - m for m in moves), *(1 + m for m in moves)))
        cells = (
            Cell(Region(equalities=moves), (Polynomial(),)),
            Cell(near, (-moves[0] * moves[0] - HALF,)),
            Cell(Region(), (Polynomial.of(-2),)),
        )
        budget = Bound(Cone.NONNEGATIVE, (Polynomial.of(HALF),))
        of = uncertainty
        return Statement(of.samples, of.weights, of.nonnegative, cells, (budget,))


NAMED = {
    "empirical": Empirical(),
    "robust": Robust(),
    "order 2": Wasserstein(HALF),
    "order 1, lopsided": Wasserstein(HALF, 1, 1, Fraction(2), Fraction(1, 3)),
    **{
        f"order {order}, norm {norm}": Wasserstein(HALF, order, norm)
        for order in (1, "inf")
        for norm in (1, 2, "inf")
    },
    "total variation": TotalVariation(Fraction(1, 4)),
    "Chebyshev": Chebyshev(HALF, ONE),
    "Chebyshev, flat": Chebyshev(0, ONE, [1, 2], [[1, 1], [1, 1]]),
    "Gelbrich": Gelbrich(HALF, [1, 2], [[2, 1], [1, 3]]),
    "Gelbrich, radius 0": Gelbrich(0),
}
SETS = NAMED | {
    "mean and spread": Moments(expectations(MEAN, SPREAD)),
    "covariance": Moments(
        expectations(MEAN, (Cone.ZERO, [*outer[0], *outer[1]], [-2, -1, -1, -2]))
    ),
    "deviation": Moments(DEVIATION),
    "any bounds": Moments(
        expectations(
            (Cone.NONNEGATIVE, [xi[0] + 2 * xi[1], -d[0] * d[0], -xi[0] * xi[1]], [-1, 3, 5]),
            (Cone.SECOND_ORDER, [0, *d], [1 + v[0], 0, 0]),
            (Cone.PSD, [xi[0], xi[1] - 2, 0], [0, 0, 1 - v[0]]),
            auxiliaries=1,
        )
    ),
    "ball and mean": Moments(expectations(MEAN), Wasserstein(ONE)),
    "order 1 and deviation": Moments(DEVIATION, Wasserstein(ONE, 1, 1)),
    "total variation and mean": Moments(expectations(MEAN), TotalVariation(HALF)),
    "total variation and deviation": Moments(DEVIATION, TotalVariation(HALF)),
    "samples and mean": Moments(expectations(MEAN), Empirical()),
    "two speeds": TwoSpeeds(),
}
SUPPORTS = {
    "box": Region(),
    "budget": replace(ABSOLUTE, inequalities=(*ABSOLUTE.inequalities, 3 - u[0] - u[1])),
    "ellipsoid": Region(norms=(NormRow(Polynomial.of(3), tuple(d), (ONE, Fraction(2))),)),
    "cone": Region(1, (4 - u[0] - xi[0],), norms=(NormRow(u[0], tuple(d), (ONE, HALF)),)),
}


def problem_with(ambiguity, support="box", *, uncertain_costs=False, **changes):
    """Stock `x` is bought at 1; the larger shortage of two items then costs 3, or `3 + xi[0]`."""
    given = {
        **{"W": [[1], [1], [1]], "q": [3], "Q": [[int(uncertain_costs), 0]]},
        **{"T": [[1, 0], [0, 1], [0, 0]], "H": [[-1], [-1], [0]], "c": [1], "A": [[-1]], "b": [0]},
        **{"S": [[1, 0], [0, 1]], "t": [4, 4], "samples": [[0, 2], [1, 1], [2, 3]]},
    }
    problem = from_matrices(**given | changes, ambiguity=Robust())
    uncertainty = replace(problem.uncertainty, region=SUPPORTS[support])
    return replace(problem, uncertainty=uncertainty, ambiguity=ambiguity)
