"""The one lifting: from "this quadratic is non-negative on this polyhedron" to a copositive matrix.

Each function changes every semi-infinite constraint of a program, wherever it came from. The
polyhedra must be in equality form (see `slacks`).
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection
from dataclasses import replace

from reformulate.algebra.calculus import degree, part, quadratic_matrix, substitute
from reformulate.algebra.expression import (
    BlockMatrix,
    Expression,
    inner,
    scalar,
    total,
    vector,
    zero,
)
from reformulate.algebra.names import SCALAR, UNIT, Index, Name
from reformulate.algebra.program import (
    Comparison,
    Constraint,
    Membership,
    NonnegativeForm,
    Program,
    Region,
    Variable,
    constraint,
    variable,
)
from reformulate.algebra.terms import Term, fresh
from reformulate.entries.program import Cone
from reformulate.errors import InputError


def _each_region(program: Program, change: Callable[[Comparison, Region], Constraint]) -> Program:
    for each in program.constraints:
        if not isinstance(each, Comparison) or not each.over:
            continue
        if each.signs is not True or each.left.shape != SCALAR:
            cause = "only a scalar inequality can be lifted"
            raise InputError(str(each.residual), cause, "write an inequality for each entry")
    return replace(
        program,
        constraints=tuple(
            change(c, c.over) if isinstance(c, Comparison) and c.over else c
            for c in program.constraints
        ),
    )


def loosened(bound: Comparison, amount: Expression) -> Comparison:
    """The inequality with an amount added to its residual, on its smaller side."""
    if bound.sense == "<=":
        return replace(bound, left=bound.left - amount)
    return replace(bound, right=bound.right - amount)


def perturbation(point: Expression) -> Expression:
    return scalar("delta") * inner(point, point)


def perturb(program: Program) -> Program:
    """From `f(z) >= 0` to `f(z) + delta |last point|^2 >= 0`."""
    return _each_region(
        program, lambda bound, over: loosened(bound, perturbation(Expression.of(over.names[-1])))
    )


def squared(linear: Expression, constant: Expression) -> tuple[Expression, Expression]:
    """The two sides of the square of `constant == -linear`."""
    return constant**2, linear**2


def square_equalities(program: Program) -> Program:
    """Add to each region's equalities `a_j' z + b_j == 0` their squares `b_j^2 == (a_j' z)^2`."""

    def change(bound: Comparison, over: Region) -> Comparison:
        squares = []
        for row in over.constraints:
            if row.sense != "==":
                raise InputError(str(row.residual), "this is an inequality", "add slacks first")
            residual, forall = row.residual, row.forall
            if residual.shape[0] != UNIT:
                j = fresh(Index("j", residual.shape[0]), {*bound.forall, *forall})
                residual, forall = residual.row(j), (*forall, j)
            left, right = squared(part(residual, over.names, 1), part(residual, over.names, 0))
            squares.append(constraint(left, "==", right, *forall, multiplier="phi"))
        linear = tuple(replace(row, multiplier="psi") for row in over.constraints)
        return replace(bound, over=replace(over, constraints=(*linear, *squares)))

    return _each_region(program, change)


def priced(multiplier: Expression, equality: Comparison) -> Expression:
    """An equality's term in the Lagrangian."""
    if equality.forall:
        (j,) = equality.forall
        return total(multiplier.row(j) * equality.residual, j)
    return inner(equality.residual, multiplier)


def relax(program: Program) -> Program:
    """From `f >= 0 where g == 0` to `f - multiplier' g >= 0`, for multipliers to be chosen."""
    variables = list(program.variables)

    def change(bound: Comparison, over: Region) -> Comparison:
        for equality in over.constraints:
            if equality.sense != "==":
                raise InputError(str(equality.residual), "it is an inequality", "add slacks first")
            size = equality.forall[0].size if equality.forall else equality.residual.shape[0]
            label = unused(equality.multiplier or "psi", {each.name.label for each in variables})
            multiplier = vector(label, size, *bound.forall)
            variables.append(variable(multiplier))
            bound = loosened(bound, -priced(multiplier, equality))
        linear = tuple(row for row in over.constraints if not part(row.residual, over.names, 2))
        return replace(bound, over=replace(over, constraints=(), relaxed=linear))

    return replace(_each_region(program, change), variables=tuple(variables))


def unused(label: str, taken: Collection[str]) -> str:
    labels = [label, *(f"{label}{n + 2}" for n in range(len(taken)))]
    return next(free for free in labels if free not in taken)


def collect_forms(program: Program) -> Program:
    """From `f(z) >= 0` to `(z, 1)' M (z, 1) >= 0`, with the constant terms out of the corner.

    Where the bound that the corner holds is the constraint's own, it is shifted to take them in.
    Where several constraints share it, a new variable `kappa` does.
    """
    bounds = [
        c.right.name if isinstance(c, Comparison) and c.over and c.sense == "<=" else None
        for c in program.constraints
    ]
    unknowns = [each.name for each in program.variables]

    def reading_order(term: Term) -> tuple[bool, bool]:
        negative = term.coefficient.could_extract_minus_sign()
        return negative, not negative and not degree(term, unknowns)

    def change(bound: Comparison, over: Region) -> NonnegativeForm:
        matrix = quadratic_matrix(bound.residual, over.names)
        return NonnegativeForm(matrix.map(lambda e: e.sorted(reading_order)), over, bound.forall)

    program = _each_region(program, change)
    for place, bound in enumerate(bounds):
        if bound and Variable(bound) in program.variables:
            program = _clear_corner(program, place, bound)
    return program


def _clear_corner(program: Program, place: int, bound: Name) -> Program:
    form = program.constraints[place]
    assert isinstance(form, NonnegativeForm)
    own = Expression.of(bound)
    rest = form.matrix[-1, -1] - own
    if not rest or bound.family in rest.names:
        return program
    others = replace(
        program,
        objective=zero(),
        constraints=program.constraints[:place] + program.constraints[place + 1 :],
    )
    shared = any(bound.family in expression.names for expression in others.expressions)
    if bound.indices == form.forall and not shared:
        recorded = replace(program, replaced=(*program.replaced, (bound, own)))
        return recorded.map(lambda expression: substitute(expression, bound, own - rest))
    kappa = scalar(unused("kappa", {each.name.label for each in program.variables}), *form.forall)
    *upper, last = form.matrix.blocks
    constraints = list(program.constraints)
    constraints[place] = replace(form, matrix=BlockMatrix((*upper, (*last[:-1], own + kappa))))
    constraints.append(constraint(kappa, "==", rest, *form.forall, multiplier="nu"))
    variables = list(program.variables)
    variables.insert(variables.index(Variable(bound)) + 1, variable(kappa))
    return replace(program, variables=tuple(variables), constraints=tuple(constraints))


# The blocks of the moment matrix of (xi, u, pi, 1), as the dual will call them.
_MOMENTS = {
    "xi": {"xi": "Omega", "u": "V", "pi": "Y", "1": "mu"},
    "u": {"u": "U", "pi": "X", "1": "omega"},
    "pi": {"pi": "Gamma", "1": "gamma"},
    "1": {"1": "tau"},
}


def moment_labels(points: int, taken: set[str]) -> dict[tuple[int, int], str]:
    """A label for each block of the upper triangle, which is added to those that are `taken`."""
    roles = ["xi", *["u"] * (points - 2), *["pi"] * (points > 1), "1"]
    labels = {}
    for r, c in itertools.combinations_with_replacement(range(points + 1), 2):
        labels[r, c] = unused(_MOMENTS[roles[r]][roles[c]], taken)
        taken.add(labels[r, c])
    return labels


def read_matrices(program: Program) -> Program:
    """From `(z, 1)' M (z, 1) >= 0` wherever `z` has the right signs, to `M` copositive."""
    taken = {each.name.label for each in program.variables}

    def change(form: NonnegativeForm) -> Membership:
        if form.over.constraints or form.over.norms:
            raise InputError("program", "a region still has constraints", "relax them first")
        labels = tuple(moment_labels(len(form.over.points), taken).items())
        return Membership(form.matrix, Cone.COPOSITIVE, form.forall, form.over, labels)

    constraints = (change(c) if isinstance(c, NonnegativeForm) else c for c in program.constraints)
    return replace(program, constraints=tuple(constraints))
