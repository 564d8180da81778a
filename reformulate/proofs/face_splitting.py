"""The search for a proof that a quadratic form is non-negative on a polyhedral cone.

Each face is split along directions that hold its anchor fixed, until the form is convex in the
rest; a linear or quadratic program then gives the leaf. Floats only propose. Wherever a proposal
fails, a direction of negative curvature splits the face or refutes the claim, so the search always
ends in a decision.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from flint import fmpq_mat

from reformulate.deadline import NEVER, Deadline
from reformulate.errors import Undecided
from reformulate.proofs.definite import bends, is_semidefinite, submatrix
from reformulate.proofs.faces import Face, SignedCone, to_column
from reformulate.proofs.multipliers import ConvexProgram, combine, from_float
from reformulate.proofs.steps import (
    Concave,
    FaceName,
    Leaf,
    Monotone,
    Relax,
    SparseVector,
    Step,
    Steps,
    Vanishing,
)

FACE_LIMIT = 200_000


@dataclass(frozen=True, eq=False)
class Witness:
    """A column `point` of the cone at which the form is negative."""

    point: Any


@dataclass(frozen=True, eq=False)
class Split:
    """A step with its children. A monotone one holds for the forms with `M d == image`."""

    step: Concave | Monotone | Vanishing
    children: tuple[Face, ...]
    direction: Any = None
    image: Any = None


@dataclass(frozen=True)
class _Linear:
    """The form is the anchor times a linear function."""


Plan: TypeAlias = Split | _Linear | ConvexProgram | None
_NO_PRODUCTS = Leaf({})


@dataclass(eq=False)
class Prover:
    """Proves a family of forms that differ only in the row and column of the last coordinate.

    That coordinate is sign-constrained if the family has several members. `shared` collects the
    steps that they have in common. `flat_groups` are sets of coordinates, without the last one, on
    which the forms are zero; the search splits along these first. It raises `Undecided` when the
    deadline passes, or when it meets more than `face_limit` faces. `try_entrywise` suits a
    cone with no equalities, where the signs of a form's entries often settle a face.
    """

    cone: SignedCone
    flat_groups: Sequence[Sequence[int]] = ()
    deadline: Deadline = NEVER
    face_limit: int = FACE_LIMIT
    try_entrywise: bool = False
    shared: dict[FaceName, Step] = field(default_factory=dict, init=False)
    _plans: dict[FaceName, Plan] = field(default_factory=dict, init=False)

    def root(self) -> Face:
        """The cone itself, on its true span."""
        face = self.cone.whole
        while (split := self._reduction(face)) is not None:
            self._adopt(face, split)
            (face,) = split.children
        return face

    def prove(self, form: Any) -> Steps | Witness:
        """The steps that add to `shared`, or replace some of it, in the proof of this form."""
        own: dict[FaceName, Step] = {}
        waiting = [self.cone.whole]
        seen = {waiting[0].name}
        while waiting:
            self.deadline.check()
            if len(seen) > self.face_limit:
                raise Undecided(f"the proof needs more than {self.face_limit:,} faces")
            face = waiting.pop()
            outcome = self._visit(face, form)
            if isinstance(outcome, Witness):
                return outcome
            step = outcome.step if isinstance(outcome, Split) else outcome
            if step is not self.shared.get(face.name, _NO_PRODUCTS):
                own[face.name] = step
            if isinstance(outcome, Split):
                waiting += [child for child in outcome.children if child.name not in seen]
                seen.update(child.name for child in outcome.children)
        return own

    def _visit(self, face: Face, form: Any) -> Split | Relax | Leaf | Witness:
        if self.try_entrywise and (settled := self._entrywise(face, form)):
            return settled
        if face.name not in self._plans:
            first = self._plan(face, form)
            if isinstance(first, Witness):
                return first
            self._adopt(face, first)
        plan = self._plans[face.name]
        if isinstance(plan, Split):
            if plan.image is None or form * plan.direction == plan.image:
                return plan
            return self._along(face, form, plan.direction) or self._decide(face, form)
        restricted = face.restrict(form)
        if is_semidefinite(restricted, self.deadline):
            return _NO_PRODUCTS
        if isinstance(plan, _Linear):
            return self._linear_leaf(face, form, restricted)
        leaf = None if plan is None else self._convex_leaf(face, form, restricted, plan)
        return leaf or self._decide(face, form)

    def _entrywise(self, face: Face, form: Any) -> Split | Leaf | Witness | None:
        """Drop a coordinate whose row has no negative entry, or all positive entries at once."""
        rows, live = form.tolist(), face.live
        if face.closes(form, {}, self.deadline):
            return _NO_PRODUCTS
        positive = {(a, b): 2 * rows[a][b] for a in live for b in live if a < b and rows[a][b] > 0}
        if face.closes(form, positive, self.deadline):
            return Leaf(positive)
        for a in live:
            if all(rows[a][b] >= 0 for b in live) and not any(rows[a][b] for b in self.cone.free):
                step = Monotone({a: 1}, face.by_coordinate([rows[a][b] for b in live]))
                return Split(step, self._facets(face, [a]))
        return None

    def _adopt(self, face: Face, plan: Plan) -> None:
        self._plans[face.name] = plan
        if isinstance(plan, Split):
            self.shared[face.name] = plan.step

    def _reduction(self, face: Face) -> Split | None:
        step = self.cone.vanishing(face, self.deadline)
        return None if step is None else Split(step, (self.cone.child(face, step.weights),))

    def _plan(self, face: Face, form: Any) -> Plan | Witness:
        """What to do on a face, judged by the block without the anchor, which all forms share."""
        if not face.live:
            return None
        if (reduction := self._reduction(face)) is not None:
            return reduction
        restricted = face.restrict(form)
        rest = range(face.dimension - 1)
        block = submatrix(restricted, rest, rest)
        if not any(block.entries()):
            return _Linear()
        spaces = [self.cone.directions(face, group) for group in self.flat_groups]
        for directions in sorted(spaces, key=lambda space: _most_vertices(space, face)):
            for vector in sorted(directions, key=len):
                if outcome := self._along(face, form, to_column(vector, self.cone.order)):
                    return outcome
        negative, kernel, moving = bends(block)
        for u in kernel if negative is None else [negative]:
            direction = face.basis * fmpq_mat(face.dimension, 1, [*u.entries(), 0])
            if outcome := self._along(face, form, direction):
                return outcome
        return ConvexProgram.of(restricted, face.normals, moving)

    def _along(self, face: Face, form: Any, direction: Any) -> Split | Witness | None:
        """Split along a direction with `d'M d <= 0`; None for a line that the form ignores."""
        direction = primitive(direction)
        if not any(direction[j, 0] > 0 for j in face.live):
            direction = -direction
        moved = [j for j in face.live if direction[j, 0]]
        if any(direction[j, 0] < 0 for j in moved):
            return Split(Concave(_sparse(direction)), self._facets(face, moved))
        if _value(form, direction) < 0:
            return Witness(direction)
        for ray in (direction, -direction):
            image = form * ray
            weights, point = combine(face.normals, face.cobasis * image, self.deadline)
            if weights is None:
                return _descend(form, face.basis * point, ray)
            if moved:
                step = Monotone(_sparse(ray), face.by_coordinate(weights))
                return Split(step, self._facets(face, moved), ray, image)
        return None

    def _facets(self, face: Face, moved: list[int]) -> tuple[Face, ...]:
        return tuple(dict.fromkeys(self.cone.child(face, [j]) for j in moved))

    def _decide(self, face: Face, form: Any) -> Split | Relax | Leaf | Witness:
        negative, _, _ = bends(face.restrict(form))
        outcome = None if negative is None else self._along(face, form, face.basis * negative)
        return outcome or _NO_PRODUCTS

    def _linear_leaf(
        self, face: Face, form: Any, restricted: Any
    ) -> Split | Relax | Leaf | Witness:
        last = face.dimension - 1
        linear = submatrix(restricted, range(face.dimension), [last]) * 2
        linear[last, 0] /= 2
        weights, falling = combine(face.normals, linear, self.deadline)
        if weights is not None:
            return _times_anchor(face, weights)
        if falling[last, 0]:
            return Witness(face.basis * falling)
        anchor = to_column({last: 1}, face.dimension)
        _, start = combine(face.normals, -anchor, self.deadline)
        if start is None:
            return self._decide(face, form)
        return _descend(form, face.basis * start, face.basis * falling)

    def _convex_leaf(
        self, face: Face, form: Any, restricted: Any, program: ConvexProgram
    ) -> Leaf | Witness | None:
        estimate = program.estimate(restricted)
        if estimate is None:
            return None
        leaf = _times_anchor(face, [from_float(weight) for weight in estimate.tolist()])
        if leaf.products and face.closes(form, leaf.products, self.deadline):
            return leaf
        stationary = program.on_active_set(restricted, estimate.nonzero()[0].tolist())
        if stationary is None:
            return None
        u, weights = stationary
        point = face.basis * u
        if _value(form, point) < 0 and all(point[j, 0] >= 0 for j in face.live):
            return Witness(point)
        leaf = _times_anchor(face, weights)
        closed = min(weights) >= 0 and face.closes(form, leaf.products, self.deadline)
        return leaf if closed else None


def _most_vertices(directions: list[SparseVector], face: Face) -> int:
    """A bound on the leaves that splitting along all these directions leads to."""
    moved = {j for direction in directions for j in direction}.intersection(face.live)
    return math.comb(len(moved), min(len(directions), len(moved)))


def _times_anchor(face: Face, weights: list[Any]) -> Leaf:
    return Leaf({(j, face.live[-1]): value for j, value in face.by_coordinate(weights).items()})


def _value(form: Any, point: Any) -> Any:
    return (point.transpose() * form * point)[0, 0]


def _descend(form: Any, start: Any, ray: Any) -> Witness:
    """Follow a ray of the cone along which the form is known to fall without bound."""
    while _value(form, start + ray) >= 0:
        ray = ray * 16
    return Witness(start + ray)


def primitive(column: Any) -> Any:
    """The shortest integer column with the same direction."""
    integers = column.numer_denom()[0]
    entries = integers.entries()
    divisor = entries[0]
    for entry in entries:
        divisor = divisor.gcd(entry)
    return fmpq_mat(integers) / divisor


def _sparse(column: Any) -> SparseVector:
    return {j: entry for j, entry in enumerate(column.entries()) if entry}
