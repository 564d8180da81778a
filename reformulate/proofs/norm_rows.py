"""Proofs that a quadratic form is non-negative on a cone that also has norm rows.

Faces are split along the multipliers alone, which the norm rows do not hold. On each face that is
left, a small conic program chooses tangents to those rows and multiples of their squares. What
remains is a claim on a polyhedral cone, which the exact search decides.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_mat

from reformulate.backends.builder import Builder, Optimum
from reformulate.entries.program import Cone
from reformulate.errors import Undecided
from reformulate.proofs.definite import submatrix
from reformulate.proofs.face_splitting import Plan, Prover, Split, Witness
from reformulate.proofs.faces import Face, SignedCone, to_column
from reformulate.proofs.s_procedure import Monomials, require_nonnegative
from reformulate.proofs.steps import Relax, Steps, Tangent, coordinates
from reformulate.proofs.tables import NormTable
from reformulate.rational.arrays import (
    ONE,
    Exact,
    Floats,
    exact,
    floats,
    from_flint,
    identity,
    to_flint,
    to_fmpq,
    zeros,
)
from reformulate.rational.rounding import decimals, unit_vector

# A multiplier below this, beside a form of size 1, is the conic solver's zero.
NEGLIGIBLE = 1e-10
# Neighbours of a tangent at this angle surround the solver's error, and lose only its square.
SPREAD = 1e-4
MOST_WALLS = 200


class _NeedsWalls(Exception):
    """The recourse problem is feasible within the norm rows, as these tangents show."""

    def __init__(self, tangents: list[Tangent]) -> None:
        self.tangents = tangents


@dataclass(eq=False)
class NormProver(Prover):
    """The `norms` are in the cone's coordinates, and `flat_groups` has the multipliers alone.

    A `Witness` from here means "not proved", since its point may break a norm row.
    """

    norms: Sequence[NormTable] = ()
    walls: list[Tangent] = field(default_factory=list)
    is_nested: bool = False

    def prove(self, form: Any) -> Steps | Witness:
        while len(self.walls) <= MOST_WALLS:
            try:
                return self._within_walls(form) if self.walls else super().prove(form)
            except _NeedsWalls as needed:
                if self.is_nested:
                    raise
                if set(needed.tangents) <= set(self.walls):
                    break
                self.walls += needed.tangents
        return Witness(fmpq_mat(self.cone.order, 1))

    def within(self, form: Any, tangents: Sequence[Tangent]) -> Steps | None:
        """A proof on the polyhedral cone that has these tangents for the norm rows."""
        whole, tangents = self.cone.whole, tuple(tangents)
        inner = Prover(self._with_tangents(whole, tangents), self.flat_groups, self.deadline)
        steps = inner.prove(_widened_form(from_flint(form), len(tangents)))
        if isinstance(steps, Witness):
            return None
        return {whole.name: Relax({}, tangents, False, {**inner.shared, **steps})}

    def linear_leaf(self, face: Face, form: Any) -> Relax | Witness:
        return self._decide(face, form)

    def _within_walls(self, form: Any) -> Steps | Witness:
        whole, count = self.cone.whole, len(self.walls)
        norms = [NormTable(_widened(norm.rows, count), norm.weights) for norm in self.norms]
        cone = self._with_tangents(whole, self.walls)
        inner = NormProver(cone, self.flat_groups, self.deadline, norms=norms, is_nested=True)
        steps = inner.prove(_widened_form(from_flint(form), count))
        if isinstance(steps, Witness):
            return steps
        return {whole.name: Relax({}, tuple(self.walls), True, {**inner.shared, **steps})}

    def _plan(self, face: Face, form: Any) -> Plan | Witness:
        if not face.live or (reduction := self._reduction(face)) is not None:
            return reduction if face.live else None
        for vector in sorted(self.cone.directions(face, self.flat_groups[0]), key=len):
            if outcome := self._along(face, form, to_column(vector, self.cone.order)):
                return outcome
        return None

    def _along(self, face: Face, form: Any, direction: Any) -> Split | Witness | None:
        outcome = super()._along(face, form, direction)
        if isinstance(outcome, Witness):
            # The slope along a ray of the multipliers may have its sign only within the norms.
            tau, tangents = to_column({self.cone.order - 1: 1}, self.cone.order), []
            for ray in (direction, -direction):
                slope = form * ray * tau.transpose()
                for _, tangents_found in self._multipliers(face, slope + slope.transpose(), False):
                    tangents += tangents_found
            if tangents:
                raise _NeedsWalls(tangents)
        return outcome

    def _decide(self, face: Face, form: Any) -> Relax | Witness:
        for squares, tangents in self._attempts(face, form):
            factors = {j: to_fmpq(factor) for j, factor in squares.items()}
            rest = from_flint(less_squares(form, self.norms, factors))
            inner = Prover(self._with_tangents(face, tangents), deadline=self.deadline)
            steps = inner.prove(_widened_form(rest, len(tangents)))
            if not isinstance(steps, Witness):
                return Relax(factors, tuple(tangents), False, {**inner.shared, **steps})
        return Witness(fmpq_mat(self.cone.order, 1))

    def _attempts(
        self, face: Face, form: Any
    ) -> Iterator[tuple[dict[int, Fraction], list[Tangent]]]:
        if self.cone.order - 1 not in face.live:
            yield {}, []
        for products in (False, True):
            yield from self._multipliers(face, form, products)

    def _multipliers(
        self, face: Face, form: Any, products: bool
    ) -> Iterator[tuple[dict[int, Fraction], list[Tangent]]]:
        """Those that leave the form the most room, and then with more tangents around theirs."""
        if self.cone.order - 1 not in face.live:
            return
        exact_basis = _scenario_basis(face)
        basis = floats(from_flint(exact_basis))
        matrix = floats(from_flint(exact_basis.transpose() * form * exact_basis))
        norms = [
            floats(norm.rows) * np.sqrt(floats([ONE, *norm.weights]))[:, None] @ basis
            for norm in self.norms
        ]
        frame = _frame(matrix, norms)
        matrix, norms = frame.T @ matrix @ frame, [norm @ frame for norm in norms]
        size = np.abs(matrix).max() or 1.0
        sizes = [np.abs(norm).max() or 1.0 for norm in norms]
        curved = np.asarray(matrix[:-1].any(axis=0))
        for norm in norms if products else ():
            curved |= norm.any(axis=0) & (not norm[0, :-1].any())
        monomials, builder = Monomials(curved), Builder()
        room = builder.variables([-1.0])
        builder.require(Cone.NONNEGATIVE, [1.0], (-1, room))
        spared = np.diag(monomials.curved if products else np.eye(len(curved))[-1]).astype(float)
        constraint = require_nonnegative(
            builder,
            monomials,
            monomials.of_form(matrix / size)[None],
            [(-monomials.of_form(spared)[:, None], room)],
            (basis[list(face.live)] @ frame)[None],
            [norm[None] / unit for norm, unit in zip(norms, sizes, strict=True)],
            products=products,
        )
        try:
            optimum = builder.solve(self.deadline, interior=True)
        except Undecided:
            self.deadline.check()
            return
        if optimum.status != "optimal" or optimum.value > 1e3 * NEGLIGIBLE:
            return
        squares = {
            j: decimals(value * size / sizes[j] ** 2, 15).item()
            for j, variables in enumerate(constraint.squares)
            if (value := optimum.point[variables].sum()) > NEGLIGIBLE
        }
        for spread in (False, True):
            yield squares, self._tangents(optimum, constraint.tangents, spread)

    def _tangents(self, optimum: Optimum, variables: list[Any], spread: bool) -> list[Tangent]:
        tangents = []
        for j, (norm, chosen) in enumerate(zip(self.norms, variables, strict=True)):
            found = optimum.point[chosen[0]]
            used = found[found[:, 0] > NEGLIGIBLE * 10]
            normals = [-each[1:] for each in used if each[1:].any()]
            if spread:
                axes = np.vstack([np.eye(len(norm.weights)), -np.eye(len(norm.weights))])
                near = [n / np.linalg.norm(n) + SPREAD * axis for n in normals[:1] for axis in axes]
                normals += [*near, *axes]
            tangents += [(j, tuple(unit_vector(normal, norm.weights))) for normal in normals]
        return list(dict.fromkeys(tangents))

    def _with_tangents(self, face: Face, tangents: Sequence[Tangent]) -> SignedCone:
        count = len(tangents)
        held = np.vstack([self.cone.equalities, identity(self.cone.order)[coordinates(face.name)]])
        slacks = zeros(count, self.cone.order)
        for row, (j, normal) in zip(slacks, tangents, strict=True):
            norm = self.norms[j]
            row[:] = norm.rows[0] - (norm.weights * np.array(normal, object)) @ norm.rows[1:]
        equalities = _widened(np.vstack([held, slacks]), count)
        equalities[len(held) :, -1 - count : -1] = -identity(count)
        signs = np.insert(self.cone.nonnegative, -1, np.ones(count, bool))
        return SignedCone(equalities, signs)


def less_squares(form: Any, norms: Sequence[NormTable], factors: Mapping[int, Any]) -> Any:
    """The form less these multiples of `bound^2 - sum(weight * entry^2)`."""
    for j, factor in factors.items():
        rows, weights = to_flint(norms[j].rows), to_flint(np.diag(exact([-ONE, *norms[j].weights])))
        form = form + rows.transpose() * (weights * factor) * rows
    return form


def _scenario_basis(face: Face) -> Any:
    """A basis of the face whose parameters are coordinates of the scenario, and last of all tau."""
    order = face.basis.nrows()
    rows = range(face.dimension)
    reduced = submatrix(face.cobasis, rows, [order - 1, *range(order - 1)]).rref()[0]
    return submatrix(reduced, [*rows[1:], 0], [*range(1, order), 0]).transpose()


def _frame(matrix: Floats, norms: list[Floats]) -> Floats:
    """Coordinates that start at the centre of the norm rows, in units of their radii."""
    entries = np.vstack([norm[1:] for norm in norms])
    frame = np.eye(len(matrix))
    frame[:-1, -1] = np.linalg.lstsq(entries[:, :-1], -entries[:, -1])[0]
    for norm in norms:
        rates, radius = np.abs(norm[1:, :-1]).max(axis=0), (norm @ frame)[0, -1]
        if radius > 0:
            frame[np.diag_indices(len(rates))] = np.divide(
                radius, rates, out=np.diag(frame)[:-1].copy(), where=rates > 0
            )
    return frame


def _widened(rows: Exact, count: int) -> Exact:
    """With zero columns for more coordinates, just before the last."""
    return np.hstack([rows[:, :-1], zeros(len(rows), count), rows[:, -1:]])


def _widened_form(form: Exact, count: int) -> Any:
    return to_flint(_widened(_widened(form, count).T, count))
