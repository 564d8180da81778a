"""Solving a program over a chosen cone, through sparser ones that may already be enough."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from reformulate.accuracy import SOLVER_TOLERANCE
from reformulate.backends.registry import Backend
from reformulate.conic.cones import ConeChoice
from reformulate.conic.first_cone import first_cone
from reformulate.conic.folding import Leaves, first_leaves, fold, opened
from reformulate.conic.hierarchy import higher_cone, numbers_needed
from reformulate.conic.integer import expected_solves, solve_with_integers
from reformulate.conic.moments import MomentCone
from reformulate.conic.numeric import CopositiveBlock, NumericProgram
from reformulate.conic.outcome import Outcome, solve_linear, solve_moments, undecided
from reformulate.conic.size import OverLimit, first_cone_numbers, require_room
from reformulate.conic.tightening import Parts, first_parts, tighter_parts
from reformulate.deadline import Deadline

# Each round of unfolding opens this many times as many samples as the round before. Where the worst
# case is not unique, every round may violate new products, so after some rounds all are unfolded.
UNFOLDING_GROWTH = 4
UNFOLDING_ROUNDS = 8
TOO_SLOW = "a larger one needs a longer time limit"


@dataclass(frozen=True)
class ConicSolver:
    """`most_numbers` limits the programs that tighten the sparsest one."""

    backend: Backend
    cone: ConeChoice
    deadline: Deadline
    most_nodes: int = 10_000
    most_numbers: float = math.inf
    tolerance: float = SOLVER_TOLERANCE

    def outcomes(
        self, program: NumericProgram, growing: Callable[[], Deadline] | None = None
    ) -> Iterator[Outcome]:
        """Solutions over growing cones; the last is that over the chosen one.

        Raises `OverLimit` in place of a step that would not fit in the memory or the time. Once a
        cone is solved, `growing` gives the deadline for the larger ones; with it, each outcome
        that has a larger one to follow `is_partial`.
        """
        if not program.blocks:
            solve = partial(solve_linear, backend=self.backend, deadline=self.deadline)
            yield solve_with_integers(program, solve, self.most_nodes)
        elif self.cone.is_first:
            yield from self._tightening(program, growing)
        else:
            require_room(sum(numbers_needed(block, self.cone) for block in program.blocks))
            yield self._solve(
                program, program.blocks, lambda blocks: [higher_cone(b, self.cone) for b in blocks]
            )

    def _tightening(
        self, program: NumericProgram, growing: Callable[[], Deadline] | None
    ) -> Iterator[Outcome]:
        solver, parts = (
            self,
            first_parts(program.blocks, expected_solves(program) if growing else 0),
        )
        while True:
            require_room(numbers := first_cone_numbers(parts))
            began = time.monotonic()
            outcome = solver._unfolding(program, parts)
            seconds = time.monotonic() - began
            following = cache(partial(_following, program, parts, outcome))
            yield replace(outcome, is_partial=True) if growing and following() else outcome
            if (tighter := following()) is None:
                return
            if growing and outcome.verdict == "solved":
                solver = replace(self, deadline=growing())
            parts, more = tighter, first_cone_numbers(tighter)
            # The time grows at least as the numbers do.
            is_late = solver is not self and seconds * more > solver.deadline.remaining * numbers
            if solver.deadline.passed or is_late:
                raise OverLimit(solver.deadline.reason if solver.deadline.passed else TOO_SLOW)
            if more > self.most_numbers:
                raise OverLimit("the whole cone is slow at this size; ask for method conic")

    def _unfolding(self, program: NumericProgram, parts: Parts) -> Outcome:
        """Solve over these patterns, with each leaf folded until its moments violate a product."""
        blocks = [block for block, _ in parts]
        unfolded: list[Leaves | None] = [None] * len(parts)
        leaves = unfolded
        if not len(program.integer):
            leaves = [first_leaves(*part, program.layout.size) for part in parts]
        rounds = 0

        def build(scaled: Sequence[CopositiveBlock]) -> list[MomentCone]:
            cones = [first_cone(b, pattern) for b, (_, pattern) in zip(scaled, parts, strict=True)]
            return [fold(c, some) if some else c for c, some in zip(cones, leaves, strict=True)]

        def wanted(outcome: Outcome) -> list[Leaves | None]:
            assert outcome.side is not None
            solved = zip(outcome.side.cones, leaves, outcome.moments, strict=True)
            spread = UNFOLDING_GROWTH**rounds
            return [some and opened(cone, some, moments, spread) for cone, some, moments in solved]

        while any(leaves):
            outcome = solve_moments(
                program,
                blocks,
                build,
                self.backend,
                self.deadline,
                self.tolerance,
                lambda o: not any(wanted(o)),
            )
            if outcome.verdict == "unbounded":
                return outcome
            if self.deadline.passed:
                # Its point still proves a bound, but its value need not be the cone's.
                return undecided(outcome, self.deadline.reason)
            if outcome.side is None or rounds == UNFOLDING_ROUNDS:
                leaves = unfolded
            elif any(more := wanted(outcome)):
                leaves = [new or old for new, old in zip(more, leaves, strict=True)]
                rounds += 1
            else:
                return outcome
        return self._solve(program, blocks, build)

    def _solve(
        self,
        program: NumericProgram,
        blocks: Sequence[CopositiveBlock],
        build: Callable[[Sequence[CopositiveBlock]], list[MomentCone]],
    ) -> Outcome:
        def solve(node: NumericProgram) -> Outcome:
            return solve_moments(node, blocks, build, self.backend, self.deadline, self.tolerance)

        return solve_with_integers(program, solve, self.most_nodes)


def _following(program: NumericProgram, parts: Parts, outcome: Outcome) -> Parts | None:
    if outcome.verdict == "unbounded":
        return None
    # The moments of one node say nothing about the others.
    moments = [] if len(program.integer) or outcome.side is None else outcome.moments
    if moments and outcome.side is not None:
        solved = zip(outcome.side.cones, parts, strict=True)
        parts = [(cone.block, pattern) for cone, (_, pattern) in solved]
    return tighter_parts(parts, moments)
