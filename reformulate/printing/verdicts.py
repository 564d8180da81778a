"""Words for what a step does to the optimal value."""

from __future__ import annotations

from collections.abc import Iterable

from reformulate.derivation.step import Step, Verdict
from reformulate.entries.program import Cone
from reformulate.relation import Relation

IS = {
    Relation.EQUAL: "equal to",
    Relation.UPPER: "an upper bound on",
    Relation.LOWER: "a lower bound on",
    Relation.NEITHER: "not known to be an upper or a lower bound on",
}
DOES = {
    Relation.EQUAL: "keeps",
    Relation.UPPER: "can only raise",
    Relation.LOWER: "can only lower",
    Relation.NEITHER: "may raise or lower",
}
# A program is named for the first of these cones that it has.
KINDS = {
    Cone.COMPLETELY_POSITIVE: "Completely positive",
    Cone.COPOSITIVE: "Copositive",
    Cone.PSD: "Semidefinite",
    Cone.SECOND_ORDER: "Second-order cone",
}


def counted(steps: Iterable[tuple[Step, Verdict]]) -> list[tuple[Step, Verdict]]:
    """The steps that the final relation rests on: not those that a later one goes back over."""
    kept: list[tuple[Step, Verdict]] = []
    for step, verdict in steps:
        names = [each.name for each, _ in kept]
        if step.since in names:
            del kept[names.index(step.since or "") :]
        kept.append((step, verdict))
    return kept
