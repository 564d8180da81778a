"""MOSEK through its Optimizer API: linear rows as constraints, and affine conic constraints."""

import math
from typing import Any

import mosek
import numpy as np
from scipy import sparse

from reformulate.backends.cones import Batch, Indices, batches, lower_by_columns
from reformulate.backends.form import ConicForm, SolverReport
from reformulate.deadline import Deadline
from reformulate.errors import InputError

STATUSES: dict[Any, Any] = {
    mosek.solsta.optimal: "optimal",
    mosek.solsta.prim_infeas_cer: "infeasible",
    mosek.solsta.dual_infeas_cer: "unbounded",
    mosek.solsta.prim_illposed_cer: "failed",
    mosek.solsta.dual_illposed_cer: "failed",
}
TOLERANCES = (
    mosek.dparam.intpnt_tol_pfeas,
    mosek.dparam.intpnt_tol_dfeas,
    mosek.dparam.intpnt_tol_rel_gap,
    mosek.dparam.intpnt_co_tol_pfeas,
    mosek.dparam.intpnt_co_tol_dfeas,
    mosek.dparam.intpnt_co_tol_rel_gap,
)
FINEST_TOLERANCE = 1e-14


def solve(form: ConicForm, solver: str, deadline: Deadline, tolerance: float) -> SolverReport:
    with mosek.Task() as task:
        linear, conic = _load(task, form)
        task.putintparam(mosek.iparam.optimizer, mosek.optimizertype.intpnt)
        task.putintparam(mosek.iparam.intpnt_basis, mosek.basindtype.never)
        for parameter in TOLERANCES:
            task.putdouparam(parameter, max(tolerance, FINEST_TOLERANCE))
        if math.isfinite(deadline.remaining):
            task.putdouparam(mosek.dparam.optimizer_max_time, deadline.remaining)
        try:
            stop = task.optimize()
        except mosek.Error as error:
            if "license" not in str(error.errno) and "flexlm" not in str(error.errno):
                raise
            raise InputError(
                "backend 'mosek'",
                f"MOSEK found no usable licence ({error.errno})",
                "put your licence at ~/mosek/mosek.lic or name it in MOSEKLM_LICENSE_FILE, "
                "or choose the backend cvxpy, which needs none",
            ) from None
        return _read(task, stop, linear, conic)


def _load(task: Any, form: ConicForm) -> tuple[Indices, Indices]:
    """Fill the task. Returns the form's rows behind its constraints and its affine expressions."""
    groups, width, matrix = batches(form), len(form.c), sparse.csr_array(form.A, copy=True)
    matrix.sum_duplicates()
    task.appendvars(width)
    task.putvarboundsliceconst(0, width, mosek.boundkey.fr, -math.inf, math.inf)
    task.putobjsense(mosek.objsense.minimize)
    task.putcslice(0, width, form.c.tolist())
    task.putcfix(form.offset)

    linear = _rows([batch for batch in groups if batch.order == 1])
    keys = [mosek.boundkey.fx] * form.zero + [mosek.boundkey.up] * (len(linear) - form.zero)
    task.appendcons(len(linear))
    task.putaijlist(*_triplets(matrix[linear]))
    task.putconboundslice(0, len(linear), keys, form.b[linear].tolist(), form.b[linear].tolist())

    curved = [batch for batch in groups if batch.order > 1]
    conic = _rows(curved)
    task.appendafes(len(conic))
    task.putafefentrylist(*_triplets(-matrix[conic]))
    task.putafegslice(0, len(conic), form.b[conic].tolist())
    domains = {"psd": task.appendsvecpsdconedomain, "second_order": task.appendquadraticconedomain}
    first = 0
    for batch in curved:
        count, size = batch.rows.shape
        append = domains[batch.cone]
        task.appendaccsseq([append(size)] * count, count * size, first, None)
        first += count * size
    return linear, conic


def _rows(groups: list[Batch]) -> Indices:
    parts = [
        batch.rows[:, lower_by_columns(batch.order)] if batch.cone == "psd" else batch.rows
        for batch in groups
    ]
    return np.concatenate([np.arange(0), *(part.ravel() for part in parts)])


def _triplets(matrix: Any) -> tuple[list[int], list[int], list[float]]:
    entries = matrix.tocoo()
    return entries.row.tolist(), entries.col.tolist(), entries.data.tolist()


def _read(task: Any, stop: Any, linear: Indices, conic: Indices) -> SolverReport:
    interior, late = mosek.soltype.itr, stop == mosek.rescode.trm_max_time
    if not task.solutiondef(interior):
        return SolverReport("time_limit" if late else "failed", detail=str(stop))
    claim = task.getsolsta(interior)
    dual = np.zeros(len(linear) + len(conic))
    dual[linear] = -np.array(task.gety(interior))
    dual[conic] = task.getaccdotys(interior)
    status = STATUSES.get(claim, "time_limit" if late else "inaccurate")
    return SolverReport(status, np.array(task.getxx(interior)), dual, f"{claim}, {stop}")
