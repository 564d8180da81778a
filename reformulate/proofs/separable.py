"""A cell as a box in the scenario, cut by a few rows that are sums of functions of one entry.

A lifted coordinate that only bounds a convex function of one entry from above, as in `u >= |d|`,
is replaced by that function. Affine functions of a point are then piecewise linear in each entry.
Numbers are flint's fractions, and None is an end that does not exist.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq

from reformulate.proofs.tables import Tables
from reformulate.rational.arrays import fast
from reformulate.rational.sparse import Vector, sparse_rows

Interval: TypeAlias = tuple[Any, Any]
Box: TypeAlias = list[Interval]
# A function of one entry: for each segment between its kinks, a slope and an intercept.
Lines: TypeAlias = list[tuple[Any, Any]]

_NOTHING = fmpq()


def owners_of_lifted(tables: Tables, cell: int) -> list[int] | None:
    """For each lifted coordinate the one entry that it is a function of; None unless all have one.

    The moments must also be a sum over the entries, and linear in the lifted coordinates.
    """
    table, K, width = tables.cells[cell], tables.K, tables.width
    products = (table.first < width) & (table.second < width)
    mixed = (table.first != table.second) | (table.first >= K)
    if table.norms or (products & mixed).any() or table.equalities[:, K:width].any():
        return None
    owners = []
    for w in range(K, width):
        floors = table.inequalities[table.inequalities[:, w] > 0, :width]
        others = [j for j in np.flatnonzero(floors.any(axis=0)).tolist() if j != w]
        if not len(floors) or len(others) > 1 or any(j >= K for j in others):
            return None
        owners.append(others[0] if others else 0)
    return owners


@dataclass(frozen=True, eq=False)
class Row:
    """`coefficients @ point + constant >= 0`. `lines` has the entries that it depends on."""

    coefficients: Vector
    constant: Any
    lines: dict[int, Lines]


class SeparableCell:
    """One group's cell. `box` is None if that is seen to be empty.

    `rows` are those in several entries, with an equality as two. `rank` counts it once.
    `segments[k]` are the intervals between entry k's kinks, and `envelopes[w]` has the lines that
    lifted coordinate w follows on those of its owner.
    """

    def __init__(self, tables: Tables, cell: int, group: int, owners: Sequence[int]) -> None:
        table, self.K, self.width = tables.cells[cell], tables.K, tables.width
        self.owners = dict(enumerate(owners, self.K))
        floors: dict[int, Lines] = {w: [] for w in self.owners}
        stated = []
        for row in sparse_rows(tables.at_group(table.inequalities, group)):
            w = next((w for w in row if w in floors and row[w] > 0), None)
            if w is None:
                stated.append(row)
            else:
                slope, intercept = (row.get(j, _NOTHING) for j in (self.owners[w], self.width))
                floors[w].append((-slope / row[w], -intercept / row[w]))
        self._envelop(floors)
        equalities = sparse_rows(tables.at_group(table.equalities, group))
        stated += [{j: s * v for j, v in row.items()} for row in equalities for s in (1, -1)]
        rows = list(map(self._row, stated))
        self.rows = [row for row in rows if len(row.lines) > 1]
        doubled = rows[len(rows) - 2 * len(equalities) :]
        self.rank = len(self.rows) - sum(len(row.lines) > 1 for row in doubled) // 2
        signs = [(_NOTHING if sign else None, None) for sign in tables.nonnegative[: self.K]]
        box = self._narrowed(signs, [row for row in rows if len(row.lines) <= 1])
        self.box = box and self.narrowed(box)

    def _envelop(self, floors: dict[int, Lines]) -> None:
        kinks: list[list[Any]] = [[] for _ in range(self.K)]
        for w, lines in floors.items():
            for (a, b), (c, d) in itertools.combinations(lines, 2):
                if a != c and (kink := (d - b) / (a - c)) not in kinks[self.owners[w]]:
                    kinks[self.owners[w]].append(kink)
        self.kinks = [sorted(each) for each in kinks]
        self.segments = [list(itertools.pairwise([None, *each, None])) for each in self.kinks]
        self.envelopes = {
            w: [_highest(lines, segment) for segment in self.segments[self.owners[w]]]
            for w, lines in floors.items()
        }

    def _row(self, row: Vector) -> Row:
        coefficients = {j: v for j, v in row.items() if j < self.width}
        lines, used = self.lines(coefficients), {self.owners.get(j, j) for j in coefficients}
        return Row(coefficients, row.get(self.width, _NOTHING), {k: lines[k] for k in sorted(used)})

    def lines(self, coefficients: Vector) -> list[Lines]:
        """A linear function of the point, entry by entry."""
        found = [
            [(coefficients.get(k, _NOTHING), _NOTHING)] * len(segments)
            for k, segments in enumerate(self.segments)
        ]
        for w, k in self.owners.items():
            if factor := coefficients.get(w):
                pairs = zip(found[k], self.envelopes[w], strict=True)
                found[k] = [(a + factor * c, b + factor * d) for (a, b), (c, d) in pairs]
        return found

    def maximum(self, k: int, lines: Lines, gain: Any, curvature: Any, interval: Interval) -> Any:
        """Of `lines + gain * xi + curvature * xi^2` over an interval of entry k; None is `inf`."""
        if len(lines) == 1:
            return _peak(curvature, lines[0][0] + gain, lines[0][1], *interval)
        peaks = [
            _peak(curvature, slope + gain, intercept, *part)
            for (slope, intercept), segment in zip(lines, self.segments[k], strict=True)
            if (part := _meet(segment, interval))
        ]
        return None if any(peak is None for peak in peaks) else max(peaks)

    def narrowed(self, box: Box) -> Box | None:
        """The box after one pass of bound propagation over the rows; None if it holds no point."""
        return self._narrowed(box, self.rows)

    def _narrowed(self, box: Box, rows: Sequence[Row]) -> Box | None:
        box = list(box)
        for row in rows:
            peaks = {
                k: self.maximum(k, f, _NOTHING, _NOTHING, box[k]) for k, f in row.lines.items()
            }
            endless = [k for k, peak in peaks.items() if peak is None]
            room = sum((peak for peak in peaks.values() if peak), row.constant)
            if not endless and room < 0:
                return None
            for k in endless[: len(endless) == 1] if endless else peaks:
                # The function is concave, so each of its lines must reach what the rest leaves.
                least = (peaks[k] or _NOTHING) - room
                for slope, intercept in row.lines[k]:
                    if slope:
                        end = (least - intercept) / slope
                        if not (part := _meet(box[k], (end, None) if slope > 0 else (None, end))):
                            return None
                        box[k] = part
        return box

    def knots(self, k: int) -> list[Any]:
        """The ends of a bounded entry's interval, and the kinks between them."""
        assert self.box is not None
        low, high = self.box[k]
        return [low, *(kink for kink in self.kinks[k] if low < kink < high), high][low == high :]

    def at_knots(self, box: Box, k: int) -> list[Box]:
        """The parts of the box that hold a point whose entry k is a knot."""
        low, high = box[k]
        fixed = ([*box[:k], (v, v), *box[k + 1 :]] for v in self.knots(k) if low <= v <= high)
        return [part for part in map(self.narrowed, fixed) if part]


