"""Entries, numbers and rows as they are written in a spec, for messages and for the writer."""

from __future__ import annotations

import difflib
import re
from collections.abc import Container, Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from reformulate.rational.arrays import Exact

if TYPE_CHECKING:
    from reformulate.problem.standard import Declaration


def entry_names(declarations: Iterable[Declaration]) -> list[str]:
    """`t`, `x[0]`, `y[1,2]`: a name for each place of the flat vector."""
    return [
        subscripted(declared.name, index)
        for declared in declarations
        for index in np.ndindex(declared.shape)
    ]


def subscripted(name: str, index: Sequence[int]) -> str:
    return f"{name}[{','.join(map(str, index))}]" if index else name


def number_text(value: Fraction) -> str:
    """A decimal where that is exact and not much longer, and otherwise a quotient."""
    quotient = str(value)
    if value.denominator == 1 or 10 ** value.denominator.bit_length() % value.denominator:
        return quotient
    places = 1
    while 10**places % value.denominator:
        places += 1
    digits = str(abs(value.numerator) * 10**places // value.denominator).zfill(places + 1)
    decimal = f"{'-' * (value < 0)}{digits[:-places]}.{digits[-places:]}"
    return decimal if len(decimal) <= len(quotient) + 4 else quotient


def sum_text(terms: Iterable[tuple[Any, str]]) -> str:
    """A sum of (coefficient, name) terms; the empty name stands for 1."""
    pieces = []
    for coefficient, name in terms:
        if coefficient == 0:
            continue
        if isinstance(coefficient, Fraction):
            sign, factor = "-" if coefficient < 0 else "+", number_text(abs(coefficient))
        else:
            sign, factor = "+", str(coefficient) if coefficient.is_Symbol else f"({coefficient})"
        product = factor if not name else name if factor == "1" else f"{factor} * {name}"
        pieces.append(f"{sign} {product}")
    text = " ".join(pieces) or "+ 0"
    return text[2:] if text[0] == "+" else "-" + text[2:]


def row_terms(row: Exact, names: Sequence[str]) -> list[tuple[Any, str]]:
    return [(row[k], names[k]) for k in np.flatnonzero(row).tolist()]


def row_text(row: Exact, bound: Any, equality: bool, names: Sequence[str]) -> str:
    """`row @ v <= bound` or `==`, turned round when that needs fewer minus signs."""
    terms = row_terms(row, names)
    turned = bool(terms) and all(isinstance(c, Fraction) and c < 0 for c, _ in terms)
    if turned:
        terms, bound = [(-c, name) for c, name in terms], -bound
    relation = "==" if equality else ">=" if turned else "<="
    return shorten(f"{sum_text(terms)} {relation} {sum_text([(bound, '')])}", 200)


def point_text(point: Exact, names: Sequence[str]) -> str:
    """`a = 1, b = 2`; a long point is given by its first entries that are not zero."""
    shown = range(len(point)) if len(point) <= 6 else np.flatnonzero(point).tolist()
    parts = [f"{names[k]} = {number_text(point[k])}" for k in shown[:12]]
    if len(shown) > 12:
        parts.append("...")
    elif len(shown) < len(point):
        parts.append("the other entries 0" if parts else "every entry 0")
    return ", ".join(parts)


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def suggestion(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """A remedy for a name that is not known: the nearest one, or else the choices."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(word[:100].casefold(), list(folded)[:5000], n=1)
    if close:
        return f"did you mean '{folded[close[0]]}'?"
    choices = f"use one of: {shorten(', '.join(names), 300)}" if names else ""
    return "; or ".join(filter(None, [choices, otherwise])) or "remove it"


def identifier(wanted: str, taken: Container[str]) -> str:
    """A name that a spec can use and that is not taken, as near to the wanted one as may be."""
    plain = re.sub(r"\W+", "_", wanted).strip("_")
    plain = plain if re.match(r"[^\W\d]", plain) else f"v{plain}"
    name, count = plain, 1
    while name in taken:
        count += 1
        name = f"{plain}_{count}"
    return name
