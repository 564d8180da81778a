"""The theorems, on more instances than one process has time for."""

from __future__ import annotations

import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from reformulate.errors import InputError
from reformulate.problem.standard import Problem
from reformulate.spec.family import Spec, spec_text
from reformulate.spec.file import loads
from reformulate.spec.writer import dumps
from reformulate.studies.rows import Task
from reformulate.studies.runner import Study
from verify.campaigns.batches import batches, run_batches, shortfalls
from verify.claims.catalogue import CLAIMS, is_of_every_set
from verify.claims.claim import Claim
from verify.claims.folders import require_folder
from verify.claims.harness import DECIDED_SHARE, on_family, on_generated
from verify.claims.report import ClaimReport, Report, Verdict
from verify.claims.run import choose, write_problem
from verify.claims.survey import EXAMPLES, FamilySurvey, Survey
from verify.strategies import classify

BATCH = 100


def verify_campaign(
    *,
    claims: Sequence[str] | str | None = None,
    family: Spec | None = None,
    examples: int = 1000,
    seed: int = 0,
    out: str | Path | None = None,
    **running: Any,
) -> Report:
    """As `verify`, in batches that run side by side.

    Args:
        claims: With `examples` and `seed`, as for `verify`.
        family: What `load_family` gives, in place of the claims' own instances.
        out: A folder in which finished batches are kept, and are not run again.
        running: `workers` and the other options of `run_study`.

    Returns:
        One report on all batches.

    Example:
        >>> import verify
        >>> verify.verify_campaign(claims="exactness", examples=2, workers=1).verdict
        'held'
    """
    chosen = list({claim.name: claim for claim in choose(claims)}.values())
    if any(CLAIMS.get(claim.name) is not claim for claim in chosen):
        raise InputError("claims", "a campaign takes names", "choose among " + ", ".join(CLAIMS))
    if examples < 1:
        raise InputError("examples", f"it is {examples}", "ask for at least 1")
    if out is not None:
        require_folder(out)
    tasks = [{"claim": c.name, **batch} for batch in batches(examples, BATCH) for c in chosen]
    settings = {"campaign": "claims"} | ({"family": family.text()} if family else {})
    study = run_batches(partial(_batch, family), tasks, out, settings, seed, running)
    reports = [_merged(claim, study, examples) for claim in chosen]
    return Report(tuple(r if out is None else write_problem(r, Path(out)) for r in reports), seed)


def _batch(family: Spec | None, task: Task, seed: int) -> dict[str, Any]:
    claim, held = CLAIMS[task["claim"]], dict[str, list[str]]()
    examples = () if task["batch"] else claim.examples
    watched = replace(claim, check=partial(_watched, claim, held), examples=examples)
    survey = Survey(seed, () if task["batch"] else EXAMPLES) if is_of_every_set(claim) else None
    if family is None:
        report = on_generated(watched, task["examples"], seed, survey=survey)
    else:
        report = on_family(watched, FamilySurvey(family, seed), task["examples"], lambda _: None)
    keys = ("verdict", "examples", "undecided", "vacuous", "evidence", "seconds")
    spec = report.problem and spec_text(report.problem)
    return {key: getattr(report, key) for key in keys} | {"held": held, "spec": spec}


def _watched(claim: Claim, held: dict[str, list[str]], problem: Problem) -> str:
    """Batches may meet the same instance, which must count once."""
    evidence = claim.check(problem)
    held[hashlib.sha256(dumps(problem).encode()).hexdigest()[:16]] = sorted(classify(problem))
    return evidence


def _merged(claim: Claim, study: Study, wanted: int) -> ClaimReport:
    done = [r.value for r in study.rows if r.status == "done" and r.task["claim"] == claim.name]
    held = {digest: classes for batch in done for digest, classes in batch["held"].items()}
    decided, needed = sum(batch["examples"] for batch in done), math.ceil(DECIDED_SHARE * wanted)
    notes = shortfalls(study, {"claim": claim.name})
    verdicts = {batch["verdict"] for batch in done}
    # A family may have few instances that the claim speaks of, or none.
    if decided < needed and verdicts not in ({"held"}, {"not applicable"}):
        notes.append(f"too few examples were decided: {decided} of the {needed} needed")
    verdict: Verdict = "inconclusive" if notes else "held" if decided else "not applicable"
    shown = [batch for batch in done if batch["spec"]]
    shown.sort(key=lambda batch: (batch["verdict"] != "refuted", len(batch["spec"])))
    if shown:
        verdict, notes = shown[0]["verdict"], [shown[0]["evidence"]]
    elif decided > len(held):
        notes.append(f"{decided - len(held)} more were repeats, across batches")
    return ClaimReport(
        claim.name,
        claim.statement,
        verdict,
        examples=len(held) + (verdict == "refuted"),
        undecided=sum(batch["undecided"] for batch in done),
        vacuous=sum(batch["vacuous"] for batch in done),
        evidence="; ".join(notes),
        seconds=sum(batch["seconds"] for batch in done),
        coverage=dict(sorted(Counter(c for classes in held.values() for c in classes).items())),
        problem=loads(shown[0]["spec"]) if shown else None,
    )
