"""A problem changed as the options of a command ask."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.decisions import constraint_texts, own_variables
from reformulate.problem.fields import has_symbols
from reformulate.problem.names import entry_names, number_text, shorten, suggestion
from reformulate.problem.numbers import exact_number, shaped_array
from reformulate.problem.rows import is_numeric
from reformulate.problem.standard import FirstStage, Problem
from reformulate.problem.validation import validate
from reformulate.rational.arrays import ONE, ZERO, Exact, zeros
from reformulate.rational.lp import solve_lp


def with_radius(problem: Problem, radius: Any) -> Problem:
    """Replace the radius. An empirical problem becomes 2-Wasserstein.

    Args:
        problem: The problem.
        radius: A number that is 0 or more.

    Returns:
        The changed problem, whose set keeps its other settings.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> rf.with_radius(problem, 0).is_sample_average
        True
    """
    value, ambiguity = exact_number(radius, "--radius"), problem.ambiguity
    if value < 0:
        raise InputError("--radius", f"the radius is {number_text(value)}", "give 0 or more")
    changed = replace(problem, ambiguity=ambiguity.with_radius(value))
    if has_symbols(ambiguity):
        changed = _without_unused_symbols(changed)
    # Either has been checked in part only.
    if problem.symbols or (problem.is_sample_average and value):
        validate(changed)
    with suppress(InputError):  # A user's own set may keep its radius under another key.
        changed.read_from(problem.written and problem.written.with_radius(value))
    return changed


def _without_unused_symbols(problem: Problem) -> Problem:
    first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    arrays = [first.c, np.array([first.constant]), first.A, first.b, support.S, support.t]
    arrays += [recourse.Q, recourse.q, recourse.W, recourse.T0, recourse.h0, recourse.H]
    used = {
        symbol.name.partition("[")[0]
        for array in (*arrays, *recourse.Tx.values())
        for entry in array.flat
        for symbol in getattr(entry, "free_symbols", ())
    }
    return replace(problem, symbols=tuple(s for s in problem.symbols if s.name in used))


def with_fixed(problem: Problem, values: Mapping[str, Any]) -> Problem:
    """Fix first-stage variables, by adding a row `x[n] == value` for each entry.

    Args:
        problem: The problem.
        values: By a variable's name, or one entry's such as `x[0]`.

    Returns:
        The changed problem.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], H=[[-1]], c=[1], samples=[3, 5])
        >>> rf.with_fixed(problem, {"x": [2]}).first_stage.b.tolist()
        [Fraction(2, 1)]
    """
    first = problem.first_stage
    fixed = _fixed_entries(first, values)
    if not fixed:
        return problem
    places = sorted(fixed)
    rows = zeros(len(places), first.size)
    rows[np.arange(len(places)), places] = ONE
    changed = replace(
        first,
        A=np.vstack([first.A, rows]),
        b=np.concatenate([first.b, np.array([fixed[n] for n in places], dtype=object)]),
        equality=np.concatenate([first.equality, np.ones(len(places), dtype=bool)]),
    )
    _require_feasible(first, fixed)
    names = entry_names(first.variables)
    written = problem.written and problem.written.with_fixed({names[n]: fixed[n] for n in places})
    return replace(problem, first_stage=changed).read_from(written)


def _fixed_entries(first: FirstStage, values: Mapping[str, Any]) -> dict[int, Fraction]:
    variables = own_variables(first)
    names = entry_names(variables)
    targets: dict[str, tuple[int, tuple[int, ...]]] = {
        name: (n, ()) for n, name in enumerate(names)
    }
    start = 0
    for declared in variables:
        targets[declared.name] = (start, declared.shape)
        start += declared.size
    fixed: dict[int, Fraction] = {}
    for name, value in values.items():
        place = f"--fix {shorten(name)}"
        if name not in targets:
            remedy = suggestion(name, [declared.name for declared in variables])
            raise InputError(place, f"{shorten(name)!r} is not a first-stage variable", remedy)
        start, shape = targets[name]
        try:
            entries = shaped_array(value, shape, name)
        except InputError as error:
            raise InputError(place, error.cause, error.remedy) from None
        for n, entry in enumerate(entries.flat, start=start):
            if fixed.setdefault(n, entry) != entry:
                raise InputError(place, f"{names[n]} is given two values", "give it one")
            if first.integer[n] and entry.denominator != 1:
                cause = f"{names[n]} is an integer variable, and cannot be {number_text(entry)}"
                raise InputError(place, cause, "give a whole number")
    return fixed


def _require_feasible(first: FirstStage, fixed: Mapping[int, Fraction]) -> None:
    """The constraints that have no symbols must leave room for the other variables."""
    kept = [m for m in range(len(first.b)) if is_numeric(first.A[m], first.b[m : m + 1])]
    A, b, equality = first.A[kept], first.b[kept], first.equality[kept]
    free = [n for n in range(first.size) if n not in fixed]
    room: Exact = b - np.array(
        [sum((row[n] * v for n, v in fixed.items() if row[n]), ZERO) for row in A], dtype=object
    )
    result = solve_lp(zeros(len(free)), A[:, free], room, equality=equality)
    if result.status == "infeasible":
        broken = [kept[m] for m in np.flatnonzero(result.multipliers)]
        texts = " together with ".join(constraint_texts(first, broken))
        raise InputError(
            "--fix",
            f"the values do not satisfy the first stage's {shorten(texts, 400)}",
            "give values that do, as exact quotients such as 1/3 if need be",
        )


def require_numbers(problem: Problem) -> None:
    """Raises `InputError` unless every parameter has a value."""
    if problem.symbols:
        options = " ".join(
            f"--set {s.name}={'VALUE' if s.size == 1 else f'V1,...,V{s.size}'}"
            for s in problem.symbols
        )
        raise InputError(
            "[parameters] symbols",
            f"this needs numbers for {', '.join(s.name for s in problem.symbols)}",
            f"give them with {options}, or in Python with load(path, parameters={{...}})",
        )
