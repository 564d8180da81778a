"""Finding a set by its kind, and stating a problem's set on its support."""

from functools import lru_cache

import numpy as np

from reformulate.ambiguity import (  # noqa: F401  (a set registers itself when it is defined)
    chebyshev,
    empirical,
    gelbrich,
    moments,
    robust,
    total_variation,
    wasserstein,
)
from reformulate.ambiguity.blocks import StatedSet
from reformulate.ambiguity.from_polynomials import blocks_of, on_support
from reformulate.errors import InputError
from reformulate.problem.ambiguity import KINDS, Ambiguity
from reformulate.problem.names import shorten, suggestion
from reformulate.problem.standard import Problem, Uncertainty
from reformulate.problem.statement import SCENARIO, Region, Statement, symbols
from reformulate.rational.polynomial import Polynomial

# The set of the paper's general form.
PAPERS_SET = wasserstein.ball()


def set_of_kind(kind: str) -> type[Ambiguity]:
    if kind not in KINDS:
        cause = f"{shorten(kind)!r} is not a kind of ambiguity set"
        raise InputError("[ambiguity] kind", cause, suggestion(kind, list(KINDS)))
    return KINDS[kind]


def statement_of(problem: Problem) -> Statement:
    return _stated(problem.ambiguity, problem.uncertainty)


def stated_set(problem: Problem) -> StatedSet:
    """The set by blocks, with the support's constraints that are not rows of `S`."""
    return _by_blocks(problem.ambiguity, problem.uncertainty)


def may_be_empty(problem: Problem) -> bool:
    """False where the set's form shows that it holds a distribution, with no solver."""
    if problem.symbols:
        return False
    stated = stated_set(problem)
    return not (stated.statement.slater or stated.refusal) and bool(stated.statement.bounds)


@lru_cache(maxsize=8)
def _by_blocks(ambiguity: Ambiguity, support: Uncertainty) -> StatedSet:
    return on_support(blocks_of(ambiguity, support), support)


@lru_cache(maxsize=8)  # One solve asks several times.
def _stated(ambiguity: Ambiguity, support: Uncertainty) -> Statement:
    xi = symbols(SCENARIO, support.size)
    rooms = [
        bound - Polynomial.sum(xi[k] * row[k] for k in np.flatnonzero(row))
        for row, bound in zip(support.S, support.t, strict=True)
    ]
    rows = Region(
        inequalities=tuple(rooms[j] for j in np.flatnonzero(~support.equality)),
        equalities=tuple(rooms[j] for j in np.flatnonzero(support.equality)),
    )
    return ambiguity.statement(support).within(rows & support.region)
