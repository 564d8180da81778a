"""Turn a program by blocks into one by entries: compile it once, then run it on each problem."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from reformulate.algebra.calculus import affine_matrix
from reformulate.algebra.evaluation import Compiled, Data, Position, Sparse, compiled, key
from reformulate.algebra.expression import BlockMatrix
from reformulate.algebra.names import UNIT, Dimension, Index, Name
from reformulate.algebra.program import (
    Comparison,
    Definition,
    Membership,
    Program,
    Region,
    Variable,
)
from reformulate.derivation.meaning import decision, mask, sparse
from reformulate.entries.program import (
    Cone,
    Domain,
    EntryProgram,
    MatrixConstraint,
    Unknown,
    VectorConstraint,
)
from reformulate.errors import InputError
from reformulate.problem.standard import FirstStage
from reformulate.rational.arrays import Mask, zeros
from reformulate.rational.polynomial import Monomial, Polynomial, Symbol

_fraction = lru_cache(maxsize=4096)(Fraction)


def polynomials(items: Sparse) -> dict[Position, Polynomial]:
    """The non-zero entries of a sparse array."""
    grouped: dict[Position, dict[Monomial, Any]] = {}
    for position, value, monomial in items:
        if len(monomial) > 1:
            monomial = tuple(sorted(monomial))
        if (terms := grouped.get(position)) is None:
            grouped[position] = {monomial: value}
        else:
            terms[monomial] = terms[monomial] + value if monomial in terms else value
    entries = {}
    for position, terms in grouped.items():
        if exact := {m: _fraction(v) if type(v) is int else v for m, v in terms.items() if v}:
            entries[position] = entry = Polynomial()
            entry.terms = exact
    return entries


@dataclass(frozen=True)
class _Blocks:
    """A compiled block matrix. Its positions always have both a row and a column."""

    heights: tuple[Dimension, ...]
    widths: tuple[Dimension, ...]
    blocks: Mapping[tuple[int, int], Compiled]
    upper: bool

    @staticmethod
    def of(
        matrix: BlockMatrix,
        symbols: Mapping[Name, str],
        forall: tuple[Index, ...] = (),
        upper: bool = False,
    ) -> _Blocks:
        blocks = {
            (r, c): compiled(block, symbols, forall)
            for (r, c), block in matrix.items()
            if block and (r <= c or not upper)
        }
        return _Blocks(matrix.heights, matrix.widths, blocks, upper)

    def __call__(self, data: Data) -> Sparse:
        tops, lefts = _offsets(self.heights, data), _offsets(self.widths, data)
        result: Sparse = []
        for (r, c), block in self.blocks.items():
            tall, wide, top, left = (
                self.heights[r] != UNIT,
                self.widths[c] != UNIT,
                tops[r],
                lefts[c],
            )
            items = block(data, upper=self.upper and r == c and tall)
            if tall and wide:
                result += [((*p[:-2], top + p[-2], left + p[-1]), v, m) for p, v, m in items]
            elif tall:
                result += [((*p[:-1], top + p[-1], left), v, m) for p, v, m in items]
            elif wide:
                result += [((*p[:-1], top, left + p[-1]), v, m) for p, v, m in items]
            else:
                result += [((*p, top, left), v, m) for p, v, m in items]
        return result


def _offsets(sizes: Iterable[Dimension], data: Data) -> list[int]:
    return [0, *itertools.accumulate(map(data.size, sizes))]


def _members(indices: Sequence[Index], data: Data) -> list[Position]:
    """The values of the indices, of which the sample's stays generic."""
    return list(itertools.product(*(range(data.size(i.size)) for i in indices if not i.weights)))


def _per_sample(indices: Sequence[Index]) -> bool:
    return any(index.weights for index in indices)


class Definitions:
    """Compiled definitions, which add their values to the data."""

    def __init__(self, definitions: Sequence[Definition]) -> None:
        self._parts = [
            (key(d.name), d.name.shape, _Blocks.of(d.value, {}, d.name.indices))
            for d in definitions
        ]

    def extend(self, data: Data) -> Data:
        data = Data(data.sizes, dict(data.arrays), data.equal_weights)
        for label, shape, blocks in self._parts:
            items = blocks(data)
            if UNIT in shape:
                kept = slice(shape[0] == UNIT, 1 + (shape[1] != UNIT))
                items = [(p[:-2] + p[-2:][kept], value, monomial) for p, value, monomial in items]
            data.arrays[label] = items
        return data


