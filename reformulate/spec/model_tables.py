"""The stages and the uncertainty of a `Model`, which take declarations and constraints."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.decisions import EpigraphVariable
from reformulate.problem.names import entry_names, identifier
from reformulate.problem.settings import checked_weights
from reformulate.problem.standard import Declaration, FirstStage, Recourse, Uncertainty
from reformulate.problem.statement import SCENARIO
from reformulate.rational.arrays import ONE, ZERO, zeros
from reformulate.rational.polynomial import Polynomial
from reformulate.spec import limits, terms
from reformulate.spec.assembly import Row, linear_system, recourse_problem
from reformulate.spec.convex import ConvexRules, Rows
from reformulate.spec.epigraphs import Epigraphs
from reformulate.spec.expression import (
    Constraint,
    Expression,
    as_expression,
    each_constraint,
)
from reformulate.spec.lifting import lifted_region
from reformulate.spec.samples import Samples, read_samples
from reformulate.spec.terms import Atom, Maximum, Role, Terms

if TYPE_CHECKING:
    from reformulate.spec.model import Model

Shape = int | Sequence[int]
Sense = Literal["minimize", "maximize"]
_SUPPORT = "[uncertainty] support"


class _Table:
    _title: ClassVar[str]
    _role: ClassVar[Role]

    def __init__(self, model: Model) -> None:
        self._model = model
        self._atoms = model._atoms[self._role]
        self._variables: list[Declaration] = []
        self._rows: list[Row] = []

    def variable(self, name: str, shape: Shape = ()) -> Expression:
        declared = self._model._declare(name, shape, f"{self._title} variables")
        labels = enumerate(entry_names([declared]), start=len(self._atoms))
        atoms = [Atom(self._role, index, label) for index, label in labels]
        self._variables.append(declared)
        self._atoms += atoms
        return Expression(({(atom,): ONE} for atom in atoms), declared.shape)

    def _compared(self, given: Iterable[Any], key: str) -> Iterator[tuple[Terms, Terms, Row]]:
        """Each entry of each constraint: its greater side, its lesser side and its row."""
        place = f"{self._title} {key}"
        for item in each_constraint(given, place):
            if item.semidefinite:
                cause = "the semidefinite order is for expectations, in [ambiguity] subject_to"
                raise InputError(place, cause, "write <= or >= to compare entry by entry")
            limits.require_within(
                len(self._rows) + item.greater.size, limits.ARRAY_ENTRIES, "constraints"
            )
            for high, low in zip(item.greater.flat, item.lesser.flat, strict=True):
                yield high, low, Row(terms.total([high, terms.negated(low)]), item.equality)

    def _admit_variable(self, atom: Atom, place: str) -> None:
        own = self._model._atoms[atom.role]
        if atom.index >= len(own) or own[atom.index] is not atom:
            remedy = "use the variables that this model declared"
            raise InputError(place, f"{atom.label} belongs to another model", remedy)
        if self._role not in (atom.role, Role.RECOURSE):
            raise InputError(
                place,
                f"the {atom.role.value} {atom.label} cannot stand here",
                f"use {self._role.value}s only, or move this to the recourse problem",
            )

    def _rules(self, place: str) -> ConvexRules:
        return ConvexRules(partial(self._admit_variable, place=place), place)


class _Stage(_Table):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._cost: Terms = {}
        self._sense: Sense | None = None

    def _admit(self, entry: Terms, place: str) -> None:
        """Refuses what this table cannot use. The pieces of a maximum are admitted on their own."""
        for atoms in entry:
            if len(atoms) > 1 or (atoms and type(atoms[0]) is not Atom):
                terms.require_linear(atoms, place)
            for atom in atoms:
                if not isinstance(atom, Maximum):
                    self._admit_variable(atom, place)

    def _admit_in_constraint(self, entry: Terms, place: str) -> None:
        self._admit(entry, place)
        for atoms in entry:
            if len(atoms) == 2 and atoms[1].role is Role.RECOURSE:
                raise InputError(
                    place,
                    f"the uncertain parameter {atoms[0].label} multiplies the recourse variable "
                    f"{atoms[1].label} in a constraint or inside a maximum, but the recourse "
                    "matrix must be fixed",
                    "let uncertainty multiply recourse variables in the objective only, outside "
                    "max, min and abs; elsewhere it may multiply first-stage variables",
                )

    def minimize(self, cost: Any) -> None:
        self._set_objective("minimize", as_expression(cost))

    def maximize(self, profit: Any) -> None:
        """The first stage's sense is the problem's; if it has no objective, the recourse's is."""
        self._set_objective("maximize", -as_expression(profit))

    def subject_to(self, *constraints: Constraint | Iterable[Constraint]) -> None:
        rows = [row for _, _, row in self._compared(constraints, "subject_to")]
        for row in rows:
            self._admit_in_constraint(row.terms, f"{self._title} subject_to")
        self._epigraphs({}, self._sense, rows)
        self._rows += rows

    def _set_objective(self, sense: Sense, cost: Expression) -> None:
        place = f"{self._title} {sense}"
        if cost.size != 1:
            raise InputError(
                place,
                f"the objective has shape {cost.shape}, and is not one number",
                "add up its entries with sum, or write an inner product with @",
            )
        if self._sense is not None:
            remedy = "write one objective: costs minus profits, or profits minus costs"
            raise InputError(place, "there is an objective already", remedy)
        self._admit(cost.entries.item(), place)
        self._epigraphs(cost.entries.item(), sense, [])
        self._cost, self._sense = cost.entries.item(), sense

    def _epigraphs(self, cost: Terms, sense: Sense | None, rows: Iterable[Row]) -> Epigraphs:
        """Raises for a use that is not convex, so each part is passed here as it is written."""
        epigraphs = Epigraphs(self._admit_in_constraint)
        epigraphs.take_cost(cost, f"{self._title} {sense}")
        for row in rows:
            epigraphs.take_row(row, f"{self._title} subject_to")
        return epigraphs


