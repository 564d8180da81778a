"""Pricing a block whose costs are uncertain: a non-convex quadratic over all pairs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reformulate.cutting.active_set import Climber
from reformulate.cutting.components import Component, spare_multipliers
from reformulate.cutting.duals import Duals
from reformulate.cutting.faces import Faces, list_faces
from reformulate.cutting.float_problem import FloatProblem, Indices
from reformulate.cutting.induced import CUTS_A_ROUND, most_violated
from reformulate.cutting.polyhedron import Polyhedron
from reformulate.deadline import Deadline
from reformulate.rational.arrays import Floats, identity, zeros

# The fewest climbs that a local search makes in a round.
PROBES = 8


def pair_faces(
    pairs: Polyhedron, model: FloatProblem, limit: int, deadline: Deadline
) -> Faces | None:
    """The faces on which the multiplier is basic, or None when there are more than `limit`."""
    K = len(pairs.nonnegative) - len(model.h0)
    spare = identity(len(pairs.nonnegative))[K + spare_multipliers(model.dual)]
    pointed = replace(
        pairs,
        A=np.vstack([pairs.A, spare]),
        b=np.concatenate([pairs.b, zeros(len(spare))]),
        equality=np.concatenate([pairs.equality, np.ones(len(spare), bool)]),
    )
    found = pointed.generators(limit // 20, deadline)
    return None if found is None else list_faces(pointed, found, K, limit, deadline)


class AllFaces:
    is_global = True

    def __init__(self, block: Component, faces: Faces) -> None:
        self.block, self.model, self.faces = block, block.model, faces
        self.is_bounded = not faces.at_infinity.bases.any()

    def suggest(self, samples: Indices, xi: Floats) -> None:
        """A search of every face has no use for suggestions."""

    def floor(self, x: Floats) -> tuple[float, Floats]:
        """The greatest growth of the cost per squared distance, and directions of such growth."""
        if self.is_bounded:
            return 0.0, self.faces.vertices[:0]
        directions, values = self.faces.steepest(self.model.quadratic(x)[0])
        return values.max(initial=0.0), directions[values > 0][:CUTS_A_ROUND]

    def growth(self, x: Floats) -> list[tuple[Floats | None, Floats]]:
        """Directions along which the cost rises for ever: by themselves, or else from a pair."""
        if self.is_bounded:
            return []
        form, linear = self.model.quadratic(x)
        directions, values = self.faces.steepest(form)
        level = directions[values == 0]
        rises = level @ (2 * self.faces.vertices @ form + linear).T
        return [
            *((None, directions[d]) for d in most_violated(values)),
            *(
                (self.faces.vertices[rises[d].argmax()], level[d])
                for d in most_violated(rises.max(axis=1))
            ),
        ]

    def best(self, x: Floats, slope: float, price: float) -> Floats:
        """For each sample, the pair that gains most net of transport."""
        form, linear = self.model.quadratic(x)
        samples = self.model.samples
        gains = np.tile(slope * linear, (len(samples), 1))
        return self.faces.maximise(slope * form, gains, price, samples)


class Climbs:
    """A local search from each sample's last best pair, and from a scenario not tried before."""

    is_global = False

    def __init__(self, block: Component, complete: bool) -> None:
        self.block, self.model = block, block.model
        self.climber = Climber(self.model.pairs)
        self.owners = np.resize(
            np.arange(len(self.model.samples)), max(PROBES, len(self.model.samples))
        )
        self.duals = Duals(self.model, len(self.owners), complete)
        self.random = np.random.default_rng(0)
        self.hints = self.model.samples
        self.last: dict[float, Floats] = {}
        self._hinted: set[float] = set()

    def suggest(self, samples: Indices, xi: Floats) -> None:
        """Scenarios, perhaps outside the support, from which these samples should climb first."""
        moves = np.zeros_like(self.model.samples)
        order = np.argsort(np.linalg.norm(xi - self.model.samples[samples], axis=1))
        moves[samples[order]] = (xi - self.model.samples[samples])[order]
        self.hints = self.block.support.best(2 * moves, 1.0, self.model.samples)
        self._hinted.clear()

    def floor(self, x: Floats) -> tuple[float, Floats]:
        """Nothing is known of the cost's growth: a climb that meets it ends at a far pair."""
        return 0.0, np.zeros((0, len(self.block.xi) + len(self.block.p)))

    def growth(self, x: Floats) -> list[tuple[Floats | None, Floats]]:
        return []

    def best(self, x: Floats, slope: float, price: float) -> Floats:
        model, K = self.model, len(self.block.xi)
        form, linear = (slope * part for part in model.quadratic(x))
        form[range(K), range(K)] -= price
        linears = linear + 2 * price * np.pad(model.samples, ((0, 0), (0, len(self.block.p))))
        xi = self._scenarios(slope)
        best = self.last.get(slope, self._pairs(x, xi)[: len(linears)])
        starts = [*enumerate(self._pairs(x, best[self.owners, :K])[: len(linears)])]
        starts += zip(self.owners, self._pairs(x, xi), strict=True)
        best, values = best.copy(), np.full(len(linears), -np.inf)
        for i, start in starts:
            self.block.deadline.check()
            z = self.climber.maximise(form, linears[i], start)
            if (value := z @ form @ z + linears[i] @ z) > values[i]:
                best[i], values[i] = z, value
        self.last[slope] = best
        return best

    def _pairs(self, x: Floats, xi: Floats) -> Floats:
        return np.hstack([xi, self.duals.solve(x, xi, self.block.deadline).p])

    def _scenarios(self, slope: float) -> Floats:
        centres = self.model.samples[self.owners]
        moves = self.random.normal(size=centres.shape)
        if self.model.robust:
            xi = self.block.support.extreme(moves)
        else:
            lengths = self.model.radius * self.random.lognormal(size=(len(moves), 1))
            xi = self.block.support.best(2 * lengths * moves, 1.0, centres)
        if slope not in self._hinted:
            self._hinted.add(slope)
            xi[: len(self.hints)] = self.hints
        return xi
