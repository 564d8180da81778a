"""From the tables of a spec to a `Model`, and so to the standard form."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from reformulate.ambiguity.registry import set_of_kind
from reformulate.errors import InputError
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.risk import RISKS, Risk
from reformulate.problem.standard import Declaration, Problem, Uncertainty
from reformulate.spec import limits
from reformulate.spec.assumptions import require_assumptions
from reformulate.spec.data import give_samples, names_file, parameter_value
from reformulate.spec.document import Document
from reformulate.spec.expression import Constraint, Expression, as_expression, stack
from reformulate.spec.grammar import declared_axes
from reformulate.spec.model import Model
from reformulate.spec.parameters import Parameters, shape_of
from reformulate.spec.parser import Parser
from reformulate.spec.settings import CONSTRAINTS, field_types, is_constraints_alone


class SpecReader:
    """Serves one call, for which every size has a value."""

    def __init__(self, document: Document, parameters: Parameters, folder: Path) -> None:
        self._document, self._folder, self._sizes = document, folder, parameters.fixed_sizes
        self._table, self._strings = document.table, document.strings
        self._model = model = Model(document.values.get("name", ""))
        self._scope = parameters.scope()
        self._parser = Parser(self._scope)
        for item, (name, axes) in enumerate(parameters.shapes.items()):
            if name not in self._scope:
                with document.at("parameters", "symbols", item):
                    self._scope[name] = model.symbol(name, shape_of(axes, self._sizes))
        require_assumptions(document, self._scope)
        self._declare("first_stage", "variables", model.first_stage.variable)
        self._read_integers("integer")
        self._read_integers("binary")
        self._declare("first_stage", "epigraph", model.first_stage._epigraph_variable)
        self._declare("uncertainty", "variables", model.uncertainty.variable)
        self._declare("recourse", "variables", model.recourse.variable)
        self._read_constraints("uncertainty", "support", model.uncertainty.support)

    def support(self) -> Uncertainty:
        return self._model.uncertainty._standard()

    def samples(self, round_samples: bool) -> Uncertainty:
        with self._document.locating():
            table = self._table("uncertainty")
            give_samples(self._model, table, self._folder, rounded=round_samples)
            return self.support()

    def problem(self, round_samples: bool) -> Problem:
        model = self._model
        for table, stage in (("first_stage", model.first_stage), ("recourse", model.recourse)):
            for sense, set_objective in ("minimize", stage.minimize), ("maximize", stage.maximize):
                if sense in self._table(table):
                    with self._document.at(table, sense):
                        set_objective(self._expression(self._table(table)[sense]))
            self._read_constraints(table, "subject_to", stage.subject_to)
        self._read_constraints("ambiguity", CONSTRAINTS, model.ambiguity.subject_to)
        with self._document.locating():
            ambiguity, risk = self._ambiguity(), self._risk()
            give_samples(model, self._table("uncertainty"), self._folder, rounded=round_samples)
            return model.problem(ambiguity, risk)

    def _declaration(self, text: str) -> Declaration:
        name, axes = declared_axes(text)
        return Declaration(name, shape_of(axes, self._sizes))

    def _expression(self, value: Any) -> Expression:
        return self._parser.expression(value) if isinstance(value, str) else as_expression(value)

    def _require_new(self, name: str) -> None:
        if name in self._scope:
            raise InputError("name", f"'{name}' is declared twice", "rename one of the two")

    def _declare(
        self, table: str, key: str, create: Callable[[str, tuple[int, ...]], Expression]
    ) -> None:
        for item, text in self._strings(table, key):
            with self._document.at(table, key, item):
                declared = self._declaration(text)
                self._require_new(declared.name)
                self._scope[declared.name] = create(declared.name, declared.shape)

    def _read_integers(self, key: str) -> None:
        """An item declares a variable, or names one of `variables` or one of its entries."""
        stage = self._model.first_stage
        restrict = partial(stage.require_integer, binary=key == "binary")
        for item, text in self._strings("first_stage", key):
            with self._document.at("first_stage", key, item):
                declared = self._declaration(text)
                known = self._scope.get(declared.name)
                if known is None:
                    known = stage.variable(declared.name, declared.shape)
                    self._scope[declared.name] = known
                restrict(known if declared.shape == known.shape else known[declared.shape])

    def _read_constraints(
        self, table: str, key: str, add: Callable[[list[Constraint]], None]
    ) -> None:
        for item, text in self._strings(table, key):
            with self._document.at(table, key, item):
                add(self._parser.constraints(text))

    def _ambiguity(self) -> Ambiguity | None:
        kind = self._table("ambiguity")["kind"]
        if is_constraints_alone(kind):
            return None
        named = set_of_kind(kind)
        return named.from_spec(self._settings("ambiguity", field_types(named)))

    def _risk(self) -> Risk:
        risk = RISKS[self._table("risk").get("kind", "expectation")]
        return risk(**self._settings("risk", field_types(risk)))

    def _settings(self, table: str, types: Mapping[str, str]) -> dict[str, Any]:
        values = {}
        for key, value in self._table(table).items():
            if key not in ("kind", CONSTRAINTS):
                with self._document.at(table, key):
                    values[key] = self._setting(key, value, types.get(key, ""))
        return values

    def _setting(self, key: str, value: Any, annotation: str) -> Any:
        """A word, a fraction, or nested tuples of fractions. Only a radius may stay symbolic."""
        if isinstance(value, bool | Decimal) and annotation != "Fraction":
            return value
        if isinstance(value, str) and (
            re.search(r"\bstr\b|Literal\['", annotation)
            or (value == "inf" and (key != "radius" or value not in self._scope))
        ):
            return value
        array = self._array(key, value)
        numbers = [array.reshape(-1)[k].value() for k in range(array.size)]
        if key != "radius" and not all(isinstance(number, Fraction) for number in numbers):
            remedy = "write a number, or give the symbol a value with --set"
            raise InputError(key, f"{key} cannot be left symbolic", remedy)
        if annotation == "Fraction":
            return array.value()
        if annotation == "int" and array.value().denominator == 1:
            return int(array.value())
        return _nested(np.array(numbers, dtype=object).reshape(array.shape).tolist())

    def _array(self, key: str, value: Any, depth: int = 0) -> Expression:
        """Of numbers, of expressions in parameters, or from a file."""
        if isinstance(value, list) and depth < limits.AXES:
            return stack([self._array(key, item, depth + 1) for item in value])
        if names_file(value):
            return as_expression(parameter_value(value, key, self._folder))
        return self._expression(value)


def _nested(value: Any) -> Any:
    """Tuples, because a set is hashed."""
    return tuple(map(_nested, value)) if isinstance(value, list) else value
