"""`dual` and `compare` on programs with indices."""

import tomllib
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

from paper_checks.displays import newsvendor_family
from reformulate import InputError, derive_model, to_text
from reformulate.algebra.indexed.instance import Instance
from reformulate.cli.main import main
from tests.support.indexed import GALLERY, Numbers, family
from verify.referee import compare_typed, dual_of

TRANSPORT = """
data = ["c[S,D]", "supply[S]", "need[D]"]
variables = ["ship[S,D]"]
minimize = "sum(sum(c[i,j] * ship[i,j], j), i)"
subject_to = ["u: sum(ship[i,j], j) <= supply[i]", "v: sum(ship[i,j], i) == need[j]", "ship >= 0"]
"""
RNG = np.random.default_rng(0)
A, b, c, F = (RNG.integers(1, 6, shape) for shape in ((3, 2), 3, 2, (3, 2, 2)))
F = F + F.swapaxes(1, 2)
DATA = {"A": A, "b": b, "c": c, "F": F, "lam": np.array(2)}
DECLARED = ["A[m,n]", "b[m]", "c[n]", "F[m,n,n] symmetric", "lam >= 0"]


def programs():
    x, y, s, f = cp.Variable(2), cp.Variable(3), cp.Variable(4), cp.Variable((3, 2))
    X = cp.Variable((2, 2), symmetric=True)
    yield (
        {"variables": ["x[n]"], "minimize": "norm(A @ x - b, 1) + lam * norm(x, 'inf')"},
        cp.Problem(cp.Minimize(cp.norm(A @ x - b, 1) + 2 * cp.norm(x, "inf"))),
    )
    yield (
        {"variables": ["x[n]"], "maximize": "c @ x", "subject_to": ["w: norm(A @ x - b, 1) <= 9"]},
        cp.Problem(cp.Maximize(c @ x), [cp.norm(A @ x - b, 1) <= 9]),
    )
    yield (
        {"variables": ["x[n] <= 0"], "minimize": "max(abs(sum(A[i,j] * x[j], j) - b[i]), i)"},
        cp.Problem(cp.Minimize(cp.max(cp.abs(A @ x - b))), [x <= 0]),
    )
    yield (
        {
            "variables": ["y[m] >= 0", "s[m + 1] >= 0"],
            "minimize": "sum(A[t, 0] * y[t] + s[t + 1], t)",
            "subject_to": ["p: s[t] == s[t - 1] + y[t - 1] - b[t - 1]", "s[0] == 1"],
        },
        cp.Problem(
            cp.Minimize(A[:, 0] @ y + cp.sum(s[1:])),
            [s[1:] == s[:-1] + y - b, s[0] == 1, y >= 0, s >= 0],
        ),
    )
    yield (
        {
            "variables": ["f[m,n]"],
            "maximize": "sum(A * f) - norm(f)",
            "subject_to": ["0 <= f[i,j] <= c[j]", "sum(f[i,j], j) == b[i] / 5"],
        },
        cp.Problem(
            cp.Maximize(cp.sum(cp.multiply(A, f)) - cp.norm(f, "fro")),
            [f >= 0, f <= np.tile(c, (3, 1)), cp.sum(f, axis=1) == b / 5],
        ),
    )
    yield (
        {
            "variables": ["X[n,n] symmetric", "x[n]"],
            "minimize": "sum(X[j,j], j) - c @ x",
            "subject_to": ["trace(F[k] @ X) <= b[k]", "psd([[X, x], [x.T, 1]])"],
        },
        cp.Problem(
            cp.Minimize(cp.trace(X) - c @ x),
            [
                *(cp.trace(F[k] @ X) <= b[k] for k in range(3)),
                cp.bmat([[X, x[:, None]], [x[None, :], np.ones((1, 1))]]) >> 0,
            ],
        ),
    )


@pytest.mark.parametrize(("typed", "primal"), [*programs()])
def test_the_dual_has_the_value_of_the_primal_typed_in_cvxpy(typed, primal):
    dual = dual_of(data=DECLARED, **typed)
    instance = Instance({"m": 3, "n": 2}, {k: v.astype(object) for k, v in DATA.items()})
    bare = SimpleNamespace(program=dual, steps=(), model=SimpleNamespace(scenario=()))
    assert Numbers(bare, instance).value() == pytest.approx(primal.solve("CLARABEL"), abs=1e-5)


