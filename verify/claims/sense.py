"""Claims and candidates speak of the standard form, a minimum, also where the user maximizes."""

from dataclasses import replace
from functools import lru_cache

from reformulate.problem.standard import Problem

NEGATED = "the problem maximizes, so every value here is a cost, which is minus its objective"


@lru_cache(maxsize=4)  # What the claims share is kept by problem, so they must get the same one.
def as_minimum(problem: Problem) -> Problem:
    """The same standard form, of which `solve`, `check` and `true_value` report the cost."""
    return replace(problem, maximizes=False) if problem.maximizes else problem
