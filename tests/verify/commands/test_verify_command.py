import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from reformulate.algebra.expression import scalar
from reformulate.cli.main import main
from reformulate.derivation import worst_case
from reformulate.derivation.derive import clear_caches
from reformulate.spec.file import load
from tests.support.cases import spec_path

GAP = str(spec_path("infinite-gap"))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_run_prints_one_json_object_and_leaves_no_files(tmp_path):
    options = ["--claims", "upper-bound", "--examples", "4", "--json"]
    command = [sys.executable, "-m", "reformulate", "verify", *options]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    report = json.loads(done.stdout)
    assert (report["verdict"], report["counterexample"]) == ("held", None)
    wanted = {"name": "upper-bound", "verdict": "held", "examples": 4, "undecided": 0}
    assert wanted.items() <= report["claims"][0].items()
    assert done.stderr == ""
    assert list(tmp_path.iterdir()) == []


def test_claims_that_do_not_apply_are_skipped(capsys):
    assert main(["verify", GAP, "--claims", "strong-duality,infinite-gap", "--junit", "r.xml"]) == 0
    assert "the recourse is not complete" in capsys.readouterr().out
    suite = ElementTree.parse("r.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "skipped", "failures")] == ["2", "1", "0"]


def test_a_spec_to_which_no_claim_applies_is_inconclusive(capsys):
    assert main(["verify", str(spec_path("chebyshev")), "--claims", "infinite-gap"]) == 3
    assert "no claim applies" in capsys.readouterr().out


def test_a_refutation_exits_1_with_a_spec(capsys):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(worst_case, "priced_offsets", lambda _: scalar("epsilon") * scalar("lambda"))
        clear_caches()
        options = ["--claims", "exactness", "--json", "--junit", "r.xml", "--out", "found/here"]
        status = main(["verify", *options])
    clear_caches()
    assert status == 1
    report = json.loads(capsys.readouterr().out)
    assert report["counterexample"].startswith("found/here/")
    assert load(report["counterexample"]).ambiguity.radius != 1
    assert ElementTree.parse("r.xml").find(".//failure") is not None


def test_progress_is_shown_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["verify", "--claims", "infinite-gap", "--examples", "2"]) == 0
    assert "infinite-gap 2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options",
    [
        ["--claims", "theorem-9"],
        ["--examples", "0"],
        ["--radius", "1"],
        ["--junit", "missing/r.xml"],
        ["--out", f"{GAP}/below"],
        [GAP, "--junit", GAP],
        ["missing.toml"],
    ],
)
def test_bad_input_exits_2_with_a_remedy(options, capsys):
    assert main(["verify", *options]) == 2
    assert "Remedy" in capsys.readouterr().err
