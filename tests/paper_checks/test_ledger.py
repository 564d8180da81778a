import json
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

import reformulate
from paper_checks import Erratum, Evidence, Ledger, Row, check_paper
from paper_checks.checking import PASSAGES, STATEMENTS, look_up
from paper_checks.ledger.checks import Check, Effort, Once, Statement, Survey
from paper_checks.statements import catalogue
from reformulate.cli.main import main
from reformulate.errors import InputError, Undecided
from tests.support.cases import ROOT
from verify.claims.claim import Refuted, Vacuous

HOLDING = {
    *("Theorem 1", "Remark 1", "Example 1", "Corollary 1"),
    *(f"Lemma {n}" for n in (1, 2, 3, 4)),
    *(f"Proposition {n}" for n in (1, 3, 5)),
}


@pytest.fixture(scope="module")
def ledger():
    return check_paper(quick=True)


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_every_statement_holds_or_is_a_misprint(ledger):
    assert len(ledger.statements) == 23
    expected = {name: "holds" if name in HOLDING else "misprint" for name in STATEMENTS}
    assert {row.name: row.verdict for row in ledger.statements} == expected
    assert [(row.name, row.verdict) for row in ledger.passages] == list(
        zip(PASSAGES, ("undecided", "misprint", "misprint"), strict=True)
    )
    assert ledger.verdict == "misprint"


def test_a_property_test_gives_its_count_and_is_called_evidence(ledger):
    for row in ledger.statements:
        tests = [each for each in row.results if each.method == "property test"]
        assert tests and "evidence and not a proof" in row.evidence
        assert all(each.decided and f"{each.decided} decided" in row.evidence for each in tests)
    assert "names no level" in ledger.passages[0].evidence


def test_the_errata_page_lists_exactly_what_the_checks_find(ledger):
    sections = dict(
        re.findall(r"^## ([^\n]+)\n(.*?)(?=^## |\Z)", page("results/errata.md"), re.M | re.S)
    )
    statuses = {"Confirmed": "confirmed", "Dismissed": "dismissed", "Left open": "undecided"}
    listed = [
        (key, statuses[heading])
        for heading, text in sections.items()
        for key in re.findall(r"^\| `([a-z0-9-]+)` \|", text, re.M)
    ]
    assert sorted(listed) == sorted((e.key, e.status) for row in ledger.rows for e in row.errata)


@pytest.mark.parametrize(
    ("key", "printed", "true"),
    [
        ("theorem-6-cost", 1, 4),
        ("example-2-label", 0.5, 1),
        ("example-2-sign", 2, 4),
        ("example-3-label", 0.5, 1),
        ("proposition-4-offset", 1.625, 1.25),
        ("proposition-4-price", 0.25, 1.25),
        ("proposition-6-covariance", 20**0.5, 10),
    ],
)
def test_a_counterexample_is_a_spec_that_solves_to_the_true_value(ledger, key, printed, true):
    (found,) = (e.as_printed for row in ledger.rows for e in row.errata if e.key == key)
    said = re.search(r"value (\S+) in floating point, .* certified true value is (\S+)", found.text)
    assert found.method == "floating-point instance"
    assert tuple(map(float, said.groups())) == pytest.approx((printed, true), abs=5e-3)
    solution = reformulate.solve(reformulate.loads(found.spec), method="exact")
    assert solution.lower == pytest.approx(true, abs=1e-5)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_report_compiles_with_no_overfull_box(ledger, tmp_path):
    odd = Evidence("property test", "undecided", r"the check raised `\x_{a}` & 100% #" + "9" * 300)
    rows = (*ledger.passages, Row("Section 9", "A claim.", (odd,), ()))
    (tmp_path / "ledger.tex").write_text(replace(ledger, passages=rows).to_latex())
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "ledger.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert "Overfull" not in (tmp_path / "ledger.log").read_text(errors="replace")


