"""Where the worst-case distribution moves the samples' mass."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from reformulate.ambiguity.registry import statement_of
from reformulate.errors import InputError
from reformulate.plots.canvas import BLUE, GREY, ORANGE, canvas
from reformulate.problem.names import entry_names, suggestion
from reformulate.rational.arrays import Floats, floats
from reformulate.solving.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# An atom this light is left out when it would stretch the picture this many times.
LIGHT, FAR = 1e-4, 20


def plot_worst_case(
    solution: Solution, entries: Sequence[str] | None = None, *, axes: Axes | None = None
) -> Figure:
    """The worst-case distribution over the samples. An arrow is transport, and area probability.

    Args:
        solution: What `solve` returned.
        entries: One or two names, such as "xi[0]"; by default the first two.
        axes: Matplotlib's axes to draw into.

    Returns:
        A figure.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> len(rf.plot_worst_case(rf.solve(problem)).axes)
        1
    """
    problem, atoms = solution.problem, solution.worst_case
    if not atoms:
        cause = f"it has no worst-case distribution; its status is {solution.status}"
        raise InputError("solution", cause, "see its notes")
    uncertainty = problem.uncertainty
    names = entry_names(uncertainty.variables)
    shown = _chosen(names, entries)
    flat = [np.concatenate([np.ravel(v) for v in atom.point.values()]) for atom in atoms]
    points, weights = np.array(flat)[:, shown], np.array([atom.weight for atom in atoms])
    samples, masses = floats(uncertainty.samples)[:, shown], floats(uncertainty.weights)
    kept = _in_view(points, weights, samples)
    points, weights, left_out = points[kept], weights[kept], weights[~kept]
    origins = None
    # Where the samples are the set's groups, each atom comes from one of them.
    if statement_of(problem).samples.size:
        origins = samples[[atom.sample for atom in atoms]][kept]

    figure, axes = canvas(axes, problem.name)
    label = "worst case" if solution.status == "optimal" else "worst case found"
    if len(left_out):
        label += f" ({len(left_out)} far off, of mass {left_out.sum():.0e}, not shown)"
    if len(shown) == 1:
        _stems(axes, samples[:, 0], masses, "samples", BLUE, "none")
        _stems(axes, points[:, 0], weights, label, ORANGE, ORANGE)
        axes.set(ylabel="probability", ylim=(0, 1.2 * axes.dataLim.ymax))
        points = np.column_stack([points, weights])
        origins = None if origins is None else np.column_stack([origins, weights])
    else:
        area = min(300, 6000 / max(len(samples), 1)) / max([*masses, *weights])
        if len(samples):
            rings: dict[str, Any] = {"facecolors": "none", "edgecolors": BLUE, "linewidths": 0.8}
            axes.scatter(samples[:, 0], samples[:, 1], area * masses, label="samples", **rings)
        sizes = np.maximum(area * weights, 2)
        across, up = points.T
        axes.scatter(across, up, sizes, color=ORANGE, alpha=0.55, linewidths=0, label=label)
        axes.set_ylabel(names[shown[1]], parse_math=False)
    if origins is not None:
        _arrows(axes, origins, points)
    axes.set_xlabel(names[shown[0]], parse_math=False)
    axes.margins(0.08)
    for handle in axes.legend(fontsize="small").legend_handles:
        if handle is not None and hasattr(handle, "set_sizes"):
            handle.set_sizes([40])
    return figure


def _chosen(names: Sequence[str], entries: Sequence[str] | None) -> list[int]:
    listed = names[:2] if entries is None else [entries] if isinstance(entries, str) else entries
    if len(listed) not in (1, 2):
        raise InputError("entries", f"there are {len(listed)}", "name one or two")
    for name in listed:
        if name not in names:
            cause = f"{name!r} is not an uncertain entry"
            raise InputError("entries", cause, suggestion(str(name), names))
    return [names.index(name) for name in listed]


def _in_view(points: Floats, weights: Floats, samples: Floats) -> Any:
    """A supremum that is not attained comes with an atom that is very far away and very light."""
    heavy = weights >= min(LIGHT, weights.max())
    bulk = np.vstack([samples, points[heavy]])
    width = np.ptp(bulk, axis=0).max() or max(1.0, abs(bulk).max())
    return heavy | (abs(points - bulk.mean(axis=0)).max(axis=1) <= FAR * width)


def _stems(axes: Axes, places: Floats, weights: Floats, label: str, colour: str, face: str) -> None:
    if len(places):
        # Atoms that would be drawn on top of each other make one stem.
        order = np.argsort(places)
        places, weights = places[order], weights[order]
        group = np.append(0, np.cumsum(np.diff(places) > 2e-4 * np.ptp(places)))
        heights = np.bincount(group, weights)
        distinct = np.bincount(group, weights * places) / heights
        axes.vlines(distinct, 0, heights, color=colour, linewidth=1, alpha=0.6)
        size = 9 if face == "none" else 5
        axes.plot(distinct, heights, "o", color=colour, mfc=face, markersize=size, label=label)


def _arrows(axes: Axes, starts: Floats, ends: Floats) -> None:
    moves = ends - starts
    moved = (abs(moves) > 1e-3 * np.ptp(np.vstack([starts, ends]), axis=0) + 1e-9).any(axis=1)
    if moved.any():
        style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.003}
        axes.quiver(*starts[moved].T, *moves[moved].T, color=GREY, headwidth=5, **style)
