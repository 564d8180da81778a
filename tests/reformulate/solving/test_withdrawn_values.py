"""A program's value that contradicts the bounds is kept apart, for the referee to judge."""

from fractions import Fraction

import pytest

from reformulate.conic.values import ProgramValue
from reformulate.cutting.bracket import Bracket
from reformulate.relation import Relation
from reformulate.solving.vetting import vetted


@pytest.mark.parametrize("relation", Relation)
@pytest.mark.parametrize("value", [1.0, 2.5, 4.0])
def test_a_value_is_withdrawn_exactly_when_it_contradicts_the_bounds(relation, value):
    found = vetted(ProgramValue(value, relation, "solved"), Bracket(Fraction(2), upper=Fraction(3)))
    wrong = {1.0: (Relation.EQUAL, Relation.UPPER), 4.0: (Relation.EQUAL, Relation.LOWER)}
    expected = (None, value) if relation in wrong.get(value, ()) else (value, None)
    assert (found.value, found.withdrawn) == expected
    assert "solver" not in found.status
