"""Choose the size of the ambiguity set by cross-validation."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import product
from typing import Any, get_args

import numpy as np

from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.backends.registry import get_backend
from reformulate.errors import InputError
from reformulate.problem.ambiguity import Ambiguity, layers, with_settings
from reformulate.problem.numbers import exact_array, exact_number
from reformulate.problem.overrides import require_numbers, with_radius
from reformulate.problem.standard import Problem, Uncertainty
from reformulate.rational.arrays import ONE, floats
from reformulate.solving.solution import Solution
from reformulate.solving.solve import Method, solve
from reformulate.spec.writer import dumps
from reformulate.studies.cross_validation import Score, best, cross_validate
from reformulate.studies.evaluation import Evaluation, evaluate, held_out
from reformulate.studies.runner import Progress

GAMMAS = (0, 1 / 16, 1 / 4, 1)
# Of the samples' spread: the radii that are tried unless others are given.
RADII = (0, *(2.0**power for power in range(-8, 1)))


@dataclass(frozen=True, eq=False)
class Calibration:
    """The chosen `parameters`, and the `solution` with them on all the samples."""

    parameters: Mapping[str, float]
    scores: tuple[Score, ...]
    solution: Solution
    test: Evaluation | None
    notes: tuple[str, ...]

    @property
    def problem(self) -> Problem:
        return self.solution.problem

    def to_json(self) -> dict[str, Any]:
        return {
            **self.parameters,
            "scores": [asdict(score) for score in self.scores],
            "solution": self.solution.to_json(),
            "test": self.test and self.test.to_json(),
            "notes": list(self.notes),
        }

    def __str__(self) -> str:
        heading = "held-out profit" if self.problem.maximizes else "held-out risk"
        lines = ["".join(f"{name:>12}" for name in self.parameters) + f"{heading:>16}"]
        for score in self.scores:
            risk = "undecided" if score.risk is None else f"{score.risk:.7g}"
            remark = "chosen" if score.parameters == self.parameters else score.reason or ""
            cells = "".join(f"{value:>12.7g}" for value in score.parameters.values())
            lines.append(f"{cells}{risk:>16}  {remark}".rstrip())
        chosen = ", ".join(f"{name} = {value:.15g}" for name, value in self.parameters.items())
        lines += ["", f"With {chosen}, on all the samples:", str(self.solution)]
        if self.test is not None:
            lines += ["", f"On the test samples: {self.test}"]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def calibrate(
    problem: Problem,
    *,
    radii: Iterable[Any] | None = None,
    gamma1: Iterable[Any] | None = None,
    gamma2: Iterable[Any] | None = None,
    folds: int = 5,
    seed: int = 0,
    pooled: bool = True,
    test: Any = None,
    columns: Sequence[str] | None = None,
    weights: Any = None,
    method: Method = "auto",
    backend: str | None = None,
    solver: str | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    time_budget: float | None = None,
    retry: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Calibration:
    """The radius, or the two Chebyshev parameters, whose decisions do best on held-out folds.

    Args:
        problem: A problem with samples.
        radii: Those to try; `gamma1` and `gamma2` are those of a Chebyshev set.
        folds: How many, of a shuffle with `seed`.
        pooled: Take the risk of all held-out costs together, and not the mean of the folds' risks.
        test: Samples, with their `columns` and `weights`, to evaluate the final decision on.
        method: With `backend` and `solver`, as for `solve`.
        out: With `workers`, `scheduler`, `time_limit`, `time_budget`, `retry` and `progress`, as
            for `run_study`.

    Returns:
        The chosen `parameters`, all `scores`, and the `solution` on all samples.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], H=[[-1]], c=[1], samples=[3, 5])
        >>> len(rf.calibrate(problem, radii=[0, 1], folds=2, workers=1).scores)
        2
    """
    grid = _grid(problem, radii, gamma1, gamma2)
    # Whatever can be refused is refused before the long part.
    for point in grid[0], grid[-1]:
        require_numbers(with_parameters(problem, point))
    problem = with_parameters(problem, grid[0])
    if method not in get_args(Method):
        raise InputError("method", f"{method!r} is not a method", "choose auto, conic or exact")
    get_backend(backend, solver)
    scenarios = None if test is None else held_out(problem, test, columns, weights)

    options: dict[str, Any] = {"method": method, "backend": backend, "solver": solver}
    settings = {"study": "calibrate", "folds": folds, **options}
    if out is not None:
        plain = with_parameters(problem, dict.fromkeys(grid[0], 0))
        settings["problem"] = hashlib.sha256(dumps(plain).encode()).hexdigest()[:16]
    scores = cross_validate(
        problem,
        partial(_fit, certify=False, **options),
        grid,
        folds=folds,
        seed=seed,
        pooled=pooled,
        out=out,
        settings=settings,
        workers=workers,
        scheduler=scheduler,
        time_limit=time_limit,
        time_budget=time_budget,
        retry=retry,
        progress=progress,
    )
    chosen = best(scores, maximizes=problem.maximizes).parameters
    solution = _fit(problem, chosen, time_limit=time_limit, **options)
    tested = None
    if scenarios is not None and solution.decision is not None:
        equal = weights is None
        tested = evaluate(
            problem, solution.decision, scenarios[0], weights=None if equal else scenarios[1]
        )
    return Calibration(chosen, scores, solution, tested, _notes(scores, chosen))


def with_parameters(problem: Problem, parameters: Mapping[str, Any]) -> Problem:
    """The problem with this `radius`, or with this `gamma1` and `gamma2`."""
    if "radius" in parameters:
        return with_radius(problem, parameters["radius"])
    gammas = {name: exact_number(parameters[name], name) for name in ("gamma1", "gamma2")}
    if gammas.keys() <= layers(problem.ambiguity)[-1].spec_keys().keys():
        return replace(problem, ambiguity=with_settings(problem.ambiguity, **gammas))
    return replace(problem, ambiguity=Chebyshev(gammas["gamma1"], gammas["gamma2"]))


def default_radii(problem: Problem) -> list[float]:
    """0, and halvings of the samples' distance from their mean, in the ball's own metric.

    Where the radius is a mass and not a distance, they are halvings of 1.
    """
    ball, uncertainty = layers(problem.ambiguity.with_radius(ONE))[-1], problem.uncertainty
    spread = 1.0
    if len(uncertainty.samples) and not _counts_mass(ball, uncertainty):
        order, norm = (float(getattr(ball, key, 2)) for key in ("order", "norm"))
        samples, weights = floats(uncertainty.samples), floats(uncertainty.weights)
        distances = np.linalg.norm(samples - weights @ samples, norm, axis=1)
        spread = float(distances.max())
        if math.isfinite(order):
            spread = float(weights @ distances**order) ** (1 / order)
        if (samples == samples[0]).all():
            spread = float(abs(samples).max()) or 1.0
        spread *= float(getattr(ball, "up", 1) + getattr(ball, "down", 1)) / 2
    return [float(f"{spread * share:.2g}") for share in RADII]


def _counts_mass(ball: Ambiguity, uncertainty: Uncertainty) -> bool:
    """Whether all that the set bounds is the probability of its cells."""
    moments = [moment for cell in ball.statement(uncertainty).cells for moment in cell.moments]
    return bool(moments) and not any(moment.symbols for moment in moments)


def _fit(problem: Problem, parameters: Mapping[str, Any], **options: Any) -> Solution:
    return solve(with_parameters(problem, parameters), **options)


def _grid(problem: Problem, radii: Any, gamma1: Any, gamma2: Any) -> list[dict[str, float]]:
    named = layers(problem.ambiguity)[-1]
    has_gammas = {"gamma1", "gamma2"} <= named.spec_keys().keys()
    if not has_gammas and not _has_radius(named):
        cause = f"a {problem.ambiguity.kind} problem has no size to choose here"
        remedy = 'set kind = "wasserstein" or "chebyshev", or another kind that has a radius'
        raise InputError("[ambiguity] kind", cause, remedy)
    if not problem.first_stage.size:
        cause = "there is no decision, so every setting has the same held-out cost"
        raise InputError("[first_stage]", cause, "declare the variables that are to be fitted")
    if has_gammas:
        if radii is not None:
            raise InputError("--radii", "a Chebyshev set has no radius", "give --gamma1, --gamma2")
        first = _values(GAMMAS if gamma1 is None else gamma1, "--gamma1")
        second = _values(GAMMAS if gamma2 is None else gamma2, "--gamma2")
        return [{"gamma1": one, "gamma2": two} for one, two in product(first, second)]
    if gamma1 is not None or gamma2 is not None:
        raise InputError("--gamma1, --gamma2", "they belong to a Chebyshev set", "give --radii")
    listed = default_radii(problem) if radii is None else radii
    return [{"radius": radius} for radius in _values(listed, "--radii")]


def _has_radius(ambiguity: Ambiguity) -> bool:
    try:
        ambiguity.with_radius(ONE)
    except InputError:
        return False
    return True


def _values(given: Any, place: str) -> list[float]:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    values = sorted(set(floats(exact_array(listed, place)).ravel().tolist()))
    if not values or values[0] < 0:
        cause = f"{values[0]:g} is negative" if values else "the list is empty"
        raise InputError(place, cause, "list numbers that are 0 or more")
    return values


def _notes(scores: Sequence[Score], chosen: Mapping[str, float]) -> tuple[str, ...]:
    notes = []
    for name, value in chosen.items():
        tried = {score.parameters[name] for score in scores}
        if len(tried) > 1 and value == max(tried):
            notes.append(f"The chosen {name} is the largest that was tried; try larger ones.")
    if undecided := sum(score.risk is None for score in scores):
        notes.append(f"{undecided} of {len(scores)} settings are undecided, and did not compete.")
    if unproved := sum(score.open_brackets for score in scores):
        notes.append(f"{unproved} fits were not shown to be optimal: their bounds are apart.")
    return tuple(notes)
