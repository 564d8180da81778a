"""A reduced program at its samples, in floats. The cost is linear in the number of samples."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reformulate.conic.reduction import ReducedForm, ReducedProgram
from reformulate.entries.program import SAMPLE, WEIGHT, Cone, EntryProgram
from reformulate.rational.arrays import Floats, Mask, floats
from reformulate.rational.polynomial import Polynomial, Symbol

Ints: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class SymbolValues:
    """The values of the data symbols: a row for each sample, and the radius and the like."""

    samples: Floats
    weights: Floats
    scalars: Mapping[Symbol, Any]


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each unknown sits: the shared ones, each sample's own, then a 1 for the constants."""

    shared: Mapping[Symbol, int]
    own: Mapping[Symbol, int]
    samples: int

    @classmethod
    def of(cls, program: EntryProgram, samples: int) -> Layout:
        def places(per_sample: bool) -> dict[Symbol, int]:
            chosen = (u.symbol for u in program.unknowns if u.per_sample == per_sample)
            return {symbol: k for k, symbol in enumerate(chosen)}

        return cls(places(False), places(True), samples)

    @property
    def size(self) -> int:
        return len(self.shared) + self.samples * len(self.own)

    def columns(self, symbol: Symbol) -> Ints:
        """One column, or one for each sample."""
        if symbol in self.shared:
            return np.array([self.shared[symbol]])
        return len(self.shared) + self.own[symbol] + len(self.own) * np.arange(self.samples)

    def named(self, name: str) -> Ints:
        found = [self.columns(s) for s in sorted({*self.shared, *self.own}) if s.name == name]
        return np.concatenate([*found, np.zeros(0, dtype=np.intp)])


@dataclass(frozen=True, eq=False)
class ConeRows:
    """`matrix @ (v, 1)` lies in a product of cones of one kind and of these sizes.

    A PSD cone's size is its order, and its rows are packed as in `ConicForm`.
    """

    cone: Cone
    matrix: Any
    sizes: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class CopositiveBlock:
    """One reduced form at some samples, its members. Axis 0 of every 2-D array runs over them.

    Term k of a member is `values[k] * (v, 1)[columns[k]] * u[first[k]] * u[second[k]]`, and
    `z = basis @ u[:-1] + origin * u[-1]`; `scale` says how far `u` is from the source's.

    Every member's form is multiplied by the same `mass`, whatever its sample weighs. The moments
    then carry the weights, and the multipliers of a rare sample are as accurate as any.
    """

    source: ReducedForm
    members: Ints
    mass: float
    first: Ints
    second: Ints
    columns: Ints
    values: Floats
    basis: Floats
    origin: Floats
    scale: Floats

    @property
    def order(self) -> int:
        return len(self.scale)

    @cached_property
    def slopes(self) -> Floats:
        """The sign-constrained rows of `z`, without their constants."""
        return self.basis[list(self.source.rows)]

    @cached_property
    def offsets(self) -> Floats:
        return self.origin[:, list(self.source.rows)]

    @cached_property
    def priced(self) -> Mask:
        """The coordinates whose square is in the form; the homogenising one is not counted."""
        return np.isin(np.arange(self.order - 1), self.first[self.first == self.second])

    def take(self, chosen: Ints) -> CopositiveBlock:
        fields = ("members", "columns", "values", "origin")
        return replace(self, **{name: getattr(self, name)[chosen] for name in fields})

    def rescale(self, factors: Floats) -> CopositiveBlock:
        """Measure each coordinate but the last in a unit `factors` times as large."""
        full = np.append(factors, 1.0)
        values = self.values * (full[self.first] * full[self.second])
        return replace(self, values=values, basis=self.basis * factors, scale=self.scale * full)

    def matrices(self, point: Floats) -> Floats:
        """The symmetric matrix of each member at the unknowns `point`."""
        terms = self.values * np.append(point, 1.0)[self.columns] / 2
        half = np.zeros((len(terms), self.order, self.order))
        np.add.at(half, (np.arange(len(terms))[:, None], self.first, self.second), terms)
        return floats(half + half.transpose(0, 2, 1))


@dataclass(frozen=True, eq=False)
class NumericProgram:
    """Minimise `cost @ (v, 1)` subject to the rows, and to each block being copositive."""

    layout: Layout
    cost: Floats
    rows: tuple[ConeRows, ...]
    blocks: tuple[CopositiveBlock, ...]
    integer: Ints


