"""Score ways of making a decision by what they cost on the folds that they did not see."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from reformulate.errors import InputError, Undecided
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Floats, floats
from reformulate.solving.solution import Solution
from reformulate.studies.evaluation import evaluate, in_sense, risk_of
from reformulate.studies.rows import Row, Task, canonical, seed_for
from reformulate.studies.runner import run_study

Policy: TypeAlias = Callable[[Problem, Mapping[str, Any]], Solution]

# Scores this close, relative to their size, differ by the solver's error alone.
TIE = 1e-7


@dataclass(frozen=True)
class Score:
    """The held-out risk of one setting. It is None when a fold has no result; see `reason`.

    Where the problem maximises, risks are profits, and more is better.
    `open_brackets` counts the folds whose decision was not shown to be optimal.
    """

    parameters: Mapping[str, Any]
    risk: float | None
    fold_risks: tuple[float | None, ...]
    open_brackets: int
    reason: str | None


def split(count: int, folds: int, seed: int) -> list[list[int]]:
    """Folds whose sizes differ by one at most. The shuffle does not depend on NumPy's version."""
    if not 2 <= folds <= count:
        remedy = f"give 2 to {count} folds" if count > 1 else "give more samples"
        raise InputError("--folds", f"{folds} folds cannot be made of {count} samples", remedy)
    order = sorted(range(count), key=lambda sample: seed_for({"sample": sample}, seed))
    return [sorted(order[fold::folds]) for fold in range(folds)]


def on_samples(problem: Problem, chosen: Sequence[int]) -> Problem:
    """The problem with these samples alone, their weights in the same proportions."""
    uncertainty, kept = problem.uncertainty, list(chosen)
    weights = uncertainty.weights[kept]
    changed = replace(
        uncertainty, samples=uncertainty.samples[kept], weights=weights / sum(weights)
    )
    return replace(problem, uncertainty=changed)


def cross_validate(
    problem: Problem,
    policy: Policy,
    grid: Sequence[Mapping[str, Any]],
    *,
    folds: int,
    seed: int,
    pooled: bool,
    **running: Any,
) -> tuple[Score, ...]:
    """Fit `policy(training problem, parameters)` for each fold and each point of `grid`.

    `pooled` takes the risk of all held-out costs together; otherwise the folds' risks are averaged.
    """
    parts = split(len(problem.uncertainty.samples), folds, seed)
    # Fold by fold, since a fold's lowering serves the whole grid.
    tasks = [{"fold": fold, "parameters": point} for fold in range(folds) for point in grid]
    study = run_study(_Fit(problem, policy, parts), tasks, seed=seed, **running)
    rows = {canonical(row.task): row for row in study.rows}
    weights = floats(problem.uncertainty.weights)
    masses = [weights[part] for part in parts]
    return tuple(
        _score(
            problem, point, [rows.get(canonical(t)) for t in tasks[k :: len(grid)]], masses, pooled
        )
        for k, point in enumerate(grid)
    )


def best(scores: Sequence[Score], *, maximizes: bool = False) -> Score:
    """The first of the settings with the least risk, or with the most profit."""
    sign = -1 if maximizes else 1
    least = min((sign * score.risk for score in scores if score.risk is not None), default=None)
    if least is None:
        raise Undecided(f"no setting has a result on every fold; for the first, {scores[0].reason}")
    if least == math.inf:
        raise Undecided(
            "every setting has an infinite held-out risk: on some fold the problem, or the "
            "recourse for a held-out sample, is infeasible"
        )
    limit = least + TIE * abs(least) if math.isfinite(least) else least
    return next(score for score in scores if score.risk is not None and sign * score.risk <= limit)


@dataclass(frozen=True)
class _Fit:
    problem: Problem
    policy: Policy
    parts: list[list[int]]

    @cached_property
    def training(self) -> list[Problem]:
        everything = set(range(len(self.problem.uncertainty.samples)))
        return [on_samples(self.problem, sorted(everything - set(part))) for part in self.parts]

    def __call__(self, task: Task, seed: int) -> dict[str, Any]:
        part = self.parts[task["fold"]]
        solution = self.policy(self.training[task["fold"]], task["parameters"])
        costs = np.full(len(part), in_sense(self.problem, math.inf))
        if solution.status != "infeasible":
            guarantee = solution.lower if self.problem.maximizes else solution.upper
            if solution.decision is None or not math.isfinite(guarantee):
                raise Undecided(" ".join([f"the status is {solution.status}.", *solution.notes]))
            scenarios = floats(self.problem.uncertainty.samples[part])
            costs = evaluate(self.problem, solution.decision, scenarios).costs
        return {"status": solution.status, "decision": solution.decision, "costs": costs}


def _score(
    problem: Problem,
    point: Mapping[str, Any],
    rows: Sequence[Row | None],
    masses: Sequence[Floats],
    pooled: bool,
) -> Score:
    costs: list[Floats] = []
    risks: list[float | None] = []
    reason, open_brackets = None, 0
    for number, (row, mass) in enumerate(zip(rows, masses, strict=True), start=1):
        if row is None or row.status != "done":
            # The reason is a cell of a table, so an error's remedy is left out.
            cause = str(row.error).partition("\n")[0] if row else "it was not run"
            reason = reason or f"fold {number}: {cause}"
            risks.append(None)
            continue
        costs.append(in_sense(problem, np.array(row.value["costs"], dtype=float)))
        risks.append(risk_of(problem.risk, costs[-1], mass / mass.sum()))
        open_brackets += row.value["status"] == "bounded"
    if math.inf in risks:
        risk, reason = math.inf, None
    elif reason:
        risk = None
    elif pooled:
        risk = risk_of(problem.risk, np.concatenate(costs), np.concatenate(masses))
    else:
        risk = float(np.dot(np.array(risks), [mass.sum() for mass in masses]))
    overall, *by_fold = (None if r is None else in_sense(problem, r) for r in (risk, *risks))
    return Score(point, overall, tuple(by_fold), open_brackets, reason)
