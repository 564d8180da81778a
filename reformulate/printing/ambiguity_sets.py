"""An ambiguity set, from its statement by blocks: its own words, its cells and its bounds."""

from __future__ import annotations

from dataclasses import dataclass
from string import Formatter

from reformulate.algebra.expression import weight as weight_of
from reformulate.algebra.formula import Formula
from reformulate.algebra.program import Variable, name_of
from reformulate.ambiguity.blocks import SAMPLE, BlockBound, Part
from reformulate.derivation.two_stage import TwoStage
from reformulate.entries.program import Cone
from reformulate.printing import boxes
from reformulate.printing.boxes import Box, Grid, Math, digits, fenced, related, row
from reformulate.printing.document import Block, Display, Row, Sentence, paragraph
from reformulate.printing.expressions import Signed
from reformulate.printing.notation import key_of, subscript
from reformulate.printing.programs import Programs, second_order
from reformulate.printing.scalars import mean_sign

LAW = Box(r"\mathbb{P}", "P", "P", 0.62)
MEAN = Box(r"\mathbb{E}", "E", "E", 0.67)


def _sum(terms: list[Signed]) -> Math:
    return boxes.signed_sum(terms) or (boxes.ZERO,)


def _negated(terms: list[Signed]) -> list[Signed]:
    return [(not negative, math) for negative, math in terms]


