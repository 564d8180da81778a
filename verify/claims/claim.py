"""A statement about every problem of a class, and how it is judged on one of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from verify.claims.sense import NEGATED, as_minimum

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

Outcome: TypeAlias = Literal["held", "refuted", "undecided", "vacuous", "error"]


class Refuted(Exception):
    """The claim is false on this problem; the message is the evidence.

    Example:
        >>> import verify
        >>> str(verify.Refuted("the value is 2, and should be 3"))
        'the value is 2, and should be 3'
    """


class Vacuous(Exception):
    """The claim says nothing about this problem; the message says why.

    Example:
        >>> import verify
        >>> str(verify.Vacuous("the recourse is not complete"))
        'the recourse is not complete'
    """


@dataclass(frozen=True)
class Finding:
    outcome: Outcome
    evidence: str


@dataclass(frozen=True)
class Claim:
    """A statement about every problem of a class, for `verify` to test.

    Args:
        name: A short name.
        statement: A sentence for the report.
        check: A function of the problem. It returns what it established, or raises `Refuted`,
            `Vacuous` or `Undecided`. Of a problem that maximizes, it gets the minimum of the
            negated objective.
        strategy: A Hypothesis strategy of problems.
        examples: Problems to try first.

    Example:
        >>> import verify
        >>> claim = verify.Claim("sound", "It loads.", lambda _: "it does", verify.instances())
        >>> verify.verify(claims=claim, examples=3).verdict
        'held'
    """

    name: str
    statement: str
    check: Callable[[Problem], str]
    strategy: SearchStrategy[Problem]
    examples: tuple[Problem, ...] = ()

    def judge(self, problem: Problem) -> Finding:
        if problem.maximizes:
            finding = self.judge(as_minimum(problem))
            if finding.outcome in ("vacuous", "error"):
                return finding
            return replace(finding, evidence=f"{finding.evidence}; {NEGATED}")
        try:
            return Finding("held", self.check(problem))
        except Refuted as refutation:
            return Finding("refuted", str(refutation))
        except Vacuous as reason:
            return Finding("vacuous", str(reason))
        except Undecided as reason:
            return Finding("undecided", str(reason))
        except Exception as error:  # A crash in the accused is neither a pass nor a refutation.
            return Finding("error", f"{type(error).__name__}: {error}")


def all_of(*parts: Callable[[], str]) -> str:
    """The evidence of every part. One that is undecided does not hide a later one's refutation."""
    evidence, doubts = [], []
    for part in parts:
        try:
            evidence.append(part())
        except Undecided as doubt:
            doubts.append(doubt)
    if doubts:
        raise doubts[0]
    return "; ".join(evidence)
