import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from reformulate import Chebyshev, CVaR, Disutility, InputError, Wasserstein, load, to_latex
from reformulate.algebra.expression import scalar
from reformulate.conic.solve_program import solve_program
from reformulate.derivation import worst_case
from reformulate.derivation.alternatives import FORMS, derive_alternative
from reformulate.derivation.derive import clear_caches
from reformulate.derivation.lowering import lower
from reformulate.problem.overrides import with_radius
from reformulate.spec.file import loads
from reformulate.spec.matrices import from_matrices
from tests.support.cases import EXPECTED, spec_path
from tests.support.instances import hinge_data, hinges, hinges_value
from tests.support.printed import faults, pdflatex
from verify import draw_instances, instances, relation_claim, true_value, verify
from verify.claims.claim import Vacuous


def value(problem, form, **options):
    return solve_program(derive_alternative(problem, form, **options)).value


@pytest.mark.parametrize("name", ["hinges", "hinges-gap", "balance", "temporal", "location"])
def test_the_socp_has_the_true_value(name):
    found = solve_program(derive_alternative(load(spec_path(name)), "socp"))
    assert found.relation == "equal"
    assert found.value == pytest.approx(EXPECTED[name]["value"], rel=1e-6)


def test_only_the_lifted_rule_is_exact_on_two_hinges():
    problem, truth = load(spec_path("hinges")), EXPECTED["hinges"]["value"]
    assert value(problem, "lifted-affine") == pytest.approx(truth, abs=1e-6)
    assert value(problem, "affine") > value(problem, "quadratic") > truth + 0.01


def typed(form, A, b, samples, radius):
    """Each form for hinges on the unit box, with no shift to the sample."""
    import cvxpy as cp

    (N, K), I = A.shape, len(samples)
    price, s, rows = cp.Variable(nonneg=True), cp.Variable(I), []

    def on_box(square, linear, constant):
        below, above = cp.Variable(K, nonneg=True), cp.Variable(K, nonneg=True)
        edge = cp.reshape(linear - below + above, (K, 1), order="F") / 2
        corner = cp.reshape(constant - cp.sum(above), (1, 1), order="F")
        rows.append(cp.bmat([[square, edge], [edge.T, corner]]) >> 0)

    def rule(centre):
        y, Y, v = cp.Variable(N), cp.Variable((N, K)), cp.Variable(N)
        if form == "lifted-affine":
            parts = [
                (v[n] * np.eye(K), Y[n] - 2 * v[n] * centre, y[n] + v[n] * (centre @ centre))
                for n in range(N)
            ]
        else:
            curved = form == "quadratic"
            parts = [(curved * cp.Variable((K, K), symmetric=True), Y[n], y[n]) for n in range(N)]
        for n, (square, linear, constant) in enumerate(parts):
            on_box(square, linear, constant)
            on_box(square, linear - A[n], constant + b[n])
        return [[sum(part[k] for part in parts) for k in range(3)]]

    costs = None
    for i, sample in enumerate(samples):
        if form == "socp":
            costs = [(0, A.T @ on, -b @ on) for on in itertools.product((0, 1), repeat=N)]
        elif form == "lifted-affine" or costs is None:
            costs = rule(sample)
        for square, linear, constant in costs:
            level = s[i] + price * (sample @ sample) - constant
            on_box(price * np.eye(K) - square, -2 * price * sample - linear, level)
    return cp.Problem(cp.Minimize(radius**2 * price + cp.mean(s)), rows).solve(solver="CLARABEL")


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("K", "I", "low"), [(3, 3, -1.0), (6, 8, 0.0)])
def test_each_form_is_the_program_typed_by_hand(form, K, I, low):
    A, b, samples = hinge_data(K, I, 2, seed=4, low=low)
    expected = typed(form, A, b, samples, 0.4)
    assert value(hinges(A, b, samples, 0.4), form) == pytest.approx(expected, abs=2e-5)
    assert expected >= hinges_value(A, b, samples, 0.4) - 2e-5


@pytest.mark.parametrize(
    "family", ["incomplete", "equalities", "signed", "weighted", "robust", "risk", "degenerate"]
)
def test_the_declared_relations_hold_against_the_oracle(family):
    decided = 0
    for problem in draw_instances(4, family, seed=3, first_stage=True):
        truth = true_value(problem)
        for form in FORMS:
            try:
                found = solve_program(derive_alternative(problem, form))
            except InputError:
                continue
            if found.value is not None:
                decided += 1
                slack = 1e-5 * max(1, abs(found.value)) if math.isfinite(found.value) else 0
                assert found.relation == ("equal" if form == "socp" else "upper")
                assert found.value >= truth.lower - slack
                assert form != "socp" or found.value <= truth.upper + slack
    assert decided >= 4


