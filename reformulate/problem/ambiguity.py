"""The sets of distributions that the worst case ranges over.

Each refuses parameters that are out of range, and keeps the others as fractions.
"""

import math
import numbers
import reprlib
import warnings
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, TypeAlias, cast

from reformulate.errors import InputError
from reformulate.problem.fields import Validated, is_symbolic
from reformulate.problem.names import number_text
from reformulate.problem.numbers import exact_number

Norm: TypeAlias = Literal[1, 2, "inf"]


class _LeftOut(int):
    """A default that can be told from the same number given by the caller."""


_DEFAULT_NORM = cast(Norm, _LeftOut(2))
_ORDERS: dict[object, int] = {1: 1, 2: 2, "1": 1, "2": 2}
_NORMS: dict[object, int | str] = {**_ORDERS, "inf": "inf", math.inf: "inf"}


@dataclass(frozen=True)
class Wasserstein(Validated):
    """A ball around the samples. `up` and `down` price the two directions of the 1-norm."""

    radius: Fraction
    order: int = 2
    norm: Norm = _DEFAULT_NORM
    up: Fraction = Fraction(1)
    down: Fraction = Fraction(1)

    def __post_init__(self) -> None:
        order = _chosen(self.order, "order", _ORDERS, "write 1 or 2")
        norm = _chosen(self.norm, "norm", _NORMS, 'write 1, 2 or "inf"')
        up, down = _signed(self.up, "up", strict=True), _signed(self.down, "down", strict=True)
        if norm != 1 and not up == down == 1:
            raise InputError(
                f"[ambiguity] {'up' if up != 1 else 'down'}",
                f"up and down price the two directions of the 1-norm, but the norm is {norm}",
                "set norm = 1, or remove them",
            )
        radius = _radius(self.radius)
        if order == 1 and self.norm is _DEFAULT_NORM:
            warnings.warn(
                "Wasserstein(..., order=1) measures moves in the 2-norm, whereas order = 1 in a "
                'spec measures them in the 1-norm. Say which you mean with norm=1, 2 or "inf".',
                stacklevel=3,
            )
        self._store(radius=radius, order=order, norm=norm, up=up, down=down)


@dataclass(frozen=True)
class Robust:
    """Every distribution on the support."""


@dataclass(frozen=True)
class Empirical:
    """The samples' own distribution alone."""


@dataclass(frozen=True)
class Chebyshev(Validated):
    """Distributions whose mean and second moments are near those of the samples."""

    gamma1: Fraction
    gamma2: Fraction

    def __post_init__(self) -> None:
        self._store(gamma1=_signed(self.gamma1, "gamma1"), gamma2=_signed(self.gamma2, "gamma2"))


Ambiguity: TypeAlias = Wasserstein | Robust | Empirical | Chebyshev


def _chosen(value: Any, key: str, choices: dict[object, Any], remedy: str) -> Any:
    plain = isinstance(value, str | numbers.Real | Decimal) and not isinstance(value, bool)
    if not plain or value not in choices:
        shown = value if plain else reprlib.repr(value)
        raise InputError(f"[ambiguity] {key}", f"the {key} is {shown}", remedy)
    return choices[value]


def _radius(value: Any) -> Any:
    # A `Model`'s symbol comes wrapped in an expression.
    if callable(getattr(value, "value", None)):
        value = value.value()
    return value if is_symbolic(value) else _signed(value, "radius")


def _signed(value: Any, key: str, *, strict: bool = False) -> Fraction:
    number = exact_number(value, f"[ambiguity] {key}")
    if number < 0 or (strict and number == 0):
        raise InputError(
            f"[ambiguity] {key}",
            f"{key} is {number_text(number)}",
            "give a positive number" if strict else "give a number that is 0 or more",
        )
    return number
