"""The claims that `verify` tests by default."""

from collections.abc import Mapping
from types import MappingProxyType

from hypothesis.strategies import SearchStrategy, one_of

from reformulate.problem.standard import Problem
from verify.claims import duality, perturbation
from verify.claims.bracket import bracket
from verify.claims.claim import Claim
from verify.claims.survey import bundled
from verify.strategies import instances


def _mixed(*families: str) -> SearchStrategy[Problem]:
    """These families with no first stage, and every trait with and without one."""
    return one_of(*map(instances, families), instances("any"), instances("any", first_stage=True))


_CLAIMS = (
    Claim(
        "upper-bound",
        "Theorem 2, for any set: the derived program's value is at least the true value.",
        duality.upper_bound,
        _mixed("complete", "incomplete"),
    ),
    Claim(
        "exactness",
        "Theorem 3, for any set: distributions and points of the dual program are worth the same.",
        duality.exactness,
        _mixed("complete", "unbounded", "incomplete"),
    ),
    Claim(
        "weak-duality",
        "Proposition 1, for any set: no point of the dual program is above a feasible primal one.",
        duality.weak_duality,
        _mixed("complete", "incomplete"),
    ),
    Claim(
        "strong-duality",
        "Theorem 4, for any set on polyhedra that bounds the second moments: with complete "
        "recourse both programs are exact. So they are wherever the derivation says so.",
        duality.strong_duality,
        _mixed("complete", "hinges"),
        (bundled("hinges-gap"),),
    ),
    Claim(
        "perturbed-value",
        "Proposition 2: for delta > 0 the two values are equal and finite, and they rise to the "
        "true value as delta falls.",
        perturbation.perturbed_value,
        _mixed("incomplete", "infinite-gap"),
        (bundled("infinite-gap"),),
    ),
    Claim(
        "optimal-decisions",
        "Theorem 5: the minimum over x is exact with complete recourse and a lower bound for "
        "delta > 0, and it converges, with its decision, as delta falls.",
        perturbation.optimal_decisions,
        one_of(*(instances(family, first_stage=True) for family in ("incomplete", "any"))),
    ),
    Claim(
        "infinite-gap",
        "Example 1: a constraint on the uncertainty alone makes the copositive program infeasible, "
        "while its dual attains the finite true value.",
        perturbation.infinite_gap,
        instances("infinite-gap"),
        (bundled("infinite-gap"),),
    ),
    Claim(
        "bracket",
        "The bounds that solve reports hold the true value, and its programs are labelled rightly.",
        bracket,
        _mixed("complete", "incomplete", "hinges"),
    ),
)
CLAIMS: Mapping[str, Claim] = MappingProxyType({claim.name: claim for claim in _CLAIMS})
# The others are about delta and Example 1, which the oracle knows in the paper's setting alone.
_OF_EVERY_SET = ("upper-bound", "exactness", "weak-duality", "strong-duality", "bracket")


def is_of_every_set(claim: Claim) -> bool:
    """Whether it is tested beyond its own strategy. A changed copy of a claim never is."""
    return claim.name in _OF_EVERY_SET and claim is CLAIMS[claim.name]
