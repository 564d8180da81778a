"""What a worker takes over from its caller, so that names and paths mean the same in both."""

from __future__ import annotations

import importlib.util
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "RAYON_NUM_THREADS",
    ),
    "1",
)


@dataclass(frozen=True)
class Surroundings:
    """`sources` has the file of each top-level module that the caller has imported."""

    folder: Path | None
    environment: dict[str, str]
    path: list[str]
    sources: dict[str, str]
    quiet: bool

    @classmethod
    def here(cls, *, quiet: bool) -> Surroundings:
        folder = None
        with suppress(FileNotFoundError):
            folder = Path.cwd()
        return cls(folder, os.environ | ONE_THREAD, list(map(str, sys.path)), _sources(), quiet)

    def adopt(self) -> None:
        """Only for a process of our own."""
        if self.folder is not None:
            os.chdir(self.folder)
        os.environ.clear()
        os.environ.update(self.environment)
        sys.path[:] = self.path
        sys.path_importer_cache.clear()
        others = [finder for finder in sys.meta_path if not isinstance(finder, Surroundings)]
        sys.meta_path[:] = [self, *others]

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        """The path alone could lead elsewhere: to a user's `verify.py`, say, for our package."""
        source = self.sources.get(name)
        return None if source is None else importlib.util.spec_from_file_location(name, source)


def _sources() -> dict[str, str]:
    sources = {}
    for name, module in sys.modules.copy().items():
        if "." not in name and name not in sys.stdlib_module_names and type(module) is ModuleType:
            spec = vars(module).get("__spec__")
            origin = spec.origin if isinstance(spec, ModuleSpec) and spec.name == name else None
            if origin and origin.endswith(".py") and Path(origin).is_file():
                sources[name] = origin
    return sources
