"""One measurement of a candidate's value."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from reformulate.relation import Relation

# A value is measured in up to this many different ways.
ATTEMPTS = 4


@dataclass(frozen=True)
class Reading:
    """What `source` said, and its measured error. With no value, `source` says why there is none.

    `cone` is what the value is to the program's own, where a tractable cone stood in for its cone.
    A `one_sided` reading answers a `Level`: the value is only known not to be beyond it. `decision`
    has the values that came with it, by their places in the first stage. Only a semidefinite
    program has a `strain`: how near its solution is to one of higher rank, or 0 if that is unknown.
    """

    value: float | None
    error: float
    source: str
    cone: Relation = Relation.EQUAL
    one_sided: bool = False
    decision: tuple[tuple[int, float], ...] = ()
    strain: float | None = None

    @classmethod
    def missing(cls, reason: str) -> Reading:
        return cls(None, math.inf, reason)

    @property
    def is_finite(self) -> bool:
        return self.value is not None and math.isfinite(self.value) and not self.one_sided

    @property
    def negated(self) -> Reading:
        turned = {Relation.UPPER: Relation.LOWER, Relation.LOWER: Relation.UPPER}
        value = None if self.value is None else 0.0 - self.value
        return replace(self, value=value, cone=turned.get(self.cone, self.cone))

    def __str__(self) -> str:
        if self.value is None:
            return self.source
        error = f", measured error {self.error:.1e}" if self.error else ""
        return f"{self.value:.8g} ({self.source}{error})"


@dataclass(frozen=True)
class Level:
    """Asks for a ray which shows that no feasible point is `below` this value, or above it."""

    value: float
    below: bool


# The number of a way to measure the value, or a level to hold it against.
Attempt: TypeAlias = int | Level


@dataclass(frozen=True)
class Showing:
    """That a value is beyond a level: by a `proof` about a `program`, or else by other `evidence`.

    With neither, `doubt` says what may be wrong. A `remark` is worth telling in any case.
    With `is_final`, another instance would have no proof either. With `omits_decision`, some of
    the accused decision was given as numbers, so the program is not held to it.
    """

    program: dict[str, Any] | None = None
    proof: dict[str, Any] | None = None
    evidence: str = ""
    doubt: str = ""
    remark: str = ""
    is_final: bool = False
    omits_decision: bool = False

    def __bool__(self) -> bool:
        return bool(self.proof or self.evidence)


class Skip(Exception):
    """Raise this in a candidate to leave an instance out. The report counts it.

    Example:
        >>> def only_for_one_sample(d):
        ...     if len(d.samples) > 1:
        ...         raise Skip("the theorem is about one sample")
        ...     return d.samples[0, 0] + d.radius
    """


class Unusable(Exception):
    """The candidate returned something that has no value; the message says what."""
