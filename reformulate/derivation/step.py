"""A step changes a program, and says what that does to the optimal value."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, TypeAlias

from reformulate.algebra.program import Program
from reformulate.algebra.scalar_program import ScalarProgram
from reformulate.derivation.two_stage import TwoStage
from reformulate.errors import InputError
from reformulate.problem.standard import Problem
from reformulate.relation import Relation

Stage: TypeAlias = TwoStage | Program | ScalarProgram
# A positive number, the symbol for one, or no perturbation.
Delta: TypeAlias = Fraction | Literal["delta"] | None


@dataclass(frozen=True)
class Hypothesis:
    """A condition under which a step keeps the value. `statement` completes "provided that ...".

    `check` answers None where it cannot tell; the general form has no problem to look at.
    A `standing` hypothesis is assumed where there are no numbers to check it on.
    """

    statement: str
    check: Callable[[Problem | None, Delta], bool | None]
    standing: bool = False


@dataclass(frozen=True)
class Step:
    """One step of a derivation.

    Args:
        name: A short name.
        explanation: A sentence for the printed derivation.
        transform: A function from one stage to the next.
        relation: What the value after the step is to the value before it, in every case.
        hypothesis: Where it holds, the two are equal.
        since: An earlier step, with the value before which to compare instead. So a step can win
            back what another one lost.
        cites: The statement of the paper that it carries out.

    Example:
        >>> import reformulate as rf
        >>> step = rf.Step("same", "Nothing changes.", lambda program: program)
        >>> rf.derive().then(step).steps[-1].step.name
        'same'
    """

    name: str
    explanation: str
    transform: Callable[[Any], Stage]
    relation: Relation = Relation.EQUAL
    hypothesis: Hypothesis | None = None
    since: str | None = None
    cites: str | None = None


@dataclass(frozen=True)
class Applied:
    """A step, and the stage that it led to."""

    step: Step
    stage: Stage


@dataclass(frozen=True)
class Verdict:
    """What a step did on one instance: whether its hypothesis held, and the relations that follow.

    `overall` is what the value after the step is to the true value. A standing hypothesis that
    could not be checked is `assumed`.
    """

    holds: bool | None
    relation: Relation
    overall: Relation
    assumed: bool = False


def run(steps: Sequence[Step], start: Any) -> tuple[Applied, ...]:
    applied = []
    for step in steps:
        start = step.transform(start)
        applied.append(Applied(step, start))
    return tuple(applied)


def judge(steps: Sequence[Step], problem: Problem | None, delta: Delta) -> tuple[Verdict, ...]:
    """Check each hypothesis on the instance, and compose the relations."""
    verdicts, before, overall = [], dict[str, Relation](), Relation.EQUAL
    for step in steps:
        before[step.name] = overall
        if step.since and step.since not in before:
            remedy = f"name one of {', '.join(before)}"
            raise InputError(step.name, f"no earlier step is called '{step.since}'", remedy)
        holds = step.hypothesis.check(problem, delta) if step.hypothesis else None
        standing = step.hypothesis is not None and step.hypothesis.standing
        assumed = standing and holds is None and (problem is None or bool(problem.symbols))
        relation = Relation.EQUAL if holds or assumed else step.relation
        overall = before[step.since or step.name].then(relation)
        verdicts.append(Verdict(holds, relation, overall, assumed))
    return tuple(verdicts)
