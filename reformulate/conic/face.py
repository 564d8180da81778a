"""The geometry of a domain: its true span, and the rays along which a form is always zero."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reformulate.conic.forms import Form
from reformulate.entries.program import Domain
from reformulate.errors import Undecided
from reformulate.rational.arrays import Exact, Mask, exact, identity, nonzero, zeros
from reformulate.rational.linear import null_space, row_reduce
from reformulate.rational.polyhedra import relative_interior
from reformulate.rational.polynomial import Polynomial


@dataclass(frozen=True, eq=False)
class Face:
    """A domain's span, with the equalities that its signs imply, and a point inside it.

    Where a row holds the sample, the sample counts as further coordinates, just before the last.
    The span is then right for every sample, though for some it may not be the least.
    """

    domain: Domain
    equalities: Exact
    parameters: tuple[Polynomial, ...]
    inside: Exact

    @classmethod
    def of(cls, domain: Domain) -> Face:
        equalities, signs = domain.equalities, domain.nonnegative
        constants = [Polynomial.of(entry) for entry in equalities[:, -1]]
        monomials = sorted({m for entry in constants for m in entry.terms if m})
        if monomials:
            columns = [[entry.terms.get(m, 0) for m in (*monomials, ())] for entry in constants]
            equalities = np.hstack([equalities[:, :-1], exact(columns)])
            signs = np.insert(signs, -1, [False] * len(monomials))
        inside = relative_interior(equalities, signs)
        if not inside[-1]:
            raise Undecided("no scenario of one of the set's cells has a feasible multiplier")
        inside = np.append(inside[: len(domain.nonnegative) - 1], inside[-1])
        return cls(domain, equalities, tuple(Polynomial({m: 1}) for m in monomials), inside)

    @cached_property
    def basis(self) -> Exact:
        """Only the last column moves the last coordinate, and only it may hold the sample."""
        return self._span(())

    def basis_without(self, rays: Exact) -> Exact:
        """A basis of a complement of the columns `rays` in the span."""
        return self._span(row_reduce(rays.T)[1])

    @property
    def complement(self) -> Exact:
        """Unit columns that extend the basis to the whole space."""
        spanned = row_reduce(self.basis[:, :-1].T)[1]
        return np.delete(identity(len(self.basis)), [*spanned, -1], axis=1)

    def _span(self, pinned: Iterable[int]) -> Exact:
        """Late coordinates are solved for first, and centred ones last.

        So the scenario keeps its own coordinates, and with them the sparsity of the form.
        """
        domain, last = self.domain, len(self.inside) - 1
        zero = {*_vanishing(domain.nonnegative, self.inside), *pinned}
        order = sorted(set(range(last)) - zero, key=lambda a: (a in domain.centre, -a))
        kernel = null_space(self.equalities[:, [*order, *range(last, self.equalities.shape[1])]])
        factors = kernel[len(order) :]
        count = int(np.count_nonzero(~factors.any(axis=0)))
        if kernel.shape[1] - count < len(factors) and not domain.centre:
            raise Undecided("one of the set's cells may be empty for some samples")
        point = kernel[:, -1].copy()
        for column in kernel[:, count:-1].T:
            own = np.flatnonzero(column[len(order) :])[-1]
            for a in np.flatnonzero(column[: len(order)]):
                point[a] += self.parameters[own] * column[a]
        basis = zeros(last + 1, count + 1)
        basis[order, :-1] = kernel[: len(order), :count][:, ::-1]
        basis[[*order, last], -1] = point[[*range(len(order)), -1]]
        return basis


@dataclass(frozen=True, eq=False)
class NullRays:
    """A cone of rays of the domain, on whose span a form is zero whatever the unknowns are.

    Only the coordinates `moving` are not zero on it. A copositive matrix then has no interior to
    offer the solver: it must annihilate `span` once its non-negative part is taken off.
    """

    moving: Mask
    span: Exact


def null_rays(form: Form, domain: Domain) -> list[NullRays]:
    """Hold at zero one coordinate of every product, in the two ways that the order offers."""
    last = len(domain.nonnegative) - 1
    products = [(a, b) for a, b in form if b != last]
    found: list[NullRays] = []
    for held in dict.fromkeys(frozenset(pair[side] for pair in products) for side in (0, 1)):
        moving = np.ones(last + 1, dtype=bool)
        moving[[*held, last]] = False
        rays = rays_within(domain, moving)
        if rays is not None and not any((rays.moving <= known.moving).all() for known in found):
            found.append(rays)
    return found


def rays_within(domain: Domain, moving: Mask) -> NullRays | None:
    """The rays that move no other coordinates than these, of which the last is not one."""
    moving = _unblocked(domain, moving)
    if not moving.any():
        return None
    signs = domain.nonnegative[moving]
    inside = relative_interior(domain.equalities[:, moving], signs)
    moving[np.flatnonzero(moving)[_vanishing(signs, inside)]] = False
    directions = null_space(domain.equalities[:, moving])
    if directions.shape[1] == 0:
        return None
    span = zeros(len(moving), directions.shape[1])
    span[moving] = directions
    return NullRays(np.any(span != 0, axis=1), span)


def _unblocked(domain: Domain, moving: Mask) -> Mask:
    """Hold the coordinates of each equality whose moving terms have one sign; often that is all."""
    filled = nonzero(domain.equalities[:, :-1])
    signs = np.zeros(domain.equalities.shape, dtype=int)
    signs[filled] = np.where(domain.equalities[filled] > 0, 1, -1)
    while True:
        live = signs * moving
        one_sided = np.abs(live[:, domain.nonnegative].sum(axis=1)) == np.abs(live).sum(axis=1)
        held = live[one_sided].any(axis=0)
        if not held.any():
            return moving.copy()
        moving = moving & ~held


def _vanishing(nonnegative: Mask, inside: Exact) -> list[int]:
    return [a for a, value in enumerate(inside) if nonnegative[a] and value == 0]