def test_named_constraints_name_their_multipliers(tmp_path, capsys):
    text = " ".join(to_text(dual_of(**tomllib.loads(TRANSPORT)), encoding="ascii").split())
    assert text.startswith(
        "maximize sum_{k in [D]} need_k v_k - sum_{j in [S]} supply_j u_j subject to "
        "u in R_+^S, v in R^D v_k - u_j <= c_jk for all j in [S] for all k in [D]"
    )
    (tmp_path / "own.toml").write_text(TRANSPORT)
    assert main(["dual", str(tmp_path / "own.toml"), "--standalone"]) == 0
    assert r"\mathit{supply}_j" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("objective", "rows", "cause"),
    [
        ("sum(A[i,j] * x[j], j)", [], "i is not a subscript"),
        ("sum(A[i,j] * x[i], i, j)", [], "runs over both"),
        ("sum(A[i,j] * x[j] * x[j], i, j)", [], "not linear"),
        ("c[0] * norm(x, 1)", [], "right sign"),
        ("-norm(x, 1)", [], "not convex"),
        ("sum(j * A[0,j] * x[j], j)", [], "stands as a number"),
        ("c @ x", ["u: 0 <= x <= 1"], "several multipliers"),
        ("c @ x", ["b: x >= 1"], "taken"),
        ("c @ x", ["x[j, k] >= 1"], "too many indices"),
        ("c @ x", ["u: __import__(x) >= 1"], "not understood"),
    ],
)
def test_a_program_that_has_no_dual_is_refused(objective, rows, cause):
    with pytest.raises(InputError, match=cause):
        dual_of(data=DECLARED, variables=["x[n]"], minimize=objective, subject_to=rows)


def test_the_papers_newsvendor_gives_proposition_5_and_no_slip_of_it():
    derivation = newsvendor_family.derivation()
    assert compare_typed(derivation, **newsvendor_family.proposition_5()).equal
    slip = compare_typed(derivation, **newsvendor_family.proposition_5(("diag(b)", "diag(s)")))
    assert [each.place for each in slip.differences] == ["block (1, 2)", "block (2, 1)"]
    assert str(slip.differences[0].difference) == "-diag(b)"


def lot_sizing_form(flow="pi[k] - pi[j]"):
    rows = [
        ("psi1[i,j]", "phi1[i,j]", "demand[j] + u[j]", "upper", "j"),
        ("psi2[i,j,k]", "phi2[i,j,k]", f"{flow} + v[j,k]", "t[j,k]", "j, k"),
        ("psi3[i,j]", "phi3[i,j]", "pi[j] + w[j]", "penalty", "j"),
    ]
    priced = (
        f"sum({a} * ({e} - {f}) + {b} * (({e})**2 - {f}**2), {at})" for a, b, e, f, at in rows
    )
    loss = "s[i] + theta + nu * norm(demand - demand_hat[i])**2 - pi @ (demand - stock)"
    return " + ".join([loss, *priced])


def test_a_quadratic_form_is_compared_for_all_sizes():
    derivation = derive_model(family("lot-sizing"))
    objective = "c @ stock + theta + 10 * (epsilon**2 * nu + mean(s[i]))"
    typed = {"objective": objective, "rename": {"nu": "lambda"}}
    assert compare_typed(derivation, matrix=lot_sizing_form(), **typed).equal
    slip = compare_typed(derivation, matrix=lot_sizing_form("pi[j] - pi[k]"), **typed)
    assert [each.place for each in slip.differences] == ["quadratic form"]
    with pytest.raises(InputError, match="not a new name"):
        compare_typed(derivation, objective=objective, rename={"nu": "-lambda"})


def test_linear_constraints_are_compared_in_any_order_and_scale(tmp_path, capsys):
    typed = """
    objective = "theta + sum(s) / (alpha * I)"
    constraints = ["2 * s[k] + 2 * theta >= -2 * r_hat[k] @ w", "s >= 0", "1 == sum(w)"]
    """
    command = ["compare", str(tmp_path / "t.toml"), str(GALLERY["rockafellar_uryasev"])]
    (tmp_path / "t.toml").write_text(typed)
    assert main([*command, "--notation", "model"]) == 1
    assert capsys.readouterr().out.startswith("Different in 1 place")
    (tmp_path / "t.toml").write_text(typed.replace("sum(s) / (alpha * I)", "p @ s / alpha"))
    assert main([*command, "--notation", "model"]) == 0
    (tmp_path / "t.toml").write_text(typed.replace(">= -2", "<= -2").replace("objective", "#"))
    assert main([*command, "--notation", "model"]) == 1
    assert "none like it is derived" in capsys.readouterr().out
