"""A CVXPY problem as the rows and cones that a refutation stores."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from scipy import sparse

from verify.checker.programs import triangle

# A difference between mirrored entries that is no rounding error, relative to the largest entry.
LOPSIDED = 1e-9


class _Unscaled(ConicSolver):  # type: ignore[misc]
    """Gets whole matrices, where every real solver gets triangles with a rounded root of 2."""

    MIP_CAPABLE = True
    SUPPORTED_CONSTRAINTS = MI_SUPPORTED_CONSTRAINTS = (
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        *(cp.SOC, cp.constraints.PSD, cp.ExpCone),
    )
    EXP_CONE_ORDER = (0, 1, 2)

    def name(self) -> str:
        return "REFEREE"

    def import_solver(self) -> None:
        """There is none."""

    def solve_via_data(self, *arguments: Any, **options: Any) -> None:
        raise cp.SolverError("this interface only reads problems")

    def cite(self, data: Any) -> str:
        return ""


@dataclass(frozen=True, eq=False)
class Stated:
    """Sparse rows over the variables and, last, the constant 1.

    CVXPY holds the symmetric part of a matrix in the cone. The `skew` rows are what is left of it.
    """

    maximizes: bool
    integers: list[int]
    objective: Any
    constraints: list[tuple[str, Any]]
    skew: Any

    @classmethod
    def of(cls, problem: Any) -> Stated:
        """Raises CVXPY's `SolverError` for a cone that no proof takes."""
        data, _, inverse = problem.get_problem_data(_Unscaled())
        rows = sparse.hstack([-data["A"], data["b"][:, None]], format="csr")
        width, unknown = rows.shape[1], data[cp.settings.PARAM_PROB].x
        binary, whole = (
            [int(j[0]) for j in each] for each in (unknown.boolean_idx, unknown.integer_idx)
        )
        units = sparse.eye_array(width, format="csr")
        constraints = [("nonnegative", units[binary])]
        constraints.append(("nonnegative", units[[width - 1] * len(binary)] - units[binary]))
        skews, start = [units[[]]], 0
        for cone, count in _cones(data["dims"]):
            block, start = rows[start : start + count], start + count
            if cone == "nonnegative":  # An infinite bound is no constraint.
                block = block[np.flatnonzero(block[:, [-1]].toarray() != math.inf)]
            elif cone == "semidefinite":
                block, skew = _symmetric_part(block)
                skews.append(skew)
            constraints.append((cone, block))
        maximizes = isinstance(problem.objective, cp.Maximize)
        cost = np.append(data["c"], inverse[-1][cp.settings.OFFSET]) * (-1 if maximizes else 1)
        kept = [(cone, block) for cone, block in constraints if block.shape[0]]
        skew = sparse.vstack(skews, format="csr")
        return cls(maximizes, sorted(binary + whole), sparse.csr_array(cost[None]), kept, skew)

    @property
    def is_polyhedral(self) -> bool:
        return all(cone in ("zero", "nonnegative") for cone, _ in self.constraints)

    @property
    def is_lopsided(self) -> bool:
        """Whether a matrix need not be symmetric, not even by the equalities."""
        if not self.skew.shape[0]:
            return False
        skew = self.skew.toarray().T
        known = [0 * skew, *(rows.toarray().T for cone, rows in self.constraints if cone == "zero")]
        span = np.hstack(known)
        rest = skew - span @ np.linalg.lstsq(span, skew)[0]
        return bool(abs(rest).max() > LOPSIDED * abs(skew).max())

    def to_json(self, number: Callable[[float], Fraction] = Fraction) -> dict[str, Any]:
        return {
            "maximizes": self.maximizes,
            "variables": self.objective.shape[1] - 1,
            "integers": self.integers,
            "objective": _listed(self.objective, number)[0],
            "constraints": [
                {"cone": cone, "rows": _listed(rows, number)} for cone, rows in self.constraints
            ],
        }


def _cones(dims: Any) -> Iterator[tuple[str, int]]:
    yield from (("zero", dims.zero), ("nonnegative", dims.nonneg))
    yield from (("second-order", size) for size in dims.soc)
    yield from (("semidefinite", order**2) for order in dims.psd)
    yield from [("exponential", 3)] * dims.exp


def _symmetric_part(block: Any) -> tuple[Any, Any]:
    order = math.isqrt(block.shape[0])
    i, j = np.array(triangle(order * (order + 1) // 2)).T
    upper, lower = block[i + order * j], block[j + order * i]
    skew = upper - lower
    uneven = abs(skew).max(axis=1).toarray().ravel() > LOPSIDED * abs(block).max()
    return (upper + lower) / 2, skew[np.flatnonzero(uneven)]


def _listed(rows: Any, number: Callable[[float], Fraction]) -> list[list[list[Any]]]:
    table = sparse.lil_array(rows)
    return [
        [[int(j), str(number(value))] for j, value in zip(columns, values, strict=True) if value]
        for columns, values in zip(table.rows, table.data, strict=True)
    ]
