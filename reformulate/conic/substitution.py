"""Changes of variable that keep the value, and leave the multipliers in the matrices alone."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

from reformulate.entries.program import WEIGHT, Cone, EntryProgram, Unknown
from reformulate.rational.polynomial import Monomial, Polynomial, Symbol

LEVEL = "s"
MULTIPLIERS = ("psi", "phi")

# What was put in place of some unknowns.
Change: TypeAlias = Mapping[Symbol, Polynomial]


def substitute(program: EntryProgram, values: Change) -> EntryProgram:
    def changed(entry: Polynomial) -> Polynomial:
        return entry if values.keys().isdisjoint(entry.symbols) else entry.substitute(values)

    return replace(
        program,
        objective=changed(program.objective),
        vectors=tuple(
            replace(vector, entries=tuple(map(changed, vector.entries)))
            for vector in program.vectors
        ),
        matrices=tuple(
            replace(matrix, entries={at: changed(e) for at, e in matrix.entries.items()})
            for matrix in program.matrices
        ),
    )


def without(program: EntryProgram, values: Change) -> EntryProgram:
    """The program with these unknowns replaced, and with no constraint that became `0 == 0`."""
    program = substitute(program, values)
    return replace(
        program,
        unknowns=tuple(u for u in program.unknowns if u.symbol not in values),
        vectors=tuple(v for v in program.vectors if any(v.entries)),
    )


def simplified(program: EntryProgram) -> tuple[EntryProgram, list[Change]]:
    """The program after the three changes below, and what was changed, in order."""
    program, changes = _without_corner_definitions(program)
    zero = _forced_to_zero(program)
    program = without(program, zero) if zero else program
    shift = _level_shift(program)
    return substitute(program, shift), [*changes, zero, shift]


def _forced_to_zero(program: EntryProgram) -> Change:
    """Non-negative unknowns whose negatives are on the diagonal of a copositive matrix.

    So is the multiplier of `|d|^2 <= u^2` where nothing bounds `u`, which leaves no interior.
    """
    matrices = [m for m in program.matrices if m.cone is Cone.COPOSITIVE]
    signed = {(u.symbol,) for u in program.unknowns if u.nonnegative}
    diagonal = (m.entries.get((a, a), Polynomial()) for m in matrices for a in range(m.order))
    negative = (e for e in diagonal if all(m in signed and c < 0 for m, c in e.terms.items()))
    return {symbol: Polynomial() for entry in negative for symbol in entry.symbols}


def _without_corner_definitions(program: EntryProgram) -> tuple[EntryProgram, list[Change]]:
    """From `corner = s + kappa` and `kappa = f`, to `corner = s + f`."""
    in_corners = {
        symbol
        for matrix in program.matrices
        for symbol in matrix.entries.get((matrix.order - 1,) * 2, Polynomial()).symbols
    }
    definable = in_corners - program.objective.symbols
    changes: list[Change] = []
    for unknown in program.unknowns:
        if unknown.symbol in definable and unknown.symbol.name not in ("x", "theta", *MULTIPLIERS):
            definition = _definition(program, unknown)
            if definition is not None:
                changes.append({unknown.symbol: definition})
                program = without(program, changes[-1])
    return program, changes


def _definition(program: EntryProgram, unknown: Unknown) -> Polynomial | None:
    if unknown.nonnegative or unknown.integer:
        return None
    for vector in program.vectors:
        if vector.cone is Cone.ZERO and vector.per_sample == unknown.per_sample:
            for entry in vector.entries:
                factor = entry.coefficient(unknown.symbol)
                if factor and not factor.symbols:
                    return Polynomial.sum(
                        [unknown.symbol, entry * (Fraction(-1) / factor.constant)]
                    )
    return None


def _level_shift(program: EntryProgram) -> Change:
    """From `s + rest` in the objective, to `s` there and `s - rest` in the corner.

    `rest` is the remainder of a sample's summand, or without samples the terms of the multipliers
    and of the centre. The form at its centre is then `s`, and no difference of large terms.
    """
    levels = [u for u in program.unknowns if u.symbol.name == LEVEL and not u.nonnegative]
    if len(levels) != 1:
        return {}
    level = levels[0].symbol
    summand = program.objective.coefficient(WEIGHT) if levels[0].per_sample else program.objective
    factor = summand.coefficient(level)
    if not factor or factor.symbols:
        return {}
    centres = (at for m in program.matrices if m.domain for at in m.domain.centre.values())
    absorbed = {*MULTIPLIERS, *(symbol.name for at in centres for symbol in at.symbols)}

    def is_absorbed(monomial: Monomial) -> bool:
        return WEIGHT not in monomial and any(s.name in absorbed for s in monomial)

    rest = Polynomial(
        {
            monomial: coefficient
            for monomial, coefficient in summand.terms.items()
            if level not in monomial and (levels[0].per_sample or is_absorbed(monomial))
        }
    )
    return {level: Polynomial.of(level) - rest * (Fraction(1) / factor.constant)}
