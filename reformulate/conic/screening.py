"""Solving with only the samples whose cone carries mass, which under CVaR is the tail.

An interior-point method needs ever more iterations as more samples crowd the edge of the tail. But
samples are independent once the shared unknowns are fixed, and such a solve takes few iterations at
any size. It ranks the samples, and afterwards supplies the multipliers of those left out. The
result is a solution of the whole program, and is measured as one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from reformulate.backends.cones import triangle_size
from reformulate.backends.form import ConicForm, SolverReport
from reformulate.conic.assembly import MomentSide
from reformulate.conic.numeric import Ints
from reformulate.rational.arrays import Floats, Mask

Solver: TypeAlias = Callable[[ConicForm, float], SolverReport]

# Below this many samples one solve of the whole is faster.
FEWEST_SAMPLES = 1500
# A rough solve on a subsample estimates the shared unknowns, and the share of samples in the tail.
PILOT_SAMPLES = 400
PILOT_TOLERANCE = 1e-5
# A sample is in the tail if it has this share of the largest mass.
TAIL_MASS = 1e-3
# With a longer tail, screening saves too little.
LARGEST_SHARE = 0.3
# The first working set is this multiple of the tail, and this share more, for the pilot's error.
SPARE, SPARE_SHARE = 1.6, 0.02
# Independent samples in one solver call.
CHUNK = 500
# Only the order of the slacks matters at first.
RANKING_TOLERANCE = 1e-3


def solve_screened(side: MomentSide, solver: Solver, tolerance: float) -> SolverReport | None:
    """None when screening does not apply or does not work out."""
    parts = _Parts.of(side)
    if parts is None:
        return None
    count = len(parts.corners)
    trial = np.arange(count) % (count // PILOT_SAMPLES) == 0
    pilot = parts.solve_subsample(trial, solver)
    if pilot is None:
        return None
    masses = pilot[0][parts.corners[trial]]
    share = float((masses > TAIL_MASS * masses.max()).mean())
    if share > LARGEST_SHARE:
        return None
    prices = pilot[1] * np.pad(parts.equality_sample < 0, (0, len(pilot[1]) - side.form.zero))
    slack = parts.price(np.ones(count, dtype=bool), prices, solver, RANKING_TOLERANCE)
    if slack is None:
        return None
    working = slack <= np.quantile(slack, min(1.0, SPARE * share + SPARE_SHARE))
    while True:
        columns = ~parts.is_moment | working[parts.column_sample]
        solved = _solve_part(side.form, columns, np.ones(side.form.zero, bool), solver, tolerance)
        slack = None if solved is None else parts.price(~working, solved[1], solver, tolerance)
        if solved is None or slack is None:
            return None
        if slack.min() >= 0:
            return SolverReport("optimal", *solved, f"solved with {working.sum()} samples coupled")
        working |= slack < -slack.min()


@dataclass(frozen=True, eq=False)
class _Parts:
    """The sample of each variable and each equality, or -1; `corners` are the samples' masses."""

    form: ConicForm
    is_moment: Mask
    column_sample: Ints
    equality_sample: Ints
    corners: Ints

    @classmethod
    def of(cls, side: MomentSide) -> _Parts | None:
        """For one cone with every sample, each of which has a flat piece to fall back on."""
        form, layout = side.form, side.program.layout
        if layout.samples < FEWEST_SAMPLES or len(side.cones) != 1 or len(layout.own) != 1:
            return None
        (cone,) = side.cones
        if not cone.orders or cone.second_moments.nnz != cone.size or cone.block.source.rays:
            return None
        equality_sample = np.maximum(side.kept - len(layout.shared), -1)
        width = cone.size // layout.samples
        column_sample = np.full(len(form.c), -1)
        touching = form.A[np.flatnonzero(equality_sample >= 0)].tocoo()
        column_sample[touching.col] = equality_sample[equality_sample >= 0][touching.row]
        column_sample[: cone.size] = np.repeat(cone.block.members, width)
        if (column_sample[cone.size :] < 0).all():
            return None
        corners = np.empty(layout.samples, dtype=np.intp)
        corners[cone.block.members] = cone.place[-1, -1] + width * np.arange(layout.samples)
        is_moment = np.arange(len(form.c)) < cone.size
        return cls(form, is_moment, column_sample, equality_sample, corners)

    def solve_subsample(self, chosen: Mask, solver: Solver) -> tuple[Floats, Floats] | None:
        """The program of these samples alone: the shared right-hand sides shrink with them."""
        shared = self.equality_sample < 0
        equalities = shared | chosen[self.equality_sample]
        b = self.form.b.copy()
        right = b[: self.form.zero]
        right[shared] *= right[equalities & ~shared].sum() / right[~shared].sum()
        columns = (self.column_sample < 0) | chosen[self.column_sample]
        return _solve_part(replace(self.form, b=b), columns, equalities, solver, PILOT_TOLERANCE)

    def price(self, chosen: Mask, dual: Floats, solver: Solver, tolerance: float) -> Floats | None:
        """By how much each chosen sample's constraint is slack; `dual` gains its multipliers."""
        form = self.form
        cost = form.c + form.A[: form.zero].T @ dual[: form.zero]
        slack = np.full(len(chosen), np.inf)
        samples = np.flatnonzero(chosen)
        for start in range(0, len(samples), CHUNK):
            members = samples[start : start + CHUNK]
            columns = self.is_moment & np.isin(self.column_sample, members)
            part, rows = _part(form, columns, np.zeros(form.zero, dtype=bool))
            places = (np.cumsum(columns) - 1)[self.corners[members]]
            unit_mass = sparse.eye_array(len(part.c), format="csr")[places]
            A = sparse.vstack([unit_mass, part.A], format="csc")
            b = np.concatenate([np.ones(len(members)), part.b])
            report = solver(replace(part, c=cost[columns], A=A, b=b, zero=len(members)), tolerance)
            if report.status not in ("optimal", "inaccurate") or report.dual is None:
                return None
            slack[members] = -report.dual[: len(members)]
            dual[rows] = report.dual[len(members) :]
            # A mass's last row is a corner of a PSD cone, which takes up the slack.
            dual[form.A.indices[form.A.indptr[self.corners[members] + 1] - 1]] += slack[members]
        return slack


