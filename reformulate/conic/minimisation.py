"""Any derived program as one kind: a minimisation without completely positive matrices."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

from reformulate.algebra.entry_duality import Multipliers, dualise_entries
from reformulate.algebra.from_scalars import to_entry_program
from reformulate.algebra.program import Program
from reformulate.algebra.scalar_program import ScalarProgram
from reformulate.conic.cones import ConeChoice
from reformulate.conic.domains import whole_orthant, with_checked_domains
from reformulate.conic.substitution import LEVEL
from reformulate.conic.template import Instance
from reformulate.derivation.derive import Derivation
from reformulate.derivation.lowering import lower
from reformulate.derivation.meaning import decision
from reformulate.derivation.numeric import with_first_stage
from reformulate.derivation.quadratic import Lifted
from reformulate.entries.program import (
    DELTA,
    RADIUS,
    SAMPLE,
    WEIGHT,
    Cone,
    EntryProgram,
    VectorConstraint,
)
from reformulate.errors import InputError
from reformulate.problem.overrides import require_numbers
from reformulate.problem.standard import Problem
from reformulate.rational.polynomial import Polynomial, Symbol
from reformulate.relation import Relation


@dataclass(frozen=True, eq=False)
class Minimisation:
    """The given program's value is `sign` times that of `entries`, or of its dual if `dualised`.

    `relation` is what that value is to the true one, over the exact cone.
    """

    entries: EntryProgram
    sign: int
    dualised: bool
    relation: Relation
    problem: Problem | None
    delta: Fraction | None

    def cone_for(self, wanted: ConeChoice) -> ConeChoice:
        """Where no coordinate but the last has a sign, the first cone is exact: it is PSD."""
        domains = [matrix.domain for matrix in self.entries.matrices if matrix.domain]
        return wanted if any(d.nonnegative[:-1].any() for d in domains) else ConeChoice()

    @cached_property
    def instance(self) -> Instance:
        return Instance.of(self.entries, self.problem, self.delta)


def minimisation(
    source: Derivation | Lifted | EntryProgram,
    problem: Problem | None = None,
    delta: Fraction | None = None,
) -> Minimisation:
    """A program at a fixed decision is minimised over the first stage, with that stage's cost."""
    relation = Relation.EQUAL
    if isinstance(source, Derivation):
        if source.delta == "delta":
            raise InputError("delta", "it is a symbol", "derive with a number for it")
        program, fixed = last_stage(source)
        problem, delta, relation = source.problem, source.delta, source.relation
    elif isinstance(source, Lifted):
        program, fixed, relation = source.entries, False, source.relation
    elif isinstance(source, EntryProgram):
        decides = any(unknown.symbol.name == "x" for unknown in source.unknowns)
        program, fixed = source, problem is not None and source.sense == "maximize" and not decides
    else:
        cause = f"it is a {type(source).__name__}, not a Derivation or an EntryProgram"
        raise InputError("program", cause, "give what derive() returns")
    program = in_plain_cones(program)
    cones = {matrix.cone for matrix in program.matrices}
    if {Cone.COPOSITIVE, Cone.COMPLETELY_POSITIVE} <= cones:
        cause = "it has both copositive and completely positive matrices"
        raise InputError("program", cause, "replace one kind by a tractable cone")
    dualised = Cone.COMPLETELY_POSITIVE in cones or (fixed and program.sense == "maximize")
    if dualised:
        program = dualise_entries(program, _multipliers(program)).program
    if fixed and problem is not None:
        first = problem.first_stage
        costs = {decision(n): cost for n, cost in enumerate(first.c)} | {(): first.constant}
        program = replace(program, objective=program.objective + Polynomial(costs))
        program = with_first_stage(program, first)
    require_solvable(program, problem, delta)
    sign = 1 if program.sense == "minimize" else -1
    program = replace(program, sense="minimize", objective=program.objective * sign)
    return Minimisation(with_checked_domains(program), sign, dualised, relation, problem, delta)


def last_stage(derivation: Derivation) -> tuple[EntryProgram, bool]:
    """The last stage by entries, and whether the first-stage decision is data in it."""
    stage, problem = derivation.program, derivation.problem
    if not isinstance(stage, Program | ScalarProgram):
        raise InputError("derivation", "its last stage is not a program", "take it further")
    if problem is not None:
        require_numbers(problem)
        labels = {variable.name.label for variable in derivation.blocks.variables}
        if problem.first_stage.size and "x" not in labels:
            derivation = replace(derivation, kind="completely-positive")
    program = lower(derivation)
    if isinstance(stage, ScalarProgram):
        program = to_entry_program(stage, [m.domain for m in program.matrices if m.domain])
    return program, derivation.at_fixed_decision


