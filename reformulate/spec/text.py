"""The one place where the bytes of users' files become text."""

import codecs
import os
from collections.abc import Sequence
from pathlib import Path

from reformulate.errors import InputError
from reformulate.files import note_input
from reformulate.problem.names import shorten, suggestion
from reformulate.spec import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "mac_roman",
    "cp850",
    "cp932",
    "gbk",
    "cp949",
)
_SAVE = "save the file as UTF-8 text"


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    file = Path(path)
    place = shorten(str(file), 300)
    try:
        with file.open("rb") as stream:
            data = stream.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(place, f"the file cannot be read ({reason})", _nearby(file)) from None
    note_input(file)
    if len(data) > limits.FILE_BYTES:
        cause = f"the file is past the limit of {limits.FILE_BYTES // 2**20} MiB"
        raise InputError(place, cause, "check that it is the right file, or make it smaller")
    return data


def _nearby(file: Path) -> str:
    try:
        names = [path.name for path in file.parent.iterdir() if path.name != file.name]
    except (OSError, ValueError):
        names = []
    hint = suggestion(file.name, names)
    return hint if hint.startswith("did you mean") else "check the path"


def decode(data: bytes, place: str, expected: Sequence[str] = ()) -> tuple[str, bool]:
    """The text, with plain newlines, and whether its encoding is certain.

    Bytes in a legacy code page do not say which. They are read in one that shows the `expected`
    words, or else as Windows-1252; that leaves digits right and may get other letters wrong.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:1000]
    if encoding is None and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text, certain = data.decode(encoding or "utf-8"), True
    except UnicodeDecodeError:
        if encoding:
            raise InputError(place, f"the file is not valid {encoding}", _SAVE) from None
        text, certain = data.decode("utf-8", errors="replace"), False
        # More good letters than bad bytes is UTF-8 with a stray byte in it.
        if 2 * text.count("\ufffd") > len(text) - len(text.encode("ascii", "ignore")):
            text = data.decode(_code_page(data, expected), errors="replace")
    if "\0" in text:
        raise InputError(place, "the file does not hold text", _SAVE)
    return plain_lines(text), certain


def _code_page(data: bytes, expected: Sequence[str]) -> str:
    for page in _CODE_PAGES:
        start = data[:100_000].decode(page, errors="replace").casefold()
        if all(word.casefold() in start for word in expected):
            return page
    return _CODE_PAGES[0]


def plain_lines(text: str) -> str:
    """Without byte-order marks, carriage returns and the end-of-file mark of DOS."""
    text = text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a")
