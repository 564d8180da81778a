"""What `solve` returns."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, TypeAlias

from reformulate.accuracy import is_closed
from reformulate.conic.values import ProgramValue
from reformulate.cutting.bracket import Bracket
from reformulate.notes import Note, NoteKind
from reformulate.problem.decisions import own_variables
from reformulate.problem.standard import Problem, by_name
from reformulate.proofs.certificate import Certificate
from reformulate.rational.arrays import floats, round_down, round_up
from reformulate.solving.summary import outward, summary

Status: TypeAlias = Literal["optimal", "bounded", "infeasible", "unbounded", "unknown"]
_SIDE = re.compile(r"\b(lower|upper)(?= bound)")


@dataclass(frozen=True)
class Certified:
    """Which bounds were proved in exact arithmetic."""

    lower: bool
    upper: bool


@dataclass(frozen=True)
class WorstCaseAtom:
    """Probability `weight` at `point`, moved there from `sample` (0 in a robust problem)."""

    weight: float
    sample: int
    point: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` found. `to_json()` has the same keys as the command's JSON.

    Attributes:
        status: "optimal", "bounded", "infeasible", "unbounded" or "unknown".
        lower: With `upper`, bounds on the true optimal value, rounded outward.
        certified: Whether `lower` and `upper` were proved in exact arithmetic.
        decision: By name, in floats; `exact_decision` has it in fractions.
        worst_case: Atoms, each a `weight` moved from a `sample` to a `point`.
        programs: The values of the derived programs, which are no proved bounds.
        notes: Why something is missing.
        certificate: The proofs; see its `to_json()`.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> rf.solve(problem).status
        'optimal'
    """

    problem: Problem
    status: Status
    lower: float
    upper: float
    certified: Certified
    decision: Mapping[str, Any] | None
    worst_case: tuple[WorstCaseAtom, ...]
    programs: Mapping[str, ProgramValue]
    notes: tuple[Note, ...]
    certificate: Certificate
    exact_decision: Mapping[str, Any] | None = None

    def to_json(self) -> dict[str, Any]:
        """The object that `reformulate solve --json` prints, with infinities still floats."""
        return {
            "status": self.status,
            "lower": self.lower,
            "upper": self.upper,
            "certified": asdict(self.certified),
            "decision": self.decision,
            "exact_decision": self.exact_decision,
            "worst_case": [vars(atom) for atom in self.worst_case],
            "programs": {name: asdict(value) for name, value in self.programs.items()},
            "notes": [str(note) for note in self.notes],
            "note_kinds": [note.kind.value for note in self.notes],
        }

    def __str__(self) -> str:
        return summary(self.problem.name, self.to_json())

    def _repr_latex_(self) -> str:
        from reformulate.printing.bracket import bracket_mathjax

        bounds = outward(self.lower, up=False), outward(self.upper, up=True)
        return bracket_mathjax(self.problem.name, *bounds, self.to_json())

    def __repr__(self) -> str:
        return f"Solution({self.status}, lower={self.lower}, upper={self.upper}, {self.certified})"


def solution_of(
    problem: Problem, bracket: Bracket, programs: Mapping[str, ProgramValue]
) -> Solution:
    lower, upper = round_down(bracket.lower), round_up(bracket.upper)
    lower_proved, upper_proved = bracket.lower_proof is not None, bracket.upper_proof is not None
    decision = spelled = None
    if bracket.decision is not None:
        variables = own_variables(problem.first_stage)
        decision = by_name(variables, floats(bracket.decision))
        spelled = by_name(variables, list(map(str, bracket.decision)))
    solution = Solution(
        problem,
        _status(lower, upper),
        lower,
        upper,
        # Where one bound is infinite on the far side, its proof settles the other too.
        Certified(
            lower_proved or (upper_proved and upper == -math.inf),
            upper_proved or (lower_proved and lower == math.inf),
        ),
        decision,
        _worst_case(problem, bracket),
        programs,
        bracket.notes,
        Certificate(problem, bracket.lower_proof, bracket.lower, bracket.upper_proof),
        spelled,
    )
    return _negated(solution) if problem.maximizes else solution


def _negated(solution: Solution) -> Solution:
    """In the sense of a user who maximises. The standard form, and its certificate, minimise."""
    swapped = {
        NoteKind.UNPROVED_LOWER: NoteKind.UNPROVED_UPPER,
        NoteKind.UNPROVED_UPPER: NoteKind.UNPROVED_LOWER,
    }
    sides = {"lower": "upper", "upper": "lower"}
    notes = (
        Note(swapped.get(note.kind, note.kind), _SIDE.sub(lambda side: sides[side[0]], note))
        for note in solution.notes
    )
    return replace(
        solution,
        lower=0.0 - solution.upper,
        upper=0.0 - solution.lower,
        certified=Certified(solution.certified.upper, solution.certified.lower),
        programs={name: program.negated for name, program in solution.programs.items()},
        notes=tuple(notes),
    )


def _status(lower: float, upper: float) -> Status:
    if lower == math.inf:
        return "infeasible"
    if upper == -math.inf:
        return "unbounded"
    if is_closed(lower, upper):
        return "optimal"
    return "unknown" if math.isinf(lower) and math.isinf(upper) else "bounded"


def _worst_case(problem: Problem, bracket: Bracket) -> tuple[WorstCaseAtom, ...]:
    """Atoms that differ only in their multiplier or their piece are one point to the user."""
    weights: dict[tuple[int, tuple[float, ...]], float] = {}
    for atom in bracket.worst_case:
        key = (int(atom.group), tuple(floats(atom.point[: problem.uncertainty.size]).tolist()))
        weights[key] = weights.get(key, 0) + atom.weight
    variables = problem.uncertainty.variables
    return tuple(
        WorstCaseAtom(float(weight), sample, by_name(variables, point))
        for (sample, point), weight in sorted(weights.items())
        if weight > 0
    )
