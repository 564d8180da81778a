"""Section 5.1's random sums of hinges, and the ways of bounding their worst-case expectation."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from paper_checks.experiments.gap_tables import INSTANCE, REAL_GAP
from reformulate.backends.registry import get_backend
from reformulate.conic.cones import ConeChoice
from reformulate.conic.minimisation import minimisation
from reformulate.conic.solver import ConicSolver
from reformulate.conic.values import ProgramValue, Solved, solve_minimisation
from reformulate.deadline import NEVER
from reformulate.derivation.alternatives import derive_alternative
from reformulate.errors import Undecided
from reformulate.problem.standard import Problem
from reformulate.proofs.steps import Leaf
from reformulate.proofs.upper import Majorant, UpperProof
from reformulate.rational.arrays import Floats, round_up
from reformulate.solving.routes import Routes
from reformulate.solving.solution import Solution
from reformulate.solving.solve import solve
from reformulate.spec.matrices import from_matrices
from reformulate.studies.rows import Task, seed_for

# Short decimals keep the exact proofs small.
DECIMALS = 4


@dataclass(frozen=True, eq=False)
class Hinges:
    """`Z(xi) = sum(max(A xi - b, 0))` on the unit cube."""

    A: Floats
    b: Floats
    samples: Floats
    radius: float

    def cost(self, points: Floats) -> Floats:
        total: Floats = np.maximum(points @ self.A.T - self.b, 0).sum(axis=-1)
        return total

    def scale(self) -> int:
        """A power of 2 that lifts the value above 1, where the solvers' tolerances are relative.

        Values below 1e-3 are common, and an absolute error would pass for a gap on them. The floor
        used here is the cost of moving what mass the radius allows to one hinge's best corner.
        """
        corners = (self.A > 0).astype(float)
        distances = ((self.samples[:, None] - corners) ** 2).sum(axis=2).mean(axis=0)
        moved = self.radius**2 / np.maximum(distances, self.radius**2)
        floor = (moved * self.cost(corners) + (1 - moved) * self.cost(self.samples).mean()).max()
        return _lifting(floor)

    def problem(self, scale: int = 1) -> Problem:
        count, size = self.A.shape
        return from_matrices(
            W=np.vstack([np.eye(count, dtype=int)] * 2),
            q=[scale] * count,
            T=np.vstack([self.A, np.zeros_like(self.A)]),
            h=np.concatenate([-self.b, np.zeros(count)]),
            S=np.eye(size, dtype=int),
            t=[1] * size,
            samples=self.samples,
            radius=self.radius,
        )


def _lifting(value: float) -> int:
    return 1 if value < 1e-12 else int(2 ** max(0, math.ceil(-math.log2(value))))


def draw(task: Task, seed: int) -> Hinges:
    """The instance depends on its family, size and number, so every method gets the same one."""
    random = np.random.default_rng(seed_for({key: task[key] for key in INSTANCE}, seed))
    size, samples = task["dimension"], task["samples"]
    most = math.ceil(math.log(size + 1))
    if task["family"] == "paper":
        A = random.random((random.integers(1, most + 1), size)).round(DECIMALS)
        b = random.random(len(A)) * A.sum(axis=1)
        radius = 1 / math.sqrt(samples)
    elif task["family"] == "mixed":
        # Each kink passes through the middle of the cube, and the ball reaches its corners.
        A = random.uniform(-1, 1, (most + 3, size)).round(DECIMALS)
        b = (A * random.uniform(0.25, 0.75, A.shape)).sum(axis=1)
        radius = math.sqrt(size) / 2
    else:
        raise ValueError(f"there is no family {task['family']!r}")
    points = random.random((samples, size))
    return Hinges(A, b.round(DECIMALS), points.round(DECIMALS), round(radius, 6))


def measure(task: Task, _: int, *, seed: int) -> dict[str, Any]:
    """One method on one instance. `seconds` is the CPU time from the problem to its answer."""
    hinges, method = draw(task, seed), task["method"]
    scale = 1 if method == "quadratic" else hinges.scale()
    problem = hinges.problem(scale)
    _warm_up(method)
    began = time.process_time()
    found = _quadratic(hinges, problem) if method == "quadratic" else _bound(problem, method)
    seconds = time.process_time() - began
    if method == "first_cone" and "cone_upper" not in found:
        found |= _without_cases(problem)
    scaled = found.keys() & {"value", "lower", "upper", "cone_upper"}
    found |= {key: found[key] / scale for key in scaled}
    return {**found, "seconds": seconds, "hinges": len(hinges.A)}


@cache
def _warm_up(method: str) -> None:
    """The first solve of a process derives the general form, which no instance should pay for."""
    _bound(
        Hinges(np.ones((1, 1)), np.full(1, 0.5), np.array([[0.25], [0.75]]), 0.5).problem(), method
    )


def _bound(problem: Problem, method: str) -> dict[str, Any]:
    if method == "exact":
        solution = solve(problem, method="exact")
        if solution.status != "optimal":
            raise Undecided(" ".join([f"the status is {solution.status}.", *solution.notes]))
        return {"value": (solution.lower + solution.upper) / 2, **_bracket(solution)}
    if method == "first_cone":
        solution = solve(problem, method="conic")
        program = solution.programs["copositive"]
        return {**_value(program), **_bracket(solution), **_in_cone(solution.certificate.upper)}
    return _value(_rule(problem, method).value)


def _quadratic(hinges: Hinges, unscaled: Problem) -> dict[str, Any]:
    """This rule can cost many times the exact value, whose scale would then cost it accuracy."""
    solved = _rule(unscaled, "quadratic")
    value = solved.value.value
    if value is not None and solved.outcome.error <= value * REAL_GAP / 100:
        return _value(solved.value)
    scale = hinges.scale() if value is None or value < solved.outcome.error else _lifting(value)
    if scale > 1:
        solved = _rule(hinges.problem(scale), "quadratic")
    return {"value": _value(solved.value)["value"] / scale}


def _rule(problem: Problem, method: str) -> Solved:
    derived = derive_alternative(problem, method.replace("_", "-"))
    return solve_minimisation(minimisation(derived), _solver())


def _solver() -> ConicSolver:
    return ConicSolver(get_backend(), ConeChoice.named("sos0"), NEVER)


def _value(program: ProgramValue) -> dict[str, Any]:
    # A value below the exact one is kept: without it, no table could show a negative gap.
    value = program.value if program.withdrawn is None else program.withdrawn
    if value is None or "sparser" in program.status:
        raise Undecided(program.status)
    return {"value": value}


def _bracket(solution: Solution) -> dict[str, Any]:
    certified = solution.certified.lower and solution.certified.upper
    bounds = {"lower": solution.lower, "upper": solution.upper}
    return {**bounds, "certified": certified, "closed": solution.status == "optimal"}


def _in_cone(proof: UpperProof | None) -> dict[str, float]:
    """The proof's bound, if it is a point of the first cone and needs no case analysis."""
    if isinstance(proof, Majorant) and all(
        isinstance(step, Leaf) and not face
        for piece in proof.cells[0].pieces
        for steps in (piece.shared, *piece.own.values())
        for face, step in steps.items()
    ):
        return {"cone_upper": round_up(proof.value)}
    return {}


def _without_cases(problem: Problem) -> dict[str, float]:
    """`solve` splits the polyhedron to gain a last digit, and that proves nothing of the cone."""
    search = Routes(problem, _solver(), certify=True, progress=None)
    search.through_cone(branch=False, report=False)
    return _in_cone(search.bracket.upper_proof)
