"""Checking that `z'M z >= 0` on the cone `{z : E z = 0, z[j] >= 0 for j in signed}`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

from flint import fmpq_mat, fmpz

from verify.checker.reader import Allowance, Entry, Rejected, height

CACHED_ENTRIES = 40_000_000
RULE_FIELDS = {
    "leaf": ("products",),
    "concave": ("direction",),
    "monotone": ("direction", "multipliers"),
    "vanishing": ("weights",),
}


@dataclass(frozen=True)
class Step:
    """A rule as read from the file. `terms` are its products, multipliers or weights."""

    entry: Entry
    rule: str
    direction: Mapping[int, Any]
    terms: Mapping[tuple[int, ...], Any]
    bits: int


Steps = Mapping[frozenset[int], Step]


class Cone:
    def __init__(self, equalities: Any, signed: Iterable[int]) -> None:
        self.equalities, self.order = equalities, int(equalities.ncols())
        self.signed, self.allowance = frozenset(signed), Allowance()
        self._whole = _kernel(equalities)
        self._coordinates = self._whole.transpose().tolist()
        self.span = lru_cache(maxsize=1 + CACHED_ENTRIES // (1 + self.order**2))(self._span)

    def _span(self, zero: frozenset[int]) -> tuple[frozenset[int], Any]:
        """All signed coordinates that `E z = 0, z[zero] = 0` makes zero, and a basis in rows."""
        entries = [entry for j in zero for entry in self._coordinates[j]]
        basis = _kernel(fmpq_mat(len(zero), self._whole.nrows(), entries)) * self._whole
        coordinates = basis.transpose().tolist()
        return frozenset(j for j in self.signed if not any(coordinates[j])), basis

    def read_steps(self, entry: Entry) -> Steps:
        steps = {}
        for item in entry.items():
            rule = item["rule"].choice(*RULE_FIELDS)
            zero, _, *parts = item.fields("zero", "rule", *RULE_FIELDS[rule])
            face = frozenset(index.index(self.order) for index in zero.items())
            if face in steps:
                item.malformed("this face has a step already")
            moves = parts[0].sparse(1, self.order) if rule in ("concave", "monotone") else {}
            terms = {} if rule == "concave" else parts[-1].sparse(1 + (rule == "leaf"), self.order)
            for indices, value in terms.items():
                parts[-1].require(value > 0, "its numbers must be positive")
                parts[-1].require(self.signed.issuperset(indices), "it names a free coordinate")
            numbers = [*moves.values(), *terms.values()]
            self.allowance.earn(numbers)
            direction = {j: v for (j,), v in moves.items() if v}
            steps[face] = Step(item, rule, direction, terms, height(numbers))
        return steps

    def check(self, form: Any, steps: Steps, place: str) -> None:
        """Raise `Rejected` unless the steps prove the symmetric `form` non-negative.

        A child must have more zeros than its parent, so no proof can lean on itself.
        """
        waiting = [self.span(frozenset())[0]]
        seen, bits = set(waiting), height(form.entries())
        while waiting:
            face = waiting.pop()
            step = steps.get(face)
            basis = self.span(face)[1]
            self.allowance.spend(basis.nrows() + 1, bits + (step.bits if step else 0), place)
            if step is None:
                if not is_semidefinite(basis * form * basis.transpose()):
                    reason = f"the face with zeros {sorted(face)} needs a step and has none"
                    raise Rejected(place, reason)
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

    def _column(self, entries: Mapping[int, Any]) -> Any:
        column = fmpq_mat(self.order, 1)
        for j, value in entries.items():
            column[j, 0] = value
        return column


def _kernel(matrix: Any) -> Any:
    """A basis of the kernel, in rows."""
    kernel, dimension = matrix.numer_denom()[0].nullspace()
    rows = kernel.transpose().tolist()[:dimension]
    divisors = [reduce(fmpz.gcd, row) for row in rows]
    entries = [
        entry // divisor for row, divisor in zip(rows, divisors, strict=True) for entry in row
    ]
    return fmpq_mat(dimension, matrix.ncols(), entries)


def is_semidefinite(matrix: Any) -> bool:
    """A symmetric G is semidefinite exactly when `det(t I + G)` has no negative coefficient."""
    integers = matrix.numer_denom()[0]
    if integers.nrows() > 8 and _survives_rounding(integers * 2**64):
        return True
    return all(coefficient >= 0 for coefficient in (-integers).charpoly().coeffs())


def _survives_rounding(integers: Any) -> bool:
    """A quick sufficient test: elimination that stays below each true Schur complement.

    Rounding moves each of a row's n entries by less than 1, and n then comes off its diagonal.
    """
    rows = [{j: entry for j, entry in enumerate(row) if entry} for row in integers.tolist()]
    for k in sorted(range(len(rows)), key=lambda i: len(rows[i])):
        pivot = rows[k].pop(k, 0)
        if pivot < 0 or (pivot == 0 and rows[k]):
            return False
        for i, factor in rows[k].items():
            del rows[i][k]
            for j, other in rows[k].items():
                rows[i][j] = rows[i].get(j, 0) - factor * other // pivot
            rows[i][i] -= len(rows[k])
    return True
