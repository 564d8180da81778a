from dataclasses import replace

import pytest
from hypothesis import strategies as st

from reformulate import Relation, Step, derive, load
from reformulate.algebra.expression import scalar
from reformulate.entries.program import Cone
from tests.support.cases import spec_path
from verify.referee import check_step


def semidefinite(program):
    return replace(
        program, constraints=tuple(replace(c, cone=Cone.PSD) for c in program.constraints)
    )


def discounted(program):
    return replace(
        program, objective=program.objective - scalar("lambda") * scalar("epsilon") ** 2 / 2
    )


@pytest.mark.parametrize(
    ("transform", "relation", "verdict"),
    [
        (discounted, Relation.LOWER, "held"),
        (discounted, Relation.UPPER, "refuted"),
        (semidefinite, Relation.EQUAL, "refuted"),
    ],
)
def test_a_step_is_held_to_its_declared_relation(transform, relation, verdict):
    report = check_step(Step("mine", "", transform, relation), examples=10)
    assert report.verdict == verdict
    assert "as it declares" not in f"{report} {report.to_json()}"


def test_the_gap_of_the_cone_refutes_nothing():
    gap = st.just(load(spec_path("hinges-gap")))
    nothing = Step("nothing", "", lambda program: program, Relation.EQUAL)
    assert check_step(nothing, family=gap, examples=1).verdict == "held"
    dearer = Step("dearer", "", lambda p: replace(p, objective=p.objective + 1), Relation.LOWER)
    assert check_step(dearer, family=gap, examples=1).verdict == "inconclusive"


def test_a_step_is_compared_with_the_stage_before_it():
    def start(problem):
        return derive(problem, delta=0.1)

    nothing = Step("nothing", "", lambda program: program, Relation.EQUAL)
    assert check_step(nothing, start=start, examples=5).verdict == "held"
