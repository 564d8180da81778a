"""Theorems 2 to 4 and weak duality, at a fixed decision, for any set, support and risk."""

import math
from functools import partial

from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.derivation.derive import ProgramKind, derive
from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact, Extended
from reformulate.relation import Relation
from verify.claims.bounds import at_least, at_least_the_truth, equal_to
from verify.claims.certified import bounds_second_moments
from verify.claims.claim import Refuted, Vacuous, all_of
from verify.claims.decompositions import (
    atoms_to_moments,
    feasible_decomposition,
    moment_program,
    moments_to_atoms,
)
from verify.claims.expanded import derived
from verify.claims.guides import probes_for
from verify.claims.truth import (
    Term,
    classes,
    finite_at_decision,
    first_stage_cost,
    in_papers_setting,
    is_flat,
    leeway,
    number,
    require_confined,
    require_program,
    setting,
    terms_of,
    thinned,
)
from verify.oracle import Enclosure, true_value


def upper_bound(problem: Problem) -> str:
    x, truth = finite_at_decision(problem)
    evidence = at_least_the_truth(derived(problem, "copositive", x), truth)
    return f"{setting(problem, x)}the true value is {number(truth.upper)}, and {evidence}"


def exactness(problem: Problem) -> str:
    x, truth = finite_at_decision(problem)
    opening = f"{setting(problem, x)}the true value is {number(truth.upper)}, and "
    parts = [lambda: opening + _dual_reaches(problem, x, truth)]
    if in_papers_setting(problem):
        parts.append(lambda: setting(problem, thin=True) + moments_to_atoms(thinned(problem), x))
    return all_of(*parts)


def _dual_reaches(problem: Problem, x: Exact, truth: Enclosure) -> str:
    """The dual has a feasible point at the true value, and no weights on the probes do better."""
    if in_papers_setting(problem):
        return atoms_to_moments(problem, x, truth)
    dual, room = moment_program(problem, x), leeway(problem, truth.lower)
    probes = probes_for(dual.program, truth)
    value = dual.value(probes) + first_stage_cost(problem, x)
    found = f"a feasible point of the dual program has objective {number(value)}"
    # Theorem 6's program may stand for a larger set than the problem's.
    exact = dual.program.blocks or _is_linear(problem) or _is_declared_exact(problem, dual=True)
    if exact and value > truth.upper + room:
        raise Refuted(f"{found}, above the true value {number(truth.upper)}")
    if value >= truth.lower - room:
        return found
    short = f"the dual program reaches only {number(value)} of the true {number(truth.lower)}"
    if not dual.program.conics and (
        not dual.program.blocks or probes.attain() >= truth.lower - room
    ):
        raise Refuted(f"{short}, with any weights on the atoms of a worst case")
    raise Undecided(f"{short} at the points that were tried")


def weak_duality(problem: Problem) -> str:
    x, truth = finite_at_decision(problem)
    few, truth = _thinned_at(problem, x, truth)
    primal, dual = derived(few, "copositive", x), moment_program(few, x)
    found: list[tuple[Extended, list[list[Term]]]] = []
    if in_papers_setting(problem):
        for terms in (feasible_decomposition(dual, x), terms_of(truth.atoms)):
            if (objective := dual.objective(terms)) is not None:
                found.append((objective + first_stage_cost(few, x), [terms]))
    elif (value := dual.value(probes_for(dual.program, truth))) > -math.inf:
        found.append((value + first_stage_cost(problem, x), []))
    if not found:
        raise Undecided("no feasible point of the dual program was found to test")
    all_of(*(partial(at_least, primal, value, weights, truth) for value, weights in found))
    values = " and ".join(number(value) for value, _ in found)
    return (
        f"{setting(problem, x, thin=few is not problem)}the dual program reaches {values}, "
        "and no feasible point of the primal one is lower"
    )


def strong_duality(problem: Problem) -> str:
    require_program(problem)
    if not _is_declared_exact(problem, dual=False):
        _require_no_gap(problem)
    x, truth = finite_at_decision(problem)
    evidence = all_of(
        lambda: equal_to(derived(problem, "copositive", x), truth),
        lambda: _dual_reaches(problem, x, truth),
    )
    return f"{setting(problem, x)}the true value is {number(truth.upper)}; {evidence}"


def _is_declared_exact(problem: Problem, *, dual: bool) -> bool:
    """What the derivation says of itself can widen a claim, and never narrows it."""
    kind: ProgramKind = "completely-positive" if dual else "copositive"
    return derive(problem, program=kind).relation is Relation.EQUAL


def _require_no_gap(problem: Problem) -> None:
    if problem.is_sample_average:
        return
    if "complete" not in classes(problem):
        raise Vacuous("the recourse is not complete")
    if _is_linear(problem):
        return
    if in_papers_setting(problem):
        require_confined(problem)
    elif not is_flat(problem):
        raise Vacuous("the support or the set has a 2-norm, or a product with an absolute value")
    elif not derive(problem).structure.is_lifted:
        raise Vacuous("Theorem 6's program is exact only on the whole space, and in the 1-norm")
    elif "bounded" not in classes(problem) and not bounds_second_moments(problem):
        raise Vacuous("neither the support nor the second moments are bounded")


def _is_linear(problem: Problem) -> bool:
    """Whether the worst case is a linear program: the sample average, or Theorem 6's."""
    ball, support = problem.ambiguity, problem.uncertainty
    return problem.is_sample_average or (
        type(ball) is Wasserstein
        and ball.order == 1
        and (ball.norm == 1 or support.size == 1)
        and not (support.nonnegative.any() or support.S.any() or support.region)
        and not problem.recourse.Q.any()
    )


def _thinned_at(problem: Problem, x: Exact, truth: Enclosure) -> tuple[Problem, Enclosure]:
    few = thinned(problem) if in_papers_setting(problem) else problem
    return few, truth if few is problem else true_value(few, x)
