import re
import shlex
import subprocess
import sys
from pathlib import Path

from reformulate.cli.main import main
from tests.support.cases import ROOT
from verify.strategies.hypotheses import WORDS


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_every_family_is_named():
    assert [name for name in WORDS if f"`{name}`" not in page("referee.md")] == []


def test_the_tutorial_goes_as_written(tmp_path, monkeypatch, capsys, request):
    monkeypatch.chdir(tmp_path)
    statuses, printed = [], ""
    for prose, kind, body in re.findall(r"(.*?)```(\w+)\n(.*?)```", page("tutorial.md"), re.DOTALL):
        if kind == "python":
            Path(re.search(r"ave this as `(.*?)`", prose)[1]).write_text(body)
        elif kind == "diff":
            old, new = (line[1:] for line in body.splitlines())
            Path("my_bound.py").write_text(Path("my_bound.py").read_text().replace(old, new))
        elif kind == "text":
            assert [line for line in body.splitlines() if line not in printed] == [], printed
        elif body.startswith("reformulate"):
            statuses.append(main(shlex.split(body)[1:]))
            printed = capsys.readouterr().out
        else:
            command = [sys.executable, "-m", *shlex.split(body)]
            done = subprocess.run(command, capture_output=True, text=True)
            statuses.append(done.returncode)
            printed = done.stdout
    assert statuses == [1, 0, 1, 0, 0]
    if request.config.getoption("--thorough"):
        assert main(["verify", "--candidate", "my_bound.py:my_bound", "--claim", "exact"]) == 1
