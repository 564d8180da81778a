"""The faces of a cone `{z : E z = 0, z[nonnegative] >= 0}`, each with a basis of its span."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq_mat

from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.proofs.definite import is_clearly_definite, is_semidefinite, submatrix
from reformulate.proofs.multipliers import combine, to_floats
from reformulate.proofs.steps import FaceName, ProductTerms, SparseVector, Vanishing
from reformulate.rational.arrays import Exact, Mask, to_flint
from reformulate.rational.sparse import sparse_rows

# Entries in all the bases of one cone; with what is kept beside them, about half a gigabyte.
ENTRY_LIMIT = 10_000_000
# A product of two coordinates with more entries is not remembered, to spare memory.
SHORT_SPREAD = 16

Place: TypeAlias = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Face:
    """The points `z = basis @ u` whose `live` coordinates are non-negative.

    The last live coordinate, the *anchor*, is the last entry of `u`.
    """

    name: FaceName
    basis: Any
    cobasis: Any
    live: tuple[int, ...]
    _spreads: dict[Place, list[tuple[Place, int]]] = field(default_factory=dict, repr=False)

    @property
    def dimension(self) -> int:
        return int(self.basis.ncols())

    @cached_property
    def normals(self) -> Any:
        """Column k is live coordinate k as a linear function of `u`."""
        return submatrix(self.cobasis, range(self.dimension), self.live)

    def restrict(self, form: Any) -> Any:
        return self.cobasis * form * self.basis

    def closes(self, form: Any, products: ProductTerms, deadline: Deadline) -> bool:
        """Whether the products, which the caller keeps non-negative, make a leaf."""
        return is_semidefinite(self.restrict(less_products(form, products)), deadline)

    def clearly_closes(self, form: Any, places: Sequence[Place], products: ProductTerms) -> bool:
        """`closes`, or a miss, in time linear in the distinct `places` that hold the form."""
        pairs = [*places, *products]
        values = [*(form[at] for at in places), *products.values()]
        factors = [*(1 if a == b else 2 for a, b in places), *[-1] * len(products)]
        # Over one denominator, the sums are of Python's integers, which are much quicker.
        numerators = fmpq_mat(1, len(values), values).numer_denom()[0].entries()
        doubled: dict[Place, int] = {}
        for pair, factor, numerator in zip(pairs, factors, map(int, numerators), strict=True):
            value = factor * numerator
            for at, weight in self._spreads.get(pair) or self._spread(pair):
                doubled[at] = doubled.get(at, 0) + weight * value
        return is_clearly_definite(doubled, self.dimension)

    def _spread(self, pair: Place) -> list[tuple[Place, int]]:
        """The upper triangle of `z[a] * z[b]` as a matrix in `u`, times the face's own constant."""
        spread = [
            ((k, l) if k <= l else (l, k), left * right * (2 if k == l else 1))
            for k, left in self._integer_rows[pair[0]]
            for l, right in self._integer_rows[pair[1]]
        ]
        if len(spread) <= SHORT_SPREAD:
            self._spreads[pair] = spread
        return spread

    @cached_property
    def _integer_rows(self) -> list[list[tuple[int, int]]]:
        rows = self.basis.numer_denom()[0].tolist()
        return [[(k, int(v)) for k, v in enumerate(row) if v] for row in rows]

    def by_coordinate(self, values: Sequence[Any]) -> SparseVector:
        return {j: value for j, value in zip(self.live, values, strict=True) if value}


