"""A candidate as bytes for a worker, as it is now and not as its file would make it."""

from __future__ import annotations

import builtins
import io
import marshal
import pickle
import sys
import sysconfig
import threading
from contextlib import suppress
from fractions import Fraction
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

_OURS = ("reformulate", "verify", "paper_checks")
_INSTALLED = {"site-packages", "dist-packages"}
_SETTINGS = (int, float, str, Fraction, np.generic, np.ndarray, list, tuple, dict, FunctionType)
_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}
_CVXPY_IDS = "cvxpy.lin_ops.lin_utils"


class Immovable(Exception):
    """Only this process can have the object; the message says what ties it here."""


def pack(candidate: Any) -> tuple[bytes, int]:
    """Also gives the number of CVXPY's next variable, which `unpack` takes."""
    next_id = sys.modules[_CVXPY_IDS].ID_COUNTER.count if _CVXPY_IDS in sys.modules else 0
    stream = io.BytesIO()
    try:
        _Snapshot(stream).dump(candidate)
    except Exception as error:
        # It uses something that only importing its module can make, such as a solver's licence.
        with suppress(Exception):
            return cloudpickle.dumps(candidate), next_id
        raise Immovable(str(error)) from None
    return stream.getvalue(), next_id


def unpack(packed: bytes, next_id: int) -> Any:
    candidate = _Restorer(io.BytesIO(packed)).load()
    if _CVXPY_IDS in sys.modules:
        # CVXPY tells variables apart by number, so a new one must not take that of one sent here.
        counter = sys.modules[_CVXPY_IDS].ID_COUNTER
        counter.count = max(counter.count, next_id)
    return candidate


class _Snapshot(cloudpickle.Pickler):  # type: ignore[misc]
    """Sends the user's own functions whole, with the present values of the globals they use."""

    def persistent_id(self, thing: Any) -> str | None:
        """Every namespace holds the built-in names, among which SciPy 1.14 leaves C pointers."""
        return "builtins" if thing is builtins.__dict__ else None

    def reducer_override(self, thing: Any) -> Any:
        if type(thing) is FunctionType and _is_users(thing.__globals__):
            return super().reducer_override(_unlisted(thing))
        if type(thing) is ModuleType and _is_users(vars(thing)):
            named = {k: v for k, v in vars(thing).items() if not k.startswith("__")}
            settings = {k: v for k, v in named.items() if v is None or isinstance(v, _SETTINGS)}
            return import_module, (thing.__name__,), settings
        if type(thing) is CodeType:  # With the name of its file, for the message of an error.
            return marshal.loads, (marshal.dumps(thing),)
        if type(thing) in _LOCKS:
            return _new_lock, (type(thing).__name__,)
        if _is_log(thing):
            return open, (thing.name, "a", 1, thing.encoding)
        if "cvxpy" in sys.modules and type(thing) is sys.modules["cvxpy"].Problem:
            return type(thing), (thing.objective, thing.constraints)  # Without its last solver.
        if type(thing).__module__ == "picos.expressions.vectorizations":
            return type(thing), (thing.shape,)  # All that keeps PICOS's variables from pickling.
        return super().reducer_override(thing)


class _Restorer(pickle.Unpickler):
    def persistent_load(self, _: Any) -> Any:
        return builtins.__dict__


def _is_users(namespace: dict[str, Any]) -> bool:
    file, name = namespace.get("__file__"), str(namespace.get("__name__"))
    if not isinstance(file, str) or name == "__main__" or name.partition(".")[0] in _OURS:
        return False
    path = Path(file)
    return not (_INSTALLED & set(path.parts) or path.is_relative_to(sysconfig.get_path("stdlib")))


def _unlisted(function: FunctionType) -> FunctionType:
    """A copy that no module lists, which cloudpickle therefore cannot send by name."""
    parts = function.__name__, function.__defaults__, function.__closure__
    copy = FunctionType(function.__code__, function.__globals__, *parts)
    copy.__kwdefaults__, copy.__qualname__ = function.__kwdefaults__, function.__qualname__
    vars(copy).update(vars(function))
    return copy


def _new_lock(kind: str) -> Any:
    return next(make() for each, make in _LOCKS.items() if each.__name__ == kind)


def _is_log(thing: Any) -> bool:
    if type(thing) is not io.TextIOWrapper or thing.closed or thing.readable():
        return False
    name = getattr(thing, "name", None)
    return isinstance(name, str) and Path(name).is_file()
