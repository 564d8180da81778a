"""The claims hold of every set, and refute slips that the paper's own setting cannot show."""

from dataclasses import dataclass, replace
from fractions import Fraction

import pytest

from reformulate import Chebyshev, Empirical, Gelbrich, TotalVariation, Wasserstein, load, loads
from reformulate.algebra.calculus import substitute
from reformulate.algebra.expression import scalar
from reformulate.algebra.formula import ONE, trace
from reformulate.ambiguity import chebyshev, gelbrich
from reformulate.ambiguity.nominal import COVARIANCE
from reformulate.derivation import norm_rows, steepest_slope, worst_case
from reformulate.derivation.derive import clear_caches
from reformulate.errors import InputError, Undecided
from reformulate.notes import Note, NoteKind
from reformulate.problem.risk import CVaR
from reformulate.solving.solve import solve
from reformulate.spec.matrices import from_matrices
from tests.support.cases import spec_path
from verify import CLAIMS, true_value, verify
from verify.claims import truth
from verify.strategies.sets import SETS

DUALITY = ["upper-bound", "exactness", "weak-duality", "strong-duality"]
QUICK = ["chebyshev", "gelbrich", "mean-cvar", "ellipsoid"]
SLOW = ["regression", "ball-and-mean", "budget", "concave", "covariance", "deviation", "infinity"]
SLOW += ["scarf", "total-variation"]
# The recourse of the first is not complete, and the support of the second is no polyhedron.
WITHOUT_STRONG_DUALITY = {"concave", "ellipsoid"}


def hinge(ambiguity, **changes):
    """Z = max(xi - 3, 0) on [0, 10], with samples at 2 and 6."""
    data = {"W": [[1], [1]], "q": [1], "T": [[1], [0]], "h": [-3, 0], "S": [[1]], "t": [10]}
    return replace(from_matrices(**data, samples=[[2], [6]], ambiguity=ambiguity), **changes)


def spec(ambiguity, support="", samples="[[0, 0]]"):
    """Z = xi[0] + 2 xi[1]."""
    return loads(f"""
        [uncertainty]
        variables = ["xi[2]"]
        support = [{support}]
        samples = {samples}
        [recourse]
        variables = ["y"]
        minimize = "y"
        subject_to = ["y >= xi[0] + 2 * xi[1]"]
        [ambiguity]
        {ambiguity}
    """)


def outcomes(problem, names=DUALITY):
    return {name: CLAIMS[name].judge(problem).outcome for name in names}


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(n, marks=pytest.mark.slow) for n in SLOW)])
def test_the_claims_hold_of_a_bundled_example(name):
    report = verify(load(spec_path(name)))
    held = {claim.name for claim in report.claims if claim.verdict == "held"}
    unclaimed = {"strong-duality"} if name in WITHOUT_STRONG_DUALITY else set()
    assert held == {*DUALITY, "bracket"} - unclaimed
    assert report.verdict == "held"


ORDER_1 = 'kind = "wasserstein"\norder = 1\nradius = 1\nnorm = '


@pytest.mark.parametrize(
    ("problem", "value", "strong"),
    [
        # The samples' own costs are 0 and 3.
        (hinge(Empirical()), 1.5, "held"),
        # A quarter of the mass goes from the cost 0 to the cost 7.
        (hinge(TotalVariation(Fraction(1, 4))), 3.25, "held"),
        # The samples move to 4 and 8.
        (hinge(Wasserstein(2, order="inf")), 3, "held"),
        # The upper sample moves by 2. The derived program leaves out the support.
        (hinge(Wasserstein(1, order=1, norm=1)), 2.5, "vacuous"),
        # The radius times the dual norm of (1, 2).
        (spec(ORDER_1 + "1"), 2, "held"),
        (spec(ORDER_1 + "2"), 5**0.5, "vacuous"),
        (spec('kind = "robust"', '"norm(xi, 1) <= 1"'), 2, "held"),
        (spec('kind = "robust"', '"norm(xi, 2) <= 1"'), 5**0.5, "vacuous"),
    ],
)
def test_the_claims_hold_at_a_value_that_is_known_by_hand(problem, value, strong):
    assert outcomes(problem) == dict.fromkeys(DUALITY, "held") | {"strong-duality": strong}
    *_, floor = CLAIMS["upper-bound"].judge(problem).evidence.split()
    assert float(floor) == pytest.approx(value, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*DUALITY, "bracket"])
