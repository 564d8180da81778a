"""Checking that `z'M z >= 0` where `E z = 0`, signed coordinates are `>= 0`, and norm rows hold.

These show that `z'Mz >= 0` on a cone `{E z = 0, signed coordinates >= 0}`. Setting signed
coordinates to zero gives a *face*. Its *span* is the same set without the inequalities, and its
name is the list of all signed coordinates that are zero on the whole span. A proof is a list of
steps:

    {"zero": [2], "rule": "monotone", "direction": [[1, "1"], [3, "1"]], "multipliers": [[4,
         "1/2"]]}

The checker starts at the whole cone, checks the step whose `zero` names the face, and goes on to
every child, which it works out itself. A face with no step is checked as a leaf with no products,
so a missing branch proves nothing. A child must have more zeros than its parent, so there are no
cycles, and the claim follows by induction. Vectors are lists of `[index, number]`, and products of
`[a, b, number]`. Products, multipliers and weights are positive, and on signed coordinates only.

- `leaf`. Conditions: The form, less `number * z[a] * z[b]` for each of the `products`, is positive
  semidefinite on the span. Children: None. Why it is sound: Both parts are non-negative on the
  face.
- `concave`. Conditions: The `direction` `d` is in the span, has signed entries of both signs, and
  `d'Md <= 0`. Children: `z[j] = 0`, for each signed `j` with `d[j] != 0`. Why it is sound: The line
  through a point along `d` leaves the face both ways, through children. The form is concave between
  those two ends.
- `monotone`. Conditions: `d` is in the span, has a positive signed entry, and `d'Mz = multipliers @
  z` on the span. Children: `z[j] = 0`, for each signed `j` with `d[j] > 0`. Why it is sound: Moving
  along `-d` reaches a child. The slope along `d` is non-negative all over the face, so the form
  does not rise on the way.
- `vanishing`. Conditions: `weights @ z = 0` on the span. Children: One: every weighted coordinate
  is 0. Why it is sound: Non-negative terms that add up to zero are zero, so the child is the whole
  face.

Norm rows.

On a cone with norm rows, the claim is only about the points that meet them. Faces and spans ignore
those rows. A `concave` or `monotone` direction must leave the bound and every entry of each
unchanged, so that the move stays within it. One more rule uses them:

    {"zero": [], "rule": "relax", "squares": [[j, mu]], "tangents": [[j, [g_0, ...]]], "curved":
         false, "steps": steps}

- `mu * (bound^2 - sum_k w_k entry_k^2)` of norm row `j` comes off the form. Conditions: `mu > 0`.
  Why it is sound: It is non-negative within the row.
- A signed coordinate `bound - sum_k w_k g_k entry_k` joins the cone. Conditions: `sum_k w_k g_k^2
  <= 1`. Why it is sound: So is this, by the Cauchy-Schwarz inequality.

It has no children. Its own `steps` prove the rest of the form on a new cone: the face, with the
tangents' slacks inserted in order just before `tau`. They name faces in those coordinates, by all
signed ones that are zero on the span. If `curved`, that cone keeps the norm rows, and its own
`relax` steps may not be `curved`. Otherwise it has none, and allows no `relax`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from flint import fmpq_mat

from verify.checker.arithmetic import from_rows, is_semidefinite, kernel
from verify.checker.reader import Allowance, Entry, height
from verify.checker.steps import Relaxation, Step, StepReader, Steps

CACHED_ENTRIES = 40_000_000


class Norm(NamedTuple):
    """With `r = rows @ z`, the row `sqrt(weights @ r[1:]^2) <= r[0]`."""

    rows: Any
    weights: Sequence[Any]


class Cone:
    """`bits` is the length of the numbers that a certificate put among the equalities."""

    def __init__(
        self,
        equalities: Any,
        signed: Iterable[int],
        norms: Sequence[Norm] = (),
        allowance: Allowance | None = None,
        bits: int = 0,
    ) -> None:
        self.equalities, self.order = equalities, int(equalities.ncols())
        self.signed, self.norms = frozenset(signed), norms
        self.allowance, self.bits = allowance or Allowance(), bits
        self._whole = kernel(equalities)
        self._coordinates = self._whole.transpose().tolist()
        self._spans: dict[frozenset[int], tuple[frozenset[int], Any]] = {}

    def span(self, zero: frozenset[int]) -> tuple[frozenset[int], Any]:
        """All signed coordinates that `E z = 0, z[zero] = 0` makes zero, and a basis in rows."""
        if zero not in self._spans:
            if len(self._spans) * self.order**2 > CACHED_ENTRIES:
                self._spans.clear()
            basis, coordinates = self._whole, self._coordinates
            if rows := [coordinates[j] for j in zero if any(coordinates[j])]:
                basis = kernel(from_rows(rows, basis.nrows())) * basis
                coordinates = basis.transpose().tolist()
            name = frozenset(j for j in self.signed if not any(coordinates[j]))
            self._spans[zero] = self._spans[name] = name, basis
        return self._spans[zero]

    def read_steps(self, entry: Entry) -> Steps:
        signs = [j in self.signed for j in range(self.order)]
        return StepReader(signs, [norm.weights for norm in self.norms], self.allowance).read(entry)

    def check(self, form: Any, steps: Steps, place: str) -> None:
        """Raise `Rejected` unless the steps prove the symmetric `form` non-negative.

        A child must have more zeros than its parent, so no proof can lean on itself.
        """
        waiting = [self.span(frozenset())[0]]
        seen, bits = set(waiting), height(form.entries()) + self.bits
        while waiting:
            face = waiting.pop()
            step = steps.get(face)
            basis = self.span(face)[1]
            self.allowance.spend(basis.nrows() + 1, bits + (step.bits if step else 0), place)
            if step is None:
                reason = f"the face with zeros {sorted(face)} needs a step and has none"
                Entry(None, place).require(
                    is_semidefinite(basis * form * basis.transpose()), reason
                )
                continue
            if isinstance(step, Relaxation):
                self._check_relaxed(form, face, step)
                continue
            for more in self._children(form, face, basis, step):
                child = self.span(face.union(more))[0]
                step.entry.require(child > face, "it leads back to its own face")
                if child not in seen:
                    seen.add(child)
                    waiting.append(child)

    def _children(self, form: Any, face: frozenset[int], basis: Any, step: Step) -> list[list[int]]:
        """Check one step, and list the further zeros of each face that it leaves to prove."""
        require = step.entry.require
        if step.rule == "leaf":
            rest = fmpq_mat(form)
            for (a, b), value in step.terms.items():
                rest[a, b] -= value / 2
                rest[b, a] -= value / 2
            reason = "the form less these products is not positive semidefinite on the face"
            require(is_semidefinite(basis * rest * basis.transpose()), reason)
            return []
        terms = self._column({j: value for (j,), value in step.terms.items()})
        if step.rule == "vanishing":
            require(not any((basis * terms).entries()), "the weighted sum is not zero on the face")
            return [[j for (j,) in step.terms]]
        direction = self._column(step.direction)
        in_kernel = not any((self.equalities * direction).entries())
        require(in_kernel and face.isdisjoint(step.direction), "the direction leaves the span")
        moves_norm = any(any((norm.rows * direction).entries()) for norm in self.norms)
        require(not moves_norm, "the direction changes a norm row")
        rising = [j for j, value in step.direction.items() if value > 0 and j in self.signed]
        falling = [j for j, value in step.direction.items() if value < 0 and j in self.signed]
        image = form * direction
        if step.rule == "concave":
            require(rising and falling, "the direction must have signed entries of both signs")
            require((direction.transpose() * image)[0, 0] <= 0, "the form is not concave along it")
            return [[j] for j in rising + falling]
        if step.rule == "monotone":
            require(rising, "the direction must have a positive signed entry")
            mismatch = basis * (image - terms)
            require(not any(mismatch.entries()), "the multipliers are not its slope")
            return [[j] for j in rising]
        raise AssertionError(f"the rule {step.rule} has no check")

    def _check_relaxed(self, form: Any, face: frozenset[int], step: Relaxation) -> None:
        """Each square that comes off the form, and each tangent's slack, is at least 0."""
        count, tau = len(step.tangents), self.order - 1
        order, bits = self.order + count, self.bits + step.bits
        self.allowance.spend(order, bits, step.entry.place)
        for j, factor in step.squares.items():
            rows, weights = self.norms[j]
            scaled = zip([-1, *weights], rows.tolist(), strict=True)
            form = (
                form + rows.transpose() * fmpq_mat([[w * v for v in r] for w, r in scaled]) * factor
            )

        # Multiplying by this makes room for the slacks, just before tau.
        widen = fmpq_mat(self.order, order)
        for j in range(self.order):
            widen[j, j + count * (j == tau)] = 1
        kept, zeros = (self.equalities * widen).tolist(), widen.tolist()
        equalities = [*kept, *(zeros[j] for j in face)]
        for k, (j, normal) in enumerate(step.tangents):
            rows, weights = self.norms[j]
            factors = [1, *(-w * g for w, g in zip(weights, normal, strict=True))]
            equalities.append((fmpq_mat([factors]) * rows * widen).entries())
            equalities[-1][tau + k] = -1
        norms = [Norm(rows * widen, weights) for rows, weights in self.norms if step.curved]
        signed = self.signed.union(range(tau, order))
        cone = Cone(from_rows(equalities, order), signed, norms, self.allowance, bits)
        cone.check(widen.transpose() * form * widen, step.steps, step.entry.place)

    def _column(self, entries: Mapping[int, Any]) -> Any:
        column = fmpq_mat(self.order, 1)
        for j, value in entries.items():
            column[j, 0] = value
        return column
