"""What a cell of a table holds: a name, nothing, or a number in one of two conventions."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from reformulate.errors import InputError
from reformulate.problem.names import shorten
from reformulate.problem.numbers import MINUS_SIGNS, exact_number

_MISSING = {"", "na", "n/a", "nan", "<na>", "nat", "null", "none", "missing", "?", "-", "--", "."}
_TYPED = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys("\u00a0\u2009\u202f'\u2019", " ")
    | {chr(ord(c) + 0xFEE0): c for c in "0123456789.+"}
)


def _convention(point: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{3}})+|(?: [0-9]{{3}})+)"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eE][-+]?\d+)?")


_POINT, _COMMA = _convention(".", ","), _convention(",", ".")
_QUOTIENT = re.compile(r"[-+]?[0-9]+/[0-9]+")


@dataclass(frozen=True)
class Formula:
    """A workbook's formula without a calculated value. It stands for a number, but is none."""

    text: str


def folded(name: Any) -> str:
    """A header without the differences of case, spacing and accents' encoding."""
    text = unicodedata.normalize("NFKC", str(name)).casefold().removeprefix("#")
    return re.sub(r"[\s_\u200b\ufeff]+", "", text)


def is_number(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float | Formula) and not isinstance(cell, bool)
    text = cell.translate(_TYPED).strip()
    return bool(_POINT.fullmatch(text) or _COMMA.fullmatch(text) or _QUOTIENT.fullmatch(text))


def is_filled(cell: Any) -> bool:
    return not isinstance(cell, str) or cell != ""


def counts_from(start: int, cells: Sequence[Any]) -> bool:
    """Whether the cells are whole numbers that count up, as the labels that pandas and R make."""
    return bool(cells) and all(str(cell) == str(k) for k, cell in enumerate(cells, start))


def is_missing(cell: Any) -> bool:
    return not isinstance(cell, int) and str(cell).casefold() in _MISSING


def is_word(cell: Any) -> bool:
    """Whether a cell could be a name, and is no spoilt or missing number."""
    spoilt = r"[-+<>~=$\u20ac\u00a3\u2212(]*[.,]?\d|[-+]?inf(inity)?$|#[A-Z/0]+[!?]?$"
    return isinstance(cell, str) and not is_missing(cell) and not re.match(spoilt, cell, re.I)


def read_numbers(
    cells: Sequence[Any], delimiter: str, place: Callable[[int], str]
) -> list[Fraction]:
    """All cells in one convention, which they must show themselves where it matters."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    plain = delimiter != ";" and not re.search(r"[^-+./\w]", "".join(texts), re.ASCII)
    spelling = {} if plain else _spelling(cells, texts, delimiter, place)
    numbers: list[Fraction] = []
    try:
        for cell in cells:
            numbers.append(
                exact_number(spelling.get(cell, cell) if type(cell) is str else cell, "")
            )
    except InputError as error:
        cell = cells[len(numbers)]
        if isinstance(cell, Formula):
            raise InputError(
                place(len(numbers)),
                f"the formula {shorten(cell.text)} has no calculated value in the file",
                "open the workbook in a spreadsheet program, recalculate all of it and save it; "
                "or write numbers in place of the formulas",
            ) from None
        cause = error.cause
        if is_missing(cell):
            cause = f"the value is missing ({cell})" if str(cell) else "the cell is empty"
        raise InputError(
            place(len(numbers)),
            cause,
            "write a plain number there, or delete the row; nothing is dropped or guessed",
        ) from None
    return numbers


def _spelling(
    cells: Sequence[Any], texts: set[str], delimiter: str, place: Callable[[int], str]
) -> dict[str, str]:
    """Each cell that is a number, written with a decimal point and no grouping."""
    typed = {text: text.translate(_TYPED).strip() for text in texts}
    point = {text for text in texts if _POINT.fullmatch(typed[text])}
    comma = {text for text in texts if _COMMA.fullmatch(typed[text])}

    def first(among: set[str]) -> int:
        return next(k for k, cell in enumerate(cells) if isinstance(cell, str) and cell in among)

    remedy = (
        "write all numbers with a decimal point and no thousands separator, in a CSV with commas"
    )
    only_point, only_comma = point - comma, comma - point
    if only_point and only_comma:
        usual, odd = sorted((only_point, only_comma), key=len, reverse=True)
        raise InputError(
            place(first(odd)),
            f"{shorten(cells[first(odd)])!r} and {shorten(cells[first(usual)])!r} "
            "mix decimal commas and decimal points",
            remedy,
        )
    group = "." if only_comma else ","
    # 1,234 is taken as thousands only where grouping shows, or commas are quoted on purpose.
    groups = any(group in text for text in only_point | only_comma)
    doubtful = {text for text in point & comma if group in text}
    if groups or (only_point and delimiter == ","):
        doubtful = set()
    if delimiter == ";" and not only_point and not only_comma:
        doubtful |= {text for text in point & comma if "." in text}
    if doubtful:
        cause = f"{shorten(cells[first(doubtful)])!r} could have decimals or grouped thousands"
        raise InputError(place(first(doubtful)), cause, remedy)
    return {
        text: typed[text].replace(group, "").replace(" ", "").replace(",", ".")
        for text in (comma if only_comma else point)
    }
