"""A spec with symbols is a theorem's setting, and decisions are judged too."""

import json
import runpy
import subprocess
import sys
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

from reformulate import Spec, load, load_family, loads
from reformulate.cli.main import main
from reformulate.errors import InputError
from tests.support.candidates import line
from tests.support.cases import EXAMPLES, ROOT
from verify import draw_instances, referee_campaign, verify
from verify.referee import Instance, Skip, referee

NEWSVENDOR = EXAMPLES / "families" / "newsvendor.toml"
GALLERY = sorted((ROOT / "examples" / "gallery").glob("*.py"))
QUICK = ("bertsimas_sim", "ben_tal_nemirovski", "natarajan_teo_zheng")
ENTRIES = [p if p.stem in QUICK else pytest.param(p, marks=pytest.mark.slow) for p in GALLERY]
# Stock 4 is best, at a cost of 4. Each unit less costs 1 more, and each unit more too.
STOCK = """
first_stage = { variables = ["stock"], minimize = "stock", subject_to = ["0 <= stock <= 9"] }
uncertainty = { variables = ["demand"], support = ["0 <= demand <= 4"] }
recourse = { minimize = "2 * pos(demand - stock)" }
ambiguity = { kind = "robust" }
"""


def family(assume, symbols, support='"0 <= d <= 5"', ambiguity='kind = "robust"'):
    return Spec.parse(f"""
family = {{ sizes = {{ n = [1, 3] }}, assume = {json.dumps(assume)} }}
parameters = {{ symbols = {json.dumps(symbols)} }}
uncertainty = {{ variables = ["d[n]"], support = [{support}] }}
recourse = {{ minimize = "max(d)" }}
ambiguity = {{ {ambiguity} }}
""")


def drawn(spec, count=60):
    return [Instance.of(problem) for problem in draw_instances(count, spec)]


def test_draws_meet_the_assumptions_and_reach_their_boundaries():
    spec = family(["p >= 0", "sum(p) == 1", "0 < a", "a < p[0]"], ["p[n + 1]", "a"])
    seen = drawn(spec)
    for d in seen:
        p, a = (d.problem.written.parameters[name] for name in "pa")
        assert len(p) == d.sizes["n"] + 1 and sum(p) == 1 and min(p) >= 0 and 0 < a < p[0]
    assert {d.sizes["n"] for d in seen} == {1, 2, 3}
    assert {0, 1} <= {entry for d in seen for entry in d.parameters["p"]}


def test_samples_are_drawn_in_a_curved_support_and_on_its_edge():
    spec = family(["r > 0"], ["r", "e"], '"norm(d - 1) <= r"', 'kind = "wasserstein", radius = "e"')
    seen = drawn(spec)
    room = [d.parameters["r"] - np.linalg.norm(d.samples - 1, axis=1).max() for d in seen]
    assert min(room) == 0 < max(room) and min(d.radius for d in seen) == 0
    assert {len(d.samples) for d in seen} == {1, 2, 3, 4}


def test_a_covariance_is_definite_unless_the_family_allows_more():
    moments = 'kind = "gelbrich", radius = 1, mean = "mu", covariance = "S"'
    for assume, is_singular in ([], False), (["S >> 0"], True):
        spec = family(assume, ["mu[n]", "S[n,n]"], "", moments)
        least = min(np.linalg.eigvalsh(d.parameters["S"])[0] for d in drawn(spec, 12))
        assert least > -1e-9 and (least < 1e-9) == is_singular


def test_an_assumption_that_is_not_linear_still_holds():
    for d in drawn(family(["a * b >= 2", "abs(a) <= 3"], ["a", "b"]), 20):
        assert d.parameters["a"] * d.parameters["b"] >= 2 and abs(d.parameters["a"]) <= 3


def test_given_samples_stay_in_a_symbolic_support():
    text = NEWSVENDOR.read_text().replace("[recourse]", "samples = [[50], [70]]\n[recourse]")
    assert min(d.parameters["upper"][0] for d in drawn(Spec.parse(text, {"n": 1}), 20)) == 70


