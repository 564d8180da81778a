"""What a candidate is given: an instance in floats."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.ambiguity import layers
from reformulate.problem.moments import sample_moments
from reformulate.problem.risk import RISKS, Expectation
from reformulate.problem.standard import Problem
from reformulate.problem.statement import SCENARIO, Expectations, Region
from reformulate.rational.arrays import Exact, Floats, Mask, floats, zeros
from reformulate.rational.polynomial import Polynomial


def _empty() -> Any:
    return np.zeros(0)


@dataclass(eq=False)
class Instance:
    """The argument `d` of a candidate. Each call gets its own copy.

    `parameters` and `sizes` are by the spec's names, and a scalar parameter is a float. `samples`
    has a row for each sample. `ambiguity` and `risk` have the keys of those tables, and the latter
    also `slopes` and `intercepts`. `problem` is the instance in exact numbers, for `derive`.

    The rest is the standard form, under the names that `from_matrices` takes. It is a minimum, of
    minus the objective if the spec `maximizes`:

        minimise  c'x + constant + worst-case risk of Z(x, xi)    over  A x <= b
        Z(x, xi) = min {(Q xi + q)'y : (T + sum x[n] Tx[n]) xi + h + H x <= W y}
        support  = {xi : S xi <= t, xi >= 0 where `nonnegative`, and `region`}

    Example:
        >>> from reformulate import from_matrices
        >>> d = Instance.of(from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2))
        >>> d.samples.tolist(), d.radius, d.ambiguity["kind"]
        ([[3.0]], 2.0, 'wasserstein')
    """

    Q: Floats
    q: Floats
    W: Floats
    T: Floats
    h: Floats
    S: Floats
    t: Floats
    samples: Floats
    radius: float
    problem: Problem = field(repr=False)
    parameters: dict[str, Any] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    weights: Floats = field(default_factory=_empty)
    ambiguity: dict[str, Any] = field(default_factory=dict)
    risk: dict[str, Any] = field(default_factory=dict)
    region: dict[str, Any] = field(default_factory=dict)
    maximizes: bool = False
    constant: float = 0.0
    c: Floats = field(default_factory=_empty)
    A: Floats = field(default_factory=_empty)
    b: Floats = field(default_factory=_empty)
    H: Floats = field(default_factory=_empty)
    Tx: Floats = field(default_factory=_empty)
    integer: Mask = field(default_factory=_empty)
    nonnegative: Mask = field(default_factory=_empty)
    first_stage_equality: Mask = field(default_factory=_empty)
    support_equality: Mask = field(default_factory=_empty)
    recourse_equality: Mask = field(default_factory=_empty)

    @classmethod
    def of(cls, problem: Problem) -> Instance:
        spec, ambiguity, support = problem.written, _ambiguity(problem), problem.uncertainty
        kind = next(kind for kind, risk in RISKS.items() if isinstance(problem.risk, risk))
        risk = {key: getattr(problem.risk, key) for key in (*vars(problem.risk), *_PIECES)}
        return cls(
            **{name: _in_floats(array) for name, array in standard_form(problem).items()},
            radius=float(ambiguity.get("radius", 0)),
            problem=_writable_copy(problem),
            parameters={k: _in_floats(v) for k, v in spec.parameters.items()} if spec else {},
            sizes={name: each[0] for name, each in spec.sizes.items()} if spec else {},
            ambiguity=ambiguity,
            risk={"kind": kind} | {key: _in_floats(value) for key, value in risk.items()},
            region=_region(support.region, support.size) if support.region else {},
            maximizes=problem.maximizes,
            constant=float(problem.first_stage.constant),
        )


_PIECES = ("slopes", "intercepts")


def _in_floats(value: Any) -> Any:
    if not isinstance(value, Fraction | tuple | np.ndarray):
        return value
    array = np.array(value)
    return array if array.dtype == bool else floats(array)[()]


def _ambiguity(problem: Problem) -> dict[str, Any]:
    *cuts, named = layers(problem.ambiguity)
    table = {key.name: getattr(named, key.name) for key in fields(named)}
    for key in ("mean", "covariance"):
        if table.get(key, ...) is None:
            table[key] = getattr(sample_moments(problem.uncertainty), key)
    table = {"kind": named.kind} | {key: _in_floats(value) for key, value in table.items()}
    size = problem.uncertainty.size
    bounds = [_expectations(cut.to_spec()["subject_to"], size) for cut in cuts]
    return table | ({"subject_to": bounds} if bounds else {})


def _expectations(stated: Expectations, size: int) -> dict[str, Any]:
    """`E[z'F z] + offsets @ (v, 1)` lies in each bound's cone, where `z = (xi, u, 1)`."""
    width, moments = size + stated.cell.region.lifted, iter(stated.cell.moments)
    bounds = [
        {
            "cone": bound.cone.value,
            "F": np.array([_form(next(moments), size, width) for _ in bound.offsets]),
            "offsets": _rows(bound.offsets, 0, stated.auxiliaries),
        }
        for bound in stated.bounds
    ]
    return {"region": _region(stated.cell.region, size), "bounds": bounds}


