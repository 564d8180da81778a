"""No command writes over an input, loses a result, or answers a bad path with a traceback."""

import json
import os
import shutil
from importlib import import_module
from pathlib import Path

import pytest

from reformulate.cli.main import main
from reformulate.files import note_input, protecting_inputs, write_atomically
from reformulate.studies import store
from tests.support.smps import write_model
from tests.support.specs import edited, refusal

LONG = "n" * 300


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text(edited("[2, 3]", '"price.csv"', "[[1, 2], [3, 4]]", '"d.csv"'))
    Path("price.csv").write_text("2,3\n")
    Path("d.csv").write_text("1,2\n3,4\n")
    Path("out").mkdir()
    write_model(tmp_path)


def snapshot():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize(
    ("command", "inputs"),
    [
        ("solve m.toml --certificate", ["m.toml", "d.csv", "price.csv"]),
        ("export m.toml -o", ["m.toml", "d.csv", "price.csv"]),
        ("import shop.cor -o", ["shop.cor", "shop.tim", "shop.sto"]),
    ],
)
def test_no_input_is_replaced(capsys, command, inputs, link):
    for name in inputs:
        link(name, f"{name}.cbf")
        before = snapshot()
        for path in (name, f"out/../{name}", str(Path(name).absolute()), f"{name}.cbf"):
            assert main([*command.split(), path]) == 2
            assert "would replace the input" in capsys.readouterr().err
        assert snapshot() == before


def test_an_input_is_protected_only_while_its_command_runs():
    with protecting_inputs():
        note_input("d.csv")
        assert "would replace" in refusal(write_atomically, "d.csv", "new")
    write_atomically("d.csv", "new")
    assert Path("d.csv").read_text() == "new"


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_the_result_outlives_the_folder_of_its_certificate(capsys, monkeypatch, options):
    module = import_module("reformulate.solving.solve")
    solve = module.solve
    monkeypatch.setattr(module, "solve", lambda *a, **k: Path("out").rmdir() or solve(*a, **k))
    assert main(["solve", "m.toml", "--certificate", "out/proof.json", *options]) == 2
    printed = capsys.readouterr()
    assert "cannot be written" in printed.err
    if options:
        report = json.loads(printed.out)
        assert (report["status"], report["error"]["place"]) == ("optimal", "out/proof.json")
    else:
        assert "upper bound" in printed.out


def test_a_study_says_that_its_folder_went_away():
    with pytest.warns(UserWarning, match="nothing is stored"), store.opened(Path("out"), {}):
        shutil.rmtree("out")


@pytest.mark.parametrize("path", [LONG, f"{LONG}/a", "d.csv/a", "loop/a", "a\0b"])
@pytest.mark.parametrize(
    "command",
    [
        "solve {}",
        "solve m.toml --certificate {}",
        "export m.toml -o {}.cbf",
        "import {} -o new.toml",
        "import shop.cor -o {}",
        "import shop.cor --stoch {} -o new.toml",
        "example spot-market -o {}",
        "calibrate m.toml --folds 2 --out {}",
        "calibrate m.toml --folds 2 --test {}",
        "copositive {}",
        "compare {}",
        "dual {}",
    ],
)
def test_a_path_that_the_system_refuses(capsys, command, path):
    Path("loop").symlink_to("loop")
    assert main(command.format(path).split()) == 2
    assert "Remedy:" in capsys.readouterr().err


def test_a_pipe_is_not_replaced_by_a_file():
    os.mkfifo("pipe")
    assert "a pipe" in refusal(write_atomically, "pipe", "text")
