import numpy as np
import pytest

from reformulate.proofs.definite import is_clearly_definite


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("digits", "shift"), [(20, 1), (20, -1), (80, -1), (0, 0), (80, 10**60)])
def test_rounding_never_passes_a_matrix_that_is_barely_indefinite(seed, digits, shift):
    factor = np.random.default_rng(seed).integers(1, 9, (10, 9))
    singular = (factor @ factor.T).tolist()
    entries = {
        (i, j): singular[i][j] * 10**digits + shift * (i == j)
        for j in range(10)
        for i in range(j + 1)
    }
    assert is_clearly_definite(entries, 10) == (shift > 0)
