"""Whether the recourse cost is bounded below in every scenario of the support.

That is the containment of one polyhedron in a projection of another, which is hard in general.
Cheap sufficient conditions come first, then the two enumerations, within limits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from reformulate.errors import Undecided
from reformulate.problem.membership import outside_region
from reformulate.problem.relaxation import Relaxation, negative_scenario
from reformulate.problem.rows import (
    SYMBOLIC,
    is_numeric,
    minimise_on_support,
    support_rows,
    times,
)
from reformulate.problem.standard import Problem, Recourse, Uncertainty
from reformulate.rational.arrays import ONE, ZERO, Exact, identity, zeros
from reformulate.rational.lp import solve_lp
from reformulate.rational.polyhedra import Generators, generators

GENERATORS = 300
ENUMERATED_DIMENSION = 150
SELECTOR_ENTRIES = 10_000_000


@dataclass(frozen=True, eq=False)
class ExpensiveRecourse:
    """Whether every scenario of the support has a dual point.

    If so, one of these shows it:
    - `dual_point`, which serves every scenario;
    - `selector`, a matrix whose product with `(xi, 1)` is a dual point for `xi`;
    - `generators` of the support, rows `(xi, 1)` or `(ray, 0)`, each with its row of `dual_points`;
    - `directions`, which generate `{d : W d >= 0}` and cost 0 or more all over the support.

    If not, the cost in `scenario` falls along `direction`, which keeps every constraint.
    """

    holds: bool | None
    reason: str = ""
    dual_point: Exact | None = None
    selector: Exact | None = None
    generators: Exact | None = None
    dual_points: Exact | None = None
    directions: Exact | None = None
    scenario: Exact | None = None
    direction: Exact | None = None


def sufficiently_expensive(problem: Problem) -> ExpensiveRecourse:
    """Decide exactly whether the recourse cost is above `-inf` in every scenario.

    Args:
        problem: The problem.

    Returns:
        A finding: `holds`, which is None with a `reason` if it is left open, and a witness. That is
        one `dual_point`, an affine `selector`, `dual_points` at the support's `generators`, or the
        recourse `directions`, none of negative cost; or else a `scenario`, and a `direction` along
        which its cost falls.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> rf.sufficiently_expensive(problem).holds
        True
    """
    support, recourse = problem.uncertainty, problem.recourse
    certain = all(entry is ZERO or entry == 0 for entry in recourse.Q.flat)
    if problem.symbols and not is_numeric(recourse.W, recourse.Q, recourse.q):
        return ExpensiveRecourse(None, SYMBOLIC)
    dual = DualPolyhedra(recourse)
    if certain:
        feasible, witness = dual.point_or_descent(recourse.q)
        if feasible:
            return ExpensiveRecourse(True, "one dual point serves all", dual_point=witness)
    if problem.symbols and not is_numeric(support.S, support.t):
        return ExpensiveRecourse(None, SYMBOLIC)
    if minimise_on_support(zeros(support.size), support).status == "infeasible":
        return ExpensiveRecourse(None, "the support is empty")
    if certain:
        inside = some_scenario(support)
        if inside is None:
            return ExpensiveRecourse(None, "no scenario of the support was found")
        return _fails(inside, witness)
    for method in (_by_bounds, _by_scenarios, _by_directions, _by_selector):
        try:
            return method(support, dual)
        except Undecided:
            continue
    return on_scenarios(_samples_in_region(support), dual) or ExpensiveRecourse(
        None,
        "no affine dual point was found, and the support's norms leave the recourse directions open"
        if support.region
        else "no affine dual point was found, and both the support and the cone of recourse "
        "directions are too large to enumerate",
    )


def some_scenario(support: Uncertainty) -> Exact | None:
    """Of a support whose linear rows do not clash. With a region, there may be none to be found."""
    if not support.region:
        return minimise_on_support(zeros(support.size), support).point
    try:
        return Relaxation(support).scenario()
    except Undecided:
        return next(iter(_samples_in_region(support)), None)


def _samples_in_region(support: Uncertainty) -> Exact:
    return support.samples[~outside_region(support.region, support.samples)]


class DualPolyhedra:
    """The sets of dual points of one recourse matrix, for any costs."""

    def __init__(self, recourse: Recourse) -> None:
        self.recourse = recourse
        # Rows with one variable, by that variable and the sign of the costs that they can price.
        self.bounds: dict[tuple[int, bool], int] = {}
        for m, row in enumerate(recourse.W.tolist()):
            used = [n for n, entry in enumerate(row) if entry is not ZERO and entry]
            if len(used) == 1:
                for positive in (True, False) if recourse.equality[m] else (row[used[0]] > 0,):
                    self.bounds[used[0], positive] = m

    def point_or_descent(self, cost: Exact) -> tuple[bool, Exact]:
        """True and a dual point, or False and a direction along which the cost falls."""
        W = self.recourse.W
        if all((n, entry > 0) in self.bounds for n, entry in enumerate(cost) if entry):
            point = zeros(len(W))
            for n in np.flatnonzero(cost).tolist():
                m = self.bounds[n, cost[n] > 0]
                point[m] = cost[n] / W[m, n]
            return True, point
        # The unknown is minus the direction, which saves negating W.
        result = solve_lp(-cost, W, zeros(len(W)), equality=self.recourse.equality)
        return (True, result.multipliers) if result.status == "optimal" else (False, -result.ray)

    def cost(self, scenario: Exact) -> Exact:
        costs: Exact = times(self.recourse.Q, scenario) + self.recourse.q
        return costs


def on_scenarios(scenarios: Exact, dual: DualPolyhedra) -> ExpensiveRecourse | None:
    """The failure at the first of these scenarios that has one."""
    priced = np.flatnonzero(dual.recourse.Q.any(axis=0))
    for scenario in {tuple(row[priced]): row for row in scenarios}.values():
        feasible, witness = dual.point_or_descent(dual.cost(scenario))
        if not feasible:
            return _fails(scenario, witness)
    return None


def _fails(scenario: Exact, direction: Exact) -> ExpensiveRecourse:
    reason = "in one scenario the cost falls for ever along a recourse direction"
    return ExpensiveRecourse(False, reason, scenario=scenario, direction=direction)


def _selected(selector: Exact) -> ExpensiveRecourse:
    return ExpensiveRecourse(True, "a dual point is affine in the scenario", selector=selector)


def _by_bounds(support: Uncertainty, dual: DualPolyhedra) -> ExpensiveRecourse:
    """One dual point for the most tempting costs, and variables' bounds to price the rest."""
    W, Q, q = dual.recourse.W, dual.recourse.Q, dual.recourse.q
    selector, tempting = zeros(len(W), support.size + 1), q.copy()
    lowest = _minimiser(support)
    for n in np.flatnonzero(Q.any(axis=1)).tolist():
        for positive, sign in ((True, 1), (False, -1)):
            m = dual.bounds.get((n, positive))
            least = None if m is None else lowest(tuple(Q[n] if positive else -Q[n]))
            if least is not None:
                selector[m] = np.array([*Q[n], -sign * least], dtype=object) / W[m, n]
                tempting[n] += sign * least
                break
        else:
            raise Undecided("an uncertain cost is not priced by a bound")
    feasible, point = dual.point_or_descent(tempting)
    if not feasible:
        raise Undecided("the most tempting costs have no dual point")
    selector[:, -1] += point
    return _selected(selector)


