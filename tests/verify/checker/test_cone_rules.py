"""Each forgery would prove a false claim if one condition of its rule were not checked."""

import pytest
from flint import fmpq_mat

from reformulate.errors import InputError
from tests.support.certificates import step
from verify.checker.cone import Cone
from verify.checker.reader import Entry, Rejected

SADDLE = [[0, -1], [-1, 0]]
NEGATIVE_FIRST = [[-1, 0], [0, 0]]


def check(form, steps, signed=(0, 1), equalities=()):
    entries = [entry for row in equalities for entry in row]
    cone = Cone(fmpq_mat(len(equalities), len(form), entries), signed)
    cone.check(fmpq_mat(form), cone.read_steps(Entry(steps)), "proof")
    return True


def test_each_rule_proves_a_true_claim():
    product = [[0, 1], [1, 0]]
    assert check(product, [step("leaf", products=[(0, 1, 2)])])
    assert check(product, [step("concave", direction=[(0, 1), (1, -1)])])
    assert check(product, [step("monotone", direction=[(0, 1)], multipliers=[(1, 1)])])
    assert check(SADDLE, [step("vanishing", weights=[(0, 1), (1, 1)])], equalities=[[1, 1]])


@pytest.mark.parametrize(
    ("form", "steps", "options", "reason"),
    [
        (SADDLE, [], {}, "needs a step"),
        (SADDLE, [step("leaf", products=[])], {}, "not positive semidefinite"),
        (SADDLE, [step("leaf", products=[(0, 1, -2)])], {}, "must be positive"),
        ([[0, 1], [1, 0]], [step("leaf", products=[(0, 1, 2)])], {"signed": [0]}, "free"),
        (SADDLE, [step("concave", direction=[(0, 1), (1, -1)])], {}, "not concave"),
        (SADDLE, [step("concave", direction=[(0, 1), (1, 1)])], {}, "both signs"),
        (SADDLE, [step("concave", direction=[(0, 0), (1, 0)])], {}, "both signs"),
        (SADDLE, [step("concave", direction=[])], {}, "both signs"),
        (
            [[0, 1], [1, 0]],
            [step("concave", direction=[(0, 1), (1, -1)])],
            {"signed": [0]},
            "both signs",
        ),
        (
            NEGATIVE_FIRST,
            [step("concave", direction=[(0, 1), (1, -1)])],
            {"equalities": [[1, -1]]},
            "leaves the span",
        ),
        (NEGATIVE_FIRST, [step("concave", direction=[(0, 1), (1, -1)])], {}, r"zeros \[1\]"),
        (
            NEGATIVE_FIRST,
            [
                step("concave", direction=[(0, 1), (1, -1)]),
                step("concave", zero=[1], direction=[(0, 1), (1, -1)]),
            ],
            {},
            "leaves the span",
        ),
        (SADDLE, [step("monotone", direction=[(0, 1)], multipliers=[])], {}, "not its slope"),
        (SADDLE, [step("monotone", direction=[(0, 1)], multipliers=[(1, -1)])], {}, "positive"),
        (SADDLE, [step("monotone", direction=[(0, -1)], multipliers=[(1, 1)])], {}, "positive"),
        (SADDLE, [step("monotone", direction=[], multipliers=[])], {}, "positive signed"),
        (SADDLE, [step("vanishing", weights=[(0, 1)])], {}, "not zero"),
        (SADDLE, [step("vanishing", weights=[])], {}, "its own face"),
        (SADDLE, [step("vanishing", weights=[(0, 0)])], {}, "must be positive"),
        (
            SADDLE,
            [step("vanishing", weights=[(0, 1), (1, -1)])],
            {"equalities": [[1, -1]]},
            "must be positive",
        ),
        (
            NEGATIVE_FIRST,
            [step("vanishing", weights=[(0, 1), (1, 1)])],
            {"equalities": [[1, 1]], "signed": [0]},
            "free",
        ),
        (
            NEGATIVE_FIRST,
            [step("vanishing", zero=[1], weights=[(1, 1)])],
            {"equalities": [[0, 1]]},
            "its own face",
        ),
        (SADDLE, [step("leaf", products=[(0, 2, 1)])], {}, "indices below 2"),
    ],
)
def test_a_forged_step_is_rejected(form, steps, options, reason):
    with pytest.raises(Rejected, match=reason):
        check(form, steps, **options)


@pytest.mark.parametrize(
    "steps",
    [
        [step("leaf", products=[(0, -1, 1)])],
        [step("leaf", products=[(0, True, 1)])],
        [step("concave", direction=[(0, 1), (0, -1)])],
        [step("leaf", products=[]), step("leaf", products=[])],
        [step("obvious")],
    ],
)
def test_an_ambiguous_step_is_malformed(steps):
    with pytest.raises(InputError):
        check(SADDLE, steps)
