"""The two sides of a program over tractable cones, as sparse numbers for a backend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from reformulate.backends.form import ROW_ORDER, ConicForm
from reformulate.conic.moments import MomentCone
from reformulate.conic.numeric import ConeRows, Ints, NumericProgram
from reformulate.entries.program import Cone
from reformulate.rational.arrays import Floats, floats

# For each sample. A radius far beyond the support would otherwise leave a huge right-hand side.
LARGEST_RIGHT_SIDE = 100


@dataclass(frozen=True, eq=False)
class MomentSide:
    """The completely positive side in units near 1. Its multipliers solve the copositive side.

    The variables of `form` are the moments of each cone, then the multipliers of the program's
    rows; it has an equality for each unknown in `kept`. In this direction cliques overlap by
    sharing variables, where the other needs new ones to glue them.
    """

    form: ConicForm
    program: NumericProgram
    cones: tuple[MomentCone, ...]
    kept: Ints
    row_scale: Floats
    cost_scale: float

    def value(self, objective: float) -> float:
        """The program's value that an objective value of `form` stands for."""
        return -objective / self.cost_scale

    def unknowns(self, dual: Floats) -> Floats:
        point = np.zeros(self.program.layout.size)
        point[self.kept] = dual[: len(self.kept)] * self.row_scale / self.cost_scale
        return point

    def moments(self, primal: Floats) -> list[Floats]:
        return np.split(primal, np.cumsum([cone.size for cone in self.cones]))[:-1]

    def multipliers(self, dual: Floats) -> list[Floats]:
        """For each cone, the multipliers of its non-negative rows."""
        ends = np.cumsum([cone.nonnegative.shape[0] for cone in self.cones])
        return np.split(dual[len(self.kept) :] / self.cost_scale, ends)[:-1]


def moment_side(program: NumericProgram, cones: Sequence[MomentCone]) -> MomentSide:
    width = program.layout.size + 1
    rows = _sorted_rows(program)
    moments = _stack([cone.pairing(width) for cone in cones], width)
    count = max(1, program.layout.samples)
    plain = _stack([r.matrix for r in rows], width)

    largest = _maxima(moments.indices, moments.data, width)
    largest = np.where(largest > 0, largest, _maxima(plain.indices, plain.data, width) / count)[:-1]
    largest = np.maximum(largest, np.abs(program.cost[:-1]) / (LARGEST_RIGHT_SIDE * count))
    kept = np.flatnonzero(largest)
    row_scale = 1 / largest[kept]
    cost_scale = count / _typical_cost(cones, width - 1)

    # Triplets, since SciPy's overhead for each operation is most of a small program's time.
    factors = np.zeros(width)
    factors[kept] = row_scale
    own = _row_numbers(plain)
    scaled = _maxima(own, plain.data * factors[plain.indices], plain.shape[0])
    variable = np.concatenate([_row_numbers(moments), moments.shape[0] + own])
    unknown = np.concatenate([moments.indices, plain.indices])
    value = np.concatenate([moments.data, plain.data * _multiplier_units(rows, scaled)[own]])
    size = moments.shape[0] + plain.shape[0]
    constant = unknown == width - 1
    cost = np.bincount(variable[constant], value[constant], size)
    equality = np.searchsorted(kept, unknown[~constant])
    triplets = [(equality, variable[~constant], (value * factors[unknown])[~constant])]

    starts = np.cumsum([0, *(cone.size for cone in cones), *(r.matrix.shape[0] for r in rows)])
    height, nonnegative = len(kept), 0
    for kind in ROW_ORDER[1:]:
        for cone, start in zip(cones, starts, strict=False):
            if kind is not Cone.SECOND_ORDER:
                part = (cone.psd if kind is Cone.PSD else cone.nonnegative).tocsr()
                triplets.append((height + _row_numbers(part), start + part.indices, -part.data))
                height += part.shape[0]
        for r, start in zip(rows, starts[len(cones) :], strict=False):
            if r.cone is kind:
                each = np.arange(r.matrix.shape[0])
                triplets.append((height + each, start + each, -np.ones(len(each))))
                height += len(each)
        if kind is Cone.NONNEGATIVE:
            nonnegative = height - len(kept)
    at_row, at_column, entries = map(np.concatenate, zip(*triplets, strict=True))
    form = ConicForm(
        c=floats(cost * cost_scale),
        A=sparse.csc_array((entries, (at_row, at_column)), shape=(height, size)),
        b=np.concatenate([program.cost[kept] * row_scale, np.zeros(height - len(kept))]),
        zero=len(kept),
        nonnegative=nonnegative,
        second_order=_sizes(rows, Cone.SECOND_ORDER),
        psd=tuple(n for cone in cones for n in cone.orders) + _sizes(rows, Cone.PSD),
        offset=-program.cost[-1] * cost_scale,
    )
    return MomentSide(form, program, tuple(cones), kept, row_scale, cost_scale)


