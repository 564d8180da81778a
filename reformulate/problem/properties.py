"""The hypotheses of the theorems, decided exactly and with a witness either way.

A dual point for the costs `Q xi + q` is a `p` with `W'p = Q xi + q` that is non-negative on the
inequality rows. A finding's `holds` is None when the question is left open, and `reason` says why.
"""

from dataclasses import dataclass
from functools import lru_cache

from reformulate.errors import Undecided
from reformulate.problem.expensive import ExpensiveRecourse, sufficiently_expensive
from reformulate.problem.relaxation import endless_direction
from reformulate.problem.rows import SYMBOLIC, is_numeric, support_rows
from reformulate.problem.standard import Problem, Uncertainty
from reformulate.rational.arrays import ONE, Exact, zeros
from reformulate.rational.linear import null_space
from reformulate.rational.lp import solve_lp

__all__ = [
    "BoundedSupport",
    "CompleteRecourse",
    "ExpensiveRecourse",
    "bounded_support",
    "complete_recourse",
    "sufficiently_expensive",
]


@dataclass(frozen=True, eq=False)
class CompleteRecourse:
    """Whether the recourse problem is feasible for every right-hand side.

    If so, `W @ direction` is positive on the inequality rows and zero on the equality rows, which
    are independent. If not, `ray` is a non-zero dual point for zero costs.
    """

    holds: bool | None
    reason: str = ""
    direction: Exact | None = None
    ray: Exact | None = None


@dataclass(frozen=True, eq=False)
class BoundedSupport:
    """Whether the support, which is not empty, is bounded.

    Let G be `S` followed by a row `-e_k` for each non-negative coordinate. If it is bounded, G has
    full column rank and `G' multipliers = 0`, with multipliers positive on the inequalities. If
    not, the support goes on for ever along `direction`. A support that only its region bounds has
    no multipliers.
    """

    holds: bool | None
    reason: str = ""
    multipliers: Exact | None = None
    direction: Exact | None = None


@lru_cache(maxsize=4)  # One solve asks several times.
def complete_recourse(problem: Problem) -> CompleteRecourse:
    """Decide exactly whether the recourse problem is feasible for every right-hand side.

    Args:
        problem: The problem.

    Returns:
        A finding: `holds`, which is None with a `reason` if it is left open, and a witness. That is
        a `direction`, with `W @ direction` positive on inequalities and zero on equalities; or else
        a `ray` of the dual polyhedron.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> rf.complete_recourse(problem).holds
        True
    """
    W, equality = problem.recourse.W, problem.recourse.equality
    if problem.symbols and not is_numeric(W):
        return CompleteRecourse(None, SYMBOLIC)
    margin = zeros(len(W))
    margin[~equality] = ONE
    # The unknown is -y, which saves negating W.
    result = solve_lp(zeros(W.shape[1]), W, -margin, equality=equality)
    if result.status == "infeasible":
        reason = "a combination of the recourse constraints has no recourse variable left in it"
        return CompleteRecourse(False, reason, ray=result.multipliers)
    dependent = null_space(W[equality].T)
    if dependent.shape[1]:
        ray = zeros(len(W))
        ray[equality] = dependent[:, 0]
        return CompleteRecourse(False, "the recourse equalities are dependent", ray=ray)
    reason = "one recourse direction adds slack to every inequality and keeps every equality"
    return CompleteRecourse(True, reason, direction=-result.point)


def bounded_support(problem: Problem) -> BoundedSupport:
    """Decide exactly whether the support is bounded.

    Args:
        problem: The problem.

    Returns:
        A finding: `holds`, which is None with a `reason` if it is left open, and a witness. That is
        `multipliers` of the support's rows, unless it takes the region to bound it; or else the
        `direction` of a ray.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> rf.bounded_support(problem).holds
        False
    """
    support = problem.uncertainty
    if problem.symbols and not is_numeric(support.S):
        return BoundedSupport(None, SYMBOLIC)
    by_rows = _bounded_by_rows(support)
    if by_rows.holds or not support.region:
        return by_rows
    try:
        direction = endless_direction(support)
    except Undecided:
        return BoundedSupport(None, "no ray was found in its norm constraints, nor ruled out")
    if direction is None:
        return BoundedSupport(True, "its norms and absolute values leave the support no ray")
    return BoundedSupport(False, "the support holds a ray", direction=direction)


def _bounded_by_rows(support: Uncertainty) -> BoundedSupport:
    rows, _, equality = support_rows(support)
    lines = null_space(rows)
    if lines.shape[1]:
        return BoundedSupport(False, "the support holds a line", direction=lines[:, 0])
    slope = zeros(support.size) + rows[~equality].sum(axis=0)
    result = solve_lp(slope, rows, zeros(len(rows)), equality=equality)
    if result.status == "unbounded":
        return BoundedSupport(False, "the support holds a ray", direction=result.ray)
    multipliers = result.multipliers.copy()
    multipliers[~equality] += ONE
    return BoundedSupport(True, "the support holds no ray", multipliers=multipliers)
