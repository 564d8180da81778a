"""A verdict follows the formula that its check is given."""

import itertools
from dataclasses import replace
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

from paper_checks.displays import completely_positive, infinite_gap, newsvendor
from paper_checks.ledger.checks import Effort, Form
from paper_checks.statements import hardness, hierarchy
from paper_checks.statements.catalogue import CATALOGUE
from paper_checks.statements.matrices import least_corner, simplex_minimum
from reformulate.algebra.expression import scalar
from reformulate.derivation import lifting, worst_case
from reformulate.derivation.derive import clear_caches
from reformulate.errors import Undecided
from reformulate.problem.risk import CVaR
from reformulate.rational.arrays import exact, identity

LITTLE, SOME = Effort(2, 1), Effort(30, 1)
DOUBTS = {doubt.key: (row, doubt) for row in CATALOGUE.values() for doubt in row.doubts}
RIGHT = {"lemma-4-sizes", "proposition-2-size", "proposition-4-sign", "proposition-5-corner"}
MISPRINTS = sorted(DOUBTS.keys() - RIGHT - {"section-3-4-finite"})


def verdict_with(key, effort=LITTLE, **forms):
    row, doubt = DOUBTS[key]
    return replace(row, checks=(), doubts=(replace(doubt, **forms),)).check(effort).verdict


@pytest.mark.parametrize("key", MISPRINTS)
def test_a_misprint_holds_once_mended_and_is_refuted_if_the_mend_is_no_better(key):
    _, doubt = DOUBTS[key]
    assert verdict_with(key, printed=doubt.mended) == "holds"
    assert verdict_with(key, mended=doubt.printed) == "refuted"


@pytest.mark.parametrize(
    ("key", "broken", "verdict"),
    [
        ("lemma-4-sizes", 2 * DOUBTS["lemma-4-sizes"][1].printed.formula, "refuted"),
        ("proposition-2-size", lambda T: T @ T.T / 2, "misprint"),
        ("proposition-4-sign", 1, "refuted"),
        (
            "proposition-5-corner",
            newsvendor.proposition_5_matrix().map(
                lambda block: (
                    block - 2 * scalar("theta") if block.shape == scalar("s").shape else block
                )
            ),
            "refuted",
        ),
        ("section-3-4-finite", 2, "refuted"),
    ],
)
def test_a_doubt_that_is_not_confirmed_would_be_of_a_broken_formula(key, broken, verdict):
    assert verdict_with(key, Effort(10, 1), printed=Form("broken", broken)) == verdict


BROKEN = [
    ("Theorem 1", 0, lambda radius, price, levels: radius * price + sum(levels) / len(levels)),
    ("Remark 1", 0, lambda vertices, samples: Fraction(1, 10)),
    ("Corollary 1", 0, lambda vertices, samples: Fraction(1, 10)),
    ("Lemma 1", 0, 0),
    ("Lemma 1", 0, -1),
    ("Lemma 2", 0, lambda problem, chi, rho, alpha: alpha > 0),
    ("Lemma 3", 0, lambda W: W.any()),
    ("Lemma 4", 0, lambda A, B, C: C),
    ("Proposition 1", 0, completely_positive.completely_positive_with_delta()),
    ("Proposition 3", 0, lambda edges: hardness.cut_problem(edges[:1])),
    ("Proposition 4", 0, "affine"),
    ("Proposition 5", 0, lambda p: newsvendor.proposition_5(replace(p, risk=CVaR(Fraction(1))))),
    ("Proposition 6", 1, newsvendor.proposition_6_objective()),
    ("Example 1", 0, replace(infinite_gap.example_1(), sense="maximize")),
    ("Section 3.4", 0, hierarchy.HORN - identity(5) / 100),
]


@pytest.mark.parametrize(("name", "place", "formula"), BROKEN, ids=[each[0] for each in BROKEN])
def test_a_broken_formula_refutes_its_row(name, place, formula):
    row = CATALOGUE[name]
    broken = replace(row, checks=(replace(row.checks[place], formula=formula),), doubts=())
    assert broken.check(SOME).verdict == "refuted"


@pytest.fixture
def plant(monkeypatch):
    clear_caches()
    yield monkeypatch.setattr
    clear_caches()


def test_without_the_squared_equalities_lemma_2_fails(plant):
    right = lifting.squared
    plant(lifting, "squared", lambda *arguments: tuple(0 * side for side in right(*arguments)))
    assert CATALOGUE["Lemma 2"].check(SOME).verdict == "refuted"


@pytest.mark.parametrize(
    "name",
    [
        "Theorem 3",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("Theorem 2", "Theorem 4", "Theorem 5", "Proposition 2", "Corollary 2")
        ),
    ],
)
def test_half_the_budget_in_the_engine_refutes_a_theorem(plant, name):
    right = worst_case.priced_offsets
    plant(worst_case, "priced_offsets", lambda *arguments: right(*arguments) / 2)
    row = CATALOGUE[name]
    assert replace(row, checks=row.checks[-1:], doubts=()).check(SOME).verdict == "refuted"


def test_simplex_minima_and_corners():
    assert simplex_minimum(identity(4)) == Fraction(1, 4)
    assert simplex_minimum(hierarchy.HORN) == 0
    assert simplex_minimum(exact([[1, 1], [1, 1]])) == 1
    assert simplex_minimum(exact([[0, -1], [-1, 0]])) == Fraction(-1, 2)
    assert least_corner(exact([[2, 0], [0, 0]]), exact([4, 0])) == 8
    assert least_corner(exact([[2, 0], [0, 0]]), exact([4, 1])) is None


def test_no_functional_separates_a_matrix_of_the_first_cone():
    with pytest.raises(Undecided):
        hierarchy.separating_scale(hierarchy.HORN + identity(5), 1)


def shortfall_from_level_1(matrix):
    """By Parrilo's own system for that level, which shares nothing with the functionals."""
    shift, parts = cp.Variable(), [cp.Variable((5, 5), symmetric=True) for _ in range(5)]
    rows = [matrix + shift * np.eye(5) - part >> 0 for part in parts]
    rows += [parts[i][i, i] == 0 for i in range(5)]
    rows += [
        parts[i][j, j] + 2 * parts[j][i, j] == 0 for i, j in itertools.permutations(range(5), 2)
    ]
    triples = itertools.combinations(range(5), 3)
    rows += [parts[i][j, k] + parts[j][i, k] + parts[k][i, j] >= 0 for i, j, k in triples]
    return cp.Problem(cp.Minimize(shift), rows).solve(solver=cp.CLARABEL)


def test_scaling_takes_the_horn_matrix_out_of_level_1():
    horn, scale = hierarchy.HORN.astype(float), np.array([1, 4, 4, 4, 4])
    assert shortfall_from_level_1(horn) < 1e-6
    assert shortfall_from_level_1(horn * np.outer(scale, scale)) > 1e-4
    assert hierarchy.separating_scale(hierarchy.HORN, 0) == 0
    assert hierarchy.separating_scale(hierarchy.HORN, 1) > 0
