"""Bounds on the multipliers must keep the value, which the oracle finds by listing faces."""

from dataclasses import replace

import pytest

from reformulate import derive, solve_program
from reformulate.deadline import NEVER
from reformulate.derivation.multiplier_bounds import derive_with_bounds, penalised, proved_bounds
from reformulate.spec.matrices import from_matrices
from tests.support.applications import assembly, lot_sizing
from verify import true_value


def test_a_unit_of_demand_is_worth_at_most_its_price():
    problem = assembly()
    bounds = proved_bounds(problem, NEVER)
    assert list(bounds.values()) == [9, 14]
    assert true_value(penalised(problem, bounds)).upper == pytest.approx(true_value(problem).upper)


def test_the_step_keeps_the_value_and_mends_the_first_cone():
    problem = assembly()
    derivation, truth = derive_with_bounds(problem, NEVER), true_value(problem).upper
    relations = {
        applied.step.name: verdict.relation
        for applied, verdict in zip(derivation.steps, derivation.verdicts, strict=True)
    }
    assert relations["multiplier bounds"] == "equal"
    loose, mended = (solve_program(each).value for each in (derive(problem), derivation))
    assert truth - 1e-5 <= mended < truth + (loose - truth) / 5


def test_a_ray_that_some_decision_rises_along_gives_no_bound():
    """A price on unmet demand would let the decision stock too little."""
    assert not proved_bounds(lot_sizing(2, shortage=False), NEVER)


@pytest.mark.parametrize(("least", "bounds"), [(0, {(0, 1): 3, (0, -1): -3}), (1, {(0, 1): 3})])
def test_an_equality_gets_both_bounds_only_if_every_scenario_has_a_recourse(least, bounds):
    """`y == xi` costs 3 a unit, with `least <= y <= 4` and `0 <= xi <= 4`."""
    rows = {"W": [[1], [1], [-1]], "T": [[1], [0], [0]], "h": [0, least, -4]}
    problem = from_matrices(**rows, q=[3], S=[[1]], t=[4], samples=[[2]], radius=1)
    problem = replace(problem, recourse=replace(problem.recourse, equality=[True, False, False]))
    assert proved_bounds(problem, NEVER) == bounds
