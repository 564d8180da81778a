"""The optimal value against the radius, and the perturbed programs against delta."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import dropwhile
from typing import TYPE_CHECKING, Any

import numpy as np

from reformulate.cutting.emptiness import require_distribution
from reformulate.errors import EmptySet, InputError
from reformulate.plots.canvas import BLUE, GREEN, ORANGE, canvas
from reformulate.problem.ambiguity import layers
from reformulate.problem.numbers import exact_array
from reformulate.problem.overrides import require_numbers, with_radius
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import floats
from reformulate.relation import Relation
from reformulate.solving.solve import solve
from reformulate.solving.summary import outward
from reformulate.studies.calibration import default_radii

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DELTAS = (1, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4)
_MEANING = {
    Relation.EQUAL: "the true value",
    Relation.UPPER: "an upper bound",
    Relation.LOWER: "a lower bound",
    Relation.NEITHER: "neither bound",
}
_PROGRAMS = {"copositive": (ORANGE, "o"), "completely_positive": (GREEN, "x")}


def plot_radius(
    problem: Problem,
    radii: Iterable[Any] | None = None,
    *,
    axes: Axes | None = None,
    **options: Any,
) -> Figure:
    """The optimal value against the radius, or both bounds where they are apart.

    Args:
        problem: The problem.
        radii: By default nine, up to twice the problem's, or up to the samples' spread if that is
            0. Those at which the set is empty are left out.
        axes: Matplotlib's axes to draw into.
        options: Those of `solve`.

    Returns:
        A figure.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> len(rf.plot_radius(problem, [0, 1]).axes)
        1
    """
    with_radius(problem, 0)  # Refuses a set that has none.
    if radii is None:
        reach = 2 * float(getattr(layers(problem.ambiguity)[-1], "radius", 0))
        reach = reach or default_radii(problem)[-1]
        radii = [float(f"{radius:.6g}") for radius in np.linspace(0, reach, 9)]
    asked = _sorted(radii, "radii")
    # A small ball may hold no distribution that meets the set's other constraints.
    widest = with_radius(problem, asked[-1])
    require_numbers(widest)
    require_distribution(widest)
    places = list(dropwhile(lambda radius: _is_empty(with_radius(problem, radius)), asked))
    figure, axes = canvas(axes, problem.name)
    solutions = [solve(problem, radius=radius, **options) for radius in places]
    lower, upper = [s.lower for s in solutions], [s.upper for s in solutions]
    if all(solution.status == "optimal" for solution in solutions):
        _curve(axes, places, upper, "optimal value", BLUE, "o")
    else:
        _curve(axes, places, upper, "upper bound", BLUE, "v")
        _curve(axes, places, lower, "lower bound", GREEN, "^")
        axes.fill_between(places, _finite(lower), _finite(upper), color=BLUE, alpha=0.15)
    programs = [solution.programs.get("copositive") for solution in solutions]
    if any(programs) and not options.get("delta") and options.get("method") != "conic":
        values = [program.value if program else None for program in programs]
        _curve(axes, places, values, "copositive program, tractable cone", ORANGE, "x", "--")
    empty = asked[: -len(places)]
    remark = f" (the set is empty up to {empty[-1]:g})" if empty else ""
    axes.set(xlabel=f"radius{remark}", ylabel=_value_label(problem))
    _finish(axes)
    return figure


def plot_delta(
    problem: Problem, deltas: Iterable[Any] = DELTAS, *, axes: Axes | None = None, **options: Any
) -> Figure:
    """Both perturbed programs as delta falls, over the bounds on the true value.

    Args:
        problem: The problem.
        deltas: The values of delta.
        axes: Matplotlib's axes to draw into.
        options: Those of `solve`.

    Returns:
        A figure, whose legend says what each program is to the true value.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> len(rf.plot_delta(problem, [1, 0.1]).axes)
        1
    """
    places = _sorted(deltas, "deltas")
    if places[0] == 0:
        raise InputError("deltas", "0 has no place on a logarithmic axis", "give positive numbers")
    figure, axes = canvas(axes, problem.name)
    # Every such solve brackets the unperturbed problem, but one proved bracket is enough.
    quick: dict[str, Any] = options | {"method": "conic", "certify": False}
    solutions = [solve(problem, delta=delta, **quick) for delta in places]
    truth = solve(problem, **options)
    for name, (colour, marker) in _PROGRAMS.items():
        programs = [solution.programs.get(name) for solution in solutions]
        relations = {program.relation for program in programs if program}
        meaning = _MEANING[relations.pop() if len(relations) == 1 else Relation.NEITHER]
        label = f"{name.replace('_', ' ')} program: {meaning}"
        _curve(axes, places, [p.value if p else None for p in programs], label, colour, marker)
    label = f"true value: in [{outward(truth.lower, up=False)}, {outward(truth.upper, up=True)}]"
    finite = [bound for bound in (truth.lower, truth.upper) if math.isfinite(bound)]
    axes.plot([], [], color=BLUE, linestyle="--", label=label)
    for bound in finite:
        axes.axhline(bound, color=BLUE, linestyle="--", linewidth=1)
    if len(finite) == 2:
        axes.axhspan(truth.lower, truth.upper, color=BLUE, alpha=0.15)
    axes.set(xscale="log", xlabel=r"$\delta$", ylabel=_value_label(problem))
    axes.invert_xaxis()
    _finish(axes)
    return figure


def _is_empty(problem: Problem) -> bool:
    try:
        require_distribution(problem)
    except EmptySet:
        return True
    return False


def _value_label(problem: Problem) -> str:
    return "maximized value" if problem.maximizes else "value"


def _sorted(given: Iterable[Any], name: str) -> list[float]:
    values = sorted(set(floats(exact_array(list(given), name)).ravel().tolist()))
    if not values or values[0] < 0:
        raise InputError(name, "one is negative, or there are none", "list positive numbers")
    return values


def _finite(values: Sequence[float | None]) -> list[float]:
    return [math.nan if value is None or math.isinf(value) else value for value in values]


def _curve(
    axes: Axes,
    places: Sequence[float],
    values: Sequence[float | None],
    label: str,
    colour: str,
    marker: str,
    line: str = "-",
) -> None:
    """What cannot be drawn is counted in the legend."""
    kinds = {"undecided": None, "inf": math.inf, "-inf": -math.inf}
    absent = [f"{kind} at {n}" for kind, value in kinds.items() if (n := values.count(value))]
    if absent:
        label += f" ({', '.join(absent)} of {len(values)})"
    axes.plot(places, _finite(values), color=colour, marker=marker, linestyle=line, label=label)
    axes.update_datalim([(place, 0) for place in places], updatey=False)


def _finish(axes: Axes) -> None:
    # Otherwise a constant would be magnified until the solver's noise looked like a trend.
    low, high = axes.get_ylim()
    least = 1e-3 * max(1.0, abs(low), abs(high))
    if high - low < least:
        axes.set_ylim((low + high - least) / 2, (low + high + least) / 2)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small")
