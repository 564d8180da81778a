"""Show that a program's value is beyond a level, or say what stands in the way.

No residual is small enough to show it: a weakly infeasible program has points of any small
residual at any value, and two solvers agree on them.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any

import cvxpy as cp

from reformulate.rational.arrays import to_fmpq
from verify.checker.programs import SHORT_PLACES, System, read_system
from verify.checker.reader import Entry
from verify.referee.exact_points import exact_point
from verify.referee.reading import Showing
from verify.referee.stated import Stated

# A float is taken for a fraction with no larger denominator, or a decimal with no more digits, if
# it is within a few last places of one. Chance alone gives that less than once in a million.
SIMPLE_DENOMINATOR, SIMPLE_DIGITS, LAST_PLACES = 10_000, 8, 2.0**-50
LOPSIDED = (
    "a matrix that is not symmetric is held in the semidefinite cone, so CVXPY constrains only its "
    "symmetric part; declare symmetric=True, and check that mirrored blocks agree"
)


def show(model: Any, level: Fraction, at_most: bool) -> Showing:
    """That the value of a CVXPY problem is `at_most` the level, or else at least that.

    With a matrix that is not symmetric, this must be so whether or not it was meant to be.
    """
    if altered := _approximated(model):
        return Showing(doubt=altered)
    try:
        stated = Stated.of(model)
    except cp.SolverError:
        return Showing(doubt="it has a cone, such as a power cone, that no proof here takes")
    is_point, remark = at_most != stated.maximizes, LOPSIDED if stated.is_lopsided else ""
    if remark and is_point:
        stated = replace(stated, constraints=[*stated.constraints, ("zero", stated.skew)])
    program = stated.to_json()
    if proof := exact_point(_system(program, level, at_most)):
        return Showing(program, proof, remark=remark)
    # With a big M, a solver's integers are whole only to a tolerance that can change the value.
    if stated.is_polyhedral and not (stated.integers and is_point):
        return Showing(evidence="the program is linear, and so cannot be ill-posed")
    if exact_point(_without_doubts(_system(stated.to_json(_meant), level, at_most))):
        evidence = "an exact point shows it, with rounded data read as the simple fractions nearby"
        return Showing(evidence=evidence, remark=remark)
    if stated.integers and is_point:
        return Showing(doubt="no point with exactly whole integers has it: a big M may be too big")
    return Showing(doubt=remark or _ill_posed(stated) or _UNEXPLAINED[is_point])


def diagnose(model: Any, thoroughly: bool) -> str:
    """What is wrong with a program, if anything. Only its symmetry is quick to see."""
    try:
        stated = Stated.of(model)
    except cp.SolverError:
        return ""
    if stated.is_lopsided:
        return LOPSIDED
    return _ill_posed(stated) if thoroughly and not stated.is_polyhedral else ""


_UNEXPLAINED = {
    True: "no exactly feasible point has such a value: the solver's may be that of a nearby "
    "program, as when there is a duality gap",
    False: "no exactly feasible dual point has such a value: the optimum may be not attained, or "
    "there may be a duality gap",
}


def _approximated(model: Any) -> str:
    """CVXPY writes a power by second-order cones, with a simple fraction near its exponent."""
    parts = [model.objective, *model.constraints]
    while parts:
        part = parts.pop()
        parts += getattr(part, "args", ())
        if abs(getattr(part, "approx_error", None) or 0) > LAST_PLACES:
            return (
                f"CVXPY changes an exponent of {type(part).__name__}; give it as a simple fraction"
            )
    return ""


def _ill_posed(stated: Stated) -> str:
    aimless = replace(stated, maximizes=False, objective=0 * stated.objective).to_json(_meant)
    has_point, has_none = (
        exact_point(_without_doubts(_system(aimless, Fraction(1), at_most))) is not None
        for at_most in (True, False)
    )
    if has_point or has_none:
        return ""
    return (
        "it looks weakly infeasible, or only just feasible: neither a point nor a proof that there "
        "is none can be made exact, and solvers then report any value"
    )


def _system(program: dict[str, Any], level: Fraction, at_most: bool) -> System:
    return read_system(Entry(program), to_fmpq(level), at_most)


def _meant(value: float) -> Fraction:
    exactly = Fraction(value)
    simple = exactly.limit_denominator(SIMPLE_DENOMINATOR), Fraction(f"{value:.{SIMPLE_DIGITS}g}")
    return next((s for s in simple if abs(s - exactly) <= LAST_PLACES * abs(value)), exactly)


def _without_doubts(system: System) -> System:
    """About the entries that `_meant` has read. The others have long powers of 2 below them."""
    for _, rows in system.memberships:
        for row in rows:
            for j in [j for j in row.doubts if j in row.terms and row.terms[j].q % 2**SHORT_PLACES]:
                del row.doubts[j]
    return system
