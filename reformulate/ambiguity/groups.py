"""The two ways in which sets divide a distribution into groups."""

from reformulate.problem.standard import Uncertainty
from reformulate.problem.statement import (
    SAMPLE,
    SCENARIO,
    Bound,
    Cell,
    Statement,
    symbols,
)
from reformulate.rational.arrays import ONE, exact, zeros
from reformulate.rational.polynomial import Polynomial


def by_sample(of: Uncertainty, cells: list[Cell], *bounds: Bound) -> Statement:
    return Statement(of.samples, of.weights, of.nonnegative, tuple(cells), bounds)


def pooled(of: Uncertainty, cell: Cell, *bounds: Bound, auxiliaries: int = 0) -> Statement:
    return Statement(zeros(1, 0), exact([ONE]), of.nonnegative, (cell,), bounds, auxiliaries)


def moves(of: Uncertainty) -> tuple[Polynomial, ...]:
    """The scenario less the group's sample."""
    pairs = zip(symbols(SCENARIO, of.size), symbols(SAMPLE, of.size), strict=True)
    return tuple(xi - sample for xi, sample in pairs)
