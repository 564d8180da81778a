"""Checks of the numbers that sets are given."""

import numbers
import reprlib
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

from reformulate.errors import InputError
from reformulate.problem.fields import is_symbolic
from reformulate.problem.names import number_text
from reformulate.problem.numbers import exact_array, exact_number
from reformulate.rational.linear import weighted_squares

Vector: TypeAlias = tuple[Fraction, ...]
Matrix: TypeAlias = tuple[Vector, ...]


def chosen(value: Any, key: str, choices: dict[object, Any], remedy: str) -> Any:
    plain = isinstance(value, str | numbers.Real | Decimal) and not isinstance(value, bool)
    if not plain or value not in choices:
        shown = value if plain else reprlib.repr(value)
        raise InputError(f"[ambiguity] {key}", f"the {key} is {shown}", remedy)
    return choices[value]


def checked_radius(value: Any) -> Any:
    # A `Model`'s symbol comes wrapped in an expression.
    if callable(getattr(value, "value", None)):
        value = value.value()
    return value if is_symbolic(value) else signed(value, "radius")


def signed(value: Any, key: str, *, strict: bool = False) -> Fraction:
    number = exact_number(value, f"[ambiguity] {key}")
    if number < 0 or (strict and number == 0):
        raise InputError(
            f"[ambiguity] {key}",
            f"{key} is {number_text(number)}",
            "give a positive number" if strict else "give a number that is 0 or more",
        )
    return number


def checked_mean(value: Any) -> Vector | None:
    return None if value is None else tuple(exact_array(value, "[ambiguity] mean").ravel())


def checked_covariance(value: Any) -> Matrix | None:
    if value is None:
        return None
    place = "[ambiguity] covariance"
    matrix = exact_array(value, place)
    if matrix.size == 1:
        matrix = matrix.reshape(1, 1)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(place, f"it has shape {matrix.shape}", "give a square matrix")
    if (matrix != matrix.T).any():
        remedy = "give the mean of the matrix and its transpose, if they differ by rounding"
        raise InputError(place, "it is not symmetric", remedy)
    if weighted_squares(matrix) is None:
        remedy = "correct it; if it is singular but for rounding, add a little to its diagonal"
        raise InputError(place, "it is not positive semidefinite", remedy)
    return tuple(map(tuple, matrix))
