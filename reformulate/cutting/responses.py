"""The upper bound of Theorem 6 at a decision: the sample average plus the steepest slope."""

from fractions import Fraction

import numpy as np

from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.cutting.decisions import cheapest_recourse
from reformulate.cutting.induced import Induced
from reformulate.proofs.recourse_proofs import ResponseProof, prove_responses, prove_sample_average
from reformulate.rational.arrays import Exact, zeros


def prove_by_responses(induced: Induced, x: Exact, theta: Fraction) -> ResponseProof | None:
    """None unless the set is a 1-Wasserstein ball, and the recourse can follow any move."""
    problem = induced.model.problem
    ball, recourse, samples = problem.ambiguity, problem.recourse, problem.uncertainty.samples
    if not isinstance(ball, Wasserstein) or ball.order != 1 or induced.model.has_uncertain_costs:
        return None
    T = recourse.T(x)
    needs = np.vstack([T.T, -T.T, samples @ T.T + recourse.h(x)])
    decisions, rays = cheapest_recourse(induced, needs, zeros(len(needs), T.shape[1]))
    if rays:
        return None
    up, down, at_samples = np.split(decisions, [T.shape[1], 2 * T.shape[1]])
    average = prove_sample_average(problem, x, theta, at_samples)
    return None if average is None else prove_responses(problem, ball, average, up, down)
