"""One conic solve, and what we are prepared to conclude from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from reformulate.accuracy import ACCURATE, FINEST_TOLERANCE, SOLVER_TOLERANCE, USABLE
from reformulate.backends.accuracy import ray_error, value_error
from reformulate.backends.form import ConicForm, SolverReport
from reformulate.backends.registry import Backend
from reformulate.backends.residuals import measure
from reformulate.conic.assembly import MomentSide, copositive_side, moment_side
from reformulate.conic.moments import MomentCone
from reformulate.conic.numeric import CopositiveBlock, NumericProgram
from reformulate.conic.scaling import observed_units
from reformulate.conic.screening import solve_screened
from reformulate.deadline import Deadline
from reformulate.notes import INTERRUPTION
from reformulate.rational.arrays import Floats

# How far a solver's ray, scaled to change the cost by 1, may violate the constraints.
RAY_VIOLATION = 1e-6
# Seconds by which a solver's own clock may be ahead of ours.
CLOCK_SKEW = 1.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """The values of both sides. They are `nan` when undecided, and `reason` says why."""

    verdict: Literal["solved", "infeasible", "unbounded", "undecided"]
    copositive: float = math.nan
    completely_positive: float = math.nan
    error: float = math.inf
    reason: str = ""
    point: Floats | None = None
    side: MomentSide | None = None
    report: SolverReport | None = None
    is_partial: bool = False

    @cached_property
    def moments(self) -> list[Floats]:
        """For each cone, the moment matrix of each member."""
        if self.side is None or self.report is None or self.report.primal is None:
            return []
        parts = self.side.moments(self.report.primal)
        return [cone.matrices(part) for cone, part in zip(self.side.cones, parts, strict=True)]

    @property
    def may_fall(self) -> bool:
        return self.verdict in ("unbounded", "undecided")

    @property
    def relative_error(self) -> float:
        return self.error / max(1.0, abs(self.copositive))


def solve_linear(program: NumericProgram, backend: Backend, deadline: Deadline) -> Outcome:
    """For a program with no copositive constraint."""
    form = copositive_side(program)
    report = backend.solve(form, time_limit=_seconds(deadline))
    if report.primal is None or report.dual is None or report.status in _RAYS:
        return _without_solution(form, report, _RAYS, deadline)
    found = measure(form, report)
    error = value_error(form, report)
    solved = Outcome("solved", found.primal_value, found.dual_value, error, point=report.primal)
    return _judged(solved, report, deadline)


def solve_moments(
    program: NumericProgram,
    blocks: Sequence[CopositiveBlock],
    build: Callable[[Sequence[CopositiveBlock]], list[MomentCone]],
    backend: Backend,
    deadline: Deadline,
    tolerance: float = SOLVER_TOLERANCE,
    is_last: Callable[[Outcome], bool] = lambda _: True,
) -> Outcome:
    """Solve over the cones that `build` gives, and again in better units if that was inaccurate.

    A solve that only leads to the next one, as `is_last` tells, is not repeated.
    """
    outcome = _solve_once(program, build(blocks), backend, deadline, tolerance)
    inaccurate = outcome.moments and outcome.relative_error > ACCURATE
    if inaccurate and not deadline.passed and is_last(outcome):
        observed = zip(blocks, outcome.moments, strict=True)
        rescaled = [block.rescale(observed_units(block, moments)) for block, moments in observed]
        again = _solve_once(program, build(rescaled), backend, deadline, FINEST_TOLERANCE)
        if again.moments and again.relative_error < outcome.relative_error:
            outcome = again
    return _judged(outcome, outcome.report, deadline) if outcome.report else outcome


def _solve_once(
    program: NumericProgram,
    cones: list[MomentCone],
    backend: Backend,
    deadline: Deadline,
    tolerance: float,
) -> Outcome:
    side = moment_side(program, cones)

    def solver(form: ConicForm, tolerance: float) -> SolverReport:
        return backend.solve(form, time_limit=_seconds(deadline), tolerance=tolerance)

    report = solve_screened(side, solver, tolerance) or solver(side.form, tolerance)
    if report.primal is None or report.dual is None or report.status in _RAYS:
        return _without_solution(side.form, report, _RAYS_OF_THE_DUAL, deadline)
    form = side.form
    return Outcome(
        "solved",
        copositive=side.value(float(form.offset - form.b @ report.dual)),
        completely_positive=side.value(float(form.offset + form.c @ report.primal)),
        error=value_error(side.form, report) / side.cost_scale,
        point=side.unknowns(report.dual),
        side=side,
        report=report,
    )


INFEASIBLE = Outcome("infeasible", math.inf, math.inf, 0.0)
_RAYS = {"infeasible": INFEASIBLE, "unbounded": Outcome("unbounded", -math.inf, -math.inf, 0.0)}
_RAYS_OF_THE_DUAL = {"infeasible": _RAYS["unbounded"], "unbounded": _RAYS["infeasible"]}


def _without_solution(
    form: ConicForm, report: SolverReport, meanings: dict[str, Outcome], deadline: Deadline
) -> Outcome:
    if report.status == "time_limit":
        return Outcome("undecided", reason=_why_stopped(deadline))
    if report.status not in meanings:
        return Outcome("undecided", reason=f"the solver failed ({report.detail})")
    if ray_error(form, report) > RAY_VIOLATION:
        return Outcome("undecided", reason="the solver claims an infinite value without a true ray")
    return meanings[report.status]


def _judged(outcome: Outcome, report: SolverReport, deadline: Deadline) -> Outcome:
    """An inaccurate solve loses its values. Its vectors may still lead to a proof."""
    if outcome.relative_error <= USABLE:
        return outcome
    reason = (
        _why_stopped(deadline)
        if report.status == "time_limit"
        else f"the solver's value {outcome.copositive:.6g} ({report.detail}) "
        f"may be off by {outcome.error:.1g}"
    )
    return undecided(outcome, reason)


def undecided(outcome: Outcome, reason: str) -> Outcome:
    return replace(
        outcome,
        verdict="undecided",
        copositive=math.nan,
        completely_positive=math.nan,
        reason=reason,
    )


def _why_stopped(deadline: Deadline) -> str:
    """A solver reports Ctrl-C as its time limit where the signal's handler raises nothing."""
    return deadline.reason if deadline.remaining < CLOCK_SKEW else INTERRUPTION


def _seconds(deadline: Deadline) -> float | None:
    return None if math.isinf(deadline.moment) else deadline.remaining
