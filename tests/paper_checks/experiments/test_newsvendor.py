import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from paper_checks.experiments.demand import as_misprinted, demand, least_risk, newsvendor
from paper_checks.experiments.policy_findings import _levels, findings
from paper_checks.experiments.policy_tables import records_of
from paper_checks.experiments.printed import TRAINING_SAMPLES
from reformulate import Empirical, load, solve
from reformulate.cli.main import main
from reformulate.studies.rows import Row
from tests.support.cases import ROOT

EXAMPLES = ROOT / "reformulate" / "examples"


def test_lognormal_demand_has_the_papers_moments():
    training, test = demand("lognormal", 0, 2000, 20_000, seed=0)
    assert np.log(test).std(axis=0) == pytest.approx([0.25] * 3, abs=0.005)
    assert np.log(training).mean(axis=0) == pytest.approx(np.log(test).mean(axis=0), abs=0.03)
    assert (demand("lognormal", 0, 10, 20_000, seed=0)[1] == test).all()
    assert (demand("lognormal", 1, 10, 20_000, seed=0)[1] != test).all()


def test_the_restaurant_is_tested_on_the_days_after_its_training():
    days = np.loadtxt(EXAMPLES / "data/yaz.csv", delimiter=",", skiprows=1, usecols=(3, 5, 6))
    for trial in range(5):
        run = np.vstack(demand("restaurant", trial, 320, 0, seed=0))
        assert any(np.array_equal(run, days[start : start + 440]) for start in range(len(days)))


@pytest.mark.parametrize(("data", "budget"), [("lognormal", 30), ("restaurant", 150)])
def test_the_best_order_has_the_sample_average_value(data, budget):
    scenarios = demand(data, 1, 45, 1, seed=0)[0]
    exact = solve(replace(newsvendor(data, scenarios), ambiguity=Empirical()), method="exact")
    assert least_risk(scenarios, budget) == pytest.approx(exact.upper, rel=1e-7)


@pytest.mark.parametrize("gamma2", [0, 0.25, 1])
def test_the_misprint_scales_the_variance_by_gamma2(gamma2):
    # With variance 4 the value is sqrt(80), and away from the wall it grows as the deviation.
    problem = as_misprinted(load(EXAMPLES / "chebyshev.toml"), {"gamma1": 0, "gamma2": gamma2})
    assert solve(problem).upper == pytest.approx(math.sqrt(80 * gamma2), abs=1e-5)


def test_the_command_reports_each_policys_test_cvar(tmp_path, capsys):
    command = ["experiment", "newsvendor", "--out", str(tmp_path), "--workers", "1", "--json"]
    command += ["--samples", "8", "--trials", "1", "--folds", "2", "--gammas", "1/4"]
    command += ["--test-samples", "500", "--policies", "wasserstein,chebyshev,misprint"]
    assert main(command) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["counts"] == {"done": 4}
    assert all((tmp_path / name).stat().st_size for name in report["files"])
    assert {"improvement-lognormal.pdf", "suboptimality-lognormal.png"} < set(report["files"])
    assert {finding["verdict"] for finding in report["findings"]} == {
        "undecided",
        "beyond the paper",
    }
    with (tmp_path / "results.csv").open() as stream:
        records = list(csv.DictReader(stream))
    test = demand("lognormal", 0, 8, 500, seed=0)[1]
    for record in records:
        x = np.array(json.loads(record["order"]))
        risk = np.sort(np.maximum(x - test, 10 * (test - x)).sum(axis=1))[-50:].mean()
        assert float(record["risk"]) == pytest.approx(risk) and float(record["suboptimality"]) >= 0
        gain = 100 * (float(records[0]["risk"]) / risk - 1)
        assert float(record["improvement"]) == pytest.approx(gain, abs=1e-8)
    assert main([*command, "--folds", "3"]) == 2


@pytest.mark.parametrize(
    ("risks", "sizes", "verdicts"),
    [
        ([1.0, 1.1] * 10, TRAINING_SAMPLES, ["agrees", "agrees"]),
        ([2.0, 2.1] * 10, TRAINING_SAMPLES, ["differs", "differs"]),
        ([1.0, 3.5] * 10, TRAINING_SAMPLES, ["undecided", "undecided"]),
        ([1.0, 1.1] * 9, TRAINING_SAMPLES, ["undecided", "undecided"]),
        ([2.0, 2.1] * 9, TRAINING_SAMPLES, ["undecided", "undecided"]),
        ([1.0, 1.1] * 10, [10, 20], ["undecided", "agrees"]),
        ([1.0, 1.1] * 10, [10], ["undecided", "undecided"]),
        ([2.0, 2.1] * 10, [10], ["differs", "differs"]),
    ],
)
def test_verdicts_need_enough_trials_of_each_size_that_they_speak_of(risks, sizes, verdicts):
    def row(size, trial, policy, risk):
        task = {"data": "lognormal", "samples": size, "trial": trial, "policy": policy}
        return Row(task, 0, "done", {"risk": risk, "optimal_risk": 1.0}, None, 1, 1)

    rows = [row(size, n, "wasserstein", risk) for size in sizes for n, risk in enumerate(risks)]
    rows += [row(size, n, "saa", 1.7) for size in sizes for n in range(len(risks))]
    dominates, by_a_fifth = findings(records_of(rows))[:2]
    assert [dominates.verdict, by_a_fifth.verdict] == verdicts


@pytest.mark.parametrize(
    ("mean", "spread", "verdict"),
    [(27, 5, "agrees"), (27, 20, "undecided"), (32, 5, "undecided"), (34, 5, "differs")],
)
def test_a_level_agrees_only_if_the_mean_is_near_and_precise(mean, spread, verdict):
    gaps = dict.fromkeys(TRAINING_SAMPLES, [mean - spread, mean + spread] * 10)
    assert _levels("chebyshev", gaps).verdict == verdict


def test_the_other_routes_order_has_its_own_improvement():
    task = {"data": "restaurant", "samples": 10, "trial": 0}
    other = {"other_route_risk": 2.5, "other_route_value": 1.0, "fits": 1, "open_brackets": 0}
    found = {"saa": {"risk": 3.0}, "wasserstein": {"risk": 2.0, "value": 1.0, **other}}
    rows = [
        Row(task | {"policy": policy}, 0, "done", value | {"optimal_risk": 1.0}, None, 1, 1)
        for policy, value in found.items()
    ]
    assert findings(records_of(rows))[-1].evidence == "20.0% at I = 10 (n = 1)."