class FirstStageTable(_Stage):
    """The decisions that are taken before the uncertainty is known."""

    _title, _role = "[first_stage]", Role.FIRST_STAGE

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._integer: set[int] = set()
        self._binary: set[int] = set()

    def variable(
        self, name: str, shape: Shape = (), *, integer: bool = False, binary: bool = False
    ) -> Expression:
        declared = super().variable(name, shape)
        if integer or binary:
            self.require_integer(declared, binary=binary)
        return declared

    def _epigraph_variable(self, name: str, shape: tuple[int, ...]) -> Expression:
        """One that `dumps` wrote out. These are declared after all the others."""
        declared = self.variable(name, shape)
        self._variables[-1] = EpigraphVariable(name, shape)
        return declared

    def require_integer(self, entries: Expression, *, binary: bool = False) -> None:
        """Restricts some entries of variables to whole numbers, or to 0 and 1."""
        for entry in as_expression(entries).entries.flat:
            self._admit(entry, "[first_stage] integer")
            atom = _bare_atom(entry)
            if atom is None:
                raise InputError("[first_stage] integer", "this is no variable", "give a variable")
            self._integer.add(atom.index)
            if binary:
                self._binary.add(atom.index)

    def _standard(self, taken: set[str]) -> FirstStage:
        binary = [self._atoms[index] for index in sorted(self._binary)]
        rows = self._rows + [Row({(atom,): ONE}, False) for atom in binary]
        rows += [Row({(): ONE, (atom,): -ONE}, False) for atom in binary]
        epigraphs = self._epigraphs(self._cost, self._sense, rows)
        added, cost, rows = epigraphs.linear(self._role, len(self._atoms), taken)
        variables = (*self._variables, *(EpigraphVariable(v.name, v.shape) for v in added))
        size = sum(declared.size for declared in variables)
        c = zeros(size)
        for atoms in filter(None, cost):
            c[atoms[0].index] = cost[atoms]
        A, b, equality = linear_system(rows, size, "[first_stage] subject_to")
        integer = np.isin(np.arange(size), list(self._integer))
        return FirstStage(variables, c, cost.get((), ZERO), A, b, equality, integer)


