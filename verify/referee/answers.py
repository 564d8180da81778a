"""Measure whatever a candidate returned."""

from __future__ import annotations

import contextlib
import math
import numbers
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import clarabel
import numpy as np

from reformulate.problem.standard import Problem
from verify.checker.refutation import Box
from verify.referee.decisions import decided, held_in
from verify.referee.reading import Attempt, Level, Reading, Showing, Unusable

# Of the problems that a candidate solved on its own, so many of the last are measured.
MEASURED_SOLVES = 64
# On a second call a candidate's own solves are this accurate, which shows what their errors did.
_FINE = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), 1e-11)
# Beyond this, a value that a solver calls infinite counts as shown to be.
FAR = 2.0**20
_KINDS = "an unsolved CVXPY or PICOS problem, a derived program, or a number"


class Solves(list[tuple[Any, Any]]):
    """The problems that a candidate solved itself, with the values that it got."""

    # Whether it gave Clarabel a semidefinite cone, by whatever way.
    is_semidefinite = False
    # Whether it solved more than these.
    is_cut = False


@dataclass(frozen=True)
class Answer:
    """What a candidate returned, with a CVXPY problem for `value` wherever it has one.

    `solves` are the other problems that went into a number, with the values that it got.
    """

    value: Any
    decision: Mapping[str, Any]
    solves: Solves

    @classmethod
    def of(cls, returned: Any, solves: Solves) -> Answer:
        is_pair = isinstance(returned, tuple | list) and len(returned) == 2
        value, decision = returned if is_pair else (returned, None)
        if not isinstance(decision, Mapping | None):
            raise Unusable('the second item is not a dictionary, such as {"stock": stock}')
        if len(solves) == 1 and isinstance(value, float) and solves[0][1] == value:
            value = solves[0][0]
        if not is_model(value):
            return cls(value, decision or {}, solves)
        model, carried = in_cvxpy(value)
        return cls(
            model, {name: carried(each) for name, each in (decision or {}).items()}, Solves()
        )


def read(returned: Any, problem: Problem, attempt: Attempt, solves: Solves) -> Reading:
    answer = Answer.of(returned, solves)
    if is_model(answer.value):
        reading = _read_cvxpy(answer.value, attempt)
        entries = decided(answer.decision, problem) if reading.is_finite else ()
    else:
        entries = decided(answer.decision, problem)  # Before any problem is solved again.
        reading = _read_other(answer, problem, attempt)
        if solves.is_semidefinite:
            reading = replace(reading, strain=0.0)
    return replace(reading, decision=entries) if reading.is_finite else reading


def show(
    returned: Any, problem: Problem, solves: Solves, level: Fraction, at_most: bool, box: Box
) -> Showing:
    """That the value is `at_most` the level, or else at least that. The box holds the decision."""
    from verify.referee import showing

    answer = Answer.of(returned, solves)
    if is_model(answer.value):
        held, is_whole = held_in(box, answer.value, answer.decision, problem)
        return replace(showing.show(held, level, at_most), omits_decision=not is_whole)
    if _is(answer.value, "reformulate.conic.values", "ProgramValue"):
        return Showing(evidence="it was solved after an exact facial reduction", is_final=True)
    if _is_derived(answer.value):
        return Showing(
            evidence="two solvers agree on it, after an exact facial reduction", is_final=True
        )
    if not answer.solves:
        return Showing(evidence="it is a number, which came again on a second call", is_final=True)
    if solves.is_cut:
        return Showing(doubt=f"it solves over {MEASURED_SOLVES} problems, too many to measure")
    # Each solve must be right to its share of the violation.
    room = abs(Fraction(_finite_or(_number(answer.value), level + 1)) - level) / len(solves)
    for model, got in solves:
        goals = (
            [(Fraction(got) + room, True), (Fraction(got) - room, False)]
            if math.isfinite(got)
            else [(Fraction(math.copysign(FAR, got)), got < 0)]
        )
        for near, side in goals:
            if not (shown := showing.show(in_cvxpy(model)[0], near, side)):
                return Showing(doubt=f"of a problem that it solved, {shown.doubt}")
    return Showing(
        evidence="it is a number, from problems that are shown to be well-posed", is_final=True
    )


def diagnose(returned: Any, solves: Solves, thoroughly: bool) -> str:
    answer = Answer.of(returned, solves)
    models = [answer.value] if is_model(answer.value) else [model for model, _ in solves]
    if not models:
        return ""
    from verify.referee import showing

    findings = (showing.diagnose(in_cvxpy(model)[0], thoroughly) for model in models)
    return next(filter(None, findings), "")


