"""Independent parts of the recourse problem and the support, which are priced one at a time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reformulate.ambiguity.robust import Robust
from reformulate.cutting.float_problem import FloatProblem, Indices
from reformulate.cutting.polyhedron import Polyhedron
from reformulate.cutting.support import Support
from reformulate.deadline import Deadline
from reformulate.problem.standard import Recourse, Uncertainty
from reformulate.rational.arrays import ONE, Exact, Mask, exact, zeros
from reformulate.rational.linear import row_reduce


@dataclass(frozen=True, eq=False)
class Component:
    """Some entries of `xi` and of `p`, and the problem that they make by themselves."""

    xi: Indices
    p: Indices
    model: FloatProblem
    deadline: Deadline

    @cached_property
    def support(self) -> Support:
        return Support(self.model.support, self.model.samples[0], self.deadline)


def split(model: FloatProblem, deadline: Deadline) -> list[Component]:
    found = []
    for xi, p in linked_groups(model):
        whole = (len(p), len(xi)) == model.T0.shape
        found.append(Component(xi, p, model if whole else _restricted(model, xi, p), deadline))
    return found


def linked_groups(model: FloatProblem) -> list[tuple[Indices, Indices]]:
    """The entries of `xi` and `p` in each part with a multiplier. Others do not change the cost."""
    M, K = model.T0.shape
    coupled = (model.T0 != 0) | np.any([matrix != 0 for matrix in model.Tx.values()], axis=0)
    rows = np.pad(model.support.rows != 0, ((0, 0), (0, M)))
    costs = np.hstack([model.Q != 0, model.W.T != 0])
    groups = components(np.vstack([rows, costs, np.hstack([coupled, np.eye(M, dtype=bool)])]))
    return [(each[each < K], each[each >= K] - K) for each in groups if each.max() >= K]


def components(links: Mask) -> list[Indices]:
    """The groups of columns that rows connect."""
    labels = np.arange(links.shape[1])
    for row in links:
        joined = labels[row]
        if len(joined) > 1 and joined.min() < joined.max():
            merged = np.zeros(len(labels), bool)
            merged[joined] = True
            labels[merged[labels]] = joined.min()
    return [np.flatnonzero(labels == label) for label in sorted(set(labels.tolist()))]


def _restricted(model: FloatProblem, xi: Indices, p: Indices) -> FloatProblem:
    uncertainty, recourse = model.problem.uncertainty, model.problem.recourse
    rows = np.flatnonzero(model.support.rows[:, xi].any(axis=1))
    y = np.flatnonzero(model.W[p].any(axis=0) | model.Q[:, xi].any(axis=1))
    part = replace(
        model.problem,
        ambiguity=Robust(),
        uncertainty=Uncertainty(
            variables=(),
            nonnegative=uncertainty.nonnegative[xi],
            S=uncertainty.S[np.ix_(rows, xi)],
            t=uncertainty.t[rows],
            equality=uncertainty.equality[rows],
            samples=zeros(0, len(xi)),
            weights=zeros(0),
        ),
        recourse=Recourse(
            variables=(),
            Q=recourse.Q[np.ix_(y, xi)],
            q=recourse.q[y],
            W=recourse.W[np.ix_(p, y)],
            T0=recourse.T0[np.ix_(p, xi)],
            Tx={n: T[np.ix_(p, xi)] for n, T in recourse.Tx.items() if model.Tx[n][p].any()},
            h0=recourse.h0[p],
            H=recourse.H[p],
            equality=recourse.equality[p],
        ),
    )
    return FloatProblem(part, (model, xi))


def dual_factors(model: FloatProblem) -> list[tuple[Indices, Polyhedron]]:
    """The dual polyhedron as a product: each factor's entries of `p`, and the factor."""
    dual, factors = model.dual, []
    for p in components(dual.rows != 0):
        y = np.flatnonzero(dual.rows[:, p].any(axis=1))
        part = Polyhedron(dual.A[np.ix_(y, p)], dual.b[y], dual.equality[y], dual.nonnegative[p])
        factors.append((p, part))
    return factors


def spare_multipliers(dual: Polyhedron) -> Indices:
    """The multipliers of equalities that others imply: where all can be met, these may be 0."""
    free = np.flatnonzero(~dual.nonnegative)
    return np.delete(free, row_reduce(dual.A[:, free])[1])


def has_rays(dual: Polyhedron) -> bool:
    """Whether the dual polyhedron recedes, so that the recourse is not complete."""
    if len(spare_multipliers(dual)):
        return True
    costs: Exact = -ONE * exact(dual.nonnegative.astype(int))
    return dual.moved(zeros(len(dual.b))).minimise(costs).status == "unbounded"
