"""Where the trees of a forest grow: in this process, or side by side in workers."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from concurrent.futures import as_completed
from contextlib import ExitStack, suppress
from fractions import Fraction
from functools import cached_property
from typing import Any

from reformulate.cutting.float_problem import FloatProblem
from reformulate.cutting.forest import Forest, Grown, Orders, Place
from reformulate.cutting.separable_cells import SeparableCells, separable_cells
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact
from reformulate.workers import pools
from reformulate.workers.pools import Pool, Where

# A shorter slice is over before the workers would have their trees back.
LEAST_SECONDS = 0.6
# The share of a slice in which workers grow and prove. The rest is for sending the proofs.
WORKING_SHARE = 0.85


class Growers(ExitStack):
    """A local worker keeps its trees from slice to slice. One that is lost costs only those."""

    def __init__(self, problem: Problem, where: Where) -> None:
        super().__init__()
        self._pools: list[Pool] = []
        if where.scheduler is not None:
            cluster = pools.cluster(_Grower(problem), where.scheduler, _nothing)
            self._pools = [self.enter_context(cluster)]
        elif where.count > 1:
            each = (
                pools.local_processes(_Grower(problem), 1, _nothing) for _ in range(where.count)
            )
            self._pools = list(map(self.enter_context, each))
        for pool in self._slots():
            pool.submit()  # They start while the master is at work.

    def _slots(self) -> list[Pool]:
        """A cluster's workers come and go."""
        return [pool for pool in self._pools for _ in range(pool.slots())]

    def grow(
        self,
        forest: Forest,
        targets: Mapping[Place, float],
        orders: Orders,
        seconds: float,
        deadline: Deadline,
    ) -> Iterator[tuple[Place, Grown]]:
        slots = self._slots()
        count = min(len(slots), len(forest.places))
        if count < 2 or seconds < LEAST_SECONDS:
            yield from grow_here(forest, targets, orders, seconds, deadline)
            return
        point, times = (
            (forest.x, forest.theta, forest.y),
            (WORKING_SHARE * seconds, deadline.remaining),
        )
        shares = [
            {p: targets[p] for p in forest.places[k::count] if p in targets} for k in range(count)
        ]
        busy = zip(slots, shares, strict=False)
        futures = [pool.submit(point, share, orders, *times) for pool, share in busy if share]
        while futures:
            deadline.check()
            with suppress(TimeoutError):
                for future in as_completed([*futures], LEAST_SECONDS / 10):
                    futures.remove(future)
                    if (grown := future.result()) is None:
                        self._pools = self._pools[:-1]  # At worst, this process goes on alone.
                    yield from grown or ()


def grow_here(
    forest: Forest,
    targets: Mapping[Place, float],
    orders: Orders,
    seconds: float,
    deadline: Deadline,
) -> Iterator[tuple[Place, Grown]]:
    end = time.monotonic() + seconds
    for done, (place, target) in enumerate(targets.items()):
        share = (end - time.monotonic()) / (len(targets) - done)
        yield place, forest.grow(place, target, orders, share, deadline)


def _nothing(*_: object) -> None:
    return None


class _Grower:
    """What a worker holds."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.forest: Forest | None = None

    @cached_property
    def cells(self) -> list[SeparableCells] | None:
        return separable_cells(FloatProblem(self.problem))

    def __call__(self, *task: Any) -> list[tuple[Place, Grown]]:
        return self._grown(*task) if self.cells and task else []

    def _grown(
        self,
        point: tuple[Exact, Fraction, Exact],
        targets: Mapping[Place, float],
        orders: Orders,
        seconds: float,
        remaining: float,
    ) -> list[tuple[Place, Grown]]:
        (x, theta, y), held, found = point, self.forest, []
        if held is None or [*held.x, held.theta, *held.y] != [*x, theta, *y]:
            held = self.forest = Forest(self.cells or [], x, theta, y)
        with suppress(Undecided):
            for each in grow_here(held, targets, orders, seconds, Deadline.after(remaining)):
                found.append(each)
        return found
