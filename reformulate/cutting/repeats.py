"""Rows of floats that repeat an earlier one but for rounding."""

import numpy as np

from reformulate.cutting.float_problem import Indices
from reformulate.rational.arrays import Floats

# Relative to the largest entry. An LP solver's vertices agree to a few digits more.
DIGITS = 11


def first_of_each(rows: Floats) -> Indices:
    """Where the others are, in their order."""
    keys = np.round(rows / (np.abs(rows).max(initial=0.0) or 1.0), DIGITS) + 0.0
    firsts = {row.tobytes(): k for k, row in reversed([*enumerate(keys)])}
    return np.array(sorted(firsts.values()), dtype=int)


def distinct(rows: Floats) -> Floats:
    return rows[first_of_each(rows)]
