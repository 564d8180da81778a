"""The stored material, and the plain descriptions by which today's code is compared with it."""

import hashlib
import inspect
import json
from pathlib import Path

import numpy as np

STORED = Path(__file__).with_name("stored")
MATRICES = {
    "first_stage": ("c", "constant", "A", "b", "equality", "integer"),
    "uncertainty": ("nonnegative", "S", "t", "equality", "samples", "weights"),
    "recourse": ("Q", "q", "W", "T0", "h0", "H", "equality"),
}
# Longer matrices are stored as a digest.
LONGEST = 200


def stored(name):
    return json.loads((STORED / name).read_text(encoding="utf-8"))


def spelled(array):
    array = np.asarray(array)
    entries = " ".join(str(int(e) if array.dtype == bool else e) for e in array.ravel())
    if len(entries) > LONGEST:
        entries = hashlib.sha256(entries.encode()).hexdigest()[:16]
    return f"{'x'.join(map(str, array.shape))}: {entries}"


def matrices(problem):
    found = {"name": problem.name}
    for stage, names in MATRICES.items():
        part = getattr(problem, stage)
        found[stage] = [f"{each.name}{list(each.shape)}" for each in part.variables]
        for name in names:
            if np.size(getattr(part, name)):
                found[f"{stage}.{name}"] = spelled(getattr(part, name))
    found |= {f"Tx[{n}]": spelled(matrix) for n, matrix in problem.recourse.Tx.items()}
    found["risk"] = spelled([problem.risk.slopes, problem.risk.intercepts])
    found["ambiguity"] = type(problem.ambiguity).__name__
    for name in {
        "Wasserstein": ("radius", "order", "norm", "up", "down"),
        "Chebyshev": ("gamma1", "gamma2"),
    }.get(found["ambiguity"], ()):
        found[name] = str(getattr(problem.ambiguity, name))
    return found


def parameters(function):
    """Such as `["a", "b=1", "*", "c=..."]`. Only a default that is a plain value is spelled out."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            words.append("*" if each.kind == each.VAR_POSITIONAL else "**")
        elif each.default is each.empty:
            words.append(each.name)
        else:
            plain = type(each.default) in (bool, int, float, str)
            words.append(f"{each.name}={repr(each.default) if plain else '...'}")
    return words


def json_types(value, path=""):
    """The pairs of a path and a type in a JSON value. All entries of a list have one path."""
    if isinstance(value, dict):
        yield path, "object"
        for key, entry in value.items():
            yield from json_types(entry, f"{path}.{key}")
    elif isinstance(value, list):
        yield path, "list"
        for entry in value:
            yield from json_types(entry, f"{path}[]")
    elif isinstance(value, str):
        yield path, "number" if value in ("inf", "-inf") else "text"
    else:
        yield path, "null" if value is None else "truth" if isinstance(value, bool) else "number"
