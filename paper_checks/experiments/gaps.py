"""Section 5.1: how far the first cone and the decision rules are from the exact value."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from paper_checks.experiments.gap_findings import findings
from paper_checks.experiments.gap_tables import COLUMNS, METHODS, records_of, tables
from paper_checks.experiments.report import (
    Report,
    report_of,
    require_among,
    require_counts,
    stored_rows,
)
from reformulate.studies.runner import Study, run_study

FAMILIES = ("paper", "mixed")
# Raised whenever a task comes to mean something else, so that old folders are refused.
DESIGN = 1


def run_gaps(
    out: str | os.PathLike[str],
    *,
    dimensions: Sequence[int] = (1, 2, 4, 8),
    samples: Sequence[int] = (5, 10, 20),
    instances: int = 5,
    families: Sequence[str] = ("paper",),
    methods: Sequence[str] = METHODS,
    seed: int = 0,
    **running: Any,
) -> Study:
    """A task is one method on one instance. `running` holds the options of `run_study`."""
    require_counts("--dimensions", dimensions)
    require_counts("--samples", samples)
    require_counts("--instances", [instances])
    require_among("--families", families, FAMILIES)
    require_among("--methods", methods, METHODS)
    from paper_checks.experiments.hinges import measure

    # A gap needs a bracket on the true value, and these two give one.
    chosen = {*methods} if "first_cone" in methods else {*methods, "exact"}
    # Every cell gets its n-th instance before any gets the next, so a short run is balanced.
    order = product(
        range(instances),
        sorted(set(dimensions)),
        sorted(set(samples)),
        dict.fromkeys(families),
        [method for method in METHODS if method in chosen],
    )
    keys = ("instance", "dimension", "samples", "family", "method")
    tasks = [dict(zip(keys, task, strict=True)) for task in order]
    settings = {"study": "gaps", "design": DESIGN}
    function = partial(measure, seed=seed)
    return run_study(function, tasks, out=out, settings=settings, seed=seed, **running)


def report_gaps(out: str | os.PathLike[str]) -> Report:
    """Write the tables and the comparison, from every row in the folder."""
    report = summarise(out)
    report.write(Path(out), COLUMNS)
    return report


def summarise(out: str | os.PathLike[str]) -> Report:
    rows = stored_rows(Path(out), "gaps")
    records = records_of(rows)
    return report_of(rows, records, tables(records), findings(records))
