"""Checking an upper bound from trees over the marginal costs `u = a T(x)'p` of the scenario.

    vector = {"at": [index, ...], "values": [number, ...]}        the non-zero entries of (s, y)
    tree   = {"decisions": [vector, ...], "nodes": [node, ...]}   in preorder
    node   = ["split", k, value] | ["knots", k] | ["leaf", decision, mu, ...]

`cells[c][t][i]` is the index of the tree that bounds `a_t Z + y'F` on cell `c` of group `i`. With
`b_t - a_t theta` added, the greatest over cells and pieces is the group's level. Write `u = a_t
T(x)'p`. Each decision `y` meets the recourse rows in its scenario `s`, which may be anywhere, so
every pair has

    a_t B <= a_t (Q xi + q)'y + (xi - s)'u.

The cell. Norm rows are left out. `y'F` must have no product but squares of entries, and must not
rise with a lifted coordinate. The rows that bound a lifted coordinate below must hold it and one
entry alone, and no equality may hold it. It is then replaced by the greatest of those bounds, whose
crossings are that entry's *kinks*. The other rows are now concave, and an equality counts as two,
first as it stands and then negated. Those in one entry give a box, in order. Those in several are
the cell's *rows*, and one pass of bound propagation over them narrows the box.

The root. `up[k]` and `down[k]` are `null`, or vectors with `s = e_k` and `s = -e_k` that meet the
recourse rows without `h`. `a_t` times their greatest costs on the box bound `u_k` above and `-u_k`
above. These ranges must not be empty. If `a_t = 0`, then `u = 0`.

- `split`. Children, in order: `u_k <= value`, then `u_k >= value`.
- `knots`. Children, in order: `xi_k` at each end and kink of the cell's box, rising, with one pass
  of propagation; any that this shows empty is left out. Then the node's own box, if fewer such last
  children are on the path than the cell has rows, an equality counting once. Conditions: A bounded
  box, a convex `y'F`, and an entry that is new on the path. Why it is sound: For each `p` a vertex
  is worst, and a vertex has at most one entry off its knots for each row.
- `leaf`. Children, in order: None. Conditions: `mu >= 0` for each row. If `u_k` has no upper end,
  `s_k` is at least the box's upper end; likewise below. Why it is sound: Add `y'F` and `mu` times
  the rows to the inequality above. It is linear in each `u_k`, and does not rise towards a missing
  end, so it is greatest at an end; and then it is a sum of piecewise quadratics in one entry each.

The recourse is feasible too. Far along a ray, `u` lies in a leaf that has no end in the directions
in which it moves. There `(xi - s)'T(x)'ray <= 0`, and the decision shows that `(T(x) s + h(x))'ray
<= 0`.
"""

from collections.abc import Sequence
from typing import Any

from verify.checker.arithmetic import dot
from verify.checker.majorant import priced_offsets
from verify.checker.model import Decision, Model
from verify.checker.outer import Outer
from verify.checker.reader import MAX_STEP_BITS, Entry, require_of_problem
from verify.checker.separable import NIL, Interval, Pieces, Separated, at_sample, greatest
from verify.checker.sets import state
from verify.checker.statement import ONE, Affine, Quadratic, combination

# A scenario, and the cost `(Q xi + q)'y` of a decision that is feasible there.
Tangent = tuple[dict[int, Any], Affine]


