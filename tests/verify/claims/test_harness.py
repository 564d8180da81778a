import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import strategies as st
from hypothesis.internal.conjecture import providers

from reformulate.ambiguity.empirical import Empirical
from reformulate.errors import InputError, Undecided
from reformulate.relation import Relation
from reformulate.spec.file import load
from reformulate.spec.writer import dumps
from verify import (
    Claim,
    Refuted,
    Vacuous,
    draw_instances,
    instances,
    relation_claim,
    true_value,
    verify,
)
from verify.claims.claim import all_of

PROBLEM = draw_instances(1)[0]


def claim_of(check, strategy=None):
    return Claim("mine", "It is so.", check, instances() if strategy is None else strategy)


def raising(error, when=lambda _: True):
    def check(problem=None):
        if when(problem):
            raise error
        return "fine"

    return check


def has_large_radius(problem):
    return problem.ambiguity.radius > 1


def test_a_seed_fixes_the_examples_and_none_is_counted_twice():
    def seen(seed):
        texts = []
        verify(claims=claim_of(lambda p: texts.append(dumps(p)) or ""), examples=12, seed=seed)
        return texts

    assert seen(3) == seen(3) != seen(4)
    assert len(set(seen(3))) == len(seen(3)) == 12


def test_examples_cover_the_classes_of_a_mixed_family():
    (report,) = verify(claims=claim_of(lambda _: "", instances("any")), examples=60).claims
    rare = ("equalities", "signed", "weighted", "robust", "risk", "incomplete")
    assert all(report.coverage[name] >= 3 for name in rare)


def test_vacuous_examples_are_replaced_and_not_counted():
    claim = claim_of(raising(Vacuous("no"), has_large_radius))
    (report,) = verify(claims=claim, examples=15).claims
    assert (report.verdict, report.examples) == ("held", 15)
    assert report.vacuous > 0
    assert "large-radius" not in report.coverage


@pytest.mark.parametrize(
    "claim",
    [
        claim_of(raising(Vacuous("no"))),
        claim_of(raising(Undecided("it is hard"), has_large_radius)),
        claim_of(lambda _: "", st.just(PROBLEM)),
    ],
)
def test_too_few_decided_examples_are_inconclusive(claim):
    report = verify(claims=claim, examples=15)
    assert report.verdict == "inconclusive"
    assert "too few" in report.claims[0].evidence


def test_one_crash_is_inconclusive_and_its_instance_is_kept(tmp_path):
    claim = claim_of(raising(KeyError("oops"), lambda p: p is PROBLEM))
    report = verify(claims=replace(claim, examples=(PROBLEM,)), examples=20, out=tmp_path)
    assert (report.verdict, report.counterexample) == ("inconclusive", None)
    assert "KeyError" in report.claims[0].evidence
    assert load(report.claims[0].path).recourse.W.tolist() == PROBLEM.recourse.W.tolist()


def test_a_counterexample_replaces_no_file(tmp_path):
    (tmp_path / "counterexample-mine.toml").write_text("my notes")
    claim = claim_of(raising(Refuted("too far"), has_large_radius))
    paths = [verify(claims=claim, out=tmp_path).counterexample for _ in range(2)]
    assert paths == [tmp_path / "counterexample-mine-2.toml"] * 2
    assert (tmp_path / "counterexample-mine.toml").read_text() == "my notes"
    assert load(paths[0]).uncertainty.samples.tolist() == [[0]]


def test_a_counterexample_with_a_long_name_is_written_and_one_with_no_folder_is_shown(tmp_path):
    claim = replace(claim_of(raising(Refuted("too far"), lambda _: True)), name="n" * 300)
    assert verify(PROBLEM, claims=claim, out=tmp_path).counterexample.exists()
    out = tmp_path / "taken"
    report = verify(PROBLEM, claims=claim, out=out, progress=lambda *_: out.touch())
    assert report.verdict == "refuted" and "Not written" in str(report) and "radius" in str(report)


def test_searches_on_two_threads_leave_hypothesis_as_it_was(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before, both = dict(vars(providers)), threading.Barrier(2, timeout=60)

    def search(examples):
        def meet(_, tested, __):
            if tested == 1:
                both.wait()

        return verify(claims=claim_of(lambda _: "true"), examples=examples, progress=meet).verdict

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(search, (3, 9))) == ["held", "held"]
    assert vars(providers) == before and not list(tmp_path.iterdir())


def test_a_doubt_does_not_hide_a_refutation():
    with pytest.raises(Refuted):
        all_of(raising(Undecided("hard")), raising(Refuted("false")))


@pytest.mark.parametrize("arguments", [{"claims": "upper"}, {"claims": []}, {"examples": 0}])
def test_bad_arguments_are_named(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        verify(**arguments)


def sample_average(problem):
    return true_value(replace(problem, ambiguity=Empirical()))


@pytest.mark.parametrize(
    ("relation", "verdict"),
    [("lower", "held"), ("upper", "refuted"), ("equal", "refuted"), ("neither", "inconclusive")],
)
def test_a_declared_relation_is_tested_against_the_true_value(relation, verdict):
    claim = relation_claim("drop the ball", relation, sample_average)
    assert verify(claims=claim, examples=8).verdict == verdict


@pytest.mark.parametrize(
    ("relation", "after", "before", "outcome"),
    [
        ("equal", 1 + 1e-8, Fraction(1), "held"),
        ("equal", 1.001, 1, "refuted"),
        ("equal", math.inf, math.inf, "held"),
        ("equal", math.inf, 1, "refuted"),
        ("upper", (2, 3), (0, 2), "held"),
        ("upper", (1, 3), 2, "undecided"),
        ("upper", 5, math.inf, "refuted"),
        ("upper", math.inf, 5, "vacuous"),
        ("lower", (3, 4), (0, 2), "refuted"),
        ("lower", math.nan, 2, "undecided"),
        ("lower", None, 2, "undecided"),
    ],
)
def test_values_are_compared_as_intervals(relation, after, before, outcome):
    claim = relation_claim("step", lambda _: Relation(relation), lambda _: after, lambda _: before)
    assert claim.judge(PROBLEM).outcome == outcome
