import json
import shutil

import pytest

from reformulate.cli.main import main
from tests.support.cases import spec_path


def run(capsys, *arguments):
    status = main([str(argument) for argument in arguments])
    return status, *capsys.readouterr()


def test_json_has_the_promised_keys(capsys):
    status, out, _ = run(capsys, "solve", spec_path("spot-market"), "--json")
    report = json.loads(out)
    assert status == 0 and report["status"] == "optimal"
    assert report["lower"] <= report["upper"] == pytest.approx(13.8389988)
    assert report["certified"] == {"lower": True, "upper": True}
    assert 0 < report["decision"]["x"] < 10
    assert set(report["worst_case"][0]) == {"weight", "sample", "point"}
    assert set(report["worst_case"][0]["point"]) == {"price", "demand", "harvest"}
    assert set(report["programs"]) == {"copositive", "completely_positive"}
    assert set(report["programs"]["copositive"]) >= {"value", "relation", "status"}


def test_infinity_is_a_string(capsys):
    _, out, _ = run(capsys, "solve", spec_path("infinite-gap"), "--method", "conic", "--json")
    assert json.loads(out)["programs"]["copositive"]["value"] == "inf"


def test_text_gives_each_number_its_relation(capsys):
    _, out, _ = run(capsys, "solve", spec_path("hinges-gap"), "--method", "conic")
    assert "bounded" in out and "2.5  (certified)" in out and "2.5980762  (an upper bound)" in out


def test_a_certificate_is_checked_with_the_same_options(capsys, tmp_path):
    spec, file = spec_path("balance"), tmp_path / "proof.json"
    options = ["--fix", "x=1,1", "--radius", "2"]
    _, out, _ = run(capsys, "solve", spec, *options, "--certificate", file, "--json")
    assert json.loads(out)["decision"] == {"x": [1, 1]}
    assert run(capsys, "check", spec, file, *options)[0] == 0
    assert run(capsys, "check", spec, file)[0] == 1


def test_a_certificate_never_replaces_the_spec(capsys, tmp_path):
    spec = shutil.copy(spec_path("hinges"), tmp_path)
    status, _, err = run(capsys, "solve", spec, "--certificate", spec)
    assert status == 2 and "replace the input" in err
    assert (tmp_path / "hinges.toml").read_text() == spec_path("hinges").read_text()


def test_knowing_nothing_is_undecided(capsys):
    status, out, _ = run(capsys, "solve", spec_path("hinges"), "--time-limit", "1e-9", "--json")
    assert (status, json.loads(out)["status"]) == (3, "unknown")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('subject_to = ["0 <= x', 'subjet_to = ["0 <= x', "subject_to"),
        ("[2, 3, 0.9]", "[2, 3]", "samples"),
        ("5 * short", "x * short", "decisions"),
        ("+ spot +", "+ harvest * spot +", "recourse"),
        ("1 <= price <= 6", "7 <= price <= 6", "empty"),
        ("[2, 3, 0.9]", "[2, 9, 0.9]", "outside"),
        ("5 * short", "-5 * short", "unbounded"),
    ],
)
def test_a_bad_spec_exits_2_with_place_cause_and_remedy(old, new, said, capsys, tmp_path):
    text = spec_path("spot-market").read_text()
    assert old in text
    (tmp_path / "bad.toml").write_text(text.replace(old, new))
    status, out, err = run(capsys, "solve", tmp_path / "bad.toml")
    assert (status, out) == (2, "")
    assert "bad.toml" in err and said in err and "Remedy:" in err
