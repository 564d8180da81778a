"""The newsvendor of Section 5.2 as a family, and Proposition 5 as printed, in its names."""

from __future__ import annotations

from typing import Any

from reformulate.indexed.derivation import ModelDerivation, derive_model
from reformulate.spec.family import Spec

FAMILY = """
name = "Multi-item newsvendor"

[family]
sizes = { K = [1, 3] }
assume = ["b > 0", "s > 0", "B > 0", "epsilon > 0", "0 < rho", "rho <= 1"]

[parameters]
symbols = ["b[K]", "s[K]", "B", "epsilon", "rho"]

[first_stage]
variables = ["x[K]"]
subject_to = ["x >= 0", "sum(x) <= B"]

[uncertainty]
variables = ["xi[K]"]
support = ["xi >= 0"]

[recourse]
variables = ["y[K]"]
minimize = "sum(y)"
subject_to = ["b * (x - xi) <= y", "s * (xi - x) <= y"]

[ambiguity]
kind = "wasserstein"
radius = "epsilon"

[risk]
kind = "cvar"
level = "rho"
"""
# The two block rows of T(x), h(x) and W.
T = ("(-diag(b))", "diag(s)")
H = ("(diag(b) @ x)", "(-diag(s) @ x)")
W = ("eye(K)", "eye(K)")
# The display has s for both the stock-out costs and the levels. The levels are r here.
SIGNS = {"x": 1, "lambda": 1, "r": 1, "theta": 0, "psi": 0, "phi": 0}


def derivation() -> ModelDerivation:
    return derive_model(Spec.parse(FAMILY))


def proposition_5(T: tuple[str, str] = T) -> dict[str, Any]:
    """The arguments of `compare_typed`. The middle block row of the display is two here."""
    middle = [
        [
            f"-{T[r]} / 2",
            *(f"{W[r]} @ diag(phi[i]) @ {W[c]}.T" for c in range(2)),
            f"({W[r]} @ psi[i] - {H[r]}) / 2",
        ]
        for r in range(2)
    ]
    corner = "r[i] + theta - ones(K) @ (psi[i] + phi[i]) + lambda * norm(xi_hat[i])**2"
    return {
        "objective": "theta + (epsilon**2 * lambda + sum(r[i], i) / I) / rho",
        "constraints": ["ones(K) @ x <= B"],
        "matrix": [
            ["lambda * eye(K)", *(f"-{block}.T / 2" for block in T), "-lambda * xi_hat[i]"],
            *middle,
            ["-lambda * xi_hat[i].T", *(f"({row[-1]}).T" for row in middle), corner],
        ],
    }