class UncertaintyTable(_Table):
    """The random parameters, where they can lie, and what has been seen of them."""

    _title, _role = "[uncertainty]", Role.UNCERTAIN

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._nonnegative: set[int] = set()
        self._samples = Samples(zeros(0, 0))
        self._convex = self._rules(_SUPPORT)
        self._curved = Rows()

    def support(self, *constraints: Constraint | Iterable[Constraint]) -> None:
        """An entry written `xi >= 0` joins the orthant, and other linear rows are `S xi <= t`.

        So are the pieces of a maximum that stands alone. Other convex constraints make the region.
        """
        linear: list[Row] = []
        nonnegative, convex = set(), Rows()
        for high, low, row in self._compared(constraints, "support"):
            if not all(len(atoms) < 2 and type(a) is Atom for atoms in row.terms for a in atoms):
                linear += self._take_convex(row, convex)
                continue
            for (atom,) in filter(None, row.terms):
                self._admit_variable(atom, _SUPPORT)
            signed = None if low or row.equality else _bare_atom(high)
            if signed is None:
                linear.append(row)
            else:
                nonnegative.add(signed.index)
        self._rows += linear
        self._nonnegative |= nonnegative
        self._curved.inequalities += convex.inequalities
        self._curved.norms += convex.norms

    def _take_convex(self, row: Row, convex: Rows) -> list[Row]:
        """Returns the linear rows that it comes to, and adds the others to `convex`."""
        rules, rows = self._convex, Rows(norms=convex.norms)
        room = rules.polynomial(row.terms)
        if rules.holds_mean(room):
            remedy = "move the constraint to [ambiguity] subject_to"
            raise InputError(_SUPPORT, "an expectation cannot stand in the support", remedy)
        if row.equality:
            rules.require_affine(room, "an equality", "write <=, with it on the smaller side")
            rows.equalities.append(room)
        else:
            rules.add_rows(-room, rows)
        linear = [Row(self._terms(room), True) for room in rows.equalities]
        for room in rows.inequalities:
            if all(symbol.name == SCENARIO for symbol in room.symbols):
                linear.append(Row(self._terms(room), False))
            else:
                convex.inequalities.append(room)
        return linear

    def _terms(self, affine: Polynomial) -> Terms:
        return {tuple(self._atoms[s.position[0]] for s in m): c for m, c in affine.terms.items()}

    def samples(
        self, source: Any, *, columns: Sequence[str] | None = None, weights: Any = None
    ) -> None:
        """Rows, an array, a frame or a file's path; `weights` are numbers or a column's name."""
        if isinstance(source, os.PathLike):
            source = os.fspath(source)
        self._require_variables()
        self._samples = read_samples(source, entry_names(self._variables), columns, weights)

    def _require_variables(self) -> None:
        if not self._atoms:
            remedy = "declare the uncertain parameters, before their samples"
            raise InputError("[uncertainty] variables", "nothing is uncertain", remedy)

    def _standard(self) -> Uncertainty:
        self._require_variables()
        size, values = len(self._atoms), self._samples.values
        if len(values) and values.shape[1] != size:
            raise InputError(
                "[uncertainty] samples",
                "an uncertain parameter was declared after the samples were given",
                "give the samples last",
            )
        S, t, equality = linear_system(self._rows, size, "[uncertainty] support")
        return Uncertainty(
            tuple(self._variables),
            np.isin(np.arange(size), list(self._nonnegative)),
            S,
            t,
            equality,
            values.reshape(len(values), size),
            checked_weights(self._samples.weights, len(values)),
            lifted_region(self._convex, self._curved),
        )


class RecourseTable(_Stage):
    """The decisions that are taken once the uncertainty is known."""

    _title, _role = "[recourse]", Role.RECOURSE

    def _standard(self, N1: int, uncertainty: Uncertainty, taken: set[str]) -> Recourse:
        if self._sense is None:
            remedy = "give the cost of the recourse decision, or its profit with maximize"
            raise InputError("[recourse] minimize", "there is no objective", remedy)
        epigraphs = self._epigraphs(self._cost, self._sense, self._rows)
        epigraphs.check_signs(uncertainty)
        added, objective, rows = epigraphs.linear(self._role, len(self._atoms), taken)
        variables = (*self._variables, *added)
        cost = {a: c for a, c in objective.items() if a and a[-1].role is Role.RECOURSE}
        rest = {a: -c for a, c in objective.items() if a not in cost}
        if rest or not variables:
            # The standard form prices recourse variables only, so one more carries the rest.
            name, index = identifier("other_cost", taken), sum(v.size for v in variables)
            carrier: Terms = {(Atom(Role.RECOURSE, index, name),): ONE}
            variables, cost = (*variables, Declaration(name)), cost | carrier
            rows = [*rows, Row(rest | carrier, False)]
        return recourse_problem(variables, cost, rows, N1, uncertainty.size)


def _bare_atom(entry: Terms) -> Atom | None:
    if len(entry) != 1 or terms.weights_of_maxima(entry):
        return None
    ((atoms, coefficient),) = entry.items()
    return atoms[0] if len(atoms) == 1 and coefficient == 1 else None
