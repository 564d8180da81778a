"""Proofs of upper bounds on the optimal value. All arguments are exact."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from reformulate.deadline import NEVER, Deadline
from reformulate.problem.risk import Disutility
from reformulate.problem.standard import Problem
from reformulate.proofs.dual_cones import in_dual_cones
from reformulate.proofs.face_splitting import Prover, Witness
from reformulate.proofs.facial_reduction import Reduction
from reformulate.proofs.forms import Forms, PairCones
from reformulate.proofs.hints import Products, hinted_step
from reformulate.proofs.norm_rows import NormProver
from reformulate.proofs.recourse_proofs import (
    Numbers,
    ResponseProof,
    SampleAverageProof,
    dot,
    is_decision,
)
from reformulate.proofs.steps import GroupSteps, Steps, Tangent
from reformulate.proofs.tables import Tables
from reformulate.proofs.trees import TreeProof
from reformulate.rational.arrays import ZERO, Exact, exact, fraction, to_fmpq, zeros


@dataclass(frozen=True, eq=False)
class CellProof:
    """Without `feasibility` on the cell, the recourse dual would say nothing about its cost."""

    feasibility: GroupSteps
    pieces: tuple[GroupSteps, ...]


@dataclass(frozen=True, eq=False)
class Majorant:
    """On every cell, a group's disutility plus `multipliers @ F` is below its level.

    The `reductions` first cut the cells down, one after the other.
    """

    value: Fraction
    x: Exact
    theta: Fraction
    multipliers: Exact
    levels: Exact
    cells: tuple[CellProof, ...]
    reductions: tuple[Reduction, ...] = ()


FiniteProof: TypeAlias = Majorant | TreeProof | SampleAverageProof | ResponseProof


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
# By cell and group, tangents that can take the place of the norm rows.
Tangents: TypeAlias = Mapping[tuple[int, int], Sequence[Tangent]]


def prove_upper(
    problem: Problem,
    x: Numbers,
    theta: Fraction,
    multipliers: Numbers,
    levels: Numbers,
    *,
    products: Mapping[tuple[int, int], Products] | None = None,
    tangents: Tangents | None = None,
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
    claim = _Claim(
        problem, x, theta, multipliers, levels, products or {}, tangents or {}, branch, deadline
    )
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
    tangents: Tangents
    branch: bool
    deadline: Deadline

    def prove(self, cell: int) -> CellProof | None:
        tables = Tables.of(self.problem)
        forms = Forms(self.problem, cell, self.x, list(self.multipliers))
        if not tables.cells[cell].moves_with_sample:
            return self._on_cones(cell, forms, tables.twins)
        return self._by_group(cell, forms, tables.twins)

    def _claims(self, forms: Forms) -> list[tuple[str, Callable[[int], Any]]]:
        """For feasibility and then each piece: the kind of cone, and each group's form."""
        risk = self.problem.risk

        def piece(slope: Fraction, intercept: Fraction) -> Callable[[int], Any]:
            shared, shift = forms.shared(to_fmpq(slope)), slope * self.theta - intercept
            return lambda group: forms.of_group(shared, group, to_fmpq(self.levels[group] + shift))

        pieces = zip(risk.slopes, risk.intercepts, strict=True)
        return [
            ("rays", lambda _: forms.cost),
            *(("pairs" if a else "points", piece(a, b)) for a, b in pieces),
        ]

    def _on_cones(self, cell: int, forms: Forms, groups: list[list[int]]) -> CellProof | None:
        """The proofs where all groups have the same cones."""
        cones, proofs = PairCones.of(self.problem, cell, 0), []
        for number, (kind, form_of) in enumerate(self._claims(forms)):
            is_linear, own = forms.is_linear or not number, {}
            prover = cones.prover(getattr(cones, kind), self.deadline, is_linear=is_linear)
            for group, *_ in groups if number else groups[:1]:
                found = self._steps(prover, cones, forms, form_of(group), (cell, number - 1), group)
                if found is None:
                    return None
                if found:
                    own[group] = found
            proofs.append(GroupSteps(prover.shared, own))
        return CellProof(proofs[0], tuple(proofs[1:]))

    def _by_group(self, cell: int, forms: Forms, groups: list[list[int]]) -> CellProof | None:
        """The proofs where each group has cones of its own."""
        claims = self._claims(forms)
        own: list[dict[int, Steps]] = [{} for _ in claims]
        for group, *_ in groups:
            cones = PairCones.of(self.problem, cell, group)
            for number, (kind, form_of) in enumerate(claims):
                is_linear = forms.is_linear or not number
                prover = cones.prover(getattr(cones, kind), self.deadline, is_linear=is_linear)
                steps = self._steps(prover, cones, forms, form_of(group), (cell, number - 1), group)
                if steps is None:
                    return None
                own[number][group] = {**prover.shared, **steps}
        feasibility, *pieces = (GroupSteps({}, steps) for steps in own)
        return CellProof(feasibility, tuple(pieces))

    def _steps(
        self,
        prover: Prover,
        cones: PairCones,
        forms: Forms,
        form: Any,
        place: tuple[int, int],
        group: int,
    ) -> Steps | None:
        """`place` has the cell and the piece, which is -1 for feasibility."""
        self.deadline.check()
        cell, piece = place
        is_rising = piece >= 0 and self.problem.risk.slopes[piece] > 0
        if isinstance(prover, NormProver) and piece >= 0 and (cell, group) in self.tangents:
            return prover.within(form, self.tangents[cell, group])
        if is_rising and (hint := self.products.get(place)) is not None:
            root, rays = prover.root(), cones.dual_rays(self.deadline)
            places, norms = forms.places, cones.norms
            if step := hinted_step(root, rays, form, places, norms, hint, group, self.deadline):
                return {root.name: step}
        if is_rising and not self.branch:
            return None
        steps = prover.prove(form)
        return None if isinstance(steps, Witness) else steps


def after_reductions(proof: UpperProof, reductions: tuple[Reduction, ...]) -> UpperProof:
    """A proof for the problem that the reductions leave, as one for the original."""

    def preceded(finite: FiniteProof) -> FiniteProof:
        if not isinstance(finite, Majorant):
            return finite
        return replace(finite, reductions=(*reductions, *finite.reductions))

    if isinstance(proof, UnboundedProof):
        return UnboundedProof(preceded(proof.start), preceded(proof.direction))
    return preceded(proof)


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