def test_the_default_run_meets_every_set_support_and_risk(name):
    (report,) = verify(claims=name).claims
    assert report.verdict == "held"
    assert {*SETS, "budget", "ellipsoid", "mean-cvar"} - set(report.coverage) == {"wasserstein-2"}


def gelbrich_room(room):
    def changed(ball):
        (part,) = ball.bounds[0].parts
        first = replace(ball.bounds[0], parts=(replace(part, offset=room(part.offset)),))
        return replace(ball, bounds=(first, *ball.bounds[1:]))

    return changed


def without_the_nominal_covariance(near_moments):
    def planted(**options):
        statement = near_moments(**options)
        spread, bias = statement.bounds
        (part,) = spread.parts
        less = replace(part, offset=part.offset - COVARIANCE * ONE)
        return replace(statement, bounds=(replace(spread, parts=(less,)), bias))

    return planted


def negated_second_cell(priced):
    return lambda stage, cell: priced(stage, cell) * (-1 if cell else 1)


def negated_cone(in_cone):
    return lambda bound, blocks: in_cone(bound, [-block for block in blocks])


def halved_norm_rows(price_norm_rows):
    def halved(each):
        rows = tuple(replace(row, entries=2 * row.entries) for row in each.over.norms)
        return replace(each, over=replace(each.over, norms=rows))

    return lambda p: price_norm_rows(replace(p, constraints=tuple(map(halved, p.constraints))))


def radius_for_slope(price_slope):
    def planted(stage, transport):
        program = price_slope(stage, transport)
        steepest = scalar(steepest_slope.STEEPEST).name
        return program.map(lambda e: substitute(e, steepest, scalar("epsilon")))

    return planted


# Each slip, a problem that shows it, and the claims that it must refute there.
SLIPS = {
    "Gelbrich's bound loses the factor 2": (
        (gelbrich, "_BALL", gelbrich_room(lambda room: room - trace(gelbrich._C))),
        lambda: hinge(Gelbrich(2)),
        ["upper-bound"],
    ),
    "Gelbrich's bound loses the nominal variance": (
        (gelbrich, "_BALL", gelbrich_room(lambda room: room + trace(COVARIANCE))),
        lambda: hinge(Gelbrich(1)),
        ["exactness", "strong-duality"],
    ),
    "Chebyshev's bound is the misprinted one": (
        (chebyshev, "near_moments", without_the_nominal_covariance),
        lambda: hinge(Chebyshev(0, 1)),
        ["upper-bound"],
    ),
    "the moments of a second cell have the wrong sign": (
        (worst_case, "priced_moments", negated_second_cell),
        lambda: hinge(TotalVariation(Fraction(1, 4))),
        ["exactness", "strong-duality"],
    ),
    "a matrix of prices has the wrong sign": (
        (worst_case, "in_cone", negated_cone),
        lambda: hinge(Chebyshev(0, 1)),
        ["exactness", "strong-duality"],
    ),
    "an ellipsoid is half its size": (
        (norm_rows, "price_norm_rows", halved_norm_rows),
        lambda: spec('kind = "robust"', '"norm(xi, 2) <= 1"'),
        ["exactness", "bracket"],
    ),
    "Theorem 6 has the radius for the risk's steepest slope": (
        (steepest_slope, "price_slope", radius_for_slope),
        lambda: replace(spec(ORDER_1 + "1"), risk=CVaR(Fraction(1, 2))),
        ["upper-bound", "exactness", "strong-duality"],
    ),
}


