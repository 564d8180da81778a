"""Run a candidate in a worker, where it may print, exit, crash or hang."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from reformulate.errors import InputError
from reformulate.problem.standard import Problem
from reformulate.workers.serving import Kept, in_worker
from reformulate.workers.worker import Stopped, TimedOut, Worker
from verify.checker.refutation import Box
from verify.referee.answers import Solves, diagnose, read, show, watching_solves
from verify.referee.instance import Instance
from verify.referee.loading import describe, load
from verify.referee.packing import Immovable, pack, unpack
from verify.referee.reading import Attempt, Reading, Showing, Skip, Unusable

Candidate: TypeAlias = Callable[[Instance], Any] | str

# Seconds that importing a candidate's file, or a solver, may take at the least.
IMPORT_TIME = 60.0
# Slow to import. Those that the caller has needed, its candidates are likely to need.
_LIBRARIES = ("cvxpy", "picos", "scipy.optimize", "reformulate.solving.solve", "verify.oracle")
SKIPPED = "skipped"
_FUNCTION = Kept("function")
# Two threads that watched solves at once would each put back the other's methods.
_one_at_a_time = threading.RLock()


@dataclass(frozen=True)
class Fault:
    """What went wrong in the candidate. Faults of one `kind` count as the same in shrinking."""

    kind: str
    message: str


class Confined:
    """A candidate in a worker, which starts when first needed, and again after it has ended.

    One that cannot get there is called in this process, and `immovable` then says why.
    """

    def __init__(self, candidate: Candidate, timeout: float) -> None:
        self._candidate, self._timeout = candidate, timeout
        self._patience = max(timeout, IMPORT_TIME)
        self._worker: Worker | None = None
        self.immovable = ""

    def measure(self, problem: Problem, attempt: Attempt) -> Reading | Fault:
        """Call the candidate afresh, and measure what it returns as `attempt` says."""
        try:
            found: Reading | Fault = self._on_answer(
                problem, _measure, problem, attempt, finely=attempt == 1
            )
        except Stopped as stop:
            return Reading.missing(f"the solver gave no answer: {stop}")
        return found

    def show(self, problem: Problem, level: Fraction, at_most: bool, box: Box) -> Showing:
        """That its value is `at_most` the level, or else at least that."""
        try:
            found = self._on_answer(problem, _show, problem, level, at_most, box)
        except Stopped as stop:
            return Showing(doubt=f"the search for a proof was {stop}")
        return Showing(doubt=found.message) if isinstance(found, Fault) else found

    def diagnose(self, problem: Problem, thoroughly: bool) -> str:
        with suppress(Stopped):
            found = self._on_answer(problem, diagnose, thoroughly)
            return "" if isinstance(found, Fault) else str(found)
        return ""

    def _on_answer(
        self, problem: Problem, work: Callable[..., Any], *arguments: Any, finely: bool = False
    ) -> Any:
        worker = self.start()
        if self.immovable:
            with _one_at_a_time:
                answered = _answer(self._candidate, problem, finely)
            try:  # Solvers print and crash, so they still run apart if they can.
                answer = worker.keep("answer", _arrived, pack(answered), time_limit=self._patience)
            except (Immovable, Stopped):
                return _guarded(work, answered, *arguments)
        else:
            try:
                limit = self._timeout
                answer = worker.keep(
                    "answer", _answer, _FUNCTION, problem, finely, time_limit=limit
                )
            except Stopped as stop:
                return _fault(stop, worker)
        return worker.call(_guarded, work, answer, *arguments, time_limit=self._patience)

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()

    def start(self) -> Worker:
        if self._worker is not None and self._worker.exit_status is None:
            return self._worker
        candidate = self._candidate
        preload = [__name__, *(name for name in _LIBRARIES if sys.modules.get(name))]
        worker = self._worker = Worker(quiet=True, preload=preload)
        try:
            if isinstance(candidate, str):
                worker.keep(_FUNCTION.name, _loaded, candidate, time_limit=self._patience)
            elif not self.immovable:
                worker.keep(_FUNCTION.name, _arrived, pack(candidate), time_limit=self._patience)
        except Immovable as tie:
            self.immovable = str(tie)
        except Stopped as stop:
            cause = f"on import, {_fault(stop, worker).message}"
            remedy = "keep a script's own work under `if __name__ == '__main__':`"
            raise InputError(str(candidate), cause, remedy) from None
        return worker


def _fault(stop: Stopped, worker: Worker) -> Fault:
    if isinstance(stop, TimedOut):
        return Fault("time-out", f"it timed out, and was {stop}")
    return Fault("exit", f"it ended its process with status {worker.exit_status}")


# The rest runs in the worker, if it can.


def _loaded(reference: str) -> Any:
    if not callable(function := load(reference)):
        raise InputError(reference, "it is not a function", "name a function of `d`")
    return function


def _arrived(packed: tuple[bytes, int]) -> Any:
    try:
        return unpack(*packed)
    except (Exception, SystemExit) as error:
        raise Immovable(f"loading it there raised {describe(error)}") from None


def _answer(function: Any, problem: Problem, finely: bool) -> tuple[Any, Solves] | Fault:
    try:
        with watching_solves(finely) as solves:
            return function(Instance.of(problem)), solves
    except Skip as skip:
        return Fault(SKIPPED, " ".join(str(skip).split())[:300])
    except BaseException as error:
        _pass_on_interruption(error)
        return Fault(type(error).__name__, f"it raised {describe(error)}")


def _measure(returned: Any, solves: Solves, problem: Problem, attempt: Attempt) -> Reading:
    return read(returned, problem, attempt, solves)


def _show(returned: Any, solves: Solves, problem: Problem, *goal: Any) -> Showing:
    return show(returned, problem, solves, *goal)


def _guarded(
    work: Callable[..., Any], answered: tuple[Any, Solves] | Fault, *arguments: Any
) -> Any:
    if isinstance(answered, Fault):
        return answered
    try:
        return work(*answered, *arguments)
    except Unusable as error:
        return Fault("unusable", str(error))
    except Exception as error:
        return Fault("unusable", f"what it returned cannot be solved: {describe(error)}")
    except BaseException as error:  # Clarabel's panics are not Exceptions.
        _pass_on_interruption(error)
        raise Stopped(f"stopped by a crash: {describe(error)}") from None


def _pass_on_interruption(error: BaseException) -> None:
    """Ctrl-C never reaches a worker, so there it can only be the candidate's own doing."""
    if isinstance(error, KeyboardInterrupt) and not in_worker():
        raise error
