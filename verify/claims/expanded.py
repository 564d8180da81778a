"""A derived program with its numbers put in and its samples written out, in exact arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

from flint import fmpq

from reformulate.derivation.derive import Derivation, ProgramKind, derive
from reformulate.derivation.lowering import lower
from reformulate.derivation.majorant import majorant
from reformulate.derivation.meaning import radius_of
from reformulate.entries.program import DELTA, SAMPLE, WEIGHT, Cone, MatrixConstraint
from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import ZERO, Exact, Mask, exact, fraction, to_fmpq
from reformulate.rational.polynomial import Polynomial, Symbol
from verify.claims.cones import Conic

# Coefficients by column. Column 0 is the constant term, and none of the coefficients is zero.
Affine: TypeAlias = dict[int, Any]


@dataclass(frozen=True, eq=False)
class Block:
    """A symmetric matrix in the copositive or the completely positive cone.

    `constants` are those of the equalities that went into it.
    """

    entries: Mapping[tuple[int, int], Affine]
    nonnegative: Mask
    constants: tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Expanded:
    """`columns` gives each column but 0 its unknown and sample. Blocks go by sample and piece.

    The pieces of a second cell follow those of the first. A set that has no group for each sample
    counts as having the one sample 0, of weight 1.
    """

    problem: Problem
    delta: Fraction
    columns: Mapping[int, tuple[Symbol, int]]
    integer: frozenset[int]
    objective: Affine
    equalities: tuple[Affine, ...]
    inequalities: tuple[Affine, ...]
    signed: frozenset[int]
    blocks: Mapping[tuple[int, int], Block]
    conics: tuple[Conic, ...]
    weights: tuple[Fraction, ...]
    find_prices: Callable[[], list[Affine]]

    @cached_property
    def prices(self) -> list[Affine]:
        """The multipliers of the set's bounds, each a multiple of one column."""
        return self.find_prices()

    def named(self, name: str) -> list[int]:
        """The columns of this name, also where a number tells those of two cells apart."""
        return [c for c, (s, _) in self.columns.items() if s.name.rstrip("0123456789") == name]

    def holds_apart_from_blocks(self, values: list[Any]) -> bool:
        return (
            not any(evaluate(row, values) for row in self.equalities)
            and all(evaluate(row, values) >= 0 for row in self.nonnegative_rows)
            and all(values[column].q == 1 for column in self.integer)
            and all(c.holds(exact([evaluate(e, values) for e in c.entries])) for c in self.conics)
        )

    @property
    def nonnegative_rows(self) -> list[Affine]:
        return [*self.inequalities, *({column: fmpq(1)} for column in sorted(self.signed))]


def add_to(total: Affine, part: Affine, factor: Any) -> None:
    for column, coefficient in part.items():
        if updated := total.get(column, 0) + factor * coefficient:
            total[column] = updated
        else:
            total.pop(column, None)


def evaluate(affine: Affine, values: list[Any]) -> Any:
    return sum((coefficient * values[column] for column, coefficient in affine.items()), fmpq(0))


def derived(
    problem: Problem, kind: ProgramKind, x: Exact | None, delta: Fraction = ZERO
) -> Expanded:
    """The engine's program, with `x` put in if it is given."""
    derivation = derive(problem, program=kind, delta=delta)
    return _Expansion(derivation, problem, x, delta).expanded()


