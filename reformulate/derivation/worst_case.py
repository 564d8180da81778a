"""The one step that dualises an ambiguity set, whatever its statement.

    from   sup E[loss]   over the distributions with   sum_i w_i E_i[F] + G v + g in K for some v
    to     min y'g + sum_i w_i s_i   over   y in K*, G'y = 0, and loss + y'F <= s_i on each cell

A cell that is the sample alone gets a copy of the recourse problem. On any other, the bound must
hold for every scenario and every feasible multiplier, which `lifting` takes from there.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from reformulate.algebra.calculus import gradient, part, substitute
from reformulate.algebra.duality import dualise
from reformulate.algebra.expression import BlockMatrix, Expression, inner, mean, scalar, zero
from reformulate.algebra.formula import Formula
from reformulate.algebra.program import (
    Comparison,
    Constraint,
    Membership,
    Program,
    Region,
    Variable,
    constraint,
    name_of,
    variable,
)
from reformulate.ambiguity.blocks import BlockBound, BlockCell, Part
from reformulate.derivation.two_stage import TwoStage, disutility
from reformulate.entries.program import Cone


def priced_moments(stage: TwoStage, cell: int) -> Expression:
    """`y'F` on a cell."""
    return _paired(stage, lambda each: each.moments[cell], inner)


def priced_offsets(stage: TwoStage) -> Expression:
    """`y'(G v + g)`."""
    return _paired(stage, lambda each: each.offset, lambda y, offset: inner(offset, y))


def _paired(
    stage: TwoStage,
    pick: Callable[[Part], Formula],
    product: Callable[[Expression, Expression], Expression],
) -> Expression:
    result = zero()
    for bound in stage.statement.bounds:
        for (row, column), each in zip(bound.places, bound.parts, strict=True):
            if value := stage.expression(pick(each)):
                count = 2 if bound.cone is Cone.PSD and row != column else 1
                result += count * product(stage.expression(each.multiplier), value)
    return result


def in_cone(bound: BlockBound, blocks: list[Expression]) -> Membership:
    """That a block for each part lies in the bound's second-order or PSD cone."""
    if bound.cone is Cone.SECOND_ORDER:
        return Membership(BlockMatrix.of([[block] for block in blocks]), bound.cone)
    upper = dict(zip(bound.places, blocks, strict=True))
    sides = range(bound.places[-1][1] + 1)
    grid = [[upper[r, c] if r <= c else upper[c, r].T for c in sides] for r in sides]
    return Membership(BlockMatrix.of(grid), bound.cone)


def dualise_statement(stage: TwoStage) -> Program:
    """The step above, with the recourse problem as a maximum."""
    statement, level = stage.statement, stage.level
    variables = [
        Variable(each.multiplier.name, bound.cone is Cone.NONNEGATIVE)
        for bound in statement.bounds
        for each in bound.parts
    ]
    variables.append(variable(level))
    constraints: list[Constraint] = []
    if any(cell.is_sample for cell in statement.cells):
        copy = _at_sample(stage, dualise(stage.recourse))
        variables += copy.variables
        constraints += copy.constraints
    for number, cell in enumerate(statement.cells):
        charge = priced_moments(stage, number)
        if cell.is_sample:
            charge = substitute(charge, stage.scenario, stage.sample)
            bounded = _bounded(stage, disutility(copy.objective, stage.pieces) + charge, level)
            constraints.append(replace(bounded, multiplier="chi"))
        else:
            loss = disutility(stage.recourse.objective, stage.pieces)
            bounded = _bounded(stage, loss + charge, level)
            constraints.append(replace(bounded, over=_pairs(stage, cell)))
    offsets, auxiliaries = priced_offsets(stage), [v.name for v in statement.auxiliaries]
    for v in auxiliaries:
        constraints.append(constraint(0, "==", gradient(offsets, v), multiplier=v.label))
    constraints += _dual_cones(stage)
    cost = part(offsets, auxiliaries, 0) + mean(level, *name_of(level).indices)
    return _outer(stage, cost, tuple(variables), tuple(constraints))


def _dual_cones(stage: TwoStage) -> Iterator[Membership]:
    for bound in stage.statement.bounds:
        if bound.cone in (Cone.SECOND_ORDER, Cone.PSD):
            yield in_cone(bound, [stage.expression(each.multiplier) for each in bound.parts])


def sample_average(stage: TwoStage) -> Program:
    """One copy of the recourse problem, a minimum, for each sample."""
    assert stage.samples is not None
    copy, level = _at_sample(stage, stage.recourse), stage.level
    if stage.pieces is None:
        cost = mean(copy.objective, stage.samples)
        program = _outer(stage, cost, copy.variables, copy.constraints)
        return replace(program, replaced=((name_of(level), copy.objective),))
    pieces = _bounded(stage, disutility(copy.objective, stage.pieces), level)
    variables = (variable(level), *copy.variables)
    return _outer(stage, mean(level, stage.samples), variables, (*copy.constraints, pieces))


def _at_sample(stage: TwoStage, recourse: Program) -> Program:
    i = stage.samples
    assert i is not None
    copies = {v: replace(v, name=replace(v.name, indices=(i,))) for v in recourse.variables}

    def at_sample(expression: Expression) -> Expression:
        for original, copy in copies.items():
            expression = substitute(expression, original.name, Expression.of(copy.name))
        return substitute(expression, stage.scenario, stage.sample)

    recourse = recourse.map(at_sample)
    rows = tuple(replace(c, forall=(i,)) for c in recourse.constraints)
    return replace(recourse, variables=tuple(copies.values()), constraints=rows)


def _bounded(stage: TwoStage, loss: Expression, bound: Expression) -> Comparison:
    forall = name_of(bound).indices + ((stage.pieces,) if stage.pieces else ())
    return constraint(loss, "<=", bound, *forall, multiplier="tau")


def _pairs(stage: TwoStage, cell: BlockCell) -> Region:
    """The scenarios of a cell in the support, each with the feasible points of its recourse."""
    feasible = tuple(c for c in stage.recourse.constraints if isinstance(c, Comparison))
    scenarios = stage.scenarios(cell.region)
    return Region(
        scenarios.points + stage.recourse.variables,
        feasible + scenarios.constraints,
        ((stage.scenario, stage.expression(cell.centre)),) if cell.centre else (),
        norms=scenarios.norms,
    )


def _outer(
    stage: TwoStage,
    cost: Expression,
    variables: tuple[Variable, ...],
    constraints: tuple[Constraint, ...],
) -> Program:
    if stage.pieces:
        cost, variables = scalar("theta") + cost, (variable(scalar("theta")), *variables)
    first = stage.first_stage
    return Program("minimize", first.objective + cost, first.variables + variables, constraints)
