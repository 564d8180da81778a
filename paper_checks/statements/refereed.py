"""A formula for the true value, put before the referee."""

from __future__ import annotations

import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from paper_checks.ledger.checks import Effort, counterexample
from paper_checks.ledger.rows import Evidence
from paper_checks.statements.judging import certified
from reformulate.problem.standard import Problem
from verify.claims.claim import Refuted
from verify.claims.truth import number
from verify.referee import referee


@dataclass(frozen=True)
class Refereed:
    """The formula takes a problem, and gives a number or an unsolved CVXPY problem.

    The referee tries the `witnesses` first, which keeps a refutation from depending on the seed.
    """

    subject: str
    draw: Callable[[random.Random], Problem]
    witnesses: tuple[Problem, ...] = ()
    share: float = 1

    def __call__(self, formula: Callable[[Problem], Any], effort: Effort) -> Evidence:
        dice = random.Random(effort.seed)
        problems = [*self.witnesses, *(self.draw(dice) for _ in range(effort.count(self.share)))]
        report = referee(lambda d: formula(d.problem), "exact", family=problems, truth=certified)
        if found := report.counterexample:
            # The referee renames the problem that it refutes on.
            given = (each for each in problems if each.recourse is found.problem.recourse)
            problem = next(given, found.problem)
            low, high = (number(round(float(end), 4)) for end in found.truth)
            truth = low if low == high else f"between {low} and {high}"
            refutation = Refuted(
                f"the referee finds the value {round(found.value, 4) + 0.0:g} in floating point, "
                f"where the certified true value is {truth}"
            )
            return counterexample(problem, refutation, exact=False)
        counts = report.examples, report.undecided + report.errors
        notes = [note[0].lower() + note[1:].rstrip(".") for note in report.notes]
        if report.failure:
            notes.append(f"the formula failed: {report.failure.message}")
        if report.verdict != "held" or report.tightness is None:
            return Evidence("property test", "undecided", "; ".join(notes), *counts)
        worst = report.tightness.worst
        distance = f"relative distances up to {worst:.0e}" if worst else "no difference"
        text = "; ".join([self.subject, f"the referee finds {distance}", *notes])
        return Evidence("property test", "held", text, *counts)
