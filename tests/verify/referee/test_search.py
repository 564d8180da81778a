import math
import random
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import strategies as st

from paper_checks.displays.infinite_gap import problem as example_1
from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.robust import Robust
from reformulate.errors import InputError
from reformulate.problem.expensive import sufficiently_expensive
from reformulate.spec.matrices import from_matrices
from tests.support.candidates import catalogue, infeasible_beyond_one, line
from verify import classify, true_value
from verify.referee import Instance, referee
from verify.referee.instance import matrices
from verify.referee.named import NamedFamily
from verify.strategies.dice import Dice
from verify.strategies.hypotheses import WORDS

QUICK_SLIPS = ["printed: sign of h", "uncertain costs ignored", "a shift that leaves the support"]


def each(names, quick):
    return [n if n in quick else pytest.param(n, marks=pytest.mark.slow) for n in names]


def true(d):
    return true_value(d.problem).upper


@pytest.mark.parametrize("name", each(catalogue.SLIPS, QUICK_SLIPS))
def test_a_slip_is_refuted_by_a_certified_instance_of_the_family(name):
    report = referee(*catalogue.SLIPS[name])
    assert report.verdict == "refuted"
    assert report.counterexample.certificate is not None
    assert "complete" in classify(report.counterexample.problem)


@pytest.mark.slow
@pytest.mark.parametrize("name", catalogue.SOUND)
def test_a_sound_candidate_holds(name):
    assert referee(*catalogue.SOUND[name]).verdict == "held"


@pytest.mark.parametrize("name", ["printed", "printed, in PICOS", "printed, solved by its author"])
def test_the_badly_posed_printed_program_holds(name):
    if "PICOS" in name:
        pytest.importorskip("picos")
    report = referee(*catalogue.SOUND[name], examples=5)
    assert report.verdict == "held" and report.tightness.tight >= 3


def test_the_printed_program_holds_where_it_is_only_just_infeasible():
    report = referee(catalogue.printed, "upper", family=example_1())
    assert report.verdict == "held" and report.tightness.measured == 0
    assert referee(catalogue.printed, "exact", family=example_1()).verdict == "inconclusive"


def test_a_cap_does_not_pass_a_program_that_is_too_low():
    def too_low(d):
        model = catalogue.printed(d)
        return cp.Problem(cp.Minimize(model.objective.expr - 0.2), model.constraints)

    assert referee(too_low, "upper", family=example_1()).verdict != "held"


def test_a_counterexample_is_shrunk_to_small_integers_and_keeps_what_it_needs():
    def wrong_with_twins(d):
        return true(d) - (len(np.unique(d.samples, axis=0)) < len(d.samples))

    problem = referee(wrong_with_twins, "upper").counterexample.problem
    assert problem.uncertainty.samples.tolist() == [[0], [0]]
    assert {abs(entry) for array in matrices(problem).values() for entry in array.flat} <= {0, 1}


@pytest.mark.parametrize("word", WORDS)
def test_draws_and_their_neighbours_are_in_the_family(word):
    family, dice = NamedFamily(word), Dice(random.Random(0).randint)
    for number in range(3):
        drawn = family.draw(dice, large=number == 2)
        for problem in filter(None, (drawn, family.neighbour(drawn, dice))):
            d = Instance.of(problem)
            said = classify(problem) | {d.risk["kind"], "any", "any-set"}
            said |= {"wasserstein-2"} if d.ambiguity.get("order") == 2 else set()
            said |= set() if d.Q.any() else {"certain-costs"}
            said |= {"box"} if len(d.S) and (np.count_nonzero(d.S, axis=1) == 1).all() else set()
            assert word in said and sufficiently_expensive(problem).holds


@pytest.mark.slow
def test_a_family_is_narrowed_by_hypotheses_and_shrunk_within_them():
    def sample_average(d):
        return true_value(replace(d.problem, ambiguity=Empirical())).upper

    report = referee(sample_average, "exact", family="wasserstein-1,certain-costs,box,cvar,integer")
    d = Instance.of(report.counterexample.problem)
    assert (d.ambiguity["order"], d.risk["kind"], d.Q.any()) == (1, "cvar", False)
    assert d.integer.any() and len(d.S) and report.counterexample.certificate is not None


def test_a_claim_that_holds_reports_tightness_and_coverage():
    report = referee(lambda d: true(d) + max(1, abs(true(d))) / 10, "upper", examples=40)
    assert (report.verdict, report.examples, report.tightness.tight) == ("held", 40, 0)
    assert report.tightness.median == pytest.approx(0.1)
    wanted = {"repeated-samples", "uncertain-costs", "active-support", "several-samples"}
    assert wanted | {"small-radius", "large-radius", "unbounded"} <= report.coverage.keys()


def test_the_search_is_steered_to_where_the_bound_has_least_room(tmp_path):
    log = tmp_path / "radii"

    def roomier_with_the_radius(d):
        with log.open("a") as stream:
            print(d.radius, file=stream)
        return true(d) + d.radius * max(1, abs(true(d)))

    referee(roomier_with_the_radius, "upper", examples=50)
    radii = np.loadtxt(log)
    assert np.median(radii[30:]) < np.median(radii[:30])


def test_a_seed_replays():
    one, other = (referee(catalogue.sample_average, "lower", examples=5, seed=3) for _ in "ab")
    assert one.to_json() == other.to_json()


def test_a_strategy_is_shrunk_within_itself():
    family = st.builds(line, st.integers(3, 50), st.integers(2, 9))
    report = referee(lambda d: d.samples[0, 0] + d.radius**0.5, "upper", family=family)
    d = Instance.of(report.counterexample.problem)
    assert (d.samples[0, 0], d.radius) == (3, 2)


def test_a_strategy_with_few_instances_holds_and_says_so():
    family = st.builds(line, st.integers(0, 2))
    report = referee(lambda d: d.samples[0, 0] + d.radius, "exact", family=family)
    assert report.verdict == "held" and "only 3 distinct" in str(report)


@pytest.mark.parametrize(
    ("value", "claim", "verdict"),
    [(1e9, "upper", "refuted"), (math.inf, "exact", "held"), (0, "lower", "held")],
)
def test_an_infinite_true_value(value, claim, verdict):
    report = referee(lambda d: value, claim, family=infeasible_beyond_one())
    assert report.verdict == verdict
    assert verdict == "held" or report.counterexample.certificate["lower"]["value"] == "inf"


def test_another_ambiguity_set_has_its_truth_supplied():
    box = from_matrices(W=[[1]], q=[1], T=[[1]], S=[[1]], t=[5], ambiguity=Robust())
    assert referee(lambda d: d.t[0], "exact", family=box)
    assert referee(lambda d: d.t[0], "exact", family=box, truth=true_value)
    assert referee(lambda d: 4, "upper", family=box).verdict == "refuted"


@pytest.mark.parametrize(
    "options",
    [
        {"family": "certain-costs,uncertain-costs"},
        {"family": "none"},
        {"family": []},
        {"family": 3},
        {"family": [{"w": 1}]},
        {"family": st.integers()},
        {"examples": 0},
        {"timeout": 0},
        {"tolerance": math.nan},
        {"claim": "tight"},
        {"candidate": 3},
        {"truth": 3},
        {"out": "x" * 300},
        {"out": "new/" + "x" * 300},
    ],
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        referee(**{"candidate": true, "claim": "upper"} | options)