@dataclass(frozen=True)
class AmbiguitySet:
    stage: TwoStage
    printer: Programs

    def describe(self) -> list[Block]:
        statement, notation = self.stage.statement, self.printer.notation
        sentence: Sentence = ("The ambiguity set ", notation.set("P"), " holds ")
        for text, key, _, _ in Formatter().parse(statement.words):
            sentence += (text, *self._mentioned(key)) if key else (text,)
        if not statement.shown:
            return paragraph(sentence)
        rows = [Row(math) for bound in statement.bounds for math in self._bound(bound)]
        if statement.auxiliaries:
            chosen = self.printer.declarations(Variable(v.name) for v in statement.auxiliaries)
            rows.append(Row(row(boxes.words("for some "), chosen)))
        return [*paragraph(sentence), *([Display(tuple(rows))] if rows else []), *self._cells()]

    def _mentioned(self, key: str) -> Sentence:
        stage, notation = self.stage, self.printer.notation
        if key == "support":
            return (notation.set("Xi"),)
        if key != "samples":
            return (notation.name(next(n for n in stage.statement.names if key_of(n) == key)),)
        assert stage.samples is not None
        weight = self.printer.expression(weight_of(stage.samples))
        if stage.samples.weights == "equal":
            weight = row(boxes.ONE, boxes.mark("/", 0.5), notation.dimension(stage.samples.size))
        return (
            *("the distribution that gives probability ", weight, " to sample "),
            *(notation.name(name_of(stage.sample)), ", for ", notation.ranging(stage.samples)),
        )

    def _law(self, cell: int) -> Box:
        """The part of the distribution that belongs to the generic group and to a cell."""
        samples, several = self.stage.samples, len(self.stage.statement.cells) > 1
        group = [self.printer.notation.index(samples)] if samples else []
        return boxes.scripted(LAW, subscript(group + [digits(cell + 1)] * several))

    def _cells(self) -> list[Block]:
        """Says what the parts are, and where each lives."""
        stage, cells = self.stage, self.stage.statement.cells
        laws = boxes.joined(map(self._law, range(len(cells))), boxes.PLUS)
        sentences: list[Sentence] = []
        if stage.samples and (
            cells[1:] or cells[0].region or any(map(_is_split, stage.statement.parts))
        ):
            sample = self.printer.notation.name(name_of(stage.sample))
            sentences.append(
                ("The mass that starts at ", sample, " has the distribution ", laws, ".")
            )
        elif cells[1:]:
            sentences.append(("The distribution is split as ", laws, "."))
        blocks: list[Block] = []
        for number, cell in enumerate(cells):
            if cell.region:
                region = stage.within(cell.region)
                joint: Sentence = ()
                if region.points:
                    joint = (", which also draws ", self.printer.declarations(region.points))
                blocks += paragraph(*sentences, ("Under ", self._law(number), *joint, ", always"))
                blocks.append(Display(tuple(map(Row, self.printer.conditions(region)))))
                sentences = []
        return blocks + paragraph(*sentences)

    def _bound(self, bound: BlockBound) -> list[Math]:
        if bound.cone is not Cone.SECOND_ORDER and (
            bound.cone is not Cone.PSD or not bound.parts[1:]
        ):
            return [self._comparison(bound.cone, part) for part in bound.parts]
        sums = [self._expected(part) + self._terms(part.offset) for part in bound.parts]
        if bound.cone is Cone.SECOND_ORDER:
            entries = list(map(_sum, sums))
            return [second_order(entries, entries[-1])]
        cells: dict[tuple[int, int], Math] = {}
        for (r, c), terms in zip(bound.places, sums, strict=True):
            turned = [(minus, boxes.with_scripts(math, transposed=True)) for minus, math in terms]
            cells[c, r], cells[r, c] = _sum(turned), _sum(terms)
        sides = range(bound.places[-1][1] + 1)
        grid = Grid(tuple(tuple(cells[r, c] for c in sides) for r in sides), True, by_blocks=True)
        return [self.printer.cones.membership((grid,), Cone.PSD)]

    def _comparison(self, cone: Cone, part: Part) -> Math:
        """With the expectation on the left, and no minus sign in front of it."""
        left, right = self._expected(part), _negated(self._terms(part.offset))
        turned = bool(left) and all(negative for negative, _ in left)
        if turned:
            left, right = _negated(left), _negated(right)
        signs = {
            Cone.ZERO: boxes.EQUALS,
            Cone.NONNEGATIVE: boxes.SENSES["<=" if turned else ">="],
            Cone.PSD: boxes.PRECEDES if turned else boxes.SUCCEEDS,
        }
        return related(_sum(left), signs[cone], _sum(right))

    def _expected(self, part: Part) -> list[Signed]:
        samples, split, found = self.stage.samples, _is_split(part), []
        for cell, moment in enumerate(part.moments if split else part.moments[:1]):
            if terms := self._terms(moment):
                negative = terms[0][0]
                inside = fenced(_sum(_negated(terms) if negative else terms), "[", big=True)
                math = row(boxes.scripted(MEAN, self._law(cell) if split else LAW), inside)
                if split and samples:
                    equal = samples.weights == "equal"
                    math = row(mean_sign(self.printer.notation, samples, equal=equal), math)
                found.append((negative, math))
        return found

    def _terms(self, formula: Formula) -> list[Signed]:
        """A formula as it was written: a product of sums is not multiplied out."""
        operation, operands = formula.operation, formula.operands
        if operation in ("+", "-"):
            terms = [term for operand in operands for term in self._terms(operand)]
            return _negated(terms) if operation == "-" else terms
        if operation in ("*", "@") and any(self.stage.expression(o).terms[1:] for o in operands):
            factors = [
                terms[0] if len(terms) == 1 else (False, fenced(_sum(terms)))
                for terms in map(self._terms, operands)
            ]
            written = boxes.joined((m for _, m in factors if m != (boxes.ONE,)), boxes.BESIDE)
            return [(factors[0][0] != factors[1][0], written)]
        value = self.stage.expression(formula)
        negative = all(term.coefficient.could_extract_minus_sign() for term in value.terms)
        return [(negative, self.printer.expression(-value if negative else value))] if value else []


def _is_split(part: Part) -> bool:
    """Whether the moment depends on the sample or the cell."""
    return len(set(part.moments)) > 1 or SAMPLE.name in part.moments[0].names
