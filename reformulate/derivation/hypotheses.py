"""The conditions under which the built-in steps keep the optimal value."""

from __future__ import annotations

from reformulate.ambiguity.registry import statement_of
from reformulate.derivation.step import Delta, Hypothesis
from reformulate.derivation.structure import Structure
from reformulate.problem import properties
from reformulate.problem.fields import has_symbols
from reformulate.problem.standard import Problem
from reformulate.problem.statement import LIFTED


def _expensive(problem: Problem | None, delta: Delta) -> bool | None:
    return properties.sufficiently_expensive(problem).holds if problem else None


def _strictly_feasible(problem: Problem | None, delta: Delta) -> bool | None:
    if delta is not None:
        return True
    return properties.complete_recourse(problem).holds if problem else None


def _strictly_feasible_and_bounded(problem: Problem | None, delta: Delta) -> bool | None:
    bounded = properties.bounded_support(problem).holds if problem else None
    answers = (_strictly_feasible(problem, delta), bounded)
    return False if False in answers else None if None in answers else True


def _whole_space(problem: Problem | None, delta: Delta) -> bool | None:
    if problem is None:
        return None
    support = problem.uncertainty
    return not (support.nonnegative.any() or support.S.any() or support.region)


def _one_parameter(problem: Problem | None, delta: Delta) -> bool | None:
    return problem.uncertainty.size == 1 if problem else None


def _by_construction(problem: Problem | None, delta: Delta) -> bool | None:
    return None if problem is None or has_symbols(problem.ambiguity) else True


def _slater_point(problem: Problem | None, delta: Delta) -> bool | None:
    if problem is None or problem.symbols:
        return None
    # This loads a solver, which most derivations never need.
    from reformulate.cutting.emptiness import has_slater_point

    return has_slater_point(problem)


def slater(structure: Structure) -> Hypothesis:
    """Under which the dual of the set's statement has no gap."""
    if reason := structure.statement.slater:
        return Hypothesis(reason, _by_construction, standing=True)
    return Hypothesis("some distribution meets the set's bounds strictly", _slater_point)


def has_points_throughout(structure: Structure) -> bool:
    """Whether no cell is empty. An empty one may still have rays, which its matrix would see."""
    cells = structure.statement.cells
    return len(cells) == 1 or all(cell.centre for cell in cells)


def no_lagrangian_gap(structure: Structure) -> Hypothesis | None:
    """Under which the squared equalities' multipliers can make up for any step off the region.

    The scenario and the recourse's multiplier must not run off for free. The lifted coordinates
    may, so long as the moments are linear in them.
    """
    regions, confining = structure.regions, structure.statement.confining
    if any(region.norms for region in regions) or not has_points_throughout(structure):
        return None
    usual = STRICTLY_FEASIBLE if confining else STRICTLY_FEASIBLE_AND_BOUNDED
    if not any(region.lifted for region in regions):
        return usual

    def check(problem: Problem | None, delta: Delta) -> bool | None:
        cells = statement_of(problem).cells if problem else ()
        products = (m for cell in cells for F in cell.moments for m in F.terms if len(m) > 1)
        curved = any(symbol.name == LIFTED for monomial in products for symbol in monomial)
        return None if curved else usual.check(problem, delta)

    return Hypothesis(usual.statement, check)


WHOLE_SPACE = Hypothesis("the support is the whole space", _whole_space)
ONE_PARAMETER = Hypothesis("there is one uncertain parameter", _one_parameter)
EXPENSIVE_RECOURSE = Hypothesis("the recourse is sufficiently expensive", _expensive, standing=True)
STRICTLY_FEASIBLE = Hypothesis("the recourse is complete or delta is positive", _strictly_feasible)
# Without a price on transport, only a bounded support keeps the scenario from running off.
STRICTLY_FEASIBLE_AND_BOUNDED = Hypothesis(
    "the support is bounded, and the recourse is complete or delta is positive",
    _strictly_feasible_and_bounded,
)
