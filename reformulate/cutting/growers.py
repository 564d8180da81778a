"""Where the trees of a forest grow: in this process, or side by side in workers."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping

from reformulate.cutting.forest import Forest, Grown, Place
from reformulate.deadline import Deadline


class Growers:
    def grow(
        self,
        forest: Forest,
        targets: Mapping[Place, float],
        tolerance: float,
        seconds: float,
        most: int,
        deadline: Deadline,
    ) -> Iterator[tuple[Place, Grown]]:
        end = time.monotonic() + seconds
        for done, (place, target) in enumerate(targets.items()):
            share = (end - time.monotonic()) / (len(targets) - done)
            yield place, forest.grow(place, target, tolerance, share, most, deadline)
