"""The model as its author would write it: both stages, the support, the set and the risk."""

from __future__ import annotations

import re
from dataclasses import replace
from fractions import Fraction

from reformulate.algebra.indexed.calculus import multiplied
from reformulate.algebra.indexed.indices import Affine
from reformulate.algebra.indexed.polynomial import ONE, Entry, Poly, Role, Symbol, call, of_sizes
from reformulate.algebra.indexed.program import (
    Comparison,
    Region,
    Variable,
    arranged,
    held_by,
    symbols_of,
    with_signs,
)
from reformulate.indexed.model import IndexedModel, ModelReader
from reformulate.indexed.risks import Risk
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
from reformulate.printing.document import (
    Block,
    Display,
    Equations,
    Row,
    Sentence,
    paragraph,
    series,
)
from reformulate.printing.indexed.formulas import EXPECTED, INFINITY, LAW, large, number
from reformulate.printing.indexed.programs import Programs
from reformulate.printing.layout import MOST_DATA
from reformulate.rational.arrays import Exact

_NORMS = {1: "1-norm", 2: "Euclidean norm", "inf": "maximum norm"}
_CVAR = Box(r"\mathbb{P}\text{-CVaR}", f"{LAW.text}-CVaR", "Pr-CVaR", 3.7)


class ModelPrinter:
    def __init__(self, reader: ModelReader, printer: Programs) -> None:
        self._reader, self._printer, self._names = reader, printer, printer.names
        self._formula = printer.formula
        self._written = model = reader.written
        self._function = self._names.fresh("Z Q V", role=Role.DATA)
        self._support = Region(*with_signs(model.support.points, model.support.rows, [1]))
        self._support_name = self._names.symbol(self._names.fresh("Xi Omega"))
        self._listed: set[Symbol] = set()
        printer.regions[self._support] = self._support_name

    def cost(self, model: IndexedModel, *, negated: bool = False) -> Math:
        """The recourse function at its arguments."""
        own = [*symbols_of(self._written.first_stage.variables), *model.scenario]
        arguments = joined(map(self._names.whole, own), boxes.COMMA, Break(5, boxes.BESIDE))
        return row(
            *[boxes.NEGATIVE] * negated, self._names.symbol(self._function), fenced(arguments)
        )

    def first_stage(self, model: IndexedModel, name: str) -> list[Block]:
        first, profit = model.first_stage, self._written.recourse.sense == "maximize"
        variables, rows = with_signs(first.variables, first.constraints, [1, -1])
        first = replace(first, variables=variables, constraints=rows)
        # The worst mean of a profit is its least one.
        least = profit and model.risk.threshold is None and model is self._written
        risk = self._risk(model.risk, self.cost(model, negated=profit and not least))
        if _is_worst_scenario(model):
            members = fused(
                self._printer.points(model.support.points), boxes.IN, self._support_name
            )
            cost = self.cost(model, negated=profit and not least)
            risk = row(boxes.under(large("inf" if least else "sup"), members), cost)
        elif model.ambiguity.moves or model.ambiguity.constraints:
            members = fused(LAW, boxes.IN, self._names.set("P"))
            risk = row(boxes.under(large("inf" if least else "sup"), members), risk)
        terms = [(False, self._formula(first.objective, {}))] * bool(first.objective)
        objective = boxes.signed_sum([*terms, ((first.sense == "maximize") != least, risk)])
        if not first.variables:
            return [Display((Row(objective),), name)]
        return self._printer.program(first, name, *self.integers(model), objective=objective)

    def integers(self, model: IndexedModel) -> list[Row]:
        """The single entries that are whole numbers."""
        bits = fenced(row(boxes.ZERO, boxes.COMMA, boxes.ONE), "{")
        whole = [
            row(
                self._formula.entry(entry, {}),
                boxes.IN,
                bits if kind == "binary" else boxes.INTEGERS,
            )
            for entry, kind in model.integers
        ]
        return [Row(boxes.listed(whole))] if whole else []

    def _risk(self, risk: Risk, loss: Math) -> Math:
        inside = fenced(loss, "[", big=True)
        if risk.kind == "expectation":
            return row(EXPECTED, inside)
        if risk.kind == "cvar":
            return row(scripted(_CVAR, fused(self._formula(risk.level, {}))), inside)
        return row(scripted(self._names.set("R"), LAW), inside)

    def recourse(self, model: IndexedModel, lead: str, name: str) -> list[Block]:
        stage, cost = model.recourse, self.cost(model, negated=model.negated)
        if not stage.variables and not stage.constraints:
            value = related(cost, boxes.EQUALS, self._formula(stage.objective, {}))
            return [*paragraph((lead,)), Display((Row(value),), name)]
        variables, rows = with_signs(stage.variables, stage.constraints, [1, -1])
        program = self._printer.program(replace(stage, variables=variables, constraints=rows), name)
        return [*paragraph((f"{lead} ", cost, " is the optimal value of")), *program]

    def describe(self) -> list[Block]:
        model = self._written
        opening = "The problem is to" if model.first_stage.variables else "The problem is to find"
        uncertain = (
            "The uncertain ",
            self._printer.points(self._support.points),
            " has the support",
        )
        support = related(self._support_name, boxes.EQUALS, self._printer.set_of(self._support, {}))
        blocks = [*paragraph((opening,)), *self.first_stage(model, "model")]
        blocks += self.recourse(model, "where", "recourse")
        if self._support.rows:
            blocks += [*paragraph(uncertain), Display((Row(support),), "support")]
        else:
            blocks += paragraph((*uncertain, " ", support, "."))
        return [*blocks, *self._ambiguity(model), *self._risk_measure(model), *self._conditions()]

    def _samples(self, model: IndexedModel) -> Sentence:
        samples = model.samples
        assert samples is not None
        scope = self._names.bind([samples.index], {})
        at = (Affine.of(samples.index),)
        hats = [self._formula.entry(Entry(hat, at), scope) for hat in samples.hats.values()]
        values = row(hats[0]) if len(hats) == 1 else fenced(joined(hats, boxes.COMMA, boxes.BESIDE))
        ranging = self._names.ranges([samples.index], scope)[0]
        if samples.weights is None:
            return ("the equally likely samples ", values, ", ", ranging)
        weight = self._formula(samples.weights(samples.index), scope)
        return ("the samples ", values, " with the probabilities ", weight, ", ", ranging)

    def _ambiguity(self, model: IndexedModel) -> list[Block]:
        if _is_worst_scenario(model):
            return []
        stated, name = model.ambiguity, self._names.set("P")
        if not stated.moves and not stated.constraints:
            return paragraph(("The distribution ", LAW, " is that of ", *self._samples(model), "."))
        sentence: Sentence = ("The set ", name, " holds all distributions on ", self._support_name)
        if not stated.moves:
            sentence = ("The set ", name, " holds only the distribution of ", *self._samples(model))
        for part in filter(None, re.split(r"(\{\w+\})", f" {stated.words}" * bool(stated.words))):
            sentence += self._filled(model, part)
        rows = [*stated.bounds * stated.shown, *stated.constraints]
        after: list[Sentence] = []
        if model.samples and not stated.by_sample:
            after.append(("The nominal moments rest on ", *self._samples(model), "."))
        if stated.transport and not stated.transport.up == stated.transport.down == ONE:
            up, down = (
                self._formula(each, {}) for each in (stated.transport.up, stated.transport.down)
            )
            after.append(("A unit move up counts as ", up, ", and one down as ", down, "."))
        if not rows:
            return paragraph((*sentence, "."), *after)
        sentence += (
            (
                ", that is, for which"
                if stated.shown and not stated.constraints
                else ", and for which",
            )
            if stated.words
            else (" for which",)
        )
        if stated.auxiliaries:
            sentence += (
                ", with some ",
                *series([(self._names.whole(v.symbol),) for v in stated.auxiliaries]),
                ",",
            )
        display = Display(tuple(map(self._printer.constraint, rows)), "ambiguity set")
        return [*paragraph(sentence), display, *paragraph(*after)]

    def _filled(self, model: IndexedModel, part: str) -> Sentence:
        stated = model.ambiguity
        match part:
            case "{samples}":
                return (*self._samples(model), ",")
            case "{radius}":
                return (self._formula(stated.radius or Poly(), {}),)
            case "{order}":
                return (INFINITY if stated.order == "inf" else str(stated.order),)
            case "{norm}" if stated.transport:
                return (_NORMS[stated.transport.norm],)
        return (part,)

    def _risk_measure(self, model: IndexedModel) -> list[Block]:
        risk = model.risk
        if risk.threshold is None:
            return []
        loss = self._function()
        is_general = risk.kind == "disutility"
        shown = risk if is_general else replace(risk, kind="cvar", piece=None)
        piece, plain = next(shown.pieces(loss)), self._formula(loss, {})
        value = shown.value(call("E", call("max" if is_general else "pos", piece)))
        least = boxes.under(
            large("inf"), fused(self._names.whole(risk.threshold), boxes.IN, boxes.REALS)
        )
        left, right = self._risk(shown, plain), fenced(self._formula(value, {}), "{", big=True)
        rows = [Row(related(left, boxes.EQUALS, row(least, right)))]
        if risk.kind == "mean-cvar":
            mean = self._formula(multiplied(ONE - risk.weight, call("E", loss)), {})
            tail = row(self._formula(risk.weight**1, {}), boxes.THIN, left)
            mixed = boxes.signed_sum([(False, mean), (False, tail)])
            rows.insert(0, Row(related(self._risk(risk, plain), boxes.EQUALS, mixed)))
        return [*paragraph(("The risk of a loss is",)), Display(tuple(rows), "risk")]

    def _conditions(self) -> list[Block]:
        setting, printer = self._reader.setting, self._printer
        sizes = [Comparison(of_sizes(bound), ">=") for bound in setting.size_bounds]
        found = [*(arranged(each, each.left.symbols) for each in sizes), *setting.conditions]
        symmetric = [Variable(each) for each in self._reader.symbols.values() if each.symmetric]
        parts = [each.body for each in printer.declarations(symmetric)]
        if assumed := [
            *self._reader.assumptions,
            *setting.ranges,
            *((each, False) for each in found),
        ]:
            parts.append(printer.conditions(assumed, {}))
        uncertain = any(symbol.role == Role.POINT for symbol in held_by(setting.conditions))
        lead = paragraph(("It is assumed that" + ", throughout the support," * uncertain,))
        flow = joined(parts, boxes.COMMA, Break(0, boxes.QUAD))
        return [*lead, Display((Row(flow),), "assumptions")] if parts else []

    def data(self, samples: int = 0) -> list[Block]:
        """The definitions and the numbers of the symbols that were printed since the last call."""
        setting, names = self._reader.setting, self._names
        rows = [
            self._printer.definition(each)
            for each in setting.definitions
            if each.left.symbols & (names.symbols - self._listed)
        ]
        pairs = [
            (names.whole(symbol), value)
            for symbol, numbers in setting.values.items()
            if symbol in names.symbols - self._listed and (value := _numbers(numbers))
        ]
        self._listed |= names.symbols
        if samples and self._written.samples:
            pairs.insert(0, (names.symbol(self._written.samples.count), row(boxes.digits(samples))))
        blocks: list[Block] = [Display(tuple(rows), "definitions")] if rows else []
        blocks += [Equations(tuple(pairs), abridged=True)] if pairs else []
        return [*paragraph(("Here",)), *blocks] if blocks else []


def _is_worst_scenario(model: IndexedModel) -> bool:
    """The worst mean over all distributions is the cost of the worst scenario."""
    stated = model.ambiguity
    return not (stated.by_sample or stated.bounds or stated.constraints or model.risk.threshold)


def _numbers(values: Exact) -> Math:
    if not values.shape:
        return row(number(Fraction(values.item()), half=False))
    if values.ndim > 2 or not 0 < values.size <= MOST_DATA:
        return ()
    if values.ndim == 1:
        return fenced(boxes.listed(number(each, half=False) for each in values))
    return row(
        Grid(tuple(tuple(row(number(each, half=False)) for each in line) for line in values))
    )