def _minimiser(support: Uncertainty) -> Callable[[tuple[Fraction, ...]], Fraction | None]:
    """The least value of a linear function on the support, or None; a box needs no LP.

    With a region it is only a lower bound.
    """
    if support.region:
        relaxation = Relaxation(support)
        return cache(lambda slope: relaxation.lower_bound(np.array(slope, dtype=object)))
    rows, bounds, equality = support_rows(support)
    is_box = not equality.any() and all(np.count_nonzero(rows, axis=1) <= 1)
    sides: dict[tuple[int, bool], list[Fraction]] = {}
    for j, k in np.argwhere(rows).tolist() if is_box else ():
        sides.setdefault((k, rows[j, k] < 0), []).append(bounds[j] / rows[j, k])

    def lowest(slope: tuple[Fraction, ...]) -> Fraction | None:
        if not is_box:
            value = minimise_on_support(np.array(slope, dtype=object), support).value
            return value if isinstance(value, Fraction) else None
        ends = [[s * end for end in sides.get((k, s > 0), ())] for k, s in enumerate(slope) if s]
        return sum(map(max, ends), ZERO) if all(ends) else None

    return lowest if is_box else cache(lowest)


def _enumerate(A: Exact, b: Exact, equality: Exact) -> Generators:
    if A.shape[1] > ENUMERATED_DIMENSION:
        raise Undecided("the polyhedron has too many dimensions")
    return generators(A, b, equality=equality, limit=GENERATORS)


