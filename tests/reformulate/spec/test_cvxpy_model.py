import cvxpy as cp
import numpy as np
import pytest

from reformulate.problem.overrides import with_fixed
from reformulate.spec.cvxpy_model import from_cvxpy
from reformulate.spec.file import load, loads
from reformulate.spec.writer import dumps
from tests.support import lifted
from tests.support.cases import spec_path
from tests.support.lifted import PARAMETERS, stated
from tests.support.smps import extensive_value
from tests.support.specs import contents, refusal

A = np.array([[1.0, -2.0, 0.5], [3.0, 1.0, -1.0]])


def test_the_spot_market():
    x = cp.Parameter(name="x")
    price, demand, harvest = (cp.Parameter(name=n) for n in ("price", "demand", "harvest"))
    spot, short = cp.Variable(name="spot"), cp.Variable(name="short")
    constraints = [harvest * x + spot + short >= demand, spot >= 0, short >= 0]
    problem = from_cvxpy(
        cp.Problem(cp.Minimize(price * spot + 5 * short), constraints),
        uncertain=[price, demand, harvest],
        decisions=x,
        support=[price >= 1, price <= 6, demand >= 0, demand <= 8, harvest >= 0.5, harvest <= 1],
        first_stage_cost=2 * x,
        first_stage_constraints=[x >= 0, x <= 10],
        samples=[[2, 3, 0.9], [4, 5, 0.8], [3, 6, 1], [5, 2, 0.6]],
        radius=0.25,
        name="Uncertain price, demand and yield",
    )
    assert contents(problem) == contents(load(spec_path("spot-market")))


@pytest.mark.parametrize(
    "cost",
    [
        lambda Y, X, x: cp.sum(cp.multiply(X, Y)) + cp.trace(A.T @ Y) / 4,
        lambda Y, X, x: (
            cp.vec(Y, order="F") @ np.arange(-3, 3) + cp.reshape(Y, (3, 2), order="C")[1, 0]
        ),
        lambda Y, X, x: cp.sum(cp.pos(X - Y)) + 2 * cp.sum(cp.neg(X - Y - x)),
        lambda Y, X, x: cp.norm1(Y.T @ A[:, 0] - x) + cp.norm(Y[0] - X[1], "inf"),
        lambda Y, X, x: cp.max(Y + X, axis=0) @ [1, 2, 3] - cp.min(Y[:, ::2] + 1),
        lambda Y, X, x: cp.sum(cp.maximum(cp.abs(Y - X), x[0], 1)) - cp.minimum(Y[0, 0], X[0, 1]),
        lambda Y, X, x: cp.sum(cp.multiply(A, cp.cumsum(Y, axis=1))) + cp.cumsum(Y[0])[1],
        lambda Y, X, x: cp.hstack([Y[1], x]) @ np.arange(6) - cp.vstack([Y, x])[1, 2],
        lambda Y, X, x: cp.sum(cp.diag(Y[0]) @ A.T) + cp.sum(Y[[1, 0], [2, 2]]),
        lambda Y, X, x: (
            cp.sum(cp.multiply(A, cp.sum(Y, axis=1, keepdims=True))) + cp.sum(cp.abs(X - x))
        ),
        lambda Y, X, x: cp.norm(Y - X, 1, axis=1) @ [1, 2] + cp.Parameter(value=3) * Y[0, 0],
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_value_is_the_one_that_cvxpy_finds(cost):
    X = cp.Parameter((2, 3), value=np.array([[2.0, -1.0, 0.5], [-3.0, 4.0, 1.0]]))
    x = cp.Parameter(3, name="x", value=np.array([1.0, -2.0, 3.0]))
    Y = cp.Variable((2, 3), bounds=[-2, np.array([[1, 2, 3], [4, 5, np.inf]])])
    constraints = [cp.sum(Y) == 1 + X[0, 0] * x[2] / 4, cp.abs(Y[0, 1]) <= 1]
    recourse = cp.Problem(cp.Minimize(cost(Y, X, x)), constraints)
    problem = loads(dumps(from_cvxpy(recourse, uncertain=X, decisions=x, samples=[X.value])))
    value = extensive_value(with_fixed(problem, {"x": x.value}))
    assert value == pytest.approx(recourse.solve(solver="HIGHS", ignore_dpp=True), abs=1e-7)


@pytest.mark.parametrize(
    ("build", "part"),
    [
        (lambda y, xi: (cp.Maximize(cp.abs(y)), []), "not convex"),
        (lambda y, xi: (cp.Minimize(cp.square(y)), []), "not linear"),
        (lambda y, xi: (cp.Minimize(y - cp.abs(xi)), []), "not convex"),
        (lambda y, xi: (cp.Minimize(y), [y <= cp.pos(xi)]), "not convex"),
        (lambda y, xi: (cp.Minimize(y), [y == cp.abs(xi)]), "not convex"),
        (lambda y, xi: (cp.Minimize(xi * (a := cp.abs(y))), [a <= 1]), "not convex"),
        (lambda y, xi: (cp.Minimize(y), [xi * y >= 1]), "recourse matrix must be fixed"),
        (lambda y, xi: (cp.Minimize(y + cp.Parameter(name="p")), []), "p has no value"),
        (lambda y, xi: (cp.Minimize(y + cp.Variable(integer=True)), []), "declared integer"),
    ],
)
def test_refusals(build, part):
    xi = cp.Parameter()
    recourse = cp.Problem(*build(cp.Variable(nonneg=True), xi))
    assert part in refusal(from_cvxpy, recourse, uncertain=xi)


@pytest.mark.parametrize(
    ("bounded", "text"),
    [
        (lambda d: cp.norm(d - 1), "norm(d - 1)"),
        (lambda d: cp.sum_squares(d) + cp.square(d[0] - 1), "d @ d + (d[0] - 1)**2"),
        (lambda d: cp.quad_form(d, np.array(PARAMETERS["Sigma"])), "d @ Sigma @ d"),
    ],
)
def test_a_curved_support(bounded, text):
    d, y = cp.Parameter(3), cp.Variable()
    recourse = cp.Problem(cp.Minimize(y), [y >= cp.sum(d)])
    read = from_cvxpy(recourse, uncertain=d, support=[bounded(d) <= 3])
    assert stated(read) == stated(lifted.problem([f"{text} <= 3"]))
    assert "not linear" in refusal(from_cvxpy, recourse, uncertain=d, support=[cp.norm(d, 3) <= 1])
