"""Constraints on matrices: by blocks, as a quadratic form, or through a map on polynomials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from reformulate.algebra.indexed.calculus import homogeneous
from reformulate.algebra.indexed.indices import Affine, spans_of
from reformulate.algebra.indexed.matrices import blocks_of
from reformulate.algebra.indexed.polynomial import Entry, Symbol
from reformulate.algebra.indexed.program import (
    Comparison,
    Matrix,
    MomentMatrix,
    Quadratic,
    Region,
    Variable,
    symbols_of,
)
from reformulate.entries.program import Cone
from reformulate.printing import boxes
from reformulate.printing.boxes import (
    Box,
    Break,
    Grid,
    Math,
    fenced,
    fused,
    joined,
    related,
    row,
    scripted,
)
from reformulate.printing.document import Sentence, series
from reformulate.printing.indexed.names import Names, Scope
from reformulate.printing.indexed.spaces import Spaces, tuple_of
from reformulate.printing.notation import subscript

_MOST_MIRRORED = 3  # Block rows of a matrix whose lower triangle is still written out.
_MEANINGS = {
    Cone.COPOSITIVE: "copositive: its quadratic form is non-negative on ",
    Cone.COMPLETELY_POSITIVE: "completely positive: a sum of outer products of vectors in ",
}


class Matrices(Spaces):
    def __init__(self, names: Names) -> None:
        super().__init__(names)
        self._domains: list[Math] = []

    @cached_property
    def unit(self) -> Symbol:
        """The point that stands for 1 in a quadratic form."""
        return self.names.fresh("tau")

    def _by_blocks(self, form: Quadratic) -> Matrix:
        own = [(self.names.whole(point.symbol),) for point in form.points]
        self.row_names.append(series([*own, ("the constant 1",)]))
        return form.matrix

    def _as_form(self, form: Quadratic) -> Comparison:
        """The quadratic form itself, with a point for the constant 1."""
        unit = self.unit
        kind = (
            "copositive on the cone of its arguments"
            if form.cone == Cone.COPOSITIVE
            else "positive semidefinite"
        )
        self.note(
            ("form", form.cone),
            (
                "A constraint that holds for all ",
                self.names.whole(unit),
                " has a quadratic form on its left, and says that the form's matrix is ",
                f"{kind}.",
            ),
        )
        value = homogeneous(form.value, symbols_of(form.points), unit, 2)
        return Comparison(
            value, ">=", over=Region((*form.points, Variable(unit, int(form.cone != Cone.PSD))))
        )

    def _moments(self, moments: MomentMatrix, scope: Scope) -> Math:
        entry = Entry(moments.symbol, tuple(map(Affine.of, moments.forall)))
        functional, point = (
            self.formula.entry(entry, scope),
            self.names.symbol(self.names.fresh("z y"), bold=True),
        )
        parts = tuple_of([*(self.names.whole(p.symbol) for p in moments.points), boxes.ONE])
        self.note(
            moments.symbol,
            (
                "The unknown ",
                functional,
                " is a linear map from the polynomials of degree at most 2 in ",
                point,
                " to the reals, and acts on a matrix entry by entry.",
            ),
        )
        square = row(
            functional,
            fenced(row(point, boxes.BESIDE, scripted(point, transposed=True)), "[", big=True),
        )
        relation = self._relation(moments.cone, moments.points)
        return row(
            square,
            relation,
            boxes.BOLD_ZERO,
            Break(0, boxes.QUAD),
            boxes.words("for "),
            point,
            boxes.EQUALS,
            parts,
        )

    def _matrix(self, matrix: Matrix, scope: Scope) -> Math:
        blocks, count = blocks_of(matrix), len(matrix.rows)
        pairs = zip(matrix.rows, matrix.signs, strict=False)
        points = [Variable(Symbol("", spans_of(own)), int(sign)) for own, sign in pairs]
        relation = self._relation(matrix.cone, points[:-1])
        if blocks and count == 1 and matrix.cone == Cone.PSD:
            larger = [each for each in blocks[0][0] if each.coefficient > 0]
            smaller = [
                replace(each, coefficient=-each.coefficient)
                for each in blocks[0][0]
                if each.coefficient < 0
            ]
            sides = [
                self.formula.block(side, scope, is_scalar=not matrix.rows[0])
                for side in (larger, smaller)
            ]
            return (
                related(sides[1], boxes.PRECEDES, sides[0])
                if smaller
                else related(sides[0], relation, sides[1])
            )

        def cell(r: int, c: int) -> Math:
            if c < r and count > _MOST_MIRRORED:
                self.note(
                    "mirror", ("A block ", boxes.MIRRORED, " is the transpose of the one opposite.")
                )
                return row(boxes.MIRRORED)
            own = matrix.rows[r] + matrix.columns[c]
            if blocks and c < r and own and len(blocks[c][r]) > 1:
                return self.formula.block(blocks[c][r], scope, transposed=True)
            if blocks or not matrix.blocks[r][c]:
                return self.formula.block(blocks[r][c] if blocks else [], scope, is_scalar=not own)
            inner = self.names.bind(own, scope)
            value = self.formula(matrix.blocks[r][c], inner)
            ranges = fused(joined(self.names.ranges(own, inner), boxes.COMMA, boxes.THIN))
            return boxes.with_scripts(fenced(value, big=True), ranges) if own else value

        cells = tuple(tuple(cell(r, c) for c in range(count)) for r in range(count))
        indices = subscript([scope[index] for index in matrix.forall])
        whole = Grid(cells, count <= _MOST_MIRRORED, True, indices) if count > 1 else cells[0][0]
        return row(whole, relation, boxes.BOLD_ZERO)

    def _relation(self, cone: Cone, points: Sequence[Variable]) -> Box:
        """The sign for a cone of matrices. The `points` are its block rows but the last."""
        if cone == Cone.PSD:
            self.note(cone, ("The sign ", _alone(boxes.SUCCEEDS), " is the semidefinite order."))
            return boxes.SUCCEEDS
        name = scripted(
            self.names.set("C"), None, boxes.mark("*", 0.5) if cone != Cone.COPOSITIVE else None
        )
        vectors: Sentence = ("the non-negative orthant",)
        if not all(point.sign for point in points):
            space = self.spaces([*points, Variable(Symbol(""), 1)])
            self._domains += [space] * (space not in self._domains)
            place = self._domains.index(space)
            label = scripted(self.names.set("D"), boxes.digits(place + 1) if place else None)
            name, vectors = fused(name, fenced(label)), (fused(label, boxes.EQUALS, space),)
        sign = scripted(Box(r"\succeq", "⪰", ">>", 0.78), name)
        relation = Box(f" {sign.latex} ", f" ⪰_{name.text} ", f" >>_{name.plain} ", sign.ems + 0.56)
        self.note(
            relation,
            (
                "The sign ",
                _alone(relation),
                f" says that a matrix is {_MEANINGS[cone]}",
                *vectors,
                ".",
            ),
        )
        return relation


def _alone(relation: Box) -> Box:
    return Box(relation.latex.strip(), relation.text.strip(), relation.plain.strip(), 2)
