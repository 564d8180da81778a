"""Tasks in worker processes, where a crash or an overrun costs one row and no more.

Local threads and Dask's threads both call `run_job`, so a task is treated alike everywhere.
"""

from __future__ import annotations

import pickle
import threading
import time
from collections import defaultdict
from dataclasses import dataclass

from reformulate.errors import InputError, Undecided
from reformulate.studies.rows import Row, Status, Task, attempt
from reformulate.workers.serving import Kept
from reformulate.workers.worker import Stopped, TimedOut, Worker

_FUNCTION = Kept("function")


@dataclass(frozen=True)
class Job:
    """What all tasks of one run share. `function` is pickled."""

    run: str
    function: bytes
    time_limit: float | None


_lock = threading.Lock()
# For each run, the worker of each thread; it stays warm from task to task.
_workers: defaultdict[str, dict[int, Worker]] = defaultdict(dict)
_ended: set[str] = set()


def run_job(job: Job, task: Task, seed: int) -> Row:
    worker = _worker_for(job)
    cpu, began = worker.cpu_seconds, time.monotonic()
    try:
        return worker.call(attempt, _FUNCTION, task, seed, time_limit=job.time_limit)
    except (Stopped, RuntimeError) as stop:  # The second is what a panic in Rust comes back as.
        worker.close()
        status: Status = "timeout" if isinstance(stop, TimedOut) else "crashed"
        seconds = worker.cpu_seconds - cpu, time.monotonic() - began
        return Row(task, seed, status, None, str(stop), *seconds)


def end_processes(run: str) -> None:
    with _lock:
        _ended.add(run)
        workers = _workers.pop(run, {})
    for worker in workers.values():
        worker.close()


def _worker_for(job: Job) -> Worker:
    thread = threading.get_ident()
    with _lock:
        if job.run in _ended:
            raise Undecided("the run has ended")
        worker = _workers[job.run].get(thread)
        if worker is not None and worker.exit_status is None:
            return worker
        worker = _workers[job.run][thread] = Worker()
    try:
        worker.keep(_FUNCTION.name, _loaded, job.function)
    except Exception as error:
        worker.close()
        cause = f"the function cannot be loaded ({type(error).__name__}: {error})"
        remedy = "install the same packages, and the function's module, for every worker"
        raise InputError("workers", cause, remedy) from None
    return worker


def _loaded(function: bytes) -> object:
    """Being of this module, it also has the worker import `attempt` before any task is timed."""
    return pickle.loads(function)