def trees(model: Model, proof: Entry, decision: Decision, *, is_outer: bool = False) -> Any:
    keys = ("kind", "value", "x", "theta", "multipliers", "down", "up", "trees", "cells")
    *_, down, up, listed, cells = proof.fields(*keys)
    statement, recourse = state(model), _Recourse(model, decision)
    y, offset = priced_offsets(model, statement, proof["multipliers"])
    responses = [
        [recourse.response(entry, k, sign) for k, entry in enumerate(way.items(model.K))]
        for way, sign in ((down, -1), (up, 1))
    ]
    forest, count = list(listed.items()), len(statement.samples)
    signs = model.support.nonnegative.tolist()
    levels: list[list[Any]] = [[] for _ in range(count)]
    for cell, pieces in zip(statement.cells, cells.items(len(statement.cells)), strict=True):
        priced = combination(zip(y, cell.moments, strict=True))
        outer = Outer(cell, model.K, statement.width) if is_outer else None
        region, width = (outer.cell, outer.width) if outer else (cell, statement.width)
        moves = any(a < ONE for row in cell.rows() for a in row)
        chosen = [list(piece.items(count)) for piece in pieces.items(len(model.slopes))]
        separated, known = None, dict[tuple[Any, ...], Any]()
        for i, sample in enumerate(statement.samples):
            if separated is None or moves:
                separated = Separated(region, sample, signs, width)
                known = {}
            squares, linear = _by_entry(priced, sample, model.K)
            linear = outer.function(linear) if outer else linear
            constant = linear.pop(ONE, NIL)
            for a, b, own in zip(model.slopes, decision.offsets, chosen, strict=True):
                index = own[i].index(len(forest))
                if (key := (index, a, *sorted(linear.items()))) not in known:
                    claim = _Claim(recourse, separated, squares, linear, a)
                    known[key] = claim.bound(forest[index], claim.ranges(responses))
                levels[i].append(known[key] + constant + b)
    return offset + dot(statement.weights, map(max, levels))


def _by_entry(priced: Quadratic, sample: Sequence[Any], K: int) -> tuple[list[Any], Affine]:
    """`y'F` as a factor of each entry's square, and an affine function."""
    squares, terms, ends = [NIL] * K, [], [*sample, 1]
    for pair, value in priced.items():
        a, b = sorted(pair)
        if a >= 0:
            require_of_problem(a == b < K, "a proof by trees needs moments that mix no entries")
            squares[a] += value
        else:
            terms.append((value * ends[a], at_sample({b: 1}, sample)))
    linear = combination(terms)
    falling = all(value < 0 for w, value in linear.items() if w >= K)
    require_of_problem(falling, "a proof by trees needs prices that raise no lifted coordinate")
    return squares, linear


class _Recourse:
    """Reads vectors `(s, y)`, which must meet `T(x) s + h(x) <= W y`."""

    def __init__(self, model: Model, decision: Decision) -> None:
        self.K, self.equality = model.K, model.recourse.equality.tolist()
        columns = [*(-decision.T).transpose().tolist(), *model.W.transpose().tolist()]
        self.columns = [[(m, v) for m, v in enumerate(column) if v] for column in columns]
        self.needs = {m: -v for m, v in enumerate(decision.h.entries()) if v}
        prices = zip(model.Q.tolist(), model.q.entries(), strict=True)
        self.prices = [[(k, v) for k, v in [*enumerate(row), (ONE, q)] if v] for row, q in prices]

    def read(self, entry: Entry, *, is_move: bool = False) -> Tangent:
        at, values = entry.fields("at", "values")
        places = at.indices(len(self.columns))
        numbers = values.numbers(len(places), MAX_STEP_BITS)
        slacks, scenario, cost = {} if is_move else dict(self.needs), Affine(), Affine()
        for j, number in zip(places, numbers, strict=True):
            for m, value in self.columns[j]:
                slacks[m] = slacks.get(m, NIL) + value * number
            if j < self.K:
                scenario[j] = scenario.get(j, NIL) + number
            for k, value in self.prices[j - self.K] if j >= self.K else ():
                cost[k] = cost.get(k, NIL) + value * number
        broken = any(v and (self.equality[m] or v.p < 0) for m, v in slacks.items())
        entry.require(not broken, "it breaks a recourse constraint")
        return scenario, cost

    def response(self, entry: Entry, k: int, sign: int) -> Affine | None:
        if entry.value is None:
            return None
        move, cost = self.read(entry, is_move=True)
        entry.require(move == {k: sign}, "it does not follow a unit move of its entry")
        return cost


