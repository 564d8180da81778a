"""Deciding exactly whether a matrix is copositive."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.deadline import Deadline
from reformulate.errors import InputError
from reformulate.problem.numbers import exact_array
from reformulate.proofs.descent import negative_point
from reformulate.proofs.face_splitting import Prover, Witness, primitive
from reformulate.proofs.faces import SignedCone
from reformulate.proofs.steps import steps_to_json
from reformulate.rational.arrays import Mask, fraction, to_flint, zeros
from reformulate.spec.square import require_symmetric


@dataclass(frozen=True)
class Copositivity:
    """A decision with its evidence.

    `witness` is a vector, non-negative outside the free coordinates, at which the form is negative.
    `proof` is a list of steps in the JSON form that `verify.checker.check_copositive` reads.
    """

    copositive: bool
    witness: tuple[Fraction, ...] | None = None
    proof: list[dict[str, Any]] | None = None

    def __bool__(self) -> bool:
        return self.copositive


def copositive(
    matrix: Any,
    *,
    free: Sequence[bool] | Mask | None = None,
    time_limit: float | None = None,
    symmetrize: bool = False,
) -> Copositivity:
    """Decide exactly whether `z'M z >= 0` for every non-negative z.

    Args:
        matrix: Integers, fractions, strings such as "1/3", or floats, which are read as their
            shortest decimals.
        free: A mask of the entries of z that may take either sign.
        time_limit: Seconds, after which it raises `Undecided`, as it does if the proof grows too
            big.
        symmetrize: Accept mirrored entries that differ by a rounding error, with a warning.

    Returns:
        `copositive`, with a `proof` or a `witness`.

    Example:
        >>> import reformulate as rf
        >>> rf.copositive([[0, 1], [1, 0]]).copositive
        True
    """
    deadline = Deadline.after(time_limit)
    entries = require_symmetric(exact_array(matrix, "matrix"), "matrix", symmetrize=symmetrize)
    order = len(entries)
    mask = np.zeros(order, dtype=bool) if free is None else np.asarray(free)
    if mask.shape != (order,) or mask.dtype != bool:
        raise InputError(
            "free", f"this is not a mask of length {order}", "give a bool for each row"
        )
    prover = Prover(SignedCone(zeros(0, order), ~mask), deadline=deadline, try_entrywise=True)
    point = negative_point(entries, mask, deadline)
    outcome = prover.prove(to_flint(entries)) if point is None else Witness(point)
    if isinstance(outcome, Witness):
        return Copositivity(False, witness=tuple(map(fraction, primitive(outcome.point).entries())))
    return Copositivity(True, proof=steps_to_json({**prover.shared, **outcome}))
