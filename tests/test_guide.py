"""Follow the guide as its reader would: save, run, compare what is printed, and edit."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from reformulate.cli.main import main
from tests.support.cases import ROOT

# A solver's last digits are not the same everywhere.
NUMBER = re.compile(r"\d+\.\d+(e-\d+)?|\de-\d+")


def shortened(text):
    return NUMBER.sub(lambda found: f"{round(float(found[0]), 3):g}", text)


def follow(page, capsys):
    """The exit statuses of its commands."""
    statuses, printed, edited = [], "", None
    text = (ROOT / page).read_text(encoding="utf-8")
    for prose, kind, body in re.findall(r"(.*?)```(\w+)\n(.*?)```", text, re.DOTALL):
        if named := re.search(r"[Ss]ave this[^`]*`(.*?)`", prose):
            (edited := Path(named[1])).write_text(body)
        elif kind == "toml":
            edited = Path(re.findall(r"`(\w+\.toml)`", prose)[-1])
            edited.write_text(edited.read_text() + body)
        elif kind == "python":
            exec(body, {})
        elif kind == "diff":
            old, new = (line[1:] for line in body.splitlines())
            edited.write_text(edited.read_text().replace(old, new))
        elif kind == "text":
            missing = [line for line in body.splitlines() if shortened(line) not in printed]
            assert not missing, printed
        elif kind == "sh":
            for command in body.splitlines():
                status, printed = run(command, capsys)
                statuses.append(status)
    return statuses


def run(command, capsys):
    command, _, output = command.partition(" > ")
    words = shlex.split(command, comments=True)
    if words[0] == "reformulate":
        status, printed = main(words[1:]), capsys.readouterr().out
    else:
        done = subprocess.run([sys.executable, "-m", *words], capture_output=True, text=True)
        status, printed = done.returncode, done.stdout
    if output:
        Path(output).write_text(printed)
    return status, shortened(printed)


@pytest.mark.parametrize(
    ("pages", "statuses"),
    [
        (["README.md"], [0, 1]),
        (["docs/guide/model.md"], [0, 0]),
        pytest.param(
            [f"docs/guide/{name}.md" for name in ("referee", "latex", "ci")],
            [1, 0, 0, 0, 0, 0, 0],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_it_goes_as_written(pages, statuses, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert [status for page in pages for status in follow(page, capsys)] == statuses


def test_the_demo_is_the_readme_s_example():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert all(
        (ROOT / "examples" / n).read_text() in readme for n in ("newsvendor.toml", "lipschitz.py")
    )