class _Claim:
    """The greatest of `slope * Z + squares @ xi^2 + linear` on a cell."""

    def __init__(
        self, recourse: _Recourse, cell: Separated, squares: list[Any], linear: Affine, slope: Any
    ) -> None:
        self.recourse, self.cell, self.squares = recourse, cell, squares
        self.linear, self.pieces, self.slope = linear, cell.pieces(linear), slope
        self._known: dict[tuple[int, int, int], tuple[Any, ...]] = {}

    def ranges(self, responses: list[list[Affine | None]]) -> list[Interval]:
        def end(cost: Affine | None, sign: int) -> Any:
            if cost is None or not self.slope:
                return None if self.slope else NIL
            corner = {a: 1 if a == ONE else self.cell.box[a][v > 0] for a, v in cost.items() if v}
            if any(entry is None for entry in corner.values()):
                return None
            return sign * self.slope * sum(cost[a] * entry for a, entry in corner.items())

        return [(end(down, -1), end(up, 1)) for down, up in zip(*responses, strict=True)]

    def bound(self, tree: Entry, root: list[Interval]) -> Any:
        decisions, nodes = tree.fields("decisions", "nodes")
        tree.require(all(None in ends or ends[0] <= ends[1] for ends in root), "a range is empty")
        tangents, cell = [self.recourse.read(entry) for entry in decisions.items()], self.cell
        has_vertex = min(self.squares) >= 0 and all(e is not None for end in cell.box for e in end)
        waiting, bounds = [(root, cell.box, frozenset[int](), 0)], []
        for node in nodes.items():
            node.require(waiting, "the tree has ended before it")
            ranges, box, seen, off = waiting.pop()
            items = list(node.items())
            node.require(len(items) > 1, "it is too short")
            rule = items[0].choice("split", "knots", "leaf")
            length = {"split": 3, "knots": 2, "leaf": 2 + len(cell.rows)}[rule]
            node.require(len(items) == length, f"it needs {length} entries")
            numbers = [item.number() for item in items[2:]]
            if rule == "leaf":
                node.limit_denominator(numbers, MAX_STEP_BITS)
                tangent = tangents[items[1].index(len(tangents))]
                bounds.append(self._leaf(node, ranges, box, tangent, numbers))
                continue
            k = items[1].index(cell.K)
            if rule == "split":
                for half in (numbers[0], ranges[k][1]), (ranges[k][0], numbers[0]):
                    waiting.append(([*ranges[:k], half, *ranges[k + 1 :]], box, seen, off))
                continue
            node.require(has_vertex, "the greatest value need not be at a vertex of this cell")
            node.require(k not in seen, "its entry was branched on before")
            parts = [(ranges, part, seen | {k}, off) for part in cell.at_knots(box, k)]
            waiting += reversed(parts + [(ranges, box, seen | {k}, off + 1)] * (off < cell.rank))
        nodes.require(bounds and not waiting, "the tree is cut off")
        return max(bounds)

    def _gain(self, k: int, end: Any, interval: Interval, pieces: list[Pieces]) -> Any:
        """Leaves share their ends. These are known by identity, and kept so that none is reused."""
        if pieces is not self.pieces:
            return greatest(pieces[k], interval, end, self.squares[k])
        if (key := (k, id(end), id(interval))) not in self._known:
            self._known[key] = greatest(pieces[k], interval, end, self.squares[k]), end, interval
        return self._known[key][0]

    def _leaf(
        self, node: Entry, ranges: list[Interval], box: list[Interval], tangent: Tangent, mu: Any
    ) -> Any:
        node.require(all(v >= 0 for v in mu), "a multiplier is negative")
        scenario, cost = tangent
        added = combination([(self.slope, cost), *zip(mu, self.cell.rows, strict=True)])
        total = added.pop(ONE, NIL)
        pieces = self.pieces
        if added:
            pieces = self.cell.pieces(combination([(1, self.linear), (1, added)]))
        for k, ((low, high), (left, right)) in enumerate(zip(ranges, box, strict=True)):
            own, values = scenario.get(k, NIL), []
            bounded = high is not None or (right is not None and own >= right)
            bounded &= low is not None or (left is not None and own <= left)
            for end in [end for end in (low, high) if end is not None] or [NIL]:
                value = self._gain(k, end, box[k], pieces)
                node.require(bounded and value is not None, "its bound is infinite")
                values.append(value - own * end)
            total += max(values)
        return total
