"""The `verify` call: choose the claims, test them, and write out what refutes them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from reformulate.errors import InputError
from reformulate.problem.overrides import require_numbers
from reformulate.problem.standard import Problem
from reformulate.spec.writer import dumps
from verify.claims.catalogue import CLAIMS, is_of_every_set
from verify.claims.claim import Claim
from verify.claims.folders import require_folder, write_new
from verify.claims.harness import on_generated, on_problem
from verify.claims.report import ClaimReport, Report
from verify.claims.survey import Survey
from verify.claims.truth import require_distribution


def verify(
    problem: Problem | None = None,
    *,
    claims: Sequence[str | Claim] | str | Claim | None = None,
    examples: int = 100,
    seed: int = 0,
    out: str | Path | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Report:
    """Test claims, by default all of `CLAIMS`, on one problem or on `examples` generated ones each.

    Counterexamples are written as specs into the folder `out`, if one is given. `progress` is
    called with a claim's name, the number of problems tested and the number wanted.
    """
    chosen = choose(claims)
    if examples < 1:
        raise InputError("examples", f"it is {examples}", "ask for at least 1")
    if problem is not None:
        require_numbers(problem)
        require_distribution(problem)
    if out is not None:
        require_folder(out)
    reports, survey = [], Survey(seed)
    for claim in chosen:
        tell = partial(_tell, progress, claim.name, examples if problem is None else 1)
        tell(0)
        if problem is None:
            report = on_generated(
                claim, examples, seed, tell, survey if is_of_every_set(claim) else None
            )
        else:
            report = on_problem(claim, problem)
        reports.append(report if out is None else write_problem(report, Path(out)))
    return Report(tuple(reports), seed if problem is None else None)


def _tell(
    progress: Callable[[str, int, int], None] | None, name: str, wanted: int, tested: int
) -> None:
    if progress:
        progress(name, tested, wanted)


def choose(claims: Sequence[str | Claim] | str | Claim | None) -> list[Claim]:
    if claims is None:
        return list(CLAIMS.values())
    listed = [claims] if isinstance(claims, str | Claim) else list(claims)
    unknown = [each for each in listed if isinstance(each, str) and each not in CLAIMS]
    if unknown or not listed:
        cause = f"there is no claim named {unknown[0]!r}" if unknown else "none is named"
        raise InputError("claims", cause, "choose among " + ", ".join(CLAIMS))
    return [CLAIMS[each] if isinstance(each, str) else each for each in listed]


def write_problem(report: ClaimReport, folder: Path) -> ClaimReport:
    """Write the spec under a name that no other file has, so that nothing is lost."""
    if report.problem is None:
        return report
    kind = "counterexample" if report.verdict == "refuted" else "error"
    text = dumps(replace(report.problem, name=f"{report.name}: {kind}"))
    name = re.sub(r"[^\w-]+", "-", report.name)
    try:
        paths = write_new(folder, name, {"spec": (kind + "-{}.toml", text)}, "-")
    except InputError as error:
        return replace(report, unwritten=error)
    return replace(report, path=paths["spec"])
