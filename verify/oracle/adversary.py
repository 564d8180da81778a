"""Nature's best reply to a decision and a price of transport."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.errors import Undecided
from reformulate.problem.pairs import PairCone
from reformulate.problem.rows import negative_at
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import (
    ONE,
    ZERO,
    Exact,
    exact,
    floats,
    identity,
    to_flint,
    to_fmpq,
    zeros,
)
from reformulate.rational.lp import LPResult, solve_lp
from verify.oracle.faces import Faces, faces_of
from verify.oracle.peaks import Escape, Peaks, exact_peaks, float_peaks
from verify.oracle.risk import share_out

MAX_STATIONARY_POINTS = 500_000


@dataclass(frozen=True, eq=False)
class Plan:
    """A distribution of pairs: each row of `points` has a mass and the sample that it came from."""

    masses: Exact
    samples: Exact
    points: Exact


@dataclass(frozen=True, eq=False)
class Reply:
    """The best plan at a price, and the upper bound on the risk that the price gives."""

    price: Any
    theta: Any
    levels: Exact
    upper: Any
    plan: Plan
    spare: Any  # The transport budget that the plan leaves; negative when it overspends.

    @property
    def gain(self) -> Any:
        return self.upper - self.price * self.spare


@dataclass(frozen=True, eq=False)
class Runaway:
    """No best plan at a price: on a piece with this `slope`, transport earns `rate` without end."""

    escape: Escape
    slope: Any
    rate: Any


@dataclass(frozen=True, eq=False)
class Adversary:
    """The inner problems at one decision, in fractions or, for guidance, in floats."""

    problem: Problem
    cone: PairCone
    cost: Exact  # Z is the maximum of z' cost z over the multipliers.
    delta: Any
    budget: Any
    samples: Exact
    weights: Exact
    slopes: Exact
    intercepts: Exact

    @classmethod
    def at(cls, problem: Problem, x: Exact, delta: Fraction) -> Adversary:
        cone, ambiguity, data = PairCone.of(problem), problem.ambiguity, problem.uncertainty
        half = zeros(cone.order, cone.order)
        half[cone.p, cone.xi] = problem.recourse.T(x) / 2
        half[cone.p, -1] = problem.recourse.h(x) / 2
        half[:, cone.p] = half[cone.p].T
        robust = isinstance(ambiguity, Robust)
        return cls(
            problem,
            cone,
            half,
            delta,
            transport_budget(problem),
            zeros(1, data.size) if robust else data.samples,
            exact([1]) if robust else data.weights,
            exact(problem.risk.slopes),
            exact(problem.risk.intercepts),
        )

    @property
    def is_exact(self) -> bool:
        return bool(self.cost.dtype == object)

    def in_floats(self) -> Adversary:
        names = ("cost", "delta", "budget", "samples", "weights", "slopes", "intercepts")
        changed: dict[str, Any] = {name: floats(getattr(self, name))[()] for name in names}
        return replace(self, **changed)

    @cached_property
    def faces(self) -> Faces:
        faces = faces_of(self.cone, curved=self.delta > 0)
        if not faces.points:
            raise Undecided("the dual of the recourse problem is infeasible on the whole support")
        if len(faces.points) * len(self.samples) > MAX_STATIONARY_POINTS:
            raise Undecided(
                f"{len(faces.points)} faces for each of {len(self.samples)} samples are too many "
                "for the oracle"
            )
        return faces

    def induced_escape(self) -> Escape | None:
        """A ray of multipliers that shows the recourse problem infeasible somewhere."""
        if self.delta:
            return None
        generators = self.faces.generators
        for ray in (exact(g) for g in generators if not g[-1] and not any(g[self.cone.xi])):
            slopes = [to_fmpq(v) for v in self.cost[:, self.cone.p] @ ray[self.cone.p]]
            for base in generators:
                if sum(a * b for a, b in zip(base, slopes, strict=True)) > 0:
                    return Escape(ray, exact(base), ZERO)
            if self.problem.recourse.Q.any():
                # The generators leave out any scenario in which the dual is infeasible too.
                needs = -self.cost[:, self.cone.p] @ ray[self.cone.p]
                xi = negative_at(needs[self.cone.xi], needs[-1], self.problem.uncertainty)
                if xi is not None:
                    return Escape(ray, _pair(self.problem, xi, 0 * ray[self.cone.p]), ZERO)
        return None

    def reply(self, price: Any) -> Reply | Runaway:
        peaks = []
        for slope in self.slopes:
            found = self._peaks(slope, price)
            if isinstance(found, Escape):
                moved = found.direction[self.cone.xi]
                extra = found.curvature / (moved @ moved) if found.curvature else 0
                return Runaway(found, slope, price + extra)
            peaks.append(found)
        gains = np.column_stack([found.values for found in peaks]) + self.intercepts
        theta, shares = share_out(gains, self.weights, list(self.slopes))
        levels = (gains - self.slopes * theta).max(axis=1)
        rows, pieces = np.nonzero(shares)
        plan = Plan(shares[rows, pieces], rows, np.array([p.points for p in peaks])[pieces, rows])
        moves = plan.points[:, self.cone.xi] - self.samples[rows]
        spare = self.budget - plan.masses @ (moves * moves).sum(axis=1)
        upper = theta + price * self.budget + self.weights @ levels
        return Reply(price, theta, levels, upper, plan, spare)

    def assess(self, plan: Plan) -> tuple[Any, Exact]:
        """The risk of a plan, from its atoms alone, and each atom's shares on the pieces."""
        cone, points = self.cone, plan.points
        rows = points[:, cone.xi] @ self.cost[cone.xi, cone.p] + self.cost[-1, cone.p]
        gains = np.outer(2 * (rows * points[:, cone.p]).sum(axis=1), self.slopes) + self.intercepts
        if self.delta:
            gains -= self.delta * (points[:, cone.p.start : -1] ** 2).sum(axis=1, keepdims=True)
        _, shares = share_out(gains, plan.masses, list(self.slopes))
        return (shares * gains).sum(), shares

    def _peaks(self, slope: Any, price: Any) -> Peaks | Escape:
        if self.problem.is_sample_average:
            return self._peaks_at_samples(slope)
        if self.budget and not slope and not self.delta:
            return self._staying
        cost, transport, penalty, pulls = self.forms
        if not self.is_exact:
            return float_peaks(
                self.faces, slope * cost - price * transport - penalty, price * pulls
            )
        a, price = to_fmpq(slope), to_fmpq(price)
        return exact_peaks(self.faces, cost * a - transport * price - penalty, pulls * price)

    @cached_property
    def _staying(self) -> Peaks:
        """On a flat piece there is nothing to gain by moving."""
        return Peaks(0 * self.weights, resting_pairs(self.problem).astype(self.cost.dtype))

    @cached_property
    def forms(self) -> tuple[Any, ...]:
        """The cost, `|xi|^2`, `delta |pi|^2`, and for each sample the rest of its distance."""
        cone = self.cone
        transport, penalty = zeros(cone.order, cone.order), zeros(cone.order, cone.order)
        np.fill_diagonal(transport[cone.xi, cone.xi], ONE)
        np.fill_diagonal(penalty[cone.p.start : -1, cone.p.start : -1], self.delta)
        pulls = zeros(len(self.samples), cone.order)
        pulls[:, cone.xi] = self.samples
        pulls[:, -1] -= exact((self.samples * self.samples).sum(axis=1)) / 2
        convert = to_flint if self.is_exact else floats
        return tuple(convert(form) for form in (self.cost, transport, penalty, pulls))

    def _peaks_at_samples(self, slope: Fraction) -> Peaks | Escape:
        values, points = [], []
        for sample in self.samples:
            found = (self._perturbed_peak if self.delta else self._linear_peak)(sample, slope)
            if isinstance(found, Escape):
                return found
            values.append(found.values[0])
            points.append(found.points[0])
        return Peaks(np.array(values), np.array(points))

    def _linear_peak(self, sample: Exact, slope: Fraction) -> Peaks | Escape:
        gains = (
            2 * slope * (self.cost[self.cone.p, self.cone.xi] @ sample + self.cost[self.cone.p, -1])
        )
        result = _best_multiplier(self.problem, sample, gains)
        point = _pair(self.problem, sample, result.point)
        if result.status == "unbounded":
            direction = zeros(self.cone.order)
            direction[self.cone.p] = result.ray
            return Escape(direction, point, ZERO)
        return Peaks(np.array([-result.value]), point[None])

    def _perturbed_peak(self, sample: Exact, slope: Fraction) -> Peaks | Escape:
        cone = self.cone
        pinned = np.column_stack([identity(cone.order)[cone.xi, :-1], -sample])
        faces = faces_of(
            replace(cone, equalities=np.vstack([cone.equalities, pinned])), curved=True
        )
        if not faces.points:
            raise Undecided("the dual of the recourse problem is infeasible at a sample")
        cost, _, penalty, _ = self.forms
        return exact_peaks(faces, cost * to_fmpq(slope) - penalty, to_flint(zeros(1, cone.order)))


