"""Cliques, folding and tightening change the work, never the value over the first cone."""

import numpy as np
import pytest

from reformulate.backends.registry import get_backend
from reformulate.conic import folding, tightening
from reformulate.conic.cones import ConeChoice
from reformulate.conic.first_cone import first_cone
from reformulate.conic.outcome import solve_moments
from reformulate.conic.solver import ConicSolver
from reformulate.conic.sparsity import (
    chordal_extension,
    complete,
    dense_pattern,
    sparse_pattern,
)
from reformulate.conic.template import Instance
from reformulate.deadline import NEVER
from reformulate.derivation.derive import derive
from reformulate.solving.solve import solve
from reformulate.spec.file import load
from tests.support.cases import spec_path
from tests.support.instances import hinge_data, hinges, hinges_value

CLARABEL = get_backend("clarabel")


def numeric(problem):
    return Instance.derived(derive(problem)).on_face


def value_over(pattern, program):
    def build(blocks):
        return [first_cone(block, pattern(block)) for block in blocks]

    return solve_moments(program, program.blocks, build, CLARABEL, NEVER).copositive


def outcomes(program):
    return list(ConicSolver(CLARABEL, ConeChoice(), NEVER).outcomes(program))


def test_structure_is_found_in_the_numbers():
    (arrow,) = numeric(hinges(*hinge_data(9, 2, 3), 0.1)).blocks
    assert [len(clique) for clique in sparse_pattern(arrow).cliques] == [1 + 3 + 1] * 9
    (separable,) = numeric(load(spec_path("restaurant"))).blocks
    assert [len(clique) for clique in sparse_pattern(separable).cliques] == [3] * 3


@pytest.mark.parametrize("seed", range(20))
def test_a_completion_is_psd_and_keeps_the_pattern(seed):
    rng = np.random.default_rng(seed)
    edges = (rng.random((8, 8)) < 0.15) | np.eye(8, dtype=bool)
    edges[-1] = True
    pattern = chordal_extension(edges | edges.T, np.ones(8, dtype=bool))
    factor = rng.normal(size=(8, rng.integers(1, 9)))
    whole = factor @ factor.T
    (completed,) = complete((whole * pattern.entries)[None], pattern)
    assert completed[pattern.entries] == pytest.approx(whole[pattern.entries])
    assert np.linalg.eigvalsh(completed)[0] > -1e-7


@pytest.mark.parametrize("dense_order", [0, 20])
def test_tightening_reaches_the_whole_cone(dense_order, monkeypatch):
    monkeypatch.setattr(tightening, "SMALL", 0)
    monkeypatch.setattr(tightening, "DENSE_ORDER", dense_order)
    tightened = 0
    for seed in range(12):
        A, _, samples = hinge_data(4, 2, 5, seed=seed, low=-1)
        program = numeric(hinges(A, (A.sum(axis=1) / 2).round(4), samples, 1))
        found = outcomes(program)
        assert found[-1].copositive == pytest.approx(value_over(dense_pattern, program), rel=2e-6)
        tightened += found[0].copositive > found[-1].copositive + 1e-4
    assert tightened


@pytest.mark.parametrize("reach", [0, 2.5])
@pytest.mark.parametrize(("radius", "low"), [(0.1, 0), (0.5, -1), (3, 0)])
def test_folding_keeps_the_sparse_value(radius, low, reach, monkeypatch):
    monkeypatch.setattr(tightening, "SMALL", 0)
    monkeypatch.setattr(folding, "FIRST_REACH", reach)
    program = numeric(hinges(*hinge_data(12, 4, 2, low=low), radius))
    (block,) = program.blocks
    assert folding.first_leaves(block, sparse_pattern(block), program.layout.size)
    first = next(ConicSolver(CLARABEL, ConeChoice(), NEVER).outcomes(program))
    assert first.copositive == pytest.approx(value_over(sparse_pattern, program), rel=1e-6)


def test_a_large_instance_is_certified_at_its_true_value():
    A, b, samples = hinge_data(32, 12, 4)
    solution = solve(hinges(A, b, samples, 0.25), method="conic", backend="clarabel")
    assert solution.status == "optimal" and solution.certified.upper and solution.certified.lower
    assert solution.upper == pytest.approx(hinges_value(A, b, samples, 0.25), rel=1e-6)
