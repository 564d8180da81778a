"""Separable cells in floats, on which the best scenario for a linear gain has a closed form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reformulate.cutting.float_problem import FloatProblem, Indices
from reformulate.proofs.separable import Box, SeparableCell, owners_of_lifted
from reformulate.rational.arrays import Floats, floats

# Stands for an end that does not exist. Unlike `inf`, it gives 0 when multiplied by 0.
ENDLESS = 1e100


def ends_of(box: Box, endless: float = ENDLESS) -> Floats:
    """A row of lower ends, and one of upper ends."""
    lows = [-endless if low is None else float(low) for low, _ in box]
    return floats([lows, [endless if high is None else float(high) for _, high in box]])


@dataclass(frozen=True, eq=False)
class Gains:
    """`y'F` less its constant, entry by entry: a quadratic on each segment between kinks.

    The last two axes are the entry and the segment. Any before them broadcast against `u`.
    """

    curvatures: Floats
    slopes: Floats
    intercepts: Floats
    left: Floats
    right: Floats

    def best(self, u: Floats) -> tuple[Floats, Floats]:
        """For each entry, the greatest `u * xi` plus its part of `y'F`, and where that is."""
        rates, curvatures = self.slopes + u[..., None], self.curvatures
        concave = curvatures < 0
        xi = rates / np.where(concave, -2 * curvatures, 1.0)
        if not concave.all():
            rising = curvatures * (self.left + self.right) + rates > 0
            xi = np.where(concave, xi, np.where(rising, ENDLESS, -ENDLESS))
        xi = np.minimum(np.maximum(xi, self.left), self.right)
        values = (curvatures * xi + rates) * xi + self.intercepts
        if values.shape[-1] == 1:
            return values[..., 0], xi[..., 0]
        chosen = values.argmax(axis=-1)[..., None]
        return values.max(axis=-1), np.take_along_axis(xi, chosen, -1)[..., 0]

    def within(self, boxes: Floats) -> Gains:
        """On smaller boxes, whose last two axes are as in `ends_of`."""
        low, high = boxes[..., 0, :, None], boxes[..., 1, :, None]
        intercepts = np.where((self.left > high) | (self.right < low), -np.inf, self.intercepts)
        left, right = (np.clip(end, low, high) for end in (self.left, self.right))
        return replace(self, intercepts=intercepts, left=left, right=right)


class SeparableCells:
    """One cell of the statement, for all groups. Arrays have an axis for them first.

    On each segment of its `owner`, a coordinate of the point is `slopes * xi + intercepts`. The
    `rows` times `(point, 1)` are non-negative.
    """

    def __init__(self, model: FloatProblem, index: int, exact: Sequence[SeparableCell]) -> None:
        self.model, self.index, self.table = model, index, model.tables.cells[index]
        count, K, width = len(model.weights), model.tables.K, model.tables.width
        self.exact = list(exact) * (count // len(exact))
        self.owner = np.array([*range(K), *exact[0].owners.values()], dtype=int)
        self._gather = np.eye(K)[:, self.owner]
        most = max(len(segments) for cell in exact for segments in cell.segments)
        parts = zip(*(_arrays(cell, most) for cell in exact), strict=True)
        self.boxes, self.left, self.right, self.slopes, self.intercepts, self.rows = (
            np.broadcast_to(np.array(part), (count, *part[0].shape)) for part in parts
        )
        self.is_bounded = bool(np.abs(self.boxes).max() < ENDLESS)
        self.is_linear = not ((self.table.first < width) & (self.table.second < width)).any()

    def priced(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """`y'F` as each entry's curvature, and for each group its linear part and its constant."""
        tables, ends = self.model.tables, self.model.ends
        form, width = self.model.priced_form(self.index, y), tables.width
        linear = 2 * ends @ form[width:, :width]
        return form.diagonal()[: tables.K], linear, (ends @ form[width:, width:] * ends).sum(axis=1)

    def gains(self, curvatures: Floats, linear: Floats, groups: Any) -> Gains:
        slopes, intercepts = (
            self._gather @ (linear[..., None] * part[groups])
            for part in (self.slopes, self.intercepts)
        )
        return Gains(curvatures[:, None], slopes, intercepts, self.left[groups], self.right[groups])

    def points(self, xi: Floats, groups: Indices | int) -> Floats:
        """Scenarios with their least lifted coordinates."""
        lines = self.slopes[groups] * xi[..., self.owner, None] + self.intercepts[groups]
        return floats(lines.max(axis=-1))


def separable_cells(model: FloatProblem) -> list[SeparableCells] | None:
    """None unless every cell is separable, and none is seen to be empty."""
    tables, found = model.tables, []
    for index, table in enumerate(tables.cells):
        if (owners := owners_of_lifted(tables, index)) is None:
            return None
        groups = range(len(model.weights) if table.moves_with_sample else 1)
        exact = [SeparableCell(tables, index, group, owners) for group in groups]
        if any(cell.box is None for cell in exact):
            return None
        found.append(SeparableCells(model, index, exact))
    return found


def _arrays(cell: SeparableCell, most: int) -> tuple[Floats, ...]:
    """Segments outside the box are left out, and the last one is repeated to fill the rest."""
    assert cell.box is not None
    box, ends = ends_of(cell.box), np.empty((2, cell.K, most))
    lines, kept = np.zeros((2, cell.width, most)), []
    for k, segments in enumerate(cell.segments):
        whole = ends_of(segments)
        inside = np.flatnonzero((whole[0] <= box[1, k]) & (whole[1] >= box[0, k]))
        kept.append(inside[np.minimum(np.arange(most), len(inside) - 1)])
        ends[:, k] = np.clip(whole[:, kept[k]], *box[:, k])
    lines[0, : cell.K] = 1.0
    for w, k in cell.owners.items():
        lines[:, w] = floats([[*map(float, line)] for line in cell.envelopes[w]]).T[:, kept[k]]
    rows = np.zeros((len(cell.rows), cell.width + 1))
    for entries, row in zip(rows, cell.rows, strict=True):
        entries[[*row.coefficients, -1]] = [*map(float, (*row.coefficients.values(), row.constant))]
    return box, *ends, *lines, rows
