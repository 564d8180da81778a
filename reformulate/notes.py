"""Sentences for the user that a program can tell apart without reading them."""

from __future__ import annotations

from enum import StrEnum
from typing import Self


class NoteKind(StrEnum):
    """What a note is about. docs/reference/solve.md says when each appears."""

    INTERRUPTED = "interrupted"
    TIME_LIMIT = "time-limit"
    OPEN_GAP = "open-gap"
    UNPROVED_LOWER = "unproved-lower"
    UNPROVED_UPPER = "unproved-upper"
    ROUTE_FAILED = "route-failed"
    CONTRADICTION = "contradiction"
    INFEASIBLE = "infeasible"
    IDLE_BOUNDS = "idle-bounds"


class Note(str):
    """Text with a `kind`. It compares and prints as the text alone."""

    kind: NoteKind

    def __new__(cls, kind: NoteKind, text: str) -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        return note

    def __reduce__(self) -> tuple[type[Self], tuple[NoteKind, str]]:
        return type(self), (self.kind, str(self))


# The two ways to be stopped from outside, as reasons that complete "because ...".
OUT_OF_TIME = Note(NoteKind.TIME_LIMIT, "the time limit was reached")
INTERRUPTION = Note(NoteKind.INTERRUPTED, "the run was interrupted")


def reason_of(stop: Exception) -> str:
    """The message of an exception, which keeps its kind if it has one."""
    return stop.args[0] if stop.args and isinstance(stop.args[0], Note) else str(stop)


def because(kind: NoteKind, statement: str, reason: str | Exception) -> Note:
    """A statement with its reason. A reason that has a kind of its own passes it on."""
    reason = reason if isinstance(reason, str) else reason_of(reason)
    return Note(
        reason.kind if isinstance(reason, Note) else kind, f"{statement}, because {reason}."
    )
