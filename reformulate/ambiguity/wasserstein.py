"""Wasserstein balls of order 1, 2 and infinity around the samples."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal, TypeAlias, cast

from reformulate.ambiguity.groups import by_sample, moves
from reformulate.ambiguity.parameters import checked_radius, chosen, signed
from reformulate.entries.program import Cone
from reformulate.errors import InputError
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Uncertainty
from reformulate.problem.statement import (
    LIFTED,
    Bound,
    Cell,
    NormRow,
    Region,
    Statement,
    symbols,
)
from reformulate.rational.arrays import ONE
from reformulate.rational.polynomial import Polynomial

Norm: TypeAlias = Literal[1, 2, "inf"]


class _LeftOut(int):
    """A default that can be told from the same number given by the caller."""


_DEFAULT_NORM = cast(Norm, _LeftOut(2))
_NORMS: dict[object, int | str] = {1: 1, 2: 2, "1": 1, "2": 2, "inf": "inf", math.inf: "inf"}


@dataclass(frozen=True)
class Wasserstein(Ambiguity, kind="wasserstein"):
    """A ball around the samples. `up` and `down` price the two directions of the 1-norm."""

    radius: Fraction
    order: Norm = 2
    norm: Norm = _DEFAULT_NORM
    up: Fraction = Fraction(1)
    down: Fraction = Fraction(1)

    def __post_init__(self) -> None:
        order = chosen(self.order, "order", _NORMS, 'write 1, 2 or "inf"')
        norm = chosen(self.norm, "norm", _NORMS, 'write 1, 2 or "inf"')
        if order == "inf" and self.norm is _DEFAULT_NORM:
            norm = "inf"
        up, down = signed(self.up, "up", strict=True), signed(self.down, "down", strict=True)
        if norm != 1 and not up == down == 1:
            raise InputError(
                f"[ambiguity] {'up' if up != 1 else 'down'}",
                f"up and down price the two directions of the 1-norm, but the norm is {norm}",
                "set norm = 1, or remove them",
            )
        radius = checked_radius(self.radius)
        if order == 1 and self.norm is _DEFAULT_NORM:
            warnings.warn(
                "Wasserstein(..., order=1) measures moves in the 2-norm, whereas order = 1 in a "
                'spec measures them in the 1-norm. Say which you mean with norm=1, 2 or "inf".',
                stacklevel=3,
            )
        self._store(radius=radius, order=order, norm=norm, up=up, down=down)

    @classmethod
    def from_spec(cls, values: dict[str, Any]) -> Ambiguity:
        return cls(**{"norm": values.get("order", 2), **values})

    def to_spec(self) -> dict[str, Any]:
        values = {"order": self.order, "norm": self.norm} | super().to_spec()
        return {k: v for k, v in values.items() if k != "norm" or self.norm != self.order}

    @property
    def is_sample_average(self) -> bool:
        return bool(self.radius == 0)

    def with_radius(self, radius: Any) -> Ambiguity:
        return replace(self, radius=radius)

    def statement(self, uncertainty: Uncertainty) -> Statement:
        d, radius = moves(uncertainty), Polynomial.of(self.radius)
        if self.is_sample_average:
            return by_sample(uncertainty, [Cell(Region(equalities=d))])
        if self.order == 2:
            if self.norm != 2:
                raise InputError(
                    "[ambiguity]",
                    f"a Wasserstein ball of order 2 is not supported with norm {self.norm}",
                    "set order = 1, which takes this norm, or norm = 2",
                )
            cell = Cell(Region(), (-Polynomial.sum(v * v for v in d),))
            return by_sample(uncertainty, [cell], Bound(Cone.NONNEGATIVE, (radius * radius,)))
        if self.norm == 1:
            u = symbols(LIFTED, len(d))
            rows = [a - v * self.up for a, v in zip(u, d, strict=True)]
            rows += [a + v * self.down for a, v in zip(u, d, strict=True)]
            length = Polynomial.sum(u)
            rows += [radius - length] if self.order == "inf" else []
            region = Region(len(d), tuple(rows))
        else:
            lifted = int(self.order == 1)
            length = symbols(LIFTED, 1)[0] if lifted else radius
            if self.norm == 2 and len(d) > 1:
                region = Region(lifted, norms=(NormRow(length, d, (ONE,) * len(d)),))
            else:
                region = Region(lifted, (*(length - v for v in d), *(length + v for v in d)))
        if self.order == "inf":
            return by_sample(uncertainty, [Cell(region)])
        cell = Cell(region, (-length,))
        return by_sample(uncertainty, [cell], Bound(Cone.NONNEGATIVE, (radius,)))
