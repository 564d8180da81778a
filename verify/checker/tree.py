"""The branch-and-bound tree of a lower bound, and the part of a leaf that cancels `x`."""

import math
from collections.abc import Callable
from typing import Any

from verify.checker.arithmetic import column, dot
from verify.checker.model import Model
from verify.checker.reader import Entry

# A branching constraint `sign * x[variable] + constant <= 0`, as (variable, sign, constant).
Path = tuple[tuple[int, int, Any], ...]
# What a leaf adds up: the sum of `p (xi, tau)'` over its terms, and the mean of its intercepts.
# The latter is None for a leaf with no atoms.
Terms = tuple[Any, Any]
MAX_DEPTH = 2000


def least_over_leaves(model: Model, tree: Entry, terms_of: Callable[[Entry], Terms]) -> Any:
    """The bound of a tree in preorder."""
    waiting: list[Path] = [()]
    bounds = []
    for node in tree.items():
        node.require(waiting, "the tree has ended before this node")
        path = waiting.pop()
        if node["node"].choice("branch", "minorant") == "minorant":
            bounds.append(_leaf_bound(model, node, path, *terms_of(node)))
            continue
        _, variable, floor = node.fields("node", "variable", "floor")
        n, split = variable.index(len(model.c)), floor.number()
        node.require(model.first.integer[n] and split.q == 1, "only integers may be branched on")
        if len(path) == MAX_DEPTH:
            node.malformed(f"the tree is more than {MAX_DEPTH} branches deep")
        waiting += [(*path, (n, -1, split + 1)), (*path, (n, 1, -split))]
    tree.require(not waiting, "a branch of the tree is missing")
    return min((bound for bound in bounds if bound is not None), default=math.inf)


def _leaf_bound(model: Model, node: Entry, path: Path, products: Any, intercept: Any) -> Any:
    """The bound for the decisions on this path, or None when none of them has a finite cost."""
    rows, branches, has_atoms = node["rows"], node["branches"], intercept is not None
    gradient, constant = model.affine_in_x(products)
    if has_atoms:
        gradient += column(model.c)
        constant += model.constant + intercept

    multipliers = rows.numbers(len(model.b))
    signs = zip(multipliers, model.first.equality, strict=True)
    rows.require(
        all(v >= 0 or equal for v, equal in signs), "an inequality's multiplier is negative"
    )
    gradient += model.A.transpose() * column(multipliers)
    constant -= dot(multipliers, model.b)
    multipliers = branches.numbers(None)
    branches.require(len(multipliers) <= len(path), "there are more multipliers than branches")
    for multiplier, (n, sign, shift) in zip(multipliers, path, strict=False):
        branches.require(multiplier >= 0, "a multiplier is negative")
        gradient[n, 0] += multiplier * sign
        constant += multiplier * shift

    node.require(not any(gradient.entries()), "the first-stage variables do not cancel")
    node.require(has_atoms or constant > 0, "with no atoms, the constant must be positive")
    return constant if has_atoms else None
