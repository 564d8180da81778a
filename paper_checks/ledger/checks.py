"""The ways to check a formula. Each is handed the formula, so that any other can be tried."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from paper_checks.ledger.rows import Erratum, Evidence, Method, Row
from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from reformulate.spec.writer import dumps
from verify.claims.claim import Claim, Refuted, Vacuous
from verify.claims.harness import DECIDED_SHARE, PATIENCE, on_generated


@dataclass(frozen=True)
class Effort:
    examples: int
    seed: int

    def count(self, share: float) -> int:
        """For a slow test that takes only a share of the examples."""
        return max(2, math.ceil(share * self.examples))


class Test(Protocol):
    def __call__(self, formula: Any, effort: Effort, /) -> Evidence: ...


@dataclass(frozen=True)
class Once:
    """`judge(formula)` returns what it established, or raises `Refuted` or `Undecided`."""

    method: Method
    judge: Callable[[Any], str]

    def __call__(self, formula: Any, effort: Effort) -> Evidence:
        try:
            return Evidence(self.method, "held", self.judge(formula))
        except Refuted as refutation:
            return Evidence(self.method, "refuted", str(refutation))
        except Exception as error:
            return Evidence(self.method, "undecided", _reason(error))


@dataclass(frozen=True)
class Survey:
    """`judge(formula, case)` on the `witnesses`, then on distinct cases from `draw`.

    The witnesses keep a refutation from depending on the seed. The judge may raise `Vacuous`.
    It is `exact` unless a side of its comparison is a floating-point value.
    """

    subject: str
    judge: Callable[[Any, Any], object]
    draw: Callable[[random.Random], Any]
    witnesses: tuple[Any, ...] = ()
    share: float = 1
    exact: bool = True

    def __call__(self, formula: Any, effort: Effort) -> Evidence:
        wanted, dice = len(self.witnesses) + effort.count(self.share), random.Random(effort.seed)
        drawn = (self.draw(dice) for _ in range(PATIENCE * max(wanted, 20)))
        seen, doubts, decided = set(), [], 0
        for case in itertools.chain(self.witnesses, drawn):
            if repr(case) in seen:
                continue
            seen.add(repr(case))
            try:
                self.judge(formula, case)
                decided += 1
            except Vacuous:
                continue
            except Refuted as refutation:
                return counterexample(case, refutation, exact=self.exact)
            except Undecided as doubt:
                doubts.append(doubt)
            if decided + len(doubts) == wanted:
                break
        notes = [f"one instance was left open, because {doubts[0]}"] if doubts else []
        enough = decided >= math.ceil(DECIDED_SHARE * wanted)
        text = "; ".join([self.subject if enough else f"too few of {wanted} were decided", *notes])
        outcome: Any = "held" if enough else "undecided"
        return Evidence("property test", outcome, text, decided, len(doubts))


@dataclass(frozen=True)
class Verified:
    """The formula is a claim of `verify`, on the programs that the engine derives."""

    subject: str
    share: float = 1

    def __call__(self, formula: Claim, effort: Effort) -> Evidence:
        report = on_generated(formula, effort.count(self.share), effort.seed)
        if report.verdict == "refuted":
            return counterexample(report.problem, Refuted(report.evidence), exact=True)
        counts = report.examples, report.undecided
        if report.verdict != "held":
            return Evidence("property test", "undecided", report.evidence, *counts)
        text = "; ".join(filter(None, (self.subject, report.evidence)))
        return Evidence("property test", "held", text, *counts)


def counterexample(case: Any, refutation: Refuted, *, exact: bool) -> Evidence:
    method: Method = "certified instance" if exact else "floating-point instance"
    if not isinstance(case, Problem):
        return Evidence(method, "refuted", str(refutation))
    setting = f"for {case.name}, " if case.name else ""
    return Evidence(method, "refuted", f"{setting}{refutation}", spec=dumps(case))


def _tried(test: Test, formula: Any, effort: Effort) -> Evidence:
    try:
        return test(formula, effort)
    except Exception as error:  # A crash is neither a pass nor a refutation, and ends no run.
        return Evidence("property test", "undecided", _reason(error))


def _reason(error: Exception) -> str:
    if isinstance(error, Undecided):
        return str(error)
    return f"the check raised {type(error).__name__}: {error}"


@dataclass(frozen=True)
class Check:
    test: Test
    formula: Any


@dataclass(frozen=True)
class Form:
    """A formula, and how it reads. Backticks mark mathematics."""

    text: str
    formula: Any


@dataclass(frozen=True)
class Doubt:
    """A printed formula that might be wrong, and what would replace it."""

    key: str
    place: str
    test: Test
    printed: Form
    mended: Form | None = None

    def check(self, effort: Effort) -> Erratum:
        printed, mended = _tried(self.test, self.printed.formula, effort), None
        if printed.outcome == "refuted" and self.mended:
            mended = _tried(self.test, self.mended.formula, effort)
        remedy = self.mended.text if self.mended else None
        return Erratum(self.key, self.place, self.printed.text, remedy, printed, mended)


@dataclass(frozen=True)
class Statement:
    name: str
    claim: str
    checks: tuple[Check, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    def check(self, effort: Effort) -> Row:
        return Row(
            self.name,
            self.claim,
            tuple(_tried(each.test, each.formula, effort) for each in self.checks),
            tuple(doubt.check(effort) for doubt in self.doubts),
        )
