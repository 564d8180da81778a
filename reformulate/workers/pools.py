"""Where tasks run side by side: in local processes, or on a Dask cluster."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral
from typing import Any

from reformulate.errors import InputError, Undecided, missing_extra
from reformulate.workers.jobs import Job, Loss, OnLoss, end_processes, run_job

CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Pool:
    """`slots()` is how many tasks can run at once just now."""

    submit: Callable[..., Future[Any]]
    slots: Callable[[], int]


@dataclass(frozen=True)
class Where:
    """So many local processes, or the Dask scheduler at an address."""

    count: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.count, Integral) or self.count < 1:
            raise InputError("--workers", f"it is {self.count!r}", "give a whole number from 1 up")
        if self.count > 1 and self.scheduler is not None:
            cause = "the scheduler's own workers would do the work"
            raise InputError("--workers", cause, "give --workers or --scheduler, not both")


@contextmanager
def local_processes(
    function: Callable[..., Any], workers: int, on_loss: OnLoss, time_limit: float | None = None
) -> Iterator[Pool]:
    job = _job(function, time_limit, on_loss)
    with ThreadPoolExecutor(workers) as threads:
        try:
            yield Pool(lambda *task: threads.submit(run_job, job, *task), lambda: workers)
        finally:
            end_processes(job.run)


@contextmanager
def cluster(
    function: Callable[..., Any], address: str, on_loss: OnLoss, time_limit: float | None = None
) -> Iterator[Pool]:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise missing_extra("distributed", "dask") from None
    job = _job(function, time_limit, on_loss)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"no scheduler answers at {address} ({error})"
        raise InputError("--scheduler", cause, "give the address `dask scheduler` prints") from None
    lost = Undecided("the scheduler was lost; run the same command again to go on")

    def submit(*task: Any) -> Future[Any]:
        outcome: Future[Any] = Future()

        def settle(remote: Any) -> None:
            try:
                outcome.set_result(remote.result())
            except distributed.KilledWorker:
                loss = Loss(timed_out=False, reason="each Dask worker that tried it died")
                outcome.set_result(on_loss(loss, *task))
            except InputError as refusal:
                outcome.set_exception(refusal)
            except BaseException as error:
                outcome.set_exception(Undecided(f"the cluster failed ({error!r})"))

        if client.status != "running":
            raise lost
        client.submit(_run_packed, job, _Opaque(task), pure=False).add_done_callback(settle)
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

    def __init__(self, task: tuple[Any, ...]) -> None:
        self.task = task


def _run_packed(job: Job, packed: _Opaque) -> Any:
    return run_job(job, *packed.task)


def _job(function: Callable[..., Any], time_limit: float | None, on_loss: OnLoss) -> Job:
    # Unlike pickle it sends lambdas, and functions from a script or a notebook.
    cloudpickle = import_module("cloudpickle")
    try:
        return Job(uuid.uuid4().hex, cloudpickle.dumps(function), time_limit, on_loss)
    except Exception as error:
        cause = f"it cannot be sent to another process ({error})"
        remedy = "open files and locks inside the function, or run with workers=1"
        raise InputError("function", cause, remedy) from None
