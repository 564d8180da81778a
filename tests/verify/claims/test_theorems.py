"""The claims hold of the engine, and each is refuted when a slip is planted in it."""

from dataclasses import replace
from fractions import Fraction

import pytest

from reformulate.algebra.expression import scalar
from reformulate.ambiguity.robust import Robust
from reformulate.derivation import chain, lifting, worst_case
from reformulate.derivation.derive import clear_caches
from reformulate.errors import Undecided
from reformulate.solving.solve import solve
from reformulate.spec.file import load
from reformulate.spec.matrices import from_matrices
from tests.support.cases import spec_path
from verify import CLAIMS, draw_instances, true_value, verify
from verify.claims import points

FIXED_DECISION = {"upper-bound", "exactness", "weak-duality", "perturbed-value", "bracket"}
APPLICABLE = {
    "hinges-gap": {*FIXED_DECISION, "strong-duality"},
    "infinite-gap": {*FIXED_DECISION, "infinite-gap"},
    "temporal": {*FIXED_DECISION, "strong-duality"},
    "hinges": {*FIXED_DECISION, "strong-duality"},
    "balance": {*FIXED_DECISION, "strong-duality", "optimal-decisions"},
    "spot-market": {*FIXED_DECISION, "strong-duality", "optimal-decisions"},
    "restaurant": {*FIXED_DECISION, "strong-duality", "optimal-decisions"},
    "location": {*FIXED_DECISION, "optimal-decisions"},
}
QUICK = ("hinges-gap", "infinite-gap", "temporal")


def scaled(factor):
    return lambda original: lambda *arguments: original(*arguments) * factor


def dual_objective_scaled(factor):
    def planted(original):
        def dual(program):
            right = original(program)
            return replace(right, objective=right.objective * factor)

        return dual

    return planted


def cost_scaled(factor):
    return lambda original: lambda cost, piece: original(cost * factor, piece)


SLIPS = {
    "transport doubled": (worst_case, "priced_moments", scaled(2)),
    "transport halved": (worst_case, "priced_moments", scaled(Fraction(1, 2))),
    "radius not squared": (
        worst_case,
        "priced_offsets",
        lambda _: lambda _: scalar("epsilon") * scalar("lambda"),
    ),
    "budget quartered": (worst_case, "priced_offsets", scaled(Fraction(1, 4))),
    "budget quadrupled": (worst_case, "priced_offsets", scaled(4)),
    "cost negated": (worst_case, "disutility", cost_scaled(-1)),
    "cost dropped": (worst_case, "disutility", cost_scaled(0)),
    "delta negated": (lifting, "perturbation", scaled(-1)),
    "delta doubled": (lifting, "perturbation", scaled(2)),
    "squares dropped": (lifting, "squared", lambda _: lambda a, b: (0 * b**2, 0 * a**2)),
    "dual doubled": (chain, "dual_program", dual_objective_scaled(2)),
    "multipliers negated": (lifting, "priced", scaled(-1)),
}


@pytest.fixture
def plant(monkeypatch):
    def planted(slip):
        module, name, change = SLIPS[slip]
        monkeypatch.setattr(module, name, change(getattr(module, name)))
        clear_caches()

    yield planted
    monkeypatch.undo()
    clear_caches()


@pytest.mark.parametrize("name", CLAIMS)
def test_each_claim_holds_on_generated_instances(name):
    (report,) = verify(claims=name, examples=5, seed=1).claims
    assert (report.verdict, report.examples, report.undecided) == ("held", 5, 0)


@pytest.mark.slow
def test_the_default_run_holds():
    report = verify()
    assert report.verdict == "held"
    assert all(claim.examples >= 98 for claim in report.claims)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in APPLICABLE]
)
def test_the_claims_that_apply_to_a_bundled_example_hold(name):
    report = verify(load(spec_path(name)))
    assert {claim.name for claim in report.claims if claim.verdict == "held"} == APPLICABLE[name]
    assert report.verdict == "held"


PLANTED = [
    ("upper-bound", "transport doubled"),
    ("upper-bound", "radius not squared"),
    ("exactness", "radius not squared"),
    ("exactness", "squares dropped"),
    ("exactness", "dual doubled"),
    ("weak-duality", "dual doubled"),
    ("strong-duality", "transport halved"),
    ("strong-duality", "cost negated"),
    ("perturbed-value", "delta negated"),
    ("perturbed-value", "delta doubled"),
    ("optimal-decisions", "delta negated"),
    ("optimal-decisions", "delta doubled"),
    ("infinite-gap", "cost negated"),
    ("infinite-gap", "cost dropped"),
    ("bracket", "budget quartered"),
    ("bracket", "budget quadrupled"),
]


