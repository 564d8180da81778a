"""What makes a well-formed problem meaningless: no scenarios, stray samples, or no finite cost."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from weakref import WeakKeyDictionary

import numpy as np

from reformulate.errors import InputError, Undecided
from reformulate.problem.expensive import (
    DualPolyhedra,
    ExpensiveRecourse,
    on_scenarios,
    some_scenario,
    sufficiently_expensive,
)
from reformulate.problem.membership import broken_text, outside_region, relative_excess
from reformulate.problem.names import entry_names, point_text, row_text, shorten
from reformulate.problem.numbers import CANCELLATION, ROUNDING
from reformulate.problem.pairs import PairCone
from reformulate.problem.relaxation import Relaxation
from reformulate.problem.rows import minimise_on_support, support_rows, times
from reformulate.problem.standard import Declaration, Problem, Recourse, Uncertainty
from reformulate.rational.arrays import Exact, floats, zeros
from reformulate.rational.lp import solve_lp

# Parts cannot be altered, so samples that were found sound with a recourse problem stay so.
_sound: WeakKeyDictionary[Uncertainty, Recourse] = WeakKeyDictionary()


def sample_place(sample: int) -> str:
    return f"[uncertainty] samples, row {sample + 1}"


def validate(problem: Problem, place: Callable[[int], str] = sample_place) -> None:
    """Raises `InputError` for such a problem. One with symbols is checked once they have values."""
    if problem.symbols:
        return
    _require_samples_in_support(problem.uncertainty, place)
    finding = sufficiently_expensive(problem)
    if problem.is_sample_average:
        # No other scenario has any mass.
        _require_bounded_at_samples(problem, finding)
    else:
        _refuse_unbounded(problem, finding)
    _sound[problem.uncertainty] = problem.recourse


def require_well_posed(problem: Problem) -> None:
    """The part of `validate` that solvers rely on, for a problem that no reader may have seen.

    The cost may be unbounded away from the samples, and samples count only if the set uses them.
    """
    support = problem.uncertainty
    if _sound.get(support) is problem.recourse:
        return
    if not problem.ambiguity.needs_samples:
        _require_scenarios(support)
        if not _has_pair(problem):
            _refuse_unbounded(problem, _at_any_scenario(problem))
        return
    _require_samples_in_support(support, sample_place)
    _require_bounded_at_samples(problem, sufficiently_expensive(problem))
    _sound[support] = problem.recourse


def _require_samples_in_support(support: Uncertainty, place: Callable[[int], str]) -> None:
    stray, region, samples = first_stray(support), support.region, support.samples
    outside = np.flatnonzero(outside_region(region, samples))
    if stray or len(outside) or not len(samples):
        _require_scenarios(support)
    names = _names(support.variables, "xi", support.size)
    if stray:
        (sample, row), (rows, bounds, equality) = stray, support_rows(support)
        used = np.flatnonzero(rows[row])
        entries = point_text(samples[sample, used], [names[k] for k in used])
        broken = f"{entries} breaks {row_text(rows[row], bounds[row], equality[row], names)}"
        barely = _misses_by_rounding(samples[sample], rows[row], bounds[row], samples)
        raise _stray_sample(place(sample), broken, barely)
    for sample in map(int, outside):
        point = samples[sample]
        broken = f"{point_text(point, names)} breaks {broken_text(region, point, names)}"
        barely = relative_excess(region, floats(point[None]))[0] <= ROUNDING
        raise _stray_sample(place(sample), broken, barely)


def _stray_sample(place: str, broken: str, by_rounding: bool) -> InputError:
    cause = f"the sample is outside the support: {broken}"
    remedy = "correct the sample, or widen the support"
    if by_rounding:
        cause += ", but only by what looks like a rounding error"
        remedy = (
            "move such samples onto the support with --round-samples, "
            f"which is load(path, round_samples=True) in Python; or {remedy}"
        )
    return InputError(place, cause, remedy)


def _misses_by_rounding(point: Exact, row: Exact, bound: Fraction, samples: Exact) -> bool:
    terms = abs(row) @ abs(point) + abs(bound)
    # An entry that should be 0 has no size of its own, and is measured against the other data.
    others = abs(row).sum() * abs(samples).max()
    return bool(abs(row @ point - bound) <= ROUNDING * terms + CANCELLATION * others)


def _require_scenarios(support: Uncertainty) -> None:
    if minimise_on_support(zeros(support.size), support).status != "infeasible":
        with suppress(Undecided):
            if support.region and Relaxation(support).scenario() is None:
                raise InputError(
                    "[uncertainty] support",
                    "the support is empty: no scenario satisfies its norms and absolute values "
                    "together with its other constraints",
                    "relax or remove one of them",
                )
        return
    rows, bounds, equality = support_rows(support)
    names = _names(support.variables, "xi", support.size)
    clash = np.flatnonzero(
        solve_lp(zeros(support.size), rows, bounds, equality=equality).multipliers
    )
    texts = "; ".join(row_text(rows[j], bounds[j], equality[j], names) for j in clash)
    raise InputError(
        "[uncertainty] support",
        f"the support is empty: no scenario satisfies {shorten(texts, 400)}",
        "relax or remove one of these constraints",
    )


def first_stray(support: Uncertainty) -> tuple[int, int] | None:
    """The first sample that breaks a row of `support_rows`, and that row. The region is apart."""
    rows, bounds, equality = support_rows(support)
    if not len(rows) or not len(support.samples):
        return None
    # Floats settle all but the pairs that are within their rounding error of the boundary.
    points, normals, levels = floats(support.samples), floats(rows), floats(bounds)
    with np.errstate(all="ignore"):
        error = 1e-9 * ((abs(points) + 1e-290) @ (abs(normals).T + 1e-290) + abs(levels)) + 1e-290
        inside = (points @ normals.T - levels < -error) & ~equality
    used = [np.flatnonzero(row) for row in rows]
    for sample, row in np.argwhere(~inside).tolist():
        columns = used[row]
        left = times(rows[row : row + 1, columns], support.samples[sample, columns])[0]
        if left != bounds[row] if equality[row] else left > bounds[row]:
            return sample, row
    return None


def _has_pair(problem: Problem) -> bool:
    """Whether any scenario that meets the support's linear rows has a dual point."""
    cone = PairCone.of(problem)
    rows, right = cone.equalities[:, :-1], -cone.equalities[:, -1]
    every, signed = np.ones(len(rows), dtype=bool), cone.nonnegative[:-1]
    result = solve_lp(zeros(len(signed)), rows, right, equality=every, nonnegative=signed)
    return result.status != "infeasible"


