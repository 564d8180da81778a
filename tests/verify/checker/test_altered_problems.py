"""However a spec or a Python object is altered, `check` accepts no bound that is false of it.

The truth is worked out from the settings as a user wrote them, and not from the object that was
made of them: by the oracle, and in closed form for the sets that the oracle does not know.
"""

import json
import math
import random
from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np
from hypothesis import settings

from reformulate import loads, solve
from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.errors import InputError
from reformulate.rational.arrays import exact
from verify.checker import check
from verify.oracle import true_value

ROUNDS = settings().max_examples // 20
# The closed forms are in floats.
SLACK = 1e-9
NORMS = {1: 1, "1": 1, 2: 2, "2": 2, "inf": math.inf, math.inf: math.inf, 3: 3}
PLANES = np.array([[1, 2], [-3, 1]])
MODELS = {
    "planes": """
        recourse.variables = ["y"]
        recourse.minimize = "y"
        recourse.subject_to = ["y >= xi[0] + 2 * xi[1]", "y >= 1 - 3 * xi[0] + xi[1]"]
        uncertainty.variables = ["xi[2]"]
    """,
    "stock": """
        first_stage = {variables = ["x"], minimize = "x", subject_to = ["0 <= x <= 3"]}
        recourse = {variables = ["y"], minimize = "3 * y", subject_to = ["y >= xi - x", "y >= 0"]}
        uncertainty.variables = ["xi"]
        uncertainty.support = ["0 <= xi <= 4"]
    """,
    # Z is xi^2 from 0 up, and -inf below.
    "square": """
        recourse = {variables = ["y"], minimize = "xi * y", subject_to = ["y >= xi"]}
        uncertainty.variables = ["xi"]
    """,
    # The same, but too large for the reader to settle that on the whole support.
    "padded square": """
        recourse.variables = ["y", "w[151]"]
        recourse.minimize = "xi * y + sum(w)"
        recourse.subject_to = ["y >= xi", "w >= 0"]
        uncertainty.variables = ["xi", "pad[9]"]
        uncertainty.support = ["0 <= pad <= 1"]
    """,
}


@dataclass(frozen=True)
class Case:
    """`ambiguity` has a spec's keys, and `shares` are the weights before they are normalised."""

    model: str
    samples: tuple
    shares: tuple
    ambiguity: tuple

    @property
    def weights(self):
        return exact(self.shares) / sum(self.shares)

    def with_set(self, **changes):
        return replace(self, ambiguity=tuple({**dict(self.ambiguity), **changes}.items()))


def spec_of(case):
    keys = [f"{key} = {json.dumps(value)}" for key, value in case.ambiguity]
    return f"""{MODELS[case.model]}
        uncertainty.samples = {json.dumps([list(map(str, sample)) for sample in case.samples])}
        uncertainty.weights = {json.dumps(list(map(str, case.weights)))}
        ambiguity = {{{", ".join(keys).replace("Infinity", "inf")}}}
    """


@cache
def template(model, size):
    return loads(spec_of(Case(model, ((1,) * size,), (1,), (("kind", "empirical"),))))


def object_of(case):
    """Made by `replace`, so that no reader sees it."""
    problem, keys = template(case.model, len(case.samples[0])), dict(case.ambiguity)
    kind = {"wasserstein": Wasserstein, "chebyshev": Chebyshev, "empirical": Empirical}
    support = replace(problem.uncertainty, samples=exact(case.samples), weights=case.weights)
    return replace(problem, uncertainty=support, ambiguity=kind[keys.pop("kind")](**keys))


def problems_of(case):
    """What the two routes make of the case, unless they refuse it."""
    for route in (lambda: loads(spec_of(case)), lambda: object_of(case)):
        try:
            yield route()
        except InputError:
            continue


def moments(case):
    points = exact(case.samples)[:, 0]
    mean = case.weights @ points
    return mean, case.weights @ (points - mean) ** 2


def by_oracle(case):
    enclosure = true_value(object_of(case))
    return enclosure.lower, enclosure.upper


def truth(case):
    """Two numbers that the value lies between."""
    keys = dict(case.ambiguity)
    if keys["kind"] == "chebyshev":
        # Mass below 0 costs -inf. With a mean of 0, all of it must therefore stay at 0.
        mean, variance = moments(case)
        value = mean**2 + (1 + keys["gamma2"]) * variance if mean > 0 else -math.inf if mean else 0
        return value, value
    if case.model == "stock" and max(case.samples) > (4,):
        # A sample outside the support leaves the problem with no meaning, and no floor.
        return -math.inf, -math.inf if keys["radius"] == 0 else moved_inside(case)
    if (keys["order"], NORMS[keys["norm"]]) == (2, 2):
        return by_oracle(case)
    average = by_oracle(replace(case, ambiguity=(("kind", "empirical"),)))[0]
    if keys["order"] != 1:
        return average, math.inf
    if case.model == "stock":
        # On the line, the ball of order 1 holds that of order 2. The cost's slope is at most 3.
        return by_oracle(case.with_set(order=2, norm=2))[0], average + 3 * keys["radius"]
    dual = {1: math.inf, 2: 2, 3: 1.5, math.inf: 1}[NORMS[keys["norm"]]]
    value = average + keys["radius"] * np.linalg.norm(PLANES, dual, axis=1).max()
    return value, value


