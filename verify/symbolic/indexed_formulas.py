"""Typed formulas with indices, such as `sum(c[i,j] * ship[i,j], j)`. Nothing in them is ever run.

An index runs over all the values for which every entry that it picks exists.
"""

from __future__ import annotations

import ast
import functools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from reformulate.algebra.indexed import arrays
from reformulate.algebra.indexed.arrays import Array, Subscript, refusal
from reformulate.algebra.indexed.calculus import unbracketed
from reformulate.algebra.indexed.epigraphs import has_piecewise
from reformulate.algebra.indexed.indices import Affine, Index, Span
from reformulate.algebra.indexed.polynomial import ONE, Entries, Poly, call
from reformulate.algebra.indexed.program import Comparison
from reformulate.algebra.indexed.setting import Setting
from reformulate.ambiguity.by_indices import Samples
from reformulate.errors import InputError
from reformulate.indexed.reading import OPERATIONS, comparison
from reformulate.problem.names import suggestion
from reformulate.problem.numbers import exact_number
from verify.symbolic.formulas import SENSES, name_in, parse, source_of

_SIGNS: dict[type, str] = {ast.Mult: "*", ast.Div: "/", ast.MatMult: "@", ast.Pow: "**"}
_REDUCTIONS = ("sum", "max", "min", "mean")
_CALLS = "use sum(a, j), max, min, abs, pos, norm, diag, outer, trace, eye(n) or ones(n)"


def tree_of(text: str, place: str) -> ast.expr:
    return parse(re.sub("[\"']inf[\"']", "inf", text), place)


