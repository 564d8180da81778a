"""Pricing where the only bound is on the squared distance moved, if there is any.

That distance is a sum over the entries of the scenario, so independent blocks are priced one at a
time, and with certain costs the best move is a projection.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from reformulate.backends import highs
from reformulate.cutting.components import Component
from reformulate.cutting.fixed_costs import FixedCosts, dual_vertices
from reformulate.cutting.float_problem import Indices, Pairs, Point
from reformulate.cutting.induced import Induced
from reformulate.cutting.master import Master
from reformulate.cutting.pricing import Effort, Pricing, Rounded, Seed, Trial, raised
from reformulate.cutting.tolerances import FACTOR_ERROR, SUM_ERROR
from reformulate.cutting.uncertain_costs import AllFaces, Climbs, pair_faces
from reformulate.errors import Undecided
from reformulate.proofs.lower_terms import Cut
from reformulate.rational.arrays import Exact, Floats, exact, floats, zeros
from reformulate.rational.rounding import decimal_within

# How far out, relative to the scenario's size, pairs may stand in for a direction.
FURTHEST = 1e6
MOST_VERTICES = 70_000
# A suggested price below this share of our own guess is taken for 0, and approached from there.
LOW_PRICE = 1e-4


class PlainPricing(Pricing):
    """The one multiplier, if there is one, is the *price* of transport."""

    gap = 4 * highs.TOLERANCE

    def __init__(self, induced: Induced, effort: Effort, x: Floats) -> None:
        super().__init__(induced, effort)
        model, count = self.model, len(self.model.weights)
        p = induced.at_samples.solve(x, model.samples, self.deadline).p
        self._home, self._distance = np.hstack([model.samples, p]), 100.0
        # Leaving the samples where they are is always possible, and bounds theta and the price.
        self.home = Seed(self._pairs(dict.fromkeys(range(len(model.slopes)), self._home)), ())
        self.sizes = np.where(model.g > 0, model.g, 1.0)
        self._rising = np.flatnonzero(model.slopes > 0)
        self._parts: list[tuple[Indices, FixedCosts | AllFaces | Climbs]] = []
        for block in [] if model.problem.is_sample_average else induced.blocks:
            size = count * len(self._rising) * (len(block.xi) + 1)
            pricer = self._pricer(block, effort, max(256, int(effort.work / (size or 1))), p)
            self._parts.append(
                (np.concatenate([block.xi, model.samples.shape[1] + block.p]), pricer)
            )
        self.is_global = induced.is_global and all(part.is_global for _, part in self._parts)
        # The least height of the next price above its floor. Prices near it give very far pairs.
        # It starts at the best price for a cost that is linear in the scenario.
        gains = model.slopes.max() * p @ model.T(x)
        rate = math.sqrt((gains**2).sum(axis=1).mean())
        self._clearance = model.radius and (rate / (2 * model.radius) or 1 / model.radius**2)

    def _pricer(
        self, block: Component, effort: Effort, most: int, p: Floats
    ) -> FixedCosts | AllFaces | Climbs:
        complete = self.induced.complete
        if not block.model.has_uncertain_costs:
            listed = dual_vertices(block, effort.vertices, min(most, MOST_VERTICES))
            return FixedCosts(block, listed, p[:, block.p], complete)
        faces = pair_faces(block.model.pairs, block.model, effort.faces, self.deadline)
        return Climbs(block, complete) if faces is None else AllFaces(block, faces)

    def suggest(self, groups: Indices, xi: Floats, point: Point) -> None:
        for _, part in self._parts if len(xi) else ():
            part.suggest(groups, xi[:, part.block.xi])
        self._clearance *= 0.0 if point.y.sum() > LOW_PRICE * self._clearance else LOW_PRICE

    def made_finite(self, point: Point, master: Master) -> Point | None:
        model = self.model
        if model.robust:
            cuts, far = self._growth(point.x)
            if master.add_cuts(cuts, point):
                return None
            if far and not master.add_pairs(Pairs.joined(far), [point]):
                self._look_further()
            return None if far else point
        if not model.radius:
            return point
        floor, directions = self._floor(point.x)
        master.add_cuts([cut for d in directions if (cut := self._limit(self._home[0], d))])
        hair = max(highs.TOLERANCE * master.unit / model.radius**2, 100 * FACTOR_ERROR * floor)
        clearance = max(point.y[0] - floor, self._clearance, hair)
        self._clearance = clearance / 10
        return replace(point, y=np.array([floor + clearance]))

    def _limit(self, start: Floats, direction: Floats) -> Cut | None:
        line, piece = self.induced.cells[0].line(0, start, direction), self.model.slopes.argmax()
        if line is None:
            return None
        return Cut.along(self.model.problem, line, int(piece))

    def _growth(self, x: Floats) -> tuple[list[Cut], list[Pairs]]:
        """Why a robust cost is infinite at `x`: cuts, and far pairs where no cut is valid."""
        cuts, far = [], []
        for columns, part in self._parts:
            for pair, direction in part.growth(x):
                start = self._home[0] if pair is None else self._embedded(columns, pair, 1.0)
                cut = self._limit(start, self._embedded(columns, direction, 0.0))
                if cut is None or cut.limit is None:
                    continue
                if pair is None or cut.limit.rule == "slope":
                    cuts.append(cut)
                else:
                    form, linear = part.model.quadratic(x)
                    size = (2 * np.abs(pair) @ np.abs(form) + np.abs(linear)).sum()
                    rise = (2 * pair @ form + linear) @ direction
                    if rise > highs.TOLERANCE * size * np.abs(direction).max():
                        extent = 1 + np.abs(pair[: len(part.block.xi)]).max()
                        pair = pair + self._distance * extent * direction
                        z = self._embedded(columns, pair, 1.0)[None]
                        far.append(self._pairs(dict.fromkeys(self._rising.tolist(), z)))
        return cuts, far

    def _look_further(self) -> None:
        """The far pairs so far did not turn the master away from a decision of infinite cost."""
        self._distance *= 10
        if self._distance > FURTHEST:
            raise Undecided(
                "the cost seems infinite along a ray whose curvature depends on the decision, "
                "which a proof cannot state"
            )

    def _floor(self, x: Floats) -> tuple[float, list[Floats]]:
        """The price of transport below which the cost is infinite, and directions that show it."""
        floor, directions = 0.0, []
        for columns, part in self._parts:
            rate, steep = part.floor(x)
            floor = max(floor, rate * self.model.slopes.max())
            directions += [self._embedded(columns, d, 0.0) for d in steep]
        return floor, directions

    def worst(self, point: Point, known: Floats) -> tuple[Pairs, Floats | None]:
        return self._worst(point), known if self.is_global else None

    def _worst(self, point: Point) -> Pairs:
        model, best = self.model, {}
        if model.problem.is_sample_average:
            p = self.induced.at_samples.solve(point.x, model.samples, self.deadline).p
            best = dict.fromkeys(self._rising.tolist(), np.hstack([model.samples, p]))
        for piece in () if best else self._rising.tolist():
            best[piece] = z = self._home.copy()
            for columns, part in self._parts:
                z[:, columns] = part.best(point.x, model.slopes[piece], point.y.sum())
        return self._pairs(best)

    def majorant(
        self, trial: Trial, x: Exact, theta: Fraction, margin: float, master: Master
    ) -> Rounded:
        model, y = self.model, zeros(0)
        if model.radius:
            hair = margin / model.radius**2
            price = max(trial.point.y[0], self._floor(floats(x))[0]) + hair
            y = exact([decimal_within(price, hair / 10)])
        point = Point(floats(x), float(theta), floats(y))
        pairs = self._worst(point)
        terms = model.terms(pairs)
        heights = terms @ point.vector + SUM_ERROR * np.abs(terms) @ np.abs(point.vector)
        flat = model.intercepts[model.slopes == 0].max(initial=-np.inf)
        return Rounded(y, raised(np.maximum(model.levels(pairs, heights), flat), margin))

    def _embedded(self, columns: Indices, entries: Floats, tau: float) -> Floats:
        z: Floats = tau * self._home[0]
        z[columns] = entries
        return z

    def _pairs(self, by_piece: dict[int, Floats]) -> Pairs:
        count, K = self.model.samples.shape
        z = np.vstack([self._home[:0], *by_piece.values()])
        pieces = np.repeat(np.array(list(by_piece), dtype=int), count)
        return Pairs.of(np.arange(len(z)) % count, 0, pieces, z[:, :K], z[:, K:])
