"""Global maxima of quadratics over a small polyhedron, by visiting all of its faces at once.

The first K coordinates are `xi`. Only faces on which `xi` determines the rest are listed: for pairs
these are the basic multipliers, among which the recourse problem's dual always has an optimum.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from reformulate.cutting.polyhedron import Polyhedron
from reformulate.cutting.tolerances import PRODUCT_ERROR, SUM_ERROR, UNDERFLOW
from reformulate.deadline import Deadline
from reformulate.rational.arrays import Floats, Mask, floats, to_flint
from reformulate.rational.polyhedra import Generators

# The most numbers that one batch may hold.
CHUNK = 2_000_000


@dataclass(frozen=True, eq=False)
class Flats:
    """The affine hulls `points + bases @ u` of faces; each basis is orthonormal in `xi`.

    Bases are padded with zero columns. `tight` marks the inequalities that hold with equality.
    """

    points: Floats
    bases: Floats
    tight: Mask

    def diagonalised(self, form: Floats) -> tuple[Floats, Floats, Floats]:
        """The form's eigenvalues and eigenvectors on each flat, and the size of their errors."""
        across = self.bases.transpose(0, 2, 1)
        reduced = across @ form @ self.bases
        lengths = np.abs(self.bases).max(axis=(1, 2), initial=0.0)
        size = np.abs(form).sum() * lengths
        face, column = np.nonzero(~self.bases.any(axis=1))
        reduced[face, column, column] = -UNDERFLOW - 4 * size[face]
        values, vectors = np.linalg.eigh(reduced)
        return values, self.bases @ vectors, size[:, None]


