"""Section 5.2: what the Wasserstein, Chebyshev and sample average orders cost out of sample."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, Literal

from paper_checks.experiments.policy_findings import findings
from paper_checks.experiments.policy_tables import COLUMNS, DATA, POLICIES, records_of, tables
from paper_checks.experiments.report import (
    Report,
    report_of,
    require_among,
    require_counts,
    stored_rows,
)
from reformulate.errors import InputError
from reformulate.studies.runner import Study, run_study

# Raised whenever a task comes to mean something else, so that old folders are refused.
DESIGN = 1
# With fewer, a training fold's covariance is singular.
FEWEST_TRAINING = 4


def run_newsvendor(
    out: str | os.PathLike[str],
    *,
    samples: Sequence[int] = (10, 20, 40),
    trials: int = 5,
    data: Sequence[str] = ("lognormal",),
    policies: Sequence[str] = POLICIES[:3],
    folds: int = 5,
    test_samples: int = 20_000,
    gammas: Sequence[float] = (0, 0.25, 1),
    method: Literal["auto", "conic", "exact"] = "auto",
    seed: int = 0,
    **running: Any,
) -> Study:
    """A task is one policy on one training set. `running` holds the options of `run_study`."""
    from paper_checks.experiments.demand import MOST_DAYS, run_policy

    require_counts("--folds", [folds], 2)
    require_counts("--samples", samples, max(folds, -(-FEWEST_TRAINING * folds // (folds - 1))))
    require_counts("--trials", [trials])
    require_counts("--test-samples", [test_samples])
    require_among("--data", data, DATA)
    require_among("--policies", policies, POLICIES)
    require_among("--method", [method], ("auto", "conic", "exact"))
    if not gammas or not all(0 <= gamma < float("inf") for gamma in gammas):
        raise InputError("--gammas", f"they are {list(gammas)}", "list numbers that are 0 or more")
    # Every size gets its n-th trial before any gets the next, so a short run is balanced.
    order = product(
        range(trials),
        dict.fromkeys(data),
        sorted(set(samples)),
        [policy for policy in POLICIES if policy == "saa" or policy in policies],
    )
    tasks = [
        {"trial": trial, "data": source, "samples": size, "policy": policy}
        for trial, source, size, policy in order
        if source != "restaurant" or size <= MOST_DAYS
    ]
    if not tasks:
        cause = f"the restaurant has at most {MOST_DAYS} days to train on"
        raise InputError("--samples", cause, "give smaller sizes")
    shared: dict[str, Any] = {"folds": folds, "tests": test_samples, "method": method}
    shared["gammas"] = sorted(set(map(float, gammas)))
    settings = {"study": "newsvendor", "design": DESIGN, **shared}
    function = partial(run_policy, seed=seed, **shared)
    return run_study(function, tasks, out=out, settings=settings, seed=seed, **running)


def report_newsvendor(out: str | os.PathLike[str]) -> Report:
    """Write the tables and the comparison, from every row in the folder."""
    report = summarise(out)
    report.write(Path(out), COLUMNS)
    return report


def summarise(out: str | os.PathLike[str]) -> Report:
    rows = stored_rows(Path(out), "newsvendor")
    records = records_of(rows)
    return report_of(rows, records, tables(records), findings(records))
