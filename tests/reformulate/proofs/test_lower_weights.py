import math
from fractions import Fraction

import pytest

from reformulate.proofs.lower import Atom, Limit, Line
from reformulate.proofs.lower_terms import Cut
from reformulate.proofs.lower_weights import Side, best_minorant, refutation
from reformulate.rational.arrays import ZERO, exact, zeros
from reformulate.spec.matrices import from_matrices

# Order x at 1 a unit, and pay 3 for each unit short; at most 4 can be short.
PROBLEM = from_matrices(
    W=[[1], [1], [-1]],
    q=[3],
    T=[[1], [0], [0]],
    h=[0, 0, -4],
    H=[[-1], [0], [0]],
    c=[1],
    S=[[1]],
    t=[9],
    samples=[[6]],
    radius=1,
)
AT_NINE = Line(0, 0, exact([9]), exact([3, 0, 0]), zeros(1), zeros(3))
AT_MOST_FOUR_SHORT = Cut.of_limit(PROBLEM, Limit("cut", AT_NINE, ray=exact([1, 0, 1])))


def atom(xi, short):
    return Atom(ZERO, 0, 0, 0, exact([xi]), exact([3, 0, 0] if short else [0, 3, 0]))


def test_weights_cancel_the_decision_within_the_budget():
    # A third of the mass must be short. The budget moves a ninth of all mass from 6 to 9.
    value, proof = best_minorant(PROBLEM, [atom(6, False), atom(6, True), atom(9, True)], [])
    assert value == 7
    assert [a.weight for a in proof.atoms] == [Fraction(2, 3), Fraction(2, 9), Fraction(1, 9)]


def test_atoms_that_cannot_cancel_the_decision_prove_nothing():
    assert best_minorant(PROBLEM, [atom(6, False)], []) is None
    assert best_minorant(PROBLEM, [atom(9, True), atom(9, False)], []) is None


def test_cuts_and_branches_cancel_it_too():
    assert list(AT_MOST_FOUR_SHORT.terms) == [5, -1, 0, 0]
    assert best_minorant(PROBLEM, [atom(6, False)], [AT_MOST_FOUR_SHORT])[0] == 5
    value, proof = best_minorant(
        PROBLEM, [atom(6, False)], [AT_MOST_FOUR_SHORT], [Side(0, 7, True)]
    )
    assert (value, proof.limits, proof.branches) == (8, (), (1,))


@pytest.mark.parametrize("floor, empty", [(4, True), (5, False)])
def test_a_branch_beyond_a_cut_is_refuted(floor, empty):
    sides = [Side(0, floor, False)]
    assert (refutation(PROBLEM, [AT_MOST_FOUR_SHORT], sides) is not None) == empty
    value, proof = best_minorant(PROBLEM, [atom(6, True)], [AT_MOST_FOUR_SHORT], sides)
    assert (value, len(proof.atoms)) == ((math.inf, 0) if empty else (8, 1))