def _solve_part(
    form: ConicForm, columns: Mask, equalities: Mask, solver: Solver, tolerance: float
) -> tuple[Floats, Floats] | None:
    """The primal and dual vectors of the whole form, with zeros for what was left out."""
    part, rows = _part(form, columns, equalities)
    report = solver(part, tolerance)
    if report.status not in ("optimal", "inaccurate"):
        return None
    primal, dual = np.zeros(len(form.c)), np.zeros(len(form.b))
    primal[columns], dual[rows] = report.primal, report.dual
    return primal, dual


def _part(form: ConicForm, columns: Mask, equalities: Mask) -> tuple[ConicForm, Mask]:
    """These variables and equalities with the cones that they stand in, and the rows taken."""
    A = form.A[:, np.flatnonzero(columns)]
    rows = np.zeros(len(form.b), dtype=bool)
    rows[A.indices] = True
    rows[: form.zero] = equalities
    linear = form.zero + form.nonnegative
    orders = np.array([*form.second_order, *form.psd], dtype=np.intp)
    is_psd = np.arange(len(orders)) >= len(form.second_order)
    sizes = np.where(is_psd, triangle_size(orders), orders)
    taken = rows[linear + np.cumsum(sizes) - sizes]
    part = ConicForm(
        form.c[columns],
        A[np.flatnonzero(rows)],
        form.b[rows],
        int(equalities.sum()),
        int(rows[form.zero : linear].sum()),
        tuple(orders[taken & ~is_psd].tolist()),
        tuple(orders[taken & is_psd].tolist()),
    )
    return part, rows
