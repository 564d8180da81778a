"""Which entries of a moment matrix to keep, so that one large PSD cone splits into small ones.

Leaving out products of rows shrinks the cone, so the value is still an upper bound. A chordal
pattern loses nothing more: a partial matrix on it has a PSD completion if its cliques are PSD.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reformulate.accuracy import SOLVER_TOLERANCE
from reformulate.conic.numeric import CopositiveBlock, Ints
from reformulate.rational.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Pattern:
    """A symmetric mask of entries, with the cliques of its part in the PSD cone.

    Each clique meets the union of the earlier ones within a single one of them.
    """

    entries: Mask
    cliques: tuple[Ints, ...]

    @property
    def is_dense(self) -> bool:
        return bool(self.entries.all())


def dense_pattern(block: CopositiveBlock) -> Pattern:
    everything = np.ones((block.order, block.order), dtype=bool)
    return Pattern(everything, (np.flatnonzero(block.source.definite),))


def own_pattern(block: CopositiveBlock) -> Pattern:
    """The form's own entries. A coordinate that only products of long rows bound is left free."""
    return chordal_extension(_own_entries(block), block.source.definite)


def sparse_pattern(block: CopositiveBlock) -> Pattern:
    """The form's own entries, and the products that keep coordinates with no price bounded."""
    entries, touches = _own_entries(block), block.slopes != 0
    for group in bounded_groups(block, ~block.priced):
        together = np.flatnonzero(touches[group].any(axis=0))
        entries[np.ix_(together, together)] = True
    return chordal_extension(entries, block.source.definite)


def _own_entries(block: CopositiveBlock) -> Mask:
    """A direction off the face counts only beside a null ray, so its other entries cost nothing."""
    entries, source = np.eye(block.order, dtype=bool), block.source
    entries[block.first, block.second] = entries[-1] = True
    entries[np.ix_(source.off_face, source.definite | source.off_face)] = True
    return entries | entries.T


def bounded_groups(block: CopositiveBlock, coordinates: Mask) -> list[Ints]:
    """The rows that touch these coordinates, in groups that share none of them."""
    touches = (block.slopes[:, coordinates] != 0).astype(float)
    linked = touches @ touches.T > 0
    # Each row takes the least label of its neighbours. SciPy's search costs more to set up.
    labels, before = np.arange(len(linked)), None
    while before is None or (labels != before).any():
        before, labels = labels, np.where(linked, labels, labels[:, None]).min(axis=1)
    return [np.flatnonzero(labels == label) for label in np.unique(labels[linked.diagonal()])]


def chordal_extension(entries: Mask, definite: Mask) -> Pattern:
    """Eliminate a coordinate of least degree at a time, joining its neighbours."""
    entries, left = entries.copy(), definite.copy()
    eliminated = []
    while left.any():
        degrees = np.where(left, entries[:, left].sum(axis=1), len(left) + 1)
        chosen = int(degrees.argmin())
        clique = np.flatnonzero(entries[chosen] & left)
        entries[np.ix_(clique, clique)] = True
        left[chosen] = False
        eliminated.append((chosen, set(clique.tolist())))
    cliques: list[set[int]] = []
    for chosen, members in reversed(eliminated):
        rest = members - {chosen}
        if rest in cliques:
            cliques[cliques.index(rest)] = members
        else:
            cliques.append(members)
    return Pattern(entries, tuple(np.array(sorted(clique)) for clique in cliques))


def complete(moments: Floats, pattern: Pattern) -> Floats:
    """Fill in a batch of partial matrices as if cliques were independent given their overlaps."""
    moments = moments.copy()
    known = pattern.cliques[0]
    for clique in pattern.cliques[1:]:
        shared = np.intersect1d(clique, known)
        new, old = np.setdiff1d(clique, known), np.setdiff1d(known, clique)
        inverse = np.linalg.pinv(
            moments[:, shared[:, None], shared], SOLVER_TOLERANCE, hermitian=True
        )
        cross = moments[:, new[:, None], shared] @ inverse @ moments[:, shared[:, None], old]
        moments[:, new[:, None], old] = cross
        moments[:, old[:, None], new] = cross.transpose(0, 2, 1)
        known = np.union1d(known, clique)
    # No cone holds a null ray's entries, so any will do: those of a regression on the known ones.
    for ray in np.setdiff1d(np.arange(len(pattern.entries)), known):
        shared, new = known[pattern.entries[ray, known]], known[~pattern.entries[ray, known]]
        inverse = np.linalg.pinv(
            moments[:, shared[:, None], shared], SOLVER_TOLERANCE, hermitian=True
        )
        cross = moments[:, ray, shared][:, None] @ inverse @ moments[:, shared[:, None], new]
        moments[:, ray, new] = moments[:, new, ray] = cross[:, 0]
    return moments
