"""CVXPY's expression trees in this package's algebra."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.names import shorten
from reformulate.spec.expression import (
    Constraint,
    Expression,
    add,
    as_expression,
    diag,
    gathered,
    lengths,
)
from reformulate.spec.piecewise import inf_norm, maximum, minimum, one_norm
from reformulate.spec.terms import first_decision

_RELATIONS: dict[str, Callable[[Expression, Expression], Constraint]] = {
    "Inequality": operator.le,
    "NonPos": operator.le,
    "NonNeg": operator.ge,
    "Equality": operator.eq,
    "Zero": operator.eq,
}
# Atoms that only move entries about, or put zeros between them.
_SELECTING = {
    *("index", "special_index", "transpose", "reshape", "Promote", "broadcast_to"),
    *("Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri"),
    *("nonneg_wrap", "nonpos_wrap", "psd_wrap", "conj"),
}


class Translator:
    """`leaves` are the known variables and parameters, by their ids."""

    def __init__(self, leaves: Mapping[int, Expression]) -> None:
        self._leaves = leaves
        self._seen: dict[int, tuple[Any, Expression]] = {}

    def constraint(self, constraint: Any) -> Constraint:
        kind = type(constraint).__name__
        if kind not in _RELATIONS:
            cause = f"{shorten(str(constraint))} is not a linear constraint"
            raise InputError("CVXPY model", cause, "use <=, >= and == only")
        left, right = [*map(self.expression, constraint.args), as_expression(0)][:2]
        return _RELATIONS[kind](left, right)

    def expression(self, node: Any) -> Expression:
        if not hasattr(node, "args"):
            return as_expression(node)
        if id(node) not in self._seen:
            self._seen[id(node)] = node, self._translate(node).reshape(node.shape)
        return self._seen[id(node)][1]

    def _translate(self, node: Any) -> Expression:
        kind = type(node).__name__
        if not node.args and getattr(node, "id", None) in self._leaves:
            return self._leaves[node.id]
        structural = kind in _SELECTING or kind in _ARITHMETIC
        if not structural and self._is_number(node):
            return _value(node)
        curved = kind in _CURVED and _power(node) == 2 and self._is_uncertain(node)
        if not structural and not curved and kind not in _PIECEWISE:
            raise InputError(
                "CVXPY model",
                f"{shorten(str(node))} is not linear or piecewise linear in what is declared",
                "use affine atoms, maximum, minimum, max, min, pos, neg, abs, and the 1- and "
                "inf-norms, of the variables and parameters that were listed",
            )
        operands = [self.expression(argument) for argument in node.args]
        if kind in _SELECTING:
            return _selected(node, operands)
        if kind in _ARITHMETIC:
            return _ARITHMETIC[kind](node, operands)
        return (_CURVED if curved else _PIECEWISE)[kind](node, operands)

    def _is_uncertain(self, node: Any) -> bool:
        """Whether it holds no decision."""
        leaves = (self._leaves.get(leaf.id) for leaf in (*node.variables(), *node.parameters()))
        return not first_decision(
            e for leaf in leaves if leaf is not None for e in leaf.entries.flat
        )

    def _is_number(self, node: Any) -> bool:
        return not node.variables() and not any(p.id in self._leaves for p in node.parameters())


def _power(node: Any) -> Any:
    power = getattr(node, "p", 2)
    return getattr(power, "value", power)


def _quadratic_form(node: Any, operands: list[Expression]) -> Expression:
    vector = operands[0].reshape(-1)
    return vector @ operands[1] @ vector


def _value(node: Any) -> Expression:
    for parameter in node.parameters():
        if parameter.value is None:
            raise InputError(
                "CVXPY model",
                f"the parameter {parameter.name()} has no value and no role",
                "set its value, or list it in `uncertain` or `decisions`",
            )
    return as_expression(node.value)


def _selected(node: Any, operands: list[Expression]) -> Expression:
    """The atom is run on the entries' numbers, counted from 1, to see where it puts them."""
    entries: list[Any] = [{}]
    labels = []
    for operand in operands:
        labels.append(len(entries) + np.arange(operand.size, dtype=float).reshape(operand.shape))
        entries.extend(operand.entries.flat)
    moved = np.asarray(node.numeric(labels))
    return Expression((entries[int(label)] for label in moved.flat), moved.shape)


def _product(node: Any, operands: list[Expression]) -> Expression:
    left, right = operands
    return left @ right if left.ndim and right.ndim else left * right


def _running_sum(node: Any, operands: list[Expression]) -> Expression:
    rows = gathered(operands[0], node.axis)
    sums = np.tri(len(rows), dtype=int) @ rows.reshape(len(rows), -1)
    moved = np.moveaxis(sums.entries.reshape(rows.shape), 0, node.axis or 0)
    return Expression(moved.flat, moved.shape)


_ARITHMETIC: dict[str, Callable[[Any, list[Expression]], Expression]] = {
    "AddExpression": lambda node, operands: add(operands),
    "NegExpression": lambda node, operands: -operands[0],
    "multiply": lambda node, operands: operands[0] * operands[1],
    "MulExpression": _product,
    "DivExpression": lambda node, operands: operands[0] / operands[1],
    "Sum": lambda node, operands: operands[0].sum(node.axis),
    "Trace": lambda node, operands: diag(operands[0]).sum(),
    "cumsum": _running_sum,
}
_PIECEWISE: dict[str, Callable[[Any, list[Expression]], Expression]] = {
    "maximum": lambda node, operands: maximum(*operands),
    "minimum": lambda node, operands: minimum(*operands),
    "max": lambda node, operands: operands[0].max(node.axis),
    "min": lambda node, operands: operands[0].min(node.axis),
    "abs": lambda node, operands: abs(operands[0]),
    "norm1": lambda node, operands: one_norm(operands[0], node.axis),
    "norm_inf": lambda node, operands: inf_norm(operands[0], node.axis),
}
# For the support. Later releases of CVXPY give some of these a second name.
_CURVED: dict[str, Callable[[Any, list[Expression]], Expression]] = {
    **dict.fromkeys(("Pnorm", "PnormApprox"), lambda node, of: lengths(gathered(of[0], node.axis))),
    **dict.fromkeys(("power", "Power", "PowerApprox"), lambda node, of: of[0] ** 2),
    "quad_over_lin": lambda node, of: (of[0] ** 2).sum(getattr(node, "axis", None)) / of[1],
    "QuadForm": _quadratic_form,
}
