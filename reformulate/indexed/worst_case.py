"""From the worst case over a set, to a program whose bounds hold for all points of a region."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from reformulate.algebra.indexed.arrays import refusal
from reformulate.algebra.indexed.calculus import (
    degree,
    expanded,
    part,
    rebuilt,
    substituted,
    unbracketed,
)
from reformulate.algebra.indexed.duality import dualise
from reformulate.algebra.indexed.epigraphs import Epigraphs
from reformulate.algebra.indexed.indices import spans_of
from reformulate.algebra.indexed.polynomial import (
    ONE,
    ZERO,
    Call,
    Factor,
    Poly,
    Role,
    Symbol,
    add,
)
from reformulate.algebra.indexed.program import (
    Comparison,
    Constraint,
    IndexedProgram,
    Matrix,
    Region,
    Variable,
    sign_rows,
    symbols_of,
)
from reformulate.algebra.indexed.setting import Letters, Setting
from reformulate.algebra.indexed.signs import Signs
from reformulate.ambiguity.by_indices import MOVED, Samples
from reformulate.indexed.expectations import conic_bounds, has_mean
from reformulate.indexed.model import IndexedModel, ModelReader


def recourse_dual(model: IndexedModel, letters: Letters) -> IndexedProgram:
    return dualise(model.recourse, letters, "pi mu nu omega", Role.POINT)


@dataclass(frozen=True)
class Prices:
    """The set's multipliers: their `program`, and the `charge` that they put on a scenario."""

    program: IndexedProgram
    charge: Poly


def prices_of(model: IndexedModel, reader: ModelReader) -> Prices:
    setting = reader.setting
    dual = dualise(conic_bounds(model, reader), setting.letters, "eta zeta kappa nu")
    setting.signs.facts += [(row, False) for row in sign_rows(dual.variables)]
    objective = expanded(dual.objective, has_mean)
    means = add(each for each in objective if has_mean(each))

    def opened(factor: Factor, power: int) -> Poly | None:
        return factor.inside**1 if isinstance(factor, Call) and factor.function == "E" else None

    return Prices(replace(dual, objective=objective - means), -unbracketed(rebuilt(means, opened)))


def at_sample(poly: Poly, samples: Samples) -> Poly:
    for point, hat in samples.hats.items():
        poly = substituted(poly, point, lambda *at, hat=hat: hat(samples.index, *at))
    return poly


def sample_copy(model: IndexedModel) -> IndexedProgram:
    """The recourse problem at each sample, with variables of its own."""
    samples, recourse = model.samples, model.recourse
    assert samples is not None
    i, variables = samples.index, []
    for variable in recourse.variables:
        old = variable.symbol
        new = replace(old, axes=(i.span, *old.axes))
        recourse = recourse.map(lambda p: substituted(p, old, lambda *at: new(i, *at)))  # noqa: B023
        variables.append(replace(variable, symbol=new))
    recourse = recourse.map(lambda poly: at_sample(poly, samples))
    rows = tuple(replace(row, forall=(i, *row.forall)) for row in recourse.constraints)
    return replace(recourse, variables=tuple(variables), constraints=rows)


def assembled(model: IndexedModel, mean: Poly, *parts: IndexedProgram) -> IndexedProgram:
    """The first stage with the risk of this worst-case mean, and the parts' variables and rows."""
    first = model.first_stage
    return IndexedProgram(
        "minimize",
        first.objective + model.risk.value(mean),
        (*first.variables, *model.risk.variables, *(v for each in parts for v in each.variables)),
        (*first.constraints, *(row for each in parts for row in each.constraints)),
    )


