"""The worst pairs of a cell, for any quadratic moments."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from reformulate.cutting.active_set import FAR, Climber
from reformulate.cutting.cells import CellModel
from reformulate.cutting.duals import Duals
from reformulate.cutting.faces import Faces
from reformulate.cutting.float_problem import Pairs, Point
from reformulate.cutting.induced import Induced, most_violated
from reformulate.cutting.outer_faces import OuterFaces
from reformulate.cutting.pricing import Effort
from reformulate.proofs.lower_terms import Cut
from reformulate.proofs.steps import Tangent
from reformulate.rational.arrays import Floats, floats

# Growth along a direction, relative to the size of its terms, that is only the master's tolerance.
LEVEL = 1e-9
# How far out, relative to its start, a pair stands in for a direction.
DISTANCE = 1e4
# Tilted objectives find the atoms that nearly tie with the best. The groups share this many.
TILTS = 48
# The most tangents that one search adds, and the relative gain for which it adds none.
MOST_TANGENTS, NO_GAIN = 150, 2e-9


class FacePricer:
    """Visits every face of each group's pairs, or climbs where those are too many."""

    def __init__(self, induced: Induced, cell: CellModel, effort: Effort) -> None:
        self.induced, self.cell, self.model = induced, cell, induced.model
        self.random, self._last = np.random.default_rng(0), dict[tuple[int, int], Floats]()
        self.outer: list[OuterFaces] = []
        groups = range(len(self.model.weights) if cell.norms else len(cell.groups))
        limit = min(effort.faces, 10 * effort.faces // len(groups))
        for group in groups:
            self.outer.append(OuterFaces(induced, cell, group, limit))
            if self.outer[-1].faces is None:
                self.outer = []
                break
            # Each tangent to come adds faces, as each of the first ones did.
            self.outer[-1].limit *= 10
        self.is_global = bool(self.outer)

    def _quadratics(self, point: Point) -> Iterator[tuple[int, Floats, Floats]]:
        """Each piece's gain in `z = (xi, u, p)`: its form, and its linear part for each group."""
        model, width, table = self.model, self.cell.width, self.cell.table
        M, K = model.T0.shape
        priced = np.zeros((model.tables.last + 1,) * 2)
        np.add.at(priced, (table.first, table.second), model.moment_sums[self.cell.index] @ point.y)
        priced = (priced + priced.T) / 2
        for piece, slope in enumerate(model.slopes):
            form = np.zeros((width + M, width + M))
            form[width:, :K] = slope * model.T(point.x) / 2
            form += form.T
            form[:width, :width] = priced[:width, :width]
            needs = np.tile(slope * model.h(point.x), (len(model.weights), 1))
            yield piece, form, np.hstack([2 * model.ends @ priced[width:, :width], needs])

    def _faces(self, group: int) -> Faces:
        faces = self.outer[group % len(self.outer)].faces
        assert faces is not None
        return faces

    def _rises(self, point: Point) -> Iterator[tuple[int, int, Floats, Floats, bool]]:
        """Groups and pieces, with a pair and a direction of endless gain, and whether it bends."""
        if not self.outer or not self._faces(0).at_infinity.bases.any():
            return
        for piece, form, linear in self._quadratics(point):
            for group in range(len(linear)):
                outer = self.outer[group % len(self.outer)]
                for _ in range(MOST_TANGENTS):
                    found = _endless(self._faces(group), form, linear[group])
                    if not found or not outer.cut_off(found[0][1], 0.0):
                        break
                for start, direction, bends in found:
                    yield group, piece, outer.inside(start[None])[0], direction, bends
                if found:
                    break

    def is_finite(self, point: Point) -> bool:
        return next(self._rises(point), None) is None

    def growth(self, point: Point) -> tuple[list[Cut], Pairs]:
        """Why the levels are infinite: cuts, and far pairs where no cut is valid."""
        problem, cuts, far = self.model.problem, [], []
        for group, piece, start, direction, bends in self._rises(point):
            if (line := self.cell.line(group, start, direction)) is None:
                continue
            cuts.append(cut := Cut.along(problem, line, piece))
            if cut.limit and cut.limit.rule == "curvature" and not bends:
                z = start + DISTANCE * (1 + np.abs(start[: self.cell.width]).max()) * direction
                far.append(self._pairs(group, piece, z[None]))
        none = self._pairs(0, 0, np.zeros((0, self.cell.width + len(self.model.h0))))
        return cuts, Pairs.joined([none, *far])

    def worst(self, point: Point, known: Floats) -> tuple[Pairs, Floats]:
        """The pairs, and the levels on the tangents, which are no lower than the cell's."""
        found, floors = [], known.copy()
        sizes = np.append(0.0, np.logspace(-4, -0.5, TILTS // len(known)))[:, None]
        for piece, form, linear in self._quadratics(point):
            for group, gain in enumerate(linear):
                self.induced.deadline.check()
                if not self.outer:
                    found.append(self._climbed(group, piece, form, gain, point.x))
                    continue
                tilts = sizes * self.random.normal(size=(len(sizes), len(form)))
                tilts[:, self.cell.width :] = 0.0
                gains = gain + tilts * np.abs(gain[: self.cell.width]).max()
                outer = self.outer[group % len(self.outer)]
                for _ in range(MOST_TANGENTS):
                    z = self._best(group, form, gains)
                    if not self.cell.norms:
                        break
                    both = np.vstack([z[:1], outer.inside(z[:1])])
                    above, within = self._heights(group, piece, both, point)
                    # Tangents are fine enough once the pair within has most of what is new.
                    enough = max((above - known[group]) / 2, NO_GAIN * max(1.0, abs(above)))
                    if above <= known[group] or above - within <= enough or not outer.cut_off(z[0]):
                        break
                if self.cell.norms:
                    floors[group] = max(floors[group], above)
                found.append(self._pairs(group, piece, outer.inside(np.unique(z, axis=0))))
        return Pairs.joined(found), floors

    def tangents(self, point: Point, group: int, level: float) -> list[Tangent]:
        """Those within which the group's pairs stay below a level that holds on the cell."""
        outer = self.outer[group]
        for piece, form, linear in self._quadratics(point):
            for _ in range(MOST_TANGENTS):
                if endless := _endless(self._faces(group), form, linear[group]):
                    z, tau = endless[0][1], 0.0
                else:
                    z, tau = self._best(group, form, linear[group : group + 1])[0], 1.0
                    if self._heights(group, piece, z[None], point)[0] <= level:
                        break
                if not outer.cut_off(z, tau, forget=False):
                    break
        return list(outer.tangents)

    def _best(self, group: int, form: Floats, gains: Floats) -> Floats:
        return self._faces(group).maximise(
            form, gains, 0.0, np.zeros((len(gains), self.cell.width))
        )

    def _heights(self, group: int, piece: int, z: Floats, point: Point) -> Floats:
        return floats(self.model.terms(self._pairs(group, piece, z)) @ point.vector)

    def _climbed(self, group: int, piece: int, form: Floats, linear: Floats, x: Floats) -> Pairs:
        """From the last best point and from a corner of the cell, with their best multipliers."""
        cell, points = self.cell, self.cell.polyhedron(group)
        start = self._last.get((group, piece))
        if start is None:
            start = floats(points.minimise(0 * cell.anchor(group)).point)
        pull = self.random.normal(size=len(start)) * (1 + np.abs(start)) * 10
        corner = Climber(points).maximise(-np.eye(len(start)), 2 * (start + pull), start)
        starts = np.array([start, corner])
        duals = Duals(self.model, len(starts), self.induced.complete)
        p = duals.solve(x, starts[:, : self.model.tables.K], self.induced.deadline).p
        climber = Climber(cell.pairs(group))
        z = np.array([climber.maximise(form, linear, each) for each in np.hstack([starts, p])])
        best = z[((z @ form + linear) * z).sum(axis=1).argmax(), : cell.width]
        # Along an endless ray each climb would multiply the distance, until floats overflow.
        if np.abs(best).max() < FAR * (1 + np.abs(self.model.samples).max()):
            self._last[group, piece] = best
        return self._pairs(group, piece, z)

    def _pairs(self, group: int, piece: int, z: Floats) -> Pairs:
        width = self.cell.width
        return Pairs.of(group, self.cell.index, piece, z[:, :width], z[:, width:])


def _endless(faces: Faces, form: Floats, linear: Floats) -> list[tuple[Floats, Floats, bool]]:
    """Pairs with a direction along which the gain has no end, and whether it bends up there."""
    directions, values = faces.steepest(form)
    bends, vertices = values / (np.abs(form).sum() or 1.0), faces.vertices
    level = directions[np.abs(bends) <= LEVEL / 100]
    sizes = 2 * np.abs(vertices) @ np.abs(form) + np.abs(linear)
    rises = level @ (2 * vertices @ form + linear).T
    rises -= LEVEL * (np.abs(level) @ sizes.T + 1e-3 * sizes.max())
    return [
        *((vertices[0], directions[d], True) for d in most_violated(bends - LEVEL / 100)),
        *((vertices[rises[d].argmax()], level[d], False) for d in most_violated(rises.max(axis=1))),
    ]
