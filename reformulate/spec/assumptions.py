"""`[family] assume`: what the parameters of a family are known to satisfy."""

import operator
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Literal, TypeAlias

from reformulate.errors import InputError
from reformulate.rational.arrays import ZERO, Exact, exact
from reformulate.rational.linear import weighted_squares
from reformulate.spec.document import Document
from reformulate.spec.expression import Expression
from reformulate.spec.parser import Parser

Sign: TypeAlias = Literal[">=", ">", "=="]
_SIGNS = {">=": operator.ge, ">": operator.gt, "==": operator.eq}


def compared(
    text: str, scope: Mapping[str, Expression]
) -> Iterator[tuple[Expression, Sign | Literal[">>"]]]:
    """Each link of a chain as a difference, and its sign against 0: `>=`, `>`, `==` or `>>`."""
    for constraint, strict in Parser(scope).comparisons(text):
        shape = constraint.greater.shape
        room = Expression(constraint.greater.flat, shape) - Expression(
            constraint.lesser.flat, shape
        )
        if constraint.semidefinite:
            yield room, ">>"
        else:
            yield room, "==" if constraint.equality else ">" if strict else ">="


def require_assumptions(document: Document, scope: Mapping[str, Expression]) -> None:
    """Raises `InputError` for one that the numbers break. Those with symbols are only read."""
    for item, text in document.strings("family", "assume"):
        with document.at("family", "assume", item):
            for room, sign in compared(text, scope):
                numbers = [None if any(e) else e.get((), ZERO) for e in room.entries.flat]
                known = all(isinstance(number, Fraction) for number in numbers)
                if known and not _holds(exact(numbers).reshape(room.shape), sign):
                    remedy = "give values that meet it, or remove the assumption"
                    raise InputError("assume", "the values break this assumption", remedy)


def _holds(room: Exact, sign: str) -> bool:
    if sign != ">>":
        return all(_SIGNS[sign](entry, 0) for entry in room.flat)
    matrix = room.reshape(1, 1) if room.size == 1 else room
    return bool((matrix == matrix.T).all()) and weighted_squares(matrix) is not None
