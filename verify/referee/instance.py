"""What a candidate is given: a problem in the paper's form, in floats."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field

import numpy as np

from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.risk import Expectation
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact, Floats, floats


@dataclass(eq=False)
class Instance:
    """`Z(xi) = min {(Q xi + q)'y : T xi + h <= W y}` on `{xi >= 0 : S xi <= t}`.

    `samples` has a row for each equally likely sample, and `radius` is that of the 2-Wasserstein
    ball. `problem` is the same in exact numbers, for `derive`. Each call gets its own copy.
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

    @classmethod
    def of(cls, problem: Problem) -> Instance:
        arrays = {name: floats(array) for name, array in matrices(problem).items()}
        radius = float(getattr(problem.ambiguity, "radius", 0))
        return cls(**arrays, radius=radius, problem=_writable_copy(problem))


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


def beyond_paper_form(problem: Problem) -> list[str]:
    """What the problem has that the matrices and the radius do not tell."""
    support, ball = problem.uncertainty, problem.ambiguity
    traits = {
        "a first stage": problem.first_stage.size > 0 or problem.first_stage.constant != 0,
        "a support with abs, max or a norm": bool(support.region),
        "equality rows": problem.recourse.equality.any() or support.equality.any(),
        "uncertainty of either sign": not support.nonnegative.all(),
        "samples of unequal weight": len(set(support.weights)) > 1,
        "another ambiguity set": not isinstance(ball, Wasserstein)
        or (ball.order, ball.norm) != (2, 2),
        "another risk measure": not isinstance(problem.risk, Expectation),
    }
    return [name for name, present in traits.items() if present]
