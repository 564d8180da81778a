"""Checking proofs of lower bounds."""

import math
from typing import Any

from flint import fmpq, fmpq_mat

from verify.checker.hypotheses import (
    require_kind,
    require_loss_bounded_at_samples,
    require_samples_in_support,
)
from verify.checker.model import Model, column, dot
from verify.checker.reader import Entry

# A branching constraint `sign * x[variable] + constant <= 0`, as (variable, sign, constant).
Path = tuple[tuple[int, int, Any], ...]
MAX_DEPTH = 2000
# The ambiguity sets that each kind of proof fits.
KINDS = {
    "minorants": ("wasserstein", "robust", "sample-average"),
    "limit-minorants": ("1-wasserstein", "chebyshev"),
}


def lower_bound(model: Model, proof: Entry) -> Any:
    """The bound that the proof establishes: the least over the leaves of a tree in preorder."""
    kind = proof["kind"].choice(*KINDS)
    _, _, base, tree = proof.fields("kind", "value", "base", "tree")
    require_kind(model, proof, *KINDS[kind])
    require_samples_in_support(model, proof)
    if base.value is not None:
        xi, p = base.fields("xi", "p")
        base.require(model.is_pair(xi.numbers(model.K), p.numbers(model.M)), "it is not a pair")
    waiting: list[Path] = [()]
    bounds, far = [], None
    for node in tree.items():
        node.require(waiting, "the tree has ended before this node")
        path = waiting.pop()
        if node["node"].choice("branch", "minorant") == "minorant":
            bounds.append(_minorant(model, node, path, base.value is not None))
            if model.kind == "chebyshev" and node["directions"].value:
                far = node["directions"]
            continue
        _, variable, floor = node.fields("node", "variable", "floor")
        n, split = variable.index(len(model.c)), floor.number()
        node.require(model.first.integer[n] and split.q == 1, "only integers may be branched on")
        if len(path) == MAX_DEPTH:
            node.malformed(f"the tree is more than {MAX_DEPTH} branches deep")
        waiting += [(*path, (n, -1, split + 1)), (*path, (n, 1, -split))]
    tree.require(not waiting, "a branch of the tree is missing")
    if far is not None:
        require_loss_bounded_at_samples(model, far)
    return min((bound for bound in bounds if bound is not None), default=math.inf)


def _minorant(model: Model, node: Entry, path: Path, has_base: bool) -> Any:
    """The bound for the decisions on this path, or None when none of them has a finite cost."""
    more = ["directions"] if model.kind in KINDS["limit-minorants"] else []
    _, atoms, cuts, rows, branches, *far = node.fields(
        "node", "atoms", "cuts", "rows", "branches", *more
    )
    has_atoms, directions = atoms.value != [], far[0] if far else Entry([])
    directions.require(has_atoms or directions.value == [], "there are no atoms to take mass from")
    moments, offset = fmpq_mat(model.M, model.K + 1), 0
    if has_atoms:
        moments, offset = _atoms(model, atoms, directions)
    for cut in cuts.items():
        moments += _cut(model, cut, has_base)
        cuts.limit_each(moments.entries())
    gradient, constant = _affine(model, moments)
    if has_atoms:
        gradient += column(model.c)
        constant += model.constant + offset

    multipliers = rows.numbers(len(model.b))
    signs = zip(multipliers, model.first.equality, strict=True)
    rows.require(
        all(v >= 0 or equal for v, equal in signs), "an inequality's multiplier is negative"
    )
    gradient += model.A.transpose() * column(multipliers)
    constant -= dot(multipliers, model.b)
    multipliers = branches.numbers(None)
    branches.require(len(multipliers) <= len(path), "there are more multipliers than branches")
    for multiplier, (n, sign, shift) in zip(multipliers, path, strict=False):
        branches.require(multiplier >= 0, "a multiplier is negative")
        gradient[n, 0] += multiplier * sign
        constant += multiplier * shift

    node.require(not any(gradient.entries()), "the first-stage variables do not cancel")
    node.require(has_atoms or constant > 0, "with no atoms, the constant must be positive")
    return constant if has_atoms else None


