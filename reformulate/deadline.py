"""A time limit that long computations poll."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

from reformulate.errors import Undecided
from reformulate.notes import OUT_OF_TIME


@dataclass(frozen=True)
class Deadline:
    """A moment on the monotonic clock; the default never comes. `reason` says whose it is."""

    moment: float = math.inf
    reason: str = OUT_OF_TIME

    @classmethod
    def after(cls, seconds: float | None) -> Deadline:
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    def share(self, part: float) -> Deadline:
        """The end of this part of the time that is left."""
        return Deadline(time.monotonic() + part * self.remaining, self.reason)

    def within(self, seconds: float, reason: str) -> Deadline:
        """This deadline, or one of our own if that comes sooner."""
        return Deadline(time.monotonic() + seconds, reason) if seconds < self.remaining else self

    @property
    def remaining(self) -> float:
        return max(0.0, self.moment - time.monotonic())

    @property
    def passed(self) -> bool:
        return self.remaining == 0

    def check(self) -> None:
        if self.passed:
            raise Undecided(self.reason)


NEVER = Deadline()
