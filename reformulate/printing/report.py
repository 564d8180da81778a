"""Compose the document for a problem, a derivation, a step or a program."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeAlias

from reformulate.algebra.indexed.program import IndexedProgram
from reformulate.algebra.names import Name
from reformulate.algebra.program import Definition, Program
from reformulate.algebra.scalar_program import ScalarProgram, sympy_number
from reformulate.derivation.derive import Derivation
from reformulate.derivation.step import Applied, Hypothesis, Stage, Step, Verdict
from reformulate.derivation.structure import Structure
from reformulate.derivation.two_stage import CONSTANT_COST, TwoStage, stated
from reformulate.entries.program import Cone
from reformulate.errors import InputError
from reformulate.indexed.blocks import FamilyDerivation
from reformulate.indexed.derivation import ModelDerivation
from reformulate.printing import boxes, two_stage
from reformulate.printing.ambiguity_sets import AmbiguitySet
from reformulate.printing.boxes import fused, row
from reformulate.printing.cones import Cones
from reformulate.printing.document import Block, Heading, Sentence, paragraph, series
from reformulate.printing.entry_programs import EntryPrograms
from reformulate.printing.glossary import data, data_in, entry_conventions, glossary
from reformulate.printing.indexed.report import model_report
from reformulate.printing.layout import Report, require_flag
from reformulate.printing.notation import Notation, unknown_node
from reformulate.printing.programs import Programs
from reformulate.printing.scalars import Scalars
from reformulate.printing.verdicts import DOES, IS, KINDS, counted
from reformulate.problem.standard import Problem
from reformulate.relation import Relation
from reformulate.spec.family import Spec

Printable: TypeAlias = (
    Problem | Derivation | Applied | Step | Stage | Spec | ModelDerivation | IndexedProgram
)
Names: TypeAlias = Mapping[str, str] | None

# The step after which "equal" speaks of one decision's risk, not of the whole problem's value.
_FIXING = "fixed decision"
_NEGATED = (
    "The problem maximizes, so its objective was negated: every cost, value and bound below is "
    "that of the resulting minimum, and the maximum is minus the true value."
)
_LIFTED = (Cone.COPOSITIVE, Cone.COMPLETELY_POSITIVE)


def compose(printed: Printable, *, steps: bool = False, names: Names = None) -> Report:
    require_flag("steps", steps)
    if steps and not isinstance(printed, Derivation | ModelDerivation):
        cause = f"a {type(printed).__name__} has no steps"
        raise InputError("steps", cause, "print a Derivation, as derive() returns it")
    if isinstance(printed, Spec | ModelDerivation | IndexedProgram):
        return model_report(printed, steps, names)
    return in_paper_notation(printed, steps, names)[0]


def in_paper_notation(printed: Any, steps: bool, names: Names) -> tuple[Report, Notation]:
    notation = Notation(names)
    blocks = _Composer(notation).blocks(printed, steps)
    if notation.parameters or "size_T" in notation.used:
        # Only now are our own letters known, which a spec's symbols must not be mistaken for.
        piece = next((each for each in "paof" if each not in notation.letters), "")
        notation = Notation(names, notation.used, piece)
        blocks = _Composer(notation).blocks(printed, steps)
    notation.check()
    return Report(tuple(blocks), notation.letters), notation


def _hardest_cone(derivation: Derivation) -> Cone | None:
    held = {getattr(c, "cone", None) for c in getattr(derivation.program, "constraints", ())}
    return next((cone for cone in KINDS if cone in held), None)


def _program_title(derivation: Derivation) -> str:
    if cone := _hardest_cone(derivation):
        return f"{KINDS[cone]} program"
    if derivation.structure.statement.is_sample_average:
        return ("Dual sample" if derivation.at_fixed_decision else "Sample") + " average program"
    return "Dual program" if derivation.at_fixed_decision else "Derived program"


def _explanation(step: Step) -> Sentence:
    return (
        step.explanation.replace("spec's", "model's"),
        f" In the paper, see {step.cites}." if step.cites else "",
    )


def _proviso(hypothesis: Hypothesis, perturbed: bool) -> str:
    return hypothesis.statement.removesuffix("" if perturbed else " or delta is positive")


def _claim(step: Step, perturbed: bool = False) -> str:
    """What the step does to the optimal value on any instance."""
    value = "the optimal value" + (f" from before the {step.since} step" if step.since else "")
    verb = "restores" if step.since and step.relation == Relation.EQUAL else DOES[step.relation]
    if step.name == _FIXING:
        return "Values are compared at that decision, without its cost."
    if step.hypothesis is None:
        return f"This step {verb} {value}."
    proviso = _proviso(step.hypothesis, perturbed)
    return f"This step {verb} {value}, and keeps it provided that {proviso}."


def _finding(verdict: Verdict, has_problem: bool) -> str:
    if verdict.assumed:
        return "is assumed"
    if verdict.holds is None:
        return "is undecided here" if has_problem else "depends on the data"
    return "holds here" if verdict.holds else "does not hold here"


class _Composer:
    """Writes one document, and explains each definition and sign once."""

    def __init__(self, notation: Notation) -> None:
        self.notation = notation
        self.printer = Programs(notation, Cones(notation))
        self.defined: set[Definition] = set()
        self.explained: set[str] = set()

    def blocks(self, printed: Any, steps: bool) -> list[Block]:
        if isinstance(printed, Derivation):
            return self._derivation(printed, steps)
        if isinstance(printed, Problem):
            return self._problem(printed)
        if isinstance(printed, Applied):
            return self.blocks(printed.step, False) + self._stage(printed.stage)
        if isinstance(printed, Step):
            words = paragraph(_explanation(printed), (_claim(printed),))
            return [Heading(printed.name[:1].upper() + printed.name[1:]), *words]
        return self._stage(printed)

    def _problem(self, problem: Problem) -> list[Block]:
        statement = two_stage.describe(stated(Structure.of(problem)), self.printer)
        notes = paragraph(*self._notes())
        return [
            *_opening(problem),
            *statement,
            *notes,
            *glossary(problem, self.notation, data(problem)),
        ]

    def _derivation(self, derivation: Derivation, steps: bool) -> list[Block]:
        problem, equal = derivation.problem, not derivation.structure.weighted
        blocks = _opening(derivation if isinstance(derivation, FamilyDerivation) else problem)
        if steps:
            blocks += self._steps(derivation)
            blocks.append(Heading("Result"))
        else:
            blocks.append(Heading(_program_title(derivation)))
            blocks += self._stage(derivation.program, equal)
        blocks += paragraph(*self._conclusion(derivation))
        origin: list[Block] = []
        if not steps and derivation.level == "block":
            start = stated(derivation.structure)
            origin = paragraph(two_stage.in_brief(start, self.printer), *self._notes())
            if start.statement.shown:
                origin += AmbiguitySet(start, self.printer).describe() + paragraph(*self._notes())
        extra: dict[Name, Any] = {}
        if isinstance(derivation.delta, Fraction):
            extra[Name("delta")] = sympy_number(derivation.delta)
        if problem is not None:
            values = data_in(problem, derivation) | extra
            symbols = glossary(problem, self.notation, values, derivation.dimensions)
            if isinstance(derivation.program, ScalarProgram):
                symbols = (
                    paragraph(
                        *entry_conventions(
                            problem, self.notation, _hardest_cone(derivation) in _LIFTED
                        )
                    )
                    + symbols
                )
            return [*blocks, Heading("Symbols"), *origin, *symbols]
        blocks += origin
        for name, value in extra.items():
            number = Scalars(self.notation)(value)
            blocks += paragraph(
                ("The perturbation is ", row(self.notation.name(name), boxes.EQUALS, number), ".")
            )
        return blocks

    def _steps(self, derivation: Derivation) -> list[Block]:
        blocks: list[Block] = []
        before, target = None, "the true value"
        for number, (applied, verdict) in enumerate(
            zip(derivation.steps, derivation.verdicts, strict=True)
        ):
            step, stage = applied.step, applied.stage
            blocks.append(Heading(f"Step {number + 1}: {step.name}"))
            blocks += paragraph(_explanation(step))
            if (
                isinstance(stage, TwoStage)
                and isinstance(before, TwoStage)
                and replace(before, recourse=stage.recourse) == stage
            ):
                cost = two_stage.recourse_cost(stage, self.notation)
                blocks[-1:] = paragraph(
                    _explanation(step), ("In place of ", cost, " comes the optimal value of")
                )
                blocks += self._stage(stage.recourse)
            else:
                blocks += self._stage(stage, not derivation.structure.weighted)
            before = stage
            if step.name == _FIXING:
                target = "the worst-case risk of the given decision"
            if number:
                found = f"This hypothesis {_finding(verdict, derivation.problem is not None)}."
                overall = f"The value is now {IS[verdict.overall]} {target}."
                blocks += paragraph(
                    (_claim(step, derivation.delta is not None),),
                    (found,) if step.hypothesis else (),
                    (overall,),
                )
        return blocks

    def _conclusion(self, derivation: Derivation) -> list[Sentence]:
        structure, notation = derivation.structure, self.notation
        fixed = derivation.at_fixed_decision and (structure.first_stage or structure.constant_cost)
        opening = "Over the exact cone, the" if _hardest_cone(derivation) in _LIFTED else "The"
        target = "the worst-case risk of the recourse cost" if fixed else "the true value"
        sentences: list[Sentence] = [
            (f"{opening} optimal value is {IS[derivation.relation]} {target}.",)
        ]
        steps = zip((each.step for each in derivation.steps), derivation.verdicts, strict=True)
        for step, verdict in counted(steps):
            if step.hypothesis:
                found = _finding(verdict, derivation.problem is not None)
                sentences.append(
                    (
                        f"The {step.name} step is exact provided that ",
                        _proviso(step.hypothesis, derivation.delta is not None),
                        f"; this {found}.",
                    )
                )
            elif step.relation != Relation.EQUAL:
                sentences.append((f"The {step.name} step {DOES[step.relation]} the value.",))
        if fixed:
            first = stated(structure).first_stage
            cost = self.printer.objective(first)
            if structure.first_stage:
                x = notation.name(first.variables[0].name)
                sentences.append(
                    (
                        *(
                            "The first-stage decision ",
                            x,
                            " is fixed in this program. The two-stage problem adds ",
                            cost,
                        ),
                        *(
                            " to that risk, and minimizes the sum over ",
                            self.printer.declarations(first.variables),
                            ".",
                        ),
                    )
                )
            else:
                sentences.append(
                    ("The true value is that risk plus ", notation.name(CONSTANT_COST), ".")
                )
        return sentences

    def _stage(self, stage: Stage, equal_weights: bool = False) -> list[Block]:
        if isinstance(stage, TwoStage):
            blocks = two_stage.describe(stage, self.printer)
        elif isinstance(stage, Program):
            blocks = [self.printer.display(stage)]
            if new := [each for each in stage.definitions if each not in self.defined]:
                self.defined.update(new)
                blocks += [*paragraph(("where",)), self.printer.definitions(new)]
        elif isinstance(stage, ScalarProgram):
            cones = self.printer.cones
            blocks = [EntryPrograms(stage, self.notation, cones, equal_weights).display()]
        else:
            raise unknown_node(stage)
        return blocks + paragraph(*self._notes())

    def _notes(self) -> list[Sentence]:
        notation, notes = self.notation, self.printer.cones.take_notes()
        if notation.first_range and "ranges" not in self.explained:
            self.explained.add("ranges")
            size = notation.first_range
            members = boxes.joined([boxes.ONE, boxes.DOTS, size], boxes.COMMA, boxes.BESIDE)
            notes.insert(
                0, ("Here ", boxes.fenced(size, "["), " is ", boxes.fenced(members, "{"), ".")
            )
        if notation.slice_index and "slices" not in self.explained:
            self.explained.add("slices")
            j, colon = notation.slice_index, replace(boxes.SLICE, latex="{:}")
            notes.append(
                (
                    "The subscripts ",
                    fused(j, colon),
                    " and ",
                    fused(colon, j),
                    " pick a row and a column, each as a column vector.",
                )
            )
        if new := [s for label, s in notation.subsets.items() if label not in self.explained]:
            self.explained.update(notation.subsets)
            sets = series([(notation.subset(subset),) for subset in new])
            which = "that set" if len(new) == 1 else "the set"
            notes.append(
                (
                    "A sign or an inequality marked with ",
                    *sets,
                    f" holds for the entries in {which}; ",
                    "other entries are free, and other rows are equalities.",
                )
            )
        return notes


def _opening(problem: Problem | FamilyDerivation | None) -> list[Block]:
    if problem is None:
        return []
    blocks: list[Block] = [Heading(problem.name, is_title=True)] if problem.name.strip() else []
    return blocks + paragraph((_NEGATED,)) if problem.maximizes else blocks
