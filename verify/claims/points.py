"""Feasible points of a derived copositive program, built from prices on the set's bounds.

A majorant's quadratic is non-negative on the pairs `{z : A z == 0}` of a cell, and a little more on
each level makes it positive there. With `phi = rho` and `psi = -2 rho q` the derived matrix is that
quadratic plus `rho A'A`, which for a large `rho` is copositive.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from reformulate.errors import Undecided
from reformulate.proofs.copositivity import copositive
from reformulate.rational.arrays import Exact, exact, from_flint, to_flint, to_fmpq, zeros
from reformulate.rational.linear import row_reduce, weighted_squares
from reformulate.rational.lp import solve_lp
from verify.checker.model import Decision
from verify.checker.pair_cones import PairCones
from verify.checker.statement import combination
from verify.claims.expanded import Block, Expanded, evaluate
from verify.claims.floors import dense
from verify.claims.truth import classes, is_flat, stated

# Within these limits copositivity is decided; beyond them it follows from an identity.
MAX_ORDER = 14
MAX_BLOCKS = 48
SECONDS_A_MATRIX = 20
PENALTY = 2**120
# A Slater point's matrices stay copositive with this taken off their diagonals.
SLACK = Fraction(1, 2**60)


@dataclass(frozen=True, eq=False)
class Majorant:
    """On each cell, the disutility plus `multipliers` times the moments is at most the level.

    It is `proved` if the oracle or the checker has shown that, with room that grows as `|xi|^2`
    wherever the support is unbounded.
    """

    decision: Exact
    theta: Fraction
    multipliers: Exact
    levels: Exact
    proved: bool


def is_decidable(program: Expanded) -> bool:
    orders = [len(block.nonnegative) for block in program.blocks.values()]
    return len(orders) <= MAX_BLOCKS and max(orders) <= MAX_ORDER


def point_at(
    program: Expanded, majorant: Majorant, objective: Fraction, penalty: int = PENALTY
) -> list[Any]:
    """The value of each column, with the levels shifted alike to reach this objective."""
    values, pieces = [fmpq(1)], len(program.problem.risk.slopes)
    for symbol, sample in program.columns.values():
        family = symbol.name.rstrip("0123456789")
        if family == "psi":
            cell = int(symbol.name.removeprefix(family) or 1) - 1
            constants = program.blocks[sample, cell * pieces].constants
            values.append(-2 * penalty * constants[symbol.position[-1]])
        elif family == "x":
            values.append(to_fmpq(majorant.decision[symbol.position[0]]))
        else:
            shared = {"theta": to_fmpq(majorant.theta), "phi": fmpq(penalty)}
            values.append(shared.get(family, fmpq(0)))
    if len(program.prices) != len(majorant.multipliers):
        raise Undecided("the derived program does not have a price for each of the set's bounds")
    for price, wanted in zip(program.prices, majorant.multipliers, strict=True):
        for column, factor in price.items():
            values[column] = to_fmpq(wanted) / factor
    defined = set(program.named("kappa"))
    for row in program.equalities:
        for column in defined.intersection(row):
            values[column] -= evaluate(row, values) / row[column]

    bounds, forms = program.named("s"), _Forms(program, majorant)
    for column in bounds:
        sample = program.columns[column][1]
        block, quadratic = program.blocks[sample, 0], forms.quadratic(sample, 0)
        corner = (len(block.nonnegative) - 1,) * 2
        wanted = quadratic.entries()[-1] + penalty * sum(q * q for q in block.constants)
        values[column] = wanted - evaluate(block.entries.get(corner, {}), values)
    rate = sum(program.objective.get(column, 0) for column in bounds)
    if not rate:
        raise Undecided("the levels s have no part in the derived objective")
    shift = (to_fmpq(objective) - evaluate(program.objective, values)) / rate
    for column in bounds:
        values[column] += shift
    _respond_at_samples(program, values)
    return values


def _respond_at_samples(program: Expanded, values: list[Any]) -> None:
    """Where mass may stay at its sample, that has a copy `y` of the recourse problem to solve."""
    for sample in range(len(program.weights)) if program.named("y") else ():
        own = [column for column in program.named("y") if program.columns[column][1] == sample]
        equal = [row for row in program.equalities if not row.keys().isdisjoint(own)]
        rows = equal + [row for row in program.inequalities if not row.keys().isdisjoint(own)]
        room = exact([evaluate(row, values) for row in rows])
        equality = np.arange(len(rows)) < len(equal)
        found = solve_lp(zeros(len(own)), -dense(rows, own), room, equality=equality)
        for column, value in zip(own, found.point, strict=True):
            values[column] = to_fmpq(value)


def is_feasible(program: Expanded, values: list[Any], *, strictly: bool) -> bool:
    """An exact decision over the true copositive cone."""
    if not program.holds_apart_from_blocks(values):
        return False
    for block in program.blocks.values():
        matrix = from_flint(_matrix(block, values))
        if strictly:
            matrix[np.diag_indices(len(matrix))] -= SLACK
        if not copositive(matrix, free=~block.nonnegative, time_limit=SECONDS_A_MATRIX):
            return False
    return True


def is_lagrangian(program: Expanded, majorant: Majorant, objective: Fraction) -> bool:
    """Whether each matrix is the majorant's quadratic, raised in its corner, plus `rho A'A`.

    All is affine in `rho`, so two values of it settle the identity. By Debreu's lemma, a form that
    is positive on the cone of pairs becomes strictly copositive for a large enough `rho`. Where it
    is linear in lifted coordinates, Hoffman's bound gives copositivity in the same way.
    """
    confined = program.delta or "complete" in classes(program.problem)
    if not (majorant.proved and confined and is_flat(program.problem)):
        return False
    points = [point_at(program, majorant, objective, penalty) for penalty in (0, 1)]
    if not all(map(program.holds_apart_from_blocks, points)):
        return False
    forms = _Forms(program, majorant)
    for (sample, number), block in program.blocks.items():
        equalities, signed = forms.pairs(sample, number)
        quadratic = forms.quadratic(sample, number)
        if signed != set(np.flatnonzero(block.nonnegative)):
            return False
        plain, penalised = (_matrix(block, values) for values in points)
        *others, raised = (plain - quadratic).entries()
        if any(others) or raised <= 0 or not _penalises(penalised - plain, equalities):
            return False
    return True


def _penalises(form: Any, equalities: Any) -> bool:
    """Whether it is `A'A`, for these equalities or for others with the same solutions."""
    if form == equalities.transpose() * equalities:
        return True
    squares = weighted_squares(from_flint(form))
    return squares is not None and np.array_equal(
        row_reduce(from_flint(form))[0], row_reduce(from_flint(equalities))[0]
    )


