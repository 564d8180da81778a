"""Clarabel, SCS and HiGHS on the program that CVXPY compiles.

`Problem.solve` discards rays and the iterates of stalled runs, so we read the solver's vectors.
"""

import math
from dataclasses import replace
from typing import Any, assert_never

import cvxpy as cp
import numpy as np
from scipy import sparse

from reformulate.backends import with_clarabel
from reformulate.backends.cones import Batch, batches, lower_by_columns, square
from reformulate.backends.form import ConicForm, SolverReport
from reformulate.deadline import Deadline

SCS_STATUSES: dict[int, Any] = {1: "optimal", 2: "inaccurate", -1: "unbounded", -2: "infeasible"}
SCS_INTERRUPTED = -5
HIGHS_STATUSES: dict[str, Any] = {
    "kOptimal": "optimal",
    "kUnknown": "inaccurate",
    "kIterationLimit": "inaccurate",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "time_limit",
}
HIGHS_FINEST_TOLERANCE = 1e-10


def solve(form: ConicForm, solver: str, deadline: Deadline, tolerance: float) -> SolverReport:
    groups = batches(form)
    v = cp.Variable(len(form.c))
    matrix = sparse.csr_array(form.A)
    constraints = [_constraint(batch, matrix, form.b, v) for batch in groups]
    problem = cp.Problem(cp.Minimize(form.c @ v), constraints)
    data, chain, _ = problem.get_problem_data(solver.upper(), canon_backend=cp.SCIPY_CANON_BACKEND)
    rows = np.concatenate([_compiled_rows(batch, solver).ravel() for batch in groups])
    if data["A"].shape != matrix.shape or not np.allclose(data["b"], form.b[rows]):
        return SolverReport("failed", detail="CVXPY laid out the rows in an unexpected order")
    if deadline.passed:
        return SolverReport("time_limit", detail="no time was left after compiling")

    if solver == "clarabel":
        dims = data["dims"]
        cones = dims.zero, dims.nonneg, tuple(dims.soc), tuple(dims.psd)
        compiled = ConicForm(data["c"], data["A"], data["b"], *cones)
        report = with_clarabel.solve(compiled, solver, deadline, tolerance)
    else:
        run = {"scs": _run_scs, "highs": _run_highs}[solver]
        report = run(chain.solver, data, deadline, tolerance)
    if report.dual is None:
        return report
    return replace(report, dual=report.dual[np.argsort(rows)])


def _constraint(batch: Batch, matrix: Any, b: Any, v: Any) -> Any:
    """One constraint for the whole batch: CVXPY's time goes by expressions, not by their size."""
    if batch.cone == "psd":
        positions, factors = square(batch.order)
        chosen = batch.rows[:, positions]
        rows = chosen.ravel(order="F")
        scales = np.broadcast_to(1 / factors, chosen.shape).ravel(order="F")
        entries = scales * b[rows] - (sparse.diags_array(scales) @ matrix[rows]) @ v
        return cp.PSD(cp.reshape(entries, chosen.shape, order="F"))
    bounds = batch.rows[:, 0]
    if batch.cone == "zero":
        return matrix[bounds] @ v == b[bounds]
    if batch.cone == "nonnegative":
        return matrix[bounds] @ v <= b[bounds]
    if batch.cone != "second_order":
        assert_never(batch.cone)
    rest = batch.rows[:, 1:].ravel()
    columns = cp.reshape(b[rest] - matrix[rest] @ v, (batch.order - 1, len(bounds)), order="F")
    return cp.SOC(b[bounds] - matrix[bounds] @ v, columns, axis=0)


def _compiled_rows(batch: Batch, solver: str) -> Any:
    if batch.cone == "psd" and solver == "scs":
        return batch.rows[:, lower_by_columns(batch.order)]
    return batch.rows


def _run_scs(interface: Any, data: Any, deadline: Deadline, tolerance: float) -> SolverReport:
    options = {"eps_abs": tolerance, "eps_rel": tolerance}
    if math.isfinite(deadline.remaining):
        # SCS takes a limit of zero for none.
        options["time_limit_secs"] = max(deadline.remaining, 1e-6)
    result = interface.solve_via_data(data, False, False, options)
    code, words = result["info"]["status_val"], result["info"]["status"].strip()
    if code == SCS_INTERRUPTED:
        raise KeyboardInterrupt
    status: Any = "time_limit" if "time_limit" in words else SCS_STATUSES.get(code, "failed")
    return SolverReport(status, result["x"], result["y"], words)


def _run_highs(interface: Any, data: Any, deadline: Deadline, tolerance: float) -> SolverReport:
    options = {
        "primal_feasibility_tolerance": max(tolerance, HIGHS_FINEST_TOLERANCE),
        "dual_feasibility_tolerance": max(tolerance, HIGHS_FINEST_TOLERANCE),
        "time_limit": deadline.remaining,
    }
    cache: dict[str, Any] = {}
    result = interface.solve_via_data(data, False, False, options, cache)
    words, solution = result["model_status"], result["solution"]
    status = HIGHS_STATUSES.get(words, "failed")
    if status == "infeasible":
        _, found, ray = result["dual_ray"]
        return SolverReport(status, dual=-np.array(ray) if found else None, detail=words)
    if status == "unbounded":
        _, found, ray = cache[cp.HIGHS][0].getPrimalRay()
        return SolverReport(status, primal=np.array(ray) if found else None, detail=words)
    primal = np.array(solution.col_value) if solution.value_valid else None
    dual = -np.array(solution.row_dual) if solution.dual_valid else None
    return SolverReport(status, primal, dual, words)
