"""Whether an ambiguity set holds a distribution, and whether it holds one with room to spare."""

from __future__ import annotations

import itertools
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from reformulate.cutting.float_problem import FloatProblem
from reformulate.cutting.induced import Induced
from reformulate.cutting.interior import Interior
from reformulate.cutting.route import solve_exactly
from reformulate.cutting.snapping import Snapper
from reformulate.deadline import NEVER, Deadline
from reformulate.entries.program import Cone
from reformulate.errors import EmptySet, Undecided
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import FirstStage, Problem, Recourse, Uncertainty
from reformulate.proofs.lower_terms import atom_terms
from reformulate.proofs.lower_weights import reach_of
from reformulate.proofs.tables import Tables
from reformulate.proofs.upper import prove_upper
from reformulate.rational.arrays import ONE, ZERO, Exact, exact, identity, to_flint, zeros
from reformulate.rational.linear import null_space

# Seconds for either question. One that is left open refuses nothing, and claims nothing.
PATIENCE = 20.0


def require_distribution(problem: Problem, deadline: Deadline = NEVER) -> None:
    """Raises `EmptySet` if the set is proved to be empty."""
    if problem.symbols or not _is_empty(problem.ambiguity, problem.uncertainty, deadline):
        return
    raise EmptySet(
        "[ambiguity]",
        "the set is empty: no distribution on the support meets all of its constraints",
        "check that the means lie in the support and that the spreads fit into it; "
        "widen the support or the radius, or write <= in place of ==",
    )


def has_slater_point(problem: Problem) -> bool | None:
    """True if a distribution is found whose moments can be moved a little in every way.

    That is Slater's condition, relative to the moments that the cells can have at all. Under it the
    worst case and its dual have one value (Shapiro, 2001). None means that none was found.
    """
    return None if problem.symbols else _has_slater_point(problem.ambiguity, problem.uncertainty)


def _without_loss(ambiguity: Ambiguity, uncertainty: Uncertainty) -> Problem:
    """A problem whose value is 0 if the set holds a distribution, and `-inf` if not."""
    none, K, one = np.zeros(0, bool), uncertainty.size, np.zeros(1, bool)
    first = FirstStage((), zeros(0), ZERO, zeros(0, 0), zeros(0), none, none)
    cost, W = exact([1]), identity(1)
    recourse = Recourse((), zeros(1, K), cost, W, zeros(1, K), {}, zeros(1), zeros(1, 0), one)
    return Problem("", first, uncertainty, recourse, ambiguity)


@lru_cache(maxsize=8)
def _is_empty(ambiguity: Ambiguity, uncertainty: Uncertainty, deadline: Deadline) -> bool:
    problem = _without_loss(ambiguity, uncertainty)
    tables, deadline = Tables.of(problem), deadline.within(PATIENCE, "it takes too long")
    if not tables.size and not uncertainty.region:
        return False
    with suppress(Undecided):
        # With no multipliers, a negative level holds only on cells that are empty themselves.
        levels = np.full(len(tables.weights), -ONE)
        if prove_upper(problem, (), ZERO, zeros(tables.size), levels, deadline=deadline):
            return True
    return bool(tables.size) and solve_exactly(problem, deadline=deadline).upper < 0


@lru_cache(maxsize=8)
def _has_slater_point(ambiguity: Ambiguity, uncertainty: Uncertainty) -> bool | None:
    problem = _without_loss(ambiguity, uncertainty)
    tables, deadline = Tables.of(problem), NEVER.within(PATIENCE, "it takes too long")
    if not tables.size:
        return True
    try:
        induced = Induced(FloatProblem(problem), deadline)
        seed = Interior(induced.cells, deadline).seed
        atoms = Snapper(induced).atoms(replace(seed.pairs, p=seed.pairs.p + 1))
        if len({atom.group for atom in atoms}) < len(tables.weights):
            return None
        if not reach_of(problem, atoms, atoms, seed.cuts, deadline, wanted_slacks=seed.cuts):
            return None
    except Undecided:
        return None
    # Every atom and slack has weight to spare, so the moments can move along all of these.
    moments = exact(atom_terms(problem, atoms)[:, 2:])
    firsts = {atom.group: row for atom, row in zip(atoms, moments, strict=True)}
    moves = [row - firsts[atom.group] for atom, row in zip(atoms, moments, strict=True)]
    moves += [cut.terms[2:] for cut in seed.cuts]
    moves += [*tables.G.T, *identity(tables.size)[tables.signed]]
    fixed = null_space(np.array(moves))
    return True if not fixed.size or _is_constant(tables, fixed) else None


def _is_constant(tables: Tables, combinations: Exact) -> bool:
    """Whether these combinations of the moments are the same all over each group's cells."""
    if any(combinations[place].any() for cone, place in tables.cones if cone is not Cone.ZERO):
        return False
    if len(tables.cells) > 1:
        return not any(
            tables.form(c, y).any() for c in range(len(tables.cells)) for y in combinations.T
        )
    for y, group in itertools.product(combinations.T, range(len(tables.weights))):
        basis = null_space(tables.at_group(tables.cells[0].equalities, group))
        extended = np.vstack(
            [basis[:-1], np.outer(exact([*tables.samples[group], ONE]), basis[-1])]
        )
        form = to_flint(extended.T) * to_flint(tables.form(0, y)) * to_flint(extended)
        if any(form.entries()[:-1]):
            return False
    return True
