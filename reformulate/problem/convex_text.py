"""Regions and bounds on expectations as a spec writes them, for messages and for the writer.

What a reader made is read back entry for entry, so terms stay in the order in which they are held:
a reader numbers lifted coordinates as it meets them.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from reformulate.problem.convex_rows import (
    Convex,
    NotEpigraphsError,
    as_squares,
    defined_by,
    excess_of,
    holds,
    region_rows,
    sorted_out,
)
from reformulate.problem.names import number_text, sum_text
from reformulate.problem.statement import (
    AUXILIARY,
    LIFTED,
    SCENARIO,
    Cone,
    Expectations,
    NormRow,
    Region,
    triangle_order,
)
from reformulate.rational.arrays import ONE
from reformulate.rational.polynomial import Monomial, Polynomial, Symbol

# A factor that marks the terms inside an expectation. It sorts before every other symbol.
_EXPECTED = Symbol("E")


class ConvexText:
    """`names` are those of the scenario's entries. Raises `NotEpigraphsError` for other regions."""

    def __init__(self, region: Region, names: Sequence[str]) -> None:
        self._names = {Symbol(SCENARIO, (k,)): name for k, name in enumerate(names)}
        self.rows = region_rows(region)
        self.define(self.rows.pieces)

    def define(self, functions: dict[Symbol, list[Convex]]) -> None:
        for symbol, pieces in functions.items():
            texts = [self._value(p) for p in sorted(pieces, key=lambda p: bool(p.squares))]
            if pieces == [Convex(pieces[0].linear), Convex(-pieces[0].linear)]:
                self._names[symbol] = f"abs({texts[0]})"
            elif len(pieces) == 1 and pieces[0].rooted and not pieces[0].linear:
                self._names[symbol] = texts[0]
            else:
                self._names[symbol] = f"max({', '.join(texts)})"

    def at_most_zero(self, excess: Convex) -> str:
        if not excess.squares:
            return self.compared([-excess.linear], ">=")
        _require_monotone(excess.linear)
        room = -excess.linear
        weighted = any(weight != 1 for weight, _ in excess.squares)
        if excess.rooted and weighted and not room.symbols and room.constant >= 0:
            excess, room = Convex(Polynomial(), excess.squares), room * room
        curved = self._value(Convex(Polynomial(), excess.squares, excess.rooted))
        return f"{curved} <= {self._sum(room)}"

    def compared(self, rooms: Sequence[Polynomial], relation: str) -> str:
        """`rooms >= 0`, `== 0`, or `>> 0` for an upper triangle, with the numbers on the right."""
        for room in rooms:
            if relation == ">=":
                _require_monotone(-room)
            elif _is_lifted(room):
                raise NotEpigraphsError
        if relation != "==" and all(_leading(room) <= 0 for room in rooms):
            rooms, relation = [-room for room in rooms], {">=": "<=", ">>": "<<"}[relation]
        left = [self._sum(room - room.constant) for room in rooms]
        right = [number_text(-Fraction(room.constant)) for room in rooms]
        array = _matrix if relation in (">>", "<<") else _vector
        return f"{array(left)} {relation} {array(right)}"

    def _value(self, convex: Convex) -> str:
        _require_monotone(convex.linear)
        if any(_is_lifted(entry) for _, entry in convex.squares):
            raise NotEpigraphsError
        if convex.rooted:
            entries = (self._sum(e * root) for w, e in convex.squares for root in as_squares(w))
            curved = [(ONE, f"norm([{', '.join(entries)}])")]
        else:
            curved = [(weight, f"({self._sum(entry)})**2") for weight, entry in convex.squares]
        return sum_text([*curved, *self._terms(convex.linear)])

    def _sum(self, polynomial: Polynomial) -> str:
        return sum_text(self._terms(polynomial))

    def _terms(self, polynomial: Polynomial) -> Iterator[tuple[Fraction, str]]:
        if inside := polynomial.coefficient(_EXPECTED):
            sign = -ONE if _leading(inside) < 0 else ONE
            yield sign, f"E({self._sum(inside * sign)})"
        for monomial, coefficient in polynomial.terms.items():
            if monomial and _EXPECTED not in monomial:
                yield Fraction(coefficient), self._product(monomial)
        yield Fraction(polynomial.constant), ""

    def _product(self, monomial: Monomial) -> str:
        if not self._names.keys() >= set(monomial):
            raise NotEpigraphsError
        factors = [self._names[symbol] for symbol in monomial]
        return f"{factors[0]}**2" if factors == factors[:1] * 2 else " * ".join(factors)


def region_texts(region: Region, names: Sequence[str]) -> list[str]:
    text = ConvexText(region, names)
    equalities = [text.compared([row], "==") for row in region.equalities]
    return [*map(text.at_most_zero, text.rows.excesses), *equalities]


def expectation_texts(expectations: Expectations, names: Sequence[str]) -> list[str]:
    """A constraint for each bound, but for those that only define auxiliaries."""
    region = expectations.cell.region
    text, moments = ConvexText(region, names), iter(expectations.cell.moments)
    if text.rows.excesses or region.equalities:
        raise NotEpigraphsError
    bounds = [
        (bound.cone, [next(moments) * Polynomial.of(_EXPECTED) + g for g in bound.offsets])
        for bound in expectations.bounds
    ]
    rows = [_excesses(cone, entries) for cone, entries in bounds]
    text.define(sorted_out((row for each in rows for row in each), AUXILIARY).pieces)
    texts = []
    for (cone, entries), each in zip(bounds, rows, strict=True):
        own = [row for row in each if not defined_by(row, AUXILIARY)]
        if cone in (Cone.ZERO, Cone.PSD):
            texts.append(text.compared(entries, "==" if cone is Cone.ZERO else ">>"))
        elif own and cone is Cone.NONNEGATIVE:
            texts.append(text.compared([-row.linear for row in own], ">="))
        else:
            texts += map(text.at_most_zero, own)
    return texts


def _excesses(cone: Cone, entries: Sequence[Polynomial]) -> list[Convex]:
    if cone is Cone.SECOND_ORDER:
        row = NormRow(entries[0], tuple(entries[1:]), (ONE,) * len(entries[1:]))
        # Its last entry repeats its bound, whose functions may not stand in a norm.
        return [excess_of(row, LIFTED if holds(entries[-1], LIFTED) else AUXILIARY)]
    return [Convex(-entry) for entry in entries] if cone is Cone.NONNEGATIVE else []


def _is_lifted(polynomial: Polynomial) -> bool:
    return holds(polynomial, LIFTED) or holds(polynomial, AUXILIARY)


def _require_monotone(excess: Polynomial) -> None:
    """A variable that is above a function is that function only where less is better."""
    for monomial, coefficient in excess.terms.items():
        names = {symbol.name for symbol in monomial}
        if names & {LIFTED, AUXILIARY} and (coefficient < 0 or SCENARIO in names):
            raise NotEpigraphsError


def _leading(polynomial: Polynomial) -> Fraction:
    """The coefficient that decides which way round a sum reads best."""
    rank = {m: (_is_lifted(Polynomial({m: 1})), len(m)) for m in polynomial.terms if m}
    return Fraction(polynomial.terms[max(rank, key=rank.__getitem__)] if rank else 0)


def _vector(texts: Sequence[str]) -> str:
    return texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"


def _matrix(triangle: Sequence[str]) -> str:
    order = range(triangle_order(len(triangle)))
    rows = ([triangle[max(i, j) * (max(i, j) + 1) // 2 + min(i, j)] for j in order] for i in order)
    return _vector([_vector(row) for row in rows])