@pytest.mark.parametrize(("claim", "slip"), PLANTED)
def test_a_planted_slip_is_refuted(plant, monkeypatch, claim, slip):
    monkeypatch.setattr("verify.claims.harness.MAX_SHRINKS", 0)
    plant(slip)
    assert verify(claims=claim, examples=40).verdict == "refuted"


def test_a_value_that_solve_withdraws_refutes_the_bracket(plant):
    plant("budget quartered")
    # Z = xi. The true value is 1 + 2, and with half the radius the program's is 1 + 1.
    problem = from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[1]], radius=2)
    finding = CLAIMS["bracket"].judge(problem)
    assert finding.outcome == "refuted" and "withdraws its value" in finding.evidence
    assert solve(problem).programs["copositive"].withdrawn == pytest.approx(2, abs=1e-4)


def halved_programs(solution):
    programs = {name: replace(p, value=p.value / 2) for name, p in solution.programs.items()}
    return replace(solution, programs=programs)


@pytest.mark.parametrize(
    "slip",
    [
        lambda problem, **options: solve(problem, radius=problem.ambiguity.radius**2, **options),
        lambda problem, **options: solve(problem, radius=2 * problem.ambiguity.radius, **options),
        lambda problem, **options: halved_programs(solve(problem, **options)),
    ],
)
def test_a_wrong_report_from_solve_is_refuted(monkeypatch, slip):
    monkeypatch.setattr("reformulate.solving.solve.solve", slip)
    assert verify(load(spec_path("hinges")), claims="bracket").verdict == "refuted"


def test_the_limit_is_shown_without_the_perturbed_oracle(monkeypatch):
    def unperturbed_only(problem, x=None, *, delta=0):
        if delta:
            raise Undecided("it is too large")
        return true_value(problem, x)

    monkeypatch.setattr("verify.claims.perturbation.true_value", unperturbed_only)
    # The capacity x must cover a demand of up to 2, and is best at 2.
    problem = from_matrices(
        W=[[1], [-1]], q=[1], T=[[1], [0]], H=[[0], [-1]], S=[[1]], t=[2], c=[1], A=[[-1]], b=[0]
    )
    report = verify(problem, claims=["perturbed-value", "optimal-decisions"])
    assert report.verdict == "held"
    assert "is below 4; the perturbed decisions were not followed" in report.claims[1].evidence


def test_a_counterexample_is_small_and_refutes_the_claim_again(plant, tmp_path):
    plant("radius not squared")
    report = verify(claims="upper-bound", out=tmp_path)
    problem = load(report.counterexample)
    assert problem.uncertainty.samples.shape == (1, 1)
    assert abs(problem.recourse.T0).max() == 1
    assert verify(problem, claims="upper-bound").verdict == "refuted"


def test_an_equivalent_program_in_other_conventions_is_not_accused(plant):
    plant("multipliers negated")
    for problem in draw_instances(3, "complete"):
        assert verify(problem, claims=["upper-bound", "exactness"]).verdict == "held"
        assert verify(problem, claims="strong-duality").verdict != "refuted"


def test_the_identity_that_stands_in_for_large_decisions_is_as_strict(plant, monkeypatch):
    monkeypatch.setattr(points, "MAX_ORDER", 0)
    problems = draw_instances(4, "risk", first_stage=True) + draw_instances(2, "robust")
    for problem in problems:
        finding = CLAIMS["strong-duality"].judge(problem)
        assert finding.outcome == "held"
        assert "Debreu" in finding.evidence
    plant("squares dropped")
    assert all(CLAIMS["strong-duality"].judge(p).outcome != "held" for p in problems)


def test_the_way_back_from_moments_uses_rays():
    square = from_matrices(W=[[1]], Q=[[1]], q=[0], T=[[1]], h=[0], samples=[[3]], radius=2)
    finding = CLAIMS["exactness"].judge(square)
    assert finding.outcome == "held"
    assert "0 of them rays" not in finding.evidence


def test_an_infinite_value_leaves_only_the_claims_that_speak_of_it():
    problem = from_matrices(W=[[1], [-1]], q=[1], T=[[1], [0]], h=[0, -2], samples=[[1]], radius=1)
    held = {claim.name for claim in verify(problem).claims if claim.verdict == "held"}
    assert held == {"perturbed-value", "bracket"}


def test_strong_duality_is_not_claimed_for_an_unbounded_robust_problem():
    problem = from_matrices(W=[[1]], q=[1], T=[[-1]], h=[0], ambiguity=Robust())
    assert CLAIMS["strong-duality"].judge(problem).outcome == "vacuous"
    assert CLAIMS["upper-bound"].judge(problem).outcome == "held"


def test_evidence_from_a_few_of_many_samples_says_so():
    problem = from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[n] for n in range(20)], radius=1)
    assert "on 8 of the 20 samples" in CLAIMS["weak-duality"].judge(problem).evidence
    assert "on all 20 samples" in CLAIMS["upper-bound"].judge(problem).evidence
