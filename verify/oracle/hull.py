"""Hyperplanes that a set's bounds keep all mass on, as a variance of 0 does (facial reduction).

While such a plane is not known, no majorant is best and no atom from floats is feasible. A
semidefinite program in the moments of `(xi, 1)` suggests planes, and an exact one proves each.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import clarabel
import numpy as np
from scipy import linalg, sparse

from reformulate.problem.standard import Uncertainty
from reformulate.problem.statement import SCENARIO
from reformulate.rational.arrays import ONE, Exact, Floats, exact, floats, identity, zeros
from reformulate.rational.linear import null_space, row_reduce
from reformulate.rational.lp import solve_lp
from reformulate.rational.polynomial import Polynomial
from verify.oracle.cells import Cell
from verify.oracle.cones import Cone, Orthant, SecondOrder, Semidefinite, Zero, triangle
from verify.oracle.sets import Description, Place, scenario

# An eigenvalue or a mean this small, next to the largest, may be 0. Then these roundings are tried.
SMALL = 1e-6
DENOMINATORS = (30, 10**3, 10**5)


@dataclass(frozen=True, eq=False)
class _Fact:
    """`rows @ m` is in the cone, where `m` is the triangle of the moment matrix."""

    cone: Cone
    rows: Exact


def on_hull(described: Description, data: Uncertainty) -> Description:
    """The same set, with the planes that were found among the equalities of every place."""
    point = np.array([*scenario(data.size), Polynomial.of(ONE)])
    for _ in range(data.size if described.cones else 0):
        common = _common(described.places)
        sides = [*common.inequalities, *point[:-1][data.nonnegative]]
        facts = list(_facts(described, common, sides, point))
        known = _affine(common.equalities, point)
        planes = [
            plane
            for plane in _planes(facts, _affine(sides, point))
            if len(row_reduce(np.vstack([known, plane]))[1]) > len(row_reduce(known)[1])
        ]
        if not planes:
            break
        described = described.cut_by(Place(equalities=tuple(plane @ point for plane in planes)))
    return described


def on_faces(described: Description, cells: Sequence[Cell]) -> Description:
    """With each semidefinite cone cut down to the face in which the cells keep its moments."""
    cones = []
    for cone, at in described.blocks():
        if isinstance(cone, Semidefinite):
            cone = replace(cone, kernel=_kernel(described, cells, cone.positions + at.start))
        cones.append(cone)
    return replace(described, cones=tuple(cones))


def _kernel(described: Description, cells: Sequence[Cell], positions: Exact) -> Exact:
    """Vectors that a block with no auxiliary takes to 0, at every pair."""
    moments = described.places[0].moments
    kept: list[int] = []
    for i, row in enumerate(positions):
        if not any(moments[row[j]].symbols & set(described.auxiliaries) for j in [*kept, i]):
            kept.append(i)
    conditions = [identity(len(positions))[[i for i in range(len(positions)) if i not in kept]]]
    for cell in cells:
        lifted = [*range(cell.u.stop), -1]
        span = row_reduce(exact(cell.faces.generators)[:, lifted])[0]
        forms = span @ cell.moments[:, lifted][:, :, lifted] @ span.T
        conditions += [forms[positions[i]].reshape(len(positions), -1).T for i in kept]
    return null_space(np.vstack(conditions)).T


def _common(places: Sequence[Place]) -> Place:
    """The rows in the scenario alone that every place has."""
    first = places[0]
    return Place(
        0,
        tuple(
            r for r in first.inequalities if _plain(r) and all(r in p.inequalities for p in places)
        ),
        tuple(r for r in first.equalities if _plain(r) and all(r in p.equalities for p in places)),
        tuple(
            norm
            for norm in first.norms
            if _plain(norm.bound, *norm.entries) and all(norm in p.norms for p in places)
        ),
    )


def _plain(*polynomials: Polynomial) -> bool:
    return all(symbol.name == SCENARIO for entry in polynomials for symbol in entry.symbols)


def _facts(
    described: Description, common: Place, sides: list[Polynomial], point: Exact
) -> Iterator[_Fact]:
    products = triangle(np.outer(point, point))
    zero = [row * entry for row in common.equalities for entry in point]
    signed = sides + [
        n.bound * n.bound
        - Polynomial.sum(e * e * w for e, w in zip(n.entries, n.weights, strict=True))
        for n in common.norms
    ]
    blocks = [(Semidefinite(len(products)), products), (Zero(len(zero)), zero)]
    blocks.append((Orthant(len(signed)), signed))
    for cone, at in described.blocks():
        own = described.places[0].moments[at]
        if _plain(*own) and all(place.moments[at] == own for place in described.places):
            blocks.append((cone, list(own)))
    return (_Fact(cone, _affine(entries, products)) for cone, entries in blocks if entries)


def _affine(polynomials: Sequence[Polynomial], monomials: Sequence[Polynomial] | Exact) -> Exact:
    """A row of coefficients for each polynomial."""
    keys = [next(iter(monomial.terms)) for monomial in monomials]
    rows = exact([[entry.terms.get(key, 0) for key in keys] for entry in polynomials])
    return rows.reshape(len(polynomials), len(keys))


def _planes(facts: list[_Fact], sides: Exact) -> Iterator[Exact]:
    """The first fact is that the moment matrix is semidefinite."""
    m, last = _innermost(facts), identity(sides.shape[1])[-1]
    if not np.isfinite(m).all():
        return
    for denominator in DENOMINATORS:
        kernels = [_rounded_kernel(fact, m, denominator) for fact in facts]
        zero = [row for fact in facts if isinstance(fact.cone, Zero) for row in fact.rows]
        # The members of these cones are in their duals too.
        signed = [
            member @ fact.rows
            for fact, kernel in zip(facts, kernels, strict=True)
            for member in (*fact.cone.members(), *_squares(kernel))
        ]
        claims = [(plane, _product(plane, plane)) for plane in kernels[0]]
        claims += [(side, _product(side, last)) for side in sides]
        claims = [(plane, mean) for plane, mean in claims if floats(mean) @ m < _small(mean, m)]
        proved = [plane for plane, mean in claims if _is_at_most_zero(mean, zero, signed)]
        yield from proved
        if len(proved) == len(claims):
            return


def _small(mean: Exact, m: Floats) -> float:
    return math.sqrt(SMALL) * float(1 + abs(floats(mean)) @ abs(m))


def _product(left: Exact, right: Exact) -> Exact:
    """The row whose product with `m` is the mean of the product of two affine functions."""
    form = np.outer(left, right) + np.outer(right, left)
    return exact(triangle(form - np.diag(form.diagonal()) * Fraction(1, 2)))


def _squares(kernel: Sequence[Exact]) -> Iterator[Exact]:
    """Semidefinite matrices within a kernel, paired with a triangle as multipliers are."""
    mixed = [a + k * b for a, b in itertools.permutations(kernel, 2) for k in (1, -1, 2, -2)]
    return (_product(vector, vector) for vector in (*kernel, *mixed))


def _rounded_kernel(fact: _Fact, m: Floats, denominator: int) -> list[Exact]:
    if not isinstance(fact.cone, Semidefinite):
        return []
    values, vectors = np.linalg.eigh((floats(fact.rows) @ m)[fact.cone.positions])
    kernel = vectors.T[values < SMALL * max(1, values[-1])]
    if len(kernel):
        pivots = linalg.qr(kernel, pivoting=True)[2][: len(kernel)]
        kernel = np.linalg.solve(kernel[:, pivots], kernel)
    return [exact([Fraction(v).limit_denominator(denominator) for v in row]) for row in kernel]


def _is_at_most_zero(mean: Exact, zero: list[Exact], signed: list[Exact]) -> bool:
    """Whether it cancels against means that are 0 and means that are at least 0."""
    terms = np.array([*zero, *signed]).T
    result = solve_lp(
        zeros(terms.shape[1]),
        terms,
        -mean,
        equality=np.ones(len(mean), dtype=bool),
        nonnegative=np.arange(terms.shape[1]) >= len(zero),
    )
    return result.status == "optimal"


def _innermost(facts: list[_Fact]) -> Floats:
    """Moments that meet the facts. An interior-point method finds some of the greatest rank."""
    size = facts[0].rows.shape[1]
    rows, cones = [np.eye(size)[-1:]], [clarabel.ZeroConeT(1)]
    for fact in facts:
        cone, scale = fact.cone, np.ones(fact.cone.size)
        if isinstance(cone, Semidefinite):
            scale = np.where(floats(cone.axis()), 1, math.sqrt(2))
            cones.append(clarabel.PSDTriangleConeT(cone.order))
        else:
            cones.append(_CONES[type(cone)](cone.size))
        rows.append(-floats(fact.rows) * scale[:, None])
    A, settings = sparse.csc_matrix(np.vstack(rows)), clarabel.DefaultSettings()
    settings.verbose, settings.tol_feas, settings.tol_gap_abs = False, SMALL**2, SMALL**2
    nothing, right = sparse.csc_matrix((size, size)), np.eye(1, A.shape[0])[0]
    return floats(
        clarabel.DefaultSolver(nothing, np.zeros(size), A, right, cones, settings).solve().x
    )


_CONES = {
    Zero: clarabel.ZeroConeT,
    Orthant: clarabel.NonnegativeConeT,
    SecondOrder: clarabel.SecondOrderConeT,
}
