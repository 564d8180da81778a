"""A PICOS problem as a CVXPY one, so that both are solved and measured alike.

CVXOPT, PICOS's own free solver, refuses or fails on most badly posed programs.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import cvxopt
import cvxpy as cp
import numpy as np
import picos
from scipy import sparse

from verify.referee.reading import Unusable


def to_cvxpy(problem: Any) -> tuple[Any, Callable[[Any], Any]]:
    """The problem, and what takes an affine expression in its variables to one in the new ones."""
    try:
        conic = problem.conic_form
    except Exception:  # PICOS fails in its own error message, with a TypeError.
        conic = problem  # It may be conic already, with cones that PICOS does not count.
    direction, function = conic.objective.normalized
    if not isinstance(function, picos.expressions.AffineExpression):
        raise Unusable("it returned a problem that PICOS cannot put in conic form")
    unknowns, constraints = {}, list(conic.constraints.values())
    for variable in conic.variables.values():
        binary = isinstance(variable, picos.BinaryVariable)
        integer = isinstance(variable, picos.IntegerVariable)
        unknowns[variable] = cp.Variable(variable.dim, boolean=binary, integer=integer)
        if variable.bound_constraint is not None:
            constraints.append(variable.bound_constraint)

    def flat(expression: Any) -> Any:
        """The entries, column by column."""
        total = cp.Constant(np.array(cvxopt.matrix(expression._constant_coef)).ravel())
        for mutable, coefficients in expression._linear_coefs.items():
            entries = cvxopt.sparse(coefficients)
            data, rows, columns = (np.array(a).ravel() for a in (entries.V, entries.I, entries.J))
            matrix = sparse.csr_array((data, (rows.astype(int), columns.astype(int))), entries.size)
            if mutable in unknowns:
                if isinstance(mutable, picos.SymmetricVariable):
                    matrix = _unscaled(matrix, mutable.shape[0])
                total = total + matrix @ unknowns[mutable]
            else:
                total = total + matrix @ np.array(cvxopt.matrix(mutable.internal_value)).ravel()
        return total

    objective = {"min": cp.Minimize, "max": cp.Maximize}[direction](cp.sum(flat(function)))
    converted = cp.Problem(objective, [_constraint(each, flat) for each in constraints])
    return converted, lambda each: cp.reshape(flat(each.refined), each.shape, order="F")


def _unscaled(matrix: Any, order: int) -> Any:
    """On the entries of a symmetric variable. PICOS stores those off the diagonal times sqrt 2."""
    factors = [1 if i == j else math.sqrt(2) for j in range(order) for i in range(j + 1)]
    scaled = sparse.csr_array(matrix @ sparse.diags_array(np.array(factors, dtype=float)))
    # The two roundings leave a last digit in what was a short number.
    scaled.data = np.array([float(f"{entry:.15g}") for entry in scaled.data])
    return scaled


def _constraint(each: Any, flat: Any) -> Any:
    kinds = picos.constraints
    if isinstance(each, kinds.AffineConstraint):
        return flat(each.lmr) == 0 if each.is_equality() else flat(each.ge0) >= 0
    if isinstance(each, kinds.SOCConstraint):
        return cp.SOC(flat(each.ub)[0], flat(each.ne))
    if isinstance(each, kinds.RSOCConstraint):
        one, other = flat(each.ub1), flat(each.ub2)
        return cp.SOC((one + other)[0], cp.hstack([2 * flat(each.ne), one - other]))
    if type(each) is kinds.LMIConstraint:
        return cp.reshape(flat(each.psd), each.psd.shape, order="F") >> 0
    if isinstance(each, kinds.ExpConeConstraint):
        return cp.ExpCone(flat(each.z), flat(each.y), flat(each.x))
    raise Unusable(f"it returned a PICOS problem with a {type(each).__name__}, which is not read")
