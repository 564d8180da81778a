"""Ambiguity sets and curved supports, each built to hold the samples' own distribution."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce

import numpy as np

from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.gelbrich import Gelbrich
from reformulate.ambiguity.moments import Moments
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.total_variation import TotalVariation
from reformulate.ambiguity.transport import Norm
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.entries.program import Cone
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.moments import sample_moments
from reformulate.problem.standard import Uncertainty
from reformulate.problem.statement import (
    LIFTED,
    SCENARIO,
    Bound,
    Cell,
    Expectations,
    NormRow,
    Region,
    symbols,
    upper_triangle,
)
from reformulate.rational.arrays import ONE, Exact, exact, identity
from reformulate.rational.polynomial import Polynomial
from verify.strategies.dice import Dice

RADII = tuple(Fraction(radius) for radius in ("1", "2", "1/2", "3", "1/4", "3/2", "1/10"))
MASSES = tuple(Fraction(mass) for mass in ("1/2", "1/4", "1/10", "1/3", "3/4", "1", "0"))
# How far a bound is from what the samples need. With no room, a set may have no Slater point.
ROOMS = tuple(Fraction(room) for room in ("1", "0", "1/2", "2"))
NORMS: tuple[Norm, ...] = (1, 2, "inf")


def draw_set(dice: Dice, name: str, data: Uncertainty) -> Ambiguity:
    return SETS[name](dice, data)


def draw_region(dice: Dice, name: str, samples: Exact) -> Region:
    """A "budget" set or an "ellipsoid" around the samples, often with one on its boundary."""
    size = samples.shape[1]
    centre = samples[0] + dice.array(-1, 1, size)
    moves = _scenario(size) - centre
    if name == "budget":
        budget = max(1, abs(samples - centre).sum(axis=1).max() + dice.one_of(ROOMS))
        u = symbols(LIFTED, size)
        rows = [a - sign * move for sign in (1, -1) for a, move in zip(u, moves, strict=True)]
        return Region(size, (*rows, budget - Polynomial.sum(u)))
    axes = identity(size) + np.triu(dice.array(-1, 1, size, size), 1)
    weights = exact(dice.array(1, 2, size))
    square = max(1, (((samples - centre) @ axes.T) ** 2 @ weights).max() + dice.one_of(ROOMS))
    return Region(norms=(NormRow(Polynomial.of(ONE), (*(axes @ moves),), (*(weights / square),)),))


def _scenario(size: int) -> Exact:
    return np.array(symbols(SCENARIO, size), dtype=object)


def _ball(order: Norm, dice: Dice, data: Uncertainty) -> Ambiguity:
    norm = 2 if order == 2 else dice.one_of(NORMS)
    up, down = exact(dice.array(1, 3, 2)) if norm == 1 and dice.between(0, 1) else (ONE, ONE)
    return Wasserstein(dice.one_of(RADII), order, norm, up, down)


def _chebyshev(dice: Dice, data: Uncertainty) -> Ambiguity:
    gamma1, gamma2 = dice.one_of(ROOMS), dice.one_of(ROOMS)
    if not dice.between(0, 1):
        return Chebyshev(gamma1, gamma2)
    own = sample_moments(data)
    covariance = own.covariance + identity(data.size) * dice.one_of(ROOMS)
    return Chebyshev(gamma1, gamma2, (*own.mean,), tuple(map(tuple, covariance)))


def _gelbrich(dice: Dice, data: Uncertainty) -> Ambiguity:
    radius = dice.one_of((*RADII, Fraction(0)))
    if not dice.between(0, 1):
        return Gelbrich(radius)
    # Each of these two changes is at most half the radius away.
    own, step = sample_moments(data), radius / 2 / data.size
    mean = own.mean + exact(dice.array(-1, 1, data.size)) * step
    covariance = own.covariance + identity(data.size) * step**2 * dice.between(0, 1)
    return Gelbrich(radius, (*mean,), tuple(map(tuple, covariance)))


def _moments(dice: Dice, data: Uncertainty) -> Ambiguity:
    parts = [dice.one_of((_mean, _mean, _mean, _side))(dice, data)]
    parts += [dice.one_of(_SPREADS)(dice, data) for _ in range(dice.one_of((1, 1, 1, 0, 2)))]
    return Moments(reduce(_both, parts))


def _intersection(dice: Dice, data: Uncertainty) -> Ambiguity:
    balls = [name for name in SETS if name not in ("moments", "intersection", "robust")]
    within = draw_set(dice, dice.one_of(balls), data)
    return Moments(dice.one_of((_mean, _mean, _side, *_SPREADS))(dice, data), within)


def _both(first: Expectations, second: Expectations) -> Expectations:
    lifted = first.cell.region.lifted
    u = symbols(LIFTED, lifted + second.cell.region.lifted)
    later = {old.symbols.pop(): new for old, new in zip(u, u[lifted:], strict=False)}
    moments = (*first.cell.moments, *(entry.substitute(later) for entry in second.cell.moments))
    return Expectations(
        Cell(first.cell.region & second.cell.region, moments), first.bounds + second.bounds
    )


def _bound(cone: Cone, limits: Exact, moments: Exact) -> Expectations:
    """`limits - E(moments)` is in the cone."""
    cell = Cell(Region(), tuple(-Polynomial.of(entry) for entry in moments))
    return Expectations(cell, (Bound(cone, tuple(map(Polynomial.of, limits))),))


def _direction(dice: Dice, size: int) -> Exact:
    direction = dice.array(-1, 1, size)
    direction[0] += not direction.any()
    return exact(direction)


def _mean(dice: Dice, data: Uncertainty) -> Expectations:
    return _bound(Cone.ZERO, sample_moments(data).mean, _scenario(data.size))


def _side(dice: Dice, data: Uncertainty) -> Expectations:
    row = _direction(dice, data.size)[None]
    limit = row @ sample_moments(data).mean + dice.one_of(ROOMS)
    return _bound(Cone.NONNEGATIVE, limit, row @ _scenario(data.size))


def _variance(dice: Dice, data: Uncertainty) -> Expectations:
    """Along one direction: at most, exactly or at least so much."""
    own, row = sample_moments(data), _direction(dice, data.size)[None]
    move, variance = row @ (_scenario(data.size) - own.mean), row @ own.covariance @ row[0]
    if sign := dice.one_of((1, 0, 1, -1)):
        return _bound(Cone.NONNEGATIVE, sign * variance + dice.one_of(ROOMS), move * move * sign)
    return _bound(Cone.ZERO, variance, move * move)


def _covariance(dice: Dice, data: Uncertainty) -> Expectations:
    own, cone = sample_moments(data), dice.one_of((Cone.PSD, Cone.ZERO))
    moves = _scenario(data.size) - own.mean
    limit = own.covariance + identity(data.size) * (dice.one_of(ROOMS) if cone is Cone.PSD else 0)
    products = upper_triangle(np.outer(moves, moves).tolist())
    return _bound(cone, exact(upper_triangle(limit.tolist())), np.array(products, dtype=object))


def _deviation(dice: Dice, data: Uncertainty) -> Expectations:
    """The mean of an absolute value, a positive part, a maximum or a 2-norm is bounded."""
    mean, size, (u,) = sample_moments(data).mean, data.size, symbols(LIFTED, 1)
    moves, seen = _scenario(size) - mean, data.samples - mean
    row = _direction(dice, size)
    rows = dice.one_of((np.array([row, -row]), np.array([row, 0 * row]), identity(size), None))
    if rows is None:
        region = Region(1, norms=(NormRow(u, (*moves,), (ONE,) * size),))
        needed = abs(seen).sum(axis=1)  # The 1-norm is no less, and is rational.
    else:
        region = Region(1, tuple(u - entry for entry in rows @ moves))
        needed = (seen @ rows.T).max(axis=1)
    limit = data.weights @ needed + dice.one_of(ROOMS)
    found = _bound(Cone.NONNEGATIVE, exact([limit]), np.array([u], dtype=object))
    return replace(found, cell=replace(found.cell, region=region))


_SPREADS = (_variance, _covariance, _deviation)
SETS: dict[str, Callable[[Dice, Uncertainty], Ambiguity]] = {
    "wasserstein-1": partial(_ball, 1),
    "wasserstein-2": partial(_ball, 2),
    "wasserstein-inf": partial(_ball, "inf"),
    "total-variation": lambda dice, _: TotalVariation(dice.one_of(MASSES)),
    "chebyshev": _chebyshev,
    "gelbrich": _gelbrich,
    "moments": _moments,
    "intersection": _intersection,
    "robust": lambda *_: Robust(),
    "empirical": lambda *_: Empirical(),
}
