"""From the blocks' moment matrices to atoms, and to directions in which mass escapes.

Each atom comes with neighbours, so that weights on them can cancel the solver's error exactly.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from reformulate.cutting.float_problem import Indices, Pairs
from reformulate.cutting.multipliers import DualCones
from reformulate.cutting.perspective import Blocks, PerspectiveSolution
from reformulate.cutting.pricing import Seed
from reformulate.proofs.lower_terms import Cut
from reformulate.rational.arrays import Floats, Mask, floats

# Lengths are in a frame's units. Below this, a share of a group's mass, a variance or a distance
# from a row is the conic solver's zero.
NOISE = 1e-7
# A neighbour's distance: far above the solver's error, and yet it takes almost no weight.
STEP = 1e-3
# Rows of length 1 with a smaller singular value depend on each other.
RANK = 1e-6
# Mass that is further away has escaped.
FAR = 1e5
# The most atoms that get neighbours, lines that a block is spread on, and directions.
MOST_STARS, MOST_LINES, MOST_DIRECTIONS = 120, 40, 24
BISECTIONS = 60


@dataclass(frozen=True, eq=False)
class _Region:
    """One block's region, in its frame. Its rows have length 1."""

    rows: Floats
    norms: list[Floats]

    @staticmethod
    def of(blocks: Blocks, index: int) -> _Region:
        rows = blocks.rows[index]
        rows = rows[rows[:, :-1].any(axis=1)]
        norms = [norm[blocks.groups[index]] for norm in blocks.frame.norms]
        return _Region(rows / np.linalg.norm(rows[:, :-1], axis=1, keepdims=True), norms)

    @property
    def receding(self) -> _Region:
        """The directions along which it goes on for ever."""
        slopes = np.arange(self.rows.shape[1]) < self.rows.shape[1] - 1
        return _Region(self.rows * slopes, [norm * slopes for norm in self.norms])

    def holds(self, point: Floats) -> bool:
        return bool(min([*self.rows @ point, *self._margins(point)], default=0.0) > -NOISE)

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
        return floats(point - np.append(np.linalg.lstsq(tight[:, :-1], tight @ point, RANK)[0], 0))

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
        along = vectors[np.count_nonzero(values > RANK) :]
        inward = np.linalg.pinv(tight, RANK).T
        directions = np.pad(np.vstack([along, -along, inward]), ((0, 0), (0, 1)))
        flat = replace(self, norms=[])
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


def decomposed(cones: DualCones, every: Sequence[Blocks], solved: PerspectiveSolution) -> Seed:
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


def _atoms(blocks: Blocks, moments: Floats, heavy: Indices) -> Pairs:
    means = moments[heavy, -1] / moments[heavy, -1, -1:]
    curved, found = blocks.monomials.curved, [(heavy, means)]
    # The masses that moved furthest come first, as they are the ones to adjust.
    order = np.argsort(-moments[heavy, -1, -1] * np.abs(means[:, :-1]).sum(axis=1), kind="stable")
    stars = MOST_STARS
    for rank, k in enumerate(order.tolist()):
        region, index = _Region.of(blocks, heavy[k]), heavy[k]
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


def _pairs(blocks: Blocks, indices: Indices, z: Floats) -> Pairs:
    points = np.einsum("bwk,bk->bw", blocks.lift[indices], z)[:, :-1]
    p = np.zeros((len(z), len(blocks.frame.model.h0)))
    if blocks.sheets is not None:
        scenarios = np.einsum("bxk,bk->bx", blocks.scenarios[indices], z)
        p = np.einsum("bmx,bx->bm", blocks.sheets[indices], scenarios)
    return Pairs.of(
        blocks.groups[indices], blocks.frame.cell.index, blocks.pieces[indices], points, p
    )


def _limits(blocks: Blocks, moments: Floats, heavy: Mask) -> list[Cut]:
    """From the blocks of each basis and piece together, since any group can send mass far."""
    assert blocks.sheets is not None
    labels = np.column_stack([blocks.pieces, blocks.sheets.reshape(len(heavy), -1)])
    kinds = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    escaped = np.zeros((kinds.max() + 1, *moments.shape[1:]))
    np.add.at(escaped, kinds, moments * ~heavy[:, None, None])
    sizes, problem = (
        np.abs(escaped[:, :-1]).max(axis=(1, 2), initial=0.0),
        blocks.frame.model.problem,
    )
    masses = np.bincount(kinds, moments[:, -1, -1] * heavy)
    cuts: list[Cut] = []
    for kind in np.lexsort([-masses, -sizes * (sizes > NOISE)])[:MOST_DIRECTIONS].tolist():
        members = np.flatnonzero(kinds == kind)
        index = int(members[moments[members, -1, -1].argmax()])
        start = np.eye(moments.shape[1])[-1]
        if heavy[index]:
            start = moments[index, -1] / moments[index, -1, -1]
        elif sizes[kind] <= NOISE:
            break
        first = escaped[kind, -1, :-1] * (sizes[kind] > NOISE)
        found = _directions(blocks, index, first, moments[members].sum(axis=0))
        for direction in islice(found, 1 if len(cuts) > MOST_STARS else None):
            ends = _pairs(blocks, np.array([index, index]), np.array([start, direction]))
            line = blocks.frame.cell.line(int(ends.groups[0]), *np.hstack([ends.points, ends.p]))
            if line is not None:
                cuts.append(Cut.along(problem, line, int(ends.pieces[0])))
    return cuts


def _directions(blocks: Blocks, index: int, first: Floats, moments: Floats) -> Iterator[Floats]:
    """Those in which first or second moments escaped, and those in which they might."""
    region, curved = _Region.of(blocks, index).receding, blocks.monomials.curved
    # A linear moment must be priced exactly along each line of the region.
    _, values, vectors = np.linalg.svd(
        np.vstack([region.rows, *region.norms, np.eye(len(curved))[curved]])
    )
    candidates = [*vectors[np.count_nonzero(values > NOISE) :]]
    if not blocks.is_concave:
        values, vectors = np.linalg.eigh((moments * np.outer(curved, curved))[:-1, :-1])
        candidates += [np.append(vector, 0.0) for vector in vectors.T[values > NOISE]]
    candidates += [-each for each in candidates]
    if first.any():
        escape = region.settled(np.append(first / np.abs(first).max(), 0.0))
        candidates = [escape, *region.star(escape), *candidates]
    return (each for each in candidates if np.abs(each).max() > STEP and region.holds(each))
