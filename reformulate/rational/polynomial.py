"""Sparse polynomials with exact coefficients.

SymPy's polynomials store a dense exponent vector for each term, which is too slow for the
thousands of scalar symbols that a program has entry by entry.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias


class Symbol(NamedTuple):
    """One scalar entry of a named array."""

    name: str
    position: tuple[int, ...] = ()


# Sorted, with a symbol repeated as often as its power.
Monomial: TypeAlias = tuple[Symbol, ...]


class Polynomial:
    """An immutable sum of monomials. It mixes with integers and fractions, also inside arrays."""

    __slots__ = ("terms",)

    def __init__(self, terms: Mapping[Monomial, Any] | None = None) -> None:
        self.terms: dict[Monomial, Any] = {m: c for m, c in (terms or {}).items() if c}

    @staticmethod
    def of(value: Any) -> Polynomial:
        """A number or a symbol as a polynomial."""
        if isinstance(value, Polynomial):
            return value
        return Polynomial({(value,): 1} if isinstance(value, Symbol) else {(): value})

    @staticmethod
    def sum(parts: Iterable[Any]) -> Polynomial:
        """A sum in time linear in its terms, which repeated `+` is not."""
        total: dict[Monomial, Any] = {}
        for part in parts:
            for monomial, coefficient in Polynomial.of(part).terms.items():
                held = total.get(monomial)
                total[monomial] = coefficient if held is None else held + coefficient
        return Polynomial(total)

    @property
    def constant(self) -> Any:
        return self.terms.get((), Fraction(0))

    @property
    def symbols(self) -> set[Symbol]:
        return {symbol for monomial in self.terms for symbol in monomial}

    def coefficient(self, symbol: Symbol) -> Polynomial:
        """What multiplies a symbol in which the polynomial is affine."""
        return Polynomial(
            {tuple(s for s in m if s != symbol): c for m, c in self.terms.items() if symbol in m}
        )

    def substitute(self, values: Mapping[Symbol, Any]) -> Polynomial:
        """Replace symbols, all at once, by numbers or polynomials."""
        kept: dict[Monomial, Any] = {}
        parts = []
        for monomial, coefficient in self.terms.items():
            if values.keys().isdisjoint(monomial):
                kept[monomial] = coefficient
                continue
            part = Polynomial({tuple(s for s in monomial if s not in values): coefficient})
            for symbol in monomial:
                if symbol in values:
                    part = part * values[symbol]
            parts.append(part)
        return Polynomial.sum([Polynomial(kept), *parts])

    def __add__(self, other: Any) -> Polynomial:
        if hasattr(other, "shape"):
            return NotImplemented
        return Polynomial.sum((self, other))

    def __neg__(self) -> Polynomial:
        return Polynomial({m: -c for m, c in self.terms.items()})

    def __sub__(self, other: Any) -> Polynomial:
        return self + -other  # type: ignore[no-any-return]

    def __rsub__(self, other: Any) -> Polynomial:
        return -self + other  # type: ignore[no-any-return]

    def __mul__(self, other: Any) -> Polynomial:
        if hasattr(other, "shape"):
            return NotImplemented
        if type(other) is int and abs(other) == 1:  # Fractions multiply slowly.
            return self if other == 1 else -self
        if not isinstance(other, Polynomial):
            return Polynomial({m: c * other for m, c in self.terms.items()} if other else None)
        product: dict[Monomial, Any] = {}
        for left, a in self.terms.items():
            for right, b in other.terms.items():
                monomial = tuple(sorted(left + right)) if left and right else left or right
                held = product.get(monomial)
                product[monomial] = a * b if held is None else held + a * b
        return Polynomial(product)

    __radd__ = __add__
    __rmul__ = __mul__

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return self.terms == Polynomial.of(other).terms

    def __hash__(self) -> int:
        return hash(frozenset(self.terms.items()))

    def __repr__(self) -> str:
        def factor(symbol: Symbol) -> str:
            return symbol.name + (str(list(symbol.position)) if symbol.position else "")

        terms = ("*".join([str(c), *map(factor, m)]) for m, c in sorted(self.terms.items()))
        return " + ".join(terms) or "0"
