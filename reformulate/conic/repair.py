"""Moving a solver's nearly feasible point strictly inside the first cone, in floats.

The solver leaves each PSD part with eigenvalues slightly below 0. A small step along a direction
that is positive definite mends all but the corner, and the level then takes the least value that
mends that.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from reformulate.conic.first_cone import FirstCone
from reformulate.conic.moments import BATCH
from reformulate.conic.numeric import CopositiveBlock, Ints
from reformulate.conic.outcome import Outcome
from reformulate.conic.sparsity import bounded_groups
from reformulate.proofs.hints import Products
from reformulate.rational.arrays import Floats, Mask, floats

# The mixes of price and products that are tried, as curvature from the first over the second's.
PRICE_STEPS = np.append(0.0, np.logspace(-6, 6, 13))
# A direction with a worse ratio of eigenvalues is singular but for rounding.
LEAST_CONDITION = 1e-10
# Even a matrix of zeros needs some room: its terms count as this large, in units near 1.
LEAST_TERM = 1e-3
# Rows are tried in place of a price when its curvature costs this many times a unit.
DEAR_PRICE = 10


@dataclass(frozen=True, eq=False)
class Repaired:
    """The moved point, and what each group's level lacks there, which may be negative.

    `products` has the non-negative parts, by the number of the copositive matrix.
    """

    point: Floats
    shortfalls: Floats
    products: dict[int, Products]


@dataclass(frozen=True, eq=False)
class _Direction:
    """Multipliers of products of rows, and a rise in price, that add at least the identity."""

    pairs: Ints
    multipliers: Floats
    price: float


def repair(outcome: Outcome, point: Floats, inward: Floats, room: float) -> Repaired | None:
    """`point` is the solver's, with the decision that is to be certified. None if this fails.

    A step along `inward` raises the set's multipliers so as to add curvature. Eigenvalues end above
    `room` times the terms that their matrix is summed from.
    """
    side, report = outcome.side, outcome.report
    if side is None or report is None or report.dual is None:
        return None
    moved, rise = [], 0.0
    for cone, found in zip(side.cones, side.multipliers(report.dual), strict=True):
        if not isinstance(cone, FirstCone):
            return None
        block = cone.block
        multipliers = cone.product_multipliers(np.maximum(found, 0.0))
        products = _product_matrices(block, cone.pairs, multipliers)
        margin = room * (_size_of_terms(block, point) + np.abs(products).max(axis=(1, 2)))
        least = np.linalg.eigvalsh(_definite(block, block.matrices(point) - products))[:, 0]
        direction = _inward_direction(block, inward, abs(float(side.program.cost[:-1] @ inward)))
        if direction is None:
            return None
        steps = 2 * np.maximum(-least, 0.0) + 2 * margin
        extra = steps[:, None] * direction.multipliers
        products += _product_matrices(block, direction.pairs, extra)
        rise = max(rise, float(steps.max()) * direction.price)
        pairs = np.vstack([cone.pairs, direction.pairs])
        moved.append((block, products, margin, pairs, np.hstack([multipliers, extra])))

    point = point + rise * inward
    shortfalls = np.full(max(1, side.program.layout.samples), -np.inf)
    by_matrix = defaultdict(list)
    for block, products, margin, pairs, multipliers in moved:
        shortfall = _shortfall(_definite(block, block.matrices(point) - products), margin)
        if shortfall is None:
            return None
        np.maximum.at(shortfalls, block.members, shortfall)
        coordinates = np.array(block.source.rows)[pairs]
        by_matrix[block.source.number].append((block.members, coordinates, multipliers))
    hints = {number: _gathered(parts, len(shortfalls)) for number, parts in by_matrix.items()}
    return Repaired(point, shortfalls, hints)


def _definite(block: CopositiveBlock, matrices: Floats) -> Floats:
    kept = np.flatnonzero(block.source.definite)
    return matrices if len(kept) == block.order else matrices[:, kept[:, None], kept]


def _size_of_terms(block: CopositiveBlock, point: Floats) -> Floats:
    terms = np.abs(block.values * np.append(point, 1.0)[block.columns])
    return floats(np.maximum(terms.max(axis=1, initial=0.0), LEAST_TERM))


def _shortfall(matrices: Floats, margin: Floats) -> Floats | None:
    """What each corner lacks for its matrix to have no eigenvalue below the margin."""
    order = matrices.shape[1]
    shifted = matrices - margin[:, None, None] * np.eye(order)
    try:
        factor = np.linalg.cholesky(shifted[:, :-1, :-1])
    except np.linalg.LinAlgError:
        return None
    solved = np.linalg.solve(factor, shifted[:, :-1, -1:])[:, :, 0]
    return floats((solved**2).sum(axis=1) - shifted[:, -1, -1])


def _inward_direction(
    block: CopositiveBlock, inward: Floats, price_cost: float
) -> _Direction | None:
    """The cheapest mix of a higher price and of products of the rows that enclose coordinates."""
    one = block.take(np.zeros(1, dtype=np.intp))
    pricing = _definite(one, one.matrices(inward) - one.matrices(0 * inward))[0, :-1, :-1]
    if pricing.size == 0:
        return _Direction(np.zeros((0, 2), dtype=np.intp), np.zeros(0), 0.0)
    definite = block.source.definite[:-1]
    choices = [definite & ~block.priced]
    # Where the support is far narrower than the radius, its rows hold a coordinate more cheaply.
    # They must hold it where the set's multipliers cannot.
    curvature = np.diag(pricing)[block.priced[definite]].min(initial=np.inf)
    if curvature <= 0 or DEAR_PRICE * curvature < price_cost:
        choices.append(definite)
    prices = PRICE_STEPS / (np.abs(pricing).max() or 1.0)
    options = []
    for enclosed in choices:
        pairs, multipliers = _enclosing_products(block, enclosed)
        enclosure = -_definite(one, _product_matrices(one, pairs, multipliers[None]))[0]
        trials = enclosure[:-1, :-1] + prices[:, None, None] * pricing
        for price, spectrum in zip(prices, np.linalg.eigvalsh(trials), strict=True):
            if spectrum[0] > LEAST_CONDITION * spectrum[-1] > 0:
                direction = _Direction(pairs, multipliers / spectrum[0], price / spectrum[0])
                expense = 1 + np.abs(enclosure[-1]).sum() + price * price_cost
                options.append((expense / spectrum[0], direction))
    return min(options, key=lambda option: option[0])[1] if options else None


def _enclosing_products(block: CopositiveBlock, coordinates: Mask) -> tuple[Ints, Floats]:
    """If `sum a_r g_r = 0`, taking off `a_r a_s g_r g_s` for all `r != s` adds `sum (a_r g_r)^2`.

    Rows that enclose their coordinates have such a combination with every `a_r` positive.
    """
    steady = np.count_nonzero(block.slopes[:, ~block.source.definite[:-1]], axis=1) == 0
    pairs, multipliers = [np.zeros((0, 2), dtype=np.intp)], [np.zeros(0)]
    for group in bounded_groups(block, coordinates):
        rows = group[steady[group]]
        if len(rows) > 1:
            slopes = block.slopes[rows][:, coordinates]
            norms = np.linalg.norm(slopes, axis=1)
            unit = slopes.T / norms
            weights = _balance(unit) / norms
            first, second = np.triu_indices(len(rows), 1)
            pairs.append(np.column_stack([rows[first], rows[second]]))
            multipliers.append(2 * weights[first] * weights[second])
    return np.vstack(pairs), np.concatenate(multipliers)


def _balance(columns: Floats) -> Floats:
    """Weights of at least 1 under which the columns cancel, as nearly as they can."""
    excess = columns.sum(axis=1)
    if not excess.any():  # As for a box, which spares the slow import.
        return np.ones(columns.shape[1])
    from scipy.optimize import nnls

    return floats(1 + nnls(columns, -excess)[0])


def _product_matrices(block: CopositiveBlock, pairs: Ints, multipliers: Floats) -> Floats:
    """For each member, the matrix of the sum of the products of rows times their multipliers."""
    slopes, offsets = block.slopes, block.offsets
    matrices = np.empty((len(offsets), block.order, block.order))
    for start in range(0, len(offsets), BATCH):
        part = slice(start, start + BATCH)
        shared = np.broadcast_to(slopes, (len(offsets[part]), *slopes.shape))
        rows = np.concatenate([shared, offsets[part, :, None]], axis=2)
        weights = np.zeros((len(rows), len(slopes), len(slopes)))
        weights[:, pairs[:, 0], pairs[:, 1]] = multipliers[part] / 2
        half = rows.transpose(0, 2, 1) @ weights @ rows
        matrices[part] = half + half.transpose(0, 2, 1)
    return matrices


def _gathered(parts: list[tuple[Ints, Ints, Floats]], samples: int) -> Products:
    pairs, places = np.unique(np.vstack([part[1] for part in parts]), axis=0, return_inverse=True)
    values = np.zeros((samples, len(pairs)))
    ends = np.cumsum([len(part[1]) for part in parts])
    for (members, _, multipliers), own in zip(parts, np.split(places, ends), strict=False):
        np.add.at(values, (members[:, None], own), multipliers)
    return Products(pairs, values)
