"""A local search for a point at which a quadratic form is negative.

It runs in floats and only proposes: a point is returned once its value is negative exactly.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from reformulate.deadline import Deadline
from reformulate.rational.arrays import Exact, Floats, Mask, exact, floats, to_flint

_ROUNDS = 8
_STARTS = 64
_STEPS = 200
# With entries scaled to 1, slopes and values below this are the floats' own noise.
_NOISE = 1e-13
# The largest entry of a proposal. Small whole numbers come first, being easy to check by hand.
_HEIGHTS = (1, 2, 3, 4, 10, 100, 10**4, 10**8, 10**15, 10**300)


def negative_point(matrix: Exact, free: Mask, deadline: Deadline) -> Any | None:
    """A column with `z'M z < 0` that is non-negative outside `free`, if one is met."""
    form = to_flint(matrix)
    for point in _local_minima(floats(matrix), free, deadline):
        for height in _HEIGHTS:
            whole = [[int(entry)] for entry in np.rint(point / abs(point).max() * height)]
            column = to_flint(exact(whole))
            if (column.transpose() * form * column)[0, 0] < 0:
                return column
    return None


def _local_minima(matrix: Floats, free: Mask, deadline: Deadline) -> Iterator[Floats]:
    """The best point of each round of descents, where its value seems negative."""
    order, diagonal = len(matrix), np.diag(matrix)
    # The rays that span the cone, in units that make the diagonal 1.
    units = np.diag(1 / np.sqrt(np.where(diagonal > 0, diagonal, 1)))
    rays = np.vstack([units, -units[free]])
    with np.errstate(all="ignore"):
        form = rays @ matrix @ rays.T
        form /= abs(form).max()
    # A form that is non-negative or semidefinite has no negative point to look for.
    if not np.isfinite(form).all() or max(form.min(), np.linalg.eigvalsh(form)[0]) > -_NOISE:
        return
    random, count = np.random.default_rng(0), len(rays)
    for round_ in range(min(_ROUNDS, order)):
        # Each start is a ray, with ever more of the others mixed in.
        chosen = np.arange(min(count, _STARTS)) + round_ * _STARTS
        mixture = random.dirichlet(np.full(count, 0.1), len(chosen))
        weights = np.eye(count)[chosen % count] + round_ * mixture
        weights = _descend(form, weights / weights.sum(axis=1, keepdims=True), deadline)
        values = ((weights @ form) * weights).sum(axis=1)
        point = weights[values.argmin()] @ rays
        if values.min() < -_NOISE and point.any():
            yield point


def _descend(form: Floats, weights: Floats, deadline: Deadline) -> Floats:
    """Each row moves weight from its steepest coordinate to its least steep, on the simplex."""
    starts, slopes = np.arange(len(weights)), weights @ form
    for _ in range(_STEPS + len(form)):
        deadline.check()
        gains, loses = slopes.argmin(axis=1), np.where(weights > 0, slopes, -np.inf).argmax(axis=1)
        fall = slopes[starts, loses] - slopes[starts, gains]
        if fall.max() <= _NOISE:
            break
        curvature = form[gains, gains] + form[loses, loses] - 2 * form[gains, loses]
        step = np.minimum(weights[starts, loses], fall / np.maximum(curvature, _NOISE))
        weights[starts, gains] += step
        weights[starts, loses] -= step
        slopes += step[:, None] * (form[gains] - form[loses])
    return weights
