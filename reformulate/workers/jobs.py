"""Tasks in worker processes, where a crash or an overrun costs one task and no more.

Local threads and Dask's threads both call `run_job`, so a task is treated alike everywhere.
"""

from __future__ import annotations

import pickle
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from reformulate.errors import InputError, Undecided
from reformulate.workers.serving import Kept
from reformulate.workers.worker import Stopped, TimedOut, Worker

_FUNCTION = Kept("function")


@dataclass(frozen=True)
class Loss:
    """Why a task has no result."""

    timed_out: bool
    reason: str
    cpu_seconds: float = 0.0
    wall_seconds: float = 0.0


# From a loss and the task's arguments, what stands for its result.
OnLoss: TypeAlias = Callable[..., Any]


@dataclass(frozen=True)
class Job:
    """What all tasks of one run share. `function` is pickled."""

    run: str
    function: bytes
    time_limit: float | None
    on_loss: OnLoss


_lock = threading.Lock()
# For each run, the worker of each thread; it stays warm from task to task.
_workers: defaultdict[str, dict[int, Worker]] = defaultdict(dict)
_ended: set[str] = set()


def run_job(job: Job, *arguments: Any) -> Any:
    worker = _worker_for(job)
    cpu, began = worker.cpu_seconds, time.monotonic()
    try:
        return worker.call(_called, _FUNCTION, *arguments, time_limit=job.time_limit)
    except (Stopped, MemoryError, RuntimeError) as stop:  # A panic in Rust comes back as the last.
        worker.close()
        seconds = worker.cpu_seconds - cpu, time.monotonic() - began
        return job.on_loss(Loss(isinstance(stop, TimedOut), str(stop), *seconds), *arguments)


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
        worker.keep(_FUNCTION.name, pickle.loads, job.function)
    except Exception as error:
        worker.close()
        cause = f"the function cannot be loaded ({type(error).__name__}: {error})"
        remedy = "install the same packages, and the function's module, for every worker"
        raise InputError("workers", cause, remedy) from None
    return worker


def _called(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)
