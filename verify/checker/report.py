"""Checking a whole certificate, and the verdict."""

import math
import os
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from flint import fmpq_mat

from reformulate.errors import InputError
from reformulate.problem.standard import Problem
from verify.checker.arithmetic import as_fraction, rationals
from verify.checker.cone import Cone
from verify.checker.distributions import lower_bound
from verify.checker.model import Model
from verify.checker.reader import Entry, Rejected, read_json
from verify.checker.record import describe, differences
from verify.checker.upper import upper_bound
from verify.checker.version1 import lower as lower1
from verify.checker.version1 import upper as upper1
from verify.checker.version1.model import KnownSetModel

# For each version: how it reads the problem, and its checks of a lower and of an upper bound.
VERSIONS: dict[int, tuple[Any, Any, Any]] = {
    1: (KnownSetModel, lower1.lower_bound, upper1.upper_bound),
    2: (Model, lower_bound, upper_bound),
}


@dataclass(frozen=True)
class CheckReport:
    """The bounds recomputed from the proofs, or the place and the reason of a rejection.

    The only floats are infinities. A side without a proof, like a rejection, bounds nothing.
    The bounds are on the `problem` that was given, which is described here; if it maximises, they
    are on that maximum. Each of the `differences` from it completes "the certificate records ...".

    Example:
        >>> import reformulate as rf
        >>> from verify.checker import check
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> check(problem, rf.solve(problem).certificate.to_json()).lower <= 5
        True
    """

    accepted: bool
    lower: Fraction | float = -math.inf
    upper: Fraction | float = math.inf
    place: str | None = None
    reason: str | None = None
    problem: dict[str, Any] | None = field(default=None, compare=False)
    differences: tuple[str, ...] = field(default=(), compare=False)


def check(problem: Problem, certificate: str | os.PathLike[str] | dict[str, Any]) -> CheckReport:
    """Recompute the bounds of a certificate in exact arithmetic.

    Raises `InputError` if it is not a certificate at all: malformed, cut off or oversized.

    Args:
        problem: What the bounds are to be on.
        certificate: A path, or parsed JSON.

    Returns:
        A report, which is `accepted` with its bounds, or gives the `place` and the `reason` of the
        rejection.

    Example:
        >>> import reformulate as rf
        >>> from verify.checker import check
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> check(problem, rf.solve(problem).certificate.to_json()).accepted
        True
    """
    if problem.symbols:
        names = ", ".join(symbol.name for symbol in problem.symbols)
        raise InputError("[parameters]", f"no value is given for {names}", "give them with --set")
    is_path = isinstance(certificate, str | os.PathLike)
    root = Entry(read_json(certificate) if is_path else certificate)  # type: ignore[arg-type]
    root["format"].choice("reformulate-certificate")
    if type(root["version"].value) is not int or root["version"].value not in VERSIONS:
        remedy = "check it with the release of reformulate that wrote it"
        raise InputError(root["version"].place, "only versions 1 and 2 are known here", remedy)
    _, _, record, lower, upper = root.fields("format", "version", "problem", "lower", "upper")
    read_problem, check_lower, check_upper = VERSIONS[root["version"].value]
    described = describe(problem)
    notes = differences(described, record)
    try:
        root.require(lower.value is not None or upper.value is not None, "it holds no proof")
        model = read_problem(problem)
        least: Fraction | float = -math.inf
        most: Fraction | float = math.inf
        if lower.value is not None:
            claimed, least = _claim(lower), _extended(check_lower(model, lower))
            lower["value"].require(claimed <= least, "the proof gives only a lower value than this")
        if upper.value is not None:
            claimed, most = _claim(upper), _extended(check_upper(model, upper))
            upper["value"].require(claimed >= most, "the proof gives only a higher value than this")
    except Rejected as rejection:
        reason = rejection.reason + "".join(f"; the certificate records {note}" for note in notes)
        return CheckReport(
            False, place=rejection.place, reason=reason, problem=described, differences=notes
        )
    if problem.maximizes:
        least, most = -most, -least
    return CheckReport(True, least, most, problem=described, differences=notes)


def check_copositive(matrix: Any, proof: Any, free: Any = None) -> CheckReport:
    """Check a proof of `copositive`.

    Args:
        matrix: A square matrix of integers or fractions.
        proof: The steps.
        free: A mask of the coordinates that may take either sign.

    Returns:
        A report, which is `accepted` or not.

    Example:
        >>> import reformulate as rf
        >>> from verify.checker import check_copositive
        >>> matrix = [[0, 1], [1, 0]]
        >>> check_copositive(matrix, rf.copositive(matrix).proof).accepted
        True
    """
    order = len(matrix)
    if any(len(row) != order for row in matrix):
        raise InputError("matrix", "it is not square", f"give each of its rows {order} entries")
    if free is not None and len(free) != order:
        remedy = f"give True or False for each of the {order} coordinates"
        raise InputError("free", f"it has {len(free)} entries", remedy)
    form = fmpq_mat(order, order, [entry for row in matrix for entry in rationals(row)])
    cone = Cone(fmpq_mat(0, order), (j for j in range(order) if free is None or not free[j]))
    try:
        cone.check((form + form.transpose()) / 2, cone.read_steps(Entry(proof, "proof")), "proof")
    except Rejected as rejection:
        return CheckReport(False, place=rejection.place, reason=rejection.reason)
    return CheckReport(True)


def _claim(proof: Entry) -> Fraction | float:
    claim = proof["value"]
    if isinstance(claim.value, str) and claim.value in ("inf", "-inf"):
        return math.inf if claim.value == "inf" else -math.inf
    return _extended(claim.number())


def _extended(value: Any) -> Fraction | float:
    return value if isinstance(value, float) else as_fraction(value)
