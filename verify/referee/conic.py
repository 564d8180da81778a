"""Solve someone's CVXPY problem, and measure the error from the solver's own vectors."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from reformulate.rational.arrays import Floats
from verify.referee.exact_points import unpacked
from verify.referee.reading import Level, Reading, Unusable

# A ray counts if it rules out every point whose entries are below the inverse of this.
RAY_ERROR = 1e-6
INTEGER_ERROR = 1e-6
# How near to whole an integer must be. HiGHS's own 1e-6 lets a big M of a million leak a unit.
WHOLE = 1e-9
# A smaller one is the solver's error, and would drown the others.
LEAST_EIGENVALUE = 1e-4
# Errors are measured on a linear objective, and with a quadratic one HiGHS ignores integrality.
_CONIC = {"use_quad_obj": False}


def _clarabel(tolerance: float, **more: Any) -> dict[str, Any]:
    tolerances = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), tolerance)
    # A decomposed cone's dual is completed afterwards, outside the solver's tolerances.
    return {"chordal_decomposition_enable": False, "max_threads": 1, **tolerances, **more}


# The value of a badly posed program drifts with the tolerance and the scaling, so these differ.
_WAYS: tuple[tuple[str, str, dict[str, Any]], ...] = (
    ("Clarabel", "CLARABEL", _clarabel(1e-8)),
    ("Clarabel, unscaled, to 1e-10", "CLARABEL", _clarabel(1e-10, equilibrate_enable=False)),
    ("Clarabel, to 1e-6", "CLARABEL", _clarabel(1e-6, max_step_fraction=0.8)),
    ("SCS", "SCS", {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 5000}),
)


@dataclass(frozen=True, eq=False)
class _Vectors:
    """For `min c'x` over `A x + s = b`. Solvers keep `s` in the cones, and `z` in their duals."""

    status: str
    x: Floats
    s: Floats
    z: Floats


def read_cvxpy(problem: Any, attempt: int) -> Reading:
    """With a finite value, the problem's variables are left at the solution."""
    if not problem.is_dcp():
        raise Unusable("it returned a CVXPY problem that is not convex by the DCP rules")
    if problem.is_mixed_integer() or not problem.variables():
        return _read_by_highs(problem, attempt)
    source, solver, options = _WAYS[attempt]
    try:
        data, chain, inverse = problem.get_problem_data(solver, solver_opts={**_CONIC})
    except cp.SolverError:
        return _read_by_highs(problem, attempt)
    # Constraints and atoms can bring integers of their own, which these solvers would relax.
    if data[cp.settings.PARAM_PROB].is_mixed_integer():
        return _read_by_highs(problem, attempt)
    A, b, c = data["A"], data["b"], data["c"]
    offset = float(inverse[-1][cp.settings.OFFSET])
    if np.isnan(b).any() or not all(np.isfinite(part).all() for part in (A.data, c, offset)):
        raise Unusable("it returned a problem whose data hold NaN or an infinity")
    sign = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
    found = _run(chain.solver, data, options)
    finite = np.isfinite(b)  # An infinite bound is no constraint.
    if "infeasible" in found.status and "dual" not in found.status:
        if _norm(A.T @ found.z) < -RAY_ERROR * (b[finite] @ found.z[finite]):
            return Reading(sign * math.inf, 0.0, f"{source}: infeasible")
        return Reading.missing(f"{source} called it infeasible, with a ray that does not hold")
    if "infeasible" in found.status or "unbounded" in found.status:
        if _norm((A @ found.x + found.s)[finite]) < -RAY_ERROR * (c @ found.x):
            # A ray makes a program unbounded only if it has a point to start from.
            start = _run(chain.solver, {**data, "c": 0 * c}, options)
            if _norm((A @ start.x + start.s - b)[finite]) < RAY_ERROR:
                return Reading(-sign * math.inf, 0.0, f"{source}: unbounded")
        return Reading.missing(f"{source} called it unbounded, which could not be confirmed")
    x, z = found.x, found.z[finite]
    primal, dual = np.abs(A @ x + found.s - b)[finite], np.abs(A.T @ found.z + c)
    # Small residuals alone say little: each is priced by the other side's vector, huge or not.
    error = abs(c @ x + b[finite] @ z) + primal @ np.abs(z) + dual @ np.abs(x)
    error += _norm(primal) + _norm(dual)
    if not math.isfinite(error):
        return Reading.missing(f"{source} failed ({found.status})")
    solution = cp.reductions.Solution(
        cp.OPTIMAL, 0.0, {inverse[-1][chain.solver.VAR_ID]: x}, {}, {}
    )
    for reduction, undone in reversed(list(zip(chain.reductions, inverse, strict=True))[:-1]):
        solution = reduction.invert(solution, undone)
    _keep(problem, solution)
    strain = _strain(data["dims"], found) if data["dims"].psd and solver == "CLARABEL" else None
    return Reading(sign * float(c @ x + offset) + 0.0, float(error), source, strain=strain)