class _Rows:
    """A compiled comparison."""

    def __init__(self, comparison: Comparison, symbols: Mapping[Name, str]) -> None:
        self._comparison, self._shape = comparison, comparison.left.shape
        residual = comparison.residual
        self._residual = compiled(residual, symbols, comparison.forall)
        self._symmetric = (
            comparison.sense == "==" and self._shape[0] != UNIT and residual == residual.T
        )

    def __call__(self, data: Data, masks: Mapping[str, Mask]) -> list[VectorConstraint]:
        forall = self._comparison.forall
        entries = polynomials(self._residual(data))
        signs = mask(self._comparison.signs, self._shape[0], data, masks)
        places = list(itertools.product(*(range(data.size(n)) for n in self._shape if n != UNIT)))
        rows: dict[Cone, list[Polynomial]] = {Cone.NONNEGATIVE: [], Cone.ZERO: []}
        for member, place in itertools.product(_members(forall, data), places):
            inequality = signs[0 if self._shape[0] == UNIT else place[0]]
            entry = entries.get(member + place) or Polynomial()
            if self._symmetric and place[0] != place[1]:
                # Mirrored entries say the same, so their sum stands for both.
                if place[0] > place[1]:
                    continue
                entry = entry * 2
            rows[Cone.NONNEGATIVE if inequality else Cone.ZERO].append(entry)
        return [VectorConstraint(c, tuple(r), _per_sample(forall)) for c, r in rows.items() if r]


class _Domain:
    """A compiled region whose equalities have gone into a matrix."""

    def __init__(self, region: Region) -> None:
        self._region = region
        residuals = [row.residual for row in region.relaxed]
        self._equalities = (
            _Blocks.of(affine_matrix(residuals, region.names), {}) if residuals else None
        )
        self._centre = {region.names.index(n): compiled(value, {}) for n, value in region.centre}

    def __call__(self, data: Data, masks: Mapping[str, Mask]) -> Domain:
        points = self._region.points
        signs = [f for p in points for f in mask(p.nonnegative, p.name.shape[0], data, masks)]
        height = _offsets(self._equalities.heights, data)[-1] if self._equalities else 0
        equalities = zeros(height, len(signs) + 1)
        if self._equalities:
            for place, entry in polynomials(self._equalities(data)).items():
                equalities[place] = entry if entry.symbols else entry.constant
        starts = _offsets((point.name.shape[0] for point in points), data)
        centre = {}
        for n, value in self._centre.items():
            entries = {sum(place): entry for place, entry in polynomials(value(data)).items()}
            for k in range(starts[n + 1] - starts[n]):
                centre[starts[n] + k] = entries.get(k) or Polynomial()
        return Domain(equalities, np.array([*signs, True]), centre)


class _Cone:
    """A compiled membership."""

    def __init__(self, membership: Membership, symbols: Mapping[Name, str]) -> None:
        self._cone, self._forall = membership.cone, membership.forall
        symmetric = membership.cone is not Cone.SECOND_ORDER
        if symmetric and membership.matrix != membership.matrix.T:
            raise InputError(self._cone, "the matrix is not symmetric", "check its lower blocks")
        self._blocks = _Blocks.of(membership.matrix, symbols, membership.forall, upper=symmetric)
        self._domain = _Domain(membership.domain) if membership.domain else None
        self._uses_arrays = any(block.uses_arrays for block in self._blocks.blocks.values())
        self._of_sizes = lru_cache(maxsize=16)(
            lambda sizes: polynomials(self._blocks(Data(dict(sizes), {})))
        )

    def _entries(self, data: Data) -> dict[Position, Polynomial]:
        if self._uses_arrays:
            return polynomials(self._blocks(data))
        # A moment matrix is the same for all problems of its size, and has many entries.
        return dict(self._of_sizes(tuple(size for size in data.sizes.items() if size[0] != "I")))

    def __call__(
        self, data: Data, masks: Mapping[str, Mask]
    ) -> Sequence[VectorConstraint | MatrixConstraint]:
        order, per_sample = _offsets(self._blocks.heights, data)[-1], _per_sample(self._forall)
        members: dict[Position, Any] = {member: {} for member in _members(self._forall, data)}
        entries = self._entries(data)
        if () in members:
            members[()] = entries
        else:
            for position, entry in entries.items():
                members[position[:-2]][position[-2:]] = entry
        if self._cone is Cone.SECOND_ORDER:
            columns = [
                [m.get((r, 0), Polynomial()) for r in range(order)] for m in members.values()
            ]
            return [VectorConstraint(self._cone, tuple(column), per_sample) for column in columns]
        domain = self._domain(data, masks) if self._domain else None
        if domain is None and self._cone is not Cone.PSD:
            domain = Domain(zeros(0, order), np.ones(order, dtype=bool), {})
        return [
            MatrixConstraint(self._cone, order, member, per_sample, domain, piece)
            for piece, member in enumerate(members.values())
        ]