def has_transport_budget(problem: Problem) -> bool:
    return _budget(problem) is not None


def transport_budget(problem: Problem) -> Fraction:
    """The squared radius. A robust problem has none, because its transport is free."""
    if (budget := _budget(problem)) is None:
        raise Undecided("this takes 2-Wasserstein, robust and empirical sets on polyhedra only")
    return budget


def _budget(problem: Problem) -> Fraction | None:
    match problem.ambiguity:
        case other if type(other) not in (Wasserstein, Empirical, Robust):
            pass  # Even a subclass may be another set.
        case _ if problem.uncertainty.region:
            pass
        case Wasserstein(radius, order=2, norm=2):
            return Fraction(radius**2)
        case Wasserstein(radius=0) | Empirical() | Robust():
            return ZERO
    return None


@lru_cache(maxsize=4)
def resting_pairs(problem: Problem) -> Exact:
    """For each sample, a pair `(xi, p, slack, 1)` whose scenario is that sample."""
    recourse, pairs = problem.recourse, []
    multipliers: dict[tuple[Fraction, ...], Exact] = {}
    for sample in problem.uncertainty.samples:
        costs = tuple(recourse.Q @ sample)
        if costs not in multipliers:
            multipliers[costs] = _best_multiplier(problem, sample, zeros(len(recourse.W))).point
        pairs.append(_pair(problem, sample, multipliers[costs]))
    return np.array(pairs)


def _best_multiplier(problem: Problem, xi: Exact, gains: Exact) -> LPResult:
    recourse = problem.recourse
    result = solve_lp(
        -gains,
        recourse.W.T,
        recourse.Q @ xi + recourse.q,
        equality=np.ones(len(recourse.q), dtype=bool),
        nonnegative=~recourse.equality,
    )
    if result.status == "infeasible":
        raise Undecided("the dual of the recourse problem is infeasible at a sample")
    return result


def _pair(problem: Problem, xi: Exact, p: Exact) -> Exact:
    support = problem.uncertainty
    return np.concatenate([xi, p, (support.t - support.S @ xi)[~support.equality], exact([1])])
