"""What the claims know of a problem without trusting the engine."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from reformulate.ambiguity.registry import stated_set
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.deadline import NEVER, Deadline
from reformulate.errors import InputError, Undecided
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import ZERO, Exact, Extended, exact
from verify.checker import check
from verify.checker.model import Model
from verify.checker.reader import Rejected
from verify.checker.sets import state
from verify.checker.statement import Statement
from verify.claims.claim import Vacuous
from verify.oracle import Atom, Enclosure, true_value
from verify.oracle.master import minimise
from verify.strategies import classify

# Values that are claimed equal are shown to be this close, relative to max(1, |value|).
MARGIN = Fraction(1, 10**6)
# Where the work grows faster than the samples, a problem is thinned to this many.
FEW_SAMPLES = 8
# What is known of so many problems is kept, so that the claims of one run share a survey's.
KEPT = 128
SOLVE_SECONDS = 60
# On a curved cell the oracle may take minutes, where a checked certificate takes a second.
ORACLE_SECONDS = 5


@dataclass(frozen=True, eq=False)
class Term:
    """`weight * z z'`, in the moment matrix of one sample and one piece of the disutility."""

    sample: int
    piece: int
    weight: Fraction
    z: Exact


def terms_of(atoms: Iterable[Atom]) -> list[Term]:
    return [
        Term(atom.sample, piece, share, atom.pair)
        for atom in atoms
        for piece, share in enumerate(atom.shares)
        if share
    ]


def margin(value: Extended) -> Fraction:
    return MARGIN * max(1, math.ceil(value), math.ceil(-value))


def number(value: Extended) -> str:
    return f"{float(value):.10g}"


def leeway(problem: Problem, value: Extended) -> Fraction:
    """More room where a certificate guides a claim, since its bounds are a margin apart."""
    return ZERO if in_papers_setting(problem) else 3 * margin(value)


def in_papers_setting(problem: Problem) -> bool:
    """A 2-Wasserstein ball or the robust set, on a polyhedron. A subclass may be another set."""
    ball = problem.ambiguity
    quadratic = type(ball) is Wasserstein and (ball.order, ball.norm) == (2, 2) and ball.radius > 0
    return (quadratic or type(ball) is Robust) and not problem.uncertainty.region


def require_program(problem: Problem) -> None:
    if refusal := stated_set(problem).refusal:
        raise Vacuous(refusal.cause)


def require_narrow(truth: Enclosure) -> None:
    if truth.finite and truth.upper - truth.lower > margin(truth.upper):
        ends = f"{number(truth.lower)} and {number(truth.upper)}"
        raise Undecided(f"the true value is only known to lie between {ends}")


def require_papers_setting(problem: Problem) -> None:
    if problem.is_sample_average:
        raise Vacuous("a sample average problem is a linear program")
    if problem.uncertainty.region:
        raise Vacuous("the statement is about a support of linear rows")
    if not in_papers_setting(problem):
        raise Vacuous("the statement is about a 2-Wasserstein ball or the robust set")


def require_confined(problem: Problem) -> None:
    """Either a price on transport or a bounded support must keep the uncertainty in check."""
    require_papers_setting(problem)
    if {"robust", "unbounded"} <= classes(problem):
        raise Vacuous("the problem is robust and its support is unbounded")


@lru_cache(maxsize=4)
def stated(problem: Problem) -> tuple[Model, Statement]:
    """The problem and its set as the checker states them."""
    try:
        model = Model(problem)
        return model, state(model)
    except Rejected as rejection:
        raise Undecided(rejection.reason) from None


def is_flat(problem: Problem) -> bool:
    """Whether the cells are polyhedra, and the moments linear in their lifted coordinates."""
    model, statement = stated(problem)
    products = (place for cell in statement.cells for F in cell.moments for place in F)
    curved = any(max(place) >= model.K and min(place) >= 0 for place in products)
    return not curved and not any(cell.norms for cell in statement.cells)


@lru_cache(maxsize=KEPT)
def classes(problem: Problem) -> frozenset[str]:
    return classify(problem)


def least(problem: Problem) -> Enclosure:
    """The true optimal value."""
    answer = _least(problem)
    if isinstance(answer, str):
        raise Undecided(answer)
    return answer


@lru_cache(maxsize=KEPT)
def _least(problem: Problem) -> Enclosure | str:
    """A refusal is kept too: it may have taken long, and every claim would wait for it."""
    try:
        return true_value(problem, deadline=_patience(problem))
    except Undecided as reason:
        return (not in_papers_setting(problem) and _checked_value(problem)) or str(reason)


def _patience(problem: Problem) -> Deadline:
    return NEVER if in_papers_setting(problem) else Deadline.after(ORACLE_SECONDS)


class _Checked(Enclosure):
    """Bounds from the other judge, where the oracle has none. They come with no atoms."""


def _checked_value(problem: Problem) -> _Checked | None:
    try:
        certificate = certificate_of(problem)
        report = check(problem, certificate)
    except (InputError, Undecided):
        return None
    if not -math.inf < report.lower <= report.upper < math.inf:
        return _Checked(report.lower, report.upper, None) if report.lower == report.upper else None
    return _Checked(report.lower, report.upper, exact([*map(Fraction, certificate["upper"]["x"])]))


def certificate_of(problem: Problem) -> dict[str, Any]:
    from reformulate.solving.solve import solve

    return solve(problem, method="exact", time_limit=SOLVE_SECONDS).certificate.to_json()


def at_decision(problem: Problem) -> tuple[Exact, Enclosure]:
    """The decision at which a claim for fixed `x` is tested, and the true value there.

    It is the optimal one, or any feasible one where the oracle finds no optimum.
    """
    try:
        best = least(problem)
    except Undecided:
        if not problem.first_stage.size:
            raise
    else:
        if best.decision is not None:
            # Elsewhere the minimum stands in, as it is a lower bound at every decision.
            lower = best.attained if in_papers_setting(problem) else best.lower
            return best.decision, replace(best, lower=lower, tried=())
    x = minimise(problem.first_stage, ())[1]
    if x is None:
        raise Vacuous("no first-stage decision is feasible")
    return x, true_value(problem, x, deadline=_patience(problem))


def finite_at_decision(problem: Problem) -> tuple[Exact, Enclosure]:
    require_program(problem)
    x, truth = at_decision(problem)
    if not truth.finite:
        raise Vacuous("the true value is infinite")
    require_narrow(truth)
    return x, truth


@lru_cache(maxsize=4)
def thinned(problem: Problem) -> Problem:
    """The problem itself if it has few samples; otherwise on a few, evenly spaced in its list."""
    support = problem.uncertainty
    if _sample_count(problem) <= FEW_SAMPLES:
        return problem
    kept = np.arange(FEW_SAMPLES) * (len(support.samples) - 1) // (FEW_SAMPLES - 1)
    weights = support.weights[kept] / support.weights[kept].sum()
    few = replace(support, samples=support.samples[kept], weights=weights)
    return replace(problem, uncertainty=few)


def spread(vectors: list[Exact], count: int) -> list[Exact]:
    """At most so many of them, evenly spaced."""
    return vectors[:: max(1, -(-len(vectors) // count))]


def setting(problem: Problem, x: Exact | None = None, *, thin: bool = False) -> str:
    """The opening of the evidence, which says on what it was gathered."""
    parts, count = [], _sample_count(problem)
    if x is not None and len(x):
        parts.append(f"at x = ({', '.join(f'{float(v):.6g}' for v in x)})")
    if count > FEW_SAMPLES:
        parts.append(f"on {f'{FEW_SAMPLES} of the' if thin else 'all'} {count} samples")
    if not in_papers_setting(problem) and isinstance(_least(problem), _Checked):
        parts.append("against a checked certificate, since the oracle gives no value")
    return ", ".join(parts) + ": " if parts else ""


def first_stage_cost(problem: Problem, x: Exact) -> Fraction:
    stage = problem.first_stage
    return Fraction(stage.c @ x + stage.constant)


def _sample_count(problem: Problem) -> int:
    return len(problem.uncertainty.samples) if problem.ambiguity.needs_samples else 0
