"""Best-first branch and bound over integer first-stage variables, for any relaxation."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from reformulate.proofs.lower_weights import Side

DEPTH_LIMIT = 100


@dataclass(eq=False)
class Subtree:
    """A part of the first stage. A subclass adds what its relaxation leaves for the children."""

    sides: tuple[Side, ...] = ()
    bound: float = -math.inf
    children: list[Self] = field(default_factory=list)

    def leaves(self) -> list[Self]:
        return [leaf for child in self.children for leaf in child.leaves()] or [self]

    def child(self, side: Side) -> Self:
        return replace(self, sides=(*self.sides, side), children=[])


Node = TypeVar("Node", bound=Subtree)


def branch_and_bound(
    root: Node,
    relax: Callable[[Node], tuple[int, float] | None],
    cutoff: Callable[[], float],
    most_leaves: int,
    *,
    is_diving: Callable[[], bool] = lambda: False,
) -> bool:
    """Grow the tree until every leaf is settled; false if it outgrows its limits first.

    `relax` raises a node's bound, and returns a variable to branch on with its fractional value,
    or None if the node is settled. A node whose bound reaches `cutoff` needs no work. While
    `is_diving`, the nearer child comes next. A tree that was stopped goes on from its leaves.
    """
    order = itertools.count()
    waiting = sorted((leaf.bound, next(order), leaf) for leaf in root.leaves())
    leaves = len(waiting)
    while waiting:
        node = heapq.heappop(waiting)[-1]
        if node.bound >= cutoff() or (fractional := relax(node)) is None:
            continue
        if (leaves := leaves + 1) > most_leaves or len(node.sides) == DEPTH_LIMIT:
            return False
        variable, value = fractional
        floor = math.floor(value)
        node.children = [node.child(Side(variable, floor, above)) for above in (False, True)]
        nearer, further = node.children[:: -1 if value - floor > 0.5 else 1]
        heapq.heappush(waiting, (-math.inf if is_diving() else node.bound, next(order), nearer))
        heapq.heappush(waiting, (node.bound, next(order), further))
    return True


def pins(values: dict[int, int]) -> tuple[Side, ...]:
    """The sides that fix these variables at whole numbers."""
    return tuple(Side(n, value - up, up) for n, value in values.items() for up in (False, True))
