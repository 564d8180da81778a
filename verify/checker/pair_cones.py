"""The cones of one cell, in the coordinates `z = (xi, u, p, slack, tau)`."""

from collections.abc import Sequence
from typing import Any, Literal

from flint import fmpq

from verify.checker.arithmetic import from_rows
from verify.checker.cone import Cone, Norm
from verify.checker.model import Model
from verify.checker.statement import ONE, Affine, Cell
from verify.checker.steps import StepReader

# What `p` is: feasible for the dual of the recourse problem, a ray of that dual, or 0.
Multipliers = Literal["pairs", "rays", "points"]


class PairCones:
    """All groups have the same cones, unless a row of the cell `holds_sample`."""

    def __init__(self, model: Model, cell: Cell, width: int) -> None:
        self.model, self.cell, self.width = model, cell, width
        free_rows, slacks = model.recourse.equality, len(cell.inequalities)
        signs = [*model.support.nonnegative, *[False] * (width - model.K), *~free_rows]
        signs += [True] * (slacks + 1)
        self.order, self._signed = len(signs), [j for j, signed in enumerate(signs) if signed]
        self.reader = StepReader(signs, [norm.weights for norm in cell.norms], model.allowance)
        self.holds_sample = any(a < ONE for row in cell.rows() for a in row)
        self._rows = [{**row, width + model.M + k: -1} for k, row in enumerate(cell.inequalities)]
        self._rows += cell.equalities

    def cone(self, multipliers: Multipliers, sample: Sequence[Any]) -> Cone:
        rows = [*self._dual_rows(multipliers), *self._rows]
        norms = [
            Norm(self._matrix([norm.bound, *norm.entries], sample), norm.weights)
            for norm in self.cell.norms
        ]
        return Cone(self._matrix(rows, sample), self._signed, norms, self.model.allowance)

    def _dual_rows(self, multipliers: Multipliers) -> list[Affine]:
        model = self.model
        if multipliers == "points":
            return [{self.width + m: 1} for m in range(model.M)]
        rows = [dict(enumerate(uses, self.width)) for uses in (-model.W).transpose().tolist()]
        if multipliers == "pairs":
            for row, costs, price in zip(rows, model.Q.tolist(), model.q.entries(), strict=True):
                row.update([*enumerate(costs), (ONE, price)])
        return rows

    def _matrix(self, functions: Sequence[Affine], sample: Sequence[Any]) -> Any:
        """The sample and the constant go into the column of `tau`."""
        ends, rows = [*sample, 1], [[fmpq(0)] * self.order for _ in functions]
        for row, function in zip(rows, functions, strict=True):
            for a, value in function.items():
                if a < 0:
                    row[-1] += value * ends[a]
                else:
                    row[a] = value
        return from_rows(rows, self.order)
