import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import circulant

from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.proofs import faces, multipliers
from reformulate.proofs.face_splitting import Prover, Witness
from reformulate.proofs.faces import SignedCone
from reformulate.proofs.steps import steps_to_json
from reformulate.rational.arrays import exact, from_flint, to_flint, zeros
from verify.checker import cone as checker
from verify.checker.reader import Entry

HORN = to_flint(exact(circulant([1, -1, 1, 1, -1])))


@st.composite
def families(draw):
    """A cone, and forms that differ in their last row and column."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    order = draw(st.integers(2, 7))
    equalities = rng.integers(-2, 3, (draw(st.integers(0, 3)), order))
    equalities *= rng.random(equalities.shape) < 0.6
    signed = np.append(rng.random(order - 1) < 0.8, True)
    factor = rng.integers(-2, 3, (order, draw(st.integers(0, order))))
    noise = rng.integers(-1, 4, (order, order)) * (rng.random((order, order)) < 0.3)
    forms = []
    for _ in range(3):
        noise[-1] = rng.integers(-1, 4, order) * (rng.random(order) < 0.5)
        forms.append(exact(factor @ factor.T + noise + noise.T))
    return exact(equalities), signed, forms


def decide_with_evidence(equalities, signed, forms):
    prover = Prover(SignedCone(equalities, signed))
    outcomes = [prover.prove(to_flint(form)) for form in forms]
    judge = checker.Cone(to_flint(equalities), np.flatnonzero(signed).tolist())
    for form, outcome in zip(forms, outcomes, strict=True):
        if isinstance(outcome, Witness):
            z = from_flint(outcome.point)[:, 0]
            assert z @ form @ z < 0 and (z[signed] >= 0).all() and not (equalities @ z).any()
        else:
            steps = judge.read_steps(Entry(steps_to_json({**prover.shared, **outcome})))
            judge.check(to_flint(form), steps, "proof")
    return [isinstance(outcome, Witness) for outcome in outcomes]


@given(families())
@settings(max_examples=max(300, settings().max_examples))
def test_every_form_gets_a_witness_or_a_proof_that_checks(family):
    assert len(decide_with_evidence(*family)) == 3


@given(families())
def test_the_decision_does_not_depend_on_floats(family):
    equalities, signed, forms = family
    expected = decide_with_evidence(*family)
    assert decide_with_evidence(equalities, signed, [form * 10**400 for form in forms]) == expected
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(multipliers, "_nonnegative_least_squares", lambda system, _: system[0] ** 2)
        assert decide_with_evidence(*family) == expected


def orthant(order):
    return SignedCone(zeros(0, order), np.ones(order, dtype=bool))


def test_a_passed_deadline_leaves_it_undecided():
    with pytest.raises(Undecided, match="time limit"):
        Prover(orthant(5), deadline=Deadline.after(0)).prove(HORN)


def test_too_many_faces_leave_it_undecided():
    with pytest.raises(Undecided, match="more than 2 faces"):
        Prover(orthant(5), face_limit=2).prove(HORN)


def test_a_cone_that_ran_out_of_memory_can_be_used_again(monkeypatch):
    cone = orthant(5)
    with monkeypatch.context() as patch:
        patch.setattr(faces, "ENTRY_LIMIT", 50)
        with pytest.raises(Undecided, match="memory"):
            Prover(cone).prove(HORN)
    assert not isinstance(Prover(cone).prove(HORN), Witness)
