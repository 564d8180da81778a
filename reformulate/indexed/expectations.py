"""From constraints on expectations, to bounds that are linear in them and lie in cones."""

from __future__ import annotations

from reformulate.algebra.indexed.arrays import refusal
from reformulate.algebra.indexed.calculus import calls, degree, expanded, rebuilt, unbracketed
from reformulate.algebra.indexed.epigraphs import (
    Epigraphs,
    has_piecewise,
    ordered,
    require_nonnegative,
)
from reformulate.algebra.indexed.indices import Index, spans_of
from reformulate.algebra.indexed.polynomial import (
    ONE,
    ZERO,
    Factor,
    Poly,
    Role,
    Symbol,
    Term,
    add,
    product,
    total,
)
from reformulate.algebra.indexed.program import (
    Comparison,
    Constraint,
    IndexedProgram,
    Matrix,
    Variable,
)
from reformulate.indexed.model import IndexedModel, ModelReader

_SQUARES = "write a sum of squares of expectations, or v @ P @ v for one vector v of them"


def has_mean(poly: Poly) -> bool:
    return any(each.function == "E" for each in calls(poly))


def _is_mean(factor: Factor) -> bool:
    return has_mean(product(1, [(factor, 1)]))


def conic_bounds(model: IndexedModel, reader: ModelReader) -> IndexedProgram:
    """The set's bounds, with convex functions of expectations lifted to cones."""
    stated, setting, at = model.ambiguity, reader.setting, reader.at
    lifted = Epigraphs(setting, Role.DECISION, "g h z", variables=list(stated.auxiliaries))
    lifted.rows += stated.bounds
    for row in stated.constraints:
        with at(row):
            start = len(lifted.rows)
            lifted.constraint(row)
            lifted.rows[start:] = [
                new for old in lifted.rows[start:] for new in _schur(old, lifted)
            ]
            for each in lifted.rows[start:]:
                _check_moments(each, model.scenario)
    return IndexedProgram("maximize", ZERO, tuple(lifted.variables), tuple(lifted.rows))


def _check_moments(row: Constraint, scenario: list[Symbol]) -> None:
    for poly in row.polys:
        insides = [each.inside for each in calls(poly) if each.function == "E"]
        outside = rebuilt(
            expanded(poly), lambda f, _: ONE if getattr(f, "function", "") == "E" else None
        )
        if not outside.symbols.isdisjoint(scenario) or any(map(has_mean, insides)):
            remedy = "write E(...) around it, and give the mean a name as a parameter"
            raise refusal("uncertainty stands outside an expectation, or E inside another", remedy)
        if any(degree(expanded(inside), scenario) > 2 for inside in insides):
            raise refusal("an expectation has a degree above 2", "bound a tail: E(pos(d - a)**2)")
        one_sided = isinstance(row, Comparison) and row.sense != "=="
        if not one_sided and any(map(has_piecewise, insides)):
            raise refusal(
                "the mean of a maximum or a norm is not bounded above", "write E(...) <= m"
            )
        if any(sum(p for f, p in t.factors if _is_mean(f)) > 1 for t in expanded(poly).terms):
            raise refusal("this product of expectations is not convex", _SQUARES)


def _schur(row: Constraint, lifted: Epigraphs) -> list[Constraint]:
    """From `v'P v <= b` in expectations `v`, to `<P, X> <= b` with `X` above `v v'`."""
    if not isinstance(row, Comparison) or row.sense == "==":
        return [row]
    setting, cones = lifted.setting, list[Constraint]()

    def linear(term: Term) -> Poly:
        means = [f for f, power in term.factors if _is_mean(f) for _ in range(power)]
        if len(means) != 2:
            return Poly((term,))
        first, second = (unbracketed(product(1, [(f, 1)])) for f in means)
        weight = product(
            term.coefficient, [e for e in term.factors if e[0] not in means], term.guards
        )
        shared = ordered(first.free & second.free)
        left, right = (ordered(each.free.difference(shared)) for each in (first, second))
        if spans_of(left) != spans_of(right) or len(left) > 1:
            raise refusal("this product of expectations is not convex", _SQUARES)
        if first.at(dict(zip(left, right, strict=True))) != second or not {*left, *right} <= {
            *term.sums
        }:
            raise refusal("this product of expectations is not convex", _SQUARES)
        axes = spans_of(shared + left + right)
        X = setting.letters.symbol(
            "X V U" if left else "g h z", axes, Role.DECISION, symmetric=bool(left)
        )
        lifted.variables.append(Variable(X))

        def entry(r: int, c: int, j: tuple[Index, ...], k: tuple[Index, ...]) -> Poly:
            return (X(*shared, *j, *k), first.at(dict(zip(left, j, strict=False))), ONE)[r + c]

        cones.append(Matrix.of([spans_of(left), ()], entry, shared))
        if left:
            at = lambda _r, _c, j, k: weight.at({left[0]: j[0], right[0]: k[0]})  # noqa: E731
            setting.conditions.append(
                Matrix.of([spans_of(left)], at, ordered(weight.free - {*left, *right}))
            )
        else:
            require_nonnegative(weight, setting)
        return total(weight * X(*shared, *left, *right), term.sums)

    def is_square(poly: Poly) -> bool:
        return any(sum(p for f, p in t.factors if _is_mean(f)) > 1 for t in expanded(poly).terms)

    excess = add(map(linear, expanded(-row.residual, is_square).terms))
    return [Comparison(excess, "<=", ZERO, row.forall), *cones] if cones else [row]
