"""When two values count as one. Each tolerance is relative to max(1, |value|)."""

import math

from reformulate.rational.arrays import Extended

# The promise of the status `optimal`.
OPTIMAL_GAP = 1e-6
# A solve with a larger error is repeated: its two bounds could not both come within that gap.
ACCURATE = OPTIMAL_GAP / 5
# A value with a larger error is withheld.
USABLE = 5e-6
# What a solver is asked for, which leaves room for the error that its residuals cause.
SOLVER_TOLERANCE = 1e-9
# About the least that Clarabel can reach: for a second try, and for a point that must be proved.
FINEST_TOLERANCE = 1e-11
# A product of two rows of size 1 is violated below minus this: well beyond the solver's noise.
VIOLATION = 100 * SOLVER_TOLERANCE


def is_closed(lower: Extended, upper: Extended, gap: float = OPTIMAL_GAP) -> bool:
    if math.isinf(lower) or math.isinf(upper):
        return lower == upper
    return upper - lower <= gap * max(1.0, min(abs(float(lower)), abs(float(upper))))
