"""The rules that prove a quadratic form `z'M z` non-negative on a face of a polyhedral cone.

A face is named by the sign-constrained coordinates that are zero on its whole linear span. A proof
gives faces a rule each, and a face that has none stands for `Leaf({})`. Numbers are `flint.fmpq`.
verify/checker/cone.py has the argument for each rule.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

# Bit j is set when coordinate j is zero.
FaceName: TypeAlias = int
SparseVector: TypeAlias = Mapping[int, Any]
ProductTerms: TypeAlias = Mapping[tuple[int, int], Any]
# The index of a norm row, and a vector of the dual norm's unit ball.
Tangent: TypeAlias = tuple[int, tuple[Fraction, ...]]


@dataclass(frozen=True)
class Leaf:
    """The form less the non-negative terms `value * z[a] * z[b]` is semidefinite on the span."""

    products: ProductTerms


@dataclass(frozen=True)
class Concave:
    """The form is concave along a direction that leaves the face both ways."""

    direction: SparseVector


@dataclass(frozen=True)
class Monotone:
    """The form never falls along a direction: on the span, `d'M z` is `multipliers @ z`."""

    direction: SparseVector
    multipliers: SparseVector


@dataclass(frozen=True)
class Vanishing:
    """`weights @ z` is zero on the span, so every coordinate with a positive weight is zero."""

    weights: SparseVector


@dataclass(frozen=True)
class Relax:
    """The form, less multiples of the norm rows' squares, is non-negative within their tangents.

    `steps` prove that on a cone with a slack for each tangent. It keeps the norm rows if `curved`.
    """

    squares: Mapping[int, Any]
    tangents: tuple[Tangent, ...]
    curved: bool
    steps: Steps


Step: TypeAlias = Leaf | Concave | Monotone | Vanishing | Relax
Steps: TypeAlias = Mapping[FaceName, Step]


@dataclass(frozen=True, eq=False)
class GroupSteps:
    """Steps that all groups share, and those of single groups.

    Groups with equal samples are proved once, under their first index.
    """

    shared: Steps
    own: Mapping[int, Steps]


def coordinates(name: FaceName) -> list[int]:
    return [j for j in range(name.bit_length()) if name >> j & 1]


def steps_to_json(steps: Steps) -> list[dict[str, Any]]:
    return [{"zero": coordinates(name), **_rule_to_json(step)} for name, step in steps.items()]


def _rule_to_json(step: Step) -> dict[str, Any]:
    match step:
        case Leaf(products):
            return {"rule": "leaf", "products": [[a, b, str(v)] for (a, b), v in products.items()]}
        case Concave(direction):
            return {"rule": "concave", "direction": _entries(direction)}
        case Monotone(direction, multipliers):
            return {
                "rule": "monotone",
                "direction": _entries(direction),
                "multipliers": _entries(multipliers),
            }
        case Vanishing(weights):
            return {"rule": "vanishing", "weights": _entries(weights)}
        case Relax(squares, tangents, curved, steps):
            return {
                "rule": "relax",
                "squares": _entries(squares),
                "tangents": [[j, list(map(str, normal))] for j, normal in tangents],
                "curved": curved,
                "steps": steps_to_json(steps),
            }


def _entries(vector: SparseVector) -> list[list[Any]]:
    return [[j, str(value)] for j, value in vector.items()]