class _Expansion:
    def __init__(
        self, derivation: Derivation, problem: Problem, x: Exact | None, delta: Fraction
    ) -> None:
        self.derivation, self.problem, self.delta = derivation, problem, delta
        self.program = program = lower(derivation)
        data = {DELTA: delta} | {Symbol("x", (n,)): v for n, v in enumerate(() if x is None else x)}
        self.data = {symbol: to_fmpq(v) for symbol, v in (data | radius_of(problem)).items()}
        support, pooled = problem.uncertainty, not derivation.structure.statement.by_sample
        self.weights = (Fraction(1),) if pooled else tuple(support.weights)
        self.samples = [
            {WEIGHT: to_fmpq(weight)}
            | {Symbol(SAMPLE, (k,)): to_fmpq(v) for k, v in enumerate(sample)}
            for weight, sample in zip(
                self.weights, [()] if pooled else support.samples, strict=True
            )
        ]
        self.unknowns = {u.symbol: u for u in program.unknowns if u.symbol not in data}
        self.columns: dict[int, tuple[Symbol, int]] = {}
        self.first: dict[Symbol, int] = {}
        for symbol, unknown in self.unknowns.items():
            self.first[symbol] = len(self.columns) + 1
            for sample in self._range(unknown.per_sample):
                self.columns[len(self.columns) + 1] = symbol, sample

    def expanded(self) -> Expanded:
        rows: dict[Cone, list[Affine]] = {Cone.ZERO: [], Cone.NONNEGATIVE: []}
        conics: list[Conic] = []
        for vector in self.program.vectors:
            if vector.cone in rows:
                for entry in vector.entries:
                    rows[vector.cone] += self._affines(entry, vector.per_sample)
            else:
                conics += self._conics(vector.cone, vector.entries, vector.per_sample)
        blocks: dict[tuple[int, int], Block] = {}
        for matrix in self.program.matrices:
            if matrix.cone is Cone.PSD:
                places = ((r, c) for c in range(matrix.order) for r in range(c + 1))
                entries = [matrix.entries.get(place, Polynomial()) for place in places]
                conics += self._conics(Cone.PSD, entries, matrix.per_sample)
            else:
                number = sum(sample == 0 for sample, _ in blocks)
                blocks |= {(i, number): block for i, block in enumerate(self._blocks(matrix))}
        unknown = {column: self.unknowns[symbol] for column, (symbol, _) in self.columns.items()}
        return Expanded(
            self.problem,
            self.delta,
            self.columns,
            frozenset(column for column, u in unknown.items() if u.integer),
            self._affines(self.program.objective, per_sample=False)[0],
            tuple(rows[Cone.ZERO]),
            tuple(rows[Cone.NONNEGATIVE]),
            frozenset(column for column, u in unknown.items() if u.nonnegative),
            blocks,
            tuple(conics),
            self.weights,
            self._prices,
        )

    def _prices(self) -> list[Affine]:
        return [
            self._affines(y, per_sample=False)[0] for y in majorant(self.derivation).multipliers
        ]

    def _conics(self, cone: Cone, entries: Iterable[Polynomial], per_sample: bool) -> list[Conic]:
        if cone not in (Cone.SECOND_ORDER, Cone.PSD):
            raise Undecided(f"the derived program has a {cone} constraint")
        by_sample = zip(*(self._affines(entry, per_sample) for entry in entries), strict=True)
        return [Conic(cone, own, sample) for sample, own in enumerate(by_sample)]

    def _blocks(self, matrix: MatrixConstraint) -> list[Block]:
        if matrix.domain is None:
            raise Undecided(f"the derived program has a {matrix.cone} constraint")
        entries = {at: self._affines(e, matrix.per_sample) for at, e in matrix.entries.items()}
        last = matrix.domain.equalities[:, -1]
        constants = [self._affines(Polynomial.of(q), matrix.per_sample) for q in last]
        return [
            Block(
                {at: each[sample] for at, each in entries.items() if each[sample]},
                matrix.domain.nonnegative,
                tuple(each[sample].get(0, fmpq(0)) for each in constants),
            )
            for sample in self._range(matrix.per_sample)
        ]

    def _range(self, per_sample: bool) -> Iterable[int]:
        return range(len(self.samples) if per_sample else 1)

    def _affines(self, polynomial: Polynomial, per_sample: bool) -> list[Affine]:
        """One for each sample, or a single one in which weighted terms are summed."""
        results: list[Affine] = [{} for _ in self._range(per_sample)]
        for monomial, number in polynomial.terms.items():
            coefficient, local, first, stride = to_fmpq(fraction(number)), [], 0, 0
            for symbol in monomial:
                if symbol in self.data:
                    coefficient *= self.data[symbol]
                elif symbol not in self.unknowns:
                    local.append(symbol)
                elif first:
                    raise Undecided("the derived program is not affine in its unknowns")
                else:
                    first, stride = self.first[symbol], self.unknowns[symbol].per_sample
            for sample in self._range(per_sample or WEIGHT in local):
                value = coefficient
                for symbol in local:
                    value = value * self.samples[sample][symbol]
                result, column = results[sample * per_sample], first + sample * stride
                result[column] = result[column] + value if column in result else value
        return [{column: value for column, value in each.items() if value} for each in results]
