"""From constraints in polynomials to constraints by blocks, by giving names to their coefficients.

This serves what users write, and sets that give only a polynomial `statement`. Each group of rows
gets a number `n`, and becomes `A_n xi + B_n u + C_n sample + G_n v + b_n` with a quadratic form
`H` for each row that has one. A mean, a matrix of second moments and a squared distance are
recognised, so that they read as they were written.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from reformulate.algebra.formula import ZERO, Formula, inner, named, total, unit_vector
from reformulate.algebra.names import UNIT, Dimension, Index
from reformulate.ambiguity.blocks import (
    AT_SAMPLE,
    MOVE,
    SAMPLE,
    SCENARIO,
    BlockBound,
    BlockCell,
    BlockNorm,
    BlockRegion,
    BlockStatement,
    Part,
    StatedSet,
)
from reformulate.entries.program import Cone
from reformulate.errors import InputError
from reformulate.problem import statement as polynomial
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Uncertainty
from reformulate.rational.arrays import Exact, identity, zeros
from reformulate.rational.polynomial import Polynomial

Entries: TypeAlias = Sequence[Polynomial]
_K = Dimension.of("K")
_COEFFICIENTS = {
    polynomial.SCENARIO: "A",
    polynomial.LIFTED: "B",
    polynomial.SAMPLE: "C",
    polynomial.AUXILIARY: "G",
}


def blocks_of(ambiguity: Ambiguity, uncertainty: Uncertainty) -> StatedSet:
    """The set's own blocks, unless it has none or a subclass has changed its statement since."""
    last = next(c for c in type(ambiguity).__mro__ if {"blocks", "statement"} & vars(c).keys())
    if "blocks" in vars(last):
        stated: StatedSet = ambiguity.blocks(uncertainty)  # type: ignore[attr-defined]
        return stated
    given, kind = ambiguity.statement(uncertainty), getattr(ambiguity, "kind", "unnamed")
    _require_derivable(given, uncertainty, kind)
    by_sample, empty = given.samples.shape[1] > 0, StatedSet(BlockStatement(name=kind))
    namer = _Namer(empty, uncertainty.size, given.cells[0].region.lifted, given.auxiliaries)
    cells = tuple(namer.cell(cell.region, by_sample) for cell in given.cells)
    bounds = namer.bounds(given.bounds, [cell.moments for cell in given.cells])
    statement = BlockStatement(name=kind, cells=cells, by_sample=by_sample, shown=True)
    return namer.finished(statement, bounds)


def _require_derivable(given: polynomial.Statement, of: Uncertainty, kind: str) -> None:
    """The derivation reads the groups and the signs from the problem, and lifts quadratics."""
    own = np.array_equal(given.samples, of.samples) and np.array_equal(given.weights, of.weights)
    rows = [row for cell in given.cells for row in cell.region.polynomials]
    moments = [moment for cell in given.cells for moment in cell.moments]
    offsets = [offset for bound in given.bounds for offset in bound.offsets]
    requirements = {
        "a group for each of the problem's samples with its weight, or one with no sample": own
        or given.samples.shape == (1, 0),
        "the support's own signs": np.array_equal(given.nonnegative, of.nonnegative),
        "a moment on each cell for each entry of the bounds": given.cells
        and all(len(cell.moments) == len(offsets) for cell in given.cells),
        "affine rows and offsets, and moments of degree 2 at most, counting the sample": all(
            len(monomial) <= most
            for entries, most in ((rows + offsets, 1), (moments, 2))
            for entry in entries
            for monomial in entry.terms
        ),
        "offsets that hold only `v`": all(
            symbol.name == polynomial.AUXILIARY for entry in offsets for symbol in entry.symbols
        ),
    }
    for wanted in (wanted for wanted, met in requirements.items() if not met):
        cause = f"the statement of the {kind} set is not of the general form"
        raise InputError("[ambiguity]", cause, f"state it with {wanted}")


