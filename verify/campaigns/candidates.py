"""A candidate, on more instances than one process has time for."""

from __future__ import annotations

import contextlib
import hashlib
from dataclasses import asdict, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from reformulate.errors import InputError
from reformulate.relation import Relation
from reformulate.spec.matrices import from_matrices
from reformulate.spec.writer import dumps
from reformulate.studies.rows import Task
from verify.campaigns.batches import batches, run_batches, shortfalls
from verify.referee.instance import matrices
from verify.referee.judge import Ruling
from verify.referee.loading import split
from verify.referee.reading import Reading
from verify.referee.report import RefereeReport
from verify.referee.run import TIMEOUT, TOLERANCE, Case, require_run, resolved
from verify.referee.search import Search
from verify.referee.worker import Confined

BATCH = 200


def referee_campaign(
    candidate: str,
    claim: str,
    *,
    family: str = "complete",
    examples: int = 1000,
    seed: int = 0,
    out: str | Path | None = None,
    timeout: float = TIMEOUT,
    tolerance: float = TOLERANCE,
    **running: Any,
) -> RefereeReport:
    """As `referee`; `running` takes `run_study`'s `workers` and the like.

    The candidate is "FILE.py:FUNCTION", and every worker must see that file at the same path. With
    `out`, finished batches are kept there and are not run again.
    """
    if not isinstance(candidate, str) or not isinstance(family, str):
        raise InputError("campaign", "it takes names, not objects", 'write "FILE.py:NAME"')
    case = Case(_absolute(candidate), claim, timeout, tolerance)
    require_run(examples, seed, out)
    with resolved(family), contextlib.closing(Confined(candidate, timeout)) as worker:
        worker.start()  # A file that cannot be imported is refused once, and not by every batch.
    settings = {"candidate": _fingerprint(candidate), "family": _fingerprint(family)}
    settings |= {"claim": claim, "timeout": str(timeout), "tolerance": str(tolerance)}
    search = Search(case.judge(worker), examples, seed, family="the given family")
    function = partial(_batch, case, _absolute(family))
    study = run_batches(function, batches(examples, BATCH), out, settings, seed, running)
    for batch in (row.value for row in study.rows if row.status == "done"):
        search.family = batch["family"]
        for ruling in map(_restored, batch["drawn"]):
            search.rulings.setdefault(dumps(ruling.problem), ruling)
        for ruling in map(_restored, batch["shrunk"]):
            search.note(ruling)
    report, notes = case.report(search, out), shortfalls(study, {})
    verdict = "inconclusive" if notes and report.verdict == "held" else report.verdict
    return replace(report, verdict=verdict, notes=(*report.notes, *(f"{n}." for n in notes)))


def _absolute(reference: str) -> str:
    return "{}:{}".format(*split(reference)) if ".py" in reference else reference


def _fingerprint(reference: str) -> str:
    """So that batches of a file's earlier contents are not taken for those of its present ones."""
    if ".py" not in reference:
        return reference
    path, name = split(reference)
    return f"{path.name}:{name}, SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"


def _batch(case: Case, family: str, task: Task, seed: int) -> dict[str, Any]:
    search = case.search(family, task["examples"], seed)
    return {
        "family": search.family,
        "drawn": list(map(_stored, search.rulings.values())),
        "shrunk": [_stored(ruling) for ruling in (search.counterexample, search.fault) if ruling],
    }


def _stored(ruling: Ruling) -> dict[str, Any]:
    data = {name: array.astype(str).tolist() for name, array in matrices(ruling.problem).items()}
    return vars(ruling) | {
        "problem": data | {"radius": str(getattr(ruling.problem.ambiguity, "radius", 0))},
        **({"maximizes": True} if ruling.problem.maximizes else {}),
        "truth": list(map(str, ruling.truth)),
        "readings": list(map(asdict, ruling.readings)),
    }


def _restored(stored: dict[str, Any]) -> Ruling:
    fields, problem = dict(stored), from_matrices(**stored["problem"], validate=False)
    fields |= {
        "problem": replace(problem, maximizes=fields.pop("maximizes", False)),
        "truth": tuple(float(end) if "inf" in end else Fraction(end) for end in stored["truth"]),
        "readings": tuple(Reading(**r | {"cone": Relation(r["cone"])}) for r in stored["readings"]),
    }
    return Ruling(**fields)
