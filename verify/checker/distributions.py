"""Checking a lower bound: distributions in the ambiguity set, and their limits.

    atom    = {"weight", "group", "cell", "piece", "point", "p"}
    line    = {"group", "cell", "point", "p", "direction", "p_direction"}
    witness = null | {"share", "atoms", "auxiliary"}
    limit   = {"rule": "slope" | "curvature", "line", "weight", "piece"}
            | {"rule": "cut" | "far-cut", "line", "weight", "ray"}
    node    = {"node": "branch", "variable", "floor"}
            | {"node": "minorant", "atoms", "limits", "auxiliary", "rows", "branches"}

An atom's point is in its cell, for its group's sample, and its `p` is dual feasible there. Weights
are non-negative.

Lines. A line starts at such a pair `z0`, and stays among them for ever: its direction `d = (dxi,
du, dp)`, which may be 0, meets the same conditions with all their constants set to 0. Along it,
`F(z0 + s d) = F0 + s F1 + s^2 F2`, and likewise `B`.

The witness is needed if there is a line. Its atoms, with mass `share > 0` at each of `z0`, `z0 + d`
and `z0 + 2 d` of every line, give each group its weight and meet the bounds. Since `F` is
quadratic, a little mass can move from those three points to any other on the half-line without
changing a moment. So the set reaches all of the half-line, and a vanishing share of the witness can
cancel the terms of lower order that a far atom adds. Every point of it has a multiplier, so that
share takes only a vanishing amount off the cost.

The tree is listed in preorder, and its bound is the least over its leaves. A branch needs an
integer floor. It is followed by the subtree for `x[n] <= floor`, and then by that for `x[n] >=
floor + 1`. A minorant adds up the terms below. The sum is affine in `x`, and is at most the cost of
every `x` on its path. `x` must cancel, which leaves the bound.

- `c'x + constant`, and `weight * (a_t B + b_t)` for each atom. Moments: `weight * F`. Conditions:
  Each group gets its weight. `sum weight * a_t = 1`. Why it is sound: `B <= Z`, and a piece is at
  most `U`. The last condition cancels `theta`.
- `curvature`: `weight * a_t B2`. Moments: `weight * F2`. Why it is sound: The limit of mass `weight
  / R^2` at `z0 + R d`.
- `slope`: `weight * a_t B1`. Moments: `weight * F1`. Conditions: `F2 = 0`, and `B2 = 0` for every
  `x`. Why it is sound: The limit of mass `weight / R` there.
- `cut`: `weight * (T(x) xi0 + h(x))'ray`. Conditions: `ray` is a ray. Why it is sound: If it is
  positive, recourse is infeasible at `z0`, and the cost is `inf`.
- `far-cut`: `weight * (T(x) dxi)'ray`. Conditions: The same. Why it is sound: The same, far along
  the line.
- `rows @ (A x - b)`. Conditions: Non-negative on inequalities. Why it is sound: At most 0.
- `branches[k]` times `x[n] - floor`, or `floor + 1 - x[n]`, for branch `k` from the root.
  Conditions: Non-negative. Why it is sound: At most 0 on the path.

The moments, plus `G v + g`, must lie in the cones.

A minorant with no atoms leaves out the first row, and `g`. Any multiple of its limits can then be
added to the witness. Its constant must be positive, so that no `x` on its path has a finite cost,
and its bound is `inf`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from flint import fmpq, fmpq_mat

from verify.checker.arithmetic import from_rows
from verify.checker.model import Model
from verify.checker.reader import Entry
from verify.checker.sets import state
from verify.checker.statement import Cell, value_at
from verify.checker.tree import Terms, least_over_leaves

NOT_DUAL = "it is not feasible for the dual of the recourse problem"
LIMIT_FIELDS = {"slope": "piece", "curvature": "piece", "cut": "ray", "far-cut": "ray"}
# Products are added and measured in batches, which is quick. A few terms cannot add many digits.
ADDED_TOGETHER = 8


@dataclass(frozen=True)
class Pair:
    """A point of a cell, as `(xi, u, sample, 1)`, with a multiplier. A direction ends in zeros."""

    group: int
    cell: Cell
    vector: list[Any]
    xi: list[Any]
    p: list[Any]


@dataclass(frozen=True)
class Line:
    """Along `start + s * direction` the moments are `F0 + s F1 + s^2 F2`."""

    start: Pair
    direction: Pair
    F0: list[Any]
    F1: list[Any]
    F2: list[Any]


@dataclass
class Sums:
    """Over atoms and limits. `products` is the sum of `weight * slope * p (xi, tau)'`."""

    masses: list[Any]
    moments: list[Any]
    products: Any
    slope: Any
    intercept: Any
    waiting: list[tuple[Sequence[Any], list[Any]]] = field(default_factory=list)

    def add(self, entry: Entry, weight: Any, moments: Sequence[Any]) -> None:
        self.moments = [a + weight * b for a, b in zip(self.moments, moments, strict=True)]
        entry.limit_each([*self.moments, self.slope, self.intercept])

    def add_product(self, entry: Entry, weight: Any, p: Sequence[Any], *xi_tau: Any) -> None:
        self.waiting.append((p, [weight * v for v in xi_tau]))
        if len(self.waiting) == ADDED_TOGETHER:
            entry.limit_each(self.settled().entries())

    def settled(self) -> Any:
        """`products`, once those that wait are in it."""
        if self.waiting:
            left, right = zip(*self.waiting, strict=True)
            height, width = self.products.nrows(), self.products.ncols()
            self.products += from_rows(left, height).transpose() * from_rows(right, width)
            self.waiting = []
        return self.products


def lower_bound(model: Model, proof: Entry) -> Any:
    proof["kind"].choice("distributions")
    _, _, lines, witness, tree = proof.fields("kind", "value", "lines", "witness", "tree")
    distributions = _Distributions(model, lines)
    if witness.value is None:
        witness.require(not distributions.lines, "the lines need a witness")
    else:
        distributions.check_witness(witness)
    return least_over_leaves(model, tree, distributions.leaf)


class _Distributions:
    def __init__(self, model: Model, lines: Entry) -> None:
        self.model, self.statement = model, state(model)
        self.offsets = self.statement.offsets
        self.signed = [k for k in range(model.K) if model.support.nonnegative[k]]
        self._starts: dict[str, Pair] = {}
        self.lines = [self._line(line) for line in lines.items()]

    def check_witness(self, witness: Entry) -> None:
        """With mass at three points of a line, some can move along it and change no moment."""
        given, atoms, auxiliary = witness.fields("share", "atoms", "auxiliary")
        share, sums = given.number(), self._atoms(atoms)
        given.require(share > 0, "it must be positive")
        for line in self.lines:
            sums.masses[line.start.group] += 3 * share
            # The sum over s = 0, 1 and 2.
            parts = zip(line.F0, line.F1, line.F2, strict=True)
            sums.add(witness, share, [3 * F0 + 3 * F1 + 5 * F2 for F0, F1, F2 in parts])
        self._require_in_set(witness, sums, auxiliary, 1)

    def leaf(self, node: Entry) -> Terms:
        keys = ("node", "atoms", "limits", "auxiliary", "rows", "branches")
        _, atoms, limits, auxiliary, _, _ = node.fields(*keys)
        sums, has_atoms = self._atoms(atoms), atoms.value != []
        for limit in limits.items():
            self._add_limit(sums, limit)
        self._require_in_set(node, sums, auxiliary, int(has_atoms))
        if not has_atoms:
            return sums.settled(), None
        atoms.require(sums.slope == 1, "theta does not cancel: the mean slope is not 1")
        return sums.settled(), sums.intercept

    def _require_in_set(self, entry: Entry, sums: Sums, auxiliary: Entry, mass: int) -> None:
        """With a `mass` of 0, the sums must be a direction in which the set goes on for ever."""
        for i, (found, weight) in enumerate(zip(sums.masses, self.statement.weights, strict=True)):
            entry.require(found == weight * mass, f"the mass of group {i} is not its weight")
        v = [*auxiliary.numbers(self.statement.auxiliaries), mass]
        self.model.allowance.earn(v[:-1])
        values = [a + value_at(b, v) for a, b in zip(sums.moments, self.offsets, strict=True)]
        self.statement.require_in_cones(self.model, entry, values)

    def _atoms(self, atoms: Entry) -> Sums:
        model, zero = self.model, fmpq(0)
        masses, moments = [zero] * len(self.statement.weights), [zero] * len(self.offsets)
        sums = Sums(masses, moments, fmpq_mat(model.M, model.K + 1), zero, zero)
        for atom in atoms.items():
            atom.fields("weight", "group", "cell", "piece", "point", "p")
            weight, pair = self._weight(atom), self._start(atom)
            piece = atom["piece"].index(len(model.slopes))
            sums.masses[pair.group] += weight
            atoms.limit_each([sums.masses[pair.group]])
            sums.slope += weight * model.slopes[piece]
            sums.intercept += weight * model.intercepts[piece]
            sums.add_product(atoms, weight * model.slopes[piece], pair.p, *pair.xi, 1)
            sums.add(atoms, weight, pair.cell.paired(pair.vector, pair.vector))
        return sums

    def _add_limit(self, sums: Sums, limit: Entry) -> None:
        model, rule = self.model, limit["rule"].choice(*LIMIT_FIELDS)
        _, index, _, own = limit.fields("rule", "line", "weight", LIMIT_FIELDS[rule])
        line, weight = self.lines[index.index(len(self.lines))], self._weight(limit)
        z, d = line.start, line.direction
        if rule in ("cut", "far-cut"):
            ray = own.numbers(model.M)
            own.require(model.is_dual(ray, [0] * model.K, 0), "it is not a ray of the dual")
            sums.add_product(limit, weight, ray, *((*z.xi, 1) if rule == "cut" else (*d.xi, 0)))
            moments = [0] * len(self.offsets)
        else:
            rise = weight * model.slopes[own.index(len(model.slopes))]
            if rule == "curvature":
                sums.add_product(limit, rise, d.p, *d.xi, 0)
                moments = line.F2
            else:
                limit.require(not any(line.F2), "the moments bend along its line")
                limit.require(model.is_straight(d.p, d.xi), "the cost may bend along its line")
                sums.add_product(limit, rise, d.p, *z.xi, 1)
                sums.add_product(limit, rise, z.p, *d.xi, 0)
                moments = line.F1
        sums.add(limit, weight, moments)

    def _weight(self, term: Entry) -> Any:
        weight = term["weight"].number()
        term["weight"].require(weight >= 0, "it is negative")
        self.model.allowance.earn([weight])
        return weight

    def _line(self, line: Entry) -> Line:
        *_, point, p = line.fields("group", "cell", "point", "p", "direction", "p_direction")
        z = self._start(line)
        d = self._pair(z.group, z.cell, point, p, 0)
        cross = zip(
            z.cell.paired(z.vector, d.vector), z.cell.paired(d.vector, z.vector), strict=True
        )
        F0, F2 = z.cell.paired(z.vector, z.vector), z.cell.paired(d.vector, d.vector)
        return Line(z, d, F0, [a + b for a, b in cross], F2)

    def _start(self, entry: Entry) -> Pair:
        """The leaves of a tree mostly hold the same pairs, and each is checked once."""
        group = entry["group"].index(len(self.statement.weights))
        number = entry["cell"].index(len(self.statement.cells))
        point, p = entry["point"], entry["p"]
        if (key := repr((group, number, point.value, p.value))) in self._starts:
            self.model.allowance.earn(self._starts[key].vector[: self.statement.width])
        else:
            self._starts[key] = self._pair(group, self.statement.cells[number], point, p, 1)
        return self._starts[key]

    def _pair(self, group: int, cell: Cell, point: Entry, dual: Entry, tau: int) -> Pair:
        coordinates, p = point.numbers(self.statement.width), dual.numbers(self.model.M)
        self.model.allowance.earn(coordinates)
        vector = [*coordinates, *(v * tau for v in self.statement.samples[group]), tau]
        xi = coordinates[: self.model.K]
        reason = "it is outside its cell" if tau else "the cell does not go on for ever this way"
        point.require(all(xi[k] >= 0 for k in self.signed) and cell.holds(vector), reason)
        dual.require(self.model.is_dual(p, xi, tau), NOT_DUAL)
        return Pair(group, cell, vector, xi, p)
