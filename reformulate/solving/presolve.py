"""Setting aside bounds that are so large that they swamp floating point, and seldom bind."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from reformulate.problem.standard import Problem
from reformulate.rational.arrays import ONE, ZERO, Exact, Mask

# A bound this many times the other data squares to more than a conic solver's 8 digits can hold.
FAR = 10_000


@dataclass(frozen=True, eq=False)
class Presolved:
    """`relaxed` is `original` without the rows that the three masks mark.

    That the rows are idle is a guess. Nothing found for `relaxed` counts before `postsolve`.
    """

    original: Problem
    relaxed: Problem
    first_stage: Mask
    support: Mask
    recourse: Mask

    @property
    def count(self) -> int:
        return int(self.first_stage.sum() + self.support.sum() + self.recourse.sum())


def presolve(problem: Problem) -> Presolved | None:
    """The problem without the inequalities that are far beyond all its other data, if any are."""
    first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    equality = np.concatenate([first.equality, support.equality, recourse.equality])
    rooms = np.array(
        [
            *_rooms(first.b, first.A),
            *_rooms(support.t, support.S),
            *_rooms(-recourse.h0, recourse.W, recourse.T0, recourse.H, *recourse.Tx.values()),
        ],
        dtype=object,
    )
    if not (rooms > FAR).any():
        return None
    # A row that keeps the variables away from the origin says how large they are, as samples do.
    size = max([ONE, *abs(support.samples).flat, *abs(rooms[equality | (rooms < 0)])])
    for room in sorted(rooms):
        if room <= FAR * size:
            size = max(size, room)
    far = rooms > size
    if not far.any():
        return None
    masks = np.split(far, np.cumsum([len(first.b), len(support.t)]))
    return Presolved(problem, _only_rows(problem, *(~mask for mask in masks)), *masks)


def _rooms(constants: Exact, *coefficients: Exact) -> list[Fraction]:
    """For rows `a'v <= constant`: how far from the origin each is, in its heaviest variable."""
    rooms = [ZERO] * len(constants)
    for m in np.flatnonzero(constants):
        heaviest = max((abs(a) for part in coefficients for a in part[m] if a), default=ONE)
        rooms[m] = constants[m] / heaviest
    return rooms


def _only_rows(problem: Problem, first_rows: Mask, support_rows: Mask, rows: Mask) -> Problem:
    first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    return replace(
        problem,
        first_stage=replace(
            first, A=first.A[first_rows], b=first.b[first_rows], equality=first.equality[first_rows]
        ),
        uncertainty=replace(
            support,
            S=support.S[support_rows],
            t=support.t[support_rows],
            equality=support.equality[support_rows],
        ),
        recourse=replace(
            recourse,
            W=recourse.W[rows],
            T0=recourse.T0[rows],
            Tx={n: matrix[rows] for n, matrix in recourse.Tx.items()},
            h0=recourse.h0[rows],
            H=recourse.H[rows],
            equality=recourse.equality[rows],
        ),
    )
