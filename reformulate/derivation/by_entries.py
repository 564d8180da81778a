"""The derivation by entries: expand the scalar Lagrangian in SymPy, and take its Hessian.

It starts from the set's statement in polynomials, and takes only names from the derivation by
blocks. The two share no algebra, so each is a check on the other.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import sympy

from reformulate.algebra.entry_duality import Labels, Multipliers, dualise_entries, summed
from reformulate.algebra.scalar_program import Entry, sympy_matrix, sympy_number, to_polynomial
from reformulate.ambiguity.registry import stated_set
from reformulate.ambiguity.transport import DOWN, UP, Transport
from reformulate.derivation.lifting import moment_labels, unused
from reformulate.derivation.numeric import with_first_stage
from reformulate.derivation.steepest_slope import RESPONSES
from reformulate.derivation.structure import Structure
from reformulate.entries.program import (
    DELTA,
    SAMPLE,
    WEIGHT,
    Cone,
    Domain,
    EntryProgram,
    MatrixConstraint,
    Unknown,
    VectorConstraint,
)
from reformulate.problem.standard import Problem
from reformulate.problem.statement import AUXILIARY, LIFTED, SCENARIO, Cell, NormRow, Statement
from reformulate.rational.arrays import zeros
from reformulate.rational.polynomial import Polynomial, Symbol

_Upper: TypeAlias = dict[tuple[int, int], Any]


def by_entries(problem: Problem, *, perturbed: bool = False, dual: bool = False) -> EntryProgram:
    """The program that `lower` gives for the same problem, reached without the block algebra."""
    structure = Structure.of(problem)
    builder = _Builder(problem, structure)
    statement = problem.ambiguity.statement(problem.uncertainty).within(problem.uncertainty.region)
    if structure.statement.is_sample_average:
        cost = _sample_average(builder)
    elif transport := structure.steepest_slope:
        radius = _sympy(statement.bounds[0].offsets[0])
        cost = _sample_average(builder) + radius * _steepest_slope(builder, transport)
    else:
        # In the dual, kappa would only add a second name for each piece's probability.
        cost = _dualised(builder, statement, perturbed, with_kappa=not dual)
    first = problem.first_stage
    if not dual:
        cost += _dot(sympy_matrix(first.c), _column("x", first.size)) + sympy_number(first.constant)
    program = EntryProgram(
        "minimize",
        tuple(builder.unknowns),
        summed(to_polynomial(cost), {u.symbol for u in builder.unknowns if u.per_sample}),
        tuple(row for row, _ in builder.vectors),
        tuple(matrix for matrix, _ in builder.matrices),
    )
    if not dual:
        return with_first_stage(program, first)
    labels = Multipliers(
        *(tuple(l for _, l in each) for each in (builder.vectors, builder.matrices))
    )
    return dualise_entries(program, labels).program


def _column(label: str, size: int, member: tuple[int, ...] = ()) -> Any:
    return sympy.Matrix(size, 1, [Entry.of(Symbol(label, (*member, k))) for k in range(size)])


def _sympy(polynomial: Polynomial) -> Any:
    terms = polynomial.terms.items()
    return sympy.Add(*(sympy.Mul(sympy_number(c), *map(Entry.of, m)) for m, c in terms))


def _dot(left: Any, right: Any) -> Any:
    return sympy.Add(*(a * b for a, b in zip(left, right, strict=True)))


@dataclass(frozen=True)
class _Piece:
    member: tuple[int, ...]
    slope: Any
    offset: Any


class _Builder:
    """Collects the unknowns and constraints, each constraint with its multipliers' symbols."""

    def __init__(self, problem: Problem, structure: Structure) -> None:
        self.problem, self.structure = problem, structure
        self.sampled = structure.statement.by_sample
        self.unknowns: list[Unknown] = []
        self.vectors: list[tuple[VectorConstraint, Labels]] = []
        self.matrices: list[tuple[MatrixConstraint, Labels]] = []
        self.theta, self.pieces = sympy.S.Zero, [_Piece((), 1, 0)]
        if structure.risk != "expectation":
            self.theta = self.unknown("theta", shared=True)
            lines = zip(problem.risk.slopes, problem.risk.intercepts, strict=True)
            self.pieces = [
                _Piece((t,), sympy_number(a), sympy_number(b) - sympy_number(a) * self.theta)
                for t, (a, b) in enumerate(lines)
            ]

    def unknown(
        self, label: str, *position: int, shared: bool = False, signed: bool = False
    ) -> Any:
        symbol = Symbol(label, position)
        self.unknowns.append(Unknown(symbol, self.sampled and not shared, signed))
        return Entry.of(symbol)

    def require(
        self, cone: Cone, rows: Sequence[tuple[Any, Symbol | None]], shared: bool = False
    ) -> None:
        if rows:
            entries = tuple(to_polynomial(row) for row, _ in rows)
            labels: Labels = {(n,): symbol for n, (_, symbol) in enumerate(rows)}
            per_sample = self.sampled and not shared
            self.vectors.append((VectorConstraint(cone, entries, per_sample), labels))

    def label(self, wanted: str) -> str:
        return unused(wanted, {unknown.symbol.name for unknown in self.unknowns})

    def semidefinite(
        self, upper: dict[tuple[int, int], Any], labels: Labels, piece: int | None
    ) -> None:
        """A matrix that belongs to no piece is the same for all samples."""
        entries = {place: held for place, e in upper.items() if (held := to_polynomial(e))}
        order, per_sample = max(upper)[0] + 1, self.sampled and piece is not None
        matrix = MatrixConstraint(Cone.PSD, order, entries, per_sample, piece=piece or 0)
        self.matrices.append((matrix, labels))

    def mean(self, expression: Any) -> Any:
        return Entry.of(WEIGHT) * expression if self.sampled else expression

    def demand(self, xi: Any) -> Any:
        """`T(x) xi + h(x)`."""
        recourse, x = self.problem.recourse, _column("x", self.problem.first_stage.size)
        T = sum(
            (x[n] * sympy_matrix(Tx) for n, Tx in recourse.Tx.items()), sympy_matrix(recourse.T0)
        )
        return T * xi + sympy_matrix(recourse.h0) + sympy_matrix(recourse.H) * x

    def prices(self, xi: Any) -> Any:
        """`Q xi + q`."""
        return sympy_matrix(self.problem.recourse.Q) * xi + sympy_matrix(self.problem.recourse.q)


