import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from reformulate import (
    Chebyshev,
    CVaR,
    Gelbrich,
    InputError,
    Robust,
    TotalVariation,
    Undecided,
    Wasserstein,
    dumps,
    from_matrices,
    load,
    solve,
)
from reformulate.cli.main import main
from reformulate.studies.calibration import calibrate, default_radii, with_parameters
from reformulate.studies.cross_validation import best, cross_validate, split
from tests.support import lifted
from tests.support.cases import spec_path

DEMAND = np.array([21.0, 24, 22, 29, 25, 23])
WEIGHTS = np.array([1, 3, 1, 2, 2, 1]) / 10


def newsvendor(demand=DEMAND, **settings):
    rows = {"W": [[1], [1]], "q": [1], "T": [[-1], [4]], "H": [[1], [-4]]}
    return from_matrices(**rows, A=[[-1]], b=[0], samples=demand[:, None], **settings)


def cost(x, demand):
    return np.maximum(x - demand, 4 * (demand - x))


def cvar(costs, weights, level):
    return min(t + weights @ np.maximum(costs - t, 0) / weights.sum() / level for t in costs)


def test_folds_part_the_samples_evenly():
    folds = split(11, 3, seed=0)
    assert sorted(n for fold in folds for n in fold) == list(range(11))
    assert sorted(map(len, folds)) == [3, 4, 4] and folds != split(11, 3, seed=1)


@pytest.mark.parametrize("pooled", [True, False])
def test_scores_respect_weights_and_cvar(pooled):
    # Each fold is refitted here from a problem that is built afresh.
    risk, radii = CVaR(Fraction(1, 2)), [0, 0.5, 3]
    problem = newsvendor(weights=WEIGHTS, risk=risk)
    found = calibrate(problem, radii=radii, folds=3, pooled=pooled, workers=1, method="exact")
    expected, folds = [], split(6, 3, 0)
    for radius in radii:
        held = np.zeros(6)
        for fold in folds:
            rest = np.delete(np.arange(6), fold)
            tenths = np.rint(10 * WEIGHTS[rest]).astype(int)
            weights = [Fraction(int(n), int(tenths.sum())) for n in tenths]
            training = newsvendor(DEMAND[rest], weights=weights, risk=risk, radius=radius)
            held[fold] = cost(solve(training, method="exact").decision["x"][0], DEMAND[fold])
        by_fold = sum(WEIGHTS[f].sum() * cvar(held[f], WEIGHTS[f], 0.5) for f in folds)
        expected.append(cvar(held, WEIGHTS, 0.5) if pooled else by_fold)
    assert [score.risk for score in found.scores] == pytest.approx(expected)
    assert found.parameters == {"radius": radii[np.argmin(expected)]}
    assert found.problem.ambiguity.radius == found.parameters["radius"]
    assert found.solution.status == "optimal" and found.solution.certified.upper


def test_chebyshev_scores_follow_scarfs_rule():
    problem = newsvendor(ambiguity=Chebyshev(0, 0))
    found = calibrate(problem, gamma1=[0], gamma2=[0, 1], folds=2, workers=1)
    for score, gamma2 in zip(found.scores, (0, 1), strict=True):
        held = np.zeros(6)
        for fold in split(6, 2, 0):
            rest = np.delete(DEMAND, fold)
            order = rest.mean() + math.sqrt(1 + gamma2) * rest.std() / 2 * (2 - 1 / 2)
            held[fold] = cost(order, DEMAND[fold])
        assert score.risk == pytest.approx(held.mean(), rel=1e-3)


def test_a_radius_that_leaves_a_held_out_sample_infeasible_loses():
    cover = {"W": [[1], [-1]], "q": [0], "T": [[1], [0]], "H": [[0], [-1]], "c": [1]}
    problem = from_matrices(**cover, S=[[1]], t=[30], samples=DEMAND[:, None])
    found = calibrate(problem, radii=[0, 1, 2], folds=2, workers=1)
    assert [score.risk for score in found.scores] == [
        math.inf,
        pytest.approx(30),
        pytest.approx(30),
    ]
    assert found.parameters == {"radius": 1}
    with pytest.raises(Undecided, match="infinite held-out risk"):
        calibrate(problem, radii=[0], folds=2, workers=1)


