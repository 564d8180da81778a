"""Start sparse, and bring in products only for the samples whose moments violate them."""

from typing import TypeAlias

import numpy as np

from reformulate.accuracy import VIOLATION
from reformulate.conic.first_cone import useful_pairs
from reformulate.conic.moments import BATCH, row_matrices
from reformulate.conic.numeric import CopositiveBlock
from reformulate.conic.size import first_cone_numbers
from reformulate.conic.sparsity import (
    Pattern,
    chordal_extension,
    complete,
    dense_pattern,
    own_pattern,
    sparse_pattern,
)
from reformulate.rational.arrays import Floats, Mask

Parts: TypeAlias = list[tuple[CopositiveBlock, Pattern]]

# Below this many numbers a second solve would cost more than sparsity saves.
SMALL = 40_000
# Up to this order a sample goes straight to the whole cone.
DENSE_ORDER = 20
# With more numbers a solve takes several seconds, so one that is so many times smaller goes first.
SLOW, MUCH_SMALLER = 3_000_000, 20


def first_parts(blocks: tuple[CopositiveBlock, ...], solves: int = 0) -> Parts:
    """Given the `solves` that one value takes, a slow pattern yields to one for an early value."""
    dense = [(block, dense_pattern(block)) for block in blocks]
    if first_cone_numbers(dense) <= SMALL:
        return dense
    sparse = [(block, sparse_pattern(block)) for block in blocks]
    if solves and solves * (numbers := first_cone_numbers(sparse)) > SLOW:
        own = [(block, own_pattern(block)) for block in blocks]
        if MUCH_SMALLER * first_cone_numbers(own) < numbers:
            return own
    return sparse


def tighter_parts(parts: Parts, moments: list[Floats]) -> Parts | None:
    """None when the moments extend to a solution over the whole first cone, which they then solve.

    Without moments, or with directions off the face, the next of the fixed patterns follows.
    """
    if all(pattern.is_dense for _, pattern in parts):
        return None
    if not moments or any(block.source.off_face.any() for block, _ in parts):
        return [(block, _next_pattern(block, pattern)) for block, pattern in parts]
    tighter: Parts = []
    changed = False
    for (block, pattern), matrices in zip(parts, moments, strict=True):
        wanted = {} if pattern.is_dense else _wanted_entries(block, pattern, matrices)
        changed = changed or bool(wanted)
        violating = np.array(list(wanted), dtype=np.intp)
        content = np.setdiff1d(np.arange(len(block.members)), violating)
        if len(content):
            tighter.append((block.take(content), pattern))
        if wanted and block.order <= DENSE_ORDER:
            tighter.append((block.take(violating), _next_pattern(block, pattern)))
        else:
            tighter += [
                (block.take(np.array([member])), chordal_extension(entries, block.source.definite))
                for member, entries in wanted.items()
            ]
    return tighter if changed else None


def _next_pattern(block: CopositiveBlock, pattern: Pattern) -> Pattern:
    sparse = sparse_pattern(block)
    is_larger = (sparse.entries >= pattern.entries).all() and (
        sparse.entries > pattern.entries
    ).any()
    return sparse if is_larger else dense_pattern(block)


def _wanted_entries(block: CopositiveBlock, pattern: Pattern, moments: Floats) -> dict[int, Mask]:
    """For each member that violates a product, its pattern with the worst of those added."""
    touches = (block.slopes != 0).astype(float)
    outside = touches @ ~pattern.entries[:-1, :-1] @ touches.T > 0
    outside &= useful_pairs(block)
    wanted = {}
    for start in range(0, len(moments), BATCH):
        members = np.arange(start, min(start + BATCH, len(moments)))
        rows = row_matrices(block.take(members))
        products = rows @ complete(moments[members], pattern) @ rows.transpose(0, 2, 1) * outside
        for member, product in zip(members.tolist(), products, strict=True):
            worst = product.min()
            if worst < -VIOLATION:
                # Taking more each round, as the pattern grows, bounds the number of rounds.
                allowance = 2 * max(block.order, int(pattern.entries.sum()) // 4)
                ranked = np.sort(product, axis=None)
                chosen = product <= min(-VIOLATION, ranked[min(allowance, len(ranked) - 1)])
                entries = pattern.entries.copy()
                entries[:-1, :-1] |= touches.T @ (chosen | chosen.T) @ touches > 0
                wanted[member] = entries
    return wanted
