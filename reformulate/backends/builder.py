"""A conic program built from arrays of constraints: HiGHS solves it if it can, else Clarabel."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import sparse

from reformulate.backends import highs
from reformulate.backends.cones import Indices
from reformulate.backends.form import ROW_ORDER, ConicForm
from reformulate.backends.registry import get_backend
from reformulate.deadline import Deadline
from reformulate.entries.program import Cone
from reformulate.errors import Undecided
from reformulate.rational.arrays import Floats, floats

Status: TypeAlias = Literal["optimal", "infeasible", "unbounded"]
# The solutions are rounded and proved to a relative 1e-7, so they must be well within that.
TOLERANCE = 1e-10
# On a linear program with more entries, the interior-point method is the quicker.
LARGE = 20_000


@dataclass(frozen=True, eq=False)
class Optimum:
    """`duals` has an array for each call of `require`, in the shape of its constants.

    If the program is infeasible they are a ray of its dual, and if it is unbounded nothing counts.
    """

    status: Status
    value: float
    point: Floats
    duals: list[Floats]


@dataclass(frozen=True, eq=False)
class _Rows:
    cone: Cone
    constants: Floats
    entries: Any


class Builder:
    def __init__(self, constant: float = 0.0) -> None:
        self._constant, self._costs = constant, np.zeros(0)
        self._rows: list[_Rows] = []

    def variables(self, costs: Any) -> Indices:
        """New free variables, in the shape of their costs."""
        start, self._costs = len(self._costs), np.append(self._costs, costs)
        return np.arange(start, len(self._costs)).reshape(np.shape(costs))

    def require(self, cone: Cone, constants: Any, *terms: tuple[Any, Any]) -> int:
        """Put `constants + sum(factors * v[variables])` in the cone, and return its number.

        Each term is summed over a last axis of its own. Second-order and packed PSD cones run along
        the last axis of the constants.
        """
        constants = floats(constants)
        rows = np.arange(constants.size).reshape(*constants.shape, 1)
        parts = [np.broadcast_arrays(rows, columns, floats(values)) for values, columns in terms]
        at, columns, values = (np.concatenate([p[k][p[2] != 0] for p in parts]) for k in range(3))
        shape = (constants.size, len(self._costs))
        self._rows.append(_Rows(cone, constants, sparse.csr_array((values, (at, columns)), shape)))
        return len(self._rows) - 1

    def solve(self, deadline: Deadline, *, interior: bool = False, vertex: bool = False) -> Optimum:
        """Raises `Undecided` if the solver fails. An `interior` solution is no vertex.

        A linear program's is one if `vertex` is true, or if the program is small.
        """
        order = sorted(range(len(self._rows)), key=lambda n: ROW_ORDER.index(self._rows[n].cone))
        rows = [self._rows[n] for n in order]
        for each in rows:
            each.entries.resize(each.constants.size, len(self._costs))

        def sizes(cone: Cone) -> list[int]:
            shapes = [each.constants.shape for each in rows if each.cone is cone]
            return [shape[-1] for shape in shapes for _ in range(math.prod(shape[:-1]))]

        form = ConicForm(
            self._costs,
            -sparse.vstack([each.entries for each in rows], format="csc"),
            np.concatenate([each.constants.ravel() for each in rows]),
            sum(each.constants.size for each in rows if each.cone is Cone.ZERO),
            sum(each.constants.size for each in rows if each.cone is Cone.NONNEGATIVE),
            tuple(sizes(Cone.SECOND_ORDER)),
            tuple(math.isqrt(2 * size) for size in sizes(Cone.PSD)),
        )
        is_linear = not (interior or form.second_order or form.psd) and (
            vertex or form.A.nnz <= LARGE
        )
        status, point, dual = (is_linear and _linear(form, deadline)) or _conic(form, deadline)
        parts = np.split(dual, np.cumsum([each.constants.size for each in rows]))
        duals = [parts[order.index(n)].reshape(r.constants.shape) for n, r in enumerate(self._rows)]
        return Optimum(status, self._constant + float(form.c @ point), point, duals)


def _linear(form: ConicForm, deadline: Deadline) -> tuple[Status, Floats, Floats] | None:
    """None if the program is infeasible: the conic solver then gives the ray."""
    free, A = np.full(len(form.c), np.inf), form.A.tocsr()
    program = highs.new_program(form.c, -free, free)
    program.setOptionValue("presolve", "on")
    lower = np.where(np.arange(len(form.b)) < form.zero, form.b, -np.inf)
    starts, columns = A.indptr[:-1].astype(np.int32), A.indices.astype(np.int32)
    program.addRows(len(form.b), lower, form.b, A.nnz, starts, columns, A.data)
    if program.getNumRow() != len(form.b):
        raise Undecided("the data's magnitudes are beyond the range of the LP solver")
    status = highs.run(program, deadline, long=A.nnz > LARGE)
    if status != "optimal":
        return None if status == "infeasible" else ("unbounded", 0 * form.c, 0 * form.b)
    solution = program.getSolution()
    return "optimal", floats(solution.col_value), -floats(solution.row_dual)


def _conic(form: ConicForm, deadline: Deadline) -> tuple[Status, Floats, Floats]:
    seconds = None if math.isinf(deadline.moment) else deadline.remaining
    # All variables scale with the right-hand side, and the solver does best with one near 1.
    unit = float(np.median(np.abs(form.b[form.b != 0]))) if form.b.any() else 1.0
    scaled = replace(form, b=form.b / unit)
    report = get_backend("clarabel").solve(scaled, time_limit=seconds, tolerance=TOLERANCE)
    deadline.check()
    if report.status == "infeasible" or report.status == "unbounded":
        return report.status, 0 * form.c, 0 * form.b if report.dual is None else report.dual
    if report.primal is None or report.dual is None:
        raise Undecided(f"the conic solver failed ({report.detail})")
    return "optimal", report.primal * unit, report.dual
