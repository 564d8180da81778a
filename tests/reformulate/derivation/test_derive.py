from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import pytest
import sympy

from reformulate.algebra.scalar_program import Entry, SampleMean
from reformulate.ambiguity.robust import Robust
from reformulate.derivation.derive import derive
from reformulate.derivation.step import Hypothesis, Step
from reformulate.derivation.structure import Structure
from reformulate.errors import InputError
from reformulate.problem.standard import Declaration
from reformulate.rational.polynomial import Symbol
from reformulate.relation import Relation
from reformulate.spec.file import load
from reformulate.spec.matrices import from_matrices
from tests.support.cases import spec_path

DUAL = "completely-positive"


def hinge(**changes):
    """The recourse cost is max(xi - 1, 0)."""
    given = {"W": [[1], [1]], "q": [1], "T": [[1], [0]], "h": [-1, 0], "samples": [[1], [3]]}
    return from_matrices(**(given | ({} if "ambiguity" in changes else {"radius": 2}) | changes))


def labels(derivation):
    return {str(name) for e in derivation.blocks.expressions for name in e.names}


def test_the_general_derivation_takes_the_papers_way():
    assert [applied.step.name for applied in derive(program=DUAL, delta=True).steps] == [
        "problem", "recourse dual", "Wasserstein dual", "slacks", "delta", "squared equalities",
        "Lagrangian", "quadratic form", "matrix", "fixed decision", "dual",
    ]  # fmt: skip


@pytest.mark.parametrize(("name", "radius"), [("hinges", 1), ("temporal", None), ("hinges", 0)])
def test_each_stage_is_computed_from_the_one_before(name, radius):
    problem = load(spec_path(name))
    if radius is not None:
        problem = replace(problem, ambiguity=replace(problem.ambiguity, radius=Fraction(radius)))
    steps = derive(problem, program=DUAL).steps
    for before, after in pairwise(steps):
        assert after.step.transform(before.stage) == after.stage != before.stage


@pytest.mark.parametrize(
    ("problem", "delta", "copositive", "dual"),
    [
        (None, None, "upper", "equal"),
        (None, True, "lower", "lower"),
        (hinge(), None, "equal", "equal"),
        (hinge(), 0, "equal", "equal"),
        (hinge(), "1/100", "lower", "lower"),
        (hinge(radius=0), None, "equal", "equal"),
        (load(spec_path("infinite-gap")), None, "upper", "equal"),
        (load(spec_path("infinite-gap")), 0.01, "lower", "lower"),
        (hinge(ambiguity=Robust(), S=[[1]], t=[4]), None, "equal", "equal"),
        (hinge(ambiguity=Robust()), None, "upper", "equal"),
        (hinge(ambiguity=Robust()), 1, "neither", "lower"),
        # Beyond xi = 4 the recourse problem is unbounded.
        (hinge(Q=[[-1]], q=[4], validate=False), None, "lower", "lower"),
    ],
)
def test_relations_follow_from_the_record(problem, delta, copositive, dual):
    assert derive(problem, delta=delta).relation == copositive
    assert derive(problem, delta=delta, program=DUAL).relation == dual


def test_a_standing_hypothesis_is_assumed_only_without_numbers():
    general, numeric = derive().verdicts[1], derive(hinge()).verdicts[1]
    assert (general.holds, general.assumed) == (None, True)
    assert (numeric.holds, numeric.assumed) == (True, False)
    open_question = Hypothesis("it is so", lambda problem, delta: None, standing=True)
    step = Step("mine", "Nothing changes.", lambda stage: stage, Relation.UPPER, open_question)
    assert derive(hinge()).then(step).relation == "upper"


def test_a_step_of_ones_own_joins_the_chain():
    step = Step("mine", "Nothing changes.", lambda stage: stage, Relation.UPPER)
    assert derive(hinge(), delta=1).then(step).relation == "neither"
    with pytest.raises(InputError, match="no earlier step"):
        _ = derive().then(replace(step, since="nowhere")).relation


def test_what_a_problem_lacks_is_left_out():
    common = {"T", "W", "h", "q", "s", "psi", "phi", "unit"}
    assert labels(derive(hinge(ambiguity=Robust()))) == common
    ball = common | {"lambda", "epsilon", "xi_hat"}
    assert labels(derive(hinge())) == ball
    assert labels(derive(hinge(weights=[0.25, 0.75], Q=[[1]]))) == ball | {"w", "Q"}
    assert labels(derive(hinge(radius=0))) == {"T", "W", "h", "q", "y", "xi_hat"}


def test_problems_of_one_structure_share_their_blocks():
    assert derive(hinge()).steps is derive(hinge(radius=5, samples=[[2]])).steps
    assert derive(Structure()).steps is derive().steps


def test_names_have_their_values():
    derivation = derive(hinge(S=[[1]], t=[4], c=[2], H=[[-1], [0]]), delta="1/2")
    values = {str(name): value for name, value in derivation.values.items()}
    assert values["W_ext"] == sympy.Matrix([[1, 0], [1, 0], [0, -1]])
    assert values["q_ext"] == sympy.Matrix([1, -4])
    assert values["h_ext(x)"] == sympy.Matrix([-1 - Entry.of(Symbol("x", (0,))), 0, 0])
    assert values["xi_hat"] == sympy.Matrix([1, 3])
    assert (values["epsilon"], values["delta"]) == (2, sympy.Rational(1, 2))
    assert [derivation.dimensions[size] for size in ("K", "M", "J", "N2", "I")] == [1, 2, 1, 1, 2]


def test_entries_keep_one_generic_sample():
    program = derive(hinge(), level="entry").program
    lam, s, psi, phi, sample = map(Entry, ("lambda", "s_i", "psi_i[0]", "phi_i[0]", "sample_i[0]"))
    assert program.objective == 4 * lam + SampleMean(s + psi + phi - lam * sample**2)
    (constraint,) = program.constraints
    half = sympy.Rational(1, 2)
    assert constraint.per_sample
    assert constraint.matrix == sympy.Matrix(
        [
            [lam, -half, 0, -lam * sample],
            [-half, phi, phi, psi / 2 + half],
            [0, phi, phi, psi / 2],
            [-lam * sample, psi / 2 + half, psi / 2, s],
        ]
    )
    assert (psi.label, psi.position, psi.per_sample) == ("psi", (0,), True)


def test_a_specs_symbol_is_never_taken_for_a_variable():
    problem, s = hinge(samples=[[1]]), sympy.Symbol("s")
    recourse = replace(problem.recourse, q=problem.recourse.q * s)
    derivation = derive(
        replace(problem, recourse=recourse, symbols=(Declaration("s"),)), level="entry"
    )
    expected = 3 * Entry("lambda") + Entry("s") + s * Entry("psi[0]") + s**2 * Entry("phi[0]")
    assert derivation.program.objective == expected
    assert derivation.relation == "equal"
    assert derivation.verdicts[1].assumed


@pytest.mark.parametrize(
    ("arguments", "place"),
    [
        ({"program": "dual"}, "program"),
        ({"level": "entries"}, "level"),
        ({"level": "entry"}, "level"),
        ({"delta": -1}, "delta"),
        ({"delta": "small"}, "delta"),
        ({"problem": "spec.toml"}, "problem"),
        ({"problem": hinge(radius=0), "delta": 1}, "delta"),
        ({"problem": load(spec_path("regression")), "delta": 1}, "delta"),
    ],
)
def test_bad_requests_are_refused(arguments, place):
    with pytest.raises(InputError) as error:
        derive(**arguments)
    assert error.value.place == place
