"""A cell around a given one, with no norm row, whose lifted coordinates follow one entry each.

`outer-trees` is `trees` on a larger cell. A lifted coordinate that is at least a sum of maxima,
each in one entry, becomes the sum of a new coordinate above each.

- Its own floors in one entry give the mean, over the entries, of their maxima.
- A norm row's `n` entries `e_k` that hold one entry each give `sum sqrt(w_k / n) |e_k|`, by Cauchy
  and Schwarz. If the bound is a lifted coordinate, that sum is used for it. If it holds none, the
  rows `+-sqrt(w_k) e_k <= bound` follow the cell's, fewest entries first, and then `sum <= bound`.

Roots are rounded down, to 64 bits. Other floors are left out, as are equalities in `u`, and rows
with a coordinate that has no sum. That must have no price. The other equalities are put in reduced
echelon form.
"""

from math import isqrt
from typing import Any

from flint import fmpq, fmpq_mat

from verify.checker.reader import require_of_problem
from verify.checker.statement import Affine, Cell, combination

ROOT_BITS = 64


def _root_below(square: Any) -> Any:
    p, q = int(fmpq(square).p), int(fmpq(square).q)
    return fmpq(isqrt(p * q << 2 * ROOT_BITS), q << ROOT_BITS)


def _times(factor: Any, function: Affine) -> Affine:
    return combination([(factor, function)])


def _echelon(rows: list[Affine]) -> list[Affine]:
    """Reduced, in the order of the scenario, the sample and the 1."""
    if not (columns := sorted({a for row in rows for a in row}, key=lambda a: (a < 0, a))):
        return []
    reduced, rank = fmpq_mat([[row.get(a, 0) for a in columns] for row in rows]).rref()
    return [_times(1, dict(zip(columns, row, strict=True))) for row in reduced.tolist()[:rank]]


class Outer:
    """A point of `cell` has `width` entries."""

    def __init__(self, cell: Cell, K: int, width: int) -> None:
        self.K, rows, floors = K, [], dict[int, list[Affine]]()
        for row in (_times(1, each) for each in cell.inequalities):
            lifted = self._lifted(row)
            if all(row[u] < 0 for u in lifted):
                rows.append(row)
            elif len(lifted) == 1 and len(self._entries(row)) <= 1:
                (u,) = lifted
                floor = combination([(1, {u: 1}), (-1 / row[u], row)])
                floors.setdefault(u, []).append(floor)
        parts = {u: self._mean_by_entry(own) for u, own in floors.items()}
        for own, norm in enumerate(cell.norms, width):
            terms = zip((_times(1, e) for e in norm.entries), norm.weights, strict=True)
            free = [(e, w) for e, w in terms if not self._lifted(e)]
            free.sort(key=lambda term: len(self._entries(term[0])))
            single = [(e, fmpq(w)) for e, w in free if len(self._entries(e)) == 1]
            roots = [(e, _root_below(w / len(single))) for e, w in single]
            groups = [[_times(sign * root, e) for sign in (1, -1)] for e, root in roots]
            if not (lifted := self._lifted(norm.bound)):
                ends = [_times(sign * _root_below(w), e) for e, w in free for sign in (1, -1)]
                rows += [combination([(1, norm.bound), (-1, end)]) for end in (*ends, {own: 1})]
                parts[own] = groups
            elif norm.bound == {min(lifted): 1}:
                parts[min(lifted)] = groups
        self._sums, self.width, lowest = dict[int, Affine](), K, []
        for u, groups in parts.items():
            for group in groups:
                self._sums.setdefault(u, {})[self.width] = 1
                lowest += [combination([(1, {self.width: 1}), (-1, floor)]) for floor in group]
                self.width += 1
        kept = [self.function(row) for row in rows if self._lifted(row) <= self._sums.keys()]
        equalities = _echelon([row for row in cell.equalities if not self._lifted(row)])
        self.cell = Cell([*kept, *lowest], equalities)

    def function(self, given: Affine) -> Affine:
        """The same in the new coordinates."""
        is_known = self._lifted(given) <= self._sums.keys()
        require_of_problem(is_known, "a proof by trees needs a floor under each priced coordinate")
        return combination((value, self._sums.get(a, {a: 1})) for a, value in given.items())

    def _lifted(self, function: Affine) -> set[int]:
        return {a for a in function if a >= self.K}

    def _entries(self, function: Affine) -> set[int]:
        return {a for a in function if 0 <= a < self.K}

    def _mean_by_entry(self, floors: list[Affine]) -> list[list[Affine]]:
        entries = sorted({k for floor in floors for k in self._entries(floor)})
        groups = [[f for f in floors if self._entries(f) <= {k}] for k in entries] or [floors]
        return [[_times(fmpq(1, len(groups)), floor) for floor in group] for group in groups]
