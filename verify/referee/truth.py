"""Bounds on the true value, from whatever a user's `truth` returns."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any, SupportsFloat

import numpy as np

from reformulate.errors import InputError, Undecided
from reformulate.problem.standard import Problem
from verify.claims.relations import interval
from verify.referee.answers import is_model, read_model
from verify.referee.judge import SAFETY, Bounds
from verify.referee.reading import Unusable

# The ways of solving that use Clarabel. The last way, SCS, prints into the caller's output.
_QUIET_ATTEMPTS = 3
_KINDS = (
    "return a number, two bounds, an object with `lower` and `upper`, or a CVXPY or PICOS problem"
)


def given_truth(truth: Callable[[Problem], Any], problem: Problem) -> Bounds:
    answer = truth(problem)
    if answer is None:  # As a solver's value is, when there is none.
        raise Undecided("the function given as `truth` returned None")
    if is_model(answer):
        return _solved(answer)
    if isinstance(answer, np.ndarray):
        answer = answer.item() if answer.size == 1 else answer.ravel().tolist()
    if isinstance(answer, tuple | list):
        ends = list(answer)
    else:
        ends = [getattr(answer, side, answer) for side in ("lower", "upper")]
    if len(ends) != 2:
        raise InputError("truth", f"it returned {len(ends)} values", _KINDS)
    return interval([_number(end, answer) for end in ends])


def _number(end: Any, answer: Any) -> Any:
    if isinstance(end, SupportsFloat) and not isinstance(end, bool | np.bool_ | np.complexfloating):
        try:
            return end if isinstance(end, Fraction | int) else _float(end)
        except (TypeError, ValueError):
            pass
    shown = " ".join(repr(answer).split())[:60]
    raise InputError("truth", f"it returned {shown}, of type {type(answer).__name__}", _KINDS)


def _float(end: SupportsFloat) -> float:
    return float(end.item() if isinstance(end, np.ndarray) else end)


def _solved(model: Any) -> Bounds:
    """The two most accurate solves, with room for their errors. Wide bounds decide nothing."""
    try:
        readings = [read_model(model, attempt) for attempt in range(_QUIET_ATTEMPTS)]
    except Unusable as error:
        raise InputError("truth", str(error), _KINDS) from None
    ends = [
        (each.value - SAFETY * each.error, each.value + SAFETY * each.error)
        for each in sorted(readings, key=lambda reading: reading.error)[:2]
        if each.value is not None
    ]
    if len(ends) < 2:
        said = ", then ".join(dict.fromkeys(map(str, readings)))
        raise Undecided(f"solves of the problem that `truth` returned gave {said}")
    return interval((min(low for low, _ in ends), max(high for _, high in ends)))
