from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from reformulate import Empirical, Robust
from reformulate.spec.matrices import from_matrices
from tests.support.specs import refusal

HINGE = {"W": [[1], [1]], "q": [1], "T": [[1, 2], [0, 0]]}


def test_what_is_left_out_is_zero():
    problem = from_matrices(**HINGE, S=[], t=[])
    assert problem.recourse.Q.tolist() == [[0, 0]]
    assert (problem.recourse.H.shape, problem.uncertainty.S.shape) == ((2, 0), (0, 2))
    assert problem.ambiguity == Robust()
    assert from_matrices(**HINGE, samples=[[1, 1]]).ambiguity == Empirical()


def test_floats_of_any_width_are_their_shortest_decimals():
    problem = from_matrices(W=sparse.eye(1), q=np.array([0.1], dtype=np.float32), T=[[0.3]])
    assert (problem.recourse.q[0], problem.recourse.T0[0, 0]) == (Fraction(1, 10), Fraction(3, 10))


@pytest.mark.parametrize("Tx", [{1: [[0, 5], [0, 0]]}, [np.zeros((2, 2)), [[0, 5], [0, 0]]]])
def test_technology_as_a_mapping_or_a_list(Tx):
    recourse = from_matrices(**HINGE, Tx=Tx, c=[0, 0]).recourse
    assert (list(recourse.Tx), recourse.T([9, 2])[0].tolist()) == ([1], [1, 12])


@pytest.mark.parametrize(
    ("changes", "part"),
    [
        ({"h": [1, 2, 3]}, "h: it has shape (3,), but W makes M = 2"),
        ({"samples": [[1, 2, 3]]}, "T makes K = 2"),
        ({"q": [[1]]}, "flat vector"),
        ({"S": [[1, 1]]}, "only one of the two"),
        ({"Tx": {3: [[0, 5], [0, 0]]}}, "not an index of x"),
        ({"recourse_equality": [0, 1]}, "not indices"),
        ({"radius": 1}, "no samples"),
        ({"radius": 1, "ambiguity": Robust()}, "one of the two"),
        ({"h": [1, np.inf]}, "entry [1]"),
        ({"q": [-1]}, "unbounded"),
    ],
)
def test_bad_matrices_are_named(changes, part):
    assert part in refusal(from_matrices, **HINGE | changes)
