"""The steps of the forms that need no copositive matrix: the exact SOCP, and decision rules."""

from __future__ import annotations

from dataclasses import replace

from reformulate.algebra.indexed.program import IndexedProgram
from reformulate.errors import InputError
from reformulate.indexed import hypotheses, lifting, rules
from reformulate.indexed.chain import Chain
from reformulate.indexed.model import IndexedModel
from reformulate.relation import Relation


def form_steps(chain: Chain, form: str) -> None:
    model = chain.model
    require_form(model, form)
    if form == "socp":
        _at_vertices(chain)
    else:
        ruled, rule = rules.with_rule(model, form, chain.letters)
        program, _ = chain.semi_infinite(IndexedProgram("maximize", ruled.objective))
        program = replace(
            program,
            variables=program.variables + ruled.variables,
            constraints=program.constraints + ruled.constraints,
        )
        loss = "the recourse follows a rule"
        chain.add("decision rule", program, Relation.UPPER, loss=loss, rule=tuple(rule))
    regions = [over for _, over in lifting.bounds_of(chain.last)]
    priced = rules.price_support(chain.last, chain.letters)
    if len(priced.variables) > len(chain.last.variables) and regions:
        if form == "socp" or (form == "affine" and not model.uncertain_costs):
            chain.add("multipliers", priced)
        else:
            loss = "the S-lemma is approximate"
            chain.add("approximate S-lemma", priced, Relation.UPPER, loss=loss)
    chain.add("cones", rules.read_cones(priced, model.samples))


def _at_vertices(chain: Chain) -> None:
    dual = chain.recourse_dual()
    chain.dualise_set(dual)
    if dual.variables:
        complete = hypotheses.complete_recourse(chain.model, chain.setting).check(None, None)
        kinds = (False,) if complete else (False, True)
        found = [rules.Generators.of(dual, chain.letters, rays=each) for each in kinds]
        why = "A linear function on the dual polyhedron is greatest at a vertex"
        why += "." if complete else ", provided that it grows along no ray."
        program = rules.at_generators(chain.last, chain.model, dual, found)
        chain.add("vertices", program, why=why, generators=tuple(found))


def require_form(model: IndexedModel, form: str) -> None:
    stated, place = model.ambiguity, f"form {form}"
    is_ball = stated.order == 2
    if stated.constraints or (not is_ball and (stated.by_sample or stated.bounds)):
        cause = "it is derived for 2-Wasserstein balls of positive radius, and for robust problems"
        raise InputError(place, cause, "leave the form out, for this set's own program")
    if not model.has_linear_support:
        cause = "it is derived for supports of linear rows, and this one has norms or `abs`"
        raise InputError(place, cause, "leave the form out, or write the support in linear rows")
    if model.uncertain_costs and form != "affine":
        remedy = "use the form affine, or the copositive program"
        raise InputError(place, "the recourse costs are uncertain", remedy)
    if form == "lifted-affine" and not is_ball:
        cause = "a robust problem has no samples to measure a distance from"
        raise InputError(place, cause, "use the form affine or quadratic")
