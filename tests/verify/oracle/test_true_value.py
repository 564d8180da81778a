import math
from dataclasses import replace
from fractions import Fraction

import pytest

from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.errors import InputError, Undecided
from reformulate.problem.risk import CVaR, Disutility
from reformulate.solving.solve import solve
from reformulate.spec.file import load
from reformulate.spec.matrices import from_matrices
from tests.support.cases import EXPECTED, spec_path
from verify import true_value

HALF = Fraction(1, 2)


def assert_encloses(enclosure, value):
    assert enclosure.lower <= value <= enclosure.upper
    assert enclosure.upper - enclosure.lower <= 1e-9 * max(1, abs(value))


def assert_encloses_root(enclosure, square, offset=0):
    assert (enclosure.lower - offset) ** 2 <= square <= (enclosure.upper - offset) ** 2
    assert enclosure.upper - enclosure.lower < 1e-8


def linear(slopes, samples, radius=1, **more):
    """Z = slopes @ xi."""
    return from_matrices(W=[[1]], q=[1], T=[slopes], h=[0], samples=samples, radius=radius, **more)


@pytest.mark.parametrize(
    "name",
    [
        *("hinges", "hinges-gap", "infinite-gap", "spot-market", "balance", "temporal", "location"),
        pytest.param("restaurant", marks=pytest.mark.slow),
    ],
)
def test_bundled_examples_have_their_known_values(name):
    enclosure = true_value(load(spec_path(name)))
    assert enclosure.lower <= enclosure.upper
    for end in (enclosure.lower, enclosure.upper):
        assert float(end) == pytest.approx(EXPECTED[name]["value"], rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("radius", [Fraction(1, 4), 1, 3])
def test_a_linear_cost_gains_the_radius_times_the_norm_of_its_slope(radius):
    enclosure = true_value(linear([1, 2], [[0, 1], [2, 1]], radius))
    assert_encloses_root(enclosure, 5 * radius**2, offset=3)


def test_signed_uncertainty_may_leave_the_orthant():
    assert_encloses(true_value(linear([-3], [[1]], 2)), 0)
    assert_encloses(true_value(linear([-3], [[1]], 2, nonnegative=[False])), 3)


def test_cvar_concentrates_the_transport_on_the_tail():
    problem = linear([1], [[0], [1], [2], [7]], 1, risk=CVaR(Fraction(1, 4)))
    assert_encloses(true_value(problem), 7 + 2)


def test_a_disutility_of_a_certain_cost_adds_its_value_at_slope_one():
    risk = Disutility((HALF, Fraction(2)), (Fraction(1), Fraction(-2)))
    # The pieces cross at (2, 2), where the disutility less its argument is least: 0.
    assert_encloses(true_value(replace(linear([1], [[5]], 0), risk=risk)), 5)


def test_a_square_grows_as_the_second_moment():
    problem = from_matrices(W=[[1]], Q=[[1]], q=[0], T=[[1]], h=[0], samples=[[3]], radius=2)
    assert_encloses(true_value(problem), 25)


def test_a_supremum_that_is_approached_only_at_infinity():
    # Z = xi max(xi - 1, 0) is below xi^2, and next to it far out.
    problem = from_matrices(
        W=[[1], [1]], Q=[[1]], q=[0], T=[[1], [0]], h=[-1, 0], samples=[[0]], radius=2
    )
    enclosure = true_value(problem)
    assert_encloses(enclosure, 4)
    assert max(atom.xi[0] for atom in enclosure.atoms) > 10**6


def test_infeasible_recourse_is_infinite_only_where_mass_can_go():
    problem = from_matrices(W=[[1], [-1]], q=[1], T=[[1], [0]], h=[0, -2], samples=[[1]], radius=1)
    assert true_value(problem).lower == math.inf
    assert_encloses(true_value(replace(problem, ambiguity=Empirical())), 1)


def test_a_robust_problem_on_an_unbounded_support():
    assert true_value(replace(linear([1], [[0]]), ambiguity=Robust())).lower == math.inf
    assert_encloses(true_value(replace(linear([-1], [[0]]), ambiguity=Robust())), 0)


def test_delta_is_charged_on_multipliers_and_slacks():
    # p = 1 and the slack is 4 - xi, so the objective is xi - (1 + (4 - xi)^2) / 2, best at xi = 2.
    problem = linear([1], [[1]], 1, S=[[1]], t=[4])
    assert_encloses(true_value(problem, delta=HALF), -HALF)
    assert_encloses(true_value(replace(problem, ambiguity=Empirical()), delta=HALF), -4)


@pytest.mark.parametrize("delta", [1, Fraction(1, 10**4), Fraction(1, 10**9)])
def test_delta_makes_an_infinite_value_finite(delta):
    # 0 y >= xi: the maximum of xi p - delta p^2 is xi^2 / (4 delta), and xi^2 averages at most 4.
    problem = from_matrices(W=[[0]], q=[0], T=[[1]], h=[0], samples=[[1]], radius=1)
    assert_encloses(true_value(problem, delta=delta), 1 / Fraction(delta))


def test_redundant_equalities_leave_a_line_of_multipliers():
    def doubled(second):
        return from_matrices(
            W=[[1], [1]],
            q=[1],
            T=[[1], [second]],
            h=[0, 0],
            samples=[[0]],
            radius=2,
            recourse_equality=[True, True],
        )

    assert_encloses(true_value(doubled(1)), 2)
    assert true_value(doubled(2)).lower == math.inf


def distance_problem(**more):
    """Z = |xi - x|, with samples 0 and 3."""
    return from_matrices(
        W=[[1], [1]],
        q=[1],
        T=[[1], [-1]],
        h=[0, 0],
        H=[[-1], [1]],
        samples=[[0], [3]],
        nonnegative=[False],
        **{"radius": 1, **more},
    )


def test_the_minimum_over_an_unbounded_first_stage():
    enclosure = true_value(distance_problem(c=[HALF]))
    assert_encloses(enclosure, Fraction(5, 2))
    assert abs(enclosure.decision[0]) < 1e-7


def test_an_integer_decision_is_not_relaxed():
    limits = {"c": [-HALF], "A": [[2]], "b": [5]}
    assert_encloses(true_value(distance_problem(**limits)), Fraction(5, 4))
    assert_encloses(true_value(distance_problem(**limits, integer=[True])), Fraction(3, 2))


def test_an_empty_first_stage_and_a_falling_one_are_infinite():
    empty = distance_problem(c=[0], A=[[1], [-1]], b=[0, -1], validate=False)
    assert true_value(empty).lower == math.inf
    assert true_value(distance_problem(c=[2])).upper == -math.inf


def test_what_the_oracle_does_not_know_is_undecided():
    with pytest.raises(Undecided, match="order 2 in the 1-norm"):
        true_value(replace(linear([1], [[0]]), ambiguity=Wasserstein(Fraction(1), 2, 1)))
    with pytest.raises(Undecided, match="too large"):
        true_value(linear([1] * 90, [[0] * 90]))


@pytest.mark.parametrize("arguments", [{"x": [1, 2]}, {"delta": -1}, {"tolerance": 0}])
def test_bad_arguments_are_named(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        true_value(distance_problem(c=[0]), **arguments)


STEEP = Disutility((1, 3), (0, 0))


def test_a_gain_that_no_one_distribution_collects_at_every_theta():
    # Z = xi^2. Whatever theta is, the budget can be spent so far out that the slope 3 applies.
    square = from_matrices(W=[[1]], Q=[[1]], q=[0], T=[[1]], samples=[[0]], radius=1, risk=STEEP)
    assert_encloses(true_value(square), 3)
    # p = (1 + r, r), and 6 xi r - 2 delta r^2 peaks at 45 xi^2. What stays at 0 needs only the
    # multiplier (1, 0), and loses what xi earns there: max of 2 xi - 45 xi^2, so 1/45.
    problem = from_matrices(W=[[1], [-1]], q=[1], T=[[2], [0]], samples=[[0]], radius=1, risk=STEEP)
    assert_encloses(true_value(problem, delta=0.1), 45 - Fraction(1, 10) + Fraction(1, 45))


def test_such_a_gain_counts_in_the_choice_of_a_decision():
    # Z = (2 - x) xi^2 is worth 3 (2 - x), which outweighs the cost 2 x.
    data = {"W": [[1]], "Q": [[1]], "q": [0], "T": [[2]], "Tx": [[[-1]]], "samples": [[0]]}
    box = {"c": [2], "A": [[1], [-1]], "b": [1, 0]}
    assert_encloses(true_value(from_matrices(**data, **box, radius=1, risk=STEEP)), 5)


def test_a_far_atom_goes_as_far_as_the_tolerance_needs():
    problem = from_matrices(
        W=[[1], [1]], Q=[[1]], q=[0], T=[[1], [0]], h=[-1, 0], samples=[[0]], radius=2
    )
    enclosure = true_value(problem, tolerance=1e-20)
    assert 4 - Fraction(4, 10**20) <= enclosure.lower <= 4 <= enclosure.upper


def test_infeasible_recourse_counts_where_the_dual_is_infeasible_too():
    # The row 0 >= -xi fails below 0, which is just where the cost xi y has no dual point.
    data = {"W": [[1], [0]], "Q": [[1]], "q": [0], "T": [[0], [-1]], "nonnegative": False}
    problem = from_matrices(**data, samples=[[1]], radius=1, validate=False)
    assert true_value(problem).lower == math.inf


def test_a_sample_outside_the_support_is_undecided():
    with pytest.raises(Undecided, match="outside the support"):
        true_value(linear([1], [[5]], S=[[1]], t=[4], validate=False))


def test_cuts_that_count_such_a_gain_settle_a_first_stage_of_two_variables():
    problem = from_matrices(
        **{"c": [0, 0], "A": [[-1, 0], [0, -1], [1, 0], [0, 1], [1, 1]], "b": [1, 1, 3, 2, 3]},
        **{"S": [[-2, -2]], "t": [-6], "samples": [[2, 1], [0, 3], [2, 1]], "radius": 2},
        W=[[-2, -2], [-1, 0], [-1, -1], [-2, -2], [-2, -2]],
        Q=[[-1, -2], [0, -2]],
        q=[-6, -5],
        T=[[0, 1], [1, 1], [3, 0], [2, -3], [0, 1]],
        h=[-3, 2, -3, 0, -3],
        H=[[2, -2], [1, -1], [1, 2], [-2, 1], [2, 1]],
        Tx={0: [[1, 1], [1, 0], [-1, -1], [-1, 0], [0, -1]]},
        risk=Disutility((1, 3), (-2, 2)),
    )
    enclosure = true_value(problem)
    assert 0 <= enclosure.upper - enclosure.lower <= 1e-9 * enclosure.upper
    # The exact route proves an upper bound by other means.
    assert float(enclosure.lower) == pytest.approx(solve(problem, method="exact").upper, rel=1e-4)
