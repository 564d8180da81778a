"""`verify` and `paper_checks` are common names, and a user's project may have its own modules."""

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

NAMES = ("verify", "paper_checks")
OUR_FOLDER = Path(__file__).parents[1]

# For each folder, its modules between two uses: loading them again would double their classes.
_set_aside: dict[Path, dict[str, ModuleType]] = {}


class _Finder:
    def __init__(self, specs: dict[str, ModuleSpec]) -> None:
        self._specs = specs

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return self._specs.get(name)


@contextmanager
def siblings_from(folder: Path = OUR_FOLDER) -> Iterator[list[str]]:
    """Within, the two names mean this folder's modules; afterwards, what they meant before.

    Gives the names that meant something else. Usually there is none, and nothing is touched.
    """
    specs = {
        name: spec
        for name in NAMES
        if (spec := PathFinder.find_spec(name, [str(folder)]))
        and spec.origin
        and Path(spec.origin).resolve() != _present_file(name)
    }
    if not specs:
        yield []
        return
    displaced, finder = _take_out(specs), _Finder(specs)
    sys.modules.update(_set_aside.get(folder, {}))
    sys.meta_path.insert(0, finder)
    try:
        yield list(specs)
    finally:
        sys.meta_path.remove(finder)
        _set_aside[folder] = _take_out(specs)
        sys.modules.update(displaced)


def _present_file(name: str) -> Path | None:
    """Where `import name` would lead, without running anything."""
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    else:
        file = getattr(find_spec(name), "origin", None)
    return Path(file).resolve() if file else None


def _take_out(packages: Collection[str]) -> dict[str, ModuleType]:
    loaded = [name for name in list(sys.modules) if name.partition(".")[0] in packages]
    return {name: sys.modules.pop(name) for name in loaded}
