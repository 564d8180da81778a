"""A local search for a bad distribution in any set, in floats.

A conic program weights the pairs found so far, and prices the set's bounds. At those prices atoms
climb: each moves to the best point of its cell for the tangent of the loss where it stands.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from reformulate.backends.builder import Builder
from reformulate.cutting.bracket import Bracket
from reformulate.cutting.distribution_bound import MOST_MOMENTS, Distribution, bounds_by, made_exact
from reformulate.cutting.duals import Duals
from reformulate.cutting.extensive import solve_extensive
from reformulate.cutting.float_problem import FloatProblem, Pairs, Point
from reformulate.cutting.induced import Induced
from reformulate.cutting.interior import Interior
from reformulate.cutting.perspective import Frame
from reformulate.cutting.repeats import first_of_each
from reformulate.deadline import Deadline
from reformulate.entries.program import Cone
from reformulate.errors import Undecided
from reformulate.rational.arrays import Floats, floats

# The bounds are met with this much to spare, in units of their sizes, for the rounding to come.
ROOM = 2e-6
# Relative to its group's mass, a lighter atom is the interior-point method's zero.
LEAST_WEIGHT = 1e-5
# The most climbs in a round from atoms, the climbs from random scenarios, and the pairs kept.
CLIMBS, RESTARTS, MOST_PAIRS = 90, 40, 700
# The light atoms for each equality among the bounds.
SPARES = 3
# How far a climb tends to go, in a frame's units. With certain costs a tangent is exact for longer.
SHORTEST, LONGEST = 0.1, 100.0
# Walls on the decision and the prices, in their usual sizes. They hold until the pairs do.
WALLS = 1e3
# The search ends once so many rounds gain less than this share of what all rounds gained.
PATIENCE, LEAST_GAIN = 4, 1e-3
# Seconds until the first proof, how they grow, and the share of the time left for the last proof.
FIRST_PROOF, GROWTH, PROVING_SHARE = 1.5, 2.5, 0.2
NO_WEIGHTS = "the conic solver found no weights on the scenarios"


def rising_bounds(model: FloatProblem, x: Floats, deadline: Deadline) -> Iterator[Bracket]:
    """Proved lower bounds, until the search stalls or the time is up. It starts from `x`."""
    if len(model.weights) > MOST_PAIRS or model.tables.size > MOST_MOMENTS:
        return
    began, seconds, values = time.monotonic(), FIRST_PROOF, list[float]()
    is_integer = bool(model.problem.first_stage.integer.any())
    searching = deadline.share(1 - PROVING_SHARE * (1 + is_integer))
    proving = Induced(model, deadline, lists_rays=False)
    search = DistributionSearch(Induced(model, searching, lists_rays=False), x)

    def proved(*, branch: bool) -> Iterator[Bracket]:
        if search.best and (member := made_exact(proving, search.best)):
            yield from bounds_by(model, member, deadline, branch=branch)

    with suppress(Undecided):
        while not _has_stalled(values):
            values.append(search.value if search.improve() else -np.inf)
            if time.monotonic() - began > seconds:
                yield from proved(branch=False)
                seconds = GROWTH * (time.monotonic() - began)
    yield from proved(branch=True)


def _has_stalled(values: list[float]) -> bool:
    """A round that found no member of the set has the value `-inf`."""
    found = [value for value in values if value > -np.inf]
    if len(values) - len(found) > 5 * PATIENCE:
        return True
    if len(found) <= PATIENCE:
        return False
    noise = ROOM * max(1.0, abs(found[-1]))
    return found[-1] - found[-1 - PATIENCE] <= max(LEAST_GAIN * (found[-1] - found[0]), noise)


class DistributionSearch:
    """`value` is the least cost under `best`, with integers relaxed."""

    def __init__(self, induced: Induced, x: Floats) -> None:
        self.induced, self.model = induced, induced.model
        self.interior = interior = Interior(induced.cells, induced.deadline)
        self.best: Distribution | None = None
        self.value, self._random = -np.inf, np.random.default_rng(0)
        model, every = self.model, np.arange(len(self.model.weights))
        self._point = Point(x, 0.0, np.zeros(len(model.g)))
        starts = [
            Pairs.of(every, n, 0, frame.lift[:, :-1, -1], np.zeros((len(every), len(model.h0))))
            for n, frame in enumerate(interior.frames)
        ]
        self._atoms = Pairs.joined(starts)
        observed = floats(model.problem.uncertainty.samples)[:MOST_PAIRS]
        if len(observed):
            samples = self._atoms[np.arange(max(len(observed), len(every))) % len(every)]
            samples.points[: len(observed), : model.tables.K] = observed
            starts.append(samples)
        self._pairs = self._answered(self._moved(Pairs.joined(starts), None), x)
        # Light atoms all around let the weights meet the bounds that are equalities exactly.
        spares = self._thrown(SPARES * int(model.tables.levelled.sum()), [1])
        self._spares = self._answered(self._moved(spares, None), x) if len(spares) else spares
        self._box = 10 * max(1.0, np.abs(self._pairs.points).max(), np.abs(x).max(initial=0.0))

    def improve(self) -> bool:
        """One round. False if it found no member of the set with a finite value."""
        model, starts = self.model, self._starts()
        climbed = self._answered(self._moved(starts, self._point), self._point.x)
        pairs = Pairs.joined([self._pairs, climbed])
        pairs = pairs[first_of_each(np.column_stack([pairs.groups, model.terms(pairs)]))]
        self._point, weights, _ = self._weighted(pairs, np.zeros(len(pairs)))
        shares = weights / model.weights[pairs.groups]
        order = np.argsort(-shares, kind="stable")
        heavy = order[: np.count_nonzero(shares > LEAST_WEIGHT)]
        if len(np.unique(pairs.groups[heavy])) < len(model.weights):
            raise Undecided(NO_WEIGHTS)
        self._atoms, self._pairs = pairs[heavy], pairs[order[: max(MOST_PAIRS, len(heavy))]]
        used = Pairs.joined([self._atoms, self._spares])
        floors = ROOM * model.weights[used.groups] * (np.arange(len(used)) >= len(heavy))
        _, weights, auxiliary = self._weighted(used, floors)
        return auxiliary is not None and self._respond(_merged(used, weights, auxiliary))

    def _respond(self, found: Distribution) -> bool:
        """The best decision under this distribution gives the cuts that show its value."""
        model, xi = self.model, found.points[:, : self.model.tables.K]
        solved = solve_extensive(model, False, self.induced.deadline, xi, found.weights)
        if solved is None:
            return False
        if solved.bound > self.value:
            self.best, self.value = found, solved.bound
        self._box = max(self._box, 10 * np.abs(solved.point.x).max(initial=0.0))
        slopes = solved.shares @ model.slopes
        used = np.flatnonzero(slopes > LEAST_WEIGHT)
        p = solved.multipliers[used] / slopes[used, None]
        cuts = Pairs(found.groups[used], found.cells[used], 0 * used, found.points[used], p)
        self._pairs = Pairs.joined([self._pairs, self._for_each_piece(cuts)])
        return True

    def _starts(self) -> Pairs:
        """The atoms, and some that are thrown near and far."""
        model, random, atoms = self.model, self._random, self._atoms
        count = max(CLIMBS, len(model.weights))
        known = atoms[random.permutation(max(count, len(atoms)))[:count] % len(atoms)]
        starts = Pairs.joined([known, self._thrown(RESTARTS, [1, 3, 30])])
        # Most pieces of slope 0 would teach nothing, so they climb as if they were the steepest.
        is_kept = random.random(len(starts)) < 1 / 4
        starts.pieces[~is_kept & (model.slopes[starts.pieces] == 0)] = model.slopes.argmax()
        return starts

    def _thrown(self, count: int, distances: list[float]) -> Pairs:
        """Atoms with a few or all of their entries moved at random, in a frame's units."""
        random, frames, K = self._random, self.interior.frames, self.model.tables.K
        thrown = self._atoms[random.integers(len(self._atoms), size=count)]
        moves = random.normal(size=(count, K)) * random.choice(distances, (count, 1))
        moves *= random.random((count, K)) < random.choice([2 / K, 1], (count, 1))
        moves *= np.abs(frames[-1].lift[0, :K, :-1]).max(axis=1, initial=0.0)
        thrown.points[:, :K] = np.clip(thrown.points[:, :K] + moves, *self.model.support.bounds)
        return replace(thrown, cells=random.integers(len(frames), size=count))

    def _moved(self, starts: Pairs, point: Point | None) -> Pairs:
        """After a step each. With no prices, it is only to the nearest point of the cell."""
        model, K, points = self.model, self.model.tables.K, starts.points.copy()
        gradients = np.zeros(points.shape)
        if point is not None:
            p, y = self._recourse(point.x, points[:, :K])
            rates = p @ model.T(point.x) + y @ model.Q
            gradients[:, :K] = model.slopes[starts.pieces, None] * rates
        prices = np.zeros(len(model.g)) if point is None else point.y
        for n, frame in enumerate(self.interior.frames):
            if (own := starts.cells == n).any():
                points[own] = self._step(frame, starts[own], gradients[own], prices)
        return replace(starts, points=points)

    def _step(self, frame: Frame, starts: Pairs, gradients: Floats, y: Floats) -> Floats:
        """The convex part of `y'F` counts by its tangent, and long steps are charged for."""
        model, lift = self.model, frame.lift[starts.groups]
        axes, origins, width = lift[0, :-1, :-1], lift[:, :-1, -1], frame.cell.width
        if not axes.size:
            return origins
        z = (starts.points - origins) @ np.linalg.pinv(axes).T
        form = 2 * model.priced_form(frame.cell.index, y)
        extended = np.hstack([origins + z @ axes.T, model.ends[starts.groups]])
        slopes = (gradients + extended @ form[:, :width]) @ axes
        bends, turn = np.linalg.eigh(-axes.T @ form[:width, :width] @ axes / 2)
        sizes = np.linalg.norm(slopes, axis=1, keepdims=True)
        sizes[sizes == 0] = 1.0
        reach = SHORTEST * (LONGEST / SHORTEST) ** self._random.random((len(z), 1))
        if not model.has_uncertain_costs:
            reach[::2] = LONGEST
        roots = np.sqrt(np.maximum(bends, 0.0) / sizes + 1 / (2 * reach))

        builder = Builder()
        step, charge = builder.variables(-slopes / sizes), builder.variables(np.ones((len(z), 1)))
        here, ends = np.column_stack([z, np.ones(len(z))]), np.arange(len(bends) + 2)
        scaled = np.pad(2 * roots[:, :, None] * turn.T, ((0, 0), (2, 0), (0, 0)))
        constants = np.tile(np.select([ends == 0, ends == 1], [1.0, -1.0]), (len(z), 1))
        terms = (scaled, step[:, None]), ((ends < 2)[:, None], charge[:, None])
        builder.require(Cone.SECOND_ORDER, constants, *terms)
        walls = [(Cone.NONNEGATIVE, frame.rows), *((Cone.SECOND_ORDER, n) for n in frame.norms)]
        for cone, every in walls:
            rows = every[starts.groups]
            room = np.einsum("brk,bk->br", rows, here)
            builder.require(cone, room, (rows[..., :-1], step[:, None]))
        optimum = builder.solve(self.induced.deadline)
        if optimum.status != "optimal":
            raise Undecided("one of the set's cells seems to be empty for some samples")
        return floats(origins + (z + optimum.point[step]) @ axes.T)

    def _recourse(self, x: Floats, xi: Floats) -> tuple[Floats, Floats]:
        """`p` and `y`. Where there is no recourse, `p` goes far along the ray that shows it."""
        duals = Duals(self.model, len(xi), self.induced.complete)
        found = duals.solve(x, xi, self.induced.deadline)
        far = (found.violations > ROOM) * WALLS * np.abs(found.p).max(initial=1.0)
        return found.p + far[:, None] * found.rays, found.y

    def _answered(self, pairs: Pairs, x: Floats) -> Pairs:
        p = self._recourse(x, pairs.points[:, : self.model.tables.K])[0]
        return self._for_each_piece(replace(pairs, p=p))

    def _for_each_piece(self, pairs: Pairs) -> Pairs:
        pieces = range(len(self.model.slopes))
        return Pairs.joined([replace(pairs, pieces=0 * pairs.pieces + t) for t in pieces])

    def _weighted(self, pairs: Pairs, floors: Floats) -> tuple[Point, Floats, Floats | None]:
        """Prices, weights of at least `floors`, and auxiliary variables if the bounds are met."""
        model, cones, n = self.model, self.interior.cones, len(self.model.c)
        terms, extent = model.terms(pairs), np.append(1.0, np.abs(self._point.x))
        sizes = np.abs(terms[:, : n + 1]) @ extent + np.abs(model.c) @ extent[1:]
        scale = max(1.0, float(np.median(sizes)))
        units = np.concatenate([np.ones(n), [scale], scale / cones.sizes])
        builder = Builder()
        costs = np.concatenate([model.c, [1.0], model.g - ROOM * cones.middle])
        shared = builder.variables((costs + floors @ terms[:, 1:]) * units / scale)
        levels = builder.variables(model.weights - np.bincount(pairs.groups, floors))
        terms *= np.append(1.0, units) / scale
        below = builder.require(
            Cone.NONNEGATIVE, -terms[:, 0], (-terms[:, 1:], shared), (1, levels[pairs.groups, None])
        )
        balance, first = cones.impose(builder, shared[n + 1 :]), model.first_stage
        for cone, rows in (Cone.ZERO, first.equality), (Cone.NONNEGATIVE, ~first.equality):
            builder.require(cone, first.right[rows], (-first.rows[rows], shared[:n]))
        if not model.theta_is_free:
            builder.require(Cone.ZERO, [0.0], (1, shared[n : n + 1]))
        reach = np.append(np.full(n, self._box), np.full(len(costs) - n, WALLS))
        signs = np.array([1.0, -1.0])[:, None, None] / reach[:, None]
        builder.require(Cone.NONNEGATIVE, np.ones((2, len(reach))), (signs, shared[:, None]))
        optimum = builder.solve(self.induced.deadline, interior=True)
        if optimum.status != "optimal":
            raise Undecided(NO_WEIGHTS)
        values = optimum.point[shared] * units
        is_met = np.abs(optimum.point[shared[n + 1 :]]).max(initial=0.0) < 0.99 * WALLS
        auxiliary = -optimum.duals[balance] if is_met else None
        point = Point(values[:n], float(values[n]), values[n + 1 :])
        return point, floors + np.maximum(optimum.duals[below], 0.0), auxiliary


def _merged(pairs: Pairs, weights: Floats, auxiliary: Floats) -> Distribution:
    """Pairs that differ only in the multiplier or the piece are one atom."""
    places = np.column_stack([pairs.groups, pairs.cells, pairs.points])
    _, firsts, numbers = np.unique(places, axis=0, return_index=True, return_inverse=True)
    sums = floats(np.bincount(numbers.ravel(), weights))
    kept = pairs[firsts[sums > 0]]
    return Distribution(kept.groups, kept.cells, kept.points, sums[sums > 0], auxiliary)
