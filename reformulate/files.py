"""Writing files so that a failure leaves the old one whole, and no input is replaced."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from reformulate.errors import InputError

FilePath = str | os.PathLike[str]

_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Inside, no file that was given to `note_input` is written over. It also decorates."""
    outer = _inputs.get()
    token = _inputs.set(set() if outer is None else outer)
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: FilePath) -> None:
    """Record that the running command reads this file, as `spec.text.read_bytes` does."""
    inputs = _inputs.get()
    if inputs is not None:
        inputs.add(Path(path).absolute())


def require_writable(path: FilePath, *, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse an output file before the work is done, and one that would replace an input."""
    target = Path(path)
    with writing(target):
        # Unlike `is_dir`, this raises for a name that is too long or holds a null character.
        with suppress(FileNotFoundError):
            target.lstat()
        if target.is_dir():
            raise _unwritable(target, "it is a folder")
        if target.exists() and not target.is_file():
            raise _unwritable(target, "it is a device or a pipe")
        if not os.access(target.parent, os.W_OK) or not target.parent.is_dir():
            raise _unwritable(target, "its folder is missing or read-only")
    for source in (*inputs, *(_inputs.get() or ())):
        # The file system compares, so links and other spellings of a path are seen through.
        if _same_file(target, source):
            cause = f"writing it would replace the input {Path(source).name}"
            raise InputError(str(target), cause, "name another file")


def write_atomically(path: FilePath, content: str | bytes) -> None:
    target = Path(path)
    require_writable(target)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    draft = target.parent / f".{uuid.uuid4().hex}.partial"
    with writing(target):
        try:
            with draft.open("wb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def writing(path: FilePath) -> Iterator[None]:
    """Turns what the system refuses about an output's path into an `InputError`."""
    if "\0" in os.fspath(path):
        raise _unwritable(path, "its name holds a null character")
    try:
        yield
    except OSError as error:
        raise _unwritable(path, error.strerror) from None


def _same_file(target: Path, source: FilePath) -> bool:
    try:
        return target.samefile(source)
    except (OSError, ValueError):
        return False


def _unwritable(path: FilePath, why: str | None) -> InputError:
    remedy = "give a short name, in a folder that exists and that you may write to"
    return InputError(os.fspath(path), f"the file cannot be written ({why})", remedy)
