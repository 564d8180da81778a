"""A search for the dual points that a certificate does not record. Nothing here is trusted."""

from collections.abc import Sequence
from typing import Any

from flint import fmpq, fmpq_mat

from verify.checker.arithmetic import column
from verify.checker.model import Model


class DualPoints:
    """Proposes `p` with `W'p = Q xi + q` and the signs of a multiplier, for one `xi` after another.

    This is the dual simplex method with no objective. Bland's rule ends it, and each scenario
    starts from the basis of the one before, so that most take no pivot.
    """

    def __init__(self, model: Model) -> None:
        self._M, self._free = model.M, model.recourse.equality
        # Free multipliers go first: they enter the basis here, and never have to leave.
        self._order = sorted(range(model.M), key=lambda m: not self._free[m])
        rows = zip(model.W.transpose().tolist(), model.Q.tolist(), model.q.entries(), strict=True)
        entries = [v for W, Q, q in rows for v in (*(W[m] for m in self._order), *Q, q)]
        self._table, rank = fmpq_mat(model.W.ncols(), model.M + model.K + 1, entries).rref()
        leading = (next(j for j, v in enumerate(row) if v) for row in self._table.tolist()[:rank])
        self._basic = [j for j in leading if j < model.M]

    def at(self, xi: Sequence[Any]) -> list[Any]:
        """A dual point if there is one, and otherwise some other vector."""
        scenario = column([*[0] * self._M, *xi, 1])
        while True:
            values = (self._table * scenario).entries()
            negative = [
                (j, row)
                for row, j in enumerate(self._basic)
                if values[row] < 0 and not self._free[self._order[j]]
            ]
            if not negative or not self._pivot(min(negative)[1]):
                break
        p = [fmpq(0)] * self._M
        for row, j in enumerate(self._basic):
            p[self._order[j]] = values[row]
        return p

    def _pivot(self, row: int) -> bool:
        table = self._table
        entering = next((j for j in range(self._M) if table[row, j] < 0), None)
        if entering is None:
            return False
        factors = [table[i, entering] - int(i == row) for i in range(table.nrows())]
        unit = [table[row, j] / table[row, entering] for j in range(table.ncols())]
        self._table = table - column(factors) * column(unit).transpose()
        self._basic[row] = entering
        return True
