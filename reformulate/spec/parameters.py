"""A spec's `[family] sizes` and `[parameters]`: which names have values, and which are open."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from reformulate.errors import InputError
from reformulate.problem.names import shorten, suggestion
from reformulate.problem.numbers import exact_array, shaped_array
from reformulate.rational.arrays import Exact
from reformulate.spec import limits
from reformulate.spec.data import parameter_value
from reformulate.spec.document import Document
from reformulate.spec.expression import Expression, as_expression
from reformulate.spec.grammar import NAME, declared_axes
from reformulate.spec.parser import Parser

_RANGE = "write the least and the greatest value, as in sizes = { n = [1, 3] }, or one value"


@dataclass(frozen=True)
class Parameters:
    """`shapes` has the text of each axis of the names under `symbols`, with a value or not.

    A value for a symbol stays flat until the sizes in its shape are known.
    """

    sizes: dict[str, range]
    values: dict[str, Exact]
    shapes: dict[str, tuple[str, ...]]

    @classmethod
    def read(cls, document: Document, folder: Path) -> Parameters:
        read = cls({}, {}, {})
        with document.at("family", "sizes"):
            for name, value in _size_table(document).items():
                read._require_new(name)
                read.sizes[name] = _size(name, value)
        for name, value in document.values.get("parameters", {}).items():
            if name != "symbols":
                with document.at("parameters", name):
                    read._require_new(name)
                    read.values[name] = parameter_value(value, name, folder)
        for item, text in document.strings("parameters", "symbols"):
            with document.at("parameters", "symbols", item):
                name, axes = declared_axes(text)
                read._require_new(name)
                shape_of(axes, {size: each[-1] for size, each in read.sizes.items()})
                read.shapes[name] = axes
        return read

    @property
    def fixed_sizes(self) -> dict[str, int]:
        return {name: each[0] for name, each in self.sizes.items() if len(each) == 1}

    def scope(self) -> dict[str, Expression]:
        return {name: as_expression(v) for name, v in (self.fixed_sizes | self.values).items()}

    def given(self, values: Mapping[str, Any], document: Document) -> Parameters:
        """With these values. A size that is not given is taken from an array that has it."""
        changed = Parameters(dict(self.sizes), dict(self.values), self.shapes)
        known = [*self.sizes, *self.values, *self.shapes]
        for name in sorted(values, key=lambda name: name not in self.sizes):
            if name not in known:
                raise InputError(
                    document.source,
                    f"a value is given for {shorten(str(name))!r}, which is not a parameter",
                    suggestion(str(name), known, "add it to [parameters]"),
                )
            with document.at(*self._place(name)):
                changed._give(name, values[name])
        open_sizes = changed.sizes.keys() - changed.fixed_sizes.keys()
        for name, axes in self.shapes.items():
            if name in changed.values and open_sizes.isdisjoint(names_in(axes)):
                with document.at(*self._place(name)):
                    shape = shape_of(axes, changed.fixed_sizes)
                    changed.values[name] = shaped_array(changed.values[name], shape, name)
        return changed

    def _give(self, name: str, value: Any) -> None:
        array = parameter_value(value, name)
        if name in self.sizes:
            self.sizes[name] = _size(name, shaped_array(array, (), name).item())
        elif name not in self.shapes:
            self.values[name] = shaped_array(array, self.values[name].shape, name)
        else:
            self.values[name], axes = array, self.shapes[name]
            for axis, length in zip(axes, array.shape, strict=False):
                if len(axes) == array.ndim and len(self.sizes.get(axis, ())) > 1:
                    self.sizes[axis] = range(length, length + 1)

    def _place(self, name: str) -> tuple[Any, ...]:
        if name in self.shapes:
            return "parameters", "symbols", list(self.shapes).index(name)
        return ("family", "sizes") if name in self.sizes else ("parameters", name)

    def _require_new(self, name: str) -> None:
        if not re.fullmatch(NAME, name):
            remedy = "use letters, digits and _, and do not start with a digit"
            raise InputError("name", f"{shorten(name)!r} is not a name", remedy)
        if name in self.sizes or name in self.values or name in self.shapes:
            raise InputError("name", f"'{name}' is declared twice", "rename one of the two")


def shape_of(axes: Sequence[str], sizes: Mapping[str, int]) -> tuple[int, ...]:
    """The lengths of axes such as "3", "n" and "n + 1"."""
    return tuple(int(axis) if axis.isdecimal() else _length(axis, sizes) for axis in axes)


def names_in(value: Any) -> Iterator[str]:
    """The names in an expression's text, or in nested lists and tables of such texts."""
    if isinstance(value, str):
        yield from re.findall(rf"(?<![\w.]){NAME}", value)
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from names_in(item)


def _length(axis: str, sizes: Mapping[str, int]) -> int:
    for name in names_in(axis):
        if name not in sizes:
            remedy = f"write a number, or add sizes = {{ {name} = [1, 3] }} to [family]"
            raise InputError("shape", f"'{name}' is not a size", suggestion(name, sizes, remedy))
    try:
        length = Parser({k: as_expression(v) for k, v in sizes.items()}).expression(axis).value()
    except InputError as error:  # Its offset is in the axis, and not in the declaration.
        raise InputError("shape", error.cause, error.remedy) from None
    if length.denominator != 1:
        raise InputError("shape", f"{axis} is {length}", "give each axis a whole length")
    return int(length)


def _size_table(document: Document) -> dict[str, Any]:
    table = document.values.get("family", {}).get("sizes", {})
    if not isinstance(table, dict):
        raise InputError("sizes", "this is not a table of names", _RANGE)
    return table


def _size(name: str, value: Any) -> range:
    ends: list[Fraction] = exact_array(value, name).ravel().tolist()
    whole = all(end.denominator == 1 and 0 <= end <= limits.VARIABLES for end in ends)
    if len(ends) not in (1, 2) or not whole or ends[0] > ends[-1]:
        cause = f"the size {name} is not a whole number from 0 to {limits.VARIABLES:,}, or a range"
        raise InputError(name, cause, _RANGE)
    return range(int(ends[0]), int(ends[-1]) + 1)