def test_the_harness_upholds_a_rule_as_upper_and_refutes_it_as_equal():
    def after(problem):
        if problem.is_sample_average:
            raise Vacuous("there is no rule")
        return value(problem, "affine")

    claims = [relation_claim(r, r, after, strategy=instances("hinges")) for r in ("upper", "equal")]
    report = verify(claims=claims, examples=10)
    assert [claim.verdict for claim in report.claims] == ["held", "refuted"]


@pytest.mark.parametrize("risk", [CVaR(Fraction(1, 3)), Disutility((0, 2), (Fraction(-1, 4), 0))])
def test_the_socp_is_exact_for_a_risk_measure(risk):
    problem = hinges(*hinge_data(2, 3, 2), 0.2, risk=risk)
    assert value(problem, "socp") == pytest.approx(float(true_value(problem).upper), abs=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_equalities_need_hold_only_on_a_flat_support(form):
    # The two equalities agree only where the shares add up to 1; the cost is then 2 + share[0].
    spec = """
    [uncertainty]
    variables = ["share[2]"]
    support = ["share >= 0", "sum(share) == 1"]
    samples = [[0.5, 0.5]]
    [recourse]
    variables = ["y", "z"]
    minimize = "y + z"
    subject_to = ["y == share[0]", "y == 1 - share[1]", "z >= 2"]
    [ambiguity]
    kind = "wasserstein"
    radius = 0.2
    """
    assert value(loads(spec), form) == pytest.approx(2.5 + 0.2 / math.sqrt(2), abs=1e-6)


def test_a_ray_of_the_dual_polyhedron_constrains_the_decision():
    # y >= xi and y <= x force x >= 3, wherever the samples are.
    problem = from_matrices(
        W=[[1], [-1]], q=[0], T=[[1], [0]], H=[[0], [-1]], c=[1], S=[[1]], t=[3],
        samples=[[1]], radius=0.1,
    )  # fmt: skip
    assert value(problem, "socp") == pytest.approx(3, abs=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_the_entries_have_the_value_of_the_blocks(form):
    problem = load(spec_path("hinges-gap"))
    assert value(problem, form, level="entry") == pytest.approx(value(problem, form), abs=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_the_lowering_does_not_grow_with_the_samples(form):
    few, many = (lower(derive_alternative(hinges(*hinge_data(3, I, 2), 1), form)) for I in (2, 500))
    assert few.unknowns == many.unknowns and len(few.vectors) == len(many.vectors)


@pytest.mark.parametrize(
    ("name", "change", "form", "remedy"),
    [
        ("spot-market", None, "socp", "form affine"),
        ("spot-market", None, "quadratic", "form affine"),
        ("spot-market", None, "lifted-affine", "form affine"),
        ("temporal", None, "lifted-affine", "affine or quadratic"),
        ("hinges", Chebyshev(Fraction(0), Fraction(0)), "socp", "leave the form out"),
        ("hinges", Wasserstein(Fraction(1), 1, 1), "affine", "leave the form out"),
        ("hinges", None, "cubic", "socp, affine"),
    ],
)
def test_a_refusal_names_the_nearest_form(name, change, form, remedy):
    problem = load(spec_path(name))
    with pytest.raises(InputError, match=remedy):
        derive_alternative(replace(problem, ambiguity=change or problem.ambiguity), form)


def test_a_planted_error_reaches_the_forms(monkeypatch):
    problem = load(spec_path("hinges"))
    right = value(problem, "socp")
    with monkeypatch.context() as patch:
        patch.setattr(worst_case, "priced_offsets", lambda _: scalar("epsilon") * scalar("lambda"))
        clear_caches()
        wrong = value(problem, "socp")
    clear_caches()
    assert wrong > right + 0.1 and value(problem, "socp") == right


def test_many_vertices_and_no_radius_are_refused():
    with pytest.raises(InputError, match="form lifted-affine"):
        derive_alternative(hinges(*hinge_data(1, 1, 11), 1), "socp")
    with pytest.raises(InputError, match="positive radius"):
        derive_alternative(with_radius(load(spec_path("hinges")), 0), "affine")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", [None, "balance"])
def test_the_derivation_fits_the_page(name, form, tmp_path):
    derivation = derive_alternative(name and load(spec_path(name)), form)
    assert not faults(pdflatex(to_latex(derivation, steps=True, standalone=True), tmp_path))
