"""Exact atoms for pairs in floats."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from reformulate.cutting.float_problem import Pairs
from reformulate.cutting.induced import Induced
from reformulate.proofs.lower import Atom
from reformulate.proofs.lower_terms import atom_terms
from reformulate.rational.arrays import ZERO, Exact, Floats


class Snapper:
    """Pairs and multipliers recur, so each is made exact once."""

    def __init__(self, induced: Induced) -> None:
        self.induced, self.model = induced, induced.model
        self._multipliers: dict[bytes, Exact | None] = {}
        self._atoms: dict[tuple[int, int, bytes, bytes], tuple[Exact, Exact] | None] = {}
        self._terms: dict[tuple[int, ...], Exact] = {}

    def atoms(self, pairs: Pairs) -> list[Atom]:
        atoms = []
        labels = zip(
            pairs.groups.tolist(), pairs.cells.tolist(), pairs.pieces.tolist(), strict=True
        )
        for (group, cell, piece), point, p in zip(labels, pairs.points, pairs.p, strict=True):
            key = (group, cell, point.tobytes(), p.tobytes())
            if key not in self._atoms:
                self._atoms[key] = self._pair(group, cell, point, p)
            if (pair := self._atoms[key]) is not None:
                atoms.append(Atom(ZERO, group, cell, piece, *pair))
        return atoms

    def terms(self, atoms: Sequence[Atom]) -> Exact:
        """`atom_terms`, for atoms from here. Their arrays are kept, so an identity names one."""
        keys = [(a.group, a.cell, a.piece, id(a.point), id(a.p)) for a in atoms]
        if new := {key: a for key, a in zip(keys, atoms, strict=True) if key not in self._terms}:
            rows = atom_terms(self.model.problem, [*new.values()])
            self._terms.update(zip(new, rows, strict=True))
        return np.array([self._terms[key] for key in keys], dtype=object)

    def _pair(self, group: int, index: int, point: Floats, p: Floats) -> tuple[Exact, Exact] | None:
        model, recourse, cell = self.model, self.model.problem.recourse, self.induced.cells[index]
        at_home = model.is_plain and np.array_equal(point, model.samples[group])
        if model.has_uncertain_costs and not at_home:
            return cell.snap_pair(point, p, group)
        scenario = self.induced.at_sample(group) if at_home else cell.snap(point, group)
        if model.has_uncertain_costs:
            costs = recourse.Q @ model.exact_samples[group] + recourse.q
            multiplier = model.dual.moved(costs).snap(p)
        else:
            if (key := p.tobytes()) not in self._multipliers:
                self._multipliers[key] = model.dual.snap(p)
            multiplier = self._multipliers[key]
        return None if scenario is None or multiplier is None else (scenario, multiplier)
