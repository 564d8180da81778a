"""Constraints on the uncertainty as polynomials, and the rules by which they are convex.

Besides the scenario's symbols, a polynomial here has one for each distinct maximum or 2-norm, and
one for the expectation of each monomial. `lifting.py` replaces those.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from reformulate.errors import InputError
from reformulate.problem.convex_rows import paraboloid
from reformulate.problem.statement import SCENARIO, NormRow
from reformulate.rational.arrays import ONE
from reformulate.rational.polynomial import Monomial, Polynomial, Symbol
from reformulate.spec.terms import Atom, Length, Maximum, Mean, Terms, exact_root

FUNCTION, MEAN = "function", "mean"

_SMALLER_SIDE = (
    "use max, abs, pos, neg and norms only on the smaller side of <=, with positive factors, and "
    "min only on the greater side"
)


class Function(NamedTuple):
    """The maximum of convex `pieces`, or the 2-norm of affine ones."""

    pieces: tuple[Polynomial, ...]
    is_norm: bool
    label: str

    @property
    def is_absolute_value(self) -> bool:
        return not self.is_norm and len(self.pieces) == 2 and not Polynomial.sum(self.pieces)

    @property
    def is_nonnegative(self) -> bool:
        return self.is_norm or any(
            -piece in self.pieces or (not piece.symbols and piece.constant >= 0)
            for piece in self.pieces
        )


@dataclass
class Rows:
    """The `inequalities` are at least 0, and the `equalities` are 0."""

    inequalities: list[Polynomial] = field(default_factory=list)
    equalities: list[Polynomial] = field(default_factory=list)
    norms: list[NormRow] = field(default_factory=list)


def variable(name: str, index: int) -> Polynomial:
    return Polynomial({(Symbol(name, (index,)),): ONE})


def degree(polynomial: Polynomial) -> int:
    return max(map(len, polynomial.terms), default=0)


class ConvexRules:
    """Reads the constraints of one table. `admit` raises for a variable that is not its own."""

    def __init__(self, admit: Callable[[Atom], None], place: str) -> None:
        self._admit, self._place = admit, place
        self.functions: dict[Symbol, Function] = {}
        self.means: dict[Symbol, Monomial] = {}
        self._symbols: dict[Hashable, Symbol] = {}
        self._seen: dict[Atom, Polynomial] = {}
        self._random: dict[Symbol, str] = {}

    def polynomial(self, entry: Terms) -> Polynomial:
        parts = []
        for atoms, coefficient in entry.items():
            if not isinstance(coefficient, Fraction):
                names = sorted({s.name.partition("[")[0] for s in coefficient.free_symbols})
                raise self.refusal(
                    f"{', '.join(names)} cannot be left symbolic in this constraint",
                    "write a number, or give the symbol a value with --set",
                )
            factors = [self._atom(atom) for atom in atoms] or [Polynomial.of(ONE)]
            parts.append((self._product(*factors) if atoms[1:] else factors[0]) * coefficient)
        result = Polynomial.sum(parts)
        if degree(result) > 2:
            raise self.refusal(
                f"the constraint has degree {degree(result)}", "keep to degree 2 at most"
            )
        return result

    def random_labels(self, polynomial: Polynomial) -> list[str]:
        """Of what depends on the scenario, outside any expectation."""
        return [self._random[s] for s in sorted(polynomial.symbols) if s in self._random]

    def holds_mean(self, polynomial: Polynomial) -> bool:
        return not polynomial.symbols <= self._random.keys()

    def require_affine(self, polynomial: Polynomial, where: str, remedy: str) -> None:
        for symbol in polynomial.symbols:
            if label := self._convex_label(symbol):
                raise self.refusal(f"{label} stands in {where}, which is not convex", remedy)
        if degree(polynomial) > 1:
            raise self.refusal(f"a product stands in {where}, which is not convex", remedy)

    def add_rows(self, excess: Polynomial, rows: Rows) -> None:
        """`excess <= 0`. A maximum or a norm that stands alone needs no variable of its own."""
        squares, rest = self.convex_parts(excess)
        functions = [symbol for symbol in rest.symbols if symbol in self.functions]
        if squares and rest.symbols:
            rows.norms.append(paraboloid(squares, -rest))
        elif squares:
            self._add_ellipsoid(squares, -rest.constant, rows)
        elif len(functions) != 1:
            rows.inequalities.append(-rest)
        else:
            function, weight = self.functions[functions[0]], rest.terms[(functions[0],)]
            room = rest.substitute({functions[0]: 0}) * (-1 / weight)
            if not function.is_norm:
                for piece in function.pieces:
                    self.add_rows(piece - room, rows)
            elif room.symbols or room.constant > 0:
                rows.norms.append(NormRow(room, function.pieces, (ONE,) * len(function.pieces)))
            else:
                self._add_ellipsoid(dict.fromkeys(function.pieces, ONE), room.constant, rows)

    def convex_parts(self, polynomial: Polynomial) -> tuple[dict[Polynomial, Fraction], Polynomial]:
        """Squares of affine entries with their weights, and the rest, which has no product."""
        for monomial, coefficient in polynomial.terms.items():
            for label in filter(None, map(self._convex_label, monomial)):
                if len(monomial) > 1:
                    cause = f"{label} stands in a product, which is not known to be convex"
                    raise self.refusal(cause, "multiply it by positive numbers only")
                if coefficient < 0:
                    raise self.refusal(f"the use of {label} is not convex", _SMALLER_SIDE)
        if degree(polynomial) < 2:
            return {}, polynomial
        squares, rest = {}, self._without_unit(polynomial)
        squared = {symbol for monomial in rest.terms if len(monomial) == 2 for symbol in monomial}
        # Completing one square after another is the LDL factorisation, kept sparse.
        for symbol in sorted(squared, key=lambda symbol: self.means.get(symbol, (symbol,))):
            weight = rest.terms.get((symbol, symbol), 0)
            if weight > 0:
                others = (rest - Polynomial({(symbol, symbol): weight})).coefficient(symbol)
                entry = Polynomial({(symbol,): ONE}) + others * (1 / (2 * weight))
                squares[entry], rest = weight, rest - entry * entry * weight
        if degree(rest) == 2:
            raise self.refusal(
                "the quadratic on the smaller side is not convex",
                "put a sum of squares on the smaller side of <=; for a bound on a variance, give "
                "the mean: E(d) == mu and E((d - mu)**2) <= s"
                if squared & self.means.keys()
                else "put a sum of squares on the smaller side of <=, or write norm(v) <= bound",
            )
        return squares, rest

    def refusal(self, cause: str, remedy: str) -> InputError:
        return InputError(self._place, cause, remedy)

    def _add_ellipsoid(
        self, squares: dict[Polynomial, Fraction], room: Fraction, rows: Rows
    ) -> None:
        """`sum of weight * entry^2 <= room`, with no root taken that is not a fraction."""
        entries, weights = tuple(squares), tuple(squares.values())
        if room < 0:
            cause = "the set is empty: a norm or a sum of squares is bounded by a negative number"
            raise self.refusal(cause, "raise the bound")
        if room == 0:
            rows.equalities += entries
        elif len(entries) == 1 and (reach := exact_root(room / weights[0])):
            rows.inequalities += [reach - entries[0], reach + entries[0]]
        else:
            radius = exact_root(room) or ONE
            scaled = tuple(weight * radius**2 / room for weight in weights)
            rows.norms.append(NormRow(Polynomial.of(radius), entries, scaled))

    def _atom(self, atom: Atom) -> Polynomial:
        if atom not in self._seen:
            if isinstance(atom, Mean):
                self._seen[atom] = self._expected(self.polynomial(atom.of))
            elif isinstance(atom, Maximum):
                self._seen[atom] = self._function(atom)
            else:
                self._admit(atom)
                self._seen[atom] = variable(SCENARIO, atom.index)
                self._random[Symbol(SCENARIO, (atom.index,))] = atom.label
        return self._seen[atom]

    def _function(self, atom: Maximum) -> Polynomial:
        pieces, is_norm = tuple(map(self.polynomial, atom.pieces)), isinstance(atom, Length)
        if is_norm:
            for piece in pieces:
                self.require_affine(piece, "a 2-norm", "give the norm affine entries")
        else:
            pieces = tuple(sorted(dict.fromkeys(pieces), key=lambda piece: degree(piece) > 1))
            for piece in pieces:
                self.convex_parts(piece)
            if not any(piece.symbols for piece in pieces):
                return Polynomial.of(max(piece.constant for piece in pieces))
            if len(pieces) == 1:
                return pieces[0]
        key = pieces if is_norm else frozenset(pieces)
        symbol = self._symbols.setdefault((FUNCTION, key), Symbol(FUNCTION, (len(self._symbols),)))
        self.functions.setdefault(symbol, Function(pieces, is_norm, atom.label))
        if labels := [label for piece in pieces for label in self.random_labels(piece)]:
            self._random[symbol] = labels[0]
            if any(map(self.holds_mean, pieces)):
                raise self.refusal(
                    f"{atom.label} mixes the scenario with an expectation, which is not convex",
                    "give the mean, and centre on it: E(d) == mu and E(abs(d - mu)) <= m",
                )
        return Polynomial({(symbol,): ONE})

    def _product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        """The square of a norm or of an absolute value is a polynomial."""
        product = self._without_unit(left) * self._without_unit(right)
        parts = []
        for monomial, coefficient in product.terms.items():
            part = Polynomial({monomial: ONE})
            function = self.functions.get(monomial[0]) if monomial else None
            if function and monomial == monomial[:1] * 2:
                if function.is_norm:
                    part = Polynomial.sum(self._product(p, p) for p in function.pieces)
                elif function.is_absolute_value:
                    part = self._product(function.pieces[0], function.pieces[0])
            parts.append(part * coefficient)
        return Polynomial.sum(parts)

    def _expected(self, polynomial: Polynomial) -> Polynomial:
        """A constant inside stays there, as the expectation of 1, so that centring is kept."""
        parts = []
        for monomial, coefficient in polynomial.terms.items():
            random = tuple(symbol for symbol in monomial if symbol in self._random)
            certain = Polynomial({tuple(s for s in monomial if s not in random): coefficient})
            if random or not monomial:
                self._require_monotone(random)
                fresh = Symbol(MEAN, (len(self._symbols),))
                symbol = self._symbols.setdefault((MEAN, random), fresh)
                self.means[symbol] = random
                certain = self._without_unit(certain) * Polynomial.of(symbol)
            parts.append(certain)
        return Polynomial.sum(parts)

    def _require_monotone(self, monomial: Monomial) -> None:
        """A variable above a function can stand for it only in a product that grows with it."""
        functions = [self.functions[symbol] for symbol in monomial if symbol in self.functions]
        if functions and len(monomial) == 2 and sum(f.is_nonnegative for f in functions) < 2:
            raise self.refusal(
                f"{functions[0].label} stands in a product whose factors can be negative",
                "multiply abs, pos, neg and norms by numbers or by each other only",
            )

    def _without_unit(self, polynomial: Polynomial) -> Polynomial:
        unit = self._symbols.get((MEAN, ()))
        return polynomial if unit is None else polynomial.substitute({unit: ONE})

    def _convex_label(self, symbol: Symbol) -> str | None:
        """Of the function that a symbol stands for, or whose expectation it is."""
        inside = self.means.get(symbol, (symbol,))
        return next((self.functions[s].label for s in inside if s in self.functions), None)
