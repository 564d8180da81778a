"""Judging the exact route's brackets with the checker, and problems of adjustable size."""

import json
import math

import numpy as np

from reformulate.proofs.certificate import Certificate
from reformulate.spec.matrices import from_matrices
from verify.checker import check


def as_json(problem, *, lower=None, value=0, upper=None):
    """The certificate as it comes back from a file."""
    return json.loads(json.dumps(Certificate(problem, lower, value, upper).to_json()))


def assert_proofs_hold(problem, bracket):
    """The checker recomputes every bound that has a proof."""
    certificate = Certificate(problem, bracket.lower_proof, bracket.lower, bracket.upper_proof)
    report = check(problem, certificate.to_json())
    assert report.accepted, report
    assert bracket.lower_proof is None or report.lower == bracket.lower
    assert bracket.upper_proof is None or report.upper == bracket.upper


def assert_closed(problem, bracket, value=None, tolerance=1e-7):
    """Both bounds are proved and meet, at `value` if it is given."""
    assert_proofs_hold(problem, bracket)
    assert bracket.notes == ()
    assert bracket.lower_proof is not None or bracket.upper == -math.inf
    assert bracket.upper_proof is not None or bracket.lower == math.inf
    if bracket.lower != bracket.upper:
        assert 0 < bracket.upper - bracket.lower <= tolerance * max(1, abs(bracket.lower))
    if value is not None:
        assert math.isclose(bracket.lower, value, rel_tol=tolerance, abs_tol=tolerance)


def hinges(K, I, N2, seed=0, radius=0.25, budget=None):
    """A sum of hinges of mixed sign over the unit box, which a budget may cut."""
    random = np.random.default_rng(seed)
    A = random.uniform(-1, 1, (N2, K)).round(2)
    b = (random.uniform(0, 1, N2) * A.sum(axis=1)).round(2)
    S, t, samples = np.eye(K), np.ones(K), random.uniform(0, 1, (I, K)).round(3)
    if budget is not None:
        S, t, samples = np.vstack([S, np.ones(K)]), np.append(t, budget), samples * budget / K
    return from_matrices(
        W=np.vstack([np.eye(N2), np.eye(N2)]),
        q=np.ones(N2),
        T=np.vstack([A, 0 * A]),
        h=np.append(-b, 0 * b),
        S=S,
        t=t,
        samples=samples.round(3),
        radius=radius,
    )


def transport(plants, markets, samples, **options):
    """Capacity is bought in lots of 7, and all demand must be met: the recourse is not complete."""
    random, routes = np.random.default_rng(1), plants * markets
    shipped = np.kron(np.eye(plants), np.ones(markets))
    return from_matrices(
        W=np.vstack([np.eye(routes), -shipped, np.kron(np.ones(plants), np.eye(markets))]),
        q=random.uniform(1, 30, routes).round(1),
        T=np.vstack([np.zeros((routes + plants, markets)), np.eye(markets)]),
        H=np.vstack([np.zeros((routes, plants)), -7 * np.eye(plants), np.zeros((markets, plants))]),
        c=random.uniform(10, 30, plants).round(1),
        A=-np.eye(plants),
        b=np.zeros(plants),
        S=np.eye(markets),
        t=np.full(markets, 45),
        samples=random.uniform(5, 40, (samples, markets)).round(2),
        **options,
    )
