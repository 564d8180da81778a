"""Samples from rows, arrays, frames and files. No row is dropped, and no cell is guessed."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.names import shorten, suggestion
from reformulate.problem.validation import sample_place
from reformulate.rational.arrays import Exact
from reformulate.spec import limits
from reformulate.spec.binary import dense
from reformulate.spec.cells import counts_from, folded, is_filled, is_number, is_word, read_numbers
from reformulate.spec.sheets import (
    HEAD,
    Line,
    Sheet,
    has_columns,
    heads_an_index,
    require_no_summary,
    warn_of_gaps,
)
from reformulate.spec.sources import read_source

_SAMPLES = "[uncertainty] samples"
_NAME_COLUMNS = 'name the columns to read, in order, with columns = ["...", "..."]'


@dataclass(frozen=True, eq=False)
class Samples:
    """`weights` are as given, and `place` says where a sample was written."""

    values: Exact
    weights: Any = None
    place: Callable[[int], str] = sample_place


def read_samples(
    source: Any, names: Sequence[str], columns: Sequence[str] | None, weights: Any
) -> Samples:
    """Samples of the entries `names`. `weights` may be the name of a column."""
    if isinstance(source, Samples):
        return source
    columns = [columns] if isinstance(columns, str) else columns
    if columns is not None and len(columns) != len(names):
        raise InputError(
            "[uncertainty] columns",
            f"{len(columns)} columns are named for {len(names)} uncertain entries",
            f"name one column for each of {shorten(', '.join(names), 200)}",
        )
    weight_column = [weights] if isinstance(weights, str) else []
    named = [*map(str, () if columns is None else columns), *weight_column]
    place = source if isinstance(source, str) else _SAMPLES
    if isinstance(source, str):
        arrays = [*names, *weight_column] if columns is None else named
        source = read_source(source, named, arrays)
        if isinstance(source, np.ndarray) and not source.dtype.names:
            source = _as_rows(source, place, len(names))
    header, sheet = (
        _below_header(source, named, names)
        if isinstance(source, Sheet)
        else _tabulate(source, place, len(names))
    )
    if header is None and named:
        raise InputError(
            f"[uncertainty] {'weights' if columns is None else 'columns'}",
            "columns are named, but the samples have no header",
            "give a file or a frame with a header, or list the entries in declared order",
        )
    weighing = [_position(header or [], name, sheet.place) for name in weight_column]
    if columns is None:
        chosen = _unnamed_columns(header, sheet, names, weighing)
    else:
        chosen = [_position(header or [], str(column), sheet.place) for column in columns]
    table = _numbers(header, sheet, chosen + weighing)
    rows, where = [line.number for line in sheet.lines], sheet.place
    return Samples(
        table[:, : len(names)],
        table[:, -1] if weighing else weights,
        lambda sample: f"{where}, row {rows[sample]}",
    )


def _as_rows(array: Any, place: str, width: int) -> Any:
    """An array from a file. A vector can be meant in one way only, whichever way it stands."""
    array = array.astype(int) if array.dtype == bool else array
    if array.size == max(array.shape, default=1) and width in (1, array.size):
        return array.reshape(-1, width)
    if array.ndim == 2 and array.shape[1] != width:
        cause = f"the array has shape {array.shape}, but a sample is a row of {width} entries"
        remedy = "save its transpose" if len(array) == width else "save one row for each sample"
        raise InputError(place, cause, remedy)
    return np.atleast_1d(array)


def _tabulate(source: Any, place: str, width: int) -> tuple[list[Any] | None, Sheet]:
    """Samples that are in memory, with the names of their columns if they have any."""
    header = None
    if hasattr(source, "toarray"):
        source = dense(source, place)
    elif hasattr(source, "columns") and hasattr(source, "items"):
        header, source = _transposed([(name, v.to_numpy()) for name, v in source.items()], place)
    elif isinstance(source, Mapping):
        header, source = _transposed(list(source.items()), place)
    elif isinstance(source, np.ndarray) and source.dtype.names:
        header, source = _transposed([(name, source[name]) for name in source.dtype.names], place)
    elif hasattr(source, "to_numpy"):
        source = source.to_numpy()
    if not _is_list(source):
        raise InputError(place, "these are not rows", "give a list of rows, or the path of a file")
    count = max(len(source), source.size) if isinstance(source, np.ndarray) else len(source)
    limits.require_within(count, limits.SAMPLE_ENTRIES, "sample entries", place)
    if width > 1 and len(source) and not _is_list(source[0]):
        remedy = f"give a row of {width} entries for each sample, as in [[...], [...]]"
        raise InputError(place, "the samples are one flat list", remedy)
    if isinstance(source, np.ndarray) and not isinstance(source, np.ma.MaskedArray):
        source = np.asarray(source)
    lines = [Line(number, _flat(row)) for number, row in enumerate(source, start=1)]
    if header is not None and any(len(line.cells) != len(header) for line in lines):
        raise InputError(place, "a column is not a vector", "give one number for each sample in it")
    return header, Sheet(place, lines)


def _transposed(columns: list[tuple[Any, Any]], place: str) -> tuple[list[Any], list[Any]]:
    if not all(_is_list(v) for _, v in columns) or len({len(v) for _, v in columns}) != 1:
        raise InputError(place, "the columns are not lists of one length", "give a list of rows")
    return [str(name) for name, _ in columns], list(zip(*(v for _, v in columns), strict=True))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _flat(row: Any, depth: int = 0) -> list[Any]:
    if isinstance(row, np.ndarray):
        return list(row.flat)
    if not _is_list(row) or depth > limits.AXES:
        return [row]
    if not any(isinstance(item, list | tuple | np.ndarray) for item in row):
        return list(row)
    return [cell for item in row for cell in _flat(item, depth + 1)]


def _below_header(
    sheet: Sheet, columns: Sequence[str], names: Sequence[str]
) -> tuple[list[Any] | None, Sheet]:
    """The header, if there is one, and the lines of samples under it."""
    lines, head = sheet.lines, sheet.lines[:HEAD]
    start = next((k for k, line in enumerate(head) if any(map(is_number, line.cells))), len(head))
    showing = [k for k, line in enumerate(head) if has_columns(line, columns or names)]
    worded = [k for k in range(start) if any(map(is_word, head[k].cells))]
    if columns and not showing:
        # Some line is the header that was meant; the error then names the column that it lacks.
        worded = (
            [k for k, line in enumerate(head) if any(map(is_word, line.cells))] if worded else []
        )
    at: int | None = None
    if showing:
        at = max([k for k in showing if k < start] or showing[:1])
    elif (
        not columns
        and start < len(head)
        and all(sum(map(is_filled, head[k].cells)) == 1 for k in worded)
        and heads_an_index(lines[start], lines[start + 1 :])
    ):
        at = start
    elif worded:
        at = max(worded, key=lambda k: sum(map(is_word, head[k].cells)))
        if not columns and len(names) > 1 and not any(map(is_filled, head[at].cells[1:])):
            # One cell cannot name several columns: these are titles above bare numbers.
            lines, at = lines[worded[-1] + 1 :], None
    header = None if at is None else lines[at]
    below = lines if at is None else lines[at + 1 :]
    if header is not None and header.cell(0) == "":
        # pandas writes its index also beside a row whose values are all missing.
        bare = {line.number for line in below if _is_bare_label(line)}
        below = [line for line in below if line.number not in bare]
        sheet = replace(sheet, gaps=sorted({*sheet.gaps, *bare}))
    if not below:
        raise InputError(sheet.place, "the file holds no samples", "add a row for each sample")
    if at is None and not columns and _looks_numbered(lines):
        raise InputError(
            f"{sheet.place}, row {lines[0].number}",
            "this row could be a sample, or a header that numbers the columns from 0",
            f"if it is a sample, add a header above it; if not, {_NAME_COLUMNS}",
        )
    require_no_summary(below, sheet.place)
    warn_of_gaps(sheet, header, below)
    return None if header is None else header.cells, replace(sheet, lines=below)


def _is_bare_label(line: Line) -> bool:
    return len(line.cells) > 1 and not any(map(is_filled, line.cells[1:]))


def _looks_numbered(lines: Sequence[Line]) -> bool:
    """Whether the first line is the header that pandas writes for columns without names."""
    first = lines[0].cells
    if is_word(first[0]):
        return counts_from(0, first[1:])
    decimals = len(lines) > 1 and all("." in str(line.cells[0]) for line in lines[1:])
    return counts_from(0, first) and (len(first) > 1 or decimals)


def _position(header: Sequence[Any], column: str, place: str) -> int:
    found = [k for k, cell in enumerate(header) if str(cell) == column]
    found = found or [k for k, cell in enumerate(header) if folded(cell) == folded(column)]
    if not found:
        remedy = suggestion(column, [str(cell) for cell in header if cell != ""])
        raise InputError(place, f"there is no column {shorten(column)!r}", remedy)
    if len(found) > 1:
        raise InputError(place, f"{len(found)} columns are named {column!r}", "rename all but one")
    return found[0]


def _unnamed_columns(
    header: list[Any] | None, sheet: Sheet, names: Sequence[str], taken: Sequence[int]
) -> list[int]:
    """The columns that carry the entries' own names, or else all of them, in order."""
    if header is not None and has_columns(Line(0, header), names):
        return [_position(header, name, sheet.place) for name in names]
    used = {k for line in sheet.lines for k, cell in enumerate(line.cells) if is_filled(cell)}
    if header is None:
        first = min(used, default=0) if max(used, default=0) >= len(names) else 0
        return list(range(first, first + len(names)))
    chosen = [k for k, cell in enumerate(header) if cell != "" and k not in taken]
    index = min(used, default=0) if min(used, default=0) < min(chosen, default=0) else 0
    # Only the index that pandas and R write, in the first column, may go without a name.
    if len(chosen) != len(names) or (used & set(range(index + 1, len(header)))) - {*chosen, *taken}:
        listed = shorten(", ".join(str(header[k]) for k in chosen), 200)
        cause = f"the header names {len(chosen)} columns ({listed}) for {len(names)} entries"
        raise InputError(sheet.place, cause, _NAME_COLUMNS)
    known = {folded(name) for name in names}
    for k, name in zip(chosen, names, strict=True):
        if folded(header[k]) in known - {folded(name)}:
            cause = f"the column {header[k]!r} stands where {name} is expected"
            raise InputError(sheet.place, cause, _NAME_COLUMNS)
    if any(is_word(header[k]) for k in chosen):
        pairs = ", ".join(f"{header[k]!r} as {name}" for k, name in zip(chosen, names, strict=True))
        warnings.warn(
            f"{sheet.place}: the header does not name the variables, so the columns are read by "
            f"position: {shorten(pairs, 200)}. To confirm or change that, {_NAME_COLUMNS}",
            stacklevel=2,
        )
    return chosen


