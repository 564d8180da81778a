"""Pricing a block whose costs are certain: one dual polyhedron serves every scenario."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from reformulate.cutting.components import Component, dual_factors
from reformulate.cutting.duals import Duals
from reformulate.cutting.faces import CHUNK
from reformulate.cutting.float_problem import Indices
from reformulate.cutting.induced import most_violated
from reformulate.cutting.repeats import distinct
from reformulate.rational.arrays import Floats, floats

# The fewest scenarios that a local search tries at once, and the most vertices that it keeps.
PROBES = 48
POOL = 400
# So many projections at once cost little more than one.
FIRST_BATCH = 200


class FixedCosts:
    """Tries all vertices if they are `listed`, and else those that a local search finds."""

    def __init__(
        self, block: Component, listed: Floats | None, multipliers: Floats, complete: bool
    ) -> None:
        self.block, self.model, self.complete = block, block.model, complete
        self.listed = listed is not None
        self.vertices = distinct(multipliers) if listed is None else listed
        # Where the scenario changes nothing, the local search's LP is the whole problem.
        self.is_global = self.listed or not len(block.xi)
        self.random = np.random.default_rng(0)
        self.hints = np.zeros((0, len(block.xi)))

    @cached_property
    def _duals(self) -> Duals:
        return Duals(self.model, max(PROBES, len(self.model.samples)), self.complete)

    def suggest(self, samples: Indices, xi: Floats) -> None:
        """Scenarios at which a local search should look first."""
        self.hints = xi

    def floor(self, x: Floats) -> tuple[float, Floats]:
        """The cost grows at most linearly, so any price of transport bounds it."""
        return 0.0, np.zeros((0, len(self.block.xi) + len(self.block.p)))

    def growth(self, x: Floats) -> list[tuple[Floats | None, Floats]]:
        """Pairs, each with a direction along which the cost rises for ever."""
        support, gains = self.block.support, self.vertices @ self.model.T(x)
        rays = support.escapes(gains)
        return [
            (np.append(support.inside, self.vertices[v]), np.append(rays[v], 0 * self.vertices[v]))
            for v in most_violated((gains * rays).sum(axis=1))
        ]

    def best(self, x: Floats, slope: float, price: float) -> Floats:
        """For each sample, the pair that gains most net of transport."""
        xi, chosen = self._among_vertices(x, slope, price)
        if not self.listed:
            xi, chosen = self._search(x, slope, price, xi, chosen)
        return np.hstack([xi, self.vertices[chosen]])

    def _among_vertices(self, x: Floats, slope: float, price: float) -> tuple[Floats, Indices]:
        gains = slope * self.vertices @ self.model.T(x)
        offsets = slope * self.vertices @ self.model.h(x)
        if self.model.robust:
            points = self.block.support.extreme(gains)
            chosen = ((gains * points).sum(axis=1) + offsets).argmax(keepdims=True)
            return points[chosen], chosen
        samples = self.model.samples
        rows = max(1, CHUNK // 8 // (gains.size + len(gains)))
        parts = [
            self._moved(gains, offsets, price, samples[start : start + rows])
            for start in range(0, len(samples), rows)
        ]
        return np.concatenate([xi for xi, _ in parts]), np.concatenate([v for _, v in parts])

    def _moved(
        self, gains: Floats, offsets: Floats, price: float, centres: Floats
    ) -> tuple[Floats, Indices]:
        """The support's box gives each vertex a bound; only those that might win are projected."""
        support = self.block.support
        self.block.deadline.check()
        points = support.in_box(gains, price, centres[:, None])
        moves = points - centres[:, None]
        values = np.einsum("ivk,ivk->iv", moves, gains - price * moves)
        values += centres @ gains.T + offsets
        everyone = np.arange(len(centres))
        unsettled, batch = ~support.contains(points), 1 + FIRST_BATCH // len(centres)
        while unsettled[everyone, chosen := values.argmax(axis=1)].any():
            settled = np.where(unsettled, -np.inf, values).max(axis=1, keepdims=True)
            hopes = np.where(unsettled & (values >= settled), values, -np.inf)
            best = np.argsort(-hopes, axis=1, kind="stable")[:, :batch]
            i, rank = np.nonzero(np.take_along_axis(hopes, best, axis=1) > -np.inf)
            v, batch = best[i, rank], 4 * batch
            points[i, v] = moved = support.best(gains[v], price, centres[i])
            values[i, v] = (gains[v] * moved - price * (moved - centres[i]) ** 2).sum(axis=1)
            values[i, v] += offsets[v]
            unsettled[i, v] = False
        return points[everyone, chosen], chosen

    def _search(
        self, x: Floats, slope: float, price: float, xi: Floats, chosen: Indices
    ) -> tuple[Floats, Indices]:
        """Alternate between the best multiplier for a scenario and the best scenario for it."""
        support, count = self.block.support, self._duals.count
        centres = np.resize(self.model.samples, (count, len(self.block.xi)))
        T = self.model.T(x)
        size = np.linalg.norm(self.vertices, axis=1).mean() / np.sqrt(len(T))
        gains = slope * size * self.random.normal(size=(count, len(T))) @ T
        found = [self.vertices[chosen]]
        for _ in range(3):
            xi_tried = (
                support.extreme(gains) if self.model.robust else support.best(gains, price, centres)
            )
            p = self._duals.solve(x, xi_tried, self.block.deadline).p
            gains = slope * p @ T
        found.append(p)
        for start in range(0, len(self.hints), count):
            hints = np.resize(self.hints[start : start + count], centres.shape)
            found.append(self._duals.solve(x, hints, self.block.deadline).p)
        self.hints = self.hints[:0]
        for _ in range(2):
            found.append(self._duals.solve(x, np.resize(xi, centres.shape), self.block.deadline).p)
            self.vertices = distinct(np.vstack([*found, self.vertices[:POOL]]))
            xi, chosen = self._among_vertices(x, slope, price)
            found = [self.vertices[chosen]]
        return xi, chosen


def dual_vertices(block: Component, factor_limit: int, limit: int) -> Floats | None:
    """All vertices, or None if a factor of the polyhedron, or the whole, has too many."""
    vertices = np.zeros((1, len(block.p)))
    for p, factor in dual_factors(block.model):
        found = factor.generators(min(limit, factor_limit), block.deadline)
        if found is None or len(vertices) * len(found.vertices) > limit:
            return None
        choices = np.tile(floats(found.vertices), (len(vertices), 1))
        vertices = np.repeat(vertices, len(found.vertices), axis=0)
        vertices[:, p] = choices
    return vertices
