"""The exact route's entry points."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from reformulate.cutting.alternating import balanced
from reformulate.cutting.bracket import Bracket
from reformulate.cutting.cell_pricing import pricing_for
from reformulate.cutting.decisions import repaired_or_cuts
from reformulate.cutting.float_problem import FloatProblem, Point
from reformulate.cutting.forest import Forest, Orders
from reformulate.cutting.generation import Generation
from reformulate.cutting.growers import Growers, grow_here
from reformulate.cutting.induced import Induced
from reformulate.cutting.lower_bound import LowerProver
from reformulate.cutting.pricing import AFFORDABLE
from reformulate.cutting.rounds import SAFE_SHARE, TREE_GAP, Rounds
from reformulate.cutting.separable_cells import SeparableCells
from reformulate.cutting.stages import NEAR, Progress, Stages, short_of
from reformulate.cutting.start import Start
from reformulate.deadline import NEVER, Deadline
from reformulate.problem.standard import Problem
from reformulate.proofs.lower import LowerProof
from reformulate.proofs.lower_weights import refutation
from reformulate.proofs.trees import TreeProof
from reformulate.proofs.upper import UpperProof
from reformulate.rational.arrays import Exact, Extended, Floats
from reformulate.rational.rounding import decimal_within
from reformulate.workers.pools import Where

__all__ = ["Bracket", "bound_below", "refuted", "solve_exactly", "solve_in_rounds"]


def solve_exactly(
    problem: Problem,
    *,
    start: Start | None = None,
    upper: UpperProof | None = None,
    deadline: Deadline = NEVER,
    progress: Progress | None = None,
) -> Bracket:
    """Bring proved bounds on the optimal value together. `upper` is a proof already in hand.

    The deadline and Ctrl-C both return the best valid bracket so far. Each round `progress` gets
    estimates of the two bounds, which are not yet proved.
    """
    stages = Stages(problem, start, deadline, progress)
    stages.proves_above = True
    if upper is not None:
        stages.accept(upper)
    if stages.bracket.upper > -math.inf:
        stages.target = short_of(stages.bracket.upper, NEAR / 6)
        stages.run(
            stages.explore,
            stages.prove_lower,
            stages.prove_by_responses,
            stages.deepen,
            stages.prove_lower,
            stages.prove_upper,
            stages.reduce,
        )
    return stages.finished(stages.bracket.upper)


def solve_in_rounds(
    problem: Problem,
    publish: Callable[[Bracket], None],
    *,
    where: Where = Where(),  # noqa: B008
    only_first: bool = False,
    deadline: Deadline = NEVER,
    progress: Progress | None = None,
) -> Bracket:
    """`solve_exactly` by branch and bound. `publish` gets each better bracket on the way."""
    with Growers(problem, Where() if only_first else where) as growers:
        rounds = Rounds(problem, deadline, progress, publish, growers)
        first = partial(rounds.from_other_sets, only_first=only_first)
        rounds.run(first, rounds.first_bounds, *[rounds.improve, rounds.reduce] * (not only_first))
    return rounds.finished(rounds.bracket.lower if only_first else rounds.bracket.upper)


def prove_by_trees(
    cells: list[SeparableCells], x: Exact, point: Point, levels: Floats, deadline: Deadline
) -> TreeProof | None:
    """The cost of `x` at the point's multipliers, by trees that stop once they reach `levels`."""
    model = cells[0].model
    scale = max(1.0, abs(model.objective(point, levels)))
    if (y := balanced(model.tables, point.y)) is None:
        return None
    forest = Forest(cells, x, decimal_within(point.theta, NEAR * scale / 10), y)
    orders = Orders(TREE_GAP * scale, forest.most_nodes({}), proves_closed=True, proves_open=True)
    seconds = SAFE_SHARE * deadline.remaining
    return forest.proof(dict(grow_here(forest, forest.targets(levels), orders, seconds, deadline)))


def bound_below(
    problem: Problem,
    *,
    start: Start | None = None,
    target: Extended | None = None,
    deadline: Deadline = NEVER,
    progress: Progress | None = None,
) -> Bracket:
    """Seek the lower bound alone, until it is within 1e-7 of `target` or stops rising.

    Where a global search for the worst scenarios would be costly, a local one takes its place.
    """
    stages = Stages(problem, start, deadline, progress)
    goal = math.inf if target is None else target
    stages.target = short_of(goal, NEAR)
    stages.run(stages.explore, stages.prove_lower, stages.reduce)
    return stages.finished(goal)


def refuted(problem: Problem, deadline: Deadline) -> LowerProof | None:
    """A proof that every decision costs `inf`, even where one is feasible but for rounding."""
    origin = np.zeros(problem.first_stage.size)
    induced = Induced(FloatProblem(FloatProblem(problem).relaxed), deadline)
    decision, cuts = repaired_or_cuts(induced, origin, ())
    if decision is not None or (leaf := refutation(problem, cuts, (), deadline)) is None:
        return None
    if not leaf.limits:
        return LowerProof(leaf)
    search = Generation(
        pricing_for(induced, AFFORDABLE, origin), origin, 0.0, deadline, lambda: None
    )
    return LowerProver(search, deadline).with_reach(leaf)
