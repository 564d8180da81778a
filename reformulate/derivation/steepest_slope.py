"""Theorem 6: the sample average plus a price on the cost's steepest slope.

This is the worst case where costs are certain and only the mean length of a move is bounded.
"""

from __future__ import annotations

from dataclasses import replace

from reformulate.algebra.calculus import gradient, part, substitute
from reformulate.algebra.duality import dualise
from reformulate.algebra.expression import BlockMatrix, Expression, scalar, total, vector
from reformulate.algebra.names import Index
from reformulate.algebra.program import (
    Comparison,
    Constraint,
    Membership,
    Program,
    Region,
    constraint,
    name_of,
    variable,
)
from reformulate.ambiguity.blocks import BlockRegion
from reformulate.ambiguity.transport import DOWN, UP, Transport
from reformulate.derivation import worst_case
from reformulate.derivation.two_stage import TwoStage
from reformulate.entries.program import Cone

STEEPEST = "alpha_max"
# For a move up and a move down: the labels of the recourse's response, and of the multipliers of
# its rows and of its cost.
RESPONSES = (("phi", "u", "mu"), ("psi", "v", "eta"))


def whole_space(stage: TwoStage) -> TwoStage:
    everywhere = Region((variable(Expression.of(stage.scenario)),))
    return replace(stage, support=everywhere, region=BlockRegion())


def price_slope(stage: TwoStage, transport: Transport) -> Program:
    """From `sup E[loss]` over the ball, with the recourse problem as a maximum, to

    minimise the sample average + epsilon lambda, where lambda bounds the dual norm of the gradient
    in `xi` at every multiplier. Other norms than the 1-norm are taken of a bound on each entry.
    """
    recourse, price = stage.recourse, scalar("lambda")
    k = Index("k", stage.scenario.shape[0])
    slope = gradient(recourse.objective, stage.scenario).row(k)
    rows = tuple(c for c in recourse.constraints if isinstance(c, Comparison))
    variables, norm = [variable(price, nonnegative=True)], list[Constraint]()
    up, down = map(stage.expression, (UP, DOWN))
    bounds = (up * price, down * price) if transport.lopsided else (price, price)
    if transport.norm != 1:
        entries = vector("g", k.size)
        variables.append(variable(entries))
        bounds = (entries.row(k), entries.row(k))
        norm.append(
            Membership(
                BlockMatrix.of([[price], [entries]]),
                Cone.SECOND_ORDER,
                multipliers=(((0, 0), "rho"), ((1, 0), "d")),
            )
            if transport.norm == 2
            else constraint(total(entries.row(k), k), "<=", price, multiplier="rho")
        )
    slopes = [
        replace(
            constraint(signed, "<=", bound, k, multiplier=labels[2]),
            over=Region(recourse.variables, rows),
        )
        for signed, bound, labels in zip((slope, -slope), bounds, RESPONSES, strict=True)
    ]
    average = worst_case.sample_average(replace(stage, recourse=dualise(recourse)))
    multiplier = scalar(STEEPEST) * price if stage.pieces else price
    return Program(
        "minimize",
        (average.objective + scalar("epsilon") * multiplier).sorted(lambda term: bool(term.sums)),
        (*average.variables, *variables),
        (*average.constraints, *slopes, *norm),
        replaced=(*average.replaced, (name_of(price), multiplier)),
    )


def dualise_slopes(program: Program) -> Program:
    """From `f'p <= bound` for all `p` of a polyhedron, to the dual of maximising `f'p` there."""
    variables, constraints, labels = list(program.variables), list[Constraint](), iter(RESPONSES)
    for each in program.constraints:
        if not isinstance(each, Comparison) or each.over is None:
            constraints.append(each)
            continue
        (point,), (response, multiplier, _) = each.over.names, next(labels)
        # The dualiser takes no loose index, so the objective goes in under a name of its own.
        costs = vector("f", point.shape[0])
        inner = Program(
            "maximize", costs.T @ Expression.of(point), each.over.points, each.over.constraints
        )
        dual = dualise(inner)
        (old,) = dual.variables
        new = replace(old, name=replace(old.name, label=response, indices=each.forall))
        for name, value in (
            (old.name, Expression.of(new.name)),
            (name_of(costs), gradient(each.left, point)),
        ):
            dual = dual.map(lambda e, name=name, value=value: substitute(e, name, value))  # type: ignore[misc]
        variables.append(new)
        constraints += [
            replace(row, forall=each.forall, multiplier=multiplier)
            for row in dual.constraints
            if isinstance(row, Comparison)
        ]
        constraints.append(
            replace(each, left=dual.objective + part(each.left, [point], 0), over=None)
        )
    return replace(program, variables=tuple(variables), constraints=tuple(constraints))
