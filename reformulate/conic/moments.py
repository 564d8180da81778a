"""A tractable cone for one block, described by its dual: the conditions on the moments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reformulate.conic.numeric import CopositiveBlock, Ints, sparse_matrix
from reformulate.rational.arrays import Floats, floats

# Members whose dense matrices are held at one time, which bounds the memory.
BATCH = 64
# A sum this small beside its terms is rounding error.
CANCELLED = 1e-15


@dataclass(frozen=True, eq=False)
class MomentCone:
    """The moments `m` of all members, one member after another, satisfy `nonnegative @ m >= 0`,
    and `psd @ m` lies in PSD cones of the given `orders`.

    `second_moments @ m` lists each member's entries `E[u_a u_b]`, and `place[a, b]` is where that
    entry stands among them, or -1 if the cone does without it.
    """

    block: CopositiveBlock
    place: Ints
    second_moments: Any
    nonnegative: Any
    psd: Any
    orders: tuple[int, ...]

    @property
    def size(self) -> int:
        return int(self.second_moments.shape[1])

    def pairing(self, width: int) -> Any:
        """The matrix that gives the weighted expectation of the forms as `m @ pairing @ (v, 1)`."""
        block = self.block
        rows = self.place[block.first, block.second] + self._starts[:, None]
        shape = (self.second_moments.shape[0], width)
        terms = sparse_matrix(rows, block.columns, block.values * block.mass, shape)
        paired = (self.second_moments.T @ terms).tocsr()
        if self.size != shape[0]:
            # What a change of moments should have cancelled would only fill the solver's factors.
            paired.data[
                np.abs(paired.data) < CANCELLED * abs(terms).max(axis=0).toarray()[paired.indices]
            ] = 0
            paired.eliminate_zeros()
        return paired

    def matrices(self, moments: Floats) -> Floats:
        """Each member's moment matrix, with zeros where the cone has no entry."""
        listed = (self.second_moments @ moments).reshape(len(self.block.members), -1)
        return floats(np.where(self.place >= 0, listed[:, self.place], 0.0))

    @property
    def _starts(self) -> Ints:
        count = len(self.block.members)
        return np.arange(count, dtype=np.intp) * int(self.second_moments.shape[0] // count)


def unit_rows(block: CopositiveBlock) -> tuple[Floats, Floats]:
    """What to divide each member's rows by, and their constants after that."""
    norms = np.maximum(np.abs(block.slopes).max(axis=1, initial=0.0), np.abs(block.offsets))
    norms[norms == 0] = 1.0
    return norms, block.offsets / norms


def row_matrices(block: CopositiveBlock) -> Floats:
    """Each member's rows in its coordinates `u`, with a largest entry of 1."""
    norms, offsets = unit_rows(block)
    return np.concatenate([block.slopes / norms[:, :, None], offsets[:, :, None]], axis=2)
