"""The first stages of a derivation: the problem by blocks, and its recourse dualised."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from reformulate.algebra.duality import dualise
from reformulate.algebra.expression import Expression, matrix, scalar, total, trace, vector, zero
from reformulate.algebra.formula import Formula
from reformulate.algebra.names import Dimension, Index, Name
from reformulate.algebra.program import (
    Comparison,
    NormBound,
    Program,
    Region,
    Variable,
    constraint,
    variable,
)
from reformulate.ambiguity.blocks import SAMPLE, BlockRegion, BlockStatement
from reformulate.derivation.structure import RiskKind, Structure
from reformulate.errors import InputError

CONSTANT_COST = Name("c0")
# The labels of the standard form and of every derivation, which a set's statement must leave alone.
_RESERVED = {*"cEhpQqSsTtWwxy", "c0", "alpha", "beta", "delta", "theta", "pi", "chi", "nu"}


@dataclass(frozen=True)
class TwoStage:
    """`first_stage`, plus the worst-case risk of the optimal value of `recourse`.

    The worst case is over the distributions of the `statement`, on `support` within `region`.
    A risk with `pieces` is `min over theta of theta + E[max_t alpha_t (Z - theta) + beta_t]`.
    A statement of one group has no `samples`, and an absent first stage no variables.
    """

    first_stage: Program
    recourse: Program
    support: Region
    statement: BlockStatement
    risk: RiskKind
    samples: Index | None
    pieces: Index | None
    region: BlockRegion

    @property
    def scenario(self) -> Name:
        return self.support.points[0].name

    @property
    def sample(self) -> Expression:
        assert self.samples is not None
        return Expression.of(replace(self.scenario, hat=True, indices=(self.samples,)))

    @property
    def level(self) -> Expression:
        """`s_i`, which bounds a group's loss."""
        return scalar("s", self.samples) if self.samples else scalar("s")

    def expression(self, formula: Formula) -> Expression:
        def leaf(item: Name | int) -> Expression:
            return self.sample if item == SAMPLE.name else Expression.of(item)

        functions: dict[str, Callable[..., Expression]] = {
            "leaf": leaf,
            "trace": trace,
            "total": total,
        }
        return formula.evaluate(functions)

    def within(self, region: BlockRegion) -> Region:
        """The lifted coordinates and the rows of a region, with the inequalities first."""
        rows = [balanced(self.expression(row), "<=") for row in region.inequalities]
        rows += [balanced(self.expression(row), "==") for row in region.equalities]
        norms = tuple(
            NormBound(
                self.expression(norm.bound),
                self.expression(norm.entries),
                self.expression(norm.weights) if norm.weights else None,
            )
            for norm in region.norms
        )
        return Region(tuple(Variable(u.name) for u in region.lifted), tuple(rows), norms=norms)

    def scenarios(self, cell: BlockRegion) -> Region:
        """The part of the support that lies in a cell."""
        more, support = self.within(self.region & cell), self.support
        rows = support.constraints + more.constraints
        return Region(support.points + more.points, rows, norms=more.norms)


def balanced(residual: Expression, sense: Literal["<=", "=="]) -> Comparison:
    """`0 <= residual` or `residual == 0`, with the subtracted terms on the other side."""
    taken = (term for term in residual.terms if term.coefficient.could_extract_minus_sign())
    small = -Expression(tuple(taken), residual.shape)
    left, right = (small, residual + small) if sense == "<=" else (residual + small, small)
    return constraint(left, sense, right)


def stated(structure: Structure) -> TwoStage:
    """The problem in standard form, without the parts that it does not have."""
    for label in sorted(_RESERVED & {name.label for name in structure.statement.names}):
        cause = f"the {structure.statement.name} set uses the name {label}, which is taken"
        raise InputError("[ambiguity]", cause, "give it another label")
    argument = "x" if structure.first_stage else None
    x, xi, y = vector("x", "N1"), vector("xi", "K"), vector("y", "N2")
    T, h = matrix("T", "M", "K", argument=argument), vector("h", "M", argument=argument)
    Q = matrix("Q", "N2", "K") * int(structure.uncertain_costs)
    first_stage = Program(
        "minimize",
        (vector("c", "N1").T @ x if structure.first_stage else zero())
        + Expression.of(CONSTANT_COST) * int(structure.constant_cost),
        (variable(x, within="X"),) if structure.first_stage else (),
    )
    rows = constraint(
        T @ xi + h,
        "<=",
        matrix("W", "M", "N2") @ y,
        signs=structure.recourse_inequalities,
        multiplier="p",
    )
    if rows.sense == "==":
        # An equality's multiplier has the sign of left - right; keep that of the inequality.
        rows = replace(rows, left=rows.right, right=rows.left)
    recourse = Program("minimize", (Q @ xi + vector("q", "N2")).T @ y, (variable(y),), (rows,))
    bounds = constraint(
        matrix("S", "J", "K") @ xi, "<=", vector("t", "J"), signs=structure.support_inequalities
    )
    support = Region(
        (variable(xi, structure.nonnegative_uncertainty),),
        (bounds,) if structure.support_rows else (),
    )
    samples = Index("i", Dimension.of("I"), "given" if structure.weighted else "equal")
    return TwoStage(
        first_stage,
        recourse,
        support,
        structure.statement,
        structure.risk,
        samples if structure.statement.by_sample else None,
        None if structure.risk == "expectation" else Index("t", Dimension.of("T")),
        structure.region,
    )


def dualise_recourse(stage: TwoStage) -> TwoStage:
    return replace(stage, recourse=dualise(stage.recourse))


def disutility(cost: Expression, piece: Index | None) -> Expression:
    """One affine piece of the disutility of a cost; without pieces, the cost itself."""
    if piece is None:
        return cost
    return scalar("alpha", piece) * (cost - scalar("theta")) + scalar("beta", piece)
