"""What testing found, for a terminal, as JSON and as JUnit XML."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias
from xml.etree import ElementTree

from reformulate.errors import InputError
from reformulate.problem.standard import Problem
from reformulate.spec.writer import dumps

Verdict: TypeAlias = Literal["held", "refuted", "inconclusive", "not applicable"]
WIDTH = 100


@dataclass(frozen=True, eq=False)
class ClaimReport:
    """`examples` counts the distinct problems that were decided, and no others.

    `evidence` is what refuted the claim, what left it open or, on one spec, what was checked.
    `problem` is the counterexample, or a problem on which the check raised an error.
    `coverage` counts the decided problems in each class. `unwritten` says why `problem` has no
    `path`, if writing it failed.
    """

    name: str
    statement: str
    verdict: Verdict
    examples: int
    undecided: int
    vacuous: int
    evidence: str
    seconds: float
    coverage: Mapping[str, int] = field(default_factory=dict)
    problem: Problem | None = None
    path: Path | None = None
    unwritten: InputError | None = None


@dataclass(frozen=True, eq=False)
class Report:
    """What `verify` found. It has `to_json()` and `to_junit()`.

    Attributes:
        verdict: "held", "refuted" or "inconclusive".
        claims: For each, its `verdict`, counts, `evidence` and any counterexample as `problem`.
        seed: None when one given problem was tested.
        in_full: Whether `str` gives the evidence also for the claims that did not fail.

    Example:
        >>> import verify
        >>> verify.verify(claims="exactness", examples=2).claims[0].examples
        2
    """

    claims: tuple[ClaimReport, ...]
    seed: int | None
    in_full: bool = False

    @property
    def verdict(self) -> Verdict:
        verdicts = {claim.verdict for claim in self.claims} - {"not applicable"}
        if "refuted" in verdicts:
            return "refuted"
        return "held" if verdicts == {"held"} else "inconclusive"

    @property
    def counterexample(self) -> Path | None:
        return next((c.path for c in self.claims if c.verdict == "refuted"), None)

    @property
    def unwritten(self) -> InputError | None:
        return next((claim.unwritten for claim in self.claims if claim.unwritten), None)

    def to_json(self) -> dict[str, Any]:
        keys = ("name", "verdict", "examples", "undecided", "vacuous", "statement", "evidence")
        claims = [
            {key: getattr(claim, key) for key in keys}
            | {"coverage": dict(claim.coverage), "spec": claim.path and str(claim.path)}
            | {"spec_text": claim.problem and dumps(claim.problem)}
            for claim in self.claims
        ]
        path = self.counterexample
        return {
            "verdict": self.verdict,
            "proved": False,  # That is said of a candidate's refutation alone.
            "claims": claims,
            "counterexample": path and str(path),
            "seed": self.seed,
        }

    def to_junit(self) -> str:
        """A refuted claim is a failure, an inconclusive one an error, one that is moot skipped."""
        tags = {"refuted": "failure", "inconclusive": "error", "not applicable": "skipped"}
        found = [tags.get(claim.verdict) for claim in self.claims]
        suite = ElementTree.Element(
            "testsuite",
            name="reformulate verify",
            tests=str(len(found)),
            failures=str(found.count("failure")),
            errors=str(found.count("error")),
            skipped=str(found.count("skipped")),
            time=f"{sum(claim.seconds for claim in self.claims):.3f}",
        )
        for claim, tag in zip(self.claims, found, strict=True):
            name, seconds = _printable(claim.name), f"{claim.seconds:.3f}"
            case = ElementTree.SubElement(
                suite, "testcase", classname="verify", name=name, time=seconds
            )
            if tag:
                ElementTree.SubElement(case, tag, message=_printable(claim.evidence))
            ElementTree.SubElement(case, "system-out").text = _printable(self._describe(claim))
        suites = ElementTree.Element("testsuites")
        suites.append(suite)
        ElementTree.indent(suites)
        return ElementTree.tostring(suites, encoding="unicode", xml_declaration=True) + "\n"

    def __str__(self) -> str:
        closing = f"Verdict: {self.verdict}"
        if all(claim.verdict == "not applicable" for claim in self.claims):
            closing += ", because no claim applies"
        elif self.seed is not None:
            closing += f" (seed {self.seed})"
        return "\n".join([*(self._describe(c, self.in_full) for c in self.claims), "", closing])

    def _describe(self, claim: ClaimReport, evidence: bool = True) -> str:
        width = max(len(each.name) for each in self.claims)
        heading = f"{claim.name:<{width}}  {claim.verdict}"
        if self.seed is not None:
            heading += f": {claim.examples} decided, {claim.undecided} undecided"
            heading += f", {claim.vacuous} vacuous" if claim.vacuous else ""
        if not evidence and claim.verdict == "held":
            source = re.match(r"(Theorem|Proposition|Example) \d", claim.statement)
            return heading + (f" ({source[0]})" if source else "")
        statement = f"Claim: {claim.statement}"
        lines = [] if claim.verdict == "not applicable" else [_wrapped(statement, "")]
        lines += [_wrapped(part, "- ") for part in claim.evidence.split("; ") if part]
        if claim.path:
            label = "Counterexample" if claim.verdict == "refuted" else "Instance"
            lines.append(f"    {label}: {claim.path}")
        if claim.unwritten and claim.problem:
            lines.append(f"    Not written: {claim.unwritten.place}: {claim.unwritten.cause}")
            lines.append(textwrap.indent(dumps(claim.problem), " " * 8).rstrip())
        return "\n".join([heading, *lines])


def _wrapped(text: str, bullet: str) -> str:
    first = " " * 4 + bullet
    return textwrap.fill(text, WIDTH, initial_indent=first, subsequent_indent=" " * len(first))


def _printable(text: str) -> str:
    """XML has no way to write most control characters."""
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "?", text)
