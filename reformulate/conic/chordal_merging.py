"""Merge the samples' PSD matrices where they differ only in their last row and column.

The matrices `[[A, b_i], [b_i', c_i]]` are all PSD exactly if `[[A, B], [B', C]]` is for some `C`
with the diagonal `c`, since that pattern is chordal. Groups about as large as `A` hold the fewest
entries in all, and the solver's work grows with the cube of their number.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from reformulate.backends.cones import triangle
from reformulate.conic.numeric import ConeRows, Ints, NumericProgram, sparse_matrix
from reformulate.entries.program import Cone
from reformulate.rational.polynomial import Symbol

# Smaller cones are solved faster one by one.
LEAST_ORDER = 7


def merge_borders(program: NumericProgram) -> NumericProgram:
    """The program with the same value and unknowns, and further unknowns for the entries of `C`."""
    chosen = [rows for rows in program.rows if not program.blocks and _shares_its_corner(rows)]
    if not chosen:
        return program
    plans = {id(rows): _plan(rows.sizes[0], len(rows.sizes)) for rows in chosen}
    extra = sum(int((sources < 0).sum()) for sources, _ in plans.values())
    layout, first = program.layout, len(program.layout.shared)
    added = {Symbol("completion", (k,)): first + k for k in range(extra)}
    old = np.arange(layout.size + 1)
    moved = np.where(old < first, old, old + extra)
    widen = sparse_matrix(old, moved, 1.0, (len(old), len(old) + extra))
    merged = []
    for rows in program.rows:
        matrix, sizes = rows.matrix @ widen, rows.sizes
        if id(rows) in plans:
            sources, sizes = plans[id(rows)]
            free, height = np.flatnonzero(sources < 0), matrix.shape[0]
            shape = (len(free), matrix.shape[1])
            own = sparse_matrix(np.arange(len(free)), first + np.arange(len(free)), 1.0, shape)
            sources[free] = height + np.arange(len(free))
            matrix, first = sparse.vstack([matrix, own], format="csr")[sources], first + len(free)
        merged.append(ConeRows(rows.cone, matrix, sizes))
    return replace(
        program,
        layout=replace(layout, shared={**layout.shared, **added}),
        cost=widen.T @ program.cost,
        rows=tuple(merged),
    )


def _shares_its_corner(rows: ConeRows) -> bool:
    if rows.cone is not Cone.PSD or len(rows.sizes) < 2 or len(set(rows.sizes)) > 1:
        return False
    order = rows.sizes[0]
    corner = np.arange(order * (order - 1) // 2)
    every = corner + (len(corner) + order) * np.arange(len(rows.sizes))[:, None]
    matrix = rows.matrix.tocsr()
    repeated = np.tile(corner, len(rows.sizes))
    return order >= LEAST_ORDER and not (matrix[every.ravel()] != matrix[repeated]).nnz


def _plan(order: int, count: int) -> tuple[Ints, tuple[int, ...]]:
    """For each packed row of the merged cones, the old row that it is, or -1; and their orders."""
    shared, length = order - 1, order * (order + 1) // 2
    sources, orders = [], []
    for group in np.array_split(np.arange(count), math.ceil(count / shared)):
        i, j, _ = triangle(shared + len(group))
        member = group[np.maximum(j - shared, 0)]
        column = np.minimum(j, shared)
        old = member * length + column * (column + 1) // 2 + np.minimum(i, shared)
        sources.append(np.where((i >= shared) & (i != j), -1, old))
        orders.append(shared + len(group))
    return np.concatenate(sources), tuple(orders)
