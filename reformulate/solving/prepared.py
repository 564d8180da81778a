"""From a problem to the numbers of its derived program."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from reformulate.derivation.derive import derive
from reformulate.derivation.lowering import lower
from reformulate.entries.program import DELTA, RADIUS, EntryProgram
from reformulate.problem.ambiguity import Chebyshev, Robust, Wasserstein
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import floats
from reformulate.solving import chebyshev
from reformulate.tractable.numeric import Data, NumericProgram, instantiate
from reformulate.tractable.reduction import ReducedProgram, reduce_program
from reformulate.tractable.scaling import scaled

REMEMBERED = 8


@dataclass(frozen=True, eq=False)
class Template:
    """The exact work on a program, which holds for every radius and every positive delta."""

    entries: EntryProgram

    @cached_property
    def reduced(self) -> ReducedProgram:
        return reduce_program(self.entries)

    @cached_property
    def reduced_with_gap(self) -> ReducedProgram:
        return reduce_program(self.entries, keep_gap=True)


_templates: dict[object, Template] = {}


def template(problem: Problem, *, perturbed: bool) -> Template:
    derivation = derive(problem, delta=True if perturbed else None)
    ambiguity = problem.ambiguity
    if isinstance(ambiguity, Wasserstein):
        ambiguity = replace(ambiguity, radius=Fraction(0))
    # The parts of a problem compare by identity, and a new radius leaves them as they are.
    parts = (problem.first_stage, problem.uncertainty, problem.recourse, problem.risk)
    key: object = (derivation.program, ambiguity, *parts)
    lowered = lower
    if isinstance(ambiguity, Chebyshev):
        key = (derivation.program, chebyshev.all_but_moments(problem))
        lowered = chebyshev.for_any_moments
    found = _templates.pop(key, None) or Template(lowered(derivation))
    _templates[key] = found
    for stale in list(_templates)[:-REMEMBERED]:
        _templates.pop(stale, None)
    return found


def numbers(reduced: ReducedProgram, problem: Problem, delta: Fraction | None) -> NumericProgram:
    ambiguity, uncertainty = problem.ambiguity, problem.uncertainty
    if isinstance(ambiguity, Chebyshev):
        return chebyshev.at_moments(reduced, problem, delta)
    radius = float(ambiguity.radius) if isinstance(ambiguity, Wasserstein) else None
    scalars = {RADIUS: radius or 0.0, DELTA: float(delta or 0)}
    if isinstance(ambiguity, Robust):
        data = Data(np.zeros((0, uncertainty.size)), np.zeros(0), scalars)
    else:
        data = Data(floats(uncertainty.samples), floats(uncertainty.weights), scalars)
    return scaled(instantiate(reduced, data), radius)