def test_a_setting_with_a_failed_fold_does_not_compete():
    def policy(training, parameters):
        if parameters["fails"] and 29 in training.uncertainty.samples:
            raise ArithmeticError("no luck")
        return solve(training, method="exact")

    grid = [{"fails": True}, {"fails": False}]
    scores = cross_validate(newsvendor(), policy, grid, folds=2, seed=0, pooled=True, workers=1)
    assert scores[0].risk is None and "no luck" in scores[0].reason and best(scores) is scores[1]


def test_default_radii_follow_the_units():
    assert default_radii(newsvendor())[-1] == round(DEMAND.std(), 1)
    scaled = default_radii(newsvendor(1000 * DEMAND))
    assert scaled == pytest.approx([1000 * radius for radius in default_radii(newsvendor())])


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (newsvendor(), {"folds": 7}, "7 folds cannot be made of 6"),
        (newsvendor(), {"radii": [-1]}, "negative"),
        (newsvendor(), {"gamma1": [1]}, "Chebyshev"),
        (newsvendor(), {"test": "absent.csv"}, "absent.csv"),
        (replace(newsvendor(), ambiguity=Robust()), {}, "no size"),
        (from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[1], [2]]), {}, "no decision"),
    ],
)
def test_refusals(problem, options, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(problem, **options)


def test_the_command_tests_resumes_and_guards_its_folder(tmp_path, capsys):
    spec, test, out = tmp_path / "spec.toml", tmp_path / "test.csv", tmp_path / "fits"
    spec.write_text(dumps(newsvendor()))
    test.write_text("day,demand\n1,20\n2,30\n")
    command = ["calibrate", str(spec), "--folds", "2", "--workers", "1", "--out", str(out)]
    held_out = ["--test", str(test), "--columns", "demand"]
    assert main([*command, "--radii", "0,1", *held_out, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    order = report["solution"]["decision"]["x"][0]
    assert report["test"]["risk"] == pytest.approx(cost(order, np.array([20, 30])).mean())
    assert main([*command, "--radii", "0,1,2"]) == 0
    assert "chosen" in capsys.readouterr().out
    assert len((out / "rows.jsonl").read_text().splitlines()) == 6
    spec.write_text(dumps(newsvendor(DEMAND + 1)))
    assert main(command) == 2 and "other settings: problem" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("ambiguity", "largest"),
    [
        (TotalVariation(0), 1),
        (Gelbrich(0), DEMAND.std()),
        (Wasserstein(0, "inf"), abs(DEMAND - DEMAND.mean()).max()),
    ],
)
def test_default_radii_are_in_the_units_of_the_set(ambiguity, largest):
    assert default_radii(newsvendor(ambiguity=ambiguity))[-1] == round(largest, 1)


def test_a_setting_changes_nothing_else_of_a_set():
    def cut(gamma):
        table = f'kind = "chebyshev"\ngamma1 = {gamma}\ngamma2 = {gamma}\nmean = "mu"'
        return lifted.problem([], ["E(d) <= 1"], samples=[[0, 1, 2]], ambiguity=table)

    assert with_parameters(cut(0), {"gamma1": 2, "gamma2": 2}).ambiguity == cut(2).ambiguity
    with pytest.raises(InputError, match="no size to choose"):
        calibrate(lifted.problem([], ["E(d) <= 1"]))


def test_a_radius_at_which_a_folds_set_is_empty_does_not_compete():
    problem = load(spec_path("ball-and-mean"))
    found = calibrate(problem, radii=[0, 2], folds=3, workers=1, method="exact")
    assert found.parameters == {"radius": 2} and found.scores[0].risk is None
    assert "empty" in found.scores[0].reason and "\n" not in found.scores[0].reason