@pytest.mark.parametrize(
    ("assume", "words"),
    [(["a > 1", "a < 1"], "no values meet"), (["a > bb"], "'bb' is not declared")],
)
def test_a_family_without_instances_is_refused(assume, words):
    with pytest.raises(InputError, match=words):
        referee(lambda d: 0, "upper", family=family(assume, ["a"]))


def test_a_counterexample_is_shrunk_within_the_family_and_replays(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "def mine(d):\n    return 5 - (d.sizes['n'] > 1 and d.parameters['a'][1] > 1)\n"
    )
    (tmp_path / "f.toml").write_text(family(["a > 0"], ["a[n]"]).text())
    options = ["--candidate", f"{tmp_path}/mine.py:mine", "--claim", "upper", "--json"]
    assert main(["verify", str(tmp_path / "f.toml"), *options, "--out", str(tmp_path)]) == 1
    path = json.loads(capsys.readouterr().out)["counterexample"]
    assert Instance.of(load(path)).parameters["a"].tolist() == [1, 2]
    assert main(["verify", path, *options, "--out", str(tmp_path / "again")]) == 1
    assert main(["verify", str(tmp_path / "f.toml"), *options, "--set", "n=1", "--examples=5"]) == 0


@pytest.mark.slow
def test_a_counterexample_to_a_given_truth_replays_without_it(tmp_path):
    (tmp_path / "mine.py").write_text("def three(d):\n    return 3\n")
    three = f"{tmp_path}/mine.py:three"
    report = referee(three, "exact", family=line(), truth=lambda _: Fraction(22, 7), out=tmp_path)
    assert referee(three, "exact", family=report.files["spec"]).counterexample.truth[0] * 7 == 22
    run = subprocess.run([sys.executable, "-m", "pytest", "-q", tmp_path], capture_output=True)
    assert b"1 failed" in run.stdout and b"3.1428571" in run.stdout


def test_skipped_instances_are_counted_and_replaced():
    def for_pairs(d):
        if d.sizes["n"] != 2:
            raise Skip
        return 5

    report = referee(for_pairs, "exact", family=family([], ["a[n]"]), examples=10)
    assert report and report.examples == 10 and report.skipped > 0
    alone = family([], ["a"]).with_values({"n": 1})
    assert referee(for_pairs, "exact", family=alone, examples=3).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("answer", "claim", "verdict"),
    [
        ((4, {"stock": 4 - 1e-7}), "exact", "held"),
        ((4, {"stock": 3}), "exact", "refuted"),
        ((4, {"stock": 3}), "lower", "held"),
        ((5, {"stock": 3}), "upper", "held"),
        ((4.5, {"stock": 5}), "upper", "refuted"),
        ((99, {"stock": 9.01}), "upper", "refuted"),
        ((4, {"stocks": 4}), "upper", "inconclusive"),
        ((4, {"stock": [4, 4]}), "upper", "inconclusive"),
    ],
)
def test_a_decision_must_be_feasible_and_worth_the_value(answer, claim, verdict):
    assert referee(lambda d: answer, claim, family=loads(STOCK)).verdict == verdict


def in_cvxpy(d):
    x = cp.Variable(2, nonneg=True)
    return cp.Problem(cp.Minimize(x[0] + 2 * x[1]), [cp.sum(x) >= 4]), {"stock": x[1]}


def in_picos(d):
    picos = pytest.importorskip("picos")
    model, x = picos.Problem(), picos.RealVariable("x", 2, lower=0)
    model.set_objective("min", x[0] + 2 * x[1])
    model.add_constraint(x[0] + x[1] >= 4)
    return model, {"stock": x[1]}


