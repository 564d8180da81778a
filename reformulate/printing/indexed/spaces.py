"""The spaces that variables lie in, and the sentences that explain a document's conventions."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

from reformulate.algebra.indexed.indices import Affine, Span, indices_over
from reformulate.algebra.indexed.polynomial import Entry, Symbol
from reformulate.algebra.indexed.program import (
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
    row,
    scripted,
)
from reformulate.printing.document import Row, Sentence, series
from reformulate.printing.indexed.formulas import ONES, Formulas, indicator
from reformulate.printing.indexed.names import Names

_SIGNS = {1: boxes.mark("+", 0.78), -1: boxes.mark("-", 0.78), 0: None}


def tuple_of(parts: Sequence[Box]) -> Math:
    return (
        row(parts[0])
        if len(parts) == 1
        else fenced(joined(parts, boxes.COMMA, Break(2, boxes.BESIDE)))
    )


class Spaces:
    """Declares variables, and explains each convention once."""

    def __init__(self, names: Names) -> None:
        self.names, self.formula = names, Formulas(names)
        self.row_names: list[Sentence] = []
        self._notes: list[Sentence] = []
        self._explained: set[object] = set()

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

    def spaces(self, points: Sequence[Variable]) -> Math:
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
        rows, self.row_names = list(dict.fromkeys(self.row_names)), []
        if len(rows) == 1:
            self.note(
                rows[0], ("The block rows of the quadratic's matrix belong to ", *rows[0], ".")
            )
        elif rows:
            lead = "The block rows of the quadratics' matrices belong, in turn, to "
            self.note(tuple(rows), (lead, *series(rows, "; and to "), "."))
        own, self._notes = self._notes + own, []
        return first + own
