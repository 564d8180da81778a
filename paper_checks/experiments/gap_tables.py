"""Tables 1 to 3, from the rows of the gaps experiment."""

from __future__ import annotations

import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from paper_checks.experiments import printed
from paper_checks.experiments.report import Record, Table, mean_and_error, mean_text
from reformulate.studies.rows import Row

Cell: TypeAlias = tuple[int, int]

INSTANCE = ("family", "dimension", "samples", "instance")
# In per cent: a gap beyond the solver's admitted error.
REAL_GAP = 0.005
METHODS = ("exact", "first_cone", "quadratic", "lifted_affine")
LABELS = dict(zip(METHODS, ("exact", "cone C0", "quadratic", "lifted affine"), strict=True))
COLUMNS = (
    *INSTANCE[1:],
    *METHODS,
    "family",
    "hinges",
    *(f"{method}_gap" for method in METHODS[1:]),
    "exact_lower",
    "exact_upper",
    "exact_certified",
    "first_cone_gap_at_most",
    *(f"{method}_{what}" for what in ("status", "seconds") for method in METHODS),
    "errors",
)


def records_of(rows: Sequence[Row]) -> list[Record]:
    """A record for each instance. Gaps are in per cent of the exact value."""
    grouped: dict[tuple[object, ...], dict[str, Row]] = defaultdict(dict)
    for row in rows:
        grouped[tuple(row.task[key] for key in INSTANCE)][row.task["method"]] = row
    records = [
        dict(zip(INSTANCE, instance, strict=True)) | _measured(by_method)
        for instance, by_method in grouped.items()
    ]
    return sorted(records, key=lambda r: (r["family"] != "paper", *(r[key] for key in INSTANCE)))


def _measured(rows: Mapping[str, Row]) -> Record:
    record: Record = {f"{m}_status": rows[m].status if m in rows else "not run" for m in METHODS}
    record["errors"] = "; ".join(f"{m}: {row.error}" for m, row in rows.items() if row.error)
    done = {method: row.value for method, row in rows.items() if row.status == "done"}
    for method, found in done.items():
        record |= {method: found["value"], f"{method}_seconds": found["seconds"]}
        record["hinges"] = found["hinges"]
    exact, cone = done.pop("exact", None), done.get("first_cone")
    if exact is None and cone and cone["closed"]:
        # The cone's own bracket holds the true value too.
        exact = cone | {"value": (cone["lower"] + cone["upper"]) / 2}
        record["exact"] = exact["value"]
    # Any proved lower bound limits the gap, even that of a bracket which stayed open.
    floor = max((b["lower"] for b in (exact, cone) if b and b["certified"]), default=0)
    if cone and "cone_upper" in cone and floor > 0:
        record["first_cone_gap_at_most"] = 100 * (cone["cone_upper"] / floor - 1)
    if exact is None:
        return record
    record |= {f"exact_{key}": exact[key] for key in ("lower", "upper", "certified")}
    if exact["lower"] > 0:
        for method, found in done.items():
            record[f"{method}_gap"] = 100 * (found["value"] / exact["value"] - 1)
    return record


def cells_of(records: Sequence[Record], family: str) -> dict[Cell, list[Record]]:
    cells: dict[Cell, list[Record]] = defaultdict(list)
    for record in records:
        if record["family"] == family:
            cells[record["dimension"], record["samples"]].append(record)
    return dict(cells)


def column(records: Sequence[Record], name: str) -> list[float]:
    return [record[name] for record in records if name in record]


def attempts(records: Sequence[Record], method: str) -> int:
    return sum(record[f"{method}_status"] != "not run" for record in records)


def tables(records: Sequence[Record]) -> list[Table]:
    made = []
    for family in dict.fromkeys(record["family"] for record in records):
        cells = cells_of(records, family)
        made += [table(family, cells) for table in (_gaps, _solved, _times)]
    return made


def _table(
    kind: str,
    title: str,
    family: str,
    header: Sequence[str],
    entries: Mapping[Cell, Sequence[str]],
    theirs: Mapping[str, Mapping[Cell, str]],
) -> Table:
    """The paper's figure follows ours in each column that it has."""
    beside = {LABELS[method]: table for method, table in theirs.items() if family == "paper"}
    names = [name for label in header for name in (label, "paper")[: 1 + (label in beside)]]
    rows = []
    for cell, texts in entries.items():
        row = list(map(str, cell))
        for label, text in zip(header, texts, strict=True):
            row += [text, beside[label].get(cell, "-")] if label in beside else [text]
        rows.append(row)
    subject = "The paper's family" if family == "paper" else "Mixed signs"
    return Table(f"{family}-{kind}", f"{subject}: {title}", ["K", "I", *names], rows)


def _gaps(family: str, cells: Mapping[Cell, Sequence[Record]]) -> Table:
    def entries(records: Sequence[Record]) -> list[str]:
        cone, *rules = (column(records, f"{method}_gap") for method in METHODS[1:])
        proved = column(records, "first_cone_gap_at_most")
        counts = dict.fromkeys(str(len(gaps)) for gaps in (cone, *rules))
        return [
            "/".join(str(len(g)) for g in (cone, *rules)) if len(counts) > 1 else str(len(cone)),
            mean_text(cone, 3),
            # The factor makes the two digits round upward.
            f"{1.05 * statistics.fmean(proved):.1e}"
            if proved and len(proved) == len(column(records, "first_cone"))
            else "-",
            *map(mean_and_error, rules),
        ]

    header = ["instances", "cone C0", "proved below", "quadratic", "lifted affine"]
    title = "mean gap to the exact value in %, ± its standard error (Table 1)"
    return _table(
        "gaps", title, family, header, {c: entries(r) for c, r in cells.items()}, printed.GAPS
    )


def _solved(family: str, cells: Mapping[Cell, Sequence[Record]]) -> Table:
    def share(records: Sequence[Record], method: str) -> str:
        solved, tried = len(column(records, f"{method}_seconds")), attempts(records, method)
        return f"{100 * solved // tried} ({solved}/{tried})" if tried else "-"

    entries = {cell: [share(records, m) for m in METHODS] for cell, records in cells.items()}
    title = "% of the instances solved (Table 2)"
    return _table("solved", title, family, list(LABELS.values()), entries, printed.SOLVED)


def _times(family: str, cells: Mapping[Cell, Sequence[Record]]) -> Table:
    entries = {
        cell: [mean_text(column(records, f"{method}_seconds"), 2) for method in METHODS]
        for cell, records in cells.items()
    }
    title = "mean CPU seconds of a solved instance, proofs included (Table 3)"
    return _table("times", title, family, list(LABELS.values()), entries, printed.SECONDS)
