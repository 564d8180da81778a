import argparse
import json
import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

from reformulate.errors import InputError
from reformulate.solving.solve import solve
from reformulate.spec.file import load
from tests.support.cases import EXPECTED, spec_path
from tests.support.certificates import certificate, hinge
from tests.support.forgeries import written
from verify.commands.check import add_command

# Written once and never again: every release must accept it. Its value is 6.96.
SPEC = Path(__file__).parent / "version-1" / "stock.toml"
STORED = SPEC.with_suffix(".json")


@pytest.fixture
def run(capsys):
    def run(*words):
        parser = argparse.ArgumentParser()
        add_command(parser.add_subparsers())
        arguments = parser.parse_args(["check", *map(str, words)])
        return arguments.run(arguments), capsys.readouterr().out

    return run


def test_the_stored_certificate_of_version_1_is_accepted(run):
    status, output = run(SPEC, STORED, "--json")
    report = json.loads(output)
    assert (status, report["accepted"]) == (0, True)
    assert report["exact"] == {"lower": "174/25", "upper": "69600000131/10000000000"}
    lower, upper = map(Fraction, report["exact"].values())
    assert lower - 1e-14 < report["lower"] <= lower and upper <= report["upper"] < upper + 1e-14
    assert run(SPEC, STORED)[1].startswith("Accepted: 6.9")


@pytest.mark.parametrize(
    ("option", "hint"),
    [
        (("--radius", "0.5"), "records the radius 1, but the spec has 1/2"),
        (("--radius", "2"), "records the radius 1, but the spec has 2"),
        (("--fix", "crates=4"), "records 2 first-stage rows"),
        (("--set", "penalty=4"), "not feasible for the dual"),
    ],
)
def test_another_problem_is_rejected(run, option, hint):
    status, output = run(SPEC, STORED, *option, "--json")
    report = json.loads(output)
    assert (status, report["accepted"], "lower" in report) == (1, False, False)
    assert hint in report["reason"]
    assert run(SPEC, STORED, *option)[1].startswith(f"Rejected at {report['place']}: ")


def test_a_certificate_is_checked_with_the_options_that_made_it(run, tmp_path):
    problem = load(SPEC, parameters={"penalty": 4})
    solve(problem, radius="1/2", fix={"crates": 4}).certificate.write(tmp_path / "proof.json")
    options = "--radius", "1/2", "--fix", "crates=4", "--set", "penalty=4", "--json"
    status, output = run(SPEC, tmp_path / "proof.json", *options)
    assert (status, json.loads(output)["upper"]) == (0, pytest.approx(8))


@pytest.mark.parametrize("method", ["conic", "exact"])
@pytest.mark.parametrize(
    "name",
    [
        *("hinges", "hinges-gap", "infinite-gap", "spot-market", "balance", "temporal", "location"),
        pytest.param("restaurant", marks=pytest.mark.slow),
    ],
)
def test_the_certificates_of_the_bundled_cases_are_accepted(run, tmp_path, name, method):
    solve(load(spec_path(name)), method=method).certificate.write(tmp_path / "proof.json")
    status, output = run(spec_path(name), tmp_path / "proof.json", "--json")
    report = json.loads(output)
    assert status == 0
    assert report["lower"] - 1e-6 <= EXPECTED[name]["value"] <= float(report["upper"]) + 1e-6


def test_a_missing_side_and_a_huge_bound_are_reported(run, tmp_path):
    certificate = {**json.loads(STORED.read_text()), "lower": None}
    certificate["upper"].update(value="inf", levels=["9" * 5000] * 2)
    (tmp_path / "proof.json").write_text(json.dumps(certificate))
    report = json.loads(run(SPEC, tmp_path / "proof.json", "--json")[1])
    assert (float(report["lower"]), float(report["upper"])) == (-math.inf, math.inf)
    assert "proves no lower bound" in run(SPEC, tmp_path / "proof.json")[1]


def test_a_file_that_is_no_certificate_is_bad_input(run):
    with pytest.raises(InputError, match="not JSON"):
        run(SPEC, SPEC)


def test_the_problem_that_was_checked_is_printed(run):
    report = json.loads(run(SPEC, STORED, "--json")[1])
    ball = {"kind": "wasserstein", "radius": "1", "order": 2, "norm": 2}
    assert (report["problem"]["ambiguity"], report["differences"]) == (ball, [])
    assert (report["problem"]["risk"]["kind"], report["problem"]["sizes"]["samples"]) == (
        "expectation",
        2,
    )
    assert "wasserstein, radius 1, order 2, norm 2" in run(SPEC, STORED)[1]
    assert "wasserstein, radius 2, order 2" in run(SPEC, STORED, "--radius", "2")[1]


@pytest.mark.parametrize(
    ("record", "difference"),
    [
        ({"radius": "5"}, "the radius 5, but the spec has 1"),
        ({"radius": None}, "no radius, but the spec has 1"),
        ({"ambiguity": "robust"}, "robust ambiguity, but the spec's is wasserstein"),
        ({"samples": 9}, "9 samples, but the spec has 2"),
        ({"name": "Other\nAccepted"}, r'the name "Other\nAccepted", but'),
    ],
)
def test_a_difference_is_told_of_an_accepted_certificate_too(run, tmp_path, record, difference):
    certificate = json.loads(STORED.read_text())
    certificate["problem"] |= record
    (tmp_path / "proof.json").write_text(json.dumps(certificate))
    status, output = run(SPEC, tmp_path / "proof.json")
    assert status == 0 and f"the certificate records {difference}" in output
    (found,) = json.loads(run(SPEC, tmp_path / "proof.json", "--json")[1])["differences"]
    assert found.startswith(difference)


def test_a_maximum_and_an_intersection_are_told_as_the_user_wrote_them(run, monkeypatch, tmp_path):
    ball = replace(hinge(), ambiguity=written("zero", [0], [0], within=hinge().ambiguity))
    monkeypatch.setattr(
        "verify.commands.check.load_problem", lambda _, **__: replace(ball, maximizes=True)
    )
    atom = {"weight": "1", "group": 0, "cell": 0, "piece": 0, "point": ["2"], "p": ["1", "0"]}
    leaf = {"node": "minorant", "atoms": [atom]}
    leaf |= {key: [] for key in ("limits", "auxiliary", "rows", "branches")}
    lower = {"kind": "distributions", "value": "1", "lines": [], "witness": None, "tree": [leaf]}
    (tmp_path / "proof.json").write_text(json.dumps(certificate(ball, lower=lower)))
    report = json.loads(run(SPEC, tmp_path / "proof.json", "--json")[1])
    assert report["exact"] == {"lower": "-inf", "upper": "-1"}
    output = run(SPEC, tmp_path / "proof.json")[1]
    assert "optimal value <= -1.0\nThe certificate proves no lower bound" in output
    assert "moments, bounds 1, within wasserstein, radius 1" in output
