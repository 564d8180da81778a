"""What a step does to the optimal value."""

from __future__ import annotations

from enum import StrEnum


class Relation(StrEnum):
    """What a value is to the one before a step: `EQUAL`, `UPPER`, `LOWER` or `NEITHER`.

    Example:
        >>> import reformulate as rf
        >>> rf.Relation("upper") is rf.Relation.UPPER
        True
    """

    EQUAL = "equal"
    UPPER = "upper"
    LOWER = "lower"
    NEITHER = "neither"

    @property
    def mirrored(self) -> Relation:
        """The relation between the negated values."""
        return {Relation.UPPER: Relation.LOWER, Relation.LOWER: Relation.UPPER}.get(self, self)

    def then(self, later: Relation) -> Relation:
        """The relation of this step followed by another."""
        if self is Relation.EQUAL:
            return later
        return self if later in (Relation.EQUAL, self) else Relation.NEITHER
