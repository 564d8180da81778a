"""A study's folder: its settings, and a line for each finished task."""

from __future__ import annotations

import json
import os
import sqlite3
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, get_args

from reformulate.errors import InputError
from reformulate.files import require_writable, write_atomically
from reformulate.studies.rows import Row, Status, canonical

FORMAT, VERSION = "reformulate-study", 1
HEADER, ROWS, LOCK = "study.json", "rows.jsonl", ".lock"


def read_settings(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """The settings that the folder was made with, and its `seed`."""
    path = Path(folder, HEADER)
    try:
        header = json.loads(path.read_bytes())
        known, version, settings = header["format"] == FORMAT, header["version"], header["settings"]
    except OSError as error:
        cause = f"no study can be read here ({error.strerror})"
        raise InputError(str(folder), cause, "name the folder of an earlier run") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        known = False
    if not known or not isinstance(settings, dict):
        raise InputError(str(path), "this is not a study's header", "name another folder")
    if version != VERSION:
        cause = f"its format has version {version}, and this release reads {VERSION}"
        raise InputError(str(path), cause, "use the release that wrote it, or another folder")
    return settings


def read_rows(folder: str | os.PathLike[str]) -> list[Row]:
    """The latest row of each task. It is safe to call while the study runs."""
    read_settings(folder)
    path, rows = Path(folder, ROWS), {}
    # What follows the last newline is a write that was cut short, or is under way.
    try:
        lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    except OSError as error:
        cause = f"the file cannot be read ({error.strerror})"
        raise InputError(str(path), cause, "name the folder of an earlier run") from None
    for number, line in enumerate(lines, start=1):
        try:
            row = Row(**json.loads(line))
            sound = row.status in get_args(Status) and isinstance(row.task, dict)
        except (ValueError, TypeError, RecursionError):
            sound = False
        if not sound:
            remedy = "delete the line, and its task will be run again"
            raise InputError(f"{path}, line {number}", "the line is damaged", remedy)
        rows[canonical(row.task)] = row
    return list(rows.values())


@contextmanager
def opened(folder: Path, settings: Mapping[str, Any]) -> Iterator[Callable[[Row], None]]:
    """Hold the folder against other runs, and give the function that stores a row durably."""
    with _locked(folder):
        _settle(folder, json.loads(canonical(settings)))
        require_writable(folder / ROWS)
        with ExitStack() as stack:
            with _storing(folder):
                stream = stack.enter_context((folder / ROWS).open("a+b", buffering=0))
                stream.seek(0)
                stream.truncate(stream.read().rfind(b"\n") + 1)

            def append(row: Row) -> None:
                line = json.dumps(vars(row)).encode() + b"\n"
                with _storing(folder):
                    while line:
                        line = line[stream.write(line) :]
                    os.fsync(stream.fileno())

            yield append
            # The system lets an open file be written to after it is deleted.
            if not os.fstat(stream.fileno()).st_nlink:
                warnings.warn(f"{folder} went away during the run; nothing is stored", stacklevel=2)


@contextmanager
def _storing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _unwritable(folder, error.strerror) from None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """SQLite's lock works on every system, and ends with the process that holds it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / HEADER).exists() and any(p.name[0] != "." for p in folder.iterdir()):
            cause = "the folder holds other files, and no study"
            raise InputError(str(folder), cause, "name a new or an empty folder")
        lock = sqlite3.connect(folder / LOCK, timeout=0, isolation_level=None)
    except InputError:
        raise
    except (OSError, ValueError, sqlite3.Error) as error:
        raise _unwritable(folder, getattr(error, "strerror", str(error))) from None
    with closing(lock):
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise _unwritable(folder, str(error)) from None
            remedy = "wait for that run to end, or name another folder"
            raise InputError(str(folder), "another run is using the folder", remedy) from None
        yield


def _settle(folder: Path, settings: dict[str, Any]) -> None:
    if not (folder / HEADER).exists():
        header = {"format": FORMAT, "version": VERSION, "settings": settings}
        write_atomically(folder / HEADER, json.dumps(header, indent=2) + "\n")
    stored = read_settings(folder)
    changes = [
        f"{name} was {old}, and is now {new}"
        for name in sorted(stored.keys() | settings.keys())
        if (old := canonical(stored.get(name))) != (new := canonical(settings.get(name)))
    ]
    if changes:
        cause = f"the folder was made with other settings: {'; '.join(changes)}"
        raise InputError(str(folder), cause, "repeat those settings, or name a new folder")


def _unwritable(folder: Path, why: str | None) -> InputError:
    cause = f"results cannot be stored here ({why})"
    return InputError(str(folder), cause, "name a folder that you may write to, with room in it")
