"""Ways to measure a move from a sample, and how to tell a budget on its mean length."""

from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

from reformulate.algebra.formula import Formula, inner, named
from reformulate.ambiguity.blocks import (
    LAMBDA,
    MOVE,
    RADIUS,
    BlockBound,
    BlockNorm,
    BlockRegion,
    BlockStatement,
    scalar_bound,
)

Norm: TypeAlias = Literal[1, 2, "inf"]
UP, DOWN, ONES = named("w_up"), named("w_down"), named("ones", "K")


class Transport(NamedTuple):
    """A `lopsided` 1-norm counts a unit move up as `UP`, and one down as `DOWN`."""

    norm: Norm
    lopsided: bool = False


def length_of_move(transport: Transport) -> tuple[BlockRegion, Formula]:
    """Lifted coordinates, and a linear function of them that is at least the move's norm."""
    if transport.norm != 1:
        u = named("u")
        return replace(within(u, transport), lifted=(u,)), u
    u, (up, down) = (
        named("u", "K"),
        (UP * MOVE, DOWN * MOVE) if transport.lopsided else (MOVE, MOVE),
    )
    return BlockRegion((u,), (u - up, u + down)), ONES.T @ u


def within(length: Formula, transport: Transport) -> BlockRegion:
    if transport.norm == 2:
        return BlockRegion(norms=(BlockNorm(length, MOVE),))
    if transport.norm == "inf":
        return BlockRegion(inequalities=(length * ONES - MOVE, length * ONES + MOVE))
    region, total = length_of_move(transport)
    return replace(region, inequalities=(*region.inequalities, length - total))


def budget(order: int, transport: Transport) -> tuple[BlockRegion, BlockBound]:
    """`E |xi - sample|^order <= radius^order`, and the region that lifts the norm."""
    if order == transport.norm == 2:
        return BlockRegion(), scalar_bound(LAMBDA, RADIUS * RADIUS, -inner(MOVE, MOVE))
    region, length = length_of_move(transport)
    room, cost = (RADIUS, length) if order == 1 else (RADIUS * RADIUS, length * length)
    return region, scalar_bound(LAMBDA, room, -cost)


_LINEAR = {
    budget(1, each): each
    for each in (Transport(1), Transport(1, lopsided=True), Transport(2), Transport("inf"))
}
_SQUARED = budget(2, Transport(2))


def _sole_budget(statement: BlockStatement) -> tuple[BlockRegion, BlockBound] | None:
    alone = statement.by_sample and len(statement.cells) == len(statement.bounds) == 1
    return (statement.cells[0].region, statement.bounds[0]) if alone else None


def linear_transport(statement: BlockStatement) -> Transport | None:
    """The norm, if all that the statement says is that the mean length of a move is bounded."""
    sole = _sole_budget(statement)
    return _LINEAR.get(sole) if sole else None


def is_squared_transport(statement: BlockStatement) -> bool:
    """Whether all that it says is that the mean squared length of a move is bounded."""
    return _sole_budget(statement) == _SQUARED
