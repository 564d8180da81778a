"""Risk measures, each as `min over theta of theta + scale * E[the largest piece]`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from reformulate.algebra.indexed.arrays import Array
from reformulate.algebra.indexed.calculus import multiplied, weighted
from reformulate.algebra.indexed.indices import Affine, Index, Span, indices_over
from reformulate.algebra.indexed.polynomial import ONE, ZERO, Entries, Poly, Role, Symbol, call
from reformulate.algebra.indexed.program import Comparison, Definition, Variable
from reformulate.indexed.tables import Table


@dataclass(frozen=True)
class Risk:
    """With a `piece`, the disutility is the largest of `slope * (loss - threshold) + intercept`."""

    kind: str = "expectation"
    threshold: Symbol | None = None
    level: Poly = ONE
    weight: Poly = ONE
    piece: Index | None = None
    slope: Poly = ONE
    intercept: Poly = ZERO
    steepest: Poly = ONE

    @property
    def variables(self) -> tuple[Variable, ...]:
        return (Variable(self.threshold),) if self.threshold else ()

    def pieces(self, loss: Poly) -> Iterator[Entries]:
        """The piece that is 0, which only a CVaR has, comes last."""
        if self.threshold is None:
            yield Entries((), loss)
        elif self.piece:
            excess = loss - self.threshold()
            yield Entries((self.piece,), multiplied(self.slope, excess) + self.intercept)
        else:
            yield from (Entries((), loss - self.threshold()), Entries((), ZERO))

    def value(self, mean: Poly) -> Poly:
        """The risk, given the mean of the largest piece."""
        if self.threshold is None:
            return mean
        return self.threshold() + (mean if self.piece else weighted(self.level**-1, mean))


def risk_of(table: Table) -> Risk:
    kind, letters = table.get("kind", "expectation"), table.setting.letters
    if kind == "expectation":
        return Risk()
    risk = Risk(kind, letters.symbol("theta tau", (), Role.DECISION))
    if kind == "disutility":
        slopes, intercepts = table.array("slopes", "alpha a"), table.array("intercepts", "beta b")
        if len(slopes.axes) != 1 or slopes.shape != intercepts.shape:
            remedy = "give two flat lists, with an entry for each affine piece"
            raise table.error("intercepts", "the slopes and the intercepts do not match", remedy)
        table.require("slopes", Comparison(slopes.value, ">=", ZERO, slopes.axes))
        slopes, intercepts = (
            _named(table, *e) for e in ((slopes, "alpha a"), (intercepts, "beta b"))
        )
        (t,) = indices_over(slopes.shape)
        steepest = call("max", Entries((t,), slopes(t)))
        return replace(risk, piece=t, slope=slopes(t), intercept=intercepts(t), steepest=steepest)
    risk = replace(risk, level=table.scalar("level", "rho alpha", positive=True, share=True))
    if kind == "cvar":
        return risk
    weight = table.scalar("weight", "omega beta", share=True)
    t = Index(Span(Affine(2)))
    slope = letters.symbol("alpha a kappa", [t.span], Role.DATA)
    table.setting.definitions += [
        Definition(slope(1), ONE - weight),
        Definition(slope(2), ONE - weight + multiplied(weight, risk.level**-1)),
    ]
    return replace(risk, weight=weight, piece=t, slope=slope(t), steepest=slope(2))


def _named(table: Table, array: Array, wanted: str) -> Array:
    """A list of formulas gets a letter."""
    count = array.shape[0].length.number
    if not count or not any(term.guards for term in array.value.terms):
        return array
    symbol = table.setting.letters.symbol(wanted, array.shape, Role.DATA)
    table.setting.definitions += [Definition(symbol(t), array(t)) for t in range(1, count + 1)]
    return Array.of(symbol)
