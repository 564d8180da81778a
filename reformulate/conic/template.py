"""From a problem to the numbers of its derived program.

The exact work is done once for a template, in which the samples and the set's numbers are symbols.
Cross-validation and a path over the radius then pay only for floating point.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from reformulate.algebra.evaluation import key
from reformulate.ambiguity.blocks import StatedSet
from reformulate.ambiguity.registry import stated_set
from reformulate.conic.cones import ConeChoice
from reformulate.conic.duality_gap import has_unpriced_rays
from reformulate.conic.numeric import NumericProgram, SymbolValues, instantiate
from reformulate.conic.obstruction import find_obstruction
from reformulate.conic.reduction import ReducedProgram, reduce_program
from reformulate.conic.scaling import scaled
from reformulate.derivation.derive import Derivation
from reformulate.derivation.meaning import data_of, radius_of, subsets
from reformulate.derivation.numeric import compile_program, with_first_stage
from reformulate.entries.program import DELTA, RADIUS, EntryProgram
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact, floats
from reformulate.rational.polynomial import Symbol
from reformulate.relation import Relation

# Up to this order every copositive matrix is PSD plus non-negative (Diananda, 1962).
EXACT_ORDER = 4
REMEMBERED_TEMPLATES = 8


@dataclass(frozen=True, eq=False)
class Template:
    """The exact work on a program. Its unknowns can price the first `confined` coordinates."""

    entries: EntryProgram
    confined: int | None = None
    # What others have worked out from it, and want to find again.
    memo: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def reduced(self) -> ReducedProgram:
        return reduce_program(self.entries)

    @cached_property
    def reduced_with_gap(self) -> ReducedProgram:
        return reduce_program(self.entries, keep_gap=True)

    @cached_property
    def obstruction(self) -> str | None:
        return find_obstruction(self.reduced)

    @cached_property
    def has_unpriced_rays(self) -> bool:
        return has_unpriced_rays(self.reduced, self.confined)

    def relation_over(self, cone: ConeChoice) -> Relation:
        """What the value over this cone is to that over the copositive cone."""
        orders = [int(m.domain.nonnegative.sum()) for m in self.entries.matrices if m.domain]
        exact = not orders or (cone.family == "sos" and max(orders) <= EXACT_ORDER)
        return Relation.EQUAL if exact else Relation.UPPER


@dataclass(frozen=True, eq=False)
class Instance:
    """A template, with the values of its data symbols."""

    template: Template
    data: SymbolValues

    @staticmethod
    def of(entries: EntryProgram, problem: Problem | None, delta: Fraction | None) -> Instance:
        return Instance(Template(entries, _confined(problem)), symbol_values(problem, delta))

    @staticmethod
    def derived(derivation: Derivation) -> Instance:
        """For the copositive program of a problem."""
        problem, delta = derivation.problem, derivation.delta
        assert problem is not None and not isinstance(delta, str)
        free, fixed = _split_data(stated_set(problem))
        shape = _shape(problem, fixed)
        known = (
            t for blocks, held, t in _templates if blocks is derivation.blocks and held == shape
        )
        if (template := next(known, None)) is None:
            template = Template(_lower(derivation, free), _confined(problem))
            _templates.appendleft((derivation.blocks, shape, template))
        data = symbol_values(problem, delta)
        values = {Symbol(name, at): v for name, a in free.items() for at, v in np.ndenumerate(a)}
        return Instance(
            template, SymbolValues(data.samples, data.weights, {**data.scalars, **values})
        )

    @cached_property
    def on_face(self) -> NumericProgram:
        return self._numbers(self.template.reduced)

    @property
    def with_gap(self) -> NumericProgram:
        return self._numbers(self.template.reduced_with_gap)

    def _numbers(self, reduced: ReducedProgram) -> NumericProgram:
        return scaled(instantiate(reduced, self.data), confining=bool(self.template.confined))


_templates: deque[tuple[object, object, Template]] = deque(maxlen=REMEMBERED_TEMPLATES)


def symbol_values(problem: Problem | None, delta: Fraction | None) -> SymbolValues:
    """The values of the symbols that `lower` leaves in a program."""
    scalars = {RADIUS: 0, DELTA: delta or 0} | (radius_of(problem) if problem else {})
    if problem is None or not stated_set(problem).statement.by_sample:
        size = problem.uncertainty.size if problem else 0
        return SymbolValues(np.zeros((0, size)), np.zeros(0), scalars)
    return SymbolValues(
        floats(problem.uncertainty.samples), floats(problem.uncertainty.weights), scalars
    )


def _confined(problem: Problem | None) -> int | None:
    if problem is None:
        return None
    return problem.uncertainty.size if stated_set(problem).statement.confining else 0


def _split_data(stated: StatedSet) -> tuple[dict[str, Exact], list[Exact]]:
    """The set's data that can stay symbols, by name, and those on which the exact work depends.

    A cell's rows decide its faces, and the matrices in a moment decide the form's sparsity.
    """
    statement = stated.statement
    regions = (stated.support, *(cell.region for cell in statement.cells))
    in_rows = {name for region in regions for f in region.formulas for name in f.names}
    in_moments = {name for part in statement.parts for f in part.moments for name in f.names}
    in_offsets = {name for part in statement.parts for name in part.offset.names}
    free, fixed = {}, []
    for formula, value in stated.data.items():
        name, array = formula.name, np.asarray(value, dtype=object)
        if name in in_rows or (array.ndim > 1 and name in in_moments):
            fixed.append(array)
        elif name.label != RADIUS.name:
            if name in in_moments or name in in_offsets:
                free[key(name)] = array
            else:
                fixed.append(array)
    return free, fixed


def _shape(problem: Problem, fixed: list[Exact]) -> object:
    """Equal for problems that have the same template, if they have the same derivation."""
    first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    arrays = (
        *(first.c, first.A, first.b, first.equality, first.integer),
        *(support.nonnegative, support.S, support.t, support.equality),
        *(recourse.Q, recourse.q, recourse.W, recourse.T0, recourse.h0, recourse.H),
        *(recourse.equality, *recourse.Tx.values(), *fixed),
    )
    numbers = [(array.shape, array.tolist()) for array in arrays]
    return numbers, first.constant, list(recourse.Tx), problem.risk, stated_set(problem).sizes


def _lower(derivation: Derivation, free: dict[str, Exact]) -> EntryProgram:
    """As `derivation.lowering.lower`, but these data stay symbols."""
    problem = derivation.problem
    assert problem is not None
    data = data_of(problem, derivation.structure)
    for name, array in free.items():
        data.arrays[name] = [(at, 1, (Symbol(name, at),)) for at in np.ndindex(array.shape)]
    program = compile_program(derivation.blocks)(data, subsets(problem))
    return with_first_stage(program, problem.first_stage)
