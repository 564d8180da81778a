"""The samples' exact mean and covariance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from reformulate.problem.rows import is_numeric
from reformulate.problem.standard import Uncertainty
from reformulate.rational.arrays import ONE, Exact, from_flint, to_flint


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
