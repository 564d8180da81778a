"""The linear conditions that a family puts on its symbols, and a support on its samples."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.standard import Uncertainty, by_name
from reformulate.problem.statement import SCENARIO
from reformulate.rational.arrays import ONE, ZERO, floats
from reformulate.rational.polynomial import Polynomial
from reformulate.rational.rounding import decimals
from reformulate.spec.assumptions import compared
from reformulate.spec.expression import Expression, as_expression
from reformulate.spec.family import Spec
from reformulate.spec.model import Model
from reformulate.spec.parameters import shape_of
from reformulate.spec.terms import Atom
from verify.strategies.points import Condition

# What the sets and risks ask of their numbers, so that no family has to say it.
_RANGES = {
    **dict.fromkeys(("radius", "gamma1", "gamma2", "slopes"), "({}) >= 0"),
    **dict.fromkeys(("up", "down"), "({}) > 0"),
    "level": "0 < ({}) <= 1",
    "weight": "0 <= ({}) <= 1",
}
# A matrix that stands so is meant to be definite: a covariance, or that of a quadratic form.
_DEFINITE = (
    r"^\s*{0}\s*$",
    r"(E?\([^()]*\)|\b\w+)(\.T)?\s*@\s*{0}\s*@\s*\1",
    r"(<<|>>|outer.*==)[^@]*\b{0}\b(?!\s*[@.\[])",
)


@dataclass(frozen=True)
class Symbols:
    """The open symbols of a family at fixed sizes. `places` numbers the entries of each.

    Conditions that are not linear are missing here: reading an instance checks them all.
    `definite` says for each semidefinite matrix whether it must be definite.
    """

    places: dict[str, Any]
    conditions: list[Condition]
    definite: dict[str, bool]

    @classmethod
    def of(cls, spec: Spec) -> Symbols:
        sizes, model = {name: each[0] for name, each in spec.sizes.items()}, Model()
        scope = {k: as_expression(value) for k, value in (sizes | spec.parameters).items()}
        places, start = {}, 0
        for name, axes in spec.symbols.items():
            scope[name] = model.first_stage.variable(name, shape_of(axes, sizes))
            places[name] = start + np.arange(scope[name].size).reshape(scope[name].shape)
            start += scope[name].size
        texts = [*spec.assumptions, *_implied(spec)]
        conditions = [each for text in texts for each in _linear(text, scope)]
        for sample in _given_samples(spec):
            for _, text in spec.document.strings("uncertainty", "support"):
                conditions += _linear(text, scope | sample)
        definite = dict(_semidefinite(spec))
        for name in definite:
            for i, j in combinations(range(len(places[name])), 2):
                mirrored = {int(places[name][i, j]): ONE, int(places[name][j, i]): -ONE}
                conditions.append(Condition(mirrored, ZERO, "=="))
        return cls(places, conditions, definite)


def support_conditions(support: Uncertainty) -> list[Condition]:
    """Over the scenario and then its lifted coordinates, with a box around each norm's ball."""

    def condition(room: Polynomial, sign: Any = ">=") -> Condition:
        terms = {
            m[0].position[0] + (0 if m[0].name == SCENARIO else support.size): c
            for m, c in room.terms.items()
            if m
        }
        return Condition(terms, room.constant, sign)

    found = [Condition({int(k): ONE}, ZERO) for k in np.flatnonzero(support.nonnegative)]
    for row, bound, equal in zip(support.S, support.t, support.equality, strict=True):
        terms = {k: -c for k, c in enumerate(row) if c}
        found.append(Condition(terms, bound, "==" if equal else ">="))
    found += map(condition, support.region.inequalities)
    found += (condition(room, "==") for room in support.region.equalities)
    for norm in support.region.norms:
        for entry, root in zip(norm.entries, decimals(np.sqrt(floats(norm.weights))), strict=True):
            found += (condition(norm.bound + entry * (sign * root)) for sign in (1, -1))
    return found


def _implied(spec: Spec) -> Iterator[str]:
    for key, value in (spec.document.table("ambiguity") | spec.document.table("risk")).items():
        for item in value if isinstance(value, list) else [value]:
            if key in _RANGES and isinstance(item, str):
                yield _RANGES[key].format(item)


def _linear(text: str, scope: Mapping[str, Expression]) -> list[Condition]:
    found = []
    with suppress(InputError):
        for room, sign in compared(text, scope):
            if sign == ">>":
                continue
            for terms in room.entries.flat:
                if all(len(atoms) < 2 and type(a) is Atom for atoms in terms for a in atoms):
                    linear = {atoms[0].index: c for atoms, c in terms.items() if atoms}
                    found.append(Condition(linear, terms.get((), ZERO), sign))
    return found


def _given_samples(spec: Spec) -> list[dict[str, Expression]]:
    """By the names of the uncertain parameters."""
    if "samples" not in spec.document.table("uncertainty"):
        return []
    data = spec.given_samples()
    named = (by_name(data.variables, sample) for sample in np.array(data.samples))
    return [{name: as_expression(value) for name, value in each.items()} for each in named]


def _semidefinite(spec: Spec) -> Iterator[tuple[str, bool]]:
    document = spec.document
    texts = [str(document.table("ambiguity").get("covariance", ""))]
    texts += [text for _, text in document.strings("ambiguity", "subject_to")]
    texts += [text for _, text in document.strings("uncertainty", "support")]
    for name, axes in spec.symbols.items():
        if len(axes) != 2 or axes[0] != axes[1]:
            continue
        assumed = re.compile(rf"^\s*{name}\s*>>|<<\s*{name}\s*$")
        if any(map(assumed.search, spec.assumptions)):
            yield name, False
        elif any(re.search(form.format(name), text) for form in _DEFINITE for text in texts):
            yield name, True
