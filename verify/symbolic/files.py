"""The TOML files of `compare` and `dual`, whose keys are the keywords of the Python calls."""

from __future__ import annotations

import inspect
import tomllib
from collections.abc import Callable
from typing import Any

from reformulate.errors import InputError
from reformulate.problem.names import suggestion
from reformulate.spec.text import decode, read_bytes

VERSION = 1


def read_keywords(path: str, function: Callable[..., Any]) -> dict[str, Any]:
    text, _ = decode(read_bytes(path), path)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(path, f"it is not TOML ({error})", "mend that place") from None
    if table.pop("version", VERSION) != VERSION:
        raise InputError(path, f"only version {VERSION} is known here", "use a later release")
    parameters = inspect.signature(function).parameters.values()
    known = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    for key in table:
        if key not in known:
            remedy = suggestion(key, known, f"use {', '.join(known)}")
            raise InputError(path, f"{key} is not a known key", remedy)
    return table
