"""Find the object that `FILE.py:NAME` names."""

from __future__ import annotations

import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from reformulate.errors import InputError
from reformulate.siblings import siblings_from

# Keeps a file from taking the place of a module of the same name.
_PREFIX = "_refereed_"


def split(reference: str) -> tuple[Path, str]:
    file, _, name = reference.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise InputError(reference, "it does not name a function in a file", "write FILE.py:NAME")
    try:
        if not Path(file).is_file():
            raise InputError(file, "there is no such file", "check the path")
    except OSError as error:
        raise InputError(file, f"it cannot be read ({error.strerror})", "check the path") from None
    return Path(file).resolve(), name


@contextmanager
def imported(reference: str) -> Iterator[Any]:
    """As `load`, for the caller's own process, whose module path is afterwards as it was."""
    path, _ = split(reference)
    on_path = str(path.parent) in sys.path
    try:
        yield load(reference)
    finally:
        sys.modules.pop(_PREFIX + path.stem, None)
        if not on_path:
            with suppress(ValueError):
                sys.path.remove(str(path.parent))


def load(reference: str) -> Any:
    """Import the file, which may import its neighbours as a script does."""
    path, name = split(reference)
    label = _PREFIX + path.stem
    spec = importlib.util.spec_from_file_location(label, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[label] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    try:
        # Cached bytecode can outlive an edit that keeps the file's size, such as a changed sign.
        code = compile(path.read_bytes(), str(path), "exec", dont_inherit=True)
        with siblings_from(path.parent):
            exec(code, vars(module))
    except (Exception, SystemExit) as error:
        remedy = "mend it, and keep a script's own work under `if __name__ == '__main__':`"
        raise InputError(str(path), f"importing it raised {describe(error)}", remedy) from None
    if not hasattr(module, name):
        own = [k for k, v in vars(module).items() if getattr(v, "__module__", None) == label]
        remedy = f"choose among {', '.join(own)}" if own else "define it there"
        raise InputError(str(path), f"it has nothing named {name}", remedy)
    return getattr(module, name)


def describe(error: BaseException) -> str:
    """The error, and the last line of the user's own code that led to it."""
    ours = Path(__file__).parent
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if Path(frame.filename).parent != ours
        and not frame.filename.startswith(
            ("<frozen", sys.prefix + "/lib", sys.base_prefix + "/lib")
        )
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    message = " ".join(str(error).split())[:300]
    return f"{type(error).__name__}{': ' if message else ''}{message}{place}"
