"""1-Wasserstein balls: Theorem 6, and Examples 2 and 3."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from random import Random
from typing import Any

import numpy as np

from paper_checks.displays import first_order
from paper_checks.displays.first_order import absolute_values, example_2, example_3, theorem_6_value
from paper_checks.displays.notation import i
from paper_checks.ledger.checks import Doubt, Form, Statement, Survey
from paper_checks.statements.judging import agree, certified, integers, same_as
from paper_checks.statements.refereed import Refereed
from reformulate.algebra.expression import scalar, total
from reformulate.ambiguity.wasserstein import Wasserstein, ball
from reformulate.derivation.derive import derive
from reformulate.derivation.structure import Structure
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import exact, identity, zeros
from reformulate.spec.matrices import from_matrices
from verify.claims.claim import Vacuous

ONE = Fraction(1)
_UNIT_BALL = Wasserstein(ONE, order=1, norm=1)
_STRUCTURE = Structure(
    ball(1, 1), uncertain_costs=False, support_rows=False, nonnegative_uncertainty=False
)


def _lopsided(dice: Random) -> Wasserstein:
    radius, up, down = (Fraction(dice.randint(1, 5), 2) for _ in range(3))
    return Wasserstein(radius, 1, 1, up, down)


def _symmetric(dice: Random) -> Wasserstein:
    norms: tuple[Any, ...] = (1, 2, "inf")
    return Wasserstein(Fraction(dice.randint(1, 5), 2), 1, dice.choice(norms))


def _two_stage(dice: Random) -> Problem:
    """`q = W'p` for some `p >= 0`, which makes the recourse sufficiently expensive."""
    rows, width, size, decisions = dice.randint(2, 4), *(dice.randint(1, 2) for _ in range(3))
    W = integers(dice, -2, 2, rows, width)
    W[:, 0] = integers(dice, 0 if dice.random() < 0.2 else 1, 2, rows)
    return from_matrices(
        W=W,
        q=W.T @ integers(dice, 0, 2, rows),
        T=integers(dice, -3, 3, rows, size),
        Tx={0: integers(dice, -1, 1, rows, size)},
        h=integers(dice, -3, 3, rows),
        H=integers(dice, -2, 2, rows, decisions),
        c=integers(dice, -2, 2, decisions),
        A=np.vstack([identity(decisions), -identity(decisions)]),
        b=integers(dice, 0, 3, 2 * decisions),
        samples=integers(dice, -3, 3, dice.randint(1, 3), size),
        nonnegative=False,
        ambiguity=_lopsided(dice),
    )


def _at_any_radius(dice: Random) -> Problem:
    small = replace(_lopsided(dice), radius=Fraction(dice.randint(0, 2), 100))
    return replace(_two_stage(dice), ambiguity=small)


def _is_exact_if(admits: Callable[[Fraction], bool], problem: Problem) -> None:
    assert isinstance(problem.ambiguity, Wasserstein)
    if not admits(problem.ambiguity.radius):
        raise Vacuous("the radius is not admitted")
    agree(theorem_6_value(problem, first_stage_cost=True), certified(problem))


THEOREM_6 = Statement(
    "Theorem 6",
    "With certain costs, no support constraint and a 1-Wasserstein ball in a lopsided 1-norm, the "
    "problem is a linear program.",
    doubts=(
        Doubt(
            "theorem-6-cost",
            "the display",
            Refereed(
                "the LP, typed and solved exactly, has the certified true value",
                _two_stage,
                (
                    from_matrices(
                        name="`c'x = 3 x` on `[1, 2]`, `Z = |xi|`, one sample at 0 and radius 1",
                        **absolute_values([[1]], [0]),
                        q=[1],
                        c=[3],
                        A=[[1], [-1]],
                        b=[2, -1],
                        samples=[[0]],
                        nonnegative=False,
                        ambiguity=_UNIT_BALL,
                    ),
                ),
            ),
            Form("an objective without `c'x`", theorem_6_value),
            Form("with it", partial(theorem_6_value, first_stage_cost=True)),
        ),
        Doubt(
            "theorem-6-radius",
            "the hypotheses",
            Survey(
                "the LP with `c'x` has the certified true value at small radii",
                _is_exact_if,
                _at_any_radius,
                (
                    from_matrices(
                        name="radius 0, one sample at 0 and a recourse that needs `xi <= 1`",
                        W=[[0], [1]],
                        q=[1],
                        T=[[1], [0]],
                        h=[-1, 0],
                        samples=[[0]],
                        nonnegative=False,
                        ambiguity=replace(_UNIT_BALL, radius=Fraction(0)),
                    ),
                ),
                share=0.3,
            ),
            Form("no condition on the radius", lambda radius: radius >= 0),
            Form("`epsilon > 0`, as in Theorem 1", lambda radius: radius > 0),
        ),
        Doubt(
            "theorem-6-count",
            "the proof, and in Examples 2 and 3",
            same_as(lambda: derive(_STRUCTURE).blocks),
            Form(
                "`1/N` before the sum over the samples, with no `N` defined",
                first_order.theorem_6(
                    first_stage_cost=True,
                    average=scalar("1/N") * total(first_order.q.T @ first_order.y, i),
                ),
            ),
            Form("`1/I`, here with unit weights", first_order.theorem_6(first_stage_cost=True)),
        ),
    ),
)


def _regression(
    slopes: Any, intercepts: Any, samples: Any, ball: Wasserstein, name: str = ""
) -> Problem:
    """The loss of one fit. Objectives that agree at every fit agree over any feasible set."""
    residual = np.hstack([exact(slopes), -identity(len(slopes))])
    return from_matrices(
        **absolute_values(residual, intercepts),
        q=[1] * len(slopes),
        samples=samples,
        nonnegative=False,
        ambiguity=ball,
        name=name,
    )


def _fit(ball: Callable[[Random], Wasserstein], most_tasks: int, dice: Random) -> Problem:
    tasks, features = dice.randint(1, most_tasks), dice.randint(1, 3)
    slopes = integers(dice, -6, 6, tasks, features) / dice.choice((2, 8))
    samples = integers(dice, -3, 3, dice.randint(1, 4), features + tasks)
    return _regression(slopes, integers(dice, -2, 2, tasks), samples, ball(dice))


_FITS = "at a random fit, the objective is the certified worst-case loss"
_AT_ORIGIN = "one sample at 0 and radius 1"

EXAMPLE_2 = Statement(
    "Example 2",
    "Least absolute deviations over a 1-Wasserstein ball is the empirical loss plus the radius "
    "times a dual norm of the coefficients.",
    doubts=(
        Doubt(
            "example-2-label",
            "the display",
            Refereed(
                f"{_FITS} in the 1-, 2- and infinity-norms",
                partial(_fit, _symmetric, 1),
                (_regression([["1/2"]], [0], [[0, 0]], _UNIT_BALL, f"slope 1/2, {_AT_ORIGIN}"),),
                share=0.5,
            ),
            Form("the dual norm of `x`, which is right only if labels cannot move", example_2),
            Form("the dual norm of `(x, -1)`", partial(example_2, label=True)),
        ),
        Doubt(
            "example-2-sign",
            "the display, for the lopsided norm",
            Refereed(
                _FITS,
                partial(_fit, _lopsided, 1),
                (
                    _regression(
                        [[4]],
                        [0],
                        [[0, 0]],
                        replace(_UNIT_BALL, up=2 * ONE),
                        f"slope 4, `w+ = 2`, `w- = 1`, {_AT_ORIGIN}",
                    ),
                ),
                share=0.5,
            ),
            Form("the dual norm at one sign, here with the label", partial(example_2, label=True)),
            Form(
                "the larger of the dual norms of `(x, -1)` and `(-x, 1)`",
                partial(example_2, label=True, both_signs=True),
            ),
        ),
    ),
)

EXAMPLE_3 = Statement(
    "Example 3",
    "For several regressions at once, the regulariser is the largest 1-norm of a column of "
    "coefficients, times the radius, over `min(w+, w-)`.",
    doubts=(
        Doubt(
            "example-3-label",
            "the display",
            Refereed(
                _FITS,
                partial(_fit, _lopsided, 3),
                (
                    _regression(
                        [["1/4"], ["1/4"]],
                        zeros(2),
                        [[0, 0, 0]],
                        _UNIT_BALL,
                        f"two tasks with slope 1/4, {_AT_ORIGIN}",
                    ),
                ),
                share=0.5,
            ),
            Form("the columns of `X`", example_3),
            Form("the columns of `[X, -I]`, so at least 1", partial(example_3, label=True)),
        ),
    ),
)
