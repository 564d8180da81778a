"""Look for a counterexample, shrink it, and have it borne out."""

from __future__ import annotations

import itertools
import math
import random
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

from reformulate.problem.standard import Problem
from reformulate.spec.family import spec_text
from verify.referee.judge import Judge, Ruling
from verify.referee.simpler import size
from verify.strategies.dice import Dice

MAX_SHRINKS = 150
MAX_FAULT_SHRINKS = 40
MAX_TIME_OUTS = 2
# Of the instances on the way to the smallest, so many are tried for a proof.
MAX_PROOFS = 4
# The search ends after so many violations that nothing bears out.
MAX_SUSPECTS = 3
# Drawing stops after this many for each instance asked for, however many were skipped or known.
PATIENCE = 6
# The share of the examples that surveys the family before any is steered.
SURVEY = 0.6
# A bound with less relative room than this is tight, and says nothing about where to look.
TIGHT = 1e-3
# Shrinking keeps a violation at least this large, so that it stays plain to see.
PLAIN = 1e-2


class Instances(Protocol):
    """A family that the search can move about in."""

    # How many draws were left out because they were no problem.
    refusals: int

    def draw(self, dice: Dice, large: bool = False) -> Problem: ...

    def neighbour(self, problem: Problem, dice: Dice) -> Problem | None: ...

    def simpler(self, problem: Problem) -> Sequence[Callable[[], Problem | None]]: ...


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
    notes: list[str] = field(default_factory=list)

    @property
    def tested(self) -> int:
        return sum(ruling.outcome != "skipped" for ruling in self.rulings.values())

    @property
    def gave_up(self) -> bool:
        return sum(r.fault == "time-out" for r in self.rulings.values()) >= MAX_TIME_OUTS

    @property
    def done(self) -> bool:
        in_vain = sum(ruling.suspect for ruling in self.rulings.values()) >= MAX_SUSPECTS
        return bool(self.counterexample) or self.gave_up or in_vain or self.tested >= self.wanted

    def examine(
        self, problem: Problem, shrunk: Callable[[Ruling], Iterable[Ruling]] = lambda _: ()
    ) -> Ruling:
        """`shrunk` gives simpler rulings like one against the claim, the simplest first."""
        key = spec_text(problem)
        if key not in self.rulings:
            ruling = self.rulings[key] = self.judge.rule(problem)
            self.progress(self.tested)
            if ruling.outcome == "refuted" or (ruling.suspect and ruling.readings):
                self.rulings[key] = self.accuse(ruling, shrunk(ruling))
            self.note_fault(ruling)
        return self.rulings[key]

    def accuse(self, ruling: Ruling, simpler: Iterable[Ruling] = ()) -> Ruling:
        """Keep the simplest that is proved, or else borne out. Gives the first's final ruling."""
        tried = []
        for each in itertools.chain(itertools.islice(simpler, MAX_PROOFS - 1), [ruling]):
            tried.append(self.judge.bear_out(each))
            if tried[-1].shown.proof or tried[-1].shown.is_final:
                break
        refuted = [each for each in tried if each.outcome == "refuted"]
        if not refuted:
            return tried[-1]
        self.counterexample = next((each for each in refuted if each.shown.proof), refuted[0])
        return replace(ruling, outcome="refuted", suspect=False)

    def note_fault(self, ruling: Ruling) -> None:
        """Keep the simplest instance with one."""
        kept = self.fault
        if ruling.outcome == "error" and (
            kept is None or size(ruling.problem) < size(kept.problem)
        ):
            self.fault = ruling


def search_family(search: Search, family: Instances, first: Iterable[Problem] = ()) -> None:
    """A survey, and then the neighbours of the instances with least room, or larger instances."""
    dice, given = Dice(random.Random(search.seed).randint), iter(first)
    held: list[Ruling] = []
    for _ in range(PATIENCE * search.wanted):
        if search.done:
            break
        is_steered = search.tested >= SURVEY * search.wanted
        if is_steered and 4 * sum(each.violation < -TIGHT for each in held) > len(held):
            closest = sorted(held, key=lambda each: -each.violation)[:8]
            problem = family.neighbour(dice.one_of(closest).problem, dice)
        else:
            problem = next(given, None) or family.draw(dice, large=is_steered)
        if problem is not None:
            known = len(search.rulings)
            ruling = search.examine(problem, partial(_shrunk, search.judge, family))
            held += [ruling] * (ruling.outcome == "held" and len(search.rulings) > known)
    fault = search.fault
    if fault and not search.counterexample and fault.fault not in ("time-out", "exit"):
        search.fault = next(_shrunk(search.judge, family, fault), fault)
    if family.refusals:
        search.notes.append(
            f"{family.refusals} draws were no problem, as when the set is empty or the recourse "
            "unbounded, and were left out."
        )


def _shows_the_same(first: Ruling, other: Ruling) -> bool:
    if (other.outcome, other.fault) != (first.outcome, first.fault):
        return False
    if first.outcome == "error":
        return True
    # Two finite values make the more telling example, so one that has them keeps them.
    finite = math.isinf(first.violation) or math.isfinite(other.violation)
    return finite and other.violation >= min(first.violation / 2, PLAIN)


def _shrunk(judge: Judge, family: Instances, first: Ruling) -> Iterator[Ruling]:
    """Ever simpler members that show the same, in reverse."""
    budget = {"refuted": MAX_SHRINKS, "error": MAX_FAULT_SHRINKS}.get(first.outcome, 0)
    trail, tried = list[Problem](), set[str]()
    moves, place, since_gain = family.simpler(first.problem), 0, 0
    while len(tried) < budget and since_gain < len(moves):
        smaller = moves[place % len(moves)]()
        if smaller is not None and (key := spec_text(smaller)) not in tried:
            tried.add(key)
            ruling = judge.rule(smaller, confirm=False)
            if ruling.fault == "time-out":
                break
            if _shows_the_same(first, ruling):
                trail.append(smaller)
                # Going on from the same place spares trying again what has just failed.
                moves, place, since_gain = family.simpler(smaller), place % len(moves), 0
                continue
        place, since_gain = place + 1, since_gain + 1
    confirmed = (judge.rule(problem) for problem in reversed(trail))
    return (ruling for ruling in confirmed if _shows_the_same(first, ruling))