def test_the_text_fits_a_terminal_and_ends_with_the_table(ledger):
    text = str(ledger)
    assert max(map(len, text.splitlines())) <= 100
    table = text[text.index("\nStatement  ") :]
    assert all(re.search(rf"^{row.name} +{row.verdict} ", table, re.M) for row in ledger.rows)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        *[(t, ["Theorem 2"]) for t in ("Theorem 2", "theorem2", "THM-2", "t2", " Theorm 2.")],
        ("Prop. 6", ["Proposition 6"]),
        ("cor_1", ["Corollary 1"]),
        ("corollaries", ["Corollary 1", "Corollary 2"]),
        ("remark", ["Remark 1"]),
        ("s3.4", ["Section 3.4"]),
        ("section 5", ["Section 5.1", "Section 5.2"]),
    ],
)
def test_names_are_forgiven(text, names):
    assert look_up(text) == names


@pytest.mark.parametrize("text", ["Theorem 8", "Theorem 11", "2", "", "axiom 1", [], ["l1", "l9"]])
def test_an_unknown_name_is_refused_before_any_check(text):
    with pytest.raises(InputError, match="statement"):
        check_paper(text, progress=pytest.fail)


def test_the_command_prints_json_and_passes_a_misprint(capsys):
    assert main(["paper", "Theorem", "7", "lemma3,l4", "--quick", "--seed", "5", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report == json.loads(
        json.dumps(check_paper(["l3", "l4", "t7"], quick=True, seed=5).to_json())
    )
    assert [row["verdict"] for row in report["statements"]] == ["holds", "holds", "misprint"]


@pytest.mark.parametrize(
    ("arguments", "status", "shown"),
    [
        (["lemma 3", "--format", "latex"], 0, r"\end{document}"),
        (["section 3.4"], 3, "levels 0 to 3"),
        (["section 3.4", "lemma 3"], 0, "Section 3.4: undecided"),
        (["lemma 5"], 2, "Lemma 4"),
        (["--json", "--format", "latex"], 2, "leave one out"),
    ],
)
def test_exit_statuses(capsys, arguments, status, shown):
    assert main(["paper", *arguments, "--quick"]) == status
    assert shown in " ".join("".join(capsys.readouterr()).split())


def raising(error):
    def judge(*_):
        raise error

    return judge


@pytest.mark.parametrize(
    ("error", "status"), [(Refuted("why"), 1), (Undecided("why"), 3), (KeyError("why"), 3)]
)
def test_a_failing_statement_sets_the_exit_status(monkeypatch, capsys, error, status):
    broken = Statement("Lemma 3", "A claim.", (Check(Once("arithmetic", raising(error)), None),))
    monkeypatch.setattr(catalogue, "CATALOGUE", {"Lemma 3": broken})
    assert main(["paper", "--format", "json"]) == status
    assert "why" in json.loads(capsys.readouterr().out)["statements"][0]["evidence"]


@pytest.mark.parametrize(
    "survey",
    [
        Survey("", raising(Vacuous("")), lambda dice: dice.random()),
        Survey("", raising(Undecided("")), lambda dice: dice.random()),
        Survey("", raising(KeyError("")), lambda dice: dice.random()),
        Survey("", lambda *_: None, lambda dice: "the same each time"),
    ],
)
def test_what_was_not_decided_never_counts(survey):
    assert Statement("", "", (Check(survey, None),)).check(Effort(10, 0)).verdict == "undecided"


def test_a_mend_that_is_not_shown_to_hold_confirms_nothing():
    wrong, unsure = (Evidence("arithmetic", outcome, "") for outcome in ("refuted", "undecided"))
    rows = [Row("", "", (), (Erratum("", "", "", "", wrong, mend),)) for mend in (None, unsure)]
    assert [row.verdict for row in rows] == ["refuted", "undecided"]
    assert Ledger((rows[1],), (rows[0],), 0, True).verdict == "refuted"
