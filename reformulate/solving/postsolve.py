"""From bounds on a presolved problem to bounds on the original, with proofs that refer to it.

Each side returns an empty bracket where a row that was set aside turns out to matter.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np

from reformulate.deadline import Deadline
from reformulate.exact.bracket import Bracket
from reformulate.exact.model import Model
from reformulate.exact.sets.master import dual_vertices
from reformulate.problem.ambiguity import Wasserstein
from reformulate.problem.pairs import PairCone
from reformulate.problem.rows import support_rows
from reformulate.proofs.first_order import length, prove_responses, prove_vertices
from reformulate.proofs.hints import Products
from reformulate.proofs.lower import Atom, Branch, LowerProof, Minorant
from reformulate.proofs.lower_weights import Side
from reformulate.proofs.majorants import QuadraticProof, ResponseProof, VertexProof
from reformulate.proofs.mixtures import Candidates, LimitMinorant, best_mixture
from reformulate.proofs.quadratic import prove_quadratic
from reformulate.proofs.steps import Leaf, Steps
from reformulate.proofs.upper import (
    LevelProof,
    SampleAverageProof,
    UnboundedProof,
    UpperProof,
    prove_sample_average,
    prove_upper,
    recession,
)
from reformulate.rational.arrays import ONE, ZERO, Exact, Extended, Mask, exact, identity, zeros
from reformulate.rational.lp import solve_lp
from reformulate.solving.presolve import Presolved


def lower_bound(presolved: Presolved, found: Bracket, deadline: Deadline) -> Bracket:
    """The rows get multipliers of 0, so the proof holds if its scenarios are in the support."""
    shown = _padded(presolved, found.worst_case)
    if not all(_is_inside(presolved, atom.xi, ONE) for atom in shown):
        shown = ()
    if found.lower_proof is None:
        unproved = Bracket(lower=found.lower, worst_case=shown)
        return Bracket() if presolved.support.any() else unproved
    carried = _lower_proof(presolved, found.lower, found.lower_proof, (), deadline)
    return Bracket() if carried is None else Bracket(*carried, worst_case=shown)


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


def _is_inside(presolved: Presolved, xi: Exact, tau: Fraction) -> bool:
    """Whether a scenario meets the support's rows; at `tau = 0`, whether a direction does."""
    support, rows = presolved.original.uncertainty, presolved.support
    return bool((support.S[rows] @ xi <= support.t[rows] * tau).all())


def _with_zeros(values: Exact, dropped: Mask) -> Exact:
    full = zeros(*values.shape[:-1], len(dropped))
    full[..., ~dropped] = values
    return full


def _padded(presolved: Presolved, atoms: Sequence[Atom]) -> tuple[Atom, ...]:
    return tuple(replace(atom, p=_with_zeros(atom.p, presolved.recourse)) for atom in atoms)


def _lower_proof(
    presolved: Presolved,
    value: Extended,
    proof: LowerProof,
    path: tuple[Side, ...],
    deadline: Deadline,
) -> tuple[Extended, LowerProof] | None:
    """A proof for the original, and a bound of at most `value` that it proves."""
    if isinstance(proof, Branch):
        below, above = (
            _lower_proof(
                presolved, value, child, (*path, Side(proof.variable, proof.floor, way)), deadline
            )
            for child, way in ((proof.below, False), (proof.above, True))
        )
        if below is None or above is None:
            return None
        return min(below[0], above[0]), replace(proof, below=below[1], above=above[1])
    points = [(atom.xi, ONE) for atom in proof.atoms]
    points += [pair for cut in proof.cuts for pair in ((cut.xi, cut.tau), (cut.xi_direction, ZERO))]
    if not all(_is_inside(presolved, *point) for point in points):
        return None
    rows = presolved.recourse
    proof = replace(
        proof,
        atoms=_padded(presolved, proof.atoms),
        cuts=tuple(
            replace(cut, p=_with_zeros(cut.p, rows), p_direction=_with_zeros(cut.p_direction, rows))
            for cut in proof.cuts
        ),
        rows=_with_zeros(proof.rows, presolved.first_stage),
    )
    if not isinstance(proof, LimitMinorant):
        return value, proof
    # A direction with no multiplier adds nothing to the bound.
    directions = _padded(presolved, [far for far in proof.directions if far.p.any()])
    if all(_is_inside(presolved, far.xi, ZERO) for far in directions):
        return value, replace(proof, directions=directions)
    found = _with_far_atoms(presolved, proof, directions, path, deadline)
    return None if found is None else (min(value, found[0]), found[1])


def _with_far_atoms(
    presolved: Presolved,
    proof: Minorant,
    directions: Sequence[Atom],
    path: Sequence[Side],
    deadline: Deadline,
) -> tuple[Fraction, Minorant] | None:
    """In a 1-Wasserstein ball, light atoms at the support's wall stand in for the directions."""
    problem = presolved.original
    ball, support = problem.ambiguity, problem.uncertainty
    if not isinstance(ball, Wasserstein):
        return None
    S, t = support.S[presolved.support], support.t[presolved.support]
    atoms, endless = list(proof.atoms), []
    for far in directions:
        speeds = S @ far.xi
        if not (speeds > 0).any():
            endless.append(far)
            continue
        for atom in proof.atoms:
            reach = math.floor(min((t - S @ atom.xi)[speeds > 0] / speeds[speeds > 0]))
            xi = atom.xi + reach * far.xi
            atoms += [replace(atom, xi=xi), replace(far, sample=atom.sample, xi=xi)]
    # A trace of weight on other pieces and extreme multipliers lets x and theta cancel again.
    dual, H = Model(presolved.relaxed).dual, presolved.relaxed.recourse.H
    results = map(dual.minimise, [zeros(len(H)), *H.T, *-H.T])
    extremes = [_with_zeros(r.point, presolved.recourse) for r in results if r.status == "optimal"]
    donors = {atom.piece: atom for atom in proof.atoms}.values()
    for atom, piece, p in product(donors, range(len(problem.risk.slopes)), extremes):
        atoms.append(replace(atom, piece=piece, p=p))
    moves = [atom.xi - support.samples[atom.sample] for atom in atoms] + [far.xi for far in endless]
    uses = exact([*(length(ball, move) for move in moves), ONE])[:, None]
    candidates = Candidates(atoms, endless, uses, exact([ball.radius]), support.weights)
    return best_mixture(problem, candidates, proof.cuts, path, deadline)


