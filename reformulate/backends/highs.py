"""The few calls to HiGHS that the linear programs here share."""

import threading
from typing import Any

import highspy
import numpy as np

from reformulate.backends.cones import Indices
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.rational.arrays import Floats

# Feasibility in absolute terms, so callers scale. HiGHS accepts nothing below 1e-10.
TOLERANCE = 1e-9
# HiGHS takes a bound of this size for none.
INFINITY = 1e20
OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "mip_feasibility_tolerance": 1e-8,
    "mip_rel_gap": 1e-8,
    "mip_abs_gap": 1e-8,
    "small_matrix_value": 1e-12,
}
# Where each solve takes a few pivots, scaling and steepest-edge weights cost more than they save.
FOR_MANY_SOLVES = {"simplex_dual_edge_weight_strategy": 0, "simplex_scale_strategy": 0}
# What to change, one after the other, when the simplex method loses its way.
RESCUES: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "on"},
    {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
)
STATUSES = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kModelEmpty: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}


def new_program(costs: Floats, lower: Floats, upper: Floats) -> Any:
    """A minimisation with these columns and no rows yet."""
    program = highspy.Highs()
    set_options(program, OPTIONS)
    program.addVars(len(costs), lower, upper)
    program.changeColsCost(len(costs), first(len(costs)), costs)
    return program


def set_options(program: Any, options: dict[str, Any]) -> None:
    for name, value in options.items():
        program.setOptionValue(name, value)


def first(count: int) -> Any:
    return np.arange(count, dtype=np.int32)


def add_rows(program: Any, values: Floats, columns: Indices, lower: Floats, upper: Floats) -> None:
    """Add a row for each row of `values`; `columns` broadcasts against it, and says where."""
    present = np.abs(values) > OPTIONS["small_matrix_value"]
    places = np.broadcast_to(columns, values.shape)[present]
    add_sparse_rows(program, np.nonzero(present)[0], places, values[present], lower, upper)


def add_sparse_rows(
    program: Any, rows: Indices, columns: Indices, values: Floats, lower: Floats, upper: Floats
) -> None:
    """The same from a list of entries, in the order of their rows."""
    starts = np.searchsorted(rows, np.arange(len(lower))).astype(np.int32)
    entries = len(values), starts, columns.astype(np.int32), values
    status = program.addRows(len(lower), lower, upper, *entries)
    if status == highspy.HighsStatus.kError:
        raise Undecided("the data's magnitudes are beyond the range of the LP solver")


def add_columns(program: Any, values: Floats) -> None:
    """Add non-negative columns of no cost, with these entries in the first rows."""
    count, (columns, rows) = values.shape[1], np.nonzero(values.T)
    starts = np.searchsorted(columns, np.arange(count)).astype(np.int32)
    still, entries = np.zeros(count), (rows.astype(np.int32), values[rows, columns])
    program.addCols(count, still, still, np.full(count, np.inf), len(rows), starts, *entries)


def set_integers(program: Any, columns: Indices, integer: bool) -> None:
    kinds = np.full(len(columns), integer, dtype=np.uint8)
    program.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds)


def run(program: Any, deadline: Deadline, long: bool = False) -> str:
    """Solve, and return "optimal", "infeasible" or "unbounded". Ctrl-C stops a `long` solve."""
    status = attempt(program, deadline, long)
    for rescue in RESCUES:
        if status is not None:
            break
        program.clearSolver()
        set_options(program, rescue)
        status = attempt(program, deadline, long)
        set_options(program, {name: OPTIONS[name] for name in rescue})
    if status is None:
        raise Undecided("the LP solver ran into numerical trouble")
    return status


def attempt(program: Any, deadline: Deadline, long: bool = False) -> str | None:
    """`run` without the rescues: None if the solver reaches no verdict."""
    deadline.check()
    # HiGHS counts its limit over all the runs of one object.
    program.setOptionValue("time_limit", program.getRunTime() + deadline.remaining)
    if long:
        _run_interruptibly(program)
    else:
        program.run()
    status = program.getModelStatus()
    if status == highspy.HighsModelStatus.kTimeLimit:
        raise Undecided(deadline.reason)
    return STATUSES.get(status)


def _run_interruptibly(program: Any) -> None:
    """Python sees no signal while HiGHS runs, so it runs in a thread that can be told to stop."""
    stop, done = threading.Event(), threading.Event()

    def poll(event: Any) -> None:
        event.interrupt(stop.is_set())

    def solve() -> None:
        try:
            program.run()
        finally:
            done.set()

    callbacks = program.cbSimplexInterrupt, program.cbMipInterrupt
    for callback in callbacks:
        callback.subscribe(poll)
    threading.Thread(target=solve).start()
    try:
        while not done.wait(0.1):
            pass
    finally:
        stop.set()
        done.wait()
        for callback in callbacks:
            callback.unsubscribe(poll)
