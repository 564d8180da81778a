"""The checker establishes what its rules assume of a problem, whoever made the problem."""

import copy
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from reformulate import from_matrices
from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.errors import InputError
from reformulate.problem.risk import CVaR
from reformulate.problem.statement import Region
from reformulate.rational.arrays import exact
from reformulate.rational.polynomial import Polynomial
from tests.support.certificates import certificate, hinge, hinge_certificate
from verify.checker import check, check_copositive
from verify.checker.model import Model
from verify.checker.version1.dual_points import DualPoints


@pytest.mark.parametrize("seed", range(25))
def test_a_dual_point_is_found_wherever_there_is_one(seed):
    rng = np.random.default_rng(seed)
    M, N = rng.integers(1, 7), rng.integers(1, 5)
    W, Q, q = rng.integers(-2, 3, (M, N)), rng.integers(-1, 2, (N, 2)), rng.integers(-1, 2, N)
    free, samples = rng.random(M) < 0.25, rng.integers(-2, 3, (12, 2))
    model = Model(
        from_matrices(W=W, Q=Q, q=q, samples=samples, recourse_equality=free, validate=False)
    )
    search, bounds = DualPoints(model), [(None if f else 0, None) for f in free]
    for xi, sample in zip(samples, model.samples, strict=True):
        exists = linprog(np.zeros(M), A_eq=W.T, b_eq=Q @ xi + q, bounds=bounds).success
        assert model.is_dual(search.at(sample), sample) == exists


def square(samples, **more):
    """Z is xi^2 from 0 up, and -inf below."""
    data = {"W": [[1]], "Q": [[1]], "q": [0], "T": [[1]], "nonnegative": False, "validate": False}
    return from_matrices(**data, samples=samples, ambiguity=Chebyshev(0, 0), **more)


def far_atom(problem, atoms, piece):
    """The variance, 2, is spent at infinity, and the atoms are at the mean, 0."""
    point = {"sample": 0, "xi": ["0"], "p": ["0"]}
    leaf = {
        "node": "minorant",
        "atoms": [point | {"weight": weight, "piece": t} for t, weight in enumerate(atoms)],
        "directions": [{"weight": "2", "piece": piece, "xi": ["1"], "p": ["1"]}],
    } | {"cuts": [], "rows": [], "branches": []}
    proof = {"kind": "limit-minorants", "value": "-inf", "base": None, "tree": [leaf]}
    return check(problem, hinge_certificate() | {"lower": proof, "upper": None})


def test_a_far_atom_needs_a_cost_that_is_bounded_at_every_sample():
    # A mean of 0 with no mass below 0 leaves all of it at 0, so the value is 0 and not 2.
    report = far_atom(square([[1], [1], [-2]]), ["1"], 0)
    assert not report.accepted and "sample in row 3" in report.reason


def test_a_constant_piece_bounds_the_loss_at_every_sample():
    # The tail's mean of xi^2 is at most twice the variance, and comes near that far out.
    report = far_atom(square([[1], [1], [-2]], risk=CVaR(Fraction(1, 2))), ["1/2", "1/2"], 1)
    assert (report.accepted, report.lower) == (True, 4)


def test_an_honest_far_atom_with_uncertain_costs_is_accepted():
    problem = square([[0], [1], [5]])
    leaf = {"node": "minorant", "cuts": [], "rows": [], "branches": []}
    leaf["atoms"] = [{"weight": "1", "sample": 0, "piece": 0, "xi": ["2"], "p": ["2"]}]
    leaf["directions"] = [{"weight": "14/3", "piece": 0, "xi": ["1"], "p": ["1"]}]
    proof = {"kind": "limit-minorants", "value": "-inf", "base": None, "tree": [leaf]}
    assert check(problem, certificate(problem, 1, lower=proof)).lower == Fraction(26, 3)


@pytest.mark.parametrize(
    ("part", "fields", "reason"),
    [
        ("uncertainty", {"weights": exact([2])}, "sum to 1"),
        ("risk", {"level": Fraction(-1)}, "must be positive"),
        ("ambiguity", {"radius": Fraction(-1)}, "ambiguity set"),
        ("ambiguity", {"order": 1, "norm": "1"}, "ambiguity set"),
    ],
)
def test_the_checker_does_not_lean_on_the_constructors(part, fields, reason):
    problem = copy.deepcopy(replace(hinge(), risk=CVaR(1), ambiguity=Wasserstein(1)))
    vars(getattr(problem, part)).update(fields)
    assert reason in check(problem, hinge_certificate()).reason


@pytest.mark.parametrize("arguments", [([[1, 0, 0], [1]], []), ([[1, 0], [0, 1]], [], [True])])
def test_a_matrix_or_mask_of_the_wrong_shape_is_refused(arguments):
    with pytest.raises(InputError):
        check_copositive(*arguments)


class OwnBall(Wasserstein):
    pass


@pytest.mark.parametrize(
    "changes",
    [
        {"ambiguity": OwnBall(1)},
        {"uncertainty": replace(hinge().uncertainty, region=Region(0, (Polynomial.of(-1),)))},
    ],
)
def test_a_set_or_support_that_no_rule_speaks_of_gets_no_bound(changes):
    problem = replace(hinge(), **changes)
    report = check(problem, hinge_certificate())
    assert not report.accepted and report.problem["ambiguity"]["radius"] == "1"
