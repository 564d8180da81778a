"""Many projections onto a box cut by a few rows, by Newton's method on their multipliers."""

import numpy as np

from reformulate.cutting.polyhedron import Polyhedron
from reformulate.cutting.tolerances import PRODUCT_ERROR
from reformulate.rational.arrays import Floats, Mask, floats

ITERATIONS = 12
HALVINGS = 50
# Added to Newton's matrix, which is singular where rows depend on each other.
DAMPING = 1e-10


def project(polyhedron: Polyhedron, oblique: Mask, targets: Floats) -> tuple[Floats, Mask]:
    """The nearest points, and for which targets the optimality conditions confirm them."""
    lower, upper = polyhedron.bounds
    lengths = np.linalg.norm(polyhedron.rows[oblique], axis=1)
    S, t = polyhedron.rows[oblique] / lengths[:, None], polyhedron.right[oblique] / lengths
    equality = polyhedron.equality[oblique]
    points, solved = np.empty_like(targets), np.zeros(len(targets), bool)
    waiting, multipliers = np.arange(len(targets)), np.zeros((len(targets), len(t)))
    for _ in range(ITERATIONS):
        shifted = targets[waiting] - multipliers @ S
        points[waiting] = nearest = np.clip(shifted, lower, upper)
        excess = nearest @ S.T - t
        active = equality | (multipliers > 0) | (excess > 0)
        noise = PRODUCT_ERROR * (np.abs(nearest) @ np.abs(S.T) + np.abs(t))
        solved[waiting] = done = (~active | (np.abs(excess) <= noise)).all(axis=1)
        if done.all():
            break
        waiting, multipliers = waiting[~done], multipliers[~done]
        shifted, excess, active = shifted[~done], excess[~done], active[~done]

        curvature = (S * (shifted == nearest[~done])[:, None, :]) @ S.T
        step = _newton(curvature, excess, active)
        at_zero = ~equality & (multipliers == 0)
        step = _newton(curvature, excess, active & ~(at_zero & (step < 0)))
        falling = ~equality & (step < 0)
        room = np.divide(multipliers, -step, out=np.full_like(step, np.inf), where=falling)
        limit = np.minimum(room.min(axis=1), 1.0)
        length = _line_search(shifted, step @ S, step @ t, limit, polyhedron)[:, None]
        multipliers = np.where(room <= length, 0.0, multipliers + length * step)
    return points, solved


def _newton(curvature: Floats, excess: Floats, active: Mask) -> Floats:
    matrix = curvature * (active[:, :, None] & active[:, None, :]) + DAMPING * np.eye(
        excess.shape[1]
    )
    return floats(np.linalg.solve(matrix, (excess * active)[..., None])[..., 0])


def _line_search(
    shifted: Floats, push: Floats, offset: Floats, limit: Floats, polyhedron: Polyhedron
) -> Floats:
    """The step up to `limit` at which the dual function is greatest."""
    low, high = np.zeros_like(limit), limit
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        points = np.clip(shifted - middle[:, None] * push, *polyhedron.bounds)
        rising = np.einsum("bk,bk->b", points, push) > offset
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return high
