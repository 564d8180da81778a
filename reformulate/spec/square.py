"""A symmetric matrix from a user's file or array."""

import os
import warnings

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.numbers import CANCELLATION, ROUNDING
from reformulate.rational.arrays import Exact
from reformulate.spec.tables import read_array

MAX_ORDER = 300


def read_matrix(path: str | os.PathLike[str], *, symmetrize: bool = False) -> Exact:
    place = os.fspath(path)
    return require_symmetric(read_array(place, square=True), place, symmetrize=symmetrize)


def require_symmetric(entries: Exact, place: str, *, symmetrize: bool = False) -> Exact:
    """With `symmetrize`, mirrored entries that differ by a rounding error become their mean."""
    if entries.ndim == 2 and not 1 <= len(entries) <= MAX_ORDER:
        remedy = f"give a square matrix of 1 to {MAX_ORDER} rows"
        raise InputError(place, f"the matrix has {len(entries):,} rows", remedy)
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1]:
        cause = f"the matrix is not square: its shape is {entries.shape}"
        raise InputError(place, cause, "give as many columns as rows, with no numbered header")
    unequal = np.argwhere(np.triu(entries != entries.T)).tolist()
    gaps = {(i, j): abs(entries[i, j] - entries[j, i]) for i, j in unequal}
    if not gaps:
        return entries
    for (i, j), gap in gaps.items():
        diagonal = min(abs(entries[i, i]), abs(entries[j, j]))
        if gap > ROUNDING * abs(entries[i, j]) + CANCELLATION * diagonal:
            raise InputError(
                f"{place}, row {i + 1}, column {j + 1}",
                f"the matrix is not symmetric: {float(entries[i, j]):.15g} here, "
                f"{float(entries[j, i]):.15g} in its mirror",
                "give the symmetric part (M + M')/2, which has the same quadratic form",
            )
    i, j = max(gaps, key=gaps.__getitem__)
    widest = f"{place}, row {i + 1}, column {j + 1}"
    if not symmetrize:
        raise InputError(
            widest,
            "the matrix is not symmetric, but only by rounding: "
            f"this entry and its mirror differ by {float(gaps[i, j]):.2g}",
            "pass --symmetrize (in Python, symmetrize=True) to put their mean in place of both",
        )
    warnings.warn(
        f"moved {2 * len(gaps)} entries to the mean with their mirrors, which leaves z'Mz as it "
        f"is. The largest move is {float(gaps[i, j] / 2):.2g}, at {widest}",
        stacklevel=3,
    )
    symmetric: Exact = (entries + entries.T) / 2
    return symmetric
