import itertools
import math

import numpy as np
import pytest

from reformulate import InputError, to_latex
from reformulate.algebra.compare import compare
from reformulate.algebra.expression import BlockMatrix, matrix, trace, vector
from reformulate.algebra.names import Dimension, Index
from reformulate.algebra.program import Membership, Program, constraint, variable
from reformulate.conic.solve_program import solve_program
from reformulate.derivation.quadratic import lift_quadratic
from reformulate.entries.program import Cone
from tests.support.printed import faults, pdflatex


def least_on_simplex(Q, c):
    """The best of the stationary points of all faces."""
    values, n = [], len(c)
    for face in (list(f) for k in range(n) for f in itertools.combinations(range(n), k + 1)):
        ones = np.ones((len(face), 1))
        system = np.block([[(Q + Q.T)[np.ix_(face, face)], ones], [ones.T, np.zeros((1, 1))]])
        z = np.zeros(n)
        z[face] = np.linalg.solve(system, [*-c[face], 1])[:-1]
        if z.min() >= 0:
            values.append(z @ Q @ z + c @ z)
    return min(values)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_both_sides_are_exact_at_order_four(seed, sense, sign):
    rng = np.random.default_rng(seed)
    Q, c = rng.normal(size=(3, 3)).round(3), rng.normal(size=3).round(3)
    lifted = lift_quadratic(Q, c, [[1, 1, 1]], [1], equality=True, sense=sense)
    for side in (lifted.copositive, lifted.completely_positive):
        found = solve_program(side)
        assert found.relation == "equal"
        assert found.value == pytest.approx(sign * least_on_simplex(sign * Q, sign * c), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_binary_programs_are_bounded_and_then_solved(seed):
    rng = np.random.default_rng(seed)
    Q, c = rng.integers(-4, 5, (3, 3)), rng.integers(-4, 5, 3)
    best = min(z @ Q @ z + c @ z for z in map(np.array, itertools.product((0, 1), repeat=3)))
    lifted = lift_quadratic(Q, c, np.eye(3), np.ones(3), binary=True)
    assert lifted.copositive.relation == lifted.completely_positive.relation == "equal"
    first = solve_program(lifted.completely_positive)
    assert first.relation == "lower" and first.value <= best + 1e-6
    assert solve_program(lifted.copositive, cone="sos1").value == pytest.approx(best, abs=1e-5)


def test_binaries_need_their_bound():
    # Of 0 and 1 only 0 meets 2 z <= 1; with 2 z >= 1 only 1 does, and no row keeps z at most 1.
    kept = lift_quadratic([[0]], [-1], [[2]], [1], binary=True).completely_positive
    assert kept.relation == "equal" and solve_program(kept).value == pytest.approx(0, abs=1e-5)
    loose = lift_quadratic([[0]], [1], [[-2]], [-1], binary=True).completely_positive
    assert loose.verdicts[-1].holds is False and loose.relation == "lower"
    assert solve_program(loose).value == pytest.approx(0.5, abs=1e-5)


def test_an_unbounded_polyhedron_keeps_only_the_dual_exact():
    lifted = lift_quadratic([[1, 0], [0, 1]], [2, 0], [[0, -1]], [-1], nonnegative=[False, True])
    assert (lifted.copositive.relation, lifted.completely_positive.relation) == ("lower", "equal")
    assert solve_program(lifted.completely_positive).value == pytest.approx(0, abs=1e-6)
    assert "at most" in solve_program(lifted.copositive).status


def test_no_rows_and_no_bound():
    assert solve_program(lift_quadratic([[1]], [-2]).copositive).value == pytest.approx(-1)
    assert solve_program(lift_quadratic([[-1]]).completely_positive).value == -math.inf


def test_the_dual_is_burers_program():
    j, mu = Index("j", Dimension.of("m")), vector("mu", "n")
    Q, Omega = (matrix(label, "n", "n", symmetric=True) for label in ("Q", "Omega"))
    A, b = matrix("A", "m", "n"), vector("b", "m")
    burer = Program(
        "minimize",
        trace(Q @ Omega) + vector("c", "n").T @ mu,
        (variable(mu), variable(Omega)),
        (
            constraint(A @ mu, "==", b),
            constraint(A.row(j) @ Omega @ A.row(j).T, "==", b.row(j) ** 2, j),
            Membership(BlockMatrix.of([[Omega, mu], [mu.T, 1]]), Cone.COMPLETELY_POSITIVE),
        ),
    )
    assert not compare(burer, lift_quadratic([[1]], [1], [[1]], [1]).completely_positive.program)


def test_both_sides_fit_the_page(tmp_path):
    lifted = lift_quadratic(
        [[1, 2], [2, 0]], [1, 1], [[1, 0]], [1], binary=[True, False], nonnegative=False
    )
    for side in (lifted.copositive, lifted.completely_positive):
        for printed in (side.program, side.with_numbers):
            assert not faults(pdflatex(to_latex(printed, standalone=True), tmp_path))


@pytest.mark.parametrize(
    ("arguments", "options", "place"),
    [
        (([[1, 2]],), {}, "Q"),
        (([[1]], [1, 2]), {}, "c"),
        (([[1]], None, [[1]]), {}, "A"),
        (([[1]], None, None, [1]), {}, "A"),
        (([[1]], None, [[1]], [-1]), {}, "A z <= b"),
        (([[1]],), {"binary": [0]}, "binary"),
        (([[1]],), {"sense": "min"}, "sense"),
    ],
)
def test_bad_input_is_named(arguments, options, place):
    with pytest.raises(InputError) as refusal:
        lift_quadratic(*arguments, **options)
    assert refusal.value.place == place