def sample_average(model: IndexedModel, setting: Setting, extra: Poly = ZERO) -> IndexedProgram:
    """`extra` is added to the mean of the largest piece."""
    samples, copy = model.samples, sample_copy(model)
    assert samples is not None
    if model.risk.threshold is None:
        return assembled(model, extra + add(map(samples.mean, copy.objective)), copy)
    i = samples.index
    level = setting.letters.symbol("s r v", [i.span], Role.DECISION)
    pieces = list(model.risk.pieces(copy.objective))
    rows = tuple(Comparison(piece, "<=", level(i), (i, *over)) for over, piece in pieces if piece)
    levels = IndexedProgram(
        "minimize", ZERO, (Variable(level, int(len(rows) < len(pieces))),), rows
    )
    return assembled(model, extra + samples.mean(level(i)), levels, copy)


def semi_infinite(
    model: IndexedModel,
    inner: IndexedProgram,
    prices: Prices,
    reader: ModelReader,
    perturbed: bool,
) -> IndexedProgram:
    """Each piece of the loss, less the charge, is at most a level wherever mass may lie.

    The loss is the maximum of `inner`. A piece that is 0 needs none of its variables, unless a
    perturbation is to put a charge on them.
    """
    stated, samples, setting, at = model.ambiguity, model.samples, reader.setting, reader.at
    group = (samples.index,) if samples and stated.by_sample else ()
    symbol = setting.letters.symbol("s r v", spans_of(group), Role.DECISION)
    level, sign, rows, parts = symbol(*group), 0, list[Constraint](), list[IndexedProgram]()
    # A ball alone charges nothing at the sample, and no less elsewhere.
    least_at_sample = bool(group) and not stated.constraints and not perturbed

    def bounds(
        loss: Poly, charge: Poly, over: Callable[[Poly], Region | None]
    ) -> Iterable[Comparison]:
        nonlocal sign
        for indices, piece in model.risk.pieces(loss):
            if (
                not piece
                and model.risk.threshold
                and (least_at_sample or not (charge or perturbed))
            ):
                sign = 1
            else:
                yield Comparison(piece - charge, "<=", level, group + indices, over=over(piece))

    if stated.stays:
        assert samples is not None
        parts.append(sample_copy(model))
        charge = at_sample(substituted(prices.charge, MOVED, lambda: ZERO), samples)
        rows += bounds(parts[0].objective, charge, lambda _: None)
    if stated.moves:
        lifted = Epigraphs(setting, Role.POINT, "u v w z", group, list(model.support.points))
        for row in (*model.support.rows, *stated.reach):
            with at(row):
                start = len(lifted.rows)
                lifted.constraint(row)
                _check_support(lifted.rows[start:], symbols_of(lifted.variables))
        with at(next(iter(stated.constraints), None) if len(stated.constraints) == 1 else None):
            charge = lifted.cost(substituted(prices.charge, MOVED, lambda: ONE))
        scenarios = Region(*lifted.result())
        pairs = Region(scenarios.points + inner.variables, scenarios.rows + inner.constraints)
        rows += bounds(
            inner.objective, charge, lambda piece: pairs if piece or perturbed else scenarios
        )
    levels = IndexedProgram("minimize", ZERO, (Variable(symbol, sign),), tuple(rows))
    mean = prices.program.objective + (samples.mean(level) if samples and group else level)
    return assembled(model, mean, prices.program, levels, *parts)


def _check_support(rows: Iterable[Constraint], points: list[Symbol]) -> None:
    for row in rows:
        most = 2 if isinstance(row, Comparison) and row.sense != "==" else 1
        curved = any(degree(expanded(poly), points) > most or has_mean(poly) for poly in row.polys)
        squares = part(row.residual, points, 2) if isinstance(row, Comparison) else ZERO
        concave = squares and Signs().nonnegative(squares)
        if curved or concave or isinstance(row, Matrix):
            remedy = "write linear rows, or bound norms and convex quadratics from above"
            raise refusal("the support cannot take this constraint", remedy)


def is_curved_in(poly: Poly, lifted: list[Symbol]) -> bool:
    """Whether one of the lifted coordinates is multiplied by a point."""
    points = [symbol for symbol in poly.symbols if symbol.role == Role.POINT]
    return any(
        not each.symbols.isdisjoint(lifted) and degree(each, points) > 1 for each in expanded(poly)
    )
