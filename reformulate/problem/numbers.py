"""Numbers that users give, as fractions or as errors that say why not."""

import math
import numbers
import re
import reprlib
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import flint
import numpy as np

from reformulate.errors import InputError
from reformulate.problem.names import shorten
from reformulate.rational.arrays import Exact, fraction

MAX_DIGITS = 1000
# Solvers see floats, which end near 1e308.
MAX_EXPONENT = 300
# How far, as a share of its size, a number may be moved in the name of rounding: a few units in
# the last place of single precision, the coarsest in which data are commonly computed.
ROUNDING = Fraction(1, 2_000_000)
# What sums and differences of doubles leave of a number that should be 0, as a share of the others.
CANCELLATION = Fraction(1, 10**12)

DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"([-+]?{DECIMAL})(?:\s*/\s*({DECIMAL}))?")
# Nearly every number looks like this, and is then within the limits.
_SHORT = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{1,30})?(?:e[-+]?[0-9]{1,2})?")
MINUS_SIGNS = "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"
_PLAIN_MINUS = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-"))
_MAX_BITS = MAX_DIGITS * 10 // 3
_LARGEST = 10 ** (MAX_EXPONENT + 1)


def exact_number(value: Any, place: str) -> Fraction:
    """A number, or its text such as `0.1` or `1/3`. A float is read as its shortest decimal."""
    try:
        return _convert(value)
    except InputError as error:
        raise InputError(place, error.cause, error.remedy) from None


def exact_array(values: Any, place: str) -> Exact:
    """A number, nested lists of numbers, or a dense or sparse array, as fractions."""
    array = _rectangular(values, place)
    entries: list[Fraction] = []
    try:
        for value in array.flat:
            entries.append(_convert(value))
    except InputError as error:
        index = ",".join(str(k) for k in np.unravel_index(len(entries), array.shape))
        entry = f"entry [{index}]: " if index else ""
        raise InputError(place, entry + error.cause, error.remedy) from None
    return np.fromiter(entries, dtype=object, count=len(entries)).reshape(array.shape)


def shaped_array(values: Any, shape: tuple[int, ...], name: str) -> Exact:
    """The value of a declared array, given in its shape or flat, row by row."""
    array, size = exact_array(values, name), math.prod(shape)
    if array.shape != shape and (array.ndim > 1 or array.size != size):
        raise InputError(
            name,
            f"{name} has {f'shape {shape}' if shape else 'one entry'}, "
            f"but its value has shape {array.shape}",
            f"give {size} numbers, row by row" if size > 1 else "give one number",
        )
    return array.reshape(shape)


def within_limits(value: Fraction) -> Fraction:
    top, bottom = value.numerator.bit_length(), value.denominator.bit_length()
    if top < 900 and bottom < 900:
        return value
    if max(top, bottom) > _MAX_BITS or abs(value) >= _LARGEST:
        raise _out_of_range("a number")
    return value


def _rectangular(values: Any, place: str) -> Exact:
    if hasattr(values, "toarray"):
        values = values.toarray()
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        raise InputError(place, "some entries are masked", "fill them in, or leave their rows out")
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "mMV":
            raise InputError(place, f"entries of type {values.dtype} are not numbers", _WRITE)
        return np.asarray(values, dtype=int if values.dtype == bool else None)
    try:
        array = np.asarray(values, dtype=object)
        if array.ndim <= 8 and not any(isinstance(v, _NESTED) for v in array.flat):
            return array
    except (ValueError, RuntimeError):
        pass
    raise InputError(
        place,
        "the rows differ in length or in depth",
        "give every row the same number of entries",
    )


_DECIMALS = (str, float, np.floating, Decimal)
_INTEGERS = (int, np.integer)
_NESTED = (list, tuple, np.ndarray)
_WRITE = 'write a finite number, such as 2, -0.5, 1e-3 or "1/3"'


def _convert(value: Any) -> Fraction:
    if isinstance(value, _DECIMALS):
        return _from_text(str(value))
    if isinstance(value, _INTEGERS) and not isinstance(value, bool):
        return _from_integer(int(value))
    if isinstance(value, Fraction):
        return within_limits(value)
    if isinstance(value, flint.fmpq):
        return within_limits(fraction(value))
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return within_limits(Fraction(int(value.numerator), int(value.denominator)))
    if type(value) is np.ndarray and value.ndim == 0 and value.dtype.kind in "iuf":
        return _convert(value[()])
    raise InputError("number", f"{reprlib.repr(value)} is not a number", _WRITE)


@lru_cache(maxsize=4096)
def _from_integer(value: int) -> Fraction:
    return within_limits(Fraction(value))


@lru_cache(maxsize=4096)
def _from_text(text: str) -> Fraction:
    if _SHORT.fullmatch(text):
        return Fraction(*Decimal(text).as_integer_ratio())
    if len(text) > 2 * MAX_DIGITS + 10:
        raise _out_of_range(repr(shorten(text)))
    found = _NUMBER.fullmatch(text) or _NUMBER.fullmatch(text.strip().translate(_PLAIN_MINUS))
    if not found:
        raise InputError("number", f"{shorten(text)!r} is not a finite number", _WRITE)
    top, bottom = found.groups()
    if bottom is None:
        return within_limits(_from_decimal(top))
    if not _from_decimal(bottom):
        raise InputError("number", f"{shorten(text)!r} divides by zero", _WRITE)
    return within_limits(_from_decimal(top) / _from_decimal(bottom))


def _from_decimal(text: str) -> Fraction:
    try:
        value = Decimal(text)
    except ArithmeticError:
        raise _out_of_range(repr(shorten(text))) from None
    if not -MAX_DIGITS <= value.adjusted() <= MAX_DIGITS:
        raise _out_of_range(repr(shorten(text)))
    return Fraction(*value.as_integer_ratio())


def _out_of_range(subject: str) -> InputError:
    return InputError(
        "number",
        f"{subject} is past the limits of 1e{MAX_EXPONENT} in size and {MAX_DIGITS} digits",
        "round it, or choose other units",
    )
