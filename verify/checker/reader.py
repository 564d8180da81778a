"""Reading an untrusted certificate. Bad syntax is an `InputError`; a bad proof is `Rejected`."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NoReturn

from flint import fmpq, fmpz

from reformulate.errors import InputError

MAX_BYTES = 256 * 2**20
MAX_CONTAINERS, MAX_ENTRIES = 8_000_000, 24_000_000
MAX_NUMBER_LENGTH = 20_000
# Short fractions can still add up to a long one, and arithmetic on that would never end.
MAX_STEP_BITS = 2**16
MAX_SUM_BITS = 2**20
# One long number can enter every face of every sample. A test costs about order^3 * bits^2.
SHORT_BITS, FREE_WORK, WORK_PER_BIT = 2**12, 2**45, 2**25

RATIONAL = re.compile(r"-?[0-9]+(/0*[1-9][0-9]*)?")
REMEDY = "write the certificate again with `reformulate solve SPEC --certificate FILE`"


class Rejected(Exception):
    """A well-formed certificate that does not prove its claim."""

    def __init__(self, place: str, reason: str) -> None:
        super().__init__(place, reason)
        self.place, self.reason = place, reason


def require_of_problem(condition: object, reason: str) -> None:
    """What the rules assume of the problem itself. No reader is trusted to have checked it."""
    if not condition:
        raise Rejected("problem", reason)


class Allowance:
    """The work that matrices of long numbers may take. It grows with the numbers written out."""

    def __init__(self) -> None:
        self._left = FREE_WORK

    def earn(self, numbers: Iterable[Any]) -> None:
        self._left += WORK_PER_BIT * sum(number.height_bits() for number in numbers)

    def spend(self, order: int, bits: int, place: str) -> None:
        if bits > SHORT_BITS:
            self._left -= order**3 * bits**2
        if self._left < 0:
            cause = f"its numbers of {bits:,} bits would take too long to check for so short a file"
            raise InputError(place, cause, REMEDY)


def height(numbers: Iterable[Any]) -> int:
    """About the bits of the longest number, once all are over their common denominator."""
    common, longest = fmpz(1), 0
    for number in filter(None, numbers):
        common, longest = common.lcm(number.q), max(longest, number.height_bits())
    return max(longest, int(common.bit_length()))


def read_json(path: str | os.PathLike[str]) -> Any:
    def refuse(cause: str, remedy: str = REMEDY) -> NoReturn:
        raise InputError(str(path), cause, remedy) from None

    def index(text: str) -> int:
        return int(text) if len(text) <= 12 else inexact(text)

    def inexact(text: str) -> NoReturn:
        refuse(f"the bare number {text[:20]} is not an index; rationals are strings such as '1/3'")

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        return fields if len(fields) == len(pairs) else refuse("an object has the same key twice")

    try:
        with Path(path).open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > MAX_BYTES
            content = b"" if too_large else stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        refuse(f"the file cannot be read ({cause})", "name a certificate file that exists")
    if too_large or len(content) > MAX_BYTES:
        refuse(f"the file is larger than {MAX_BYTES // 2**20} MiB, the limit for a certificate")
    containers = content.count(b"[") + content.count(b"{")
    if containers > MAX_CONTAINERS or content.count(b",") > MAX_ENTRIES:
        refuse(f"the file has more than {MAX_CONTAINERS:,} lists or {MAX_ENTRIES:,} entries")
    try:
        return json.loads(
            content,
            parse_int=index,
            parse_float=inexact,
            parse_constant=inexact,
            object_pairs_hook=unique,
        )
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        refuse(f"the file is not JSON, or is cut off ({error.msg}: {where})")
    except UnicodeDecodeError:
        refuse("the file is not text")
    except RecursionError:
        refuse("the file is nested far more deeply than any certificate")


def _is_rational(text: Any) -> bool:
    return type(text) is str and len(text) <= MAX_NUMBER_LENGTH and bool(RATIONAL.fullmatch(text))


class Entry:
    """A JSON value that knows its place, and gives its content only as the type asked for."""

    def __init__(self, value: Any, place: str = "certificate") -> None:
        self.value, self.place = value, place

    def malformed(self, cause: str) -> NoReturn:
        raise InputError(self.place, cause, REMEDY)

    def require(self, condition: object, reason: str) -> None:
        if not condition:
            raise Rejected(self.place, reason)

    def __getitem__(self, key: str) -> Entry:
        if not isinstance(self.value, dict) or key not in self.value:
            self.malformed(f"expected an object with the key '{key}'")
        return Entry(self.value[key], f"{self.place}.{key}")

    def fields(self, *keys: str) -> list[Entry]:
        found = [self[key] for key in keys]
        if len(self.value) != len(keys):
            self.malformed(f"expected no keys but {', '.join(keys)}")
        return found

    def choice(self, *names: str) -> str:
        if not isinstance(self.value, str) or self.value not in names:
            self.malformed(f"expected {' or '.join(map(repr, names))}")
        return self.value

    def truth(self) -> bool:
        if not isinstance(self.value, bool):
            self.malformed("expected true or false")
        return self.value

    def items(self, count: int | None = None) -> Iterator[Entry]:
        if not isinstance(self.value, list):
            self.malformed("expected a list")
        length = len(self.value)
        self.require(count in (None, length), f"it has {length} entries where {count} are needed")
        return (Entry(value, f"{self.place}[{k}]") for k, value in enumerate(self.value))

    def index(self, count: int) -> int:
        if type(self.value) is not int or self.value < 0:
            self.malformed("expected an index: a whole number from 0 up")
        self.require(self.value < count, f"the spec allows only indices below {count} here")
        return self.value

    def number(self) -> Any:
        text = self.value
        if isinstance(text, str) and len(text) > MAX_NUMBER_LENGTH:
            self.malformed(f"a number may have at most {MAX_NUMBER_LENGTH:,} characters")
        if not isinstance(text, str) or not RATIONAL.fullmatch(text):
            self.malformed("expected a rational as a string, such as '-2' or '1/3'")
        return fmpq(text)

    def indices(self, count: int) -> list[int]:
        listed: list[Any] = self.value if isinstance(self.value, list) else [None]
        if all(type(k) is int and 0 <= k < count for k in listed):
            return listed
        return [item.index(count) for item in self.items()]

    def numbers(self, count: int | None, bits: int = MAX_SUM_BITS) -> list[Any]:
        items, texts = self.items(count), self.value
        numbers = list(
            map(fmpq, texts) if all(map(_is_rational, texts)) else map(Entry.number, items)
        )
        # A digit has under 4 bits, so few digits cannot make a long denominator.
        if 4 * sum(map(len, texts)) > bits:
            self.limit_denominator(numbers, bits)
        return numbers

    def sparse(self, rank: int, order: int) -> dict[tuple[int, ...], Any]:
        """A list of `[index, ..., number]`, each with `rank` indices below `order`."""
        terms = {}
        for item in self.items():
            *indices, number = item.items(rank + 1)
            terms[tuple(index.index(order) for index in indices)] = number.number()
        if len(terms) != len(self.value):
            self.malformed("the same index appears twice")
        self.limit_denominator(terms.values(), MAX_STEP_BITS)
        return terms

    def limit_denominator(self, numbers: Iterable[Any], bits: int) -> None:
        common = fmpz(1)
        for number in numbers:
            common = common.lcm(number.q)
            if common.bit_length() > bits:
                self.malformed(f"these numbers have no common denominator below 2^{bits}")

    def limit_each(self, sums: Iterable[Any]) -> None:
        if any(total.height_bits() > MAX_SUM_BITS for total in sums):
            self.malformed(f"these numbers add up to a fraction of more than {MAX_SUM_BITS} bits")
