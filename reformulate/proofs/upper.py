"""Proofs of upper bounds on the optimal value. All arguments are exact."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from reformulate.deadline import NEVER, Deadline
from reformulate.problem.risk import Disutility
from reformulate.problem.standard import Problem
from reformulate.proofs.dual_cones import in_dual_cones
from reformulate.proofs.forms import Forms, PairCones
from reformulate.proofs.hints import Products, hinted_leaf
from reformulate.proofs.recourse_proofs import (
    Numbers,
    ResponseProof,
    SampleAverageProof,
    dot,
    is_decision,
)
from reformulate.proofs.search import Prover, Witness
from reformulate.proofs.steps import Steps
from reformulate.proofs.tables import Tables
from reformulate.rational.arrays import ZERO, Exact, exact, fraction, to_fmpq, zeros


@dataclass(frozen=True, eq=False)
class GroupSteps:
    """Steps that all groups share, and those of single groups.

    Groups with equal samples are proved once, under their first index.
    """

    shared: Steps
    own: Mapping[int, Steps]


@dataclass(frozen=True, eq=False)
class CellProof:
    """Without `feasibility` on the cell, the recourse dual would say nothing about its cost."""

    feasibility: GroupSteps
    pieces: tuple[GroupSteps, ...]


@dataclass(frozen=True, eq=False)
class Majorant:
    """On every cell, a group's disutility plus `multipliers @ F` is below its level."""

    value: Fraction
    x: Exact
    theta: Fraction
    multipliers: Exact
    levels: Exact
    cells: tuple[CellProof, ...]


FiniteProof: TypeAlias = Majorant | SampleAverageProof | ResponseProof


@dataclass(frozen=True, eq=False)
class UnboundedProof:
    """A start, and a proof of negative value for the problem's `recession`."""

    start: FiniteProof
    direction: FiniteProof

    @property
    def value(self) -> float:
        return -math.inf

    @property
    def x(self) -> Exact:
        return self.start.x

    @property
    def theta(self) -> Fraction:
        return self.start.theta


UpperProof: TypeAlias = FiniteProof | UnboundedProof


def prove_upper(
    problem: Problem,
    x: Numbers,
    theta: Fraction,
    multipliers: Numbers,
    levels: Numbers,
    *,
    products: Mapping[tuple[int, int], Products] | None = None,
    branch: bool = True,
    deadline: Deadline = NEVER,
) -> Majorant | None:
    """Prove `c'x + constant + theta + g'multipliers + weights @ levels` an upper bound.

    The hint `products` is tried first, by cell and piece; a cone is split only if that fails and
    `branch` is true. None means false or not proved. Raises `Undecided` when the deadline passes or
    the proof outgrows its limit.
    """
    first, tables = problem.first_stage, Tables.of(problem)
    x, theta, multipliers, levels = exact(x), fraction(theta), exact(multipliers), exact(levels)
    if levels.shape != tables.weights.shape:
        raise ValueError(f"there are {len(levels)} levels for {len(tables.weights)} groups")
    if not is_decision(problem, x) or not in_dual_cones(tables, multipliers):
        return None
    for twins in tables.twins:
        levels[twins] = min(levels[twins])
    claim = _Claim(problem, x, theta, multipliers, levels, products or {}, branch, deadline)
    cells = []
    for cell in range(len(tables.cells)):
        if (proof := claim.prove(cell)) is None:
            return None
        cells.append(proof)
    value = first.constant + dot(first.c, x) + theta + dot(tables.g, multipliers)
    return Majorant(value + dot(tables.weights, levels), x, theta, multipliers, levels, (*cells,))


@dataclass
class _Claim:
    problem: Problem
    x: Exact
    theta: Fraction
    multipliers: Exact
    levels: Exact
    products: Mapping[tuple[int, int], Products]
    branch: bool
    deadline: Deadline

    def prove(self, cell: int) -> CellProof | None:
        tables = Tables.of(self.problem)
        forms = Forms(self.problem, cell, self.x, list(self.multipliers))
        if not tables.cells[cell].moves_with_sample:
            return self._on_cones(cell, forms, tables.twins)
        parts = {}
        for twins in tables.twins:
            if (proof := self._on_cones(cell, forms, [twins])) is None:
                return None
            parts[twins[0]] = (proof.feasibility, *proof.pieces)
        feasibility, *pieces = (
            GroupSteps({}, {i: {**p[k].shared, **p[k].own.get(i, {})} for i, p in parts.items()})
            for k in range(1 + len(self.problem.risk.slopes))
        )
        return CellProof(feasibility, tuple(pieces))

    def _on_cones(self, cell: int, forms: Forms, groups: list[list[int]]) -> CellProof | None:
        """The proofs for groups that have the same cones."""
        cones, risk = PairCones.of(self.problem, cell, groups[0][0]), self.problem.risk
        prover = cones.prover(cones.rays, self.deadline, is_linear=True)
        steps = prover.prove(forms.cost)
        if isinstance(steps, Witness):
            return None
        feasibility, pieces = GroupSteps({**prover.shared, **steps}, {}), []
        for piece, (slope, intercept) in enumerate(zip(risk.slopes, risk.intercepts, strict=True)):
            cone = cones.pairs if slope else cones.points
            prover = cones.prover(cone, self.deadline, is_linear=forms.is_linear)
            hint = self.products.get((cell, piece)) if slope else None
            shared, shift, own = forms.shared(to_fmpq(slope)), slope * self.theta - intercept, {}
            for twins in groups:
                self.deadline.check()
                form = forms.of_group(shared, twins[0], to_fmpq(self.levels[twins[0]] + shift))
                found = self._steps(prover, cones, forms, form, hint, twins[0], bool(slope))
                if found is None:
                    return None
                if found:
                    own[twins[0]] = found
            pieces.append(GroupSteps(prover.shared, own))
        return CellProof(feasibility, tuple(pieces))

    def _steps(
        self,
        prover: Prover,
        cones: PairCones,
        forms: Forms,
        form: Any,
        hint: Products | None,
        group: int,
        is_rising: bool,
    ) -> Steps | None:
        if hint is not None:
            root, rays = prover.root(), cones.dual_rays(self.deadline)
            leaf = hinted_leaf(root, rays, form, forms.places, hint, group, self.deadline)
            if leaf is not None:
                return {root.name: leaf}
        if is_rising and not self.branch:
            return None
        steps = prover.prove(form)
        return None if isinstance(steps, Witness) else steps


def falling(start: UpperProof, direction: FiniteProof | None) -> UnboundedProof | None:
    """The proof of the value `-inf`, if the direction lowers the cost."""
    if isinstance(start, UnboundedProof):
        return start
    if direction is None or direction.value >= 0:
        return None
    return UnboundedProof(start, direction)


def recession(problem: Problem) -> Problem:
    """The problem without the terms that are constant in the decisions.

    Integrality goes too: a rational direction has multiples that are integer.
    """
    first, recourse, slopes = problem.first_stage, problem.recourse, problem.risk.slopes
    return replace(
        problem,
        first_stage=replace(
            first, constant=ZERO, b=zeros(len(first.b)), integer=np.zeros(first.size, dtype=bool)
        ),
        recourse=replace(recourse, T0=zeros(*recourse.T0.shape), h0=zeros(len(recourse.h0))),
        risk=Disutility(slopes, (ZERO,) * len(slopes)),
    )
