"""Propositions 5 and 6, and the text of Section 5.2."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from random import Random
from typing import Any

from paper_checks.displays import newsvendor, newsvendor_family
from paper_checks.displays.notation import K, c, x
from paper_checks.ledger.checks import Check, Doubt, Form, Once, Statement, Survey
from paper_checks.statements.judging import agree, certified, no_difference
from paper_checks.statements.refereed import Refereed
from reformulate.algebra.calculus import substitute
from reformulate.algebra.compare import compare_matrices
from reformulate.algebra.expression import BlockMatrix, Expression, scalar, vector
from reformulate.algebra.indexed.program import Quadratic
from reformulate.algebra.program import Membership, Program, eliminate, name_of
from reformulate.ambiguity.blocks import BlockStatement
from reformulate.ambiguity.chebyshev import Chebyshev, near_moments
from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.wasserstein import Wasserstein, ball
from reformulate.derivation.derive import derive
from reformulate.derivation.structure import Structure
from reformulate.entries.program import Cone
from reformulate.errors import Undecided
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.risk import CVaR, Disutility
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import ZERO, exact
from reformulate.relation import Relation
from reformulate.spec.matrices import from_matrices
from verify.claims.claim import Refuted
from verify.symbolic.comparison import compare_typed


def _one_item(
    holding: int,
    shortage: int,
    demands: Sequence[int],
    budget: int,
    level: Fraction,
    ambiguity: Ambiguity,
    name: str = "",
) -> Problem:
    """With one item the matrices have order 4 at most, where the cone C0 is exact."""
    return from_matrices(
        W=[[1], [1]],
        q=[1],
        T=[[-holding], [shortage]],
        H=[[holding], [-shortage]],
        c=[0],
        A=[[-1], [1]],
        b=[0, budget],
        samples=[[demand] for demand in demands],
        ambiguity=ambiguity,
        risk=CVaR(level),
        name=name,
    )


def _random_item(ambiguity: Callable[[Random], Ambiguity], dice: Random) -> Problem:
    costs, demands = (
        (dice.randint(1, 2), dice.randint(1, 5)),
        dice.sample(range(7), dice.randint(2, 3)),
    )
    level = Fraction(dice.randint(1, 3), 4)
    return _one_item(*costs, demands, dice.randint(2, 8), level, ambiguity(dice))


def _ball(dice: Random) -> Ambiguity:
    return Wasserstein(Fraction(dice.randint(1, 6), 4))


def _moments(dice: Random) -> Ambiguity:
    return Chebyshev(Fraction(dice.randint(0, 2), 4), Fraction(dice.randint(0, 2), 2))


def _derived(statement: BlockStatement) -> Program:
    """At the piece of slope 1, with kappa put in and the piece's index dropped."""
    program = derive(Structure(statement, "cvar", uncertain_costs=False, support_rows=False)).blocks
    names = {variable.name.label: variable.name for variable in program.variables}
    piece = names["kappa"].indices[-1]
    program = eliminate(program, names["kappa"]) or program
    values = {name_of(scalar("alpha", piece)): Expression.of(1)}
    values[name_of(scalar("beta", piece))] = Expression.of(0)
    for name in (names["psi"], names["phi"]):
        values[name] = Expression.of(replace(name, indices=name.indices[:-1]))
    if not statement.by_sample:
        # The engine writes its quadratic around the mean, and the paper around 0.
        mu, M, m = vector("mu", K, hat=True), newsvendor.curvature, newsvendor.slope
        values[names["m"]] = m / 2 + M @ mu
        values[names["s"]] = scalar("s") + m.T @ mu + mu.T @ M @ mu
    for name, value in values.items():
        program = program.map(partial(substitute, name=name, value=value))
    return program


def _same_bracket(typed: Expression) -> str:
    derived = _derived(near_moments(fixed_mean=True)).objective - c.T @ x - newsvendor.theta
    if typed != derived:
        raise Refuted(f"the objective differs from the engine's by `{typed - derived}`")
    return "with the mend below, the objective's bracket is the engine's for `gamma1 = 0`"


def _same_matrix(statement: BlockStatement, typed: BlockMatrix) -> str:
    (matrix,) = (
        each.matrix
        for each in _derived(statement).constraints
        if isinstance(each, Membership) and each.cone is Cone.COPOSITIVE
    )
    no_difference(compare_matrices(typed, matrix))
    return "the large matrix equals the engine's for the piece of slope 1, for any number of items"


