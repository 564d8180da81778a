"""Write counterexamples into a folder, where they replace nothing."""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from reformulate.errors import InputError
from reformulate.files import write_atomically, writing

# So much of a claim's or a candidate's name goes into a file's, which most systems end at 255.
LONGEST_NAME = 50


def require_folder(folder: str | Path, place: str = "out") -> None:
    """Refuse before the work is done a folder that could not be made, or written in."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(place, f"it is of type {type(folder).__name__}", "name a folder")
    path = Path(folder).absolute()
    with writing(folder):
        existing = next(each for each in (path, *path.parents) if each.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(place, f"{existing} is not a folder to write in", "name another")
        for name in path.relative_to(existing).parts:
            with suppress(FileNotFoundError):
                (existing / name).lstat()  # Raises for a name that is too long.


def write_new(
    folder: Path, name: str, texts: Mapping[str, tuple[str, str]], separator: str
) -> dict[str, Path]:
    """`texts` has, by kind, a pattern for the file's name and its text.

    The name gets the first number, if any is needed, at which nothing different is overwritten.
    """
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1):
            stem = name[:LONGEST_NAME] + (f"{separator}{number}" if number > 1 else "")
            paths = {kind: folder / pattern.format(stem) for kind, (pattern, _) in texts.items()}
            if all(_is_free(path, texts[kind][1]) for kind, path in paths.items()):
                break
    for kind, path in paths.items():
        if not path.exists():
            write_atomically(path, texts[kind][1])
    return paths


def _is_free(path: Path, text: str) -> bool:
    return not os.path.lexists(path) or (path.is_file() and path.read_bytes() == text.encode())
