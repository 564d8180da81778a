"""Files of samples as rows of cells, before any cell is taken for a header or a number."""

import csv
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from reformulate.errors import InputError
from reformulate.problem.names import shorten
from reformulate.spec import limits
from reformulate.spec.cells import counts_from, folded, is_filled, is_word
from reformulate.spec.text import decode

# How far down a header is looked for.
HEAD = 100
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SUMMARY = re.compile(r"(grand|sub)?(totals?|sum|summe|gesamt|mean|average):?")


class Line(NamedTuple):
    number: int
    cells: list[Any]

    def cell(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The lines that are not empty. A cell is stripped text, or a workbook's own value.

    `gaps` are the numbers of the empty rows, which may be rows whose values are all missing.
    """

    place: str
    lines: list[Line]
    delimiter: str = ""
    gaps: Sequence[int] = ()


def has_columns(line: Line, columns: Sequence[str]) -> bool:
    return {folded(column) for column in columns} <= {folded(cell) for cell in line.cells}


def heads_an_index(line: Line, below: Sequence[Line]) -> bool:
    """Whether a line of numbers is pandas' header: an empty corner, above the rows' labels."""
    filled = [k for k, cell in enumerate(line.cells) if is_filled(cell)]
    if not below or not filled or not filled[0]:
        return False
    labels = [row.cell(filled[0] - 1) for row in below]
    numbered = counts_from(0, [line.cells[k] for k in filled]) or counts_from(0, labels)
    return numbered and all(map(is_filled, labels))


def require_no_summary(lines: Sequence[Line], place: str) -> None:
    labels = [[cell for cell in line.cells if is_word(cell)] for line in lines[-2:]]
    summary = next((c for c in labels[-1] if _SUMMARY.fullmatch(folded(c))), None)
    if summary and len(labels) > 1 and summary not in labels[0]:
        cause = f"the last row is marked {summary!r}"
        raise InputError(f"{place}, row {lines[-1].number}", cause, "delete it: it is not data")


def warn_of_gaps(sheet: Sheet, header: Line | None, lines: Sequence[Line]) -> None:
    """Of the empty rows under the header, or else under the first of the `lines` that are read."""
    skipped = [str(number) for number in sheet.gaps if number > (header or lines[0]).number]
    if skipped:
        listed = shorten(", ".join(skipped))
        rows = f"row {listed} is" if len(skipped) == 1 else f"rows {listed} are"
        warnings.warn(f"{sheet.place}: {rows} empty, and skipped", stacklevel=2)


def read_delimited(data: bytes, place: str, columns: Sequence[str]) -> Sheet:
    text, _ = decode(data, place, columns)
    lines = [line if line.strip() else "" for line in text.split("\n")]
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    delimiter = declared[1] if declared else _delimiter(lines, columns)
    count = text.count(delimiter) + len(lines) if delimiter != " " else len(text.split())
    limits.require_within(count, 4 * limits.SAMPLE_ENTRIES, "cells", place)
    rows = _split(lines, delimiter, place)
    filled = [row for row in rows if _has_content(row)]
    # A blank line is only spacing, except inside a table of one column.
    end = filled[-1].number if filled and len(filled[-1].cells) == 1 else 0
    gaps = [row.number for row in rows if not _has_content(row) and (row.cells or row.number < end)]
    return Sheet(place, filled, delimiter, gaps)


def _has_content(line: Line) -> bool:
    # A lone "" is how a single column shows a missing value.
    return any(line.cells) or line.cells == [""]


def _delimiter(lines: list[str], columns: Sequence[str]) -> str:
    """The one that shows the columns asked for, or else the first that splits most lines."""
    head, splitting, showing = list(islice(filter(None, lines), HEAD)), [], []
    for delimiter in _DELIMITERS:
        try:
            split = list(filter(_has_content, _split(head, delimiter, "", strict=False)))
        except InputError:
            continue
        header = next((line for line in split if columns and has_columns(line, columns)), None)
        below = split[split.index(header) :] if header else split
        wide = sum(len(line.cells) > 1 for line in below)
        # A header of one cell makes one column, in which a comma can only be a decimal comma.
        if header and (2 * wide > len(below) if len(header.cells) > 1 else not wide):
            showing.append((len(header.cells) == 1, delimiter))
        if split and (2 * wide > len(split) or len(split[-1].cells) > 1):
            splitting.append(delimiter)
    if showing:
        return min(showing, key=lambda choice: choice[0])[1]
    return splitting[0] if splitting else ","


def _split(lines: list[str], delimiter: str, place: str, *, strict: bool = True) -> list[Line]:
    if delimiter == " ":
        lines = [line.strip().removeprefix("# ") for line in lines]
    found, number = [], 1
    try:
        reader = csv.reader(
            (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True
        )
        for cells in reader:
            stripped = [cell.strip() for cell in cells]
            if strict and reader.line_num > number and _swallows_lines(cells, delimiter):
                raise csv.Error("a quotation mark is not closed")
            found.append(Line(number, stripped))
            number = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"{place}, row {number}",
            f"the line cannot be split into cells ({error})",
            "check its quotation marks, or save the file again as CSV",
        ) from None
    return found


def _swallows_lines(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what look like whole rows of the table."""
    return any(
        part.count(delimiter) >= max(len(cells) - 1, 1) and re.search(r"\d", part)
        for cell in cells
        for part in cell.split("\n")[1:]
    )
