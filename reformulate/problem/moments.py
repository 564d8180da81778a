"""The samples' exact mean and covariance, and the scenarios that a Chebyshev set can reach."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from reformulate.problem.rows import is_numeric
from reformulate.problem.standard import Problem, Uncertainty
from reformulate.rational.arrays import ONE, Exact, from_flint, to_flint
from reformulate.rational.linear import null_space


@dataclass(frozen=True, eq=False)
class MeanAndCovariance:
    """The covariance is that of the weighted samples themselves, with no correction for bias."""

    mean: Exact
    covariance: Exact


@lru_cache(maxsize=8)
def sample_moments(uncertainty: Uncertainty) -> MeanAndCovariance:
    weights = uncertainty.weights
    points = np.column_stack([uncertainty.samples, np.full(len(weights), ONE)])
    if not is_numeric(points):
        second = points.T @ (points * weights[:, None])
    elif weights.tolist().count(weights[0]) == len(weights):
        fast = to_flint(points)
        second = from_flint(fast.transpose() * fast) * weights[0]
    else:
        second = from_flint(to_flint(points.T) * to_flint(points * weights[:, None]))
    mean = second[-1, :-1]
    return MeanAndCovariance(mean, second[:-1, :-1] - np.outer(mean, mean))


def on_affine_hull(problem: Problem) -> Problem:
    """The problem with equalities that keep the support on the samples' affine hull.

    A Chebyshev set puts no mass off it, and can put some on any scenario that is left.
    """
    support, moments = problem.uncertainty, sample_moments(problem.uncertainty)
    normals = null_space(moments.covariance).T
    if not len(normals):
        return problem
    narrowed = replace(
        support,
        S=np.vstack([support.S, normals]),
        t=np.concatenate([support.t, normals @ moments.mean]),
        equality=np.concatenate([support.equality, np.ones(len(normals), dtype=bool)]),
    )
    return replace(problem, uncertainty=narrowed)
