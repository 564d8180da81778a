"""What the referee found, for a terminal, as JSON and as JUnit XML."""

from __future__ import annotations

import math
import statistics
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from reformulate.errors import InputError
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import round_down, round_up
from reformulate.spec.family import spec_text
from verify.checker.refutation import Box
from verify.claims.report import WIDTH, ClaimReport, Report
from verify.referee.decisions import decision_text
from verify.referee.judge import COARSEST, Ruling, difference, text
from verify.referee.reading import Reading
from verify.referee.truth import SAFETY, Bounds

WORDS = {"upper": "an upper bound on", "lower": "a lower bound on", "exact": "equal to"}


@dataclass(frozen=True, eq=False)
class Counterexample:
    """`truth` encloses the true value; `readings` are what solvers said of the candidate's.

    `certificate` is one that the checker accepted, and whose bounds prove that value. With a
    `box`, the decision is at fault, and `truth` is the best value in that box around it.
    `refutation` is a checked proof of both halves; short of one, there is other `evidence`.
    """

    problem: Problem
    truth: Bounds
    readings: tuple[Reading, ...]
    basis: str
    certificate: Mapping[str, Any] | None = None
    box: Box = field(default_factory=dict)
    evidence: str = ""
    refutation: Mapping[str, Any] | None = None

    @property
    def value(self) -> float:
        value = self.readings[0].value
        assert value is not None
        return value

    @property
    def spec(self) -> str:
        return spec_text(self.problem)

    @property
    def subject(self) -> str:
        """What `truth` is the value of."""
        if not self.box:
            return "True value"
        decision = decision_text(self.readings[0].decision, self.problem)
        return f"True value of its decision, {decision}"

    @property
    def proved_bound(self) -> str:
        assert self.refutation is not None
        return f"{self.refutation['side']} {float(Fraction(self.refutation['level'])):.8g}"


@dataclass(frozen=True, eq=False)
class Failure:
    """The simplest instance on which the candidate raised, gave NaN, exited or timed out.

    Failing that, one on which a violation was seen once and not again.
    """

    problem: Problem
    message: str


@dataclass(frozen=True)
class Tightness:
    """Distances from the true value, relative to max(1, |true value|), where the claim held.

    `measured` counts those with a value; on the rest, a violation could only be ruled out. `tight`
    counts those within the tolerance and the solver's error. A violation up to `error` could have
    gone unseen.
    """

    measured: int
    tight: int
    infinite: int
    median: float | None
    worst: float | None
    error: float

    @classmethod
    def of(cls, held: Sequence[Ruling], tolerance: float) -> Tightness | None:
        gaps, tight, errors = [], 0, [0.0]
        for ruling in held:
            reading = ruling.readings[0]
            gap = max(abs(difference(reading.value or 0.0, end)) for end in ruling.truth)
            gap /= ruling.scale
            error = reading.error / ruling.scale
            close = gap <= tolerance + SAFETY * error
            # What the judge lets pass, which is more than the solver's error.
            allowed = min(tolerance + SAFETY * error, max(COARSEST, tolerance))
            errors += [error if reading.one_sided else allowed] * close
            if not reading.one_sided:
                gaps.append(gap)
                tight += close
        median, worst = (statistics.median(gaps), max(gaps)) if gaps else (None, None)
        infinite = sum(map(math.isinf, gaps))
        return cls(len(gaps), tight, infinite, median, worst, max(errors)) if held else None


