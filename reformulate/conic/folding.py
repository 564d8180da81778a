"""Folding the coordinates that no product needs into a few, without changing the value.

A leaf is a coordinate that stands in one clique, with the same hub as its fellows. While no product
of rows touches it, its row of the matrix is `(price * d, b')`, and if `b` is constant, all such
leaves of a sample enter the hub only through `sum b b' / d`. That matrix has at most the hub's
order as its rank, so a rotation leaves that many coordinates in place of all the leaves. Most
samples lie far from most of the support's rows, and their leaves stay folded.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from reformulate.accuracy import VIOLATION
from reformulate.backends.cones import triangle
from reformulate.conic.first_cone import FirstCone, clique_rows
from reformulate.conic.moments import BATCH, MomentCone, row_matrices
from reformulate.conic.numeric import CopositiveBlock, Ints, sparse_matrix
from reformulate.conic.sparsity import Pattern
from reformulate.rational.arrays import Floats, Mask

# A leaf starts unfolded if it would reach a row of the support with this many times its even share
# of the transport budget, unless that guess unfolds more than so many leaves for each sample.
FIRST_REACH = 2.5
MOST_GUESSES = 4
# After a solve, a leaf is unfolded if a move this many times as long would violate a product.
LATER_REACH = 1.6
# Of the samples that come nearest to a violation, the products within this share of their worst.
NEARLY_WORST = 0.01


@dataclass(frozen=True, eq=False)
class Leaves:
    """Coordinates with one hub. Where `open[member, k]`, leaf k keeps its clique and products."""

    coordinates: Ints
    hub: Ints
    open: Mask


def first_leaves(block: CopositiveBlock, pattern: Pattern, constants: int) -> Leaves | None:
    """The largest set of leaves, if folding it pays. `constants` is the column of the constants."""
    cliques = np.zeros((len(pattern.cliques), block.order), dtype=bool)
    for k, clique in enumerate(pattern.cliques):
        cliques[k, clique] = True
    foldable = (cliques.sum(axis=0) == 1) & np.append(block.priced, False)
    unknowns, square = block.columns[0], block.first == block.second
    for side in (block.first, block.second):
        foldable[side[~square & (unknowns != constants)]] = False
    squares = square & (block.first != block.order - 1)
    if block.source.rays or len(set(unknowns[squares].tolist())) != 1:
        return None
    by_hub = defaultdict(list)
    for inside in cliques:
        if (inside & foldable).sum() == 1:
            by_hub[tuple(np.flatnonzero(inside & ~foldable))].append(np.argmax(inside & foldable))
    hub, found = max(by_hub.items(), key=lambda item: len(item[1]), default=((), []))
    if len(found) <= 2 * len(hub) or (block.values[:, squares] <= 0).any():
        return None
    coordinates = np.sort(found)
    reach = np.abs(block.slopes[:, coordinates]) * FIRST_REACH / np.sqrt(len(found))
    near = (block.offsets < reach.sum(axis=1)) @ (reach > 0)
    # Past that many guesses it is cheaper to fold all, and let a solve show which rows are active.
    return Leaves(coordinates, np.array(hub), near & (near.sum() <= MOST_GUESSES * len(near)))


def fold(cone: FirstCone, leaves: Leaves) -> FirstCone:
    """The cone with new moments for each member's folded leaves; their products are left out."""
    block, count = cone.block, len(cone.block.members)
    width = cone.size // count
    shut = ~leaves.open
    own = cone.place[
        leaves.coordinates[:, None], np.column_stack([_hubs(leaves), leaves.coordinates])
    ]
    kept = np.ones((count, width), dtype=bool)
    kept[:, own] = leaves.open[:, :, None]
    numbering = (np.cumsum(kept) - 1).reshape(count, width)

    # Each member gains a clique: the rotated leaves, then the hub.
    rotation = _rotation(block, leaves)
    rank, order = rotation.shape[2], rotation.shape[2] + len(leaves.hub)
    a, b, factors = triangle(order)
    fresh = a < rank
    size = int(kept.sum()) + count * int(fresh.sum())
    clique = np.empty((count, len(a)), dtype=np.intp)
    clique[:, fresh] = np.arange(kept.sum(), size).reshape(count, -1)
    clique[:, ~fresh] = numbering[
        :, cone.place[leaves.hub[a[~fresh] - rank], leaves.hub[b[~fresh] - rank]]
    ]
    entry = np.empty((order, order), dtype=np.intp)
    entry[a, b] = entry[b, a] = np.arange(len(a))

    member, leaf = np.nonzero(shut)
    turn, shape = rotation[member, leaf], (cone.size, size)
    rows = own[leaf] + width * member[:, None]
    crossed = clique[:, entry[:rank, rank:]][member]
    squared = clique[:, entry[:rank, :rank]][member]
    unfolding = (
        sparse_matrix(np.flatnonzero(kept), numbering[kept], 1.0, shape)
        + sparse_matrix(rows[:, None, :-1], crossed, turn[:, :, None], shape)
        + sparse_matrix(rows[:, -1:, None], squared, turn[:, :, None] * turn[:, None, :], shape)
    )

    used = ~(shut @ _touched(cone, leaves).T)
    remaining = _open_cliques(cone, leaves)
    psd, orders = clique_rows(cone.pattern, cone.place, remaining, width)
    places = np.arange(clique.size).reshape(clique.shape)
    added = sparse_matrix(places, clique, factors, (clique.size, size))
    return FirstCone(
        block,
        cone.place,
        unfolding,
        cone.nonnegative[used.ravel()] @ unfolding,
        sparse.vstack([psd @ unfolding, added], format="csr"),
        orders + (order,) * count,
        cone.pattern,
        cone.pairs,
        cone.norms,
        used,
    )