@dataclass(frozen=True, eq=False)
class PricedMoments:
    """`y'F` on one group's cell: `curvatures @ xi^2 + linear @ point + constant`."""

    curvatures: list[Any]
    linear: Vector
    constant: Any

    @staticmethod
    def of(tables: Tables, cell: int, y: Any, group: int) -> PricedMoments:
        table, width = tables.cells[cell], tables.width
        ends = [*tables.fast_samples[group], fmpq(1)]
        curvatures, linear, constant = [_NOTHING] * tables.K, Vector(), _NOTHING
        places = np.sort([table.first, table.second], axis=0).T.tolist()
        for (a, b), value in zip(places, fast(table.factors) * fast(y)[table.entries], strict=True):
            if b < width:
                curvatures[a] += value
            elif a < width:
                linear[a] = linear.get(a, _NOTHING) + value * ends[b - width]
            else:
                constant += value * ends[a - width] * ends[b - width]
        return PricedMoments(curvatures, linear, constant)


def _highest(lines: Lines, segment: Interval) -> tuple[Any, Any]:
    """No two lines cross within a segment, so any point inside tells."""
    left, right = segment
    if left is None or right is None:
        inside = right - 1 if right is not None else _NOTHING if left is None else left + 1
    else:
        inside = (left + right) / 2
    return max(lines, key=lambda line: line[0] * inside + line[1])


def _meet(one: Interval, other: Interval) -> Interval | None:
    (a, b), (c, d) = one, other
    low = c if a is None or (c is not None and c > a) else a
    high = d if b is None or (d is not None and d < b) else b
    return None if low is not None and high is not None and low > high else (low, high)


def _peak(curvature: Any, slope: Any, intercept: Any, low: Any, high: Any) -> Any:
    if not curvature:
        end = (high if slope > _NOTHING else low) if slope else _NOTHING
        return None if end is None else slope * end + intercept
    if curvature < _NOTHING:
        best = slope / (-2 * curvature)
        if low is not None and best < low:
            best = low
        elif high is not None and best > high:
            best = high
    elif low is None or high is None:
        return None
    else:
        best = high if curvature * (low + high) + slope > _NOTHING else low
    return (curvature * best + slope) * best + intercept
