"""The piecewise linear functions and the norms of expressions, with NumPy's meaning."""

import math
from numbers import Real
from typing import Any

from reformulate.errors import InputError
from reformulate.spec.expression import (
    Expression,
    as_expression,
    broadcast,
    gathered,
    largest,
    lengths,
    smallest,
    stack,
)


def maximum(*operands: Any) -> Expression:
    """The largest of two or more arrays, entry by entry."""
    return largest(_aligned(operands, "max"))


def minimum(*operands: Any) -> Expression:
    """The smallest of two or more arrays, entry by entry."""
    return smallest(_aligned(operands, "min"))


def pos(value: Any) -> Expression:
    """`max(value, 0)`, entry by entry."""
    return maximum(value, 0)


def neg(value: Any) -> Expression:
    """`max(-value, 0)`, entry by entry."""
    return maximum(-as_expression(value), 0)


def norm(value: Any, ord: Any = None, axis: int | None = None) -> Expression:
    """The 2-, 1- or inf-norm, as in NumPy.

    Of a matrix with no `axis` it is the Frobenius norm, or for an `ord` the induced norm.
    """
    array = as_expression(value)
    if ord is not None and (not isinstance(ord, Real | str) or ord not in (1, 2, "inf", math.inf)):
        raise InputError(
            "expression",
            "only the 1-norm and the inf-norm are piecewise linear, "
            "and the only other is the 2-norm",
            'write norm(v, 1), norm(v, "inf") or norm(v)',
        )
    if ord == 2 and axis is None and array.ndim > 1:
        raise InputError(
            "expression",
            "the spectral norm of a matrix is not supported",
            "write norm(M) for the Frobenius norm; for a symmetric matrix of expectations, write "
            "-B << M << B with a multiple B of the identity",
        )
    if ord in (None, 2):
        return lengths(gathered(array, axis))
    along = one_norm if ord == 1 else inf_norm
    if axis is not None or array.ndim < 2:
        return along(array, axis)
    if array.ndim > 2:
        cause = f"norm is given shape {array.shape}"
        raise InputError("expression", cause, "give it a vector or a matrix, or an axis")
    return one_norm(array, 0 if ord == 1 else 1).max()


def one_norm(array: Expression, axis: Any) -> Expression:
    """Of the entries along these axes, or of all."""
    return abs(array).sum(axis)


def inf_norm(array: Expression, axis: Any) -> Expression:
    """Of the entries along these axes, or of all."""
    entries = gathered(array, axis)
    return largest(stack([*entries, *-entries]))


def _aligned(operands: tuple[Any, ...], name: str) -> Expression:
    """The operands in one shape, listed along a new first axis."""
    if len(operands) < 2:
        cause = f"{name}imum compares two or more arrays entry by entry"
        raise InputError("expression", cause, f"give it another, or reduce one array with {name}")
    arrays = broadcast([as_expression(operand) for operand in operands])
    return stack([Expression(array.flat, array.shape) for array in arrays])