def _upper_proof(presolved: Presolved, proof: UpperProof, deadline: Deadline) -> UpperProof | None:
    problem, x, theta = presolved.original, proof.x, proof.theta
    if not _is_allowed(presolved, x):
        return None
    match proof:
        case UnboundedProof():
            start = _upper_proof(presolved, proof.start, deadline)
            far = replace(presolved, original=recession(problem))
            direction = _upper_proof(far, proof.direction, deadline)
            if start is None or direction is None or direction.value >= 0:
                return None
            assert not isinstance(start, UnboundedProof)
            assert not isinstance(direction, UnboundedProof)
            return UnboundedProof(start, direction)
        case _ if not (presolved.support.any() or presolved.recourse.any()):
            return proof
        case SampleAverageProof():
            return prove_sample_average(problem, x, theta, proof.recourse_decisions)
        case LevelProof():
            count = len(proof.levels)
            steps = [[p.own.get(i, {}) for i in range(count)] for p in proof.pieces]
            products = _products(presolved, steps)
            return prove_upper(
                problem, x, theta, proof.price, proof.levels, products=products, deadline=deadline
            )
        case QuadraticProof():
            quadratic = proof.level, proof.slope, proof.curvature
            products = _products(presolved, [[piece] for piece in proof.pieces])
            return prove_quadratic(problem, x, theta, *quadratic, products, deadline)
        case ResponseProof():
            same = prove_responses(
                problem, x, theta, proof.recourse_decisions, proof.up, proof.down
            )
            return same or _by_vertices(presolved, proof, deadline)
        case VertexProof():
            return _by_vertices(presolved, proof, deadline)


def _products(presolved: Presolved, pieces: Sequence[Sequence[Steps]]) -> dict[int, Products]:
    """Where a piece was proved without splitting, each sample's leaf as a hint for the prover."""
    cone, support = PairCone.of(presolved.original), presolved.original.uncertainty
    dropped = np.zeros(cone.order, dtype=bool)
    dropped[cone.p], dropped[cone.slack] = presolved.recourse, presolved.support[~support.equality]
    hints = {}
    for t, samples in enumerate(pieces):
        leaves = [[s.products for s in steps.values() if isinstance(s, Leaf)] for steps in samples]
        if max(map(len, leaves)) == 1:
            terms = [found[0] if found else {} for found in leaves]
            pairs = sorted({pair for products in terms for pair in products})
            values = [[float(products.get(pair, 0)) for pair in pairs] for products in terms]
            places = np.flatnonzero(~dropped)[np.array(pairs, dtype=int).reshape(-1, 2)]
            hints[t] = Products(places, np.array(values))
    return hints


def _by_vertices(
    presolved: Presolved, proof: ResponseProof | VertexProof, deadline: Deadline
) -> VertexProof | None:
    """The dual polyhedron keeps its vertices, and gains some that are far too low to be worst."""
    problem, x = presolved.original, proof.x
    G, _, equality = support_rows(problem.uncertainty)
    dropped = np.append(presolved.support, np.zeros(len(G) - len(presolved.support), dtype=bool))
    known = {}
    if isinstance(proof, VertexProof):
        old = _with_zeros(proof.vertices, presolved.recourse)
        known = {(tuple(old[v]), t): rows for (v, t), rows in proof.multipliers.items()}
    vertices, T = dual_vertices(Model(problem), deadline), problem.recourse.T(x)
    multipliers = {}
    for v, p in enumerate(vertices):
        for t, slope in enumerate(problem.risk.slopes):
            if (tuple(p), t) in known:
                multipliers[v, t] = _with_zeros(known[tuple(p), t], dropped)
            elif slope and p[presolved.recourse].any():
                multipliers[v, t] = _flattening(slope * p @ T, G, equality, dropped, deadline)
            elif slope:
                multipliers[v, t] = zeros(1, len(G))
    return prove_vertices(problem, x, proof.theta, vertices, multipliers, deadline)


def _flattening(slope: Exact, G: Exact, equality: Mask, unused: Mask, deadline: Deadline) -> Exact:
    """Multipliers of the support's rows that leave the least of a plane's slope, as one row."""
    K, J = len(slope), int((~unused).sum())
    result = solve_lp(
        exact([ZERO] * J + [ONE] * 2 * K),
        np.hstack([G[~unused].T, identity(K), -identity(K)]),
        slope,
        equality=np.ones(K, dtype=bool),
        nonnegative=np.append(~equality[~unused], [True] * 2 * K),
        deadline=deadline,
    )
    return _with_zeros(result.point[None, :J], unused)
