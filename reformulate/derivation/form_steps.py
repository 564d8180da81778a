"""The steps of the tractable forms that need no copositive matrix."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import Literal

from reformulate.derivation import chain, counterparts, rules
from reformulate.derivation.step import Applied, Step, run
from reformulate.derivation.structure import Structure
from reformulate.derivation.two_stage import dualise_recourse, stated
from reformulate.relation import Relation

Form = Literal["socp", "affine", "quadratic", "lifted-affine"]

_RULES = {
    "affine": "one affine function of the scenario, the same for all samples",
    "quadratic": "one quadratic function of the scenario, the same for all samples",
    "lifted-affine": "an affine function of the scenario and of its squared distance from the "
    "sample, with a function of its own for each sample",
}


@lru_cache(maxsize=256)
def form_steps(structure: Structure, name: Form, rays: bool) -> tuple[Applied, ...]:
    opening = chain.primal_steps(structure, False)
    if name == "socp":
        at_vertices = Step(
            "vertices",
            "A linear function on the dual polyhedron is greatest at one of its L vertices p"
            + (", provided that it grows along none of its R rays r." if rays else ".")
            + _selections(structure, rows=False),
            partial(rules.at_generators, stage=dualise_recourse(stated(structure)), rays=rays),
            cites="Proposition 4",
        )
        steps = [*opening[:3], at_vertices]
    else:
        bound = (
            "A price on transport then leaves one bound for each sample."
            if structure.statement.by_sample
            else "One bound on its cost must then hold for every scenario."
        )
        restrict = Step(
            "decision rule",
            f"The recourse decision must be {_RULES[name]}, and feasible throughout. {bound}"
            + _selections(structure, rows=True),
            partial(rules.with_rule, rule=name),
            Relation.UPPER,
        )
        steps = [opening[0], restrict]
    if name == "socp" or (name == "affine" and not structure.uncertain_costs):
        price = Step(
            "multipliers",
            "Each function is convex, so multipliers take the place of the support at no loss.",
            counterparts.price_support,
        )
    else:
        price = Step(
            "approximate S-lemma",
            "Multipliers take the place of the support, which asks each function to be convex.",
            counterparts.price_support,
            Relation.UPPER,
        )
    cones = Step(
        "cones",
        "A function of degree at most 2 that is never negative has its coefficients in a cone.",
        counterparts.read_cones,
    )
    return run([*steps, price, cones], structure)


def _selections(structure: Structure, *, rows: bool) -> str:
    """Sentences on the matrices that a step brings in."""
    sentences = ""
    if not isinstance(structure.nonnegative_uncertainty, bool):
        sentences += " F picks the non-negative entries of the scenario."
    if rows and not isinstance(structure.recourse_inequalities, bool):
        sentences += " D picks the recourse problem's inequalities, and B its equalities."
    flat = structure.support_rows and structure.support_inequalities is not True
    if rows and flat and structure.recourse_inequalities is not True:
        sentences += " G and g are the support's equalities."
    return sentences
