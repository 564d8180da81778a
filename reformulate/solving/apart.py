"""Routes in a process of their own, which can be stopped where no deadline is polled.

The worker tells of each bound as it is proved. So a long factorisation, a panic or a lack of memory
costs the route that it happens in, and never the result.
"""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self, TypeAlias

import numpy as np

from reformulate.cutting.bracket import Bracket
from reformulate.deadline import NEVER, Deadline
from reformulate.notes import INTERRUPTION, OUT_OF_TIME
from reformulate.solving.routes import Routes
from reformulate.workers.serving import tell
from reformulate.workers.worker import Stopped, Worker

Plan: TypeAlias = Callable[[Routes], None]

# Seconds for a worker to hand in its last proofs, past the time limit and after Ctrl-C.
HANDING_IN, AFTER_INTERRUPT = 0.7, 1.2
POLLING = 0.02


class Apart:
    """Runs the first of the `plans` beside the caller, and each later one if a worker is lost.

    They are named for a note. What `heard` leaves of their brackets goes into `routes`.
    """

    def __init__(
        self,
        routes: Routes,
        plans: Mapping[str, Plan],
        heard: Callable[[Bracket], Bracket] = lambda found: found,
    ) -> None:
        self._routes, self._plans, self._heard = routes, plans, heard
        self._worker: Worker | None = None
        self._pid: int | None = None
        self._error: Exception | None = None
        self._progress: tuple[str, float, float] | None = None
        # Set once the bracket is closed, so that the caller's own route may stop.
        self.closed, self._ended, self._lock = threading.Event(), False, threading.Lock()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is KeyboardInterrupt and self._pid is not None:
                with suppress(OSError):
                    os.kill(self._pid, signal.SIGINT)
                self._thread.join(AFTER_INTERRUPT)
        finally:
            with self._lock:
                self._ended = True
            if self._worker is not None:
                self._worker.close()
        if kind is None and self._error is not None:
            raise self._error

    def wait(self, until: Callable[[], bool] = lambda: False, deadline: Deadline = NEVER) -> None:
        """For the plan to end, the condition to hold, or this deadline or the routes' to pass."""
        last = Deadline(min(deadline.moment, self._routes.solver.deadline.moment + HANDING_IN))
        while self._thread.is_alive() and not until() and not last.passed:
            self._thread.join(POLLING)
            told, self._progress = self._progress, None
            if told and self._routes.progress:
                self._routes.progress(*told)
        if self._thread.is_alive() and self._routes.solver.deadline.passed:
            self._routes.note(OUT_OF_TIME)

    def _run(self) -> None:
        routes = self._routes
        for name, plan in self._plans.items():
            fresh = Routes(routes.problem, routes.solver, routes.certify, None, routes.workers)
            try:
                with self._lock:
                    if self._ended:
                        return
                    self._worker = Worker(quiet=True)
                self._worker.call(_serve, plan, fresh, listen=self._hear)
                return
            except (Stopped, MemoryError, RuntimeError) as loss:  # The last is a panic in Rust.
                with self._lock:
                    if not self._ended:
                        routes.note_failure(f"{name} was lost", str(loss) or "memory ran out")
            except Exception as error:
                self._error = error
                return
            finally:
                self._pid = None
                if self._worker is not None:
                    self._worker.close()

    def _hear(self, message: tuple[str, Any]) -> None:
        subject, content = message
        with self._lock:
            if self._ended:
                return
            if subject == "process":
                self._pid = content
            elif subject == "progress":
                self._progress = content
            elif subject == "programs":
                self._routes.programs, self._routes.programs_may_fall = content
            else:
                self._routes.merge(self._heard(content))
                if self._routes.is_done:
                    self.closed.set()


def _serve(plan: Plan, routes: Routes) -> None:
    sent = routes.bracket

    def publish() -> None:
        """A proof can be large, so one that was sent before is left out."""
        nonlocal sent
        news = bracket = routes.bracket
        if bracket.lower_proof is not None and bracket.lower_proof is sent.lower_proof:
            news = replace(news, lower=-np.inf, lower_proof=None, worst_case=())
        if bracket.upper_proof is not None and bracket.upper_proof is sent.upper_proof:
            news = replace(news, upper=np.inf, upper_proof=None)
        tell(("programs", (routes.programs, routes.programs_may_fall)))
        tell(("bracket", news))
        sent = bracket

    routes.progress, routes.publish = lambda *told: tell(("progress", told)), publish
    try:
        tell(("process", os.getpid()))
        with np.errstate(over="ignore"):
            plan(routes)
    except KeyboardInterrupt:
        routes.note(INTERRUPTION)
    publish()