class CompiledProgram:
    """A conic program by blocks, ready to be evaluated. Variables `within` a set are left out."""

    def __init__(self, program: Program) -> None:
        self._sense = program.sense
        self._variables = [variable for variable in program.variables if not variable.within]
        symbols = {variable.name.family: variable.name.label for variable in self._variables}
        self._symbols, self._replaced = symbols, program.replaced
        self._definitions = Definitions(program.definitions)
        self._objective = compiled(program.objective, symbols)
        self._constraints: list[_Rows | _Cone] = []
        for each in program.constraints:
            if isinstance(each, Membership):
                self._constraints.append(_Cone(each, symbols))
            elif isinstance(each, Comparison) and not each.over:
                self._constraints.append(_Rows(each, symbols))
            else:
                cause = "a constraint holds for infinitely many points"
                raise InputError("program", cause, "lift it first")

    def __call__(self, data: Data, masks: Mapping[str, Mask]) -> EntryProgram:
        data = self._definitions.extend(data)
        constraints = [each for make in self._constraints for each in make(data, masks)]
        return EntryProgram(
            self._sense,
            tuple(u for variable in self._variables for u in _unknowns(variable, data, masks)),
            polynomials(self._objective(data)).get(()) or Polynomial(),
            tuple(each for each in constraints if isinstance(each, VectorConstraint)),
            tuple(each for each in constraints if isinstance(each, MatrixConstraint)),
        )

    def replacements(self, data: Data) -> dict[Symbol, Polynomial]:
        """Each unknown that the derivation replaced, in terms of those that the program has."""
        data = self._definitions.extend(data)
        return {old: polynomials(new(data)).get((), Polynomial()) for old, new in self._successors}

    @cached_property
    def _successors(self) -> list[tuple[Symbol, Compiled]]:
        return [
            (Symbol(name.label), compiled(value, self._symbols, name.indices))
            for name, value in self._replaced
        ]


@lru_cache(maxsize=512)
def compile_program(program: Program) -> CompiledProgram:
    return CompiledProgram(program)


def _unknowns(variable: Variable, data: Data, masks: Mapping[str, Mask]) -> tuple[Unknown, ...]:
    name = variable.name
    return _unknowns_of_size(
        name,
        tuple(_members(name.indices, data)),
        tuple(data.size(size) for size in name.shape if size != UNIT),
        tuple(mask(variable.nonnegative, name.shape[0], data, masks)),
    )


@lru_cache(maxsize=256)
def _unknowns_of_size(
    name: Name, members: tuple[Position, ...], sizes: tuple[int, ...], signs: tuple[bool, ...]
) -> tuple[Unknown, ...]:
    per_sample, tall = _per_sample(name.indices), name.shape[0] != UNIT
    return tuple(
        Unknown(Symbol(name.label, member + place), per_sample, signs[place[0] if tall else 0])
        for member in members
        for place in itertools.product(*map(range, sizes))
        if not name.symmetric or place[0] <= place[1]
    )


def with_first_stage(program: EntryProgram, first: FirstStage) -> EntryProgram:
    """The program with `x` among its unknowns, and the rows `b - A x` ahead of its constraints."""
    items = sparse(first.b) + [((r,), -v, decision(n)) for (r, n), v, _ in sparse(first.A)]
    entries = polynomials(items)
    rows: dict[Cone, list[Polynomial]] = {Cone.NONNEGATIVE: [], Cone.ZERO: []}
    for r, equality in enumerate(first.equality.tolist()):
        rows[Cone.ZERO if equality else Cone.NONNEGATIVE].append(entries.get((r,), Polynomial()))
    x = (Unknown(decision(n)[0], integer=flag) for n, flag in enumerate(first.integer.tolist()))
    vectors = (VectorConstraint(cone, tuple(held)) for cone, held in rows.items() if held)
    return replace(program, unknowns=(*x, *program.unknowns), vectors=(*vectors, *program.vectors))
