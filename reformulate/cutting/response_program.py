"""The linear program of Theorem 6 as a seed: a recourse decision for each sample and unit move.

It solves a ball in the 1-norm at any size, provided that the support lets mass escape in the
steepest directions. The duals of the recourse rows are multipliers, times the duals of their costs.
"""

from __future__ import annotations

import numpy as np

from reformulate.backends.builder import Builder
from reformulate.cutting.float_problem import FloatProblem, Indices, Pairs, Point
from reformulate.cutting.induced import Induced
from reformulate.cutting.pricing import Seed, Trial
from reformulate.entries.program import Cone
from reformulate.proofs.lower_terms import Cut
from reformulate.proofs.recourse_proofs import Ball
from reformulate.rational.arrays import Floats, Mask, floats

# A dual below this share of its sample's weight, or of the radius, is the solver's zero.
NOISE = 1e-9
# A neighbour of a multiplier is this share of the way to the edge of its face.
STEP = 1e-3


def response_seed(induced: Induced, ball: Ball, rows: Floats, equality: Mask) -> Seed | None:
    """Within the constraints `rows @ (1, x, theta, y) <= 0`. None if it is not the true problem."""
    model, (count, K) = induced.model, induced.model.samples.shape
    builder = Builder(model.constant)
    shared = builder.variables([*model.c, 1.0, *model.g])
    x, theta, price = shared[:-2], shared[-2:-1], shared[-1:]
    levels, y = (
        builder.variables(model.weights),
        builder.variables(np.zeros((count + 2 * K, len(model.q)))),
    )
    for cone, chosen in ((Cone.ZERO, rows[equality]), (Cone.NONNEGATIVE, rows[~equality])):
        builder.require(cone, -chosen[:, 0], (-chosen[:, 1:], shared))
    builder.require(Cone.NONNEGATIVE, [0.0], (1, price))
    moves = np.vstack([np.eye(K), -np.eye(K)])
    scenarios = np.block([[model.samples, np.ones((count, 1))], [moves, np.zeros((2 * K, 1))]])
    needs, signed = np.einsum("nmk,sk->smn", model.needs, scenarios), model.dual.nonnegative
    met = [
        builder.require(cone, -needs[:, m, 0], (-needs[:, m, 1:], x), (model.W[m], y[:, None]))
        for cone, m in ((Cone.NONNEGATIVE, signed), (Cone.ZERO, ~signed))
    ]
    slopes, steepest = model.slopes[:, None], model.slopes.max()
    pieces = builder.require(
        Cone.NONNEGATIVE,
        np.tile(-model.intercepts, (count, 1)),
        (1, levels[:, None, None]),
        (slopes, theta),
        (-slopes * model.q, y[:count, None]),
    )
    lengths = np.repeat(floats([ball.up, ball.down]), K)[:, None]
    terms = (lengths, price), (-steepest * model.q, y[count:])
    responses = builder.require(Cone.NONNEGATIVE, np.zeros(2 * K), *terms)
    optimum = builder.solve(induced.deadline, vertex=True)
    if optimum.status != "optimal":
        return None

    scaled = np.zeros(needs.shape[:2])
    scaled[:, signed], scaled[:, ~signed] = (optimum.duals[number] for number in met)
    masses, flows = optimum.duals[pieces], optimum.duals[responses]
    shares = np.append(masses @ model.slopes / model.weights, steepest * flows / model.g[0])
    totals = np.append(masses @ model.slopes, steepest * flows)
    point, cuts = optimum.point[shared], []
    p = induced.at_samples.solve(point[:-2], model.samples, induced.deadline).p
    p = np.vstack([p, np.zeros((2 * K, p.shape[1]))])
    p[shares > NOISE] = scaled[shares > NOISE] / totals[shares > NOISE, None]
    start = np.append(model.samples[0], np.zeros(K))
    for k in np.flatnonzero(shares[count:] > NOISE):
        direction = np.concatenate([moves[k], np.abs(moves[k]) * lengths[k], 0 * p[0]])
        rates = induced.cells[0].polyhedron(0).rows @ direction[: 2 * K]
        if (rates > NOISE).any() or rates[induced.cells[0].polyhedron(0).equality].any():
            return None
        if k >= K and model.support.nonnegative[k - K]:
            return None
        for near in _around(model, p[count + k]):
            if line := induced.cells[0].line(0, np.append(start, near), direction):
                cuts.append(Cut.along(model.problem, line, int(model.slopes.argmax())))
    at = Point(point[:-2], float(point[-2]), np.maximum(point[-1:], 0.0))
    trial = Trial(at, optimum.point[levels], optimum.value, is_bound=True, is_seed=True)
    groups, used = np.nonzero(masses > NOISE * model.weights[:, None])
    return Seed(_at_samples(model, groups, used, p), cuts, trial)


def _at_samples(model: FloatProblem, groups: Indices, pieces: Indices, p: Floats) -> Pairs:
    found = {key: _around(model, row) for key, row in {r.tobytes(): r for r in p[groups]}.items()}
    near = [found[row.tobytes()] for row in p[groups]]
    groups, pieces = (np.repeat(each, [len(rows) for rows in near]) for each in (groups, pieces))
    points = np.hstack([model.samples, 0 * model.samples])[groups]
    return Pairs.of(groups, 0, pieces, points, np.vstack(near))


def _around(model: FloatProblem, p: Floats) -> Floats:
    """The multiplier, and neighbours on its face, so that weights on them can cancel its error."""
    signed = model.dual.nonnegative
    free = ~signed | (p > NOISE * np.abs(p).max(initial=0.0))
    _, values, vectors = np.linalg.svd(np.vstack([model.W[free].T, np.zeros(free.sum())]))
    along = np.zeros(
        (free.sum() - np.count_nonzero(values > NOISE * values.max(initial=0.0)), len(p))
    )
    along[:, free] = vectors[len(vectors) - len(along) :]
    step = STEP * p[free & signed].min(initial=np.abs(p).max(initial=0.0))
    return floats(np.vstack([p, p + step * along, p - step * along]))
