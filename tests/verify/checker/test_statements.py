"""The checker states every set as the solver does, and takes no problem's word for anything."""

import copy
import random
import sys
from dataclasses import replace
from fractions import Fraction

import pytest

from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.gelbrich import Gelbrich
from reformulate.ambiguity.moments import Moments
from reformulate.ambiguity.registry import statement_of
from reformulate.ambiguity.total_variation import TotalVariation
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.problem.risk import CVaR
from reformulate.problem.statement import Cell, Expectations, NormRow, Region, symbols
from reformulate.rational.polynomial import Polynomial, Symbol
from tests.support.certificates import certificate, hinge, hinge_certificate
from tests.support.forgeries import written
from verify.checker import check
from verify.checker.arithmetic import rational, rationals
from verify.checker.model import Model
from verify.checker.sets import state
from verify.checker.statement import value_at
from verify.strategies import draw_instances
from verify.strategies.families import SET_FAMILIES

(XI,), (U,), (SAMPLE,) = (symbols(name, 1) for name in ("xi", "u", "sample"))
NOTHING = {"kind": "distributions", "value": "-inf", "lines": [], "witness": None, "tree": []}


@pytest.mark.parametrize("family", SET_FAMILIES)
def test_the_two_statements_agree_entry_by_entry(family):
    rng = random.Random(0)
    for problem in draw_instances(12, family, max_dimension=3):
        model, theirs = Model(problem), statement_of(problem)
        ours = state(model)
        sizes = {"xi": model.K, "u": ours.width - model.K, "sample": len(ours.samples[0])}
        values = {
            Symbol(name, (k,)): Fraction(rng.randint(1, 10**9))
            for name, size in (sizes | {"v": theirs.auxiliaries}).items()
            for k in range(size)
        }
        numbers, count = rationals(values.values()), sum(sizes.values())
        z, v = [*numbers[:count], 1], [*numbers[count:], 1]

        def at(polynomials, values=values):
            return [rational(entry.substitute(values).constant) for entry in polynomials]

        assert (model.slopes, model.intercepts, [*ours.weights], ours.auxiliaries) == (
            *map(rationals, (problem.risk.slopes, problem.risk.intercepts, theirs.weights)),
            theirs.auxiliaries,
        )
        for cell, other in zip(ours.cells, theirs.cells, strict=True):
            region = other.region
            assert cell.paired(z, z) == at(other.moments)
            assert [value_at(row, z) for row in cell.inequalities] == at(region.inequalities)
            # The hull's equalities may have any basis, and no proof names one.
            assert len(cell.equalities) == len(region.equalities)
            for norm, same in zip(cell.norms, region.norms, strict=True):
                rows = [value_at(row, z) for row in (norm.bound, *norm.entries)]
                assert (rows, norm.weights) == (
                    at([same.bound, *same.entries]),
                    rationals(same.weights),
                )
        for bound, same in zip(ours.bounds, theirs.bounds, strict=True):
            assert bound.cone == same.cone
            assert [value_at(offset, v) for offset in bound.offsets] == at(same.offsets)


def test_the_checker_runs_no_code_of_the_sets_that_it_imports():
    problems = [draw_instances(1, family)[0] for family in SET_FAMILIES]
    cases = [
        (hinge(), hinge_certificate()),
        *((p, certificate(p, lower=NOTHING)) for p in problems),
    ]
    modules, before = set(), sys.getprofile()
    sys.setprofile(lambda frame, *_: modules.add(frame.f_globals.get("__name__", "")))
    try:
        for problem, proofs in cases:
            check(problem, proofs)
    finally:
        sys.setprofile(before)
    assert "verify.checker.written" in modules
    # What is left is a problem's sizes and matrices, and whether a region has a row.
    ours = {name for name in modules if name.startswith("reformulate")}
    assert ours <= {f"reformulate.problem.{name}" for name in ("fields", "standard", "statement")}


def reason_with(**fields):
    problem = copy.copy(hinge())
    vars(problem).update(fields)
    report = check(problem, certificate(hinge(), lower=NOTHING))
    assert report.place == "problem"
    return report.reason


def with_region(**parts):
    return Moments(Expectations(Cell(Region(**parts)), ()))


@pytest.mark.parametrize(
    ("ambiguity", "reason"),
    [
        (written("zero", [XI * XI * XI], [0]), "degree above 2"),
        (with_region(inequalities=(XI * XI,)), "degree above 1"),
        (written("zero", [U], [0]), "out of range"),
        (written("zero", [Polynomial.of(Symbol("xi", (-1,)))], [0]), "out of range"),
        (written("zero", [SAMPLE], [0]), "unknown"),
        (written("zero", [XI], [XI]), "unknown"),
        (written("zero", [XI * 0.5], [0]), "not a rational"),
        (written("zero", [XI, XI], [0]), "do not match"),
        (written("psd", [XI, XI], [0, 0]), "no such size"),
        (written("second_order", [], []), "no such size"),
        (written("copositive", [XI], [0]), "cone is unknown"),
        (with_region(lifted=-1), "not a count"),
        (with_region(norms=(NormRow(XI, (XI,), (Fraction(-1),)),)), "positive weight"),
        (with_region(norms=(NormRow(XI, (XI,), ()),)), "positive weight"),
    ],
)
def test_what_users_wrote_is_validated(ambiguity, reason):
    assert reason in reason_with(ambiguity=ambiguity)


@pytest.mark.parametrize(
    ("ambiguity", "fields"),
    [
        (Wasserstein(1), {"order": 3}),
        (Wasserstein(1), {"norm": 1}),
        (Wasserstein(1, 1, 2), {"up": 2}),
        (Wasserstein(1, 1, 1), {"down": 0}),
        (TotalVariation(1), {"radius": -1}),
        (Chebyshev(0, 0), {"gamma1": -1}),
        (Gelbrich(1), {"radius": -1}),
        (Gelbrich(1), {"mean": (0, 0)}),
        (Gelbrich(1), {"covariance": ((-1,),)}),
        (Gelbrich(1), {"covariance": ((1, 0),)}),
    ],
)
def test_a_parameter_is_tested_whatever_the_constructor_did(ambiguity, fields):
    vars(ambiguity).update(fields)
    assert "out of range" in reason_with(ambiguity=ambiguity)


def test_a_subclass_is_not_taken_for_its_parent():
    ball, risk = type("Ball", (Wasserstein,), {})(1), type("Tail", (CVaR,), {})(1)
    assert "does not know" in reason_with(ambiguity=ball)
    assert "does not know" in reason_with(ambiguity=replace(with_region(), within=ball))
    assert "does not know" in reason_with(risk=risk)
