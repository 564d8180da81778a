"""A family's derivation in the paper's notation: the block form that all its instances share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast

from reformulate.algebra.indexed.program import Comparison, constant_part
from reformulate.algebra.names import Signs, Subset
from reformulate.derivation import structure as shapes
from reformulate.derivation.derive import Derivation, ProgramKind, derive
from reformulate.derivation.form_steps import Form, form_steps
from reformulate.indexed.alternatives import require_form
from reformulate.indexed.derivation import ModelDerivation, derive_model
from reformulate.indexed.model import IndexedModel
from reformulate.spec.family import Spec


@dataclass(frozen=True)
class FamilyDerivation(Derivation):
    """By blocks, with no numbers behind them."""

    name: str = ""
    maximizes: bool = False


def derive_family(
    spec: Spec, *, program: ProgramKind = "copositive", form: str | None = None, delta: Any = None
) -> Derivation | ModelDerivation:
    """Derive a family's program in the paper's matrices, with the parts that it lacks left out.

    Args:
        spec: What `load_family` gives.
        program: As for `derive_model`, and so are `form` and `delta`.

    Returns:
        The derivation by blocks. Constraints on expectations, and norms in the support, have
        blocks only once they have numbers: such a family gets the result of `derive_model`.

    Example:
        >>> from reformulate import load_family
        >>> from reformulate.examples import __path__ as folder
        >>> derive_family(load_family(f"{folder[0]}/families/lot-sizing.toml")).structure.risk
        'cvar'
    """
    own = derive_model(spec, program=program, form=form, delta=delta)
    structure = _structure(own.model)
    if structure is None:
        return own
    if form is None:
        general = derive(structure, program=program, delta=delta)
        steps, delta = general.steps, general.delta
    else:
        require_form(own.model, form)
        steps = form_steps(structure, cast(Form, form), True)
    fields = (None, structure, program, "block", delta, steps)
    return FamilyDerivation(*fields, name=spec.name, maximizes=own.maximizes)  # type: ignore[arg-type]


def _structure(model: IndexedModel) -> shapes.Structure | None:
    stated, first, recourse = model.ambiguity, model.first_stage, model.recourse
    if stated.blocks is None or stated.constraints or not model.has_linear_support:
        return None
    support, rows = (
        [row.sense != "==" for row in own if isinstance(row, Comparison)]
        for own in (model.support.rows, recourse.constraints)
    )
    # Signs are rows of the standard form, and so is the cost that holds no recourse variable.
    rows += [True for variable in recourse.variables if variable.sign]
    rows += [True] * bool(constant_part(recourse.objective, recourse.variables))
    signed = [point.sign > 0 for point in model.support.points]
    return shapes.Structure(
        stated.blocks,
        "cvar"
        if model.risk.kind == "cvar"
        else "disutility"
        if model.risk.piece
        else "expectation",
        first_stage=bool(first.variables),
        constant_cost=bool(constant_part(first.objective, first.variables)),
        weighted=bool(stated.by_sample and model.samples and model.samples.weights),
        uncertain_costs=model.uncertain_costs,
        support_rows=bool(support),
        nonnegative_uncertainty=_signs(signed, shapes.SIGNED_UNCERTAINTY),
        recourse_inequalities=_signs(rows, shapes.RECOURSE_INEQUALITIES),
        support_inequalities=_signs(support, shapes.SUPPORT_INEQUALITIES),
    )


def _signs(flags: Iterable[bool], subset: Subset) -> Signs:
    kinds = set(flags)
    return subset if len(kinds) > 1 else False not in kinds
