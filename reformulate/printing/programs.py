"""Programs by blocks, as displays."""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace

from reformulate.algebra.expression import BlockMatrix
from reformulate.algebra.names import UNIT, Name
from reformulate.algebra.program import (
    Comparison,
    Constraint,
    Definition,
    Membership,
    NonnegativeForm,
    NormBound,
    Program,
    Region,
    Variable,
    name_of,
)
from reformulate.entries.program import Cone
from reformulate.printing import boxes
from reformulate.printing.boxes import Box, Break, Grid, Math, fused, listed, related, row
from reformulate.printing.cones import Cones, domain
from reformulate.printing.document import Display, Equations, Row
from reformulate.printing.expressions import Expressions
from reformulate.printing.notation import Notation, unknown_node


def program_display(sense: str, objective: Math, constraints: Sequence[Row]) -> Display:
    if sense not in ("minimize", "maximize"):
        raise unknown_node(sense)
    rows = [
        replace(each, label=replace(boxes.words("subject to"), ems=4.4)) for each in constraints[:1]
    ]
    return Display((Row(objective, (), boxes.words(sense)), *rows, *constraints[1:]))


def second_order(entries: Sequence[Math], stacked: Math) -> Math:
    """The first entry bounds the norm of the others, which are `stacked`."""
    if len(entries) == 1:
        return related(entries[0], boxes.SENSES[">="], boxes.ZERO)
    if isinstance(stacked[0], Grid):
        left, right = Box(r"\left\|", "‖", "||", 0.7), Box(r"\right\|", "‖", "||", 0.7)
        length = row(left, stacked, boxes.scripted(right, boxes.digits(2)))
    else:
        length = boxes.norm(stacked)
    return related(length, boxes.SENSES["<="], entries[0])


@dataclass(frozen=True)
class Programs:
    notation: Notation
    cones: Cones

    @property
    def expression(self) -> Expressions:
        return Expressions(self.notation)

    def objective(self, program: Program) -> Math:
        return Expressions(self.notation, gains_first=True)(program.objective)

    def display(self, program: Program) -> Display:
        return program_display(program.sense, self.objective(program), self.rows(program))

    def rows(self, program: Program) -> list[Row]:
        """The variables' domains, and then the constraints."""
        unknowns = {variable.name.family for variable in program.variables}
        rows = [self.constraint(each, unknowns) for each in program.constraints]
        if not program.variables:
            return rows
        indices = dict.fromkeys(i for variable in program.variables for i in variable.name.indices)
        return [Row(self.declarations(program.variables), self.notation.forall(indices)), *rows]

    def declarations(self, variables: Iterable[Variable]) -> Math:
        groups = itertools.groupby(variables, lambda variable: domain(self.notation, variable))
        return listed(
            row(
                boxes.joined(
                    (self.notation.name(v.name) for v in group), boxes.COMMA, Break(1, boxes.BESIDE)
                ),
                boxes.IN,
                space,
            )
            for space, group in groups
        )

    def constraint(self, constraint: Constraint, unknowns: Container[Name] = ()) -> Row:
        if isinstance(constraint, Comparison):
            body, over = self._comparison(constraint, unknowns), constraint.over
        elif isinstance(constraint, NonnegativeForm):
            body, over = self._form(constraint), constraint.over
        elif isinstance(constraint, Membership):
            body, over = self._membership(constraint), None
        else:
            raise unknown_node(constraint)
        quantifiers = [self.notation.forall(constraint.forall)] if constraint.forall else []
        quantifiers += [row(boxes.FORALL, boxes.nested(self.region(over)))] if over else []
        return Row(body, boxes.joined(quantifiers, Break(1, boxes.SPACE)))

    def region(self, region: Region) -> Math:
        points, conditions = self.declarations(region.points), self.conditions(region)
        return row(points, boxes.COLON, Break(-1), listed(conditions)) if conditions else points

    def conditions(self, region: Region) -> list[Math]:
        rows = [self.constraint(each) for each in region.constraints]
        return [
            row(r.body, Break(1, boxes.QUAD), r.quantifier) if r.quantifier else r.body
            for r in rows
        ] + [self.norm_bound(each) for each in region.norms]

    def norm_bound(self, norm: NormBound) -> Math:
        entries = self.expression(norm.entries)
        if norm.weights:
            half = boxes.mark("1/2", 1.5)
            root = self.notation.name(name_of(norm.weights), power=half)
            entries = row(root, boxes.fenced(entries))
        return related(boxes.norm(entries), boxes.SENSES["<="], self.expression(norm.bound))

    def _comparison(self, comparison: Comparison, unknowns: Container[Name]) -> Math:
        if comparison.sense not in boxes.SENSES:
            raise unknown_node(comparison.sense)
        left, right, sense = comparison.left, comparison.right, boxes.SENSES[comparison.sense]
        held = [any(name in unknowns for name in side.names) for side in (left, right)]
        if comparison.sense == "==" and held == [False, True]:
            left, right = right, left
        if comparison.only and comparison.sense != "==":
            bare = Box(sense.latex.rstrip(), sense.text.rstrip(), sense.plain.rstrip(), sense.ems)
            sense = fused(boxes.scripted(bare, self.notation.subset(comparison.only)), boxes.BESIDE)
        return related(self.expression(left), sense, self.expression(right))

    def _form(self, form: NonnegativeForm) -> Math:
        """`z' M z >= 0` with what `z` stands for, which leaves the matrix the whole line."""
        names = {name for _, block in form.matrix.items() for name in block.names}
        taken = {name.label for name in (*names, *form.over.names)}
        labels = itertools.chain("zuv", (f"z{n}" for n in itertools.count(1)))
        z = Name(
            next(label for label in labels if label not in taken), (form.matrix.shape[0], UNIT)
        )
        matrix = self.expression.matrix(form.matrix, form.forall)
        point = self.notation.name(z)
        parts = [*map(self.notation.name, form.over.names), boxes.ONE]
        stacked = boxes.fenced(boxes.joined(parts, boxes.COMMA, boxes.BESIDE))
        return row(
            *(self.notation.name(z, transposed=True), boxes.BESIDE),
            matrix if isinstance(matrix[0], Grid) else boxes.fenced(matrix),
            *(boxes.BESIDE, point, boxes.SENSES[">="], boxes.ZERO),
            *(Break(1, boxes.QUAD), boxes.words("for "), point, boxes.EQUALS, stacked),
        )

    def _membership(self, membership: Membership) -> Math:
        matrix, forall = membership.matrix, membership.forall
        if membership.cone == Cone.SECOND_ORDER:
            entries = [self.expression(block) for _, block in matrix.items()]
            rest = (
                self.expression.matrix(BlockMatrix(matrix.blocks[1:]), forall)
                if entries[1:]
                else ()
            )
            return second_order(entries, rest)
        parts = list(zip(matrix.heights, membership.signs, strict=True))
        return self.cones.membership(self.expression.matrix(matrix, forall), membership.cone, parts)

    def definitions(self, definitions: Iterable[Definition]) -> Equations:
        return Equations(
            tuple(
                (self.notation.name(each.name), self.expression.matrix(each.value))
                for each in definitions
            )
        )
