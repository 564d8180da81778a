"""Clarabel, called directly. Its conventions are those of `ConicForm`."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from reformulate.backends.form import ConicForm, SolverReport
from reformulate.deadline import Deadline

# Up to so many rows and variables a solve takes milliseconds, and a thread a good part of that.
BRIEF = 200

STATUSES: dict[str, Any] = {
    "Solved": "optimal",
    "AlmostSolved": "inaccurate",
    "MaxIterations": "inaccurate",
    "InsufficientProgress": "inaccurate",
    "NumericalError": "inaccurate",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
    "MaxTime": "time_limit",
    "CallbackTerminated": "time_limit",
}


def solve(form: ConicForm, solver: str, deadline: Deadline, tolerance: float) -> SolverReport:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    # A decomposed cone's dual is completed afterwards, outside the solver's tolerances.
    settings.chordal_decomposition_enable = False
    # More threads come from a pool that outlives the solve, and hangs any child forked later.
    settings.max_threads = 1
    cones = [
        cone(order)
        for cone, orders in (
            (clarabel.ZeroConeT, (form.zero,)),
            (clarabel.NonnegativeConeT, (form.nonnegative,)),
            (clarabel.SecondOrderConeT, form.second_order),
            (clarabel.PSDTriangleConeT, form.psd),
        )
        for order in orders
        if order
    ]
    matrix = sparse.csc_array(form.A, dtype=float, copy=True)
    matrix.sum_duplicates()
    quadratic = sparse.csc_array((len(form.c), len(form.c)))
    engine = clarabel.DefaultSolver(quadratic, form.c, matrix, form.b, cones, settings)
    is_brief = max(matrix.shape) <= BRIEF
    solution = engine.solve() if is_brief else _interruptibly(engine, deadline)
    status = str(solution.status)
    return SolverReport(
        STATUSES.get(status, "failed"),
        np.array(solution.x),
        np.array(solution.z),
        f"{status} after {solution.iterations} iterations",
    )


def _interruptibly(engine: Any, deadline: Deadline) -> Any:
    """Clarabel swallows what its callback raises, so it runs on a thread that Ctrl-C is not for."""
    abandoned = threading.Event()
    engine.set_termination_callback(lambda _: abandoned.is_set() or deadline.passed)
    if threading.current_thread() is not threading.main_thread():
        return engine.solve()
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(engine.solve).result()
        finally:
            abandoned.set()
