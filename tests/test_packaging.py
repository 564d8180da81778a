"""The installed package does the main job outside the checkout, with its core dependencies only."""

import json
import os
import subprocess
import sys
import tomllib
import venv

import pytest
from packaging.requirements import Requirement

from tests.support.cases import EXPECTED, ROOT


def call(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    words = [str(part) for part in command]
    return subprocess.run(words, cwd=cwd, env=environment, capture_output=True, text=True)


def test_ci_pins_every_core_dependency_at_its_lowest_version():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pins = call(sys.executable, ROOT / ".ci" / "lowest.py", cwd=ROOT).stdout.splitlines()
    for allowed, pin in zip(map(Requirement, declared), map(Requirement, pins), strict=True):
        (lowest,) = (each.version for each in allowed.specifier if each.operator == ">=")
        assert (pin.name, pin.specifier) == (allowed.name, f"=={lowest}")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_main_job(source, tmp_path):
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call("git", "clone", ROOT, "clone", cwd=tmp_path).check_returncode()
        build = (sys.executable, "-m", "pip", "wheel", "--no-deps", "./clone")
        call(*build, cwd=tmp_path).check_returncode()
        (target,) = tmp_path.glob("reformulate-*.whl")
    venv.create(tmp_path / "env", with_pip=True)
    call("env/bin/pip", "install", "--no-compile", target, cwd=tmp_path).check_returncode()
    assert len(list(tmp_path.glob("env/lib/*/site-packages/[rv]e[fr]*/py.typed"))) == 2

    def reformulate(*arguments):
        return call("env/bin/reformulate", *arguments, cwd=tmp_path)

    assert "restaurant" in reformulate("example").stdout
    reformulate("example", "restaurant").check_returncode()
    assert r"\succeq" in reformulate("derive", "restaurant.toml", "--format", "latex").stdout
    solved = reformulate("solve", "restaurant.toml", "--certificate", "proof.json", "--json")
    assert json.loads(solved.stdout)["upper"] == pytest.approx(EXPECTED["restaurant"]["value"])
    reformulate("check", "restaurant.toml", "proof.json").check_returncode()
    reformulate("verify", "--examples", "10").check_returncode()
    missing = reformulate("solve", "restaurant.toml", "--backend", "picos")
    assert missing.returncode == 2 and "pip install" in missing.stderr

    # The same install, in a project that has a `verify.py` of its own.
    (tmp_path / "verify.py").write_text("THEIRS = True\n")
    (tmp_path / "test_it.py").write_text("import verify\ndef test_it(): assert verify.THEIRS\n")
    call("env/bin/pip", "install", "--no-compile", "pytest", cwd=tmp_path).check_returncode()
    for command in (
        "env/bin/pytest test_it.py",
        "env/bin/python -m pytest test_it.py",
        "env/bin/python -m reformulate check restaurant.toml proof.json",
    ):
        done = call(*command.split(), cwd=tmp_path)
        assert done.returncode == 0, done.stdout + done.stderr
