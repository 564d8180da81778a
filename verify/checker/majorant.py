"""Checking an upper bound from prices on the moments and a level for each group.

`majorant`. `y'g + sum w_i s_i`, for `multipliers` `y` and a level `s_i` for each group. `y` is in
the dual cones, and `G'y = 0`. It pairs with the moments by the plain dot product, so off the
diagonal of a semidefinite bound it is twice its matrix's entry.

A cell's cone of pairs, for one group, has the coordinates `z = (xi, u, p, slack, tau)`, with a
slack for each of the cell's inequalities. Constants, and the sample, are multiplied by `tau`. Its
equalities are the cell's, those that define the slacks, and `W'p = Q xi + q tau`; it keeps the norm
rows. The *signed* coordinates are non-negative: `tau`, the slacks, the `p` of inequality rows, and
the `xi` that the spec bounds below by 0. Each of the `cells` has two kinds of proof on a cone.

1. `feasibility` proves `-B >= 0` on that cone with `Q` and `q` replaced by 0. The recourse problem
   is then feasible all over the cell, and `Z` is the supremum of `B`, or `-inf` where there is no
   multiplier. Without this claim, an empty dual could hide an infeasible recourse problem. It is
   checked for every group, or for group 0 alone if no row of the cell holds the sample.
2. `pieces[t]` proves, for every group `i`,

       s_i tau^2 - y'F - a_t (B - theta tau^2) - b_t tau^2 >= 0.

A piece of slope 0 counts even where there is no multiplier, so in its cone `p = 0` replaces `W'p =
Q xi + q tau`.

At `tau = 1` these give `U(Z - theta) <= s_i - y'F`. Take the mean under any distribution in the
set, where `-y'E[F] <= y'g`.

Each proof is `{"shared": steps, "groups": [{"group": i, "steps": steps}]}`. A group's own steps add
to the shared ones or replace them, and all are checked against its own form. Groups with equal
samples are checked once, at their lowest level, with the steps of the first.

`reductions` is empty unless the set has no interior, as with a variance of 0. Each proves that all
mass lies where `l = equality'(xi, 1)` is 0, and that equality then joins every cell, for the later
reductions and for `cells`:

    {"rule": "square" | "absolute", "equality": [...], "multipliers": [...], "levels": [...],
         "losses": [[proof for each cell], ...]}

Its `multipliers` are as above, with `y'g + sum w_i s_i <= 0`. On the cones with `p = 0`, `losses`
proves that `s_i - y'F` is at least `l^2`; or, under `absolute`, at least `l` and then at least
`-l`. So the mean of `l^2`, or of `|l|`, is not positive.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from flint import fmpq_mat

from verify.checker.arithmetic import dot
from verify.checker.model import Decision, Model
from verify.checker.pair_cones import Multipliers, PairCones
from verify.checker.reader import Entry
from verify.checker.sets import state
from verify.checker.statement import ONE, Cell, Quadratic, Statement, combination, product
from verify.checker.steps import Steps

# A sample, and the matrix of its form.
Claim = tuple[tuple[Any, ...], Any]


def majorant(model: Model, proof: Entry, decision: Decision) -> Any:
    keys = ("kind", "value", "x", "theta", "multipliers", "levels", "reductions", "cells")
    *_, reductions, cells = proof.fields(*keys)
    statement = state(model)
    for reduction in reductions.items():
        _reduce(model, statement, reduction)
    mean, penalties = _priced(model, statement, proof)
    for (claims, penalty), entry in zip(penalties, cells.items(len(penalties)), strict=True):
        claims.check(entry, decision, penalty)
    return mean


def priced_offsets(model: Model, statement: Statement, prices: Entry) -> tuple[list[Any], Any]:
    """The multipliers `y`, and `y'g`, which no distribution's mean of `-y'F` exceeds."""
    y = prices.numbers(len(statement.offsets))
    model.allowance.earn(y)
    statement.require_in_cones(model, prices, y, dual=True)
    priced = combination(zip(y, statement.offsets, strict=True))
    prices.require(set(priced) <= {ONE}, "the auxiliary variables do not cancel")
    return y, priced.get(ONE, 0)


def _priced(
    model: Model, statement: Statement, proof: Entry
) -> tuple[Any, list[tuple["CellClaims", Quadratic]]]:
    """A bound on the mean of `level - y'F`; and for each cell its claims, and `-y'F`."""
    y, offset = priced_offsets(model, statement, proof["multipliers"])
    levels = proof["levels"].numbers(len(statement.weights))
    penalties = [
        (
            CellClaims(PairCones(model, cell, statement.width), statement.samples, levels),
            combination(zip((-v for v in y), cell.moments, strict=True)),
        )
        for cell in statement.cells
    ]
    return offset + dot(statement.weights, levels), penalties


def _reduce(model: Model, statement: Statement, proof: Entry) -> None:
    """A function whose square or absolute value has no positive mean is 0 wherever mass is."""
    rule, equality, _, _, listed = proof.fields(
        "rule", "equality", "multipliers", "levels", "losses"
    )
    row = dict(zip([*range(model.K), ONE], equality.numbers(model.K + 1), strict=True))
    factors = {"square": [row], "absolute": [{ONE: 1}, {ONE: -1}]}[
        rule.choice("square", "absolute")
    ]
    mean, penalties = _priced(model, statement, proof)
    proof.require(mean <= 0, "its multipliers and levels have a positive cost")
    for factor, cells in zip(factors, listed.items(len(factors)), strict=True):
        for (claims, penalty), entry in zip(penalties, cells.items(len(penalties)), strict=True):
            rest = combination([(1, penalty), (-1, product(row, factor))])
            blank = fmpq_mat(claims.cones.order, claims.cones.order)
            claims.prove(entry, "points", claims.forms(blank, rest, 0))
    statement.cells = [cell & Cell(equalities=[row]) for cell in statement.cells]


class CellClaims:
    """The claims on one cell. `noun` is the file's word for a group."""

    def __init__(
        self,
        cones: PairCones,
        samples: Sequence[tuple[Any, ...]],
        levels: Sequence[Any],
        noun: str = "group",
    ) -> None:
        self.cones, self.count, self.noun = cones, len(levels), noun
        # For each distinct sample, the first group that has it and the lowest level among them.
        self.groups: dict[tuple[Any, ...], tuple[int, Any]] = {}
        for i, (sample, level) in enumerate(zip(samples, levels, strict=True)):
            first, lowest = self.groups.get(sample, (i, level))
            self.groups[sample] = first, min(lowest, level)

    def check(self, entry: Entry, decision: Decision, penalty: Quadratic) -> None:
        """`penalty` is `-y'F`."""
        cones, (feasibility, pieces) = self.cones, entry.fields("feasibility", "pieces")
        negated_cost = decision.negated_cost(cones.order, cones.width)
        samples = list(self.groups)[: None if cones.holds_sample else 1]
        self.prove(feasibility, "rays", ((sample, negated_cost) for sample in samples))
        slopes, tau = cones.model.slopes, cones.order - 1
        for piece, a, b in zip(pieces.items(len(slopes)), slopes, decision.offsets, strict=True):
            # A constant piece counts in every scenario, whether it has a multiplier or not.
            forms = self.forms(negated_cost * a, penalty, b)
            if a == 0 and set(penalty) <= {(ONE, ONE)}:
                # A multiple of tau^2 needs a cone only if it is negative, and the cell empty.
                forms = (claim for claim in forms if claim[1][tau, tau] < 0)
            self.prove(piece, "pairs" if a else "points", forms)

    def forms(self, common: Any, penalty: Quadratic, offset: Any) -> Iterator[Claim]:
        """For each sample, the matrix of `common + penalty + (level - offset) tau^2`."""
        tau, own = self.cones.order - 1, []
        for (a, b), value in penalty.items():
            if min(a, b) >= 0:
                common[a, b] += value / 2
                common[b, a] += value / 2
            else:
                own.append((min(a, b), max(a, b), value))
        for sample, (_, level) in self.groups.items():
            form, ends, corner = fmpq_mat(common), [*sample, 1], level - offset
            for a, b, value in own:
                if b < 0:
                    corner += value * ends[a] * ends[b]
                else:
                    form[b, tau] = form[tau, b] = form[b, tau] + value * ends[a] / 2
            form[tau, tau] = corner
            yield sample, form

    def prove(self, proofs: Entry, multipliers: Multipliers, forms: Iterable[Claim]) -> None:
        common, listed = proofs.fields("shared", f"{self.noun}s")
        shared, own = self.cones.reader.read(common), dict[int, Entry]()
        for item in listed.items():
            index, steps = item.fields(self.noun, "steps")
            own[index.index(self.count)] = steps
        if len(own) != len(listed.value):
            listed.malformed(f"the same {self.noun} appears twice")
        cone = None
        for sample, form in forms:
            if cone is None or self.cones.holds_sample:
                cone = self.cones.cone(multipliers, sample)
            group = self.groups[sample][0]
            added: Steps = self.cones.reader.read(own[group]) if group in own else {}
            cone.check(form, {**shared, **added}, f"{proofs.place}, {self.noun} {group}")
