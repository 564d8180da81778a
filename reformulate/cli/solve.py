"""`reformulate solve`."""

from __future__ import annotations

import _thread
import argparse
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from reformulate.cli.options import add_form_option, add_problem_options, load_problem
from reformulate.cli.output import Commands, ExitStatus, add_json_flag, write_and_print
from reformulate.cli.progress import StatusLine
from reformulate.deadline import Deadline
from reformulate.files import protecting_inputs, require_writable
from reformulate.notes import NoteKind

# Seconds that reading may go past the time limit, and that the solve then still gets.
READING_GRACE, MOMENT = 1.0, 1e-6


def add_command(commands: Commands) -> None:
    parser = commands.add_parser(
        "solve",
        help="bracket the optimal value",
        description="Bracket the true optimal value, with a decision and a worst case.",
    )
    parser.add_argument("spec", metavar="SPEC", help="a spec file")
    parser.add_argument(
        "--method",
        choices=("auto", "conic", "exact"),
        default="auto",
        help="conic: the upper bound comes from the derived programs alone; "
        "auto (default): go on until the bounds meet; exact: skip the derived programs",
    )
    add_form_option(parser)
    add_problem_options(parser)
    parser.add_argument("--delta", metavar="D", help="report the programs perturbed by delta")
    parser.add_argument(
        "--cone",
        default="sos0",
        help="sos0 (default: PSD plus non-negative), sos1, ..., or polyhedral0, polyhedral1, ...",
    )
    parser.add_argument(
        "--backend", help="clarabel (default: called directly), cvxpy, picos or mosek"
    )
    parser.add_argument("--solver", metavar="NAME", help="the backend's solver, such as scs")
    parser.add_argument("--time-limit", type=float, metavar="S", help="stop after S seconds")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="branch and bound in N processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="or on this Dask scheduler")
    proof = parser.add_mutually_exclusive_group()
    proof.add_argument("--certificate", metavar="FILE", help="write the proofs of the bounds")
    proof.add_argument("--no-certify", action="store_true", help="leave the conic bound unproved")
    add_json_flag(parser)
    parser.set_defaults(run=run)


class _Unread(Exception):
    """The time limit came while the spec was being read. It prints as a solution with no bound."""

    def to_json(self) -> dict[str, Any]:
        return {
            "status": "unknown",
            "lower": -math.inf,
            "upper": math.inf,
            "certified": {"lower": False, "upper": False},
            "decision": None,
            "exact_decision": None,
            "worst_case": [],
            "programs": {},
            "notes": ["The time limit was reached while the spec was being read."],
            "note_kinds": [NoteKind.TIME_LIMIT.value],
        }

    def __str__(self) -> str:
        from reformulate.solving.summary import summary

        return summary("", self.to_json())


@contextmanager
def _stopped_at(deadline: Deadline) -> Iterator[None]:
    """Readers poll no deadline, so a timer interrupts them as Ctrl-C would."""
    timer = threading.Timer(
        min(deadline.remaining + READING_GRACE, threading.TIMEOUT_MAX), _thread.interrupt_main
    )
    if math.isfinite(deadline.moment) and threading.current_thread() is threading.main_thread():
        timer.start()
    try:
        try:
            yield
        finally:
            timer.cancel()
    except KeyboardInterrupt:
        if not deadline.passed:
            raise
        raise _Unread from None


@protecting_inputs()
def run(arguments: argparse.Namespace) -> ExitStatus:
    deadline = Deadline.after(arguments.time_limit if (arguments.time_limit or 0) > 0 else None)
    try:
        with _stopped_at(deadline):
            problem = load_problem(arguments, refuse_empty=False)  # `solve` does, on its own clock.
    except _Unread as unread:
        write_and_print(lambda: None, unread, as_json=arguments.json)
        return ExitStatus.UNDECIDED
    from reformulate.solving.solve import solve

    if arguments.certificate:
        require_writable(arguments.certificate)
    with StatusLine() as line:
        solution = solve(
            problem,
            method=arguments.method,
            form=arguments.form,
            delta=arguments.delta,
            cone=arguments.cone,
            backend=arguments.backend,
            solver=arguments.solver,
            time_limit=max(deadline.remaining, MOMENT)
            if math.isfinite(deadline.moment)
            else arguments.time_limit,
            workers=arguments.workers,
            scheduler=arguments.scheduler,
            certify=not arguments.no_certify,
            progress=lambda stage, lower, upper: line.show(f"{stage}: [{lower:.7g}, {upper:.7g}]"),
        )
    status = ExitStatus.UNDECIDED if solution.status == "unknown" else ExitStatus.DONE

    def write() -> None:
        if arguments.certificate:
            solution.certificate.write(arguments.certificate)

    return (
        status if write_and_print(write, solution, as_json=arguments.json) else ExitStatus.BAD_INPUT
    )
