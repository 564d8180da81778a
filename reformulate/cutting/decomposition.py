"""From the blocks' moment matrices to atoms, and to directions in which mass escapes.

Each atom comes with neighbours, so that weights on them can cancel the solver's error exactly.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from reformulate.cutting.model import Pairs
from reformulate.cutting.multipliers import DualCones
from reformulate.cutting.perspective import Blocks, Solved
from reformulate.cutting.pricing import Seed
from reformulate.proofs.lower import Limit
from reformulate.proofs.lower_terms import Cut
from reformulate.rational.arrays import Floats, floats

# Lengths are in a frame's units. Below this, a share of a group's mass, a variance or a distance
# from a row is the conic solver's zero.
NOISE = 1e-7
# A neighbour's distance: far above the solver's error, and yet it takes almost no weight.
STEP = 1e-3
# Mass that is further away has escaped.
FAR = 1e5
# The most atoms that get neighbours, lines that a block is spread on, and directions.
MOST_STARS, MOST_LINES, MOST_DIRECTIONS = 120, 40, 24
BISECTIONS = 60


class _Region:
    """One block's region, in its frame."""

    def __init__(self, blocks: Blocks, index: int) -> None:
        rows = blocks.rows[index]
        rows = rows[rows[:, :-1].any(axis=1)]
        self.rows = rows / np.linalg.norm(rows[:, :-1], axis=1, keepdims=True)
        self.norms = [norm[blocks.groups[index]] for norm in blocks.frame.norms]

    def _margins(self, points: Floats) -> list[Floats]:
        images = (points @ norm.T for norm in self.norms)
        return [image[..., 0] - np.linalg.norm(image[..., 1:], axis=-1) for image in images]

    def _tight(self, point: Floats) -> Floats:
        """The rows and tangents that hold with equality."""
        rows = [self.rows]
        for norm in self.norms:
            entries = norm[1:] @ point
            tangent = norm[0] - entries @ norm[1:] / (np.linalg.norm(entries) or 1.0)
            rows.append(tangent[None] / (np.linalg.norm(tangent[:-1]) or 1.0))
        every = np.vstack(rows)
        return floats(every[every @ point <= NOISE * max(1.0, np.abs(point).max())])

    def settled(self, point: Floats) -> Floats:
        """The point, moved onto the rows that it all but meets."""
        tight = self._tight(point)
        return floats(point - np.append(np.linalg.lstsq(tight[:, :-1], tight @ point, 1e-6)[0], 0))

    def reach(self, point: Floats, directions: Floats, most: float) -> Floats:
        """How far each direction may be followed."""
        rates = -directions @ self.rows.T
        room = np.broadcast_to(np.maximum(self.rows @ point, 0.0), rates.shape)
        steps = np.divide(room, rates, out=np.full(rates.shape, most), where=rates > NOISE)
        low, high = np.zeros(len(directions)), steps.min(axis=1, initial=most)
        for _ in range(BISECTIONS if self.norms else 0):
            middle = (low + high) / 2
            inside = np.min(self._margins(point + middle[:, None] * directions), axis=0) >= 0
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        return floats(high)

    def star(self, point: Floats) -> Floats:
        """Points a step away: both ways along the point's face, and off each of its rows."""
        tight, size = self._tight(point)[:, :-1], max(1.0, np.abs(point).max())
        _, values, vectors = np.linalg.svd(np.vstack([tight, np.zeros(len(point) - 1)]))
        along = vectors[np.count_nonzero(values > 1e-6) :]
        inward = np.linalg.pinv(tight, 1e-6).T
        directions = np.pad(np.vstack([along, -along, inward]), ((0, 0), (0, 1)))
        flat = _Region.__new__(_Region)
        flat.rows, flat.norms = self.rows, []
        near = point + flat.reach(point, directions, STEP * size)[:, None] * directions
        if self.norms:
            near = np.reshape([self.settled(each) for each in near], near.shape)
        return floats(near)

    def spread(self, mean: Floats, axes: Floats) -> Floats:
        """Points on lines through the mean, of which some mixture has the axes' covariance."""
        rank = len(axes)
        mixed = np.random.default_rng(0).normal(size=(min(MOST_LINES, 2 * rank * (rank - 1)), rank))
        mixed /= np.linalg.norm(mixed, axis=1, keepdims=True)
        lines = np.vstack([axes, mixed @ axes])
        lines = np.vstack([lines, -lines])
        room = self.reach(mean, lines, FAR)
        # Two atoms at distances whose product is the rank have the line's share of the variance.
        balancing = rank / np.maximum(np.roll(room, len(lines) // 2), 1 / FAR)
        steps = [np.sqrt(rank), 2 * np.sqrt(rank), np.where(room < FAR, room, 1.0), balancing]
        points = (mean + np.minimum(step, room)[:, None] * lines for step in steps)
        return floats(np.unique(np.vstack(list(points)), axis=0))


def decomposed(cones: DualCones, every: Sequence[Blocks], solved: Solved) -> Seed:
    """Atoms, limits and slacks on which a linear program has the value of the conic one."""
    model, is_ray = cones.model, solved.optimum.status == "infeasible"
    size = max(np.abs(moments).max() for moments in solved.moments) if is_ray else 1.0
    slack = model.g * (not is_ray) + floats(model.tables.G) @ solved.auxiliary / size
    pairs, cuts = [], []
    for blocks, matrices in zip(every, solved.moments, strict=True):
        moments = matrices / size
        shares = moments / model.weights[blocks.groups, None, None]
        masses, firsts = shares[:, -1, -1], np.abs(shares[:, -1, :-1]).max(axis=1, initial=0.0)
        heavy = (masses > NOISE) & (firsts < FAR * masses) & (not is_ray)
        pairs.append(_atoms(blocks, shares, np.flatnonzero(heavy)))
        if blocks.sheets is not None:
            cuts += _limits(blocks, moments, heavy)
        if blocks.is_concave and blocks.sheets is not None:
            # A concave quadratic is greatest at the mean, so the spread is slack.
            means = moments[heavy, -1]
            moments[heavy] = means[:, :, None] * means[:, None, :] / means[:, -1:, None]
        monomials = blocks.monomials
        amounts = moments[:, monomials.first, monomials.second]
        slack += np.einsum("be,bem->m", amounts, blocks.frame.moments(monomials)[blocks.groups])
    return Seed(Pairs.joined(pairs), [*cuts, *cones.around(slack)])


def _atoms(blocks: Blocks, moments: Floats, heavy: np.ndarray) -> Pairs:
    means = moments[heavy, -1] / moments[heavy, -1, -1:]
    curved, found = blocks.monomials.curved, [(heavy, means)]
    # The masses that moved furthest come first, as they are the ones to adjust.
    order = np.argsort(-moments[heavy, -1, -1] * np.abs(means[:, :-1]).sum(axis=1), kind="stable")
    stars = MOST_STARS
    for rank, k in enumerate(order.tolist()):
        region, index = _Region(blocks, heavy[k]), heavy[k]
        means[k] = mean = region.settled(means[k])
        points = mean[None]
        if rank < MOST_STARS and (blocks.sheets is None or not blocks.is_concave):
            second = moments[index] / moments[index, -1, -1]
            values, vectors = np.linalg.eigh(
                (second - np.outer(mean, mean)) * np.outer(curved, curved)
            )
            axes = (vectors * np.sqrt(np.abs(values))).T[values > NOISE]
            if len(axes):
                points = np.vstack(
                    [points, region.spread(mean, axes * (np.arange(len(mean)) < len(mean) - 1))]
                )
        starred = points[: min(stars, 9)]
        stars -= len(starred)
        points = np.vstack([points[1:], *map(region.star, starred)])
        found.append((np.full(len(points), index), points))
    indices, z = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return _pairs(blocks, indices, z)


def _pairs(blocks: Blocks, indices: np.ndarray, z: Floats) -> Pairs:
    points = np.einsum("bwk,bk->bw", blocks.lift[indices], z)[:, :-1]
    p = np.zeros((len(z), len(blocks.frame.model.h0)))
    if blocks.sheets is not None:
        scenarios = np.einsum("bxk,bk->bx", blocks.scenarios[indices], z)
        p = np.einsum("bmx,bx->bm", blocks.sheets[indices], scenarios)
    return Pairs.of(
        blocks.groups[indices], blocks.frame.cell.index, blocks.pieces[indices], points, p
    )


def _limits(blocks: Blocks, moments: Floats, heavy: np.ndarray) -> list[Cut]:
    cell, cuts = blocks.frame.cell, []
    for index, direction in _directions(blocks, moments, heavy):
        start = moments[index, -1] / moments[index, -1, -1] if heavy[index] else None
        origin = np.eye(len(direction))[-1] if start is None else start
        pair = _pairs(blocks, np.array([index, index]), np.array([origin, direction]))
        line = cell.line(int(pair.groups[0]), *np.hstack([pair.points, pair.p]))
        if line is not None:
            limit = Limit("curvature", line, int(pair.pieces[0]))
            cut = Cut.of_limit(cell.model.problem, limit)
            straight = not cut.terms.any()
            cuts.append(
                Cut.of_limit(cell.model.problem, replace(limit, rule="slope")) if straight else cut
            )
    return cuts


def _directions(blocks: Blocks, moments: Floats, heavy: np.ndarray) -> Iterator[tuple[int, Floats]]:
    """Those in which blocks lose first or second moments, and those in which they might."""
    curved, order = blocks.monomials.curved[:-1], moments.shape[1]
    sizes = np.abs(moments[:, :-1]).max(axis=(1, 2), initial=0.0)
    seen, count = set(), 0
    for index in np.lexsort([-sizes, heavy]).tolist():
        if count >= MOST_DIRECTIONS or not (heavy[index] or sizes[index] > NOISE / len(sizes)):
            continue
        region = _Region(blocks, index)
        region.rows = region.rows * (np.arange(order) < order - 1)
        region.norms = [norm * (np.arange(order) < order - 1) for norm in region.norms]
        # A linear moment must be priced exactly along each line of the region.
        walls = np.vstack([region.rows, *region.norms, np.eye(order)[np.append(curved, True)]])
        _, values, vectors = np.linalg.svd(walls)
        candidates = [*vectors[np.count_nonzero(values > NOISE) :]]
        if not blocks.is_concave:
            values, vectors = np.linalg.eigh(moments[index, :-1, :-1] * np.outer(curved, curved))
            candidates += [np.append(vector, 0.0) for vector in vectors.T[values > NOISE]]
        candidates += [-each for each in candidates]
        first = np.append(moments[index, -1, :-1], 0.0)
        if not heavy[index] and first.any():
            escape = region.settled(first / np.abs(first).max())
            candidates += [escape, *region.star(escape)]
        assert blocks.sheets is not None
        sheet = blocks.sheets[index].tobytes(), blocks.pieces[index]
        count += sheet not in seen and bool(candidates)
        for direction in candidates:
            margins = [*(region.rows @ direction), *region._margins(direction)]
            key = (*sheet, (direction.round(6) + 0.0).tobytes())
            if (
                np.abs(direction).max() > STEP
                and min(margins, default=0) > -NOISE
                and key not in seen
            ):
                seen |= {key, sheet}
                yield index, direction
