"""A cell as a box and a few rows, in which each lifted coordinate is a function of one entry.

An interval is a pair, in which None stands for no end. Functions are sparse, as in `statement.py`.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise
from typing import Any

from flint import fmpq

from verify.checker.reader import require_of_problem
from verify.checker.statement import ONE, Affine, Cell, combination

Interval = tuple[Any, Any]
# For each interval between an entry's kinks: that interval, a slope and an intercept.
Pieces = list[tuple[Interval, Any, Any]]
NIL = fmpq(0)
_NEEDS = "a proof by trees needs "


def at_sample(function: Affine, sample: Sequence[Any]) -> Affine:
    ends = [*sample, 1]
    return combination((v, {a: 1} if a >= 0 else {ONE: ends[a]}) for a, v in function.items())


def meet(one: Interval, other: Interval) -> Interval | None:
    low = max((end for end in (one[0], other[0]) if end is not None), default=None)
    high = min((end for end in (one[1], other[1]) if end is not None), default=None)
    return None if low is not None and high is not None and low > high else (low, high)


def greatest(pieces: Pieces, interval: Interval, gain: Any = NIL, square: Any = NIL) -> Any:
    """Of the function plus `gain * xi + square * xi^2` on an interval. None is infinity."""
    best = None
    for segment, slope, intercept in pieces:
        if (part := interval if len(pieces) == 1 else meet(segment, interval)) is None:
            continue
        (low, high), slope = part, slope + gain
        if not square:
            ends = [high if slope > 0 else low] if slope else [NIL]
        elif square > 0:
            ends = [low, high]
        else:
            top = slope / (-2 * square)
            top = low if low is not None and top < low else top
            ends = [high if high is not None and top > high else top]
        for end in ends:
            if end is None:
                return None
            value = (square * end + slope) * end + intercept
            best = value if best is None or value > best else best
    return best


class Separated:
    """One group's cell. `rows` are those in several entries, and `rank` counts an equality once."""

    def __init__(self, cell: Cell, sample: Sequence[Any], signs: Sequence[Any], width: int) -> None:
        self.K = K = len(signs)
        floors: dict[int, list[Affine]] = {w: [] for w in range(K, width)}
        rows: list[Affine] = []
        for row in (at_sample(each, sample) for each in cell.inequalities):
            raised = [w for w in row if w >= K and row[w] > 0]
            (floors[raised[0]] if raised else rows).append(row)
        self._follow(floors)
        equalities = [at_sample(each, sample) for each in cell.equalities]
        flat = all(a < K for row in equalities for a in row)
        require_of_problem(flat, _NEEDS + "equalities in the scenario alone")
        self.rank = sum(len(self._entries(row)) > 1 for row in [*rows, *equalities])
        rows += [combination([(sign, row)]) for row in equalities for sign in (1, -1)]
        self.rows = [row for row in rows if len(self._entries(row)) > 1]
        self._cuts = self._by_entry(self.rows)
        single = self._by_entry(row for row in rows if len(self._entries(row)) <= 1)
        box = _narrowed([(NIL if sign else None, None) for sign in signs], single)
        box = box and _narrowed(box, self._cuts)
        require_of_problem(box, _NEEDS + "cells that are not empty")
        self.box: list[Interval] = box or []

    def _follow(self, floors: dict[int, list[Affine]]) -> None:
        """Each lifted coordinate is the greatest of its floors: no row and no price wants more."""
        self.owner, lines = dict[int, int](), {}
        self.kinks: list[set[Any]] = [set() for _ in range(self.K)]
        for w, rows in floors.items():
            others = {a for row in rows for a in row} - {w, ONE} or {0}
            alone = bool(rows) and len(others) == 1 and max(others) < self.K
            require_of_problem(alone, _NEEDS + "each lifted coordinate to follow one entry")
            self.owner[w] = k = max(others)
            lines[w] = [(-r.get(k, NIL) / r[w], -r.get(ONE, NIL) / r[w]) for r in rows]
            crossing = combinations(lines[w], 2)
            self.kinks[k] |= {(d - b) / (a - c) for (a, b), (c, d) in crossing if a != c}
        self._segments = [list(pairwise([None, *sorted(kinks), None])) for kinks in self.kinks]
        self._lines = {}
        for w, k in self.owner.items():
            kinks = sorted(self.kinks[k]) or [NIL]
            inside = [kinks[0] - 1, *((a + b) / 2 for a, b in pairwise(kinks)), kinks[-1] + 1]
            self._lines[w] = [max((a * v + b, a, b) for a, b in lines[w])[1:] for v in inside]

    def _entries(self, row: Affine) -> set[int]:
        return {self.owner.get(a, a) for a in row if a != ONE}

    def _by_entry(self, rows: Iterable[Affine]) -> list[tuple[Any, dict[int, Pieces]]]:
        found = ((row, self.pieces(row)) for row in rows)
        return [(r.get(ONE, NIL), {k: f[k] for k in self._entries(r)}) for r, f in found]

    def pieces(self, function: Affine) -> list[Pieces]:
        """The function without its constant, entry by entry."""
        found = [[(s, function.get(k, NIL), NIL) for s in self._segments[k]] for k in range(self.K)]
        for w, k in self.owner.items():
            factor, pairs = function.get(w, NIL), zip(found[k], self._lines[w], strict=False)
            found[k] = [(s, a + factor * c, b + factor * d) for (s, a, b), (c, d) in pairs]
        return found

    def at_knots(self, box: list[Interval], k: int) -> list[list[Interval]]:
        """The parts of the box with entry k at a kink or an end, less those that are empty."""
        knots = (v for v in sorted({*self.box[k], *self.kinks[k]}) if box[k][0] <= v <= box[k][1])
        parts = (_narrowed([*box[:k], (v, v), *box[k + 1 :]], self._cuts) for v in knots)
        return [part for part in parts if part]


def _narrowed(
    box: list[Interval], rows: Sequence[tuple[Any, dict[int, Pieces]]]
) -> list[Interval] | None:
    """Row by row, each entry must make up for what the others lack at their best."""
    for constant, functions in rows:
        best = {k: greatest(pieces, box[k]) for k, pieces in functions.items()}
        endless = {k for k, value in best.items() if value is None}
        room = sum((value for value in best.values() if value is not None), constant)
        if not endless and room < 0:
            return None
        for k in (k for k in functions if endless <= {k}):
            # The function is concave, so it is nowhere above the line of any piece.
            for _, slope, intercept in (piece for piece in functions[k] if piece[1]):
                end = ((best[k] or NIL) - room - intercept) / slope
                if (part := meet(box[k], (end, None) if slope > 0 else (None, end))) is None:
                    return None
                box[k] = part
    return box
