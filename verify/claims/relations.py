"""Test a declared relation against the values before and after a step."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Extended, fraction
from reformulate.relation import Relation
from verify.claims.claim import Claim, Refuted, Vacuous
from verify.claims.truth import MARGIN, least, number
from verify.strategies import instances

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

Interval = tuple[Extended, Extended]
_WORDS = {Relation.EQUAL: "equal to", Relation.UPPER: "at least", Relation.LOWER: "at most"}


def relation_claim(
    name: str,
    relation: Relation | str | Callable[[Problem], Relation],
    after: Callable[[Problem], Any],
    before: Callable[[Problem], Any] = least,
    *,
    strategy: SearchStrategy[Problem] | None = None,
    tolerance: float | Fraction = MARGIN,
) -> Claim:
    """The claim that one value has a relation to another, on every problem.

    A value is a number, a pair of bounds, or an object with `lower` and `upper`.

    Args:
        name: A short name.
        relation: "equal", "upper" or "lower"; or a function of the problem, where a hypothesis
            strengthens it.
        after: A function from the problem to the value after a step.
        before: The same before it; by default the true value.
        strategy: By default, problems with complete recourse.
        tolerance: The relative violation that passes.

    Returns:
        A claim for `verify`.

    Example:
        >>> import verify
        >>> claim = verify.relation_claim("zero", "equal", lambda problem: 0)
        >>> verify.verify(claims=claim).verdict
        'refuted'
    """
    if callable(relation):
        declared, words = relation, "related as declared to"
    else:
        fixed = Relation(relation)
        declared, words = (lambda _: fixed), _WORDS.get(fixed, "unrelated to")

    def check(problem: Problem) -> str:
        return compare(declared(problem), after(problem), before(problem), tolerance)

    statement = f"The value after the step is {words} the value before it."
    return Claim(name, statement, check, instances() if strategy is None else strategy)


def compare(relation: Relation, after: Any, before: Any, tolerance: float | Fraction) -> str:
    """Refuted if no values in the two intervals have the relation, held if all of them do."""
    if relation is Relation.NEITHER:
        raise Vacuous("no relation is declared")
    new, old = interval(after), interval(before)
    slack = fraction(tolerance) * max([1, *(max(v, -v) for v in old if not math.isinf(v))])
    pairs = {
        Relation.UPPER: [(old, new)],
        Relation.LOWER: [(new, old)],
        Relation.EQUAL: [(old, new), (new, old)],
    }[relation]
    comparison = f"{_WORDS[relation]} {_text(old)}"
    if any(small[0] > large[1] + slack for small, large in pairs):
        raise Refuted(f"the value is {_text(new)}, and it should be {comparison}")
    if any(small[1] > large[0] + slack for small, large in pairs):
        raise Undecided(f"the value is {_text(new)}, which may or may not be {comparison}")
    if new != old and any(small[1] == -math.inf or large[0] == math.inf for small, large in pairs):
        raise Vacuous("an infinite value makes the bound trivial")
    return f"the value {_text(new)} is {comparison}"


def interval(value: Any) -> Interval:
    if value is None:
        raise Undecided("no value was found")
    if isinstance(value, tuple | list):
        low, high = value
    else:
        low, high = (value.lower, value.upper) if hasattr(value, "lower") else (value, value)
    if not low <= high:
        raise Undecided(f"[{low}, {high}] is not an interval of numbers")
    return _exactly(low), _exactly(high)


def _exactly(value: Any) -> Extended:
    if isinstance(value, Fraction | int):
        return Fraction(value)
    return float(value) if math.isinf(value) else Fraction(float(value))


def _text(interval: Interval) -> str:
    low, high = map(number, interval)
    return low if low == high else f"[{low}, {high}]"
