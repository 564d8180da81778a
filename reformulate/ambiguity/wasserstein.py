"""Wasserstein balls of order 1, 2 and infinity around the samples."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, cast

import numpy as np

from reformulate.algebra.indexed import polynomial
from reformulate.algebra.indexed.polynomial import Symbol, add, total
from reformulate.algebra.indexed.program import Comparison
from reformulate.ambiguity.blocks import (
    RADIUS,
    SAMPLE,
    SAMPLES_ALONE,
    BlockCell,
    BlockStatement,
    StatedByBlocks,
    StatedSet,
)
from reformulate.ambiguity.by_indices import (
    ONLY_SAMPLES,
    IndexedSet,
    Length,
    Samples,
    Settings,
    expected,
    price_of,
    radius_of,
)
from reformulate.ambiguity.parameters import checked_radius, chosen, signed
from reformulate.ambiguity.transport import DOWN, ONES, UP, Norm, Transport, budget, within
from reformulate.errors import InputError
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Uncertainty
from reformulate.rational.arrays import ONE

_NORM_WORDS = {1: "the 1-norm", 2: "the Euclidean norm", "inf": "the maximum norm"}


def ball(order: Norm = 2, norm: Norm = 2, *, lopsided: bool = False) -> BlockStatement:
    """`E |xi - sample|^order <= radius^order`; of infinite order, no move exceeds the radius."""
    transport = Transport(norm, lopsided)
    region, *bounds = (within(RADIUS, transport),) if order == "inf" else budget(order, transport)
    words = (
        f"the distributions on {{support}} whose {'infinity' if order == 'inf' else order}-"
        f"Wasserstein distance, in {_NORM_WORDS[norm]}, is at most {{epsilon}} from {{samples}}."
    )
    return BlockStatement(
        name="wasserstein" if order == 2 else f"{order}-wasserstein",
        cells=(BlockCell(region, centre=SAMPLE),),
        bounds=tuple(bounds),
        by_sample=True,
        confining=order != 1,
        slater="the radius is positive",
        words=words + " A unit move up counts as {w_up}, and one down as {w_down}." * lopsided,
        step="Wasserstein dual",
        explanation="Each sample's mass may go anywhere within the radius, which leaves one bound "
        "for each sample, to hold for every such scenario and every feasible multiplier."
        if order == "inf"
        else "Putting a price on transport leaves one bound for each sample, to hold for every "
        "scenario and every feasible multiplier.",
        cites="Theorem 1",
    )


class _LeftOut(int):
    """A default that can be told from the same number given by the caller."""


_DEFAULT_NORM = cast(Norm, _LeftOut(2))
_NORMS: dict[object, int | str] = {1: 1, 2: 2, "1": 1, "2": 2, "inf": "inf", math.inf: "inf"}


@dataclass(frozen=True)
class Wasserstein(StatedByBlocks, kind="wasserstein"):
    """A ball around the samples.

    Args:
        radius: How far they may move.
        order: 1, 2 or "inf".
        norm: 1, 2 or "inf": how a move is measured. Name it for order 1.
        up: In the 1-norm, the price of a unit move up.
        down: That of a move down.

    Example:
        >>> import reformulate as rf
        >>> rf.Wasserstein(0.5, order=1, norm=1).radius
        Fraction(1, 2)
    """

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
        """Stored studies know a problem by its text, so the keys keep this order."""
        values: dict[str, Any] = {"order": self.order}
        if self.norm != self.order:
            values["norm"] = self.norm
        if not self.up == self.down == 1:
            values |= {"up": self.up, "down": self.down}
        return values | {"radius": self.radius}

    @property
    def is_sample_average(self) -> bool:
        return bool(self.radius == 0)

    def with_radius(self, radius: Any) -> Ambiguity:
        return replace(self, radius=radius)

    def blocks(self, uncertainty: Uncertainty) -> StatedSet:
        data = {RADIUS: self.radius, UP: self.up, DOWN: self.down}
        if self.is_sample_average:
            return StatedSet(SAMPLES_ALONE, data)
        lopsided = not self.up == self.down == 1
        statement = ball(self.order, self.norm, lopsided=lopsided)
        if self.norm == 2 != self.order and uncertainty.size == 1:
            # On a line every norm is the absolute value, which needs no norm row.
            statement = replace(ball(self.order, "inf"), words=statement.words)
        elif self.order == self.norm == 2:
            return StatedSet(statement, data)
        if self.order == 2:
            refusal = InputError(
                "[ambiguity]",
                f"a Wasserstein ball of order 2 is not supported with norm {self.norm}",
                "set order = 1, which takes this norm, or norm = 2",
            )
            return StatedSet(statement, data, refusal=refusal)
        return StatedSet(statement, data | {ONES: np.full(uncertainty.size, ONE)})

    @staticmethod
    def by_indices(table: Settings, points: Sequence[Symbol], samples: Samples) -> IndexedSet:
        order = _choice(table, "order", 2)
        norm, radius, moves = _choice(table, "norm", order), radius_of(table), list(samples.moves())
        up, down = (
            table.scalar(key, wanted, positive=True)
            if table.get(key) is not None
            else polynomial.ONE
            for key, wanted in (("up", "a g"), ("down", "b h"))
        )
        if not radius:
            return ONLY_SAMPLES
        if norm != 1 and not up == down == polynomial.ONE:
            raise table.error(
                "norm", "up and down price the 1-norm", "set norm = 1, or remove them"
            )
        if order == 2 != norm:
            cause = f"a Wasserstein ball of order 2 is not supported with norm {norm}"
            raise table.error("norm", cause, "set order = 1, which takes this norm, or norm = 2")
        transport = Length(norm, up, down)
        stated = IndexedSet(
            "whose {order}-Wasserstein distance from {samples} is at most {radius}, in the {norm}",
            "Wasserstein dual",
            by_sample=True,
            radius=radius,
            order=order,
            transport=transport,
            blocks=ball(order, norm, lopsided=not up == down == polynomial.ONE),
        )
        if order == "inf":
            return replace(stated, reach=(Comparison(transport.length(moves), "<=", radius),))
        squares = add(total(move**2, over) for over, move in moves)
        cost = expected(squares if order == 2 else transport.length(moves))
        return replace(stated, bounds=(Comparison(cost, "<=", radius**order, (), price_of(table)),))


def _choice(table: Settings, key: str, default: Any) -> Any:
    value = str(table.get(key, default)).lower().replace("infinity", "inf")
    if value not in ("1", "2", "inf"):
        numbers = table.setting.signs.numbers(table.array(key, "p").value)
        value = str(numbers[0]) if numbers else value
    if value not in ("1", "2", "inf"):
        raise table.error(key, f"it is {value}", 'write 1, 2 or "inf"')
    return value if value == "inf" else int(value)
