import json
import re
from dataclasses import replace

import pytest
import sympy

from reformulate.ambiguity.robust import Robust
from reformulate.derivation.derive import derive
from reformulate.printing.mathjax import to_mathjax
from reformulate.printing.structured import to_json
from reformulate.printing.text import to_text
from reformulate.problem.risk import MeanCVaR
from reformulate.problem.standard import Declaration
from tests.support.sets import SETS, problem_with


def words(printed, **options):
    return " ".join(to_text(printed, encoding="ascii", **options).split())


@pytest.mark.parametrize(
    ("name", "support", "expected"),
    [
        ("total variation", "box", "total variation distance is at most epsilon from"),
        ("order inf, norm 1", "box", "infinity-Wasserstein distance, in the 1-norm"),
        ("Chebyshev", "box", "E_P[(xi - mu_hat) (xi - mu_hat)'] << (1 + gamma_2) Sigma_hat"),
        ("Chebyshev, flat", "box", "always H xi = g"),
        ("Gelbrich", "box", "<= epsilon^2 - tr(Sigma_hat) + 2 tr(C)"),
        ("covariance", "box", "E_P[xi] = b_1 E_P[(xi - mu_2) (xi - mu_2)'] = Sigma_2"),
        ("mean and spread", "box", "E_P[(xi - mu_2) (xi - mu_2)'] << Sigma_2"),
        ("deviation", "box", "E_P[u] <= b_3"),
        ("any bounds", "box", "E_P[a_1' xi] >= g_1"),
        ("robust", "budget", "A_1 xi + B_1 u <= b_1 for some u"),
        ("robust", "ellipsoid", "(xi - b_1)||_2 <= g_1"),
    ],
)
def test_a_set_reads_as_it_was_written(name, support, expected):
    assert expected in words(problem_with(SETS[name], support))


def test_the_named_data_have_the_users_numbers():
    problem = problem_with(SETS["mean and spread"], "ellipsoid")
    data = json.loads(json.dumps(to_json(derive(problem), steps=True)))["data"]
    assert data["b1"] == data["mu2"] == data["b3"] == ["1", "2"]
    assert data["Sigma2"] == [["4", "1"], ["1", "3"]]
    assert (data["D3"], data["g3"]) == ([["1", "0"], ["0", "2"]], "3")


def test_a_program_says_where_its_data_and_its_steps_come_from():
    derivation = derive(problem_with(SETS["ball and mean"], risk=MeanCVaR(0.25, 0.75)))
    assert "E_P[xi] = b_1" in words(derivation)
    assert "0.25 times the mean plus 0.75 times the CVaR" in words(derivation)
    assert "In the paper, see Lemma 1." in words(derivation, steps=True)
    assert to_json(derive())["steps"][2]["cites"] == "Theorem 1"


def test_a_symbolic_radius_stays_a_symbol():
    r = sympy.Symbol("r")
    ambiguity = SETS["total variation and mean"].with_radius(r)
    problem = replace(problem_with(Robust()), ambiguity=ambiguity, symbols=(Declaration("r"),))
    assert to_json(derive(problem))["data"]["epsilon"] == "r"
    assert r in derive(problem, level="entry").program.objective.free_symbols
    assert derive(problem).relation == "upper"


def test_notebooks_show_a_set_with_commands_that_mathjax_has():
    latex = to_mathjax(derive(problem_with(SETS["total variation and deviation"], "ellipsoid")))
    assert r"\mathbb{E}" in latex
    assert not re.search(r"\\(bm|ensuremath|makebox|section)\b", latex)
