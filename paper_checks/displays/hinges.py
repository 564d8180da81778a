"""Proposition 4 and its proof. The defaults are as printed, and the keywords mend them."""

import itertools
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize_scalar

from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Floats, floats


def proposition_4(problem: Problem, *, bare: bool = True) -> Any:
    """The SOCP. A `bare` vector b in a scalar inequality is read as one row for each entry."""
    A, b, samples, radius = _data(problem)
    lam, s = cp.Variable(nonneg=True), cp.Variable(len(samples), nonneg=True)
    choices, constraints = _choices(b), []
    for i, sample in enumerate(samples):
        # A row for each choice l.
        theta, eta = (cp.Variable((len(choices), len(sample)), nonneg=True) for _ in range(2))
        rest = s[i] + lam * (sample @ sample) - cp.sum(eta, axis=1)
        level = rest + choices @ b
        slope = choices @ A + 2 * lam * np.tile(sample, (len(choices), 1)) + theta - eta
        constraints += [rest + entry >= 0 for entry in b] if bare else [level >= 0]
        constraints.append(cp.SOC(level + lam, cp.vstack([slope.T, (level - lam)[None, :]])))
    return cp.Problem(cp.Minimize(radius**2 * lam + cp.sum(s) / len(samples)), constraints)


def proof_of_proposition_4(problem: Problem, *, priced: bool = False) -> float:
    """The proof's first formula, whose squared distance is not `priced` by lambda."""
    A, b, samples, radius = _data(problem)
    slopes, offsets = _choices(b) @ A, _choices(b) @ b

    def objective(lam: float) -> float:
        price = lam if priced else 1.0
        points = np.clip(samples[:, None] + slopes / (2 * price), 0, 1)
        distances = ((points - samples[:, None]) ** 2).sum(axis=2)
        levels = (points * slopes).sum(axis=2) - offsets - price * distances
        return radius**2 * lam + float(levels.max(axis=1).mean())

    # No level is negative, so a larger lambda costs more than the objective at 1.
    bounds = (0, objective(1) / radius**2 + 1)
    return float(minimize_scalar(objective, bounds=bounds, options={"xatol": 1e-12}).fun)


def _data(problem: Problem) -> tuple[Floats, Floats, Floats, float]:
    """A, b, the samples and the radius. The hinges are the first half of the recourse's rows."""
    assert isinstance(problem.ambiguity, Wasserstein)
    recourse, count = problem.recourse, len(problem.recourse.q)
    A, b = floats(recourse.T0[:count]), -floats(recourse.h0[:count])
    return A, b, floats(problem.uncertainty.samples), float(problem.ambiguity.radius)


def _choices(b: Floats) -> Floats:
    return np.array(list(itertools.product((0.0, 1.0), repeat=len(b))))