@dataclass(frozen=True, eq=False)
class Faces:
    K: int
    polyhedron: Polyhedron
    vertices: Floats
    flats: Flats
    at_infinity: Flats

    def maximise(
        self, form: Floats | None, linear: Floats, price: float, centres: Floats
    ) -> Floats:
        """For each row, where `z'form z + linear'z - price |xi - centre|^2` is greatest.

        A maximum is a stationary point on a face where the function is strictly concave, or flat
        along lines. It is for the caller to know that the function is bounded above.
        """
        K, (G, g) = self.K, self.polyhedron.inequalities
        points, bases = self.flats.points[:, None, :], self.flats.bases
        curvature = np.full((len(points), 1, K), price)
        drift = -2 * price * points[..., :K] @ bases[:, :K]
        if form is not None:
            values, bases, size = self.flats.diagonalised(form)
            curvature = np.where(price - values > SUM_ERROR * size, price - values, 0.0)[:, None, :]
            drift = 2 * points @ form @ bases - 2 * price * points[..., :K] @ bases[:, :K]
        reach = np.divide(0.5, curvature, out=np.zeros_like(curvature), where=curvature > UNDERFLOW)
        best = np.empty_like(linear)
        rows = max(1, CHUNK // (len(points) * (len(g) + linear.shape[1] + 1)))
        for start in range(0, len(linear), rows):
            part = slice(start, start + rows)
            slope = linear[part] @ bases + 2 * price * centres[part] @ bases[:, :K] + drift
            z = points + (slope * reach) @ bases.transpose(0, 2, 1)
            value = ((linear[part] if form is None else linear[part] + z @ form) * z).sum(axis=2)
            value -= price * ((z[..., :K] - centres[part]) ** 2).sum(axis=2)
            value[((z @ G.T > g) & ~self.flats.tight[:, None, :]).any(axis=2)] = -np.inf
            best[part] = z[value.argmax(axis=0), np.arange(z.shape[1])]
        return best

    def steepest(self, form: Floats) -> tuple[Floats, Floats]:
        """Unit directions of recession, among which `d'form d` is greatest, and its values.

        The greatest value is first, and those that are zero but for rounding are exactly zero.
        """
        values, vectors, size = self.at_infinity.diagonalised(form)
        values = np.tile(np.where(np.abs(values) > PRODUCT_ERROR * size, values, 0.0), 2)
        directions = np.concatenate([vectors, -vectors], axis=2).transpose(0, 2, 1)
        G, _ = self.polyhedron.inequalities
        outside = ((directions @ G.T > 0) & ~self.at_infinity.tight[:, None, :]).any(axis=2)
        kept = ~outside & ((directions[..., : self.K] ** 2).sum(axis=2) > 0.5)
        order = np.argsort(-values[kept], kind="stable")
        return directions[kept][order], values[kept][order]


def list_faces(
    polyhedron: Polyhedron, found: Generators, K: int, limit: int, deadline: Deadline
) -> Faces | None:
    """The faces of a polyhedron with a vertex, or None when there are more than `limit`.

    Along its lines, `xi` must determine the other coordinates.
    """
    spanning = np.vstack([found.vertices, found.rays])
    tau = np.arange(len(spanning)) < len(found.vertices)
    incidence = _incidence(polyhedron, spanning, tau)
    masks = [sum(1 << int(i) for i in np.flatnonzero(row)) for row in incidence]
    count = incidence.shape[1]
    vectors, lines = floats(spanning), floats(found.lines)
    finite: list[tuple[Floats, Floats, Mask]] = []
    infinite: list[tuple[Floats, Floats, Mask]] = []
    for level in _levels(masks, count, _is_basic(polyhedron, K, count), limit, deadline):
        if level is None:
            return None
        members = np.array(list(level.values()), dtype=int).reshape(len(level), -1)
        # Vertices come first, so a face that has one starts with it.
        members.sort(axis=1)
        tight = incidence[members].all(axis=1)
        for faces, chosen in ((finite, ~tight[:, -1]), (infinite, tight[:, -1])):
            if chosen.any():
                spans = members[chosen]
                points, directions = np.zeros((len(spans), vectors.shape[1])), vectors[spans]
                if faces is finite:
                    points = directions[:, 0]
                    directions = (directions - tau[spans][..., None] * points[:, None])[:, 1:]
                faces.append((points, _orthonormal(directions, lines, K), tight[chosen, :-1]))
    flats = (Flats(*map(np.concatenate, zip(*faces, strict=True))) for faces in (finite, infinite))
    return Faces(K, polyhedron, floats(found.vertices), *flats)


def _incidence(polyhedron: Polyhedron, spanning: np.ndarray, tau: Mask) -> Mask:
    """Which generators make which inequalities tight, with `tau >= 0` as the last of them."""
    rows = ~polyhedron.equality
    homogeneous = to_flint(np.column_stack([spanning, tau.astype(int).astype(object)]))
    products = homogeneous * to_flint(np.vstack([polyhedron.A[rows].T, -polyhedron.b[rows]]))
    tight = np.array([not v for v in products.entries()], dtype=bool).reshape(len(tau), rows.sum())
    return np.column_stack([tight, ~spanning[:, polyhedron.nonnegative].astype(bool), ~tau])


def _is_basic(polyhedron: Polyhedron, K: int, count: int) -> Callable[[int], bool]:
    """The test of whether `xi` determines the rest, given the mask of tight inequalities."""
    signed = np.flatnonzero(polyhedron.nonnegative[K:])
    shift = count - 1 - len(signed)
    columns = polyhedron.A[polyhedron.equality, K:].T

    @cache
    def independent(zero: int) -> bool:
        used = np.ones(len(columns), bool)
        used[signed] = [not zero >> k & 1 for k in range(len(signed))]
        return not used.any() or bool(to_flint(columns[used]).rank() == used.sum())

    return lambda mask: independent(mask >> shift & (1 << len(signed)) - 1)


def _levels(
    masks: list[int], count: int, is_basic: Callable[[int], bool], limit: int, deadline: Deadline
) -> Iterator[dict[int, tuple[int, ...]] | None]:
    """Faces by dimension: each one's tight rows, with independent generators that span it."""
    level: dict[int, tuple[int, ...]] = {(1 << count) - 1: ()}
    # A face need only be joined with the generators that gave a face below it distinct basic joins.
    offers = {(1 << count) - 1: {mask: index for index, mask in enumerate(masks)}}
    is_basic = cache(is_basic)
    while level:
        yield level
        limit -= len(level)
        above: dict[int, tuple[int, ...]] = {}
        passed_on = {}
        for face, members in level.items():
            deadline.check()
            joins = {face & mask: k for mask, k in offers[face].items() if is_basic(face & mask)}
            joins.pop(face, None)
            covers: list[int] = []
            for join in sorted(joins, key=int.bit_count, reverse=True):
                if all(join & cover != join for cover in covers):
                    covers.append(join)
                    above.setdefault(join, (*members, joins[join]))
                    passed_on[join] = joins
            if len(above) > limit:
                yield None
                return
        level, offers = above, passed_on


def _orthonormal(directions: Floats, lines: Floats, K: int) -> Floats:
    count, _, width = directions.shape
    columns = np.concatenate([np.broadcast_to(lines, (count, *lines.shape)), directions], axis=1)
    bases = np.zeros((count, width, K))
    if columns.shape[1]:
        Q, R = np.linalg.qr(columns[..., :K].transpose(0, 2, 1))
        rest = np.linalg.solve(R.transpose(0, 2, 1), columns[..., K:]).transpose(0, 2, 1)
        bases[..., : columns.shape[1]] = np.concatenate([Q, rest], axis=1)
    return bases
