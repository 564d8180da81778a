"""An exact proof that a copositive program is infeasible, which no solver can be trusted to find.

If `r >= 0` and `r'Mr` is zero whatever the unknowns are, `M` is copositive only if `Mr >= 0`, with
equality in the free coordinates. For a unit vector: a zero on the diagonal forces its row to be
non-negative. These conditions are linear, so an exact linear program decides them.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from reformulate.conic.reduction import ReducedForm, ReducedProgram
from reformulate.entries.program import Cone
from reformulate.errors import Undecided
from reformulate.rational.arrays import Exact, exact, zeros
from reformulate.rational.lp import solve_lp
from reformulate.rational.polyhedra import generators
from reformulate.rational.polynomial import Polynomial, Symbol

# Listing more would cost more than the solve that then decides in floating point.
MOST_RAYS = 200


@dataclass(frozen=True, eq=False)
class _Condition:
    """`value >= 0`, or `== 0`; if it has a `ray`, it is entry `column` of the matrix times that."""

    value: Polynomial
    equality: bool
    ray: Exact | None = None
    column: int = 0


def find_obstruction(program: ReducedProgram) -> str | None:
    """The reason why the copositive program is infeasible over any cone, if this rule finds one."""
    shared = {u.symbol for u in program.rest.unknowns if not u.per_sample}
    forced = [c for form in program.forms for c in _forced(form) if c.value.symbols <= shared]
    if not forced:
        return None
    for condition in forced:
        if not condition.value.symbols and (condition.equality or condition.value.constant < 0):
            return _explain([condition])
    given = [
        _Condition(entry, vector.cone is Cone.ZERO)
        for vector in program.rest.vectors
        if vector.cone in (Cone.ZERO, Cone.NONNEGATIVE)
        for entry in vector.entries
        if entry.symbols <= shared
    ]
    clash = [c for c in _conflict(forced + given, sorted(shared)) if c.ray is not None]
    return _explain(clash) if clash else None


def _forced(form: ReducedForm) -> Iterator[_Condition]:
    for ray in _extreme_rays(form):
        parts = defaultdict(list)
        for (a, b), entry in form.lifted.items():
            parts[a].append(entry * (ray[b] / 2))
            parts[b].append(entry * (ray[a] / 2))
        for column in sorted(parts):
            value = Polynomial.sum(parts[column])
            if value:
                yield _Condition(value, not form.domain.nonnegative[column], ray, column)


def _extreme_rays(form: ReducedForm) -> Iterator[Exact]:
    for rays in form.rays:
        equalities = form.domain.equalities[:, rays.moving]
        try:
            found = generators(
                equalities,
                zeros(len(equalities)),
                equality=np.ones(len(equalities), dtype=bool),
                nonnegative=form.domain.nonnegative[rays.moving],
                limit=MOST_RAYS,
            )
        except Undecided:
            continue
        for direction in (*found.rays, *found.lines, *(-found.lines)):
            ray = zeros(len(rays.moving))
            ray[rays.moving] = direction
            yield ray


def _conflict(conditions: list[_Condition], symbols: list[Symbol]) -> list[_Condition]:
    """Conditions that cannot hold together; none if all can."""
    A = exact([[-c.value.terms.get((s,), 0) for s in symbols] for c in conditions])
    b = exact([c.value.constant for c in conditions])
    equality = np.array([c.equality for c in conditions])
    result = solve_lp(zeros(len(symbols)), A, b, equality=equality)
    if result.status != "infeasible":
        return []
    assert result.multipliers is not None
    return [c for c, weight in zip(conditions, result.multipliers, strict=True) if weight]


def _explain(conditions: list[_Condition]) -> str:
    first = conditions[0]
    assert first.ray is not None
    support = np.flatnonzero(first.ray)
    if len(support) == 1:
        rule = f"diagonal entry {support[0] + 1} of the matrix is always 0, so its row"
    else:
        ray = ", ".join(map(str, first.ray))
        rule = f"r'Mr is always 0 for r = ({ray}), so Mr"
    demand = "be 0 in the free coordinates" if first.equality else "be non-negative"
    if first.value.symbols:
        return f"{rule} must {demand}, and no feasible first-stage decision achieves that"
    held = Fraction(first.value.constant) / (first.ray[support[0]] if len(support) == 1 else 1)
    return f"{rule} must {demand}, but entry {first.column + 1} is {held}"
