"""Test a claim on generated problems, shrinking any counterexample, or on one given problem."""

from __future__ import annotations

import contextlib
import itertools
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import hypothesis
from hypothesis import Phase
from hypothesis.strategies import SearchStrategy

from reformulate.problem.standard import Problem
from reformulate.spec.family import spec_text
from verify.claims.claim import Claim, Finding, Outcome
from verify.claims.report import ClaimReport, Verdict
from verify.claims.seeding import run_seeded
from verify.claims.survey import FamilySurvey, Surveyed
from verify.strategies import classify

# A claim holds only if this share of the examples asked for was decided.
DECIDED_SHARE = 0.9
# Drawing stops after this many problems for each one asked for, however many were vacuous.
PATIENCE = 6
MAX_SHRINKS = 300
# The share of the examples that a survey gives, and about how many others each of them costs.
SURVEYED_SHARE = 1 / 4
SURVEY_COST = 4

_VERDICTS: Mapping[Outcome, Verdict] = {
    "held": "held",
    "refuted": "refuted",
    "vacuous": "not applicable",
    "undecided": "inconclusive",
    "error": "inconclusive",
}


class _Counterexample(Exception):
    pass


@dataclass
class _Trial:
    """The findings so far. Each distinct problem is judged once, so replays cannot differ."""

    claim: Claim
    wanted: int
    progress: Callable[[int], None]
    max_shrinks: int
    findings: dict[str, Finding] = field(default_factory=dict)
    counts: Counter[Outcome] = field(default_factory=Counter)
    coverage: Counter[str] = field(default_factory=Counter)
    latest: dict[Outcome, tuple[Problem, Finding]] = field(default_factory=dict)
    shrinks: int = 0

    @property
    def tested(self) -> int:
        return self.counts.total() - self.counts["vacuous"]

    def examine(self, problem: Problem) -> bool:
        """Whether the problem is new and adds to the count. Raises if it refutes the claim."""
        key, shrinking = spec_text(problem), bool(self.counts["refuted"])
        new = key not in self.findings
        if new:
            enough = self.tested >= self.wanted or len(self.findings) >= PATIENCE * self.wanted
            if self.shrinks >= self.max_shrinks if shrinking else enough:
                return True
            self.findings[key] = self.claim.judge(problem)
        finding = self.findings[key]
        self.latest[finding.outcome] = problem, finding
        self.shrinks += new and shrinking
        if new and not shrinking:
            self.counts[finding.outcome] += 1
            if finding.outcome in ("held", "refuted"):
                self.coverage.update(classify(problem))
            self.progress(self.tested)
        if finding.outcome == "refuted":
            raise _Counterexample
        # Shrinking replays cases, and Hypothesis must get the same answer each time.
        return shrinking or (new and finding.outcome != "vacuous")


def on_generated(
    claim: Claim,
    examples: int,
    seed: int,
    progress: Callable[[int], None] = lambda _: None,
    survey: Iterable[Surveyed] | None = None,
    *,
    survey_alone: bool = False,
) -> ClaimReport:
    """`progress` is told how many problems have been tested. A `survey` gives a share of them."""
    share = 0 if survey is None else math.floor((1 if survey_alone else SURVEYED_SHARE) * examples)
    started, trial = time.perf_counter(), _Trial(claim, examples - share, progress, MAX_SHRINKS)
    with contextlib.suppress(_Counterexample):
        for problem in claim.examples:
            trial.examine(problem)
        if trial.wanted:
            _search(trial, claim.strategy, trial.wanted, seed)
        trial.wanted, trial.max_shrinks = examples, MAX_SHRINKS // SURVEY_COST
        for problem, strategy in itertools.islice(survey or (), PATIENCE * share):
            if trial.tested >= examples:
                break
            try:
                trial.examine(problem)
            except _Counterexample:
                if strategy is not None:
                    _search(trial, strategy, examples, seed)  # For a smaller one of its kind.
                break
    return _conclude(trial, time.perf_counter() - started)


def _search(trial: _Trial, strategy: SearchStrategy[Problem], examples: int, seed: int) -> None:
    def test(problem: Problem) -> None:
        hypothesis.assume(trial.examine(problem))

    run_seeded(strategy, test, examples, seed, Phase.generate, Phase.shrink)


def on_family(
    claim: Claim, survey: FamilySurvey, examples: int, progress: Callable[[int], None]
) -> ClaimReport:
    """The claim's own instances play no part. A family may have few, or none that it speaks of."""
    own = replace(claim, strategy=survey.strategy, examples=())
    report = on_generated(own, examples, survey.seed, progress, survey, survey_alone=True)
    tested = report.examples + report.undecided
    if report.problem is not None or tested >= examples:
        return report
    if not tested:
        return replace(
            report, verdict="not applicable", evidence=report.evidence.partition("; ")[2]
        )
    is_decided = report.examples >= DECIDED_SHARE * tested
    return replace(report, verdict="held", evidence="") if is_decided else report


def on_problem(claim: Claim, problem: Problem) -> ClaimReport:
    started = time.perf_counter()
    finding = claim.judge(problem)
    verdict = _VERDICTS[finding.outcome]
    decided = verdict in ("held", "refuted")
    return ClaimReport(
        claim.name,
        claim.statement,
        verdict,
        examples=int(decided),
        undecided=int(verdict == "inconclusive"),
        vacuous=int(verdict == "not applicable"),
        evidence=_evidence(finding),
        seconds=time.perf_counter() - started,
        coverage=dict.fromkeys(sorted(classify(problem)) if decided else (), 1),
        problem=problem if verdict == "refuted" else None,
    )


def _conclude(trial: _Trial, seconds: float) -> ClaimReport:
    counts, needed = trial.counts, math.ceil(DECIDED_SHARE * trial.wanted)
    verdict: Verdict = "held"
    problem, evidence = None, ""
    if counts["refuted"] or counts["error"]:
        problem, finding = trial.latest["refuted" if counts["refuted"] else "error"]
        verdict, evidence = _VERDICTS[finding.outcome], _evidence(finding)
    else:
        notes = []
        if counts["held"] < needed:
            verdict = "inconclusive"
            notes.append(f"too few examples were decided: {counts['held']} of the {needed} needed")
        if counts["vacuous"] and not trial.tested:
            reason = trial.latest["vacuous"][1].evidence
            notes.append(f"the claim applies to none of the instances; in the last, {reason}")
        if counts["undecided"]:
            notes.append("one example was " + _evidence(trial.latest["undecided"][1]))
        evidence = "; ".join(notes)
    return ClaimReport(
        trial.claim.name,
        trial.claim.statement,
        verdict,
        examples=counts["held"] + counts["refuted"],
        undecided=counts["undecided"] + counts["error"],
        vacuous=counts["vacuous"],
        evidence=evidence,
        seconds=seconds,
        coverage=dict(sorted(trial.coverage.items())),
        problem=problem,
    )


def _evidence(finding: Finding) -> str:
    openings = {"undecided": "undecided, because ", "error": "the check raised "}
    return openings.get(finding.outcome, "") + finding.evidence