def _cost_at_sample(builder: _Builder) -> Any:
    recourse = builder.problem.recourse
    sample = _column(SAMPLE, builder.problem.uncertainty.size)
    y = sympy.Matrix([builder.unknown("y", n) for n in range(len(recourse.q))])
    surplus = sympy_matrix(recourse.W) * y - builder.demand(sample)
    for cone, rows in ((Cone.NONNEGATIVE, ~recourse.equality), (Cone.ZERO, recourse.equality)):
        builder.require(
            cone, [(surplus[m], Symbol("p", (m,))) for m in np.flatnonzero(rows).tolist()]
        )
    return _dot(builder.prices(sample), y)


def _sample_average(builder: _Builder) -> Any:
    if builder.structure.risk == "expectation":
        return builder.mean(_cost_at_sample(builder))
    s, cost = builder.unknown("s"), _cost_at_sample(builder)
    bounds = [(s - p.slope * cost - p.offset, Symbol("tau", p.member)) for p in builder.pieces]
    builder.require(Cone.NONNEGATIVE, bounds)
    return builder.theta + builder.mean(s)


def _steepest_slope(builder: _Builder, transport: Transport) -> Any:
    """The radius's price: the recourse responds to a unit move of each parameter, either way."""
    recourse, data = builder.problem.recourse, stated_set(builder.problem).data
    units = (data[UP], data[DOWN]) if transport.lopsided else (1, 1)
    K, price = builder.problem.uncertainty.size, builder.unknown("lambda", shared=True, signed=True)
    g = [builder.unknown("g", k, shared=True) for k in range(K) if transport.norm != 1]
    moves = [
        builder.demand(sympy.eye(K)[:, k]) - builder.demand(sympy.zeros(K, 1)) for k in range(K)
    ]
    for sign, unit, labels in zip((1, -1), units, RESPONSES, strict=True):
        responses = [
            sympy.Matrix(
                [builder.unknown(labels[0], k, n, shared=True) for n in range(len(recourse.q))]
            )
            for k in range(K)
        ]
        surplus = [sympy_matrix(recourse.W) * responses[k] - sign * moves[k] for k in range(K)]
        for cone, rows in ((Cone.NONNEGATIVE, ~recourse.equality), (Cone.ZERO, recourse.equality)):
            places = itertools.product(range(K), np.flatnonzero(rows).tolist())
            met = [(surplus[k][m], Symbol(labels[1], (k, m))) for k, m in places]
            builder.require(cone, met, shared=True)
        bounds = g or [sympy_number(unit) * price] * K
        costs = [_dot(sympy_matrix(recourse.q), response) for response in responses]
        within = [(bounds[k] - costs[k], Symbol(labels[2], (k,))) for k in range(K)]
        builder.require(Cone.NONNEGATIVE, within, shared=True)
    if transport.norm == 2:
        cone_rows = [(price, Symbol("rho")), *((entry, None) for entry in g)]
        builder.require(Cone.SECOND_ORDER, cone_rows, shared=True)
    elif g:
        builder.require(Cone.NONNEGATIVE, [(price - sum(g), Symbol("rho"))], shared=True)
    return sympy_number(max(builder.problem.risk.slopes)) * price


