"""The `referee` call."""

from __future__ import annotations

import contextlib
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from reformulate.errors import InputError
from reformulate.problem.standard import Problem
from reformulate.relation import Relation
from reformulate.spec.family import Spec
from reformulate.workers.serving import in_worker
from verify.claims.folders import require_folder
from verify.referee.evidence import certified, renamed, write_files
from verify.referee.judge import SETTLED, Judge, Ruling, difference
from verify.referee.loading import imported, split
from verify.referee.report import Failure, RefereeReport, Tightness
from verify.referee.search import Search
from verify.referee.simpler import size
from verify.referee.sources import resolved, search_in
from verify.referee.truth import (
    SETTLED_GAP,
    TRUTH_TIME,
    Foresight,
    given_truth,
    oracle,
    recorded_truth,
)
from verify.referee.worker import Candidate, Confined
from verify.strategies import classify

CLAIMS = {"upper": Relation.UPPER, "lower": Relation.LOWER, "exact": Relation.EQUAL}
Progress = Callable[[int], None]
EXAMPLES = 100
# With fewer instances, other processes would take longer to start than they save.
WORTH_PROCESSES = 40
TOLERANCE = 1e-5
TIMEOUT = 20.0
# Seconds for each way to the true value of one among many instances.
DRAWN_TRUTH_TIME = 10.0
# A claim holds only if this share of the instances was decided.
DECIDED_SHARE = 0.8
_UNCONFINED = (
    "The time limit could not be enforced: the candidate ran in the caller's process, because it "
    "cannot be sent to another ({})."
)


def referee(
    candidate: Candidate,
    claim: str,
    *,
    family: Any = "complete",
    examples: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    timeout: float = TIMEOUT,
    tolerance: float = TOLERANCE,
    truth: Callable[[Problem], Any] | str | None = None,
    progress: Progress | None = None,
) -> RefereeReport:
    """Test that `candidate(d)` is an `upper` or a `lower` bound on the true value, or `exact`.

    Args:
        candidate: A function of an `Instance`, or "FILE.py:FUNCTION". It returns a CVXPY or PICOS
            problem or a number, and perhaps a decision by name: `problem, {"stock": stock}`.
        claim: "upper", "lower" or "exact": what its value is to the spec's optimal value.
        family: A spec's path, or what `load_family` or `load` gives; words such as
            "complete,box,cvar"; a list of problems; or a Hypothesis strategy.
        examples: How many instances to try. By default 100, and 500 for a semidefinite
            program that is claimed to be exact.
        seed: The seed of the instances.
        out: A folder for the files of a counterexample.
        timeout: Seconds for each call of the candidate.
        tolerance: The relative violation that passes.
        truth: A function of the problem, to stand for its true value. It gives a number, two
            bounds, an object with `lower` and `upper`, or a CVXPY or PICOS problem.
        progress: Called with the number of instances tried.

    Returns:
        A report, which is true only if the claim held.

    Example:
        >>> referee(lambda d: 1e9, "upper", family="hinges,cvar", examples=5).verdict
        'held'
    """
    require_run(EXAMPLES if examples is None else examples, seed, out)
    with resolved(family) as found, contextlib.ExitStack() as stack:
        function = stack.enter_context(imported(truth)) if isinstance(truth, str) else truth
        case = Case(candidate, claim, timeout, tolerance, function or recorded_truth(found))
        return case.report(case.search(found, examples, seed, progress), out, truth)


def require_run(examples: int, seed: int, out: str | Path | None) -> None:
    if not isinstance(examples, int) or examples < 1:
        raise InputError("examples", f"it is {examples!r}", "ask for at least 1")
    if not isinstance(seed, int):
        raise InputError("seed", f"it is {seed!r}", "give an integer")
    if out is not None:
        require_folder(out)


