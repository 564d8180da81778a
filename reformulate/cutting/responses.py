"""The upper bound of Theorem 6 at a decision: the sample average plus the steepest slope."""

from fractions import Fraction

import numpy as np

from reformulate.ambiguity.blocks import RADIUS
from reformulate.ambiguity.registry import stated_set
from reformulate.ambiguity.transport import DOWN, UP, linear_transport
from reformulate.cutting.decisions import cheapest_recourse
from reformulate.cutting.induced import Induced
from reformulate.problem.standard import Problem
from reformulate.proofs.recourse_proofs import (
    Ball,
    ResponseProof,
    prove_responses,
    prove_sample_average,
)
from reformulate.rational.arrays import ONE, Exact, zeros


def first_order_ball(problem: Problem) -> Ball | None:
    """The ball, if the costs are certain and the set bounds nothing but the mean move's length."""
    stated = stated_set(problem)
    if (transport := linear_transport(stated.statement)) is None or problem.recourse.Q.any():
        return None
    return Ball(
        stated.data[RADIUS], transport.norm, stated.data.get(UP, ONE), stated.data.get(DOWN, ONE)
    )


def prove_by_responses(induced: Induced, x: Exact, theta: Fraction) -> ResponseProof | None:
    """None unless the set is a 1-Wasserstein ball, and the recourse can follow any move."""
    problem = induced.model.problem
    recourse, samples = problem.recourse, problem.uncertainty.samples
    if (ball := first_order_ball(problem)) is None:
        return None
    T = recourse.T(x)
    needs = np.vstack([T.T, -T.T, samples @ T.T + recourse.h(x)])
    decisions, rays = cheapest_recourse(induced, needs, zeros(len(needs), T.shape[1]))
    if rays:
        return None
    up, down, at_samples = np.split(decisions, [T.shape[1], 2 * T.shape[1]])
    average = prove_sample_average(problem, x, theta, at_samples)
    return None if average is None else prove_responses(problem, ball, average, up, down)
