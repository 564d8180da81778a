"""Exact lower bounds on the value of a derived copositive program.

A copositive matrix `M` has `z'M z >= 0` at every `z` of the right signs, and each such `z` gives a
linear constraint that all feasible points satisfy.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from reformulate.deadline import Deadline
from reformulate.rational.arrays import ONE, ZERO, Exact, Extended, exact, fraction, to_fmpq, zeros
from reformulate.rational.lp import solve_lp
from verify.claims.cones import Member
from verify.claims.expanded import Affine, Block, Expanded, add_to
from verify.claims.truth import SOLVE_SECONDS, Term
from verify.oracle.master import Cut, minimise


@dataclass(frozen=True, eq=False)
class Probes:
    """By sample, `vectors` and half-lines for its matrices; and `members` of the other cones.

    `attain()` is a value that a distribution of the set, on these vectors, is proved to have.
    """

    vectors: Mapping[int, Sequence[Exact]] = field(default_factory=dict)
    lines: Mapping[int, Sequence[tuple[Exact, Exact]]] = field(default_factory=dict)
    members: Sequence[Member] = ()
    attain: Callable[[], Extended] = lambda: -math.inf


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A lower bound and its point. It is `attained` if the whole program has that value."""

    value: Extended
    values: list[Any]
    attained: bool


def floor(
    program: Expanded, decompositions: Iterable[Sequence[Term]]
) -> tuple[Extended, Exact | None]:
    """The bound that these weights on the constraints prove, or `-inf`; and the x that sets it."""
    cuts = [cut for terms in decompositions if (cut := _cut(program, terms))]
    decisions = program.named("x")
    if not cuts or not decisions:
        return max((cut.offset for cut in cuts), default=-math.inf), None
    own = {0, *decisions}
    equal = [row for row in program.equalities if own.issuperset(row)]
    rows = equal + [row for row in program.nonnegative_rows if own.issuperset(row)]
    stage = replace(
        program.problem.first_stage,
        A=-dense(rows, decisions),
        b=dense(rows, [0])[:, 0],
        equality=np.arange(len(rows)) < len(equal),
        integer=np.array([column in program.integer for column in decisions]),
    )
    return minimise(stage, cuts)


def _cut(program: Expanded, terms: Sequence[Term]) -> Cut | None:
    """The objective less the weighted constraints, if that leaves nothing negative but in `x`."""
    rest = dict(program.objective)
    for term in terms:
        block = program.blocks[term.sample, term.piece]
        if not _has_signs(block, term.z):
            return None
        add_to(rest, _form(block, term.z), -to_fmpq(term.weight))
    defined = set(program.named("kappa"))
    for row in program.equalities:
        for column in defined.intersection(row).intersection(rest):
            add_to(rest, row, -rest[column] / row[column])
    gradient = exact([rest.pop(column, 0) for column in program.named("x")])
    offset = fraction(rest.pop(0, 0))
    if all(column in program.signed and value > 0 for column, value in rest.items()):
        return Cut(gradient, offset)
    return None


def relax(program: Expanded, probes: Probes) -> Relaxed:
    """The program with its cones replaced by what the probes show of them, and no integrality."""
    rows = [*program.equalities, *program.nonnegative_rows]
    for (sample, _), block in program.blocks.items():
        rows += [_form(block, z) for z in probes.vectors.get(sample, ()) if _has_signs(block, z)]
        for start, ray in probes.lines.get(sample, ()):
            # A form that is linear along a half-line must not fall along it.
            if _has_signs(block, start) and _has_signs(block, ray) and not _form(block, ray):
                rows.append(_form(block, start + ray))
                add_to(rows[-1], _form(block, start), -1)
    for conic in program.conics:
        for member in conic.members(probes.members):
            rows.append({})
            for entry, value in zip(conic.entries, member * conic.multiplicities, strict=True):
                add_to(rows[-1], entry, to_fmpq(value))
    columns = sorted(set(program.objective).union(*rows) - {0})
    result = solve_lp(
        dense([program.objective], columns)[0],
        dense(rows, columns, sign=-1),
        dense(rows, [0])[:, 0],
        equality=np.arange(len(rows)) < len(program.equalities),
        deadline=Deadline.after(SOLVE_SECONDS),
    )
    value = result.value + fraction(program.objective.get(0, ZERO))
    if result.status == "infeasible":
        return Relaxed(value, [], attained=False)
    point = {0: ONE} | dict(zip(columns, result.point, strict=True))
    values = [to_fmpq(point.get(column, ZERO)) for column in range(len(program.columns) + 1)]
    whole = not program.blocks and (result.status == "optimal" or not program.conics)
    return Relaxed(value, values, attained=whole and program.holds_apart_from_blocks(values))


def obstruction(program: Expanded) -> str | None:
    """A zero on the diagonal whose row holds a constant of the wrong sign: no point is feasible."""
    for block in program.blocks.values():
        for (row, column), entry in block.entries.items():
            if row == column or set(entry) != {0}:
                continue
            wrong = entry[0] < 0 or not block.nonnegative[[row, column]].all()
            for zero in (row, column):
                if wrong and (zero, zero) not in block.entries:
                    return (
                        f"diagonal entry {zero + 1} of the matrix is identically 0, and its row "
                        f"holds the constant {entry[0]}"
                    )
    return None


def dense(rows: Sequence[Affine], columns: Sequence[int], sign: int = 1) -> Exact:
    """Negating afterwards would touch every zero, and nearly all entries are zeros."""
    matrix, place = zeros(len(rows), len(columns)), {c: n for n, c in enumerate(columns)}
    for number, row in enumerate(rows):
        for column in place.keys() & row.keys():
            matrix[number, place[column]] = fraction(sign * row[column])
    return matrix


def _has_signs(block: Block, z: Exact) -> bool:
    return len(z) == len(block.nonnegative) and all(v >= 0 for v in z[block.nonnegative])


def _form(block: Block, z: Exact) -> Affine:
    total: Affine = {}
    values = [to_fmpq(v) for v in z]
    for (row, column), entry in block.entries.items():
        if product := values[row] * values[column]:
            add_to(total, entry, product if row == column else 2 * product)
    return total
