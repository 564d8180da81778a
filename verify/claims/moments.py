"""A derived completely positive program, as constraints on the weights of a decomposition."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.rational.arrays import ZERO, Exact, Extended, exact, fraction, to_fmpq
from reformulate.rational.lp import LPResult, solve_lp
from verify.claims.claim import Refuted
from verify.claims.expanded import Affine, Expanded, add_to
from verify.claims.floors import Probes, dense
from verify.claims.truth import SOLVE_SECONDS, Term

Place = tuple[int, int]


class MomentProgram:
    """Row 0 is the objective, then come the rows that are non-negative, then those that are zero.

    Each unknown is read off the first matrix entry that is a multiple of it. Any other entry, such
    as a constant corner, adds an equality between what it holds and the decomposition. So does
    each entry in a second-order or PSD cone. Unknowns that no matrix holds are `_loose`.
    """

    def __init__(self, program: Expanded) -> None:
        self.program = program
        rows = [program.objective, *program.nonnegative_rows]
        self.first_equality = len(rows)
        rows += program.equalities
        self._uses: dict[Place, dict[Place, Affine]] = defaultdict(lambda: defaultdict(dict))
        homes: dict[int, tuple[Place, Place, Any]] = {}
        for key, block in program.blocks.items():
            order = len(block.nonnegative)
            for place in itertools.combinations_with_replacement(range(order), 2):
                entry = block.entries.get(place, {})
                column = next(iter(entry), 0)
                if len(entry) == 1 and column and column not in homes:
                    homes[column] = key, place, entry[column]
                else:
                    self._uses[key][place][len(rows)] = fmpq(-1)
                    rows.append(entry)
        self._conic_rows = []
        for conic in program.conics:
            self._conic_rows.append(len(rows))
            rows += conic.entries
        self.height = len(rows)
        self._constants = {number: row[0] for number, row in enumerate(rows) if 0 in row}
        self._loose: dict[int, Affine] = defaultdict(dict)
        for number, row in enumerate(rows):
            for column in row.keys() - {0}:
                if column in homes:
                    key, place, factor = homes[column]
                    add_to(self._uses[key][place], {number: row[column]}, 1 / factor)
                else:
                    self._loose[column][number] = row[column]

    def objective(self, terms: Sequence[Term]) -> Fraction | None:
        """The objective at the moments of a decomposition, or None if they are not feasible."""
        self._require_matrices_alone()
        total = dict(self._constants)
        for term in terms:
            if not self._has_signs(term):
                return None
            add_to(total, self._effect(term), to_fmpq(term.weight))
        value = fraction(total.pop(0, ZERO))
        feasible = all(row < self.first_equality and v > 0 for row, v in total.items())
        return value if feasible else None

    def best(self, candidates: Sequence[Term], prefer: Exact | None = None) -> list[Term]:
        """The feasible weights on these vectors that maximise the objective, or else `prefer`."""
        self._require_matrices_alone()
        usable = [n for n, term in enumerate(candidates) if self._has_signs(term)]
        effects = [self._effect(candidates[n]) for n in usable]
        result = self._maximise(effects, [], None if prefer is None else prefer[usable])
        if result.status == "infeasible":
            raise Refuted("no distribution of pairs is feasible in the completely positive program")
        weights = result.point
        if result.status == "unbounded":
            weights = weights + result.ray * exact([2**20])
        chosen = zip(usable, weights, strict=True)
        return [replace(candidates[n], weight=weight) for n, weight in chosen if weight]

    def value(self, probes: Probes) -> Extended:
        """The most that a feasible point reaches whose cones hold sums of the probes."""
        terms = [
            Term(sample, piece, ZERO, z)
            for sample, piece in self.program.blocks
            for z in probes.vectors.get(sample, ())
        ]
        effects = [self._effect(term) for term in terms if self._has_signs(term)]
        for conic, first in zip(self.program.conics, self._conic_rows, strict=True):
            for member in conic.members(probes.members):
                effects.append({row: -to_fmpq(v) for row, v in enumerate(member, first) if v})
        result = self._maximise(effects, list(self._loose.values()))
        return fraction(self._constants.get(0, ZERO)) - result.value

    def _require_matrices_alone(self) -> None:
        if self._loose or self.program.conics:
            raise Undecided("the dual program has more to it than its matrices")

    def _maximise(
        self, signed: list[Affine], free: list[Affine], gains: Exact | None = None
    ) -> LPResult:
        columns = signed + free
        rows = sorted(set(self._constants).union(*columns) - {0})
        return solve_lp(
            -(dense(columns, [0])[:, 0] if gains is None else gains),
            dense(columns, rows, sign=-1).T,
            dense([self._constants], rows)[0],
            equality=np.array(rows, dtype=int) >= self.first_equality,
            nonnegative=np.arange(len(columns)) < len(signed),
            deadline=Deadline.after(SOLVE_SECONDS),
        )

    def _has_signs(self, term: Term) -> bool:
        signs = self.program.blocks[term.sample, term.piece].nonnegative
        return len(term.z) == len(signs) and all(v >= 0 for v in term.z[signs])

    def _effect(self, term: Term) -> Affine:
        """What a unit of weight adds to each row. The moments are conditional on the sample."""
        effect: Affine = {}
        z, scale = [to_fmpq(v) for v in term.z], 1 / to_fmpq(self.program.weights[term.sample])
        for (row, column), uses in self._uses[term.sample, term.piece].items():
            if product := z[row] * z[column]:
                add_to(effect, uses, product * scale)
        return effect
