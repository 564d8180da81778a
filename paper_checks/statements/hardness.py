"""Proposition 3 and Theorem 7: the reductions, run and compared with brute force."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from fractions import Fraction
from random import Random
from typing import Literal

from paper_checks.displays.first_order import absolute_values
from paper_checks.ledger.checks import Check, Doubt, Form, Statement, Survey
from paper_checks.statements.judging import agree, certified, integers, written
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Exact, exact, identity, zeros
from reformulate.rational.roots import root_above
from reformulate.spec.matrices import from_matrices
from verify.claims.claim import Refuted

Edges = tuple[tuple[int, int], ...]
Norm = Literal[2, "inf"]


def _graph(dice: Random) -> Edges:
    pairs = list(itertools.combinations(range(dice.randint(4, 6)), 2))
    return tuple(sorted(dice.sample(pairs, dice.randint(3, min(7, len(pairs))))))


def cut_problem(edges: Edges) -> Problem:
    """`Z` sums `|xi_a - xi_b|` over the edges, and the ball reaches every corner of the cube."""
    size = 1 + max(map(max, edges))
    units = identity(size)
    return from_matrices(
        **absolute_values([units[a] - units[b] for a, b in edges], zeros(len(edges))),
        q=[1] * len(edges),
        S=units,
        t=[1] * size,
        samples=zeros(1, size),
        radius=size,
    )


def _finds_the_largest_cut(reduction: Callable[[Edges], Problem], edges: Edges) -> None:
    sides = itertools.product((0, 1), repeat=1 + max(map(max, edges)))
    largest = max(sum(side[a] != side[b] for a, b in edges) for side in sides)
    try:
        agree(certified(reduction(edges)), largest)
    except Refuted as refutation:
        raise Refuted(f"for the edges `{edges}`, {refutation}") from None


PROPOSITION_3 = Statement(
    "Proposition 3",
    "The problem is NP-hard, even with certain costs and a polyhedral first stage.",
    (
        Check(
            Survey(
                "the paper cites its reduction, so ours is from maximum cut, through Remark 1; on "
                "graphs of up to 6 nodes the certified value is the largest cut by brute force",
                _finds_the_largest_cut,
                _graph,
                (((0, 1), (0, 2), (1, 2)),),
                share=0.3,
            ),
            cut_problem,
        ),
    ),
)


def _semidefinite(dice: Random) -> tuple[Exact, Norm]:
    root = integers(dice, -2, 2, dice.randint(2, 4), dice.randint(1, 4))
    return root @ root.T, dice.choice((2, "inf"))


def _finds_the_matrix_norm(cost: int, case: tuple[Exact, Norm]) -> None:
    """Every entry of the recourse's `q` is `cost`."""
    M, norm = case
    problem = from_matrices(
        **absolute_values(M.T, zeros(len(M))),
        q=[cost] * len(M),
        samples=zeros(1, len(M)),
        nonnegative=False,
        ambiguity=Wasserstein(Fraction(1), order=1, norm=norm),
    )
    images = [M @ exact(z) for z in itertools.product((-1, 1), repeat=len(M))]
    dual_norms: dict[Norm, Callable[[Exact], Fraction]] = {
        2: lambda v: root_above((v * v).sum()),
        "inf": lambda v: abs(v).sum(),
    }
    largest = max(map(dual_norms[norm], images))
    try:
        agree(certified(problem), largest)
    except Refuted as refutation:
        raise Refuted(f"for M = {written(M)} and `p = {norm}`, {refutation}") from None


THEOREM_7 = Statement(
    "Theorem 7",
    "With a `p`-norm for `p > 1` in place of the 1-norm, Theorem 6's problem is NP-hard: its value "
    "can be the largest dual norm of `M z` on the cube.",
    doubts=(
        Doubt(
            "theorem-7-cost",
            "the proof",
            Survey(
                "for `p = 2` and `p = inf`, and matrices of order up to 4, the certified value is "
                "the matrix norm by brute force",
                _finds_the_matrix_norm,
                _semidefinite,
                ((exact([[2, -1], [-1, 2]]), "inf"),),
                share=0.5,
            ),
            Form("recourse costs `q = 0` in the reduction", 0),
            Form("`q = e`", 1),
        ),
    ),
)
