"""The minimal face and centring, applied exactly and once to the program of a generic sample.

From `z'Mz` copositive, to `(Vu)'M(Vu)` non-negative wherever the rows of `Vu` have their signs. `V`
spans the domain, which the linear and squared equalities force every moment matrix into, and it
puts the sample at the origin. The multipliers of the equalities vanish, and with them the reason
why the printed program is badly posed. The value of the completely positive side is kept; that of
the copositive side too, unless the form has null rays.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reformulate.conic.face import Face, NullRays, null_rays
from reformulate.conic.forms import Form, change_coordinates, form_of, keep_terms, sparse_rows
from reformulate.conic.substitution import Change, simplified
from reformulate.entries.program import Cone, Domain, EntryProgram, VectorConstraint
from reformulate.rational.arrays import ONE, Exact, Mask, zeros
from reformulate.rational.linear import row_reduce
from reformulate.rational.polynomial import Polynomial, Symbol


@dataclass(frozen=True, eq=False)
class ReducedForm:
    """A copositive constraint in the coordinates `z = basis @ u[:-1] + origin * u[-1]`.

    The coordinates that are not `definite` run along null rays, or off the face. `rows` lists the
    coordinates of `z` whose signs are worth multiplying, the homogenising one last. `lifted` is the
    form in `z`, less the multipliers that vanished. `number` counts the copositive matrices.
    """

    form: Form
    basis: Exact
    origin: tuple[Polynomial, ...]
    definite: Mask
    off_face: Mask
    rows: tuple[int, ...]
    rays: tuple[NullRays, ...]
    lifted: Form
    domain: Domain
    per_sample: bool
    number: int


@dataclass(frozen=True, eq=False)
class ReducedProgram:
    """`rest` is the program without its copositive constraints, which became `forms`."""

    rest: EntryProgram
    forms: tuple[ReducedForm, ...]
    changes: tuple[Change, ...] = ()

    def rewritten(self, entry: Polynomial) -> Polynomial:
        """A polynomial in the given program's unknowns, in terms of those that are left."""
        for change in self.changes:
            entry = entry if change.keys().isdisjoint(entry.symbols) else entry.substitute(change)
        return entry

    @property
    def has_null_rays(self) -> bool:
        return any(form.rays for form in self.forms)


def reduce_program(program: EntryProgram, *, keep_gap: bool = False) -> ReducedProgram:
    """With `keep_gap` the value is that of the copositive side, duality gap included.

    A matrix must annihilate its null rays in the whole space and not only on the face. That is all
    that the face forgets, so `keep_gap` retains the products of a ray with the other directions.
    """
    program, changes = simplified(program)
    copositive = [m for m in program.matrices if m.cone is Cone.COPOSITIVE]
    program = replace(program, matrices=tuple(m for m in program.matrices if m not in copositive))
    faces: dict[int, Face] = {}
    for matrix in copositive:
        assert matrix.domain is not None
        if id(matrix.domain) not in faces:
            faces[id(matrix.domain)] = Face.of(matrix.domain)
    lifted = [(form_of(matrix), faces[id(matrix.domain)]) for matrix in copositive]
    idle = _idle_unknowns(program, lifted)
    signed = {u.symbol for u in program.unknowns if u.nonnegative}

    forms, corners = [], []
    for number, (matrix, (form, face)) in enumerate(zip(copositive, lifted, strict=True)):
        form = keep_terms(form, idle.isdisjoint)
        may_be_empty = face.parameters and not face.domain.centre
        corner = None if may_be_empty else _least_value(form, face.domain, signed)
        if corner is None:
            forms.append(_on_face(form, face, keep_gap, matrix.per_sample, number))
        else:
            corners.append(VectorConstraint(Cone.NONNEGATIVE, (corner,), matrix.per_sample))
    unknowns = tuple(u for u in program.unknowns if u.symbol not in idle)
    rest = replace(program, unknowns=unknowns, vectors=(*program.vectors, *corners))
    return ReducedProgram(rest, tuple(forms), (*changes, dict.fromkeys(idle, Polynomial())))


