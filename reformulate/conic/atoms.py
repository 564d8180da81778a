"""Reading approximate atoms of a worst-case distribution from the moment matrices."""

import numpy as np

from reformulate.conic.first_cone import FirstCone
from reformulate.conic.moments import MomentCone, row_matrices
from reformulate.conic.multipliers import Multipliers
from reformulate.conic.numeric import Ints
from reformulate.conic.outcome import Outcome
from reformulate.cutting.start import Start
from reformulate.rational.arrays import Floats, floats

# In units near 1, less mass or variance than this, or a slower approach to a row, is solver noise.
LEAST_MASS = 1e-7
LEAST_VARIANCE = 1e-6
LEAST_RATE = 1e-5
# What the variance of a priced coordinate counts for, when the direction of a mixture is chosen.
PRICED_WEIGHT = 1e-3


def start_from(outcome: Outcome, unknowns: Multipliers, size: int) -> Start | None:
    """`size` is that of the scenario."""
    if outcome.point is None or outcome.side is None:
        return None
    samples, points = [], []
    for cone, moments in zip(outcome.side.cones, outcome.moments, strict=True):
        block = cone.block
        members, coordinates = _atoms(cone, moments)
        samples.append(block.members[members])
        points.append(coordinates[:, :-1] @ block.basis.T + block.origin[members])
    return Start(
        unknowns.shared(outcome.point), np.concatenate(samples), np.vstack(points)[:, :size]
    )


def _atoms(cone: MomentCone, moments: Floats) -> tuple[Ints, Floats]:
    """Each member's mean and, for a mixture, the two ends of the line that it is spread along."""
    members = np.flatnonzero(moments[:, -1, -1] > LEAST_MASS)
    moments = moments[members] / moments[members, -1:, -1:]
    mean = moments[:, -1]
    covariance = moments - mean[:, :, None] * mean[:, None, :]
    if isinstance(cone, FirstCone):
        covariance *= cone.place >= 0
    variances = np.diagonal(covariance, axis1=1, axis2=2) * cone.block.source.definite
    mixed = np.flatnonzero(variances.max(axis=1, initial=0.0) > LEAST_VARIANCE)
    # The best scenario is a function of the multiplier, so a mixture shows first in the multiplier.
    leading = np.where(np.append(cone.block.priced, True), PRICED_WEIGHT, 1.0) * variances[mixed]
    widest = leading.argmax(axis=1)
    spread = covariance[mixed, widest] / np.sqrt(variances[mixed, widest])[:, None]
    rows = row_matrices(cone.block.take(members[mixed]))
    ends = [_to_boundary(rows, mean[mixed], sign * spread) for sign in (1, -1)]
    return np.concatenate([members, members[mixed], members[mixed]]), np.vstack([mean, *ends])


def _to_boundary(rows: Floats, start: Floats, direction: Floats) -> Floats:
    room = np.maximum((rows @ start[:, :, None])[:, :, 0], 0.0)
    rate = -(rows @ direction[:, :, None])[:, :, 0]
    steps = np.divide(room, rate, out=np.full(room.shape, np.inf), where=rate > LEAST_RATE).min(
        axis=1
    )
    return floats(start + np.where(np.isfinite(steps), steps, 1.0)[:, None] * direction)
