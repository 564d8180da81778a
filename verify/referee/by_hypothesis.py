"""The search where Hypothesis draws the instances."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import hypothesis
from hypothesis import Phase

from reformulate.problem.standard import Problem
from reformulate.spec.family import spec_text
from verify.claims.seeding import run_seeded
from verify.referee.judge import Ruling
from verify.referee.search import MAX_SHRINKS, Search
from verify.referee.simpler import size


class _Stop(BaseException):
    """Hypothesis lets this through, where it would shrink an Exception."""


class _Refuted(Exception):
    pass


def drawn_by_hypothesis(strategy: Any, count: int, seed: int | None) -> list[Problem]:
    drawn: list[Problem] = []
    run_seeded(strategy, lambda problem: drawn.append(problem), count, seed, Phase.generate)
    return drawn


def search_strategy(search: Search, strategy: Any, as_problem: Callable[[Any], Problem]) -> None:
    """Hypothesis does the shrinking too: only it knows what the user's strategy can produce."""
    shrinks: dict[str, Ruling] = {}

    def test(drawn: Any) -> None:
        problem = as_problem(drawn)
        if search.counterexample is None:
            if search.done:
                raise _Stop
            ruling = search.examine(problem)
        else:
            key = spec_text(problem)
            if key not in search.rulings and key not in shrinks:
                if len(shrinks) >= MAX_SHRINKS:
                    raise _Stop
                shrinks[key] = search.judge.rule(problem)
            ruling = search.rulings.get(key) or shrinks[key]
            if ruling.fault == "time-out":
                raise _Stop
        if ruling.outcome == "refuted":
            raise _Refuted
        hypothesis.target(max(ruling.violation, -1e6), label="violation")

    # Hypothesis starts to steer halfway, and repeats itself: a second, longer run makes up for it.
    for factor in (1, 4):
        with contextlib.suppress(_Stop, _Refuted):
            phases = Phase.generate, Phase.target, Phase.shrink
            run_seeded(strategy, test, factor * search.wanted, search.seed, *phases)
        if search.done:
            break
    if first := search.counterexample:
        against = [ruling for ruling in shrinks.values() if ruling.outcome == "refuted"]
        simpler = [ruling for ruling in against if size(ruling.problem) < size(first.problem)]
        search.accuse(first, sorted(simpler, key=lambda ruling: size(ruling.problem)))
