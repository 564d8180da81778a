"""A derived program as a file for another solver."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from reformulate.conic.numeric import Ints
from reformulate.derivation.derive import Derivation
from reformulate.errors import InputError
from reformulate.exchange.cbf import to_cbf
from reformulate.exchange.named import NamedForm, named_form
from reformulate.exchange.sdpa import to_sdpa
from reformulate.files import require_writable, write_atomically
from reformulate.problem.standard import Problem
from reformulate.relation import Relation

FORMATS = {".cbf": "CBF", ".dat-s": "SDPA"}
_NUMBERING_AND_COMMENT = {"CBF": (0, "#"), "SDPA": (1, "*")}
_IS = {
    Relation.EQUAL: "equal to",
    Relation.UPPER: "an upper bound on",
    Relation.LOWER: "a lower bound on",
    Relation.NEITHER: "neither an upper nor a lower bound on",
}


@dataclass(frozen=True)
class Exported:
    """`sign` times the file's optimal value has `relation` to the true value, as `meaning` says.

    `variables` says where each name's entries are, row by row, counted as the format counts.
    """

    path: str
    format: str
    relation: Relation
    sign: int
    meaning: str
    variables: Mapping[str, str]


def export(source: Problem | Derivation, path: str | os.PathLike[str], **options: Any) -> Exported:
    """Write the derived program, over a tractable cone, for another solver.

    Args:
        source: A problem, or a derivation, which takes only the first two options.
        path: Its ending names the format: `.cbf`, or `.dat-s` for sparse SDPA.
        options: `cone`, as for `solve`; `reduced=False` for the program as it is printed, and not
            on its minimal face; `program="completely-positive"`; and `delta`, `fix` and `radius`.

    Returns:
        The `relation` of its value to the true one, and where its `variables` are.

    Example:
        >>> import reformulate as rf
        >>> import tempfile
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     rf.export(problem, f"{folder}/program.cbf").relation.value
        'equal'
    """
    kind = FORMATS.get(Path(path).suffix.lower())
    if kind is None:
        raise InputError(str(path), "its ending names no format", "end it in .cbf or .dat-s")
    require_writable(path)
    named = named_form(source, **options)
    problem = source if isinstance(source, Problem) else source.problem
    maximizes = problem is not None and problem.maximizes
    if maximizes:
        # What was derived is the minimum of the negated objective.
        named = replace(named, sign=-named.sign, relation=named.relation.mirrored)
    if kind == "SDPA" and named.integer.any():
        cause = "the problem has integer variables, which the SDPA format cannot hold"
        raise InputError(str(path), cause, "write a .cbf file, or fix them")
    first, mark = _NUMBERING_AND_COMMENT[kind]
    places = {name: _places(columns.ravel() + first) for name, columns in named.variables.items()}
    meaning = _meaning(named, maximizes)
    exported = Exported(str(path), kind, named.relation, named.sign, meaning, places)
    notes = [exported.meaning, f"Variables, counted from {first}, each name's entries row by row:"]
    notes += [f"{name}: {where}" for name, where in places.items()]
    lines = (line for note in notes for line in textwrap.wrap(ascii(note)[1:-1], 96))
    writers: dict[str, Callable[..., str]] = {
        "CBF": partial(to_cbf, integer=named.integer),
        "SDPA": to_sdpa,
    }
    body = writers[kind](named.form)
    write_atomically(path, "".join(f"{mark} {line}\n" for line in lines) + body)
    return exported


def _meaning(named: NamedForm, maximizes: bool) -> str:
    value = "The optimal value" if named.sign > 0 else "Minus the optimal value"
    problem = "the problem, which maximizes" if maximizes else "the problem"
    return f"{value} of this minimisation is {_IS[named.relation]} the true value of {problem}."


def _places(columns: Ints) -> str:
    steps = set(np.diff(columns).tolist())
    if not steps:
        return str(columns[0])
    if len(steps) == 1:
        step = steps.pop()
        return f"{columns[0]} to {columns[-1]}" + (f" in steps of {step}" if step > 1 else "")
    # A sample's own variables sit together, so a name with several has one run for each sample.
    run = int(np.argmax(np.diff(columns) > 1)) + 1
    period = columns[run] - columns[0]
    return f"{columns[0]} to {columns[run - 1]}, and again every {period} up to {columns[-1]}"
