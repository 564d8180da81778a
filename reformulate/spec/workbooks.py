"""Excel workbooks as rows of cells. A formula counts only with a value that was calculated."""

import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any

from reformulate.errors import InputError, missing_extra
from reformulate.problem.names import suggestion
from reformulate.spec import limits
from reformulate.spec.binary import require_unpackable
from reformulate.spec.cells import Formula, is_filled, is_number
from reformulate.spec.sheets import HEAD, Line, Sheet, has_columns

# How a workbook says that its saved values are placeholders, such as XlsxWriter's 0, or stale.
_UNCALCULATED = re.compile(
    rb"""<(?:\w+:)?calcPr\b[^>]*\b(?:fullCalcOnLoad\s*=\s*["'](?:1|true)"""
    rb"""|(?:calcCompleted|calcOnSave)\s*=\s*["'](?:0|false))"""
)


def read_workbook(data: bytes, place: str, columns: Sequence[str], title: str) -> Sheet:
    """The sheet of that title, or the only one that can be meant."""
    sheets = _worksheets(data, place)
    if title and title not in sheets:
        raise InputError(place, f"there is no sheet {title!r}", suggestion(title, sheets))
    titles = [title] if title else [name for name, lines in sheets.items() if lines]
    showing = [t for t in titles if any(has_columns(line, columns) for line in sheets[t][:HEAD])]
    titles = showing or titles
    titles = [t for t in titles if any(any(map(is_number, row)) for _, row in sheets[t])] or titles
    if len(titles) > 1:
        raise InputError(
            place,
            f"the numbers could be on any of the sheets {', '.join(titles)}",
            f"name the sheet after the path, as in {place}#{titles[0]}",
        )
    if not titles or not sheets[titles[0]]:
        return Sheet(place, [])
    lines = sheets[titles[0]]
    gaps = sorted(set(range(1, lines[-1].number)) - {line.number for line in lines})
    return Sheet(f"{place}#{titles[0]}", lines, gaps=gaps)


def _worksheets(data: bytes, place: str) -> dict[str, list[Line]]:
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("openpyxl", "xlsx") from None

    def read(*, data_only: bool) -> dict[str, list[Line]]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
        return {sheet.title: _sheet_lines(sheet, place) for sheet in book.worksheets}

    try:
        require_unpackable(data, place)
        sheets = read(data_only=False)
        cells = (cell for sheet in sheets.values() for line in sheet for cell in line.cells)
        if any(isinstance(cell, Formula) for cell in cells) and _is_calculated(data):
            _fill_in_formulas(sheets, read(data_only=True))
    except (InputError, Warning):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        cause = f"the file is not a readable xlsx workbook ({type(error).__name__})"
        raise InputError(place, cause, "save it again as xlsx or CSV") from None
    return sheets


def _is_calculated(data: bytes) -> bool:
    # openpyxl cannot be asked: it reports `fullCalcOnLoad` also where the file does not set it.
    archive = zipfile.ZipFile(io.BytesIO(data))
    books = [name for name in archive.namelist() if re.search(r"workbook\d*\.xml$", name)]
    return not any(_UNCALCULATED.search(archive.read(name)) for name in books)


def _sheet_lines(sheet: Any, place: str) -> list[Line]:
    from openpyxl.utils import range_boundaries

    # The size that a file declares may be wrong, and would cut rows off.
    sheet.reset_dimensions()
    lines, count = [], 0
    # An array formula stands in one cell. The rest of its range looks like plain numbers.
    ranges: list[tuple[int, int, int, Formula]] = []
    for number, row in enumerate(sheet.iter_rows(), start=1):
        count += len(row) + 1
        limits.require_within(count, limits.SAMPLE_ENTRIES, "cells", place)
        cells = [_content(cell) for cell in row]
        for cell, content in zip(row, cells, strict=True):
            if hasattr(cell.value, "ref"):
                left, _, right, bottom = range_boundaries(cell.value.ref)
                ranges.append((left, right, bottom, content))
        ranges = [covered for covered in ranges if covered[2] >= number]
        for left, right, _, formula in ranges:
            cells[left - 1 : right] = [formula] * len(cells[left - 1 : right])
        if any(map(is_filled, cells)):
            lines.append(Line(number, cells))
    return lines


def _content(cell: Any) -> Any:
    value = cell.value
    if cell.data_type == "f":
        return Formula(value if isinstance(value, str) else getattr(value, "text", None) or "=")
    return "" if value is None else value.strip() if isinstance(value, str) else value


def _fill_in_formulas(sheets: dict[str, list[Line]], computed: dict[str, list[Line]]) -> None:
    """A formula that has no value stays as it is, to be refused if it is needed."""
    for title, lines in sheets.items():
        values = dict(computed[title])
        for number, cells in lines:
            for k, value in enumerate(values.get(number, [])[: len(cells)]):
                if value != "":
                    cells[k] = value
