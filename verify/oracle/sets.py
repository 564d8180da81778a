"""Every ambiguity set, stated again from its fields: where mass may lie, and how it is bounded.

No set is asked to state itself. Types are matched exactly, as a subclass may be another set.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.gelbrich import Gelbrich
from reformulate.ambiguity.moments import Moments
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.total_variation import TotalVariation
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.errors import Undecided
from reformulate.problem.standard import Uncertainty
from reformulate.problem.statement import AUXILIARY, LIFTED, SCENARIO, NormRow, Region
from reformulate.rational.arrays import ONE, Exact, exact
from reformulate.rational.linear import null_space, row_reduce
from reformulate.rational.polynomial import Polynomial, Symbol
from verify.oracle.cones import Cone, cone_named, triangle


@dataclass(frozen=True)
class Place:
    """Where a group may put mass, and the moments that it has there.

    Any symbol but the scenario's is a lifted coordinate. Inequalities are at least 0.
    """

    group: int = 0
    inequalities: tuple[Polynomial, ...] = ()
    equalities: tuple[Polynomial, ...] = ()
    norms: tuple[NormRow, ...] = ()
    moments: tuple[Polynomial, ...] = ()

    def cut_by(self, other: Place) -> Place:
        return Place(
            self.group,
            self.inequalities + other.inequalities,
            self.equalities + other.equalities,
            self.norms + other.norms,
            self.moments + other.moments,
        )


@dataclass(frozen=True, eq=False)
class Description:
    """Each group spreads its weight over its places, so that expected moments lie in the cones.

    `auxiliaries` are symbols in the moments that stand for one free number each, not a random one.
    """

    weights: Exact
    places: tuple[Place, ...]
    cones: tuple[Cone, ...] = ()
    auxiliaries: tuple[Symbol, ...] = ()

    def cut_by(self, other: Place) -> Description:
        return replace(self, places=tuple(place.cut_by(other) for place in self.places))

    def blocks(self, start: int = 0) -> list[tuple[Cone, slice]]:
        """Each cone, with the positions of its moments if the first is at `start`."""
        ends = itertools.accumulate((cone.size for cone in self.cones), initial=start)
        return list(
            zip(self.cones, itertools.starmap(slice, itertools.pairwise(ends)), strict=True)
        )


def describe(ambiguity: Any, data: Uncertainty) -> Description:
    return _unconfined(ambiguity, data).cut_by(support_of(data))


def support_of(data: Uncertainty) -> Place:
    """The support, but for its signs."""
    rooms = data.t - data.S @ scenario(data.size)
    linear = Place(0, (*rooms[~data.equality],), (*rooms[data.equality],))
    return linear.cut_by(_place_of(data.region, "support"))


def scenario(size: int) -> Exact:
    return _vector(SCENARIO, size)


def _vector(name: str, size: int) -> Exact:
    return np.array([Polynomial.of(Symbol(name, (k,))) for k in range(size)], dtype=object)


def _unconfined(ambiguity: Any, data: Uncertainty) -> Description:
    if type(ambiguity) not in _SETS:
        raise Undecided(f"the oracle knows no ambiguity set of type {type(ambiguity).__name__}")
    return _SETS[type(ambiguity)](ambiguity, data)


def _pooled(
    hull: Iterable[Polynomial], bounds: dict[str, Sequence[Any]] | None = None
) -> Description:
    """One group, on an affine hull, with a list of moments for each kind of cone."""
    bounds = {kind: entries for kind, entries in (bounds or {}).items() if len(entries)}
    moments = tuple(Polynomial.of(entry) for entries in bounds.values() for entry in entries)
    cones = tuple(cone_named(kind, len(entries)) for kind, entries in bounds.items())
    return Description(exact([1]), (Place(equalities=(*hull,), moments=moments),), cones)


def _around_samples(data: Uncertainty, places: Callable[[Exact], list[Place]]) -> Description:
    """A group for each sample. `places` takes the move, and gives what is left of any budget."""
    found = [
        replace(place, group=group)
        for group, sample in enumerate(data.samples)
        for place in places(scenario(data.size) - sample)
    ]
    budgets = (cone_named("nonnegative", 1),) * len(found[0].moments)
    return Description(data.weights, tuple(found), budgets)


def _empirical(_: Any, data: Uncertainty) -> Description:
    return _around_samples(data, lambda move: [Place(equalities=(*move,))])


def _total_variation(ball: TotalVariation, data: Uncertainty) -> Description:
    if ball.radius == 0:
        return _empirical(ball, data)
    left = Polynomial.of(ball.radius)
    return _around_samples(
        data, lambda move: [Place(equalities=(*move,), moments=(left,)), Place(moments=(left - 1,))]
    )


def _wasserstein(ball: Wasserstein, data: Uncertainty) -> Description:
    if ball.radius == 0:
        return _empirical(ball, data)

    def places(move: Exact) -> list[Place]:
        match ball.order, ball.norm:
            case 2, 2:
                return [Place(moments=(ball.radius**2 - move @ move,))]
            case 1, _:
                (length,) = _vector("length", 1)
                return [replace(_no_longer(ball, move, length), moments=(ball.radius - length,))]
            case "inf", _:
                return [_no_longer(ball, move, Polynomial.of(ball.radius))]
        raise Undecided(f"the oracle knows no ball of order {ball.order} in the {ball.norm}-norm")

    return _around_samples(data, places)


def _no_longer(ball: Wasserstein, move: Exact, length: Polynomial) -> Place:
    match ball.norm:
        case 1:
            parts = _vector("part", len(move))
            rows = (*(parts - move * ball.up), *(parts + move * ball.down))
            return Place(inequalities=rows, equalities=(length - parts.sum(),))
        case 2:
            return Place(norms=(NormRow(length, (*move,), (ONE,) * len(move)),))
        case "inf":
            return Place(inequalities=tuple(length + entry for entry in (*move, *-move)))
    raise Undecided(f"the oracle knows no {ball.norm}-norm")


def _nominal(given: Chebyshev | Gelbrich, data: Uncertainty) -> tuple[Exact, Exact, list[int]]:
    """The scenario less the mean, the covariance, and coordinates that span the latter's range."""
    own = data.weights @ data.samples
    spread = (data.samples - own).T @ ((data.samples - own) * data.weights[:, None])
    mean = own if given.mean is None else exact(given.mean)
    covariance = spread if given.covariance is None else exact(given.covariance)
    return scenario(data.size) - mean, covariance, row_reduce(covariance)[1]