class SignedCone:
    """A cone that remembers its faces, since none of them depends on the form.

    `whole` is the cone itself, in the kernel of the equalities.
    """

    def __init__(self, equalities: Exact, nonnegative: Mask) -> None:
        self.equalities, self.nonnegative, self.order = equalities, nonnegative, len(nonnegative)
        self.signed = tuple(int(j) for j in np.flatnonzero(nonnegative))
        self.free = tuple(int(j) for j in np.flatnonzero(~nonnegative))
        self._faces: dict[FaceName, Face] = {}
        self._vanishing: dict[FaceName, Vanishing | None] = {}
        self._entries = 0
        free = set(self.free)
        self._signed_rows = [row for row in sparse_rows(equalities) if free.isdisjoint(row)]
        # Early columns are eliminated first, which leaves the anchor as a parameter of every face.
        columns = [*self.free, *self.signed]
        self.whole = self._face(_kernel(to_flint(equalities[:, columns]), columns))

    def child(self, face: Face, zeros: Collection[int]) -> Face:
        """The face on which these coordinates are zero as well; its name may hold yet more."""
        name = face.name | sum(1 << j for j in zeros)
        if name not in self._faces:
            child = self._face(_holding_zero(face, zeros))
            self._faces[name] = child
        return self._faces[name]

    def directions(self, face: Face, group: Collection[int]) -> list[SparseVector]:
        """A basis of the face's directions that move only coordinates of the group."""
        basis = _holding_zero(face, [j for j in range(self.order) if j not in group])
        return [{j: v for j, v in enumerate(row) if v} for row in basis.transpose().tolist()]

    def vanishing(self, face: Face, deadline: Deadline) -> Vanishing | None:
        """A step that sets live coordinates to zero, if the face is thinner than its span."""
        if face.name not in self._vanishing:
            self._vanishing[face.name] = self._one_signed(face) or _find_vanishing(face, deadline)
        return self._vanishing[face.name]

    def _one_signed(self, face: Face) -> Vanishing | None:
        """The sum of the equalities whose live terms have one sign, which needs no search."""
        live, weights = set(face.live), dict[int, Any]()
        for row in self._signed_rows:
            terms = {j: value for j, value in row.items() if j in live}
            if len({value > 0 for value in terms.values()}) == 1:
                for j, value in terms.items():
                    weights[j] = weights.get(j, 0) + abs(value)
        return Vanishing(weights) if weights else None

    def _face(self, basis: Any) -> Face:
        live = tuple(j for j in self.signed if any(basis[j, k] for k in range(basis.ncols())))
        name = sum(1 << j for j in set(self.signed).difference(live))
        if name not in self._faces:
            self._entries += self.order * basis.ncols()
            if self._entries > ENTRY_LIMIT:
                self._faces, self._vanishing, self._entries = {}, {}, 0
                raise Undecided("the proof needs more faces than fit in memory")
            self._faces[name] = Face(name, basis, basis.transpose(), live)
        return self._faces[name]


def _holding_zero(face: Face, zeros: Collection[int]) -> Any:
    return face.basis * _kernel(submatrix(face.basis, zeros, range(face.dimension)))


def _kernel(matrix: Any, coordinates: Sequence[int] = ()) -> Any:
    """A basis in columns, which is the identity on the coordinates that are not pivots.

    The matrix has a column for each of the `coordinates`, if they are not in their own order.
    """
    reduced, rank = matrix.rref()
    order = matrix.ncols()
    coordinates, pivots, j = coordinates or range(order), [], 0
    for i in range(rank):
        while not reduced[i, j]:
            j += 1
        pivots.append(j)
    parameters = sorted(set(range(order)).difference(pivots))
    basis = fmpq_mat(order, len(parameters))
    for k, j in enumerate(parameters):
        basis[coordinates[j], k] = 1
        for i, pivot in enumerate(pivots):
            if pivot > j:
                break
            if entry := reduced[i, j]:
                basis[coordinates[pivot], k] = -entry
    return basis


def _find_vanishing(face: Face, deadline: Deadline) -> Vanishing | None:
    count = len(face.live)
    if count <= face.dimension and face.normals.rank() == count:
        return None
    # A point with every live coordinate clearly positive settles it, and is usually easy to guess.
    rows = to_floats(face.normals)
    if rows is not None and (rows.T @ np.linalg.lstsq(rows.T, np.ones(count))[0]).min() > 0.01:
        return None
    normals = fmpq_mat(face.dimension + 1, count, face.normals.entries() + [1] * count)
    target = fmpq_mat(face.dimension + 1, 1, [0] * face.dimension + [1])
    weights, _ = combine(normals, target, deadline, separate=False)
    return None if weights is None else Vanishing(face.by_coordinate(weights))


def less_products(form: Any, products: ProductTerms) -> Any:
    if not products:
        return form
    rest = fmpq_mat(form)
    for (a, b), value in products.items():
        half = value / 2
        rest[a, b] -= half
        rest[b, a] -= half
    return rest


def to_column(vector: SparseVector, order: int) -> Any:
    column = fmpq_mat(order, 1)
    for j, entry in vector.items():
        column[j, 0] = entry
    return column