def _idle_unknowns(rest: EntryProgram, lifted: list[tuple[Form, Face]]) -> set[Symbol]:
    """Unknowns that appear only in copositive matrices, and vanish from each on its face."""
    idle = {u.symbol for u in rest.unknowns if u.symbol.name != "x"} - rest.objective.symbols
    for vector in rest.vectors:
        idle.difference_update(*(entry.symbols for entry in vector.entries))
    for matrix in rest.matrices:
        idle.difference_update(*(entry.symbols for entry in matrix.entries.values()))
    for form, face in lifted:
        theirs = keep_terms(form, lambda monomial: not idle.isdisjoint(monomial))
        on_face = change_coordinates(theirs, sparse_rows(face.basis))
        idle.difference_update(*(entry.symbols for entry in on_face.values()))
    return idle


def _least_value(form: Form, domain: Domain, signed: set[Symbol]) -> Polynomial | None:
    """The corner, if the form is that plus a multiple of the squared distance from the centre."""
    last = len(domain.nonnegative) - 1
    if any(a != b and b != last for a, b in form):
        return None
    shift: list[list[tuple[int, Any]]] = [[(a, 1)] for a in range(last + 1)]
    for a, value in domain.centre.items():
        shift[a].append((last, value))
    centred = dict(change_coordinates(form, shift))
    corner = centred.pop((last, last), Polynomial())
    is_distance = all(
        a == b
        and a in domain.centre
        and all(c > 0 and signed.issuperset(m) for m, c in entry.terms.items())
        for (a, b), entry in centred.items()
    )
    return corner if is_distance else None


def _on_face(form: Form, face: Face, keep_gap: bool, per_sample: bool, number: int) -> ReducedForm:
    domain = face.domain
    order = len(domain.nonnegative)
    rays = null_rays(form, domain)
    span, along, off = face.basis, zeros(order, 0), zeros(order, 0)
    if rays:
        along = row_reduce(np.hstack([ray.span for ray in rays]).T)[0].T
        span = face.basis_without(along)
        if keep_gap:
            off = face.complement
    basis = np.hstack([span[:, :-1], along, off])
    counts = [span.shape[1] - 1, along.shape[1], off.shape[1], 1]
    kind = np.repeat(["definite", "ray", "off", "definite"], counts)
    origin = _origin(face, span)

    old = sparse_rows(basis)
    for row, value in zip(old, origin, strict=True):
        if value:
            row.append((len(kind) - 1, 1 if value == 1 else value))
    reduced = {
        (a, b): entry
        for (a, b), entry in change_coordinates(form, old).items()
        if "off" not in (kind[a], kind[b]) or "ray" in (kind[a], kind[b])
    }
    rows = _distinct_rows(np.hstack([basis, span[:, -1:]]), domain.nonnegative)
    return ReducedForm(
        reduced,
        basis,
        origin,
        kind == "definite",
        kind == "off",
        rows,
        tuple(rays),
        form,
        domain,
        per_sample,
        number,
    )


def _origin(face: Face, span: Exact) -> tuple[Polynomial, ...]:
    """The point of the span at the sample; where there is no sample, one inside the domain."""
    centre = face.domain.centre
    rows = sparse_rows(span)
    # Each column is a coordinate of z that was left free: its row is a unit vector.
    own = {row[0][0]: a for a, row in reversed(list(enumerate(rows))) if _is_unit(row)}
    at: dict[int, Any] = {k: centre[a] for k, a in own.items() if a in centre}
    if not centre:
        at = {k: face.inside[a] / face.inside[-1] for k, a in own.items()}
    at[span.shape[1] - 1] = 1
    return tuple(
        centre[a] if a in centre else Polynomial.sum(v * at[k] for k, v in row if k in at)
        for a, row in enumerate(rows)
    )


def _is_unit(row: list[tuple[int, Any]]) -> bool:
    return len(row) == 1 and row[0][1] == 1


def _distinct_rows(span: Exact, nonnegative: Mask) -> tuple[int, ...]:
    """One coordinate for each half-space; the homogenising one stands for the constant rows."""
    seen: dict[Any, int] = {}
    for a, row in enumerate(sparse_rows(span)):
        if row and nonnegative[a]:
            first = row[0][1]
            unit = ONE if isinstance(first, Polynomial) else ONE / abs(first)
            seen[tuple((k, v * unit) for k, v in row)] = a
    return tuple(sorted(seen.values()))
