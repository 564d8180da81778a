"""The standard form that every reader produces and every later stage starts from.

    minimise  c'x + constant + worst-case risk of Z(x, xi)    over  A x <= b
    Z(x, xi) = min (Q xi + q)'y                                over  T(x) xi + h(x) <= W y
    support  = {xi : S xi <= t, xi >= 0 where `nonnegative`}

Each system of rows has a mask `equality` of those that hold with `==`. Rows keep the order in which
they were written. Numbers are fractions, or SymPy expressions in the problem's `symbols`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.problem.ambiguity import Ambiguity, Empirical, Wasserstein
from reformulate.problem.risk import Expectation, Risk
from reformulate.rational.arrays import Exact, Mask


@dataclass(frozen=True)
class Declaration:
    """A named array; its entries take consecutive places of a flat vector, row by row."""

    name: str
    shape: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def by_name(declarations: Sequence[Declaration], flat: Any) -> dict[str, Any]:
    """A flat vector as a number or nested lists for each declared name."""
    named, start = {}, 0
    for declared in declarations:
        entries = np.asarray(flat[start : start + declared.size])
        named[declared.name] = entries.reshape(declared.shape).tolist()
        start += declared.size
    return named


@dataclass(frozen=True, eq=False)
class FirstStage:
    """The here-and-now decision `x`, of N1 entries; N1 may be 0. Bounds are rows of `A`."""

    variables: tuple[Declaration, ...]
    c: Exact
    constant: Fraction
    A: Exact
    b: Exact
    equality: Mask
    integer: Mask

    @property
    def size(self) -> int:
        return len(self.c)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The random vector `xi`, of K entries, with J support rows and I samples.

    Weights are positive and sum to 1. A robust problem may have no samples.
    """

    variables: tuple[Declaration, ...]
    nonnegative: Mask
    S: Exact
    t: Exact
    equality: Mask
    samples: Exact
    weights: Exact

    @property
    def size(self) -> int:
        return len(self.nonnegative)


@dataclass(frozen=True, eq=False)
class Recourse:
    """The wait-and-see problem, with N2 free variables `y` and M rows.

    `T(x) = T0 + sum(x[n] * Tx[n])`, where `Tx` lists only the entries of `x` that multiply
    uncertainty, and `h(x) = h0 + H x`.
    """

    variables: tuple[Declaration, ...]
    Q: Exact
    q: Exact
    W: Exact
    T0: Exact
    Tx: Mapping[int, Exact]
    h0: Exact
    H: Exact
    equality: Mask

    def T(self, x: Exact) -> Exact:
        return sum((matrix * x[n] for n, matrix in self.Tx.items()), self.T0)

    def h(self, x: Exact) -> Exact:
        value: Exact = self.h0 + self.H @ x
        return value


@dataclass(frozen=True, eq=False)
class Problem:
    """A two-stage distributionally robust linear program.

    If the user `maximizes`, the data here are those of the negated objective, and so of a minimum.
    """

    name: str
    first_stage: FirstStage
    uncertainty: Uncertainty
    recourse: Recourse
    ambiguity: Ambiguity
    risk: Risk = field(default_factory=Expectation)
    symbols: tuple[Declaration, ...] = ()
    maximizes: bool = False

    @property
    def is_sample_average(self) -> bool:
        """Whether the samples' own distribution is the only one in the ambiguity set."""
        ambiguity = self.ambiguity
        return isinstance(ambiguity, Empirical) or (
            isinstance(ambiguity, Wasserstein) and ambiguity.radius == 0
        )
