from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from reformulate.algebra.compare import compare
from reformulate.algebra.duality import dualise
from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.derivation import lifting, slacks, worst_case
from reformulate.derivation.by_entries import by_entries
from reformulate.derivation.chain import fix_decision
from reformulate.derivation.derive import clear_caches, derive
from reformulate.derivation.lowering import lower
from reformulate.derivation.meaning import radius_of
from reformulate.entries.program import DELTA, RADIUS, SAMPLE, WEIGHT, Cone
from reformulate.errors import InputError
from reformulate.problem.pairs import PairCone
from reformulate.problem.risk import CVaR, Disutility, Expectation
from reformulate.problem.standard import Declaration, FirstStage, Problem, Recourse, Uncertainty
from reformulate.rational.arrays import exact
from reformulate.rational.polynomial import Polynomial, Symbol
from reformulate.spec.file import load
from reformulate.spec.matrices import from_matrices
from tests.support.cases import spec_path
from tests.support.programs import assert_blocks_and_entries_agree, contents

KINDS = ("copositive", "completely-positive")
BALL = Wasserstein(Fraction(1, 2))
AMBIGUITIES = (BALL, BALL, Robust(), Empirical())
RISKS = [
    Expectation(),
    CVaR(Fraction(1, 4)),
    Disutility(tuple(exact([0.5, 1, 3])), tuple(exact([1, 0, -2]))),
]


