import json
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from reformulate.cli.main import main
from reformulate.spec.writer import dumps
from tests.support.candidates import line
from tests.support.printed import faults, pdflatex
from verify.referee import referee

SOURCE = """
from hypothesis import strategies as st
from verify import true_value

print("noise on import")
radii = st.integers(1, 5).map(lambda r: dict(W=[[1]], q=[1], T=[[1]], samples=[[0]], radius=r))


def right(d):
    return true_value(d.problem).upper


def wrong(d):
    return right(d) - (d.radius > 1)
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_candidates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(SOURCE)


def verify(capfd, *options):
    status = main(["verify", *options, "--json"])
    return status, json.loads(capfd.readouterr().out)


def test_a_refutation_writes_files_that_stand_on_their_own(capfd, tmp_path):
    options = ["--candidate", "mine.py:wrong", "--claim", "upper"]
    status, report = verify(capfd, *options, "--junit", "r.xml")
    assert (status, report["verdict"], report["true_value"]["certified"]) == (1, "refuted", True)
    assert "radius = 2" in ElementTree.parse("r.xml").find(".//failure").get("message")
    files = report["files"]
    assert verify(capfd, *options)[1]["files"] == files
    assert verify(capfd, report["counterexample"], *options, "--out", "again")[0] == 1
    assert main(["check", report["counterexample"], files["certificate"]]) == 0
    if shutil.which("pdflatex"):
        assert not faults(pdflatex(Path(files["latex"]).read_text(), tmp_path))


def test_other_files_are_not_overwritten(capfd):
    Path("counterexamples").mkdir()
    mine = Path("counterexamples/test_wrong_counterexample.py")
    mine.write_text("# edited")
    options = ["--candidate", "mine.py:wrong", "--claim", "upper", "--family", "mine.py:radii"]
    assert verify(capfd, *options)[1]["counterexample"].endswith("counterexample-wrong_2.toml")
    assert mine.read_text() == "# edited"


def test_the_report_replaces_neither_samples_nor_a_counterexample(capfd):
    Path("d.csv").write_text("1\n")
    Path("p.toml").write_text(dumps(line()).replace("[[1]]", '"d.csv"'))
    options = ["p.toml", "--candidate", "mine.py:wrong", "--claim", "upper", "--out", "."]
    status, report = verify(capfd, *options, "--junit", "d.csv")
    assert "replace" in report["error"]["cause"] and Path("d.csv").read_text() == "1\n"
    status, report = verify(capfd, *options, "--junit", "counterexample-wrong.toml")
    assert (status, report["verdict"]) == (2, "refuted")
    assert Path(report["counterexample"]).read_text() == report["counterexample_text"]


def test_the_result_is_printed_though_its_folders_go_away(capfd):
    Path("reports").mkdir()
    Path("p.toml").write_text(dumps(line()))
    Path("rude.py").write_text(
        "import os\nos.rmdir('reports')\nopen('found', 'w').close()\ndef zero(d): return 0\n"
    )
    options = ["--candidate", "rude.py:zero", "--claim", "upper", "--out", "found"]
    status, report = verify(capfd, "p.toml", *options, "--junit", "reports/r.xml")
    assert (status, report["verdict"]) == (2, "refuted") and "error" in report
    assert "radius = 2" in report["counterexample_text"]


def test_a_familys_file_leaves_the_module_path_as_it_was():
    before = list(sys.path)
    assert referee(lambda d: d.radius, "exact", family="mine.py:radii", examples=2)
    assert sys.path == before and "_refereed_mine" not in sys.modules


def test_a_claim_that_holds_leaves_no_files(capfd):
    options = ["--candidate", "mine.py:right", "--claim", "exact", "--examples", "5"]
    status, report = verify(capfd, *options)
    assert (status, report["claims"][0]["examples"], report["counterexample"]) == (0, 5, None)
    assert [path.name for path in Path().iterdir()] == ["mine.py"]


@pytest.mark.parametrize(
    "options",
    [
        "--candidate mine.py:right",
        "--claim upper",
        "--candidate mine.py --claim upper",
        "--candidate none.py:right --claim upper",
        "--candidate mine.py:none --claim upper",
        "--candidate mine.py:radii --claim upper",
        "--candidate broken.py:f --claim upper",
        "--candidate exits.py:f --claim upper",
        "--candidate mine.py:right --claim upper --family risky",
        "--candidate mine.py:right --claim upper --junit mine.py",
        "--candidate mine.py:right --claim upper --claims exactness",
        "--candidate mine.py:right --claim upper --family broken.py:f --junit broken.py",
        f"--candidate {'x' * 300}.py:right --claim upper",
        f"--candidate mine.py:right --claim upper --family {'x' * 300}.py:radii",
        f"--candidate mine.py:right --claim upper --out {'x' * 300}",
        f"--junit {'x' * 300}",
        f"--out {'x' * 300}",
        "--workers 2",
        "--time-budget 0",
    ],
)
def test_bad_input_is_refused(options, capfd):
    Path("broken.py").write_text("def f(:")
    Path("exits.py").write_text("raise SystemExit")
    status, report = verify(capfd, *options.split())
    assert status == 2 and "error" in report


def test_the_plugin_loads_without_the_library():
    code = "import sys, pytest_reformulate; sys.exit('reformulate' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_plugin_shows_the_spec_and_how_to_replay():
    Path("test_mine.py").write_text(
        "from mine import radii, right, wrong\n"
        "def test_right(assert_claim): assert_claim(right, 'exact', family=radii)\n"
        "def test_wrong(assert_claim): assert_claim(wrong, 'upper', family=radii)\n"
    )
    options = ["--referee-seed=7", "--referee-out=found", "--junitxml=r.xml"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options], capture_output=True, text=True
    )
    assert "1 failed, 1 passed" in done.stdout
    failure = ElementTree.parse("r.xml").find(".//failure").text
    assert "radius = 2" in failure
    assert "pytest test_mine.py::test_wrong --referee-profile=quick --referee-seed=7" in failure
    assert ElementTree.parse("r.xml").find(".//property[@name='referee_seed']").get("value") == "7"
    assert "mine.py:wrong" in Path("found/test_wrong_counterexample.py").read_text()
