"""Proofs of lower bounds: distributions in the ambiguity set. All numbers are fractions.

Write `B = (T(x) xi + h(x))'p`, which is at most the recourse cost where `p` is dual feasible.
verify/checker/distributions.py has the argument for each term.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, TypeAlias

from reformulate.rational.arrays import ONE, Exact


@dataclass(frozen=True, eq=False)
class Atom:
    """Probability `weight` of a group, at a point `(xi, u)` of a cell, with a multiplier there.

    It contributes `weight * (slope * (B - theta) + intercept)` of its piece of the disutility.
    """

    weight: Fraction
    group: int
    cell: int
    piece: int
    point: Exact
    p: Exact


@dataclass(frozen=True, eq=False)
class Line:
    """The pairs `(point, p) + s * (direction, p_direction)` for `s >= 0`, which stay in a cell."""

    group: int
    cell: int
    point: Exact
    p: Exact
    direction: Exact
    p_direction: Exact


@dataclass(frozen=True, eq=False)
class Limit:
    """What an atom on a line contributes as it gets lighter and moves away.

    At distance R it has the mass `weight / R` under the rule "slope", and `weight / R^2` under
    "curvature". Under "cut" its multiplier moves instead, along a `ray` of the dual polyhedron,
    which says that the recourse problem is feasible at the line's start; "far-cut" says it of the
    line's far end.
    """

    rule: Literal["slope", "curvature", "cut", "far-cut"]
    line: Line
    piece: int = 0
    ray: Exact | None = None
    weight: Fraction = ONE


@dataclass(frozen=True, eq=False)
class Minorant:
    """An affine function below the cost of every feasible `x`, in which `x` and theta cancel.

    It is the first-stage cost, plus the atoms, plus the limits, plus `rows @ (A x - b)`, plus
    `branches[k]` times the k-th branching constraint on the way here from the root, written as
    `x[n] - floor` or `floor + 1 - x[n]`. Their moments meet the set's bounds with `v = auxiliary`.

    With no atoms the first-stage cost is left out as well, and a positive constant proves that no
    `x` here has a finite cost.
    """

    atoms: tuple[Atom, ...]
    limits: tuple[Limit, ...]
    auxiliary: Exact
    rows: Exact
    branches: tuple[Fraction, ...] = ()


@dataclass(frozen=True, eq=False)
class Branch:
    """The integer `x[variable]` is at most `floor`, or at least `floor + 1`."""

    variable: int
    floor: int
    below: Tree
    above: Tree


Tree: TypeAlias = Minorant | Branch


@dataclass(frozen=True, eq=False)
class Reach:
    """A distribution in the set: these atoms, and the mass `share` at three points of each line.

    Moments are quadratic along a line, so mass can move from those to any other point of it.
    """

    share: Fraction
    atoms: tuple[Atom, ...]
    auxiliary: Exact


@dataclass(frozen=True, eq=False)
class LowerProof:
    """The bound is the least over the tree's leaves. `reach` is needed if they have limits."""

    tree: Tree
    reach: Reach | None = None


def in_preorder(tree: Tree) -> Iterator[Tree]:
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        yield node
        if isinstance(node, Branch):
            waiting += [node.above, node.below]


def limits_of(tree: Tree) -> list[Limit]:
    leaves = (node for node in in_preorder(tree) if isinstance(node, Minorant))
    return [limit for leaf in leaves for limit in leaf.limits]


def lines_of(tree: Tree) -> list[Line]:
    return list(dict.fromkeys(limit.line for limit in limits_of(tree)))
