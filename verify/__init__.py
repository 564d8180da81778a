"""Judge reformulations: an exact oracle, a certificate checker, strategies and claims."""

import pkgutil
from pathlib import Path

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Python prefers this package to a project's own `verify/` folder that has no `__init__.py`,
# wherever that is on the path. This keeps the folder's modules importable.
__path__ += [
    folder
    for folder in pkgutil.extend_path([], __name__)
    if not Path(folder, "__init__.py").exists()
]
