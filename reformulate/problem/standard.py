"""The standard form that every reader produces and every later stage starts from.

    minimise  c'x + constant + worst-case risk of Z(x, xi)    over  A x <= b
    Z(x, xi) = min (Q xi + q)'y                                over  T(x) xi + h(x) <= W y
    support  = {xi : S xi <= t, xi >= 0 where `nonnegative`, (xi, u) in `region` for some u}

Each system of rows has a mask `equality` of those that hold with `==`. Rows keep the order in which
they were written. Numbers are fractions, or SymPy expressions in the problem's `symbols`.

Each class checks its own form on construction, and keeps read-only copies of its arrays. What needs
a linear program, or a pass over the samples and the support, is left to `validation.py`.
"""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.ambiguity import Ambiguity, layers
from reformulate.problem.fields import (
    Matrices,
    Validated,
    exact_entry,
    frozen_array,
    frozen_mask,
    has_symbols,
)
from reformulate.problem.risk import Expectation, Risk
from reformulate.problem.settings import checked_weights
from reformulate.problem.statement import Region
from reformulate.problem.statement_checks import check_expectations, check_region
from reformulate.rational.arrays import Exact, Mask, sparse_product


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


def _declared(variables: Any, size: int | None, place: str) -> tuple[Declaration, ...]:
    """Entries may go without names altogether, but not in part."""
    if not isinstance(variables, tuple | list) or not all(
        isinstance(each, Declaration) for each in variables
    ):
        raise InputError(place, "these are not declarations", "give Declaration(name, shape)s")
    named = sum(each.size for each in variables)
    if variables and size not in (None, named):
        cause = f"they name {named} entries, but the arrays have {size}"
        raise InputError(place, cause, "declare each entry once")
    return tuple(variables)


class _Part(Validated):
    @cached_property
    def _has_symbols(self) -> bool:
        return has_symbols(self)


@dataclass(frozen=True, eq=False)
class FirstStage(_Part):
    """The here-and-now decision `x`, of N1 entries; N1 may be 0. Bounds are rows of `A`."""

    variables: tuple[Declaration, ...]
    c: Exact
    constant: Fraction
    A: Exact
    b: Exact
    equality: Mask
    integer: Mask

    def __post_init__(self) -> None:
        c = frozen_array(self.c, (None,), "FirstStage.c")
        b = frozen_array(self.b, (None,), "FirstStage.b")
        self._store(
            variables=_declared(self.variables, len(c), "FirstStage.variables"),
            c=c,
            constant=exact_entry(self.constant, "FirstStage.constant"),
            A=frozen_array(self.A, (len(b), len(c)), "FirstStage.A"),
            b=b,
            equality=frozen_mask(self.equality, len(b), "FirstStage.equality"),
            integer=frozen_mask(self.integer, len(c), "FirstStage.integer"),
        )

    @property
    def size(self) -> int:
        return len(self.c)


@dataclass(frozen=True, eq=False)
class Uncertainty(_Part):
    """The random vector `xi`, of K entries, with J support rows and I samples.

    Weights are positive and sum to 1. A set that is not built on samples may have none. `region`
    holds the support's constraints that have norms or absolute values.
    """

    variables: tuple[Declaration, ...]
    nonnegative: Mask
    S: Exact
    t: Exact
    equality: Mask
    samples: Exact
    weights: Exact
    region: Region = field(default_factory=Region)

    def __post_init__(self) -> None:
        nonnegative = frozen_mask(self.nonnegative, None, "Uncertainty.nonnegative")
        t, K = frozen_array(self.t, (None,), "Uncertainty.t"), len(nonnegative)
        samples = frozen_array(self.samples, (None, K), "Uncertainty.samples", symbols=False)
        weights = checked_weights(self.weights, len(samples))
        check_region(self.region, K, "Uncertainty.region")
        self._store(
            variables=_declared(self.variables, K, "Uncertainty.variables"),
            nonnegative=nonnegative,
            S=frozen_array(self.S, (len(t), K), "Uncertainty.S"),
            t=t,
            equality=frozen_mask(self.equality, len(t), "Uncertainty.equality"),
            samples=samples,
            weights=frozen_array(weights, (len(samples),), "Uncertainty.weights"),
        )

    @property
    def size(self) -> int:
        return len(self.nonnegative)