@pytest.mark.parametrize("candidate", [in_cvxpy, in_picos])
def test_a_right_value_with_a_wrong_decision_is_refuted_with_a_proof(candidate, tmp_path):
    report = referee(candidate, "exact", family=loads(STOCK), out=tmp_path)
    assert report.proved and "its decision, stock = 0" in report.evidence
    assert float(report.counterexample.truth[0]) == pytest.approx(8, abs=1e-3)
    assert main(["check", str(report.files["spec"]), str(report.files["refutation"])]) == 0


def with_a_decision_that_mends(d):
    """Its own rough solve gives a bad decision, and the referee's finer one a good one."""
    x = cp.Variable()
    rough = cp.Problem(cp.Minimize(x), [x >= 4])
    rough.solve(solver="SCS")
    stock = 4 if rough.solver_stats.solver_name == "CLARABEL" else 3
    return cp.Problem(cp.Minimize(x), [x >= 4]), {"stock": stock}


def test_a_proof_of_the_value_does_not_accuse_a_decision_that_came_only_once():
    report = referee(with_a_decision_that_mends, "exact", family=loads(STOCK))
    assert report.verdict == "inconclusive" and not report.proved


def test_the_theorems_are_tested_on_a_family():
    report = verify(load_family(NEWSVENDOR), claims=["bracket", "infinite-gap"], examples=4)
    assert [claim.verdict for claim in report.claims] == ["held", "not applicable"]
    assert report.claims[0].coverage["wasserstein-1"] == 4


@pytest.mark.slow
def test_a_campaign_takes_a_family(tmp_path):
    entry = ROOT / "examples" / "gallery" / "rockafellar_uryasev"
    options = {"family": f"{entry}.toml", "examples": 20, "out": tmp_path}
    first, again = (referee_campaign(f"{entry}.py:slip", "exact", **options) for _ in "12")
    assert first.proved and first.counterexample.spec == again.counterexample.spec


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda path: path.stem)
def test_a_gallery_entry_holds_and_its_slip_does_not(entry):
    claim, spec = runpy.run_path(str(entry))["CLAIM"], entry.with_suffix(".toml")
    examples = 10 if entry.stem in QUICK else 40
    assert referee(f"{entry}:reformulation", claim, family=spec, examples=examples)
    report = referee(f"{entry}:slip", claim, family=spec)
    assert report.verdict == "refuted" and (report.proved or "a number" in report.evidence)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_a_gap_that_shows_once_in_hundreds_is_found(seed):
    entry = ROOT / "examples" / "gallery" / "xu_burer"
    narrow = load_family(ROOT / "tests" / "support" / "narrow-gap.toml")
    assert referee(f"{entry}.py:reformulation", "exact", family=narrow, seed=seed).proved


def test_a_large_entry_does_not_excuse_a_wrong_integer():
    depot = loads("""
    uncertainty = { variables = ["d"], support = ["0 <= d <= 1"] }
    recourse = { minimize = "d" }
    ambiguity = { kind = "robust" }
    [first_stage]
    variables = ["ship"]
    binary = ["open"]
    minimize = "open"
    subject_to = ["ship == 1e7 * open", "ship >= 1"]
    """)
    assert referee(lambda d: (2, {"ship": 1e7, "open": 1}), "exact", family=depot)
    assert referee(lambda d: (2, {"ship": 1e7, "open": 0}), "exact", family=depot).counterexample


def test_a_new_radius_keeps_the_assumptions_that_tie_it_to_other_symbols():
    spec = family(["e > 0", "e <= u"], ["e", "u"], ambiguity='kind = "wasserstein", radius = "e"')
    assert min(d.parameters["u"] for d in drawn(spec.with_radius(2), 20)) == 2


def test_a_matrix_between_a_parameter_and_the_uncertainty_need_not_be_symmetric():
    spec = family([], ["w[n]", "A[n,n]"], '"0 <= d <= 5", "w @ A @ d <= 9"')
    assert any((d.parameters["A"] != d.parameters["A"].T).any() for d in drawn(spec, 10))
