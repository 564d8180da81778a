"""How far a solver's value may be from the truth, judged from its own vectors."""

import math

import numpy as np

from reformulate.backends.cones import Cone, batches, unpack
from reformulate.backends.form import ConicForm, SolverReport
from reformulate.backends.residuals import measure
from reformulate.rational.arrays import Floats


def value_error(form: ConicForm, report: SolverReport) -> float:
    """The duality gap, plus each violation at the price that the other side puts on it.

    Small residuals alone say little: on a badly posed program the multipliers are huge, and this
    product shows it. It is a first-order estimate, not a bound.
    """
    v, z = report.primal, report.dual
    if v is None or z is None:
        return math.inf
    slack = form.b - form.A @ v
    error = abs(form.c @ v + form.b @ z) + np.abs(form.A.T @ z + form.c) @ np.abs(v)
    # A violation is never free, even where the other side's vector happens to be 0.
    error += measure(form, report).violation * (1 + abs(form.c @ v))
    for batch in batches(form):
        own, other = slack[batch.rows], z[batch.rows]
        if batch.cone == "zero":
            error += np.abs(own * other).sum()
        else:
            short, size = _shortfall_and_size(own, batch.cone)
            other_short, other_size = _shortfall_and_size(other, batch.cone)
            error += short @ other_size + other_short @ size
    return float(error)


def ray_error(form: ConicForm, report: SolverReport) -> float:
    """A ray's violation at the size of the data: against huge data any vector looks like a ray."""
    data = {"infeasible": form.b, "unbounded": form.c}[report.status]
    return measure(form, report).violation * (1 + float(np.abs(data).max(initial=0.0)))


def _shortfall_and_size(vectors: Floats, cone: Cone) -> tuple[Floats, Floats]:
    if cone == "psd":
        eigenvalues = np.linalg.eigvalsh(unpack(vectors))
        return np.maximum(-eigenvalues[:, 0], 0.0), np.abs(eigenvalues).sum(axis=1)
    if cone in ("nonnegative", "second_order"):
        short = np.linalg.norm(vectors[:, 1:], axis=1) - vectors[:, 0]
        return np.maximum(short, 0.0), np.abs(vectors[:, 0])
    raise ValueError(f"the cone {cone} has no measure of shortfall")
