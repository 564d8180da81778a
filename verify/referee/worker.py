"""Run a candidate in a worker, where it may print, exit, crash or hang."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from reformulate.errors import InputError
from reformulate.problem.standard import Problem
from reformulate.workers.serving import Kept
from reformulate.workers.worker import Stopped, TimedOut, Worker
from verify.referee.answers import Solves, read, watching_solves
from verify.referee.instance import Instance
from verify.referee.loading import describe, load
from verify.referee.packing import pack, unpack
from verify.referee.reading import Attempt, Reading, Unusable

Candidate: TypeAlias = Callable[[Instance], Any] | str

# Seconds that importing a candidate's file, or a solver, may take at the least.
IMPORT_TIME = 60.0
# Slow to import. Those that the caller has needed, its candidates are likely to need.
_LIBRARIES = ("cvxpy", "picos", "scipy.optimize", "reformulate.solving.solve", "verify.oracle")
_FUNCTION = Kept("function")


@dataclass(frozen=True)
class Fault:
    """What went wrong in the candidate. Faults of one `kind` count as the same in shrinking."""

    kind: str
    message: str


class Confined:
    """A candidate in a worker, which starts when first needed, and again after it has ended."""

    def __init__(self, candidate: Candidate, timeout: float) -> None:
        self._candidate, self._timeout = candidate, timeout
        self._patience = max(timeout, IMPORT_TIME)
        self._worker: Worker | None = None

    def measure(self, problem: Problem, attempt: Attempt) -> Reading | Fault:
        """Call the candidate afresh, and measure what it returns as `attempt` says."""
        worker = self.start()
        try:
            answer = worker.keep("answer", _answer, _FUNCTION, problem, time_limit=self._timeout)
        except Stopped as stop:
            return _fault(stop, worker)
        try:
            return worker.call(_measure, answer, problem, attempt, time_limit=self._patience)
        except Stopped as stop:
            return Reading.missing(f"the solver gave no answer: {_fault(stop, worker).message}")

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()

    def start(self) -> Worker:
        if self._worker is not None and self._worker.exit_status is None:
            return self._worker
        candidate = self._candidate
        sent = candidate if isinstance(candidate, str) else pack(candidate)
        preload = [__name__, *(name for name in _LIBRARIES if sys.modules.get(name))]
        worker = self._worker = Worker(quiet=True, preload=preload)
        try:
            worker.keep(_FUNCTION.name, _function, sent, time_limit=self._patience)
        except Stopped as stop:
            cause = f"on import, {_fault(stop, worker).message}"
            remedy = "keep a script's own work under `if __name__ == '__main__':`"
            raise InputError(str(candidate), cause, remedy) from None
        return worker


def _fault(stop: Stopped, worker: Worker) -> Fault:
    if isinstance(stop, TimedOut):
        return Fault("time-out", f"it timed out, and was {stop}")
    return Fault("exit", f"it ended its process with status {worker.exit_status}")


# The rest runs in the worker.


def _function(sent: str | tuple[bytes, int]) -> Any:
    if isinstance(sent, str):
        if not callable(function := load(sent)):
            raise InputError(sent, "it is not a function", "name a function of `d`")
        return function
    try:
        return unpack(*sent)
    except (Exception, SystemExit) as error:
        cause = f"another process cannot load it: {describe(error)}"
        raise InputError("candidate", cause, 'give it as "FILE.py:FUNCTION"') from None


def _answer(function: Any, problem: Problem) -> tuple[Any, Solves] | Fault:
    try:
        with watching_solves() as solves:
            return function(Instance.of(problem)), solves
    except BaseException as error:
        return Fault(type(error).__name__, f"it raised {describe(error)}")


def _measure(
    answered: tuple[Any, Solves] | Fault, problem: Problem, attempt: Attempt
) -> Reading | Fault:
    if isinstance(answered, Fault):
        return answered
    try:
        return read(answered[0], problem, attempt, answered[1])
    except Unusable as error:
        return Fault("unusable", str(error))
    except Exception as error:
        return Fault("unusable", f"what it returned cannot be solved: {describe(error)}")
    except BaseException as error:  # Clarabel's panics are not Exceptions.
        return Reading.missing(f"the solver crashed: {describe(error)}")
