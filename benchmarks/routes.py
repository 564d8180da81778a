"""The ways to a value that are compared. `python -m benchmarks.routes ROUTE PROBLEM` times one."""

import json
import sys
import time
from functools import partial
from typing import Any

import numpy as np

from benchmarks.problems import hinges, named
from reformulate import Expectation, Problem, solve


def ours(problem: Problem, **options: Any) -> dict[str, Any]:
    solution = solve(problem, **options)
    return {
        "value": solution.upper,
        "lower": solution.lower,
        "status": solution.status,
        "certified": solution.certified.lower and solution.certified.upper,
    }


def _arrays(problem: Problem) -> list[Any]:
    first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    assert not recourse.Tx and support.nonnegative.all() and not recourse.equality.any()
    parts = (first.c, first.A, first.b, support.S, support.t, support.samples)
    parts += (recourse.Q, recourse.q, recourse.W, recourse.T0, recourse.h0, recourse.H)
    return [np.array(part, dtype=float) for part in parts]


def _pieces(problem: Problem) -> list[tuple[float, float]]:
    risk = problem.risk
    return [(float(a), float(b)) for a, b in zip(risk.slopes, risk.intercepts, strict=True)]


def printed(problem: Problem, solver: str) -> dict[str, Any]:
    """Corollary 2 over the first cone, as a reader of the paper would type it into CVXPY."""
    import cvxpy as cp

    c, A, b, S, t, samples, Q, q, W, T, h, H = _arrays(problem)
    (J, K), (M, N2) = S.shape, W.shape
    Q, q, T = np.vstack([Q, S]), np.concatenate([q, -t]), np.vstack([T, 0 * S])
    W = np.block([[W, np.zeros((M, J))], [np.zeros((J, N2)), -np.eye(J)]])
    price, s, theta = cp.Variable(nonneg=True), cp.Variable(len(samples)), cp.Variable()
    cost = theta + float(problem.ambiguity.radius) ** 2 * price + cp.mean(s)
    constraints = [theta == 0] if isinstance(problem.risk, Expectation) else []
    h = np.pad(h, (0, J))
    if len(c):
        x = cp.Variable(len(c))
        cost, h = cost + c @ x, h + np.pad(H, ((0, J), (0, 0))) @ x
        constraints.append(A @ x <= b)
    for level, sample in zip(s, samples, strict=True):
        for slope, intercept in _pieces(problem):
            if slope == 0:
                constraints.append(level >= intercept)
                continue
            psi, phi = cp.Variable(N2 + J), cp.Variable(N2 + J)
            kappa = slope * theta - intercept - q @ psi + price * (sample @ sample) - q**2 @ phi
            cross = -slope * T / 2 - W @ cp.diag(phi) @ Q
            top = (-price * sample - Q.T @ psi / 2)[:, None]
            side = ((W @ psi - slope * h) / 2)[:, None]
            matrix = cp.bmat(
                [
                    [price * np.eye(K) + Q.T @ cp.diag(phi) @ Q, cross.T, top],
                    [cross, W @ cp.diag(phi) @ W.T, side],
                    [top.T, side.T, cp.reshape(level + kappa, (1, 1), order="C")],
                ]
            )
            nonnegative = cp.Variable(matrix.shape, symmetric=True)
            constraints += [matrix - nonnegative >> 0, nonnegative >= 0]
    program = cp.Problem(cp.Minimize(cost), constraints)
    program.solve(solver=solver)
    return {"value": program.value, "status": program.status}


def one_call(problem: Problem) -> dict[str, Any]:
    """The minimal face and the sparse pattern, in one call of Clarabel: no folding, no bounds."""
    from reformulate.backends.registry import get_backend
    from reformulate.conic.assembly import moment_side
    from reformulate.conic.first_cone import first_cone
    from reformulate.conic.sparsity import sparse_pattern
    from reformulate.conic.template import Instance
    from reformulate.derivation.derive import derive

    program = Instance.derived(derive(problem)).on_face
    side = moment_side(program, [first_cone(b, sparse_pattern(b)) for b in program.blocks])
    report = get_backend("clarabel").solve(side.form, tolerance=1e-8)
    value = side.value(side.form.offset - side.form.b @ report.dual)
    return {"value": value, "status": report.status}


def rsome_rule(problem: Problem) -> dict[str, Any]:
    """An affine rule in the sample, the scenario and the squared distance."""
    import rsome
    from rsome import E, dro, eco_solver

    c, A, b, S, t, samples, Q, q, W, T, h, H = _arrays(problem)
    if Q.any():
        return {"status": "cannot take uncertain costs"}
    model = dro.Model(len(samples))
    xi, distance = model.rvar(samples.shape[1]), model.rvar()
    ball = model.ambiguity()
    for i, sample in enumerate(samples):
        walls = [S @ xi <= t] if len(t) else []
        ball[i].suppset(xi >= 0, *walls, rsome.sumsqr(xi - sample) <= distance)
    ball.exptset(E(distance) <= float(problem.ambiguity.radius) ** 2)
    ball.probset(model.p == 1 / len(samples))
    x, theta = model.dvar(max(1, len(c))), model.dvar()
    y, loss = model.dvar(len(q)), model.dvar()
    for rule in (y, loss):
        for argument in (xi, distance, *range(len(samples))):
            rule.adapt(argument)
    model.minsup(E(loss) + theta + (c @ x if len(c) else 0), ball)
    model.st(T @ xi + h + (H @ x if len(c) else 0) <= W @ y)
    model.st(A @ x <= b if len(c) else x == 0)
    model.st(loss >= slope * (q @ y - theta) + intercept for slope, intercept in _pieces(problem))
    if isinstance(problem.risk, Expectation):
        model.st(theta == 0)
    model.solve(eco_solver, display=False)
    return {"value": float(model.get()), "status": "solved"}


ROUTES = {
    "ours": partial(ours, method="conic"),
    "ours, uncertified": partial(ours, method="conic", certify=False),
    "ours, auto": ours,
    "ours, exact": partial(ours, method="exact"),
    "printed, Clarabel": partial(printed, solver="CLARABEL"),
    "printed, SCS": partial(printed, solver="SCS"),
    "one sparse call": one_call,
    "RSOME": rsome_rule,
}

if __name__ == "__main__":
    route, problem = ROUTES[sys.argv[1]], named(sys.argv[2])
    route(hinges(2, 2, 2))  # Imports are timed with the whole commands, not here.
    began = time.perf_counter()
    result = route(problem)
    print("\n" + json.dumps(result | {"seconds": time.perf_counter() - began}))
