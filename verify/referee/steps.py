"""Test someone's own step against the relation that it declares."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from reformulate.conic.cones import ConeChoice
from reformulate.derivation.derive import Derivation, derive
from reformulate.derivation.step import Step
from reformulate.errors import InputError, Undecided
from reformulate.problem.standard import Problem
from reformulate.relation import Relation
from verify.claims.claim import Claim, Refuted, Vacuous
from verify.claims.relations import compare
from verify.claims.report import Report
from verify.claims.run import verify
from verify.claims.truth import least
from verify.referee.derived import SOLVERS, read_derived
from verify.referee.reading import Reading
from verify.referee.truth import Bounds
from verify.strategies import instances

# Ten times the error beyond which a program's value is withheld.
TOLERANCE = 5e-5


def check_step(
    step: Step,
    *,
    start: Callable[[Problem], Derivation] = derive,
    family: Any = "complete",
    cone: str | int = "sos0",
    examples: int = 100,
    seed: int = 0,
    out: str | Path | None = None,
) -> Report:
    """Join a step to the derivation of generated problems, and test the relation that it declares.

    Args:
        step: The step.
        start: From a problem to the derivation that the step follows. Its own relations are
            trusted.
        family: A name, or a Hypothesis strategy.
        cone: Values are computed over it, and a refutation never rests on its gap.
        examples: With `seed` and `out`, as for `verify`.

    Returns:
        A report, as from `verify`.

    Example:
        >>> import reformulate as rf
        >>> from verify.referee import check_step
        >>> check_step(rf.Step("same", "Nothing changes.", lambda p: p), examples=2).verdict
        'held'
    """
    if not isinstance(step, Step):
        raise InputError("step", f"it is of type {type(step).__name__}", "give a Step")
    choice = ConeChoice.named(cone)
    if isinstance(family, str):
        # On the smallest instances the cone is exact, so that both directions can be refuted.
        family = instances(family, max_dimension=1) | instances(family)
    statement = f"The relation that the step declares, tested over the cone {choice}."
    claim = Claim(step.name, statement, partial(_check, step, start, cone), family)
    return verify(claims=claim, examples=examples, seed=seed, out=out)


def _check(
    step: Step, start: Callable[[Problem], Derivation], cone: str | int, problem: Problem
) -> str:
    before = start(problem)
    after = before.then(step)
    relation = after.relation if step.since else after.verdicts[-1].relation
    if relation is Relation.NEITHER:
        raise Vacuous("no relation is declared")
    truth = least(problem)
    # What the value before the step is known to be without a solver.
    so_far = Relation.EQUAL if step.since else before.relation
    known = (
        truth.lower if so_far in (Relation.EQUAL, Relation.UPPER) else -math.inf,
        truth.upper if so_far in (Relation.EQUAL, Relation.LOWER) else math.inf,
    )
    refutations = []
    for attempt in range(len(SOLVERS)):
        read = partial(read_derived, problem=problem, attempt=attempt, cone=cone)
        try:
            evidence = _compare(relation, read(after), partial(read, before), known)
        except Refuted as refutation:
            refutations.append(f"by {SOLVERS[attempt][0]}, {refutation}")
            if len(refutations) == 2:
                raise Refuted("; ".join(refutations)) from None
        except Undecided:
            if not refutations:
                raise
        else:
            if not refutations:
                return evidence
            break
    raise Undecided(f"no second solver confirms that, {refutations[0]}")


def _compare(
    relation: Relation, new: Reading, read_old: Callable[[], Reading], known: Bounds
) -> str:
    if new.value is None:
        raise Undecided(new.source)
    try:
        return compare(relation, _over_exact_cone(new), known, TOLERANCE)
    except Undecided:
        pass
    # No refutation can come of the values over the cone alone; they only count as agreement.
    if _agrees(relation, new.value, known):
        return f"over the cone, the value {new.value:.7g} is as declared"
    old = read_old()
    if old.value is None:
        raise Undecided(old.source)
    low, high = _over_exact_cone(old)
    narrowed = max(low, known[0]), min(high, known[1])
    try:
        return compare(relation, _over_exact_cone(new), sorted(narrowed), TOLERANCE)
    except Undecided:
        if _agrees(relation, new.value, (old.value, old.value)):
            return f"over the cone, the value goes from {old.value:.7g} to {new.value:.7g}"
        raise Undecided(
            f"the value goes from {old.value:.7g} to {new.value:.7g}, which may be the cone's doing"
        ) from None


def _agrees(relation: Relation, value: float, before: Bounds) -> bool:
    try:
        compare(relation, value, before, TOLERANCE)
    except (Refuted, Undecided):
        return False
    return True


def _over_exact_cone(reading: Reading) -> Bounds:
    assert reading.value is not None
    return (
        reading.value if reading.cone in (Relation.EQUAL, Relation.LOWER) else -math.inf,
        reading.value if reading.cone in (Relation.EQUAL, Relation.UPPER) else math.inf,
    )
