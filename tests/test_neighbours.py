"""Installing, importing or calling us changes nothing in someone else's project."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.release.pinned import STORED
from tests.support.cases import ROOT

MODULE = "def zero(d):\n    return 0\n\n\ndef refuse(n):\n    assert n < 0\n"
LAYOUTS = {
    "modules": {"verify.py": MODULE, "paper_checks.py": MODULE},
    "packages": {"verify/__init__.py": MODULE, "paper_checks/__init__.py": MODULE},
}
PYTEST = {"script": ["pytest"], "module": ["python", "-m", "pytest"]}


@pytest.fixture
def run(tmp_path):
    """Runs a command in the project, with our packages on the path as a wheel puts them."""
    for name in ("ball.toml", "ball.json"):
        shutil.copy(STORED / "certificates" / name, tmp_path)
    # Pytest goes by a distribution's list of files, which an editable install does not have.
    record = tmp_path / "site" / "listed_files-0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Name: listed-files\nVersion: 0\n")
    (record / "entry_points.txt").write_text("[pytest11]\nreformulate = pytest_reformulate\n")
    (record / "RECORD").write_text("verify/__init__.py,,\npaper_checks/__init__.py,,\n")
    for name in ("verify", "paper_checks"):
        (record.parent / name).symlink_to(ROOT / name)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(record.parent)])}

    def run(files, program, *words):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        path = (
            sys.executable if program == "python" else Path(sysconfig.get_path("scripts"), program)
        )
        done = subprocess.run(
            [path, *words], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


THEIR_TEST = """
import sys, pytest, verify, paper_checks

def test_the_modules_are_ours_and_untouched():
    assert "reformulate" not in sys.modules
    for module in (verify, paper_checks):
        with pytest.raises(AssertionError, match="^$"):
            module.refuse(1)
"""


@pytest.mark.parametrize(("layout", "start"), [("modules", "script"), ("packages", "module")])
def test_a_projects_tests_get_its_own_modules(run, layout, start):
    assert "1 passed" in run(
        LAYOUTS[layout] | {"test_it.py": THEIR_TEST}, *PYTEST[start], "test_it.py"
    )


def test_a_folder_with_no_init_file_keeps_its_modules(run):
    code = "from verify.tools import zero; print(zero(1))"
    assert run({"verify/tools.py": MODULE}, "python", "-c", code) == "0\n"


@pytest.mark.parametrize(
    ("layout", "start"),
    [
        ("modules", "python -m reformulate"),
        ("packages", "python -m reformulate"),
        ("modules", "reformulate"),
    ],
)
def test_our_commands_work_there(run, layout, start):
    # Running their modules at all could have any effect.
    files = dict.fromkeys(LAYOUTS[layout], "raise SystemExit('theirs has run')")
    report = run(files, *start.split(), "check", "ball.toml", "ball.json", "--json")
    assert json.loads(report)["accepted"]


@pytest.mark.parametrize(
    ("start", "options"),
    [
        ("python -m reformulate", "--claims upper-bound --examples 1 --workers 2 --out found"),
        ("reformulate", "ball.toml --candidate verify.py:zero --claim lower"),
    ],
)
def test_our_workers_work_there(run, start, options):
    report = run(LAYOUTS["modules"], *start.split(), "verify", *options.split(), "--json")
    assert json.loads(report)["verdict"] == "held"


def test_a_candidates_file_imports_the_projects_own_module(run):
    files = LAYOUTS["modules"] | {"mine.py": "import verify\ndef f(d): return verify.zero(d)\n"}
    options = ["--candidate", "mine.py:f", "--claim", "lower", "--json"]
    report = run(files, "reformulate", "verify", "ball.toml", *options)
    assert json.loads(report)["verdict"] == "held"


THEIR_CLAIMS = """
import sys, pytest, reformulate, verify
from verify import zero

FAMILY = [reformulate.load("ball.toml")]

def test_claims(assert_claim):
    report = assert_claim(zero, "lower", family=FAMILY)
    assert sys.modules["verify"] is verify and "held" in str(report) and report.to_json()
    with pytest.raises(pytest.fail.Exception, match="refuted"):
        assert_claim(zero, "upper", family=FAMILY)
    with pytest.raises(pytest.fail.Exception, match="from verify import"):
        assert_claim(lambda d: __import__("verify").zero(d), "lower", family=FAMILY)
    assert sys.modules["verify"] is verify
"""


@pytest.mark.slow
def test_the_fixture_works_there(run):
    files = LAYOUTS["modules"] | {"test_it.py": THEIR_CLAIMS}
    assert "1 passed" in run(files, "pytest", "test_it.py")


THEIR_SCRIPT = """
import gc, os, signal, sys, threading, warnings
import numpy, scipy.optimize, scipy.sparse.linalg, sympy  # These add warning filters of their own.
import verify

def state():
    return (
        (gc.get_threshold(), gc.isenabled(), sys.getrecursionlimit(), sys.get_int_max_str_digits()),
        (sys.stdout, sys.stdout.errors, sys.stderr, list(warnings.filters), warnings.showwarning),
        (dict(os.environ), list(sys.path), list(sys.meta_path), sys.modules["verify"]),
        (signal.getsignal(signal.SIGINT), threading.active_count(), numpy.geterr()),
    )

before = state()
from reformulate import *
assert state() == before

from reformulate.cli.main import main
sys.argv[1:] = ["check", "ball.toml", "ball.json"]
assert (main(), main(["solve", "ball.toml"]), main(["nothing"])) == (0, 0, 2)
assert state() == before and "paper_checks" not in sys.modules
"""


def test_importing_us_and_calling_main_leave_the_process_as_it_was(run):
    assert "Accepted" in run(
        LAYOUTS["modules"] | {"script.py": THEIR_SCRIPT}, "python", "script.py"
    )


def test_help_loads_no_numerical_library(run):
    code = (
        "import sys; from reformulate.cli.main import build_parser; build_parser(); "
        "print(*{'numpy', 'scipy', 'sympy', 'cvxpy', 'hypothesis'} & set(sys.modules))"
    )
    assert run({}, "python", "-c", code).strip() == ""
