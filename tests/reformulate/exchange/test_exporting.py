import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from reformulate import export, load
from reformulate.backends.registry import get_backend
from reformulate.backends.residuals import measure
from reformulate.cli.main import main
from tests.support.cases import EXPECTED, spec_path

CASES = ["hinges", "hinges-gap", "spot-market", "balance", "temporal"]


def read_by_mosek(path):
    task = pytest.importorskip("mosek").Task()
    task.readdata(str(path))
    return task


def value_of_cbf(path):
    task = read_by_mosek(path)
    from tests.support.mosek_tasks import read_task

    form = read_task(task)[0]
    return measure(form, get_backend("clarabel").solve(form)).primal_value


@pytest.mark.parametrize("name", CASES)
def test_what_mosek_reads_has_the_value_of_the_first_cone(name, tmp_path):
    written = export(load(spec_path(name)), tmp_path / "program.cbf")
    assert value_of_cbf(written.path) == pytest.approx(EXPECTED[name]["first_cone"], abs=1e-5)


def test_the_dual_side_is_negated_and_says_so(tmp_path):
    problem = load(spec_path("hinges-gap"))
    written = export(problem, tmp_path / "dual.cbf", program="completely-positive")
    assert written.sign == -1 and written.meaning.startswith("Minus")
    expected = EXPECTED["hinges-gap"]["first_cone"]
    assert -value_of_cbf(written.path) == pytest.approx(expected, abs=1e-5)


@pytest.mark.skipif(shutil.which("csdp") is None, reason="csdp is not installed")
@pytest.mark.parametrize("name", CASES)
def test_csdp_finds_the_value_of_the_first_cone(name, tmp_path):
    problem = load(spec_path(name))
    written = export(problem, tmp_path / "program.dat-s")
    command = ["csdp", written.path, "solution"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    values = [float(text) for text in re.findall(r"objective value: (\S+)", run.stdout)]
    assert values == pytest.approx([EXPECTED[name]["first_cone"]] * 2, abs=1e-5)
    if name == "balance":
        point = np.loadtxt(tmp_path / "solution", max_rows=1)
        assert written.variables["x"] == "1 to 2" and written.variables["s"] == "4 to 6"
        price = point[int(written.variables["lambda"]) - 1]
        cost = 0.1 * point[:2].sum() + 0.25 * price + point[3:6] @ [0.5, 0.3, 0.2]
        assert cost == pytest.approx(values[0], abs=1e-5)


def test_integers_go_into_cbf_and_not_into_sdpa(tmp_path, capsys):
    spec = str(spec_path("location"))
    assert main(["export", spec, "-o", str(tmp_path / "a.cbf"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["variables"]["site"] == "3 to 5"
    assert read_by_mosek(tmp_path / "a.cbf").getnumintvar() == 3
    assert main(["export", spec, "-o", str(tmp_path / "a.dat-s")]) == 2
    assert ".cbf" in capsys.readouterr().err and not (tmp_path / "a.dat-s").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "an upper bound on"),
        (["--as-printed"], "an upper bound on"),
        (["--delta", "0.1"], "neither an upper nor a lower"),
        (["--form", "socp"], "equal to"),
        (["--radius", "0"], "equal to"),
    ],
)
def test_the_file_and_the_output_say_what_the_value_is(options, words, tmp_path, capsys):
    path = tmp_path / "program.cbf"
    assert main(["export", str(spec_path("hinges")), "-o", str(path), *options]) == 0
    assert words in capsys.readouterr().out and words in path.read_text().partition("\n")[0]


def test_a_name_cannot_break_the_file(tmp_path):
    problem = load(spec_path("balance"))
    declared = replace(problem.first_stage.variables[0], name="é\nVER")
    problem = replace(problem, first_stage=replace(problem.first_stage, variables=(declared,)))
    written = export(problem, tmp_path / "program.cbf")
    assert value_of_cbf(written.path) == pytest.approx(EXPECTED["balance"]["first_cone"], abs=1e-5)


@pytest.mark.parametrize("name", ["program.mps", "missing/program.cbf"])
def test_a_bad_path_is_refused(name, tmp_path):
    assert main(["export", str(spec_path("hinges")), "-o", str(tmp_path / name)]) == 2
    assert not list(tmp_path.iterdir())


def test_a_maximum_is_minus_the_files_minimum(tmp_path):
    problem = replace(load(spec_path("hinges-gap")), maximizes=True)
    written = export(problem, tmp_path / "profit.cbf")
    assert written.relation == "lower" and written.meaning.startswith("Minus")
    assert "maximizes" in written.meaning
    profit = written.sign * value_of_cbf(written.path)
    assert profit == pytest.approx(-EXPECTED["hinges-gap"]["first_cone"], abs=1e-5)
