"""An approximate solution that the exact route may begin from."""

from dataclasses import dataclass

from reformulate.cutting.float_problem import Indices, Point
from reformulate.rational.arrays import Floats


@dataclass(frozen=True, eq=False)
class Start:
    """A point, and scenarios that seem bad for it, one a row, each with its group.

    Nothing here is trusted: a poor start costs time, never correctness.
    """

    point: Point
    groups: Indices
    xi: Floats
