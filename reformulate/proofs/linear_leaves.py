"""Reusing one group's proof for the others, where the cell moves with the sample.

With certain costs and linear moments the groups' cones split along the multipliers alike, and a
leaf's form is tau times a linear function. Its multipliers cancel that function for any group, and
leave a constant. So a leaf that was found for one group serves another if that constant is not
negative, which takes no linear program.
"""

from __future__ import annotations

from typing import Any

from flint import fmpq_mat

from reformulate.deadline import Deadline
from reformulate.proofs.face_splitting import Prover
from reformulate.proofs.faces import SignedCone
from reformulate.proofs.forms import PairCones
from reformulate.proofs.steps import FaceName, Leaf, Relax, Step, Steps, Vanishing, coordinates
from reformulate.rational.arrays import exact, fast, to_flint

# How many of a face's latest leaves are tried.
REMEMBERED = 8


class LinearLeaves:
    """From the `steps` that a `prover`, which split along the multipliers alone, has found."""

    def __init__(self, cones: PairCones, prover: Prover, steps: Steps, deadline: Deadline) -> None:
        self.deadline, self.shared = deadline, prover.shared
        self.name, self.p = cones.points.whole.name, set(cones.p)
        self.leaves: dict[FaceName, list[Step]] = {}
        self.multipliers: dict[FaceName, Any] = {}
        for face in prover.leaves():
            self.leaves[face.name] = [steps.get(face.name, Leaf({}))]
            self.multipliers[face.name] = fmpq_mat(cones.order, 1)
            for j in cones.p if face.dimension else ():
                self.multipliers[face.name][j, 0] = face.basis[j, face.dimension - 1]
        vanishing = (step for step in self.shared.values() if isinstance(step, Vanishing))
        self._is_general = (
            all(self.p.issuperset(step.weights) for step in vanishing)
            and bool(self.leaves)
            and steps.keys() <= self.leaves.keys()
            and not any(name >> cones.order - 1 for name in self.leaves)
        )

    def steps(self, cones: PairCones, kind: str, form: Any) -> Steps | None:
        """Those that add to `shared` on another group's cone of that kind, if any are found."""
        whole = cones.points.whole
        if not self._is_general or whole.name != self.name:
            return None
        # A point of the span with tau = 1, and no multiplier yet.
        point = whole.basis * fmpq_mat(whole.dimension, 1, [*[0] * (whole.dimension - 1), 1])
        norms = [(to_flint(n.rows) * point).entries() for n in cones.norms]
        own = {}
        for name, known in self.leaves.items():
            z = point + self.multipliers[name]
            value, entries = (z.transpose() * form * z)[0, 0], z.entries()
            taken = ((step, _taken(step, entries, norms, cones)) for step in known)
            step = next((s for s, part in taken if part is not None and value >= part), None)
            if step is None:
                if (step := self._new_leaf(cones, getattr(cones, kind), name, form)) is None:
                    return None
                known[:] = [step, *known[: REMEMBERED - 1]]
            own[name] = _without_constant(step, cones.order - 1)
        return {name: step for name, step in own.items() if step != Leaf({})}

    def _new_leaf(
        self, cones: PairCones, cone: SignedCone, name: FaceName, form: Any
    ) -> Step | None:
        face = cone.child(cone.whole, coordinates(name))
        if face.name != name:
            return None
        step = cones.prover(cone, self.deadline, is_linear=False).linear_leaf(face, form)
        return step if isinstance(step, Leaf | Relax) else None


def _leaf_of(step: Step) -> Leaf | None:
    """The step, or the one leaf within its tangents."""
    if not isinstance(step, Relax):
        return step if isinstance(step, Leaf) else None
    inner = [*step.steps.values()] or [Leaf({})]
    is_simple = len(inner) == 1 and not step.squares and not step.curved
    return inner[0] if is_simple and isinstance(inner[0], Leaf) else None


def _taken(step: Step, z: list[Any], norms: list[list[Any]], cones: PairCones) -> Any:
    """What the step's multipliers take off the form at a point; None if it is no linear leaf."""
    if (leaf := _leaf_of(step)) is None:
        return None
    slacks = [
        norms[j][0] - fast(cones.norms[j].weights * exact(normal)) @ norms[j][1:]
        for j, normal in (step.tangents if isinstance(step, Relax) else ())
    ]
    z, tau = [*z[:-1], *slacks, z[-1]], len(z) + len(slacks) - 1
    return sum(value * z[a] for (a, _), value in leaf.products.items() if a != tau)


def _without_constant(step: Step, tau: int) -> Step:
    """The multiple of tau squared differs by group, and the semidefinite rest can hold it."""
    if isinstance(step, Relax):
        last = tau + len(step.tangents)
        steps = {name: _without_constant(inner, last) for name, inner in step.steps.items()}
        return Relax(step.squares, step.tangents, step.curved, steps) if _leaf_of(step) else step
    assert isinstance(step, Leaf)
    return Leaf({pair: value for pair, value in step.products.items() if pair != (tau, tau)})
