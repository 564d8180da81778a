"""Snapping, faces, climbs and projections, against CVXPY and plain counting."""

from fractions import Fraction

import cvxpy
import numpy as np
import pytest

from reformulate.cutting.active_set import Climber
from reformulate.cutting.faces import list_faces
from reformulate.cutting.polyhedron import Polyhedron
from reformulate.cutting.projection import project
from reformulate.deadline import NEVER
from reformulate.rational.arrays import exact


def polyhedron(A, b, equality=(), nonnegative=True):
    A = exact(A)
    equal = np.isin(np.arange(len(A)), equality)
    return Polyhedron(A, exact(b), equal, np.full(A.shape[1], nonnegative))


def faces_of(shape, limit=1000):
    return list_faces(shape, shape.generators(100, NEVER), shape.A.shape[1], limit, NEVER)


def test_a_point_near_a_vertex_becomes_the_vertex():
    shape = polyhedron([[3, 1], [1, 3]], [1, 2])
    assert list(shape.snap(np.array([0.125 + 1e-13, 0.625 - 2e-13]))) == [0.125, 0.625]
    assert list(shape.snap(np.array([1 / 3, -1e-17]))) == [Fraction(1, 3), 0]


def test_a_point_near_an_edge_stays_on_it_in_short_numbers():
    x = polyhedron([[3, 7]], [1]).snap(np.array([2**-0.5 / 3, (1 - 2**-0.5) / 7]))
    assert 3 * x[0] + 7 * x[1] == 1
    assert float(x[0]) == pytest.approx(2**-0.5 / 3, abs=1e-11)
    assert max(v.denominator for v in x) < 10**14


def test_rows_that_only_seem_tight_together_are_told_apart():
    sliver = polyhedron([[1], [-1]], [1 + Fraction(1, 10**15), -1])
    assert 1 <= sliver.snap(np.array([1.0]))[0] <= sliver.b[0]
    assert polyhedron([[1], [-1]], [1 - Fraction(1, 10**15), -1]).snap(np.array([1.0])) is None


def test_an_anchor_gives_its_exact_value():
    third = exact([Fraction(1, 3), 5])
    assert list(polyhedron([[1, 1]], [9]).snap(np.array([1 / 3, 2.0]), third)) == [third[0], 2]


def test_faces_are_counted_once():
    assert len(faces_of(polyhedron(np.eye(3), [1, 1, 1])).flats.points) == 27
    assert faces_of(polyhedron(np.eye(3), [1, 1, 1]), limit=20) is None
    # A square pyramid, whose apex is degenerate: 5 vertices, 8 edges, 5 facets and itself.
    sides = [[1, 0, 1], [-1, 0, 1], [0, 1, 1], [0, -1, 1], [0, 0, -1]]
    assert len(faces_of(polyhedron(sides, [1, 1, 1, 1, 0], nonnegative=False)).flats.points) == 19


def test_the_steepest_direction_of_recession():
    faces = faces_of(polyhedron(np.zeros((0, 2)), []))
    directions, values = faces.steepest(np.array([[0.0, 1], [1, 0]]))
    assert [*directions[0], values[0]] == pytest.approx([2**-0.5, 2**-0.5, 1])
    assert faces.steepest(np.array([[-1.0, -3], [-3, -2]]))[1][0] == pytest.approx(-1)


def test_an_indefinite_quadratic_against_a_grid():
    random, faces = np.random.default_rng(0), faces_of(polyhedron([[1, 2]], [2]))
    grid = np.array([(a, b) for a in np.linspace(0, 2, 81) for b in np.linspace(0, 1 - a / 2, 41)])
    for _ in range(20):
        form, linear = random.normal(size=(2, 2)), random.normal(size=(1, 2))
        form += form.T
        best = faces.maximise(form, linear, 0.0, np.zeros((1, 2)))
        found, seen = (((z @ form + linear) * z).sum(axis=1).max() for z in (best, grid))
        assert seen - 1e-12 <= found <= seen + 1e-2


@pytest.mark.parametrize("equality", [(), (5,)])
def test_three_projections_agree_with_a_conic_solver(equality):
    A = np.vstack([np.eye(4), [[1, 1, 1, 1], [1, -2, 0, 1]]])
    shape = polyhedron(A, [1, 1, 1, 1, 2, 0], equality)
    targets = np.random.default_rng(1).normal(size=(30, 4)) * 2
    nearest = cvxpy.Variable(targets.shape)
    constraints = [nearest >= 0, nearest @ A.T <= np.tile(shape.right, (30, 1))]
    constraints += [nearest @ A[i] == 0 for i in equality]
    objective = cvxpy.Minimize(cvxpy.sum_squares(nearest - targets))
    cvxpy.Problem(objective, constraints).solve(
        solver="CLARABEL", tol_gap_rel=1e-13, tol_gap_abs=1e-13
    )

    visited = faces_of(shape).maximise(None, 2 * targets, 1.0, 0 * targets)
    climbed = [Climber(shape).maximise(-np.eye(4), 2 * y, np.zeros(4)) for y in targets]
    newton, solved = project(shape, np.arange(6) >= 4, targets)
    assert visited == pytest.approx(nearest.value, abs=1e-5)
    assert np.array(climbed) == pytest.approx(visited, abs=1e-11)
    assert solved.sum() >= 25
    assert newton[solved] == pytest.approx(visited[solved], abs=1e-11)
