"""Call functions in another process. The caller's own process is never forked."""

from __future__ import annotations

import atexit
import os
import pickle
import signal
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import cloudpickle  # type: ignore[import-untyped]

from reformulate.errors import Undecided
from reformulate.workers import launch
from reformulate.workers.serving import Kept, receive, send
from reformulate.workers.surroundings import Surroundings

Result = TypeVar("Result")


class Stopped(Undecided):
    """The worker's process ended during a call, and the worker is of no more use."""


class TimedOut(Stopped):
    pass


class Worker:
    """One process, which serves one thread, and ends with `close` or when its caller does.

    Functions may be lambdas or come from a notebook, and a script needs no `__main__` guard. What
    they print goes to standard error, or nowhere if `quiet`. Naming the modules to `preload` makes
    later workers start at once, where that is safe; each still starts clean.
    """

    def __init__(self, *, quiet: bool = False, preload: Sequence[str] = ()) -> None:
        surroundings = Surroundings.here(quiet=quiet)
        self._process = launch.start(surroundings, preload)
        self._ending = threading.Lock()
        self._overran = False
        # How the process ended, once it has, and all the CPU time that it is known to have used.
        self.exit_status: int | None = None
        self.cpu_seconds = 0.0
        with suppress(OSError):  # If it has died, the first call says so.
            send(self._process.requests, pickle.dumps(surroundings))

    def call(
        self,
        function: Callable[..., Result],
        *arguments: Any,
        time_limit: float | None = None,
        listen: Callable[[Any], None] | None = None,
    ) -> Result:
        """Returns or raises what the function does. Raises `Stopped` if the process ends first.

        `listen` gets whatever the function passes to `serving.tell`.
        """
        result: Result = self._ask(None, function, arguments, time_limit, listen)
        return result

    def keep(
        self,
        name: str,
        function: Callable[..., Any],
        *arguments: Any,
        time_limit: float | None = None,
    ) -> Kept:
        """As `call`, but the result stays there. Later calls take the `Kept` in its place."""
        self._ask(name, function, arguments, time_limit)
        return Kept(name)

    def close(self) -> None:
        """End the process, and those that it started. Any thread may call this."""
        with self._ending:
            if self.exit_status is not None:
                return
            self.exit_status, spent = self._process.end()
            self.cpu_seconds = max(self.cpu_seconds, spent)
            for pipe in (self._process.requests, self._process.replies):
                with suppress(OSError):
                    pipe.close()

    def _ask(
        self,
        name: str | None,
        function: Any,
        arguments: Any,
        limit: float | None,
        listen: Any = None,
    ) -> Any:
        request = cloudpickle.dumps((name, function, arguments, limit))
        timer = threading.Timer(min(limit or 0, threading.TIMEOUT_MAX), self._overrun)
        timer.daemon = True
        try:
            if limit is not None:
                timer.start()
            send(self._process.requests, request)
            reply = receive(self._process.replies)
            while listen and len(told := pickle.loads(reply)) == 1:
                listen(*told)
                reply = receive(self._process.replies)
        except (EOFError, OSError, ValueError):
            self.close()
            if self._overran:
                raise TimedOut(f"stopped after {limit:g} s") from None
            code = self.exit_status or 0
            how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            raise Stopped(f"its process ended: {how}") from None
        except BaseException:  # After Ctrl-C, the next reply would answer the wrong call.
            self.close()
            raise
        finally:
            timer.cancel()
            if timer.is_alive():
                timer.join()
        result, error, self.cpu_seconds = pickle.loads(reply)
        if error is not None:
            raise error
        return result

    def _overrun(self) -> None:
        self._overran = True
        self.close()


# By process, since one that the user has forked must not speak to its parent's workers.
_idle: dict[int, list[Worker]] = {}


def call_apart(
    function: Callable[..., Result], *arguments: Any, time_limit: float | None = None
) -> Result:
    """Call a function of ours in a quiet worker, which then waits for the next such call."""
    idle = _idle.setdefault(os.getpid(), [])
    try:
        worker = idle.pop()
    except IndexError:
        worker = Worker(quiet=True)
    try:
        return worker.call(function, *arguments, time_limit=time_limit)
    finally:
        if worker.exit_status is None:
            idle.append(worker)


@atexit.register
def _close_idle() -> None:
    for worker in _idle.pop(os.getpid(), ()):
        worker.close()
