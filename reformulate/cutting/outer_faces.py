"""The faces of a group's pairs, with tangents in place of its cell's norm rows.

Tangents are added where the worst pair breaks a norm row, as in Kelley's cutting plane method.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from reformulate.cutting.cells import CellModel
from reformulate.cutting.faces import Faces
from reformulate.cutting.induced import Induced
from reformulate.cutting.uncertain_costs import pair_faces
from reformulate.errors import Undecided
from reformulate.proofs.steps import Tangent
from reformulate.rational.arrays import Floats, exact, floats, zeros
from reformulate.rational.rounding import unit_vector

# A norm row that is broken by less, relative to its terms, needs no tangent.
BROKEN = 1e-10
# Tangents beyond the axes that are kept for each entry of a norm; listing faces is slow with more.
KEPT = 10


class OuterFaces:
    """`faces` is None if there are more than `limit`."""

    def __init__(self, induced: Induced, cell: CellModel, group: int, limit: int) -> None:
        self.induced, self.cell, self.group, self.limit = induced, cell, group, limit
        self.norms = [norm[group] for norm in cell.norms]
        self.tangents: list[Tangent] = [
            self._tangent(j, sign * axis)
            for j, norm in enumerate(self.norms)
            for axis in np.eye(len(norm) - 1)
            for sign in (1, -1)
        ]
        self._axes, self.faces = len(self.tangents), self._listed()

    def _tangent(self, row: int, direction: Floats) -> Tangent:
        return row, tuple(unit_vector(direction, self.cell.table.norms[row].weights))

    def _listed(self) -> Faces | None:
        model, pairs = self.cell.model, self.cell.pairs(self.group)
        rows = zeros(len(self.tangents), model.tables.last + 1)
        for row, (j, normal) in zip(rows, self.tangents, strict=True):
            norm = self.cell.table.norms[j]
            row[:] = norm.rows[0] - (norm.weights * exact(normal)) @ norm.rows[1:]
        rows = model.tables.at_group(rows, self.group)
        outer = replace(
            pairs,
            A=np.vstack([pairs.A, np.hstack([-rows[:, :-1], zeros(len(rows), len(model.h0))])]),
            b=np.append(pairs.b, rows[:, -1]),
            equality=np.append(pairs.equality, np.zeros(len(rows), bool)),
        )
        return pair_faces(outer, model, self.limit, self.induced.deadline)

    def _images(self, z: Floats, tau: float) -> list[Floats]:
        return [
            z[..., : self.cell.width] @ norm[:, :-1].T + tau * norm[:, -1] for norm in self.norms
        ]

    def cut_off(self, z: Floats, tau: float = 1.0, *, forget: bool = True) -> bool:
        """Add tangents for the rows that a pair, or a direction, breaks; false if there is none."""
        new = [
            self._tangent(j, image[1:])
            for j, image in enumerate(self._images(z, tau))
            if np.linalg.norm(image[1:]) - image[0] > BROKEN * np.abs(image).max()
        ]
        if set(new) <= set(self.tangents):
            return False
        later = [*self.tangents[self._axes :], *new]
        self.tangents[self._axes :] = later[-KEPT * self._axes // 2 :] if forget else later
        if (faces := self._listed()) is None:
            raise Undecided("the tangents to a 2-norm leave too many faces to visit")
        self.faces = faces
        return True

    @cached_property
    def _middle(self) -> Floats:
        point = self.cell.snap(self.cell.middles[self.group % len(self.cell.groups)], self.group)
        if point is None:
            raise Undecided("the support's norm constraints leave no room")
        return floats([*point, *self.induced.multiplier(point)])

    def inside(self, z: Floats) -> Floats:
        """The pairs, each moved towards the middle of the cell until it meets the norm rows."""
        if not self.norms:
            return z
        shares = np.zeros(len(z))
        for image, middle in zip(
            self._images(z, 1.0), self._images(self._middle, 1.0), strict=True
        ):
            excess = np.maximum(np.linalg.norm(image[:, 1:], axis=1) - image[:, 0], 0.0)
            room = max(middle[0] - np.linalg.norm(middle[1:]), BROKEN)
            shares = np.maximum(shares, excess / (excess + room))
        return floats(z + shares[:, None] * (self._middle - z))
