"""Theorems 2 to 4 and weak duality, at a fixed decision."""

from functools import partial

from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact
from verify.claims.bounds import at_least, equal_to
from verify.claims.claim import Vacuous, all_of
from verify.claims.decompositions import (
    atoms_to_moments,
    feasible_decomposition,
    moment_program,
    moments_to_atoms,
)
from verify.claims.expanded import derived
from verify.claims.truth import (
    classes,
    finite_at_decision,
    first_stage_cost,
    number,
    require_confined,
    setting,
    terms_of,
    thinned,
)
from verify.oracle import Enclosure, true_value


def upper_bound(problem: Problem) -> str:
    x, truth = finite_at_decision(problem)
    program = derived(problem, "copositive", x)
    evidence = at_least(program, truth.lower, [terms_of(truth.atoms)], truth)
    return f"{setting(problem, x)}the true value is {number(truth.upper)}, and {evidence}"


def exactness(problem: Problem) -> str:
    x, truth = finite_at_decision(problem)
    return all_of(
        lambda: setting(problem, x) + atoms_to_moments(problem, x, truth),
        lambda: setting(problem, thin=True) + moments_to_atoms(thinned(problem), x),
    )


def weak_duality(problem: Problem) -> str:
    x, truth = finite_at_decision(problem)
    few, truth = _thinned_at(problem, x, truth)
    dual, primal = moment_program(few, x), derived(few, "copositive", x)
    found = []
    for terms in (feasible_decomposition(dual, x), terms_of(truth.atoms)):
        if (value := dual.objective(terms)) is not None:
            found.append((value + first_stage_cost(few, x), terms))
    if not found:
        raise Undecided("no feasible completely positive point was found to test")
    all_of(*(partial(at_least, primal, value, [terms], truth) for value, terms in found))
    values = " and ".join(number(value) for value, _ in found)
    return (
        f"{setting(problem, x, thin=True)}completely positive points with objectives {values} "
        "each bound every feasible point of the copositive program from below"
    )


def strong_duality(problem: Problem) -> str:
    require_confined(problem)
    if "complete" not in classes(problem):
        raise Vacuous("the recourse is not complete")
    x, truth = finite_at_decision(problem)
    evidence = all_of(
        lambda: equal_to(derived(problem, "copositive", x), truth),
        lambda: atoms_to_moments(problem, x, truth),
    )
    return f"{setting(problem, x)}the true value is {number(truth.upper)}; {evidence}"


def _thinned_at(problem: Problem, x: Exact, truth: Enclosure) -> tuple[Problem, Enclosure]:
    few = thinned(problem)
    return few, truth if few is problem else true_value(few, x)
