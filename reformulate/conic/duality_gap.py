"""Whether the copositive side is known to keep its value on the minimal face.

It does if it has a Slater point once its null rays are set aside. Products of rows give curvature
wherever the domain is bounded. Along any other ray, some unknown must be able to give it.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from reformulate.conic.face import rays_within
from reformulate.conic.reduction import ReducedForm, ReducedProgram
from reformulate.conic.substitution import LEVEL
from reformulate.entries.program import DELTA
from reformulate.proofs.definite import is_semidefinite
from reformulate.rational.arrays import Exact, to_flint, zeros
from reformulate.rational.polynomial import Symbol


def has_unpriced_rays(program: ReducedProgram, confined: int | None) -> bool:
    """Whether some domain runs off along a ray that is not null, and that nothing charges for.

    The first `confined` coordinates are known to have a price; if it is None, the centred ones.
    """
    forms = [form for form in program.forms if len(form.domain.equalities)]
    if not any(_runs_off(form, confined, []) for form in forms):
        return False
    rest = program.rest
    constraints = (*(v.entries for v in rest.vectors), *(m.entries.values() for m in rest.matrices))
    # A corner row only asks for a higher level.
    tied = {
        s
        for entries in constraints
        for e in entries
        if Symbol(LEVEL) not in e.symbols
        for s in e.symbols
    }
    prices = {DELTA, *(u.symbol for u in rest.unknowns if u.nonnegative)} - tied
    curvatures = {form: _curvatures(form, prices) for form in program.forms}
    for found in curvatures.values():
        prices -= {
            price for price, matrix in found.items() if not is_semidefinite(to_flint(matrix))
        }
    return any(
        _runs_off(form, confined, [m for price, m in curvatures[form].items() if price in prices])
        for form in forms
    )


def _runs_off(form: ReducedForm, confined: int | None, curvatures: list[Exact]) -> bool:
    domain = form.domain
    moving = np.ones(len(domain.nonnegative), dtype=bool)
    moving[[*(domain.centre if confined is None else range(confined)), -1]] = False
    flat = replace(domain, equalities=np.vstack([domain.equalities, *curvatures]))
    rays = rays_within(flat, moving)
    return rays is not None and not any((rays.moving <= null.moving).all() for null in form.rays)


def _curvatures(form: ReducedForm, prices: set[Symbol]) -> dict[Symbol, Exact]:
    """Twice the quadratic part that each price adds to the form."""
    order = len(form.domain.nonnegative)
    found: dict[Symbol, Exact] = defaultdict(lambda: zeros(order, order))
    for (a, b), entry in form.lifted.items():
        for price in prices & entry.symbols if b < order - 1 else ():
            factor = entry.coefficient(price)
            if factor.symbols:
                prices.remove(price)
            found[price][a, b] += factor.constant
            found[price][b, a] += factor.constant
    return found
