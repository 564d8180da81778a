"""Every set and support, against closed forms and against the oracle's other method."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import pytest

from reformulate import loads
from reformulate.ambiguity.total_variation import TotalVariation
from reformulate.deadline import NEVER
from reformulate.errors import Undecided
from reformulate.rational.arrays import exact, zeros
from tests.verify.oracle.test_enclosures import in_support, recourse_cost
from verify import draw_instances, true_value
from verify.oracle import general, true_minimum

HINGE = '"y >= z - x", "y >= 0"'


def spec(rows, ambiguity, *, size="", support="", samples=None, cost="y", first="", risk=""):
    data = f"samples = {samples}" if samples else ""
    return loads(f"""
        {first and "[first_stage]"}
        {first}
        [uncertainty]
        variables = ["z{size}"]
        support = [{support}]
        {data}
        [recourse]
        variables = ["y"]
        minimize = "{cost}"
        subject_to = [{rows}]
        [ambiguity]
        {ambiguity}
        {risk and "[risk]"}
        {risk}
        """)


def moments(*constraints):
    return f'kind = "moments"\nsubject_to = {list(constraints)}'


def ball(order, norm, radius=1, more=""):
    return f'kind = "wasserstein"\norder = {order!r}\nnorm = {norm!r}\nradius = {radius}\n{more}'


def buying(price, more=""):
    return f'variables = ["x"]\nminimize = "{price} * x"\n{more}'


def assert_near(enclosure, value):
    """`value` is a float of a closed form, and so is allowed its own rounding."""
    assert enclosure.lower - 1e-13 <= value <= enclosure.upper + 1e-13
    assert enclosure.upper - enclosure.lower <= 1e-7 * max(1, abs(value))


def linear(ambiguity, **more):
    """Z = 3 z[0] - 4 z[1], whose mean over these samples is 1."""
    given = {"size": "[2]", "samples": [[1, 0], [1, 1]]} | more
    return spec('"y >= [3, -4] @ z"', ambiguity, **given)


@pytest.mark.parametrize("order", [1, "inf"])
@pytest.mark.parametrize(
    ("norm", "more", "dual_norm"),
    [(1, "", 4), (2, "", 5), ("inf", "", 7), (1, "up = 0.5\ndown = 2", 6), (1, "up = 3", 4)],
)
def test_a_linear_loss_gains_the_radius_times_its_dual_norm(order, norm, more, dual_norm):
    assert_near(true_value(linear(ball(order, norm, 2, more))), 1 + 2 * dual_norm)


@pytest.mark.parametrize(
    ("support", "value"),
    [
        ('"norm(z - 1) <= 2"', -1 + 10),
        ('"norm(z - 1, 1) <= 2"', -1 + 8),
        ('"z[0]**2 + 2 * z[1]**2 <= 3"', math.sqrt(3 * (9 + 8))),
    ],
)
def test_a_linear_loss_peaks_at_the_support_function(support, value):
    assert_near(true_value(linear('kind = "robust"', support=support)), value)


@pytest.mark.parametrize("covariance", [[[2, 1], [1, 3]], [[1, 1], [1, 1]], [[0, 0], [0, 0]]])
def test_the_cvar_of_a_linear_loss_over_moment_sets(covariance):
    (a, b), (_, c) = covariance
    deviation, given = (
        math.sqrt(9 * a - 24 * b + 16 * c),
        f"mean = [1, 0]\ncovariance = {covariance}",
    )

    def cvar(table):
        return true_value(linear(table, samples=None, risk='kind = "cvar"\nlevel = 0.2'))

    # At this level, the worst tail's mean is 2 deviations out.
    assert_near(cvar(f'kind = "chebyshev"\ngamma1 = 0\ngamma2 = 3\n{given}'), 3 + 4 * deviation)
    assert_near(cvar(f'kind = "gelbrich"\nradius = 0\n{given}'), 3 + 2 * deviation)
    around = cvar(f'kind = "gelbrich"\nradius = 0.5\n{given}')
    assert_near(around, 3 + 2 * deviation + 0.5 * math.sqrt(5) * 5)
    for sign in ("==", "<<"):
        table = moments("E(z) == [1, 0]", f"E(outer(z - [1, 0], z - [1, 0])) {sign} {covariance}")
        assert_near(cvar(table), 3 + 2 * deviation)


def test_a_chebyshev_set_moves_the_mean_by_the_root_of_gamma1():
    table = 'kind = "chebyshev"\ngamma1 = 0.25\ngamma2 = 1'
    assert_near(true_value(linear(table)), 1 + 0.5 * 2)


BOX = '"0 <= z <= 10"'
NEWSVENDORS = {
    "Scarf's formula": (9, 5, moments("E(z) == 5", "E((z - 5)**2) == 4"), {}),
    "three points": (10, 6, moments("E(z) == 4", "E(abs(z - 4)) <= 2"), {"support": BOX}),
    "each sample moves up": (
        *(10, 4, ball("inf", "inf")),
        {"support": BOX, "samples": [[2], [4], [7], [9.5]]},
    ),
    "the lowest mass moves to the top": (
        *(8.125, 3, 'kind = "total-variation"\nradius = 0.125'),
        {"support": BOX, "samples": [[2], [4], [5], [7]]},
    ),
    "a ball and a mean": (
        *(6 + math.sqrt(2), 3, ball(2, 2, more='subject_to = ["E(z) == 4"]')),
        {"support": BOX, "samples": [[2], [4], [6]]},
    ),
    "the radius times the steepest slope": (
        *(12.5, 4, ball(1, 1, 0.5)),
        {
            "samples": [[2], [4], [5], [7], [9]],
            "risk": 'kind = "mean-cvar"\nlevel = 0.4\nweight = 0.5',
        },
    ),
}


@pytest.mark.parametrize("name", NEWSVENDORS)
def test_newsvendors_have_their_known_values(name):
    value, rush, table, more = NEWSVENDORS[name]
    assert_near(true_value(spec(HINGE, table, cost=f"{rush} * y", first=buying(1), **more)), value)


def test_an_integer_order_costs_what_scarf_gives_at_the_best_integer():
    table = moments("E(z) == 5", "E((z - 5)**2) == 4")
    problem = spec(HINGE, table, cost="5 * y", first=buying(1))
    problem = replace(problem, first_stage=replace(problem.first_stage, integer=[True]))
    costs = [x + 2.5 * (math.hypot(2, x - 5) - (x - 5)) for x in range(12)]
    found = true_value(problem)
    assert_near(found, min(costs))
    assert found.decision.tolist() == [costs.index(min(costs))]
    assert_near(true_value(problem, [3]), costs[3])


def test_a_floor_on_the_variance_does_not_stop_the_mean_from_leaving():
    table = moments("E(z) == 2", "E(z**2) >= 5")
    assert_near(true_value(spec('"y >= z - 1", "y >= 0"', table, support='"z >= 0"')), 2)


def test_uncertain_costs():
    def concave(sign):
        table = moments("E(z) == 1", f"E((z - 1)**2) {sign} 2")
        return spec('"0 <= y <= z"', table, cost="-z * y", support='"0 <= z <= 4"')

    def convex(table, support):
        return spec('"y >= z"', table, cost="z * y", support=support, samples=[[1]])

    assert_near(true_value(concave("==")), -3)
    assert_near(true_value(concave("<=")), -1)
    # Z = z^2: a third of the mass goes from 1 to 4, and on a half-line it gains for ever.
    assert_near(true_value(convex(ball(1, 1), '"0 <= z <= 4"')), 6)
    assert true_value(convex(ball(1, 1), '"z >= 0"')).lower == math.inf
    assert_near(true_value(convex('kind = "robust"', '"(z - 2)**2 <= 2"')), (2 + 2**0.5) ** 2)


def test_infinite_values():
    absolute = '"y >= z", "y >= -z"'
    assert true_value(spec(absolute, moments("E(z) == 0"))).lower == math.inf
    assert true_value(spec(absolute, moments("E(z) == 0", "E(z**2) >= 1"))).lower == math.inf
    moved = 'kind = "total-variation"\nradius = 0.01'
    assert true_value(spec(absolute, moved, samples=[[0]])).lower == math.inf
    falling = spec(HINGE, moments("E(z) == 1"), support=BOX, first=buying(-1))
    assert true_value(falling).upper == -math.inf


def test_only_scenarios_that_the_set_reaches_need_a_feasible_recourse():
    def capped(table, **more):
        return true_value(spec('"z <= y <= 3"', table, support=BOX, **more))

    assert_near(capped(ball("inf", 1), samples=[[2]]), 3)
    assert capped(ball("inf", 1, 1.001), samples=[[2]]).lower == math.inf
    assert capped(moments("E(z) == 2", "E((z - 2)**2) <= 0.001")).lower == math.inf
    assert_near(capped(moments("E(z) == 2", "E(z**2) <= 4")), 2)
    assert_near(capped(moments("E(z) <= 0")), 0)


def test_a_decision_covers_a_whole_disc():
    problem = spec(
        '"[3, -4] @ z <= y <= x"',
        moments("E(z) == 0"),
        size="[2]",
        support='"norm(z) <= 1"',
        first=buying(1),
    )
    assert_near(true_value(problem), 5)


def test_a_maximum_is_answered_in_its_own_sense():
    cost = linear(ball(1, 2))
    profit = true_value(replace(cost, maximizes=True))
    assert_near(profit, -6)
    assert_near(true_minimum(replace(cost, maximizes=True)), 6)


def test_what_is_not_known_is_undecided():
    @dataclass(frozen=True)
    class Other(TotalVariation):
        pass

    problem = linear(ball(1, 1), support='"norm(z) <= 2"')
    with pytest.raises(Undecided, match="type Other"):
        true_value(replace(problem, ambiguity=Other(Fraction(1, 2))))
    with pytest.raises(Undecided, match="delta"):
        true_value(problem, delta=1)
    empty = linear(ball(1, 1, more='subject_to = ["E(z[0]) == 1"]'), first=buying(-1))
    with pytest.raises(Undecided, match="no distribution"):
        true_value(replace(empty, uncertainty=replace(empty.uncertainty, samples=[[5, 0], [5, 1]])))
    strays = replace(problem.uncertainty, samples=exact([[1, 0], [1.5, 1.5]]))
    with pytest.raises(Undecided, match="row 2 is outside"):
        true_value(replace(problem, uncertainty=strays))


@pytest.mark.parametrize("integer", [False, True])
def test_the_two_methods_agree(integer):
    for problem in draw_instances(12, "any", integer=integer, seed=2):
        one, other = true_value(problem), general.enclose(problem, None, Fraction(1, 10**9), NEVER)
        assert other.lower <= one.upper and one.lower <= other.upper
        assert float(other.lower) == pytest.approx(float(other.upper), rel=1e-6, abs=1e-6)


def test_the_atoms_over_a_total_variation_ball_are_in_it_and_attain_the_lower_end():
    problems = draw_instances(15, "total-variation", seed=1)
    finite = [(p, found) for p in problems if (found := true_value(p)).atoms]
    assert len(finite) > 7
    for problem, found in finite:
        data, atoms, risk = problem.uncertainty, found.atoms, problem.risk
        assert all(in_support(data, atom.xi) for atom in atoms)
        for i, weight in enumerate(data.weights):
            assert sum(atom.weight for atom in atoms if atom.sample == i) == weight
        moved = sum(a.weight for a in atoms if (a.xi != data.samples[a.sample]).any())
        assert moved <= problem.ambiguity.radius
        gain = sum(
            share * (slope * recourse_cost(problem, zeros(0), atom.xi) + intercept)
            for atom in atoms
            for share, slope, intercept in zip(
                atom.shares, risk.slopes, risk.intercepts, strict=True
            )
        )
        assert found.lower <= found.attained <= gain <= found.upper
