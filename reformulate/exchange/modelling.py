"""A derived program as a CVXPY or PICOS problem, for users to extend."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from reformulate.backends.cones import batches, square
from reformulate.conic.numeric import Ints
from reformulate.derivation.derive import Derivation
from reformulate.errors import missing_extra
from reformulate.exchange.named import NamedForm, named_form
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Floats


def to_cvxpy(source: Problem | Derivation, **options: Any) -> Any:
    """The derived program, over a tractable cone, to solve or extend in CVXPY.

    Args:
        source: A problem, or a derivation, which takes only the first two options.
        options: `cone`, as for `solve`; `reduced=False` for the program as it is printed, and not
            on its minimal face; `program="completely-positive"`; and `delta`, `fix` and `radius`.

    Returns:
        An unsolved `cvxpy.Problem`, with its variables by name in `var_dict`.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> round(float(rf.to_cvxpy(problem).solve(solver="CLARABEL")), 4)
        5.0
    """
    import cvxpy

    named, entries, constraints = named_form(source, **options), {}, []
    for name, columns in named.variables.items():
        whole = named.integer[columns.ravel()]
        variable = cvxpy.Variable(columns.shape, name=name, integer=bool(whole.all()))
        entries[name] = cvxpy.vec(variable, order="F")
        if whole.any() and not whole.all():
            places = np.flatnonzero(named.integer[columns.ravel("F")])
            copy = cvxpy.Variable(len(places), name=f"{name} (integer)", integer=True)
            constraints.append(entries[name][places] == copy)

    def affine(matrix: Any, constant: Floats) -> Any:
        terms = (part @ entries[name] for name, part in _parts(named, matrix))
        return sum(terms, cvxpy.Constant(constant))

    for cone, order, slack in _slacks(named, affine, together=True):
        if cone == "second_order":
            cones = cvxpy.reshape(slack, (order, slack.size // order), order="F")
            constraints.append(cvxpy.SOC(cones[0], cones[1:], axis=0))
        elif cone == "psd":
            constraints.append(cvxpy.reshape(slack, (order, order), order="F") >> 0)
        else:
            constraints.append(slack == 0 if cone == "zero" else slack >= 0)
    # Every variable is in the objective, so that one in no constraint is still found by name.
    costs = (named.form.c[named.variables[n].ravel("F")] @ v for n, v in entries.items())
    cost = sum(costs, cvxpy.Constant(named.form.offset))
    objective = cvxpy.Minimize(cost) if named.sign > 0 else cvxpy.Maximize(-cost)
    return cvxpy.Problem(objective, constraints)


def to_picos(source: Problem | Derivation, **options: Any) -> Any:
    """As `to_cvxpy`, for PICOS.

    Args:
        source: A problem or a derivation.
        options: As for `to_cvxpy`.

    Returns:
        An unsolved `picos.Problem`, with its variables by name in `variables`.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> "lambda" in rf.to_picos(problem).variables
        True
    """
    try:
        import cvxopt
        import picos
    except ImportError:
        raise missing_extra("picos", "picos") from None

    named, entries, problem = named_form(source, **options), {}, picos.Problem()
    for name, columns in named.variables.items():
        whole = named.integer[columns.ravel("F")]
        kind = picos.IntegerVariable if whole.all() else picos.RealVariable
        entries[name] = kind(name, (*columns.shape, 1, 1)[:2]).vec
        if whole.any() and not whole.all():
            places = np.flatnonzero(whole).tolist()
            copy = picos.IntegerVariable(f"{name} (integer)", len(places))
            problem.add_constraint(entries[name][places] == copy)

    def affine(matrix: Any, constant: Floats) -> Any:
        total = picos.Constant("b", constant)
        for name, part in _parts(named, matrix):
            listed = part.tocoo()
            triplets = (listed.data.tolist(), listed.row.tolist(), listed.col.tolist())
            total += picos.Constant("A", cvxopt.spmatrix(*triplets, part.shape)) * entries[name]
        return total

    for cone, order, slack in _slacks(named, affine, together=False):
        if cone == "second_order":
            problem.add_constraint(slack << picos.soc())
        elif cone == "psd":
            problem.add_constraint(slack.reshaped((order, order)) >> 0)
        else:
            problem.add_constraint(slack == 0 if cone == "zero" else slack >= 0)
    cost = affine(sparse.csr_array(named.form.c[None]), np.array([named.form.offset]))
    problem.set_objective(*(("min", cost) if named.sign > 0 else ("max", -cost)))
    return problem


def _parts(named: NamedForm, matrix: Any) -> Iterator[tuple[str, Any]]:
    """For each variable that it touches, what multiplies its entries, column by column."""
    for name, columns in named.variables.items():
        if (part := matrix[:, columns.ravel("F")]).nnz:
            yield name, part


def _slacks(
    named: NamedForm, affine: Callable[[Any, Floats], Any], *, together: bool
) -> Iterator[tuple[str, int, Any]]:
    """The cones' expressions: a whole matrix for a PSD one, and second-order ones `together`."""
    A, b = named.form.A.tocsr(), named.form.b

    def slack(rows: Ints, factors: Floats) -> Any:
        return affine(-(sparse.diags_array(1 / factors) @ A[rows]).tocsr(), b[rows] / factors)

    for batch in batches(named.form):
        if batch.cone == "psd":
            places, factors = square(batch.order)
            for rows in batch.rows:
                yield batch.cone, batch.order, slack(rows[places.ravel()], factors.ravel())
        else:
            for rows in [batch.rows.ravel()] if together or batch.order == 1 else batch.rows:
                yield batch.cone, batch.order, slack(rows, np.ones(len(rows)))
