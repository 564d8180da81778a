"""From floats to short fractions. Decimals share their denominators, so their sums stay short."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.rational.arrays import ZERO, Exact, Floats, floats

# A solver's value that is meant to be exact is usually a fraction with no larger denominator.
SIMPLE_DENOMINATOR = 1000


def decimals(values: Any, digits: int = 13) -> Exact:
    """Each float to so many significant digits."""
    array = floats(values)
    entries = [Fraction(f"{v:.{digits - 1}e}") if v else ZERO for v in array.ravel().tolist()]
    return np.array(entries, dtype=object).reshape(array.shape)


def decimal_within(value: float, error: float) -> Fraction:
    step = Fraction(10) ** math.floor(math.log10(error))
    return round(Fraction(value) / step) * step


def simple_fractions(point: Floats) -> Exact:
    """The nearest fractions with small denominators."""
    nearest = [Fraction(v).limit_denominator(SIMPLE_DENOMINATOR) for v in point.tolist()]
    return np.array(nearest, dtype=object)


def unit_vector(direction: Floats, weights: Exact) -> Exact:
    """Just within `weights @ v^2 <= 1`, where `sqrt(weights) * v` has the given direction."""
    unit = np.round(direction / np.linalg.norm(direction), 14)
    vector = decimals(unit / np.sqrt(floats(weights)), 14)
    while weights @ vector**2 > 1:
        vector = decimals(floats(vector) * (1 - 1e-13), 14)
    return vector
