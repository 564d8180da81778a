"""How good a solver's answer is, by our own arithmetic."""

import math
from dataclasses import dataclass
from typing import assert_never

import numpy as np

from reformulate.backends.cones import Batch, batches, pack, unpack
from reformulate.backends.form import ConicForm, SolverReport
from reformulate.rational.arrays import Floats

__all__ = ["Residuals", "measure", "pack", "unpack"]


@dataclass(frozen=True)
class Residuals:
    """Objective values, with the offset, and relative violations in the maximum norm.

    A vector that is missing or not finite has the value `nan` and infinite violations.
    """

    primal_value: float
    dual_value: float
    primal_violation: float  # of `b - A v` in the cones, over 1 + |b|
    dual_violation: float  # of `A'z + c == 0`, over 1 + |c|
    cone_violation: float  # of `z` in the dual cones, over 1 + |z|

    @property
    def violation(self) -> float:
        return max(self.primal_violation, self.dual_violation, self.cone_violation)

    @property
    def gap(self) -> float:
        """The difference of the two values, relative to 1 + the larger; infinite without both."""
        difference = abs(self.primal_value - self.dual_value)
        size = 1 + max(abs(self.primal_value), abs(self.dual_value))
        return difference / size if math.isfinite(difference) else math.inf


def measure(form: ConicForm, report: SolverReport) -> Residuals:
    """Measure a report's vectors against the form.

    With "infeasible" or "unbounded" there are no values, and the violations are those of the
    certificate alone, scaled to `b'z == -1` or `c'v == -1`.
    """
    groups = batches(form)
    v, z = _usable(report.primal), _usable(report.dual)
    if report.status == "unbounded":
        violation = math.inf
        if v is not None and form.c @ v < 0:
            violation = _outside(groups, form.A @ v / (form.c @ v), dual=False)
        return Residuals(math.nan, math.nan, violation, 0.0, 0.0)
    if report.status == "infeasible":
        if z is None or form.b @ z >= 0:
            return Residuals(math.nan, math.nan, 0.0, math.inf, math.inf)
        z = z / -(form.b @ z)
        return Residuals(
            math.nan, math.nan, 0.0, _norm(form.A.T @ z), _outside(groups, z, dual=True)
        )

    primal_value = dual_value = math.nan
    primal_violation = dual_violation = cone_violation = math.inf
    if v is not None:
        primal_value = float(form.offset + form.c @ v)
        primal_violation = _outside(groups, form.b - form.A @ v, dual=False) / (1 + _norm(form.b))
    if z is not None:
        dual_value = float(form.offset - form.b @ z)
        dual_violation = _norm(form.A.T @ z + form.c) / (1 + _norm(form.c))
        cone_violation = _outside(groups, z, dual=True) / (1 + _norm(z))
    return Residuals(primal_value, dual_value, primal_violation, dual_violation, cone_violation)


def _usable(vector: Floats | None) -> Floats | None:
    return vector if vector is not None and np.isfinite(vector).all() else None


def _norm(vector: Floats) -> float:
    return float(np.abs(vector).max(initial=0.0)) if np.isfinite(vector).all() else math.inf


def _outside(groups: list[Batch], vector: Floats, *, dual: bool) -> float:
    """The most by which a bound or an eigenvalue falls short, in the cones or in their duals."""
    if not np.isfinite(vector).all():
        return math.inf
    worst = 0.0
    for batch in groups:
        part = vector[batch.rows]
        if batch.cone == "psd":
            worst = max(worst, -np.linalg.eigvalsh(unpack(part)).min())
        elif batch.cone in ("nonnegative", "second_order"):
            worst = max(worst, (np.linalg.norm(part[:, 1:], axis=1) - part[:, 0]).max())
        elif batch.cone == "zero":
            worst = max(worst, 0.0 if dual else _norm(part))
        else:
            assert_never(batch.cone)
    return float(worst)
