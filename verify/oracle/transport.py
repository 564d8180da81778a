"""The value by a price of transport: at a decision, or at best by cutting planes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.problem.standard import FirstStage, Problem
from reformulate.rational.arrays import Exact, Extended, exact, floats, fraction
from verify.oracle.adversary import Adversary, Runaway
from verify.oracle.enclosure import Atom, Enclosure
from verify.oracle.master import Cut, minimise
from verify.oracle.worst_case import WorstCase, guess_worst_case, worst_case

MAX_CUTS = 200
MAX_REACH = 10**12


class KeepsFalling(Undecided):
    pass


def enclose(
    problem: Problem, x: Exact | None, delta: Fraction, tolerance: Fraction, deadline: Deadline
) -> Enclosure:
    if x is None:
        return _minimum(problem, delta, tolerance, deadline)
    return _enclose(Adversary.at(problem, x, delta), x, tolerance)[0]


def _enclose(
    adversary: Adversary, x: Exact, tolerance: Fraction
) -> tuple[Enclosure, WorstCase | Runaway]:
    stage, cone = adversary.problem.first_stage, adversary.cone
    cost = stage.c @ x + stage.constant
    found = worst_case(adversary, tolerance / 2)
    if isinstance(found, WorstCase) and not _meet(
        cost + found.lower, cost + found.reply.upper, tolerance
    ):
        # The first-stage cost cancels most of the risk, which so needs more digits.
        found = worst_case(adversary, tolerance / 2 / max(1, abs(found.lower)))
    if isinstance(found, Runaway):
        return Enclosure(math.inf, math.inf, x), found
    plan, reply = found.plan, found.reply
    atoms = tuple(
        Atom(mass, int(sample), z[cone.xi], z[cone.p], z[cone.slack], tuple(shares))
        for mass, sample, z, shares in zip(
            plan.masses, plan.samples, plan.points, found.shares, strict=True
        )
    )
    lower, upper = cost + found.lower, cost + reply.upper
    if not _meet(lower, upper, tolerance):
        raise Undecided("the oracle found no distribution that comes near its upper bound")
    levels, attained = tuple(reply.levels), cost + found.risk
    return Enclosure(lower, upper, x, atoms, reply.price, reply.theta, levels, attained), found


def _minimum(
    problem: Problem, delta: Fraction, tolerance: Fraction, deadline: Deadline
) -> Enclosure:
    stage = problem.first_stage
    cuts: list[Cut] = []
    best = Enclosure(math.inf, math.inf, None)
    tried: list[tuple[Atom, ...]] = []
    starts = _promising_decisions(problem, delta, tolerance, deadline)
    for lower, x in _trials(stage, cuts, starts, deadline):
        if x is None or _meet(lower, best.upper, tolerance):
            return replace(best, lower=lower, tried=tuple(filter(None, tried)))
        adversary = Adversary.at(problem, x, delta)
        enclosure, found = _enclose(adversary, x, tolerance / 4)
        if enclosure.upper < best.upper:
            best = enclosure
        cuts.append(_cut(adversary, x, found))
        tried.append(enclosure.atoms)
    raise Undecided(f"the oracle's {MAX_CUTS} cutting planes did not settle the first stage")


def _promising_decisions(
    problem: Problem, delta: Fraction, tolerance: Fraction, deadline: Deadline
) -> list[Exact]:
    """The same search in floats: the best decision, and those whose cuts hold the minimum up."""
    if not isinstance(problem.ambiguity, Wasserstein) or problem.is_sample_average:
        return []
    cuts: list[Cut] = []
    tried: list[Exact] = []
    least: Extended = math.inf
    best: list[Exact] = []
    for lower, x in _trials(problem.first_stage, cuts, [], deadline):
        if x is None:
            break
        if _meet(lower, least, tolerance / 2):
            tight = [
                point
                for point, cut in zip(tried, cuts, strict=True)
                if _meet(cut.at(x), 0 if cut.feasibility else lower, tolerance / 100)
            ]
            return best + tight[-2 * len(x) - 2 :]
        adversary = Adversary.at(problem, x, delta)
        if escape := adversary.induced_escape():
            cuts.append(_cut(adversary, x, Runaway(escape, max(adversary.slopes), 0)))
        elif found := guess_worst_case(adversary, float(tolerance) / 16):
            cuts.append(_cut(adversary, x, found))
            if cuts[-1].at(x) < least:
                least, best = cuts[-1].at(x), [x]
        else:
            break
        tried.append(x)
    return best


def _trials(
    stage: FirstStage, cuts: list[Cut], starts: list[Exact], deadline: Deadline
) -> Iterator[tuple[Extended, Exact | None]]:
    """Lower bounds and decisions to try, while the caller adds to `cuts`. None: there is none."""
    for x in {tuple(x): x for x in starts}.values():
        deadline.check()
        yield -math.inf, x
    reach = 1
    for _ in range(MAX_CUTS):
        deadline.check()
        lower, trial = minimise(stage, cuts)
        while lower == -math.inf and trial is None:
            reach *= 4
            if reach > MAX_REACH:
                raise KeepsFalling("the objective keeps falling as the decision grows")
            trial = minimise(stage, cuts, reach)[1]
        if trial is not None and all(cut.feasibility for cut in cuts):
            lower = -math.inf
        yield lower, trial


def _meet(lower: Extended, upper: Extended, tolerance: Fraction) -> bool:
    if lower == -math.inf or upper == math.inf:
        return False
    return upper - lower <= tolerance * max(1, lower, -upper)


def _cut(adversary: Adversary, x: Exact, found: WorstCase | Runaway) -> Cut:
    """Atoms and rays stay feasible as the decision moves, and their gain is affine in it."""
    stage = adversary.problem.first_stage
    if isinstance(found, WorstCase):
        points = found.plan.points
        exactly = points.dtype == object
        weights = found.shares @ (adversary.slopes if exactly else floats(adversary.slopes))
        gradient = exact(_gradient(adversary, points, points * weights[:, None]))
        if limit := found.limit:
            far = limit.direction[None]
            gradient += exact(_gradient(adversary, far, far * limit.weight * limit.slope))
        return Cut(stage.c + gradient, fraction(found.lower) - gradient @ x + stage.constant)

    ray, base, pi = found.escape.direction, found.escape.base, slice(adversary.cone.p.start, -1)
    if not found.escape.curvature and any(_gradient(adversary, ray[None], ray[None])):
        raise Undecided("the worst case is infinite along a ray whose curvature depends on x")
    pair = np.array([ray, base])
    gradient = found.slope * _gradient(adversary, pair, pair[::-1]) / 2
    rise = found.slope * (base @ adversary.cost @ ray) - adversary.delta * (base[pi] @ ray[pi])
    return Cut(gradient, rise - gradient @ x, feasibility=True)


def _gradient(adversary: Adversary, left: Exact, right: Exact) -> Exact:
    """The derivative in x of `(T(x) xi + h(x) tau)' p`, summed over rows; `p` is from `right`."""
    cone, recourse = adversary.cone, adversary.problem.recourse
    p = right[:, cone.p]
    gradient: Exact = (left[:, -1] @ p) @ recourse.H
    if recourse.Tx:
        moments = p.T @ left[:, cone.xi]
        for n, matrix in recourse.Tx.items():
            gradient[n] += (matrix * moments).sum()
    return gradient
