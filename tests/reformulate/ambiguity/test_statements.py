import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from reformulate.ambiguity.registry import statement_of
from reformulate.ambiguity.total_variation import TotalVariation
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.spec.matrices import from_matrices
from tests.support.sets import NAMED, problem_with

# Certificates of version 2 name cells, rows and multipliers by their places in these statements.
LAYOUTS = Path(__file__).with_name("layouts.json")
PROBLEMS = {name: problem_with(ambiguity) for name, ambiguity in NAMED.items()}
PROBLEMS |= {
    "order 2, radius 0": problem_with(Wasserstein(0)),
    "total variation, radius 0": problem_with(TotalVariation(0)),
    "order 1 on a budget": problem_with(NAMED["order 1, norm 1"], "budget"),
    "Gelbrich, flat": problem_with(
        replace(NAMED["Gelbrich, radius 0"], covariance=[[1, 2], [2, 4]])
    ),
    **{
        f"order {order} on a line": from_matrices(
            W=[[1]], q=[1], T=[[1]], samples=[[1]], ambiguity=Wasserstein(1, order, 2)
        )
        for order in (1, "inf")
    },
}


def layout(problem):
    s = statement_of(problem)
    cells = [
        [r.lifted, r.inequalities, r.equalities, [(n.bound, n.entries) for n in r.norms], c.moments]
        for c in s.cells
        for r in [c.region]
    ]
    weights = [str(w) for c in s.cells for n in c.region.norms for w in n.weights]
    bounds = [(str(bound.cone), bound.offsets) for bound in s.bounds]
    return repr([s.samples.shape, cells, weights, bounds, s.auxiliaries])


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_blocks_lower_to_the_layout_of_certificates(name):
    assert layout(PROBLEMS[name]) == json.loads(LAYOUTS.read_text())[name]


def test_stating_a_set_needs_no_sympy():
    code = """
import sys
from reformulate.ambiguity.registry import stated_set, statement_of
from tests.support.sets import SETS, problem_with
for ambiguity in SETS.values():
    problem = problem_with(ambiguity, "budget")
    assert statement_of(problem).cells and stated_set(problem).support
assert "sympy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[3])
