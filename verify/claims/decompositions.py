"""Theorem 3's two constructions: from atoms to moments, and from moments back to atoms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from reformulate.ambiguity.robust import Robust
from reformulate.problem.pairs import PairCone
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import ZERO, Exact, exact
from verify.claims.claim import Refuted
from verify.claims.expanded import derived
from verify.claims.moments import MomentProgram
from verify.claims.truth import Term, first_stage_cost, margin, number, spread, terms_of
from verify.oracle import Enclosure
from verify.oracle.adversary import Adversary, Plan, resting_pairs

VERTICES = 4
RAYS = 3
# The paper's kappa: a ray becomes a mass of order kappa^2 at a distance of order 1/kappa.
KAPPA = Fraction(1, 2**60)


def moment_program(problem: Problem, x: Exact, delta: Fraction = ZERO) -> MomentProgram:
    return MomentProgram(derived(problem, "completely-positive", x, delta))


def atoms_to_moments(problem: Problem, x: Exact, truth: Enclosure, delta: Fraction = ZERO) -> str:
    """The worst-case atoms' moments are feasible, and their objective is the atoms' risk."""
    value = moment_program(problem, x, delta).objective(terms_of(truth.atoms))
    moments = "the moments of the worst-case distribution"
    if value is None:
        raise Refuted(f"{moments} are not feasible in the completely positive program")
    value += first_stage_cost(problem, x)
    if value != truth.lower:
        raise Refuted(
            f"{moments} have objective {number(value)} in the completely positive program, "
            f"but its own value is {number(truth.lower)}"
        )
    return f"{moments} are feasible in the completely positive program, at {number(value)}"


def feasible_decomposition(program: MomentProgram, x: Exact) -> list[Term]:
    """A decomposition that the derived constraints allow, with a ray wherever one can be paid for.

    It is the mean of two: the best on a list of vectors, and the one with most weight on rays and
    decoys. Decoys are no pairs, though their averages are; only the squared equalities bar them.
    """
    problem = program.program.problem
    adversary = Adversary.at(problem, x, ZERO)
    cone, generators = adversary.cone, [exact(g) for g in adversary.faces.generators]
    vertices = spread([g for g in generators if g[-1]], VERTICES)
    rays = spread([g for g in generators if not g[-1] and g[cone.xi].any()], RAYS)
    rays = rays if adversary.budget else []
    candidates, preferred = [], []
    for sample, piece in program.program.blocks:
        base = _base(adversary, sample)
        swing = np.concatenate([base[:-1] / 2, exact([0])])
        decoys = [z for z in (base + swing, base - swing) if not _is_pair(cone, z)]
        vectors = [base, *vertices, *rays, *decoys]
        candidates += [Term(sample, piece, ZERO, z) for z in vectors]
        preferred += [0] * (1 + len(vertices)) + [1] * (len(rays) + len(decoys))
    both = program.best(candidates) + program.best(candidates, exact(preferred))
    return [replace(term, weight=term.weight / 2) for term in both]


def moments_to_atoms(problem: Problem, x: Exact) -> str:
    """A feasible decomposition gives a distribution in the ambiguity set that is as bad."""
    program, adversary = moment_program(problem, x), Adversary.at(problem, x, ZERO)
    terms, cone = feasible_decomposition(program, x), adversary.cone
    value, feasible = program.objective(terms), "a feasible completely positive decomposition"
    assert value is not None
    for term in terms:
        if not _is_pair(cone, term.z):
            vector = ", ".join(map(str, term.z))
            raise Refuted(f"{feasible} uses ({vector}), which is outside the cone of pairs")
    plan = _distribution(adversary, terms)
    for sample, weight in enumerate(adversary.weights):
        if (mass := plan.masses[plan.samples == sample].sum()) != weight:
            raise Refuted(f"{feasible} moves mass {mass} from a sample of weight {weight}")
    moves = plan.points[:, cone.xi] - adversary.samples[plan.samples]
    transport = plan.masses @ (moves * moves).sum(axis=1)
    if adversary.budget and transport > adversary.budget:
        raise Refuted(
            f"{feasible} gives a distribution whose transport costs {number(transport)}, "
            f"above the squared radius {number(adversary.budget)}"
        )
    cost = first_stage_cost(problem, x)
    value, risk = cost + value, cost + adversary.assess(plan)[0]
    if risk < value - margin(value):
        raise Refuted(
            f"{feasible} has objective {number(value)}, but its distribution only {number(risk)}"
        )
    rays = sum(not term.z[-1] for term in terms)
    return (
        f"{feasible} of {len(terms)} terms ({rays} of them rays) with objective {number(value)} "
        "gives back a distribution in the ambiguity set that is as bad"
    )


def _distribution(adversary: Adversary, terms: Sequence[Term]) -> Plan:
    masses, samples, points = [], [], []
    for term in terms:
        if term.z[-1]:
            own = [t.weight for t in terms if t.sample == term.sample and not t.z[-1]]
            masses.append(term.weight * (1 - KAPPA**2 * sum(own) / adversary.weights[term.sample]))
            points.append(term.z)
        else:
            masses.append(term.weight * KAPPA**2)
            points.append(_base(adversary, term.sample) + term.z / KAPPA)
        samples.append(term.sample)
    return Plan(exact(masses), np.array(samples), np.array(points))


def _base(adversary: Adversary, sample: int) -> Exact:
    """A pair that costs no transport."""
    if isinstance(adversary.problem.ambiguity, Robust):
        return exact(next(g for g in adversary.faces.generators if g[-1]))
    pair: Exact = resting_pairs(adversary.problem)[sample]
    return pair


def _is_pair(cone: PairCone, z: Exact) -> bool:
    return not (cone.equalities @ z).any() and all(v >= 0 for v in z[cone.nonnegative])
