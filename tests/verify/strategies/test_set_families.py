import math
from collections import Counter

import pytest

from reformulate.problem.validation import validate
from verify import FAMILIES, SET_FAMILIES, classify, draw_instances, true_value

# The paper's own set has no class.
CLASSES = SET_FAMILIES.keys() - {"any-set", "wasserstein-2"}


@pytest.mark.parametrize("family", sorted(CLASSES))
def test_every_instance_is_valid_and_in_its_family(family):
    for problem in draw_instances(8, family, first_stage=True):
        validate(problem)
        assert family in classify(problem)


def test_the_other_families_keep_to_their_sets():
    for family in FAMILIES:
        assert not any(classify(problem) & CLASSES for problem in draw_instances(4, family))


def test_the_mixed_family_covers_every_class():
    problems = draw_instances(150, "any-set", first_stage=True)
    seen = Counter(name for problem in problems for name in classify(problem))
    wanted = {*CLASSES, "robust", "incomplete", "unbounded", "uncertain-costs", "repeated-samples"}
    assert all(seen[name] >= 5 for name in wanted), seen
    assert seen["first-stage"] - seen["compact-first-stage"] >= 5


def test_a_curved_support_is_bounded():
    for family in ("budget", "ellipsoid"):
        assert all("bounded" in classify(problem) for problem in draw_instances(10, family))


@pytest.mark.slow
def test_no_set_is_empty_and_some_values_are_infinite():
    values = [true_value(problem) for problem in draw_instances(80, "any-set", first_stage=True)]
    assert {math.inf, -math.inf} <= {value.lower for value in values}
    assert sum(value.finite for value in values) >= 60
    for value in values:
        assert float(value.lower) == pytest.approx(float(value.upper), rel=1e-6, abs=1e-6)