def _region(region: Region, size: int) -> dict[str, Any]:
    """Rows over `(xi, u, 1)`. Of each of the `norms`, the first row bounds the others' 2-norm."""
    width = size + region.lifted
    return {
        "lifted": region.lifted,
        "nonnegative": _rows(region.inequalities, size, width),
        "zero": _rows(region.equalities, size, width),
        "norms": [
            np.sqrt(floats([1, *n.weights]))[:, None] * _rows((n.bound, *n.entries), size, width)
            for n in region.norms
        ],
    }


def _rows(affine: tuple[Polynomial, ...], size: int, width: int) -> Floats:
    forms = np.array([_form(each, size, width) for each in affine]).reshape(
        -1, width + 1, width + 1
    )
    return floats(forms[:, -1] * np.append(np.full(width, 2), 1))


def _form(polynomial: Polynomial, size: int, width: int) -> Floats:
    matrix = np.zeros((width + 1, width + 1))
    for monomial, coefficient in polynomial.terms.items():
        places = [s.position[0] + (0 if s.name == SCENARIO else size) for s in monomial]
        i, j = [*places, -1, -1][:2]
        matrix[i, j] += float(coefficient)
    return (matrix + matrix.T) / 2


def _writable_copy(problem: Problem) -> Problem:
    """A candidate may change what it is given, though a problem's arrays are read-only."""
    own = copy.deepcopy(problem)
    parts = (vars(own.first_stage), vars(own.uncertainty), vars(own.recourse), own.recourse.Tx)
    for part in parts:
        for value in part.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = True
    return own


def matrices(problem: Problem) -> dict[str, Exact]:
    """The paper's matrices, under the names that `from_matrices` takes."""
    recourse, support = problem.recourse, problem.uncertainty
    return {
        "Q": recourse.Q,
        "q": recourse.q,
        "W": recourse.W,
        "T": recourse.T0,
        "h": recourse.h0,
        "S": support.S,
        "t": support.t,
        "samples": support.samples,
    }


def standard_form(problem: Problem) -> dict[str, Any]:
    """All the arrays, under the names that `from_matrices` takes, with one `Tx` for each `x`."""
    first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    Tx = zeros(first.size, *recourse.T0.shape)
    for n, matrix in recourse.Tx.items():
        Tx[n] = matrix
    return matrices(problem) | {
        "weights": support.weights,
        "c": first.c,
        "A": first.A,
        "b": first.b,
        "H": recourse.H,
        "Tx": Tx,
        "integer": first.integer,
        "nonnegative": support.nonnegative,
        "first_stage_equality": first.equality,
        "support_equality": support.equality,
        "recourse_equality": recourse.equality,
    }


def is_in_paper_form(problem: Problem) -> bool:
    """Whether the paper's matrices, the samples and the radius tell all of it."""
    support, ball = problem.uncertainty, problem.ambiguity
    return (
        not (problem.first_stage.size or problem.first_stage.constant or problem.maximizes)
        and not (support.region or support.equality.any() or problem.recourse.equality.any())
        and bool(support.nonnegative.all())
        and len(set(support.weights)) == 1
        and isinstance(ball, Wasserstein)
        and (ball.order, ball.norm) == (2, 2)
        and isinstance(problem.risk, Expectation)
    )
