"""The best scenario for a linear gain, less the cost of transport. Always a global maximum."""

from functools import cached_property

import numpy as np

from reformulate.cutting.active_set import Climber
from reformulate.cutting.faces import Faces, list_faces
from reformulate.cutting.polyhedron import Polyhedron
from reformulate.cutting.projection import project
from reformulate.cutting.tolerances import FACTOR_ERROR
from reformulate.deadline import Deadline
from reformulate.rational.arrays import Floats, Mask, floats
from reformulate.rational.polyhedra import Generators

# Past these counts a climb for each gain is quicker than a visit to everything.
VERTEX_LIMIT = 1500
FACE_LIMIT = 600
NEWTON_WORK = 1e8


class Support:
    """Every method takes a batch: a gain in each row."""

    def __init__(self, polyhedron: Polyhedron, inside: Floats, deadline: Deadline) -> None:
        self.polyhedron, self.inside, self.deadline = polyhedron, inside, deadline
        self.lower, self.upper = polyhedron.bounds
        self.oblique = np.count_nonzero(polyhedron.rows, axis=1) > 1
        self.is_box = not self.oblique.any()

    @cached_property
    def _generators(self) -> Generators | None:
        return self.polyhedron.generators(VERTEX_LIMIT, self.deadline)

    @cached_property
    def _vertices(self) -> Floats | None:
        return None if self._generators is None else floats(self._generators.vertices)

    @cached_property
    def faces(self) -> Faces | None:
        found = self.polyhedron.generators(FACE_LIMIT // 6, self.deadline)
        if found is None:
            return None
        return list_faces(self.polyhedron, found, len(self.inside), FACE_LIMIT, self.deadline)

    @cached_property
    def _climber(self) -> Climber:
        return Climber(self.polyhedron)

    @cached_property
    def _rays(self) -> Floats | None:
        if self.is_box or np.isfinite([self.lower, self.upper]).all():
            axes = np.eye(len(self.inside))
            return np.vstack([axes[np.isinf(self.upper)], -axes[np.isinf(self.lower)]])
        if self._generators is None:
            return None
        found = self._generators
        rays = floats(np.vstack([found.rays, found.lines, -found.lines]))
        scaled: Floats = rays / np.abs(rays).max(axis=1, keepdims=True)
        return scaled

    def in_box(self, gains: Floats, price: float, centres: Floats) -> Floats:
        """The best points when only the bounds on single entries are kept."""
        points: Floats = np.clip(centres + gains / (2 * price), self.lower, self.upper)
        return points

    def contains(self, points: Floats) -> Mask:
        """For points of the box, whether they satisfy the other rows."""
        excess = points @ self.polyhedron.rows[self.oblique].T - self.polyhedron.right[self.oblique]
        inside: Mask = np.all(
            np.where(self.polyhedron.equality[self.oblique], excess == 0, excess <= 0), axis=-1
        )
        return inside

    def best(self, gains: Floats, price: float, centres: Floats) -> Floats:
        """Where `gain'xi - price |xi - centre|^2` is greatest; the centres are in the support."""
        if self.is_box:
            return self.in_box(gains, price, centres)
        if self.faces is not None:
            return self.faces.maximise(None, gains, price, centres)
        points, left = np.empty_like(gains), np.ones(len(gains), bool)
        if len(gains) * self.oblique.sum() ** 2 * len(self.inside) <= NEWTON_WORK:
            points, solved = project(self.polyhedron, self.oblique, centres + gains / (2 * price))
            left = ~solved
        form, linear = -price * np.eye(len(self.inside)), gains + 2 * price * centres
        points[left] = self._climb(self._climber, form, linear[left], centres[left])
        return points

    def extreme(self, gains: Floats) -> Floats:
        """Where `gain'xi` is greatest; some point of the support if it is unbounded."""
        if self.is_box:
            corners = np.where(gains > 0, self.upper, self.lower)
            others = np.where(gains > 0, self.lower, self.upper)
            others = np.where(np.isfinite(others), others, self.inside)
            return np.where(np.isfinite(corners), corners, others)
        if self._vertices is not None:
            points: Floats = self._vertices[(gains @ self._vertices.T).argmax(axis=1)]
            return points
        flat = np.zeros((len(self.inside),) * 2)
        return self._climb(self._climber, flat, gains, np.broadcast_to(self.inside, gains.shape))

    def escapes(self, gains: Floats) -> Floats:
        """For each gain the direction of recession along which it rises most, if there is any."""
        if self._rays is None:
            climber = Climber(self.polyhedron.recession_cone)
            rays = self._climb(climber, -np.eye(len(self.inside)), gains, np.zeros_like(gains))
            lengths = np.abs(rays).max(axis=1, keepdims=True)
            real = lengths > 10 * FACTOR_ERROR * np.abs(gains).max(axis=1, keepdims=True)
            return floats(np.divide(rays, lengths, out=np.zeros_like(rays), where=real))
        if not len(self._rays):
            return np.zeros_like(gains)
        best: Floats = self._rays[(gains @ self._rays.T).argmax(axis=1)]
        return best

    def _climb(self, climber: Climber, form: Floats, linear: Floats, starts: Floats) -> Floats:
        points = np.empty_like(linear)
        for row, start in enumerate(starts):
            self.deadline.check()
            points[row] = climber.maximise(form, linear[row], start)
        return points
