"""Where the instances come from: words, a spec, some problems or a strategy."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from reformulate.errors import InputError
from reformulate.problem.overrides import require_numbers
from reformulate.problem.standard import Problem
from reformulate.spec.family import Spec, load_family, spec_of
from reformulate.spec.matrices import from_matrices
from verify.referee.loading import imported
from verify.referee.named import NamedFamily
from verify.referee.search import Search, search_family
from verify.strategies import instances
from verify.strategies.classes import require_distribution
from verify.strategies.written import WrittenFamily

# The share of a written family's instances that Hypothesis draws, which favours the extremes.
BY_HYPOTHESIS = 0.1


@contextlib.contextmanager
def resolved(family: Any) -> Iterator[Any]:
    """The family in a file that is named. A spec that leaves nothing open is a problem."""
    with contextlib.ExitStack() as stack:
        if isinstance(family, os.PathLike) or (
            isinstance(family, str) and family.endswith(".toml")
        ):
            family = load_family(family)
        elif isinstance(family, str) and ".py" in family:
            family = stack.enter_context(imported(family))
        if isinstance(family, Problem) and family.symbols:
            family = spec_of(family)
        if isinstance(family, Spec) and not family.is_family:
            family = family.problem()
        if isinstance(family, str):
            NamedFamily(family)  # Refuses unknown words.
        yield family


def search_in(search: Search, family: Any, own_truth: bool) -> None:
    if isinstance(family, str):
        search.family = f"the {family} family"
        search_family(search, NamedFamily(family))
        return
    if isinstance(family, Spec):
        from verify.referee.by_hypothesis import drawn_by_hypothesis

        search.family = f"the family {family.name!r}" if family.name else "the given family"
        count = math.ceil(BY_HYPOTHESIS * search.wanted)
        first = drawn_by_hypothesis(instances(family), count, search.seed)
        written = WrittenFamily(family, nonempty=own_truth)
        search_family(search, written, first)
        search.notes += [
            f"{name} was drawn symmetric and positive definite." for name in written.definite
        ]
        return
    if isinstance(family, Problem | Mapping | Sequence):
        problems = list(map(_as_problem, family if isinstance(family, Sequence) else [family]))
        if not problems:
            raise InputError("family", "the list is empty", "give at least one problem")
        search.wanted = len(problems)
        for problem in problems:
            if not search.done:
                search.examine(problem)
        search.family, search.seed = "the given problem" + "s" * (len(problems) > 1), None
        return
    from hypothesis.strategies import SearchStrategy

    from verify.referee.by_hypothesis import search_strategy

    if not isinstance(family, SearchStrategy):
        remedy = "give a name, a Hypothesis strategy (call it, if it is a function), or problems"
        raise InputError("family", f"it is of type {type(family).__name__}", remedy)
    search_strategy(search, family, _as_problem)


def _as_problem(given: Any) -> Problem:
    try:
        problem = from_matrices(**given) if isinstance(given, Mapping) else given
    except TypeError as error:
        raise InputError("family", str(error), "use the arguments of from_matrices") from None
    if not isinstance(problem, Problem):
        remedy = "give problems, or dictionaries of the arguments of from_matrices"
        raise InputError("family", f"it holds a value of type {type(given).__name__}", remedy)
    require_numbers(problem)
    require_distribution(problem)
    if problem.written and problem.written.assumptions:
        problem.written.problem()  # A new radius may break one.
    return problem
