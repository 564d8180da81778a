"""The pairs of a place: points `z = (xi, u, p, tau)`, with `p` a multiplier of the recourse.

Points have `tau = 1` and directions `tau = 0`. Norm rows are replaced by tangents, which gives a
polyhedron around the pairs: its maxima bound theirs, and its points can be moved inside.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from reformulate.errors import Undecided
from reformulate.problem.pairs import PairCone
from reformulate.problem.rows import times
from reformulate.problem.standard import Problem
from reformulate.problem.statement import SCENARIO
from reformulate.rational.arrays import (
    ONE,
    ZERO,
    Exact,
    Floats,
    exact,
    floats,
    identity,
    to_flint,
    zeros,
)
from reformulate.rational.lp import LPResult, solve_lp
from reformulate.rational.polynomial import Polynomial, Symbol
from reformulate.rational.roots import root_above
from verify.oracle.cones import on_grid
from verify.oracle.faces import MAX_ORDER, Faces, faces_of
from verify.oracle.peaks import Escape, Peaks, exact_peaks
from verify.oracle.sets import Place

CENTRING_STEPS = 40
# This many tangents are kept next to each point that was lately cut off.
NEIGHBOURS = 3
# Steps toward the inside are rounded up to a multiple of one over this, to keep fractions short.
FINE = 2**48


@dataclass(frozen=True, eq=False)
class Norm:
    """`bound @ z` is at least the weighted 2-norm of `entries @ z`."""

    bound: Exact
    entries: Exact
    weights: Exact

    def excess(self, z: Exact) -> Fraction:
        """By how much the row is broken: a little too much, but not positive if it holds."""
        square, bound = self.weights @ times(self.entries, z) ** 2, times(self.bound[None], z)[0]
        excess = Fraction(root_above(square) - bound)
        return min(excess, ZERO) if bound >= 0 and square <= bound**2 else excess

    def tangent(self, direction: Exact) -> Exact:
        """A row that is at least 0 wherever this one holds, by Cauchy and Schwarz."""
        pull = self.weights * direction
        row: Exact = self.bound * root_above(pull @ direction) - pull @ self.entries
        return row

    def tangent_at(self, z: Exact) -> Exact:
        entries = floats(self.entries @ z)
        return self.tangent(on_grid(entries)) if entries.any() else self.bound


class Cell:
    def __init__(self, problem: Problem, place: Place, auxiliaries: tuple[Symbol, ...] = ()):
        data, recourse = problem.uncertainty, problem.recourse
        written = [*place.inequalities, *place.equalities, *place.moments]
        written += [entry for row in place.norms for entry in (row.bound, *row.entries)]
        names = [Symbol(SCENARIO, (k,)) for k in range(data.size)]
        names += sorted({s for entry in written for s in entry.symbols} - {*names, *auxiliaries})
        self._columns = {name: column for column, name in enumerate(names)}
        self._auxiliaries = auxiliaries
        self.group, self.order = place.group, len(names) + len(recourse.W) + 1
        self.xi, self.u = slice(0, data.size), slice(data.size, len(names))
        self.p = slice(len(names), self.order - 1)

        self.signed = np.zeros(self.order, dtype=bool)
        self.signed[self.xi], self.signed[self.p] = data.nonnegative, ~recourse.equality
        self.signed[-1] = True
        dual = zeros(len(recourse.q), self.order)
        dual[:, self.xi], dual[:, self.p], dual[:, -1] = recourse.Q, -recourse.W.T, recourse.q
        self.equalities = np.vstack([dual, self._rows(place.equalities)])
        self.inequalities = self._rows(place.inequalities)
        self.norms = [
            Norm(self._rows((row.bound,))[0], self._rows(row.entries), exact(row.weights))
            for row in place.norms
        ]
        self.tangents = [
            norm.tangent(sign * unit)
            for norm in self.norms
            for unit in identity(len(norm.weights))
            for sign in (1, -1)
        ]
        self._box = len(self.tangents)
        self._room = MAX_ORDER - self.order - len(self.inequalities) - self._box
        self._cut_points: list[Floats] = []
        self.moments = zeros(len(place.moments), self.order, self.order)
        for form, moment in zip(self.moments, place.moments, strict=True):
            form += self._form(moment)

    def _form(self, polynomial: Polynomial) -> Exact:
        """The symmetric matrix of a quadratic, less its auxiliaries."""
        form = zeros(self.order, self.order)
        for monomial, coefficient in polynomial.terms.items():
            if len(monomial) == 1 and monomial[0] in self._auxiliaries:
                continue
            if len(monomial) > 2 or not self._columns.keys() >= set(monomial):
                raise Undecided("the oracle knows moments of degree 2 at most")
            i, j, *_ = *(self._columns[symbol] for symbol in monomial), -1, -1
            form[i, j] += Fraction(coefficient) / 2
            form[j, i] += Fraction(coefficient) / 2
        return form

    def _rows(self, polynomials: tuple[Polynomial, ...]) -> Exact:
        rows = zeros(len(polynomials), self.order)
        for row, polynomial in zip(rows, polynomials, strict=True):
            for monomial, coefficient in polynomial.terms.items():
                if len(monomial) > 1:
                    raise Undecided("the oracle knows supports of linear rows and norms only")
                row[self._columns[monomial[0]] if monomial else -1] = Fraction(coefficient)
        return rows

    @cached_property
    def faces(self) -> Faces:
        """Those of the polyhedron around the pairs, with a slack for each row just before tau."""
        rows = np.vstack([self.equalities, self.inequalities, *self.tangents])
        count = len(rows) - len(self.equalities)
        slacks = np.vstack([zeros(len(self.equalities), count), -identity(count)])
        cone = PairCone(
            np.hstack([rows[:, :-1], slacks, rows[:, -1:]]),
            np.append(self.signed, np.ones(count, dtype=bool)),
            self.xi,
            slice(self.u.start, self.p.stop),
            slice(self.p.stop, self.p.stop + count),
        )
        return faces_of(cone, curved=bool(self.moments[:, self.u, self.u].any()))

    def padded(self, form: Exact) -> Exact:
        """A form in the coordinates of the faces."""
        at = [self.order - 1] * (len(self.inequalities) + len(self.tangents))
        return np.insert(np.insert(form, at, 0, axis=0), at, 0, axis=1)

    def trimmed(self, point: Exact) -> Exact:
        """A point of the faces, without its slacks."""
        return np.append(point[: self.order - 1], point[-1])

    def peak(self, form: Exact) -> Fraction | Escape:
        """An exact bound on the form over the pairs, or how it rises on the polyhedron."""
        A = to_flint(exact(self.padded(form)))
        found = exact_peaks(self.faces, A, to_flint(zeros(1, A.nrows())))
        if isinstance(found, Peaks):
            return Fraction(found.values[0])
        return Escape(self.trimmed(found.direction), self.trimmed(found.base), found.curvature)

    def cut_off(self, points: list[Exact]) -> bool:
        """Adds tangents between these points and the pairs, and says whether any is new."""
        known = {tuple(row) for row in self.tangents}
        rows = [norm.tangent_at(z) for z in points for norm in self.norms if norm.excess(z) > 0]
        new = {tuple(row): row for row in rows if tuple(row) not in known}
        if new:
            self._cut_points.append(floats(points))
            self.tangents[self._box :] = [*new.values(), *self._nearest_tangents()][: self._room]
            self.__dict__.pop("faces", None)
        return bool(new)

    def _nearest_tangents(self) -> list[Exact]:
        """For each point lately cut off, those that pass nearest. Any choice gives true bounds.

        Few tangents mean few faces. The memory grows with the cuts, so that they do not cycle.
        """
        later = self.tangents[self._box :]
        if not later:
            return []
        points = np.vstack(self._cut_points[-3 - len(self._cut_points) // 2 :])
        rows = floats(later)
        slacks = rows @ points.T / np.linalg.norm(rows, axis=1, keepdims=True)
        return [later[k] for k in np.unique(np.argsort(slacks, axis=0)[:NEIGHBOURS])]

    def _meets_linear_rows(self, z: Exact) -> bool:
        return not times(self.equalities, z).any() and all(times(self.inequalities, z) >= 0)

    def inside(self, z: Exact) -> Exact | None:
        """A pair, or a direction of pairs, next to one of the polyhedron: `z` itself if it is one.

        A norm's lifted bound is raised if that will do. Else a step is taken toward the centre.
        """
        excesses = [norm.excess(z) for norm in self.norms]
        if max(excesses, default=0) <= 0:
            return z
        raised = z.copy()
        for norm, excess in zip(self.norms, excesses, strict=True):
            lifts = [j for j in range(self.u.start, self.u.stop) if norm.bound[j] > 0]
            if lifts and excess > 0:
                raised[lifts[0]] += _fine(excess / norm.bound[lifts[0]])
        if (raised != z).any() and self._meets_linear_rows(raised):
            z, excesses = raised, [norm.excess(raised) for norm in self.norms]
        if max(excesses) <= 0:
            return z
        if not z[-1] or self.centre is None:
            return None
        # The excess is convex, so it lies below its chord.
        chords = zip(excesses, self._excesses_at_centre, strict=True)
        step = max(out / (out - within) for out, within in chords if out > 0)
        moved: Exact = z + (self.centre - z) * _fine(step)
        return moved

    @cached_property
    def _excesses_at_centre(self) -> list[Fraction]:
        assert self.centre is not None
        return [norm.excess(self.centre) for norm in self.norms]

    @cached_property
    def centre(self) -> Exact | None:
        """A pair well inside the norm rows if there is one; None if there is no pair at all."""
        tangents, found = list(self.tangents), None
        for _ in range(CENTRING_STEPS):
            rows = [*tangents, identity(self.order)[-1]]
            result = self._lowest(exact([0] * self.order + [-1]), rows, [])
            if result.status == "infeasible" or result.point[-1] < 0:
                return None
            z, depth = result.point[:-1], result.point[-1]
            shallow = [norm for norm in self.norms if norm.excess(z) > -depth / 2]
            found = z if all(norm.excess(z) <= 0 for norm in self.norms) else found
            if not shallow or (found is not None and depth * FINE < 1):
                break
            tangents += [norm.tangent_at(z) for norm in shallow]
        if found is None:
            raise Undecided("the oracle found no point that meets the support's norms")
        return found

    def pair_at(self, xi: Exact) -> Exact | None:
        """A pair with this scenario and low lifted coordinates, or one near it."""
        costs, pinned = zeros(self.order + 1), identity(self.order)[self.xi]
        costs[self.u], pinned[:, -1] = ONE, -xi
        result = self._lowest(costs, self.tangents, list(pinned), deep=False)
        return None if result.status == "infeasible" else self.inside(result.point[:-1])

    def _lowest(
        self, costs: Exact, tangents: list[Exact], pinned: list[Exact], *, deep: bool = True
    ) -> LPResult:
        """Over `(z, depth)`, where, if `deep`, the tangents hold with `depth` to spare."""
        level = np.vstack([identity(self.order)[-1], self.equalities, *pinned])
        A = np.vstack([level, -self.inequalities, *(-row for row in tangents)])
        spare, rows = zeros(len(A)), np.arange(len(A))
        spare[rows >= len(A) - len(tangents)] = ONE * deep
        return solve_lp(
            costs,
            np.column_stack([A, spare]),
            exact(1 * (rows == 0)),
            equality=rows < len(level),
            nonnegative=np.append(self.signed, False),
        )


def _fine(step: Any) -> Fraction:
    return Fraction(math.ceil(step * FINE), FINE)