@dataclass(frozen=True, eq=False)
class Recourse(_Part):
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

    def __post_init__(self) -> None:
        W = frozen_array(self.W, (None, None), "Recourse.W")
        M, N2 = W.shape
        T0 = frozen_array(self.T0, (M, None), "Recourse.T0")
        H = frozen_array(self.H, (M, None), "Recourse.H")
        N1 = H.shape[1]
        if not isinstance(self.Tx, Mapping) or any(n not in range(N1) for n in self.Tx):
            cause = f"its keys are not all indices of x, which has {N1} entries"
            raise InputError("Recourse.Tx", cause, "map indices, counted from 0, to matrices")
        Tx = {int(n): frozen_array(T, T0.shape, f"Recourse.Tx[{n}]") for n, T in self.Tx.items()}
        self._store(
            variables=_declared(self.variables, N2, "Recourse.variables"),
            Q=frozen_array(self.Q, (N2, T0.shape[1]), "Recourse.Q"),
            q=frozen_array(self.q, (N2,), "Recourse.q"),
            W=W,
            T0=T0,
            Tx=Matrices(Tx),
            h0=frozen_array(self.h0, (M,), "Recourse.h0"),
            H=H,
            equality=frozen_mask(self.equality, M, "Recourse.equality"),
        )

    def T(self, x: Exact) -> Exact:
        return sum((matrix * x[n] for n, matrix in self.Tx.items()), self.T0)

    def h(self, x: Exact) -> Exact:
        return self.h0 + sparse_product(self.H, x)


# For each field of a problem: its type, its place in messages, and what to give.
_FIELDS: dict[str, tuple[Any, str, str, str]] = {
    "name": (str, "name", "text", "a string"),
    "first_stage": (FirstStage, "first_stage", "a first stage", "a FirstStage"),
    "uncertainty": (Uncertainty, "uncertainty", "an uncertainty", "an Uncertainty"),
    "recourse": (Recourse, "recourse", "a recourse problem", "a Recourse"),
    "ambiguity": (
        Ambiguity,
        "[ambiguity] kind",
        "an ambiguity set",
        "a set such as Wasserstein(radius), Robust(), Empirical() or Chebyshev(gamma1, gamma2)",
    ),
    "risk": (
        Risk,
        "[risk] kind",
        "a risk measure",
        "Expectation(), CVaR(level), MeanCVaR(level, weight) or Disutility(slopes, intercepts)",
    ),
    "maximizes": (bool, "maximizes", "a truth value", "True or False"),
}


@dataclass(frozen=True, eq=False)
class Problem(Validated):
    """A two-stage distributionally robust linear program, in standard form and exact numbers.

    Attributes:
        first_stage: `c`, `constant`, `A`, `b` and the masks `equality` and `integer`.
        uncertainty: `S`, `t`, `region`, `samples` and `weights`.
        recourse: `Q`, `q`, `W`, `T0`, `Tx`, `h0` and `H`.
        ambiguity: The set.
        risk: The risk measure.
        symbols: The parameters that have no value.
        maximizes: If so, the data are those of the negated objective, and so of a minimum.
        written: The spec that it was read from, if any. A changed copy has none.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> problem.recourse.W.shape
        (1, 1)
    """

    name: str
    first_stage: FirstStage
    uncertainty: Uncertainty
    recourse: Recourse
    ambiguity: Ambiguity
    risk: Risk = field(default_factory=Expectation)
    symbols: tuple[Declaration, ...] = ()
    maximizes: bool = False
    written: ClassVar[Any] = None  # No field, so that `replace` leaves it behind.

    def __post_init__(self) -> None:
        for name, (kind, place, meaning, example) in _FIELDS.items():
            if not isinstance(value := getattr(self, name), kind):
                cause = f"{reprlib.repr(value)} is not {meaning}"
                raise InputError(place, cause, f"give {example}")
        self._store(symbols=_declared(self.symbols, None, "symbols"))
        self._require_parts_to_fit()
        for layer in layers(self.ambiguity):
            if hasattr(layer, "subject_to"):
                check_expectations(
                    layer.subject_to, self.uncertainty.size, "[ambiguity] subject_to"
                )
        self.ambiguity.require_to_fit(self.uncertainty)

    def read_from(self, spec: Any) -> Problem:
        """For whoever has just made this problem, to say which spec states it."""
        self._store(written=spec)
        return self

    def _require_parts_to_fit(self) -> None:
        first, support, recourse = self.first_stage, self.uncertainty, self.recourse
        sizes = ("H", recourse.H, "x", first.size), ("T0", recourse.T0, "xi", support.size)
        for name, matrix, vector, size in sizes:
            if matrix.shape[1] != size:
                cause = f"it has {matrix.shape[1]} columns, but {vector} has {size} entries"
                raise InputError(f"Recourse.{name}", cause, "give a column for each entry")
        if not self.symbols and (
            has_symbols(self.ambiguity)
            or any(part._has_symbols for part in (first, support, recourse))
        ):
            cause = "an entry is symbolic, but the problem declares no symbols"
            raise InputError("symbols", cause, "give it a number, or declare its symbols")

    @property
    def is_sample_average(self) -> bool:
        """Whether the samples' own distribution is the only one in the ambiguity set."""
        return self.ambiguity.is_sample_average