def _at_any_scenario(problem: Problem) -> ExpensiveRecourse | None:
    inside = some_scenario(problem.uncertainty)
    return None if inside is None else on_scenarios(inside[None], DualPolyhedra(problem.recourse))


def _require_bounded_at_samples(problem: Problem, finding: ExpensiveRecourse) -> None:
    # Short of a verdict on the whole support, `sufficiently_expensive` has tried every sample.
    if finding.holds is False:
        failure = on_scenarios(problem.uncertainty.samples, DualPolyhedra(problem.recourse))
        _refuse_unbounded(problem, failure)


def _refuse_unbounded(problem: Problem, finding: ExpensiveRecourse | None) -> None:
    if finding is None or finding.scenario is None or finding.direction is None:
        return
    xi = _names(problem.uncertainty.variables, "xi", len(finding.scenario))
    y = _names(problem.recourse.variables, "y", len(finding.direction))
    raise InputError(
        "[recourse] minimize",
        "the recourse problem is unbounded wherever it is feasible: in the scenario "
        f"{point_text(finding.scenario, xi)}, the cost falls for ever "
        f"along {point_text(finding.direction, y)}",
        "bound these variables, which are free in sign until constrained"
        + (", or narrow the support" if problem.recourse.Q.any() else ""),
    )


def _names(variables: tuple[Declaration, ...], otherwise: str, size: int) -> list[str]:
    return entry_names(variables or [Declaration(otherwise, (size,))])
