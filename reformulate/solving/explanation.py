"""The notes on a finished run, which agree with its bounds."""

import math

from reformulate.accuracy import is_closed
from reformulate.notes import Note, NoteKind
from reformulate.solving.infeasibility import why_infinite
from reformulate.solving.routes import Routes


def final_notes(routes: Routes, *, conic_only: bool) -> tuple[Note, ...]:
    """What the routes said and is still true, and then what none of them said."""
    bracket = routes.bracket
    is_open = not is_closed(bracket.lower, bracket.upper)
    holds = {
        NoteKind.OPEN_GAP: is_open,
        NoteKind.UNPROVED_LOWER: bracket.lower_proof is None and math.isfinite(bracket.lower),
        NoteKind.UNPROVED_UPPER: bracket.upper_proof is None and math.isfinite(bracket.upper),
        # Several routes may meet one stop, which is reported once, below.
        NoteKind.TIME_LIMIT: False,
        NoteKind.INTERRUPTED: False,
    }
    notes = [note for note in dict.fromkeys(bracket.notes) if holds.get(note.kind, True)]
    said = {note.kind for note in bracket.notes}

    if holds[NoteKind.UNPROVED_UPPER] and NoteKind.UNPROVED_UPPER not in said:
        why = "no proof of it was found" if routes.certify else "no proof was asked for"
        text = f"The upper bound rests on floating point and its measured error: {why}."
        notes.append(Note(NoteKind.UNPROVED_UPPER, text))
    if bracket.lower == math.inf and bracket.lower_proof is not None:
        notes.append(Note(NoteKind.INFEASIBLE, why_infinite(routes.problem, bracket.lower_proof)))

    timed_out = NoteKind.TIME_LIMIT in said or routes.solver.deadline.passed
    is_linear = routes.problem.is_sample_average
    if NoteKind.INTERRUPTED in said:
        notes.append(Note(NoteKind.INTERRUPTED, "The run was interrupted."))
    elif timed_out and not routes.is_done:
        notes.append(Note(NoteKind.TIME_LIMIT, "The time limit was reached."))
    elif is_open and conic_only and math.isfinite(bracket.lower) and not is_linear:
        text = "The program need not be tight; the method auto goes on to close the gap."
        notes.append(Note(NoteKind.OPEN_GAP, text))
    elif is_open and said.isdisjoint({NoteKind.OPEN_GAP, NoteKind.ROUTE_FAILED}):
        text = "The solver's solution was too inaccurate to give exact bounds that meet."
        notes.append(Note(NoteKind.OPEN_GAP, text))
    return tuple(notes)