def _finite_or(value: float, otherwise: Fraction) -> float | Fraction:
    return value if math.isfinite(value) else otherwise


def _is_derived(answer: Any) -> bool:
    return (
        _is(answer, "reformulate.derivation.derive", "Derivation")
        or _is(answer, "reformulate.derivation.quadratic", "Lifted")
        or _is(answer, "reformulate.entries.program", "EntryProgram")
        or _is(answer, "reformulate.conic.values", "ProgramValue")
    )


def _read_other(answer: Answer, problem: Problem, attempt: Attempt) -> Reading:
    if isinstance(attempt, Level):
        return Reading.missing("there is no program to cap")
    if not _is_derived(answer.value):
        return _read_number(_number(answer.value), attempt, answer.solves)
    from verify.referee.derived import read_derived, read_value

    if _is(answer.value, "reformulate.conic.values", "ProgramValue"):
        return read_value(answer.value, "solve_program")
    reading = read_derived(answer.value, problem, attempt)
    # What is derived is the standard form, which is a minimum.
    is_of_problem = getattr(answer.value, "problem", None) is not None
    return reading.negated if is_of_problem and answer.value.problem.maximizes else reading


@contextlib.contextmanager
def watching_solves(finely: bool = False) -> Iterator[Solves]:
    """A number that came out of a solver has that solver's error, which we want to know."""
    solves = Solves()

    def watched(original: Any) -> Any:
        def solve(self: Any, *arguments: Any, **options: Any) -> Any:
            is_picos = _is(self, "picos", "Problem")
            result = None
            if finely and not is_picos and not self.is_mixed_integer():
                with contextlib.suppress(sys.modules["cvxpy"].SolverError):
                    result = original(self, solver="CLARABEL", max_threads=1, **_FINE)
            if result is None:
                result = original(self, *arguments, **options)
            solves.append((self.clone() if is_picos else _as_it_stands(self), self.value))
            solves.is_cut |= len(solves) > MEASURED_SOLVES
            del solves[:-MEASURED_SOLVES]
            return result

        return solve

    def noticed(original: Any) -> Any:
        def cone(order: int) -> Any:
            solves.is_semidefinite = True
            return original(order)

        return cone

    libraries = [sys.modules[name] for name in ("cvxpy", "picos") if name in sys.modules]
    patches = [(library.Problem, "solve", watched) for library in libraries]
    patches.append((clarabel, "PSDTriangleConeT", noticed))
    with contextlib.ExitStack() as stack:
        for owner, name, wrap in patches:
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, wrap(getattr(owner, name)))
        yield solves


def _as_it_stands(model: Any) -> Any:
    """With its parameters' present values, which a loop will change."""
    from cvxpy.reductions.eval_params import EvalParams

    return EvalParams().apply(model)[0] if model.parameters() else model


def _is(answer: Any, module: str, name: str) -> bool:
    """A library that was never imported made nothing, and need not be imported now."""
    return module in sys.modules and isinstance(answer, getattr(sys.modules[module], name))


def is_model(answer: Any) -> bool:
    return _is(answer, "cvxpy", "Problem") or _is(answer, "picos", "Problem")


def in_cvxpy(model: Any) -> tuple[Any, Callable[[Any], Any]]:
    """The problem, and what carries an expression in its variables over to it."""
    from verify.referee.conic import with_constraints_in_sight

    if not _is(model, "picos", "Problem"):
        return with_constraints_in_sight(model), lambda each: each
    from verify.referee.from_picos import to_cvxpy

    converted, convert = to_cvxpy(model)

    def carried(each: Any) -> Any:
        if isinstance(each, list | tuple):
            return list(map(carried, each))
        return convert(each) if hasattr(each, "mutables") else each

    return converted, carried


def read_model(model: Any, attempt: Attempt) -> Reading:
    return _read_cvxpy(in_cvxpy(model)[0], attempt)


def _read_cvxpy(model: Any, attempt: Attempt) -> Reading:
    from verify.referee.conic import read_cvxpy, rule_out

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
    if solves and attempt > 1:
        return Reading.missing("its own solves cannot be made in a further way")
    error = 0.0
    for model, got in solves:
        ours = read_model(model, attempt)
        if ours.value is None or got is None:
            return Reading.missing(f"a problem that it solved cannot be measured: {ours}")
        error += ours.error + (0.0 if ours.value == got else abs(ours.value - got))
    if not math.isfinite(error):
        return Reading.missing("solvers disagree on whether a problem that it solved is finite")
    return Reading(value, float(error), source)
