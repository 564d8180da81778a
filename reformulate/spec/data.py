"""The numbers that a spec gives in place or in files beside it: parameters and samples."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from reformulate.errors import InputError
from reformulate.problem.names import entry_names
from reformulate.problem.numbers import exact_array
from reformulate.rational.arrays import Exact
from reformulate.spec.model import Model
from reformulate.spec.rounding import onto_support
from reformulate.spec.samples import read_samples
from reformulate.spec.tables import read_array

# No number ends in a point and letters, such as .csv; `1.e5` has digits after its e.
_FILE_NAME = re.compile(r".*\.[A-Za-z]{2,}\s*(#.*)?", re.DOTALL)


def names_file(value: Any) -> bool:
    return isinstance(value, os.PathLike) or (
        isinstance(value, str) and bool(_FILE_NAME.fullmatch(value))
    )


def parameter_value(value: Any, name: str, folder: Path = Path()) -> Exact:
    """A number, nested lists, or the array in a file that is looked for in `folder`."""
    if not names_file(value):
        return exact_array(value, name)
    try:
        return read_array(_located(os.fspath(value).strip(), folder))
    except InputError as error:
        # The caller puts the spec's line in the place, so the file's own goes into the cause.
        raise InputError(name, f"{error.place}: {error.cause}", error.remedy) from None


def give_samples(model: Model, table: Mapping[str, Any], folder: Path, *, rounded: bool) -> None:
    """Gives a model that is otherwise complete the samples of a spec's `[uncertainty]`."""
    source, columns, weights = table.get("samples", []), table.get("columns"), table.get("weights")
    if isinstance(source, str):
        source = _located(source, folder)
    if rounded:
        support = model.uncertainty._standard()
        samples = read_samples(source, entry_names(support.variables), columns, weights)
        model.uncertainty.samples(onto_support(samples, support))
    else:
        model.uncertainty.samples(source, columns=columns, weights=weights)


def _located(path: str, folder: Path) -> str:
    # A path written on Windows names the same file everywhere.
    return os.fspath(folder / path.replace("\\", "/"))
