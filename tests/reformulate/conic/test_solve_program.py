import json
import math
from dataclasses import replace

import pytest
import sympy

from reformulate import InputError, Relation, Step, derive, load, solve
from reformulate.algebra.expression import scalar
from reformulate.algebra.program import constraint, variable
from reformulate.algebra.scalar_program import Entry, ScalarConstraint
from reformulate.cli.main import main
from reformulate.conic import chordal_merging
from reformulate.conic.minimisation import minimisation
from reformulate.conic.solve_program import solve_program
from reformulate.derivation import chain, lifting
from reformulate.derivation.alternatives import derive_alternative
from reformulate.derivation.lowering import lower
from reformulate.derivation.step import run
from reformulate.entries.program import Cone
from reformulate.spec.matrices import from_matrices
from tests.support.cases import EXPECTED, spec_path
from tests.support.instances import hinge_data, hinges

# The cost is xi itself, so the price lambda costs 4 lambda + 2 + 1 / (4 lambda).
LINEAR = from_matrices(W=[[1]], q=[1], T=[[1]], h=[0], samples=[[1], [3]], radius=2)


def adding(*rows):
    return Step("cut", "", lambda p: replace(p, constraints=p.constraints + rows), Relation.UPPER)


@pytest.mark.parametrize("name", ["hinges-gap", "spot-market", "balance", "temporal"])
@pytest.mark.parametrize("program", ["copositive", "completely-positive"])
def test_both_sides_have_the_value_of_the_first_cone(name, program):
    problem = load(spec_path(name))
    derivation, expected = derive(problem, program=program), EXPECTED[name]["first_cone"]
    for found in (solve_program(derivation), solve_program(lower(derivation), problem=problem)):
        assert found.value == pytest.approx(expected, abs=1e-5) and found.relation == "upper"


@pytest.mark.parametrize("name", ["chebyshev", "regression"])
@pytest.mark.parametrize("program", ["copositive", "completely-positive"])
def test_other_ambiguity_sets_are_solved_too(name, program):
    found = solve_program(derive(load(spec_path(name)), program=program))
    assert found.value == pytest.approx(EXPECTED[name]["value"], abs=1e-5)


def test_an_infinite_gap_shows():
    problem = load(spec_path("infinite-gap"))
    assert solve_program(derive(problem)).value == math.inf
    dual = solve_program(derive(problem, program="completely-positive"))
    assert dual.value == pytest.approx(0, abs=1e-6)
    assert solve_program(derive(problem, delta=0.01)).relation == "neither"


@pytest.mark.parametrize("program", ["copositive", "completely-positive"])
def test_a_sample_average_is_the_mean(program):
    problem = from_matrices(W=[[1]], q=[1], T=[[1]], h=[0], samples=[[1], [3]], radius=0)
    found = solve_program(derive(problem, program=program))
    assert found.value == pytest.approx(2) and found.relation == "equal"


def test_a_cut_counts_by_blocks_and_by_entries():
    assert solve_program(derive(LINEAR)).value == pytest.approx(4)
    by_blocks = derive(LINEAR).then(adding(constraint(scalar("lambda"), ">=", 1)))
    row = ScalarConstraint(Cone.NONNEGATIVE, sympy.ImmutableMatrix([Entry("lambda") - 1]))
    for derivation in (by_blocks, derive(LINEAR, level="entry").then(adding(row))):
        found = solve_program(derivation)
        assert found.value == pytest.approx(6.25) and found.relation == "upper"


def test_without_the_squared_equalities_the_face_is_not_used():
    # The multiplier p is then free to run off along with xi, and no price holds the form up.
    derivation = derive(LINEAR)
    steps = chain.primal_steps(derivation.structure, False)
    steps = [step for step in steps if step.transform is not lifting.square_equalities]
    weaker = replace(derivation, steps=run(steps, derivation.structure))
    assert len(minimisation(derivation).entries.matrices[0].domain.equalities) == 1
    assert len(minimisation(weaker).entries.matrices[0].domain.equalities) == 0
    assert solve_program(weaker).value in (math.inf, None)


@pytest.mark.parametrize("cone", ["sos0", "polyhedral0"])
def test_a_semidefinite_matrix_stays_semidefinite(cone):
    def semidefinite(program):
        return replace(program, constraints=(replace(program.constraints[0], cone=Cone.PSD),))

    step = Step("PSD", "", semidefinite, Relation.UPPER)
    assert solve_program(derive(LINEAR).then(step), cone=cone).value == pytest.approx(4, abs=1e-6)
    assert solve_program(derive(load(spec_path("hinges"))).then(step), cone=cone).value == math.inf


def test_merging_the_samples_matrices_keeps_the_value(monkeypatch):
    derivation = derive_alternative(hinges(*hinge_data(3, 8, 2), 0.3), "quadratic")
    apart = solve_program(derivation).value
    monkeypatch.setattr(chordal_merging, "LEAST_ORDER", 2)
    assert solve_program(derivation).value == pytest.approx(apart, abs=2e-6)


def test_what_cannot_be_solved_is_refused():
    price, u = scalar("lambda"), scalar("u")
    product = Step(
        "product",
        "",
        lambda p: replace(p, objective=price * u, variables=(*p.variables, variable(u))),
    )
    derivation = derive(LINEAR)
    cases = {
        "multiplied": derivation.then(product),
        "no value": derivation.then(adding(constraint(price, ">=", u))),
        "a symbol": derive(LINEAR, delta=True),
        "no numbers": derive(),
        "no samples": lower(derivation),
        "lift it first": replace(derivation, steps=derivation.steps[:3]),
        "not a program": replace(derivation, steps=derivation.steps[:1]),
        "not a Derivation": LINEAR,
    }
    for cause, source in cases.items():
        with pytest.raises(InputError, match=cause):
            solve_program(source)


def test_a_time_limit_leaves_the_value_undecided():
    found = solve_program(derive(load(spec_path("hinges"))), time_limit=1e-9)
    assert found.value is None and "time limit" in found.status


@pytest.mark.parametrize("form", ["socp", "affine", "quadratic", "lifted-affine"])
def test_a_forms_own_value_is_proved(form):
    solution = solve(load(spec_path("hinges")), form=form, method="conic")
    (program,) = solution.programs.values()
    assert solution.certified.lower and solution.certified.upper
    assert solution.upper == pytest.approx(program.value, abs=1e-6)
    assert solution.lower == pytest.approx(EXPECTED["hinges"]["value"], abs=1e-6)


def test_the_command_reports_the_form_and_closes_the_bracket(capsys):
    spec = str(spec_path("hinges-gap"))
    assert main(["solve", spec, "--form", "lifted-affine", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["status"] == "optimal" and report["lower"] <= 2.5 <= report["upper"]
    assert report["programs"]["lifted_affine"]["relation"] == "upper"
    assert main(["derive", spec, "--form", "socp", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["relation"] == "equal"
    for option in (["--delta", "1"], ["--cone", "sos1"]):
        assert main(["solve", spec, "--form", "socp", *option]) == 2
    assert main(["derive", spec, "--form", "socp", "--program", "completely-positive"]) == 2
