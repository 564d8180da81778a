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
from reformulate.problem.standard import Problem
from reformulate.relation import Relation
from reformulate.spec.family import Spec, spec_text
from reformulate.spec.file import loads
from reformulate.spec.matrices import from_matrices
from reformulate.studies.rows import Task
from verify.campaigns.batches import batches, run_batches, shortfalls
from verify.referee.judge import Ruling
from verify.referee.loading import split
from verify.referee.reading import Reading
from verify.referee.report import RefereeReport
from verify.referee.run import TIMEOUT, TOLERANCE, Case, require_run
from verify.referee.search import Search
from verify.referee.simpler import size
from verify.referee.sources import resolved
from verify.referee.worker import Confined

BATCH = 200


def referee_campaign(
    candidate: str,
    claim: str,
    *,
    family: str | Spec = "complete",
    examples: int = 1000,
    seed: int = 0,
    out: str | Path | None = None,
    timeout: float = TIMEOUT,
    tolerance: float = TOLERANCE,
    **running: Any,
) -> RefereeReport:
    """As `referee`, in batches that run side by side.

    Args:
        candidate: "FILE.py:FUNCTION". Every worker must see that file at the same path.
        claim: With `family`, `examples`, `seed`, `timeout` and `tolerance`, as for `referee`.
        out: A folder in which finished batches are kept, and are not run again.
        running: `workers` and the other options of `run_study`.

    Returns:
        One report on all batches.

    Example:
        >>> import pathlib, tempfile, verify
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "mine.py").write_text("big = lambda d: 1e9")
        ...     name = f"{folder}/mine.py:big"
        ...     verify.referee_campaign(name, "upper", examples=3, workers=1).verdict
        'held'
    """
    if not isinstance(candidate, str) or not isinstance(family, str | Spec):
        raise InputError("campaign", "it takes names, not objects", 'write "FILE.py:NAME"')
    case = Case(_absolute(candidate), claim, timeout, tolerance)
    require_run(examples, seed, out)
    with resolved(family) as found, contextlib.closing(Confined(candidate, timeout)) as worker:
        worker.start()  # A file that cannot be imported is refused once, and not by every batch.
        if isinstance(found, Problem) and found.written and ".py" not in str(family):
            raise InputError("campaign", "the spec is one instance", "leave the workers out")
        family = found if isinstance(found, Spec) else _absolute(str(family))
        settings = {"candidate": _fingerprint(candidate), "family": _fingerprint(family)}
        settings |= {"claim": claim, "timeout": str(timeout), "tolerance": str(tolerance)}
        search = Search(case.judge(worker), examples, seed, family="the given family")
        function = partial(_batch, case, family)
        study = run_batches(function, batches(examples, BATCH), out, settings, seed, running)
        _gather(search, [row.value for row in study.rows if row.status == "done"])
    report, notes = case.report(search, out), shortfalls(study, {})
    verdict = "inconclusive" if notes and report.verdict == "held" else report.verdict
    return replace(report, verdict=verdict, notes=(*report.notes, *(f"{n}." for n in notes)))


def _gather(search: Search, done: list[dict[str, Any]]) -> None:
    """Batches keep no proofs, so the simplest counterexamples are tried again here."""
    shrunk: list[Ruling] = []
    for batch in done:
        search.family = batch["family"]
        for ruling in map(_restored, batch["drawn"]):
            search.rulings.setdefault(spec_text(ruling.problem), ruling)
        shrunk += map(_restored, batch["shrunk"])
    for ruling in sorted(shrunk, key=lambda each: size(each.problem)):
        search.note_fault(ruling)
        is_next = ruling.outcome == "refuted" and search.counterexample is None
        if is_next and (again := search.accuse(ruling)).suspect:
            search.rulings[spec_text(ruling.problem)] = again


def _absolute(reference: str) -> str:
    return "{}:{}".format(*split(reference)) if ".py" in reference else reference


def _fingerprint(reference: str | Spec) -> str:
    """So that batches of a file's earlier contents are not taken for those of its present ones."""
    if isinstance(reference, Spec):
        return reference.text()
    if ".py" not in reference:
        return reference
    path, name = split(reference)
    return f"{path.name}:{name}, SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"


def _batch(case: Case, family: str | Spec, task: Task, seed: int) -> dict[str, Any]:
    with resolved(family) as found:
        search = case.search(found, task["examples"], seed)
    return {
        "family": search.family,
        "drawn": list(map(_stored, search.rulings.values())),
        "shrunk": [_stored(ruling) for ruling in (search.counterexample, search.fault) if ruling],
    }


def _stored(ruling: Ruling) -> dict[str, Any]:
    return {key: value for key, value in vars(ruling).items() if key != "shown"} | {
        "problem": spec_text(ruling.problem),
        "truth": list(map(str, ruling.truth)),
        "readings": list(map(asdict, ruling.readings)),
        "box": [[j, *map(str, ends)] for j, ends in ruling.box.items()],
    }


def _restored(stored: dict[str, Any]) -> Ruling:
    """Release 0.1.0 stored the paper's matrices for a problem, and no box."""
    kept = stored["problem"]
    fields: dict[str, Any] = stored | {
        "problem": loads(kept) if isinstance(kept, str) else from_matrices(**kept, validate=False),
        "truth": tuple(float(end) if "inf" in end else Fraction(end) for end in stored["truth"]),
        "readings": tuple(Reading(**r | {"cone": Relation(r["cone"])}) for r in stored["readings"]),
        "box": {j: (Fraction(low), Fraction(high)) for j, low, high in stored.get("box", ())},
    }
    return Ruling(**fields)
