"""The middle of an ambiguity set, and of the cone of its multipliers.

Both come from the worst case of no loss at all. An interior-point method then ends at a
distribution that is as spread out as the set allows.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from reformulate.cutting.cells import CellModel
from reformulate.cutting.decomposition import decomposed
from reformulate.cutting.multipliers import DualCones
from reformulate.cutting.perspective import (
    Blocks,
    Frame,
    Perspective,
    PerspectiveSolution,
    box_rows,
    moment_sizes,
)
from reformulate.cutting.polyhedron import Polyhedron
from reformulate.cutting.pricing import Seed, raised
from reformulate.deadline import Deadline
from reformulate.entries.program import Cone
from reformulate.errors import Undecided
from reformulate.proofs.lower_terms import Cut
from reformulate.proofs.lower_weights import Constraints
from reformulate.rational.arrays import ONE, Exact, Floats, floats
from reformulate.rational.rounding import decimals, simple_fractions

# Frames are fitted again while their units or origins are off by more than this factor.
MISFIT, FITS = 30.0, 4
# A box on the multipliers, in units of the moments' sizes, for sets with no interior.
REACH = 1e3
# Below these, a cell's share of a group's mass and a standard deviation are the solver's noise.
LEAST_SHARE, LEAST_SPREAD = 1e-9, 1e-4
# A multiplier that costs less than this share of a proof's margin.
NEGLIGIBLE = 1e-6


class Interior:
    """`seed` has that distribution, with no multipliers, and `solved` a negative value if empty."""

    def __init__(self, cells: list[CellModel], deadline: Deadline) -> None:
        self.model, self.deadline = cells[0].model, deadline
        origins, units = _first_guess(cells[0])
        origins = np.array([origins] * len(cells))
        for _ in range(FITS):
            self.frames = [Frame(*each, units) for each in zip(cells, origins, strict=True)]
            self.cones = DualCones(cells, moment_sizes(self.model, self.frames))
            groups = np.arange(len(self.model.weights))
            self._blocks = [Blocks(frame, groups, 0 * groups, None) for frame in self.frames]
            self.solved = self._solve(priced=True)
            origins, spreads = self._mass(units)
            moved = np.abs(origins - [frame.lift[:, :-1, -1] for frame in self.frames]) / units
            misfit = max(moved.max(), np.exp(np.abs(np.log(spreads / units)).max()))
            units = spreads
            if misfit <= MISFIT:
                break

    def _solve(self, *, priced: bool) -> PerspectiveSolution:
        program, n = Perspective(self.cones, self._blocks, priced=priced), len(self.model.c)
        reach = np.append(np.zeros(n + 1), (1.0 if priced else REACH) / self.cones.sizes)
        program.require(*box_rows(-reach, reach))
        if not priced:
            program.builder.require(Cone.NONNEGATIVE, [1.0], (-program.costs, program.variables))
        optimum = program.builder.solve(self.deadline, interior=True)
        if optimum.status != "optimal":
            raise Undecided("no scenario seems to meet the support and the ambiguity set")
        return program.read(optimum)

    def _mass(self, units: Floats) -> tuple[Floats, Floats]:
        """Each group's mean in each cell, and the standard deviations where they are known."""
        origins, variances = [], np.zeros(len(units))
        for blocks, moments in zip(self._blocks, self.solved.moments, strict=True):
            lift, curved = blocks.lift[:, :-1], blocks.monomials.curved
            masses = np.maximum(moments[:, -1, -1], LEAST_SHARE * self.model.weights)[:, None]
            means = np.c_[moments[:, -1, :-1] / masses, np.ones(len(masses))]
            origins.append(np.einsum("gwk,gk->gw", lift, means))
            spread = moments.sum(axis=0) - (masses * means).T @ means
            axes = lift[0, :, :-1] * curved[:-1]
            variances += np.einsum("wk,kl,wl->w", axes, spread[:-1, :-1], axes)
        spreads = np.sqrt(np.maximum(variances, 0.0))
        return np.array(origins), floats(np.where(spreads > LEAST_SPREAD * units, spreads, units))

    @cached_property
    def seed(self) -> Seed:
        return decomposed(self.cones, self._blocks, self.solved)

    @cached_property
    def direction(self) -> tuple[Floats, Floats]:
        """Multipliers well within their cones, and levels above `y'F`, that cost 1 at most.

        Adding a little of them to any others leaves room wherever there can be any.
        """
        if not len(self.model.g):
            return self.model.g, 0 * self.model.weights
        solved = self._solve(priced=False)
        return solved.point.y, solved.levels

    def rounded(
        self,
        x: Exact,
        theta: Fraction,
        y: Floats,
        levels: Floats,
        margin: float,
        slopes: Sequence[Cut] = (),
    ) -> tuple[Exact, Exact] | None:
        """Exact multipliers and levels near these, with room that costs about `margin`.

        Along a line of the support there can be no room, and the `slopes` must be met exactly.
        """
        tables, shared = self.model.tables, np.concatenate([[ONE], x, [theta]])
        y, levels = y + margin * self.direction[0], levels + margin * self.direction[1]
        # Such a multiplier is the solver's noise, and along a ray of the cell it may have to be 0.
        y = np.where(tables.signed & (y * self.cones.sizes < NEGLIGIBLE * margin), 0.0, y)
        constraints = Constraints.of(self.model.problem, slopes)
        used = constraints.rows[:, len(shared) :].any(axis=1)
        rows, units = constraints.rows[used], decimals(1 / self.cones.sizes, 1)
        feasible = Polyhedron(
            rows[:, len(shared) :] * units,
            -rows[:, : len(shared)] @ shared,
            ~constraints.signed[used],
            np.zeros(tables.size, bool),
        )
        if (near := feasible.snap(y / floats(units), simple_fractions(y) / units)) is None:
            return None
        complete = self.cones.completed(near * units)
        return complete, raised(levels, margin) + (near * units - complete) @ tables.g


def _first_guess(cell: CellModel) -> tuple[Floats, Floats]:
    """Origins and units from the samples, or else from the support's box."""
    model, lifted = cell.model, cell.width - cell.model.tables.K
    samples, origins = floats(model.problem.uncertainty.samples), model.samples
    lower, upper = model.support.bounds
    units = samples.std(axis=0) if len(samples) else np.zeros(len(lower))
    widths = np.where(np.isfinite(upper - lower), upper - lower, 0.0)
    for fallback in (widths / 4, np.abs(origins).mean(axis=0), 1.0):
        units = np.where(units > 0, units, fallback)
    if len(origins) < len(samples):
        origins = samples.mean(axis=0, keepdims=True)
    return np.pad(origins, ((0, 0), (0, lifted))), np.append(units, [units.mean()] * lifted)