@contextmanager
def placed(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(place, error.cause, error.remedy) from None
    except RecursionError:
        raise InputError(place, "it is nested too deeply", "simplify it") from None


@dataclass(frozen=True)
class IndexedFormulas:
    """Any name in a subscript that is not among the `names` is an index."""

    names: Mapping[str, Array]
    setting: Setting
    samples: Samples | None = None
    bound: Mapping[str, Affine] = field(default_factory=dict)

    def quantified(self, nodes: Sequence[ast.expr], known: Sequence[Index] = ()) -> IndexedFormulas:
        """With each loose index of the formulas bound: to a `known` one of its range, or anew."""
        inner, unused = self, list(known)
        for label in dict.fromkeys(label for node in nodes for label, _ in self._uses(node)):
            span = self._span(label, nodes)
            own = next((index for index in unused if index.span == span), None)
            unused = [index for index in unused if index is not own]
            inner = inner._with(label, span, own)
        return inner

    @property
    def indices(self) -> tuple[Index, ...]:
        return tuple(index for place in self.bound.values() for index in place.indices)

    def scalar(self, node: ast.expr) -> Poly:
        value = self.read(node)
        if value.axes:
            raise refusal("it is not a scalar", "write c @ x, or sum over each index")
        return unbracketed(value.value)

    def comparisons(self, node: ast.expr) -> list[Comparison]:
        """Each link of a chain holds for all values of its loose indices."""
        if not isinstance(node, ast.Compare) or not all(type(op) in SENSES for op in node.ops):
            raise refusal("it is not a comparison", "write a == b, a <= b or a >= b")
        found, sides = [], [node.left, *node.comparators]
        for op, left, right in zip(node.ops, sides, sides[1:], strict=False):
            inner = self.quantified([left, right])
            found.append(comparison(SENSES[type(op)], inner.read(left), inner.read(right)))
        return found

    def read(self, node: ast.expr) -> Array:
        match node:
            case ast.Constant(value=str() as digits):
                return Array((), Poly.of(exact_number(digits, digits)))
            case ast.Name():
                return self._named(name_in(node))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._apply("-" if isinstance(sign, ast.USub) else "+", operand)
            case ast.Attribute(value=value, attr="T"):
                return self.read(value).T
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as sign, right=right):
                second = self._apply("-" if isinstance(sign, ast.Sub) else "+", right)
                return arrays.plus(self.read(left), second).map(unbracketed)
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _SIGNS:
                first, second = self.read(left), self.read(right)
                is_row = isinstance(right, ast.Attribute) and len(second.axes) == 1
                outer = isinstance(sign, ast.MatMult) and is_row and len(first.axes) == 1
                result: Array = OPERATIONS["outer" if outer else _SIGNS[type(sign)]](first, second)
                return result
            case ast.Subscript(value=value, slice=position):
                index = [self._position(each) for each in _positions(position)]
                return arrays.pick(self.read(value), index, self.setting.require)
            case ast.List(elts=[_, *_] as items):
                return arrays.stack([self.read(item) for item in items])
            case ast.Call(func=ast.Name(id=name), args=[first, *rest], keywords=keywords):
                return self._called(name, first, rest, keywords)
        raise refusal(
            f"{source_of(node)} is not understood", "see the list in docs/reference/comparing.md"
        )

    def _apply(self, operation: str, *nodes: ast.expr) -> Array:
        result: Array = OPERATIONS[operation](*map(self.read, nodes))
        return result

    def _named(self, name: str) -> Array:
        if name in self.bound:
            raise refusal(f"the index {name} stands as a number", "declare its values as data")
        if name not in self.names:
            hint = suggestion(name, sorted(self.names))
            raise refusal(f"{name} is not a known name", f"{hint} (or rename it, or declare it)")
        return self.names[name]

    def _called(
        self, name: str, first: ast.expr, rest: list[ast.expr], keywords: list[ast.keyword]
    ) -> Array:
        if any(each.arg != "axis" for each in keywords):
            raise refusal(f"{name} takes no such keyword", "the only one is axis")
        axis = next((self._whole(each.value).number for each in keywords), None)
        labels = self._labels(rest)
        if name == "mean" and self.samples and not keywords and len(labels) == len(rest):
            return self._mean(first, self.samples)
        if name in _REDUCTIONS[:3] and rest and len(labels) == len(rest) and not keywords:
            inner = outer = replace(
                self, bound={k: v for k, v in self.bound.items() if k not in labels}
            )
            for label in labels:
                inner = inner._with(label, outer._span(label, [first]))
            over = tuple(index for label in labels for index in inner.bound[label].indices)
            return inner.read(first).map(lambda value: arrays.reduced(name, value, over))
        match name, rest:
            case "sum" | "max" | "min", []:
                return arrays.reduce(name, self.read(first), axis)
            case "norm", [] | [ast.Constant(value="1" | "2") | ast.Name(id="inf")]:
                order = (name_in(rest[0]) or self._whole(rest[0]).number) if rest else None
                return _norm(self.read(first), order, axis)
            case _ if keywords:
                pass
            case "max" | "min", _:
                return self._apply(f"{name}imum", first, *rest)
            case ("abs" | "pos" | "neg" | "diag", []) | ("outer", [_]):
                return self._apply(name, first, *rest)
            case "trace", []:
                return arrays.reduce("sum", self._apply("diag", first))
            case "eye" | "ones", []:
                ones = Array.build([Span(self._whole(first))], lambda _: ONE)
                return ones if name == "ones" else arrays.diag(ones)
        raise refusal(f"this call of {name} is not understood", _CALLS)

    def _mean(self, node: ast.expr, samples: Samples) -> Array:
        """Over the samples, with their weights: over the index that runs over them."""
        span = samples.index.span
        labels = {label for label, own in replace(self, bound={})._uses(node) if own == span}
        if len(labels) != 1:
            raise refusal("a mean needs one index over the samples", "write mean(s[i])")
        value = self._with(labels.pop(), span, own := samples.index.fresh()).read(node)
        return value.map(replace(samples, index=own).mean)

    def _labels(self, nodes: Iterable[ast.AST]) -> list[str]:
        names = (name_in(node) for node in nodes if isinstance(node, ast.Name))
        return [name for name in names if name not in self.names]

    def _with(self, label: str, span: Span, index: Index | None = None) -> IndexedFormulas:
        """Our own indices start at 1, wherever the typed one does."""
        own = index or Index(replace(span, high=span.length, low=Affine(1)))
        return replace(self, bound={**self.bound, label: span.low + own - 1})

    def _uses(self, node: ast.AST) -> Iterator[tuple[str, Span]]:
        """Each loose index in a subscript, with the range that this subscript allows."""
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in _REDUCTIONS and node.args:
            labels, is_mean = self._labels(node.args[1:]), getattr(node.func, "id", "") == "mean"
            uses = (use for each in node.args for use in self._uses(each))
            yield from (u for u in uses if u[0] not in labels and not (is_mean and u[1].role))
            return
        if isinstance(node, ast.Subscript):
            yield from self._uses(node.value)
            kept = [each for each in _positions(node.slice) if name_in(each) != "None"]
            loose = [self._loose(each) for each in kept]
            shape = self.quantified([node.value]).read(node.value).shape if any(loose) else ()
            for each, labels, axis in zip(kept, loose, shape, strict=False):
                if len(labels) == 1:
                    yield labels[0], self._allowed(each, labels[0], axis)
            if len(kept) > len(shape) and any(loose):
                raise refusal(f"{source_of(node)} has too many indices", "check the declaration")
            return
        for child in ast.iter_child_nodes(node):
            yield from self._uses(child)

    def _loose(self, node: ast.expr) -> list[str]:
        labels = self._labels(ast.walk(node))
        return [each for each in dict.fromkeys(labels) if each not in (*self.bound, "None")]

    def _allowed(self, node: ast.expr, label: str, axis: Span) -> Span:
        trial = Index(axis)
        place = self._with(label, axis, trial)._whole(node) + 1
        ends = [(place - end).solved(trial) for end in (axis.low, axis.high)]
        if any(end is None or end.indices for end in ends):
            raise refusal(f"{source_of(node)} is not an index plus a number", "write j + 1")
        low, high = list(filter(None, ends))[:: dict(place.parts)[trial]]
        return replace(axis, low=low, high=high)

    def _span(self, label: str, nodes: Sequence[ast.expr]) -> Span:
        uses = [use for node in nodes for use in self._uses(node) if use[0] == label]
        if not uses:
            raise refusal(f"nothing has the subscript {label}", "check the index")
        return functools.reduce(functools.partial(_common, label), (span for _, span in uses))

    def _whole(self, node: ast.expr) -> Affine:
        """An index counts from 0 here, as the numbers in subscripts do."""
        match node:
            case ast.Name() if name_in(node) in self.bound:
                return self.bound[name_in(node)] - 1
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as sign, right=right):
                return self._whole(left) + self._whole(right) * (
                    -1 if isinstance(sign, ast.Sub) else 1
                )
        place = None if self._labels(ast.walk(node)) else arrays.whole(self.read(node))
        if place is None:
            remedy = "write j, j + 1, a number or a size; and sum over each index of an objective"
            raise refusal(f"{source_of(node)} is not a subscript here", remedy)
        return place

    def _position(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Slice):
            return slice(
                *(each and self._whole(each) for each in (node.lower, node.upper, node.step))
            )
        if name_in(node) == "None":
            return None
        place = self._whole(node)
        return Subscript(place + 1) if place.indices else place


def _positions(node: ast.expr) -> list[ast.expr]:
    return list(node.elts) if isinstance(node, ast.Tuple) else [node]


def _common(label: str, first: Span, second: Span) -> Span:
    gaps = [first.low - second.low, first.high - second.high]
    if any(gap.number is None for gap in gaps):
        ranges = " and ".join(arrays.shape_text([each]) for each in (first, second))
        raise refusal(f"the index {label} runs over both {ranges}", "use an index for each size")
    low, high = gaps[0].constant > 0, gaps[1].constant < 0
    return replace(first, low=(first if low else second).low, high=(first if high else second).high)


def _norm(array: Array, order: Any, axis: int | None) -> Array:
    """That of a vector stays a norm, so that its dual is the dual norm."""
    if len(array.axes) == 1 and order in (1, "inf") and not has_piecewise(array.value):
        return Array((), call("norm", Entries(array.axes, array.value), order=order))
    return arrays.norm(array, order, axis)