class _Forms:
    """What each derived matrix stands for, by the checker's own statement of the set."""

    def __init__(self, program: Expanded, majorant: Majorant) -> None:
        self.model, self.statement = model, statement = stated(program.problem)
        self.majorant, self.pieces = majorant, len(model.slopes)
        recourse, x = program.problem.recourse, majorant.decision
        decision = Decision(to_flint(recourse.T(x)), to_flint(recourse.h(x)[:, None]), [])
        # A cell that is the sample alone comes first, and has no matrix.
        count = len(program.blocks) // len(program.weights) // self.pieces
        self.cones = [PairCones(model, c, statement.width) for c in statement.cells[-count:]]
        prices = [-to_fmpq(y) for y in majorant.multipliers]
        self.charges = [combination(zip(prices, c.cell.moments, strict=True)) for c in self.cones]
        self.costs = [decision.negated_cost(c.order, statement.width) for c in self.cones]
        self.delta, self._pairs = to_fmpq(program.delta), dict[Any, Any]()

    def quadratic(self, sample: int, number: int) -> Any:
        """The level, less the priced moments and the disutility, plus the perturbation."""
        cell, piece = divmod(number, self.pieces)
        slope, last = self.model.slopes[piece], self.cones[cell].order - 1
        form = self.costs[cell] * slope
        for k in range(self.statement.width, last) if self.delta else ():
            form[k, k] += self.delta
        form[last, last] += to_fmpq(self.majorant.levels[sample]) - self.model.intercepts[piece]
        form[last, last] += slope * to_fmpq(self.majorant.theta)
        for (row, column), value in self._charged(cell, sample):
            form[row, column] += value / 2
            form[column, row] += value / 2
        return form

    def pairs(self, sample: int, number: int) -> tuple[Any, set[int]]:
        """The equalities of the cone of pairs, and its signed coordinates."""
        cones = self.cones[number // self.pieces]
        key = number // self.pieces, sample if cones.holds_sample else 0
        if key not in self._pairs:
            self._pairs[key] = cones.cone("pairs", self.statement.samples[sample])
        return self._pairs[key].equalities, set(self._pairs[key].signed)

    def _charged(self, cell: int, sample: int) -> Iterator[tuple[list[int], Any]]:
        """Negative indices name the sample and the 1: multiples of the last coordinate."""
        ends, last = [*self.statement.samples[sample], 1], self.cones[cell].order - 1
        for place, value in self.charges[cell].items():
            for index in place:
                value = value * ends[index] if index < 0 else value
            yield [last if index < 0 else index for index in place], value


def _matrix(block: Block, values: list[Any]) -> Any:
    order = len(block.nonnegative)
    matrix = fmpq_mat(order, order)
    for (row, column), entry in block.entries.items():
        matrix[row, column] = matrix[column, row] = evaluate(entry, values)
    return matrix
