"""What the oracle answers."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from reformulate.rational.arrays import ZERO, Exact, Extended, exact


@dataclass(frozen=True, eq=False)
class Atom:
    """Probability `weight`, moved from a sample to `xi`, where `p` is a feasible multiplier.

    `shares` splits the weight among the pieces of the disutility. A set that is not a ball has one
    sample, number 0, which has no position.
    """

    weight: Fraction
    sample: int
    xi: Exact
    p: Exact
    slack: Exact
    shares: tuple[Fraction, ...]

    @property
    def pair(self) -> Exact:
        """The coordinates of the copositive matrix."""
        return np.concatenate([self.xi, self.p, self.slack, exact([1])])


@dataclass(frozen=True, eq=False)
class Enclosure:
    """`lower <= value <= upper` for the first-stage cost plus the worst-case risk.

    `upper` is the cost of `decision` plus `theta + radius**2 * price + weights @ levels`.
    There `price` is the paper's lambda, and a sample's level is the maximum, over all pieces and
    pairs, of the disutility less the price of the transport. `atoms` is a distribution in the
    ambiguity set that is worst at `decision`, to within the enclosure's width. An infinite value
    has no atoms and no levels, and a first stage in which every decision is infinite no decision.
    `attained` is the value of `decision` under the atoms; at a fixed decision it is `lower`. For a
    minimum over the first stage, `tried` has the worst distribution at each decision tried.

    There is one exception. If the least slope of the disutility is 1, and a steeper piece gains
    without end, no single distribution is nearly worst at every theta: `attained` is then less.

    Beyond 2-Wasserstein, robust and empirical sets on polyhedra, `price` is 0, the levels include
    the prices of the set's bounds, and `tried` is empty. If `lower` rests on mass that leaves for
    infinity, there are no atoms, and `attained` is `-inf`.

    Example:
        >>> import reformulate as rf
        >>> import verify
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> verify.true_value(problem).finite
        True
    """

    lower: Extended
    upper: Extended
    decision: Exact | None
    atoms: tuple[Atom, ...] = ()
    price: Fraction = ZERO
    theta: Fraction = ZERO
    levels: tuple[Fraction, ...] = ()
    attained: Extended = math.inf
    tried: tuple[tuple[Atom, ...], ...] = ()

    @property
    def finite(self) -> bool:
        return -math.inf < self.lower <= self.upper < math.inf
