"""How the symbols, sizes and indices of a model look, so that no letter has two meanings."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from reformulate.algebra.indexed.indices import Affine, Index, Span
from reformulate.algebra.indexed.polynomial import Role, Symbol
from reformulate.algebra.indexed.setting import Letters
from reformulate.errors import InputError
from reformulate.printing import boxes
from reformulate.printing.boxes import Box, Math, fenced, fused, joined, mark, row, scripted
from reformulate.printing.letters import GREEK, GREEK_NAMES
from reformulate.printing.notation import given_name, spelled_name, subscript
from reformulate.problem.names import suggestion

Scope: TypeAlias = Mapping[Index, Box]
_INDICES = "j k l m p q r t h g a b e f c d"
_FIRST_INDEX = {"sample": "i", "vertex": "l", "ray": "r"}
_MOST_PER_SIZE = 4  # Letters for the indices over one size. Further ones have primes.
_SUFFIXED = re.compile(r"([^\W\d_]+)(?:_?([0-9]+)|_([A-Za-z][A-Za-z0-9]*))")
_COMMA = mark(",", 0.3)


class Names:
    """The looks of one document. `declared` are the spec's own names."""

    def __init__(
        self, letters: Letters, declared: Iterable[Symbol], given: Mapping[str, Box]
    ) -> None:
        self.letters = Letters(set(letters.taken))
        self._declared = {symbol.name: symbol for symbol in declared}
        self._given = given
        self._splits = Counter(filter(None, map(_split, self._declared)))
        self._pools: dict[object, list[str]] = {}
        self._looks: dict[str, set[str]] = {}
        self.keys: set[str] = set(self._declared)
        self.symbols: set[Symbol] = set()
        self.first_range: Box | None = None

    def check(self, required: Iterable[str]) -> None:
        """Refuse names for symbols that do not occur, and names that make two symbols alike."""
        for key in required:
            if key not in self.keys:
                remedy = suggestion(key, sorted(self.keys))
                raise InputError(f"name {key!r}", "no such symbol is printed here", remedy)
        for look, keys in self._looks.items():
            if len(keys) > 1:
                cause = f"{' and '.join(sorted(keys))} would both be {look}"
                place = f"name {min(keys & self._given.keys() or keys)!r}"
                raise InputError(place, cause, "give one of them another letter, in [notation]")

    def _own(self, key: str, usual: Box) -> Box:
        self.keys.add(key)
        look = self._given.get(key, usual)
        self._looks.setdefault(look.latex, set()).add(key)
        return look

    def _parts(self, symbol: Symbol | str) -> tuple[Box, Box | None, list[Box]]:
        """The letter, a subscript that is part of the name, and the superscripts."""
        name = symbol if isinstance(symbol, str) else symbol.name
        self.keys.add(name)
        if name in self._given or isinstance(symbol, str) or symbol.stem is None:
            split = None if name in self._given else _split(name)
            # x1 is not set as the first entry of x.
            rival = split and (self._splits[split] > 1 or split[0] in self._declared)
            if not split or rival:
                return self._own(name, _word(name)), None, []
            if split[1] in ("hat", "bar"):
                return _accented(_word(split[0]), split[1], False), None, []
            suffix = boxes.digits(split[1]) if split[1].isdigit() else _upright(split[1])
            if isinstance(symbol, Symbol) and not symbol.axes:
                return _word(split[0]), suffix, []
            return _word(split[0]), None, [fused(fenced(suffix)) if split[1].isdigit() else suffix]
        stem, below, above = self._parts(symbol.stem)
        tags = [
            mark(t, 0.45 * len(t)) if isinstance(t, str) else self.symbol(t) for t in symbol.tag
        ]
        return stem, below, above + tags

    def symbol(
        self,
        symbol: Symbol,
        places: Sequence[Box] = (),
        *,
        bold: bool = False,
        power: Box | None = None,
        transposed: bool = False,
    ) -> Box:
        self.symbols.add(symbol)
        stem, below, above = self._parts(symbol)
        long = len(stem.text) > 1 and stem.latex.startswith((r"\mathit", r"\textit"))
        stem = boxes.bold(stem) if bold else stem
        if symbol.accent and symbol.name not in self._given:
            stem = _accented(stem, symbol.accent, long)
        under = subscript([*filter(None, [below]), *places])
        if above:
            whole = scripted(stem, under, fused(joined(above, _COMMA)))
            stem, under = (fused(fenced(whole)) if power or transposed else whole), None
        return scripted(stem, under, power, transposed=transposed)

    def whole(self, symbol: Symbol) -> Box:
        """The whole array, which is bold unless it is a scalar."""
        return self.symbol(symbol, bold=bool(symbol.axes))

    def fresh(self, wanted: str, axes: Iterable[Span] = (), role: Role = Role.POINT) -> Symbol:
        return self.letters.symbol(wanted, axes, role)

    def set(self, letter: str) -> Box:
        """ASCII has no calligraphy to tell a set from a size."""
        script = unicodedata.lookup(f"{'MATHEMATICAL ' * (letter != 'R')}SCRIPT CAPITAL {letter}")
        usual = replace(boxes.calligraphic(letter), text=script, plain=f"{letter}set")
        return self._own(f"set_{letter}", usual)

    def bind(self, indices: Iterable[Index], scope: Scope) -> Scope:
        """The scope with letters for these indices. Each size keeps its letters to itself."""
        scope = dict(scope)
        for index in indices:
            span = index.span
            sizes = span.role or tuple(name for name, _ in span.high.parts) or "numbers"
            pool = self._pools.setdefault(sizes, [])
            count = 0
            while (look := self._index(pool, count, span.role)) in scope.values():
                count += 1
            scope[index] = look
        return scope

    def _index(self, pool: list[str], count: int, role: str) -> Box:
        wanted = [_FIRST_INDEX.get(role, "j"), *_INDICES.split()]
        free = [each for each in wanted if each not in self.letters.taken]
        if count == len(pool) and (not pool or (free and count < _MOST_PER_SIZE)):
            pool.append(self.letters.one(" ".join(wanted)))
        primes, letter = divmod(count, len(pool))
        look = self._own(f"index_{pool[letter]}", _word(pool[letter]))
        return fused(look, mark("'" * primes, 0.28 * primes))

    def place(self, value: Affine, scope: Scope) -> Box:
        terms = [
            (
                factor < 0,
                row(
                    boxes.digits(abs(factor)) if abs(factor) > 1 else (),
                    scope[name] if isinstance(name, Index) else self.symbol(Symbol(name)),
                ),
            )
            for name, factor in value.parts
        ]
        if value.constant or not terms:
            terms.append((value.constant < 0, row(boxes.digits(abs(value.constant)))))
        return fused(boxes.signed_sum(sorted(terms, key=lambda term: term[0])))

    def span(self, span: Span) -> Box:
        high = self.place(span.high, {})
        if span.low == Affine(1):
            self.first_range = self.first_range or high
            return fused(fenced(high, "["))
        ends = [self.place(span.low, {}), boxes.DOTS, high]
        return fused(fenced(joined(ends, boxes.COMMA), "{"))

    def ranges(self, indices: Sequence[Index], scope: Scope) -> list[Box]:
        """`i in [I]` and `j, k in [n]`."""
        runs: list[list[Index]] = []
        for index in indices:
            if runs and runs[-1][0].span == index.span:
                runs[-1].append(index)
            else:
                runs.append([index])
        return [
            fused(joined((scope[i] for i in run), _COMMA), boxes.IN, self.span(run[0].span))
            for run in runs
        ]

    def forall(self, indices: Sequence[Index], scope: Scope) -> Math:
        each = (row(boxes.FORALL, ranging) for ranging in self.ranges(indices, scope))
        return joined(each, boxes.Break(1, boxes.SPACE))


