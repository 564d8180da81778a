"""From "this holds on a region with norm rows" to "this holds on a polyhedron", by multipliers.

A row `sqrt(e'D e) <= b` gives the quadratic `b^2 - e'D e >= 0`, and `sigma b + zeta'e >= 0` for
each `(sigma, zeta)` in the dual cone. Where `b` is constant the first implies the second.
"""

from __future__ import annotations

from dataclasses import replace

from reformulate.algebra.expression import BlockMatrix, Expression, scalar, vector
from reformulate.algebra.program import Comparison, Constraint, Membership, Program, variable
from reformulate.derivation.lifting import loosened, unused
from reformulate.entries.program import Cone


def price_norm_rows(program: Program) -> Program:
    variables, constraints, cones = list(program.variables), list[Constraint](), list[Membership]()

    def label(wanted: str) -> str:
        return unused(wanted, {each.name.label for each in variables})

    for each in program.constraints:
        if isinstance(each, Comparison) and (over := each.over):
            squares = []
            for row in over.norms:
                b, e, D, forall = row.bound, row.entries, row.weights, each.forall
                rho = scalar(label("rho"), *forall)
                variables.append(variable(rho, nonnegative=True))
                squares.append(variables[-1].name)
                each = loosened(each, -rho * (b * b - e.T @ (D @ e if D else e)))
                if b.names & set(over.names):
                    sigma = scalar(label("sigma"), *forall)
                    zeta = vector(label("zeta"), e.shape[0], *forall)
                    variables += [variable(sigma), variable(zeta)]
                    each = loosened(each, -(sigma * b + zeta.T @ e))
                    cones.append(replace(_dual_cone(sigma, zeta, D), forall=forall))
            each = replace(each, over=replace(over, norms=(), squares=tuple(squares)))
        constraints.append(each)
    return replace(program, variables=tuple(variables), constraints=(*constraints, *cones))


def _dual_cone(sigma: Expression, zeta: Expression, D: Expression | None) -> Membership:
    """`zeta' D^-1 zeta <= sigma^2`. With weights a Schur complement keeps the data rational."""
    if D is None:
        return Membership(BlockMatrix.of([[sigma], [zeta]]), Cone.SECOND_ORDER)
    assert sigma.name is not None
    labels = (((0, 0), sigma.name.label.title()),)
    return Membership(
        BlockMatrix.of([[sigma * D, zeta], [zeta.T, sigma]]), Cone.PSD, multipliers=labels
    )
