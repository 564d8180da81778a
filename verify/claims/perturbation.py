"""Proposition 2, Theorem 5 and Example 1: what delta does where the recourse is not complete."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import ZERO, Exact, identity
from verify.claims.bounds import at_least, at_most, equal_to
from verify.claims.claim import Refuted, Vacuous, all_of
from verify.claims.decompositions import atoms_to_moments
from verify.claims.expanded import derived
from verify.claims.floors import floor, obstruction
from verify.claims.guides import majorant_for
from verify.claims.points import is_decidable, is_feasible, point_at
from verify.claims.truth import (
    at_decision,
    classes,
    finite_at_decision,
    least,
    margin,
    number,
    require_confined,
    require_papers_setting,
    setting,
    terms_of,
    thinned,
)
from verify.oracle import Enclosure, true_value
from verify.oracle.adversary import Adversary

DELTA = Fraction(1, 10)
FALLING = tuple(Fraction(1, 10**power) for power in (6, 9, 12, 18))
# Optimal values and decisions are followed until they are this near their limits.
NEAR = Fraction(1, 1000)
DIVERGED = 1000
FAR = 10**9
MAX_FAR_ATOMS = 50


def perturbed_value(problem: Problem) -> str:
    require_confined(problem)
    few = thinned(problem)
    x, truth = at_decision(few)
    evidence = all_of(
        lambda: _at_positive_delta(few, x, truth),
        lambda: _converges(few, x, truth) if truth.finite else _diverges(few, x),
    )
    return f"{setting(problem, x, thin=True)}the true value is {number(truth.upper)}; {evidence}"


def _at_positive_delta(problem: Problem, x: Exact, truth: Enclosure) -> str:
    try:
        perturbed = true_value(problem, x, delta=DELTA)
    except Undecided as reason:
        if not truth.finite:
            raise
        # The true levels hold for every delta, and they pin the value down for a small one.
        small = derived(problem, "copositive", x, _small_delta(truth))
        return f"{at_most(small, truth)}; a larger delta was left out, because {reason}"
    if not perturbed.finite or perturbed.lower > truth.upper:
        raise Refuted(f"with delta = {number(DELTA)} the value rises to {number(perturbed.lower)}")
    terms, smaller = terms_of(perturbed.atoms), derived(problem, "copositive", x, DELTA / 10)
    return all_of(
        lambda: equal_to(derived(problem, "copositive", x, DELTA), perturbed),
        lambda: atoms_to_moments(problem, x, perturbed, DELTA),
        lambda: at_least(smaller, perturbed.lower, [terms], perturbed),
    )


def _small_delta(truth: Enclosure) -> Fraction:
    """A power of ten that costs the worst-case atoms less than half the margin."""
    squares = sum(a.weight * (a.p @ a.p + a.slack @ a.slack) for a in truth.atoms)
    digits = len(str(math.ceil(2 * squares / margin(truth.lower))))
    return Fraction(1, 10 ** max(2, digits))


def _converges(problem: Problem, x: Exact, truth: Enclosure) -> str:
    program = derived(problem, "copositive", x, _small_delta(truth))
    return at_least(program, truth.lower - margin(truth.lower), [terms_of(truth.atoms)], truth)


def _diverges(problem: Problem, x: Exact) -> str:
    for delta in FALLING:
        perturbed = true_value(problem, x, delta=delta)
        if perturbed.lower > DIVERGED / math.sqrt(delta / FALLING[0]):
            program = derived(problem, "copositive", x, delta)
            return at_least(program, perturbed.lower, [terms_of(perturbed.atoms)], perturbed)
    raise Undecided(f"the perturbed value is still small at delta = {number(FALLING[-1])}")


def optimal_decisions(problem: Problem) -> str:
    require_confined(problem)
    if not problem.first_stage.size:
        raise Vacuous("there is no first stage")
    few = thinned(problem)
    best = least(few)
    if not best.finite:
        raise Vacuous("the true value is infinite")
    parts = [lambda: _perturbed_minimum(few, best)]
    if "complete" in classes(problem):
        parts.insert(0, lambda: equal_to(derived(few, "copositive", None), best))
    return (
        f"{setting(problem, thin=True)}the true minimum is {number(best.upper)}; {all_of(*parts)}"
    )


def _perturbed_minimum(problem: Problem, best: Enclosure) -> str:
    try:
        perturbed = true_value(problem, delta=DELTA)
    except Undecided as reason:
        evidence = all_of(
            lambda: at_most(derived(problem, "copositive", None, DELTA), best),
            lambda: _minimum_converges(problem, best),
        )
        return f"{evidence}; the perturbed decisions were not followed, because {reason}"
    if perturbed.lower > best.upper:
        raise Refuted(f"with delta = {number(DELTA)} the value rises to {number(perturbed.lower)}")
    evidence = equal_to(derived(problem, "copositive", None, DELTA), perturbed)
    if "compact-first-stage" not in classes(problem):
        return f"{evidence}; convergence was not tested, as the first stage is not compact"
    for delta in FALLING:
        perturbed = true_value(problem, delta=delta, tolerance=margin(0) / 10)
        assert perturbed.decision is not None
        risen = best.upper - perturbed.lower <= NEAR * max(1, best.upper, -best.upper)
        if risen and _is_near_a_minimiser(problem, perturbed.decision, best):
            equal_to(derived(problem, "copositive", None, delta), perturbed)
            return (
                f"{evidence}; with delta = {number(delta)} its value is {number(perturbed.upper)}, "
                f"at a decision within {number(NEAR)} of a true minimiser"
            )
    raise Undecided(f"the minimum is not yet near its limit at delta = {number(FALLING[-1])}")


def _minimum_converges(problem: Problem, best: Enclosure) -> str:
    """For a small delta, by unperturbed atoms and, against infeasible decisions, far-off ones."""
    program = derived(problem, "copositive", None, _small_delta(best) / FAR**2)
    bound, decompositions = best.lower - margin(best.lower), [terms_of(a) for a in best.tried]
    for _ in range(MAX_FAR_ATOMS if "robust" in classes(problem) else 0):
        value, x = floor(program, decompositions)
        if value >= bound or x is None:
            break
        if escape := Adversary.at(problem, x, ZERO).induced_escape():
            far = escape.base + FAR * escape.direction
            decompositions.append([replace(term, z=far) for term in terms_of(best.atoms)])
        else:
            decompositions.append(terms_of(true_value(problem, x).atoms))
    return at_least(program, bound, decompositions, best)


def _is_near_a_minimiser(problem: Problem, x: Exact, best: Enclosure) -> bool:
    if max(abs(x - best.decision)) <= NEAR:
        return True
    stage, units = problem.first_stage, identity(len(x))
    box = replace(
        stage,
        A=np.vstack([stage.A, units, -units]),
        b=np.concatenate([stage.b, x + NEAR, NEAR - x]),
        equality=np.append(stage.equality, np.zeros(2 * len(x), dtype=bool)),
    )
    return true_value(replace(problem, first_stage=box)).upper <= best.upper + margin(best.upper)


def infinite_gap(problem: Problem) -> str:
    require_papers_setting(problem)
    if "infinite-gap" not in classes(problem):
        raise Vacuous("no recourse constraint limits the uncertainty alone")
    x, truth = finite_at_decision(problem)
    parts = [lambda: _is_infeasible(problem, x, truth), lambda: atoms_to_moments(problem, x, truth)]
    return f"{setting(problem, x)}the true value is {number(truth.upper)}; {all_of(*parts)}"


def _is_infeasible(problem: Problem, x: Exact, truth: Enclosure) -> str:
    program = derived(problem, "copositive", x)
    if reason := obstruction(program):
        return f"the copositive program is infeasible: {reason}"
    target = Fraction(truth.upper) + 1 / margin(0)
    if is_decidable(program) and is_feasible(
        program,
        point_at(program, majorant_for(program, truth, strict=False), target),
        strictly=False,
    ):
        raise Refuted(f"the copositive program has a feasible point, at {number(target)}")
    raise Undecided("the copositive program was shown neither feasible nor infeasible")
