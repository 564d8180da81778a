"""The two ways to start a worker's process: a new interpreter, or a copy of a warm template."""

from __future__ import annotations

import atexit
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

from reformulate.workers.serving import receive, send
from reformulate.workers.surroundings import ONE_THREAD, Surroundings

# On macOS, system libraries start threads on import, and no fork is safe after that.
FORKING_IS_SAFE = sys.platform == "linux"
_START = (
    "import sys; sys.path.insert(0, sys.argv.pop()); import reformulate; del sys.path[0]; "
    "from reformulate.workers.{} import main; main()"
)
# So that the CPU time of children that have ended is put down to the right one.
_reaping: dict[int, threading.Lock] = {}


@dataclass(frozen=True)
class Process:
    """`end()` kills it with all that it started, and gives its exit status and CPU seconds."""

    requests: IO[bytes]
    replies: IO[bytes]
    end: Callable[[], tuple[int, float]]


def start(surroundings: Surroundings, preload: Sequence[str]) -> Process:
    if preload and FORKING_IS_SAFE:
        with suppress(EOFError, OSError):  # A template only saves time.
            return _templates.setdefault(os.getpid(), _Template()).copy(surroundings, preload)
    child = _interpreter("serving", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert child.stdin is not None and child.stdout is not None
    return Process(child.stdin, child.stdout, partial(_end, child))


def _interpreter(module: str, **streams: Any) -> subprocess.Popen[bytes]:
    # In a session of its own it does not see Ctrl-C, which `solve` would answer with a
    # half-finished bracket that looks like a result.
    command = [sys.executable, "-P", "-c", _START.format(module), str(Path(__file__).parents[2])]
    return subprocess.Popen(command, env=os.environ | ONE_THREAD, start_new_session=True, **streams)


def _end(child: subprocess.Popen[bytes]) -> tuple[int, float]:
    with _reaping.setdefault(os.getpid(), threading.Lock()):
        before = os.times()
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(child.pid, signal.SIGKILL)
        child.kill()
        status, after = child.wait(), os.times()
    spent = after.children_user + after.children_system
    return status, spent - before.children_user - before.children_system


class _Template:
    """The caller's end of `template.py`, whose process starts when it is first needed."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def copy(self, surroundings: Surroundings, preload: Sequence[str]) -> Process:
        near, far = socket.socketpair()
        with near, far, self._lock:
            if self._running is None:
                control, theirs = socket.socketpair()
                control.setblocking(True)
                with theirs:
                    theirs.setblocking(True)
                    nowhere = subprocess.DEVNULL
                    self._running = _interpreter("template", stdin=theirs, stdout=nowhere), control
            for end in (near, far):
                end.setblocking(True)  # Whatever default timeout the user has set.
            pid = self._ask((surroundings, tuple(preload)), far.fileno())
            end_copy = partial(self._end_copy, pid)
            return Process(near.makefile("wb"), near.makefile("rb"), end_copy)

    def close(self) -> None:
        with self._lock:
            if self._running is not None:
                (child, control), self._running = self._running, None
                with control, suppress(OSError):
                    control.shutdown(socket.SHUT_RDWR)  # It then ends its copies, and itself.
                child.wait()

    def _end_copy(self, pid: int) -> tuple[int, float]:
        try:
            ended: tuple[int, float] = self._ask(pid)
        except (EOFError, OSError):
            with suppress(OSError):
                os.killpg(pid, signal.SIGKILL)
            return -signal.SIGKILL, 0.0
        return ended

    def _ask(self, request: Any, *descriptors: int) -> Any:
        with self._lock:
            if self._running is None:
                raise EOFError
            control = self._running[1]
            try:
                socket.send_fds(control, [b"."], descriptors)
                with control.makefile("wb") as requests, control.makefile("rb") as replies:
                    send(requests, pickle.dumps(request))
                    return pickle.loads(receive(replies))
            except BaseException:
                self.close()
                raise


# By process, since one that the user has forked must not speak to its parent's template.
_templates: dict[int, _Template] = {}


@atexit.register
def _close_template() -> None:
    if template := _templates.get(os.getpid()):
        template.close()
