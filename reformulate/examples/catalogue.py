"""Lists the bundled specs, and copies them out with their data and its credits."""

import os
import tomllib
from importlib.resources import files
from pathlib import Path

from reformulate.errors import InputError
from reformulate.files import write_atomically, writing
from reformulate.problem.names import suggestion

_BUNDLE = files("reformulate.examples")


def titles() -> dict[str, str]:
    """The title of each bundled spec, by its name."""
    specs = sorted(entry.name for entry in _BUNDLE.iterdir() if entry.name.endswith(".toml"))
    return {spec.removesuffix(".toml"): tomllib.loads(_text(spec))["name"] for spec in specs}


def write_example(name: str, folder: str | os.PathLike[str] = ".") -> list[Path]:
    """Writes the spec, whose path comes first, and what it needs. No file is ever replaced."""
    name, known = name.removesuffix(".toml"), titles()
    if name not in known:
        raise InputError("example", f"there is no example {name!r}", suggestion(name, known))
    members = [f"{name}.toml"]
    samples = tomllib.loads(_text(members[0]))["uncertainty"].get("samples")
    if isinstance(samples, str):
        companions = sorted(f"data/{entry.name}" for entry in (_BUNDLE / "data").iterdir())
        members += [samples, "data/CREDITS.md"]
        members += [c for c in companions if c.startswith(samples.removesuffix(".csv") + "-")]
    texts = {Path(folder, member): _text(member) for member in members}
    with writing(folder):
        missing = [path for path in texts if not os.path.lexists(path)]
        for path, text in texts.items():
            if path not in missing and path.read_bytes() != text.encode():
                remedy = "move it away, or write the example to another folder"
                raise InputError(str(path), "a different file of this name exists", remedy)
        for path in missing:
            path.parent.mkdir(parents=True, exist_ok=True)
    for path in missing:
        write_atomically(path, texts[path])
    return list(texts)


def _text(member: str) -> str:
    return _BUNDLE.joinpath(*member.split("/")).read_bytes().decode()
