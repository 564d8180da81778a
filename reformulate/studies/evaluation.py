"""What a decision costs on samples that it was not fitted to."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.decisions import completed, constraint_texts, own_variables
from reformulate.problem.membership import relative_excess
from reformulate.problem.names import entry_names, suggestion
from reformulate.problem.numbers import CANCELLATION, shaped_array
from reformulate.problem.overrides import require_numbers
from reformulate.problem.risk import Risk
from reformulate.problem.rows import support_rows
from reformulate.problem.settings import checked_weights
from reformulate.problem.standard import FirstStage, Problem
from reformulate.rational.arrays import Floats, floats
from reformulate.spec.samples import read_samples
from reformulate.studies.scenario_costs import scenario_costs

# How far a decision may break the first stage, relative to the terms: room for printed digits.
FIRST_STAGE_TOLERANCE = 1e-6
# A sample on the support's boundary is still on it after it is made a float.
_SUPPORT_TOLERANCE = float(CANCELLATION)

Value = TypeVar("Value", float, Floats)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Floating-point estimates from the samples, and no bounds. All include the first stage.

    If the problem `maximizes`, then `risk`, `mean` and `costs` are profits: more is better.
    """

    risk: float
    mean: float
    costs: Floats
    infeasible: int
    outside_support: int
    maximizes: bool = False

    def to_json(self) -> dict[str, Any]:
        counts = {"infeasible": self.infeasible, "outside_support": self.outside_support}
        sense = {"maximizes": True} if self.maximizes else {}
        return {"risk": self.risk, "mean": self.mean, "samples": len(self.costs), **counts, **sense}

    def __str__(self) -> str:
        label = "risk-adjusted profit" if self.maximizes else "risk"
        text = f"{label} {self.risk:.7g}, mean {self.mean:.7g}, on {len(self.costs):,} samples"
        if self.infeasible:
            text += f"; the recourse problem is infeasible for {self.infeasible:,}"
        if self.outside_support:
            text += f"; {self.outside_support:,} outside the support"
        return text


def evaluate(
    problem: Problem,
    decision: Mapping[str, Any],
    samples: Any = None,
    *,
    columns: Sequence[str] | None = None,
    weights: Any = None,
) -> Evaluation:
    """What a decision costs on some samples, in floats.

    Args:
        problem: The problem.
        decision: By name, as in `Solution.decision`.
        samples: With `columns` and `weights`, as in a spec. By default the problem's own.

    Returns:
        The problem's `risk` of the total `costs`, and their `mean`; and how many samples are
        `infeasible`, or `outside_support`. If the problem `maximizes`, these are profits.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], H=[[-1]], c=[1], samples=[3, 5])
        >>> rf.evaluate(problem, {"x": [1]}).mean
        4.0
    """
    require_numbers(problem)
    if decision is None:
        raise InputError("decision", "there is none", "evaluate a solution that has a decision")
    first, x = problem.first_stage, _flat(problem.first_stage, decision)
    scenarios, mass = held_out(problem, samples, columns, weights)
    costs = scenario_costs(problem.recourse, x, scenarios)
    costs += floats(first.c) @ x + float(first.constant)
    rows, bounds, equality = support_rows(problem.uncertainty)
    outside = _broken(floats(rows), floats(bounds), equality, scenarios, _SUPPORT_TOLERANCE).any(
        axis=1
    )
    if problem.uncertainty.region:
        outside |= relative_excess(problem.uncertainty.region, scenarios) > _SUPPORT_TOLERANCE
    infeasible = int((costs == math.inf).sum())
    mean = math.inf if infeasible else float(mass @ costs)
    return Evaluation(
        in_sense(problem, risk_of(problem.risk, costs, mass)),
        in_sense(problem, mean),
        in_sense(problem, costs),
        infeasible,
        int(outside.sum()),
        problem.maximizes,
    )


def in_sense(problem: Problem, value: Value) -> Value:
    """A cost of the standard form as a value of the user's objective, or the other way round."""
    return 0.0 - value if problem.maximizes else value