@dataclass(frozen=True, eq=False)
class RefereeReport:
    """`examples` counts the distinct instances that were decided, `errors` the candidate's faults.

    `coverage` counts the decided instances of each kind. `files` has what was written, by kind,
    and `unwritten` says why that failed, if it did. With `own_truth`, the user gave the truth.
    `skipped` counts the instances that the candidate left out. A report is true if the claim held.

    Example:
        >>> from verify.referee import referee
        >>> report = referee(lambda d: 0, "upper", family="hinges")
        >>> report.verdict, report.counterexample.value
        ('refuted', 0.0)
    """

    name: str
    claim: str
    family: str
    seed: int | None
    verdict: Literal["held", "refuted", "inconclusive"]
    examples: int
    undecided: int
    errors: int
    seconds: float
    notes: tuple[str, ...] = ()
    coverage: Mapping[str, int] = field(default_factory=dict)
    tightness: Tightness | None = None
    counterexample: Counterexample | None = None
    failure: Failure | None = None
    files: Mapping[str, Path] = field(default_factory=dict)
    own_truth: bool = False
    unwritten: InputError | None = None
    skipped: int = 0

    def __bool__(self) -> bool:
        """So that `assert referee(...)` passes only if the claim held."""
        return self.verdict == "held"

    @property
    def statement(self) -> str:
        truth = "the value that `truth` gives" if self.own_truth else "the optimal value"
        return f"{self.name} is {WORDS[self.claim]} {truth} on {self.family}."

    @property
    def proved(self) -> bool:
        """Whether both the true value and its violation were checked in exact arithmetic."""
        return self.counterexample is not None and self.counterexample.refutation is not None

    @property
    def evidence(self) -> str:
        return " ".join(self._findings())

    def to_json(self) -> dict[str, Any]:
        """The object that `reformulate verify --json` prints, with infinities still floats."""
        keys = (
            "name",
            "verdict",
            "examples",
            "undecided",
            "errors",
            "skipped",
            "claim",
            "statement",
        )
        claim = {key: getattr(self, key) for key in (*keys, "evidence")}
        claim |= {"coverage": dict(self.coverage)}
        claim |= {"tightness": self.tightness and asdict(self.tightness)}
        found, failure = self.counterexample, self.failure
        files = {kind: str(path) for kind, path in self.files.items()}
        return {
            "verdict": self.verdict,
            "proved": self.proved,
            "claims": [claim],
            "counterexample": files.get("spec"),
            "counterexample_text": found and found.spec,
            "seed": self.seed,
            "files": files,
            "true_value": found
            and {
                "lower": round_down(found.truth[0]),
                "upper": round_up(found.truth[1]),
                "certified": found.certificate is not None or self.proved,
                "basis": found.basis,
                "of": "decision" if found.box else "problem",
            },
            "candidate_values": found
            and [{"value": r.value, "error": r.error, "source": r.source} for r in found.readings],
            "failure": failure and {"message": failure.message, "spec": files.get("failure")},
        }

    def to_junit(self) -> str:
        shown = self.counterexample or self.failure
        claim = ClaimReport(
            self.name,
            self.statement,
            self.verdict,
            self.examples,
            self.undecided + self.errors,
            self.skipped,
            self.evidence + (f"\n{spec_text(shown.problem)}" if shown else ""),
            self.seconds,
            path=self.files.get("spec") or self.files.get("failure"),
        )
        return Report((claim,), self.seed).to_junit()

    def __str__(self) -> str:
        counts = f"{self.examples} decided, {self.undecided} undecided"
        counts += f", {self.errors} with an error" if self.errors else ""
        counts += f", {self.skipped} skipped" if self.skipped else ""
        lines = [f"Claim: {self.statement}", f"Instances: {counts}.", *self._findings()]
        if self.verdict != "refuted" and self.coverage:
            lines.append(
                "Covered: " + ", ".join(f"{k} {n}" for k, n in self.coverage.items()) + "."
            )
        wrap = textwrap.TextWrapper(WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        lines = list(map(wrap.fill, lines))
        if shown := self.counterexample or self.failure:
            lines += ["", textwrap.indent(spec_text(shown.problem), "    ").rstrip()]
        if self.files:
            lines += ["", *(f"Wrote {path}" for path in self.files.values())]
        if self.unwritten:
            lines += ["", f"Not written: {self.unwritten.place}: {self.unwritten.cause}"]
        seed = "" if self.seed is None else f" (seed {self.seed})"
        return "\n".join([*lines, "", f"Verdict: {self.verdict}{seed}"])

    def __repr__(self) -> str:
        return f"RefereeReport({self.verdict}. Claim: {self.statement} {self.evidence})"

    def _findings(self) -> list[str]:
        found = []
        if example := self.counterexample:
            value = ", and again ".join(map(str, example.readings[:2]))
            is_empty = example.box and math.isinf(example.truth[0])
            truth = text(example.truth) + (" (it is not feasible)" if is_empty else "")
            found.append(f"{example.subject}: {truth}, {example.basis}.")
            if self.proved:
                found.append(f"Candidate's value: {value}; proved to be {example.proved_bound}.")
            else:
                found.append(f"Candidate's value, not proved: {value}.")
                found += [f"Evidence: {example.evidence}."] * bool(example.evidence)
        if self.failure:
            where = "another instance" if example else "the instance shown"
            what = "The candidate failed" if self.errors else "A violation could not be confirmed"
            found.append(f"{what} on {where}: {self.failure.message}.")
        if (gaps := self.tightness) and not example:
            line = f"Tightness: equal to the true value on {gaps.tight} of {gaps.measured}"
            if gaps.tight < gaps.measured and gaps.median is not None and gaps.worst is not None:
                line += f"; median gap {_percent(gaps.median)}, worst {_percent(gaps.worst)}"
            if gaps.infinite:
                line += f"; infinitely far on {gaps.infinite}"
            if more := self.examples - gaps.measured:
                line += f"; on {more} more the value could not be measured, and no violation showed"
            if gaps.error:
                line += f"; a relative violation of up to {gaps.error:.1e} could have gone unseen"
            found.append(line + ".")
        return [*found, *self.notes]


def _percent(share: float) -> str:
    return "infinite" if math.isinf(share) else f"{100 * share:.2f}%"
