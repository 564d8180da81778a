"""What an experiment reports: tables and findings, for a terminal, LaTeX and Markdown."""

from __future__ import annotations

import csv
import io
import math
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

from reformulate.errors import InputError
from reformulate.files import write_atomically
from reformulate.studies.rows import Row
from reformulate.studies.store import read_rows, read_settings

Record: TypeAlias = dict[str, Any]
Verdict: TypeAlias = Literal["agrees", "differs", "undecided", "beyond the paper"]

_LATEX = str.maketrans({"%": r"\%", "_": r"\_", "&": r"\&", "<": "$<$", "±": r"$\pm$"})


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        padded = ("  ".join(map(str.rjust, line, widths)) for line in lines)
        return "\n".join([self.title, *padded])

    def markdown(self) -> str:
        lines = [self.header, ["---:"] * len(self.header), *self.rows]
        return "\n".join([self.title, "", *(f"| {' | '.join(line)} |" for line in lines)])

    def latex(self) -> str:
        """It needs booktabs and longtable."""
        header, *rows = (
            " & ".join(cell.translate(_LATEX) for cell in line) + r" \\"
            for line in (self.header, *self.rows)
        )
        opening = r"{\footnotesize\setlength{\tabcolsep}{4pt}\begin{longtable}"
        opening += "{" + "r" * len(self.header) + "}"
        caption = rf"\caption{{{self.title.translate(_LATEX)}}} \\"
        head = [r"\toprule", header, r"\midrule"]
        lines = [opening, caption, *head, r"\endfirsthead", *head, r"\endhead", *rows]
        return "\n".join([*lines, r"\bottomrule", r"\end{longtable}}"])


@dataclass(frozen=True)
class Finding:
    """A point of the paper in our words, and what the rows say about it."""

    claim: str
    verdict: Verdict
    evidence: str


@dataclass(frozen=True)
class Report:
    """`counts` has the stored tasks by status, and `records` the rows of results.csv."""

    counts: Mapping[str, int]
    cpu_seconds: float
    records: Sequence[Record]
    tables: Sequence[Table]
    findings: Sequence[Finding]

    @property
    def headline(self) -> str:
        counts = ", ".join(f"{count:,} {status}" for status, count in self.counts.items())
        return f"Tasks: {counts or 'none'}; {self.cpu_seconds:,.0f} s of CPU time."

    def __str__(self) -> str:
        findings = (f"[{f.verdict}] {f.claim}\n    {f.evidence}" for f in self.findings)
        return "\n\n".join([*map(str, self.tables), "\n".join(findings), self.headline])

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def write(self, folder: Path, columns: Sequence[str]) -> None:
        sheet = io.StringIO()
        writer = csv.DictWriter(sheet, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.records)
        write_atomically(folder / "results.csv", sheet.getvalue())
        tables = [table.latex() for table in self.tables]
        needs = r"% Needs \usepackage{booktabs,longtable}"
        write_atomically(folder / "tables.tex", "\n\n".join([needs, *tables]) + "\n")
        points = ["| Point | Verdict | Evidence |", "| --- | --- | --- |"]
        points += [f"| {f.claim} | {f.verdict} | {f.evidence} |" for f in self.findings]
        parts = ["# Comparison with the paper", self.headline, "\n".join(points)]
        parts += [table.markdown() for table in self.tables]
        write_atomically(folder / "comparison.md", "\n\n".join(parts) + "\n")


def report_of(
    rows: Sequence[Row],
    records: Sequence[Record],
    tables: Sequence[Table],
    findings: Sequence[Finding],
) -> Report:
    counts = dict(sorted(Counter(str(row.status) for row in rows).items()))
    return Report(counts, sum(row.cpu_seconds for row in rows), records, tables, findings)


def stored_rows(folder: Path, experiment: str) -> list[Row]:
    if read_settings(folder).get("study") != experiment:
        cause = f"the folder holds another study than {experiment}"
        raise InputError(str(folder), cause, "name the folder of this experiment")
    return read_rows(folder)


def require_counts(flag: str, counts: Sequence[int], least: int = 1) -> None:
    if not counts or min(counts) < least:
        cause = f"it has {min(counts)}" if counts else "it is empty"
        raise InputError(flag, cause, f"give whole numbers, {least} or more")


def require_among(flag: str, names: Sequence[str], known: Sequence[str]) -> None:
    for name in names or [""]:
        if name not in known:
            raise InputError(flag, f"{name!r} is not known", f"choose from {', '.join(known)}")


def standard_error(values: Sequence[float]) -> float:
    return statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else math.nan


def mean_text(values: Sequence[float], digits: int = 1) -> str:
    return f"{statistics.fmean(values):z.{digits}f}" if values else "-"


def mean_and_error(values: Sequence[float]) -> str:
    error = f" ± {standard_error(values):.1f}" if len(values) > 1 else ""
    return mean_text(values) + error