def instantiate(program: ReducedProgram, data: SymbolValues) -> NumericProgram:
    rest = program.rest
    layout = Layout.of(rest, len(data.weights))
    terms = _Terms(layout, data)
    sign = 1 if rest.sense == "minimize" else -1
    cost = sign * terms.matrix([rest.objective], per_sample=False).toarray()[0]

    def rows(cone: Cone, entries: list[Polynomial], size: int, per_sample: bool) -> ConeRows:
        count = layout.samples if per_sample else 1
        return ConeRows(cone, terms.matrix(entries, per_sample), (size,) * count)

    found = [rows(v.cone, list(v.entries), len(v.entries), v.per_sample) for v in rest.vectors]
    for per_sample in (False, True):
        signed = [u.symbol for u in rest.unknowns if u.nonnegative and u.per_sample == per_sample]
        if signed:
            signs = [Polynomial.of(symbol) for symbol in signed]
            found.append(rows(Cone.NONNEGATIVE, signs, len(signs), per_sample))
    for matrix in rest.matrices:
        assert matrix.cone is Cone.PSD
        packed = [
            matrix.entries.get((a, b), Polynomial()) * (1 if a == b else math.sqrt(2))
            for b in range(matrix.order)
            for a in range(b + 1)
        ]
        found.append(rows(Cone.PSD, packed, matrix.order, matrix.per_sample))
    integer = [layout.shared[u.symbol] for u in rest.unknowns if u.integer]
    blocks = tuple(_block(form, terms) for form in program.forms)
    return NumericProgram(layout, cost, tuple(found), blocks, np.array(integer, dtype=np.intp))


def terms_of(
    entries: list[Polynomial], layout: Layout, data: SymbolValues, count: int = 1
) -> tuple[Ints, Ints, Floats]:
    """Each term's entry; and for each of `count` samples, its column in `(v, 1)` and its factor."""
    return _Terms(layout, data).of(entries, count)


def _block(form: ReducedForm, terms: _Terms) -> CopositiveBlock:
    count = terms.layout.samples if form.per_sample else 1
    places = np.array(list(form.form), dtype=np.intp).reshape(-1, 2)
    owner, columns, values = terms.of(form.form.values(), count)
    row, _, constants = terms.of(form.origin, count)
    origin = np.zeros((count, len(form.origin)))
    origin[:, row] = constants
    first, second = places[owner].T
    members, scale = np.arange(count), np.ones(len(form.definite))
    basis = floats(form.basis)
    return CopositiveBlock(
        form, members, 1 / count, first, second, columns, values, basis, origin, scale
    )


@dataclass(frozen=True, eq=False)
class _Terms:
    """Evaluates polynomials that are affine in the unknowns, at all samples at once."""

    layout: Layout
    data: SymbolValues

    def of(self, entries: Iterable[Polynomial], count: int) -> tuple[Ints, Ints, Floats]:
        """For each pair of an entry and an unknown: the entry, its columns and its coefficients."""
        layout = self.layout
        sums: dict[tuple[int, Symbol | None], Any] = {}
        for k, entry in enumerate(entries):
            for monomial, coefficient in entry.terms.items():
                unknown, value = None, float(coefficient)
                for symbol in monomial:
                    if symbol in layout.shared or symbol in layout.own:
                        unknown = symbol
                    else:
                        value = value * self._datum(symbol)
                sums[k, unknown] = sums.get((k, unknown), 0.0) + value
        columns = np.full((len(sums), count), layout.size, dtype=np.intp)
        values = np.empty((len(sums), count))
        for place, ((_, unknown), value) in enumerate(sums.items()):
            values[place] = value
            if unknown is not None:
                columns[place] = layout.columns(unknown)
        return np.array([k for k, _ in sums], dtype=np.intp), columns.T, values.T

    def matrix(self, entries: list[Polynomial], per_sample: bool) -> Any:
        """A row for each entry, and for each sample if `per_sample`; a column for `(v, 1)`."""
        count, width = self.layout.samples, self.layout.size + 1
        if per_sample:
            owner, columns, values = self.of(entries, count)
            rows = owner + len(entries) * np.arange(count)[:, None]
            return sparse_matrix(rows, columns, values, (count * len(entries), width))
        triplets = []
        for summed, members in ((False, 1), (True, count)):
            parts = [
                Polynomial({m: c for m, c in entry.terms.items() if (WEIGHT in m) == summed})
                for entry in entries
            ]
            triplets.append([a.ravel() for a in np.broadcast_arrays(*self.of(parts, members))])
        rows, columns, values = map(np.concatenate, zip(*triplets, strict=True))
        return sparse_matrix(rows, columns, values, (len(entries), width))

    def _datum(self, symbol: Symbol) -> Any:
        if symbol.name == SAMPLE:
            return self.data.samples[:, symbol.position[0]]
        return self.data.weights if symbol == WEIGHT else float(self.data.scalars[symbol])


def sparse_matrix(rows: Any, columns: Any, values: Any, shape: tuple[int, int]) -> Any:
    """From index and value arrays that broadcast together; repeated places add up."""
    rows, columns, values = (a.ravel() for a in np.broadcast_arrays(rows, columns, values))
    # SciPy's own way from triplets has checks that are most of a small program's time.
    order = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[order], np.arange(shape[0] + 1))
    matrix = sparse.csr_array((values[order], columns[order], starts), shape=shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
