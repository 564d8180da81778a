"""What is to be printed, before it is fitted to a page."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from reformulate.printing.boxes import Box, Math, Part, fused


@dataclass(frozen=True)
class Code:
    """Something as it is written in a spec."""

    text: str


Span: TypeAlias = str | Code | Box


@dataclass(frozen=True)
class Heading:
    text: str
    is_title: bool = False


@dataclass(frozen=True)
class Paragraph:
    """Strings are text, whoever wrote them, and are escaped."""

    spans: tuple[Span, ...]


@dataclass(frozen=True)
class Row:
    body: Math
    quantifier: Math = ()
    label: Box | None = None


@dataclass(frozen=True)
class Display:
    """Its `name` goes into its label, where equations are numbered."""

    rows: tuple[Row, ...]
    name: str = ""


@dataclass(frozen=True)
class Equations:
    """Names with their values, several to a line. A large matrix may be `abridged` to its size."""

    pairs: tuple[tuple[Box, Math], ...]
    abridged: bool = False


Block: TypeAlias = Heading | Paragraph | Display | Equations
Sentence: TypeAlias = tuple[str | Code | Part, ...]


def paragraph(*sentences: Sentence) -> list[Block]:
    """The sentences as a paragraph, or nothing if there are none."""
    spans: list[Span] = []
    for sentence in filter(None, sentences):
        spans += [" "] if spans else []
        spans += [part if isinstance(part, str | Code) else fused(part) for part in sentence]
    return [Paragraph(tuple(spans))] if spans else []


def series(items: list[Sentence], between: str = ", ") -> Sentence:
    """`a, b and c`; or, with another separator, `a; b; c`."""
    parts: list[str | Code | Part] = []
    for place, item in enumerate(items):
        parts += [" and " if place == len(items) - 1 and between == ", " else between] * bool(place)
        parts += item
    return tuple(parts)
