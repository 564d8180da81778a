"""The vertices of the dual polyhedron `{p : W'p = q, p >= 0 on inequality rows}`."""

from collections.abc import Iterator
from typing import Any

from flint import fmpq_mat

from verify.checker.model import Model
from verify.checker.reader import Entry

MAX_RAYS = 20_000
# Each pair of rays counts 1, and then each zero that it shares if it may be an edge.
MAX_COMPARISONS = 100_000_000


def vertex_zeros(model: Model, entry: Entry) -> set[frozenset[int]]:
    """For each vertex, the inequality rows whose multiplier is zero there.

    This is the double description method on the cone of `(p, tau)`. It starts from the whole
    kernel, and adds one sign at a time; each ray carries the bits of the signs that it has at zero.
    """
    tau = model.M
    signed = [j for j in range(tau) if not model.recourse.equality[j]]
    rows = zip(model.W.transpose().tolist(), model.q.entries(), strict=True)
    system = fmpq_mat(model.W.ncols(), tau + 1, [v for row, q in rows for v in (*row, -q)])
    kernel, dimension = system.numer_denom()[0].nullspace()
    lines = fmpq_mat(kernel).transpose().tolist()[:dimension]
    rays: list[tuple[list[Any], int]] = []
    done = comparisons = 0
    for j in (tau, *signed):
        bit = 1 << j
        if crossing := next((line for line in lines if line[j]), None):
            unit = [v / crossing[j] for v in crossing]
            lines = [_slid(line, unit, j) for line in lines if line is not crossing]
            rays = [*((_slid(ray, unit, j), zero | bit) for ray, zero in rays), (unit, done)]
        else:
            kept = [(ray, zero | bit * (ray[j] == 0)) for ray, zero in rays if ray[j] >= 0]
            outside = [(ray, zero) for ray, zero in rays if ray[j] < 0]
            holders, fewest = _holders(rays), dimension - len(lines) - 2
            for inner, first in (pair for pair in rays if pair[0][j] > 0):
                unit = [v / inner[j] for v in inner]
                comparisons += len(outside)
                for outer, second in outside:
                    if (shared := (first & second).bit_count()) >= fewest:
                        comparisons += shared
                        if _adjacent(first & second, holders, len(rays)):
                            kept.append((_slid(outer, unit, j), first & second | bit))
                if len(kept) > MAX_RAYS or comparisons > MAX_COMPARISONS:
                    limits = f"{MAX_RAYS:,} rays or {MAX_COMPARISONS:,} comparisons"
                    entry.malformed(f"the dual polyhedron takes over {limits} to list")
            rays = kept
        done |= bit
    return {frozenset(j for j in signed if ray[j] == 0) for ray, _ in rays if ray[tau] > 0}


def _slid(vector: list[Any], unit: list[Any], j: int) -> list[Any]:
    return [v - vector[j] * u for v, u in zip(vector, unit, strict=True)]


def _bits(zeros: int) -> Iterator[int]:
    while zeros:
        yield zeros & -zeros
        zeros &= zeros - 1


def _holders(rays: list[tuple[list[Any], int]]) -> dict[int, int]:
    """For the bit of each sign, the bits of the rays that have it at zero."""
    holders: dict[int, int] = {}
    for k, (_, zeros) in enumerate(rays):
        for bit in _bits(zeros):
            holders[bit] = holders.get(bit, 0) | 1 << k
    return holders


def _adjacent(common: int, holders: dict[int, int], count: int) -> bool:
    """Two rays span an edge when no third one has all the zeros that they share."""
    sharing = (1 << count) - 1
    for bit in _bits(common):
        sharing &= holders[bit]
    return sharing.bit_count() == 2
