"""A Chebyshev set's derived program in numbers. The samples enter by their moments alone."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.derivation.derive import Derivation
from reformulate.derivation.meaning import data_of, subsets
from reformulate.derivation.numeric import compile_program, with_first_stage
from reformulate.entries.program import DELTA, Cone, EntryProgram
from reformulate.problem.moments import sample_moments
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Floats, floats
from reformulate.rational.polynomial import Polynomial, Symbol
from reformulate.tractable.numeric import Block, Data, NumericProgram, Rows, instantiate
from reformulate.tractable.reduction import ReducedProgram
from reformulate.tractable.scaling import natural_units
from reformulate.tractable.substitution import LEVEL, substitute

MEAN, COVARIANCE = "mu_hat", "Sigma_hat"
GAMMAS = ("gamma1", "gamma2")


def for_any_moments(derivation: Derivation) -> EntryProgram:
    """`lower`, with the moments and the gammas as data symbols, and `s` the level at the mean."""
    problem = derivation.problem
    assert problem is not None
    data, K = data_of(problem, derivation.structure), problem.uncertainty.size
    for label, shape in ((MEAN, (K,)), (COVARIANCE, (K, K)), *((g, ()) for g in GAMMAS)):
        data.arrays[label] = [(at, 1, (Symbol(label, at),)) for at in np.ndindex(shape)]
    program = compile_program(derivation.blocks)(data, subsets(problem))
    terms = program.objective.terms.items()
    shift = Polynomial({m: c for m, c in terms if any(symbol.name == MEAN for symbol in m)})
    centred = substitute(program, {Symbol(LEVEL): Polynomial.of(Symbol(LEVEL)) - shift})
    return with_first_stage(centred, problem.first_stage)


def all_but_moments(problem: Problem) -> Hashable:
    """The same for problems that differ only in their samples and gammas."""
    first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    arrays = (
        *(first.c, first.A, first.b, first.equality, first.integer),
        *(support.nonnegative, support.S, support.t, support.equality),
        *(recourse.Q, recourse.q, recourse.W, recourse.T0, recourse.h0, recourse.H),
        *(recourse.equality, *recourse.Tx.values()),
    )
    numbers = tuple((array.shape, *array.ravel().tolist()) for array in arrays)
    return numbers, first.constant, tuple(recourse.Tx), problem.risk


def at_moments(reduced: ReducedProgram, problem: Problem, delta: Fraction | None) -> NumericProgram:
    """The program of `for_any_moments`, in units of the standard deviations."""
    given, moments, std = (
        problem.ambiguity,
        sample_moments(problem.uncertainty),
        deviations(problem),
    )
    assert isinstance(given, Chebyshev)
    scalars = {Symbol(g): float(getattr(given, g)) for g in GAMMAS} | {DELTA: float(delta or 0)}
    for label, array in ((MEAN, moments.mean), (COVARIANCE, moments.covariance)):
        scalars |= {Symbol(label, at): float(value) for at, value in np.ndenumerate(array)}
    program = instantiate(reduced, Data(np.zeros((0, len(std))), np.zeros(0), scalars))
    return replace(
        program,
        rows=tuple(_congruent(r, std) if r.cone is Cone.PSD else r for r in program.rows),
        blocks=tuple(block.rescale(_units(block, std)) for block in program.blocks),
    )


def _congruent(rows: Rows, std: Floats) -> Rows:
    second, first = np.tril_indices(rows.sizes[0])
    units = np.append(std, 1.0)
    return replace(rows, matrix=sparse.diags_array(units[first] * units[second]) @ rows.matrix)


def _units(block: Block, std: Floats) -> Floats:
    speeds = np.abs(block.basis[: len(std)] / std[:, None]).max(axis=0, initial=0.0)
    moving = (speeds > 0) & block.source.definite[:-1]
    return floats(np.divide(1.0, speeds, out=natural_units(block, None), where=moving))


def deviations(problem: Problem) -> Floats:
    """Each parameter's standard deviation, or 1 where that is 0."""
    variances = floats(np.diag(sample_moments(problem.uncertainty).covariance))
    return floats(np.sqrt(np.where(variances > 0, variances, 1.0)))


def multipliers(program: NumericProgram, point: Floats) -> Floats:
    """Those of the set's statement, from the program's unknowns."""
    named = program.layout.named
    K = len(named("m"))

    def packed(label: str) -> Floats:
        matrix = np.zeros((K, K))
        matrix[np.triu_indices(K)] = point[named(label)]
        return floats((2 * matrix - np.diag(np.diag(matrix))).T[np.tril_indices(K)])

    if not len(named("r")):
        return np.concatenate([packed("M"), point[named("m")]])
    return np.concatenate([packed("M"), packed("N"), 2 * point[named("m")], point[named("r")]])
