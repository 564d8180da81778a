"""The three places where tasks run: this process, local processes, and a Dask cluster."""

from __future__ import annotations

import signal
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from reformulate.errors import InputError, Undecided, missing_extra
from reformulate.studies.processes import Job, end_processes, run_job
from reformulate.studies.rows import Function, Row, Task, attempt

CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Pool:
    """`slots()` is how many tasks can run at once just now."""

    submit: Callable[[Task, int], Future[Row]]
    slots: Callable[[], int]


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


@contextmanager
def local_processes(function: Function, time_limit: float | None, workers: int) -> Iterator[Pool]:
    job = _job(function, time_limit)
    with ThreadPoolExecutor(workers) as threads:
        try:
            yield Pool(lambda task, seed: threads.submit(run_job, job, task, seed), lambda: workers)
        finally:
            end_processes(job.run)


@contextmanager
def cluster(function: Function, time_limit: float | None, address: str) -> Iterator[Pool]:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise missing_extra("distributed", "dask") from None
    job = _job(function, time_limit)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"no scheduler answers at {address} ({error})"
        raise InputError("--scheduler", cause, "give the address `dask scheduler` prints") from None
    lost = Undecided("the scheduler was lost; run the same command again to go on")

    def submit(task: Task, seed: int) -> Future[Row]:
        outcome: Future[Row] = Future()

        def settle(remote: Any) -> None:
            try:
                outcome.set_result(remote.result())
            except distributed.KilledWorker:
                error = "each Dask worker that tried it died"
                outcome.set_result(Row(task, seed, "crashed", None, error, 0.0, 0.0))
            except InputError as refusal:
                outcome.set_exception(refusal)
            except BaseException as error:
                outcome.set_exception(Undecided(f"the cluster failed ({error!r})"))

        if client.status != "running":
            raise lost
        client.submit(_run_packed, job, _Opaque(task), seed, pure=False).add_done_callback(settle)
        return outcome

    def slots() -> int:
        try:
            if client.status == "running":
                return int(sum(client.nthreads().values()))
        except OSError:
            pass
        raise lost

    with client:
        try:
            yield Pool(submit, slots)
        finally:
            if client.status == "running":
                with suppress(OSError):
                    client.run(end_processes, job.run, on_error="ignore")


class _Opaque:
    """Keeps Dask from searching a task for keys and calls of its own."""

    def __init__(self, task: Task) -> None:
        self.task = task


def _run_packed(job: Job, packed: _Opaque, seed: int) -> Row:
    return run_job(job, packed.task, seed)


def _job(function: Function, time_limit: float | None) -> Job:
    # Unlike pickle it sends lambdas, and functions from a script or a notebook.
    cloudpickle = import_module("cloudpickle")
    try:
        return Job(uuid.uuid4().hex, cloudpickle.dumps(function), time_limit)
    except Exception as error:
        cause = f"it cannot be sent to another process ({error})"
        remedy = "open files and locks inside the function, or run with workers=1"
        raise InputError("function", cause, remedy) from None