def _chebyshev(given: Chebyshev, data: Uncertainty) -> Description:
    move, covariance, kept = _nominal(given, data)
    hull = null_space(covariance).T @ move
    move, covariance = move[kept], covariance[np.ix_(kept, kept)]
    spread = triangle(covariance * (1 + given.gamma2) - np.outer(move, move))
    if given.gamma1 == 0:
        return _pooled(hull, {"psd": spread, "zero": [*move]})
    bias = np.block([[exact([[given.gamma1]]), move[None]], [move[:, None], covariance]])
    return _both(_pooled(hull, {"psd": spread}), _pooled((), {"psd": triangle(bias)}))


def _gelbrich(ball: Gelbrich, data: Uncertainty) -> Description:
    """The least mean squared distance to a vector of the nominal moments, over all couplings.

    That vector is `mean + lift @ eta`, and the auxiliaries are the covariances with `eta`.
    """
    move, covariance, kept = _nominal(ball, data)
    inner = covariance[np.ix_(kept, kept)]
    if ball.radius == 0:
        spread = triangle(np.outer(move[kept], move[kept]) - inner)
        return _pooled(null_space(covariance).T @ move, {"zero": [*move[kept], *spread]})
    lift = row_reduce(covariance)[0].T
    coupling = _vector("coupling", lift.size).reshape(lift.shape)
    first = np.append(move, exact([1]))
    cross = np.vstack([coupling, exact([0] * len(kept))[None]])
    joint = np.block([[np.outer(first, first), cross], [cross.T, inner]])
    room = ball.radius**2 - covariance.trace() + 2 * (coupling * lift).sum() - move @ move
    # This follows from the rest. It gives a majorant a way to curve up with no auxiliary in it.
    implied = (ball.radius**2 + covariance.trace()) * 4 - move @ move * 2
    found = _pooled((), {"nonnegative": [room, implied], "psd": triangle(joint)})
    return replace(found, auxiliaries=tuple(entry.symbols.pop() for entry in coupling.flat))


def _moments(own: Moments, data: Uncertainty) -> Description:
    within, written = _unconfined(own.within, data), own.subject_to
    owner = f"moments after {len(within.cones)}"
    offsets = [offset for bound in written.bounds for offset in bound.offsets]
    pairs = zip(written.cell.moments, offsets, strict=True)
    place = replace(
        _place_of(written.cell.region, owner),
        moments=_owned((moment + offset for moment, offset in pairs), owner),
    )
    cones = tuple(cone_named(bound.cone, len(bound.offsets)) for bound in written.bounds)
    free = tuple(Symbol(f"{AUXILIARY} of {owner}", (j,)) for j in range(written.auxiliaries))
    return _both(within, Description(exact([1]), (place,), cones, free))


def _both(first: Description, pooled: Description) -> Description:
    return replace(
        first.cut_by(pooled.places[0]),
        cones=first.cones + pooled.cones,
        auxiliaries=first.auxiliaries + pooled.auxiliaries,
    )


def _place_of(region: Region, owner: str) -> Place:
    norms = tuple(
        NormRow(_owned([row.bound], owner)[0], _owned(row.entries, owner), row.weights)
        for row in region.norms
    )
    return Place(0, _owned(region.inequalities, owner), _owned(region.equalities, owner), norms)


def _owned(entries: Iterable[Polynomial], owner: str) -> tuple[Polynomial, ...]:
    """With lifted coordinates and auxiliaries renamed, so that no two owners share one."""

    def renamed(symbol: Symbol) -> Symbol:
        if symbol.name == SCENARIO:
            return symbol
        if symbol.name in (LIFTED, AUXILIARY):
            return Symbol(f"{symbol.name} of {owner}", symbol.position)
        raise Undecided(f"the oracle knows no symbol {symbol.name!r} in a constraint")

    return tuple(
        Polynomial({tuple(sorted(map(renamed, m))): Fraction(c) for m, c in entry.terms.items()})
        for entry in entries
    )


_SETS: dict[type, Callable[[Any, Uncertainty], Description]] = {
    Robust: lambda *_: _pooled(()),
    Empirical: _empirical,
    Wasserstein: _wasserstein,
    TotalVariation: _total_variation,
    Chebyshev: _chebyshev,
    Gelbrich: _gelbrich,
    Moments: _moments,
}
