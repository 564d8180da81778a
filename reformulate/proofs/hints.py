"""Turning the non-negative part of a semidefinite program's solution into an exact leaf."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq_mat
from numpy.typing import NDArray

from reformulate.deadline import Deadline
from reformulate.proofs.faces import Face, less_products
from reformulate.proofs.multipliers import from_float, solve_on
from reformulate.proofs.norm_rows import less_squares
from reformulate.proofs.steps import Leaf, ProductTerms, Relax
from reformulate.proofs.tables import NormTable
from reformulate.rational.arrays import Floats
from reformulate.rational.sparse import sparse_rows

# Values this far below the largest only lengthen the numbers.
NEGLIGIBLE = 2.0**-100
REPAIR_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Products:
    """For sample i, the terms `values[i, k] * z[a] * z[b]` with `(a, b) = pairs[k]`.

    `pairs` has shape (P, 2), in the coordinates of `PairCone`, and `values` has shape (I, P).
    `squares` has a row for each sample too, with the multipliers of the norm rows' squares.
    """

    pairs: NDArray[np.integer]
    values: Floats
    squares: Floats | None = None


def hinted_step(
    face: Face,
    rays: Face,
    form: Any,
    places: Sequence[tuple[int, int]],
    norms: Sequence[NormTable],
    products: Products,
    sample: int,
    deadline: Deadline,
) -> Leaf | Relax | None:
    """`hinted_leaf`, after the squares of these norm rows have come off the form."""
    given = [] if products.squares is None else products.squares[sample].tolist()
    squares = {j: from_float(value) for j, value in enumerate(given) if 0 < value < np.inf}
    if not squares:
        return hinted_leaf(face, rays, form, places, products, sample, deadline)
    form, filled = less_squares(form, norms, squares), set(places)
    for j in squares:
        for row in sparse_rows(norms[j].rows):
            filled.update(itertools.combinations_with_replacement(sorted(row), 2))
    leaf = hinted_leaf(face, rays, form, sorted(filled), products, sample, deadline)
    return leaf and Relax(squares, (), False, {face.name: leaf})


def hinted_leaf(
    face: Face,
    rays: Face,
    form: Any,
    places: Sequence[tuple[int, int]],
    products: Products,
    sample: int,
    deadline: Deadline,
) -> Leaf | None:
    """A leaf for the face, if the hint gives one.

    The form is zero on the span of `rays`, and in its upper triangle outside `places`.
    """
    values = np.asarray(products.values[sample], dtype=np.float64)
    if not np.isfinite(values).all():
        return None
    kept = values > NEGLIGIBLE * values.max(initial=0.0)
    live, on_rays = set(face.live), set(rays.live)
    terms: dict[tuple[int, int], Any] = {}
    pairs = np.sort(products.pairs[kept], axis=1)
    for (a, b), value in zip(pairs.tolist(), values[kept].tolist(), strict=True):
        if a in live and b in live and not (a in on_rays and b in on_rays):
            term = from_float(value)
            terms[a, b] = terms[a, b] + term if (a, b) in terms else term
    # Along a ray, what is left of the form is zero, so it is not definite.
    if not rays.dimension and face.clearly_closes(form, places, terms):
        return Leaf(terms)
    repaired = _annihilating(face, rays, form, terms) if rays.dimension else terms
    if repaired is None or not face.closes(form, repaired, deadline):
        return None
    return Leaf(repaired)


def _annihilating(face: Face, rays: Face, form: Any, terms: ProductTerms) -> ProductTerms | None:
    """Change the largest terms so that the rays are in the kernel of what is left of the form.

    A semidefinite form that is zero along a direction has it in its kernel exactly.
    """
    on_rays = set(rays.live)
    hinted = [pair for pair in terms if not on_rays.isdisjoint(pair)]
    hinted.sort(key=lambda pair: terms[pair], reverse=True)
    every = ((min(a, b), max(a, b)) for a in rays.live for b in face.live if b not in on_rays)
    pairs = hinted + [pair for pair in every if pair not in terms]
    span, ray_span = face.basis.tolist(), rays.basis.tolist()
    effects = fmpq_mat(face.dimension * rays.dimension, len(pairs))
    for k, pair in enumerate(pairs):
        on, off = pair if pair[0] in on_rays else pair[::-1]
        for i, left in enumerate(span[off]):
            for j, right in enumerate(ray_span[on] if left else ()):
                effects[i * rays.dimension + j, k] = left * right / 2

    kept, usable = dict(terms), list(range(len(pairs)))
    for _ in range(REPAIR_ROUNDS):
        residual = face.cobasis * less_products(form, kept) * rays.basis
        changes = solve_on(effects, fmpq_mat(effects.nrows(), 1, residual.entries()), usable)
        if changes is None:
            return None
        values = [kept.get(pair, 0) + change for pair, change in zip(pairs, changes, strict=True)]
        if all(value >= 0 for value in values):
            kept.update(zip(pairs, values, strict=True))
            return {pair: value for pair, value in kept.items() if value}
        # Terms as small as the overshoot are a solver's zeros: drop them, and turn to them last.
        noise = -4 * min(values)
        usable.sort(key=lambda k: values[k] < 0)
        kept = {pair: v for pair, v in kept.items() if v > noise or on_rays.isdisjoint(pair)}
    return None
