"""Look for a counterexample, shrink it, and have it borne out."""

from __future__ import annotations

import itertools
import math
import random
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

from reformulate.problem.standard import Problem
from reformulate.spec.family import spec_text
from verify.referee.judge import Judge, Ruling
from verify.referee.simpler import size
from verify.referee.truth import SAFETY, SETTLED_GAP
from verify.strategies.dice import Dice

MAX_SHRINKS = 150
MAX_FAULT_SHRINKS = 40
MAX_TIME_OUTS = 2
# Of the instances on the way to the smallest, so many are tried for a proof.
MAX_PROOFS = 4
# The search ends after so many violations that nothing bears out.
MAX_SUSPECTS = 3
# Drawing stops after this many for each instance asked for, however many were skipped or known.
PATIENCE = 10
# The share of the examples that surveys the family before any is steered.
SURVEY = 0.6
# How many of the most promising instances have their neighbours tried.
LEADS = 4
# So many instances are drawn before they are needed, to have their true values found meanwhile.
AHEAD = 4
# A semidefinite relaxation is often tight on all but one instance in hundreds.
EXTENSION = 5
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
    # Whether a semidefinite program that was tight throughout gets more instances than `wanted`.
    may_extend: bool = False
    # Told of each instance that is about to be judged.
    expect: Callable[[Problem], None] = lambda _: None

    @property
    def tested(self) -> int:
        return sum(ruling.outcome not in ("skipped", "void") for ruling in self.rulings.values())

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
    """`first` are instances to start with."""
    held: list[Ruling] = []
    drawn, waiting = itertools.chain(first, _steered(search, family, held)), deque[Problem]()
    for count in itertools.count():
        if search.may_extend and search.tested >= search.wanted and _is_semidefinite(held):
            search.wanted, search.may_extend = EXTENSION * search.wanted, False
        if search.done or count >= PATIENCE * search.wanted:
            break
        while len(waiting) < (AHEAD if count >= AHEAD else 1):
            waiting.append(next(drawn))
            if count >= AHEAD:  # Most slips show at once, and need no other process.
                search.expect(waiting[-1])
        known = len(search.rulings)
        ruling = search.examine(waiting.popleft(), partial(_shrunk, search.judge, family))
        held += [ruling] * (ruling.outcome == "held" and len(search.rulings) > known)
    fault = search.fault
    if fault and not search.counterexample and fault.fault not in ("time-out", "exit"):
        search.fault = next(_shrunk(search.judge, family, fault), fault)
    if refusals := family.refusals + sum(r.outcome == "void" for r in search.rulings.values()):
        search.notes.append(
            f"{refusals} draws were no problem, as when the set is empty or the recourse "
            "unbounded, and were left out."
        )


def _steered(search: Search, family: Instances, held: list[Ruling]) -> Iterator[Problem]:
    """A survey, and then neighbours of the instances that came nearest to breaking the claim.

    Where all are tight none is nearer than another, so the instances grow.
    """
    dice, surveyed = Dice(random.Random(search.seed).randint), SURVEY * search.wanted
    while True:
        is_steered, leads = search.tested >= surveyed, []
        if is_steered and 4 * sum(each.violation < -TIGHT for each in held) > len(held):
            leads = sorted(held, key=lambda each: -each.violation)[: 2 * LEADS]
        elif is_steered and dice.between(0, 3):
            promising = {_promise(each): each for each in held}
            leads = [promising[key] for key in sorted(promising)[-LEADS:] if any(key)]
        near = family.neighbour(dice.one_of(leads).problem, dice) if leads else None
        yield near or family.draw(dice, large=(dice.between(0, 3) == 3) != is_steered)


def _promise(tight: Ruling) -> tuple[float, float]:
    """A violation that is beyond all errors though within the tolerance, and else the strain."""
    reading = tight.readings[0]
    gap = tight.violation - SAFETY * reading.error / tight.scale
    return gap if gap > SETTLED_GAP else 0.0, round(reading.strain or 0.0, 2)


def _is_semidefinite(held: list[Ruling]) -> bool:
    return any(each.readings[0].strain is not None for each in held)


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