def _dualised(builder: _Builder, statement: Statement, perturbed: bool, with_kappa: bool) -> Any:
    """`y'g + mean of s`, with `loss + y'F <= s` on each cell."""
    K, named = builder.problem.uncertainty.size, builder.structure.statement
    y, cost = _multipliers(builder, statement)
    s = builder.unknown("s")
    charges = [_dot(y, map(_sympy, cell.moments)) for cell in statement.cells]
    cells = list(zip(statement.cells, charges, (c.is_sample for c in named.cells), strict=True))
    at_sample = _cost_at_sample(builder) if any(cell.is_sample for cell in named.cells) else None
    level, forms = s, []
    for cell, charge, is_sample in cells:
        if not is_sample:
            forms.append(_forms(builder, cell, s - charge, perturbed))
    taken = {unknown.symbol.name for unknown in builder.unknowns}
    for domain, matrices in forms:
        moments, corner = (
            _moment_symbols(builder, domain, taken),
            (len(domain.nonnegative) - 1,) * 2,
        )
        kappa = builder.label("kappa")
        for number, (piece, entries) in enumerate(zip(builder.pieces, matrices, strict=True)):
            labels: dict[tuple[int, ...], Symbol | None] = {
                place: Symbol(label, piece.member + at) for place, (label, at) in moments.items()
            }
            rest = entries[corner] - s
            if not piece.member and len(cells) == 1:
                entries[corner], labels[corner], level = s, None, s - rest
            elif with_kappa:
                entries[corner] = s + builder.unknown(kappa, *piece.member)
                builder.require(Cone.ZERO, [(entries[corner] - s - rest, None)])
            nonzero = {place: held for place, e in entries.items() if (held := to_polynomial(e))}
            order = len(domain.nonnegative)
            matrix = MatrixConstraint(
                Cone.COPOSITIVE, order, nonzero, builder.sampled, domain, number
            )
            builder.matrices.append((matrix, labels))
    to_sample = dict(zip(_column(SCENARIO, K), _column(SAMPLE, K), strict=True))
    for charge in (charge for _, charge, is_sample in cells if is_sample):
        room = s - charge.xreplace(to_sample)
        rows = [
            (room - p.slope * at_sample - p.offset, Symbol("chi", p.member)) for p in builder.pieces
        ]
        builder.require(Cone.NONNEGATIVE, rows)
    builder.matrices.sort(key=lambda pair: pair[0].cone is Cone.PSD)
    return builder.theta + cost + builder.mean(level)


