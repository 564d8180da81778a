"""An object that is not valid cannot be made, nor a valid one be altered."""

import copy
import math
import pickle
import warnings
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy

from reformulate import Chebyshev, Empirical, Robust, Wasserstein, from_matrices, loads, solve
from reformulate.errors import InputError
from reformulate.problem.risk import CVaR, Disutility
from reformulate.problem.standard import Declaration
from reformulate.rational.arrays import zeros

SUM = from_matrices(W=[[1]], q=[1], T=[[1, 1]], samples=[[1, 1]], radius=1)
FULL = from_matrices(
    **{"W": [[1]], "q": [1], "T": [[1, 1]], "Tx": [[[0, 1]]], "c": [1], "A": [[-1]], "b": [0]},
    **{"S": [[1, 1]], "t": [9], "samples": [[1, 1], [0, 2]], "radius": 1},
)


@pytest.mark.parametrize(
    ("norm", "value"), [("1", 3), (1.0, 3), ("2", 2 + math.sqrt(2)), (math.inf, 4), ("inf", 4)]
)
def test_a_norm_is_the_one_that_it_plainly_means(norm, value):
    solution = solve(replace(SUM, ambiguity=Wasserstein(1, order=1, norm=norm)))
    assert (solution.lower, solution.upper) == pytest.approx((value, value), rel=1e-5)


@pytest.mark.parametrize(
    ("valid", "changes"),
    [
        *((Wasserstein(1), {"norm": v}) for v in (3, "3", True, None, [1], -math.inf, math.nan)),
        *((Wasserstein(1), {"order": v}) for v in (0, 3, 1.5, True)),
        *((Wasserstein(1), {"radius": v}) for v in (-1, math.inf, math.nan, None, "wide")),
        (Wasserstein(1), {"up": 2}),
        (Wasserstein(1, 1, 1), {"down": 0}),
        (Chebyshev(0, 1), {"gamma1": -1}),
        (Chebyshev(0, 1), {"gamma2": math.inf}),
        *((CVaR(1), {"level": v}) for v in (0, 2, "most")),
        *((Disutility([0, 2], [0, 0]), {"slopes": v}) for v in ([0, 0], [-1, 2], [1], 2)),
        (FULL.first_stage, {"A": [[1, 1]]}),
        (FULL.first_stage, {"constant": math.nan}),
        (FULL.first_stage, {"integer": [0]}),
        (FULL.first_stage, {"equality": [True, False]}),
        (FULL.first_stage, {"variables": (Declaration("x", (2,)),)}),
        *((FULL.uncertainty, {"weights": v}) for v in ([1], [1, 1], [2, -1], [1, 0])),
        (FULL.uncertainty, {"samples": [[1], [2]]}),
        (FULL.uncertainty, {"samples": np.array([[1, sympy.Symbol("a")], [0, 0]])}),
        (FULL.uncertainty, {"t": np.array([math.inf], dtype=object)}),
        (FULL.uncertainty, {"nonnegative": np.array([1, 0])}),
        *((FULL.recourse, {"Tx": v}) for v in ({1: [[0, 1]]}, {-1: [[0, 1]]}, {0: [[1]]}, None)),
        (FULL.recourse, {"Q": [[0]]}),
        (FULL, {"ambiguity": 0.1}),
        (FULL, {"ambiguity": Robust}),
        (FULL, {"ambiguity": Wasserstein(sympy.Symbol("r"))}),
        (FULL, {"risk": "cvar"}),
        (FULL, {"first_stage": SUM.first_stage}),
        (FULL, {"recourse": replace(FULL.recourse, T0=[[1]], Q=[[0]], Tx={})}),
        (FULL, {"recourse": replace(FULL.recourse, q=np.array([sympy.Symbol("a")]))}),
    ],
)
def test_an_invalid_object_cannot_be_made(valid, changes):
    with pytest.raises(InputError):
        replace(valid, **changes)


@pytest.mark.parametrize("ambiguity", [Wasserstein(1), Empirical(), Chebyshev(0, 0)])
def test_a_set_that_is_built_on_samples_needs_some(ambiguity):
    bare = replace(SUM.uncertainty, samples=zeros(0, 2), weights=[])
    with pytest.raises(InputError, match="no samples"):
        replace(SUM, uncertainty=bare, ambiguity=ambiguity)


def test_numbers_become_fractions():
    support = replace(SUM.uncertainty, samples=np.array([[0.1, 2]]))
    numbers = support.samples[0, 0], Wasserstein(0.1).radius, CVaR("1/10").level
    numbers += Chebyshev(0.1, 0).gamma1, Disutility([0.1], [0]).slopes[0]
    assert numbers == (Fraction(1, 10),) * 5


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_a_problem_cannot_be_altered(copied):
    samples = FULL.uncertainty.samples.copy()
    problem = copied(replace(FULL, uncertainty=replace(FULL.uncertainty, samples=samples)))
    samples[0, 0] = Fraction(-5)
    assert problem.uncertainty.samples[0, 0] == 1
    for array in problem.uncertainty.weights, problem.first_stage.integer, problem.recourse.Tx[0]:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(TypeError):
        problem.recourse.Tx[0] = None


def test_only_a_caller_who_leaves_the_norm_out_at_order_1_is_warned():
    with pytest.warns(UserWarning, match="2-norm") as caught:
        ball = Wasserstein(1, order=1)
    assert caught[0].filename == __file__
    spec = """
        uncertainty = {variables = ["a"], samples = [[1]]}
        recourse = {variables = ["y"], minimize = "y", subject_to = ["y >= a"]}
        ambiguity = {kind = "wasserstein", radius = 1, order = 1}
    """
    with warnings.catch_warnings(action="error"):
        assert replace(ball) == pickle.loads(pickle.dumps(ball)) == Wasserstein(1, 1, 2)
        assert (Wasserstein(1).norm, loads(spec).ambiguity.norm) == (2, 1)
