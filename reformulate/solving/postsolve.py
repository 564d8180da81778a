"""From bounds on a presolved problem to bounds on the original, with proofs that refer to it.

Each side returns an empty bracket where a row that was set aside turns out to matter.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from reformulate.cutting.bracket import Bracket
from reformulate.cutting.float_problem import FloatProblem
from reformulate.deadline import Deadline
from reformulate.proofs.hints import Products
from reformulate.proofs.lower import Atom, Branch, Line, LowerProof, Minorant, Reach, Tree, lines_of
from reformulate.proofs.lower_terms import Cut, three_points
from reformulate.proofs.lower_weights import Side, best_minorant, reach_of
from reformulate.proofs.recourse_proofs import (
    ResponseProof,
    SampleAverageProof,
    prove_sample_average,
)
from reformulate.proofs.steps import Leaf
from reformulate.proofs.tables import Tables
from reformulate.proofs.trees import TreeProof
from reformulate.proofs.upper import (
    FiniteProof,
    Majorant,
    UnboundedProof,
    UpperProof,
    falling,
    prove_upper,
    recession,
)
from reformulate.rational.arrays import ONE, ZERO, Exact, Extended, Mask, exact, zeros
from reformulate.solving.presolve import Presolved

# Relative room in the price of transport, which a proof needs where the norm is not polyhedral.
PRICE_ROOM = Fraction(1, 10**8)


def lower_bound(presolved: Presolved, found: Bracket, deadline: Deadline) -> Bracket:
    """The rows get multipliers of 0, so the proof holds if its scenarios are in the support."""
    shown = _padded(presolved, found.worst_case)
    if not all(_is_inside(presolved, atom.point, ONE) for atom in shown):
        shown = ()
    if found.lower_proof is None:
        unproved = Bracket(lower=found.lower, worst_case=shown)
        return Bracket() if presolved.support.any() else unproved
    carried = _lower_proof(presolved, found.lower, found.lower_proof, deadline)
    if carried is None:
        return Bracket()
    tree = carried[1].tree
    return Bracket(*carried, worst_case=shown or (tree.atoms if isinstance(tree, Minorant) else ()))


def upper_bound(presolved: Presolved, found: Bracket, deadline: Deadline) -> Bracket:
    """The decision must meet the rows, and its cost is proved again where the polyhedra differ."""
    x, proof = found.decision, found.upper_proof
    if x is None or not _is_allowed(presolved, x):
        return Bracket()
    if proof is None:
        return Bracket() if presolved.recourse.any() else Bracket(upper=found.upper, decision=x)
    proof = _upper_proof(presolved, proof, deadline)
    return Bracket() if proof is None else Bracket(upper=proof.value, upper_proof=proof, decision=x)


def _is_allowed(presolved: Presolved, x: Exact) -> bool:
    first, rows = presolved.original.first_stage, presolved.first_stage
    return bool((first.A[rows] @ x <= first.b[rows]).all())


def _is_inside(presolved: Presolved, point: Exact, tau: Fraction) -> bool:
    """Whether a scenario meets the support's rows; at `tau = 0`, whether a direction does."""
    support, rows = presolved.original.uncertainty, presolved.support
    return bool((support.S[rows] @ point[: support.size] <= support.t[rows] * tau).all())


def _with_zeros(values: Exact, dropped: Mask) -> Exact:
    full = zeros(*values.shape[:-1], len(dropped))
    full[..., ~dropped] = values
    return full


def _padded(presolved: Presolved, atoms: Sequence[Atom]) -> tuple[Atom, ...]:
    return tuple(replace(atom, p=_with_zeros(atom.p, presolved.recourse)) for atom in atoms)


def _lower_proof(
    presolved: Presolved, value: Extended, proof: LowerProof, deadline: Deadline
) -> tuple[Extended, LowerProof] | None:
    """A proof for the original, and a bound of at most `value` that it proves."""
    dropped = presolved.recourse
    lines = {
        line: replace(
            line, p=_with_zeros(line.p, dropped), p_direction=_with_zeros(line.p_direction, dropped)
        )
        for line in lines_of(proof.tree)
    }
    found = _tree(presolved, value, proof.tree, lines, (), deadline)
    if found is None:
        return None
    if proof.reach is None or not lines_of(found[1]):
        return found[0], LowerProof(found[1])
    atoms = _padded(presolved, proof.reach.atoms)
    if set(lines_of(found[1])) == set(lines.values()):
        reach: Reach | None = replace(proof.reach, atoms=atoms)
    else:
        wanted = [atom for line in lines_of(found[1]) for atom in three_points(line)]
        reach = reach_of(presolved.original, wanted, atoms, (), deadline)
    is_inside = all(_is_inside(presolved, atom.point, ONE) for atom in atoms)
    return (found[0], LowerProof(found[1], reach)) if reach and is_inside else None


def _tree(
    presolved: Presolved,
    value: Extended,
    node: Tree,
    lines: dict[Line, Line],
    path: tuple[Side, ...],
    deadline: Deadline,
) -> tuple[Extended, Tree] | None:
    if isinstance(node, Branch):
        sides = (Side(node.variable, node.floor, way) for way in (False, True))
        below, above = (
            _tree(presolved, value, child, lines, (*path, side), deadline)
            for child, side in zip((node.below, node.above), sides, strict=True)
        )
        if below is None or above is None:
            return None
        return min(below[0], above[0]), replace(node, below=below[1], above=above[1])
    starts = [*(atom.point for atom in node.atoms), *(limit.line.point for limit in node.limits)]
    if not all(_is_inside(presolved, start, ONE) for start in starts):
        return None
    limits = tuple(
        replace(
            limit,
            line=lines[limit.line],
            ray=None if limit.ray is None else _with_zeros(limit.ray, presolved.recourse),
        )
        for limit in node.limits
    )
    atoms, rows = _padded(presolved, node.atoms), _with_zeros(node.rows, presolved.first_stage)
    leaf = replace(node, atoms=atoms, limits=limits, rows=rows)
    if all(_is_inside(presolved, limit.line.direction, ZERO) for limit in limits):
        return value, leaf
    found = _with_far_atoms(presolved, leaf, path, deadline) if atoms else None
    return found and (min(value, found[0]), found[1])


