"""Inside a worker: calls come in on one pipe, and their results go back on another."""

from __future__ import annotations

import faulthandler
import os
import pickle
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, NoReturn

# A worker stops itself this long past a call's time limit, in case its caller has been killed.
GRACE_SECONDS = 30
_LONGEST_SECONDS = 1e8
_SIZE_BYTES = 8
_replies: IO[bytes] | None = None
_sending = threading.Lock()


@dataclass(frozen=True)
class Kept:
    """Stands for a result that stayed in the worker."""

    name: str


def in_worker() -> bool:
    """Whether this process is ours, so that its process-wide state is ours to change."""
    return _replies is not None


def tell(message: Any) -> None:
    """Send something to the caller while a call goes on. An interrupt cannot cut it in two."""
    assert _replies is not None
    sender = threading.Thread(target=_send_whole, args=(_replies, pickle.dumps((message,))))
    sender.start()
    sender.join()


def _send_whole(pipe: IO[bytes], message: bytes) -> None:
    with _sending:
        send(pipe, message)


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_SIZE_BYTES) + message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    header = pipe.read(_SIZE_BYTES)
    message = pipe.read(int.from_bytes(header))
    if len(header) < _SIZE_BYTES or len(message) < int.from_bytes(header):
        raise EOFError
    return message


def main() -> NoReturn:
    serve(os.dup(0), os.dup(1))


def serve(reading: int, writing: int) -> NoReturn:
    global _replies
    requests, replies = os.fdopen(reading, "rb"), os.fdopen(writing, "wb")
    _replies = replies
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    surroundings = pickle.loads(inbox.get())
    surroundings.adopt()
    # Functions may print or read, and must not meet the pipes or the caller's standard output.
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    if surroundings.quiet:
        os.dup2(nowhere, 2)
    os.dup2(2, 1)
    kept: dict[str, Any] = {}
    while True:
        reply = _answer(inbox.get(), kept, nowhere)
        with suppress(Exception):
            sys.stdout.flush()
        _send_whole(replies, reply)


def _answer(request: bytes, kept: dict[str, Any], nowhere: int) -> bytes:
    try:
        name, function, arguments, limit = pickle.loads(request)
        if limit is not None:
            # Unlike a Python thread, this one runs while a solver holds the interpreter's lock.
            seconds = min(limit + GRACE_SECONDS, _LONGEST_SECONDS)
            faulthandler.dump_traceback_later(seconds, exit=True, file=nowhere)
        result = function(*(kept[a.name] if isinstance(a, Kept) else a for a in arguments))
        if name is not None:
            kept[name], result = result, None
        return pickle.dumps((result, None, time.process_time()))
    except BaseException as error:
        return pickle.dumps((None, _portable(error), time.process_time()))
    finally:
        faulthandler.cancel_dump_traceback_later()


def _portable(error: BaseException) -> Exception:
    """An exit here must not end the caller, and not every error survives pickling."""
    with suppress(Exception):
        if isinstance(error, Exception):
            pickle.loads(pickle.dumps(error))
            return error
    return RuntimeError(f"{type(error).__name__}: {error}")


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the caller dies, however it dies, and no orphan is left computing."""
    try:
        while True:
            inbox.put(receive(requests))
    finally:
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(0)