def given_looks(names: Mapping[str, str]) -> dict[str, Box]:
    return {str(key).removeprefix("size_"): given_name(key, latex) for key, latex in names.items()}


def _split(name: str) -> tuple[str, str] | None:
    """A letter and what goes in its script, as in `gamma1` and `d_max`."""
    found = _SUFFIXED.fullmatch(name)
    stem = GREEK_NAMES.get(found[1], found[1]) if found else ""
    is_letter = stem in GREEK or re.fullmatch("[A-Za-z]", stem)
    return (stem, found[2] or found[3]) if found and is_letter else None


def _word(name: str) -> Box:
    look = spelled_name(name)
    if re.fullmatch(r"\w+", name, re.ASCII) and look.latex.startswith(r"\textit"):
        # Unlike text italic, this has a bold face in mathematics.
        return replace(look, latex=look.latex.replace(r"\textit", r"\mathit"))
    return look


def _upright(word: str) -> Box:
    return Box(rf"\mathrm{{{word}}}", word, word, 0.58 * len(word))


def _accented(stem: Box, accent: str, long: bool) -> Box:
    command = {"hat": "widehat", "bar": "overline"}[accent] if long else accent
    sign = {"hat": "\u0302", "bar": "\u0304"}[accent] if len(stem.text) == 1 else f"_{accent}"
    return Box(rf"\{command}{{{stem.latex}}}", stem.text + sign, f"{stem.plain}_{accent}", stem.ems)
