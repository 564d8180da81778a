"""What column-and-constraint generation asks of pricing: the worst atoms for a point."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from reformulate.cutting.float_problem import Indices, Pairs, Point
from reformulate.cutting.induced import Induced
from reformulate.cutting.master import Master
from reformulate.proofs.lower_terms import Cut
from reformulate.proofs.lower_weights import Side
from reformulate.proofs.upper import Tangents
from reformulate.rational.arrays import Exact, Floats, exact
from reformulate.rational.rounding import decimal_within


@dataclass(frozen=True)
class Effort:
    """How much is listed before a local search takes the place of the global one.

    `vertices` is for each factor of the dual polyhedron, since listing them takes quadratic time.
    `work` bounds the numbers that one round's visit to every group and vertex may take.
    """

    vertices: int
    faces: int
    work: float


THOROUGH = Effort(vertices=4_000, faces=60_000, work=2e9)
AFFORDABLE = Effort(vertices=500, faces=6_000, work=3e7)
LOCAL = Effort(vertices=0, faces=0, work=3e7)


@dataclass(frozen=True, eq=False)
class Trial:
    """A point's cost. Unless it `is_bound`, a local search found it, and the truth may be more."""

    point: Point
    levels: Floats
    value: float
    is_bound: bool
    is_seed: bool = False


@dataclass(frozen=True, eq=False)
class Seed:
    """Pairs and cuts on which the master should be all but exact, and the point that shows it."""

    pairs: Pairs
    cuts: Sequence[Cut]
    trial: Trial | None = None


@dataclass(frozen=True, eq=False)
class Rounded:
    """The exact multipliers and levels of a proof to come, with any tangents that it needs."""

    multipliers: Exact
    levels: Exact
    tangents: Tangents | None = None


class Pricing(ABC):
    """`home` holds a distribution in the set if one is known, and `sizes` its moments' sizes.

    With `is_global`, some trials are bounds. `gap` is the relative accuracy that it can reach.
    """

    home: Seed
    sizes: Floats
    is_global: bool
    gap: float

    def __init__(self, induced: Induced, effort: Effort) -> None:
        self.induced, self.model, self.deadline = induced, induced.model, induced.deadline
        self.effort = effort

    def suggest(self, groups: Indices, xi: Floats, point: Point) -> None:  # noqa: B027
        """Take note of scenarios and a point from elsewhere, which are likely to be good."""

    def cuts(self, x: Floats) -> list[Cut]:
        """Those that keep the recourse feasible, and that `x` seems to violate."""
        return self.induced.cuts(x)

    def seed(self, master: Master, sides: Sequence[Side]) -> Seed | None:
        """The solution of a whole part of the first stage at once, where that is possible."""
        return None

    @property
    def obstacle(self) -> str | None:
        """Why pricing can add nothing to the seed, if that is so."""
        return None

    @abstractmethod
    def made_finite(self, point: Point, master: Master) -> Point | None:
        """The point with multipliers at which the levels are finite, or None if there are none.

        The master gets what shows that they were not. The recourse problem must be feasible.
        """

    @abstractmethod
    def worst(self, point: Point, known: Floats) -> tuple[Pairs, Floats | None]:
        """For each group and piece at least the best pair; and floors, if the search is global.

        The true levels are then at most the floors or the pairs' heights. `known` has the levels
        that the master's pairs give.
        """

    @abstractmethod
    def majorant(
        self, trial: Trial, x: Exact, theta: Fraction, margin: float, master: Master
    ) -> Rounded | None:
        """Exact multipliers near the trial's, and their levels, with room that costs `margin`."""


def raised(levels: Floats, margin: float) -> Exact:
    return exact([decimal_within(level + margin, margin / 10) for level in levels.tolist()])
