"""From maxima, absolute values and norms in convex use, to new variables and rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from reformulate.algebra.indexed.arrays import refusal
from reformulate.algebra.indexed.calculus import calls, expanded, gains_first, rebuilt, unbracketed
from reformulate.algebra.indexed.indices import Affine, Index, Span, indices_over
from reformulate.algebra.indexed.polynomial import (
    ZERO,
    Call,
    Entries,
    Factor,
    Poly,
    Role,
    Term,
    add,
    call,
    indicator,
    product,
    total,
)
from reformulate.algebra.indexed.program import (
    FLIPPED,
    Comparison,
    Constraint,
    NormBound,
    Sense,
    Variable,
    with_signs,
)
from reformulate.algebra.indexed.setting import Setting

_NOT_CONVEX = (
    "put max, abs, pos and norms where less is better, min where more is, and none in an equality"
)


def _is_piecewise(factor: Factor) -> bool:
    return (
        isinstance(factor, Call)
        and factor.function not in ("bracket", "E")
        and any(symbol.role > Role.DATA for symbol in factor.symbols)
    )


def has_piecewise(poly: Poly) -> bool:
    """Whether a function of variables stands in it, other than inside an expectation."""
    return any(
        _is_piecewise(factor)
        or (isinstance(factor, Call) and factor.function != "E" and has_piecewise(factor.inside))
        for term in poly.terms
        for factor, _ in term.factors
    )


def ordered(indices: frozenset[Index]) -> tuple[Index, ...]:
    return tuple(sorted(indices, key=lambda index: index.serial))


@dataclass
class Epigraphs:
    """Gathers the new variables and rows. A row may depend on the indices that are `given`."""

    setting: Setting
    role: Role
    wanted: str
    given: tuple[Index, ...] = ()
    variables: list[Variable] = field(default_factory=list)
    rows: list[Constraint] = field(default_factory=list)

    def cost(self, poly: Poly) -> Poly:
        """A formula that is at least this one, and can be made equal to it."""
        return add(map(self._lifted, self._opened(poly).terms))

    def _opened(self, poly: Poly) -> Poly:
        """Multiplied out, but the square of a sum that is never negative is lifted whole."""

        def whole(factor: Factor, power: int) -> Poly | None:
            if not isinstance(factor, Call) or factor.function != "bracket":
                return None
            if power == 2 and has_piecewise(factor.inside):
                signed = self.setting.signs.nonnegative(factor.inside)
                return call("pos", factor.inside) ** 2 if signed else None
            return self._opened(factor.inside) ** power if has_piecewise(factor.inside) else None

        return expanded(rebuilt(poly, whole), has_piecewise)

    def constraint(self, row: Constraint) -> None:
        if not any(map(has_piecewise, row.polys)):
            self.rows.append(row)
            return
        if not isinstance(row, Comparison) or row.sense == "==":
            raise refusal("this use of a maximum or a norm is not convex", _NOT_CONVEX)
        excess = self._opened(-row.residual)
        piecewise = [each for each in excess if has_piecewise(each)]
        match piecewise[0].terms if len(piecewise) == 1 else ():
            case [Term(number, [(Call() as alone, 1)], (), ())] if (number < 0) == _is_min(alone):
                self._bound(alone, (piecewise[0] - excess) * (1 / number), row.forall)
            case _:
                place = len(self.rows)
                lifted = self.cost(excess)
                left = Poly(tuple(term for term in lifted.terms if term.coefficient > 0))
                self.rows.insert(place, Comparison(left, "<=", left - lifted, row.forall))

    def result(self) -> tuple[tuple[Variable, ...], tuple[Constraint, ...]]:
        return with_signs(self.variables, self.rows, [1])

    def _lifted(self, term: Term) -> Poly:
        places = [n for n, (factor, _) in enumerate(term.factors) if _is_piecewise(factor)]
        if not places:
            return Poly((term,))
        function, power = term.factors[places[0]]
        assert isinstance(function, Call)
        rising = power == 1 or (power == 2 and self.setting.signs.nonnegative(_of(function)))
        if len(places) > 1 or not rising:
            raise refusal("a product of maxima or norms is not convex", _NOT_CONVEX)
        weight = term.without(places[0])
        require_nonnegative(-weight if _is_min(function) else weight, self.setting)
        guards = [guard for guard in term.guards if function.free.issuperset(guard.value.indices)]
        own = ordered(function.free.difference(self.given))
        symbol = self.setting.letters.symbol(
            self.wanted, (Span(i.span.length) for i in own), self.role
        )
        self.variables.append(Variable(symbol))
        # Where the term is absent, the entries that it names may not exist.
        masked = (Entries(over, value * indicator(*guards)) for over, value in function.arguments)
        at = indices_over(symbol.axes)
        shift = {old: old.span.low + new - 1 for old, new in zip(own, at, strict=True)}
        self._bound(replace(function, arguments=tuple(masked)).at(shift), symbol(*at), at)
        entry = symbol(*(Affine.of(index) - index.span.low + 1 for index in own))
        return total(weight * entry**power, term.sums)

    def _bound(self, function: Call, bound: Poly, forall: tuple[Index, ...]) -> None:
        """The function is at most the bound; a minimum is at least that."""
        if function.function == "norm":
            if any(has_piecewise(value) for _, value in function.arguments):
                remedy = "give the maximum a variable of its own, or bound the sum of its squares"
                raise refusal("a maximum stands in a 2-norm", remedy)
            self.rows.append(NormBound(function.arguments, bound, forall, None, function.order))
            return
        sense: Sense = "<=" if _is_min(function) else ">="
        is_data = all(symbol.role <= Role.DATA for symbol in bound.symbols)
        for over, piece in _pieces(function):
            row = Comparison(bound, sense, gains_first(unbracketed(piece)), forall + over)
            turned = Comparison(row.right, FLIPPED[sense], bound, row.forall)
            self.constraint(turned if is_data else row)


def _of(function: Call) -> Poly:
    return product(1, [(function, 1)])


def _is_min(function: Call) -> bool:
    return function.function == "min"


def _pieces(function: Call) -> Iterator[Entries]:
    yield from function.arguments
    if function.function in ("abs", "pos"):
        yield Entries((), -function.inside if function.function == "abs" else ZERO)


def require_nonnegative(weight: Poly, setting: Setting) -> None:
    """A sign that is neither proved nor refuted becomes a condition on the data."""
    signs = setting.signs
    if signs.nonnegative(weight):
        return
    (term,) = weight.terms
    unknown = [each for each in term.factors if not signs.nonnegative(product(1, [each]))]
    rest = unbracketed(product(1 if term.coefficient > 0 else -1, unknown, term.guards))
    held = any(symbol.role == Role.DECISION for symbol in rest.symbols) or any(
        each.function == "E" for each in calls(rest)
    )
    if held or signs.numbers(rest) is not None or signs.nonnegative(-rest):
        raise refusal("this use of a maximum, a norm or a square is not convex", _NOT_CONVEX)
    setting.conditions.append(Comparison(rest, ">=", ZERO, ordered(rest.free)))
