"""Which tables and keys a spec has, and what kind of value each takes."""

from collections.abc import Collection
from typing import Any

from reformulate.errors import InputError
from reformulate.problem.names import shorten, suggestion
from reformulate.spec.document import Document
from reformulate.spec.settings import CONSTRAINTS, keys_by_kind, refuse_beyond_the_form

VERSION = 1
# As the `weights` of samples that are drawn.
UNEQUAL = "unequal"

_KEYS = {
    "family": ("sizes", "assume"),
    "first_stage": (
        "variables",
        "integer",
        "binary",
        "epigraph",
        "minimize",
        "maximize",
        "subject_to",
    ),
    "uncertainty": ("variables", "support", "samples", "columns", "weights"),
    "recourse": ("variables", "minimize", "maximize", "subject_to"),
    "referee": ("truth",),
}
# The keys of these tables depend on their kind.
_SETTINGS = ("ambiguity", "risk")
TABLES = (
    *("family", "parameters", "first_stage", "uncertainty", "recourse"),
    *(*_SETTINGS, "notation", "referee"),
)
# Each of these tables needs one of its keys.
_REQUIRED = {
    "uncertainty": ("variables",),
    "recourse": ("minimize", "maximize"),
    "ambiguity": ("kind",),
}
_TEXT_LISTS = (
    *("variables", "integer", "binary", "epigraph"),
    *("subject_to", "support", "columns", "assume"),
)
_MISTAKES = {
    "maximise": "write maximize",
    "constraints": "write subject_to, or support in [uncertainty]",
    "objective": "write minimize or maximize",
    "epsilon": "write radius",
    "assumptions": "write assume",
    "alpha": "write level, the mass of the tail",
}


def check_layout(document: Document) -> None:
    """Refuses unknown and missing keys. The `kind` of a table is left in lower case."""
    values = document.values
    _check_version(document)
    for name, table in values.items():
        with document.at(*((name, "") if isinstance(table, dict) else ("", name))):
            _require_known(name, ("name", "version", *TABLES), "table or key")
            if name in TABLES and not isinstance(table, dict):
                raise InputError("", f"{name} is not a table", f"start it with a line [{name}]")
            if name == "name" and not isinstance(table, str):
                raise InputError("", "the name is not text", "put it in quotes")
    for name, known in _KEYS.items():
        for key, value in values.get(name, {}).items():
            with document.at(name, key):
                _require_known(key, known, "key")
                if key in _TEXT_LISTS:
                    _require_strings(value)
    with document.at("parameters", "symbols"):
        _require_strings(values.get("parameters", {}).get("symbols", []))
    for name, latex in values.get("notation", {}).items():
        if not isinstance(latex, str):
            remedy = "write the LaTeX in single quotes, as in demand = '\\xi'"
            raise InputError(document.place("notation", name), "this is not text", remedy)
    for name in _SETTINGS:
        if values.get(name):
            _check_kind(document, name)
    for name, keys in _REQUIRED.items():
        if values.get(name, {}).keys().isdisjoint(keys):
            raise _missing(document, name, " or ".join(keys))


def _check_version(document: Document) -> None:
    version = document.values.get("version", VERSION)
    if type(version) is int and version > VERSION:
        raise InputError(
            document.place("", "version"),
            f"the spec has a later version than {VERSION}, the last that this release reads",
            "upgrade reformulate",
        )
    if type(version) is not int or version < 1:
        place = document.place("", "version")
        raise InputError(place, "this is not a version", f"write version = {VERSION}")


def _check_kind(document: Document, name: str) -> None:
    table, kinds = document.values[name], keys_by_kind(name)
    kind = table["kind"].strip().lower() if type(table.get("kind")) is str else ""
    if name == "ambiguity":
        with document.at(name, "kind"):
            refuse_beyond_the_form(kind)
    every = ["kind", *dict.fromkeys(key for keys in kinds.values() for key in keys)]
    for key in table:
        with document.at(name, key):
            _require_known(key, every, "key")
            if key == CONSTRAINTS:
                _require_strings(table[key])
    if "kind" not in table:
        raise _missing(document, name, "kind")
    with document.at(name, "kind"):
        _require_known(kind, kinds, "kind")
    table["kind"] = kind
    for key in table:
        if key not in ("kind", *kinds[kind]):
            cause = f'kind = "{kind}" has no {key}'
            raise InputError(document.place(name, key), cause, "remove it, or change the kind")
    for key, needed in kinds[kind].items():
        if needed and key not in table:
            raise _missing(document, name, key)


def _missing(document: Document, name: str, key: str) -> InputError:
    what = f"the key {key}" if name in document.values else f"the table [{name}]"
    choices = f", one of: {', '.join(keys_by_kind(name))}" if key == "kind" else ""
    return InputError(
        document.place(name), f"{what} is missing", f"give [{name}] its {key}{choices}"
    )


def _require_known(word: str, known: Collection[str], what: str) -> None:
    if word not in known:
        homes = [f"[{table}]" for table, keys in _KEYS.items() if word in keys]
        remedy = _MISTAKES.get(word) or suggestion(word, known)
        if homes and what != "kind":
            remedy = f"only {' and '.join(homes)} can have it"
        raise InputError("", f"{shorten(word)!r} is not a known {what}", remedy)


def _require_strings(value: Any) -> None:
    if not all(isinstance(item, str) for item in (value if isinstance(value, list) else [value])):
        raise InputError("", "this is not a list of strings", 'write it as ["...", "..."]')
