"""Units in which every coordinate of a block moves by about 1.

A solver equilibrates rows and columns, but it cannot rescale the coordinates of a PSD cone.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from reformulate.conic.numeric import ConeRows, CopositiveBlock, NumericProgram
from reformulate.entries.program import Cone
from reformulate.rational.arrays import Floats, Mask, floats

# How far one inaccurate solution may change a unit. Moments near 0 say little.
RESCALING = (0.1, 1e4)
# A block with less mass than this has moments that are mostly noise.
LEAST_MASS = 1e-3


def scaled(program: NumericProgram, *, confining: bool) -> NumericProgram:
    """Too small a unit hides a coordinate from the solver. So a budget may only widen a unit,
    unless the set is `confining`: a bound on `E (a - b)^2` holds back neither `a` nor `b`."""
    if not program.blocks:
        return program
    cones = [rows for rows in program.rows if rows.cone is Cone.PSD and len(rows.sizes) == 1]
    costs = program.cost.copy()
    for rows in cones:
        # A multiplier that costs nothing is held back by those that share its cone.
        tied = np.unique(rows.matrix.indices)
        costs[tied] = np.where(costs[tied] == 0, np.abs(costs[tied]).max(initial=0.0), costs[tied])
    is_price = np.ones(len(costs), dtype=bool)
    is_price[[*program.layout.named("x"), -1]] = False
    blocks = [
        b.rescale(_natural_units(b, _budgets(b, costs, is_price), confining))
        for b in program.blocks
    ]
    balanced = (_congruent(r, program.cost, blocks) if r in cones else r for r in program.rows)
    return replace(program, rows=tuple(balanced), blocks=tuple(blocks))


def _budgets(block: CopositiveBlock, costs: Floats, is_price: Mask) -> Floats:
    """How far the set lets each coordinate move, or 0 if no multiplier prices its square.

    Such a multiplier's cost bounds the square's mean: for a ball, it is the radius squared. Its
    linear term says how far from the origin that square is centred.
    """
    columns, last = block.columns[0], block.order - 1
    corner = block.first == last
    room = costs.copy()
    room[columns[corner]] -= block.values[:, corner].mean(axis=0)
    factors = np.abs(block.values).mean(axis=0)
    squares = (block.first == block.second) & ~corner & is_price[columns] & (factors > 0)
    linear = (block.second == last) & ~corner & np.isin(columns, columns[squares])
    charged = np.bincount(block.first[squares], factors[squares], last)
    shifts = np.bincount(block.first[linear], factors[linear], last)
    # Of several bounds the loosest counts, since a tighter one may hold only a difference.
    means = np.zeros(last)
    np.maximum.at(means, block.first[squares], np.abs(room[columns[squares]]) / factors[squares])
    known = (charged > 0) & block.source.definite[:-1]
    return floats(np.where(known, np.sqrt(means) + shifts / np.where(known, 2 * charged, 1.0), 0.0))


def _congruent(rows: ConeRows, costs: Floats, blocks: list[CopositiveBlock]) -> ConeRows:
    """A matrix of multipliers in the units of the moments that they price."""
    sizes = np.abs(costs)
    for block in blocks:
        square = (block.first == block.second) & (block.first < block.order - 1)
        np.maximum.at(sizes, block.columns[0, square], np.abs(block.values[0, square]))
    second, first = np.tril_indices(rows.sizes[0])
    diagonal = abs(rows.matrix[np.flatnonzero(first == second)][:, :-1])
    squares = diagonal @ sizes[:-1]
    if (diagonal.sum(axis=1) != 1).any() or not squares.any():
        return rows
    units = np.sqrt(np.where(squares > 0, squares, squares.max()))
    return replace(rows, matrix=sparse.diags_array(units[first] * units[second]) @ rows.matrix)


def _natural_units(block: CopositiveBlock, budgets: Floats, confining: bool) -> Floats:
    """The budget of a coordinate that has one, else the width that the rows allow."""
    slopes = block.slopes
    offsets = np.abs(block.offsets).mean(axis=0)
    units = _reach(slopes, offsets)
    # A row holds one coordinate down only as far as another does not loosen it.
    loosening = (np.maximum(slopes, 0.0) * units).max(axis=1, initial=0.0)
    units = np.maximum(units, _reach(np.minimum(slopes, 0.0), loosening))
    enclosed = (slopes > 0).any(axis=0) & (slopes < 0).any(axis=0) & (units > 0)
    budgets = budgets if confining else np.maximum(budgets, units)
    units = np.where(budgets > 0, np.where(enclosed, np.minimum(units, budgets), budgets), units)
    # A coordinate that meets no constant takes its unit from those that it shares a row with.
    inherited = _reach(slopes, np.abs(slopes) @ units)
    units = np.where(units > 0, units, inherited)
    return floats(np.where(units > 0, units, 1.0))


def _reach(slopes: Floats, offsets: Floats) -> Floats:
    """How far each coordinate can move before it matters to the farthest of its rows."""
    ratios = np.divide(
        offsets[:, None], np.abs(slopes), out=np.zeros(slopes.shape), where=slopes != 0
    )
    return floats(ratios.max(axis=0, initial=0.0))


def observed_units(block: CopositiveBlock, moments: Floats) -> Floats:
    """Units from a solution that was not accurate enough: how far its coordinates did move."""
    squares = np.abs(np.diagonal(moments, axis1=1, axis2=2)).mean(axis=0)
    moved = np.sqrt(squares[:-1] / max(squares[-1], LEAST_MASS))
    return floats(np.where(block.source.definite[:-1], np.clip(moved, *RESCALING), 1.0))