def rule_out(problem: Any, level: Level) -> Reading:
    """A program that is only just infeasible has no value to measure. Capped, it is plainly so."""
    if isinstance(problem.objective, cp.Minimize) == level.below:
        value = problem.objective.expr
        cap = value <= level.value if level.below else value >= level.value
        capped = read_cvxpy(cp.Problem(cp.Minimize(0), [*problem.constraints, cap]), 0)
        if capped.value == math.inf:
            return Reading(level.value, 0.0, f"capped there, {capped.source}", one_sided=True)
    return Reading.missing("no ray was found")


def with_constraints_in_sight(problem: Any) -> Any:
    """CVXPY drops a `FiniteSet` that stands inside an atom, so it is brought out."""
    inner: list[Any] = []

    def opened(part: Any) -> Any:
        if isinstance(part, cp.transforms.indicator):
            inner.extend(map(opened, part.args))
            return cp.Constant(0)
        if isinstance(part, cp.Problem):  # That of `partial_optimize`.
            inner.extend(each for each in part.constraints if isinstance(each, cp.FiniteSet))
            return part
        before = getattr(part, "args", ())
        after = [opened(each) for each in before]
        return part if all(map(operator.is_, before, after)) else part.copy(after)

    objective, *constraints = map(opened, [problem.objective, *problem.constraints])
    return cp.Problem(objective, constraints + inner) if inner else problem


def _run(interface: Any, data: dict[str, Any], options: dict[str, Any]) -> _Vectors:
    result = interface.solve_via_data(data, False, False, dict(options))
    if isinstance(result, dict):
        return _Vectors(result["info"]["status"].lower(), result["x"], result["s"], result["y"])
    return _Vectors(str(result.status).lower(), *map(np.array, (result.x, result.s, result.z)))


def _read_by_highs(problem: Any, attempt: int) -> Reading:
    """An integer program has no multipliers to measure with, so its tolerances stand in."""
    if attempt > 1:
        return Reading.missing("HiGHS has no further way to solve it")
    source = "HiGHS, without presolve" if attempt else "HiGHS"
    options = {"mip_rel_gap": 0.0, "presolve": "off" if attempt else "on"}
    options["mip_feasibility_tolerance"] = WHOLE
    try:
        data, chain, inverse = problem.get_problem_data("HIGHS", solver_opts={**_CONIC})
        solution = chain.invert(chain.solve_via_data(problem, data, solver_opts=options), inverse)
    except cp.SolverError as error:
        return Reading.missing(f"HiGHS, which takes only linear programs, failed ({error})")
    if solution.status not in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
        return Reading.missing(f"{source} ended with {solution.status}")
    value = float(solution.opt_val)
    if math.isnan(value):
        raise Unusable("it returned a problem whose value is NaN")
    _keep(problem, solution)
    return Reading(value, INTEGER_ERROR * (1 + abs(value)) if math.isfinite(value) else 0, source)


def _strain(dims: Any, found: _Vectors) -> float:
    """A matrix and its multiplier nearly share a null vector where the solution is about to jump.

    Where a relaxation is tight its gap is 0 all around, but this rises toward the place where a
    solution of higher rank takes over.
    """
    start, strains = dims.zero + dims.nonneg + sum(dims.soc), []
    for order in dims.psd:
        rows = slice(start, start := start + order * (order + 1) // 2)
        pair = [unpacked(vector[rows]) for vector in (found.s, found.z)]
        if min(map(np.trace, pair)) > RAY_ERROR:
            values = np.linalg.eigvalsh(sum(each / np.trace(each) for each in pair))
            strains.append(-np.log(values.clip(min=LEAST_EIGENVALUE)).sum())
    return float(max(strains, default=0.0))


def _keep(problem: Any, solution: Any) -> None:
    for variable in problem.variables():
        variable.save_value(solution.primal_vars.get(variable.id))


def _norm(vector: Floats) -> float:
    return float(np.abs(vector).max(initial=0.0))