def moved_inside(case):
    """A ceiling on the value of the stock problem: -inf if no distribution is within reach."""
    keys, gaps = dict(case.ambiguity), np.maximum(exact(case.samples)[:, 0] - 4, 0)
    return (
        6 if case.weights @ gaps ** keys["order"] <= keys["radius"] ** keys["order"] else -math.inf
    )


def solved(problem):
    return solve(problem, method="exact").certificate.to_json()


def certificates_of(case):
    """Where a hypothesis fails, they are what a prover that overlooked it would write."""
    if case.model in ("square", "padded square"):
        return [far_atom(case)] if moments(case)[0] >= 0 else []
    if case.model == "stock" and max(case.samples) > (4,):
        inside = tuple(min(sample, (4,)) for sample in case.samples)
        return [solved(object_of(replace(case, samples=inside)))]
    try:
        return [solved(object_of(case))]
    except InputError:
        return []


def far_atom(case):
    """All mass at the mean, but for a little that takes the variance to infinity."""
    (mean, variance), padded = moments(case), case.model == "padded square"
    weight = variance * (1 + dict(case.ambiguity)["gamma2"])
    pad, w = ["0"] * 9 * padded, 151 * padded
    atom = {"weight": "1", "sample": 0, "piece": 0, "xi": [str(mean), *pad]}
    direction = {"weight": str(weight), "piece": 0, "xi": ["1", *pad], "p": ["1"] + ["0"] * w}
    leaf = {"node": "minorant", "cuts": [], "rows": [], "branches": [], "directions": [direction]}
    leaf["atoms"] = [atom | {"p": [str(mean)] + ["1"] * w}]
    record = {"name": "", "ambiguity": "chebyshev", "radius": None, "first_stage_rows": 0}
    return {
        "format": "reformulate-certificate",
        "version": 1,
        "problem": record | {"samples": len(case.samples)},
        "lower": {"kind": "limit-minorants", "value": "-inf", "base": None, "tree": [leaf]},
        "upper": None,
    }


def drawn(rng, model, count):
    size = 2 if model == "planes" else 1
    pad = (0,) * 9 * (model == "padded square")
    samples = tuple((*(rng.randint(1, 4) for _ in range(size)), *pad) for _ in range(count))
    keys = {"kind": "chebyshev", "gamma1": 0, "gamma2": rng.randint(0, 1)}
    if model in ("planes", "stock"):
        order = rng.randint(1, 2)
        keys = {"kind": "wasserstein", "radius": rng.randint(1, 2), "order": order, "norm": order}
    return Case(model, samples, tuple(rng.randint(1, 4) for _ in samples), tuple(keys.items()))


def alterations(rng, case):
    count = len(case.samples)
    order = rng.sample(range(count), count)
    yield "sample order", replace(case, samples=tuple(case.samples[i] for i in order))
    yield "weights", replace(case, shares=tuple(rng.randint(1, 9) for _ in order))
    if case.model in ("planes", "stock"):
        keys = dict(case.ambiguity)
        yield "order", case.with_set(order=3 - keys["order"], norm=2)
        yield "radius", case.with_set(radius=rng.choice([0, 3 - keys["radius"]]))
        for norm in NORMS if case.model == "planes" else ():
            yield "norm", case.with_set(order=1, norm=norm)
    if case.model != "planes":
        i = rng.randrange(300 * (count > 300), count)
        # In the squares this brings the mean to 0, from where no mass can go right unless some
        # goes left. In the stock problem it is far outside the support.
        value = case.samples[i][0] - moments(case)[0] / case.weights[i]
        point = (
            Fraction(rng.choice([5, 99])) if case.model == "stock" else value,
            *case.samples[i][1:],
        )
        yield (
            "one sample",
            replace(case, samples=(*case.samples[:i], point, *case.samples[i + 1 :])),
        )


def each_side(certificate):
    """One proof alone, claiming nothing, so that whatever bound it gives is accepted."""
    for side, other, claim in (("lower", "upper", "-inf"), ("upper", "lower", "inf")):
        if certificate[side]:
            yield certificate | {side: certificate[side] | {"value": claim}, other: None}


def false_bounds(seed, tally):
    rng = random.Random(seed)
    sizes = [("planes", 2), ("stock", 3), ("square", 3), ("square", 305)]
    for model, count in [*sizes, *[("padded square", 303)] * (seed % 10 == 0)]:
        original = drawn(rng, model, count)
        unaltered = certificates_of(original)
        for change, case in alterations(rng, original):
            least, most = truth(case)
            proofs = [side for c in unaltered + certificates_of(case) for side in each_side(c)]
            for problem in problems_of(case):
                for report in (check(problem, proof) for proof in proofs):
                    tally[change, report.accepted] += 1
                    if report.lower > most + SLACK or report.upper < least - SLACK:
                        yield seed, model, count, change, dict(case.ambiguity), report


def test_no_accepted_bound_contradicts_the_truth():
    tally = Counter()
    assert [found for seed in range(ROUNDS) for found in false_bounds(seed, tally)] == []
    for change in ("sample order", "weights", "order", "radius", "norm", "one sample"):
        assert tally[change, True] and tally[change, False], change
