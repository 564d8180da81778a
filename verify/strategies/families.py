"""The named classes of instances."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Literal, TypeAlias

from verify.strategies.sets import SETS

Shape: TypeAlias = Literal["complete", "incomplete", "zero row", "hinges", "folds"]
Choice: TypeAlias = tuple[bool, ...]

NO: Choice = (False,)
YES: Choice = (True,)
EITHER: Choice = (False, True)
SELDOM: Choice = (False, False, False, True)


@dataclass(frozen=True)
class Family:
    """Each trait lists the values that it is drawn from, and shrinks to the first of them.

    The defaults give the paper's form: inequalities only, a support in the orthant, equally likely
    samples, a 2-Wasserstein ball of positive radius and the expectation.
    """

    description: str
    shape: tuple[Shape, ...] = ("complete", "complete", "hinges")
    uncertain_costs: Choice = EITHER
    bounded: Choice = EITHER
    degenerate: Choice = NO
    repeated_samples: Choice = SELDOM
    equalities: Choice = NO
    signed: Choice = NO
    weighted: Choice = NO
    robust: Choice = NO
    risk: Choice = NO
    # Names in `SETS`. With none, the set is the 2-Wasserstein ball, or the robust one.
    sets: tuple[str, ...] = ()
    region: tuple[Literal["budget", "ellipsoid"] | None, ...] = (None,)
    mean_cvar: Choice = NO
    open_first_stage: Choice = NO
    box: Choice = NO
    cvar: Choice = (True, False)


_FAMILIES = {
    "complete": Family("complete recourse"),
    "incomplete": Family(
        "induced constraints: mostly a finite value, at times an infinite one or an infinite gap",
        shape=("incomplete",),
    ),
    "infinite-gap": Family(
        "as in Example 1, a constraint on xi alone makes the copositive value infinite",
        shape=("zero row",),
        bounded=YES,
    ),
    "uncertain-costs": Family("Q is not zero", shape=("complete",), uncertain_costs=YES),
    "bounded": Family("a bounded support", bounded=YES),
    "unbounded": Family("an unbounded support", bounded=NO),
    "degenerate": Family(
        "a repeated row, an idle recourse variable or a support with no interior", degenerate=YES
    ),
    "repeated-samples": Family("two samples are the same", repeated_samples=YES),
    "hinges": Family(
        "sums of hinges of mixed sign over a box, where the first cone often has a gap",
        shape=("hinges", "folds", "folds"),
        uncertain_costs=NO,
        bounded=YES,
    ),
    "equalities": Family("an equality in the recourse", shape=("complete",), equalities=YES),
    "signed": Family("uncertainty that is free in sign", signed=YES),
    "weighted": Family("samples of unequal weight", weighted=YES),
    "robust": Family("every distribution on a bounded support", bounded=YES, robust=YES),
    "risk": Family("CVaR or a piecewise affine disutility", risk=YES),
    "any": Family(
        "every trait, mixed",
        shape=("complete", "complete", "complete", "hinges", "incomplete", "incomplete", "folds"),
        degenerate=SELDOM,
        equalities=SELDOM,
        signed=SELDOM,
        weighted=SELDOM,
        robust=(*NO, *NO, *SELDOM),
        risk=SELDOM,
    ),
}
FAMILIES: Mapping[str, Family] = MappingProxyType(_FAMILIES)

_ANY_SET = replace(
    _FAMILIES["any"],
    description="every set, support and risk, mixed",
    robust=NO,
    risk=EITHER,
    sets=tuple(SETS),
    region=(None, None, None, "budget", "ellipsoid"),
    mean_cvar=(False, False, True),
    open_first_stage=SELDOM,
)
# Apart from `FAMILIES`, whose users may count on a 2-Wasserstein or robust set on a polyhedron.
SET_FAMILIES: Mapping[str, Family] = MappingProxyType(
    {
        **{
            name: replace(_ANY_SET, description=f"the {name} set, in any setting", sets=(name,))
            for name in SETS
            if name not in FAMILIES
        },
        "budget": replace(_ANY_SET, description="any set on a budget set", region=("budget",)),
        "ellipsoid": replace(
            _ANY_SET, description="any set on an ellipsoid", region=("ellipsoid",)
        ),
        "mean-cvar": replace(
            _ANY_SET, description="any set, with mean-CVaR", mean_cvar=YES, risk=YES
        ),
        "any-set": _ANY_SET,
    }
)
