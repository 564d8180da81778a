"""Reading the dual of the set's statement, `(x, theta, y, levels)`, off a conic solution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reformulate.conic.numeric import Ints, NumericProgram, terms_of
from reformulate.conic.substitution import LEVEL
from reformulate.conic.template import Instance
from reformulate.cutting.float_problem import Point
from reformulate.derivation.derive import Derivation
from reformulate.derivation.majorant import QuadraticBound, majorant
from reformulate.entries.program import DELTA, RADIUS, Cone
from reformulate.rational.arrays import Floats, floats
from reformulate.rational.polynomial import Polynomial


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Where they are among the unknowns of `program`, which has the numbers of `instance`."""

    derivation: Derivation
    instance: Instance
    program: NumericProgram

    @cached_property
    def majorant(self) -> QuadraticBound:
        """In the reduced program's unknowns. The set's numbers go in exactly, so as to cancel."""
        template, scalars = self.instance.template, self.instance.data.scalars
        numbers = {s: value for s, value in scalars.items() if s not in (RADIUS, DELTA)}
        known: tuple[object, QuadraticBound] | None = template.memo.get("majorant")
        if known is None or known[0] != numbers:
            given, rewritten = majorant(self.derivation), template.reduced.rewritten

            def reduced(entry: Polynomial) -> Polynomial:
                return rewritten(entry).substitute(numbers)

            y = tuple(map(reduced, given.multipliers))
            matrices = (replace(m, squares=tuple(map(reduced, m.squares))) for m in given.matrices)
            found = QuadraticBound(reduced(given.theta), y, reduced(given.level), tuple(matrices))
            template.memo["majorant"] = known = numbers, found
        return known[1]

    @cached_property
    def _shared(self) -> Floats:
        """The matrix that takes the unknowns and a 1 to `(theta, y)`."""
        entries, layout = [self.majorant.theta, *self.majorant.multipliers], self.program.layout
        rows, columns, factors = terms_of(entries, layout, self.instance.data)
        matrix = np.zeros((len(entries), layout.size + 1))
        matrix[rows, columns[0]] = factors[0]
        return matrix

    @cached_property
    def _level_terms(self) -> tuple[Ints, Ints, Floats]:
        layout = self.program.layout
        return terms_of([self.majorant.level], layout, self.instance.data, max(1, layout.samples))

    def shared(self, point: Floats) -> Point:
        theta, *y = self._shared @ np.append(point, 1.0)
        return Point(point[self.program.layout.named("x")], float(theta), np.array(y))

    def levels(self, point: Floats) -> Floats:
        _, columns, factors = self._level_terms
        return floats((factors * np.append(point, 1.0)[columns]).sum(axis=1))

    def squares(self, point: Floats, number: int) -> Floats:
        """For each sample, the multipliers of the norm rows in one copositive matrix."""
        entries, layout = [*self.majorant.matrices[number].squares], self.program.layout
        found = np.zeros((max(1, layout.samples), len(entries)))
        if entries:
            owners, columns, factors = terms_of(entries, layout, self.instance.data, len(found))
            np.add.at(found.T, owners, (factors * np.append(point, 1.0)[columns]).T)
        return found

    @cached_property
    def of_squares(self) -> Ints:
        """The columns of the unknowns that multiply the norm rows' squares."""
        entries = [entry for matrix in self.majorant.matrices for entry in matrix.squares]
        columns = [self.program.layout.columns(s) for entry in entries for s in entry.symbols]
        return np.concatenate([*columns, np.zeros(0, dtype=np.intp)])

    def step(self, change: Floats) -> Floats:
        """The change of the unknowns that changes `y` by this much."""
        step, used = np.zeros(self.program.layout.size), self._shared[1:, :-1].any(axis=0)
        # Each entry of `y` is a multiple of one unknown, so least squares takes only a division.
        factors = self._shared[1:, :-1][:, used]
        step[used] = change @ factors / (factors**2).sum(axis=0)
        return step

    def least_levels(self, point: Floats, room: float) -> Floats:
        """The levels that the program's linear rows ask for, with relative `room`."""
        columns, levels = self.program.layout.named(LEVEL), self.levels(point)
        without, least = np.append(point, 1.0), np.full(len(levels), -np.inf)
        without[columns] = 0.0
        for rows in (r for r in self.program.rows if r.cone is Cone.NONNEGATIVE):
            if np.isin(rows.matrix.indices, columns).any():
                held = rows.matrix[:, columns].tocoo()
                needed = room * (abs(rows.matrix) @ np.abs(without)) - rows.matrix @ without
                np.maximum.at(least, held.col, needed[held.row] / held.data)
        return floats(least + (levels - point[columns]))
