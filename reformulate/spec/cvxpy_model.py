"""A problem from a recourse problem that is written in CVXPY."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.names import identifier
from reformulate.problem.risk import Risk
from reformulate.problem.standard import Problem
from reformulate.spec.cvxpy_atoms import Translator
from reformulate.spec.expression import Constraint, Expression, as_expression
from reformulate.spec.model import Model
from reformulate.spec.settings import chosen_ambiguity

_PLACE = "CVXPY model"
_SENSES = {"Minimize": "minimize", "Maximize": "maximize"}


def from_cvxpy(
    recourse: Any,
    *,
    uncertain: Any,
    decisions: Any = (),
    support: Sequence[Any] = (),
    first_stage_cost: Any = 0,
    first_stage_constraints: Sequence[Any] = (),
    samples: Any = None,
    columns: Sequence[str] | None = None,
    weights: Any = None,
    radius: Any = None,
    ambiguity: Ambiguity | None = None,
    risk: Risk | None = None,
    name: str = "",
) -> Problem:
    """Read a recourse problem that is written in CVXPY, with parameters for what is given to it.

    Signs, bounds and integrality that a parameter or a variable is declared with are kept.

    Args:
        recourse: The CVXPY problem. Parameters that are not listed need values.
        uncertain: The parameters that stand for the uncertainty.
        decisions: Those that stand for the first stage.
        support: Constraints in `uncertain`.
        first_stage_cost: With it the result is a cost, from which a recourse profit is subtracted.
            Give `cvxpy.Maximize(profit)` for a result that is a profit.
        first_stage_constraints: Constraints in `decisions`.
        samples: With `columns` and `weights`, as in a spec. A matrix goes row by row.
        radius: With `ambiguity`, `risk` and `name`, as for `from_matrices`.

    Returns:
        The problem in standard form.

    Example:
        >>> import reformulate as rf
        >>> import cvxpy as cp
        >>> demand, rush = cp.Parameter(), cp.Variable(nonneg=True)
        >>> recourse = cp.Problem(cp.Minimize(2 * rush), [rush >= demand])
        >>> rf.from_cvxpy(recourse, uncertain=[demand], samples=[1, 3]).recourse.W.shape
        (2, 1)
    """
    if type(getattr(recourse, "objective", None)).__name__ not in _SENSES:
        remedy = "give cvxpy.Problem(cvxpy.Minimize(cost), constraints), or one with cvxpy.Maximize"
        raise InputError("recourse", "this is not a CVXPY problem", remedy)
    reader = _Reader(Model(name))
    model = reader.model
    for leaf in _leaves(decisions, "decisions"):
        reader.declare(leaf, model.first_stage, model.first_stage.subject_to)
    for leaf in _leaves(uncertain, "uncertain"):
        reader.declare(leaf, model.uncertainty, model.uncertainty.support)
    for leaf in recourse.variables():
        if leaf.id not in reader.leaves:
            reader.declare(leaf, model.recourse, model.recourse.subject_to)
    translator = Translator(reader.leaves)
    if not (isinstance(first_stage_cost, int | float) and first_stage_cost == 0):
        _set_objective(model.first_stage, first_stage_cost, translator)
    model.first_stage.subject_to(map(translator.constraint, first_stage_constraints))
    model.uncertainty.support(map(translator.constraint, support))
    _set_objective(model.recourse, recourse.objective, translator)
    model.recourse.subject_to(map(translator.constraint, recourse.constraints))
    if samples is not None:
        model.uncertainty.samples(samples, columns=columns, weights=weights)
    return model.problem(chosen_ambiguity(radius, ambiguity, samples is not None), risk)


def _set_objective(stage: Any, objective: Any, translator: Translator) -> None:
    """`objective` is CVXPY's `Minimize` or `Maximize`, or a bare cost."""
    if sense := _SENSES.get(type(objective).__name__):
        getattr(stage, sense)(translator.expression(objective.expr))
    else:
        stage.minimize(translator.expression(objective))


def _leaves(given: Any, argument: str) -> list[Any]:
    leaves = list(given) if isinstance(given, list | tuple) else [given]
    if not all(type(leaf).__name__ in ("Parameter", "Variable") for leaf in leaves):
        raise InputError(
            argument, "this is not a list of CVXPY parameters", "give whole parameters"
        )
    return leaves


class _Reader:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.leaves: dict[int, Expression] = {}
        self._names: set[str] = set()

    def declare(self, leaf: Any, table: Any, constrain: Callable[..., None]) -> None:
        if leaf.id in self.leaves:
            raise InputError(_PLACE, f"{leaf.name()} is listed twice", "give it one role")
        variable = self.leaves[leaf.id] = table.variable(self._name(leaf.name()), leaf.shape)
        for attribute, value in leaf.attributes.items():
            if value is None or value is False:
                continue
            if attribute in ("nonneg", "pos", "nonpos", "neg"):
                constrain(variable >= 0 if attribute in ("nonneg", "pos") else variable <= 0)
            elif attribute == "bounds":
                constrain(_bounds(variable, value))
            elif (
                value is True
                and attribute in ("integer", "boolean")
                and table is self.model.first_stage
            ):
                table.require_integer(variable, binary=attribute == "boolean")
            else:
                raise InputError(
                    _PLACE,
                    f"{leaf.name()} is declared {attribute}, which cannot be kept here",
                    "use signs and bounds; only whole first-stage decisions can be integer",
                )

    def _name(self, wanted: str) -> str:
        name = identifier(wanted, self._names)
        self._names.add(name)
        return name


def _bounds(variable: Expression, bounds: Sequence[Any]) -> Iterator[Constraint]:
    for side, bound in zip((1, -1), bounds, strict=True):
        if hasattr(bound, "args"):
            raise InputError(_PLACE, "a bound is an expression", "write it as a constraint")
        if bound is not None:
            values = np.broadcast_to(np.asarray(bound, dtype=float), variable.shape).ravel()
            finite = np.flatnonzero(np.isfinite(values))
            yield side * variable.reshape(-1)[finite] >= side * as_expression(values[finite])
