"""What a derivation gathers on its way: the letters in use, known signs, data and conditions."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from reformulate.algebra.indexed.indices import Affine, Span
from reformulate.algebra.indexed.polynomial import Role, Symbol
from reformulate.algebra.indexed.program import Comparison, Constraint, Definition
from reformulate.algebra.indexed.signs import Signs
from reformulate.errors import InputError
from reformulate.rational.arrays import Exact

# Letters for what finds its usual ones taken. None of them is among the first for indices.
_SPARE = "nu omega chi zeta eta kappa beta gamma alpha upsilon z y v w u"
_SPARE_CAPITALS = "N M L R G H D B A V U Gamma Omega Theta Psi Phi"
_DECORATIONS = re.compile(r"\\(?:math[a-z]+|bm|boldsymbol|(?:wide)?(?:hat|tilde)|bar)\b|\\var")
_MOST_LETTERS = 3  # Of a group of like symbols. More are numbered.


def letters_in(written: str) -> set[str]:
    """The letter that a name or its LaTeX shows, if it is one with scripts: `w` in `w_up`."""
    spelled = re.sub("[\u0391-\u03c9]", lambda found: _greek(found[0]), written)
    return {written, *re.findall("[A-Za-z]+", _DECORATIONS.sub("", spelled))[:1]}


def _greek(letter: str) -> str:
    name = unicodedata.name(letter, "x").replace("LAMDA", "LAMBDA").split()[-1]
    return name.title() if letter.isupper() else name.lower()


@dataclass
class Letters:
    """Gives each letter one meaning."""

    taken: set[str] = field(default_factory=set)

    def one(self, wanted: str) -> str:
        """The first free letter of those wanted, or else a spare one."""
        spare = _SPARE_CAPITALS if wanted[0].isupper() else _SPARE
        numbered = (f"{wanted.split()[0]}{n}" for n in itertools.count(1))
        choices = itertools.chain(wanted.split(), spare.split(), numbered)
        letter = next(each for each in choices if each not in self.taken)
        self.taken.add(letter)
        return letter

    def name(self, wanted: str) -> str:
        """A name that no other symbol has."""
        while wanted in self.taken:
            wanted += "_"
        self.taken.add(wanted)
        return wanted

    def symbol(self, wanted: str, axes: Iterable[Span], role: Role, **marks: Any) -> Symbol:
        return Symbol(self.one(wanted), tuple(axes), role, **marks)

    def like(
        self, stem: Symbol, suffix: str, axes: Iterable[Span], role: Role, **marks: Any
    ) -> Symbol:
        """A symbol that is written as another, with an accent or a superscript."""
        return Symbol(self.name(f"{stem.name}_{suffix}"), tuple(axes), role, stem=stem, **marks)

    def several(self, wanted: str, shapes: Sequence[Iterable[Span]], role: Role) -> list[Symbol]:
        """A letter each, if they are few and enough of those wanted are free; else numbers."""
        free = [each for each in wanted.split() if each not in self.taken]
        if len(shapes) <= max(1, min(len(free), _MOST_LETTERS)):
            return [self.symbol(wanted, axes, role) for axes in shapes]
        stem = self.one(wanted)
        return [
            Symbol(self.name(f"{stem}{n}"), tuple(axes), role, stem=stem, tag=(f"({n})",))
            for n, axes in enumerate(shapes, 1)
        ]


@dataclass
class Setting:
    """`values` has the data that has numbers, and `definitions` the data that has a formula.

    The derivation holds for the sizes that make every one of `size_bounds` 0 or more, and for the
    data that meets the `conditions`, without which the model is not convex, and that lies in the
    `ranges` that the set and the risk ask for. Some of those are strict.
    """

    letters: Letters = field(default_factory=Letters)
    signs: Signs = field(default_factory=Signs)
    definitions: list[Definition] = field(default_factory=list)
    size_bounds: list[Affine] = field(default_factory=list)
    conditions: list[Constraint] = field(default_factory=list)
    ranges: list[tuple[Comparison, bool]] = field(default_factory=list)

    @property
    def values(self) -> dict[Symbol, Exact]:
        return self.signs.values

    def require(self, bound: Affine) -> None:
        if (bound * -1 - 1).is_nonnegative:
            remedy = "count from 0, and keep within the array for every size"
            raise InputError("index", "an index or a slice lies outside its array", remedy)
        if not bound.is_nonnegative and not any(
            (bound - b).is_nonnegative for b in self.size_bounds
        ):
            self.size_bounds = [b for b in self.size_bounds if not (b - bound).is_nonnegative]
            self.size_bounds.append(bound)

    def named(self, wanted: str, numbers: Exact) -> Symbol:
        """Numbers that the spec gives in place get a letter."""
        axes = (Span(Affine(length)) for length in numbers.shape)
        symbol = self.letters.symbol(wanted, axes, Role.DATA)
        is_square = numbers.ndim == 2 and numbers.shape[0] == numbers.shape[1]
        symbol = replace(symbol, symmetric=bool(is_square and (numbers == numbers.T).all()))
        self.values[symbol] = numbers
        return symbol
