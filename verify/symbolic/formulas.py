"""Typed formulas. Python's parser gives the syntax tree; nothing in it is ever run."""

from __future__ import annotations

import ast
import keyword
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy

from reformulate.algebra import expression as blocks
from reformulate.algebra.expression import BlockMatrix, Expression
from reformulate.algebra.names import SCALAR, Dimension, Index
from reformulate.algebra.scalar_program import SampleMean, sympy_number
from reformulate.errors import InputError
from reformulate.problem.names import shorten, suggestion
from reformulate.problem.numbers import exact_number

MAX_LENGTH = 4000
MAX_TERMS = 2000
MAX_POWER = 4
SENSES: dict[type, Any] = {ast.Eq: "==", ast.LtE: "<=", ast.GtE: ">="}
# Python's keywords, lambda above all, are ordinary names here.
_KEYWORD = re.compile(rf"\b({'|'.join(keyword.kwlist)})\b")
_MASK = "__name"


class _Wrong(Exception):
    """A cause and a remedy, to which the formula's place is still to be added."""


@dataclass(frozen=True)
class Formulas:
    """Reads block expressions; or SymPy scalars, if `by_entries`.

    By entries, a name with positions stands for a mapping from them to its entries.
    """

    names: Mapping[str, Any]
    by_entries: bool = False
    sizes: Mapping[str, Dimension] = field(default_factory=dict)

    def value(self, text: str, place: str) -> Any:
        return self.of(parse(text, place), place)

    def of(self, node: ast.expr, place: str) -> Any:
        try:
            return self._operand(node)
        except _Wrong as wrong:
            raise InputError(place, *wrong.args) from None
        except InputError as error:
            raise InputError(
                f"{place}: {shorten(error.place)}", error.cause, error.remedy
            ) from None
        except RecursionError:
            raise InputError(place, "it is nested too deeply", "simplify it") from None

    def comparison(self, node: ast.expr, place: str) -> tuple[Any, Any, Any]:
        if not isinstance(node, ast.Compare) or [type(op) in SENSES for op in node.ops] != [True]:
            raise InputError(place, "it is not one comparison", "write a == b, a <= b or a >= b")
        left, right = (self.of(side, place) for side in (node.left, node.comparators[0]))
        return left, SENSES[type(node.ops[0])], right

    def grid(self, node: ast.expr, place: str) -> BlockMatrix:
        """`[[a, b], [c, d]]`, or one block."""
        rows = [[node]]
        if isinstance(node, ast.List):
            rows = [row.elts if isinstance(row, ast.List) else [row] for row in node.elts]
        return BlockMatrix.of([[self.of(block, place) for block in row] for row in rows])

    def _operand(self, node: ast.expr) -> Any:
        value = self._read(node)
        if isinstance(value, Mapping):
            raise _Wrong(f"{source_of(node)} has several entries", "pick one, counting from 0")
        return value

    def _read(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=str() as digits):
                number = sympy_number(exact_number(digits, digits))
                return number if self.by_entries else Expression.of(number)
            case ast.Name():
                return self._named(name_in(node))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._operand(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.Attribute(value=value, attr="T") if not self.by_entries:
                return self._operand(value).T
            case ast.BinOp(left=left, op=operation, right=right):
                return self._combined(self._operand(left), operation, self._operand(right))
            case ast.Subscript(value=value, slice=position):
                return self._picked(self._read(value), position)
            case ast.Call(func=ast.Name(id=name), args=[first, *rest], keywords=[]):
                return self._called(name, first, rest)
        raise _Wrong(
            f"{source_of(node)} is not understood", "see the list in docs/reference/comparing.md"
        )

    def _named(self, name: str) -> Any:
        if name in self.names:
            return self.names[name]
        if name in self.sizes:
            return Expression.of(self.sizes[name].to_sympy())
        known = sorted(self.names)
        hint = suggestion(name, known, f"use {', '.join(known)}")
        raise _Wrong(f"{name} is not a known name", f"{hint} (or state a renaming, or declare it)")

    def _combined(self, left: Any, operation: ast.operator, right: Any) -> Any:
        match operation:
            case ast.Add():
                return left + right
            case ast.Sub():
                return left - right
            case ast.Mult() | ast.MatMult():
                return self._product(left, right, isinstance(operation, ast.MatMult))
            case ast.Div() if (divisor := constant(right)) not in (None, 0):
                return left * (1 / divisor)
            case ast.Pow() if (power := constant(right)) in range(1, MAX_POWER + 1):
                result = left
                for _ in range(power - 1):
                    result = self._product(result, left, False)
                return result
        remedy = f"use + - * @, divide by a number that is not 0, or raise to ** 1 to {MAX_POWER}"
        raise _Wrong("an operation is not understood", remedy)

    def _product(self, left: Any, right: Any, of_matrices: bool) -> Any:
        if _extent(left) * _extent(right) > MAX_TERMS:
            raise _Wrong("a product is too large", "simplify it")
        if self.by_entries:
            return sympy.expand(left * right)
        return left @ right if of_matrices else left * right

    def _picked(self, value: Any, position: ast.expr) -> Any:
        places = position.elts if isinstance(position, ast.Tuple) else [position]
        if self.by_entries:
            key = tuple(constant(self._operand(place)) for place in places)
            if not isinstance(value, Mapping) or key not in value:
                raise _Wrong(f"there is no entry [{source_of(position)}]", "count from 0")
            return value[key]
        match places:
            case [ast.Name(id=label)] | [ast.Name(id=label), ast.Slice(None, None, None)]:
                return value.row(Index(label, value.shape[0]))
            case [ast.Slice(None, None, None), ast.Name(id=label)]:
                return value.column(Index(label, value.shape[1]))
        raise _Wrong(f"[{source_of(position)}] is not an index", "write v[j], A[j, :] or A[:, j]")

    def _called(self, name: str, first: ast.expr, rest: list[ast.expr]) -> Any:
        if self.by_entries:
            if name == "mean" and not rest:
                return SampleMean(self._operand(first))
            raise _Wrong(f"{name}(...) is not known by entries", "use mean(...) alone")
        if name == "eye" and not rest:
            return blocks.identity(self._size(first))
        value = self._operand(first)
        match name, rest:
            case "diag" | "trace", []:
                return getattr(blocks, name)(value)
            case "mean", []:
                samples = {index for index in value.free_indices if index.weights}
                return blocks.mean(value, *samples)
            case "sum", [ast.Name(id=label)]:
                if found := [index for index in value.free_indices if index.label == label]:
                    return blocks.total(value, *found)
                raise _Wrong(f"nothing in the sum depends on {label}", "check the index")
        remedy = "use diag(v), trace(A), eye(K), mean(a) or sum(a, j)"
        raise _Wrong(f"this call of {name} is not understood", remedy)

    def _size(self, node: ast.expr) -> Dimension:
        match node:
            case ast.BinOp(left=left, op=ast.Add(), right=right):
                return self._size(left) + self._size(right)
            case ast.Name(id=name) if name in self.sizes:
                return self.sizes[name]
            case ast.Constant(value=str() as digits) if digits.isdecimal():
                return Dimension.of(int(digits[:9]))
        raise _Wrong(
            f"{source_of(node)} is not a size", f"use {', '.join(self.sizes)} or their sums"
        )


def parse(text: str, place: str) -> ast.expr:
    """The syntax tree, with each number as the text that was typed, so that it stays exact."""
    source = _KEYWORD.sub(rf"\1{_MASK}", " ".join(text.split()))
    if len(source) > MAX_LENGTH:
        raise InputError(place, f"it has more than {MAX_LENGTH} characters", "shorten it")
    try:
        if "'" in source or '"' in source or "#" in source:
            raise SyntaxError
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        remedy = "write * or @ between factors, .T for a transpose and ** for a power"
        raise InputError(place, f"{shorten(text)!r} is not a formula", remedy) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            node.value = source.encode()[node.col_offset : node.end_col_offset].decode()
    return tree


def constant(value: Any) -> Any:
    """The SymPy number, or function of the sizes, that the value is; None if it holds a name."""
    if not isinstance(value, Expression):
        return value if value.is_Rational else None
    if value.shape != SCALAR or value.names or any(term.sums for term in value.terms):
        return None
    return sum((term.coefficient for term in value.terms), sympy.S.Zero)


def _extent(value: Any) -> int:
    """Terms, and digits too: repeated powers of a single number grow just as fast."""
    if isinstance(value, Expression):
        parts = [len(str(t.coefficient)) // 20 + len(list(t.factors)) // 8 for t in value.terms]
    else:
        parts = [len(str(term)) // 60 for term in sympy.Add.make_args(value)]
    return len(parts) + sum(parts)


def name_in(node: ast.AST) -> str:
    """As it was typed; nothing unless the node is a name."""
    return node.id.removesuffix(_MASK) if isinstance(node, ast.Name) else ""


def source_of(node: ast.expr) -> str:
    return shorten(ast.unparse(node).replace(_MASK, "").replace("'", ""))
