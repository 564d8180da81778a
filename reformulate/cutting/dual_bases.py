"""Listing the bases of the recourse dual. On each, the multiplier is affine in the scenario."""

from __future__ import annotations

import numpy as np

from reformulate.cutting.float_problem import NO_MULTIPLIER, FloatProblem
from reformulate.cutting.tolerances import FACTOR_ERROR
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.proofs.faces import Face, SignedCone
from reformulate.rational.arrays import Floats, floats, from_flint, identity

# With uncertain costs, each basis is reached through a few larger faces.
FACES_A_BASIS = 4


def list_sheets(model: FloatProblem, limit: int, deadline: Deadline) -> Floats | None:
    """For each basis the matrix that takes `(xi, 1)` to `p`; None if there are over `limit`.

    With certain costs these are the vertices of the dual polyhedron.
    """
    if model.has_uncertain_costs:
        sheets = _by_splitting(model, FACES_A_BASIS * limit, deadline)
    else:
        found = model.dual.generators(limit, deadline)
        sheets = None if found is None else constant_sheets(model, floats(found.vertices))
    if sheets is not None and not len(sheets):
        raise Undecided(NO_MULTIPLIER)
    return sheets


def constant_sheets(model: FloatProblem, multipliers: Floats) -> Floats:
    return np.pad(multipliers[:, :, None], ((0, 0), (0, 0), (model.T0.shape[1], 0)))


def _by_splitting(model: FloatProblem, limit: int, deadline: Deadline) -> Floats | None:
    """Split the pairs along multipliers that leave the scenario alone, until there are none."""
    pairs, (M, K) = model.pairs, model.T0.shape
    slacks = identity(len(pairs.b))[:, ~pairs.equality]
    signs = np.concatenate([pairs.nonnegative, np.ones(slacks.shape[1] + 1, bool)])
    cone, p = SignedCone(np.column_stack([pairs.A, slacks, -pairs.b]), signs), range(K, K + M)
    waiting, seen, leaves = [cone.whole], set[int](), list[Face]()
    while waiting:
        deadline.check()
        face = waiting.pop()
        if face.name in seen or cone.order - 1 not in face.live:
            continue
        seen.add(face.name)
        if len(seen) > limit:
            return None
        if (step := cone.vanishing(face, deadline)) is not None:
            waiting.append(cone.child(face, step.weights))
            continue
        moves = ([j for j in direction if j in face.live] for direction in cone.directions(face, p))
        if moved := min(filter(None, moves), key=len, default=None):
            waiting += [cone.child(face, [j]) for j in moved]
        else:
            leaves.append(face)
    bases = [floats(from_flint(face.basis)) for face in leaves]
    # The bases that hold on a part of the support with an interior cover all of it.
    ranks = [np.linalg.matrix_rank(basis[[*range(K), -1]]) for basis in bases]
    sheets = [
        basis[p] @ np.linalg.pinv(basis[[*range(K), -1]])
        for basis, rank in zip(bases, ranks, strict=True)
        if rank == max(ranks)
    ]
    found = np.reshape(sheets, (len(sheets), M, K + 1))
    return floats(found * (np.abs(found) > FACTOR_ERROR * np.abs(found).max(initial=0.0)))
