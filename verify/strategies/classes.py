"""The classes that an instance is really in, decided from its data."""

import numpy as np

from reformulate.ambiguity.moments import Moments
from reformulate.ambiguity.registry import may_be_empty
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.risk import Expectation, MeanCVaR
from reformulate.problem.standard import Problem, Uncertainty
from reformulate.problem.statement import LIFTED, SCENARIO
from reformulate.rational.arrays import ONE, Exact, Mask, identity, zeros
from reformulate.rational.linear import null_space
from reformulate.rational.lp import solve_lp
from reformulate.rational.polynomial import Symbol


def classify(problem: Problem) -> frozenset[str]:
    """The classes that a problem is really in, decided from its data.

    Args:
        problem: The problem.

    Returns:
        The names of the families whose trait it has. Also "first-stage", "compact-first-stage",
        "integer", "uncertain-yield" (T depends on x), "active-support" (a sample is on a row of S),
        "small-radius" and "large-radius" (below and above 1). The paper's own set, "wasserstein-2",
        goes without saying.

    Example:
        >>> import reformulate as rf
        >>> import verify
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> "complete" in verify.classify(problem)
        True
    """
    stage, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    ambiguity, samples = problem.ambiguity, support.samples
    radius = ambiguity.radius if isinstance(ambiguity, Wasserstein) else ONE
    complete = _is_origin(recourse.W.T, np.ones(len(recourse.q), dtype=bool), ~recourse.equality)
    bounded = _is_bounded(support)
    traits = {
        "complete": complete,
        "incomplete": not complete,
        "infinite-gap": _has_bare_row(problem),
        "uncertain-costs": (recourse.Q != 0).any(),
        "bounded": bounded,
        "unbounded": not bounded,
        "degenerate": _is_degenerate(problem),
        "repeated-samples": len({tuple(row) for row in samples}) < len(samples),
        "hinges": np.array_equal(recourse.W, np.vstack([identity(len(recourse.q))] * 2)),
        "equalities": recourse.equality.any() or support.equality.any() or stage.equality.any(),
        "signed": not support.nonnegative.all(),
        "weighted": len(set(support.weights)) > 1,
        set_name(ambiguity): set_name(ambiguity) != "wasserstein-2",
        "budget": bool(support.region.inequalities),
        "ellipsoid": bool(support.region.norms),
        "mean-cvar": isinstance(problem.risk, MeanCVaR),
        "risk": not isinstance(problem.risk, Expectation),
        "first-stage": stage.size > 0,
        "uncertain-yield": any((matrix != 0).any() for matrix in recourse.Tx.values()),
        "compact-first-stage": stage.size > 0
        and _is_origin(stage.A, stage.equality, np.zeros(stage.size, dtype=bool)),
        "integer": stage.integer.any(),
        "active-support": (samples @ support.S.T == support.t)[:, ~support.equality].any(),
        "small-radius": radius < 1,
        "large-radius": radius > 1,
    }
    return frozenset(name for name, holds in traits.items() if holds)


def require_distribution(problem: Problem) -> None:
    """Raises `EmptySet` if the set is empty. Most sets show by their form that they are not."""
    if may_be_empty(problem):
        from reformulate.cutting import emptiness  # Its libraries are slow to load.

        emptiness.require_distribution(problem)


def set_name(ambiguity: Ambiguity) -> str:
    """The set's kind, with the order of a ball, and with intersections apart from "moments"."""
    if isinstance(ambiguity, Wasserstein):
        return f"wasserstein-{ambiguity.order}"
    if isinstance(ambiguity, Moments) and not isinstance(ambiguity.within, Robust):
        return "intersection"
    return ambiguity.kind


def _is_bounded(support: Uncertainty) -> bool:
    """Whether linear rows show it, with each entry of a norm held within the norm's bound."""
    region = support.region
    if not region:
        return _is_origin(support.S, support.equality, support.nonnegative)
    rooms = [*region.equalities, *region.inequalities]
    rooms += [
        n.bound + entry * sign for n in region.norms for entry in n.entries for sign in (1, -1)
    ]
    names = [Symbol(SCENARIO, (k,)) for k in range(support.size)]
    names += [Symbol(LIFTED, (j,)) for j in range(region.lifted)]
    linear = np.hstack([support.S, zeros(len(support.S), region.lifted)])
    A = np.vstack(
        [linear, [[-room.coefficient(name).constant for name in names] for room in rooms]]
    )
    equality = np.append(support.equality, np.arange(len(rooms)) < len(region.equalities))
    return _is_origin(A, equality, np.append(support.nonnegative, np.zeros(region.lifted, bool)))


def _is_origin(A: Exact, equality: Mask, nonnegative: Mask) -> bool:
    """Whether the cone `A v <= 0`, with these equalities and signs, is the origin alone."""
    inward = np.vstack([-A[~equality], identity(len(nonnegative))[nonnegative]])
    if null_space(np.vstack([A, inward])).size:
        return False
    depth = inward.sum(axis=0) + zeros(len(nonnegative))
    result = solve_lp(-depth, A, zeros(len(A)), equality=equality, nonnegative=nonnegative)
    return result.status == "optimal"


def _has_bare_row(problem: Problem) -> bool:
    """Whether a recourse constraint has no `y`, and at every `x` tightens along an axis of `xi`."""
    recourse = problem.recourse
    either_way = recourse.equality[:, None] | ~problem.uncertainty.nonnegative
    tightens = (recourse.T0 > 0) | (either_way & (recourse.T0 != 0))
    for matrix in recourse.Tx.values():
        tightens &= matrix == 0
    return bool(tightens[(recourse.W == 0).all(axis=1)].any())


def _is_degenerate(problem: Problem) -> bool:
    support, recourse = problem.uncertainty, problem.recourse
    return (
        _has_parallel_rows(np.column_stack([recourse.W, recourse.T0, recourse.h0]))
        or _has_parallel_rows(np.column_stack([support.S, support.t]))
        or null_space(recourse.W).size > 0
    )


def _has_parallel_rows(matrix: Exact) -> bool:
    scaled = [tuple(row / row[np.flatnonzero(row)[0]]) for row in matrix if row.any()]
    return len(set(scaled)) < len(scaled)
