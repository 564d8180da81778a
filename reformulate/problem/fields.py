"""The fields of a problem's parts: exact, of the right shape, and closed to later change."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.numbers import exact_array, exact_number
from reformulate.rational.arrays import Exact, Mask

# None stands for a length that is not known yet.
Shape = tuple[int | None, ...]


class Validated:
    """A frozen dataclass that checks its fields on construction, of copies and pickles too."""

    def _store(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._store(**state)
        self.__post_init__()

    def __post_init__(self) -> None:
        """Check the fields, and `_store` their exact forms."""


class Matrices(Mapping[int, Exact]):
    """A mapping that cannot be changed and, unlike `MappingProxyType`, can be pickled."""

    def __init__(self, matrices: dict[int, Exact]) -> None:
        self._matrices = matrices

    def __getitem__(self, index: int) -> Exact:
        return self._matrices[index]

    def __iter__(self) -> Iterator[int]:
        return iter(self._matrices)

    def __len__(self) -> int:
        return len(self._matrices)

    def __repr__(self) -> str:
        return repr(self._matrices)


def is_symbolic(value: Any) -> bool:
    return bool(getattr(value, "free_symbols", ()))


def has_symbols(part: Any) -> bool:
    """Whether a validated part has an entry that is not a number."""
    values = [getattr(part, each.name) for each in fields(part)]
    values += [array for each in values if isinstance(each, Matrices) for array in each.values()]
    return any(
        value.dtype == object and not _all_fractions(value)
        if isinstance(value, np.ndarray)
        else has_symbols(value)
        if isinstance(value, Validated)
        else is_symbolic(value)
        for value in values
    )


def exact_entry(value: Any, place: str) -> Any:
    """A fraction, or an expression in symbols."""
    return value if type(value) is Fraction or is_symbolic(value) else exact_number(value, place)


def frozen_array(values: Any, shape: Shape, place: str, *, symbols: bool = True) -> Exact:
    """A read-only copy with exact entries."""
    if type(values) is not np.ndarray or values.dtype != object:
        array = exact_array(values, place)
    elif _all_fractions(values):
        array = values.copy()
    else:
        read = exact_entry if symbols else exact_number
        entries = (read(value, place) for value in values.flat)
        array = np.fromiter(entries, dtype=object, count=values.size).reshape(values.shape)
    return _frozen(array, shape, place)


def frozen_mask(values: Any, length: int | None, place: str) -> Mask:
    """A read-only copy. Numbers are refused, because they may be meant as indices."""
    mask = np.array(values, dtype=None if isinstance(values, np.ndarray) else object)
    if mask.dtype != bool and not all(isinstance(v, bool | np.bool_) for v in mask.flat):
        raise InputError(place, "an entry is not True or False", "give one of them for each entry")
    return _frozen(mask.astype(bool), (length,), place)


def _all_fractions(array: Exact) -> bool:
    return set(map(type, array.ravel().tolist())) <= {Fraction}


def _frozen(array: Exact, shape: Shape, place: str) -> Exact:
    if array.ndim != len(shape) or any(
        wanted not in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    ):
        lengths = " by ".join("any number" if length is None else str(length) for length in shape)
        raise InputError(
            place,
            f"it has shape {array.shape}, which does not fit the other arrays",
            f"give a {'vector' if len(shape) == 1 else 'matrix'} with {lengths} entries",
        )
    array.flags.writeable = False
    return array
