"""Checking proofs of lower bounds."""

from typing import Any

from flint import fmpq, fmpq_mat

from verify.checker.model import outer
from verify.checker.reader import Entry
from verify.checker.tree import Terms, least_over_leaves
from verify.checker.version1.hypotheses import (
    require_kind,
    require_loss_bounded_at_samples,
    require_samples_in_support,
)
from verify.checker.version1.model import KnownSetModel

# The ambiguity sets that each kind of proof fits.
KINDS = {
    "minorants": ("wasserstein", "robust", "sample-average"),
    "limit-minorants": ("1-wasserstein", "chebyshev"),
}


def lower_bound(model: KnownSetModel, proof: Entry) -> Any:
    """The bound that the proof establishes: the least over the leaves of a tree in preorder."""
    kind = proof["kind"].choice(*KINDS)
    _, _, base, tree = proof.fields("kind", "value", "base", "tree")
    require_kind(model, proof, *KINDS[kind])
    require_samples_in_support(model, proof)
    if base.value is not None:
        xi, p = base.fields("xi", "p")
        base.require(model.is_pair(xi.numbers(model.K), p.numbers(model.M)), "it is not a pair")
    bound = least_over_leaves(model, tree, lambda node: _terms(model, node, base.value is not None))
    if model.kind == "chebyshev":
        far = [node["directions"] for node in tree.items() if node.value.get("directions")]
        if far:
            require_loss_bounded_at_samples(model, far[-1])
    return bound


def _terms(model: KnownSetModel, node: Entry, has_base: bool) -> Terms:
    more = ["directions"] if model.kind in KINDS["limit-minorants"] else []
    _, atoms, cuts, _, _, *far = node.fields("node", "atoms", "cuts", "rows", "branches", *more)
    has_atoms, directions = atoms.value != [], far[0] if far else Entry([])
    directions.require(has_atoms or directions.value == [], "there are no atoms to take mass from")
    moments, offset = fmpq_mat(model.M, model.K + 1), None
    if has_atoms:
        moments, offset = _atoms(model, atoms, directions)
    for cut in cuts.items():
        moments += _cut(model, cut, has_base)
        cuts.limit_each(moments.entries())
    return moments, offset


def _atoms(model: KnownSetModel, atoms: Entry, directions: Entry) -> tuple[Any, Any]:
    """The sums of `weight * slope * p (xi, 1)'` and of `weight * intercept` over a distribution."""
    moments, masses = fmpq_mat(model.M, model.K + 1), [fmpq(0)] * len(model.statement.weights)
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
            [a - b for a, b in zip(xi, model.statement.samples[i], strict=False)]
        )
        if model.kind == "chebyshev":
            deviation = [a - b for a, b in zip(xi, model.mean, strict=True)]
            spread += outer([*deviation, 1], deviation, 1) * weight
            atoms.limit_each(spread.entries())
            model.allowance.earn([weight, *xi])
        moments += outer(p, xi, 1) * (weight * model.slopes[t])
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
            spread += outer([*xi, 0], xi, 0) * weight
        moments += outer(p, xi, 0) * (weight * slope)
        directions.limit_each([transport, *spread.entries(), *moments.entries()])
    if model.kind == "chebyshev":
        _require_moments(model, atoms, spread)
    for i, (found, weight) in enumerate(zip(masses, model.statement.weights, strict=True)):
        atoms.require(found == weight, f"the atoms of sample {i} do not add up to its weight")
    atoms.require(transport <= model.budget, "the atoms are moved further than the radius allows")
    atoms.require(total_slope == 1, "theta does not cancel: the mean slope is not 1")
    return moments, offset


def _require_moments(model: KnownSetModel, atoms: Entry, spread: Any) -> None:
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


def _cut(model: KnownSetModel, cut: Entry, has_base: bool) -> Any:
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
        at_sample = tau > 0 and tuple(v / tau for v in xi) in model.samples
        cut.require(at_sample, "in a sample average problem a cut must be at a sample")
    if any(dxi):
        cut.require(model.kind == "robust", "only a robust problem's cut may move the scenario")
        cut.require(model.is_pair(xi, p, tau), "its start is not in the cone of pairs")
        straight = model.is_straight(dp, dxi)
        cut.require(
            straight or (xi, p, tau) == (dxi, dp, 0), "the cost may bend along its direction"
        )
    return (outer(dp, xi, tau) + outer(p, dxi, 0)) * multiplier
