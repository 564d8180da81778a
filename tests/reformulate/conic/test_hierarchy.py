from itertools import pairwise

import numpy as np
import pytest

from reformulate.backends.registry import get_backend
from reformulate.conic.cones import ConeChoice
from reformulate.conic.numeric import SymbolValues, instantiate
from reformulate.conic.reduction import reduce_program
from reformulate.conic.solver import ConicSolver
from reformulate.deadline import NEVER
from reformulate.entries.program import Cone, Domain, EntryProgram, MatrixConstraint, Unknown
from reformulate.rational.arrays import zeros
from reformulate.rational.polynomial import Polynomial, Symbol
from reformulate.solving.solve import solve
from reformulate.spec.file import load
from tests.support.cases import spec_path

HORN = [[1 if (i - j) % 5 in (0, 2, 3) else -1 for j in range(5)] for i in range(5)]


def shortfall(matrix, cone):
    """The least t that puts the matrix plus t times all ones in the cone."""
    order, t = len(matrix), Symbol("t")
    entries = {
        (a, b): Polynomial.of(t) + int(matrix[a][b]) for b in range(order) for a in range(b + 1)
    }
    orthant = Domain(zeros(0, order), np.ones(order, dtype=bool), {})
    constraint = MatrixConstraint(Cone.COPOSITIVE, order, entries, domain=orthant)
    program = EntryProgram("minimize", (Unknown(t),), Polynomial.of(t), (), (constraint,))
    numbers = instantiate(reduce_program(program), SymbolValues(np.zeros((0, 0)), np.zeros(0), {}))
    *_, outcome = ConicSolver(get_backend("clarabel"), ConeChoice.named(cone), NEVER).outcomes(
        numbers
    )
    # Level 2 costs the solver digits; the differences between the levels are far larger.
    assert outcome.verdict == "solved" or (cone == "sos2" and outcome.error < 1e-4)
    return outcome.point[0]


def test_the_horn_matrix_is_outside_level_0_and_inside_level_1():
    # The Lovasz number of the pentagon is sqrt 5, where its stability number is 2.
    assert shortfall(HORN, "sos0") == pytest.approx(1 - 2 / np.sqrt(5), abs=1e-6)
    assert shortfall(HORN, "sos1") == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("level", range(4))
def test_the_polyhedral_cones_match_their_closed_form(level):
    """Bomze and de Klerk: m'Mm - m'diag(M) >= 0 for all whole m >= 0 that sum to level + 2."""
    matrix, total = np.array([[3, -2, 1], [-2, 2, -1], [1, -1, 4]]), level + 2
    grid = [np.array([a, b, total - a - b]) for a in range(total + 1) for b in range(total + 1 - a)]
    least = min(m @ matrix @ m - m @ np.diag(matrix) for m in grid) / (total * (total - 1))
    assert shortfall(matrix, f"polyhedral{level}") == pytest.approx(-least, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_levels_are_nested(seed):
    noise = np.random.default_rng(seed).integers(-1, 2, (5, 5))
    matrix = 6 * np.array(HORN) + noise + noise.T
    sos = [shortfall(matrix, f"sos{level}") for level in range(3)]
    polyhedral = [shortfall(matrix, f"polyhedral{level}") for level in range(3)]
    pairs = [*pairwise(sos), *pairwise(polyhedral), *zip(polyhedral, sos, strict=True)]
    assert all(smaller >= larger - 1e-5 for smaller, larger in pairs)


def test_level_1_closes_the_gap_of_the_first_cone():
    solution = solve(load(spec_path("hinges-gap")), method="conic", cone=1, backend="clarabel")
    assert solution.programs["copositive"].value == pytest.approx(2.5, abs=1e-6)
    assert solution.status == "optimal" and solution.certified.upper


def test_level_1_narrows_the_gap_of_a_robust_problem():
    solution = solve(load(spec_path("temporal")), method="conic", cone=1, backend="clarabel")
    assert 1.5 <= solution.upper < 1.7
    assert solution.upper == pytest.approx(solution.programs["copositive"].value, abs=1e-6)