def _multipliers(builder: _Builder, statement: Statement) -> tuple[list[Any], Any]:
    """`y`, in the dual cones and with `G'y = 0`, and its cost `y'g`."""
    stated, K = stated_set(builder.problem), builder.problem.uncertainty.size
    entries = list(itertools.chain(*stated.multipliers(K)))
    y, start = list(map(_sympy, entries)), 0
    for bound in statement.bounds:
        own = slice(start, start := start + len(bound.offsets))
        for name, position in dict.fromkeys(s for entry in entries[own] for s in entry.symbols):
            builder.unknown(name, *position, shared=True, signed=bound.cone is Cone.NONNEGATIVE)
        if bound.cone is Cone.SECOND_ORDER:
            builder.require(bound.cone, [(entry, None) for entry in y[own]], shared=True)
        elif bound.cone is Cone.PSD:
            places = [(r, c) for c in range(math.isqrt(2 * len(y[own]))) for r in range(c + 1)]
            upper = {at: entry / len(set(at)) for at, entry in zip(places, y[own], strict=True)}
            builder.semidefinite(upper, dict.fromkeys(upper), None)
    cost = _dot(y, [_sympy(offset) for bound in statement.bounds for offset in bound.offsets])
    names = [
        s
        for v in stated.statement.auxiliaries
        for e in stated.symbols(v.name, K).flat
        for s in e.symbols
    ]
    v = _column(AUXILIARY, statement.auxiliaries)
    rows = [(-cost.diff(entry), name) for entry, name in zip(v, names, strict=True)]
    builder.require(Cone.ZERO, rows, shared=True)
    return y, cost.xreplace(dict.fromkeys(v, sympy.S.Zero))


def _forms(
    builder: _Builder, cell: Cell, room: Any, perturbed: bool
) -> tuple[Domain, list[_Upper]]:
    """For each piece, the matrix of the Lagrangian of `room - loss` on the cell."""
    support, recourse, region = builder.problem.uncertainty, builder.problem.recourse, cell.region
    xi, p = _column(SCENARIO, support.size), _column("p", len(recourse.W))
    rows = [
        *zip(sympy_matrix(support.S) * xi - sympy_matrix(support.t), support.equality, strict=True),
        *((-_sympy(row), False) for row in region.inequalities),
        *((_sympy(row), True) for row in region.equalities),
    ]
    slacks = _column("slack", sum(not tight for _, tight in rows))
    unplaced = iter(slacks)
    equalities = [
        *(builder.prices(xi) - sympy_matrix(recourse.W).T * p),
        *(row if tight else row + next(unplaced) for row, tight in rows),
    ]
    z = [*xi, *_column(LIFTED, region.lifted), *p, *slacks]
    if perturbed:
        room += Entry.of(DELTA) * sympy.Add(*(entry**2 for entry in (*p, *slacks)))
    terms = [[room, -t.slope * _dot(builder.demand(xi), p), -t.offset] for t in builder.pieces]
    for norm in region.norms:
        for own, priced in zip(terms, _priced_norm(builder, norm), strict=True):
            own.append(-priced)
    psi, phi, at_origin = builder.label("psi"), builder.label("phi"), dict.fromkeys(z, sympy.S.Zero)
    for own, piece in zip(terms, builder.pieces, strict=True):
        for j, row in enumerate(equalities):
            constant = row.xreplace(at_origin)
            own.append(-builder.unknown(psi, *piece.member, j) * row)
            own.append(
                -builder.unknown(phi, *piece.member, j) * (constant**2 - (row - constant) ** 2)
            )
    free = np.zeros(region.lifted, dtype=bool)
    signs = np.array(
        [*support.nonnegative, *free, *~recourse.equality, *[True] * (len(slacks) + 1)]
    )
    domain = Domain(zeros(0, len(signs)), signs, {})
    return domain, [half_hessian(sympy.Add(*own), z) for own in terms]