@dataclass(frozen=True)
class Case:
    """A claim that is made of a candidate, and the terms on which it is judged."""

    candidate: Candidate
    claim: str
    timeout: float = TIMEOUT
    tolerance: float = TOLERANCE
    truth: Callable[[Problem], Any] | None = None

    def __post_init__(self) -> None:
        claim, timeout, tolerance = self.claim, self.timeout, self.tolerance
        _name(self.candidate)
        if self.truth is not None and not callable(self.truth):
            cause = f"it is of type {type(self.truth).__name__}"
            raise InputError("truth", cause, "give a function of the problem")
        if not isinstance(claim, str) or claim not in CLAIMS:
            raise InputError("claim", f"it is {claim!r}", "give upper, lower or exact")
        if not isinstance(timeout, int | float) or not 0 < timeout <= 1e6:
            raise InputError("timeout", f"it is {timeout!r}", "give seconds, above 0 and up to 1e6")
        if not isinstance(tolerance, int | float) or not 1e-8 <= tolerance < 1:
            raise InputError("tolerance", f"it is {tolerance!r}", "give at least 1e-8, and below 1")

    def judge(self, worker: Confined, seconds: float = TRUTH_TIME) -> Judge:
        gap = min(SETTLED_GAP, self.tolerance / 4)
        own = partial(oracle, seconds=seconds, gap=gap)
        truth = own if self.truth is None else partial(given_truth, self.truth)
        return Judge(worker.measure, CLAIMS[self.claim], self.tolerance, truth, worker.show)

    def search(
        self, family: Any, examples: int | None, seed: int, progress: Progress | None = None
    ) -> Search:
        seconds = DRAWN_TRUTH_TIME if isinstance(family, str | Spec) else TRUTH_TIME
        with contextlib.ExitStack() as stack:
            worker = stack.enter_context(contextlib.closing(Confined(self.candidate, self.timeout)))
            search = Search(self.judge(worker, seconds), examples or EXAMPLES, seed)
            search.progress = progress or search.progress
            search.may_extend = examples is None and self.claim == "exact"
            is_long = isinstance(family, Spec) and search.wanted >= WORTH_PROCESSES
            if is_long and self.truth is None and not in_worker():
                ahead = Foresight(search.judge.truth, stack)
                search.judge, search.expect = replace(search.judge, truth=ahead), ahead.expect
            search_in(search, family, self.truth is not None)
            search.notes += _diagnosis(search, worker)
        if worker.immovable:
            search.notes.append(_UNCONFINED.format(worker.immovable))
        return search

    def report(self, search: Search, out: str | Path | None, truth: Any = None) -> RefereeReport:
        """`truth` is as the user named it."""
        name, rulings = _name(self.candidate), list(search.rulings.values())
        counts = Counter(ruling.outcome for ruling in rulings)
        verdict, notes = _verdict(search, rulings)
        found, failure = None, None
        if ruling := search.counterexample:
            found, note = certified(ruling, f"{name}: counterexample", self.truth is not None)
            verdict, notes = verdict if found else "inconclusive", [note] if note else []
            notes += _hints(ruling)
        if ruling := search.fault or next((r for r in rulings if r.suspect and not found), None):
            failure = Failure(renamed(ruling.problem, f"{name}: error"), ruling.reason)
        report = RefereeReport(
            name,
            self.claim,
            search.family,
            search.seed,
            verdict,
            examples=counts["held"] + counts["refuted"],
            undecided=counts["undecided"],
            errors=counts["error"],
            seconds=time.perf_counter() - search.started,
            notes=(*notes, *search.notes),
            coverage=_coverage([r for r in rulings if r.outcome in ("held", "refuted")]),
            tightness=Tightness.of([r for r in rulings if r.outcome == "held"], self.tolerance),
            counterexample=found,
            failure=failure,
            own_truth=self.truth is not None,
            skipped=counts["skipped"],
        )
        if out is None:
            return report
        try:
            files = write_files(report, Path(out), self.candidate, truth, self.tolerance)
        except InputError as error:
            return replace(report, unwritten=error)
        return replace(report, files=files)


def _name(candidate: Candidate) -> str:
    if isinstance(candidate, str):
        return split(candidate)[1]
    if not callable(candidate):
        cause = f"it is of type {type(candidate).__name__}"
        raise InputError("candidate", cause, 'give a function of `d`, or "FILE.py:FUNCTION"')
    name = getattr(getattr(candidate, "func", candidate), "__name__", "")
    return name if name.isidentifier() else "candidate"


def _diagnosis(search: Search, worker: Confined) -> list[str]:
    """Of a program that could not be measured, or else of the largest, which may be lopsided."""
    rulings = [r for r in search.rulings.values() if r.outcome in ("held", "undecided")]
    if search.counterexample or not rulings or any(r.shown.doubt for r in rulings):
        return []
    unmeasured = [r for r in rulings if r.outcome == "undecided" or r.readings[0].one_sided]
    chosen = max(unmeasured or rulings, key=lambda ruling: size(ruling.problem))
    finding = worker.diagnose(chosen.problem, bool(unmeasured))
    return [f"Of the program on one instance: {finding}."] if finding else []


def _hints(ruling: Ruling) -> list[str]:
    hints = [f"Note that {ruling.shown.remark}."] if ruling.shown.remark else []
    mirrored = difference(-(ruling.value or 0.0), ruling.truth[0])
    if ruling.problem.maximizes and abs(mirrored) <= SETTLED * ruling.scale:
        hints.append("The value has the wrong sign: the spec maximizes, so answer with a profit.")
    return hints


def _verdict(
    search: Search, rulings: list[Ruling]
) -> tuple[Literal["held", "refuted", "inconclusive"], list[str]]:
    if search.counterexample:
        return "refuted", []
    undecided = [ruling for ruling in rulings if ruling.outcome == "undecided"]
    held, needed = (
        sum(r.outcome == "held" for r in rulings),
        math.ceil(DECIDED_SHARE * search.tested),
    )
    notes = [
        f"One instance was undecided, because {r.reason}." for r in undecided if not r.suspect
    ][:1]
    if search.gave_up:
        notes.append("The search stopped early, because of the time-outs.")
    elif not search.tested:
        notes.append("The candidate skipped every instance.")
    elif not search.done:
        notes.append(f"The family gave only {search.tested} distinct instances.")
    if held < needed and not search.fault:
        notes.append(f"Too few instances were decided: {held} of the {needed} needed.")
    clean = not search.fault and not any(ruling.suspect for ruling in rulings)
    return "held" if held >= max(needed, 1) and clean else "inconclusive", notes


def _coverage(rulings: list[Ruling]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for ruling in rulings:
        support = ruling.problem.uncertainty
        traits = {
            "several-samples": len(support.samples) > 1,
            "several-coordinates": support.size > 1,
            "infinite-value": math.isinf(ruling.truth[0]),
        }
        counts.update(classify(ruling.problem) | {name for name, has in traits.items() if has})
    return dict(sorted(counts.items()))
