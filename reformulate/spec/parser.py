"""A spec's expressions as arrays of polynomials, where all sizes are numbers."""

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.spec import limits, piecewise
from reformulate.spec.expression import (
    Constraint,
    E,
    Expression,
    add,
    as_expression,
    diag,
    outer,
    stack,
    term_count,
)
from reformulate.spec.grammar import Grammar

# What the grammar asks an algebra to give a meaning to.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "number": as_expression,
    "list": stack,
    "add": add,
    "+": operator.pos,
    "-": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "@": operator.matmul,
    "**": operator.pow,
    "[": operator.getitem,
    "T": operator.attrgetter("T"),
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "sum": Expression.sum,
    "max": Expression.max,
    "min": Expression.min,
    "maximum": piecewise.maximum,
    "minimum": piecewise.minimum,
    "E": E,
    "diag": diag,
    "abs": abs,
    "pos": piecewise.pos,
    "neg": piecewise.neg,
    "norm": piecewise.norm,
    "outer": outer,
}


class Parser(Grammar[Expression, Constraint]):
    """Gives arrays of polynomials, entry by entry. Their sizes count toward the limit."""

    _work = 0

    def _operate(self, operation: str, *operands: Any) -> Any:
        result = _OPERATIONS[operation](*operands)
        # Indexing looks only at what it picks.
        seen = (result,) if operation in ("[", "list") else (result, *operands)
        self._work += sum(term_count(v) for v in seen if isinstance(v, Expression))
        limits.require_within(self._work, 2 * limits.TERMS, "terms in all expressions")
        return result

    def _subscript(self, value: Expression) -> Any:
        numbers = [None if any(e) else e.get((), Fraction(0)) for e in value.entries.flat]
        whole = [int(n) for n in numbers if isinstance(n, Fraction) and n.denominator == 1]
        if len(whole) < len(numbers) or any(abs(n) >= 2**31 for n in whole):
            return None
        self._work += len(whole)
        return np.array(whole, dtype=int).reshape(value.shape) if value.shape else whole[0]
