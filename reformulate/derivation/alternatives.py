"""Tractable forms of a problem that need no copositive matrix, each derived step by step."""

from __future__ import annotations

from typing import Any, get_args

import numpy as np

from reformulate.algebra.names import Name
from reformulate.ambiguity.registry import stated_set
from reformulate.ambiguity.transport import is_squared_transport
from reformulate.derivation import rules
from reformulate.derivation.derive import Derivation, Level, ProgramKind, derive, with_numbers
from reformulate.derivation.form_steps import Form, form_steps
from reformulate.derivation.lowering import lower
from reformulate.derivation.step import Step
from reformulate.derivation.structure import Structure
from reformulate.errors import InputError, Undecided
from reformulate.problem.rows import is_numeric
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact
from reformulate.rational.polyhedra import generators

FORMS: tuple[Form, ...] = get_args(Form)
MOST_GENERATORS = 1024

_NEEDS_FIXED_COSTS = {
    "socp": "the dual polyhedron moves with the scenario, and has no fixed vertices",
    "quadratic": "the cost of a quadratic rule is cubic",
    "lifted-affine": "the cost of a rule in the squared distance is cubic",
}


def derive_alternative(problem: Problem | None, name: str, *, level: Level = "block") -> Derivation:
    """Derive a tractable form that needs no copositive matrix.

    Args:
        problem: The problem, or None for the general form.
        name: "socp" is exact, with a cone for each sample and vertex of the dual polyhedron.
            "affine", "quadratic" and "lifted-affine" are decision rules, and give upper bounds.
        level: "block" for named matrices of any size, or "entry" for the problem's numbers.

    Returns:
        The record of the steps.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> rf.derive_alternative(problem, "socp").relation.value
        'equal'
    """
    if name not in FORMS:
        raise InputError("form", f"{name!r} is not a known form", f"choose {', '.join(FORMS)}")
    if level not in get_args(Level):
        raise InputError("level", f"{level!r} is not a known level", "choose 'block' or 'entry'")
    if problem is None:
        if level == "entry":
            cause = "the general form has no entries"
            raise InputError("level", cause, "give a spec, or use blocks")
        structure = Structure(uncertain_costs=name == "affine")
        return Derivation(
            None, structure, "copositive", level, None, form_steps(structure, name, True)
        )
    structure = _supported(problem, name)
    given = rules.selections(problem) | (_generators(problem) if name == "socp" else {})
    steps = form_steps(structure, name, len(given.get(rules.RAYS, ())) > 0)
    derivation = Derivation(problem, structure, "copositive", level, None, steps, given)
    if level == "block":
        return derivation
    explanation = "The spec's dimensions and data are written in."
    entries = with_numbers(lower(derivation), problem, None)
    return derivation.then(Step("entries", explanation, lambda _: entries))


def derive_form(
    problem: Problem | None,
    form: str | None,
    *,
    program: ProgramKind = "copositive",
    level: Level = "block",
    delta: Any = None,
) -> Derivation:
    """`derive`, or with a `form`, `derive_alternative`."""
    if form is None:
        return derive(problem, program=program, level=level, delta=delta)
    if delta is not None or program != "copositive":
        option = "delta" if delta is not None else f"program {program}"
        cause = f"the form {form} has no copositive matrix, to perturb or to dualise"
        raise InputError(option, cause, "leave out either this or the form")
    return derive_alternative(problem, form, level=level)


def _supported(problem: Problem, name: str) -> Structure:
    if not isinstance(problem, Problem):
        cause = f"it is a {type(problem).__name__}, not a Problem"
        raise InputError("problem", cause, "read a spec file with load() first")
    place, structure = f"form {name}", Structure.of(problem)
    statement = structure.statement
    if statement.is_sample_average:
        cause = "only the samples can occur, so the sample average LP is exact already"
        raise InputError(place, cause, "leave the form out, or give a positive radius")
    is_ball = is_squared_transport(statement)
    says_nothing = not (statement.by_sample or statement.bounds or statement.cells[1:])
    if not is_ball and not (says_nothing and not statement.cells[0].region):
        cause = "it is derived for 2-Wasserstein balls in the 2-norm, and for robust problems"
        raise InputError(place, cause, "leave the form out, for this set's own program")
    if structure.region:
        cause = "it is derived for supports of linear rows, and this one has norms or `abs`"
        raise InputError(place, cause, "leave the form out, or write the support in linear rows")
    if structure.uncertain_costs and name in _NEEDS_FIXED_COSTS:
        cause = f"the recourse costs are uncertain, so {_NEEDS_FIXED_COSTS[name]}"
        raise InputError(place, cause, "use the form affine, or the copositive program")
    if name == "lifted-affine" and not is_ball:
        cause = "a robust problem has no samples to measure a distance from"
        raise InputError(place, cause, "use the form affine or quadratic")
    return structure


def _generators(problem: Problem) -> dict[Name, Exact]:
    recourse = problem.recourse
    rule = "lifted-affine" if stated_set(problem).statement.by_sample else "affine"
    nearest = f"use the form {rule}, or the copositive program"
    if not is_numeric(recourse.W) or not is_numeric(recourse.q):
        cause = "the dual polyhedron's vertices depend on symbolic parameters"
        raise InputError("form socp", cause, f"give them values, or {nearest}")
    try:
        found = generators(
            recourse.W.T,
            recourse.q,
            equality=np.ones(len(recourse.q), dtype=bool),
            nonnegative=~recourse.equality,
            limit=MOST_GENERATORS,
        )
    except Undecided:
        cause = f"listing the dual polyhedron takes more than {MOST_GENERATORS} vertices and rays"
        raise InputError("form socp", cause, nearest) from None
    if not len(found.vertices):
        raise InputError("form socp", "the dual polyhedron is empty", "bound the recourse cost")
    rays = np.vstack([found.rays, found.lines, -found.lines])
    return {rules.VERTICES: found.vertices, rules.RAYS: rays}
