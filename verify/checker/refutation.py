"""Check a refutation: the true value is on one side of a level, and a program's on the other."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias

from reformulate.errors import InputError
from reformulate.problem.standard import Problem
from verify.checker.arithmetic import as_fraction
from verify.checker.programs import check_point, read_system
from verify.checker.reader import Entry, Rejected, read_json
from verify.checker.report import CheckReport, check

FORMAT, VERSION = "reformulate-refutation", 1
SIDES = ("at most", "at least")

# For some entries of the first stage, the least and the greatest value that they may take.
Box: TypeAlias = Mapping[int, tuple[Fraction, Fraction]]


@dataclass(frozen=True)
class RefutationReport(CheckReport):
    """If accepted, the program's value is `side` the `level`, and the bounds are on the other side.

    With a `box`, they are on the best value of the decisions in it, and not on the optimal value.
    """

    side: str = ""
    level: Fraction = Fraction(0)
    box: Box | None = None


def check_refutation(
    problem: Problem, refutation: str | os.PathLike[str] | dict[str, Any]
) -> RefutationReport:
    """Check both halves of a refutation in exact arithmetic.

    Args:
        problem: The counterexample.
        refutation: A path, or parsed JSON. It holds the candidate's program as numbers.

    Returns:
        A report, which is `accepted` or gives the `place` and the `reason` of the rejection.

    Example:
        >>> import cvxpy as cp
        >>> from reformulate import from_matrices
        >>> from verify.referee import referee
        >>> problem, t = from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]]), cp.Variable()
        >>> low = cp.Problem(cp.Minimize(t), [t >= 1])
        >>> report = referee(lambda d: low, "upper", family=problem)
        >>> check_refutation(problem, report.counterexample.refutation).side
        'at most'
    """
    is_path = isinstance(refutation, str | os.PathLike)
    root = Entry(read_json(refutation) if is_path else refutation, "refutation")  # type: ignore[arg-type]
    root["format"].choice(FORMAT)
    if type(root["version"].value) is not int or root["version"].value != VERSION:
        remedy = "check it with the release of reformulate that wrote it"
        raise InputError(root["version"].place, "only version 1 is known here", remedy)
    keys = ("format", "version", "side", "level", "decision", "certificate", "program", "proof")
    _, _, side, stated, decision, certificate, program, proof = root.fields(*keys)
    at_most, level = side.choice(*SIDES) == SIDES[0], as_fraction(stated.number())
    truth = CheckReport(False)
    try:
        box = None if decision.value is None else _box(decision, problem.first_stage.size)
        certificate["format"]  # Or else it could name a file.
        truth = check(within(problem, box or {}), certificate.value)
        if not truth.accepted:
            return RefutationReport(**vars(truth))
        beyond = truth.lower > level if at_most else truth.upper < level
        stated.require(beyond, "the certificate does not put the true value on its other side")
        check_point(read_system(program, stated.number(), at_most), proof)
    except Rejected as rejection:
        place, reason = rejection.place, rejection.reason
        return RefutationReport(False, place=place, reason=reason, problem=truth.problem)
    except InputError as error:
        remedy = "write it again with `reformulate verify SPEC --candidate ...`"
        raise InputError(error.place, error.cause, remedy) from None
    return RefutationReport(**vars(truth), side=side.value, level=level, box=box)


def within(problem: Problem, box: Box) -> Problem:
    """With the first stage held in the box."""
    if not box:
        return problem
    first, places = problem.first_stage, sorted(box)
    units = [[int(j == k) for k in range(first.size)] for j in places]
    parts: dict[str, Any] = {
        "A": [*first.A.tolist(), *([-entry for entry in row] for row in units), *units],
        "b": [*first.b, *(-box[j][0] for j in places), *(box[j][1] for j in places)],
        "equality": [*first.equality, *[False] * (2 * len(places))],
    }
    return replace(problem, first_stage=replace(first, **parts))


def _box(entry: Entry, size: int) -> Box:
    rows = (item.items(3) for item in entry.items())
    return {
        j.index(size): (as_fraction(low.number()), as_fraction(high.number()))
        for j, low, high in rows
    }
