"""Look for a counterexample, and shrink it."""

from __future__ import annotations

import contextlib
import math
import random
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from reformulate.problem.standard import Problem
from reformulate.spec.writer import dumps
from verify.referee import kinds
from verify.referee.judge import Judge, Ruling
from verify.referee.shrink import shrink, size

MAX_SHRINKS = 150
MAX_FAULT_SHRINKS = 40
MAX_TIME_OUTS = 2
# The share of the examples that surveys the family before any is steered.
SURVEY = 0.6
# A bound with less relative room than this is tight, and says nothing about where to look.
TIGHT = 1e-3
# Shrinking keeps a violation at least this large, so that it stays plain to see.
PLAIN = 1e-2


@dataclass
class Search:
    """`rulings` has one for each distinct instance that was drawn; those of shrinking are apart."""

    judge: Judge
    wanted: int
    seed: int | None
    progress: Callable[[int], None] = lambda _: None
    family: str = "the given strategy"
    started: float = field(default_factory=time.perf_counter)
    rulings: dict[str, Ruling] = field(default_factory=dict)
    counterexample: Ruling | None = None
    fault: Ruling | None = None
    # Why the candidate ran in the caller's process, if it did.
    immovable: str = ""

    @property
    def gave_up(self) -> bool:
        return sum(r.fault == "time-out" for r in self.rulings.values()) >= MAX_TIME_OUTS

    @property
    def done(self) -> bool:
        return bool(self.counterexample) or self.gave_up or len(self.rulings) >= self.wanted

    def examine(self, problem: Problem) -> Ruling:
        key = dumps(problem)
        if key not in self.rulings:
            ruling = self.rulings[key] = self.judge.rule(problem)
            self.note(ruling)
            self.progress(len(self.rulings))
        return self.rulings[key]

    def note(self, ruling: Ruling) -> None:
        """Keep the simplest counterexample, and the simplest instance with a fault."""

        def simpler(kept: Ruling | None) -> Ruling:
            return ruling if kept is None or size(ruling.problem) < size(kept.problem) else kept

        if ruling.outcome == "refuted":
            self.counterexample = simpler(self.counterexample)
        elif ruling.outcome == "error":
            self.fault = simpler(self.fault)


def search_family(search: Search, name: str) -> None:
    generator = random.Random(search.seed)
    held: list[tuple[float, kinds.Drawn]] = []
    number = 0
    while not search.done:
        loose = sum(violation < -TIGHT for violation, _ in held)
        if len(search.rulings) >= SURVEY * search.wanted and 4 * loose > len(held):
            closest = sorted(held, key=lambda each: -each[0])[:8]
            drawn = kinds.neighbour(name, generator.choice(closest)[1], generator)
        else:
            drawn, number = kinds.fresh(name, number, generator), number + 1
        known = len(search.rulings)
        ruling = search.examine(drawn.problem)
        if ruling.outcome == "held" and len(search.rulings) > known:
            held.append((ruling.violation, drawn))
    is_member = partial(kinds.is_member, name)
    if search.counterexample:
        search.counterexample = _shrunk(search.judge, search.counterexample, is_member)
    elif search.fault and search.fault.fault not in ("time-out", "exit"):
        search.fault = _shrunk(search.judge, search.fault, is_member)


def _shows_the_same(first: Ruling, other: Ruling) -> bool:
    if (other.outcome, other.fault) != (first.outcome, first.fault):
        return False
    if first.outcome == "error":
        return True
    # Two finite values make the more telling example, so one that has them keeps them.
    finite = math.isinf(first.violation) or math.isfinite(other.violation)
    return finite and other.violation >= min(first.violation / 2, PLAIN)


def _shrunk(judge: Judge, first: Ruling, is_member: Callable[[Problem], bool]) -> Ruling:
    trail: list[Problem] = []
    stuck = False

    def still_shows(problem: Problem) -> bool:
        nonlocal stuck
        if stuck:
            return False
        ruling = judge.rule(problem, confirm=False)
        stuck = ruling.fault == "time-out"
        if _shows_the_same(first, ruling):
            trail.append(problem)
            return True
        return False

    budget = MAX_SHRINKS if first.outcome == "refuted" else MAX_FAULT_SHRINKS
    shrink(first.problem, is_member, still_shows, budget)
    confirmed = (judge.rule(problem) for problem in reversed(trail))
    return next((ruling for ruling in confirmed if _shows_the_same(first, ruling)), first)


class _Stop(BaseException):
    """Hypothesis lets this through, where it would shrink an Exception."""


class _Refuted(Exception):
    pass


def search_strategy(search: Search, strategy: Any, as_problem: Callable[[Any], Problem]) -> None:
    """Hypothesis does the shrinking too: only it knows what the user's strategy can produce."""
    import hypothesis
    from hypothesis import HealthCheck, Phase, Verbosity

    from verify.claims.seeding import without_local_constants

    shrinks: dict[str, Ruling] = {}

    def test(drawn: Problem | Mapping[str, Any]) -> None:
        problem = as_problem(drawn)
        if search.counterexample is None:
            if search.done:
                raise _Stop
            ruling = search.examine(problem)
        else:
            key = dumps(problem)
            if key not in search.rulings and key not in shrinks:
                if len(shrinks) >= MAX_SHRINKS:
                    raise _Stop
                shrinks[key] = search.judge.rule(problem)
            ruling = search.rulings.get(key) or shrinks[key]
            if ruling.fault == "time-out":
                raise _Stop
        if ruling.outcome == "refuted":
            search.note(ruling)
            raise _Refuted
        hypothesis.target(max(ruling.violation, -1e6), label="violation")

    # Hypothesis starts to steer halfway, and repeats itself: a second, longer run makes up for it.
    for factor in (1, 4):
        settings = hypothesis.settings(
            max_examples=factor * search.wanted,
            database=None,
            deadline=None,
            derandomize=False,
            phases=(Phase.generate, Phase.target, Phase.shrink),
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
            verbosity=Verbosity.quiet,
        )
        with (
            without_local_constants(),
            contextlib.suppress(_Stop, _Refuted, hypothesis.errors.Unsatisfiable),
        ):
            drawing: Any = hypothesis.given(strategy)
            hypothesis.seed(search.seed)(settings(drawing(test)))()
        if search.done:
            return
