"""A named family, narrowed by the hypotheses of a theorem: "complete,certain-costs,box,cvar"."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from reformulate.errors import InputError
from reformulate.problem.names import suggestion
from reformulate.problem.risk import RISKS
from reformulate.problem.standard import Problem
from verify.strategies.classes import classify, set_name
from verify.strategies.families import FAMILIES, NO, SET_FAMILIES, YES, Family
from verify.strategies.sets import SETS

_PLAIN = Family("")
_MIXED = {"any": FAMILIES["any"], "any-set": SET_FAMILIES["any-set"]}
# What each hypothesis fixes of a `Family`.
_HYPOTHESES: dict[str, dict[str, Any]] = {
    **{
        name: {k: v for k, v in vars(family).items() if v != getattr(_PLAIN, k)}
        for name, family in FAMILIES.items()
        if name not in _MIXED
    },
    **{name: {"sets": (name,), "robust": NO} for name in SETS if name not in FAMILIES},
    "complete": {},
    "certain-costs": {"uncertain_costs": NO},
    "box": {"bounded": YES, "box": YES},
    "budget": {"region": ("budget",)},
    "ellipsoid": {"region": ("ellipsoid",)},
    "expectation": {"risk": NO},
    "cvar": {"risk": YES, "mean_cvar": NO, "cvar": YES},
    "mean-cvar": {"risk": YES, "mean_cvar": YES},
    "disutility": {"risk": YES, "mean_cvar": NO, "cvar": NO},
    "first-stage": {},
    "integer": {},
}
WORDS = (*_HYPOTHESES, *_MIXED)


@dataclass(frozen=True)
class Narrowed:
    """`traits` are those that every instance has. What no word speaks of is as in the paper."""

    family: Family
    traits: frozenset[str]

    @classmethod
    def named(cls, words: str) -> Narrowed:
        listed = words.replace(",", " ").split()
        for word in listed or [words]:
            if word not in WORDS:
                remedy = suggestion(word, WORDS, "use some of " + ", ".join(WORDS))
                raise InputError("family", f"there is none named {word!r}", remedy)
        family = next((_MIXED[word] for word in listed if word in _MIXED), _PLAIN)
        for word in listed:
            family = replace(family, **_HYPOTHESES.get(word, {}))
        if family.robust == YES:
            family = replace(family, sets=("robust",) if any(family.region) else ())
        elif any(family.region) and not family.sets:
            family = replace(family, sets=("wasserstein-2",))
        traits = set(listed) - set(_MIXED)
        traits |= {"complete"} if {*family.shape} <= {"complete", "hinges", "folds"} else set()
        traits |= {"bounded"} if all(family.bounded) else set()
        return cls(family, frozenset(traits))

    def holds(self, problem: Problem) -> bool:
        support, traits = problem.uncertainty, set(classify(problem))
        traits |= {set_name(problem.ambiguity)}
        traits |= {kind for kind, risk in RISKS.items() if isinstance(problem.risk, risk)}
        traits |= {"certain-costs"} if "uncertain-costs" not in traits else set()
        is_box = not support.region and ((support.S != 0).sum(axis=1) == 1).all()
        return self.traits <= traits | ({"box"} if is_box else set())
