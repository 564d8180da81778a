"""The true value: which method finds it, and in whose sense it is given."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.deadline import NEVER, Deadline
from reformulate.errors import InputError, Undecided
from reformulate.problem.overrides import require_numbers
from reformulate.problem.risk import Disutility
from reformulate.problem.standard import FirstStage, Problem
from reformulate.problem.validation import first_stray
from reformulate.rational.arrays import ZERO, Exact, exact, fraction, identity, zeros
from verify.oracle import transport
from verify.oracle.adversary import has_transport_budget
from verify.oracle.enclosure import Enclosure

TOLERANCE = Fraction(1, 10**9)
# A decision of finite cost, from which the objective could fall for ever, is sought in this box.
REACH = 2**7


def true_value(
    problem: Problem,
    x: Any = None,
    *,
    delta: Any = 0,
    tolerance: Any = TOLERANCE,
    deadline: Deadline = NEVER,
) -> Enclosure:
    """The first-stage cost plus the worst-case risk, from the exact oracle.

    Raises `Undecided` for a problem that is too large, or of which only one end is found.

    Args:
        problem: The problem. If it maximizes, the values are of that maximum.
        x: A decision, which is not tested against the first stage's constraints. By default the
            best one.
        delta: `delta * |pi|^2` is subtracted inside the maximum over pairs, `pi` being the
            multipliers and the support's slacks.
        tolerance: For a 2-Wasserstein, robust or empirical set on a polyhedron, the ends are at
            most this times max(1, value) apart. For the others they are as near as floats could
            lead.
        deadline: When to give up.

    Returns:
        An enclosure, with exact ends.

    Example:
        >>> import reformulate as rf
        >>> import verify
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> value = verify.true_value(problem)
        >>> value.lower <= 5 <= value.upper
        True
    """
    found = true_minimum(problem, x, delta=delta, tolerance=tolerance, deadline=deadline)
    if not problem.maximizes:
        return found
    return replace(found, lower=-found.upper, upper=-found.lower, attained=-found.attained)


def true_minimum(
    problem: Problem,
    x: Any = None,
    *,
    delta: Any = 0,
    tolerance: Any = TOLERANCE,
    deadline: Deadline = NEVER,
) -> Enclosure:
    """`true_value` of the standard form, which is a minimum even if the user maximises."""
    require_numbers(problem)
    if problem.ambiguity.needs_samples and (stray := first_stray(problem.uncertainty)):
        raise Undecided(f"the sample in row {stray[0] + 1} is outside the support")
    delta, tolerance, size = fraction(delta), fraction(tolerance), problem.first_stage.size
    if delta < 0:
        raise InputError("delta", f"it is negative: {delta}", "give a number that is at least 0")
    if tolerance <= 0:
        raise InputError("tolerance", f"it is {tolerance}", "give a positive number")
    decision = exact(x).ravel() if x is not None else None if size else zeros(0)
    if decision is not None and len(decision) != size:
        raise InputError("x", f"it has {len(decision)} entries", f"give {size}, in declared order")

    try:
        found = _enclose(problem, decision, delta, tolerance, deadline)
    except transport.KeepsFalling:
        if delta or not _falls_for_ever(problem, deadline):
            raise
        return Enclosure(-math.inf, -math.inf, None)
    if found.finite or found.lower == found.upper:
        return found
    if found.lower == -math.inf and decision is None and _falls_for_ever(problem, deadline):
        return Enclosure(-math.inf, -math.inf, None)
    if found.lower == -math.inf:
        raise Undecided("the oracle found no distribution in the set that bounds the value")
    raise Undecided(f"the oracle found no upper bound; the value is {float(found.lower):g} or more")


def _enclose(
    problem: Problem, x: Exact | None, delta: Fraction, tolerance: Fraction, deadline: Deadline
) -> Enclosure:
    if has_transport_budget(problem):
        return transport.enclose(problem, x, delta, tolerance, deadline)
    if delta:
        raise Undecided(
            "the oracle takes delta for 2-Wasserstein, robust and empirical sets on polyhedra only"
        )
    from verify.oracle import general  # Its libraries are slow to load.

    return general.enclose(problem, x, tolerance, deadline)


def _falls_for_ever(problem: Problem, deadline: Deadline) -> bool:
    """Whether some decision has a finite cost, and the objective falls along some direction.

    Recourse cost and risk are both subadditive, so the fall is at least the value of the problem
    that has only the terms in `x`.
    """
    stage, recourse, slopes = problem.first_stage, problem.recourse, problem.risk.slopes
    directions = replace(stage, constant=ZERO, b=stage.b * 0, integer=stage.integer & False)
    recession = replace(
        problem,
        first_stage=_boxed(directions, 1),
        recourse=replace(recourse, T0=recourse.T0 * 0, h0=recourse.h0 * 0),
        risk=Disutility(slopes, (ZERO,) * len(slopes)),
    )
    near = replace(problem, first_stage=_boxed(stage, REACH))
    return (
        _enclose(recession, None, ZERO, TOLERANCE, deadline).upper < 0
        and _enclose(near, None, ZERO, TOLERANCE, deadline).finite
    )


def _boxed(stage: FirstStage, reach: int) -> FirstStage:
    units = identity(stage.size)
    return replace(
        stage,
        A=np.vstack([stage.A, units, -units]),
        b=np.append(stage.b, exact([reach] * 2 * stage.size)),
        equality=np.append(stage.equality, np.zeros(2 * stage.size, dtype=bool)),
    )
