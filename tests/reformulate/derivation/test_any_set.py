"""The one dualising step, on every set and support, against their statements in polynomials."""

import itertools
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest

from reformulate.algebra.formula import ZERO, named
from reformulate.ambiguity.blocks import (
    SCENARIO,
    BlockBound,
    BlockStatement,
    Part,
    StatedByBlocks,
    StatedSet,
)
from reformulate.ambiguity.moments import Moments
from reformulate.ambiguity.registry import statement_of
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.total_variation import TotalVariation
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.derivation.alternatives import FORMS, derive_alternative
from reformulate.derivation.derive import derive
from reformulate.derivation.lowering import lower
from reformulate.derivation.majorant import majorant
from reformulate.derivation.meaning import radius_of
from reformulate.entries.program import SAMPLE, WEIGHT, Cone
from reformulate.errors import InputError
from reformulate.problem.risk import Expectation, MeanCVaR
from reformulate.rational.arrays import exact
from reformulate.rational.polynomial import Polynomial, Symbol
from tests.support.programs import assert_blocks_and_entries_agree
from tests.support.sets import HALF, MEAN, SETS, SUPPORTS, expectations, problem_with, xi

DUAL = "completely-positive"
RISKS = {"mean": Expectation(), "mean-CVaR": MeanCVaR(Fraction(1, 4), HALF)}
QUICK = [
    ("total variation", "box", "mean"),
    ("order inf, norm inf", "box", "mean"),
    ("order 1, norm 2", "box", "mean-CVaR"),
    ("Gelbrich", "ellipsoid", "mean"),
    ("covariance", "cone", "mean"),
    ("any bounds", "box", "mean-CVaR"),
    ("deviation", "budget", "mean"),
    ("two speeds", "box", "mean"),
]
OTHERS = zip(SETS, itertools.cycle(SUPPORTS), itertools.cycle(["mean", *RISKS]))
CASES = pytest.mark.parametrize(
    ("name", "support", "risk"),
    [*QUICK, *(pytest.param(*case, marks=pytest.mark.slow) for case in OTHERS)],
)


def hard_problem(name, support, risk):
    weights = [0.25, 0.25, 0.5]
    return problem_with(
        SETS[name], support, uncertain_costs=True, risk=RISKS[risk], weights=weights
    )


@CASES
def test_blocks_and_entries_agree(name, support, risk):
    for kind in ("copositive", DUAL):
        assert_blocks_and_entries_agree(hard_problem(name, support, risk), kind)


def named_values(name, values):
    return {Symbol(name, (k,)): value for k, value in enumerate(values)}


def dot(left, right):
    return Polynomial.sum(Polynomial.of(a) * b for a, b in zip(left, right, strict=True))


@CASES
def test_each_matrix_says_that_the_majorant_lies_above_the_loss(name, support, risk):
    """An identity in the unknowns, at a point that meets the equalities but perhaps no sign."""
    problem = hard_problem(name, support, risk)
    derivation, statement = derive(problem), statement_of(problem)
    program, found, recourse = lower(derivation), majorant(derivation), problem.recourse
    matrices = [matrix for matrix in program.matrices if matrix.cone is Cone.COPOSITIVE]
    sample = problem.uncertainty.samples[2]
    data = radius_of(problem) | named_values(SAMPLE, sample) | named_values("x", [Fraction(5)])
    # The multipliers of norm rows only ever take something non-negative off the form.
    data |= {u.symbol: 0 for u in program.unknowns if u.symbol.name[:3] in ("rho", "sig", "zet")}
    for entry in (e for c in program.vectors if c.cone is Cone.ZERO for e in c.entries):
        for kappa in (s for s in entry.symbols if s.name.startswith("kappa")):
            data[kappa] = (Polynomial.of(kappa) - entry).substitute(data)

    for matrix, at in zip(matrices, found.matrices, strict=True):
        cell = statement.cells[at.cell]
        point = exact([3, 4])
        if any(s.name == SAMPLE for row in cell.region.equalities for s in row.symbols):
            point = sample
        lifted = exact(range(2, 2 + cell.region.lifted))
        p = exact([1, 7, point[0] - 5])
        values = data | named_values("xi", point) | named_values("u", lifted)
        assert not any(row.substitute(values) for row in cell.region.equalities)
        z = np.full(matrix.order, Fraction(1))
        z[at.xi], z[at.u], z[at.p] = point, lifted, p
        z[at.slack] = [row.substitute(values).constant for row in cell.region.inequalities]
        assert not any(dot(row, z).substitute(data) for row in matrix.domain.equalities)

        x = exact([5])
        cost = (recourse.T(x) @ point + recourse.h(x)) @ p
        loss = (cost - found.theta) * problem.risk.slopes[at.piece]
        room = found.level - dot(found.multipliers, cell.moments) - loss
        entries = matrix.entries.items()
        form = Polynomial.sum(e * (z[r] * z[c] * len({r, c})) for (r, c), e in entries)
        assert form.substitute(data) == room.substitute(values)
        assert at.piece == matrix.piece

    offsets = [offset.constant for bound in statement.bounds for offset in bound.offsets]
    bound = found.theta + dot(found.multipliers, offsets) + found.level + 5
    assert program.objective.substitute(data | {WEIGHT: 1}) == bound.substitute(data)


