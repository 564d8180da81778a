"""Section 5.2's newsvendor: its demand, simulated or real, and the policies that order for it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache, partial
from importlib.resources import files
from itertools import product
from typing import Any

import numpy as np

from paper_checks.experiments import printed
from reformulate.ambiguity.empirical import Empirical
from reformulate.backends import highs
from reformulate.deadline import NEVER
from reformulate.errors import Undecided
from reformulate.problem.numbers import exact_array
from reformulate.problem.settings import checked_weights
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Floats, floats
from reformulate.solving.solution import Solution
from reformulate.solving.solve import Method, solve
from reformulate.spec.file import load
from reformulate.studies.calibration import default_radii, with_parameters
from reformulate.studies.cross_validation import best, cross_validate
from reformulate.studies.evaluation import evaluate
from reformulate.studies.rows import Task, seed_for

ITEMS, HOLDING, STOCKOUT, LEVEL = 3, 1, 10, 0.1
BUDGETS = {"lognormal": 30, "restaurant": 150}
SPREAD = 0.25
# The restaurant's test days follow a day that leaves room for the longest training period.
TEST_DAYS, MOST_DAYS = 120, 320
DECIMALS = 4
# From this many samples on, the exact route takes about half the first cone's time. With few, the
# best order is often not unique, and the two routes pick different ones.
EXACT_FROM = 160


@cache
def _restaurant(budget: int) -> Problem:
    """The bundled spec is the paper's model, with its costs and risk level."""
    path = str(files("reformulate.examples") / "restaurant.toml")
    return load(path, parameters={"budget": budget})


def newsvendor(data: str, samples: Floats) -> Problem:
    return _with_samples(replace(_restaurant(BUDGETS[data]), name="Newsvendor"), samples)


def _with_samples(problem: Problem, samples: Floats) -> Problem:
    points, weights = exact_array(samples, "samples"), checked_weights(None, len(samples))
    return replace(
        problem, uncertainty=replace(problem.uncertainty, samples=points, weights=weights)
    )


def demand(data: str, trial: int, samples: int, tests: int, seed: int) -> tuple[Floats, Floats]:
    """Training and test samples. A trial keeps its distribution and test set for every size."""
    random = np.random.default_rng(seed_for({"data": data, "trial": trial}, seed))
    if data == "restaurant":
        days = floats(_restaurant(BUDGETS[data]).uncertainty.samples)
        today = random.integers(MOST_DAYS, len(days) - TEST_DAYS + 1)
        return days[today - samples : today], days[today : today + TEST_DAYS]
    mean, factor = random.uniform(0, 2, ITEMS), SPREAD * _correlation_factor(random)
    own = np.random.default_rng(seed_for({"trial": trial, "samples": samples}, seed))
    training, test = (
        np.exp(mean + source.standard_normal((count, ITEMS)) @ factor.T)
        for source, count in ((own, samples), (random, tests))
    )
    return training.round(DECIMALS), test


def _correlation_factor(random: np.random.Generator) -> Floats:
    """As MATLAB's randcorr: uniform eigenvalues, and the rotations of Davies and Higham."""
    from scipy.stats import random_correlation

    eigenvalues = random.random(ITEMS)
    eigenvalues *= ITEMS / eigenvalues.sum()
    return floats(np.linalg.cholesky(random_correlation.rvs(eigenvalues, random_state=random)))


