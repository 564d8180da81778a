"""Integer first stages: branch and bound over the master, or else HiGHS's own."""

import math

from reformulate.cutting import branching
from reformulate.cutting.extensive import solve_extensive
from reformulate.cutting.float_problem import Point
from reformulate.cutting.generation import Ending, Generation, Node
from reformulate.proofs.lower_weights import Side

# Every leaf of a proof holds a whole distribution, and is checked by itself.
LEAF_LIMIT = 1500
ATOM_LIMIT = 100_000


def branch_and_bound(search: Generation) -> bool:
    """Grow the tree under the root until every leaf is settled; false if it outgrows its limits."""
    room = min(LEAF_LIMIT, max(16, ATOM_LIMIT // len(search.model.weights)))

    def relax(node: Node) -> tuple[int, float] | None:
        if search.converge(node, branching=True) is not Ending.FRACTIONAL:
            return None
        assert node.relaxation is not None
        x = node.relaxation.point.x
        variable = int(search.fractions(x).argmax())
        return variable, x[variable]

    return branching.branch_and_bound(
        search.root, relax, lambda: search.cutoff, room, is_diving=lambda: not search.incumbent
    )


def integer_solver_bound(search: Generation) -> float:
    """A lower bound that rests on HiGHS's branch and bound, and so has no proof."""
    if search.model.problem.is_sample_average:
        whole = solve_extensive(search.model, True, search.master.deadline)
        if whole is not None:
            search.evaluate(whole.point, whole.point)
            return whole.bound
    tried: set[tuple[Side, ...]] = set()
    while solved := search.master.solve_integer(math.inf):
        bound, point = solved
        if bound >= search.cutoff or (sides := settle(search, point).sides) in tried:
            return bound
        tried.add(sides)
    return math.inf


def find_decision(search: Generation) -> None:
    """Look within the master's box for any decision whose integers are whole."""
    tried: set[tuple[Side, ...]] = set()
    while search.incumbent is None and (solved := search.master.solve_integer(search.master.box)):
        if (sides := settle(search, solved[1]).sides) in tried:
            return
        tried.add(sides)


def settle(search: Generation, point: Point) -> Node:
    """Solve the problem with the integer variables fixed at the point's."""
    node = Node(search.pins(point.x))
    search.converge(node, branching=True)
    return node
