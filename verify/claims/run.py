"""The `verify` call: choose the claims, test them, and write out what refutes them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from reformulate.errors import InputError
from reformulate.problem.standard import Problem
from reformulate.spec.family import Spec, spec_of
from verify.claims.catalogue import CLAIMS, is_of_every_set
from verify.claims.claim import Claim
from verify.claims.folders import require_folder, write_new
from verify.claims.harness import on_family, on_generated, on_problem
from verify.claims.report import ClaimReport, Report
from verify.claims.survey import FamilySurvey, Survey
from verify.strategies.classes import require_distribution

EXAMPLES, FAMILY_EXAMPLES = 100, 20


def verify(
    problem: Problem | Spec | None = None,
    *,
    claims: Sequence[str | Claim] | str | Claim | None = None,
    examples: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Report:
    """Test the theorems against an exact oracle.

    Args:
        problem: One problem, or a family from `load_family`. By default, generated problems.
        claims: Names in `CLAIMS`, or claims of your own. By default all of `CLAIMS`.
        examples: Instances for each claim: 100, or 20 of a family.
        seed: The seed of the instances.
        out: A folder in which counterexamples are written as specs.
        progress: Called with a claim's name, the number tested and the number wanted.

    Returns:
        A report, with a verdict for each claim and one for all.

    Example:
        >>> verify(claims="upper-bound", examples=3).verdict
        'held'
    """
    chosen, family = choose(claims), None
    if isinstance(problem, Problem) and problem.symbols:
        problem = spec_of(problem)
    if isinstance(problem, Spec):
        family = FamilySurvey(problem, seed) if problem.is_family else None
        problem = None if family else problem.problem()
    if examples is None:
        examples = FAMILY_EXAMPLES if family else EXAMPLES
    if examples < 1:
        raise InputError("examples", f"it is {examples}", "ask for at least 1")
    if problem is not None:
        require_distribution(problem)
    if out is not None:
        require_folder(out)
    reports, survey = [], Survey(seed)
    for claim in chosen:
        tell = partial(_tell, progress, claim.name, examples if problem is None else 1)
        tell(0)
        if family:
            report = on_family(claim, family, examples, tell)
        elif problem is None:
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
    text = spec_of(report.problem).named(f"{report.name}: {kind}").text()
    name = re.sub(r"[^\w-]+", "-", report.name)
    try:
        paths = write_new(folder, name, {"spec": (kind + "-{}.toml", text)}, "-")
    except InputError as error:
        return replace(report, unwritten=error)
    return replace(report, path=paths["spec"])
