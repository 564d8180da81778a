"""The dual cones of a set's bounds, in which its multipliers `y` lie.

The master is linear, and knows such a cone by *slacks*: vectors of the bound's own cone, each of
which must have a non-negative product with `y`.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from reformulate.backends.builder import Builder
from reformulate.backends.cones import square, triangle
from reformulate.cutting.cells import CellModel
from reformulate.cutting.float_problem import Indices
from reformulate.entries.program import Cone
from reformulate.proofs.definite import is_semidefinite
from reformulate.proofs.dual_cones import doubled_matrix
from reformulate.proofs.lower_terms import Cut
from reformulate.rational.arrays import ONE, ZERO, Exact, Floats, exact, floats, to_flint, zeros
from reformulate.rational.linear import null_space
from reformulate.rational.rounding import decimals, unit_vector

# Neighbours of a slack at this angle surround a solver's error, and lose only its square.
SPREAD = 1e-4


@dataclass(frozen=True, eq=False)
class _Semidefinite:
    """A PSD bound's matrices all lie on the columns of `span`, and are zero on those of `kernel`.

    Without that facial reduction, no rounded slack would fit. `scales` makes them of size 1.
    """

    place: slice
    span: Exact
    kernel: Exact
    scales: Floats

    @property
    def basis(self) -> Floats:
        return floats(self.span) * self.scales

    def restricted(self, y: Floats) -> Floats:
        return floats(self.basis.T @ floats(doubled_matrix(y[self.place])) @ self.basis / 2)

    def slack(self, coordinates: Floats) -> Exact:
        vector = self.span @ decimals(coordinates.round(12) * self.scales, 12)
        first, second, _ = triangle(len(vector))
        return exact(vector[first] * vector[second])


class DualCones:
    def __init__(self, cells: list[CellModel], sizes: Floats) -> None:
        self.model = cells[0].model
        self.tables, self.sizes = self.model.tables, sizes
        cones = self.tables.cones
        self._second_order = [place for cone, place in cones if cone is Cone.SECOND_ORDER]
        self._semidefinite = [self._reduced(cells, p) for cone, p in cones if cone is Cone.PSD]

    def _reduced(self, cells: list[CellModel], place: slice) -> _Semidefinite:
        """A vector that a principal submatrix without `v` always annihilates is in the kernel."""
        positions = square(math.isqrt(2 * (place.stop - place.start)))[0] + place.start
        has_v = (self.tables.G != 0).any(axis=1)[positions]
        matrices, order = self._typical_bounds(cells)[:, positions], len(positions)
        submatrices = set()
        for start in np.flatnonzero(~has_v.diagonal()).tolist():
            kept = [start]
            for k in range(order):
                kept += [k] if k != start and not has_v[k, [k, *kept]].any() else []
            submatrices.add(tuple(sorted(kept)))
        kernel = zeros(0, order)
        for indices in map(list, submatrices):
            found = null_space(matrices[:, indices][:, :, indices].reshape(-1, len(indices))).T
            kernel = np.vstack([kernel, zeros(len(found), order)])
            kernel[len(kernel) - len(found) :, indices] = found
        span = null_space(kernel)
        lengths = np.abs(floats(span)) / np.sqrt(self.sizes[positions.diagonal()])[:, None]
        return _Semidefinite(place, span, kernel.T, 1 / lengths.max(axis=0, initial=0.0))

    def _typical_bounds(self, cells: list[CellModel]) -> Exact:
        """`g + F` at some points that meet the cells' equalities. They only guide."""
        tables, random, found = self.tables, np.random.default_rng(0), []
        for cell in cells:
            for group in sorted({0, len(tables.weights) - 1}):
                basis = null_space(tables.at_group(cell.table.equalities, group))
                factors = exact(random.integers(1, 100, (2 * basis.shape[1], basis.shape[1])))
                points = [z[:-1] / z[-1] for z in factors @ basis.T if z[-1]]
                if points:
                    extended = np.array([tables.extended(point, group) for point in points])
                    found.append(tables.g + tables.exact_moments(cell.index, extended))
        return np.vstack([tables.g, *found]) if not found else np.vstack(found)

    @property
    def middle(self) -> Floats:
        """A vector of the bounds' usual sizes that lies well within their cones."""
        middle = self.sizes * self.tables.signed
        for place in self._second_order:
            middle[place.start] = self.sizes[place].max()
        for bound in self._semidefinite:
            first, second, _ = triangle(len(bound.span))
            middle[bound.place] = (bound.basis @ bound.basis.T)[first, second]
        return middle

    def impose(self, builder: Builder, scaled: Indices) -> int:
        """On variables that are `y * sizes`. The result numbers the constraint `G'y = 0`."""
        signed = scaled[self.tables.signed, None]
        builder.require(Cone.NONNEGATIVE, np.zeros(len(signed)), (1, signed))
        for place in self._second_order:
            factors = self.sizes[place].min() / self.sizes[place, None]
            builder.require(
                Cone.SECOND_ORDER, 0 * self.sizes[place], (factors, scaled[place, None])
            )
        for bound in (each for each in self._semidefinite if each.scales.size):
            first, second, factors = triangle(len(bound.scales))
            units = np.diag(1 / self.sizes)[bound.place]
            rows = np.array([bound.restricted(y)[first, second] * factors for y in units]).T
            builder.require(Cone.PSD, np.zeros(len(rows)), (rows, scaled[bound.place]))
        balance = floats(self.tables.G).T / self.sizes
        return builder.require(Cone.ZERO, np.zeros(len(balance)), (balance, scaled))

    def _cut(self, place: slice, entries: Exact) -> Cut:
        slack = zeros(self.tables.size)
        slack[place] = entries
        return Cut.of_slack(self.model.problem, slack)

    def _on_boundary(self, place: slice, direction: Floats) -> Cut:
        unit = unit_vector(direction, np.full(len(direction), ONE)) if direction.any() else None
        return self._cut(place, exact([ONE, *(direction if unit is None else unit)]))

    def contain(self, y: Floats) -> bool:
        inside = all(y[p][0] >= np.linalg.norm(y[p][1:]) for p in self._second_order)
        values = (np.linalg.eigvalsh(bound.restricted(y)) for bound in self._semidefinite)
        return inside and all(each.min(initial=0.0) >= 0 for each in values)

    def separating(self, y: Floats) -> list[Cut]:
        """Slacks whose product with `y` is negative."""
        outside = (p for p in self._second_order if y[p][0] < np.linalg.norm(y[p][1:]))
        cuts = [self._on_boundary(place, -y[place][1:]) for place in outside]
        for bound in self._semidefinite:
            values, vectors = np.linalg.eigh(bound.restricted(y))
            cuts += [self._cut(bound.place, bound.slack(v)) for v in vectors.T[values < 0]]
        return cuts

    def around(self, slack: Floats) -> list[Cut]:
        """Slacks that span the cones, and of which this one is a sum even after a small change."""
        cuts = []
        for place in self._second_order:
            tail = slack[place][1:] / (np.linalg.norm(slack[place][1:]) or 1.0)
            axes = np.vstack([np.eye(len(tail)), -np.eye(len(tail))])
            cuts += [self._on_boundary(place, d) for d in (tail, *axes, *(tail + SPREAD * axes))]
        for bound in self._semidefinite:
            inverse, order = np.linalg.pinv(bound.basis), len(bound.span)
            vectors = np.linalg.eigh(inverse @ slack[bound.place][square(order)[0]] @ inverse.T)[
                1
            ].T
            mixed = (v + s * w for v, w in itertools.combinations(vectors, 2) for s in (1, -1))
            cuts += [self._cut(bound.place, bound.slack(v)) for v in (*vectors, *mixed)]
        return cuts

    def completed(self, y: Exact) -> Exact:
        """With enough added on each kernel to be semidefinite. That adds a constant to `y'F`."""
        y = y.copy()
        for bound in (each for each in self._semidefinite if each.kernel.size):
            first, second, _ = triangle(len(bound.span))
            step = (bound.kernel @ bound.kernel.T)[first, second] * np.where(first == second, 1, 2)
            size = max(abs(y[bound.place])) or ONE
            for factor in (ZERO, *(size * 100**k for k in range(12))):
                if is_semidefinite(to_flint(doubled_matrix(y[bound.place] + factor * step))):
                    y[bound.place] += factor * step
                    break
        return y
