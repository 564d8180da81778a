"""The worst pairs of a polyhedral cell, for any quadratic moments."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reformulate.cutting.cells import CellModel
from reformulate.cutting.climb import Climber
from reformulate.cutting.duals import Duals
from reformulate.cutting.faces import Faces
from reformulate.cutting.induced import Induced, most_violated
from reformulate.cutting.model import Pairs, Point
from reformulate.cutting.pricing import Effort
from reformulate.cutting.uncertain_costs import pair_faces
from reformulate.proofs.lower import Limit
from reformulate.proofs.lower_terms import Cut
from reformulate.rational.arrays import Floats, floats

# Growth along a direction, relative to the size of its terms, that is only the master's tolerance.
LEVEL = 1e-9
# How far out, relative to its start, a pair stands in for a direction.
DISTANCE = 1e4
# Tilted objectives find the atoms that nearly tie with the best. The groups share this many.
TILTS = 48


class FacePricer:
    """Visits every face of each group's pairs, or climbs where those are too many."""

    def __init__(self, induced: Induced, cell: CellModel, effort: Effort) -> None:
        self.induced, self.cell, self.model = induced, cell, induced.model
        self.random, self._last = np.random.default_rng(0), dict[tuple[int, int], Floats]()
        self.faces: list[Faces] = []
        limit = min(effort.faces, 10 * effort.faces // len(cell.groups))
        for group in cell.groups.tolist():
            faces = pair_faces(cell.pairs(group), self.model, limit, induced.deadline)
            if faces is None:
                self.faces = []
                break
            self.faces.append(faces)
        self.is_global = bool(self.faces)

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

    def _faces_of(self, group: int) -> Faces:
        return self.faces[group if len(self.faces) > 1 else 0]

    def _rises(self, point: Point) -> Iterator[tuple[int, int, Floats, Floats, bool]]:
        """Groups and pieces, with a pair and a direction of endless gain, and whether it bends."""
        if not self.faces or not self.faces[0].at_infinity.bases.any():
            return
        for piece, form, linear in self._quadratics(point):
            directions, values = self.faces[0].steepest(form)
            bends = values / (np.abs(form).sum() or 1.0)
            for d in most_violated(bends - LEVEL / 100):
                yield 0, piece, self.faces[0].vertices[0], directions[d], True
            level = directions[np.abs(bends) <= LEVEL / 100]
            for group in range(len(linear) if len(level) else 0):
                vertices = self._faces_of(group).vertices
                sizes = 2 * np.abs(vertices) @ np.abs(form) + np.abs(linear[group])
                rises = level @ (2 * vertices @ form + linear[group]).T
                rises -= LEVEL * np.abs(level) @ sizes.T + LEVEL * 1e-3 * sizes.max()
                found = most_violated(rises.max(axis=1))
                for d in found:
                    yield group, piece, vertices[rises[d].argmax()], level[d], False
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
            limit = Limit("curvature", line, piece)
            cuts.append(Cut.of_limit(problem, limit))
            if not cuts[-1].terms.any():
                cuts.append(Cut.of_limit(problem, replace(limit, rule="slope")))
            elif not bends:
                z = start + DISTANCE * (1 + np.abs(start[: self.cell.width]).max()) * direction
                far.append(self._pairs(group, piece, z[None]))
        none = self._pairs(0, 0, np.zeros((0, self.cell.width + len(self.model.h0))))
        return cuts, Pairs.joined([none, *far])

    def worst(self, point: Point) -> Pairs:
        found, count = [], len(self.model.weights)
        sizes = np.append(0.0, np.logspace(-4, -0.5, TILTS // count))[:, None]
        for piece, form, linear in self._quadratics(point):
            for group in range(count):
                self.induced.deadline.check()
                if not self.faces:
                    found.append(self._climbed(group, piece, form, linear[group], point.x))
                    continue
                faces = self._faces_of(group)
                tilts = sizes * self.random.normal(size=(len(sizes), len(form)))
                tilts[:, self.cell.width :] = 0.0
                gains = linear[group] + tilts * np.abs(linear[group, : self.cell.width]).max()
                z = faces.maximise(form, gains, 0.0, np.zeros((len(gains), faces.K)))
                found.append(self._pairs(group, piece, np.unique(z, axis=0)))
        return Pairs.joined(found)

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
        self._last[group, piece] = z[((z @ form + linear) * z).sum(axis=1).argmax(), : cell.width]
        return self._pairs(group, piece, z)

    def _pairs(self, group: int, piece: int, z: Floats) -> Pairs:
        width = self.cell.width
        return Pairs.of(group, self.cell.index, piece, z[:, :width], z[:, width:])