def _from_the_family(printed: dict[str, Any]) -> str:
    derivation = newsvendor_family.derivation()
    compared = compare_typed(derivation, **printed)
    if not compared.equal:
        raise Refuted("; ".join(map(str, compared.differences)))
    signs = {each.symbol.name: each.sign for each in derivation.program.variables}
    (cone,) = (each for each in derivation.program.constraints if isinstance(each, Quadratic))
    on_orthant = cone.cone == Cone.COPOSITIVE and all(point.sign for point in cone.points)
    if signs != newsvendor_family.SIGNS or not on_orthant or compared.left_out:
        raise Refuted("the derived program has other variables, signs or cones")
    if derivation.relation != Relation.EQUAL:
        raise Undecided("the derivation's hypotheses are not proved for all sizes")
    return "the newsvendor, as a family, gives this program for all numbers of items and samples"


_BY_VALUE = "for one item, where the cone C0 is exact, the program has the certified true value"

PROPOSITION_5 = Statement(
    "Proposition 5",
    "The CVaR newsvendor over a 2-Wasserstein ball is a copositive program with one matrix for "
    "each sample.",
    (
        Check(
            Refereed(_BY_VALUE, partial(_random_item, _ball), share=0.3),
            newsvendor.proposition_5,
        ),
        Check(Once("exact identity", _from_the_family), newsvendor_family.proposition_5()),
    ),
    (
        Doubt(
            "proposition-5-corner",
            "the display",
            Once("exact identity", partial(_same_matrix, ball())),
            Form(
                "the corner `s + theta - e'(psi + phi) + lambda |xi|^2`, for Corollary 2's "
                "`s + kappa`",
                newsvendor.proposition_5_matrix(),
            ),
        ),
    ),
)

_HALF = Fraction(1, 2)
_DEMANDS = "costs 1 and 10, demands 3 and 7, `rho = 1/2`"

PROPOSITION_6 = Statement(
    "Proposition 6",
    "The CVaR newsvendor over a Chebyshev set is a copositive program with two matrices.",
    (
        Check(
            Once("exact identity", partial(_same_matrix, near_moments())),
            newsvendor.proposition_6_matrix(),
        ),
        Check(Once("exact identity", _same_bracket), newsvendor.proposition_6_objective(added=1)),
    ),
    (
        Doubt(
            "proposition-6-covariance",
            "the display",
            Refereed(
                _BY_VALUE,
                partial(_random_item, _moments),
                (
                    _one_item(
                        1,
                        10,
                        (3, 7),
                        30,
                        _HALF,
                        Chebyshev(ZERO, _HALF / 2),
                        f"{_DEMANDS}, `gamma1 = 0` and `gamma2 = 1/4`",
                    ),
                ),
                share=0.3,
            ),
            Form("`gamma2 Sigma` in the objective", newsvendor.proposition_6),
            Form("`(1 + gamma2) Sigma`", partial(newsvendor.proposition_6, added=1)),
        ),
    ),
)


def _is_cvar(slope: Callable[[Fraction], Fraction], problem: Problem) -> None:
    """Against the mean of the worst tail of the samples' costs, at the order 0."""
    assert isinstance(problem.risk, CVaR)
    level, samples = problem.risk.level, problem.uncertainty.samples
    costs = sorted((samples @ problem.recourse.T0.T).max(axis=1), reverse=True)
    share = Fraction(1, len(costs))
    masses = [min(share, max(ZERO, level - n * share)) for n in range(len(costs))]
    risk = Disutility((ZERO, slope(level)), (ZERO, ZERO))
    no_order = replace(problem.first_stage, b=0 * problem.first_stage.b)
    equivalent = certified(replace(problem, risk=risk, first_stage=no_order))
    agree(equivalent, exact(masses) @ exact(costs) / level)


def _doubles(sizes: Sequence[int]) -> str:
    for size, following in itertools.pairwise(sizes):
        if following != 2 * size:
            raise Refuted(f"each size is twice the last, until {following} follows {size}")
    return "each size is twice the last; this is a pattern, and says nothing of what was run"


_SIZES = (10, 20, 40, 80, 160, 320, 640)

SECTION_5_2 = Statement(
    "Section 5.2",
    "The CVaR is an optimised certainty equivalent, and the training sets double in size.",
    doubts=(
        Doubt(
            "section-5-2-disutility",
            "the text",
            Survey(
                "the certified certainty equivalent is the mean of the worst tail",
                _is_cvar,
                partial(_random_item, lambda _: Empirical()),
                (_one_item(1, 10, (3, 7), 0, _HALF, Empirical(), f"{_DEMANDS} and no order"),),
                share=0.3,
            ),
            Form("the disutility `max(y, 0)`", lambda level: Fraction(1)),
            Form("`max(y, 0) / rho`", lambda level: 1 / level),
        ),
        Doubt(
            "section-5-2-samples",
            "the text",
            Once("arithmetic", _doubles),
            Form("1,028 samples", (*_SIZES, 1028)),
            Form("1,280", (*_SIZES, 1280)),
        ),
    ),
)
