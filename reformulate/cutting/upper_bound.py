"""From the best point in floats to an exact proof of the upper bound."""

from collections.abc import Iterator

import numpy as np

from reformulate.cutting.decisions import recourse_decisions, repaired
from reformulate.cutting.generation import Generation
from reformulate.cutting.pricing import Trial
from reformulate.deadline import Deadline
from reformulate.proofs.recourse_proofs import prove_sample_average
from reformulate.proofs.upper import FiniteProof, prove_upper
from reformulate.rational.arrays import Exact, Floats, floats, fraction
from reformulate.rational.rounding import decimal_within

# Added to the levels, relative to max(1, |value|). The later ones are for when rounding was worse.
MARGINS = (1e-9, 3e-8, 3e-7, 1e-4)
# A local search may have missed something, and a loose bound is better than none.
LOCAL_MARGINS = (3e-8, 1e-3, 3e-2, 1.0)


def prove_above(search: Generation, best: Trial, deadline: Deadline) -> FiniteProof | None:
    """A proof of about the trial's cost, or None. Raises `Undecided` if the prover does."""
    problem, pricing = search.model.problem, search.pricing
    point, size = best.point, max(1.0, abs(best.value))
    margins = [m for m in MARGINS if m >= pricing.gap / 10] if best.is_bound else LOCAL_MARGINS
    for margin in margins:
        theta, room = decimal_within(point.theta, margin * size / 10), margin * size
        for x in _decisions(search, point.x, margin):
            if problem.is_sample_average:
                decisions, _ = recourse_decisions(pricing.induced, x)
                return prove_sample_average(problem, x, theta, decisions)
            found = pricing.majorant(best, x, theta, room, search.master)
            if found is None:
                continue
            y, levels, tangents = found.multipliers, found.levels, found.tangents
            proof = prove_upper(problem, x, theta, y, levels, tangents=tangents, deadline=deadline)
            if proof is not None:
                return proof
    return None


def _decisions(search: Generation, x: Floats, clearance: float) -> Iterator[Exact]:
    """The nearest exact decision, and then one that keeps clear of the cuts on quadratic growth.

    Those are tangents to a curved boundary, just past which the cost is infinite.
    """
    width = 1 + len(x)
    cuts = [cut for cut in search.master.cuts if not cut.terms[width:].any()]
    rows, extent = [cut.terms[:width] for cut in cuts], np.maximum(1.0, np.abs(x))
    clear = [row.copy() for row in rows]
    for cut, row in zip(cuts, clear, strict=True):
        if cut.limit and cut.limit.rule == "curvature":
            row[0] += fraction(clearance * np.abs(floats(row[1:])) @ extent)
    differs = any(row[0] != moved[0] for row, moved in zip(rows, clear, strict=True))
    for constraints in (rows, clear) if differs else (rows,):
        if (decision := repaired(search.pricing.induced, x, constraints)) is not None:
            yield decision