def run_policy(
    task: Task,
    _: int,
    *,
    seed: int,
    folds: int,
    tests: int,
    gammas: Sequence[float],
    method: Method,
) -> dict[str, Any]:
    """Calibrate one policy on one training set, and find its risk on the test set."""
    data, trial, policy = task["data"], task["trial"], task["policy"]
    training, test = demand(data, trial, task["samples"], tests, seed)
    problem = newsvendor(data, training)
    if policy == "saa":
        solution, found = solve(replace(problem, ambiguity=Empirical()), method="exact"), {}
    else:
        grid = [{"gamma1": one, "gamma2": two} for one, two in product(gammas, repeat=2)]
        if policy == "wasserstein":
            radii = printed.RADII if data == "lognormal" else default_radii(problem)
            grid = [{"radius": radius} for radius in radii]
        # Every policy sees the same folds, so that their differences are their own.
        folds_seed = seed_for({**task, "policy": None}, seed)
        final: Method = "exact" if (policy, method) == ("wasserstein", "exact") else "conic"
        quicker = (policy, method) == ("wasserstein", "auto") and len(training) >= EXACT_FROM
        fit = partial(_fit, policy=policy, method="exact" if quicker else final)
        scores = cross_validate(
            problem, fit, grid, folds=folds, seed=folds_seed, pooled=False, workers=1
        )
        chosen = best(scores).parameters
        solution = _fit(problem, chosen, policy, final)
        found = {
            **chosen,
            "undecided_settings": sum(score.risk is None for score in scores),
        }
        if policy == "wasserstein":
            other = _fit(problem, chosen, policy, "exact" if final == "conic" else "conic")
            found["fits"] = folds * len(grid) + 1
            found["open_brackets"] = sum(score.open_brackets for score in scores)
            found["open_brackets"] += solution.status != "optimal"
            found["other_route_value"] = other.upper
            found["other_route_risk"] = evaluate(problem, _decision(other), test).risk
    decision = _decision(solution)
    return {
        "risk": evaluate(problem, decision, test).risk,
        "optimal_risk": _optimal_risk(data, trial, tests, seed),
        "value": solution.upper,
        "order": decision["x"],
        **found,
    }


def _decision(solution: Solution) -> Mapping[str, Any]:
    if solution.decision is None or math.isinf(solution.upper):
        raise Undecided(" ".join([f"the status is {solution.status}.", *solution.notes]))
    return solution.decision


def _fit(problem: Problem, parameters: Mapping[str, Any], policy: str, method: Method) -> Solution:
    changed = (as_misprinted if policy == "misprint" else with_parameters)(problem, parameters)
    return solve(changed, method=method, certify=False)


def as_misprinted(problem: Problem, parameters: Mapping[str, Any]) -> Problem:
    """The problem that Proposition 6 solves as printed: second moments up to `gamma2 * Sigma`.

    That is the true set with `gamma2 - 1`. To keep it 0 or more, the samples are drawn toward their
    mean until their covariance is `gamma2 * Sigma`.
    """
    gamma1, gamma2 = (Fraction(parameters[name]) for name in ("gamma1", "gamma2"))
    if gamma2 >= 1:
        return with_parameters(problem, {"gamma1": gamma1, "gamma2": gamma2 - 1})
    samples = floats(problem.uncertainty.samples)
    mean = samples.mean(axis=0, keepdims=True)
    if gamma2 == 0:
        return replace(_with_samples(problem, mean.round(10)), ambiguity=Empirical())
    drawn = _with_samples(problem, (mean + math.sqrt(gamma2) * (samples - mean)).round(10))
    return with_parameters(drawn, {"gamma1": gamma1 / gamma2, "gamma2": 0})


@lru_cache(maxsize=8)
def _optimal_risk(data: str, trial: int, tests: int, seed: int) -> float:
    return least_risk(demand(data, trial, 0, tests, seed)[1], BUDGETS[data])


def least_risk(scenarios: Floats, budget: float) -> float:
    """The sample average optimum to 1e-8, by cutting planes: its LP would have 140,000 rows."""
    tail = np.diff(np.minimum(np.arange(len(scenarios) + 1) / (LEVEL * len(scenarios)), 1))
    tail = tail[tail > 0]
    columns, nothing = np.arange(ITEMS + 1), np.full(1, -math.inf)
    master = highs.new_program(
        np.eye(ITEMS + 1)[-1], np.zeros(ITEMS + 1), np.full(ITEMS + 1, math.inf)
    )
    highs.add_rows(master, np.ones((1, ITEMS)), columns[:-1], nothing, np.full(1, float(budget)))
    x, least = np.zeros(ITEMS), math.inf
    for _ in range(2000):
        rates = np.where(x > scenarios, HOLDING, -STOCKOUT)
        costs = (rates * (x - scenarios)).sum(axis=1)
        worst = np.argsort(-costs)[: len(tail)]
        risk, slope = float(tail @ costs[worst]), tail @ rates[worst]
        least = min(least, risk)
        highs.add_rows(
            master, np.append(slope, -1.0)[None], columns, nothing, np.full(1, slope @ x - risk)
        )
        highs.run(master, NEVER)
        point = np.array(master.getSolution().col_value)
        if least - point[-1] <= 1e-8 * max(1.0, least):
            return least
        x = point[:-1]
    raise Undecided("the cutting planes for the best order did not converge")
