"""CVXOPT through PICOS. It runs in a worker, whose standard output is ours to redirect."""

import contextlib
import io
from dataclasses import replace
from typing import Any, assert_never

import cvxopt
import numpy as np
import picos
from scipy import sparse

from reformulate.backends.cones import Batch, Indices, batches, pack, square
from reformulate.backends.form import ConicForm, SolverReport
from reformulate.backends.full_rank import solve_at_full_rank
from reformulate.backends.residuals import measure
from reformulate.deadline import Deadline
from reformulate.errors import Undecided

STATUSES: dict[str, Any] = {
    "optimal": "optimal",
    "unknown": "inaccurate",
    "primal infeasible": "infeasible",
    "dual infeasible": "unbounded",
}
# CVXOPT holds `A` as a dense matrix, several times over.
DENSE_LIMIT = 50_000_000
# Short of a tolerance it cannot reach, CVXOPT does not stop but diverges or divides by zero.
FALLBACK_TOLERANCES = (1e-8, 1e-7, 1e-6, 1e-5)
ITERATION_LIMIT = 100


class _Watch(io.StringIO):
    """CVXOPT has neither a time limit nor a callback, but it logs each iteration."""

    def __init__(self, deadline: Deadline) -> None:
        super().__init__()
        self.deadline = deadline

    def write(self, text: str) -> int:
        self.deadline.check()
        return len(text)


def solve(form: ConicForm, solver: str, deadline: Deadline, tolerance: float) -> SolverReport:
    height, width = form.A.shape
    if height * width > DENSE_LIMIT:
        detail = f"{height} rows by {width} variables are too many for CVXOPT's dense algebra"
        return SolverReport("failed", detail=detail)
    try:
        with contextlib.redirect_stdout(_Watch(deadline)):
            return solve_at_full_rank(form, lambda f: _solve_loosening(f, tolerance), tolerance)
    except Undecided as reason:
        return SolverReport("time_limit", detail=str(reason))


def _solve_loosening(form: ConicForm, tolerance: float) -> SolverReport:
    v = picos.RealVariable("v", len(form.c))
    problem = picos.Problem()
    problem.set_objective("min", picos.Constant(form.c).T * v)
    matrix = sparse.csr_array(form.A)
    constraints = [
        (rows, batch, problem.add_constraint(_constraint(batch, rows, matrix, form.b, v)))
        for batch in batches(form)
        for rows in (batch.rows.T if batch.order == 1 else batch.rows)
    ]
    stalled = []
    for attempt in (tolerance, *(t for t in FALLBACK_TOLERANCES if t > tolerance)):
        try:
            report = _read(_run(problem, attempt), constraints, len(form.b))
        except (ArithmeticError, ValueError) as error:
            report = SolverReport("failed", detail=f"{type(error).__name__}: {error}")
        if report.status == "optimal" and attempt != tolerance:
            return replace(report, status="inaccurate", detail=f"optimal only to {attempt:g}")
        if report.status not in ("inaccurate", "failed"):
            return report
        stalled.append(report)
    return min(stalled, key=lambda r: max((found := measure(form, r)).violation, found.gap))


def _constraint(batch: Batch, rows: Indices, matrix: Any, b: Any, v: Any) -> Any:
    scales = np.ones(len(rows))
    if batch.cone == "psd":
        positions, factors = square(batch.order)
        rows, scales = rows[positions.ravel()], 1 / factors.ravel()
    part = (sparse.diags_array(scales) @ matrix[rows]).tocoo()
    linear = cvxopt.spmatrix(part.data.tolist(), part.row.tolist(), part.col.tolist(), part.shape)
    slack = picos.Constant(scales * b[rows]) - picos.Constant(linear) * v
    if batch.cone == "psd":
        return slack.reshaped((batch.order, batch.order)) >> 0
    if batch.cone == "second_order":
        return picos.constraints.SOCConstraint(slack[1:], slack[0])
    if batch.cone == "zero":
        return slack == 0
    if batch.cone == "nonnegative":
        return slack >= 0
    assert_never(batch.cone)


def _run(problem: Any, tolerance: float) -> Any:
    return problem.solve(
        solver="cvxopt",
        primals=None,
        duals=None,
        apply_solution=False,
        verbosity=1,
        max_iterations=ITERATION_LIMIT,
        rel_prim_fsb_tol=tolerance,
        rel_dual_fsb_tol=tolerance,
        abs_ipm_opt_tol=tolerance,
        rel_ipm_opt_tol=tolerance,
    )


def _read(
    solution: Any, constraints: list[tuple[Indices, Batch, Any]], height: int
) -> SolverReport:
    result = solution.info["cvxopt_sol"]
    primal = None if result["x"] is None else np.array(result["x"]).ravel()
    dual = None
    if result["z"] is not None:
        dual = np.zeros(height)
        for rows, batch, constraint in constraints:
            value = np.array(cvxopt.matrix(solution.duals[constraint]))
            # CVXOPT vouches only for the lower triangle.
            dual[rows] = pack(value.T) if batch.cone == "psd" else value.ravel()
    return SolverReport(STATUSES[result["status"]], primal, dual, result["status"])
