"""Decision rules, and the dual polyhedron's generators: two ways to be rid of the inner problem."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from reformulate.algebra.calculus import substitute
from reformulate.algebra.expression import Expression, matrix, total, unit_vector, vector
from reformulate.algebra.names import Dimension, Index, Name, Subset
from reformulate.algebra.program import (
    Comparison,
    Program,
    Region,
    Variable,
    constraint,
    name_of,
    variable,
)
from reformulate.derivation import worst_case
from reformulate.derivation.two_stage import TwoStage
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact, identity

Rule = Literal["affine", "quadratic", "lifted-affine"]

VERTEX, RAY = Index("l", Dimension.of("L")), Index("k", Dimension.of("R"))
VERTICES, RAYS = name_of(vector("p", "M", VERTEX)), name_of(vector("r", "M", RAY))
# Rows of the identity, which pick the non-negative entries of xi, and the recourse problem's
# inequalities and equalities; and the support's equalities, `G xi == g`.
SIGNED = matrix("F", "Ks", "K")
INEQUALITIES, EQUALITIES = matrix("D", "Ms", "M"), matrix("B", "Me", "M")
HULL, HULL_CONSTANT = matrix("G", "Je", "K"), vector("g", "Je")


def selections(problem: Problem) -> dict[Name, Exact]:
    support, equality = problem.uncertainty, problem.recourse.equality
    arrays = {
        SIGNED: identity(support.size)[support.nonnegative],
        INEQUALITIES: identity(len(equality))[np.logical_not(equality)],
        EQUALITIES: identity(len(equality))[equality],
        HULL: support.S[support.equality],
        HULL_CONSTANT: support.t[support.equality],
    }
    return {name_of(named): array for named, array in arrays.items()}


def at_generators(program: Program, stage: TwoStage, rays: bool) -> Program:
    """From a bound for every dual point to one for each vertex, and no gain along any ray."""
    (multiplier,), (bound,) = stage.recourse.variables, program.constraints
    assert isinstance(bound, Comparison)
    assert bound.over is not None
    support = _support(stage)
    bound = replace(bound, forall=(*bound.forall, VERTEX), over=_centred(support, bound.over))
    rows = [bound.map(lambda side: substitute(side, multiplier.name, Expression.of(VERTICES)))]
    if rays:
        gain = substitute(stage.recourse.objective, multiplier.name, Expression.of(RAYS))
        rows.append(replace(constraint(gain, "<=", 0, RAY), over=support))
    return replace(program, constraints=tuple(rows))


def with_rule(stage: TwoStage, rule: Rule) -> Program:
    """From the best recourse decision in each scenario, to one that follows the rule."""
    (decision,), (rows,) = stage.recourse.variables, stage.recourse.constraints
    assert isinstance(rows, Comparison)
    value, coefficients = _rule(stage, rule)
    cost = substitute(stage.recourse.objective, decision.name, value)
    ruled = replace(stage, recourse=Program("minimize", cost, ()))
    program = worst_case.dualise_statement(ruled)
    (bound,) = program.constraints
    assert isinstance(bound, Comparison)
    assert bound.over is not None
    support = _support(stage)
    bound = replace(bound, over=_centred(support, bound.over))
    rows = rows.map(lambda side: substitute(side, decision.name, value))
    if rule == "lifted-affine":
        rows = replace(rows, forall=coefficients[0].name.indices)
        support = _centred(support, bound.over or support)
    feasible = _row_by_row(rows, support)
    return replace(
        program, variables=program.variables + coefficients, constraints=(bound, *feasible)
    )


def _rule(stage: TwoStage, rule: Rule) -> tuple[Expression, tuple[Variable, ...]]:
    xi = Expression.of(stage.scenario)
    own = (stage.samples,) if rule == "lifted-affine" and stage.samples else ()
    y, Y = vector("y", "N2", *own), matrix("Y", "N2", "K", *own)
    if rule == "affine":
        return y + Y @ xi, (variable(y), variable(Y))
    if rule == "quadratic":
        n = Index("n", Dimension.of("N2"))
        V = matrix("V", "K", "K", n, symmetric=True)
        curved = total((xi.T @ V @ xi) * unit_vector(n), n)
        return y + Y @ xi + curved, (variable(y), variable(Y), variable(V))
    v, move = vector("v", "N2", *own), xi - stage.sample
    return y + Y @ move + (move.T @ move) * v, (variable(y), variable(v), variable(Y))


def _row_by_row(rows: Comparison, support: Region) -> list[Comparison]:
    """An equality holds on the support if it does on the affine space that the support fills."""
    found = []
    if rows.signs:
        picked = rows.map(lambda side: INEQUALITIES @ side) if rows.only else rows
        found.append(_each_row(replace(picked, only=None, over=support)))
    if rows.signs is not True:
        picked = rows.map(lambda side: EQUALITIES @ side) if rows.only else rows
        (point,) = support.points
        flat = any(row.signs is not True for row in support.constraints)
        hull = constraint(HULL @ Expression.of(point.name), "==", HULL_CONSTANT, multiplier="nu")
        space = Region((Variable(point.name),), (hull,) if flat else (), support.centre)
        found.append(_each_row(replace(picked, sense="==", only=None, over=space), "j"))
    return found


def _each_row(rows: Comparison, label: str = "m") -> Comparison:
    index = Index(label, rows.left.shape[0])
    return replace(rows.map(lambda side: side.row(index)), forall=(*rows.forall, index))


def _support(stage: TwoStage) -> Region:
    """The support, with the signs as rows if only some entries have them."""
    (point,), rows = stage.support.points, stage.support.constraints
    if not isinstance(point.nonnegative, Subset):
        return stage.support
    signs = constraint(SIGNED @ Expression.of(point.name), ">=", 0, multiplier="zeta")
    return Region((Variable(point.name),), (*rows, signs))


def _centred(support: Region, like: Region) -> Region:
    return replace(support, centre=like.centre)
