"""The user's own first-stage variables, as against those that stand for a maximum of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.names import entry_names, row_terms, row_text, shorten, sum_text
from reformulate.problem.rows import is_numeric
from reformulate.problem.standard import Declaration, FirstStage, Recourse
from reformulate.rational.arrays import Floats, floats


@dataclass(frozen=True)
class EpigraphVariable(Declaration):
    """A first-stage variable that a reader added, and that is no part of the user's decision.

    It follows the user's variables, and the recourse problem does not use it. The rows in which
    its coefficient is negative bound it from below by earlier variables; elsewhere less is better.
    """


def own_variables(first: FirstStage) -> tuple[Declaration, ...]:
    """The variables that the user declared, which take the first places of `x`."""
    return tuple(v for v in first.variables if not isinstance(v, EpigraphVariable))


def _epigraph_entries(first: FirstStage) -> range:
    count = sum(v.size for v in first.variables if isinstance(v, EpigraphVariable))
    return range(first.size - count, first.size)


def check_epigraph_variables(first: FirstStage, recourse: Recourse) -> None:
    """Raises `InputError` unless the least value of each is defined, and is its best."""
    for n in _epigraph_entries(first):
        column = first.A[:, n]
        if n in recourse.Tx or recourse.H[:, n].any():
            cause = "is used by the recourse problem"
        elif not is_numeric(column, first.c[n : n + 1]):
            cause = "is multiplied by a symbol"
        elif first.c[n] < 0 or column[first.equality].any():
            cause = "stands where less is not always better"
        elif not (column < 0).any() or first.A[column < 0, n + 1 :].any():
            cause = "is not bounded from below by earlier variables alone"
        else:
            continue
        cause = f"{entry_names(first.variables)[n]} {cause}"
        raise InputError("[first_stage] epigraph", cause, "list it under variables instead")


def constraint_texts(first: FirstStage, rows: Sequence[int]) -> list[str]:
    """In the user's variables: an epigraph variable is spelled out, and its own rows left out."""
    names, added, defining = entry_names(first.variables), _epigraph_entries(first), set()
    for n in added:
        below = np.flatnonzero(first.A[:, n] < 0).tolist()
        defining.update(below)
        pieces = [np.append(first.A[m, :n], -first.b[m]) / -first.A[m, n] for m in below]
        texts = [sum_text(row_terms(piece, [*names[:n], ""])) for piece in pieces]
        is_abs = len(pieces) == 2 and not (pieces[0] + pieces[1]).any()
        inside = shorten(texts[0] if is_abs else ", ".join(texts))
        names[n] = f"{'abs' if is_abs else 'max'}({inside})"
    shown = [m for m in rows if m not in defining]
    return [row_text(first.A[m], first.b[m], first.equality[m], names) for m in shown]


def completed(first: FirstStage, own: Floats) -> Floats:
    """All of `x`: the user's decision, then each epigraph variable at its least value."""
    A, b, x = floats(first.A), floats(first.b), np.zeros(first.size)
    added = _epigraph_entries(first)
    x[: added.start] = own
    for n in added:
        below = A[:, n] < 0
        x[n] = ((b[below] - A[below, :n] @ x[:n]) / A[below, n]).max()
    return x