def _priced_norm(builder: _Builder, norm: NormRow) -> Iterator[Any]:
    """For each piece, a quadratic that is non-negative wherever the row holds."""
    bound, entries = _sympy(norm.bound), list(map(_sympy, norm.entries))
    weights, n = list(map(sympy_number, norm.weights)), len(entries)
    labels = [builder.label(label) for label in ("rho", "sigma", "zeta")]
    for number, piece in enumerate(builder.pieces):
        rho = builder.unknown(labels[0], *piece.member, signed=True)
        priced = rho * (bound**2 - _dot(weights, [entry**2 for entry in entries]))
        if any(symbol.name != SAMPLE for symbol in norm.bound.symbols):
            sigma = builder.unknown(labels[1], *piece.member)
            zeta = [builder.unknown(labels[2], *piece.member, k) for k in range(n)]
            priced += sigma * bound + _dot(zeta, entries)
            if set(weights) <= {1}:
                builder.require(Cone.SECOND_ORDER, [(entry, None) for entry in (sigma, *zeta)])
            else:
                upper = {(k, k): sigma * weight for k, weight in enumerate([*weights, 1])}
                upper |= {(k, n): entry for k, entry in enumerate(zeta)}
                names: Labels = {
                    at: None if n in at else Symbol(labels[1].title(), piece.member + at)
                    for at in itertools.combinations_with_replacement(range(n + 1), 2)
                }
                builder.semidefinite(upper, names, number)
        yield priced


def half_hessian(quadratic: Any, z: Sequence[Any]) -> dict[tuple[int, int], Any]:
    """The upper triangle of half the Hessian of a quadratic, homogenised by a last coordinate."""
    one = sympy.Dummy()
    place = {entry: n for n, entry in enumerate([*z, one])}
    parts: dict[tuple[int, int], list[Any]] = {}
    # Term by term, since each holds two coordinates of perhaps hundreds.
    for term in sympy.Add.make_args(sympy.expand(quadratic)):
        powers = term.as_powers_dict().items()
        held = [base for base, power in powers if base in place for _ in range(power)]
        first, second = sorted([*held, one, one], key=place.__getitem__)[:2]
        derivative = sympy.diff(term * one ** (2 - len(held)), first, second)
        parts.setdefault((place[first], place[second]), []).append(derivative / 2)
    return {key: sympy.Add(*terms) for key, terms in parts.items()}


def _moment_symbols(
    builder: _Builder, domain: Domain, taken: set[str]
) -> dict[tuple[int, int], tuple[str, tuple[int, ...]]]:
    """For each entry of the moment matrix, its block's label and its place in that block."""
    stated, K = stated_set(builder.problem), builder.problem.uncertainty.size
    lifted = [u.name for u in builder.structure.regions[0].lifted]
    points: list[list[tuple[int, ...]]] = [[(k,) for k in range(K)]]
    points += [[(j,)[: u.rank] for j in range(stated.shape(u, K)[0])] for u in lifted]
    points.append([(m,) for m in range(len(domain.nonnegative) - 1 - sum(map(len, points)))])
    labels = moment_labels(len(points), taken)
    points.append([()])
    places = [(block, at) for block, own in enumerate(points) for at in own]
    pairs = itertools.combinations_with_replacement(enumerate(places), 2)
    return {(r, c): (labels[a, b], left + right) for (r, (a, left)), (c, (b, right)) in pairs}
