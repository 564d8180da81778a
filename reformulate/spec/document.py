"""A spec as TOML: its values, and the places in the text that errors point at."""

import copy
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from reformulate.errors import InputError
from reformulate.problem.names import shorten
from reformulate.problem.numbers import MINUS_SIGNS, exact_number
from reformulate.spec.grammar import ExpressionError

_STRING = r'"""(?s:.*?)(?:"""|\Z)|\'\'\'(?s:.*?)(?:\'\'\'|\Z)|"(?:\\.|[^"\\\n])*"?|\'[^\'\n]*\'?'
_CURLY = "\u201c\u201d\u201e\u2018\u2019"
_PASTED = re.compile(
    rf"#.*|{_STRING}|(?P<quoted>[{_CURLY}][^{_CURLY}\n]*[{_CURLY}])"
    rf"|(?P<minus>[{MINUS_SIGNS}])|(?P<space>[\u00a0\u2009\u202f\u200b\u3000\ufeff])"
)
_PIECES = re.compile(rf"#.*|(?P<string>{_STRING})")
_PLACE = re.compile(r"\[(\w+)\] (\w+)(.*)")
_POSITION = re.compile(r"(.*) \(at (line \d+, column \d+|end of document)\)", re.DOTALL)


class Document:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self._text = text
        try:
            self.values = self._parse()
        except InputError:
            self._text = _PASTED.sub(_retyped, text)
            if self._text == text:
                raise
            self.values = self._parse()

    def table(self, title: str) -> dict[str, Any]:
        return dict(self.values.get(title, {}))

    def strings(self, title: str, key: str) -> Iterator[tuple[int, str]]:
        """The items of a list, which may be written as one string, with their numbers."""
        value = self.values.get(title, {}).get(key, [])
        return enumerate([value] if isinstance(value, str) else value)

    def with_values(self, values: dict[str, Any]) -> "Document":
        """With some tables replaced, or removed if empty. Errors still point at the text."""
        changed = copy.copy(self)
        changed.values = {k: v for k, v in (self.values | values).items() if v or k not in values}
        return changed

    def _parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self._text, parse_float=_exact_float)
        except (ValueError, RecursionError) as error:
            found = _POSITION.fullmatch(str(error))
            reason = found[1] if found else "it is nested too deeply, or a number is too long"
            remedy = (
                "write paths with / instead of a backslash"
                if "\\" in reason or "hex value" in reason
                else 'write key = value once for each key, with text, expressions and "1/3" in '
                "quotes, decimals as 0.5, and commas between the items of a list"
            )
            place = f"{self.source}, {found[2]}" if found else self.source
            raise InputError(place, f"this is not valid TOML: {reason}", remedy) from None

    @contextmanager
    def at(self, table: str, key: str = "", item: int | None = None) -> Iterator[None]:
        """Gives the errors raised inside the place of a key, or of a string in its list."""
        try:
            yield
        except InputError as error:
            offset = error.offset if isinstance(error, ExpressionError) else None
            place = self.place(table, key, item, offset)
            raise InputError(place, error.cause, error.remedy) from None

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Adds the file and the line to errors whose place is `[table] key`."""
        try:
            yield
        except InputError as error:
            found = _PLACE.fullmatch(error.place)
            if not found:
                raise
            place = self.place(found[1], found[2]) + found[3]
            raise InputError(place, error.cause, error.remedy) from None

    def place(
        self, table: str, key: str = "", item: int | None = None, offset: int | None = None
    ) -> str:
        position, parts = self._find(table, key), [self.source]
        holder = self.values.get(table, {}) if table else self.values
        value = holder.get(key) if isinstance(holder, dict) else None
        if isinstance(value, list):
            value = None if item is None else value[item]
        column = ""
        if position is not None and isinstance(value, str) and (item, offset) != (None, None):
            start = self._find_string(position, item or 0)
            position = position if start is None else start
            if start is not None and offset is not None and self._text.startswith(value, start):
                position = start + offset
                line_start = self._text.rfind("\n", 0, position)
                column = f", column {position - line_start}"
        if position is not None:
            line = self._text.count("\n", 0, position) + 1
            parts.append(f"line {line}{column}")
        parts.append(shorten(f"[{table}] {key}".strip() if table else key))
        quoted = isinstance(value, str) and (item is not None or key in ("minimize", "maximize"))
        return ", ".join(parts) + (f" {shorten(str(value))!r}" if quoted else "")

    def _find(self, table: str, key: str) -> int | None:
        """Where the key's value starts, or else its table."""
        start = 0
        if table:
            pattern = rf"^[ \t]*\[+[ \t]*{re.escape(table)}[ \t]*\]"
            header = re.search(pattern, self._text, re.MULTILINE)
            if not header:
                return None
            start = header.end()
        section = re.compile(r"^[ \t]*\[[A-Za-z_]+\]", re.MULTILINE).search(self._text, start)
        assignment = re.compile(rf"^[ \t]*[\"']?{re.escape(key)}[\"']?[ \t]*=", re.MULTILINE)
        found = assignment.search(self._text, start, section.start() if section else 2**62)
        return found.end() if found else start if table else None

    def _find_string(self, start: int, item: int) -> int | None:
        strings = (piece for piece in _PIECES.finditer(self._text, start) if piece["string"])
        for count, piece in enumerate(strings):
            if count == item:
                opening = re.match(r"(?:\"\"\"|''')\n?|.", piece[0])
                return piece.start() + (opening.end() if opening else 0)
        return None


def _exact_float(text: str) -> Any:
    """A fraction; what cannot be one is kept, to be refused where its key is known."""
    try:
        return exact_number(text.replace("_", ""), "")
    except InputError:
        return Decimal(text) if text.lstrip("+-") in ("inf", "nan") else text


def _retyped(found: re.Match[str]) -> str:
    """What a word processor changed outside strings and comments, changed back."""
    if found["quoted"]:
        return f'"{found[0][1:-1]}"'
    return "-" if found["minus"] else " " if found["space"] else found[0]
