"""From the master's duals in floats to an exact proof of the lower bound."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from reformulate.cutting.float_problem import Pairs
from reformulate.cutting.generation import Generation, Node
from reformulate.cutting.master import MasterSolution
from reformulate.cutting.snapping import Snapper
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.proofs.lower import Atom, Branch, LowerProof, Minorant, Tree, lines_of
from reformulate.proofs.lower_terms import Cut, three_points
from reformulate.proofs.lower_weights import Side, best_minorant, reach_of, refutation
from reformulate.rational.arrays import Exact, Extended

# An exact bound may be this far below the master's before more atoms are tried.
LOSS = 1e-8
# In the worst case that is shown, an atom this far away, inverted, stands for a limit.
LIGHT = Fraction(1, 10**10)
# How far to each side of the solution pricing looks for spare atoms, relative to the decision.
PROBE = 1e-4


class LowerProver:
    """If it `takes_any` bound, it spends no time on coming near the master's."""

    def __init__(self, search: Generation, deadline: Deadline, *, takes_any: bool = False) -> None:
        self.takes_any = takes_any
        self.search, self.model, self.deadline = search, search.model, deadline
        self.snapper = Snapper(search.pricing.induced)
        self.leaves: list[tuple[Extended, tuple[Side, ...], Minorant]] = []

    def prove(self, root: Node) -> tuple[Extended, LowerProof] | None:
        found = self._tree(root)
        return found and (found[0], self.with_reach(found[1]))

    def with_reach(self, tree: Tree) -> LowerProof:
        """The tree, with a distribution in the set that reaches each of its lines."""
        wanted = [atom for line in lines_of(tree) for atom in three_points(line)]
        if not wanted:
            return LowerProof(tree)
        master, home = self.search.master, self.search.pricing.home
        groups = [atom.group for atom in wanted]
        known = next((leaf.atoms for _, _, leaf in self.leaves if leaf.atoms), ())
        for pairs in (home.pairs[np.isin(home.pairs.groups, groups)], home.pairs, master.pairs):
            atoms = [*known, *self.snapper.atoms(pairs)]
            slacks = [cut for cut in master.cuts if not cut.limit]
            if self._is_complete(atoms) and (
                reach := reach_of(self.model.problem, wanted, atoms, slacks)
            ):
                return LowerProof(tree, reach)
        raise Undecided("no distribution in the set was found that reaches the worst scenarios")

    def _is_complete(self, atoms: list[Atom]) -> bool:
        return len({atom.group for atom in atoms}) == len(self.model.weights)

    def _tree(self, node: Node) -> tuple[Extended, Tree] | None:
        """The node's bound and its proof. Once time is up, the tree is cut off where it stands."""
        if not node.children or self.deadline.passed:
            return self.leaf(node)
        below, above = (self._tree(child) for child in node.children)
        if below is None or above is None:
            return self.leaf(node)
        side = node.children[0].sides[-1]
        return min(below[0], above[0]), Branch(side.variable, side.floor, below[1], above[1])

    def leaf(self, node: Node) -> tuple[Extended, Minorant] | None:
        """The bound of the node as a whole."""
        problem, search = self.model.problem, self.search
        best: tuple[Extended, Minorant] | None = None
        if node.bound == math.inf:
            proof = refutation(problem, search.master.cuts, node.sides)
            best = None if proof is None else (math.inf, proof)
        if best is None and node.relaxation is not None:
            enough = min(node.relaxation.value, search.cutoff)
            enough -= search.slack(enough, max(LOSS, search.pricing.gap))
            for pairs, cuts in self._candidates(node, node.relaxation):
                if not self._is_complete(atoms := self.snapper.atoms(pairs)):
                    continue
                terms = self.snapper.terms(atoms)
                found = best_minorant(problem, atoms, cuts, node.sides, terms=terms)
                if found and (best is None or found[0] > best[0]):
                    best = found
                if best and (best[0] >= enough or self.takes_any or self.deadline.passed):
                    break
        if best:
            self.leaves.append((best[0], node.sides, best[1]))
        return best

    def _candidates(
        self, node: Node, relaxation: MasterSolution
    ) -> Iterator[tuple[Pairs, list[Cut]]]:
        """The dual's support; then more and more around it, for when rounding upsets a tie."""
        master, home = self.search.master, self.search.pricing.home.pairs
        missing = ~np.isin(home.groups, relaxation.pairs.groups)
        support = Pairs.joined([relaxation.pairs, home[missing]])
        yield support, list(relaxation.cuts)
        count = 3 * len(relaxation.point.vector)
        pool = Pairs.joined([master.pairs, *([node.seed.pairs] if node.seed else [])])
        yield self._with_spares(support, pool, relaxation, count), master.cuts
        if not self.takes_any:
            pool = Pairs.joined([pool, *self._probes(relaxation)])
            yield self._with_spares(support, pool, relaxation, 10 * count + 100), master.cuts

    def _with_spares(
        self, support: Pairs, pool: Pairs, relaxation: MasterSolution, count: int
    ) -> Pairs:
        """Add the tightest pairs, and those that move each coefficient most cheaply."""
        model = self.model
        holders = model.terms(support[np.unique(support.groups, return_index=True)[1]])
        changes = model.terms(pool) - holders[pool.groups]
        losses = np.maximum(-changes @ relaxation.point.vector, 0.0)
        losses += self.search.slack(relaxation.value)
        rates = changes[:, 1:] / losses[:, None]
        different = np.flatnonzero(changes.any(axis=1))
        tightest = different[np.argsort(losses[different], kind="stable")[:count]]
        spares = np.unique(np.concatenate([tightest, rates.argmax(axis=0), rates.argmin(axis=0)]))
        return Pairs.joined([support, pool[spares]])

    def _probes(self, relaxation: MasterSolution) -> Iterator[Pairs]:
        """The worst pairs a little to each side of the solution."""
        search, point = self.search, relaxation.point
        steps = np.diag(PROBE * np.maximum(1.0, np.abs(point.x)))
        try:
            for x in (
                () if search.pricing.obstacle else np.vstack([point.x + steps, point.x - steps])
            ):
                finite = search.pricing.made_finite(replace(point, x=x), search.master)
                if finite is not None:
                    yield search.pricing.worst(finite, search.master.levels(finite))[0]
        except Undecided:
            return

    def worst_case(self, x: Exact | None) -> tuple[Atom, ...]:
        """The distribution of the part of the tree that holds `x`, or else of its lowest part."""

        def rank(leaf: tuple[Extended, tuple[Side, ...], Minorant]) -> tuple[bool, Extended]:
            value, sides, _ = leaf
            if x is not None and all((x[s.variable] > s.floor) == s.above for s in sides):
                return False, -value
            return True, value

        finite = [leaf for leaf in self.leaves if leaf[2].atoms]
        return _shown(min(finite, key=rank)[2]) if finite else ()


def _shown(leaf: Minorant) -> tuple[Atom, ...]:
    """The atoms, with a very light and very far one for each limit that moves the scenario."""
    atoms = list(leaf.atoms)
    for limit in (each for each in leaf.limits if each.ray is None):
        line = limit.line
        own = (k for k, atom in enumerate(leaf.atoms) if atom.group == line.group)
        source = max(own, key=lambda k: atoms[k].weight)
        mass = atoms[source].weight * LIGHT ** (2 if limit.rule == "curvature" else 1)
        reach = limit.weight / mass
        if limit.rule == "curvature":
            reach = Fraction(math.isqrt(math.floor(reach)))
        atoms[source] = replace(atoms[source], weight=atoms[source].weight - mass)
        point, p = line.point + reach * line.direction, line.p + reach * line.p_direction
        atoms.append(Atom(mass, line.group, line.cell, limit.piece, point, p))
    return tuple(atoms)
