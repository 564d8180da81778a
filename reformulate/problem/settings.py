"""The samples' weights, which are equal by default."""

from fractions import Fraction
from typing import Any

from reformulate.errors import InputError
from reformulate.problem.names import number_text
from reformulate.problem.numbers import exact_array
from reformulate.rational.arrays import Exact, zeros

# What a float's rounding leaves of thirds; such weights are rescaled to sum to 1 exactly.
_ROUNDING = Fraction(1, 10**12)


def checked_weights(weights: Any, count: int) -> Exact:
    """The weights of `count` samples; equal ones when none are given."""
    place = "[uncertainty] weights"
    if weights is None:
        return _equal_weights(count)
    given = exact_array(weights, place)
    if given.shape != (count,):
        raise InputError(
            place,
            f"there are {count} samples, but the weights have shape {given.shape}",
            "give a flat list with one weight for each sample",
        )
    for row, weight in enumerate(given, start=1):
        if weight <= 0:
            raise InputError(
                place,
                f"sample {row} has weight {number_text(weight)}, which is not positive",
                "give it a positive weight, or leave the sample out",
            )
    total = sum(given, Fraction(0))
    if count and abs(total - 1) > _ROUNDING:
        raise InputError(
            place,
            f"the weights sum to {float(total):.13g}, not to 1",
            'divide them by their sum; exact quotients such as "1/3" are allowed',
        )
    return given if total == 1 else given / total


def _equal_weights(count: int) -> Exact:
    weights = zeros(count)
    weights[:] = Fraction(1, count or 1)
    return weights