def subject_to(stated: StatedSet, more: polynomial.Expectations, of: Uncertainty) -> StatedSet:
    """The intersection. Whatever `more` adds comes last."""
    namer, old = (
        _Namer(stated, of.size, more.cell.region.lifted, more.auxiliaries),
        stated.statement,
    )
    region = namer.region(more.cell.region)
    cells = tuple(replace(cell, region=cell.region & region) for cell in old.cells)
    bounds = [
        replace(b, parts=tuple(replace(p, moments=p.moments * len(cells)) for p in b.parts))
        for b in namer.bounds(more.bounds, [more.cell.moments])
    ]
    return namer.finished(replace(old, cells=cells), bounds)


def on_support(stated: StatedSet, support: Uncertainty) -> StatedSet:
    if support.region == polynomial.Region():
        return stated
    namer = _Namer(stated, support.size, support.region.lifted, 0)
    region = namer.region(support.region)
    return replace(namer.finished(stated.statement, []), support=region)


class _Namer:
    """Adds data and dimensions to a stated set, under labels that it does not use yet."""

    def __init__(self, stated: StatedSet, K: int, lifted: int, auxiliaries: int) -> None:
        self._stated, self._K, self._confining = stated, K, False
        self._data, self._sizes = dict(stated.data), dict(stated.sizes)
        self._taken = {name.label for name in stated.statement.names}
        self._number = max(
            (int(s[1:]) for s in self._sizes if s[0] == "n" and s[1:].isdigit()), default=0
        )
        self._points = {polynomial.SCENARIO: (SCENARIO, K), polynomial.SAMPLE: (SAMPLE, K)}
        for label, count in ((polynomial.LIFTED, lifted), (polynomial.AUXILIARY, auxiliaries)):
            if count:
                size = self._fresh("Ku" if label == polynomial.LIFTED else "Kv", "L")
                self._sizes[size] = count
                self._points[label] = named(self._fresh(label, label), size), count
        self._xi = polynomial.symbols(polynomial.SCENARIO, K)
        samples = polynomial.symbols(polynomial.SAMPLE, K)
        self._moves = tuple(a - b for a, b in zip(self._xi, samples, strict=True))

    def finished(self, statement: BlockStatement, bounds: list[BlockBound]) -> StatedSet:
        statement = replace(
            statement,
            bounds=(*statement.bounds, *bounds),
            auxiliaries=statement.auxiliaries + self._point(polynomial.AUXILIARY),
            confining=statement.confining or self._confining,
        )
        return replace(self._stated, statement=statement, data=self._data, sizes=self._sizes)

    def _point(self, label: str) -> tuple[Formula, ...]:
        return (self._points[label][0],) if label in self._points else ()

    def _fresh(self, wanted: str, stem: str) -> str:
        labels = itertools.chain([wanted], (f"{stem}{n}" for n in itertools.count(2)))
        label = next(each for each in labels if each not in self._taken and each not in self._sizes)
        self._taken.add(label)
        return label

    def _name(self, stem: str, *sizes: Dimension, **marks: Any) -> Formula:
        return named(self._fresh(f"{stem}{self._number}", stem), *sizes, **marks)

    def _datum(self, stem: str, value: Any, *sizes: Dimension, **marks: Any) -> Formula:
        formula = self._name(stem, *sizes, **marks)
        axes = [*(index.size for index in formula.name.indices), *sizes]
        array = np.array(value, dtype=object)
        kept = [n for n, size in zip(array.shape, axes, strict=True) if size != UNIT]
        self._data[formula] = array.reshape(kept)
        return formula

    def _group(self, *rows: Entries) -> Dimension:
        """Starts a group of rows. Rows that are a point itself, or its negative, have its size."""
        self._number += 1
        self._sizes[f"n{self._number}"] = len(rows[0])
        for label, (point, count) in self._points.items():
            if count == len(rows[0]) and any(_sign(self._linear(r, label)) for r in rows):
                return point.name.shape[0]
        return UNIT if len(rows[0]) == 1 else Dimension.of(f"n{self._number}")

    def _linear(self, entries: Entries, label: str) -> Exact:
        matrix = zeros(len(entries), self._points[label][1])
        for row, entry in enumerate(entries):
            for monomial, value in entry.terms.items():
                if len(monomial) == 1 and monomial[0].name == label:
                    matrix[row, monomial[0].position[0]] = value
        return matrix

    def _vector(self, entries: Entries, size: Dimension, sign: int, constant: str = "b") -> Formula:
        """`sign * (A xi + ... - b)`, so that the points and the constant end on opposite sides."""
        terms = list(self._quadratics(entries, size, sign))
        for label, (point, _) in self._points.items():
            matrix, columns = self._linear(entries, label), point.name.shape[0]
            if size == columns and _sign(matrix):
                terms.append(_sign(matrix) * point)
            elif matrix.any():
                stem = _COEFFICIENTS[label]
                if size == UNIT:
                    terms.append(
                        sign * self._datum(stem.lower(), sign * matrix[0], columns).T @ point
                    )
                else:
                    terms.append(sign * self._datum(stem, sign * matrix, size, columns) @ point)
        if any(values := [-sign * entry.constant for entry in entries]):
            terms.append(-sign * self._datum(constant if size != UNIT else "g", values, size))
        return sum(terms, ZERO)

    def _quadratics(self, entries: Entries, size: Dimension, sign: int) -> Iterator[Formula]:
        forms: dict[tuple[str, str], Exact] = {}
        for row, entry in enumerate(entries):
            for monomial, value in entry.terms.items():
                if len(monomial) > 1:
                    a, b = monomial
                    if (a.name, b.name) not in forms:
                        counts = self._points[a.name][1], self._points[b.name][1]
                        forms[a.name, b.name] = zeros(len(entries), *counts)
                    forms[a.name, b.name][row, a.position[0], b.position[0]] = sign * value
        j = Index("j", size)
        for (first, second), form in forms.items():
            left, right, square = self._points[first][0], self._points[second][0], first == second
            form = (form + form.transpose(0, 2, 1)) * Fraction(1, 2) if square else form
            sizes = left.name.shape[0], right.name.shape[0]
            if size == UNIT:
                yield sign * (left.T @ self._datum("H", form[0], *sizes, symmetric=square) @ right)
            else:
                H = self._datum("H", form, *sizes, indices=(j,), symmetric=square)
                yield sign * total((left.T @ H @ right) * unit_vector(j), j)

    def _rows(self, entries: Entries, sign: int) -> tuple[Formula, ...]:
        return (self._vector(entries, self._group(entries), sign),) if entries else ()

    def region(self, region: polynomial.Region) -> BlockRegion:
        rows = self._rows(region.inequalities, -1), self._rows(region.equalities, 1)
        return BlockRegion(
            self._point(polynomial.LIFTED), *rows, tuple(map(self._norm, region.norms))
        )

    def _norm(self, row: polynomial.NormRow) -> BlockNorm:
        size = self._group(row.entries or [Polynomial()])
        size = Dimension.of(f"n{self._number}") if size == UNIT else size
        entries, weights = self._vector(row.entries, size, 1), None
        if any(weight != 1 for weight in row.weights):
            diagonal = identity(len(row.weights)) * np.array(row.weights, dtype=object)
            weights = self._datum("D", diagonal, size, size, symmetric=True)
        constant = not row.bound.symbols
        return BlockNorm(self._vector([row.bound], UNIT, -1 if constant else 1), entries, weights)

    def cell(self, region: polynomial.Region, by_sample: bool) -> BlockCell:
        if region == polynomial.Region(equalities=self._moves):
            return AT_SAMPLE
        at_sample = {
            next(iter(xi.symbols)): xi - d for xi, d in zip(self._xi, self._moves, strict=True)
        }

        def values(entries: Entries) -> list[Polynomial]:
            return [entry.substitute(at_sample) for entry in entries]

        signed = values([*region.inequalities, *(norm.bound for norm in region.norms)])
        vanishing = values([*region.equalities, *(e for n in region.norms for e in n.entries)])
        holds_sample = not any(vanishing) and all(
            not v.symbols and isinstance(v.constant, int | Fraction) and v.constant >= 0
            for v in signed
        )
        return BlockCell(self.region(region), SAMPLE if by_sample and holds_sample else None)

    def bounds(self, bounds: Sequence[polynomial.Bound], cells: list[Entries]) -> list[BlockBound]:
        found, start = [], 0
        for bound in _merged(bounds):
            moments = [cell[start : start + len(bound.offsets)] for cell in cells]
            start += len(bound.offsets)
            if bound.cone is Cone.PSD:
                parts = [
                    self._second_moments(bound, moments) or self._matrix(bound.offsets, moments)
                ]
            elif bound.cone is Cone.SECOND_ORDER:
                cuts = (slice(1), slice(1, None))[: len(bound.offsets)]
                parts = [self._part(bound.offsets[c], [m[c] for m in moments]) for c in cuts]
            else:
                parts = list(self._linear_parts(bound, moments))
            found.append(BlockBound(bound.cone, tuple(parts)))
        return found

    def _linear_parts(self, bound: polynomial.Bound, moments: list[Entries]) -> Iterator[Part]:
        """Cuts the entries where their degree changes, and picks out the second moments."""
        K, start = self._K, 0
        curved = [
            any(len(monomial) > 1 for entry in entries for monomial in entry.terms)
            for entries in zip(*moments, strict=True)
        ]
        while start < len(curved):
            length = len(list(next(itertools.groupby(curved[start:]))[1]))
            part = None
            for n in (K * K, K * (K + 1) // 2, 1) if curved[start] else ():
                cut = slice(start, start + n)
                some = polynomial.Bound(bound.cone, bound.offsets[cut])
                if n <= length and (part := self._second_moments(some, [m[cut] for m in moments])):
                    length = n
                    break
            cut, start = slice(start, start + length), start + length
            yield part or self._part(bound.offsets[cut], [m[cut] for m in moments])

    def _part(self, offsets: Entries, moments: list[Entries]) -> Part:
        size, sign = self._group(*moments), _leading_sign(*itertools.chain(*moments))
        formulas = tuple(self._vector(entries, size, sign, "f") for entries in moments)
        return Part(self._name("eta", size), self._vector(offsets, size, sign), formulas)

    def _matrix(self, offsets: Entries, moments: list[Entries]) -> Part:
        """Any symmetric matrix, as the sum of its entries times matrices of zeros and ones."""
        self._number += 1
        order, count, side = math.isqrt(2 * len(offsets)), f"n{self._number}", f"m{self._number}"
        self._sizes |= {count: len(offsets), side: order}
        j, basis = Index("l", Dimension.of(count)), zeros(len(offsets), order, order)
        for n, (c, r) in enumerate(zip(*np.tril_indices(order), strict=True)):
            basis[n, r, c] = basis[n, c, r] = Fraction(1)
        sizes = (Dimension.of(side),) * 2
        E = self._datum("E", basis, *sizes, indices=(j,), symmetric=True)

        def matrix(entries: Entries, constant: str) -> Formula:
            vector = self._vector(entries, j.size, 1, constant)
            return total((unit_vector(j).T @ vector) * E, j) if any(entries) else ZERO

        formulas = tuple(matrix(entries, "f") for entries in moments)
        return Part(self._name("Lambda", *sizes, symmetric=True), matrix(offsets, "b"), formulas)

    def _second_moments(self, bound: polynomial.Bound, moments: list[Entries]) -> Part | None:
        """The part, if its moments are `d d'` or `d'd` for `d = xi - centre`, up to the sign."""
        K, entries = self._K, moments[0]
        if len(moments) > 1 or any(offset.symbols for offset in bound.offsets):
            return None
        first = next(iter(self._xi[0].symbols))
        sign = 1 if entries[0].terms.get((first, first)) == 1 else -1
        whole = [(r, c) for r in range(K) for c in range(K)]
        upper = [(r, c) for c in range(K) for r in range(c + 1)]
        as_matrix = bound.cone is not Cone.NONNEGATIVE and len(entries) == len(upper)
        places = upper if as_matrix else whole if bound.cone is Cone.ZERO else []
        if len(entries) == len(places):
            diagonal = Polynomial.sum(entries[places.index((k, k))] for k in range(K))
        elif len(entries) == 1 and bound.cone is not Cone.PSD:
            places, diagonal = [], entries[0]
        else:
            return None
        centre = self._linear([diagonal], polynomial.SCENARIO)[0] * Fraction(-sign, 2)
        moved = any(symbol.name == polynomial.SAMPLE for symbol in diagonal.symbols)
        d = self._moves if moved else [xi - m for xi, m in zip(self._xi, centre, strict=True)]
        products = [d[r] * d[c] for r, c in places] or [Polynomial.sum(v * v for v in d)]
        rests = [entry - product * sign for entry, product in zip(entries, products, strict=True)]
        constants = [_symmetric(each, places, K) for each in (rests, bound.offsets)]
        if any(rest.symbols for rest in rests) or any(each is None for each in constants):
            return None
        self._group(entries)
        self._confining |= bound.cone is Cone.ZERO or sign < 0
        deviation = MOVE if moved else SCENARIO
        if centre.any() and not moved:
            deviation -= self._datum("mu", centre, _K)
        sizes, marks = ((_K, _K), {"symmetric": True}) if places else ((), {})
        rest, offset = (
            -sign * self._datum(stem, -sign * value, *sizes, **marks) if np.any(value) else ZERO
            for stem, value in zip(("F", "Sigma") if places else "fg", constants, strict=True)
        )
        moment = sign * (deviation @ deviation.T if places else inner(deviation, deviation)) + rest
        multiplier = self._name("Lambda" if places else "eta", *sizes, **marks)
        return Part(multiplier, offset, (moment,), listed_whole=places == whole != upper)


def _symmetric(entries: Entries, places: list[tuple[int, int]], order: int) -> Any:
    """The constants as a matrix, or None if that is not symmetric; with no places, as a number."""
    if not places:
        return entries[0].constant
    values = {place: entry.constant for place, entry in zip(places, entries, strict=True)}
    matrix = zeros(order, order)
    for (r, c), value in values.items():
        if values.get((c, r), value) != value:
            return None
        matrix[r, c] = matrix[c, r] = value
    return matrix


def _leading_sign(*entries: Polynomial) -> int:
    """That of the first term of the highest degree, which people write with a plus."""
    terms = [term for entry in entries for term in entry.terms.items()]
    _, value = max(terms, key=lambda term: len(term[0]), default=((), 1))
    return -1 if str(value).startswith("-") else 1


def _sign(matrix: Exact) -> int:
    """1 for the identity, -1 for its negative, and else 0."""
    if matrix.shape[0] != matrix.shape[1]:
        return 0
    return next((s for s in (1, -1) if (matrix == s * identity(len(matrix))).all()), 0)


def _merged(bounds: Sequence[polynomial.Bound]) -> Iterator[polynomial.Bound]:
    """Neighbouring scalar equalities as one bound, and neighbouring scalar inequalities too."""
    for (cone, size), run in itertools.groupby(bounds, lambda b: (b.cone, len(b.offsets))):
        if size == 1 and cone in (Cone.ZERO, Cone.NONNEGATIVE):
            yield polynomial.Bound(cone, tuple(bound.offsets[0] for bound in run))
        elif size:
            yield from run
