"""Proofs on a cone with norm rows. Each forgery proves a false claim but for one condition."""

import pytest
from flint import fmpq_mat

from reformulate.errors import InputError
from tests.support.certificates import step, texts
from tests.support.forgeries import waived
from verify.checker.cone import Cone, Norm
from verify.checker.reader import Entry, Rejected
from verify.checker.steps import MAX_TANGENTS


def cone(bound, entry, signed, weight=1):
    return Cone(fmpq_mat(0, 2), signed, [Norm(fmpq_mat([bound, entry]), [weight])])


def relax(zero=(), square=None, tangents=(), curved=False, steps=()):
    listed = [[0, texts([g])] for g in tangents]
    squares = [] if square is None else [(0, square)]
    return step("relax", zero, squares=squares) | {
        "tangents": listed,
        "curved": curved,
        "steps": [*steps],
    }


def proves(on, form, steps):
    on.check(fmpq_mat(form), on.read_steps(Entry(steps)), "proof")
    return True


# In the coordinates (a, tau): |a| <= tau, and |2 a| <= tau.
WIDE, NARROW = cone([0, 1], [1, 0], [1]), cone([0, 1], [1, 0], [1], 4)
# Twice tau (tau - 2 a). The bracket is the slack of a tangent, which is coordinate 1.
SLANTED, BY_SLACK = [[0, -2], [-2, 2]], [step("leaf", products=[(1, 2, 2)])]


@pytest.mark.parametrize(
    ("on", "form", "steps"),
    [
        (WIDE, [[-1, 0], [0, 1]], [relax(square=1)]),
        (NARROW, [[-4, 0], [0, 1]], [relax(square=1)]),
        (NARROW, SLANTED, [relax(tangents=["1/2"], steps=BY_SLACK)]),
        (NARROW, [[-4, 0], [0, 1]], [relax(tangents=[0], curved=True, steps=[relax(square=1)])]),
    ],
)
def test_a_true_claim_is_proved(on, form, steps):
    assert proves(on, form, steps)


@pytest.mark.parametrize(
    ("on", "form", "negative_at", "steps", "flaw"),
    [
        (WIDE, [[1, 0], [0, -1]], [0, 1], [relax(square=-1)], "must be positive"),
        (WIDE, [[-2, 0], [0, 1]], [1, 1], [relax(square=1)], "needs a step"),
        (WIDE, SLANTED, [1, 1], [relax(tangents=[2], steps=BY_SLACK)], "longer than 1"),
        (
            NARROW,
            [[0, -4], [-4, 2]],
            [1, 2],
            [relax(tangents=[1], steps=BY_SLACK)],
            "longer than 1",
        ),
        (
            # On a = tau, whose faces are the origin alone.
            cone([0, 0], [1, -1], [0, 1]),
            [[-1, 0], [0, -1]],
            [1, 1],
            [step("concave", direction=[(0, 1), (1, -1)]), relax([0], 1), relax([1], 1)],
            "changes a norm row",
        ),
        (
            # On tau <= a, the direction changes the bound alone.
            cone([1, 0], [0, 1], [0, 1]),
            [[1, 0], [0, -4]],
            [1, 1],
            [step("monotone", direction=[(0, 1)], multipliers=[(0, 1)]), relax([0], 4)],
            "changes a norm row",
        ),
    ],
)
def test_each_condition_stops_a_false_claim(on, form, negative_at, steps, flaw):
    z = fmpq_mat(2, 1, negative_at)
    ((rows, (weight,)),) = on.norms
    bound, entry = (rows * z).entries()
    assert weight * entry**2 <= bound**2 and (z.transpose() * fmpq_mat(form) * z)[0, 0] < 0
    with pytest.raises(Rejected, match=flaw):
        proves(on, form, steps)
    with waived(flaw):
        assert proves(on, form, steps)


def test_relaxations_nest_only_once_and_have_a_limit_on_tangents():
    for steps, reason in (
        ([relax(steps=[relax()])], "no norm row"),
        ([relax(curved=True, steps=[relax(curved=True)])], "once already"),
    ):
        with pytest.raises(Rejected, match=reason):
            WIDE.read_steps(Entry(steps))
    with pytest.raises(InputError, match="tangents"):
        WIDE.read_steps(Entry([relax(tangents=[0] * (MAX_TANGENTS + 1))]))
    with pytest.raises(InputError, match="true or false"):
        WIDE.read_steps(Entry([relax(curved=0)]))
