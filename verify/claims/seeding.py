"""Make a seed give the same instances in every process, and leave Hypothesis as it was.

Hypothesis mixes in numbers from the source of whatever has been imported, and caches them in the
working directory. It has no setting against that, so its hook is wrapped while a search runs.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis.errors import Unsatisfiable
from hypothesis.internal.conjecture import providers

_HOOK = "_get_local_constants"
_lock = threading.Lock()
# The threads that are searching. All others get what they would have got without us.
_searching: list[int] = []


def run_seeded(
    strategy: Any, test: Callable[[Any], None], examples: int, seed: int | None, *phases: Phase
) -> None:
    settings = hypothesis.settings(
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=phases,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    with without_local_constants(), suppress(Unsatisfiable):
        drawing: Any = hypothesis.given(strategy)
        hypothesis.seed(seed)(settings(drawing(test)))()


@contextmanager
def without_local_constants() -> Iterator[None]:
    names = vars(providers)
    if not {_HOOK, "Constants", "CONSTANTS_CACHE"} <= names.keys():
        yield
        return
    cache = names["CONSTANTS_CACHE"].cache  # Each thread has its own.
    with _lock:
        if not _searching:
            names[_HOOK] = partial(_constants, names[_HOOK], names["Constants"])
        _searching.append(threading.get_ident())
    cache.clear()
    try:
        yield
    finally:
        cache.clear()
        with _lock:
            _searching.remove(threading.get_ident())
            if not _searching:
                names[_HOOK] = names[_HOOK].args[0]


def _constants(usual: Any, none: Any) -> Any:
    return none() if threading.get_ident() in _searching else usual()
