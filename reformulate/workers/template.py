"""A process that imports libraries and runs nothing else, so that it is safe to fork.

Each copy is a worker that starts in milliseconds, with no trace of the workers before it.
"""

from __future__ import annotations

import os
import pickle
import signal
import socket
import sys
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from reformulate.workers.serving import receive, send, serve


def main() -> NoReturn:
    """A request is a copy's surroundings and modules, with its socket; or a copy's id, to end."""
    control, copies = socket.socket(fileno=os.dup(0)), set[int]()
    try:
        while True:
            _, descriptors, _, _ = socket.recv_fds(control, 1, 1)
            with control.makefile("rb") as requests:
                request = pickle.loads(receive(requests))
            reply: object
            if descriptors:
                surroundings, preload = request
                surroundings.adopt()
                for name in preload:
                    import_module(name)
                reply = pid = _fork(control, descriptors[0])
                copies.add(pid)
            else:
                copies.remove(request)
                reply = _end(request)
            with control.makefile("wb") as replies:
                send(replies, pickle.dumps(reply))
    finally:
        for pid in copies:
            _end(pid)
        os._exit(0)


def _fork(control: socket.socket, descriptor: int) -> int:
    if pid := os.fork():
        os.close(descriptor)
        return pid
    try:
        os.setsid()
        control.close()
        os.set_inheritable(descriptor, False)
        if "numpy.random" in sys.modules:
            sys.modules["numpy.random"].seed()  # Or every copy would draw the same numbers.
        serve(descriptor, os.dup(descriptor))
    finally:
        os._exit(1)


def _end(pid: int) -> tuple[int, float]:
    for kill in (os.kill, os.killpg):  # A new copy may not have its own group yet.
        with suppress(OSError):
            kill(pid, signal.SIGKILL)
    _, status, usage = os.wait4(pid, 0)
    return os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime
