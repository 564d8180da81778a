"""From a conic solution to an upper bound on the true value: round, repair, verify."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from reformulate.accuracy import ACCURATE, SOLVER_TOLERANCE
from reformulate.conic.multipliers import Multipliers
from reformulate.conic.numeric import NumericProgram
from reformulate.conic.outcome import Outcome
from reformulate.conic.repair import repair
from reformulate.cutting.bracket import Bracket
from reformulate.cutting.decisions import repaired
from reformulate.cutting.float_problem import FloatProblem
from reformulate.cutting.induced import Induced
from reformulate.cutting.interior import Interior
from reformulate.cutting.responses import prove_by_responses
from reformulate.errors import Undecided
from reformulate.notes import NoteKind, because
from reformulate.proofs.hints import Products
from reformulate.proofs.upper import FiniteProof, Majorant, prove_upper
from reformulate.rational.arrays import Exact, Floats, exact, floats, fraction

# How far inside the cone to go, relative to the terms of a matrix; the first is above rounding.
ROOMS = (1e-12, 1e-9, 1e-7)
# Relative margins for a proof that does without the solver's products of rows.
MARGINS = (1e-8, 2e-7, 1e-5)


def rounded_decision(induced: Induced, program: NumericProgram, outcome: Outcome) -> Exact | None:
    """An exact decision near the solver's that leaves the recourse problem feasible."""
    if outcome.point is None or not np.isfinite(outcome.point).all():
        return None
    try:
        return repaired(induced, outcome.point[program.layout.named("x")], ())
    except Undecided:
        return None


def estimated_upper(outcome: Outcome, x: Exact) -> Bracket:
    """The conic value plus its measured error, with no proof."""
    if outcome.verdict != "solved":
        return Bracket()
    value = max(outcome.copositive, outcome.completely_positive)
    slack = 2 * outcome.error + SOLVER_TOLERANCE * max(1.0, abs(value))
    return Bracket(upper=fraction(value + slack), decision=x)


def certified_upper(
    induced: Induced, unknowns: Multipliers, outcome: Outcome, x: Exact, *, branch: bool
) -> Bracket:
    """Prove the solver's own point feasible. With `branch`, the proof may split the polyhedron."""
    try:
        proof = _Rounding(induced, unknowns, outcome, x).prove(branch)
    except Undecided as stop:
        return Bracket(
            notes=(because(NoteKind.ROUTE_FAILED, "The conic bound was not proved", stop),)
        )
    if proof is None:
        return Bracket()
    return Bracket(upper=proof.value, upper_proof=proof, decision=x)


@dataclass(frozen=True, eq=False)
class _Rounding:
    """Attempts at an exact majorant near the solver's point, for the exact decision `x`."""

    induced: Induced
    unknowns: Multipliers
    outcome: Outcome
    x: Exact

    @property
    def model(self) -> FloatProblem:
        return self.induced.model

    @cached_property
    def _point(self) -> Floats:
        """The solver's, with the decision `x`, and with no multiplier of the wrong sign."""
        assert self.outcome.point is not None
        point = self.outcome.point.copy()
        point[self.unknowns.program.layout.named("x")] = floats(self.x)
        point[self.unknowns.of_squares] = np.maximum(point[self.unknowns.of_squares], 0.0)
        y = self.unknowns.shared(point).y
        return point + self.unknowns.step(np.maximum(-y, 0.0) * self.model.tables.signed)

    @cached_property
    def _theta(self) -> Fraction:
        return fraction(self.unknowns.shared(self._point).theta)

    @cached_property
    def _value(self) -> float:
        return float(self.unknowns.program.cost @ np.append(self._point, 1.0))

    @property
    def _size(self) -> float:
        return max(1.0, abs(self._value))

    @cached_property
    def _interior(self) -> Interior | None:
        """None where a higher price on transport is the only way into the cone."""
        if self.model.is_plain or not self.model.tables.size:
            return None
        return Interior(self.induced.cells, self.induced.deadline)

    @cached_property
    def _inward(self) -> Floats:
        """A change of `y` that gives room, and costs about 1."""
        return self._interior.direction[0] if self._interior else floats(1 / self.model.g)

    def prove(self, branch: bool) -> FiniteProof | None:
        if self.unknowns.derivation.structure.steepest_slope:
            linear = prove_by_responses(self.induced, self.x, self._theta)
            if linear or not branch:
                return linear
        hinted = self._from_products(branch)
        for margin in MARGINS if branch else ():
            extra = margin * self._size
            if hinted and hinted.value <= self._value + max(3 * extra, ACCURATE * self._size):
                break
            try:
                if proof := self._by_splitting(extra):
                    return min(proof, hinted or proof, key=lambda each: each.value)
            except Undecided:
                if hinted is None:
                    raise
                break
        return hinted

    def _from_products(self, branch: bool) -> Majorant | None:
        """The solver's multipliers of products of rows leave each cone a single leaf."""
        unknowns, cells = self.unknowns, self.model.tables.cells
        if any(norm.rows[0, : self.model.tables.width].any() for c in cells for norm in c.norms):
            return None  # Only a norm with a constant bound is priced by its square alone.
        matrices, inward = unknowns.majorant.matrices, unknowns.step(self._inward)
        # A cell that is the sample alone has no matrix, and so no products.
        split = branch and len({matrix.cell for matrix in matrices}) < len(cells)
        # Along null rays the prover must still mend equalities exactly, which uses up room.
        is_simple = self.model.is_plain and not unknowns.instance.template.reduced.has_null_rays
        for room in ROOMS[:1] if is_simple else ROOMS:
            margin = room * self._size if self._interior else 0.0
            inside = repair(self.outcome, self._point + margin * inward, inward, room)
            if inside is None or not np.isfinite(inside.shortfalls).all():
                continue
            point = inside.point
            levels = unknowns.levels(point) + inside.shortfalls
            levels = np.maximum(levels, unknowns.least_levels(point, room))
            hints = {
                (matrices[n].cell, matrices[n].piece): replace(
                    p, squares=unknowns.squares(point, n)
                )
                for n, p in inside.products.items()
            }
            if proof := self._attempt(unknowns.shared(point).y, levels, margin, hints, split):
                return proof
        return None

    def _by_splitting(self, margin: float) -> Majorant | None:
        y, levels = self.unknowns.shared(self._point).y, self.unknowns.levels(self._point)
        return self._attempt(y, levels, margin, {}, split=True)

    def _attempt(
        self,
        y: Floats,
        levels: Floats,
        margin: float,
        products: dict[tuple[int, int], Products],
        split: bool,
    ) -> Majorant | None:
        problem, x, theta = self.model.problem, self.x, self._theta
        found: tuple[Exact, Exact] | None
        if self._interior is None:
            found = exact(y + margin * self._inward), exact(levels + margin)
        elif (found := self._interior.rounded(x, theta, y, levels, margin)) is None:
            return None
        return prove_upper(
            problem,
            x,
            theta,
            *found,
            products=products,
            branch=split,
            deadline=self.induced.deadline,
        )
