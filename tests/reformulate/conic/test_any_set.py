"""The derived programs of sets other than the paper's ball."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import reformulate
from reformulate import Chebyshev, Gelbrich, Robust, TotalVariation, Wasserstein, derive, solve
from reformulate.conic.template import Instance
from reformulate.solving import routes
from tests.support.ambiguous import assert_proved
from tests.support.instances import hinge_data, hinges


def spec(ambiguity, *, support='"d >= 0", "d <= 10"', samples="[[2], [4], [9]]", rows=""):
    """The cost is `max(d - 5, 0)`."""
    return reformulate.loads(f"""
        [uncertainty]
        variables = ["d"]
        support = [{support}]
        samples = {samples}
        [recourse]
        variables = ["y"]
        minimize = "y"
        subject_to = ["y >= d - 5", "y >= 0"]
        [ambiguity]
        {ambiguity}
        {rows and f"subject_to = [{rows}]"}
    """)


MOMENTS = 'kind = "moments"'
KNOWN = {
    # Each sample moves up by 2, or to the end of the support.
    "infinity": (spec('kind = "wasserstein"\norder = "inf"\nradius = 2'), (0 + 1 + 5) / 3),
    # A quarter of the mass moves from a cost of 0 to one of 5.
    "total variation": (spec('kind = "total-variation"\nradius = 0.25'), 4 / 3 + 5 / 4),
    # The two ends of the support.
    "mean": (spec(MOMENTS, rows='"E(d) == 4"'), 0.4 * 5),
    # The points 0, 4 and 10, of which the last has mass 1 / 6.
    "deviation": (spec(MOMENTS, rows='"E(d) == 4", "E(abs(d - 4)) <= 2"'), 5 / 6),
    # Scarf's bound.
    "variance": (
        spec(MOMENTS, support="", rows='"E(d) == 4", "E((d - 4)**2) <= 3"'),
        (math.sqrt(3 + 1) - 1) / 2,
    ),
    # A little mass far out, where the slope is 1.
    "unbounded mean": (spec(MOMENTS, support='"d >= 0"', rows='"E(d) == 4"'), 4),
}
# The matrix must annihilate a null ray off the face too. Along the epigraph variable's ray, that
# allows no product of its rows with a multiplier, and only the mean's bound is left. Along the
# support's ray, the row of `d` holds the constant -1/2.
GAPS = {"deviation": 0.4 * 5, "unbounded mean": math.inf}


@pytest.mark.parametrize("name", KNOWN)
def test_both_sides_have_the_known_value(name):
    problem, value = KNOWN[name]
    solution = solve(problem, method="conic")
    assert_proved(problem, solution)
    assert solution.upper == pytest.approx(value, abs=1e-5)
    for side, expected in (("copositive", GAPS.get(name, value)), ("completely-positive", value)):
        alone = reformulate.solve_program(derive(problem, program=side))
        reported = solution.programs[side.replace("-", "_")]
        assert [alone.value, reported.value] == pytest.approx([expected] * 2, abs=1e-5)
        assert alone.relation == reported.relation


def test_a_cell_that_moves_with_the_sample_is_each_samples_own_box():
    A, b, samples = hinge_data(2, 3, 4, low=-1, seed=1)
    samples = np.vstack([samples.round(1), [0, 1]])
    problem = hinges(A, b, samples, None, ambiguity=Wasserstein(0.3, "inf"))
    values = []
    for sample in samples:
        sides = np.concatenate([np.minimum(sample + 0.3, 1), -np.maximum(sample - 0.3, 0)])
        box = reformulate.from_matrices(
            **{key: getattr(problem.recourse, key) for key in "Wq"},
            T=problem.recourse.T0,
            h=problem.recourse.h0,
            S=np.vstack([np.eye(2), -np.eye(2)]),
            t=sides,
            ambiguity=Robust(),
        )
        values.append(reformulate.solve_program(derive(box)).value)
    for program in solve(problem, method="conic", certify=False).programs.values():
        assert program.value == pytest.approx(np.mean(values), abs=1e-6)


def test_a_matrix_bound_on_the_samples_alone_keeps_their_average():
    rows = '"[[E(d**2), E(d)], [E(d), 1]] << [[50, 5], [5, 2]]"'
    dual = derive(spec('kind = "empirical"', rows=rows), program="completely-positive")
    assert reformulate.solve_program(dual).value == pytest.approx(4 / 3, abs=1e-6)


def test_a_bound_on_the_mean_norm_has_both_values():
    """The slope of `z[0] - z[1]` has the norm `sqrt(2)`."""
    problem = reformulate.loads("""
        [uncertainty]
        variables = ["z[2]"]
        support = ["z >= -9", "z <= 9"]
        [recourse]
        variables = ["y"]
        minimize = "y"
        subject_to = ["y >= z[0] - z[1]"]
        [ambiguity]
        kind = "moments"
        subject_to = ["E(norm(z)) <= 1"]
    """)
    for program in solve(problem, method="conic", certify=False).programs.values():
        assert program.value == pytest.approx(math.sqrt(2), abs=1e-6)


@pytest.mark.parametrize(
    "row",
    [
        "E((z[0] - z[1])**2) <= 1e-16",
        "E(z[0]**2 - z[1]**2) <= 1e-16",
        "E(z[0]**2 + z[1]**2) >= 1e-16",
    ],
)
def test_a_tiny_bound_that_confines_nothing_hides_no_scenario(row):
    """The corner (9, 9) is in each of these sets."""
    problem = reformulate.loads(f"""
        [uncertainty]
        variables = ["z[2]"]
        support = ["z >= 0", "z <= 9"]
        samples = [[0, 0]]
        [recourse]
        variables = ["y"]
        minimize = "y"
        subject_to = ["y >= z[0] + z[1]"]
        [ambiguity]
        kind = "total-variation"
        radius = 1
        subject_to = ["{row}"]
    """)
    assert reformulate.solve_program(derive(problem)).value == pytest.approx(18, abs=1e-4)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (Wasserstein(1), Wasserstein(2)),
        (Wasserstein(1, 1, 1), Wasserstein(2, 1, 1)),
        (TotalVariation(0.1), TotalVariation(0.2)),
        (Chebyshev(1, 0), Chebyshev(2, 1)),
        (Gelbrich(1), Gelbrich(2)),
        tuple(spec(MOMENTS, rows=f'"E(d) == {mean}"').ambiguity for mean in (3, 4)),
    ],
)
def test_new_samples_and_numbers_reuse_the_exact_work(first, second):
    one = replace(spec('kind = "robust"'), ambiguity=first)
    other = replace(spec('kind = "robust"', samples="[[1], [3], [4], [7]]"), ambiguity=second)
    assert Instance.derived(derive(one)).template is Instance.derived(derive(other)).template
    for problem in (one, other):
        value = reformulate.solve_program(derive(problem, program="completely-positive")).value
        assert solve(problem, method="conic").upper == pytest.approx(value, abs=1e-5)


def test_a_radius_that_shapes_a_cell_is_not_reused():
    problem, _ = KNOWN["infinity"]
    values = [solve(problem, method="conic", radius=r).upper for r in (Fraction(1, 2), 2)]
    assert values == pytest.approx([4.5 / 3, 2], abs=1e-6)


def test_only_what_is_needed_is_proved(monkeypatch):
    problem, value = KNOWN["variance"]
    for name in ("bound_below", "certified_upper"):
        monkeypatch.setattr(routes, name, None)
    quick = solve(problem, method="conic", certify=False)
    assert (quick.lower, quick.upper) == (-math.inf, pytest.approx(value, abs=1e-6))
    assert_proved(problem, solve(problem))


@pytest.mark.parametrize("options", [{}, {"method": "conic", "certify": False}, {"delta": 0.1}])
def test_an_empty_set_is_refused(options):
    flat = 'kind = "chebyshev"\ngamma1 = 0\ngamma2 = 0\nmean = [11]\ncovariance = [[0]]'
    for problem in (lambda: spec(MOMENTS, rows='"E(d) == 11"'), lambda: spec(flat)):
        with pytest.raises(reformulate.InputError, match="empty"):
            solve(problem(), **options)
