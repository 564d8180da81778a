"""A problem written in Python, with the tables of a spec file as objects."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from reformulate.errors import InputError
from reformulate.problem import validation
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.decisions import check_epigraph_variables
from reformulate.problem.names import entry_names, shorten
from reformulate.problem.risk import Expectation, Risk
from reformulate.problem.standard import Declaration, Problem
from reformulate.spec import limits, terms
from reformulate.spec.ambiguity_table import AmbiguityTable
from reformulate.spec.expression import (
    Constraint,
    E,
    Expression,
    diag,
    outer,
)
from reformulate.spec.grammar import NAME
from reformulate.spec.model_tables import FirstStageTable, RecourseTable, Shape, UncertaintyTable
from reformulate.spec.piecewise import maximum, minimum, neg, norm, pos
from reformulate.spec.terms import Atom, Role

__all__ = [
    "Constraint",
    "E",
    "Expression",
    "Model",
    "diag",
    "maximum",
    "minimum",
    "neg",
    "norm",
    "outer",
    "pos",
]


class Model:
    """Declare variables in `first_stage`, `uncertainty` and `recourse`, then call `problem`.

    Variables are arrays that follow NumPy, and are free in sign until constrained.

    Args:
        name: A title for what is printed.

    Example:
        >>> import reformulate as rf
        >>> model = rf.Model()
        >>> demand = model.uncertainty.variable("demand")
        >>> model.uncertainty.support(demand >= 0, demand <= 5)
        >>> model.recourse.minimize(abs(demand - 1))
        >>> round(rf.solve(model.problem(rf.Robust())).upper, 4)
        4.0
    """

    def __init__(self, name: str = "") -> None:
        self.name = name
        self._names: set[str] = set()
        self._symbols: list[Declaration] = []
        self._atoms: dict[Role, list[Atom]] = {role: [] for role in Role}
        self.first_stage = FirstStageTable(self)
        self.uncertainty = UncertaintyTable(self)
        self.recourse = RecourseTable(self)
        self.ambiguity = AmbiguityTable(self.uncertainty._rules)

    def symbol(self, name: str, shape: Shape = ()) -> Expression:
        """A parameter that is left symbolic: it derives and prints, but does not solve."""
        from sympy import Symbol

        declared = self._declare(name, shape, "[parameters] symbols")
        self._symbols.append(declared)
        entries = (terms.constant(Symbol(label, real=True)) for label in entry_names([declared]))
        return Expression(entries, declared.shape)

    def problem(
        self, ambiguity: Ambiguity | None = None, risk: Risk | None = None, *, validate: bool = True
    ) -> Problem:
        """The standard form, checked for an empty support, stray samples and unbounded recourse.

        The set is cut down by `self.ambiguity.subject_to`, and may be left out if that was called.
        """
        taken = set(self._names)
        uncertainty, first_stage = self.uncertainty._standard(), self.first_stage._standard(taken)
        problem = Problem(
            self.name,
            first_stage,
            uncertainty,
            self.recourse._standard(first_stage.size, uncertainty, taken),
            self.ambiguity._cut_down(ambiguity),
            Expectation() if risk is None else risk,
            tuple(self._symbols),
            maximizes=(self.first_stage._sense or self.recourse._sense) == "maximize",
        )
        check_epigraph_variables(problem.first_stage, problem.recourse)
        if validate:
            self._validate(problem)
        return problem

    def _validate(self, problem: Problem) -> None:
        try:
            validation.validate(problem, self.uncertainty._samples.place)
        except InputError as error:
            if (error.place, self.recourse._sense) != ("[recourse] minimize", "maximize"):
                raise
            cause = f"{error.cause} (the cost is the negated objective)"
            raise InputError("[recourse] maximize", cause, error.remedy) from None

    def _declare(self, name: str, shape: Shape, place: str) -> Declaration:
        if not isinstance(name, str) or not re.fullmatch(NAME, name):
            remedy = "use letters, digits and _, and give the shape apart"
            raise InputError(place, f"{shorten(repr(name))} is not a name", remedy)
        if name in self._names:
            raise InputError(place, f"'{name}' is declared twice", "rename one of the two")
        sizes = tuple(shape) if isinstance(shape, Iterable) else (shape,)
        if not all(isinstance(size, int | np.integer) and size > 0 for size in sizes):
            remedy = "give the number of entries along each axis, which is 1 or more"
            raise InputError(place, f"'{name}' has shape {sizes}", remedy)
        declared = Declaration(name, tuple(map(int, sizes)))
        before = sum(map(len, self._atoms.values())) + sum(s.size for s in self._symbols)
        limits.require_within(len(sizes), limits.AXES, "axes", place)
        limits.require_within(before + declared.size, limits.VARIABLES, "declared entries", place)
        self._names.add(name)
        return declared
