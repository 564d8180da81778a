"""The three places where tasks run: this process, local processes, and a Dask cluster."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager
from functools import partial

from reformulate.studies.rows import Function, Row, Status, Task, attempt
from reformulate.workers import pools
from reformulate.workers.jobs import Loss
from reformulate.workers.pools import Pool


@contextmanager
def this_process(function: Function) -> Iterator[Pool]:
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    def submit(task: Task, seed: int) -> Future[Row]:
        future: Future[Row] = Future()
        future.set_result(attempt(function, task, seed))
        # `solve` answers Ctrl-C with the bracket so far, which must not be stored as a result.
        if interrupted:
            raise KeyboardInterrupt
        return future

    in_main = threading.current_thread() is threading.main_thread()
    watch = in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if watch:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield Pool(submit, lambda: 1)
    finally:
        if watch and signal.getsignal(signal.SIGINT) is interrupt:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def local_processes(
    function: Function, time_limit: float | None, workers: int
) -> AbstractContextManager[Pool]:
    return pools.local_processes(partial(attempt, function), workers, _lost_row, time_limit)


def cluster(
    function: Function, time_limit: float | None, address: str
) -> AbstractContextManager[Pool]:
    return pools.cluster(partial(attempt, function), address, _lost_row, time_limit)


def _lost_row(loss: Loss, task: Task, seed: int) -> Row:
    status: Status = "timeout" if loss.timed_out else "crashed"
    return Row(task, seed, status, None, loss.reason, loss.cpu_seconds, loss.wall_seconds)
