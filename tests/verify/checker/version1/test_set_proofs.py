"""Proofs over 1-Wasserstein balls and Chebyshev sets: typed ones, and forgeries of them."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq

from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.errors import InputError
from reformulate.rational.arrays import exact
from reformulate.rational.polyhedra import generators
from reformulate.rational.roots import root_above
from reformulate.spec.matrices import from_matrices
from tests.support.certificates import certificate, hinge
from verify.checker import arithmetic, check, model
from verify.checker.reader import Entry
from verify.checker.version1.vertices import vertex_zeros

ON, OFF = ["1", "0"], ["0", "1"]
NO_RAYS = [{"zero": [], "rule": "vanishing", "weights": [[1, "1"], [2, "1"]]}]
# max(xi - 1, 0). Around the sample 1, a unit of transport gains 1.
RAY = hinge(radius=None, S=None, t=None, ambiguity=Wasserstein(1, 1, 1))
BOX = hinge(radius=None, ambiguity=Wasserstein(5, 1, 1))
# With mean 1 and variance 1, half of the mass at 2 gives 1/2, and xi^2 / 4 is above the loss.
MOMENTS = hinge(radius=None, S=None, t=None, samples=[[0], [2]], ambiguity=Chebyshev(0, 0))


def atom(weight, xi, p):
    return {"weight": weight, "sample": 0, "piece": 0, "xi": [xi], "p": p}


def direction(weight, xi, p):
    return {"weight": weight, "piece": 0, "xi": [xi], "p": p}


def lower(value, atoms, directions=()):
    leaf = {"atoms": atoms, "directions": list(directions), "cuts": [], "rows": [], "branches": []}
    tree = [{"node": "minorant", **leaf}]
    return {"lower": {"kind": "limit-minorants", "value": value, "base": None, "tree": tree}}


def upper(kind, value, **fields):
    return {"upper": {"kind": kind, "value": value, "x": [], "theta": "0", **fields}}


def responses(up="1", down="0"):
    return upper("responses", "1", recourse=[["0"]], up=[[up]], down=[[down]])


def vertices(*listed):
    held = [{"p": p, "pieces": [choices]} for p, choices in listed]
    return upper("vertices", "3", feasibility=NO_RAYS, vertices=held)


def quadratic(level="1/4", slope="1/4", curvature="1/4"):
    pieces = [[{"zero": [], "rule": "concave", "direction": [[1, "1"], [2, "-1"]]}]]
    fields = {"level": level, "slope": [slope], "curvature": [[curvature]]}
    return upper("quadratic", "1/2", feasibility=NO_RAYS, pieces=pieces, **fields)


AT_SAMPLE, HALVES = [atom("1", "1", ON)], [atom("1/2", "0", OFF), atom("1/2", "2", ON)]
CAPPED, FLAT = (ON, [["1", "0"]]), (OFF, [["0", "0"]])


@pytest.mark.parametrize(
    ("problem", "proofs", "value"),
    [
        (RAY, lower("1", AT_SAMPLE, [direction("1", "1", ON)]) | responses(), 1),
        (BOX, lower("3", [atom("1", "4", ON)]) | vertices(CAPPED, FLAT), 3),
        (MOMENTS, lower("1/2", HALVES) | quadratic(), Fraction(1, 2)),
    ],
)
def test_typed_proofs(problem, proofs, value):
    report = check(problem, certificate(problem, 1, **proofs))
    assert (report.reason, report.lower, report.upper) == (None, value, value)


@pytest.mark.parametrize(
    ("problem", "proofs", "reason"),
    [
        (RAY, lower("1", AT_SAMPLE, [direction("2", "1", ON)]), "further than"),
        (RAY, lower("1", AT_SAMPLE, [direction("-1", "1", OFF)]), "negative"),
        (RAY, lower("1", AT_SAMPLE, [direction("1", "1", ["2", "0"])]), "not feasible"),
        (RAY, lower("1", AT_SAMPLE, [direction("1", "-1", ON)]), "for ever"),
        (BOX, lower("5", AT_SAMPLE, [direction("5", "1", ON)]), "for ever"),
        (RAY, lower("inf", [], [direction("1", "1", ON)]), "no atoms"),
        (
            replace(RAY, ambiguity=Wasserstein(1, 1, 1, 2, 1)),
            lower("1", [atom("1", "2", ON)]),
            "further",
        ),
        (replace(RAY, ambiguity=Wasserstein(1)), lower("0", AT_SAMPLE), "ambiguity"),
        (RAY, responses(up="1/2"), "breaks a recourse"),
        (RAY, responses(down="-1"), "breaks a recourse"),
        (replace(RAY, ambiguity=Wasserstein(1, 1, 1, Fraction(1, 2), 1)), responses(), "higher"),
        (hinge(radius=None, Q=[[1]], ambiguity=Wasserstein(1, 1, 1)), responses(), "ambiguity"),
        (BOX, vertices(FLAT), "missing"),
        (BOX, vertices(FLAT, (["1/2", "1/2"], [["1/2", "0"]])), "missing"),
        (BOX, vertices(FLAT, (["1/2", "0"], [["1/2", "0"]])), "not feasible"),
        (BOX, vertices(FLAT, (ON, [])), "needs multipliers"),
        (BOX, vertices(FLAT, (ON, [["0", "-1"]])), "negative"),
        (BOX, vertices(FLAT, (ON, [["0", "0"]])), "higher"),
        (MOMENTS, lower("1", [atom("1", "2", ON)]), "gamma1"),
        (MOMENTS, lower("0", [atom("2/3", "0", OFF), atom("1/3", "3", ON)]), "gamma2"),
        (MOMENTS, lower("0", HALVES, [direction("1", "1", ["0", "0"])]), "gamma2"),
        (MOMENTS, lower("1", AT_SAMPLE, [direction("1", "1", ON)]), "not feasible"),
        (MOMENTS, quadratic(level="1/5"), "needs a step"),
        (MOMENTS, quadratic(curvature="-1/4"), "semidefinite"),
        (replace(MOMENTS, ambiguity=Chebyshev(0, 1)), quadratic(), "higher"),
        (replace(MOMENTS, ambiguity=Chebyshev(1, 0)), quadratic(), "higher"),
        (replace(MOMENTS, ambiguity=Chebyshev(0, 0, mean=(2,))), quadratic(), "ambiguity"),
        (RAY, quadratic(), "ambiguity"),
    ],
)
def test_forgeries(problem, proofs, reason):
    report = check(problem, certificate(problem, 1, **proofs))
    assert not report.accepted
    assert reason in report.reason


@pytest.mark.parametrize("seed", range(40))
def test_the_checker_finds_every_vertex(seed):
    rng = np.random.default_rng(seed)
    W, equality = rng.integers(-2, 3, (7, rng.integers(1, 4))), rng.random(7) < 0.25
    q = W.T @ rng.integers(0, 2, 7)
    problem = from_matrices(W=W, q=q, T=np.ones((7, 1)), recourse_equality=equality)
    found = generators(exact(W.T), exact(q), equality=np.ones(len(q), bool), nonnegative=~equality)
    expected = {frozenset(np.flatnonzero((p == 0) & ~equality).tolist()) for p in found.vertices}
    assert vertex_zeros(model.Model(problem), Entry([])) == expected


def test_listing_the_vertices_of_a_cube_has_a_limit(monkeypatch):
    rows = np.vstack([np.eye(10, dtype=int)] * 2)
    cube = model.Model(from_matrices(W=rows, q=[1] * 10, T=np.ones((20, 1))))
    assert len(vertex_zeros(cube, Entry([]))) == 2**10
    monkeypatch.setattr("verify.checker.version1.vertices.MAX_COMPARISONS", 1000)
    with pytest.raises(InputError, match="1,000 comparisons"):
        vertex_zeros(cube, Entry([]))


@pytest.mark.parametrize(
    "square", [Fraction(0), Fraction(9, 100), Fraction(2), Fraction(1, 3 * 10**40)]
)
def test_roots_round_up_alike(square):
    root = root_above(square)
    assert square <= root**2 <= square * (1 + Fraction(1, 2**60))
    assert str(arithmetic.root_above(fmpq(square.numerator, square.denominator))) == str(root)
