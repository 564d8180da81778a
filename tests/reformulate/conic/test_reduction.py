"""The reductions keep the value of the derived programs, and say so only when they do."""

import math

import numpy as np
import pytest

from reformulate.backends.registry import get_backend
from reformulate.backends.residuals import measure
from reformulate.conic.assembly import copositive_side
from reformulate.conic.cones import ConeChoice
from reformulate.conic.first_cone import first_cone
from reformulate.conic.solver import ConicSolver
from reformulate.conic.sparsity import dense_pattern, sparse_pattern
from reformulate.conic.template import Instance
from reformulate.deadline import NEVER
from reformulate.derivation.derive import derive
from reformulate.derivation.lowering import lower
from reformulate.entries.program import RADIUS, SAMPLE, WEIGHT, Cone
from reformulate.rational.polynomial import Symbol
from reformulate.solving.solve import solve
from reformulate.spec.file import load, loads
from tests.support.cases import EXPECTED, spec_path

CLARABEL = get_backend("clarabel")


def test_the_multipliers_vanish_and_the_order_falls():
    reduced = Instance.derived(derive(load(spec_path("hinges-gap")))).template.reduced
    assert {u.symbol.name for u in reduced.rest.unknowns} == {"lambda", "s"}
    assert [(len(f.origin), len(f.definite)) for f in reduced.forms] == [(2 + 8 + 2 + 1, 2 + 4 + 1)]


def test_a_flat_piece_needs_no_cone():
    reduced = Instance.derived(derive(load(spec_path("restaurant")))).template.reduced
    assert [form.number for form in reduced.forms] == [1]


def test_the_solved_moments_are_a_solution_of_the_derived_dual():
    problem = load(spec_path("hinges"))
    program = Instance.derived(derive(problem)).on_face
    *_, outcome = ConicSolver(CLARABEL, ConeChoice(), NEVER).outcomes(program)
    block = outcome.side.cones[0].block
    dual = lower(derive(problem, program="completely-positive"))
    (matrix,) = dual.matrices
    members = []
    for sample, origin, moments in zip(
        problem.uncertainty.samples, block.origin, outcome.moments[0], strict=True
    ):
        basis = np.column_stack([block.basis, origin])
        lifted = basis @ moments @ basis.T
        assert lifted.min() > -1e-7
        values = {
            next(iter(e.symbols)): lifted[at] for at, e in matrix.entries.items() if e.symbols
        }
        values |= {Symbol(SAMPLE, (k,)): float(v) for k, v in enumerate(sample)}
        members.append(values | {WEIGHT: 1 / 3, RADIUS: 0.3})

    def total(entry):
        summed = sum(entry.coefficient(WEIGHT).substitute(m).constant for m in members) / 3
        return summed + entry.substitute({WEIGHT: 0, RADIUS: 0.3}).constant

    assert total(dual.objective) == pytest.approx(EXPECTED["hinges"]["first_cone"], abs=1e-6)
    for vector in dual.vectors:
        for entry in vector.entries:
            found = (
                [entry.substitute(m).constant for m in members]
                if vector.per_sample
                else [total(entry)]
            )
            assert min(found) > -1e-6
            assert vector.cone is Cone.NONNEGATIVE or max(found) < 1e-6


@pytest.mark.parametrize("pattern", [dense_pattern, sparse_pattern])
@pytest.mark.parametrize("name", ["hinges", "spot-market", "balance", "temporal"])
def test_the_copositive_side_solved_on_its_own(name, pattern):
    problem = load(spec_path(name))
    program = Instance.derived(derive(problem)).on_face
    form = copositive_side(program, [first_cone(b, pattern(b)) for b in program.blocks])
    value = measure(form, CLARABEL.solve(form)).primal_value
    assert value == pytest.approx(EXPECTED[name]["first_cone"], abs=1e-5)


def spec(recourse, first_stage="", support='"0 <= xi <= 1"'):
    return loads(f"""
        {first_stage}
        [uncertainty]
        variables = ["xi"]
        support = [{support}]
        samples = [[0.5]]
        [recourse]
        variables = ["y"]
        minimize = "y"
        subject_to = [{recourse}]
        [ambiguity]
        kind = "wasserstein"
        radius = 0.25
    """)


def first_stage(cost, low):
    return (
        f'[first_stage]\nvariables = ["x"]\nminimize = "{cost}"\nsubject_to = ["{low} <= x <= 5"]'
    )


def test_an_obstruction_along_a_ray_that_is_no_axis():
    solution = solve(spec('"y >= xi", "y <= 1"'), method="conic")
    assert solution.programs["copositive"].value == math.inf
    assert "r = (0, 1, 1, 0, 0)" in solution.programs["copositive"].status
    assert solution.programs["completely_positive"].value == pytest.approx(0.75, abs=1e-6)


def test_an_obstruction_that_the_first_stage_cannot_avoid():
    solution = solve(spec('"y >= x * xi", "y <= 9"', first_stage("x", 1)), method="conic")
    assert solution.programs["copositive"].value == math.inf
    assert "first-stage" in solution.programs["copositive"].status
    assert solution.upper == pytest.approx(1.75, abs=1e-6)


def test_a_finite_gap_is_reported_as_one():
    """`x xi <= 1` allows x = 1 on the support, but only x = 0 on the orthant."""
    problem = spec('"y >= 0", "0 * y >= x * xi - 1"', first_stage("-x", 0))
    solution = solve(problem, method="conic")
    assert solution.programs["completely_positive"].value == pytest.approx(-1, abs=1e-6)
    assert solution.programs["copositive"].value == pytest.approx(0, abs=1e-6)
    assert solution.status == "optimal"


def test_a_gap_with_no_obstruction():
    """Every multiplier moves along a ray here, so the first cone is an affine rule for y.

    The mean of xi can reach 3/4. The best rule is y = xi on the support, and y = 2 xi on the
    orthant.
    """
    solution = solve(spec('"y >= 2 * xi - 1", "y >= 0", "y <= 2 * xi + 1"'), method="conic")
    assert solution.programs["completely_positive"].value == pytest.approx(0.75, abs=1e-6)
    assert solution.programs["copositive"].value == pytest.approx(1.5, abs=1e-6)
    assert solution.lower == pytest.approx(0.5, abs=1e-6)


def test_rays_of_the_support_that_are_null_leave_the_copositive_value_decided():
    problem = loads("""
        [uncertainty]
        variables = ["xi"]
        support = ["xi >= 0"]
        [recourse]
        variables = ["y"]
        minimize = "y"
        subject_to = ["y >= 3 - xi", "y >= 1"]
        [ambiguity]
        kind = "robust"
    """)
    solution = solve(problem, method="conic")
    assert solution.status == "optimal" and solution.lower == pytest.approx(3)
    assert solution.programs["copositive"].value == pytest.approx(3)
    assert solution.programs["completely_positive"].value == pytest.approx(3, abs=1e-6)
