"""The true value for any set and support: the exchange method, with branches on the integers."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.problem.expensive import sufficiently_expensive
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact, Extended, exact, identity, zeros
from reformulate.rational.lp import solve_lp
from verify.oracle.cells import Cell
from verify.oracle.enclosure import Atom, Enclosure
from verify.oracle.ends import Above, Below, at_decision, lower_end, upper_end
from verify.oracle.exchange import Exchange
from verify.oracle.hull import on_faces, on_hull
from verify.oracle.relaxation import Relaxation, Row
from verify.oracle.risk import share_out
from verify.oracle.sets import Description, Place, describe, scenario, support_of

MAX_CELLS = 100
MAX_NODES = 100
# What the floats can be asked for, relative to the value; and what they may leave of an integer.
FINEST = 1e-8
WHOLE = 1e-7


def enclose(
    problem: Problem, x: Exact | None, tolerance: Fraction, deadline: Deadline
) -> Enclosure:
    """At `x`, or at best. The ends are true, but may be far apart, and one may be infinite."""
    relaxation = _relax(problem if x is None else at_decision(problem, x))
    integers = np.flatnonzero(relaxation.problem.first_stage.integer).tolist()
    best, worst_case = Above(math.inf), Below(-math.inf)
    lower: Extended = math.inf
    pending: list[list[Row]] = [[]]
    for _ in range(MAX_NODES):
        branches = pending.pop()
        guess = Exchange(relaxation, branches).run(deadline)
        margin = max(float(tolerance) / 2, FINEST) * max(1, abs(guess.value) if guess else 1)
        promising = guess and guess.value < best.value - margin
        split = [n for n in integers if guess and abs(math.remainder(guess.point[n], 1)) > WHOLE]
        if guess and promising and split:
            pending += [[*branches, row] for row in _sides(relaxation, split[0], guess.point)]
            continue
        below = lower_end(relaxation, branches, guess, margin, deadline)
        lower = min(lower, below.value)
        if guess and promising and below.value < math.inf:
            above = upper_end(relaxation, guess, margin, deadline)
            if above.value < best.value:
                best, worst_case = above, below
        if not pending:
            found = _enclosure(relaxation, lower, best, worst_case)
            return found if x is None else replace(found, decision=x)
    raise Undecided(f"the integer first stage needs more than the oracle's {MAX_NODES} branches")


def _sides(relaxation: Relaxation, n: int, point: Exact) -> list[Row]:
    units, floor = identity(relaxation.width), math.floor(point[n])
    return [Row(units[n] - units[-1] * floor), Row(units[-1] * (floor + 1) - units[n])]


def _relax(problem: Problem) -> Relaxation:
    """With a first few atoms: each cell's centre, and the samples."""
    data, slopes = problem.uncertainty, problem.risk.slopes
    if not min(slopes) <= 1 <= max(slopes):
        raise Undecided("the slopes of the disutility lie on one side of 1, so the risk is -inf")
    described = describe(problem.ambiguity, data)
    if len(described.places) > MAX_CELLS:
        raise Undecided(f"{len(data.samples)} samples are too many for the oracle, with this set")
    _require_samples_in_support(problem)
    described = on_hull(described, data)
    _require_multipliers(problem, described)
    cells = [Cell(problem, place, described.auxiliaries) for place in described.places]
    if any(cell.centre is None for cell in cells):
        raise Undecided("the ambiguity set has no scenario in the support")
    relaxation = Relaxation(problem, on_faces(described, cells), cells)
    for cell in cells:
        relaxation.add_atom(cell, cell.centre)
        pooled = len(described.weights) < len(data.samples)
        for sample in data.samples[:MAX_CELLS] if pooled else data.samples[cell.group :][:1]:
            relaxation.add_atom(cell, cell.pair_at(sample))
    return relaxation


def _without_recourse(problem: Problem) -> Problem:
    """Its pairs are the scenarios alone."""
    recourse = problem.recourse
    costless = replace(recourse, Q=recourse.Q * 0, q=recourse.q * 0, W=recourse.W * 0)
    return replace(problem, recourse=costless)


def _require_samples_in_support(problem: Problem) -> None:
    data = problem.uncertainty
    if not problem.ambiguity.needs_samples or not data.region:
        return
    bare, support = _without_recourse(problem), support_of(data)
    for number, sample in enumerate(data.samples, start=1):
        pinned = support.cut_by(Place(equalities=(*(scenario(data.size) - sample),)))
        if Cell(bare, pinned).centre is None:
            raise Undecided(f"the sample in row {number} is outside the support")


def _require_multipliers(problem: Problem, described: Description) -> None:
    """A scenario with no multiplier is in no pair, so no bound would speak of it."""
    if sufficiently_expensive(problem).holds:
        return
    recourse, bare = problem.recourse, _without_recourse(problem)
    for place in described.places:
        cell = Cell(bare, place, described.auxiliaries)
        for generator in map(exact, cell.faces.generators):
            costs = recourse.Q @ generator[cell.xi] + recourse.q * generator[-1]
            every = np.ones(len(costs), dtype=bool)
            dual = solve_lp(
                zeros(len(recourse.W)),
                recourse.W.T,
                costs,
                equality=every,
                nonnegative=~recourse.equality,
            )
            if dual.status == "infeasible":
                raise Undecided("the dual of the recourse problem may be infeasible in a scenario")


def _enclosure(relaxation: Relaxation, lower: Extended, best: Above, below: Below) -> Enclosure:
    if best.point is None:
        return Enclosure(lower, math.inf, None if relaxation.problem.first_stage.size else zeros(0))
    x = best.point[relaxation.x]
    atoms, attained = _distribution(at_decision(relaxation.problem, x), below)
    theta, levels = best.point[relaxation.theta], tuple(best.point[relaxation.s])
    return Enclosure(lower, best.value, x, atoms, theta=theta, levels=levels, attained=attained)


def _distribution(problem: Problem, below: Below) -> tuple[tuple[Atom, ...], Extended]:
    """The atoms behind a lower bound and their value, unless they need a limit to be in the set."""
    if not below.weighted or any(row.direction is not None for _, row in below.weighted):
        return (), -math.inf
    data, recourse, risk = problem.uncertainty, problem.recourse, problem.risk
    placed = [(r.piece.cell, r.base) for _, r in below.weighted if r.piece and r.base is not None]
    weights = exact([weight for weight, _ in below.weighted])
    losses = exact([z[c.p] @ (recourse.T0 @ z[c.xi] + recourse.h0) for c, z in placed])
    gains = np.outer(losses, exact(risk.slopes)) + exact(risk.intercepts)
    _, shares = share_out(gains, weights, risk.slopes)
    atoms = tuple(
        Atom(w, c.group, z[c.xi], z[c.p], (data.t - data.S @ z[c.xi])[~data.equality], (*split,))
        for w, (c, z), split in zip(weights, placed, shares, strict=True)
    )
    return atoms, problem.first_stage.constant + (shares * gains).sum()
