"""The two-stage problem itself: its worst-case objective, recourse and ambiguity set."""

from __future__ import annotations

from dataclasses import replace

from reformulate.algebra.expression import scalar
from reformulate.algebra.names import Name
from reformulate.algebra.program import variable
from reformulate.ambiguity.blocks import BlockRegion
from reformulate.derivation.two_stage import TwoStage
from reformulate.printing import boxes
from reformulate.printing.ambiguity_sets import LAW, MEAN, AmbiguitySet
from reformulate.printing.boxes import Box, Break, Math, fenced, fused, row, scripted
from reformulate.printing.cones import domain
from reformulate.printing.document import Block, Display, Row, Sentence, paragraph, series
from reformulate.printing.notation import Notation, unknown_node
from reformulate.printing.programs import Programs, program_display


def recourse_cost(stage: TwoStage, notation: Notation) -> Box:
    """`Z(x, xi)`."""
    names = [variable.name for variable in stage.first_stage.variables] + [stage.scenario]
    arguments = boxes.joined(map(notation.name, names), boxes.COMMA, boxes.BESIDE)
    return fused(notation.scalar("Z"), fenced(arguments))


def worst_case_risk(stage: TwoStage, notation: Notation) -> Math:
    loss: Math = (recourse_cost(stage, notation),)
    if stage.pieces:
        slope, intercept = (
            notation.name(Name(n, indices=(stage.pieces,))) for n in ("alpha", "beta")
        )
        excess = fenced(row(loss, boxes.MINUS, notation.scalar("theta")))
        piece = fenced(row(slope, boxes.BESIDE, excess, boxes.PLUS, intercept), "{", big=True)
        loss = row(
            boxes.under(Box(r"\max", "max", "max", 1.87), notation.ranging(stage.pieces)), piece
        )
    laws = fused(LAW, boxes.IN, notation.set("P"))
    supremum = boxes.under(Box(r"\sup", "sup", "sup", 1.51), laws)
    return row(supremum, scripted(MEAN, LAW), fenced(loss, "[", big=True))


def problem_display(stage: TwoStage, printer: Programs) -> Display:
    first, notation = stage.first_stage, printer.notation
    if stage.risk not in ("expectation", "cvar", "disutility"):
        raise unknown_node(stage.risk)
    if stage.pieces:
        theta = scalar("theta")
        first = replace(
            first, objective=first.objective + theta, variables=(*first.variables, variable(theta))
        )
    risk = worst_case_risk(stage, notation)
    if not first.variables and not first.objective:
        return Display((Row(risk),))
    cost = row(printer.objective(first), Break(1), boxes.PLUS) if first.objective else ()
    return program_display(first.sense, row(cost, risk), printer.rows(first))


def describe(stage: TwoStage, printer: Programs) -> list[Block]:
    notation = printer.notation
    support = fused(notation.set("Xi"))
    cost = ("where the recourse cost ", recourse_cost(stage, notation), " is the optimal value of")

    return [
        problem_display(stage, printer),
        *paragraph(cost),
        printer.display(stage.recourse),
        *paragraph(("The support of ", notation.name(stage.scenario), " is")),
        Display((Row(row(support, boxes.EQUALS, _support(stage, printer))),)),
        *AmbiguitySet(stage, printer).describe(),
    ]


def in_brief(stage: TwoStage, printer: Programs) -> Sentence:
    """Where the data of a program by blocks come from."""
    rows = [(printer.constraint(each).body,) for each in stage.recourse.constraints]
    notation, cost = printer.notation, printer.objective(stage.recourse)
    support = _support(stage, printer)
    if stage.statement.shown:
        support = row(notation.set("Xi"), boxes.EQUALS, support)
    return (
        *(
            "The recourse problem ",
            f"{stage.recourse.sense}s ",
            cost,
            " subject to ",
            *series(list(rows)),
        ),
        *(", and ", notation.name(stage.scenario), " ranges over ", support, "."),
    )


def _support(stage: TwoStage, printer: Programs) -> Math:
    support = stage.scenarios(BlockRegion())
    xi, *lifted = support.points
    if not support.constraints and not support.norms:
        return domain(printer.notation, xi)
    inside = printer.region(replace(support, points=(xi,)))
    if lifted:
        some = boxes.words("for some ")
        inside = row(inside, Break(0, boxes.SPACE), some, printer.declarations(lifted))
    return fenced(inside, "{", big=True)
