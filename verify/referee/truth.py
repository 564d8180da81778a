"""Bounds on the true value: proved here, or from whatever a user's `truth` returns."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, SupportsFloat, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from reformulate.deadline import Deadline
from reformulate.errors import InputError, Undecided
from reformulate.notes import NoteKind
from reformulate.problem.numbers import exact_number
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact, Extended, exact
from reformulate.workers.pools import Pool, local_processes
from verify.checker import check
from verify.claims.relations import interval
from verify.oracle import true_value
from verify.referee.answers import is_model, read_model
from verify.referee.instance import is_in_paper_form
from verify.referee.reading import Unusable

Bounds: TypeAlias = tuple[Extended, Extended]

# The measured error is a first-order estimate, so a violation must be this many times as large.
SAFETY = 10
# Seconds for each of the two ways to the true value.
TRUTH_TIME = 60.0
# Bounds that are this near, relatively, leave nothing to ask of the second way.
SETTLED_GAP = 2e-6
# Processes that find true values while the candidate runs. It is seldom twice as quick as one.
FORESEERS = 2
# The ways of solving that use Clarabel. The last way, SCS, prints into the caller's output.
_QUIET_ATTEMPTS = 3
_KINDS = (
    "return a number, two bounds, an object with `lower` and `upper`, or a CVXPY or PICOS problem"
)


@dataclass(frozen=True, eq=False)
class Truth:
    """`decision` is worth a value within the bounds."""

    lower: Extended
    upper: Extended
    decision: Exact | None = None
    certificate: dict[str, Any] | None = None


def oracle(problem: Problem, seconds: float = TRUTH_TIME, gap: float = SETTLED_GAP) -> Truth:
    """From the oracle and from a checked certificate, whichever is quicker first."""
    ways = [by_oracle, by_certificate][:: 1 if is_in_paper_form(problem) else -1]
    found, doubt = None, None
    for way in ways:
        try:
            new = way(problem, seconds)
        except Undecided as reason:
            doubt = doubt or reason
            continue
        low, high = new.lower, new.upper
        if found is not None:
            low, high = max(low, found.lower), min(high, found.upper)
        found = new if found is None else Truth(low, high)
        if (
            low == high
            or high - low <= gap * max(1, min(abs(float(low)), abs(float(high)))) < math.inf
        ):
            break
    if found is None:
        raise doubt or Undecided()
    return found


def by_oracle(problem: Problem, seconds: float) -> Truth:
    found = true_value(problem, deadline=Deadline.after(seconds))
    return Truth(found.lower, found.upper, found.decision)


def by_certificate(problem: Problem, seconds: float) -> Truth:
    from reformulate.solving.solve import solve

    solution = solve(problem, method="exact", time_limit=seconds)
    if any(note.kind is NoteKind.INTERRUPTED for note in solution.notes):
        raise KeyboardInterrupt
    certificate = solution.certificate.to_json()
    if not (checked := check(problem, certificate)).accepted:
        raise Undecided(" ".join(solution.notes) or f"the checker says that {checked.reason}")
    spelled = [np.ravel(each) for each in (solution.exact_decision or {}).values()]
    decision = exact([Fraction(str(v)) for each in spelled for v in each]) if spelled else None
    return Truth(checked.lower, checked.upper, decision, certificate)


class Foresight:
    """A truth that is found in other processes for the problems that it is told to expect."""

    def __init__(self, truth: Callable[[Problem], Truth], stack: ExitStack) -> None:
        self._truth, self._stack = truth, stack
        self._pool: Pool | None = None
        self._expected: WeakKeyDictionary[Problem, Future[Truth | None]] = WeakKeyDictionary()

    def __call__(self, problem: Problem) -> Truth:
        future = self._expected.pop(problem, None)
        return (future and future.result()) or self._truth(problem)

    def expect(self, problem: Problem) -> None:
        if self._pool is None:
            processes = local_processes(self._truth, FORESEERS, lambda *_: None)
            self._pool = self._stack.enter_context(processes)
        self._expected[problem] = self._pool.submit(problem)


def recorded_truth(family: Any) -> Callable[[Problem], Bounds] | None:
    """What the file of a counterexample keeps of a user's `truth`."""
    spec = family.written if isinstance(family, Problem) else None
    if spec is None or (ends := spec.recorded_truth) is None:
        return None
    with spec.document.at("referee", "truth"):
        if not isinstance(ends, list) or len(ends) != 2:
            raise InputError("truth", "it is not two bounds", "write truth = [2, 2], or remove it")
        low, high = (float(e) if e in ("inf", "-inf") else exact_number(e, "truth") for e in ends)
    return lambda _: (low, high)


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
