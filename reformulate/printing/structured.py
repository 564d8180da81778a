"""A derivation as one JSON object. docs/reference/printing.md describes its keys."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy

from reformulate.algebra.expression import BlockMatrix, Expression
from reformulate.algebra.names import Index, Signs, Subset
from reformulate.algebra.program import (
    Comparison,
    Constraint,
    Membership,
    NonnegativeForm,
    Program,
    Region,
    Variable,
)
from reformulate.algebra.scalar_program import ScalarConstraint, ScalarProgram
from reformulate.ambiguity.blocks import BlockRegion
from reformulate.derivation.derive import Derivation
from reformulate.derivation.step import Stage, Step, Verdict
from reformulate.derivation.two_stage import TwoStage
from reformulate.errors import InputError
from reformulate.indexed.blocks import FamilyDerivation
from reformulate.indexed.derivation import ModelDerivation
from reformulate.printing.boxes import Part, fused
from reformulate.printing.cones import Cones
from reformulate.printing.entry_programs import EntryPrograms, symbol_of
from reformulate.printing.glossary import data, declarations
from reformulate.printing.latex import written
from reformulate.printing.layout import require_flag
from reformulate.printing.notation import Notation, key_of, unknown_node
from reformulate.printing.programs import Programs
from reformulate.printing.report import Names, compose, in_paper_notation
from reformulate.printing.scalars import SAMPLES
from reformulate.printing.text import to_text
from reformulate.problem.names import entry_names
from reformulate.problem.standard import Problem

VERSION = 1
Json = dict[str, Any]


def to_json(
    derivation: Derivation | ModelDerivation,
    *,
    steps: bool = False,
    standalone: bool = False,
    names: Names = None,
    width: float | None = None,
    numbered: bool | str = False,
    prose: bool = True,
    two_column: bool = False,
) -> Json:
    """The object that `reformulate derive --json` prints.

    Args:
        derivation: In either notation.
        steps: Give each step its stage.
        standalone: With `names`, `width`, `numbered`, `prose` and `two_column`, as for `to_latex`.

    Returns:
        A dictionary for `json.dumps`.

    Example:
        >>> import reformulate as rf
        >>> rf.to_json(rf.derive())["constraints"][0]["cone"]
        'copositive'
    """
    require_flag("steps", steps)
    page: Json = {"numbered": numbered, "prose": prose, "two_column": two_column}
    if isinstance(derivation, ModelDerivation):
        latex = written(compose(derivation, steps=steps, names=names), standalone, width, **page)
        text = to_text(derivation, steps=steps, names=names, prose=prose)
        return _in_own_names(derivation) | {"text": text, "latex": latex}
    if not isinstance(derivation, Derivation):
        cause = f"it is a {type(derivation).__name__}, not a Derivation"
        raise InputError("derivation", cause, "call derive() first")
    report, notation = in_paper_notation(derivation, steps, names)
    # The formulas keep the index and the size that `forall` and `dimensions` name.
    notation = Notation(names, notation.used if notation.parameters else ())
    writer = _Writer(notation, not derivation.structure.weighted)
    problem = derivation.problem
    named = derivation if isinstance(derivation, FamilyDerivation) else problem
    return {
        "version": VERSION,
        "name": named.name if named else None,
        **({"maximizes": True} if named and named.maximizes else {}),
        "program": derivation.kind,
        "level": derivation.level,
        "delta": None if derivation.delta is None else str(derivation.delta),
        "at_fixed_decision": derivation.at_fixed_decision,
        "relation": derivation.relation.value,
        **writer.stage(derivation.program),
        "steps": [
            _step(applied.step, verdict) | ({"stage": writer.stage(applied.stage)} if steps else {})
            for applied, verdict in zip(derivation.steps, derivation.verdicts, strict=True)
        ],
        "dimensions": derivation.dimensions,
        "subsets": {k: np.flatnonzero(mask).tolist() for k, mask in derivation.subsets.items()},
        "entries": _declared(problem) if problem else {},
        "data": _data(problem) if problem else {},
        "latex": written(report, standalone, width, **page),
    }


def _in_own_names(derivation: ModelDerivation) -> Json:
    delta = derivation.options["delta"]
    return {
        "version": VERSION,
        "notation": "model",
        "name": derivation.spec.name,
        **({"maximizes": True} if derivation.maximizes else {}),
        "program": derivation.options["program"],
        "delta": None if delta is None else str(delta),
        "at_fixed_decision": derivation.at_fixed_decision,
        "relation": derivation.relation.value,
        "sense": derivation.program.sense,
        "steps": [
            _step(each.step, verdict)
            for each, verdict in zip(derivation.steps, derivation.verdicts, strict=True)
        ],
    }


def _step(step: Step, verdict: Verdict) -> Json:
    hypothesis = None
    if step.hypothesis:
        statement = step.hypothesis.statement
        hypothesis = {"statement": statement, "holds": verdict.holds, "assumed": verdict.assumed}
    return {
        "name": step.name,
        "explanation": step.explanation,
        "relation": verdict.relation.value,
        "since": step.since,
        "cites": step.cites,
        "hypothesis": hypothesis,
        "overall": verdict.overall.value,
    }


def _declared(problem: Problem) -> Json:
    return {label: entry_names(each) for label, each in declarations(problem).items()}


def _data(problem: Problem) -> Json:
    def exact(value: Any) -> Any:
        return [exact(each) for each in value] if isinstance(value, list) else str(value)

    first, support = problem.first_stage, problem.uncertainty
    values = {
        key_of(name): value.tolist() if name.rank == 2 else list(value) if name.rank else value
        for name, value in data(problem).items()
    }
    arrays = {"A": first.A, "b": first.b, "xi_hat": support.samples, "w": support.weights}
    values |= {label: array.tolist() for label, array in arrays.items()}
    flags = {"first_stage_equalities": first.equality, "integer": first.integer}
    return {label: exact(value) for label, value in values.items()} | {
        label: np.flatnonzero(mask).tolist() for label, mask in flags.items()
    }


def _formula(math: Part) -> Json:
    box = fused(math)
    return {"text": box.plain, "latex": box.latex}


def _indices(indices: Iterable[Index]) -> list[Json]:
    return [{"index": index.label, "size": str(index.size)} for index in indices]


def _signs(signs: Signs) -> Any:
    if not isinstance(signs, Subset):
        return signs
    return [{"size": str(size), "nonnegative": _signs(s)} for size, s in signs.parts] or signs.label


class _Writer:
    def __init__(self, notation: Notation, equal_weights: bool) -> None:
        self.notation, self.equal_weights = notation, equal_weights
        self.printer = Programs(notation, Cones(notation))

    def stage(self, stage: Stage) -> Json:
        if isinstance(stage, TwoStage):
            return {
                "first_stage": self.stage(stage.first_stage),
                "recourse": self.stage(stage.recourse),
                "support": self._region(stage.scenarios(BlockRegion())),
                "ambiguity": stage.statement.name,
                "risk": stage.risk,
            }
        if isinstance(stage, ScalarProgram):
            return self._by_entries(stage)
        if not isinstance(stage, Program):
            raise unknown_node(stage)
        return {
            "sense": stage.sense,
            "variables": [self._variable(each) for each in stage.variables],
            "objective": _formula(self.printer.objective(stage)),
            "constraints": [self._constraint(each) for each in stage.constraints],
            "definitions": [
                {"name": str(each.name), "blocks": self._blocks(each.value)}
                for each in stage.definitions
            ],
        }

    def _expression(self, expression: Expression) -> Json:
        return _formula(self.printer.expression(expression))

    def _blocks(self, matrix: BlockMatrix) -> list[list[Json]]:
        return [[self._expression(block) for block in each] for each in matrix.blocks]

    def _variable(self, variable: Variable) -> Json:
        name = variable.name
        return {
            "name": name.label,
            **_formula(self.notation.name(name)),
            "shape": [str(size) for size in name.shape],
            "forall": _indices(name.indices),
            "nonnegative": _signs(variable.nonnegative),
            "symmetric": name.symmetric,
            "within": variable.within,
        }

    def _region(self, region: Region | None) -> Json | None:
        if region is None:
            return None
        return {
            "points": [self._variable(point) for point in region.points],
            "constraints": [self._constraint(each) for each in region.constraints],
            "norms": [
                {
                    "entries": self._expression(each.entries),
                    "weights": self._expression(each.weights) if each.weights else None,
                    "bound": self._expression(each.bound),
                }
                for each in region.norms
            ],
        }

    def _constraint(self, constraint: Constraint) -> Json:
        forall = {"forall": _indices(constraint.forall)}
        if isinstance(constraint, Comparison):
            return forall | {
                "kind": "comparison",
                "left": self._expression(constraint.left),
                "sense": constraint.sense,
                "right": self._expression(constraint.right),
                "only": constraint.only and _signs(constraint.only),
                "over": self._region(constraint.over),
            }
        blocks = {"blocks": self._blocks(constraint.matrix)}
        if isinstance(constraint, NonnegativeForm):
            return {"kind": "form", **forall, **blocks, "over": self._region(constraint.over)}
        if not isinstance(constraint, Membership):
            raise unknown_node(constraint)
        return {
            "kind": "cone",
            "cone": constraint.cone.value,
            **forall,
            "sizes": [str(size) for size in constraint.matrix.heights],
            "nonnegative": [_signs(signs) for signs in constraint.signs]
            if constraint.domain
            else [],
            **blocks,
        }

    def _by_entries(self, program: ScalarProgram) -> Json:
        scalar = EntryPrograms(
            program, self.notation, self.printer.cones, self.equal_weights
        ).scalar

        def value(expression: Any) -> Json:
            return {**_formula(scalar(expression)), "expression": sympy.sstr(expression)}

        def constraint(each: ScalarConstraint) -> Json:
            return {
                "kind": "cone",
                "cone": each.cone.value,
                "forall": _indices([SAMPLES] * each.per_sample),
                "shape": list(each.matrix.shape),
                "nonnegative": list(each.nonnegative),
                "entries": [
                    {"row": r, "column": c, **value(entry)}
                    for (r, c), entry in sorted(each.matrix.todok().items())
                ],
            }

        return {
            "sense": program.sense,
            "variables": [
                {
                    "name": unknown.symbol.name,
                    **value(symbol_of(unknown)),
                    "position": list(unknown.symbol.position),
                    "forall": _indices([SAMPLES] * unknown.per_sample),
                    "nonnegative": unknown.nonnegative,
                    "integer": unknown.integer,
                }
                for unknown in program.unknowns
            ],
            "objective": value(program.objective),
            "constraints": [constraint(each) for each in program.constraints],
            "definitions": [],
        }