@pytest.fixture
def plant(monkeypatch):
    def planted(slip):
        module, name, change = SLIPS[slip][0]
        monkeypatch.setattr(module, name, change(getattr(module, name)))
        clear_caches()

    yield planted
    monkeypatch.undo()
    clear_caches()


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_that_the_papers_setting_cannot_show_is_refuted(plant, slip):
    _, problem, names = SLIPS[slip]
    assert outcomes(problem(), names) == dict.fromkeys(names, "held")
    plant(slip)
    assert outcomes(problem(), names) == dict.fromkeys(names, "refuted")
    assert outcomes(hinge(Wasserstein(1)), names) == dict.fromkeys(names, "held")


@pytest.mark.slow
@pytest.mark.parametrize("slip", SLIPS)
def test_the_default_run_finds_such_a_slip(plant, monkeypatch, tmp_path, slip):
    """These are the default run's instances, with all but one of the paper's left out."""
    monkeypatch.setattr("verify.claims.harness.MAX_SHRINKS", 20)
    monkeypatch.setattr("verify.claims.harness.SURVEYED_SHARE", 0.98)
    plant(slip)
    names = ["exactness", "bracket", "upper-bound"]
    reports = (verify(claims=name, examples=34, out=tmp_path) for name in names)
    report = next(report for report in reports if report.verdict == "refuted")
    again = CLAIMS[report.claims[0].name].judge(load(report.counterexample))
    assert again.outcome == "refuted"


def test_a_bound_that_solve_drops_for_contradicting_the_other_refutes_the_bracket(monkeypatch):
    def dropping(problem, **options):
        note = Note(NoteKind.CONTRADICTION, "A bound was dropped.")
        return replace(solve(problem, **options), notes=(note,))

    monkeypatch.setattr("reformulate.solving.solve.solve", dropping)
    finding = CLAIMS["bracket"].judge(hinge(Wasserstein(1)))
    assert finding.outcome == "refuted" and "A bound was dropped." in finding.evidence


def test_a_wide_enclosure_decides_nothing(monkeypatch):
    def wide(problem, **options):
        return replace(true_value(problem, **options), lower=Fraction(0))

    monkeypatch.setattr(truth, "true_value", wide)
    found = outcomes(hinge(TotalVariation(Fraction(1, 4))), [*DUALITY, "bracket"])
    assert set(found.values()) == {"undecided"}


def test_a_checked_certificate_stands_in_where_the_oracle_has_no_value(monkeypatch, plant):
    def too_large(*_, **__):
        raise Undecided("it is too large")

    monkeypatch.setattr(truth, "true_value", too_large)
    report = verify(hinge(TotalVariation(Fraction(1, 4))), claims=[*DUALITY, "bracket"])
    assert report.verdict == "held"
    assert all("against a checked certificate" in claim.evidence for claim in report.claims)
    plant("Gelbrich's bound loses the factor 2")
    assert set(outcomes(hinge(Gelbrich(2))).values()) == {"undecided"}


def test_a_set_that_the_judges_do_not_know_is_not_taken_for_its_parent():
    @dataclass(frozen=True)
    class Doubled(Wasserstein):
        def blocks(self, uncertainty):
            return Wasserstein(2 * self.radius).blocks(uncertainty)

    assert set(outcomes(hinge(Doubled(1)), CLAIMS).values()) == {"undecided", "vacuous"}


def test_the_claims_about_delta_leave_other_settings_alone():
    on_a_budget = spec('kind = "wasserstein"\nradius = 1', '"norm(xi, 1) <= 1"')
    for problem, reason in [(on_a_budget, "linear rows"), (hinge(Gelbrich(1)), "2-Wasserstein")]:
        for name in ("perturbed-value", "optimal-decisions", "infinite-gap"):
            finding = CLAIMS[name].judge(problem)
            assert finding.outcome == "vacuous" and reason in finding.evidence


def test_a_claim_that_applies_to_no_instance_says_so():
    claim = replace(CLAIMS["optimal-decisions"], strategy=CLAIMS["infinite-gap"].strategy)
    (report,) = verify(claims=claim, examples=2).claims
    assert report.verdict == "inconclusive"
    assert "applies to none of the instances" in report.evidence


def test_an_empty_set_is_bad_input():
    with pytest.raises(InputError, match="the set is empty"):
        verify(hinge(Chebyshev(0, 0, (20,), ((1,),))))