def in_plain_cones(program: EntryProgram) -> EntryProgram:
    """With entrywise conditions on matrices as rows, and a domain wherever a cone needs one."""
    vectors, matrices = list(program.vectors), []
    for matrix in program.matrices:
        if matrix.cone in (Cone.ZERO, Cone.NONNEGATIVE):
            entries = tuple(matrix.entries.values())
            vectors.append(VectorConstraint(matrix.cone, entries, matrix.per_sample))
        elif matrix.domain is None and matrix.cone is not Cone.PSD:
            matrices.append(replace(matrix, domain=whole_orthant(matrix)))
        else:
            matrices.append(matrix)
    vectors = [vector for vector in vectors if vector.entries]
    return replace(program, vectors=tuple(vectors), matrices=tuple(matrices))


def _multipliers(program: EntryProgram) -> Multipliers:
    """Names under which the dual of a moment problem looks like the program that it came from."""
    unused = {(u.symbol, u.per_sample) for u in program.unknowns if not u.nonnegative}
    taken = {unknown.symbol.name for unknown in program.unknowns}

    def label(name: str, *position: int) -> Symbol:
        return label(name + "'", *position) if name in taken else Symbol(name, position)

    matrices = []
    for number, matrix in enumerate(program.matrices):
        labels: dict[tuple[int, ...], Symbol | None] = {}
        for place in combinations_with_replacement(range(matrix.order), 2):
            entry = matrix.entries.get(place, Polynomial())
            alone = next((s for s in entry.symbols if entry == Polynomial.of(s)), None)
            if alone is not None and (alone, matrix.per_sample) in unused:
                unused.remove((alone, matrix.per_sample))
                labels[place] = None
            else:
                is_corner = place[0] == matrix.order - 1 and matrix.domain is not None
                name = LEVEL if is_corner else "U"
                labels[place] = label(name, number, *place)
        matrices.append(labels)
    vectors: list[dict[tuple[int, ...], Symbol | None]] = [
        {
            (row,): label("psi" if vector.cone is Cone.ZERO else "u", number, row)
            for row in range(len(vector.entries))
        }
        for number, vector in enumerate(program.vectors)
    ]
    return Multipliers(tuple(vectors), tuple(matrices))


def require_solvable(
    program: EntryProgram, problem: Problem | None, delta: Fraction | None
) -> None:
    unknowns = {unknown.symbol for unknown in program.unknowns}
    varying = {unknown.symbol for unknown in program.unknowns if unknown.per_sample}
    data = set() if delta is None else {DELTA}
    if problem is not None:
        require_numbers(problem)
        varying |= {Symbol(SAMPLE, (k,)) for k in range(problem.uncertainty.size)}
        data |= {RADIUS, WEIGHT, *varying}
    for unknown in program.unknowns:
        if unknown.per_sample and (unknown.integer or problem is None):
            cause = "it is an integer for each sample" if problem else "there are no samples for it"
            raise InputError(unknown.symbol.name, cause, "relax it" if problem else "give problem=")
    scopes: list[tuple[Any, bool]] = [((program.objective,), False)]
    scopes += [(vector.entries, vector.per_sample) for vector in program.vectors]
    scopes += [(matrix.entries.values(), matrix.per_sample) for matrix in program.matrices]
    for entries, per_sample in scopes:
        for monomial in {monomial for entry in entries for monomial in entry.terms}:
            others = [symbol for symbol in monomial if symbol not in unknowns]
            term = " * ".join(symbol.name for symbol in monomial)
            if len(monomial) - len(others) > 1:
                raise InputError(term, "unknowns are multiplied", "write the product with a cone")
            if not data.issuperset(others):
                cause = "it holds a symbol that is not an unknown, and has no value"
                raise InputError(term, cause, "declare it, or give problem= and delta=")
            if not per_sample and WEIGHT not in monomial and not varying.isdisjoint(monomial):
                cause = "it belongs to a sample, but is not summed or quantified over the samples"
                raise InputError(term, cause, "take the mean, or ask it of each sample")
