"""Very large bounds, and data in very large or very small units."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from reformulate import Empirical, Robust, Wasserstein
from reformulate.rational.arrays import exact, identity, zeros
from reformulate.solving.presolve import presolve
from reformulate.solving.solve import solve
from reformulate.spec.file import load
from reformulate.spec.matrices import from_matrices
from tests.support.ambiguous import BALLS, MOMENT_SETS, generated
from tests.support.brackets import hinges
from verify.checker import check

SPEC = """
[first_stage]
variables = ["x[2]"]
minimize = "{cost} * sum(x)"
subject_to = ["x >= 0", {first}]
{integer}
[uncertainty]
variables = ["demand[2]"]
support = ["demand >= 0", {support}]
samples = [[2.5{unit}, 5{unit}], [4{unit}, 3.25{unit}], [6{unit}, 7{unit}]]
[recourse]
variables = ["rush[2]"]
minimize = "{cost} * (3 * rush[0] + 4 * rush[1])"
subject_to = ["rush >= demand - x", "rush >= 0", {recourse}]
[ambiguity]
{ambiguity}
"""
SETS = {
    "2-wasserstein": 'kind = "wasserstein"\nradius = 0.5{unit}',
    "1-wasserstein": 'kind = "wasserstein"\nradius = 0.5{unit}\norder = 1',
    "euclidean": 'kind = "wasserstein"\nradius = 0.5{unit}\norder = 1\nnorm = 2',
    "robust": 'kind = "robust"',
    "empirical": 'kind = "empirical"',
    "chebyshev": 'kind = "chebyshev"\ngamma1 = 0.1\ngamma2 = 0.2',
}
# By hand, with the largest sample costing 13 to order. The Chebyshev set has no such formula, so
# there the spec without the large bounds is the reference.
VALUES = {
    "2-wasserstein": 13 + math.sqrt(7) / 2,
    "1-wasserstein": 15,
    "euclidean": 15.5,
    "robust": 20,
    "empirical": 13,
}
IDLE = {
    "first stage": {"first": '"sum(x) <= M"'},
    "implied": {
        "first": '"x <= 50", "sum(x) <= M"',
        "support": '"demand <= 10", "sum(demand) <= M"',
    },
    "support": {"support": '"demand <= M"'},
    "recourse": {"recourse": '"rush <= M"'},
    "everywhere": {"first": '"x <= M"', "support": '"demand <= M"', "recourse": '"rush <= M"'},
}


@pytest.fixture(scope="module")
def products(tmp_path_factory):
    path = tmp_path_factory.mktemp("specs") / "products.toml"

    @cache
    def build(name, M="1e15", unit="", integer=False, **parts):
        plain = {"cost": 1, "first": "", "support": f'"demand <= 10{unit}"', "recourse": ""}
        whole, ambiguity = 'integer = ["x"]' * integer, SETS[name].format(unit=unit)
        text = SPEC.format(**plain | parts, unit=unit, integer=whole, ambiguity=ambiguity)
        path.write_text(text.replace("M", M))
        return load(path)

    return build


def assert_proved(problem, value, **options):
    solution = solve(problem, **options)
    report = check(problem, solution.certificate.to_json())
    assert solution.status == "optimal" and report.accepted, (solution.notes, report)
    bounds = [solution.lower, solution.upper, float(report.lower), float(report.upper)]
    assert bounds == pytest.approx([value] * 4, rel=1e-6, abs=1e-6)
    return solution


@pytest.mark.parametrize("M", ["1e15", pytest.param("1e300", marks=pytest.mark.slow)])
@pytest.mark.parametrize("place", IDLE)
@pytest.mark.parametrize("name", SETS)
def test_an_idle_bound_changes_nothing(products, name, place, M):
    problem = products(name, M, **IDLE[place])
    if name == "robust" and place in ("support", "everywhere"):
        solution = solve(problem)
        assert solution.lower <= 2 * float(M) <= solution.upper
        assert M != "1e15" or solution.status == "optimal"
        return
    solution = assert_proved(problem, VALUES.get(name) or solve(products(name)).upper)
    assert [note.kind for note in solution.notes] == ["idle-bounds"]
    assert all("very large" in program.status for program in solution.programs.values())
    assert sum(atom.weight for atom in solution.worst_case) == pytest.approx(1)


@pytest.mark.parametrize("method", ["auto", "conic", "exact"])
def test_a_bound_at_the_end_of_floating_point(products, method, capfd):
    problem = products("2-wasserstein", "1e300", **IDLE["everywhere"])
    assert_proved(problem, 14.3228757, method=method)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("name", SETS)
def test_idle_bounds_with_integers(products, name):
    problem = products(name, integer=True, first='"x <= M"', recourse='"rush <= M"')
    assert_proved(problem, solve(products(name, integer=True)).upper)


def test_an_idle_wall_keeps_the_conic_proof():
    """Splitting a polyhedron of this size would take very long."""
    problem = hinges(12, 2, 2)
    support = problem.uncertainty
    S, t = [*support.S, [1] * 12], [*support.t, 10**15]
    recourse = {"W": problem.recourse.W, "q": problem.recourse.q, "T": problem.recourse.T0}
    walled = from_matrices(
        **recourse, h=problem.recourse.h0, S=S, t=t, samples=support.samples, radius=0.25
    )
    solution = solve(walled, method="conic")
    report = check(walled, solution.certificate.to_json())
    assert report.accepted and len(solution.certificate.upper.cells[0].pieces[0].shared) <= 1
    assert report.upper == pytest.approx(solve(problem, method="conic").upper)


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize(
    ("parts", "value"),
    [
        ({"cost": -1, "first": '"sum(x) <= M"', "recourse": '"rush <= 10"'}, -1e15 - 70),
        ({"cost": -1, "first": '"x <= 1"', "recourse": '"rush <= M"'}, -7e15 - 2),
    ],
)
def test_a_large_bound_that_binds_is_kept(products, name, parts, value):
    problem = products(name, **parts)
    solution = solve(problem)
    assert solution.lower <= value <= solution.upper
    assert "idle-bounds" not in [note.kind for note in solution.notes]
    assert not solution.certified.lower or check(problem, solution.certificate.to_json()).accepted


def test_a_large_bound_can_make_the_recourse_infeasible_far_out(products):
    problem = products("2-wasserstein", support="", recourse='"rush <= M"')
    for options in ({}, {"method": "conic", "certify": False}):
        assert solve(problem, **options).upper == math.inf


def test_infinite_values_carry_over(products):
    nothing = products("2-wasserstein", first='"x <= -1", "sum(x) <= M"')
    falling = products(
        "2-wasserstein",
        cost=-1,
        first='"x[0] <= 1"',
        recourse='"rush <= 10"',
        support='"demand <= 10", "sum(demand) <= M"',
    )
    for problem, status in ((nothing, "infeasible"), (falling, "unbounded")):
        solution = solve(problem)
        assert solution.status == status and check(problem, solution.certificate.to_json()).accepted


def test_large_data_make_a_large_bound_ordinary(products):
    assert presolve(products("robust", unit="e14", first='"x <= M"')) is None
    assert presolve(products("robust", first='"x <= M", "x >= 1e14"')) is None
    assert presolve(products("robust", first='"x <= M"')).count == 2


@pytest.mark.parametrize(("cost", "unit"), [(1e9, ""), (1, "e9"), (1e9, "e-6"), (1e-6, "e9")])
@pytest.mark.parametrize("name", ["2-wasserstein", "robust", "empirical"])
def test_the_value_follows_the_units(products, name, cost, unit):
    assert_proved(products(name, unit=unit, cost=cost), VALUES[name] * cost * float(f"1{unit}"))


def boxed(problem, places, M=10**15):
    """The problem with `-M <= v <= M` for the variables of the first stage, support or recourse."""

    def walls(part, matrix, constants, sign=1):
        size = getattr(part, matrix).shape[1]
        return {
            matrix: np.vstack([identity(size), -identity(size), getattr(part, matrix)]),
            constants: np.append(exact([sign * M] * 2 * size), getattr(part, constants)),
            "equality": np.append(np.zeros(2 * size, dtype=bool), part.equality),
        }

    def padded(matrix):
        return np.vstack([zeros(2 * len(recourse.q), matrix.shape[1]), matrix])

    first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    if places[0]:
        first = replace(first, **walls(first, "A", "b"))
    if places[1]:
        support = replace(support, **walls(support, "S", "t"))
    if places[2]:
        Tx = {n: padded(matrix) for n, matrix in recourse.Tx.items()}
        rows = walls(recourse, "W", "h0", -1)
        recourse = replace(recourse, **rows, T0=padded(recourse.T0), H=padded(recourse.H), Tx=Tx)
    return replace(problem, first_stage=first, uncertainty=support, recourse=recourse)


def drawn(seed):
    sets = (*BALLS[:3], *MOMENT_SETS[1:3], Wasserstein(0.5), Wasserstein(2), Robust(), Empirical())
    plain = generated(seed, sets)
    return plain, boxed(plain, [(seed % 7 + 1) >> bit & 1 for bit in range(3)])


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 18))]
)
def test_generated_problems_in_a_very_large_box(seed):
    """On a bounded support the box is idle. Elsewhere it may not be, and the checker judges."""
    plain, problem = drawn(seed)
    reference = solve(plain)
    if len(plain.uncertainty.t) and reference.status == "optimal":
        assert_proved(problem, reference.upper)
        return
    solution = solve(problem)
    certificate = solution.certificate
    if certificate.lower or certificate.upper:
        assert check(problem, certificate.to_json()).accepted


@pytest.mark.parametrize("seed", [30, 72, 106, 114])
def test_a_worst_case_that_runs_away_stops_at_the_wall(seed):
    plain = generated(seed, BALLS + MOMENT_SETS)
    reference = solve(plain)
    assert min(atom.weight for atom in reference.worst_case) < 1e-9
    assert_proved(boxed(plain, [False, True, False]), reference.upper)


@pytest.mark.parametrize("options", [{"form": "lifted-affine"}, {"delta": 0.1}, {"cone": "sos1"}])
def test_other_programs_are_presolved_too(products, options):
    assert_proved(products("2-wasserstein", **IDLE["first stage"]), 14.3228757, **options)


def test_an_interruption_keeps_what_carries_over(products):
    def progress(stage, lower, upper):
        assert lower <= 14.3228757 <= upper
        if stage == "seeking the worst case":
            raise KeyboardInterrupt

    problem = products("2-wasserstein", **IDLE["everywhere"])
    solution = solve(problem, progress=progress)
    assert [note.kind for note in solution.notes] == ["interrupted"]
    assert check(problem, solution.certificate.to_json()).upper == pytest.approx(14.3228757)
