"""Theorem 6 by indices: the sample average plus a price on the cost's steepest slope."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from reformulate.algebra.indexed.calculus import gradient, multiplied, part, substituted
from reformulate.algebra.indexed.indices import Index, indices_over
from reformulate.algebra.indexed.polynomial import Entries, Poly, Role, Symbol, add, total
from reformulate.algebra.indexed.program import (
    Comparison,
    Constraint,
    IndexedProgram,
    NormBound,
    Region,
    Variable,
    symbols_of,
)
from reformulate.algebra.indexed.setting import Setting
from reformulate.indexed.model import IndexedModel
from reformulate.indexed.worst_case import sample_average


@dataclass(frozen=True)
class Slope:
    """The slope of the cost along entry `at` of a point, up or down, is at most the `bound`."""

    point: Symbol
    at: tuple[Index, ...]
    direction: int
    bound: Poly

    def of(self, poly: Poly) -> Poly:
        return gradient(poly, self.point, self.at) * self.direction


def by_entries(model: IndexedModel) -> bool:
    """Whether the dual norm of the slope is not simply its largest entry."""
    transport, (first, *others) = model.ambiguity.transport, model.scenario
    is_scalar = not others and all(axis.length.number == 1 for axis in first.axes)
    return transport is not None and transport.norm != 1 and not is_scalar


def priced_average(model: IndexedModel, setting: Setting) -> tuple[IndexedProgram, list[Slope]]:
    """The program but for its bounds on slopes. Other norms than the 1-norm bound each entry."""
    stated, points = model.ambiguity, model.scenario
    (budget,), transport = stated.bounds, stated.transport
    assert isinstance(budget, Comparison) and budget.multiplier and transport and stated.radius
    price = budget.multiplier()
    program = sample_average(model, setting, multiplied(stated.radius, model.risk.steepest, price))
    places = [indices_over(point.axes) for point in points]
    variables, rows = [Variable(budget.multiplier, 1)], list[Constraint]()
    bounds = [(multiplied(transport.up, price), multiplied(transport.down, price))] * len(points)
    if by_entries(model):
        own = setting.letters.several("g h z", [point.axes for point in points], Role.DECISION)
        entries = tuple(Entries(at, g(*at)) for g, at in zip(own, places, strict=True))
        variables += map(Variable, own)
        bounds = [(each.value, each.value) for each in entries]
        length = add(total(value, over) for over, value in entries)
        rows.append(
            NormBound(entries, price) if transport.norm == 2 else Comparison(length, "<=", price)
        )
    slopes = [
        Slope(point, at, direction, bound)
        for point, at, both in zip(points, places, bounds, strict=True)
        for direction, bound in zip((1, -1), both, strict=True)
    ]
    return _with(program, variables, rows), slopes


def _with(
    program: IndexedProgram, variables: list[Variable], rows: list[Constraint]
) -> IndexedProgram:
    return replace(
        program,
        variables=(*program.variables, *variables),
        constraints=(*program.constraints, *rows),
    )


def bound_slopes(
    program: IndexedProgram, slopes: list[Slope], dual: IndexedProgram
) -> IndexedProgram:
    """Each bound holds at every multiplier of the recourse."""
    over = Region(dual.variables, dual.constraints) if dual.variables else None
    rows = (Comparison(s.of(dual.objective), "<=", s.bound, s.at, over=over) for s in slopes)
    return _with(program, [], list(rows))


def with_responses(
    program: IndexedProgram, slopes: list[Slope], model: IndexedModel, setting: Setting
) -> IndexedProgram:
    """The largest slope is the least cost of a recourse that makes up for a unit move."""
    for slope in slopes:
        program = _with(program, *_response(slope, model, setting))
    return program


def _response(
    slope: Slope, model: IndexedModel, setting: Setting
) -> tuple[list[Variable], list[Constraint]]:
    recourse, several = model.recourse, len(model.scenario) > 1
    word, sign = ("up", "+") if slope.direction > 0 else ("down", "-")
    tag = (sign, slope.point) if several else (sign,)
    suffix = f"{slope.point.name}_{word}" if several else word
    own = {
        y: setting.letters.like(y, suffix, slope.point.axes + y.axes, Role.DECISION, tag=tag)
        for y in symbols_of(recourse.variables)
    }

    def changed(poly: Poly) -> Poly:
        response = part(poly, own, 1)
        for old, new in own.items():
            response = substituted(response, old, lambda *at, new=new: new(*slope.at, *at))
        return response + slope.of(poly)

    def rows() -> Iterator[Constraint]:
        yield Comparison(changed(recourse.objective), "<=", slope.bound, slope.at)
        for row in recourse.constraints:
            yield replace(row.map(changed), forall=slope.at + row.forall)

    return [replace(v, symbol=own[v.symbol]) for v in recourse.variables], list(rows())
