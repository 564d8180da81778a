"""Certificates, specs and study folders of version 1 open whole."""

import json
import math
import re
import shutil
from fractions import Fraction
from pathlib import Path

import pytest

from reformulate import dumps, load, loads, run_study
from reformulate.studies.rows import seed_for
from reformulate.studies.store import read_rows
from tests.release.pinned import STORED, matrices, stored
from tests.support.manual import run_line
from verify.checker import check, check_copositive

BOUNDS, MATRICES = stored("bounds.json"), stored("matrices.json")
STUDIES = sorted(str(path.parent.relative_to(STORED)) for path in STORED.rglob("study.json"))


def number(text):
    return float(text) if "inf" in text else Fraction(text)


def problem_of(name):
    return load(STORED / "certificates" / f"{name}.toml")


@pytest.mark.parametrize("name", BOUNDS)
def test_a_certificate_proves_the_same_bounds(name):
    report = check(problem_of(name), STORED / "certificates" / f"{name}.json")
    assert report.accepted, report
    assert [report.lower, report.upper] == [number(text) for text in BOUNDS[name]]


@pytest.mark.parametrize("name", BOUNDS)
def test_a_certificate_proves_no_more(name):
    for side, bound, step in zip(("lower", "upper"), BOUNDS[name], (1, -1), strict=True):
        if abs(number(bound)) < math.inf:
            certificate = stored(f"certificates/{name}.json")
            certificate[side]["value"] = str(number(bound) + Fraction(step, 10**30))
            assert not check(problem_of(name), certificate).accepted


def test_the_certificates_hold_every_kind_of_proof():
    text = "".join((STORED / "certificates" / f"{name}.json").read_text() for name in BOUNDS)
    assert set(re.findall(r'"(?:kind|rule|node)":"([^"]+)"', text)) == {
        *("minorants", "limit-minorants", "branch", "minorant"),
        *("levels", "sample-average", "responses", "vertices", "quadratic", "unbounded"),
        *("leaf", "concave", "monotone", "vanishing"),
    }
    for part in ('"cuts":[{', '"directions":[{', '"base":{', '"value":"inf"', '"value":"-inf"'):
        assert part in text


def test_a_proof_of_copositivity_is_accepted():
    horn = stored("horn.json")
    assert check_copositive(horn["matrix"], horn["proof"]).accepted


@pytest.mark.parametrize("spec", MATRICES)
def test_a_spec_gives_the_same_matrices(spec, folder):
    # The one large table is not stored twice. Its numbers are pinned by the matrices.
    if "yaz.csv" in Path(spec).read_text(encoding="utf-8"):
        assert run_line("reformulate example restaurant -o bundled") == 0
        shutil.copy("bundled/data/yaz.csv", "specs/data")
    problem = load(spec)
    assert matrices(problem) == MATRICES[spec]
    assert matrices(loads(dumps(problem))) == MATRICES[spec]


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_opens_whole(study):
    lines = (STORED / study / "rows.jsonl").read_text().split("\n")[:-1]
    latest = {json.dumps(row["task"]): row for row in map(json.loads, lines)}
    rows = read_rows(STORED / study)
    assert len(rows) == len(latest) > 0
    for row, line in zip(rows, latest.values(), strict=True):
        assert {key: getattr(row, key) for key in line} == line


def test_a_study_resumes(folder):
    """Task 1 was retried, task 2 has failed, and the row of task 4 was cut short."""
    tasks = [{"n": n} for n in range(5)]
    options = {"out": "studies/own", "settings": {"radius": 0.1}, "seed": 7, "workers": 1}
    study = run_study(lambda task, seed: "new", tasks, **options)
    assert study.reused == 4
    assert [row.value for row in study.rows] == [{"v": 0}, {"v": 1}, None, {"v": math.inf}, "new"]
    assert [row.seed for row in study.rows] == [seed_for(task, 7) for task in tasks]
    retried = run_study(lambda task, seed: "again", tasks, retry=True, **options)
    assert (retried.reused, retried.rows[2].value) == (4, "again")
