"""Compose the document for a spec, its derivation in its own names, or an indexed program."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from reformulate.algebra.indexed.indices import Affine
from reformulate.algebra.indexed.polynomial import Entry, Role
from reformulate.algebra.indexed.program import IndexedProgram, NormBound, symbols_of
from reformulate.algebra.indexed.setting import Letters, letters_in
from reformulate.derivation.step import Step, Verdict
from reformulate.entries.program import Cone
from reformulate.errors import InputError
from reformulate.indexed.chain import RECOURSE_DUAL, ModelStep
from reformulate.indexed.derivation import ModelDerivation
from reformulate.indexed.dual_side import FIXING
from reformulate.indexed.lifting import bounds_of
from reformulate.indexed.model import IndexedModel, ModelReader
from reformulate.indexed.symmetry import read_model
from reformulate.printing.boxes import Box
from reformulate.printing.document import Block, Display, Heading, Sentence, paragraph, series
from reformulate.printing.indexed.model import ModelPrinter
from reformulate.printing.indexed.names import Names, given_looks
from reformulate.printing.indexed.programs import Programs
from reformulate.printing.indexed.spaces import tuple_of
from reformulate.printing.layout import Report
from reformulate.printing.letters import GREEK
from reformulate.printing.verdicts import DOES, IS, KINDS, counted
from reformulate.relation import Relation
from reformulate.spec.family import Spec


def model_report(
    printed: Spec | ModelDerivation | IndexedProgram, steps: bool, given: Mapping[str, str] | None
) -> Report:
    if given is not None and not isinstance(given, Mapping):
        raise InputError("names", "it is not a mapping", r"give names={'lambda': r'\nu'}")
    given = dict(given or {})
    looks = given_looks(given)
    if isinstance(printed, IndexedProgram):
        printer = printer_for(printed, given)
        blocks = [*printer.program(printed, "program"), *paragraph(*printer.notes())]
        printer.names.check(looks)
        return Report(tuple(blocks), printer.names.letters.taken)
    if isinstance(printed, ModelDerivation):
        printed = printed.with_names(given)
        spec, reader, given = printed.spec, printed.reader, printed.options["names"]
    else:
        spec = printed
        reader = read_model(spec, [*map(str, {**spec.notation, **given}.values())])
    noted: dict[str, Box] = {}
    for key, latex in spec.notation.items():
        with spec.document.at("notation", key):
            noted |= given_looks({key: latex})
    names = Names(reader.setting.letters, reader.symbols.values(), noted | given_looks(given))
    composer = _Composer(reader, Programs(names))
    blocks = [Heading(spec.name, is_title=True)] if spec.name.strip() else []
    blocks += (
        composer.derivation(printed, steps)
        if isinstance(printed, ModelDerivation)
        else composer.model()
    )
    names.check(given_looks(given))
    for key in noted:
        # A letter of ours may be missing from this program, and stand in another of the same spec.
        with spec.document.at("notation", key):
            stem = key.rstrip("0123456789").removeprefix("index_").removeprefix("set_")
            names.check([key] * (stem not in GREEK and len(stem) > 1))
    return Report(tuple(blocks), names.letters.taken)


def printer_for(program: IndexedProgram, given: Mapping[str, str]) -> Programs:
    """For a program that comes with no spec."""
    symbols = program.symbols
    sizes = {str(name) for s in symbols for axis in s.axes for name, _ in axis.high.parts}
    written = [*sizes, *(symbol.name for symbol in symbols), *given.values()]
    letters = Letters({letter for each in written for letter in letters_in(each)})
    return Programs(Names(letters, [s for s in symbols if s.stem is None], given_looks(given)))


def program_title(program: IndexedProgram) -> str:
    cones = {
        Cone.SECOND_ORDER if isinstance(c, NormBound) else getattr(c, "cone", None)
        for c in program.constraints
    }
    kind = next((KINDS[cone] for cone in KINDS if cone in cones), "Linear")
    whole = any(variable.kind != "real" for variable in program.variables)
    return f"Mixed-integer {kind.lower()} program" if whole else f"{kind} program"


def _relation(steps: Sequence[tuple[Step, Verdict]], *, hoping: bool) -> Relation:
    """With `hoping`, it is taken that the hypotheses hold which are undecided."""
    relation = Relation.EQUAL
    for step, verdict in steps:
        hoped = hoping and step.hypothesis is not None and verdict.holds is None
        relation = relation.then(Relation.EQUAL if hoped else verdict.relation)
    return relation


def _provisos(steps: Sequence[tuple[Step, Verdict]], holds: bool | None) -> str:
    own = (s.hypothesis.statement for s, v in steps if s.hypothesis and v.holds is holds)
    clauses = dict.fromkeys(clause for each in own for clause in each.split(" and "))
    return "".join(map(str, series([(clause,) for clause in clauses])))


class _Composer:
    def __init__(self, reader: ModelReader, printer: Programs) -> None:
        self._reader, self._printer, self._names = reader, printer, printer.names
        self._model = ModelPrinter(reader, printer)

    def model(self, samples: int = 0) -> list[Block]:
        blocks = [*self._model.describe(), *self._model.data(samples)]
        return blocks + paragraph(*self._printer.notes())

    def derivation(self, derivation: ModelDerivation, steps: bool) -> list[Block]:
        count = len(derivation.problem.uncertainty.samples) if derivation.problem else 0
        blocks = [Heading("Step 1: model" if steps else "Model"), *self.model(count)]
        judged = list(
            zip((each.step for each in derivation.steps), derivation.verdicts, strict=True)
        )
        if steps:
            for number, each in enumerate(derivation.steps[1:], 2):
                blocks.append(Heading(f"Step {number}: {each.step.name}"))
                blocks += self._step(derivation, each)
                blocks += paragraph(*self._printer.notes(), (self._effect(*judged[number - 1]),))
            blocks += [Heading("Result"), *paragraph(*self._conclusion(derivation, judged))]
        else:
            blocks.append(Heading(program_title(derivation.program)))
            for each in derivation.steps:
                if each.step.name == RECOURSE_DUAL and any(
                    later.generators for later in derivation.steps
                ):
                    blocks += self._step(derivation, each)
                blocks += self._brought_in(each)
            blocks += paragraph(("The program is to",))
            blocks += self._program(derivation, derivation.program, "program")
            blocks += paragraph(*self._printer.notes(), self._origins(derivation))
            blocks += paragraph(*self._conclusion(derivation, judged))
        return blocks

    def _origins(self, derivation: ModelDerivation) -> Sentence:
        """What the points of a matrix are, for a reader who has not seen the steps."""
        kinds = {
            RECOURSE_DUAL: "multipliers of the recourse's constraints",
            derivation.model.ambiguity.step: "bounds on maxima and norms",
            "slacks": "slacks",
        }
        parts: list[Sentence] = []
        seen = set(derivation.model.scenario)
        for each in derivation.steps:
            if each.step.name in kinds and isinstance(each.stage, IndexedProgram):
                regions = [over.points for _, over in bounds_of(each.stage)] or [
                    each.stage.variables
                ]
                points = dict.fromkeys(symbols_of(itertools.chain(*regions)))
                own = [p for p in points if p.role == Role.POINT and p not in seen]
                seen.update(own)
                listed = series([(self._names.whole(p),) for p in own])
                parts += [(f"the {kinds[each.step.name]} are ", *listed)] * bool(own)
        is_lifted = any(each.step.name == "matrix" for each in derivation.steps)
        return ("Here ", *series(parts, "; "), ".") if parts and is_lifted else ()

    def _program(
        self, derivation: ModelDerivation, program: IndexedProgram, name: str
    ) -> list[Block]:
        model = derivation.model
        decides = not {*symbols_of(model.first_stage.variables)}.isdisjoint(
            symbols_of(program.variables)
        )
        integers = self._model.integers(model) * decides
        return self._printer.program(program, name, *integers) + self._model.data()

    def _step(self, derivation: ModelDerivation, each: ModelStep) -> list[Block]:
        stage, name, written = each.stage, each.step.name, self._reader.written
        if isinstance(stage, IndexedModel):
            first = written.first_stage
            same = first.sense == "minimize" and len(first.variables) == len(
                stage.first_stage.variables
            )
            if (
                same
                and len(first.constraints) >= len(stage.first_stage.constraints)
                and not stage.negated
            ):
                return self._model.recourse(
                    stage, f"{each.step.explanation} Then", "linear recourse"
                )
            return [
                *paragraph(
                    (
                        each.step.explanation,
                        " The problem is then to" + " find" * (not first.variables),
                    )
                ),
                *self._model.first_stage(stage, name),
                *self._model.recourse(stage, "where", "linear recourse"),
            ]
        if name == RECOURSE_DUAL:
            cost = self._model.cost(derivation.model, negated=derivation.model.negated)
            lead = paragraph(
                (each.step.explanation, " ", cost, " gives way to the optimal value of")
            )
            return [*lead, *self._printer.program(stage, name)]
        brought = self._brought_in(each)
        lead = paragraph((each.step.explanation,), () if brought else ("The program is now to",))
        lead += brought + paragraph(("The program is now to",)) * bool(brought)
        return [*lead, *self._program(derivation, stage, name)]

    def _brought_in(self, each: ModelStep) -> list[Block]:
        """The decision rule, or the generators of the dual polyhedron."""
        if each.rule:
            rows = tuple(map(self._printer.definition, each.rule))
            return [*paragraph(("The decision rule is",)), Display(rows, "rule")]
        parts: list[Sentence] = []
        for generators, kind in zip(each.generators, ("convex hull", "cone"), strict=False):
            scope = self._names.bind([generators.index], {})
            at = (Affine.of(generators.index),)
            own = [
                self._printer.formula.entry(Entry(s, at), scope)
                for s in generators.symbols.values()
            ]
            parts.append(
                (
                    f"the {kind} of ",
                    tuple_of(own),
                    ", ",
                    self._names.ranges([generators.index], scope)[0],
                )
            )
        if not parts:
            return []
        return paragraph(
            ("Let the feasible set of the recourse dual be ", *series(parts, ", plus "), ".")
        )

    def _effect(self, step: Step, verdict: Verdict) -> str:
        if step.name == FIXING:
            return ""
        value = "the optimal value" + (f" from before the {step.since} step" if step.since else "")
        keeps = "restores" if step.since else "keeps"
        if step.hypothesis is None:
            return (
                f"This {keeps if step.relation == Relation.EQUAL else DOES[step.relation]} {value}."
            )
        statement = step.hypothesis.statement
        if verdict.holds:
            return f"This {keeps} {value}, since {statement}."
        failed = ", which is not so here" * (verdict.holds is False)
        return f"This {DOES[step.relation]} {value}, and {keeps} it if {statement}{failed}."

    def _conclusion(
        self, derivation: ModelDerivation, judged: list[tuple[Step, Verdict]]
    ) -> list[Sentence]:
        first, steps = derivation.model.first_stage, counted(judged)
        maximizes = derivation.maximizes
        target: Sentence = ("minus " * maximizes + "that of the model",)
        after: list[Sentence] = []
        if derivation.at_fixed_decision and (first.variables or first.objective):
            cost = self._model.cost(derivation.model, negated=derivation.model.negated)
            given = " at the given first-stage decision" * bool(first.variables)
            target = ("the worst-case risk of ", cost, given)
            least = ", and takes the least sum over the feasible decisions" * bool(first.variables)
            model = "The negated model" if maximizes else "The model"
            after.append((f"{model} adds the first-stage cost to that risk{least}.",))
        certain, hoped = (_relation(steps, hoping=hoping) for hoping in (False, True))
        sentence: Sentence = (f"The optimal value of this program is {IS[hoped]} ", *target)
        if certain == Relation.EQUAL and (proved := _provisos(steps, True)):
            sentence += (f", since {proved}",)
        names = {step.name for step, _ in steps}
        if losses := [(e.loss,) for e in derivation.steps if e.loss and e.step.name in names]:
            after.insert(0, ("The two may differ because ", *series(list(losses)), "."))
        if hoped != certain:
            sentence += (f", provided that {_provisos(steps, None)}",)
            if certain != Relation.NEITHER:
                sentence += (f"; in any case it is {IS[certain].removesuffix(' on')}",)
            else:
                lowering = [(step, v) for step, v in steps if step.relation == Relation.LOWER]
                if (
                    _provisos(lowering, None)
                    and _relation(lowering, hoping=True) == hoped == Relation.EQUAL
                ):
                    sentence += (f"; it is an upper bound if {_provisos(lowering, None)}",)
        if failed := _provisos(steps, False):
            after.insert(0, (f"Exactness would need that {failed}, which is not so here.",))
        return [(*sentence, "."), *after]
