"""A derived program as it is printed, over the first cone and with no reduction."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from itertools import combinations

import numpy as np

from reformulate.conic.substitution import substitute
from reformulate.entries.program import Cone, EntryProgram, Unknown, VectorConstraint
from reformulate.errors import InputError
from reformulate.problem.names import entry_names
from reformulate.problem.standard import FirstStage
from reformulate.rational.polynomial import Polynomial, Symbol

PRODUCTS = "products"


def over_first_cone(program: EntryProgram) -> EntryProgram:
    """Copositive becomes PSD plus non-negative, and completely positive PSD and non-negative."""
    unknowns, vectors, matrices = list(program.unknowns), list(program.vectors), []
    for number, matrix in enumerate(program.matrices):
        entries = dict(matrix.entries)
        signed = np.flatnonzero(matrix.domain.nonnegative).tolist() if matrix.domain else []
        pairs = list(combinations(signed, 2))
        if matrix.cone is Cone.COPOSITIVE:
            for pair in pairs:
                part = Symbol(PRODUCTS, (number, *pair))
                unknowns.append(Unknown(part, matrix.per_sample, nonnegative=True))
                entries[pair] = entries.get(pair, Polynomial()) - Polynomial.of(part)
        elif matrix.cone is Cone.COMPLETELY_POSITIVE and entries.keys() & pairs:
            signs = tuple(entries[pair] for pair in pairs if pair in entries)
            vectors.append(VectorConstraint(Cone.NONNEGATIVE, signs, matrix.per_sample))
        matrices.append(replace(matrix, cone=Cone.PSD, entries=entries, domain=None))
    return replace(
        program, unknowns=tuple(unknowns), vectors=tuple(vectors), matrices=tuple(matrices)
    )


def at_fixed_values(program: EntryProgram, first: FirstStage) -> EntryProgram:
    """With the values that the first stage's rows fix written in, and with their cost."""
    values: dict[int, Fraction] = {}
    for row, right in zip(first.A[first.equality], first.b[first.equality], strict=True):
        if len(places := np.flatnonzero(row)) == 1:
            values[int(places[0])] = right / row[places[0]]
    for n, name in enumerate(entry_names(first.variables)):
        if n not in values:
            raise InputError(
                name,
                "the printed dual is at a given first-stage decision, and this entry is not fixed",
                "give fix={...} for each first-stage variable, or leave reduced=True",
            )
    cost = first.constant + sum(first.c[n] * value for n, value in values.items())
    program = substitute(program, {Symbol("x", (n,)): Polynomial.of(v) for n, v in values.items()})
    return replace(program, objective=program.objective + cost)