def _atoms(model: Model, atoms: Entry, directions: Entry) -> tuple[Any, Any]:
    """The sums of `weight * slope * p (xi, 1)'` and of `weight * intercept` over a distribution."""
    moments, masses = fmpq_mat(model.M, model.K + 1), [fmpq(0)] * len(model.weights)
    offset = total_slope = transport = fmpq(0)
    # A Chebyshev set's moments of `(xi - mean, 1)`.
    spread = fmpq_mat(*[(model.K + 1) * (model.kind == "chebyshev")] * 2)
    for atom in atoms.items():
        mass, sample, piece, point, dual = atom.fields("weight", "sample", "piece", "xi", "p")
        weight, i, t = mass.number(), sample.index(len(masses)), piece.index(len(model.slopes))
        xi, p = point.numbers(model.K), dual.numbers(model.M)
        mass.require(weight >= 0, "it is negative")
        point.require(model.in_support(xi), "it is outside the support")
        dual.require(
            model.is_pair(xi, p), "it is not feasible for the dual of the recourse problem"
        )
        masses[i] += weight
        total_slope += weight * model.slopes[t]
        offset += weight * model.intercepts[t]
        transport += weight * model.cost_of(
            [a - b for a, b in zip(xi, model.samples[i], strict=False)]
        )
        if model.kind == "chebyshev":
            deviation = [a - b for a, b in zip(xi, model.mean, strict=True)]
            spread += _outer([*deviation, 1], deviation, 1) * weight
            atoms.limit_each(spread.entries())
            model.allowance.earn([weight, *xi])
        moments += _outer(p, xi, 1) * (weight * model.slopes[t])
        atoms.limit_each([masses[i], transport, total_slope, offset, *moments.entries()])
    for direction in directions.items():
        mass, piece, point, dual = direction.fields("weight", "piece", "xi", "p")
        weight, slope = mass.number(), model.slopes[piece.index(len(model.slopes))]
        xi, p = point.numbers(model.K), dual.numbers(model.M)
        mass.require(weight >= 0, "it is negative")
        point.require(model.in_support(xi, 0), "the support does not go on for ever this way")
        # Over a ball the multiplier stays put, and over a Chebyshev set it moves with `xi`.
        tau = {"1-wasserstein": 1, "chebyshev": 0}[str(model.kind)]
        dual.require(
            model.is_dual(p, xi, tau), "it is not feasible for the dual of the recourse problem"
        )
        transport += weight * model.cost_of(xi)
        if model.kind == "chebyshev":
            spread += _outer([*xi, 0], xi, 0) * weight
        moments += _outer(p, xi, 0) * (weight * slope)
        directions.limit_each([transport, *spread.entries(), *moments.entries()])
    if model.kind == "chebyshev":
        _require_moments(model, atoms, spread)
    for i, (found, weight) in enumerate(zip(masses, model.weights, strict=True)):
        atoms.require(found == weight, f"the atoms of sample {i} do not add up to its weight")
    atoms.require(transport <= model.budget, "the atoms are moved further than the radius allows")
    atoms.require(total_slope == 1, "theta does not cancel: the mean slope is not 1")
    return moments, offset


def _require_moments(model: Model, atoms: Entry, spread: Any) -> None:
    """By Schur's complement, the bias is in its ellipsoid when `[[Sigma, bias], [bias', gamma1]]`
    is semidefinite."""
    K, bordered = model.K, fmpq_mat(spread)
    room = model.covariance * (1 + model.gamma2)
    for j in range(K):
        for k in range(K):
            bordered[j, k] = model.covariance[j, k]
            room[j, k] -= spread[j, k]
    bordered[K, K] = model.gamma1
    model.require_semidefinite(atoms, bordered, "their mean is further off than gamma1 allows")
    model.require_semidefinite(atoms, room, "their second moments are larger than gamma2 allows")


def _cut(model: Model, cut: Entry, has_base: bool) -> Any:
    """The moments of `multiplier * 2 B(z, d)`, which is at most 0 wherever the cost is finite."""
    cut.fields("multiplier", "xi", "p", "tau", "xi_direction", "p_direction")
    multiplier, tau = cut["multiplier"].number(), cut["tau"].number()
    xi, dxi = cut["xi"].numbers(model.K), cut["xi_direction"].numbers(model.K)
    p, dp = cut["p"].numbers(model.M), cut["p_direction"].numbers(model.M)
    cut.require(multiplier >= 0, "its multiplier is negative")
    cut.require(model.in_support(xi, tau), "its scenario is outside the support")
    cut.require(model.is_pair(dxi, dp, 0), "its direction is not in the cone of pairs")
    cut.require(tau > 0 or has_base, "a cut at tau = 0 needs the proof's base")
    if model.kind == "sample-average":
        at_sample = tau > 0 and tuple(v / tau for v in xi) in model.twins
        cut.require(at_sample, "in a sample average problem a cut must be at a sample")
    if any(dxi):
        cut.require(model.kind == "robust", "only a robust problem's cut may move the scenario")
        cut.require(model.is_pair(xi, p, tau), "its start is not in the cone of pairs")
        gradient, constant = _affine(model, _outer(dp, dxi, 0))
        straight = constant == 0 and not any(gradient.entries())
        cut.require(
            straight or (xi, p, tau) == (dxi, dp, 0), "the cost may bend along its direction"
        )
    return (_outer(dp, xi, tau) + _outer(p, dxi, 0)) * multiplier


def _outer(p: list[Any], xi: list[Any], tau: Any) -> Any:
    return column(p) * column([*xi, tau]).transpose()


def _affine(model: Model, moments: Any) -> tuple[Any, Any]:
    """The gradient and the constant, in x, of the inner product of `moments` and `[T(x), h(x)]`."""
    rows = moments.tolist()
    by_xi, by_tau = [v for row in rows for v in row[:-1]], [row[-1] for row in rows]
    gradient = model.H.transpose() * column(by_tau)
    for n, matrix in model.Tx.items():
        gradient[n, 0] += dot(matrix.entries(), by_xi)
    return gradient, dot(model.T0.entries(), by_xi) + dot(model.h0, by_tau)