def _with_far_atoms(
    presolved: Presolved, leaf: Minorant, path: Sequence[Side], deadline: Deadline
) -> tuple[Extended, Minorant] | None:
    """Light atoms at the support's wall stand in for the limits that it cuts off."""
    problem, support = presolved.original, presolved.original.uncertainty
    S, t = support.S[presolved.support], support.t[presolved.support]
    atoms, cuts = list(leaf.atoms), []
    for limit in leaf.limits:
        line = limit.line
        speeds = S @ line.direction[: support.size]
        if not (speeds > 0).any():
            cuts.append(Cut.of_limit(problem, limit))
        elif limit.ray is None:
            far = Atom(ZERO, line.group, line.cell, limit.piece, line.point, line.p)
            for start in (far, *(atom for atom in leaf.atoms if atom.group == line.group)):
                rooms = t - S @ start.point[: support.size]
                reach = math.floor(min(rooms[speeds > 0] / speeds[speeds > 0]))
                point, p = start.point + reach * line.direction, start.p + reach * line.p_direction
                atoms.append(replace(start, point=point, p=p))
    # The far atoms' slopes take a trace of weight on other pieces to average 1 again.
    heaviest = max(leaf.atoms, key=lambda atom: atom.weight)
    atoms += [replace(heaviest, piece=piece) for piece in range(len(problem.risk.slopes))]
    # A trace of weight on extreme multipliers lets the decision cancel again.
    dual, H = FloatProblem(presolved.relaxed).dual, presolved.relaxed.recourse.H
    for result in () if problem.recourse.Q.any() else map(dual.minimise, [*H.T, *-H.T]):
        p = _with_zeros(result.point, presolved.recourse)
        pieces = {atom.piece: atom for atom in leaf.atoms if result.status == "optimal"}
        atoms += [replace(atom, p=p) for atom in pieces.values()]
    return best_minorant(problem, atoms, cuts, path, deadline)


def _upper_proof(presolved: Presolved, proof: UpperProof, deadline: Deadline) -> UpperProof | None:
    if not isinstance(proof, UnboundedProof):
        return _finite_proof(presolved, proof, deadline)
    start = _finite_proof(presolved, proof.start, deadline)
    far = replace(presolved, original=recession(presolved.original))
    return start and falling(start, _finite_proof(far, proof.direction, deadline))


def _finite_proof(
    presolved: Presolved, proof: FiniteProof, deadline: Deadline
) -> FiniteProof | None:
    problem, x, theta = presolved.original, proof.x, proof.theta
    if not _is_allowed(presolved, x):
        return None
    if not (presolved.support.any() or presolved.recourse.any()):
        return proof
    if isinstance(proof, TreeProof):
        return None  # Its decisions and its ranges know nothing of those rows.
    if isinstance(proof, Majorant):
        y, hints = proof.multipliers, _products(presolved, proof)
        return prove_upper(problem, x, theta, y, proof.levels, products=hints, deadline=deadline)
    average = prove_sample_average(problem, x, theta, proof.recourse_decisions)
    if isinstance(proof, SampleAverageProof) or average is None:
        return average
    return _by_price(presolved, proof, average, deadline) if presolved.recourse.any() else proof


def _by_price(
    presolved: Presolved, proof: ResponseProof, average: SampleAverageProof, deadline: Deadline
) -> Majorant | None:
    """No response goes on for ever within bounds, but the steepest slope still prices transport."""
    problem, risk = presolved.original, presolved.original.risk
    price = (proof.value - average.value) / Tables.of(problem).g
    excesses = proof.recourse_decisions @ problem.recourse.q - proof.theta
    levels = (np.outer(excesses, exact(risk.slopes)) + exact(risk.intercepts)).max(axis=1)
    levels += PRICE_ROOM * max(ONE, abs(proof.value))
    price *= 1 + PRICE_ROOM
    return prove_upper(problem, proof.x, proof.theta, price, levels, deadline=deadline)


def _products(presolved: Presolved, proof: Majorant) -> dict[tuple[int, int], Products]:
    """Where a piece was proved without splitting, each group's leaf as a hint for the prover."""
    tables, hints = Tables.of(presolved.original), {}
    slacks = presolved.support[~presolved.original.uncertainty.equality]
    for c, (cell, table) in enumerate(zip(proof.cells, tables.cells, strict=True)):
        rest = np.zeros(len(table.inequalities) - len(slacks) + 1, bool)
        dropped = np.concatenate([np.zeros(tables.width, bool), presolved.recourse, slacks, rest])
        for t, piece in enumerate(cell.pieces):
            own = (piece.own.get(i, {}).values() for i in range(len(proof.levels)))
            leaves = [[step.products for step in steps if isinstance(step, Leaf)] for steps in own]
            if max(map(len, leaves)) == 1:
                terms = [found[0] if found else {} for found in leaves]
                pairs = sorted({pair for products in terms for pair in products})
                values = [[float(products.get(pair, 0)) for pair in pairs] for products in terms]
                places = np.flatnonzero(~dropped)[np.array(pairs, dtype=int).reshape(-1, 2)]
                hints[c, t] = Products(places, np.array(values))
    return hints
