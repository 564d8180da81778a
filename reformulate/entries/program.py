"""A conic program with fixed dimensions, written once for a generic sample.

Entries are polynomials, affine in the unknowns. Besides unknowns they hold only the data symbols
below, so a program's size does not grow with the samples and a new radius or delta changes nothing.
Outside a per-sample constraint, a term that holds WEIGHT stands for its sum over the samples.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from reformulate.rational.arrays import Exact, Mask
from reformulate.rational.polynomial import Polynomial, Symbol

RADIUS = Symbol("epsilon")
DELTA = Symbol("delta")
WEIGHT = Symbol("weight")
SAMPLE = "sample"  # Symbol(SAMPLE, (k,)) is entry k of the generic sample.


class Cone(StrEnum):
    ZERO = "zero"
    NONNEGATIVE = "nonnegative"
    SECOND_ORDER = "second_order"  # The first entry is at least the 2-norm of the others.
    PSD = "psd"
    COPOSITIVE = "copositive"
    COMPLETELY_POSITIVE = "completely_positive"


@dataclass(frozen=True)
class Unknown:
    """One scalar variable; if `per_sample`, one for each sample.

    Names are the paper's: x, theta, lambda, s, psi, phi, kappa, mu, gamma, Omega, Gamma, Y, y. The
    position is flat for x; it starts with the piece of the disutility where there is one for each.
    A symmetric matrix has unknowns on and above its diagonal only.
    """

    symbol: Symbol
    per_sample: bool = False
    nonnegative: bool = False
    integer: bool = False


@dataclass(frozen=True)
class VectorConstraint:
    """`entries` lie in the zero, non-negative or second-order cone."""

    cone: Cone
    entries: tuple[Polynomial, ...]
    per_sample: bool = False


@dataclass(frozen=True, eq=False)
class Domain:
    """Where the quadratic behind a lifted matrix had to be non-negative.

    It is `{z : equalities @ z == 0, z[nonnegative] >= 0}`, and the last coordinate homogenises.
    Copositivity asks only for the signs: the equalities went into the matrix, with multipliers.
    An entry of the last column is a `Polynomial` in the sample where a row holds the sample.
    `centre` gives some coordinates the values, in the sample, that the domain is known to reach.
    """

    equalities: Exact
    nonnegative: Mask
    centre: Mapping[int, Polynomial]


@dataclass(frozen=True, eq=False)
class MatrixConstraint:
    """The symmetric matrix with these non-zero entries at `row <= column` lies in the cone.

    Copositive and completely positive constraints have a `domain`. `piece` is the piece of the
    disutility that the constraint belongs to.
    """

    cone: Cone
    order: int
    entries: Mapping[tuple[int, int], Polynomial]
    per_sample: bool = False
    domain: Domain | None = None
    piece: int = 0


@dataclass(frozen=True, eq=False)
class EntryProgram:
    """A whole program. One derived at a fixed decision holds the symbols of `x` as data."""

    sense: Literal["minimize", "maximize"]
    unknowns: tuple[Unknown, ...]
    objective: Polynomial
    vectors: tuple[VectorConstraint, ...]
    matrices: tuple[MatrixConstraint, ...]
