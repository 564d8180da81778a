"""The first cone: PSD plus non-negative, or on the moment side PSD and non-negative.

From "non-negative where the rows are", to "a sum of squares plus non-negative multiples of products
of two rows". The value can only rise.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from reformulate.backends.cones import triangle
from reformulate.conic.moments import MomentCone, unit_rows
from reformulate.conic.numeric import CopositiveBlock, Ints, sparse_matrix
from reformulate.conic.sparsity import Pattern
from reformulate.rational.arrays import Floats, Mask, floats


@dataclass(frozen=True, eq=False)
class FirstCone(MomentCone):
    """`nonnegative` has a row for each `(member, k)` that is `used`: the product of the block's
    rows `pairs[k]`, over `norms[member, k]`."""

    pattern: Pattern
    pairs: Ints
    norms: Floats
    used: Mask

    def product_multipliers(self, duals: Floats) -> Floats:
        """From the multipliers of `nonnegative`, those of each member's products as they stand."""
        spread = np.zeros(self.used.shape)
        spread[self.used] = duals
        return floats(spread / (self.norms * self.block.mass))


def first_cone(block: CopositiveBlock, pattern: Pattern) -> FirstCone:
    count = len(block.members)
    pairs = np.argwhere(np.triu(useful_pairs(block) & fitting_pairs(block, pattern.entries), 1))
    owner, first, second, values, norms = _product_terms(block, pairs)

    used = np.zeros_like(pattern.entries)
    used[first, second] = used[block.first, block.second] = True
    for clique in pattern.cliques:
        used[clique[:, None], clique] = True
    upper = np.nonzero(np.triu(used | used.T))
    width = len(upper[0])
    place = np.full(used.shape, -1, dtype=np.intp)
    place[upper] = place[upper[::-1]] = np.arange(width)

    member = np.arange(count)[:, None]
    nonnegative = sparse_matrix(
        owner + len(pairs) * member,
        place[first, second] + width * member,
        values,
        (count * len(pairs), count * width),
    )
    psd, orders = clique_rows(pattern, place, np.ones((count, len(pattern.cliques)), bool), width)
    identity = sparse.eye_array(count * width, format="csr")
    every = np.ones(norms.shape, dtype=bool)
    return FirstCone(block, place, identity, nonnegative, psd, orders, pattern, pairs, norms, every)


def useful_pairs(block: CopositiveBlock) -> Mask:
    """Two rows that both grow along one cone of null rays can only have the multiplier 0.

    If the rays must vanish off the face too, so can such a row with any that the form keeps apart.
    """
    source, rows = block.source, list(block.source.rows)
    useful = np.ones((len(rows), len(rows)), dtype=bool)
    for rays in source.rays:
        apart = rays.moving | source.off_face.any()
        for a, b in source.lifted if source.off_face.any() else ():
            apart[a] &= rays.moving[a] or not rays.moving[b]
            apart[b] &= rays.moving[b] or not rays.moving[a]
        useless = np.outer(rays.moving[rows], apart[rows])
        useful &= ~(useless | useless.T)
    return useful


def fitting_pairs(block: CopositiveBlock, entries: Mask) -> Mask:
    touches = (block.slopes != 0).astype(float)
    fits: Mask = touches @ ~entries[:-1, :-1] @ touches.T == 0
    return fits


def _product_terms(block: CopositiveBlock, pairs: Ints) -> tuple[Ints, Ints, Ints, Floats, Floats]:
    """Each product's terms: its number, two coordinates, and a coefficient for each member."""
    slopes = block.slopes
    norms, offsets = unit_rows(block)
    row, coordinate = np.nonzero(np.column_stack([slopes, offsets.any(axis=0)]))
    constant = coordinate == block.order - 1
    factors = np.pad(slopes, ((0, 0), (0, 1)))[row, coordinate] / norms[:, row]
    factors[:, constant] = offsets[:, row[constant]]

    lengths = np.bincount(row, minlength=len(slopes))
    starts = np.cumsum(lengths) - lengths
    sizes = lengths[pairs].prod(axis=1)
    owner = np.repeat(np.arange(len(pairs)), sizes)
    within = np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]
    a, b = pairs[owner].T
    left, right = starts[a] + within // lengths[b], starts[b] + within % lengths[b]

    # A direction off the face counts only in a product with a null ray.
    off, definite = block.source.off_face, block.source.definite
    ray = ~off & ~definite
    first, second = coordinate[left], coordinate[right]
    kept = ~(off[first] | off[second]) | ray[first] | ray[second]
    values = factors[:, left[kept]] * factors[:, right[kept]]
    return owner[kept], first[kept], second[kept], values, norms[:, pairs].prod(axis=2)


def clique_rows(
    pattern: Pattern, place: Ints, present: Mask, width: int
) -> tuple[Any, tuple[int, ...]]:
    """The PSD cones of the cliques that are present in each member, by order."""
    columns, weights, orders = [np.zeros(0, dtype=np.intp)], [np.zeros(0)], []
    for order in sorted({len(clique) for clique in pattern.cliques}):
        numbers = [k for k, clique in enumerate(pattern.cliques) if len(clique) == order]
        cliques = np.array([pattern.cliques[k] for k in numbers])
        a, b, factors = triangle(order)
        member, chosen = np.nonzero(present[:, numbers])
        entries = place[cliques[:, a], cliques[:, b]]
        columns.append((entries[chosen] + width * member[:, None]).ravel())
        weights.append(np.tile(factors, len(member)))
        orders += [order] * len(member)
    flat = np.concatenate(columns)
    shape = (len(flat), len(present) * width)
    return sparse_matrix(np.arange(len(flat)), flat, np.concatenate(weights), shape), tuple(orders)
