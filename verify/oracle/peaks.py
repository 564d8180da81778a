"""The maximum of `z' A z + 2 pull' z` over the polyhedron of pairs, for many pulls at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import mul
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from reformulate.rational.arrays import Exact, Floats, exact, floats, fraction
from verify.oracle.faces import Faces, Flat

# In floats, a stationary point this far out comes from a singular system.
FAR = 1e10
ROUNDING = 1e-13
# A search for many high points takes this many, and rounds their steps to one over `STEP_GRID`.
MOST_POINTS = 4
STEP_GRID = 2**40


@dataclass(frozen=True, eq=False)
class Peaks:
    """The maximum and a maximiser, for each pull."""

    values: Exact
    points: Exact


@dataclass(frozen=True, eq=False)
class Escape:
    """The quadratic rises without end along `direction`.

    It does so with this positive `curvature`, or with none and a positive slope at `base`.
    """

    direction: Exact
    base: Exact
    curvature: Any


def exact_peaks(faces: Faces, A: Any, pulls: Any) -> Peaks | Escape:
    """In rational arithmetic; `pulls` has one in each row, and the polyhedron is not empty."""
    if escape := _escape(faces, A, pulls):
        return escape
    count, order = pulls.nrows(), pulls.ncols()
    own, constant = _selectors(order)
    # Work for each pull is done in integers, which spares a greatest common divisor an entry.
    rows, scale = fmpq_mat([[*pull, 1] for pull in pulls.tolist()]).numer_denom()
    best: list[Any] = [None] * count
    for origin, directions in faces.points:
        # Each of these matrices takes a row (pull, 1) to what it is named for.
        gradient = own + constant * (origin * A)
        slopes = gradient * directions.transpose()
        steps = _steps(directions, A, slopes)
        if steps is None:
            continue
        points, divisor = (constant * origin + steps * directions).numer_denom()
        points = rows * points
        at_origin = (gradient + own) * origin.transpose()
        for i, value in enumerate(_values(rows, scale, at_origin, steps, slopes)):
            better = best[i] is None or value > best[i][0]
            if better and all(points[i, j] >= 0 for j in faces.nonnegative):
                best[i] = value, [points[i, j] for j in range(order)], divisor
    return Peaks(
        exact([value for value, _, _ in best]),
        exact([[fmpq(v, divisor * scale) for v in point] for _, point, divisor in best]),
    )


def _selectors(order: int) -> tuple[Any, Any]:
    """The matrices that take a row `(pull, 1)` to the pull and to the 1."""
    units = [[int(i == j) for j in range(order)] for i in range(order + 1)]
    return fmpq_mat(units), fmpq_mat([[0]] * order + [[1]])


def _steps(directions: Any, A: Any, slopes: Any) -> Any | None:
    """For each row of slopes, the step to where the quadratic is level, if there is just one."""
    if not directions.nrows():
        return slopes
    try:
        return (directions * A * directions.transpose()).solve(-slopes.transpose()).transpose()
    except ZeroDivisionError:
        return None


def _values(rows: Any, scale: Any, at_origin: Any, steps: Any, slopes: Any) -> list[Any]:
    """The quadratic at a stationary point is its value at the origin plus `step @ slope`."""
    (at_origin, a), (steps, b), (slopes, c) = (m.numer_denom() for m in (at_origin, steps, slopes))
    parts = (rows * at_origin).entries(), (rows * steps).tolist(), (rows * slopes).tolist()
    common = b * c * scale
    return [
        fmpq(start * common + a * sum(map(mul, step, slope)), a * common * scale)
        for start, step, slope in zip(*parts, strict=True)
    ]


def _escape(faces: Faces, A: Any, pulls: Any) -> Escape | None:
    """Eaves's test: no direction curves upward, and none that is straight has a positive slope.

    The straight directions are then maximisers of the curvature, so each is a mixture of stationary
    ones; and a slope is linear in the point, so it is enough to try the generators.
    """
    rising = []
    for origin, directions in faces.rays:
        step = _steps(directions, A, origin * A * directions.transpose())
        if step is not None:
            ray = origin + step * directions
            curvature = (ray * A * ray.transpose())[0, 0]
            if curvature >= 0 and all(ray[0, j] >= 0 for j in faces.nonnegative):
                rising.append((curvature, ray))
    for curvature, ray in sorted(rising, key=lambda pair: -pair[0]):
        direction = exact(ray.entries())
        if curvature:
            return Escape(direction, direction, fraction(curvature))
        pull = max((pulls * ray.transpose()).entries())
        slopes = (fmpq_mat(list(faces.generators)) * (A * ray.transpose())).entries()
        for generator, slope in zip(faces.generators, slopes, strict=True):
            if slope + generator[-1] * pull > 0:
                return Escape(direction, exact(generator), fraction(curvature))
    return None


def float_peaks(faces: Faces, A: Floats, pulls: Floats) -> Peaks | Escape:
    """A quick guess at `exact_peaks`, on which nothing rests."""
    point_flats, ray_flats = _stacked(faces)
    if faces.rays:
        values, points, _ = _float_stationary(faces, *ray_flats, A, np.zeros((1, len(A))))
        steepest = values[:, 0].argmax()
        if values[steepest, 0] > ROUNDING:
            return Escape(points[steepest, 0], points[steepest, 0], values[steepest, 0])
    values, points, _ = _float_stationary(faces, *point_flats, A, pulls)
    best = values.argmax(axis=0), np.arange(len(pulls))
    return Peaks(values[best], points[best])


def high_points(faces: Faces, A: Floats, floor: float) -> Iterator[Exact]:
    """Exact points of the polyhedron, next to the highest stationary ones above a floor."""
    values, _, steps = _float_stationary(faces, *_stacked(faces)[0], A, np.zeros((1, len(A))))
    for k in np.argsort(-values[:, 0])[:MOST_POINTS]:
        if values[k, 0] > floor and (z := _on(faces, faces.points[k], steps[k])) is not None:
            yield z


def rising_rays(faces: Faces, A: Floats, floor: float) -> Iterator[tuple[Exact, Exact]]:
    """Exact directions along which the form seems to rise, each with its steepest generator."""
    if not faces.rays:
        return
    values, rays, steps = _float_stationary(faces, *_stacked(faces)[1], A, np.zeros((1, len(A))))
    slopes = _generators(faces) @ A @ rays[:, 0].T
    rising = (values[:, 0] > floor) | ((values[:, 0] > -floor) & (slopes.max(axis=0) > floor))
    for k in sorted(np.flatnonzero(rising), key=lambda k: -values[k, 0])[:MOST_POINTS]:
        if (ray := _on(faces, faces.rays[k], steps[k])) is not None:
            yield ray, exact(faces.generators[slopes[:, k].argmax()])


def _on(faces: Faces, flat: Flat, steps: Floats) -> Exact | None:
    count = flat.directions.nrows()
    rounded = [fmpq(round(step * STEP_GRID), STEP_GRID) for step in steps[:count, 0].tolist()]
    point = (flat.origin + fmpq_mat(1, count, rounded) * flat.directions).entries()
    return exact(point) if all(point[j] >= 0 for j in faces.nonnegative) else None


@lru_cache(maxsize=32)
def _generators(faces: Faces) -> Floats:
    return floats([[float(v) for v in generator] for generator in faces.generators])


def _float_stationary(
    faces: Faces, origins: Floats, directions: Floats, padding: Floats, A: Floats, pulls: Floats
) -> tuple[Floats, Floats, Floats]:
    """Values, points and steps by flat and pull; the value is `-inf` outside the polyhedron."""
    hessians = directions @ A @ directions.mT - padding
    hessians[np.linalg.det(hessians) == 0] = -np.eye(hessians.shape[1])
    steps = np.linalg.solve(hessians, -directions @ (origins @ A + pulls).mT)
    points = origins + steps.mT @ directions
    values = ((points @ A + 2 * pulls) * points).sum(axis=2)
    inside = (points[:, :, faces.nonnegative] >= 0).all(axis=2) & (abs(steps) < FAR).all(axis=1)
    return np.where(inside, values, -np.inf), points, floats(steps)


@lru_cache(maxsize=32)
def _stacked(faces: Faces) -> tuple[tuple[Floats, Floats, Floats], ...]:
    order = len(faces.generators[0])
    return _stack(faces.points, order), _stack(faces.rays, order)


def _stack(flats: Sequence[Flat], order: int) -> tuple[Floats, Floats, Floats]:
    """Origins, directions padded with zero rows, and the diagonal that marks the padding."""
    depth = max([1, *(flat.directions.nrows() for flat in flats)])
    origins, directions = np.zeros((len(flats), 1, order)), np.zeros((len(flats), depth, order))
    for number, flat in enumerate(flats):
        origins[number] = floats([float(v) for v in flat.origin.entries()])
        directions[number].flat[: flat.directions.nrows() * order] = [
            float(v) for v in flat.directions.entries()
        ]
    return origins, directions, np.eye(depth) * ~directions.any(axis=2, keepdims=True)
