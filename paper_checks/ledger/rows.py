"""What the checks found. Every verdict is a function of the evidence."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeAlias

Method: TypeAlias = Literal[
    "exact identity", "certified instance", "floating-point instance", "property test", "arithmetic"
]
Outcome: TypeAlias = Literal["held", "refuted", "undecided"]
Status: TypeAlias = Literal["confirmed", "dismissed", "unmended", "undecided"]
Verdict: TypeAlias = Literal["holds", "misprint", "refuted", "undecided"]

CAVEAT = "A property test is evidence and not a proof."
_VERDICTS: dict[Status, Verdict] = {
    "confirmed": "misprint",
    "dismissed": "holds",
    "unmended": "refuted",
    "undecided": "undecided",
}


@dataclass(frozen=True)
class Evidence:
    """One check's result. `spec` is the counterexample, where it is a problem.

    Example:
        >>> from paper_checks import check_paper
        >>> check_paper("Lemma 1", quick=True).statements[0].checks[0].outcome
        'held'
    """

    method: Method
    outcome: Outcome
    text: str
    decided: int = 0
    undecided: int = 0
    spec: str | None = None

    def __str__(self) -> str:
        counts = ""
        if self.method == "property test":
            counts = f", {self.decided} decided"
            counts += f", {self.undecided} undecided" if self.undecided else ""
        return f"{self.outcome.capitalize()} ({self.method}{counts}): {self.text}."


@dataclass(frozen=True)
class Erratum:
    """A formula under suspicion. The mended form is tried only once the printed one is refuted.

    Example:
        >>> from paper_checks import check_paper
        >>> check_paper("Example 3", quick=True).statements[0].errata[0].key
        'example-3-label'
    """

    key: str
    place: str
    printed: str
    mended: str | None
    as_printed: Evidence
    as_mended: Evidence | None

    @property
    def status(self) -> Status:
        if self.as_printed.outcome != "refuted":
            return "dismissed" if self.as_printed.outcome == "held" else "undecided"
        if self.as_mended is None or self.as_mended.outcome == "refuted":
            return "unmended"
        return "confirmed" if self.as_mended.outcome == "held" else "undecided"

    @property
    def heading(self) -> str:
        words = {
            "confirmed": "Misprint",
            "dismissed": "Doubt dismissed",
            "unmended": "Error with no mend that holds",
            "undecided": "Open doubt",
        }
        return f"{words[self.status]} in {self.place}"

    @property
    def lines(self) -> list[str]:
        lines = [f"Printed: {self.printed}. {self.as_printed}"]
        return lines + ([f"Mended: {self.mended}. {self.as_mended}"] if self.as_mended else [])


@dataclass(frozen=True)
class Row:
    """One statement of the paper, with its `verdict`.

    Attributes:
        name: Such as "Theorem 2".
        claim: What it says.
        checks: What was tested, and found.
        errata: Its formulas that are under suspicion.

    Example:
        >>> from paper_checks import check_paper
        >>> check_paper("Lemma 1", quick=True).statements[0].verdict
        'holds'
    """

    name: str
    claim: str
    checks: tuple[Evidence, ...]
    errata: tuple[Erratum, ...]

    @property
    def verdict(self) -> Verdict:
        found: set[str] = {check.outcome for check in self.checks}
        found |= {_VERDICTS[erratum.status] for erratum in self.errata}
        order: tuple[Verdict, ...] = ("refuted", "undecided", "misprint")
        return next((verdict for verdict in order if verdict in found), "holds")

    @property
    def results(self) -> list[Evidence]:
        tried = [e for each in self.errata for e in (each.as_printed, each.as_mended) if e]
        return [*self.checks, *tried]

    @property
    def methods(self) -> str:
        decided = sum(each.decided for each in self.results if each.method == "property test")
        return ", ".join(
            f"{method} ({decided} decided)" if method == "property test" else method
            for method in sorted({each.method for each in self.results})
        )

    @property
    def evidence(self) -> str:
        """Everything that was found, as one paragraph."""
        parts = [str(check) for check in self.checks]
        parts += [" ".join([f"{each.heading}.", *each.lines]) for each in self.errata]
        sampled = any(each.method == "property test" for each in self.results)
        return " ".join(parts + [CAVEAT] * sampled).replace("`", "")

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "verdict": self.verdict,
            "evidence": self.evidence,
            "claim": self.claim,
            "checks": [asdict(check) for check in self.checks],
            "errata": [{"status": each.status, **asdict(each)} for each in self.errata],
        }
