"""A spec's model in its own names: the two stages, the support, the set and the risk."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from reformulate.algebra.indexed.arrays import Array, refusal
from reformulate.algebra.indexed.calculus import calls, degree, expanded, unbracketed
from reformulate.algebra.indexed.epigraphs import Epigraphs, has_piecewise
from reformulate.algebra.indexed.indices import Affine, Span
from reformulate.algebra.indexed.polynomial import Entry, Poly, Role, Symbol
from reformulate.algebra.indexed.program import (
    Comparison,
    Constraint,
    IndexedProgram,
    Region,
    Variable,
    held_by,
    symbols_of,
    with_signs,
)
from reformulate.algebra.indexed.setting import Letters, Setting, letters_in
from reformulate.ambiguity.by_indices import IndexedSet, Samples
from reformulate.errors import InputError
from reformulate.indexed.reading import Reader, Value
from reformulate.indexed.risks import Risk, risk_of
from reformulate.indexed.tables import Table, samples_of, set_of
from reformulate.spec.family import Spec
from reformulate.spec.grammar import declared_axes


@dataclass(frozen=True)
class IndexedModel:
    """`integers` are the entries of the first stage that are whole where their variable is not."""

    first_stage: IndexedProgram
    support: Region
    recourse: IndexedProgram
    ambiguity: IndexedSet
    risk: Risk
    samples: Samples | None
    integers: tuple[tuple[Entry, str], ...] = ()
    negated: bool = False

    @property
    def scenario(self) -> list[Symbol]:
        return symbols_of(self.support.points)

    @property
    def uncertain_costs(self) -> bool:
        both = [*self.scenario, *symbols_of(self.recourse.variables)]
        return degree(expanded(self.recourse.objective), both) > 1

    @property
    def has_linear_support(self) -> bool:
        return all(
            isinstance(row, Comparison)
            and not has_piecewise(row.residual)
            and degree(expanded(row.residual), self.scenario) < 2
            for row in self.support.rows
        )


class ModelReader:
    """Gives the model as it is `written`, and in `linear` form: as a minimum, with no maxima."""

    def __init__(
        self, spec: Spec, latex: Iterable[str] = (), symmetric: Container[str] = ()
    ) -> None:
        self._spec, self._document, self._symmetric = spec, spec.document, symmetric
        self._scope: dict[str, Value] = {}
        self.symbols: dict[str, Symbol] = {}
        self.setting = setting = Setting(Letters({e for each in latex for e in letters_in(each)}))
        self._reader = reader = Reader(self._scope, setting)
        self._places: dict[int, tuple[Any, ...]] = {}
        self._integers: list[tuple[Entry, str]] = []
        self._declare_data()
        first = self._declared("first_stage", "variables", Role.DECISION)
        first = self._whole_numbers(self._whole_numbers(first, "integer"), "binary")
        first += self._declared("first_stage", "epigraph", Role.DECISION)
        points = self._declared("uncertainty", "variables", Role.POINT)
        later = self._declared("recourse", "variables", Role.DECISION)
        for item, text in self._document.strings("family", "assume"):
            with self._document.at("family", "assume", item):
                chain = reader.comparisons(text)
                setting.signs.facts += [(c, s) for c, s in chain if isinstance(c, Comparison)]
        self.assumptions = tuple(setting.signs.facts)
        ambiguity = Table(spec, "ambiguity", reader, setting)
        samples = samples_of(spec, symbols_of(points), setting)
        stated = set_of(ambiguity, symbols_of(points), samples)
        risk = risk_of(Table(spec, "risk", reader, setting))
        support = Region(tuple(points), tuple(self._rows("uncertainty", "support")))
        recourse = self._stage("recourse", later, "minimize")
        sense = "minimize" if self._sense("first_stage") else recourse.sense
        own = tuple(self._rows("ambiguity", "subject_to"))
        self.written = IndexedModel(
            self._stage("first_stage", first, sense),
            support,
            recourse,
            replace(stated, constraints=own),
            risk,
            samples,
            tuple(self._integers),
        )

    def linear(self) -> IndexedModel:
        """Refuses what is not a two-stage linear problem on a convex support."""
        model, setting = self.written, self.setting
        xi, x = model.scenario, symbols_of(model.first_stage.variables)
        data = {symbol for symbol in self.symbols.values() if symbol.role <= Role.DATA}
        for table, rows, allowed in (
            ("support", model.support.rows, xi),
            ("ambiguity set", model.ambiguity.constraints, xi),
        ):
            for row in rows:
                with self.at(row):
                    self._require_only(held_by([row]), {*allowed, *data}, table)
        points, rows = with_signs(model.support.points, model.support.rows, [1])
        setting.signs.facts += [(r, False) for r in model.support.rows if isinstance(r, Comparison)]
        first = self._linear("first_stage", model.first_stage, "t g h", [], [], {*x, *data})
        recourse = self._linear(
            "recourse", model.recourse, "y z w v", xi, x, {*self.symbols.values()}
        )
        negated = model.recourse.sense == "maximize"
        return replace(
            model,
            first_stage=first,
            support=Region(points, rows),
            recourse=recourse,
            negated=negated,
        )

    @contextmanager
    def at(self, row: object) -> Iterator[None]:
        """Gives errors the place in the spec of one of the model's constraints."""
        with self._document.at(*self._places.get(id(row), ("ambiguity",))):
            yield

    def _linear(
        self,
        table: str,
        stage: IndexedProgram,
        wanted: str,
        xi: list[Symbol],
        x: list[Symbol],
        allowed: set[Symbol],
    ) -> IndexedProgram:
        lifted = Epigraphs(self.setting, Role.DECISION, wanted, variables=list(stage.variables))

        def check(polys: Iterable[Poly], *groups: list[Symbol]) -> None:
            own = symbols_of(lifted.variables)
            for poly in map(expanded, polys):
                self._require_only(poly.symbols, allowed, table.replace("_", " "))
                if any(each.function == "E" for each in calls(poly)):
                    raise refusal("an expectation stands in a stage", "move it to [ambiguity]")
                if max(degree(poly, xi), *(degree(poly, own + group) for group in groups)) > 1:
                    remedy = "uncertainty may multiply a first-stage variable, or a recourse cost"
                    raise refusal("this product of variables is not linear", remedy)

        def check_rows(start: int) -> None:
            if not all(isinstance(row, Comparison) for row in lifted.rows[start:]):
                remedy = 'write norm(v, 1) or norm(v, "inf"), and compare with <=, >= or =='
                raise refusal("a stage takes linear constraints only", remedy)
            check((poly for row in lifted.rows[start:] for poly in row.polys), x, xi)

        for row in stage.constraints:
            with self.at(row):
                start = len(lifted.rows)
                lifted.constraint(row)
                check_rows(start)
        with self._document.at(table, stage.sense):
            start = len(lifted.rows)
            cost = lifted.cost(stage.objective * (1 if stage.sense == "minimize" else -1))
            check_rows(start)
            check([cost], x)
        return IndexedProgram("minimize", cost, *with_signs(lifted.variables, lifted.rows, [1, -1]))

    def _require_only(self, held: Iterable[Symbol], allowed: set[Symbol], where: str) -> None:
        if foreign := sorted(s.name for s in held if s.name in self.symbols and s not in allowed):
            raise refusal(f"the {where} cannot depend on {foreign[0]}", "move this to the recourse")

    def _declare(self, symbol: Symbol) -> Symbol:
        if symbol.name in self._scope:
            raise InputError("name", f"'{symbol.name}' is declared twice", "rename one of the two")
        symbol = replace(symbol, symmetric=symbol.name in self._symmetric)
        self.symbols[symbol.name], self._scope[symbol.name] = symbol, Array.of(symbol)
        self.setting.letters.taken |= letters_in(symbol.name)
        return symbol

    def _declare_data(self) -> None:
        spec = self._spec
        for name, allowed in spec.sizes.items():
            self._declare(Symbol(name, role=Role.SIZE))
            if len(allowed) == 1:
                self._scope[name] = Array((), Poly.of(allowed[0]))
            elif not allowed[0]:
                self.setting.size_bounds.append(Affine.of(name) - 1)
        for item, (name, axes) in enumerate(spec.shapes.items()):
            with self._document.at("parameters", "symbols", item):
                self._declare(Symbol(name, self._reader.shape(axes)))
        for name, values in spec.parameters.items():
            if name not in self.symbols:
                self._declare(Symbol(name, tuple(Span(Affine(n)) for n in values.shape)))
            self.setting.values[self.symbols[name]] = values

    def _declared(self, table: str, key: str, role: Role) -> list[Variable]:
        found = []
        for item, text in self._document.strings(table, key):
            with self._document.at(table, key, item):
                name, axes = declared_axes(text)
                found.append(Variable(self._declare(Symbol(name, self._reader.shape(axes), role))))
        return found

    def _whole_numbers(self, variables: list[Variable], kind: Any) -> list[Variable]:
        """An item declares a variable, or names one that is declared, or one of its entries."""
        found = {variable.symbol.name: variable for variable in variables}
        for item, text in self._document.strings("first_stage", kind):
            with self._document.at("first_stage", kind, item):
                name, axes = declared_axes(text)
                shape = self._reader.shape(axes)
                if name not in found:
                    found[name] = Variable(self._declare(Symbol(name, shape, Role.DECISION)))
                if shape in ((), found[name].symbol.axes):
                    found[name] = replace(found[name], kind=kind)
                    continue
                picked = self._reader.array(self._reader.expression(text))
                if picked.axes or not picked.value.entry:
                    raise refusal("this names a row", "name the whole variable, or single entries")
                self._integers.append((picked.value.entry, kind))
        return list(found.values())

    def _rows(self, table: str, key: str) -> Iterator[Constraint]:
        for item, text in self._document.strings(table, key):
            with self._document.at(table, key, item):
                chain = self._reader.constraints(text)
            self._places |= {id(row): (table, key, item) for row in chain}
            yield from chain

    def _sense(self, table: str) -> Any:
        return next((s for s in ("minimize", "maximize") if s in self._document.table(table)), None)

    def _stage(self, table: str, variables: list[Variable], default: Any) -> IndexedProgram:
        sense, objective = self._sense(table), Array((), Poly())
        if sense:
            with self._document.at(table, sense):
                given = self._document.table(table)[sense]
                objective = self._reader.array(self._reader.expression(str(given)))
                if any(span.length.number != 1 for span in objective.shape):
                    raise refusal("the objective is not a scalar", "write sum(...) or c @ x")
        value = unbracketed(objective(*[1] * len(objective.axes)))
        rows = tuple(self._rows(table, "subject_to"))
        return IndexedProgram(sense or default, value, tuple(variables), rows)
