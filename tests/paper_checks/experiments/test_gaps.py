import csv
import json
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

from paper_checks.experiments import gap_findings, printed
from paper_checks.experiments.gap_tables import records_of, tables
from paper_checks.experiments.hinges import (
    Hinges,
    _in_cone,
    _quadratic,
    _without_cases,
    draw,
    measure,
)
from reformulate import load, solve
from reformulate.cli.main import main
from reformulate.studies.rows import Row
from reformulate.studies.store import read_rows
from tests.support.cases import ROOT
from verify.oracle.value import true_value

SMALL = ["experiment", "gaps", "--dimensions", "1,2", "--samples", "3", "--instances", "3"]


@pytest.fixture(scope="module")
def killed_and_resumed(tmp_path_factory):
    out = tmp_path_factory.mktemp("gaps")
    log, command = out / "rows.jsonl", [*SMALL, "--out", str(out), "--workers", "1"]
    with subprocess.Popen([sys.executable, "-m", "reformulate", *command]) as process:
        while process.poll() is None and (not log.exists() or log.read_text().count("\n") < 2):
            time.sleep(0.005)
        process.kill()
    before = log.read_text().rpartition("\n")[0]
    assert main(command) == 0
    return out, before


def test_a_killed_command_loses_and_repeats_no_row(killed_and_resumed):
    out, before = killed_and_resumed
    after = (out / "rows.jsonl").read_text()
    assert 2 <= len(before.splitlines()) < 24 and after.startswith(before)
    rows = read_rows(out)
    assert len(after.splitlines()) == len(rows) == 24
    assert [row.task["instance"] for row in rows] == sorted(row.task["instance"] for row in rows)
    for row in rows[::5]:
        assert row.value["value"] == pytest.approx(measure(row.task, 0, seed=0)["value"], rel=1e-9)


def test_results_have_a_row_an_instance_with_the_oracles_value(killed_and_resumed):
    with (killed_and_resumed[0] / "results.csv").open() as stream:
        records = list(csv.DictReader(stream))
    assert len(records) == 6
    for record in records:
        task = {key: int(record[key]) for key in ("dimension", "samples", "instance")}
        truth = true_value(draw(task | {"family": "paper"}, 0).problem())
        assert float(record["exact"]) == pytest.approx(float(truth.lower), abs=1e-6)
        assert float(record["first_cone"]) == pytest.approx(float(truth.lower), abs=1e-6)
        assert 0 <= float(record["first_cone_gap_at_most"]) < 1e-3
        assert min(float(record["quadratic_gap"]), float(record["lifted_affine_gap"])) > -1e-3


