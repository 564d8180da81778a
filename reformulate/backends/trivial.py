"""Programs with no variables or no rows, which most solvers refuse."""

from typing import assert_never

import numpy as np

from reformulate.backends.cones import batches, pack, unpack
from reformulate.backends.form import ConicForm, SolverReport


def solve_trivial(form: ConicForm, tolerance: float) -> SolverReport:
    if form.c.any():
        return SolverReport("unbounded", primal=-form.c, detail="no constraints")
    # With no variables, the part of b outside each cone gives a Farkas vector.
    farkas = np.zeros(len(form.b))
    for batch in batches(form):
        part = form.b[batch.rows]
        if batch.cone == "zero":
            farkas[batch.rows] = -part
        elif batch.cone == "psd":
            values, vectors = np.linalg.eigh(unpack(part))
            farkas[batch.rows] = pack((vectors * np.maximum(-values, 0)[:, None]) @ vectors.mT)
        elif batch.cone in ("nonnegative", "second_order"):
            length = np.linalg.norm(part[:, 1:], axis=1, keepdims=True)
            normal = np.hstack([np.ones_like(length), -part[:, 1:] / np.where(length, length, 1)])
            farkas[batch.rows] = np.maximum(length - part[:, :1], 0) * normal
        else:
            assert_never(batch.cone)
    if np.abs(farkas).max(initial=0) > tolerance * (1 + np.abs(form.b).max(initial=0)):
        return SolverReport("infeasible", dual=farkas, detail="no variables")
    return SolverReport("optimal", np.zeros(len(form.c)), np.zeros(len(form.b)), "nothing to solve")
