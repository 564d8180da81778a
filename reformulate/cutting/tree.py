"""Integer first stages: branch and bound over the master, or else HiGHS's own."""

import heapq
import itertools
import math

from reformulate.cutting.extensive import solve_extensive
from reformulate.cutting.model import Point
from reformulate.cutting.search import Ending, Node, Search
from reformulate.proofs.lower_weights import Side

# Every leaf of a proof holds a whole distribution, and is checked by itself.
LEAF_LIMIT = 1500
ATOM_LIMIT = 100_000
DEPTH_LIMIT = 100


def branch_and_bound(search: Search) -> bool:
    """Grow the tree under the root until every leaf is settled; false if it outgrows its limits."""
    room = min(LEAF_LIMIT, max(16, ATOM_LIMIT // len(search.model.weights)))
    order = itertools.count()
    waiting: list[tuple[float, int, Node]] = []
    node: Node | None = search.root
    while node or waiting:
        current, node = node or heapq.heappop(waiting)[-1], None
        if current.bound >= search.cutoff:
            continue
        if search.converge(current, branching=True) is not Ending.FRACTIONAL:
            continue
        room -= 1
        if room == 0 or len(current.sides) == DEPTH_LIMIT:
            return False
        children = _split(search, current)
        # Until some decision is known, dive for one.
        if search.incumbent is None:
            node = children.pop(0)
        for child in children:
            heapq.heappush(waiting, (child.bound, next(order), child))
    return True


def _split(search: Search, node: Node) -> list[Node]:
    """Branch on the most fractional variable, and return the children, the nearer first."""
    assert node.relaxation is not None
    x = node.relaxation.point.x
    variable = int(search.fractions(x).argmax())
    floor = math.floor(x[variable])
    node.children = [
        Node((*node.sides, Side(variable, floor, above)), node.bound, node.relaxation)
        for above in (False, True)
    ]
    return node.children[:: -1 if x[variable] - floor > 0.5 else 1]


def integer_solver_bound(search: Search) -> float:
    """A lower bound that rests on HiGHS's branch and bound, and so has no proof."""
    if search.model.problem.is_sample_average:
        solved = solve_extensive(search.model, True, search.master.deadline)
        if solved is not None:
            search.evaluate(solved[1], solved[1])
            return solved[0]
    tried: set[tuple[Side, ...]] = set()
    while solved := search.master.solve_integer(math.inf):
        bound, point = solved
        if bound >= search.cutoff or (sides := settle(search, point).sides) in tried:
            return bound
        tried.add(sides)
    return math.inf


def find_decision(search: Search) -> None:
    """Look within the master's box for any decision whose integers are whole."""
    tried: set[tuple[Side, ...]] = set()
    while search.incumbent is None and (solved := search.master.solve_integer(search.master.box)):
        if (sides := settle(search, solved[1]).sides) in tried:
            return
        tried.add(sides)


def settle(search: Search, point: Point) -> Node:
    """Solve the problem with the integer variables fixed at the point's."""
    node = Node(search.pins(point.x))
    search.converge(node, branching=True)
    return node
