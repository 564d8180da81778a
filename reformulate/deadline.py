"""A time limit that long computations poll."""

from __future__ import annotations

import math
import threading
import time
from dataclasses import dataclass, replace

from reformulate.errors import Undecided
from reformulate.notes import OUT_OF_TIME


@dataclass(frozen=True)
class Deadline:
    """A moment on the monotonic clock; the default never comes. `reason` says whose it is.

    It also passes once another thread sets the `event`.
    """

    moment: float = math.inf
    reason: str = OUT_OF_TIME
    event: threading.Event | None = None

    @classmethod
    def after(cls, seconds: float | None) -> Deadline:
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    def share(self, part: float) -> Deadline:
        """The end of this part of the time that is left."""
        return replace(self, moment=time.monotonic() + part * self.remaining)

    def within(self, seconds: float, reason: str) -> Deadline:
        """This deadline, or one of our own if that comes sooner."""
        own = Deadline(time.monotonic() + seconds, reason, self.event)
        return own if seconds < self.remaining else self

    @property
    def remaining(self) -> float:
        if self.event is not None and self.event.is_set():
            return 0.0
        return max(0.0, self.moment - time.monotonic())

    @property
    def passed(self) -> bool:
        return self.remaining == 0

    def check(self) -> None:
        if self.passed:
            raise Undecided(self.reason)


NEVER = Deadline()