def copositive_side(program: NumericProgram, cones: Sequence[MomentCone] = ()) -> ConicForm:
    """The minimisation itself. Its variables are the unknowns, then each cone's multipliers."""
    unknowns = program.layout.size
    counts = [n for c in cones for n in (c.nonnegative.shape[0], c.psd.shape[0])]
    size = unknowns + sum(counts)
    starts = iter(unknowns + np.cumsum([0, *counts]))

    def widened(matrix: Any) -> Any:
        return sparse.hstack([_shifted(matrix[:, :-1], 0, size), matrix[:, [-1]]], format="csr")

    rows = [ConeRows(r.cone, widened(r.matrix), r.sizes) for r in program.rows]
    for cone in cones:
        matching = widened(cone.pairing(unknowns + 1)) / cone.block.mass
        parts = ((Cone.NONNEGATIVE, cone.nonnegative, ()), (Cone.PSD, cone.psd, cone.orders))
        for kind, matrix, sizes in parts:
            at, count = next(starts), matrix.shape[0]
            matching = matching - _shifted(matrix.T, at, size + 1)
            rows.append(ConeRows(kind, _shifted(sparse.eye_array(count), at, size + 1), sizes))
        rows.append(ConeRows(Cone.ZERO, matching, ()))
    rows.sort(key=lambda r: ROW_ORDER.index(r.cone))
    stacked = _stack([r.matrix for r in rows], size + 1)
    return ConicForm(
        c=np.pad(program.cost[:-1], (0, size - unknowns)),
        A=-stacked[:, :-1].tocsc(),
        b=stacked[:, [-1]].toarray().ravel(),
        zero=sum(r.matrix.shape[0] for r in rows if r.cone is Cone.ZERO),
        nonnegative=sum(r.matrix.shape[0] for r in rows if r.cone is Cone.NONNEGATIVE),
        second_order=_sizes(rows, Cone.SECOND_ORDER),
        psd=_sizes(rows, Cone.PSD),
        offset=float(program.cost[-1]),
    )


def _sorted_rows(program: NumericProgram) -> list[ConeRows]:
    return sorted(program.rows, key=lambda r: ROW_ORDER.index(r.cone))


def _sizes(rows: Sequence[ConeRows], cone: Cone) -> tuple[int, ...]:
    return tuple(n for r in rows if r.cone is cone for n in r.sizes)


def _multiplier_units(rows: Sequence[ConeRows], largest: Floats) -> Floats:
    """Factors that bring each linear row, and each other cone, to a largest entry of 1."""
    parts = np.split(largest, np.cumsum([r.matrix.shape[0] for r in rows]))
    units = [np.zeros(0)]
    for r, part in zip(rows, parts, strict=False):
        if r.cone in (Cone.SECOND_ORDER, Cone.PSD):
            part = np.full(len(part), part.max())
        units.append(1 / np.where(part > 0, part, 1.0))
    return np.concatenate(units)


def _typical_cost(cones: Sequence[MomentCone], constants: int) -> float:
    """The size of the forms' constant coefficients, without the corner that a level absorbs."""
    sizes = []
    for cone in cones:
        block = cone.block
        constant = (block.columns[0] == constants) & (block.second != block.order - 1)
        sizes.append(np.abs(block.values[:, constant]).max(initial=0.0))
    return float(max(sizes, default=0.0)) or 1.0


def _maxima(places: Ints, values: Floats, size: int) -> Floats:
    largest = np.zeros(size)
    np.maximum.at(largest, places, np.abs(values))
    return floats(largest)


def _row_numbers(matrix: Any) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _stack(parts: Sequence[Any], width: int) -> Any:
    rows = [part.tocsr() for part in parts]
    if len(rows) == 1:
        return rows[0]
    return sparse.vstack(rows, format="csr") if rows else sparse.csr_array((0, width))


def _shifted(matrix: Any, start: int, width: int) -> Any:
    """The matrix moved to the right by `start`, among `width` columns."""
    rows = matrix.tocsr()
    arrays = (rows.data, rows.indices + start, rows.indptr)
    return sparse.csr_array(arrays, shape=(rows.shape[0], width))
