"""Measure whatever a candidate returned."""

from __future__ import annotations

import contextlib
import math
import numbers
import sys
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from reformulate.problem.standard import Problem
from verify.referee.reading import Attempt, Level, Reading, Unusable

# Of the problems that a candidate solved on its own, so many of the last are measured.
MEASURED_SOLVES = 8
_KINDS = "an unsolved CVXPY or PICOS problem, a derived program, or a number"

Solves = list[tuple[Any, Any]]


def read(answer: Any, problem: Problem, attempt: Attempt, solves: Solves) -> Reading:
    """`solves` holds the problems that the candidate solved itself, with the values that it got."""
    if is_model(answer):
        return read_model(answer, attempt)
    if len(solves) == 1 and isinstance(answer, float) and solves[0][1] == answer:
        return read_model(solves[0][0], attempt)
    if isinstance(attempt, Level):
        return Reading.missing("there is no program to cap")
    if (
        _is(answer, "reformulate.derivation.derive", "Derivation")
        or _is(answer, "reformulate.derivation.quadratic", "Lifted")
        or _is(answer, "reformulate.entries.program", "EntryProgram")
    ):
        from verify.referee.derived import read_derived

        return read_derived(answer, problem, attempt)
    if _is(answer, "reformulate.conic.values", "ProgramValue"):
        from verify.referee.derived import read_value

        return read_value(answer, "solve_program")
    return _read_number(_number(answer), attempt, solves)


@contextlib.contextmanager
def watching_solves() -> Iterator[Solves]:
    """A number that came out of a solver has that solver's error, which we want to know."""
    solves: Solves = []

    def watched(original: Any) -> Any:
        def solve(self: Any, *arguments: Any, **options: Any) -> Any:
            result = original(self, *arguments, **options)
            solves.append((self, self.value))
            del solves[:-MEASURED_SOLVES]
            return result

        return solve

    classes = [sys.modules[name].Problem for name in ("cvxpy", "picos") if name in sys.modules]
    originals = {each: each.solve for each in classes}
    for each, original in originals.items():
        each.solve = watched(original)
    try:
        yield solves
    finally:
        for each, original in originals.items():
            each.solve = original


def _is(answer: Any, module: str, name: str) -> bool:
    """A library that was never imported made nothing, and need not be imported now."""
    return module in sys.modules and isinstance(answer, getattr(sys.modules[module], name))


def is_model(answer: Any) -> bool:
    return _is(answer, "cvxpy", "Problem") or _is(answer, "picos", "Problem")


def read_model(model: Any, attempt: Attempt) -> Reading:
    from verify.referee.conic import read_cvxpy, rule_out

    if _is(model, "picos", "Problem"):
        from verify.referee.from_picos import to_cvxpy

        model = to_cvxpy(model)
    return rule_out(model, attempt) if isinstance(attempt, Level) else read_cvxpy(model, attempt)


def _number(answer: Any) -> float:
    if isinstance(answer, np.ndarray) and answer.size == 1:
        answer = answer.item()
    if isinstance(answer, bool) or not isinstance(answer, numbers.Real | Decimal):
        what = "None" if answer is None else f"a value of type {type(answer).__name__}"
        raise Unusable(f"it returned {what}, and not {_KINDS}")
    if math.isnan(answer):
        raise Unusable("it returned NaN")
    return float(answer)


def _read_number(value: float, attempt: int, solves: Solves) -> Reading:
    source = "the number returned" + (", on a new call" if attempt else "")
    error = 0.0
    for model, got in solves:
        ours = read_model(model, attempt)
        if ours.value is None or got is None:
            return Reading.missing(f"a problem that it solved cannot be measured: {ours}")
        error += ours.error + (0.0 if ours.value == got else abs(ours.value - got))
    if not math.isfinite(error):
        return Reading.missing("solvers disagree on whether a problem that it solved is finite")
    return Reading(value, float(error), source)