def test_report_only_runs_nothing_and_other_seeds_are_refused(killed_and_resumed, capsys):
    out = str(killed_and_resumed[0])
    assert main(["experiment", "gaps", "--out", out, "--report-only", "--full", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["counts"] == {"done": 24} and "gaps-paper.pdf" in report["files"]
    assert main([*SMALL, "--out", out, "--seed", "1"]) == 2
    assert main(["experiment", "newsvendor", "--out", out, "--report-only"]) == 2


def test_a_table_that_cannot_be_written_does_not_hide_the_report(
    killed_and_resumed, tmp_path, capsys
):
    for name in ("rows.jsonl", "study.json"):
        shutil.copy(killed_and_resumed[0] / name, tmp_path)
    (tmp_path / "results.csv").mkdir()
    assert main(["experiment", "gaps", "--out", str(tmp_path), "--report-only", "--json"]) == 2
    report = json.loads(capsys.readouterr().out)
    assert report["counts"] == {"done": 24} and report["files"] == []
    assert "it is a folder" in report["error"]["cause"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile_and_fit_the_page(killed_and_resumed, tmp_path):
    body = (killed_and_resumed[0] / "tables.tex").read_text()
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{preamble}\n{body}\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "t.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log


def test_full_is_the_papers_grid(tmp_path, capsys):
    command = ["experiment", "gaps", "--out", str(tmp_path), "--full", "--time-budget", "0"]
    assert main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["missing"] == 7 * 8 * 100 * 4


@pytest.mark.parametrize("option", ["--samples=0", "--instances=1.5", "--families=x", "--samples="])
def test_bad_options_leave_no_folder(tmp_path, option):
    assert main(["experiment", "gaps", "--out", str(tmp_path / "out"), option]) == 2
    assert not (tmp_path / "out").exists()


def test_instances_are_drawn_as_the_paper_says():
    task = {"family": "paper", "dimension": 8, "samples": 25}
    drawn = [draw(task | {"instance": n}, 0) for n in range(40)]
    assert {len(hinges.A) for hinges in drawn} == {1, 2, 3}
    assert all(h.radius == 0.2 and (h.b >= 0).all() and (h.b <= h.A.sum(1)).all() for h in drawn)


def test_a_tiny_value_is_scaled_above_one():
    # A quarter of the mass reaches the corner, which costs 0.001.
    hinges = Hinges(np.ones((1, 1)), np.array([0.999]), np.zeros((1, 1)), 0.5)
    assert hinges.scale() == 4096
    assert solve(hinges.problem(4096), method="exact").upper == pytest.approx(4096 * 0.00025)


@pytest.mark.parametrize("peak", [0.5, 1e-2, 1e-4])
def test_the_quadratic_rule_keeps_its_relative_accuracy_on_tiny_values(peak):
    # The rule `peak * xi^2` costs what a quarter of the mass at the corner does.
    hinges = Hinges(np.ones((1, 1)), np.array([1 - peak]), np.zeros((1, 1)), 0.5)
    assert _quadratic(hinges, hinges.problem())["value"] == pytest.approx(peak / 4, rel=5e-5)


def quadratic_rule_by_hand(hinges):
    import cvxpy as cp

    size = hinges.A.shape[1]

    def affine(slope, constant):
        slope = cp.reshape(slope, (size, 1), order="F") / 2
        corner = cp.reshape(constant, (1, 1), order="F")
        return cp.bmat([[np.zeros((size, size)), slope], [slope.T, corner]])

    def non_negative_on_the_cube(form):
        low, high = cp.Variable(size, nonneg=True), cp.Variable(size, nonneg=True)
        return form - affine(low - high, cp.sum(high)) >> 0

    rules = [cp.Variable((size + 1, size + 1), symmetric=True) for _ in hinges.A]
    price, levels = cp.Variable(nonneg=True), cp.Variable(len(hinges.samples))
    forms = [rule - affine(a, -b) for rule, a, b in zip(rules, hinges.A, hinges.b, strict=True)]
    for level, sample in zip(levels, hinges.samples, strict=True):
        shift = np.column_stack([np.eye(size), -sample])
        forms.append(price * (shift.T @ shift) + affine(np.zeros(size), level) - sum(rules))
    cost = cp.Minimize(price * hinges.radius**2 + cp.mean(levels))
    return cp.Problem(cost, [*map(non_negative_on_the_cube, forms + rules)]).solve("CLARABEL")


@pytest.mark.parametrize("size", [(3, 10, 0), pytest.param((8, 320, 8), marks=pytest.mark.slow)])
def test_the_quadratic_rule_is_the_one_typed_by_hand(size):
    task = dict(zip(("dimension", "samples", "instance"), size, strict=True), family="paper")
    found = measure(task | {"method": "quadratic"}, 0, seed=0)["value"]
    assert found == pytest.approx(quadratic_rule_by_hand(draw(task, 0)), rel=1e-4)


def test_the_mixed_family_has_a_real_gap():
    task = {"family": "mixed", "dimension": 4, "samples": 5, "instance": 0}
    exact, cone = (measure(task | {"method": m}, 0, seed=0) for m in ("exact", "first_cone"))
    assert exact["certified"] and cone["value"] > 1.01 * exact["upper"]


def rows_with(gap, cell, *, proved=True, timeouts=0, count=100):
    def row(n, method, value):
        task = {"family": "paper", "dimension": cell[0], "samples": cell[1], "instance": n}
        found = {
            "value": value,
            "lower": 1.0,
            "upper": value,
            "certified": True,
            "closed": gap < 1e-4,
        }
        found |= {"cone_upper": value} if proved else {}
        late = method == "first_cone" and n < timeouts
        outcome = ("timeout", None, "late") if late else ("done", found | TIMED, None)
        return Row(task | {"method": method}, 0, *outcome, 1, 1)

    values = {"exact": 1.0, "first_cone": 1 + gap / 100}
    return [row(n, method, value) for n in range(count) for method, value in values.items()]


TIMED = {"seconds": 1.0, "hinges": 1}


@pytest.mark.parametrize(
    ("gap", "options", "verdict"),
    [
        (0.5, {}, "agrees"),
        (1e-5, {}, "differs"),
        (1e-5, {"count": 20}, "undecided"),
        (1e-5, {"proved": False}, "undecided"),
        (1e-5, {"timeouts": 1}, "undecided"),
    ],
)
def test_the_verdict_on_table_1_comes_from_the_rows(gap, options, verdict):
    assert printed.GAPS["first_cone"][16, 20] == "0.5"
    records = records_of(rows_with(gap, (16, 20), **options))
    assert gap_findings.findings(records)[1].verdict == verdict


@pytest.mark.parametrize(("gap", "known"), [(1e-5, True), (0.5, False)])
def test_only_a_closed_bracket_stands_in_for_the_exact_route(gap, known):
    rows = [row for row in rows_with(gap, (64, 20)) if row.task["method"] == "first_cone"]
    record = records_of(rows)[0]
    assert ("exact" in record) == ("first_cone_gap" in record) == known
    assert record["exact_status"] == "not run"
    assert record["first_cone_gap_at_most"] == pytest.approx(gap)


@pytest.mark.parametrize(("count", "verdict"), [(19, "undecided"), (20, "agrees")])
def test_a_few_instances_do_not_confirm_the_zero_gaps(count, verdict):
    records = records_of(rows_with(1e-5, (2, 5), count=count))
    assert gap_findings.findings(records)[0].verdict == verdict


def test_the_evidence_counts_the_rules_that_gave_no_gap():
    solved = [{"quadratic_status": "done", "quadratic_gap": gap} for gap in [2.0, 4.0] * 10]
    finding = gap_findings._rule_gaps({(2, 5): [*solved, {"quadratic_status": "failed"}]})
    assert "Over 20 instances" in finding.evidence and "1 more gave no gap" in finding.evidence


def test_a_proof_inside_the_cone_never_undercuts_the_cones_value():
    problem = load(ROOT / "reformulate" / "examples" / "hinges-gap.toml")
    assert _without_cases(problem)["cone_upper"] == pytest.approx(1.5 * 3**0.5, abs=1e-5)
    assert _in_cone(solve(problem).certificate.upper) == {}


def test_a_timeout_counts_against_the_share_solved():
    solved = tables(records_of(rows_with(0, (64, 20), timeouts=2, count=8)))[1]
    assert solved.rows == [["64", "20", "100 (8/8)", "75 (6/8)", "48", "-", "100", "-"]]


@pytest.mark.parametrize(("gap", "verdict"), [(27, "undecided"), (127, "agrees")])
def test_one_cell_cannot_deny_that_a_gap_passes_100_somewhere(gap, verdict):
    assert printed.GAPS["quadratic"][8, 640] == "102.3"
    assert gap_findings._rules_grow({(8, 640): [{"quadratic_gap": gap}] * 20}).verdict == verdict
