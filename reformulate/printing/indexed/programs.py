"""Indexed programs, as displays, with the sets and the conventions that they need."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from reformulate.algebra.indexed.calculus import homogeneous
from reformulate.algebra.indexed.indices import Affine, Span, indices_over, spans_of
from reformulate.algebra.indexed.matrices import blocks_of, has_block_form
from reformulate.algebra.indexed.polynomial import Entry, Role, Symbol
from reformulate.algebra.indexed.program import (
    Comparison,
    Constraint,
    Definition,
    IndexedProgram,
    Matrix,
    MomentMatrix,
    NormBound,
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
    listed,
    related,
    row,
    scripted,
)
from reformulate.printing.document import Block, Display, Row, Sentence, paragraph, series
from reformulate.printing.indexed.formulas import ONES, Formulas, indicator
from reformulate.printing.indexed.names import Names, Scope
from reformulate.printing.notation import subscript
from reformulate.printing.programs import program_display

_SIGNS = {1: boxes.mark("+", 0.78), -1: boxes.mark("-", 0.78), 0: None}
_MOST_MIRRORED = 3  # Block rows of a matrix whose lower triangle is still written out.
_OPEN, _CLOSE = Box(r"\bigl\{", "{", "{", 0.6), Box(r"\bigr\}", "}", "}", 0.6)
_STRICT: dict[object, Box] = {
    boxes.SENSES[f"{sign}="]: boxes.mark(f" {sign} ", 1.34) for sign in "<>"
}
_MEANINGS = {
    Cone.COPOSITIVE: "copositive: its quadratic form is non-negative on ",
    Cone.COMPLETELY_POSITIVE: "completely positive: a sum of outer products of vectors in ",
}


def tuple_of(parts: Sequence[Box]) -> Math:
    return (
        row(parts[0])
        if len(parts) == 1
        else fenced(joined(parts, boxes.COMMA, Break(2, boxes.BESIDE)))
    )


class Programs:
    """Writes the programs of one document, and explains each set and each sign once."""

    def __init__(self, names: Names) -> None:
        self.names, self.formula = names, Formulas(names)
        self.regions: dict[Region, Box] = {}
        self._row_names: list[Sentence] = []
        self._sets: list[Row] = []
        self._notes: list[Sentence] = []
        self._explained: set[object] = set()
        self._domains: list[Math] = []

    @cached_property
    def unit(self) -> Symbol:
        """The point that stands for 1 in a quadratic form."""
        return self.names.fresh("tau")

    def program(
        self, program: IndexedProgram, name: str, *extra: Row, objective: Math = ()
    ) -> list[Block]:
        rows = [
            *self.declarations(program.variables),
            *extra,
            *map(self.constraint, program.constraints),
        ]
        display = program_display(
            program.sense, objective or self.formula(program.objective, {}), rows
        )
        sets, self._sets = self._sets, []
        where = [*paragraph(("where",)), Display(tuple(sets), f"{name} sets")] if sets else []
        return [replace(display, name=name), *where]

    def declarations(self, variables: Iterable[Variable]) -> list[Row]:
        """Whole arrays by their spaces, and then those that need a quantifier."""
        groups: dict[tuple[Math, Math], list[Box]] = {}
        for variable in variables:
            axes = variable.symbol.axes
            cut = len(axes) - 2 if variable.symbol.symmetric else 0
            at = indices_over(axes[:cut])
            scope = self.names.bind(at, {})
            name = self.formula.entry(Entry(variable.symbol, tuple(map(Affine.of, at))), scope)
            groups.setdefault(
                (self.names.forall(at, scope), self._space(variable, cut)), []
            ).append(name)
        lines: dict[Math, list[Math]] = {}
        for (quantifier, space), own in groups.items():
            lines.setdefault(quantifier, []).append(
                row(joined(own, boxes.COMMA, Break(1, boxes.BESIDE)), boxes.IN, space)
            )
        return [Row(listed(parts), quantifier) for quantifier, parts in lines.items()]

    def _space(self, variable: Variable, cut: int = 0) -> Math:
        lengths = [axis.length for axis in variable.symbol.axes[cut:]]
        sides = [self.names.place(length, {}) for length in lengths]
        if variable.symbol.symmetric:
            square = scripted(boxes.SYMMETRIC, None, sides[-1])
            self.note("symmetric", ("The set ", square, " holds the symmetric matrices."))
            if not variable.sign:
                return row(square)
            return row(
                square,
                Box(r" \cap ", " ∩ ", " & ", 1.12),
                self._space(
                    replace(variable, symbol=replace(variable.symbol, symmetric=False)), cut
                ),
            )
        if len(sides) > 1:
            sides = [fused(fenced(side)) if " " in side.plain else side for side in sides]
        base = boxes.INTEGERS if variable.kind == "integer" else boxes.REALS
        above = fused(joined(sides, boxes.TIMES)) if sides else None
        if variable.kind == "binary" and variable.sign >= 0:
            return boxes.with_scripts(
                fenced(row(boxes.ZERO, boxes.COMMA, boxes.ONE), "{"), None, above
            )
        if variable.kind == "binary":
            return boxes.with_scripts(fenced(boxes.ZERO, "{"), None, above)
        return row(scripted(base, _SIGNS[variable.sign], above))

    def _spaces(self, points: Sequence[Variable]) -> Math:
        """Neighbours with the same sign make one factor."""
        spaces: list[Math] = []
        for sign, run in itertools.groupby(points, lambda point: point.sign):
            own = list(run)
            if len(own) > 2 and all(len(point.symbol.axes) < 2 for point in own):
                lengths = (axis.length for p in own for axis in p.symbol.axes or [Span(Affine(1))])
                own = [Variable(Symbol("", (Span(sum(lengths, Affine())),)), sign)]
            spaces += map(self._space, own)
        return joined(spaces, Break(2), boxes.TIMES)

    def points(self, points: Sequence[Variable]) -> Math:
        return tuple_of([self.names.whole(point.symbol) for point in points])

    def conditions(self, rows: Iterable[tuple[Constraint, bool]], scope: Scope) -> Math:
        """Along a line: with chains joined, and each quantifier once. Some are strict."""
        groups: dict[Math, list[Math]] = {(): []}
        for each, strict in rows:
            written = self.constraint(each, scope)
            body = tuple(_STRICT.get(item, item) if strict else item for item in written.body)
            own = groups.setdefault(written.quantifier, [])
            if own and (chain := _chained(own[-1], body)):
                own[-1] = chain
            elif body not in own:
                own.append(body)
        space = row(Break(0, boxes.SPACE), boxes.THIN)
        parts = (
            row(listed(own), space if over else (), over) for over, own in groups.items() if own
        )
        return listed(parts, boxes.QUAD)

    def set_of(self, region: Region, scope: Scope) -> Math:
        if not region.rows:
            return self._spaces(region.points)
        conditions = self.conditions([(each, False) for each in region.rows], scope)
        head = boxes.nested(row(self.points(region.points), boxes.IN, self._spaces(region.points)))
        return row(
            _OPEN,
            head,
            boxes.COLON,
            Break(0, boxes.NOTHING),
            conditions,
            _CLOSE,
        )

    def _region(self, region: Region, scope: Scope) -> Math:
        if not region.rows:
            declared = (each.body for each in self.declarations(region.points))
            return row(boxes.FORALL, boxes.nested(listed(declared)))
        if region not in self.regions:
            held = {
                i
                for each in region.rows
                for poly in each.polys
                for i in poly.free.difference(each.forall)
            }
            own = [scope[index] for index in scope if index in held]
            count = sum("U" in box.plain for box in self.regions.values())
            number = fused(fenced(boxes.digits(count + 1))) if count else None
            self.regions[region] = name = scripted(self.names.set("U"), subscript(own), number)
            outer = {index: scope[index] for index in scope if index in held}
            self._sets.append(
                Row(
                    self.set_of(region, outer),
                    label=fused(
                        name, replace(boxes.EQUALS, latex=r" = \!\!\!\!\!", text=" =", plain=" =")
                    ),
                )
            )
        return row(boxes.FORALL, self.points(region.points), boxes.IN, self.regions[region])

    def definition(self, each: Definition) -> Row:
        return self.constraint(Comparison(each.left, "==", each.value, each.forall))

    def constraint(self, each: Constraint, scope: Scope | None = None) -> Row:
        scope = self.names.bind(each.forall, scope or {})
        quantifiers = [self.names.forall(each.forall, scope)]
        if isinstance(each, Quadratic):
            each = self._by_blocks(each) if has_block_form(each) else self._as_form(each)
        if isinstance(each, Matrix) and any(len(own) > 1 for own in each.rows):
            points = self.names.letters.several("z y v", list(map(spans_of, each.rows)), Role.POINT)
            each = Comparison(each.form(points), ">=", over=Region(tuple(map(Variable, points))))
        if isinstance(each, Comparison):
            body = related(
                self.formula(each.left, scope),
                boxes.SENSES[each.sense],
                self.formula(each.right, scope),
            )
            quantifiers.append(self._region(each.over, scope) if each.over else ())
        elif isinstance(each, NormBound):
            body = related(
                self.formula.norm(each.entries, scope, each.order),
                boxes.SENSES["<="],
                self.formula.inner(each.bound, scope),
            )
        elif isinstance(each, MomentMatrix):
            body = self._moments(each, scope)
        else:
            body = self._matrix(each, scope)
        return Row(body, joined(filter(None, quantifiers), Break(0, boxes.SPACE)))

    def _by_blocks(self, form: Quadratic) -> Matrix:
        own = [(self.names.whole(point.symbol),) for point in form.points]
        self._row_names.append(series([*own, ("the constant 1",)]))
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
            space = self._spaces([*points, Variable(Symbol(""), 1)])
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

    def note(self, key: object, sentence: Sentence) -> None:
        if key not in self._explained:
            self._explained.add(key)
            self._notes.append(sentence)

    def notes(self) -> list[Sentence]:
        """Sentences on what has been printed since they were last asked for."""
        own, self._notes = self._notes, []
        if size := self.names.first_range:
            middle = {"1": [], "2": [], "3": [boxes.digits(2)]}.get(size.plain, [boxes.DOTS])
            ends = dict.fromkeys([boxes.ONE, *middle, size])
            members = fenced(joined(ends, boxes.COMMA, boxes.BESIDE), "{")
            self.note("ranges", ("The set ", fenced(size, "["), " is ", members, "."))
        conventions: dict[str, Sentence] = {
            "pos": (
                "A superscript ",
                boxes.mark("+", 0.78),
                " on brackets takes the positive part.",
            ),
            "range": ("An entry whose subscript is out of range is zero.",),
            "indicator": (
                "A factor ",
                indicator(Box(r"\cdot", "·", ".", 0.3)),
                " is 1 where its condition holds, and 0 elsewhere.",
            ),
            "bold": ("A bold symbol is the array over the subscripts that it leaves out.",),
            "identity": ("The identity matrix is ", boxes.IDENTITY, "."),
            "ones": ("The vector of ones is ", ONES, "."),
        }
        for key, sentence in conventions.items():
            if key in self.formula.conventions:
                self.note(key, sentence)
        first, self._notes = self._notes, []
        rows, self._row_names = list(dict.fromkeys(self._row_names)), []
        if len(rows) == 1:
            self.note(
                rows[0], ("The block rows of the quadratic's matrix belong to ", *rows[0], ".")
            )
        elif rows:
            lead = "The block rows of the quadratics' matrices belong, in turn, to "
            self.note(tuple(rows), (lead, *series(rows, "; and to "), "."))
        own, self._notes = self._notes + own, []
        return first + own


def _chained(first: Math, second: Math) -> Math:
    """`a <= b <= c` from `a <= b` and `b <= c`; else nothing."""
    rising = [boxes.SENSES["<="], _STRICT[boxes.SENSES["<="]]]
    ends = [[n for n, item in enumerate(each) if item in rising] for each in (first, second)]
    if not all(ends) or first[ends[0][-1] + 1 :] != second[: ends[1][0] - 1]:
        return ()
    return first + second[ends[1][0] - 1 :]


def _alone(relation: Box) -> Box:
    return Box(relation.latex.strip(), relation.text.strip(), relation.plain.strip(), 2)
