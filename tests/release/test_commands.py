"""Commands keep their flags, exit statuses and JSON keys, and go on with their stored folders."""

import contextlib
import json
import re
from pathlib import Path

import pytest

from reformulate.studies.store import read_rows
from tests.release.pinned import json_types, stored
from tests.support.manual import run_line

FLAGS, COMMANDS = stored("flags.json"), stored("commands.json")


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_has_its_flags_and_choices(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    with contextlib.suppress(SystemExit):
        run_line(f"{command} --help")
    assert set(FLAGS[command].split()) <= set(re.findall(r"[\w-]+", capsys.readouterr().out))


@pytest.mark.parametrize("line", COMMANDS)
def test_a_command_has_its_status_and_keys(line, folder, capsys):
    pinned = COMMANDS[line]
    if line.startswith("experiment"):
        pytest.importorskip("matplotlib")
    studies = {path.parent: read_rows(path.parent) for path in Path().rglob("study.json")}

    assert run_line(f"reformulate {line} --json") == pinned["status"]

    found = set(json_types(json.loads(capsys.readouterr().out)))
    for kind, paths in pinned["keys"].items():
        # A key that was null may have a value now.
        present = {path for path, has in found if kind in (has, "null")}
        assert set(paths.split()) - present == set(), kind
    assert {kind for path, kind in found if path.endswith("notes[]")} <= {"text"}
    assert [name for name in pinned["files"] if not Path(name).is_file()] == []
    # The stored folders are complete, so no task may run again.
    assert {study: read_rows(study) for study in studies} == studies
