"""Proofs that every distribution of a set lies on a hyperplane.

A set with no interior may have no best multipliers. On its flat it does, so the upper bound is
proved there. This is facial reduction (Borwein and Wolkowicz, 1981).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from reformulate.deadline import Deadline
from reformulate.problem.standard import Problem
from reformulate.problem.statement import SCENARIO, Region, symbols
from reformulate.proofs.dual_cones import in_dual_cones
from reformulate.proofs.face_splitting import Witness
from reformulate.proofs.forms import Forms, PairCones
from reformulate.proofs.recourse_proofs import dot
from reformulate.proofs.steps import GroupSteps
from reformulate.proofs.tables import Tables
from reformulate.rational.arrays import ONE, Exact, to_flint, to_fmpq, zeros
from reformulate.rational.polynomial import Polynomial

Rule = Literal["square", "absolute"]


@dataclass(frozen=True, eq=False)
class Reduction:
    """The mean of the square, or the absolute value, of `equality @ (xi, 1)` is at most 0.

    That loss is below `levels - multipliers @ F`, whose mean is at most 0. `losses` has the steps
    for each cell: for the square, or for each sign.
    """

    rule: Rule
    equality: Exact
    multipliers: Exact
    levels: Exact
    losses: tuple[tuple[GroupSteps, ...], ...]


def on_hyperplane(problem: Problem, equality: Exact) -> Problem:
    support = problem.uncertainty
    terms = zip([*symbols(SCENARIO, support.size), Polynomial.of(ONE)], equality, strict=True)
    flat = Region(equalities=(Polynomial.sum(term * factor for term, factor in terms),))
    return replace(problem, uncertainty=replace(support, region=support.region & flat))


def prove_reduction(
    problem: Problem, rule: Rule, equality: Exact, y: Exact, levels: Exact, deadline: Deadline
) -> Reduction | None:
    tables = Tables.of(problem)
    if not in_dual_cones(tables, y) or dot(tables.g, y) + dot(tables.weights, levels) > 0:
        return None
    losses = []
    for sign in (1, -1) if rule == "absolute" else (1,):
        cells = []
        for cell in range(len(tables.cells)):
            forms, own = Forms(problem, cell, zeros(problem.first_stage.size), list(y)), {}
            row, tau = zeros(forms.tau + 1), zeros(forms.tau + 1)
            row[: tables.K], row[-1], tau[-1] = equality[:-1], equality[-1], ONE
            half = np.outer(row, row if rule == "square" else sign * tau) / 2
            for group, *twins in tables.twins:
                level = min(levels[[group, *twins]])
                form = forms.of_group(forms.shared(0), group, to_fmpq(level))
                cones = PairCones.of(problem, cell, group)
                prover = cones.prover(cones.points, deadline, is_linear=False)
                steps = prover.prove(form - to_flint(half + half.T))
                if isinstance(steps, Witness):
                    return None
                own[group] = {**prover.shared, **steps}
            cells.append(GroupSteps({}, own))
        losses.append(tuple(cells))
    return Reduction(rule, equality, y, levels, tuple(losses))
