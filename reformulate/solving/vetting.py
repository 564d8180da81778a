"""Holding a program's value against the proved bounds."""

from dataclasses import replace

from reformulate.accuracy import USABLE, is_closed
from reformulate.conic.values import ProgramValue
from reformulate.cutting.bracket import Bracket
from reformulate.relation import Relation


def vetted(program: ProgramValue, bracket: Bracket) -> ProgramValue:
    """A value on the wrong side of a proved bound is withdrawn: solver or derivation erred."""
    value, relation = program.value, program.relation
    if value is None:
        return program
    too_low = relation in (Relation.EQUAL, Relation.UPPER) and value < bracket.lower
    too_high = relation in (Relation.EQUAL, Relation.LOWER) and value > bracket.upper
    if (too_low and not is_closed(value, bracket.lower, 2 * USABLE)) or (
        too_high and not is_closed(bracket.upper, value, 2 * USABLE)
    ):
        status = f"undecided, because the program's value {value:.7g} contradicts the bounds"
        return ProgramValue(None, relation, status, withdrawn=value)
    # A solver cannot see a cost that falls slowly for a long way, whatever its residuals.
    unconfirmed = value > bracket.lower and not is_closed(bracket.lower, value, 2 * USABLE)
    if unconfirmed and relation in (Relation.EQUAL, Relation.LOWER):
        return replace(program, status=f"{program.status}; no lower bound confirms it")
    return program
