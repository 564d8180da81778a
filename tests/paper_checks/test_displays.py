import pytest

from paper_checks.displays import completely_positive, copositive, infinite_gap
from paper_checks.displays.comparison import Finding, compare_example_1
from paper_checks.displays.notation import N2, J, Q, Qx, i
from reformulate.algebra.compare import compare
from reformulate.algebra.expression import vector
from reformulate.derivation import by_entries, lifting, worst_case
from reformulate.derivation.chain import fix_decision
from reformulate.derivation.derive import clear_caches, derive
from reformulate.derivation.structure import Structure

MISPRINTED = ["Theorem 2", "Proposition 2, copositive program", "Theorem 5", "Corollary 2"]
RIGHT = ["Proposition 1", "Proposition 2, completely positive program", "Example 1"]


def findings():
    return {finding.name: finding for finding in compare_displays()}


def compare_displays():
    dual = "completely-positive"
    pairs = {
        "Theorem 2": (copositive.theorem_2(), fix_decision(derive().blocks)),
        "Proposition 1": (completely_positive.proposition_1(), derive(program=dual).blocks),
        "Proposition 2, copositive program": (
            copositive.copositive_with_delta(),
            fix_decision(derive(delta=True).blocks),
        ),
        "Proposition 2, completely positive program": (
            completely_positive.completely_positive_with_delta(),
            derive(program=dual, delta=True).blocks,
        ),
        "Theorem 5": (copositive.theorem_5(), derive(delta=True).blocks),
        "Corollary 2": (
            copositive.corollary_2(),
            derive(Structure(risk="disutility"), delta=True).blocks,
        ),
    }
    by_blocks = (Finding(name, compare(*pair)) for name, pair in pairs.items())
    return (*by_blocks, compare_example_1(infinite_gap.example_1()))


@pytest.fixture
def plant(monkeypatch):
    clear_caches()
    yield monkeypatch.setattr
    clear_caches()


def test_the_displays_hold_but_for_one_block():
    found = findings()
    verdicts = {name: finding.verdict for name, finding in found.items()}
    assert verdicts == dict.fromkeys(MISPRINTED, "misprint") | dict.fromkeys(RIGHT, "holds")
    for name in MISPRINTED:
        assert [difference.block for difference in found[name].differences] == [(2, 0)]
        assert "block (3, 1)" in found[name].evidence
        assert "N2 + J and N2" in found[name].evidence
    psi = vector("psi", N2 + J, i)
    assert found["Theorem 2"].differences[0].difference == (psi.T @ Qx - psi.T @ Q) / 2


@pytest.mark.parametrize(
    ("module", "name"),
    [(worst_case, "priced_moments"), (worst_case, "priced_offsets"), (lifting, "priced")],
)
def test_a_wrong_factor_in_the_engine_is_not_taken_for_a_misprint(plant, module, name):
    right = getattr(module, name)
    plant(module, name, lambda *arguments: 2 * right(*arguments))
    assert findings()["Theorem 2"].verdict == "refuted"


def test_a_wrong_factor_by_entries_refutes_the_example(plant):
    right = by_entries.half_hessian
    plant(by_entries, "half_hessian", lambda quadratic, z: right(2 * quadratic, z))
    found = findings()["Example 1"]
    assert found.verdict == "refuted"
    assert "entry (1, 2): typed -1/2, derived -1" in found.evidence
