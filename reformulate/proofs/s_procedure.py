"""Conic constraints that keep quadratics non-negative on convex regions, in floats.

Each quadratic must be a square plus multiples of its region's rows, and on request of their
products (the S-procedure). That is exact for a convex quadratic, and the constraint's dual is a
moment matrix. Coordinates are homogeneous, with the 1 last, and arrays have a row for each region.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reformulate.backends.builder import Builder, Optimum
from reformulate.backends.cones import Indices, triangle
from reformulate.entries.program import Cone
from reformulate.rational.arrays import Floats, Mask, floats


class Monomials:
    """The products of two `curved` coordinates, in a PSD cone's order; then the other coordinates.

    The last coordinate counts as curved. The others appear only linearly.
    """

    def __init__(self, curved: Mask) -> None:
        self.curved = np.append(curved[:-1], True)
        inner, linear = np.flatnonzero(self.curved), np.flatnonzero(~self.curved)
        first, second, self.factors = triangle(len(inner))
        self.first = np.concatenate([inner[first], linear])
        self.second = np.concatenate([inner[second], np.full(len(linear), len(curved) - 1)])
        self._both_ways = self.first != self.second

    def of_form(self, matrices: Floats) -> Floats:
        """The coefficients in `z'M z`."""
        a, b = self.first, self.second
        return floats(matrices[..., a, b] + matrices[..., b, a] * self._both_ways)

    def of_product(self, left: Floats, right: Floats) -> Floats:
        """The coefficients in `(left'z) (right'z)`."""
        a, b = self.first, self.second
        return floats(left[..., a] * right[..., b] + left[..., b] * right[..., a] * self._both_ways)

    def are_curved(self, rows: Floats) -> Mask:
        """Which rows, along the last axis but one, hold curved coordinates alone."""
        return np.asarray(~rows[..., ~self.curved].any(axis=(0, -1)))


@dataclass(frozen=True, eq=False)
class Nonnegativity:
    """For each norm row, the variables of its square, if it has one, and of its tangents."""

    monomials: Monomials
    constraints: tuple[int, int]
    squares: list[Indices]
    tangents: list[Indices]

    def moments(self, optimum: Optimum) -> Floats:
        """Products of two coordinates that are not both curved are left at 0."""
        monomials = self.monomials
        packed, linear = (optimum.duals[number] for number in self.constraints)
        entries = np.hstack([packed / monomials.factors, linear])
        matrices = np.zeros((len(entries), *[len(monomials.curved)] * 2))
        matrices[:, monomials.first, monomials.second] = entries
        matrices[:, monomials.second, monomials.first] = entries
        return matrices


def require_nonnegative(
    builder: Builder,
    monomials: Monomials,
    constants: Floats,
    terms: Sequence[tuple[Any, Any]],
    rows: Floats,
    norms: Sequence[Floats],
    *,
    products: bool,
) -> Nonnegativity:
    """The quadratics have the coefficients `constants + terms`, as in `Builder.require`.

    A region has `rows @ z >= 0`, and `norm @ z` in the second-order cone for each of the `norms`.
    """
    count, order = len(constants), len(monomials.curved)
    lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
    rows = rows / np.where(lengths > 0, lengths, 1.0)
    one = np.broadcast_to(np.eye(order)[-1], (count, 1, order))
    paired = rows[:, monomials.are_curved(rows) & products]
    a, b = np.triu_indices(paired.shape[1], 1)
    multiples = [monomials.of_product(rows, one), monomials.of_product(paired[:, a], paired[:, b])]
    terms, squares, tangents = list(terms), [], []

    def subtract(coefficients: Floats, cone: Cone) -> Indices:
        variables = builder.variables(np.zeros(coefficients.shape[:-1]))
        builder.require(cone, np.zeros(variables.shape), (1, variables[..., None]))
        flat = coefficients.reshape(count, -1, coefficients.shape[-1])
        terms.append((-flat.transpose(0, 2, 1), variables.reshape(count, 1, -1)))
        return variables

    subtract(np.concatenate(multiples, axis=1), Cone.NONNEGATIVE)
    for norm in norms:
        is_curved = products and bool(monomials.are_curved(norm).all())
        partners = np.concatenate([one, paired], axis=1) if is_curved else one
        coefficients = monomials.of_product(norm[:, None], partners[:, :, None])
        tangents.append(subtract(coefficients, Cone.SECOND_ORDER))
        each = monomials.of_product(norm, norm)
        square = each[:, :1] - each[:, 1:].sum(axis=1, keepdims=True)
        squares.append(subtract(square[:, : int(is_curved)], Cone.NONNEGATIVE))

    def require(cone: Cone, part: slice, scale: Any) -> int:
        shape = constants.shape
        parts = [(np.broadcast_to(f, (*shape, f.shape[-1]))[:, part], v) for f, v in terms]
        scaled = ((factors * np.reshape(scale, (-1, 1)), v) for factors, v in parts)
        return builder.require(cone, constants[:, part] * scale, *scaled)

    packed = len(monomials.factors)
    cone = Cone.PSD if math.isqrt(2 * packed) > 1 else Cone.NONNEGATIVE
    constraints = (
        require(cone, slice(packed), 1 / monomials.factors),
        require(Cone.ZERO, slice(packed, None), 1.0),
    )
    return Nonnegativity(monomials, constraints, squares, tangents)
