"""The best exact weights on given atoms and cuts: the last step of every lower bound."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from reformulate.deadline import NEVER, Deadline
from reformulate.problem.standard import Problem
from reformulate.proofs.lower import Atom, Minorant, Reach
from reformulate.proofs.lower_terms import Cut, atom_terms
from reformulate.proofs.tables import Tables
from reformulate.rational.arrays import ONE, ZERO, Exact, Extended, Mask, exact, fast, zeros
from reformulate.rational.lp import solve_lp
from reformulate.rational.simplex import Status


@dataclass(frozen=True)
class Side:
    """A side of a branching: `x[variable] >= floor + 1` if `above`, else `<= floor`."""

    variable: int
    floor: int
    above: bool


@dataclass(frozen=True, eq=False)
class Constraints:
    """`rows @ (1, x, theta, y)` is at most 0 where `signed`, and 0 elsewhere.

    They are the cuts, the first stage, the branches, `G'y = 0`, and the signs of `y`.
    """

    rows: Exact
    signed: Mask
    cuts: Sequence[Cut]
    ends: list[int]

    @classmethod
    def of(cls, problem: Problem, cuts: Sequence[Cut], sides: Sequence[Side] = ()) -> Constraints:
        first, tables = problem.first_stage, Tables.of(problem)
        counts = len(cuts), len(first.b), len(sides), tables.G.shape[1], tables.signed.sum()
        *ends, total = np.cumsum(counts).tolist()
        y = first.size + 2
        rows, signed = zeros(total, y + tables.size), np.ones(total, bool)
        on_cuts, on_first, branches, balances, signs = np.split(rows, ends)
        for row, cut in zip(on_cuts, cuts, strict=True):
            row[:] = cut.terms
        on_first[:, 0], on_first[:, 1 : y - 1] = -first.b, first.A
        for row, side in zip(branches, sides, strict=True):
            row[0] = Fraction(side.floor + 1 if side.above else -side.floor)
            row[1 + side.variable] = -ONE if side.above else ONE
        balances[:, y:] = tables.G.T
        signs[np.arange(len(signs)), y + np.flatnonzero(tables.signed)] = -ONE
        signed[ends[0] : ends[1]], signed[ends[2] : ends[3]] = ~first.equality, False
        return cls(rows, signed, cuts, ends)

    def minorant(self, atoms: tuple[Atom, ...], multipliers: Exact) -> Minorant:
        on_cuts, rows, branches, auxiliary, _ = np.split(multipliers, self.ends)
        used = zip((cut.limit for cut in self.cuts), on_cuts, strict=True)
        limits = tuple(replace(limit, weight=weight) for limit, weight in used if limit and weight)
        return Minorant(atoms, limits, auxiliary, rows, tuple(branches))


def best_minorant(
    problem: Problem,
    atoms: Sequence[Atom],
    cuts: Sequence[Cut],
    sides: Sequence[Side] = (),
    deadline: Deadline = NEVER,
    terms: Exact | None = None,
) -> tuple[Extended, Minorant] | None:
    """The greatest bound that weights on these give, or None if no weights cancel and fit the set.

    Each group needs an atom. Given weights are ignored. `terms` spares working out `atom_terms`.
    """
    first, tables = problem.first_stage, Tables.of(problem)
    constraints = Constraints.of(problem, cuts, sides)
    costs = np.concatenate([[first.constant], first.c, [ONE], tables.g])
    terms = atom_terms(problem, atoms) if terms is None else terms
    program = _Weights(tables, atoms, terms, costs)
    status, value, weighted, multipliers = program.solve(
        constraints.rows, constraints.signed, deadline
    )
    return None if status == "infeasible" else (value, constraints.minorant(weighted, multipliers))


def refutation(
    problem: Problem, cuts: Sequence[Cut], sides: Sequence[Side] = (), deadline: Deadline = NEVER
) -> Minorant | None:
    """A proof that no decision meets these cuts, or None if one does."""
    constraints = Constraints.of(problem, cuts, sides)
    rows, equality = constraints.rows, ~constraints.signed
    result = solve_lp(
        zeros(rows.shape[1] - 1), rows[:, 1:], -rows[:, 0], equality=equality, deadline=deadline
    )
    return constraints.minorant((), result.multipliers) if result.status == "infeasible" else None


def reach_of(
    problem: Problem,
    wanted: Sequence[Atom],
    atoms: Sequence[Atom],
    slacks: Sequence[Cut],
    deadline: Deadline = NEVER,
    *,
    wanted_slacks: Sequence[Cut] = (),
) -> Reach | None:
    """A distribution in the set with the same positive mass on each of the `wanted` atoms.

    The other `atoms` and the `slacks` make up the rest. It leaves the bounds at least that multiple
    of each of the `wanted_slacks` to spare.
    """
    tables, y = Tables.of(problem), problem.first_stage.size + 2
    terms = atom_terms(problem, [*atoms, *wanted])[:, y - 1 :]
    terms[:, 0] = fast([ZERO])[0]
    program = _Weights(tables, atoms, terms[: len(atoms)], exact([ZERO, *tables.g]))
    groups = [atom.group for atom in wanted]
    bundle = exact((terms[len(atoms) :] - program.held[groups]).sum(axis=0))
    bundle += sum((cut.terms[y - 1 :] for cut in wanted_slacks), zeros(len(bundle)))
    bundle[0] = ONE
    constraints = Constraints.of(problem, slacks)
    rows, signed = np.vstack([bundle, constraints.rows[:, y - 1 :]]), constraints.signed
    _, share, weighted, multipliers = program.solve(rows, np.append(True, signed), deadline, groups)
    if not 0 < share < math.inf:
        return None
    return Reach(Fraction(share), weighted, constraints.minorant((), multipliers[1:]).auxiliary)


class _Weights:
    """Maximise the first entry of `base + sum(weight * terms) + ...`, and cancel all the others.

    A group's first atom holds the weight that its others do not take, so the LP grows only with
    the atoms beyond one a group.
    """

    def __init__(self, tables: Tables, atoms: Sequence[Atom], terms: Exact, base: Exact) -> None:
        self.atoms, self.masses, self.has_moments = atoms, tables.weights, tables.size > 1
        holders = {atom.group: index for index, atom in reversed(list(enumerate(atoms)))}
        self.holders = [holders[group] for group in range(len(self.masses))]
        self.others = [k for k, atom in enumerate(atoms) if holders[atom.group] != k]
        self.owners = [atoms[k].group for k in self.others]
        self.held = terms[self.holders]
        self.base = base + exact(fast(self.masses) @ self.held)
        self.shifts = exact(terms[self.others] - self.held[self.owners])
        # A far atom can take only a tiny weight: measure it in a unit that the LP can work with.
        budgets = np.flatnonzero(tables.g > 0)
        uses = abs(self.shifts[:, len(base) - tables.size + budgets]) // tables.g[budgets]
        bits = (int(use).bit_length() for use in uses.max(axis=1, initial=0))
        self.units = exact([Fraction(1, 1 << count) for count in bits])

    def solve(
        self, rows: Exact, signed: Mask, deadline: Deadline, taken: Sequence[int] = ()
    ) -> tuple[Status, Extended, tuple[Atom, ...], Exact]:
        """The value, the weighted atoms and the rows' multipliers; if unbounded, those of a ray.

        A unit of the first row takes a unit of mass from each group that `taken` lists.
        """
        count = len(self.others)
        columns = np.vstack([self.shifts * self.units[:, None], rows]).T
        split, places = np.unique(np.array([*self.owners, *taken], dtype=int), return_inverse=True)
        caps = zeros(len(split), columns.shape[1])
        caps[places[:count], np.arange(count)] = self.units
        for place in places[count:].tolist():
            caps[place, count] += 1
        result = solve_lp(
            -columns[0],
            np.vstack([columns[1:], caps]),
            np.concatenate([-self.base[1:], self.masses[split]]),
            equality=np.arange(len(columns) - 1 + len(split)) < len(columns) - 1,
            nonnegative=np.concatenate([np.ones(count, bool), signed]),
            deadline=deadline,
            # Many moments make the bases dense, and exact pivots slow.
            nearly=self.has_moments,
        )
        if result.status != "optimal":
            return result.status, -result.value, (), result.ray[count:]
        weights = zeros(len(self.atoms))
        weights[self.holders], weights[self.others] = self.masses, result.point[:count] * self.units
        for index, owner in zip(self.others, self.owners, strict=True):
            weights[self.holders[owner]] -= weights[index]
        for group in taken:
            weights[self.holders[group]] -= result.point[count]
        weighted = (replace(a, weight=w) for a, w in zip(self.atoms, weights, strict=True) if w)
        ordered = tuple(sorted(weighted, key=lambda atom: atom.group))
        return result.status, self.base[0] - result.value, ordered, result.point[count:]
