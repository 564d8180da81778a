"""The steps from a model to its copositive program, and what each does to the optimal value."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from reformulate.algebra.indexed.epigraphs import has_piecewise
from reformulate.algebra.indexed.polynomial import Poly, Role
from reformulate.algebra.indexed.program import Definition, IndexedProgram, symbols_of
from reformulate.derivation.step import Delta, Hypothesis, Step
from reformulate.errors import InputError
from reformulate.indexed import hypotheses, lifting, slopes, worst_case
from reformulate.indexed.model import IndexedModel, ModelReader
from reformulate.indexed.rules import Generators
from reformulate.relation import Relation

Stage: TypeAlias = IndexedModel | IndexedProgram
RECOURSE_DUAL, NORM_ROWS, LAGRANGIAN = "recourse dual", "norm rows", "Lagrangian"
_EXPLANATIONS = {
    RECOURSE_DUAL: "By linear programming duality, with a multiplier for each group of "
    "constraints,",
    "sample average": "Only the samples can occur, so each gets a copy of the recourse problem.",
    "slope duals": "By duality, the steepest slope along an entry is the least cost at which the "
    "recourse can make up for a unit move of that entry.",
    NORM_ROWS: "Each norm or quadratic of the region moves into the bound, with a multiplier.",
    "slacks": "Each inequality of the region gets a non-negative slack.",
    "perturbation": "A small positive charge on the multipliers and slacks keeps them bounded.",
    "squared equalities": "The square of an equality cuts off no point, but gives the Lagrangian "
    "curvature.",
    LAGRANGIAN: "The equalities move into the bound with multipliers, and only signs remain.",
    "matrix": "A quadratic is non-negative on a cone exactly if its matrix is copositive there.",
    "fixed decision": "From here on the first-stage decision is given, and its cost is left out.",
    "decision rule": "The recourse must follow a rule, and be feasible on the whole support.",
    "multipliers": "Each function is convex, so multipliers can take the place of the support.",
    "approximate S-lemma": "Multipliers take the place of the support, which asks each function "
    "to be convex.",
    "cones": "A quadratic that is never negative has its coefficients in a cone.",
}


@dataclass(frozen=True)
class ModelStep:
    """A step and the stage that it led to, with the rule or the generators that it brought in.

    `loss` says why a step that has no hypothesis may change the value.
    """

    step: Step
    stage: Stage
    loss: str = ""
    rule: tuple[Definition, ...] = ()
    generators: tuple[Generators, ...] = ()


class Chain:
    """The steps so far. It starts with the model as it is written, and in linear form."""

    def __init__(self, reader: ModelReader) -> None:
        self.reader, self.setting, self.letters = reader, reader.setting, reader.setting.letters
        self.steps: list[ModelStep] = []
        self.add("model", reader.written, why="The model in its own names.")
        self.model = reader.linear()
        stages = (reader.written.first_stage, reader.written.recourse)
        lifted = any(has_piecewise(poly) for stage in stages for poly in stage.polys)
        negated = any(stage.sense == "maximize" for stage in stages)
        if lifted or negated:
            sentences = ["A profit is negated, to give a cost."] * negated
            sentences += ["A new variable bounds each maximum, minimum or absolute value."] * lifted
            self.add("linear form", self.model, why=" ".join(sentences))

    def add(
        self,
        name: str,
        stage: Stage,
        relation: Relation = Relation.EQUAL,
        hypothesis: Hypothesis | None = None,
        since: str | None = None,
        *,
        why: str = "",
        **extra: Any,
    ) -> None:
        result: Any = stage
        step = Step(name, why or _EXPLANATIONS[name], lambda _: result, relation, hypothesis, since)
        self.steps.append(ModelStep(step, stage, **extra))

    @property
    def last(self) -> IndexedProgram:
        stage = self.steps[-1].stage
        assert isinstance(stage, IndexedProgram)
        return stage

    def recourse_dual(self) -> IndexedProgram:
        """A recourse cost that is a plain formula needs no step."""
        if not self.model.recourse.variables and not self.model.recourse.constraints:
            return self.model.recourse
        dual = worst_case.recourse_dual(self.model, self.letters)
        expensive = hypotheses.expensive_recourse(dual, self.setting)
        self.add(RECOURSE_DUAL, dual, Relation.LOWER, expensive)
        return dual

    def semi_infinite(
        self, inner: IndexedProgram, perturbed: bool = False
    ) -> tuple[IndexedProgram, worst_case.Prices]:
        prices = worst_case.prices_of(self.model, self.reader)
        return worst_case.semi_infinite(self.model, inner, prices, self.reader, perturbed), prices

    def dualise_set(self, inner: IndexedProgram, perturbed: bool = False) -> worst_case.Prices:
        (program, prices), stated = self.semi_infinite(inner, perturbed), self.model.ambiguity
        level = "a level" + " for each sample" * stated.by_sample
        if prices.program.variables:
            why = (
                f"Multipliers price the bounds that define the set. This leaves {level}, which "
                "the loss less these charges must not exceed."
            )
            slater = hypotheses.slater(self.model, self.setting)
            self.add(stated.step, program, Relation.UPPER, slater, why=why)
        else:
            self.add(stated.step, program, why=f"The worst case is bounded by {level}.")
        return prices


def primal_steps(chain: Chain, delta: Delta) -> None:
    model, stated = chain.model, chain.model.ambiguity
    by_slopes = stated.order == 1 and not stated.constraints and not model.uncertain_costs
    if delta is not None and (by_slopes or not stated.moves):
        raise InputError("delta", "this model's program has no matrix to perturb", "leave it out")
    if not stated.moves and not stated.constraints:
        chain.add("sample average", worst_case.sample_average(model, chain.setting))
    elif not stated.moves:
        chain.dualise_set(model.recourse)
    elif by_slopes:
        _slope_steps(chain, chain.recourse_dual())
    else:
        dual = chain.recourse_dual()
        _lifting_steps(chain, dual, chain.dualise_set(dual, delta is not None), delta)


def _slope_steps(chain: Chain, dual: IndexedProgram) -> None:
    model, losses = chain.model, []
    average, bounded = slopes.priced_average(model, chain.setting)
    if model.support.rows or any(point.sign for point in model.support.points):
        losses.append("the support is dropped")
    if slopes.by_entries(model) and dual.variables:
        losses.append("each entry of the slope is bounded on its own")
    loss = " and ".join(losses)
    why = (
        "A convex loss gains most from a little mass that moves far, so the worst case adds the "
        "radius times the steepest slope to the sample average."
    ) + f" Here {loss}." * bool(loss)
    relation = Relation.UPPER if loss else Relation.EQUAL
    program = slopes.bound_slopes(average, bounded, dual)
    chain.add(model.ambiguity.step, program, relation, why=why, loss=loss)
    if dual.variables:
        chain.add("slope duals", slopes.with_responses(average, bounded, model, chain.setting))


def _lifting_steps(
    chain: Chain, dual: IndexedProgram, prices: worst_case.Prices, delta: Delta
) -> None:
    model, letters, setting = chain.model, chain.letters, chain.setting
    _, region = next(lifting.bounds_of(chain.last))
    scenario = [p for p in symbols_of(region.points) if p not in symbols_of(dual.variables)]
    curved = any(lifting.is_curved(row, region) for row in region.rows)
    if curved:
        priced = lifting.price_norm_rows(chain.last, letters)
        chain.add(NORM_ROWS, priced, Relation.UPPER, loss="norms are priced by multipliers")
    bound, region = next(lifting.bounds_of(chain.last))
    program = lifting.add_slacks(chain.last, letters)
    if any(row.sense != "==" for row in lifting.comparisons(region)):
        chain.add("slacks", program)
    if delta is not None:
        program = lifting.perturb(program, _delta(chain, delta), scenario)
        chain.add("perturbation", program, Relation.LOWER, loss="of the perturbation")
    if region.rows:
        chain.add("squared equalities", lifting.square_equalities(program))
        relaxed = lifting.relax(chain.last, letters)
        # The scenario and the multipliers must not run off for free. Lifted coordinates may, so
        # long as the bound is linear in them.
        needed = [hypotheses.complete_recourse(model, setting)]
        needed *= delta is None and dual is not model.recourse
        if not hypotheses.is_confining(model, prices):
            needed.append(hypotheses.bounded_support(model, setting))
        lifted = [point for point in scenario if point not in model.scenario]
        if curved or worst_case.is_curved_in(bound.residual, lifted):
            chain.add(LAGRANGIAN, relaxed, Relation.UPPER, loss="the equalities are relaxed")
        elif needed:
            chain.add(LAGRANGIAN, relaxed, Relation.UPPER, hypotheses.together(needed))
        else:
            chain.add(LAGRANGIAN, relaxed)
    chain.add("matrix", lifting.read_matrices(chain.last))


def _delta(chain: Chain, delta: Delta) -> Poly:
    if isinstance(delta, Fraction):
        return chain.setting.named("delta", np.array(delta, dtype=object))()
    return chain.letters.symbol("delta", (), Role.DATA)()