@st.composite
def instances(draw, ambiguities=AMBIGUITIES):
    """A problem of any structure, with a pair (xi, p) that is feasible in it."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    K, M, N2, J, N1 = (int(rng.integers(low, 3)) for low in (1, 1, 1, 0, 0))

    def numbers(*shape, low=-4):
        return exact(rng.integers(low, 5, shape)) / 2

    def flags(size):
        return rng.random(size) < rng.choice([0, 0.5, 0.5, 1])

    xi, p, slack = numbers(K, low=0), numbers(M, low=0), numbers(J, low=0)
    Q, W, S, tight = numbers(N2, K) * int(rng.integers(2)), numbers(M, N2), numbers(J, K), flags(J)
    weights = exact([0.25, 0.75] if rng.integers(2) else [0.5, 0.5])
    problem = Problem(
        "generated",
        FirstStage(
            (), numbers(N1), numbers(1)[0], numbers(N1, N1), numbers(N1), flags(N1), flags(N1)
        ),
        Uncertainty((), ~flags(K), S, S @ xi + slack * ~tight, tight, numbers(2, K), weights),
        Recourse(
            (),
            Q,
            W.T @ p - Q @ xi,
            W,
            numbers(M, K),
            {n: numbers(M, K) for n in range(N1)},
            numbers(M),
            numbers(M, N1),
            flags(M),
        ),
        ambiguities[rng.integers(len(ambiguities))],
        RISKS[rng.integers(3)],
    )
    return problem, xi, p, slack[~tight]


@given(instances(), st.sampled_from(KINDS), st.booleans())
def test_blocks_and_entries_agree(instance, kind, perturbed):
    problem = instance[0]
    perturbed &= not problem.is_sample_average
    assert_blocks_and_entries_agree(problem, kind, perturbed)


FIRST_ORDER = [
    Wasserstein(Fraction(1, 2), 1, 1, Fraction(2), Fraction(1, 3)),
    *(Wasserstein(Fraction(1, 2), 1, norm) for norm in (1, 2, "inf")),
]
MOMENT_SETS = [Chebyshev(Fraction(0), Fraction(1)), Chebyshev(Fraction(1, 4), Fraction(2))]


@given(instances((*FIRST_ORDER, *MOMENT_SETS)), st.sampled_from(KINDS))
def test_blocks_and_entries_agree_on_the_other_sets(instance, kind):
    problem = instance[0]
    if problem.ambiguity in FIRST_ORDER:
        problem = replace(problem, recourse=replace(problem.recourse, Q=0 * problem.recourse.Q))
    assert_blocks_and_entries_agree(problem, kind)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ambiguity", [BALL, Robust(), Empirical()])
def test_blocks_and_entries_agree_without_recourse_rows(ambiguity, kind):
    problem = from_matrices(W=np.ones((0, 1)), q=[0], samples=[[1]], ambiguity=ambiguity)
    derivation = derive(problem, program=kind, level="entry")
    assert contents(lower(derivation), problem) == contents(
        by_entries(problem, dual=kind != "copositive")
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "name", ["balance", "infinite-gap", "restaurant", "spot-market", "temporal"]
)
def test_blocks_and_entries_agree_on_the_examples(name, kind):
    problem = load(spec_path(name))
    assert_blocks_and_entries_agree(problem, kind)


def test_blocks_and_entries_agree_on_symbols():
    problem = load(spec_path("spot-market"))
    a, s = sympy.symbols("a s")
    recourse = replace(problem.recourse, q=problem.recourse.q * a, W=problem.recourse.W * s)
    problem = replace(problem, recourse=recourse, symbols=(Declaration("a"), Declaration("s")))
    blocks, entries = lower(derive(problem)), by_entries(problem)
    assert blocks.matrices[0].entries.keys() == entries.matrices[0].entries.keys()
    pairs = [(e, entries.matrices[0].entries[at]) for at, e in blocks.matrices[0].entries.items()]
    for one, other in [
        *pairs,
        (blocks.objective.substitute(radius_of(problem)), entries.objective),
    ]:
        assert not any(sympy.expand(value) for value in (one - other).terms.values())


@given(instances(), st.sampled_from(KINDS))
def test_dualising_twice_returns_each_derived_program(instance, kind):
    program = fix_decision(derive(instance[0], program=kind).blocks)
    assert compare(dualise(dualise(program)), program) == ()


@given(instances((BALL, Robust())), st.sampled_from(KINDS))
def test_the_domain_is_the_cone_of_pairs(instance, kind):
    problem = instance[0]
    pairs, matrices = PairCone.of(problem), lower(derive(problem, program=kind)).matrices
    assert [matrix.piece for matrix in matrices] == list(range(len(problem.risk.slopes)))
    sampled = range(problem.uncertainty.size if problem.ambiguity == BALL else 0)
    for matrix in matrices:
        assert matrix.domain.equalities.tolist() == pairs.equalities.tolist()
        assert matrix.domain.nonnegative.tolist() == pairs.nonnegative.tolist()
        assert matrix.domain.centre == {k: Polynomial.of(Symbol(SAMPLE, (k,))) for k in sampled}
        assert matrix.per_sample == bool(sampled)


def point_data(problem, xi, p):
    """Values for the data symbols, the cost that (xi, p) attains, and the transport cost."""
    x, sample = exact(range(2, 2 + problem.first_stage.size)), problem.uncertainty.samples[0]
    values = {RADIUS: Fraction(3), DELTA: Fraction(1, 7), WEIGHT: 1}
    values |= {Symbol("x", (n,)): v for n, v in enumerate(x)}
    values |= {Symbol(SAMPLE, (k,)): v for k, v in enumerate(sample)}
    cost = (problem.recourse.T(x) @ xi + problem.recourse.h(x)) @ p
    return values, x, cost, (xi - sample) @ (xi - sample)


@given(instances((BALL,)))
def test_at_a_feasible_pair_the_objective_exceeds_its_value_by_the_quadratic_form(instance):
    problem, xi, p, slack = instance
    problem = replace(problem, risk=Expectation())
    program, first = lower(derive(problem, delta=True)), problem.first_stage
    values, x, cost, transport = point_data(problem, xi, p)
    z = [*xi, *p, *slack, 1]
    entries = program.matrices[0].entries.items()
    form = Polynomial.sum(e * (z[r] * z[c] * (1 if r == c else 2)) for (r, c), e in entries)
    value = first.c @ x + first.constant + cost - (p @ p + sum(slack * slack)) / 7
    price = Polynomial.of(Symbol("lambda"))
    assert (program.objective - form).substitute(values) == price * (9 - transport) + value


@given(instances((BALL,)))
def test_the_moments_of_a_feasible_pair_are_feasible_and_have_its_value(instance):
    problem, xi, p, slack = instance
    program = lower(derive(replace(problem, risk=Expectation()), program="completely-positive"))
    values, _, cost, transport = point_data(problem, xi, p)
    z = [*xi, *p, *slack, 1]
    for (r, c), entry in program.matrices[0].entries.items():
        values |= dict.fromkeys(entry.symbols, z[r] * z[c])
    rows = {(c.cone, e.substitute(values).constant) for c in program.vectors for e in c.entries}
    assert rows == {(Cone.ZERO, 0), (Cone.NONNEGATIVE, 9 - transport)}
    assert program.objective.substitute(values) == cost


def test_the_program_does_not_depend_on_the_samples_the_radius_or_delta():
    problem = load(spec_path("restaurant"))
    few = replace(
        problem.uncertainty, samples=problem.uncertainty.samples[:2], weights=exact([0.25, 0.75])
    )
    other = replace(problem, uncertainty=few, ambiguity=BALL)
    for kind in KINDS:
        one, two = derive(problem, program=kind, delta=1), derive(other, program=kind, delta=True)
        assert contents(lower(one)) == contents(lower(two))


def test_the_first_stage_comes_with_its_rows_and_integrality():
    problem = load(spec_path("location"))
    program, first = lower(derive(problem)), problem.first_stage
    assert [u.integer for u in program.unknowns if u.symbol.name == "x"] == first.integer.tolist()
    x = exact(range(first.size))
    values = {Symbol("x", (n,)): v for n, v in enumerate(x)}
    rows = [entry.substitute(values).constant for entry in program.vectors[0].entries]
    assert rows == (first.b - first.A @ x)[~first.equality].tolist()
    assert not any(unknown.per_sample for unknown in program.unknowns)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("module", "name"),
    [
        (worst_case, "priced_moments"),
        (worst_case, "priced_offsets"),
        (worst_case, "disutility"),
        (slacks, "slack_coefficient"),
        (lifting, "perturbation"),
        (lifting, "priced"),
    ],
)
def test_a_planted_sign_reaches_what_gets_solved(monkeypatch, module, name, kind):
    problem, right = load(spec_path("infinite-gap")), getattr(module, name)
    before = contents(lower(derive(problem, program=kind, delta=True)))
    monkeypatch.setattr(module, name, lambda *arguments: -right(*arguments))
    clear_caches()
    try:
        assert contents(lower(derive(problem, program=kind, delta=True))) != before
    finally:
        clear_caches()


def test_the_general_form_cannot_be_lowered():
    with pytest.raises(InputError, match="no numbers"):
        lower(derive())
