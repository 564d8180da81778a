"""The worst case over given bases of the recourse dual, as one conic program in floats.

On a basis, the loss plus `y'F` is one quadratic on a convex region, for each group and piece: a
*block*. The program keeps each below its level by the S-procedure, and its dual has a moment matrix
for each block, the perspective of an atom. It is exact where the quadratics are concave, as with
certain costs and a convex cost of transport. Otherwise its value is too high, and it only guides.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reformulate.backends.builder import Builder, Optimum
from reformulate.backends.cones import triangle
from reformulate.cutting.cells import CellModel
from reformulate.cutting.float_problem import FloatProblem, Indices, Point
from reformulate.cutting.multipliers import DualCones
from reformulate.entries.program import Cone
from reformulate.proofs.s_procedure import Monomials, Nonnegativity, require_nonnegative
from reformulate.rational.arrays import Floats, Mask, floats
from reformulate.rational.linear import null_space

# Beside a row's other entries, what is left of one that cancels.
CANCELLED = 1e-12
# Products of rows are left out of a program that would hold more numbers for them.
MOST_PRODUCTS = 2_000_000


class Frame:
    """A cell's own coordinates `z`: they meet its equalities, and start near its mass.

    `lift @ z` is `(xi, u, 1)`, with a matrix for each group. The last entry of `z` is 1.
    """

    def __init__(self, cell: CellModel, origins: Floats, units: Floats) -> None:
        self.cell, self.model, width = cell, cell.model, cell.width
        basis = floats(null_space(cell.table.equalities[:, :width]))
        basis /= (np.abs(basis) / units[:, None]).max(axis=0, initial=0.0)
        equalities = cell.equalities
        misses = np.einsum("grk,gk->gr", equalities[..., :-1], origins) + equalities[..., -1]
        self.lift = np.zeros((len(origins), width + 1, basis.shape[1] + 1))
        self.lift[:, :-1, :-1], self.lift[:, -1, -1] = basis, 1.0
        self.lift[:, :-1, -1] = origins - misses @ np.linalg.pinv(equalities[0, :, :-1]).T
        rows = _cleaned(cell.inequalities, self.lift)
        self.rows = rows[:, rows[..., :-1].any(axis=(0, 2))]
        self.norms = [norm @ self.lift for norm in cell.norms]

    def moving(self, coordinates: Mask) -> Mask:
        """The entries of `z` that move these entries of `(xi, u)`."""
        return np.asarray(self.lift[0, :-1][coordinates].any(axis=0))

    @cached_property
    def curved(self) -> Mask:
        """The entries of `z` that the moments hold in a product."""
        table, width = self.cell.table, self.cell.width
        both = (table.first < width) & (table.second < width)
        return self.moving(np.isin(np.arange(width), [table.first[both], table.second[both]]))

    def moments(self, monomials: Monomials) -> Floats:
        """For each group and monomial, its coefficient in each moment."""
        table, ends = self.cell.table, self.model.ends
        constants = ends[:, :, None] * self.lift[:, -1:]
        extended = np.concatenate([self.lift[:, :-1], constants], axis=1)
        products = monomials.of_product(extended[:, table.first], extended[:, table.second])
        return floats(products.transpose(0, 2, 1) @ self.model.moment_sums[self.cell.index])

    @cached_property
    def is_concave(self) -> bool:
        """Whether `y'F` is concave for all feasible `y`, as far as a few of them show."""
        monomials, tables = Monomials(self.curved), self.model.tables
        moments, random = self.moments(monomials)[0], np.random.default_rng(0)
        for cone, place in tables.cones:
            size = place.stop - place.start
            trials = np.vstack([np.eye(size), -np.eye(size)][: 1 + (cone is not Cone.NONNEGATIVE)])
            if cone is Cone.PSD:
                first, second, factors = triangle(int(np.sqrt(2 * size)))
                vectors = random.normal(size=(2 * size, second[-1] + 1))
                trials = vectors[:, first] * vectors[:, second] * factors**2
            forms = np.zeros((len(trials), *[len(monomials.curved)] * 2))
            forms[:, monomials.first, monomials.second] = trials @ moments[:, place].T
            values = np.linalg.eigvalsh((forms + forms.transpose(0, 2, 1))[:, :-1, :-1])
            if values.max(initial=0.0) > 1e3 * CANCELLED * np.abs(values).max(initial=0.0):
                return False
        return True


def _cleaned(rows: Floats, lift: Floats) -> Floats:
    product = rows @ lift
    return floats(product * (np.abs(product) > CANCELLED * (np.abs(rows) @ np.abs(lift))))


@dataclass(frozen=True, eq=False)
class Blocks:
    """Some blocks of one cell. With no `sheets`, the loss is 0."""

    frame: Frame
    groups: Indices
    pieces: Indices
    sheets: Floats | None

    @cached_property
    def lift(self) -> Floats:
        return self.frame.lift[self.groups]

    @cached_property
    def scenarios(self) -> Floats:
        """The matrices that take `z` to `(xi, 1)`."""
        return self.lift[:, [*range(self.frame.model.tables.K), -1]]

    @cached_property
    def is_bilinear(self) -> bool:
        return self.sheets is not None and bool(self.sheets[..., :-1].any())

    @property
    def is_concave(self) -> bool:
        return self.frame.is_concave and not self.is_bilinear

    @cached_property
    def monomials(self) -> Monomials:
        frame, model = self.frame, self.frame.model
        curved = frame.curved.copy()
        if self.is_bilinear:
            curved |= frame.moving(np.arange(frame.cell.width) < model.tables.K)
        for norm in () if self.is_concave else frame.norms:
            curved |= norm.any(axis=(0, 1)) & (not norm[:, 0, :-1].any())
        return Monomials(curved)

    @cached_property
    def rows(self) -> Floats:
        """The cell's, and those that keep the basis feasible."""
        rows = self.frame.rows[self.groups]
        if self.sheets is None or not self.is_bilinear:
            return rows
        signs = _cleaned(self.sheets[:, self.frame.model.dual.nonnegative], self.scenarios)
        idle = ~signs[..., :-1].any(axis=2) & (signs[..., -1] >= 0)
        signs[idle] = np.eye(signs.shape[2])[-1]
        order = np.argsort(idle, axis=1, kind="stable")[:, : (~idle).sum(axis=1).max()]
        return np.concatenate([rows, np.take_along_axis(signs, order[..., None], axis=1)], axis=1)

    def loss(self) -> Floats:
        """For each block and monomial, the coefficients of `(1, x, theta)`."""
        model, monomials = self.frame.model, self.monomials
        loss = np.zeros((len(self.groups), len(monomials.first), len(model.c) + 2))
        if self.sheets is None:
            return loss
        needs = model.needs
        one = np.eye(len(monomials.curved))[-1]
        if self.is_bilinear:
            left = (self.sheets @ self.scenarios).transpose(0, 2, 1)[:, None]
            costs = monomials.of_form(left @ needs @ self.scenarios[:, None])
        else:
            planes = np.einsum("bm,nmk->bnk", self.sheets[..., -1], needs) @ self.scenarios
            costs = monomials.of_product(planes, one)
        constant = monomials.of_product(one, one)
        loss[..., :-1], loss[..., -1] = costs.transpose(0, 2, 1), -constant
        loss *= model.slopes[self.pieces, None, None]
        loss[..., 0] += np.outer(model.intercepts[self.pieces], constant)
        return loss


