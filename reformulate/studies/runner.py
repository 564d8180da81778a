"""Run many independent tasks, and keep each result as it finishes."""

from __future__ import annotations

import json
import math
import os
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reformulate.deadline import Deadline
from reformulate.errors import InputError
from reformulate.studies import pools, store
from reformulate.studies.rows import Function, Row, Task, canonical, seed_for
from reformulate.workers.pools import Pool

POLL_SECONDS = 0.5
BAR = 20


@dataclass(frozen=True)
class Study:
    """The rows in the order of the tasks, and the tasks that the time budget left out."""

    rows: tuple[Row, ...]
    missing: tuple[Task, ...]
    reused: int


@dataclass(frozen=True)
class Progress:
    """It prints as a bar. `seconds_left` is None until a task has finished."""

    finished: int
    total: int
    unsuccessful: int
    workers: int
    seconds_left: float | None

    def __str__(self) -> str:
        bar = "#" * (BAR * self.finished // max(1, self.total))
        text = f"tasks: [{bar:-<{BAR}}] {self.finished}/{self.total}"
        if self.unsuccessful:
            text += f", {self.unsuccessful} unsuccessful"
        if not self.workers:
            return f"{text}, waiting for a worker"
        if self.seconds_left is None:
            return text
        minutes, seconds = divmod(math.ceil(self.seconds_left), 60)
        return f"{text}, about {minutes // 60}:{minutes % 60:02}:{seconds:02} left"


def run_study(
    function: Function,
    tasks: Iterable[Task],
    *,
    out: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    time_budget: float | None = None,
    retry: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Study:
    """Call `function(task, seed)` for each task, starting them in order.

    Args:
        function: It returns anything that JSON holds, NumPy's numbers and arrays included.
        tasks: Dictionaries of JSON data.
        settings: Everything else that the values depend on. A folder made with other settings is
            refused; the function's code is not compared.
        seed: A task's 32-bit seed is a hash of this and the task, whatever the workers and the
            order.
        out: A folder in which rows are kept, and are not run again.
        workers: Local processes; by default one for each core. One, with no time limit, is this
            process.
        scheduler: The address of a Dask scheduler.
        time_limit: Seconds after which a task is stopped.
        time_budget: Seconds after which none starts. The rest are in the study's `missing`.
        retry: Run unsuccessful tasks again.
        progress: Called with a `Progress`, which prints as a bar.

    Returns:
        A study, with a row for each task.

    Example:
        >>> import reformulate as rf
        >>> rf.run_study(lambda task, seed: task["n"] ** 2, [{"n": 3}], workers=1).rows[0].value
        9
    """
    _check(workers, scheduler, time_limit, time_budget)
    budget, wanted = Deadline.after(time_budget), _by_key(tasks)
    rows: dict[str, Row] = {}
    with ExitStack() as stack:
        append = None
        if out is not None:
            header = _plain({"seed": seed, **(settings or {})}, "settings")
            if header["seed"] != seed:
                raise InputError("settings", "they hold another seed", "give it as seed= alone")
            append = stack.enter_context(store.opened(Path(out), header))
            stored = {canonical(row.task): row for row in store.read_rows(out)}
            rows = {key: stored[key] for key in wanted if key in stored}
        again = {key for key, row in rows.items() if retry and row.status != "done"}
        waiting = deque(task for key, task in wanted.items() if key not in rows or key in again)
        reused = len(wanted) - len(waiting)
        tally = _Tally(len(wanted), budget, progress)
        for key in rows.keys() - again:
            tally.count(rows[key])

        def record(row: Row) -> None:
            if append is not None:
                append(row)
            rows[canonical(row.task)] = row
            tally.count(row)

        if waiting and not budget.passed:
            with _pool(function, workers, scheduler, time_limit) as pool:
                _drain(pool, waiting, seed, budget, record, tally.tell)
    missing = tuple(task for key, task in wanted.items() if key not in rows)
    return Study(tuple(rows[key] for key in wanted if key in rows), missing, reused)


def _drain(
    pool: Pool,
    waiting: deque[Task],
    seed: int,
    budget: Deadline,
    record: Callable[[Row], None],
    tell: Callable[[int], None],
) -> None:
    """No more tasks are handed out than can run, so that their order and the budget hold."""
    running: set[Future[Row]] = set()
    while running or (waiting and not budget.passed):
        slots = pool.slots()
        tell(slots)
        if budget.passed and not slots:
            return
        while waiting and len(running) < slots and not budget.passed:
            task = waiting.popleft()
            running.add(pool.submit(task, seed_for(task, seed)))
        if not running:
            time.sleep(POLL_SECONDS)
        finished, running = wait(running, POLL_SECONDS, FIRST_COMPLETED)
        # Rows come first, so that an error in another task loses none.
        for future in sorted(finished, key=lambda future: future.exception() is not None):
            record(future.result())
    tell(pool.slots())


class _Tally:
    def __init__(
        self, total: int, budget: Deadline, progress: Callable[[Progress], None] | None
    ) -> None:
        self._total, self._budget, self._progress = total, budget, progress
        self._statuses: Counter[str] = Counter()
        self._seconds = 0.0

    def count(self, row: Row) -> None:
        self._statuses[row.status] += 1
        self._seconds += row.wall_seconds

    def tell(self, slots: int) -> None:
        if self._progress is None:
            return
        finished, left = self._statuses.total(), None
        if finished and slots:
            rounds = math.ceil((self._total - finished) / slots)
            left = min(rounds * self._seconds / finished, self._budget.remaining)
        unsuccessful = finished - self._statuses["done"]
        self._progress(Progress(finished, self._total, unsuccessful, slots, left))


def _pool(
    function: Function, workers: int | None, scheduler: str | None, time_limit: float | None
) -> AbstractContextManager[Pool]:
    if scheduler is not None:
        return pools.cluster(function, time_limit, scheduler)
    if workers is None:
        usable = getattr(os, "sched_getaffinity", None)
        workers = len(usable(0)) if usable else os.cpu_count() or 1
    if workers == 1 and time_limit is None:
        return pools.this_process(function)
    return pools.local_processes(function, time_limit, workers)


def _check(
    workers: int | None, scheduler: str | None, time_limit: float | None, time_budget: float | None
) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("--workers", "a scheduler has its own workers", "give one of the two")
    if workers is not None and workers < 1:
        raise InputError("--workers", f"it is {workers}", "give 1 or more")
    if time_limit is not None and not time_limit > 0:
        raise InputError("--time-limit", f"it is {time_limit}", "give a positive number of seconds")
    if time_budget is not None and not time_budget >= 0:
        raise InputError("--time-budget", f"it is {time_budget}", "give 0 seconds or more")


def _by_key(tasks: Iterable[Task]) -> dict[str, Task]:
    keyed: dict[str, Task] = {}
    for number, given in enumerate(tasks, start=1):
        task = _plain(given, f"task {number}")
        if keyed.setdefault(canonical(task), task) is not task:
            remedy = 'tell repeats apart with a key such as "trial"'
            raise InputError(f"task {number}", f"{canonical(task)} is listed twice", remedy)
    return keyed


def _plain(given: Any, place: str) -> dict[str, Any]:
    remedy = "give a dictionary of numbers, strings and lists"
    if not isinstance(given, Mapping):
        raise InputError(place, f"it is a {type(given).__name__}", remedy)
    try:
        plain: dict[str, Any] = json.loads(canonical(given))
    except (TypeError, ValueError) as error:
        raise InputError(place, str(error), remedy) from None
    return plain