def test_the_sample_alone_needs_no_matrix():
    derivation = derive(problem_with(SETS["total variation"]))
    program, found = lower(derivation), majorant(derivation)
    assert [at.cell for at in found.matrices] == [1]
    assert len(program.matrices) == 1
    room = found.level - 3 * Polynomial.of(Symbol("y", (0,)))
    assert room in [entry for rows in program.vectors for entry in rows.entries]
    assert not lower(derive(problem_with(SETS["samples and mean"]))).matrices


def test_the_linear_program_maps_back_too():
    problem = problem_with(SETS["order 1, norm 1"], risk=RISKS["mean-CVaR"])
    found = majorant(derive(problem))
    assert found.multipliers == (Polynomial.of(Symbol("lambda")) * Fraction(5, 2),)
    assert (found.level, found.matrices) == (Polynomial.of(Symbol("s")), ())
    with pytest.raises(InputError, match="copositive program"):
        majorant(derive(problem, program=DUAL))


@pytest.mark.parametrize(
    ("ambiguity", "uncertain_costs", "is_linear"),
    [
        (SETS["order 1, norm 1"], False, True),
        (SETS["order 1, norm 1"], True, False),
        (Moments(expectations(), SETS["order 1, norm 1"]), False, True),
        (Moments(expectations(MEAN), SETS["order 1, norm 1"]), False, False),
    ],
)
def test_theorem_6_is_chosen_by_the_statement(ambiguity, uncertain_costs, is_linear):
    derivation = derive(problem_with(ambiguity, uncertain_costs=uncertain_costs))
    assert ("Theorem 6" in [applied.step.cites for applied in derivation.steps]) == is_linear
    assert (not lower(derivation).matrices) == is_linear


UNBOUNDED = {"S": None, "t": None}
# All mass is at a corner of the support, so no distribution meets the bound strictly.
NO_INTERIOR = Moments(expectations((Cone.NONNEGATIVE, [-xi[0] * xi[0]], [0])))


@pytest.mark.parametrize(
    ("problem", "copositive", "dual"),
    [
        (problem_with(SETS["total variation"]), "equal", "equal"),
        (problem_with(SETS["total variation"], **UNBOUNDED), "upper", "equal"),
        (problem_with(SETS["order inf, norm inf"], **UNBOUNDED), "equal", "equal"),
        (problem_with(SETS["order inf, norm 2"]), "upper", "upper"),
        (problem_with(Robust(), "budget", **UNBOUNDED), "equal", "equal"),
        (problem_with(Robust(), "ellipsoid"), "upper", "upper"),
        (problem_with(SETS["deviation"]), "equal", "equal"),
        (problem_with(SETS["mean and spread"], **UNBOUNDED), "equal", "equal"),
        (problem_with(Moments(expectations(MEAN)), **UNBOUNDED), "upper", "equal"),
        (problem_with(NO_INTERIOR), "upper", "upper"),
        (problem_with(SETS["order 1, norm 1"], nonnegative=False, **UNBOUNDED), "equal", "equal"),
        (
            problem_with(SETS["order 1, norm 1"], "budget", nonnegative=False, **UNBOUNDED),
            "upper",
            "upper",
        ),
    ],
)
def test_a_relation_is_equal_only_where_that_is_shown(problem, copositive, dual):
    assert (derive(problem).relation, derive(problem, program=DUAL).relation) == (copositive, dual)


def test_sets_of_one_shape_share_their_blocks():
    other = Moments(expectations((Cone.ZERO, xi, [-3, -1])), Wasserstein(2))
    assert derive(problem_with(other)).steps is derive(problem_with(SETS["ball and mean"])).steps


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("name", "support"),
    [
        *((name, "box") for name in SETS if name not in ("order 2", "robust")),
        ("order 2", "budget"),
        ("robust", "ellipsoid"),
    ],
)
def test_a_form_refuses_what_it_does_not_cover(name, support, form):
    with pytest.raises(InputError, match="leave the form out"):
        derive_alternative(problem_with(SETS[name], support), form)


@dataclass(frozen=True)
class Changed(TotalVariation):
    """A subclass that overrides the statement, so that the blocks it inherits are not its own."""

    change: object = None

    def statement(self, uncertainty):
        return self.change(super().statement(uncertainty))


def with_moment(statement, moment):
    return replace(statement, cells=(replace(statement.cells[1], moments=(moment,)),))


def test_an_overridden_statement_is_the_one_that_is_derived():
    problem = problem_with(Changed(HALF, lambda statement: with_moment(statement, -xi[1])))
    assert [at.cell for at in majorant(derive(problem)).matrices] == [0]
    assert_blocks_and_entries_agree(problem, "copositive")


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        (lambda s: replace(s, samples=s.samples + 1), "problem's samples"),
        (lambda s: replace(s, nonnegative=~s.nonnegative), "signs"),
        (lambda s: replace(s, bounds=()), "a moment on each cell"),
        (lambda s: with_moment(s, xi[0] * xi[0] * xi[1]), "degree 2"),
    ],
)
def test_a_statement_beyond_the_form_is_refused(change, remedy):
    with pytest.raises(InputError, match=remedy):
        derive(problem_with(Changed(HALF, change)))


def test_a_set_cannot_take_a_name_of_the_standard_form():
    @dataclass(frozen=True)
    class Centred(StatedByBlocks):
        def blocks(self, uncertainty):
            bound = BlockBound(Cone.ZERO, (Part(named("q", "K"), ZERO, (SCENARIO,)),))
            return StatedSet(BlockStatement(name="centred", bounds=(bound,)))

    with pytest.raises(InputError, match="the name q"):
        derive(problem_with(Centred()))
