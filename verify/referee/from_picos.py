"""A PICOS problem as a CVXPY one, so that both are solved and measured alike.

CVXOPT, PICOS's own free solver, refuses or fails on most badly posed programs.
"""

from __future__ import annotations

from typing import Any

import cvxopt
import cvxpy as cp
import numpy as np
import picos
from scipy import sparse

from verify.referee.reading import Unusable


def to_cvxpy(problem: Any) -> Any:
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
                total = total + matrix @ unknowns[mutable]
            else:
                total = total + matrix @ np.array(cvxopt.matrix(mutable.internal_value)).ravel()
        return total

    objective = {"min": cp.Minimize, "max": cp.Maximize}[direction](cp.sum(flat(function)))
    return cp.Problem(objective, [_constraint(each, flat) for each in constraints])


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
