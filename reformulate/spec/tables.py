"""A whole file as one array: a parameter's value, or a matrix to test."""

import warnings
from typing import Any

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.numbers import exact_array
from reformulate.rational.arrays import Exact, exact
from reformulate.spec import limits
from reformulate.spec.cells import counts_from, is_filled, is_number, is_word, read_numbers
from reformulate.spec.sheets import Line, Sheet, heads_an_index, require_no_summary, warn_of_gaps
from reformulate.spec.sources import read_source


def read_array(path: str, *, square: bool = False) -> Exact:
    """In a table, one row or column is a vector and one cell a number, unless it is `square`."""
    source = read_source(path)
    if not isinstance(source, Sheet):
        limits.require_within(source.size, limits.ARRAY_ENTRIES, "entries", path)
        if not source.size:
            raise _no_numbers(path)
        return exact_array(np.atleast_2d(source) if square else source, path)
    header, lines = _split_header(source)
    if header is None and not square:
        _question_first_row(lines, source.place)
    table = _numbers(source, header, lines)
    return table if square else np.squeeze(table)


def _split_header(sheet: Sheet) -> tuple[Line | None, list[Line]]:
    """The last line above the numbers, and the lines of numbers."""
    lines = sheet.lines
    start = next((k for k, line in enumerate(lines) if not _is_heading(line)), None)
    if start is None:
        raise _no_numbers(sheet.place)
    if heads_an_index(lines[start], lines[start + 1 :]):
        start += 1
    return lines[start - 1] if start else None, lines[start:]


def _is_heading(line: Line) -> bool:
    return any(map(is_word, line.cells)) and not any(map(is_number, line.cells))


def _question_first_row(lines: list[Line], place: str) -> None:
    """pandas heads columns without names 0, 1, ..., which a matrix may also start with."""
    top, *below = lines
    if not below or not counts_from(0, top.cells):
        return
    place = f"{place}, row {top.number}"
    doubt = "this row could be numbers, or a header that numbers the columns from 0"
    remedy = "if it is a header, delete it; if not, put a row of names above it"
    if all("." in str(line.cells[0]) for line in below):
        raise InputError(place, doubt, remedy)
    if len(top.cells) > 1:
        warnings.warn(f"{place}: {doubt}. It is read as numbers; {remedy}", stacklevel=2)


def _numbers(sheet: Sheet, header: Line | None, lines: list[Line]) -> Exact:
    require_no_summary(lines, sheet.place)
    columns = _number_columns(header, lines)
    width = len(columns)
    limits.require_within(len(lines) * width, limits.ARRAY_ENTRIES, "entries", sheet.place)
    numbers = read_numbers(
        [line.cell(k) for line in lines for k in columns],
        sheet.delimiter,
        lambda k: f"{sheet.place}, row {lines[k // width].number}, column {columns[k % width] + 1}",
    )
    warn_of_gaps(sheet, header, lines)
    return exact(numbers).reshape(len(lines), width)


def _number_columns(header: Line | None, lines: list[Line]) -> range:
    """Those from the first to the last in use, without one that labels the rows."""
    used = _filled(lines) or {0}
    named = _filled([header] if header else [])
    first, end = min(used), max(used | named) + 1
    labels: list[Any] = [line.cell(first) for line in lines]
    is_index = named == set(range(first + 1, end))
    labelled = first + 1 < end and (is_index or all(map(is_word, labels)))
    return range(first + labelled, end)


def _filled(lines: list[Line]) -> set[int]:
    return {k for line in lines for k, cell in enumerate(line.cells) if is_filled(cell)}


def _no_numbers(place: str) -> InputError:
    return InputError(place, "the file holds no numbers", "write the numbers in it, row by row")