def held_out(
    problem: Problem, samples: Any, columns: Sequence[str] | None = None, weights: Any = None
) -> tuple[Floats, Floats]:
    """Scenarios and their weights, from anything that a spec takes as samples."""
    uncertainty = problem.uncertainty
    if samples is None:
        scenarios = floats(uncertainty.samples)
        weights = uncertainty.weights if weights is None else weights
    elif columns is None and not isinstance(weights, str) and _is_clean(samples, uncertainty.size):
        scenarios = samples
    else:
        source = os.fspath(samples) if isinstance(samples, os.PathLike) else samples
        read = read_samples(source, entry_names(uncertainty.variables), columns, weights)
        scenarios, weights = floats(read.values), read.weights
    if not len(scenarios):
        raise InputError("samples", "there are none to evaluate on", "give at least one")
    if weights is None:
        return scenarios, np.full(len(scenarios), 1 / len(scenarios))
    return scenarios, floats(checked_weights(weights, len(scenarios)))


def _is_clean(samples: Any, size: int) -> bool:
    """Such an array needs no detour through exact numbers."""
    plain = type(samples) is np.ndarray and samples.dtype == float
    return plain and samples.shape[1:] == (size,) and bool(np.isfinite(samples).all())


def risk_of(risk: Risk, costs: Floats, weights: Floats) -> float:
    """`min over theta of theta + E[U(costs - theta)]`, for weights that are positive."""
    if (costs == math.inf).any():
        return math.inf
    pieces = _envelope(risk)
    slopes, intercepts = np.array(pieces, dtype=float).T
    theta = 0.0
    if len(pieces) > 1:
        # As theta passes `cost - kink` the objective's slope rises; the best is where it passes 0.
        kinks = np.array([(b - d) / (c - a) for (a, b), (c, d) in pairwise(pieces)], dtype=float)
        passes = (costs[:, None] - kinks).ravel()
        order = np.argsort(passes)
        rise = np.cumsum(np.outer(weights, np.diff(slopes)).ravel()[order])
        turn = np.searchsorted(rise, (slopes[-1] - 1) + 1e-13 * slopes[-1], side="right")
        theta = float(passes[order[min(turn, len(order) - 1)]])
    finite = np.isfinite(costs)
    if theta == -math.inf or (slopes[0] > 0 and not finite.all()):
        return -math.inf
    disutility = np.full(len(costs), intercepts[0])
    disutility[finite] = (np.outer(costs[finite] - theta, slopes) + intercepts).max(axis=1)
    return theta + float(weights @ disutility)


def _envelope(risk: Risk) -> list[tuple[Fraction, Fraction]]:
    """The pieces that are the maximum somewhere, by rising slope."""
    hull: list[tuple[Fraction, Fraction]] = []
    for slope, level in dict(sorted(zip(risk.slopes, risk.intercepts, strict=True))).items():
        while len(hull) > 1:
            (a, b), (c, d) = hull[-2:]
            if (b - d) / (c - a) < (d - level) / (slope - c):
                break
            hull.pop()
        hull.append((slope, level))
    return hull


def _flat(first: FirstStage, decision: Mapping[str, Any]) -> Floats:
    variables = own_variables(first)
    known = [declared.name for declared in variables]
    if not isinstance(decision, Mapping):
        raise InputError("decision", "it is not a dictionary", "give values by variable name")
    for name in sorted(decision.keys() - {v.name for v in first.variables}, key=str):
        cause = f"{name!r} is not a first-stage variable"
        raise InputError("decision", cause, suggestion(str(name), known))
    for name in sorted(set(known) - decision.keys()):
        raise InputError("decision", f"{name} has no value", "give every first-stage variable")
    own = [v for d in variables for v in shaped_array(decision[d.name], d.shape, d.name).flat]
    x = completed(first, np.array(own, dtype=float))
    names, remedy = entry_names(first.variables), "give a decision that the first stage allows"
    broken = _broken(floats(first.A), floats(first.b), first.equality, x, FIRST_STAGE_TOLERANCE)
    for row in constraint_texts(first, np.flatnonzero(broken).tolist()) if broken.any() else ():
        raise InputError("decision", f"it breaks {row}", remedy)
    for n in np.flatnonzero(first.integer & (abs(x - np.rint(x)) > FIRST_STAGE_TOLERANCE)):
        raise InputError("decision", f"{names[n]} is {x[n]:g}, and must be whole", remedy)
    return x


def _broken(A: Floats, b: Floats, equality: Any, points: Floats, tolerance: float) -> Any:
    excess = points @ A.T - b
    size = np.maximum(1.0, abs(points) @ abs(A).T + abs(b))
    return np.where(equality, abs(excess), excess) > tolerance * size
