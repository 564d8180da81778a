import argparse
import json

from reformulate import Empirical, Wasserstein
from reformulate.cli import import_smps
from reformulate.spec.file import load
from tests.support.smps import CORE, write_model
from tests.support.specs import refusal


def run(*words):
    parser = argparse.ArgumentParser()
    import_smps.add_command(parser.add_subparsers())
    arguments = parser.parse_args(["import", *map(str, words)])
    return arguments.run(arguments)


def test_import_writes_a_spec_with_its_notes(tmp_path, capsys):
    core, spec = write_model(tmp_path), tmp_path / "shop.toml"
    assert run(core, "-o", spec, "--json") == 0
    assert json.loads(capsys.readouterr().out)["scenarios"] == 2
    assert spec.read_text().startswith("# The support is")
    assert load(spec).ambiguity == Empirical()
    run(core, "-o", spec, "--radius", "0.5")
    assert load(spec).ambiguity == Wasserstein(0.5)


def test_a_refusal_loses_nothing(tmp_path):
    core = write_model(tmp_path)
    assert "would replace the input" in refusal(run, core, "-o", core)
    (tmp_path / "shop.tim").unlink()
    assert "--time" in refusal(run, core, "-o", core)
    assert core.read_text() == CORE


def test_a_seeded_sample(tmp_path, capsys):
    core, spec = write_model(tmp_path), tmp_path / "shop.toml"
    assert run(core, "-o", spec, "--sample", 7, "--seed", 3) == 0
    assert "7 draws, with seed 3" in capsys.readouterr().out
    assert len(load(spec).uncertainty.samples) == 7
    assert "--sample" in refusal(run, core, "-o", spec, "--seed", 3)
    assert "from 1 to" in refusal(run, core, "-o", spec, "--sample", 0)
