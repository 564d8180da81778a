"""Write each polyhedron as one system of equalities, and name its stacked parameters."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from reformulate.algebra.calculus import affine_matrix, substitute
from reformulate.algebra.expression import BlockMatrix, Expression, identity, matrix, zero
from reformulate.algebra.names import UNIT, Dimension, Name, Signs, Subset
from reformulate.algebra.program import (
    Comparison,
    Definition,
    Program,
    Region,
    Variable,
    constraint,
)
from reformulate.algebra.terms import Factor, Word
from reformulate.errors import InputError

SLACK_ROWS = "E"  # The rows of the identity that belong to the inequalities of a mixed system.


@dataclass(frozen=True)
class Notation:
    """Labels for the stacked system: a matrix for each point, the constant, and the last point.

    The last point takes in the slacks, and its matrix is written transposed and on the other side:
    `Q xi + q == W' pi`.
    """

    matrices: tuple[str, ...] = ("Q", "W")
    constant: str = "q"
    with_slacks: str = "pi"


class _Glossary:
    """The definitions so far. One label never stands for two things."""

    def __init__(self, program: Program) -> None:
        self.definitions = list(program.definitions)
        self.variables = {variable.name.family for variable in program.variables}

    def define(self, wanted: Name, value: BlockMatrix) -> Name:
        indices = {index for _, block in value.items() for index in block.free_indices}
        wanted = replace(
            wanted,
            shape=value.shape,
            indices=tuple(sorted(indices, key=lambda index: index.label)),
            extended=True,
            symmetric=False,
        )
        name, number = wanted, 1
        while held := [d for d in self.definitions if str(d.name.family) == str(name.family)]:
            if held == [Definition(name, value)]:
                return name
            number += 1
            name = replace(wanted, label=f"{wanted.label}{number}")
        self.definitions.append(Definition(name, value))
        return name


def add_slacks(program: Program, notation: Notation | None = None) -> Program:
    """From regions `{A z <= b, C z == d}` to regions `{extended equalities}`, slacks in `z`."""
    glossary = _Glossary(program)
    constraints = tuple(
        _with_slacks(each, each.over, notation or Notation(), glossary)
        if isinstance(each, Comparison) and each.over and each.over.constraints
        else each
        for each in program.constraints
    )
    return replace(program, constraints=constraints, definitions=tuple(glossary.definitions))


def slack_coefficient(row: Comparison) -> Expression:
    """What multiplies the slack of `left <= right` in `left - right + ... == 0`."""
    rows = row.left.shape[0]
    return matrix(SLACK_ROWS, row.only.size, rows).T if row.only else identity(rows)


def _with_slacks(
    bound: Comparison, region: Region, notation: Notation, glossary: _Glossary
) -> Comparison:
    rows, last = region.constraints, region.points[-1]
    for row in rows:
        if row.forall or row.left.shape[1] != UNIT or row.residual.names & glossary.variables:
            cause = "a region's rows must be vectors of data and points"
            raise InputError(str(row.residual), cause, "move variables and quantifiers outside")
    residuals = [row.residual if row.sense == "==" else -row.residual for row in rows]
    columns = list(affine_matrix(residuals, region.names).T.blocks)
    slack_columns = [
        [slack_coefficient(row).T if other is row else 0 for other in rows]
        for row in rows
        if row.sense != "=="
    ]
    last_columns = BlockMatrix.of([columns[-2], *slack_columns])
    point = last
    if slack_columns:
        parts = ((last.name.shape[0], last.nonnegative),)
        signs = _stacked_signs(parts + tuple((size, True) for size in last_columns.heights[1:]))
        point = Variable(Name(notation.with_slacks, (last_columns.shape[0], UNIT)), signs)

    def named(label: str, value: BlockMatrix) -> Expression:
        if not any(block for _, block in value.items()):
            return zero(value.shape)
        return Expression.of(glossary.define(Name(label), value))

    left = zero()
    labels = itertools.chain(notation.matrices[:-1], itertools.repeat("B"))
    for label, name, column in zip(labels, region.names[:-1], columns, strict=False):
        left += named(label, BlockMatrix((column,)).T) @ Expression.of(name)
    left += named(notation.constant, BlockMatrix((columns[-1],)).T)
    if slack_columns:
        bound = _in_terms_of(bound, last.name, point.name, last_columns.heights[1:], glossary)
    W = named(notation.matrices[-1], last_columns.map(lambda block: -block))
    equality = constraint(left, "==", W.T @ Expression.of(point.name))
    # A centre for the last point says nothing of the slacks that it has taken in.
    centre = tuple(pair for pair in region.centre if pair[0] != last.name or point == last)
    over = replace(
        region, points=(*region.points[:-1], point), constraints=(equality,), centre=centre
    )
    return replace(bound, over=over)


def _stacked_signs(parts: tuple[tuple[Dimension, Signs], ...]) -> Signs:
    if all(signs is True for _, signs in parts):
        return True
    sizes = [signs.size if isinstance(signs, Subset) else size for size, signs in parts if signs]
    return Subset("inequalities", sum(sizes[1:], sizes[0]), parts)


def _in_terms_of(
    bound: Comparison, old: Name, new: Name, slacks: Sequence[Dimension], glossary: _Glossary
) -> Comparison:
    """Write `old` as the head of `new`, by padding the data that multiply it with zeros."""
    size = old.shape[0]
    head = Name("head", (size, new.shape[0]))
    not_data = {head, new, *glossary.variables, *(bound.over.names if bound.over else ())}

    def pad(factor: Factor, rows: bool, columns: bool) -> Factor:
        if factor.transposed:
            rows, columns = columns, rows
        height, width = factor.name.shape
        heights, widths = [height, *(slacks if rows else ())], [width, *(slacks if columns else ())]
        grid = [[zero((h, w)) for w in widths] for h in heights]
        grid[0][0] = Expression.of(factor.name)
        return Factor(glossary.define(factor.name, BlockMatrix.of(grid)), factor.transposed)

    def absorbed(word: Word) -> Word:
        result: list[Factor | None] = list(word)
        for n, factor in enumerate(word):
            rows = n > 0 and result[n - 1] == Factor(head).T
            columns = word[n + 1 : n + 2] == (Factor(head),)
            plain = not factor.name.indices and not factor.diagonal
            if plain and factor.name not in not_data and (rows or columns):
                result[n] = pad(factor, rows, columns)
                if rows:
                    result[n - 1] = None
                if columns:
                    result[n + 1] = None
        return tuple(factor for factor in result if factor)

    def rewritten(side: Expression) -> Expression:
        side = substitute(side, old, Expression.of(head) @ Expression.of(new))
        terms = [replace(t, scalars=tuple(map(absorbed, t.scalars))) for t in side.terms]
        side = Expression.collect(terms, side.shape)
        if head not in side.names:
            return side
        projection = BlockMatrix.of([[identity(size), *(zero((size, s)) for s in slacks)]])
        return substitute(side, head, Expression.of(glossary.define(Name("P"), projection)))

    return bound.map(rewritten)
