"""Values as the lines of a TOML file, with exact numbers."""

import json
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from reformulate.problem.names import number_text
from reformulate.spec.layout import TABLES, VERSION

WIDTH = 100


def tables_text(values: Mapping[str, Any]) -> str:
    tables = {
        title: [line for key, v in values.get(title, {}).items() for line in assignment(key, v)]
        for title in TABLES
    }
    return spec_file(values.get("name", ""), tables)


def spec_file(name: str, tables: Mapping[str, Sequence[str]]) -> str:
    top = [f"version = {VERSION}", *([f"name = {quoted(name)}"] if name else [])]
    blocks = [top, *([f"[{title}]", *lines] for title, lines in tables.items() if lines)]
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def assignment(key: str, value: Any) -> list[str]:
    if isinstance(value, list | tuple) and len(value):
        is_long = isinstance(value[0], list | tuple | str)
        return listed(_key(key), map(_value, value), one_a_line=is_long)
    return [f"{_key(key)} = {_value(value)}"]


def array_text(value: Any) -> str:
    """Nested lists of numbers, as an expression."""
    return _value(value).replace('"', "")


def listed(key: str, items: Iterable[str], *, one_a_line: bool = False) -> list[str]:
    texts = list(items)
    line = f"{key} = [{', '.join(texts)}]"
    if len(line) <= WIDTH:
        return [line] if texts else []
    pieces = [f"{text}," for text in texts]
    return [f"{key} = [", *(["    " + p for p in pieces] if one_a_line else filled(pieces)), "]"]


def filled(pieces: Sequence[str]) -> list[str]:
    """Indented lines that break between the pieces only."""
    joined = " ".join(piece.replace(" ", "\0") for piece in pieces)
    lines = textwrap.wrap(joined, WIDTH - 4, break_long_words=False, break_on_hyphens=False)
    return ["    " + line.replace("\0", " ") for line in lines]


def number(value: Any) -> str:
    text = number_text(value) if isinstance(value, Fraction) else str(value)
    # Other TOML readers keep 64 bits of a bare number.
    return text if re.fullmatch(r"-?[0-9.]{1,18}", text) else quoted(text)


def quoted(text: str) -> str:
    escaped = json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
    return escaped.encode("utf-8", "replace").decode()


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_]+", key) else quoted(key)


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(k)} = {_value(v)}' for k, v in value.items())} }}"
    if isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, str):
        return quoted(value)
    return quoted("inf") if str(value) == "Infinity" else number(value)