def opened(cone: MomentCone, leaves: Leaves, moments: Floats, spread: int) -> Leaves | None:
    """More open leaves, or None if the moments of this folded cone violate no product.

    When a little mass travels far, it moves on to the next best sample once its own reaches the
    boundary. So the members nearest to a violation open too, `spread` for each that has one.
    """
    assert isinstance(cone, FirstCone)
    first, second = cone.pairs.T
    stretch = np.ones(cone.block.order)
    stretch[leaves.coordinates] = LATER_REACH
    now, stretched = np.empty((2, *cone.used.shape))
    for start in range(0, len(moments), BATCH):
        members = np.arange(start, min(start + BATCH, len(moments)))
        rows = row_matrices(cone.block.take(members))
        for products, factors in ((now, rows), (stretched, rows * stretch)):
            every = factors @ moments[members] @ factors.transpose(0, 2, 1)
            products[members] = every[:, first, second] * ~cone.used[members]
    worst = now.min(axis=1, initial=0.0)
    violating = int((worst < -VIOLATION).sum())
    if not violating:
        return None
    nearest = np.argsort(worst, kind="stable")[: spread * violating]
    broken = stretched < -VIOLATION
    broken[nearest] = np.minimum(now, stretched)[nearest] < worst[nearest, None] * NEARLY_WORST
    return Leaves(leaves.coordinates, leaves.hub, leaves.open | broken @ _touched(cone, leaves))


def _hubs(leaves: Leaves) -> Ints:
    return np.broadcast_to(leaves.hub, (len(leaves.coordinates), len(leaves.hub)))


def _touched(cone: FirstCone, leaves: Leaves) -> Mask:
    """For each product, the leaves that it holds."""
    rows = cone.block.slopes[:, leaves.coordinates] != 0
    touched: Mask = rows[cone.pairs[:, 0]] | rows[cone.pairs[:, 1]]
    return touched


def _open_cliques(cone: FirstCone, leaves: Leaves) -> Mask:
    remaining = np.ones((len(leaves.open), len(cone.pattern.cliques)), dtype=bool)
    number = {int(a): k for k, a in enumerate(leaves.coordinates)}
    for k, clique in enumerate(cone.pattern.cliques):
        for a in number.keys() & set(clique.tolist()):
            remaining[:, k] = leaves.open[:, number[a]]
    return remaining


def _rotation(block: CopositiveBlock, leaves: Leaves) -> Any:
    """For each member, the folded leaves as combinations of the new coordinates."""
    count, K = leaves.open.shape
    position = np.full(block.order, -1)
    position[leaves.coordinates] = np.arange(K)
    column = np.full(block.order, -1)
    column[leaves.hub] = np.arange(len(leaves.hub))
    squares, couplings = np.empty((count, K)), np.zeros((count, K, len(leaves.hub)))
    diagonal = (block.first == block.second) & (position[block.first] >= 0)
    squares[:, position[block.first[diagonal]]] = block.values[:, diagonal]
    for leaf, hub in ((block.first, block.second), (block.second, block.first)):
        terms = (position[leaf] >= 0) & (column[hub] >= 0)
        couplings[:, position[leaf[terms]], column[hub[terms]]] = block.values[:, terms]
    units = np.sqrt(squares.mean(axis=1, keepdims=True) / squares)[:, :, None]
    whitened = couplings * units * ~leaves.open[:, :, None]
    rank = max(1, int(couplings.any(axis=(0, 1)).sum()))
    return np.linalg.svd(whitened, full_matrices=False)[0][:, :, :rank] * units
