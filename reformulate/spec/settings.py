"""The tables `[ambiguity]` and `[risk]`, whose keys are the fields of the class of their kind."""

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.registry import set_of_kind
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.errors import InputError
from reformulate.problem.ambiguity import KINDS, Ambiguity
from reformulate.problem.risk import RISKS

# Any set may have this key, for its intersection with bounds on expectations.
CONSTRAINTS = "subject_to"

# Sets that users look for, but that no bounds on expectations of degree 2 state.
_DIVERGENCE = re.compile(
    r"kl|.*(kullback|leibler|entrop|divergence|hellinger|likelihood|sinkhorn).*"
    r"|(modified.?)?(chi|\u03c7).*|(burg|phi|cressie|renyi|jensen|pearson).*"
)


def keys_by_kind(table: str) -> dict[str, dict[str, bool]]:
    """For each kind of set or of risk: its keys, and whether they must be given."""
    if table == "risk":
        return {kind: {key.name: True for key in fields(risk)} for kind, risk in RISKS.items()}
    return {
        kind: {CONSTRAINTS: True}
        if is_constraints_alone(kind)
        else {**set_of_kind(kind).spec_keys(), CONSTRAINTS: False}
        for kind in KINDS
    }


def is_constraints_alone(kind: str) -> bool:
    return CONSTRAINTS in set_of_kind(kind).spec_keys()


def needs_samples(table: Mapping[str, Any]) -> bool:
    """Whether the set of this `[ambiguity]` is built on samples, whatever its numbers are."""
    if is_constraints_alone(table["kind"]):
        return False
    named = set_of_kind(table["kind"])
    unchecked = object.__new__(named)
    vars(unchecked).update({key.name: table.get(key.name, key.default) for key in fields(named)})
    return unchecked.needs_samples


def refuse_beyond_the_form(kind: str) -> None:
    if kind not in KINDS and _DIVERGENCE.fullmatch(kind):
        raise InputError(
            "[ambiguity] kind",
            "a ball in the Kullback-Leibler or another smooth divergence is beyond the sets that "
            "can be stated here, which bound expectations of degree 2 at most",
            'the nearest is kind = "total-variation", which holds the Kullback-Leibler ball of '
            'radius r if its own is sqrt(r/2); or use kind = "wasserstein"',
        )


def field_types(setting: Any) -> dict[str, str]:
    """As text, which is all that a module with postponed annotations has."""
    return {
        key.name: key.type.__name__ if isinstance(key.type, type) else str(key.type)
        for key in fields(setting)
    }


def chosen_ambiguity(radius: Any, ambiguity: Ambiguity | None, has_samples: bool) -> Ambiguity:
    """A radius stands for its 2-Wasserstein ball; with neither, the samples stand alone."""
    if ambiguity is not None:
        if radius is not None:
            raise InputError("radius", "an ambiguity set is given too", "give one of the two")
        return ambiguity
    if radius is not None:
        return Wasserstein(radius)
    return Empirical() if has_samples else Robust()
