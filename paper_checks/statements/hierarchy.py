"""Section 3.4: scaled Horn matrices that lie outside a given level of Parrilo's hierarchy.

Level r holds M if `(e'z)^r z'Mz` is a sum of products of distinct coordinates times squares. A
linear functional that is non-negative on all of those, and negative here, shows that it does not.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import cache

import numpy as np
from scipy.linalg import circulant

from paper_checks.ledger.checks import Check, Doubt, Effort, Form, Once, Statement
from paper_checks.ledger.rows import Evidence
from paper_checks.statements.matrices import simplex_minimum
from reformulate.errors import Undecided
from reformulate.proofs.definite import is_semidefinite
from reformulate.rational.arrays import Exact, exact, to_flint
from verify.claims.claim import Refuted

ORDER = 5
HORN = exact(circulant([1, -1, 1, 1, -1]).tolist())
# Positive and positive definite, with a negative inner product with the Horn matrix.
_SECOND_MOMENTS = circulant([20, 12, 1, 1, 12]).tolist()
MOST_LEVELS = 6
MOST_TRIES = 12

# A monomial lists its coordinates with repeats.
Monomial = tuple[int, ...]
Functional = Callable[[Monomial], int]


def _functional(growth: int) -> Functional:
    """With `z_0 = 1`: the moments above up to degree 2, then ever larger exponential ones."""

    @cache
    def moment(rest: Monomial) -> int:
        if len(rest) <= 2:
            row, column = (*rest, 0, 0)[:2]
            return int(_SECOND_MOMENTS[row][column])
        scale: int = growth ** math.comb(len(rest) - 1, 2)
        return scale * math.prod(map(math.factorial, Counter(rest).values()))

    return lambda monomial: moment(tuple(sorted(k for k in monomial if k)))


def is_nonnegative_on_level(functional: Functional, level: int) -> bool:
    for count in range(level % 2, min(level + 2, ORDER) + 1, 2):
        roots = _monomials((level + 2 - count) // 2)
        for factors in itertools.combinations(range(ORDER), count):
            moments = exact([[functional(factors + a + b) for a in roots] for b in roots])
            if not is_semidefinite(to_flint(moments)):
                return False
    return True


def _monomials(degree: int) -> list[Monomial]:
    return list(itertools.combinations_with_replacement(range(ORDER), degree))


def separating_scale(matrix: Exact, level: int) -> int:
    """An `n` for which `D M D` is outside the level, with `D = diag(1, 10^n, ..., 10^n)`.

    In the coordinates `D z`, the multiplier is `(z_0 + (z_1 + ... + z_4) / 10^n)^level`.
    """
    trials = (_functional(10**power) for power in range(1, MOST_TRIES))
    functional = next((each for each in trials if is_nonnegative_on_level(each, level)), None)
    if functional is None:
        raise Undecided(f"no functional was found for level {level}")
    by_power = [Fraction(0)] * (level + 1)
    for monomial in _monomials(level):
        ways = math.factorial(level) // math.prod(map(math.factorial, Counter(monomial).values()))
        form = sum(entry * functional(monomial + at) for at, entry in np.ndenumerate(matrix))
        by_power[level - monomial.count(0)] += ways * form
    if by_power[0] >= 0:
        raise Undecided(f"the functional does not separate the matrix from level {level}")
    return next(
        n
        for n in itertools.count()
        if sum(term / 10 ** (n * power) for power, term in enumerate(by_power)) < 0
    )


def _require_copositive(matrix: Exact) -> None:
    if (least := simplex_minimum(matrix)) < 0:
        raise Refuted(f"the matrix is not copositive: it takes the value {least} on the simplex")


def _outside_first_cone(matrix: Exact) -> str:
    _require_copositive(matrix)
    separating_scale(matrix, 0)
    return "the Horn matrix, of order 5, is copositive and not PSD plus non-negative"


def _is_reached(last: int | None, effort: Effort) -> Evidence:
    """`last` is the level that is said to be the copositive cone; None says only that one is."""

    def judge(matrix: Exact) -> str:
        _require_copositive(matrix)
        highest = min(MOST_LEVELS, effort.count(0.5)) if last is None else last
        scales = ", ".join(str(separating_scale(matrix, level)) for level in range(highest + 1))
        shown = (
            f"none of Parrilo's levels 0 to {highest} is the copositive cone of order 5: the Horn "
            f"matrix, scaled on both sides by `diag(1, t, t, t, t)` with `t = 10^n`, is copositive "
            f"and outside them, in turn for `n` = {scales}, by exact separating functionals"
        )
        if last is None:
            raise Undecided(f"{shown}. The claim names no level, so no finite list refutes it")
        raise Refuted(shown)

    return Once("certified instance", judge)(HORN, effort)


SECTION_3_4 = Statement(
    "Section 3.4",
    "From order 5 on, the cone C0 is smaller than the copositive cone, and a hierarchy of "
    "semidefinite cones reaches that cone after finitely many levels.",
    (Check(Once("certified instance", _outside_first_cone), HORN),),
    (
        Doubt(
            "section-3-4-finite",
            "the text",
            _is_reached,
            Form("some level of the hierarchy is the copositive cone", None),
        ),
    ),
)
