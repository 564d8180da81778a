"""What the exact route knows about the optimal value."""

from __future__ import annotations

import math
from dataclasses import dataclass

from reformulate.notes import Note
from reformulate.proofs.lower import Atom, LowerProof
from reformulate.proofs.upper import UpperProof
from reformulate.rational.arrays import Exact, Extended


@dataclass(frozen=True, eq=False)
class Bracket:
    """`lower <= optimal value <= upper`.

    A bound is certified when it has a proof. A finite one without a proof comes from floating
    point, and `notes` says why, as it does for a bound that is missing or a gap that is open.
    `worst_case` is as bad for `decision` as any distribution is, up to the gap.
    """

    lower: Extended = -math.inf
    lower_proof: LowerProof | None = None
    upper: Extended = math.inf
    upper_proof: UpperProof | None = None
    decision: Exact | None = None
    worst_case: tuple[Atom, ...] = ()
    notes: tuple[Note, ...] = ()
    interrupted: bool = False