def _by_scenarios(support: Uncertainty, dual: DualPolyhedra) -> ExpensiveRecourse:
    if support.region:
        raise Undecided("the support is no polyhedron in the scenario alone")
    found = _enumerate(*support_rows(support))
    rays = np.vstack([found.rays, found.lines, -found.lines])
    heights = np.concatenate([zeros(len(found.vertices)) + ONE, zeros(len(rays))])
    rows = np.column_stack([np.vstack([found.vertices, rays]), heights])
    costs, points = np.column_stack([dual.recourse.Q, dual.recourse.q]), []
    for row in rows:
        feasible, witness = dual.point_or_descent(times(costs, row))
        if not feasible:
            scenario = row[:-1] if row[-1] else _cheapening(witness, support, dual.recourse)
            assert scenario is not None
            return _fails(scenario, witness)
        points.append(witness)
    reason = "every vertex and ray of the support has a dual point"
    return ExpensiveRecourse(True, reason, generators=rows, dual_points=np.vstack(points))


def _cheapening(direction: Exact, support: Uncertainty, recourse: Recourse) -> Exact | None:
    offset = times(recourse.q[None], direction)[0]
    return negative_scenario(times(recourse.Q.T, direction), offset, support)


def _by_directions(support: Uncertainty, dual: DualPolyhedra) -> ExpensiveRecourse:
    recourse = dual.recourse
    found = _enumerate(-recourse.W, zeros(len(recourse.W)), recourse.equality)
    directions = np.vstack([found.rays, found.lines, -found.lines])
    for direction in directions:
        scenario = _cheapening(direction, support, recourse)
        if scenario is not None:
            return _fails(scenario, direction)
    reason = "no recourse direction has a negative cost anywhere on the support"
    return ExpensiveRecourse(True, reason, directions=directions)


def _by_selector(support: Uncertainty, dual: DualPolyhedra) -> ExpensiveRecourse:
    """One LP for `p(xi) = P (xi, 1)`, whose rows combine the slacks of the linear rows and 1."""
    recourse, K = dual.recourse, support.size
    G, g, tight = support_rows(support)
    slacks = np.vstack([np.column_stack([-G, g]), identity(K + 1)[-1]])
    (M, N2), J = recourse.W.shape, len(slacks)
    # The multiplier of an equality has no sign, and so is any affine function.
    free = identity(K + 1)
    bases = [free if equal else slacks for equal in recourse.equality]
    starts = np.cumsum([0, *map(len, bases)])
    if N2 * (K + 1) * starts[-1] > SELECTOR_ENTRIES:
        raise Undecided("the LP for an affine dual point is too large")
    A, signed = zeros(N2 * (K + 1), starts[-1]), np.zeros(starts[-1], dtype=bool)
    for m, basis in enumerate(bases):
        if not recourse.equality[m]:
            signed[starts[m] : starts[m] + J] = np.append(~tight, True)
        j, k = np.nonzero(basis)
        for n in np.flatnonzero(recourse.W[m]):
            A[n * (K + 1) + k, starts[m] + j] = recourse.W[m, n] * basis[j, k]
    costs = np.column_stack([recourse.Q, recourse.q]).ravel()
    result = solve_lp(
        zeros(A.shape[1]), A, costs, equality=np.ones(len(A), dtype=bool), nonnegative=signed
    )
    if result.status != "optimal":
        raise Undecided("no dual point is affine in the scenario")
    selector = zeros(M, K + 1)
    for m, basis in enumerate(bases):
        selector[m] = times(basis.T, result.point[starts[m] : starts[m + 1]])
    return _selected(selector)
