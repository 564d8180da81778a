"""The built-in steps, and which of them a problem of a given structure goes through."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from reformulate.algebra import duality
from reformulate.algebra.calculus import part
from reformulate.algebra.program import Comparison, Program, eliminate
from reformulate.ambiguity.transport import Transport
from reformulate.derivation import (
    hypotheses,
    lifting,
    norm_rows,
    slacks,
    steepest_slope,
    two_stage,
    worst_case,
)
from reformulate.derivation.step import Step
from reformulate.derivation.structure import Structure
from reformulate.relation import Relation


def fix_decision(program: Program) -> Program:
    """Make the first-stage decision data, and leave out its cost, which is then a constant."""
    fixed = [variable.name for variable in program.variables if variable.within]
    return replace(
        program,
        objective=part(program.objective, [*fixed, two_stage.CONSTANT_COST], 0),
        variables=tuple(variable for variable in program.variables if not variable.within),
    )


def dual_program(program: Program) -> Program:
    """The conic dual, without the free multipliers that merely repeat another."""
    dual = duality.dualise(program)
    for variable in dual.variables:
        if variable.name.label.rstrip("0123456789") == "nu":
            dual = eliminate(dual, variable.name) or dual
    unknowns = [variable.name for variable in dual.variables]
    constraints = (
        duality.arranged(c, unknowns) if isinstance(c, Comparison) else c for c in dual.constraints
    )
    return replace(dual, constraints=tuple(constraints))


def primal_steps(structure: Structure, perturbed: bool) -> list[Step]:
    """From the structure to the copositive program, or to the sample average program."""
    problem = Step(
        "problem",
        "The problem in standard form, with the parts that it does not have left out.",
        two_stage.stated,
    )
    if structure.statement.is_sample_average:
        explanation = "Only the samples can occur, so each gets a copy of the recourse problem."
        return [problem, Step("sample average", explanation, worst_case.sample_average)]
    recourse_dual = Step(
        "recourse dual",
        "Linear programming duality turns the recourse cost into a maximum over multipliers.",
        two_stage.dualise_recourse,
        Relation.LOWER,
        hypotheses.EXPENSIVE_RECOURSE,
        cites="the proof of Theorem 2",
    )
    if transport := structure.steepest_slope:
        return [problem, recourse_dual, *_slope_steps(structure, transport)]
    statement = structure.statement
    dualise = Step(
        statement.step,
        statement.explanation,
        worst_case.dualise_statement,
        Relation.UPPER if statement.bounds else Relation.EQUAL,
        hypotheses.slater(structure) if statement.bounds else None,
        cites=statement.cites,
    )
    lift = _lifting_steps(structure, perturbed) if structure.is_lifted else []
    return [problem, recourse_dual, dualise, *lift]


def _lifting_steps(structure: Structure, perturbed: bool) -> list[Step]:
    regions = structure.regions
    has_rows = structure.support_rows or any(r.inequalities or r.equalities for r in regions)
    price_norms = Step(
        "norm rows",
        "Each bound on a norm moves into the inequality: its square with a multiplier and, unless "
        "the bound is constant, the row itself with one from the dual cone.",
        norm_rows.price_norm_rows,
        Relation.UPPER,
    )
    add_slacks = Step(
        "slacks",
        "The support's rows join the recourse dual's equalities, each inequality with a slack.",
        slacks.add_slacks,
        cites="the proof of Theorem 2",
    )
    perturb = Step(
        "delta",
        "A small quadratic charge on the multipliers keeps them from running off.",
        lifting.perturb,
        Relation.LOWER,
        cites="Proposition 2",
    )
    return [
        *([price_norms] if any(region.norms for region in regions) else []),
        *([add_slacks] if has_rows else []),
        *([perturb] if perturbed else []),
        Step(
            "squared equalities",
            "The square of each equality cuts off no point, but gives the Lagrangian curvature.",
            lifting.square_equalities,
            cites="the proof of Theorem 2",
        ),
        Step(
            "Lagrangian",
            "The equalities move into the bound with multipliers, and only the signs remain.",
            lifting.relax,
            Relation.UPPER,
            hypotheses.no_lagrangian_gap(structure),
            cites="Theorems 2 and 4",
        ),
        Step(
            "quadratic form",
            "Collecting terms gives a quadratic form, and the constants move out of its corner.",
            lifting.collect_forms,
            cites="Theorem 2" if structure.risk == "expectation" else "Corollary 2",
        ),
        Step(
            "matrix",
            "A form that is non-negative wherever the signs are right has a copositive matrix.",
            lifting.read_matrices,
            cites="Lemma 1",
        ),
    ]


def _slope_steps(structure: Structure, transport: Transport) -> list[Step]:
    widen = Step(
        "whole space",
        "The support is dropped, which lets the worst case move mass anywhere.",
        steepest_slope.whole_space,
        Relation.UPPER,
        hypotheses.WHOLE_SPACE,
    )
    explanation = (
        "A convex loss gains most from a little mass that moves far, so the worst case adds the "
        "radius times the steepest slope to the sample average."
    )
    price = partial(steepest_slope.price_slope, transport=transport)
    emit = Step(structure.statement.step, explanation, price, cites="Theorem 6")
    if transport.norm != 1:
        emit = replace(
            emit,
            explanation=f"{explanation} In this norm that slope is hard to find, and each of its "
            "entries is bounded on its own.",
            relation=Relation.UPPER,
            hypothesis=hypotheses.ONE_PARAMETER,
            cites="Theorems 6 and 7",
        )
    responses = Step(
        "slope duals",
        "Each bound on a slope is a linear program over the multipliers, whose dual is the "
        "recourse's response to a unit move.",
        steepest_slope.dualise_slopes,
        cites="Theorem 6",
    )
    restricted = structure.support_rows or structure.nonnegative_uncertainty or structure.region
    return [widen, emit, responses] if restricted else [emit, responses]


def dual_steps(structure: Structure, perturbed: bool) -> list[Step]:
    """From the end of `primal_steps` to the dual at a fixed decision."""
    fix = Step(
        "fixed decision",
        "From here on the first-stage decision is given, and its cost is left out.",
        fix_decision,
    )
    if not structure.regions:
        dual = Step(
            "dual",
            "Linear programming duality gives one vector of multipliers for each sample.",
            dual_program,
            Relation.LOWER,
            hypotheses.EXPENSIVE_RECOURSE,
        )
    elif structure.steepest_slope:
        dual = Step(
            "dual",
            "Duality gives multipliers for each sample, and for each direction of transport.",
            dual_program,
        )
    else:
        dual = _moment_step(structure, perturbed)
    return [fix, dual] if structure.first_stage or structure.constant_cost else [dual]


def _moment_step(structure: Structure, perturbed: bool) -> Step:
    """The moment matrices hold every distribution of the set, and the limits of such."""
    statement = structure.statement
    opening = "The conic dual ranges over moment matrices, and the squared equalities make each of"
    step = Step(
        "dual",
        f"{opening} them a mixture of feasible points, so it wins back what the Lagrangian lost.",
        dual_program,
        since="Lagrangian",
        cites="Proposition 1 and Theorem 3",
    )
    has_norms = any(region.norms for region in structure.regions)
    if has_norms or not hypotheses.has_points_throughout(structure):
        explanation = "The conic dual ranges over moment matrices, those of the set among them."
        relation = Relation.NEITHER if perturbed else Relation.UPPER
        return replace(step, explanation=explanation, relation=relation, since=statement.step)
    if statement.slater or not statement.bounds:
        return step
    # Without strong duality its value lies somewhere between those of the set and of its dual.
    step = replace(step, relation=Relation.LOWER, hypothesis=hypotheses.slater(structure))
    return step if perturbed else replace(step, relation=Relation.UPPER, since=statement.step)
