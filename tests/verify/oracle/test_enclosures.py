"""Both ends of an enclosure, checked by the primal recourse problem, which the oracle avoids."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from reformulate import Empirical, Robust
from reformulate.rational.arrays import exact, zeros
from reformulate.rational.lp import solve_lp
from verify import instances, true_value


def recourse_cost(problem, x, xi):
    r = problem.recourse
    return solve_lp(r.Q @ xi + r.q, -r.W, -r.T(x) @ xi - r.h(x), equality=r.equality).value


def in_support(support, xi):
    slack = support.t - support.S @ xi
    signs = (xi[support.nonnegative] >= 0).all()
    return signs and (slack >= 0).all() and not slack[support.equality].any()


def disutility(risk, cost):
    return max(a * cost + b for a, b in zip(risk.slopes, risk.intercepts, strict=True))


def grid(support):
    steps = [Fraction(n, 2) for n in (-200, -5, -2, 0, 1, 2, 3, 4, 6, 7, 8, 10, 12, 200)]
    points = map(exact, itertools.product(steps, repeat=support.size))
    return [xi for xi in points if in_support(support, xi)]


@given(instances("any", first_stage=True))
def test_the_atoms_are_a_distribution_in_the_ball_that_attains_the_lower_end(problem):
    x, support = zeros(problem.first_stage.size), problem.uncertainty
    enclosure = true_value(problem, x)
    if not enclosure.finite:
        assert enclosure.lower == enclosure.upper == np.inf
        return
    atoms = enclosure.atoms
    assert all(atom.weight > 0 and in_support(support, atom.xi) for atom in atoms)
    assert sum(atom.weight for atom in atoms) == 1
    if not isinstance(problem.ambiguity, Robust):
        for i, weight in enumerate(support.weights):
            assert sum(atom.weight for atom in atoms if atom.sample == i) == weight
        transport = sum(a.weight * ((a.xi - support.samples[a.sample]) ** 2).sum() for a in atoms)
        assert transport <= problem.ambiguity.radius**2
    costs = [recourse_cost(problem, x, atom.xi) for atom in atoms]
    pieces = list(zip(problem.risk.slopes, problem.risk.intercepts, strict=True))
    kinks = [(d - b) / (a - c) for (a, b), (c, d) in itertools.combinations(pieces, 2)] or [0]
    risk = min(
        theta
        + sum(
            a.weight * disutility(problem.risk, z - theta)
            for a, z in zip(atoms, costs, strict=True)
        )
        for theta in (cost - kink for cost in costs for kink in kinks)
    )
    assert enclosure.lower <= risk <= enclosure.upper
    assert enclosure.upper - enclosure.lower <= 1e-9 * max(1, abs(risk))


@given(instances("any"))
def test_no_point_of_the_support_is_above_its_level(problem):
    enclosure, support = true_value(problem), problem.uncertainty
    if not enclosure.finite:
        assert true_value(problem, delta=Fraction(1, 10**12)).lower > 10**4
        return
    robust = isinstance(problem.ambiguity, Robust)
    centres = zeros(1, support.size) if robust else support.samples
    for xi in grid(support):
        gain = disutility(problem.risk, recourse_cost(problem, zeros(0), xi) - enclosure.theta)
        for centre, level in zip(centres, enclosure.levels, strict=True):
            assert gain - enclosure.price * ((xi - centre) ** 2).sum() <= level
    mean = enclosure.levels[0] if robust else support.weights @ enclosure.levels
    budget = 0 if robust else problem.ambiguity.radius**2
    assert enclosure.upper == enclosure.theta + budget * enclosure.price + mean


@given(instances("weighted"))
def test_the_sample_average_is_the_mean_of_the_primal_costs(problem):
    support = problem.uncertainty
    costs = [recourse_cost(problem, zeros(0), xi) for xi in support.samples]
    enclosure = true_value(replace(problem, ambiguity=Empirical()))
    assert enclosure.lower == enclosure.upper == support.weights @ costs


@given(instances("any", first_stage=True), st.sampled_from([0, Fraction(1, 10)]))
def test_no_decision_beats_the_minimum(problem, delta):
    stage, least = problem.first_stage, true_value(problem, delta=delta)

    def feasible(x):
        slack = stage.b - stage.A @ x
        return (slack >= 0).all() and not slack[stage.equality].any()

    for x in filter(feasible, map(exact, itertools.product((0, 1), repeat=stage.size))):
        assert least.lower <= true_value(problem, x, delta=delta).upper
    if least.finite:
        assert feasible(least.decision)
        assert true_value(problem, least.decision, delta=delta).lower <= least.upper
        assert 0 <= least.upper - least.lower <= 1e-9 * max(1, abs(least.upper))
