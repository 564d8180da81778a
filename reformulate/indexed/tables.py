"""The samples, and the values in `[ambiguity]` and `[risk]` as formulas in the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reformulate.algebra.indexed.arrays import Array
from reformulate.algebra.indexed.indices import Affine, Index, Span
from reformulate.algebra.indexed.polynomial import ONE, Poly, Role, Symbol
from reformulate.algebra.indexed.program import Comparison
from reformulate.algebra.indexed.setting import Setting
from reformulate.ambiguity.by_indices import IndexedSet, Samples
from reformulate.ambiguity.registry import set_of_kind
from reformulate.errors import InputError
from reformulate.indexed.reading import Numbers, Reader, Value
from reformulate.problem.numbers import exact_array
from reformulate.spec import limits
from reformulate.spec.data import names_file, parameter_value
from reformulate.spec.family import Spec
from reformulate.spec.settings import needs_samples


@dataclass(frozen=True)
class Table:
    spec: Spec
    title: str
    reader: Reader
    setting: Setting

    def get(self, key: str, default: Any = None) -> Any:
        return self.spec.document.table(self.title).get(key, default)

    def error(self, key: str, cause: str, remedy: str) -> InputError:
        return InputError(self.spec.document.place(self.title, key), cause, remedy)

    def array(self, key: str, wanted: str) -> Array:
        """Numbers that are written out get one of the `wanted` letters, unless they are 0 or 1."""
        with self.spec.document.at(self.title, key):
            value = self._value(key, self.get(key), 0)
            if isinstance(value, Array) and not value.axes and value.value.number is not None:
                value = Numbers(np.array(value.value.number, dtype=object))
            if (
                isinstance(value, Numbers)
                and not value.values.shape
                and value.values.item() not in (0, 1)
            ):
                return Array.of(self.setting.named(wanted, value.values))
            array = self.reader.array(value, wanted)
        if any(symbol.role > Role.DATA for symbol in array.value.symbols):
            raise self.error(key, "it holds a variable", "write numbers and parameters")
        return array

    def scalar(self, key: str, wanted: str, *, positive: bool = False, share: bool = False) -> Poly:
        """A number that is 0 or more, or else `positive`. A `share` is at most 1."""
        array = self.array(key, wanted)
        if any(span.length.number != 1 for span in array.shape):
            raise self.error(key, "it is not one number", "give a number, or a scalar's name")
        value = array(*[1] * len(array.axes))
        self.require(key, Comparison(value, ">="), positive)
        if share:
            self.require(key, Comparison(value, "<=", ONE))
        numbers = self.setting.signs.numbers(value)
        return Poly() if numbers and not numbers[0] else value

    def require(self, key: str, row: Comparison, strict: bool = False) -> None:
        """What neither numbers nor the assumptions settle is assumed too."""
        signs = self.setting.signs
        if (signs.positive if strict else signs.nonnegative)(row.residual):
            return
        if numbers := signs.numbers(row.left):
            bound = "positive" if strict else "at most 1" if row.sense == "<=" else "0 or more"
            raise self.error(key, f"it is {min(numbers)}", f"give what is {bound}")
        self.setting.ranges.append((row, strict))

    def _value(self, key: str, value: Any, depth: int) -> Value:
        if isinstance(value, list) and value and depth < limits.AXES:
            return self.reader.listed([self._value(key, item, depth + 1) for item in value])
        if names_file(value):
            return Numbers(parameter_value(value, key, self.spec.folder))
        if isinstance(value, str):
            return self.reader.expression(value)
        return Numbers(exact_array(value, key))


def samples_of(spec: Spec, points: Sequence[Symbol], setting: Setting) -> Samples | None:
    if not needs_samples(spec.document.table("ambiguity")):
        return None
    letters, weights = setting.letters, spec.document.table("uncertainty").get("weights")
    span = Span(Affine.of(letters.one("I N S")), role="sample")
    hats = {p: letters.like(p, "hat", (span, *p.axes), Role.DATA, accent="hat") for p in points}
    equal = weights is None or (isinstance(weights, list) and len({*map(str, weights)}) == 1)
    return Samples(Index(span), hats, None if equal else letters.symbol("w p", [span], Role.DATA))


def set_of(table: Table, points: Sequence[Symbol], samples: Samples | None) -> IndexedSet:
    named: Any = set_of_kind(table.get("kind"))
    # A subclass is another set, so it does not inherit the statement.
    if "by_indices" not in vars(named):
        cause = "this set has no statement by indices"
        raise table.error("kind", cause, "use --notation paper, or write it with subject_to")
    stated: IndexedSet = named.by_indices(table, points, samples)
    return stated
