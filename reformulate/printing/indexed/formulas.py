"""Indexed polynomials, entry by entry or in whole vectors and matrices."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from reformulate.algebra.indexed.calculus import needed_guards
from reformulate.algebra.indexed.indices import Affine, Guard, Index
from reformulate.algebra.indexed.matrices import Compound, Link, Product, products
from reformulate.algebra.indexed.polynomial import (
    Call,
    Entries,
    Entry,
    Factor,
    Order,
    Poly,
    Powers,
    Role,
    Term,
    add,
    call,
    total,
)
from reformulate.printing import boxes
from reformulate.printing.boxes import Box, Break, Math, fenced, fused, joined, row, scripted
from reformulate.printing.indexed.names import Names, Scope

LAW = Box(r"\mathbb{P}", "\N{DOUBLE-STRUCK CAPITAL P}", "Pr", 0.62)
EXPECTED = scripted(Box(r"\mathbb{E}", "\N{MATHEMATICAL DOUBLE-STRUCK CAPITAL E}", "E", 0.67), LAW)
ONES = Box(r"\mathbf{1}", "\N{MATHEMATICAL BOLD DIGIT ONE}", "ones", 0.58)
INFINITY = Box(r"\infty", "∞", "inf", 1)
_MOST_DECIMALS = 8


def large(name: str) -> Box:
    """`max`, `sup` and the like."""
    return Box("\\" + name, name, name, 0.62 * len(name))


def indicator(condition: Box) -> Box:
    box = scripted(ONES, fused(fenced(condition, "{")))
    return replace(box, text=f"[{condition.text}]", plain=f"[{condition.plain}]")


def number(value: Fraction, *, half: bool = True) -> Box:
    """As a decimal if that is short, but for a `half`."""
    size, sign = abs(value), [boxes.NEGATIVE] * (value < 0)
    if size.denominator == 1:
        return fused(*sign, boxes.digits(size.numerator))
    if not (half and size == Fraction(1, 2)) and 10**_MOST_DECIMALS % size.denominator == 0:
        whole, decimals = divmod(int(size * 10**_MOST_DECIMALS), 10**_MOST_DECIMALS)
        return fused(*sign, boxes.digits(f"{whole}.{decimals:0{_MOST_DECIMALS}}".rstrip("0")))
    top, bottom = map(boxes.digits, size.as_integer_ratio())
    return fused(*sign, boxes.fraction(top, bottom, small=True))


def side_by_side(factors: Sequence[Math]) -> Math:
    """Letters stand side by side in a product, but words need a space."""
    wordy = any(r"it{" in fused(factor).latex for factor in factors)
    return joined(map(boxes.nested, factors), Break(7, boxes.THIN if wordy else boxes.BESIDE))


def _order(factor: tuple[Factor, int]) -> tuple[Role, bool]:
    role = max((symbol.role for symbol in factor[0].symbols), default=Role.SIZE)
    return role, isinstance(factor[0], Call) and role > Role.DATA


@dataclass
class Formulas:
    """`conventions` gathers those that the formulas rely on, for the text to explain."""

    names: Names
    conventions: set[str] = field(default_factory=set)

    def __call__(self, poly: Poly, scope: Scope) -> Math:
        terms = ((term.coefficient < 0, self._term(term, scope)) for term in poly.terms)
        return boxes.signed_sum(terms) or row(boxes.ZERO)

    def _term(self, whole: Term, scope: Scope) -> Math:
        """Each factor stands right after the last sum that it depends on."""
        term = needed_guards(whole)
        self.conventions.update(["range"] * (term.guards != whole.guards))
        sums = sorted(term.sums, key=lambda index: index.span.role != "sample")
        scope = self.names.bind(sums, scope)

        def level(indices: Iterable[Index]) -> int:
            return max((sums.index(index) + 1 for index in indices if index in sums), default=0)

        is_moment = any(symbol.role == Role.MOMENT for symbol in term.symbols)
        inside = [f for f in term.factors if is_moment and _order(f)[0] >= Role.POINT]
        parts, pending = list[Math](), list[Index]()
        for depth in range(len(sums) + 1):
            own = [f for f in term.factors if f not in inside and level(f[0].free) == depth]
            size = abs(term.coefficient) if depth == 0 else Fraction(1)
            factors = self._factors(size, tuple(own), scope)
            factors += [
                self._guard(g, scope) for g in term.guards if level(g.value.indices) == depth
            ]
            if inside and depth == len(sums):
                factors.append(self._moment(inside, scope))
            pending += sums[depth - 1 : depth] if depth else []
            if factors or depth == len(sums):
                signs = map(boxes.summation, self.names.ranges(pending, scope))
                parts.append(row(*signs, side_by_side(factors) or boxes.ONE))
                pending = []
        return joined(parts, Break(8, boxes.BESIDE))

    def _factors(self, size: Fraction, powers: Powers, scope: Scope) -> list[Math]:
        ordered = sorted(powers, key=_order)
        below = [self._bare(factor, -power, scope) for factor, power in ordered if power < 0]
        above = [each for each in ordered if each[1] > 0]
        if not below:
            return [row(number(size))] * (size != 1) + [self._factor(*f, scope) for f in above]
        top = [
            each for each in above if isinstance(each[0], Entry) and _order(each)[0] <= Role.DATA
        ]
        top *= any(_order(each)[0] > Role.SIZE for each in ordered if each[1] < 0)
        tops, bottoms = ([row(boxes.digits(n))] * (n != 1) for n in size.as_integer_ratio())
        tops += [self._factor(*each, scope) for each in top]
        if bottoms or len(below) > 1:
            below = [self._factor(factor, -power, scope) for factor, power in ordered if power < 0]
        sides = fused(side_by_side(tops) or boxes.ONE), fused(side_by_side(bottoms + below))
        rest = [self._factor(*each, scope) for each in above if each not in top]
        quotient = boxes.fraction(*sides, small=False)
        if any(isinstance(factor, Entry) for factor, n in above if (factor, n) not in top):
            # In a line of text, 1/a x could be read as 1/(a x).
            quotient = replace(quotient, text=f"({quotient.text})", plain=f"({quotient.plain})")
        return [row(quotient), *rest]

    def _bare(self, factor: Factor, power: int, scope: Scope) -> Math:
        """A denominator needs no brackets."""
        is_sum = isinstance(factor, Call) and factor.function == "bracket" and power == 1
        return (
            self(factor.inside, scope)
            if isinstance(factor, Call) and is_sum
            else self._factor(factor, power, scope)
        )

    def _moment(self, factors: list[tuple[Factor, int]], scope: Scope) -> Math:
        *points, (functional, _) = sorted(factors, key=_order)
        inside = Poly((Term(Fraction(1), tuple(points)),))
        match points:
            case [(Call("bracket") as alone, 1)]:
                inside = alone.inside
        return row(self._factor(functional, 1, scope), fenced(self(inside, scope), "[", big=True))

    def _guard(self, guard: Guard, scope: Scope) -> Math:
        self.conventions.add("indicator")
        parts = guard.value.parts
        left = Affine(
            0, tuple(part for part in parts if isinstance(part[0], Index))[:1] or parts[:1]
        )
        flipped = bool(left.parts) and left.parts[0][1] < 0
        sides = [
            self.names.place(side * (-1 if flipped else 1), scope)
            for side in (left, left - guard.value)
        ]
        sense = boxes.SENSES["==" if guard.is_equality else "<=" if flipped else ">="]
        return row(indicator(fused(sides[0], sense, sides[1])))

    def entry(self, entry: Entry, scope: Scope, **looks: Box | bool | None) -> Box:
        places = [self.names.place(place, scope) for place in entry.places]
        bold = len(places) < len(entry.symbol.axes)
        self.conventions.update(["bold"] * (bold and bool(places)))
        return self.names.symbol(entry.symbol, places, bold=bold, **looks)  # type: ignore[arg-type]

    def _factor(self, factor: Factor, power: int, scope: Scope) -> Math:
        exponent = boxes.digits(power) if power > 1 else None
        if isinstance(factor, Entry):
            return row(self.entry(factor, scope, power=exponent))
        math = self._call(factor, scope)
        if exponent and factor.function not in ("bracket", "abs", "E"):
            math = fenced(math, big=True)
        return boxes.with_scripts(math, None, exponent)

    def _call(self, factor: Call, scope: Scope) -> Math:
        if factor.function == "norm":
            return self.norm(factor.arguments, scope, factor.order)
        if factor.function in ("max", "min"):
            sign = large(factor.function)
            listed = [self._extreme(sign, each, scope) for each in factor.arguments]
            if len(listed) == 1 and factor.arguments[0].over:
                return listed[0]
            return row(sign, fenced(boxes.listed(listed), "{"))
        inside = self(factor.inside, scope)
        tall = any(
            isinstance(item, Box) and item.text[-1:] in "()" and item.text for item in inside
        )
        if factor.function == "E":
            return row(EXPECTED, fenced(inside, "[", big=tall))
        math = fenced(inside, "abs" if factor.function == "abs" else "(", big=tall)
        if factor.function == "pos":
            self.conventions.add("pos")
            return boxes.with_scripts(math, None, boxes.mark("+", 0.78))
        return math

    def _extreme(self, sign: Box, entries: Entries, scope: Scope) -> Math:
        scope = self.names.bind(entries.over, scope)
        value = self(entries.value, scope)
        if not entries.over:
            return value
        ranges = fused(joined(self.names.ranges(entries.over, scope), boxes.COMMA, boxes.THIN))
        return row(boxes.under(sign, ranges), fenced(value, "{"))

    def norm(self, entries: Sequence[Entries], scope: Scope, order: Order) -> Math:
        """Of vectors if they can be written, and else entry by entry."""
        entries = [
            Entries(over, -v if all(t.coefficient < 0 for t in v.terms) else v)
            for over, v in entries
        ]
        vectors = [products(value, over, ()) for over, value in entries]
        if None in vectors and order != 2:
            sizes = [Entries(over, call("abs", value)) for over, value in entries]
            whole = add(total(v, over) for over, v in sizes) if order == 1 else call("max", *sizes)
            return self(whole, scope)
        if None in vectors:
            squares = add(total(value**2, over) for over, value in entries)
            return boxes.with_scripts(
                fenced(self(squares, scope), big=True), None, boxes.mark("1/2", 1.5)
            )
        parts = [
            self.block(vector or [], scope, is_scalar=not over)
            for vector, (over, _) in zip(vectors, entries, strict=True)
        ]
        inside = parts[0] if len(parts) == 1 else fenced(boxes.listed(parts), big=True)
        below = INFINITY if order == "inf" else boxes.digits(order)
        return boxes.with_scripts(fenced(inside, "|"), below)

    def inner(self, poly: Poly, scope: Scope) -> Math:
        """A scalar in inner products, if it can be written so."""
        summands = products(poly, (), ())
        return (
            self(poly, scope) if summands is None else self.block(summands, scope, is_scalar=True)
        )

    def block(
        self,
        summands: Sequence[Product],
        scope: Scope,
        *,
        is_scalar: bool = False,
        transposed: bool = False,
    ) -> Math:
        """A factor of a half that all the summands have comes first."""
        if not summands:
            return row(boxes.ZERO if is_scalar else boxes.BOLD_ZERO)
        halves = len(summands) > 1 and all(each.coefficient.denominator == 2 for each in summands)
        scaled = [replace(each, coefficient=each.coefficient * (1 + halves)) for each in summands]
        terms = ((each.coefficient < 0, self._product(each, scope, is_scalar)) for each in scaled)
        math = boxes.signed_sum(sorted(terms, key=lambda term: term[0]))
        if halves or transposed:
            math = boxes.with_scripts(fenced(math), transposed=transposed)
        return row(number(Fraction(1, 2)), boxes.BESIDE, math) if halves else math

    def _product(self, product: Product, scope: Scope, is_scalar: bool) -> Math:
        if product.sums:
            scope = self.names.bind(product.sums, scope)
            signs = map(boxes.summation, self.names.ranges(product.sums, scope))
            return row(*signs, self._product(replace(product, sums=()), scope, is_scalar))
        factors = self._factors(abs(product.coefficient), product.scalars, scope)
        for first, *others in product.inner:
            if others == [first._replace(kind="column")] and first.entry:
                factors.append(boxes.norm(self._link(others[0], scope), squared=True))
                continue
            links = side_by_side([self._link(link, scope) for link in (first, *others)])
            factors.append(
                fenced(links) if product.chain or len(product.inner) > 1 or not is_scalar else links
            )
        factors += [self._link(link, scope) for link in product.chain]
        if not product.chain and not is_scalar:
            self.conventions.add("identity")
            factors.append(row(boxes.IDENTITY))
        return side_by_side(factors) or row(boxes.ONE)

    def _link(self, link: Link, scope: Scope) -> Math:
        transposed = link.kind in ("row", "transposed")
        if link.entry is None:
            self.conventions.add("ones")
            return row(scripted(ONES, transposed=transposed))
        if isinstance(link.entry, Compound):
            inside, is_mean = self.block(link.entry.summands, scope), link.entry.function == "E"
            math = row(EXPECTED, fenced(inside, "[", big=True)) if is_mean else fenced(inside)
            if link.kind == "diagonal":
                return row(boxes.operator("diag"), fenced(math) if is_mean else math)
            return boxes.with_scripts(math, transposed=transposed)
        is_symmetric = link.kind == "transposed" and link.entry.symbol.symmetric
        name = self.entry(link.entry, scope, transposed=transposed and not is_symmetric)
        return row(fused(boxes.operator("diag"), fenced(name)) if link.kind == "diagonal" else name)
