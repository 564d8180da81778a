"""The manual's examples as they stood, with their own assertions and import paths."""

from pathlib import Path

import pytest

from tests.release.pinned import STORED
from tests.support.manual import blocks, run_blocks, run_line

PAGES = {path.stem: path for path in sorted((STORED / "manual").glob("*.md"))}
# The commands on these take long. Their Python blocks also run on their own.
SLOW = {"calibration", "experiments", "paper", "verify"}


def runs():
    for page, path in PAGES.items():
        whole, python = blocks(path, "sh", "python"), blocks(path, "python")
        if page != "tutorial":
            marks = [pytest.mark.slow] * (page in SLOW)
            yield pytest.param(whole, id=page, marks=marks)
        if page in SLOW and python:
            yield pytest.param(python, id=f"{page}-python")


@pytest.mark.parametrize("examples", list(runs()))
def test_a_page_works_as_it_stood(examples, tmp_path_factory, monkeypatch):
    if any("savefig" in body for _, body in examples):
        pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path_factory.mktemp("empty"))
    run_blocks(examples, tmp_path_factory.mktemp("script") / "block.py")


@pytest.mark.slow
def test_the_tutorial_goes_as_it_stood(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files, statuses = ["my_bound.py", "test_my_bound.py"], []
    for kind, body in blocks(PAGES["tutorial"], "python", "diff", "sh"):
        if kind == "python":
            Path(files.pop(0)).write_text(body)
        elif kind == "diff":
            old, new = (line[1:] for line in body.splitlines())
            Path("my_bound.py").write_text(Path("my_bound.py").read_text().replace(old, new))
        else:
            statuses.append(run_line(body.strip()))
    assert statuses == [1, 0, 1, 0, 0]