def _numbers(header: list[Any] | None, sheet: Sheet, chosen: Sequence[int]) -> Exact:
    lines, width = sheet.lines, len(chosen)
    limits.require_within(len(lines) * width, limits.SAMPLE_ENTRIES, "sample entries", sheet.place)
    _require_aligned(header, sheet, chosen)
    cells = [line.cell(k) for line in lines for k in chosen]

    def place(entry: int) -> str:
        k = chosen[entry % width]
        column = shorten(repr(header[k])) if header else k + 1
        return f"{sheet.place}, row {lines[entry // width].number}, column {column}"

    numbers = read_numbers(cells, sheet.delimiter, place)
    return np.fromiter(numbers, dtype=object, count=len(numbers)).reshape(len(lines), width)


def _require_aligned(header: list[Any] | None, sheet: Sheet, chosen: Sequence[int]) -> None:
    """A cell too many or too few would move its neighbours into the wrong columns."""
    width = max(chosen) + 1
    if header is not None:
        width = max(k + 1 for k, cell in enumerate(header) if cell != "" or k in chosen)
    longest = max((line.cells for line in sheet.lines[:HEAD]), key=len, default=[])
    # Remarks at the end of a line may be left off; numbers may not. A workbook keeps its columns.
    needed = max((k + 1 for k, cell in enumerate(longest[:width]) if is_number(cell)), default=0)
    for number, cells in sheet.lines:
        short = bool(sheet.delimiter) and max(chosen) < len(cells) < needed
        if short or ((sheet.delimiter or header is None) and any(map(is_filled, cells[width:]))):
            remedy = f"give every row {width} cells; in a file with commas, write decimals as 0.5"
            raise InputError(
                f"{sheet.place}, row {number}",
                f"the row has {len(cells)} cells, where {width} are expected",
                remedy if header else f"{remedy}; to read some columns only, name them in a header",
            )
