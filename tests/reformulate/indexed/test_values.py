"""With values for its sizes and symbols, a family's program is the one in the paper's notation."""

from fractions import Fraction

import numpy as np
import pytest

from reformulate import InputError, derive, derive_model, solve_program, with_fixed
from reformulate.algebra.indexed.program import Quadratic, symbols_of
from reformulate.algebra.scalar_program import Entry, sympy_number, to_polynomial
from reformulate.derivation.alternatives import FORMS, derive_form
from reformulate.entries.program import Cone
from tests.support.indexed import (
    GALLERY,
    OTHERS,
    Numbers,
    atoms,
    drawn,
    family,
    instance_of,
    printed_matrix,
)

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
QUICK = ["lot-sizing", "appointments", "gelbrich", "total_variation", "lopsided", "xu_burer"]
CASES = [
    pytest.param(name, seed, marks=[pytest.mark.slow] * (name not in QUICK or seed != 1))
    for name in (*GALLERY, *OTHERS)
    for seed in (0, 1)
]
TOLERANCE = {"rel": 1e-4, "abs": 1e-4}


def papers_value(problem, **options):
    value = solve_program(derive_form(problem, options.pop("form", None), **options)).value
    return -value if problem.maximizes else value


@pytest.mark.parametrize(("name", "seed"), CASES)
def test_both_sides_have_the_value_of_the_papers_program(name, seed):
    primal, problem = derive_model(family(name)), drawn(name, seed)
    first = primal.model.first_stage
    whole = {
        v.symbol.name: np.ones(len(atoms(instance_of(primal, problem), v.symbol)), dtype=int)
        for v in first.variables
        if v.kind != "real"
    }
    expected = papers_value(with_fixed(problem, whole), program="completely-positive")
    solved = Numbers(primal, instance_of(primal, problem, whole))
    assert solved.value() == pytest.approx(expected, **TOLERANCE)

    free = [symbol for symbol in symbols_of(first.variables) if symbol.name not in whole]
    dual = derive_model(family(name), program="completely-positive")
    fixed = instance_of(dual, problem, whole | {s.name: solved.solution(s) for s in free})
    total = float(fixed.number(first.objective)) + Numbers(dual, fixed).value()
    assert total == pytest.approx(expected, **TOLERANCE)


@pytest.mark.parametrize(("name", "seed"), CASES)
def test_the_other_forms_have_the_papers_values_and_refusals(name, seed):
    problem = drawn(name, seed)
    for form in FORMS:
        try:
            derivation = derive_model(family(name), form=form)
        except InputError as error:
            # A ball of radius 0 is a polyhedron, which a family of balls cannot count on.
            if "linear rows" not in error.cause or problem.uncertainty.region:
                with pytest.raises(InputError):
                    derive_form(problem, form)
            continue
        value = Numbers(derivation, instance_of(derivation, problem)).value()
        assert value == pytest.approx(papers_value(problem, form=form), **TOLERANCE), form


@pytest.mark.parametrize("name", ["lot-sizing", "xu_burer", "yield", "equalities"])
@pytest.mark.parametrize("delta", [None, pytest.param(Fraction(1, 8), marks=pytest.mark.slow)])
def test_each_unknown_has_the_papers_entries(name, delta):
    """The paper lists the support's slacks last, may negate an equality, moves the constants out
    of the corner, and has a CVaR's level in the matrix and not in the objective.
    """
    problem, derivation = drawn(name, 0, n=2), derive_model(family(name), delta=delta)
    instance = instance_of(derivation, problem)
    form = next(row for row in derivation.program.constraints if isinstance(row, Quadratic))
    entries, _ = printed_matrix(instance, form, next(instance.each(form.forall)))
    points, support = symbols_of(form.points), derivation.model.support.rows
    (dual,) = (each.stage for each in derivation.steps if each.step.name == "recourse dual")
    start = len(derivation.model.scenario) + len(dual.variables)
    end = start + sum(row.sense != "==" for row in support)
    ours = [atom for point in points for atom in atoms(instance, point)]
    theirs = points[:start] + points[end:] + points[start:end]
    order = [*(ours.index(atom) for point in theirs for atom in atoms(instance, point)), -1]
    found = [[entries[r][c] for c in order] for r in order]

    cones = derive(problem, level="entry", delta=delta).program.constraints
    matrix = [cone.matrix for cone in cones if cone.cone == Cone.COPOSITIVE][-1]
    sample = {
        e: sympy_number(problem.uncertainty.samples[0][e.position])
        for e in matrix.atoms(Entry)
        if e.label == "sample"
    }
    expected = [[to_polynomial(e.xreplace(sample)).terms for e in row] for row in matrix.tolist()]

    def by_unknown(rows):
        """The matrix that multiplies each unknown. With a CVaR, up to a positive factor."""
        rows[-1][-1], scaled = {}, len(problem.risk.slopes) > 1
        for monomial in {monomial for row in rows for entry in row for monomial in entry}:
            own = [Fraction(entry.get(monomial, 0)) for row in rows for entry in row]
            if scaled and not monomial:
                own = [0 if n % (len(rows) + 1) == 0 else v for n, v in enumerate(own)]
            own = [v / (max(map(abs, own)) if scaled and any(own) else 1) for v in own]
            yield max(own, [-v for v in own]) if "psi" in str(monomial) else own

    matrices = sorted(by_unknown(found))
    assert len(matrices) > 4
    assert matrices == sorted(by_unknown(expected))
