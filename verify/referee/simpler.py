"""Problems that are like a given one, with fewer or shorter numbers in the standard form."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from reformulate.errors import InputError, Undecided
from reformulate.problem.expensive import sufficiently_expensive
from reformulate.problem.standard import Problem
from reformulate.problem.validation import validate
from reformulate.rational.arrays import exact
from reformulate.spec.matrices import from_matrices
from verify.referee.instance import standard_form
from verify.strategies.classes import require_distribution
from verify.strategies.points import simpler_numbers, weight

Data: TypeAlias = dict[str, Any]

# For each dimension, the arrays that have it, and along which axis. The first gives its length.
_DIMENSIONS = {
    "samples": {"samples": 0, "weights": 0},
    "coordinates": {"nonnegative": 0, "samples": 1, "Q": 1, "T": 1, "S": 1, "Tx": 2},
    "decisions": {"c": 0, "integer": 0, "A": 1, "H": 1, "Tx": 0},
    "first-stage rows": {"b": 0, "A": 0, "first_stage_equality": 0},
    "support rows": {"t": 0, "S": 0, "support_equality": 0},
    "variables": {"q": 0, "Q": 0, "W": 1},
    "rows": {"h": 0, "T": 0, "W": 0, "H": 0, "Tx": 1, "recourse_equality": 0},
}
_NUMBERS = ("radius", "samples", "Q", "T", "h", "q", "t", "S", "W", "c", "H", "Tx", "b", "A")


def simpler_problems(problem: Problem) -> list[Callable[[], Problem | None]]:
    """Each is made only when it is asked for, and is None if it is no sound problem."""
    data = _data(problem)
    moves = (*_deletions(data), *_wholesale(data), *_entrywise(data))
    return [partial(_problem, move, problem) for move in moves if _size(move) < _size(data)]


def size(problem: Problem) -> tuple[int, int]:
    return _size(_data(problem))


def _data(problem: Problem) -> Data:
    radius = getattr(problem.ambiguity, "radius", 0)
    return standard_form(problem) | {"radius": exact([radius] if radius else [])}


def _size(data: Data) -> tuple[int, int]:
    entries = [entry for name in _NUMBERS for entry in data[name].flat]
    return len(entries), sum(map(weight, entries))


def _problem(data: Data, like: Problem) -> Problem | None:
    arrays, region = dict(data), like.uncertainty.region
    radius, weights = arrays.pop("radius"), arrays.pop("weights")
    if (radius <= 0).any() or (region and len(data["nonnegative"]) < like.uncertainty.size):
        return None
    arrays["Tx"] = {n: matrix for n, matrix in enumerate(data["Tx"]) if matrix.any()}
    try:
        ambiguity = like.ambiguity.with_radius(radius[0]) if len(radius) else like.ambiguity
        arrays |= {"weights": weights / sum(weights) if len(weights) else None, "risk": like.risk}
        problem = from_matrices(**arrays, ambiguity=ambiguity, name=like.name, validate=False)
        problem = replace(problem, uncertainty=replace(problem.uncertainty, region=region))
        validate(problem)
        require_distribution(problem)
        return problem if sufficiently_expensive(problem).holds else None
    except (InputError, Undecided):
        return None


def _without(data: Data, dimension: str, places: Any) -> Data:
    axes = _DIMENSIONS[dimension]
    return data | {name: np.delete(data[name], places, axis) for name, axis in axes.items()}


def _deletions(data: Data) -> Iterator[Data]:
    for dimension, axes in _DIMENSIONS.items():
        count = len(data[next(iter(axes))])
        least = 0 if dimension in ("support rows", "first-stage rows", "decisions") else 1
        if count > least + 1:
            yield _without(data, dimension, range(least, count))
        for place in range(count if count > least else 0):
            smaller = _without(data, dimension, place)
            if dimension == "variables":
                idle = np.flatnonzero((data["W"] != 0).any(1) & (smaller["W"] == 0).all(1))
                if 0 < len(idle) < len(data["W"]):
                    yield _without(smaller, "rows", idle)
            yield smaller


def _wholesale(data: Data) -> Iterator[Data]:
    """Changes to many entries at once, which single entries could not make one by one."""
    for factor in (2, 3, Fraction(3, 2)):
        grown = {name: data[name] * factor for name in ("samples", "t", "radius")}
        yield data | grown | {name: data[name] / factor for name in ("Q", "T", "Tx")}
    for name in ("Q", "h", "samples", "q", "T", "Tx", "H", "c"):
        yield data | {name: data[name] * 0}
    for names in (("Q", "q"), ("T", "h"), ("S", "t"), ("W",), ("samples",)):
        entries = [entry for name in names for entry in data[name].flat]
        common = Fraction(
            math.gcd(*(e.numerator for e in entries)) or 1,
            math.lcm(*(e.denominator for e in entries)),
        )
        yield data | {name: data[name] / common for name in names}
    samples = data["samples"]
    for row in np.unique(samples.astype(float), axis=0):
        # Equal samples move together, or a slip that needs them equal would be lost.
        equal = (samples.astype(float) == row).all(axis=1)
        for column in range(samples.shape[1] if equal.sum() > 1 else 0):
            for value in (0, 1):
                moved = samples.copy()
                moved[equal, column] = Fraction(value)
                yield data | {"samples": moved}


def _entrywise(data: Data) -> Iterator[Data]:
    for name in _NUMBERS:
        for place, entry in np.ndenumerate(data[name]):
            for value in simpler_numbers(entry):
                changed = data[name].copy()
                changed[place] = value
                yield data | {name: changed}