@dataclass(frozen=True, eq=False)
class PerspectiveSolution:
    """`moments` has those of each `Blocks`. If the program is infeasible, they have no mass."""

    optimum: Optimum
    point: Point
    levels: Floats
    moments: list[Floats]
    auxiliary: Floats


class Perspective:
    """The program. Callers add the constraints on `(x, theta, y)`, which are `shared / units`."""

    def __init__(self, cones: DualCones, blocks: Sequence[Blocks], *, priced: bool = True) -> None:
        self.model = model = cones.model
        self.units = np.concatenate([model.leverage, [1.0], cones.sizes])
        self.costs = np.append(
            np.concatenate([model.c, [1.0], model.g]) / self.units, model.weights
        )
        self.builder = Builder(model.constant)
        self.variables = self.builder.variables(self.costs * priced)
        self.shared, self.levels = np.split(self.variables, [len(self.units)])
        self._balance = cones.impose(self.builder, self.shared[len(model.c) + 1 :])
        self._constraints = [self._below_levels(each) for each in blocks]

    def _below_levels(self, blocks: Blocks) -> Nonnegativity:
        monomials, n = blocks.monomials, len(self.model.c)
        loss, one = blocks.loss(), np.eye(len(monomials.curved))[-1]
        moments = blocks.frame.moments(monomials) / self.units[n + 1 :]
        terms = [
            (-loss[..., 1:] / self.units[: n + 1], self.shared[: n + 1]),
            (-moments[blocks.groups], self.shared[n + 1 :]),
            (monomials.of_product(one, one)[:, None], self.levels[blocks.groups, None, None]),
        ]
        norms = [norm[blocks.groups] for norm in blocks.frame.norms]
        norms = [norm / np.abs(norm).max(axis=(1, 2), keepdims=True) for norm in norms]
        products = not blocks.is_concave
        products &= loss[..., 0].size * blocks.rows.shape[1] ** 2 / 2 <= MOST_PRODUCTS
        return require_nonnegative(
            self.builder, monomials, -loss[..., 0], terms, blocks.rows, norms, products=products
        )

    def require(self, rows: Floats, equality: Mask) -> None:
        """`rows @ (1, x, theta, y)` is at most 0, or is 0."""
        scaled = rows / np.append(1.0, self.units)
        lengths = np.abs(scaled[:, 1:]).max(axis=1, keepdims=True)
        scaled /= np.where(lengths > 0, lengths, 1.0)
        for cone, chosen in ((Cone.ZERO, scaled[equality]), (Cone.NONNEGATIVE, scaled[~equality])):
            self.builder.require(cone, -chosen[:, 0], (-chosen[:, 1:], self.shared))

    def read(self, optimum: Optimum) -> PerspectiveSolution:
        shared, n = optimum.point[self.shared] / self.units, len(self.model.c)
        signed = self.model.tables.signed
        y = np.where(signed, np.maximum(shared[n + 1 :], 0.0), shared[n + 1 :])
        return PerspectiveSolution(
            optimum,
            Point(shared[:n], float(shared[n]), y),
            optimum.point[self.levels],
            [constraint.moments(optimum) for constraint in self._constraints],
            -optimum.duals[self._balance],
        )


def box_rows(lower: Floats, upper: Floats) -> tuple[Floats, Mask]:
    """Bounds on `(x, theta, y)` as rows, and which of them are equalities."""
    fixed, every = lower == upper, np.eye(len(lower))
    above, below = np.isfinite(upper), np.isfinite(lower) & ~fixed
    rows = np.vstack([np.c_[-upper, every][above], np.c_[lower, -every][below]])
    return rows, np.append(fixed[above], np.zeros(below.sum(), bool))


def moment_sizes(model: FloatProblem, frames: Sequence[Frame]) -> Floats:
    """How large each moment is, a unit away from the origin of a frame."""
    sizes = np.abs(model.g)
    for frame in frames:
        own = np.abs(frame.moments(Monomials(frame.curved))).max(axis=1)
        sizes = np.maximum(sizes, model.weights @ own)
    for cone, place in model.tables.cones:
        if cone is Cone.PSD:
            first, second, _ = triangle(int(np.sqrt(2 * (place.stop - place.start))))
            diagonal = sizes[place][first == second]
            roots = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
            sizes[place] = roots[first] * roots[second]
    return floats(np.where(sizes > 0, sizes, 1.0))
