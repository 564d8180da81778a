"""Reading the steps of a proof on a cone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from verify.checker.arithmetic import dot
from verify.checker.reader import MAX_STEP_BITS, Allowance, Entry, height

# Each tangent is a row and a column of dense matrices, and takes only a few bytes of the file.
MAX_TANGENTS = 1000
RULE_FIELDS = {
    "leaf": ("products",),
    "concave": ("direction",),
    "monotone": ("direction", "multipliers"),
    "vanishing": ("weights",),
    "relax": ("squares", "tangents", "curved", "steps"),
}


@dataclass(frozen=True, eq=False)
class Step:
    """A rule as read from the file. `terms` are its products, multipliers or weights."""

    entry: Entry
    rule: str
    direction: Mapping[int, Any]
    terms: Mapping[tuple[int, ...], Any]
    bits: int


@dataclass(frozen=True, eq=False)
class Relaxation:
    """`squares` and `tangents` name norm rows by their index."""

    entry: Entry
    squares: Mapping[int, Any]
    tangents: Sequence[tuple[int, Sequence[Any]]]
    curved: bool
    steps: Steps
    bits: int


Steps = Mapping[frozenset[int], Step | Relaxation]


@dataclass(frozen=True)
class StepReader:
    """For cones with these `signs`, and with norm rows of these `weights`."""

    signs: Sequence[bool]
    weights: Sequence[Sequence[Any]]
    allowance: Allowance
    is_nested: bool = False

    def read(self, entry: Entry) -> Steps:
        steps: dict[frozenset[int], Step | Relaxation] = {}
        for item in entry.items():
            rule = item["rule"].choice(*RULE_FIELDS)
            zero, _, *parts = item.fields("zero", "rule", *RULE_FIELDS[rule])
            face = frozenset(index.index(len(self.signs)) for index in zero.items())
            if face in steps:
                item.malformed("this face has a step already")
            if rule == "relax":
                steps[face] = self._relaxation(item, *parts)
            else:
                steps[face] = self._step(item, rule, parts)
        return steps

    def _step(self, item: Entry, rule: str, parts: list[Entry]) -> Step:
        order = len(self.signs)
        moves = parts[0].sparse(1, order) if rule in ("concave", "monotone") else {}
        terms = {} if rule == "concave" else parts[-1].sparse(1 + (rule == "leaf"), order)
        for indices, value in terms.items():
            parts[-1].require(value > 0, "its numbers must be positive")
            parts[-1].require(all(self.signs[j] for j in indices), "it names a free coordinate")
        numbers = [*moves.values(), *terms.values()]
        self.allowance.earn(numbers)
        return Step(item, rule, {j: v for (j,), v in moves.items() if v}, terms, height(numbers))

    def _relaxation(
        self, item: Entry, squares: Entry, listed: Entry, curved: Entry, steps: Entry
    ) -> Relaxation:
        item.require(self.weights, "this cone has no norm row to relax")
        is_curved = curved.truth()
        curved.require(not (is_curved and self.is_nested), "the norm rows were kept once already")
        factors = {j: v for (j,), v in squares.sparse(1, len(self.weights)).items()}
        squares.require(all(v > 0 for v in factors.values()), "its numbers must be positive")
        tangents: list[tuple[int, list[Any]]] = []
        for tangent in listed.items():
            if len(tangents) == MAX_TANGENTS:
                listed.malformed(f"a step may have at most {MAX_TANGENTS:,} tangents")
            row, entries = tangent.items(2)
            j = row.index(len(self.weights))
            normal = entries.numbers(len(self.weights[j]))
            entries.limit_denominator(normal, MAX_STEP_BITS)
            length = dot(self.weights[j], (g * g for g in normal))
            entries.require(length <= 1, "it is longer than 1, and so cuts into the norm row")
            tangents.append((j, normal))
        lists = [list(factors.values()), *(normal for _, normal in tangents)]
        self.allowance.earn(number for numbers in lists for number in numbers)
        signs = [*self.signs[:-1], *[True] * len(tangents), self.signs[-1]]
        inner = StepReader(signs, self.weights if is_curved else (), self.allowance, True)
        bits = max(map(height, lists))
        return Relaxation(item, factors, tangents, is_curved, inner.read(steps), bits)
