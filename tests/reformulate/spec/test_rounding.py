import json
from fractions import Fraction

import numpy as np
import pytest

from reformulate.cli.main import main
from reformulate.spec.file import loads
from tests.support.specs import NEWSVENDOR, contents, edited, refusal


def spec(support, rows):
    return edited(
        *('"xi[2]"', f'"xi[{len(rows[0])}]"', "y >= xi - x", "y >= xi[:2] - x"),
        *('["0 <= xi <= 8"]', json.dumps(support), "[[1, 2], [3, 4]]", json.dumps(rows)),
    )


def rounded(support, rows):
    assert "outside the support" in refusal(loads, spec(support, rows))
    with pytest.warns(UserWarning, match=r"moved \d+ of \d+ samples onto the support"):
        return loads(spec(support, rows), round_samples=True).uncertainty.samples


@pytest.mark.parametrize(("precision", "most"), [(np.float64, 1e-15), (np.float32, 2e-7)])
def test_draws_from_a_simplex_land_on_it(precision, most):
    rows = np.random.default_rng(1).dirichlet([0.2] * 5, 50).astype(precision).tolist()
    samples = rounded(["xi >= 0", "sum(xi) == 1"], rows)
    assert set(samples.sum(axis=1)) == {1} and samples.min() >= 0
    assert abs(samples.astype(float) - rows).max() < most


def test_rows_that_share_entries_hold_together():
    first, second = np.random.default_rng(2).random((2, 20))
    rows = np.column_stack([first, second, first + second, first - second]).tolist()
    samples = rounded(["xi[2] == xi[0] + xi[1]", "xi[3] == xi[0] - xi[1]"], rows)
    assert all((c, d) == (a + b, a - b) for a, b, c, d in samples)
    assert abs(samples.astype(float) - rows).max() < 1e-15


def test_only_what_is_outside_moves():
    samples = rounded(["0 <= xi <= 0.3"], [[0.1 + 0.2, 0.25], [0.125, 0.3 - 0.1 - 0.2]])
    assert samples.tolist() == [[Fraction(3, 10), 0.25], [0.125, 0]]
    assert contents(loads(NEWSVENDOR, round_samples=True)) == contents(loads(NEWSVENDOR))


@pytest.mark.parametrize(
    ("support", "rows"),
    [
        (["sum(xi) == 1"], [[0.5, 0.50001]]),
        (["xi >= 0"], [[1e15, -0.001]]),
        (["xi >= 0"], [[1, 1e15], [1, 2], [1, -0.001]]),
        (["xi >= 0"], [[1e-20, -1e-20]]),
    ],
)
def test_more_than_a_rounding_error_is_still_refused(support, rows):
    assert "outside the support" in refusal(loads, spec(support, rows), round_samples=True)


def test_check_gets_the_samples_that_solve_had(tmp_path, capsys):
    path, proof = tmp_path / "simplex.toml", str(tmp_path / "proof.json")
    rows = np.random.default_rng(0).dirichlet([1, 1], 5).tolist()
    path.write_text(spec(["xi >= 0", "sum(xi) == 1"], rows))
    assert main(["solve", str(path), "--round-samples", "--certificate", proof]) == 0
    moved = capsys.readouterr().err
    assert main(["check", str(path), proof, "--round-samples"]) == 0
    assert "The largest move is" in moved and moved in capsys.readouterr().err
    assert main(["check", str(path), proof]) == 2
