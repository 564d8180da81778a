"""A local search for vertices of the dual polyhedron, where there are too many to list."""

from __future__ import annotations

import numpy as np

from reformulate.cutting.dual_bases import constant_sheets
from reformulate.cutting.duals import Duals
from reformulate.cutting.float_problem import Indices
from reformulate.cutting.induced import Induced
from reformulate.cutting.perspective import Blocks, Frame, PerspectiveSolution
from reformulate.rational.arrays import Floats, floats

# Scenarios that a round tries at random, and their distances in units of a frame.
PROBES = 24
NEAREST, FURTHEST = 0.3, 1e3
# How far from a decision, relative to it, the other side of a kink is sought.
KINK = 1e-5
# A block with less of its group's mass holds no atom.
LEAST_MASS = 1e-7


class VertexPool:
    """Each group has the vertices that were best at its own atoms, or at scenarios near them."""

    def __init__(self, induced: Induced, frames: list[Frame], x: Floats, room: int) -> None:
        self.induced, self.model, self.frames, self.room = induced, induced.model, frames, room
        self.random = np.random.default_rng(0)
        self._found: dict[tuple[int, bytes], Floats] = {}
        groups, samples = np.arange(len(self.model.weights)), self.model.samples
        if len(observed := self.model.problem.uncertainty.samples) > len(groups):
            samples = floats(observed[: room // 2])
        self._add(x, np.resize(groups, len(samples)), samples)
        self._x = x
        self._around(x)
        self._explore(x)

    def blocks(self) -> list[Blocks]:
        owners = np.array([group for group, _ in self._found])
        sheets = constant_sheets(self.model, np.array(list(self._found.values())))
        once = np.unique(owners, return_index=True)[1]
        chosen = [np.arange(len(owners)) if slope else once for slope in self.model.slopes]
        pieces = np.repeat(np.arange(len(chosen)), [len(each) for each in chosen])
        members = np.concatenate(chosen)
        return [Blocks(frame, owners[members], pieces, sheets[members]) for frame in self.frames]

    def grow(self, every: list[Blocks], solved: PerspectiveSolution, *, explore: bool) -> bool:
        """Whether a new vertex turned up."""
        count, x = len(self._found), solved.point.x
        if count * len(every) * len(self.model.slopes) > self.room:
            return False
        for blocks, moments in zip(every, solved.moments, strict=True):
            shares = moments[:, -1] / self.model.weights[blocks.groups, None]
            used = np.abs(shares).max(axis=1) > LEAST_MASS
            z = shares[used] / np.maximum(shares[used, -1:], 1 / FURTHEST**2)
            z[:, -1] = 1.0
            xi = np.einsum("bxk,bk->bx", blocks.scenarios[used], z)[:, :-1]
            self._add(x, blocks.groups[used], xi)
        # The master's decision jumps about, and the vertices between are the likelier to matter.
        self._x = (self._x + x) / 2
        self._add(self._x, np.arange(len(self.model.weights)), self.model.samples)
        self._explore(x, at_random=explore)
        return len(self._found) > count

    def _around(self, x: Floats) -> None:
        """A best decision lies at kinks of the samples' costs, whose both sides are needed."""
        groups = np.arange(len(self.model.weights))
        for step in KINK * np.maximum(1.0, np.abs(x)) * self.random.normal(size=(4, len(x))):
            for near in (x + step, x - step) if len(x) else ():
                self._add(near, groups, self.model.samples)
                self._explore(near, at_random=False)

    def _explore(self, x: Floats, *, at_random: bool = True) -> None:
        """Far along each axis, and in random directions at all distances."""
        frame, K = max(self.frames, key=lambda each: each.lift.shape[2]), self.model.tables.K
        units = np.abs(frame.lift[0, :K, :-1]).max(axis=1, initial=0.0)
        count = PROBES * at_random
        distances = np.geomspace(NEAREST, FURTHEST, count)[:, None]
        axes = FURTHEST**2 * np.vstack([np.eye(K), -np.eye(K)])
        moves = np.vstack([axes, distances * self.random.normal(size=(count, K))]) * units
        groups = self.random.integers(len(frame.lift), size=len(moves))
        groups[: len(axes)] = 0
        self._add(
            x, groups, np.clip(frame.lift[groups, :K, -1] + moves, *self.model.support.bounds)
        )

    def _add(self, x: Floats, groups: Indices, xi: Floats) -> None:
        if not len(xi):
            return
        duals = Duals(self.model, len(xi), self.induced.complete)
        multipliers = duals.solve(x, xi, self.induced.deadline).p
        for group, p in zip(groups.tolist(), multipliers, strict=True):
            self._found.setdefault((group, (p.astype(np.float32) + 0.0).tobytes()), p)
