"""Indexed programs, as displays, with the sets and the conventions that they need."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from reformulate.algebra.indexed.indices import spans_of
from reformulate.algebra.indexed.matrices import has_block_form
from reformulate.algebra.indexed.polynomial import Role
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
)
from reformulate.printing import boxes
from reformulate.printing.boxes import (
    Box,
    Break,
    Math,
    fenced,
    fused,
    joined,
    listed,
    related,
    row,
    scripted,
)
from reformulate.printing.document import Block, Display, Row, paragraph
from reformulate.printing.indexed.matrices import Matrices
from reformulate.printing.indexed.names import Names, Scope
from reformulate.printing.notation import subscript
from reformulate.printing.programs import program_display

_OPEN, _CLOSE = Box(r"\bigl\{", "{", "{", 0.6), Box(r"\bigr\}", "}", "}", 0.6)
_STRICT: dict[object, Box] = {
    boxes.SENSES[f"{sign}="]: boxes.mark(f" {sign} ", 1.34) for sign in "<>"
}


class Programs(Matrices):
    """Writes the programs of one document, and defines each region once."""

    def __init__(self, names: Names) -> None:
        super().__init__(names)
        self.regions: dict[Region, Box] = {}
        self._sets: list[Row] = []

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
            return self.spaces(region.points)
        conditions = self.conditions([(each, False) for each in region.rows], scope)
        head = boxes.nested(row(self.points(region.points), boxes.IN, self.spaces(region.points)))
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


def _chained(first: Math, second: Math) -> Math:
    """`a <= b <= c` from `a <= b` and `b <= c`; else nothing."""
    rising = [boxes.SENSES["<="], _STRICT[boxes.SENSES["<="]]]
    ends = [[n for n, item in enumerate(each) if item in rising] for each in (first, second)]
    if not all(ends) or first[ends[0][-1] + 1 :] != second[: ends[1][0] - 1]:
        return ()
    return first + second[ends[1][0] - 1 :]
