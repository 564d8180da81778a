"""The nominal mean and covariance of a set, in a model's own names."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

from reformulate.algebra.indexed.calculus import multiplied
from reformulate.algebra.indexed.indices import Affine, Index, Place, Span, indices_over
from reformulate.algebra.indexed.polynomial import (
    ZERO,
    Poly,
    Symbol,
)
from reformulate.algebra.indexed.program import Comparison, Definition
from reformulate.ambiguity.by_indices import (
    Samples,
    Settings,
    expected,
)


class Nominal:
    """A mean and a covariance, cut into a block for each uncertain variable."""

    def __init__(self, table: Settings, points: Sequence[Symbol], samples: Samples | None) -> None:
        self._table, self._samples, self.points = table, samples, points
        self.shapes = [point.axes for point in points]
        self.pairs = list(itertools.combinations_with_replacement(range(len(points)), 2))
        self._mean = self._blocks("mean", "mu m", [(r,) for r in range(len(points))])
        self._covariance = self._blocks("covariance", "Sigma S", self.pairs)

    def deviation(self, r: int, at: Sequence[Place]) -> Poly:
        return self.points[r](*at) - self._mean[r,](*at)

    def covariance(self, r: int, c: int, left: Sequence[Place], right: Sequence[Place]) -> Poly:
        return self._covariance[r, c](*left, *right)

    def spread(self, r: int, c: int, left: Sequence[Place], right: Sequence[Place]) -> Poly:
        return expected(multiplied(self.deviation(r, left), self.deviation(c, right)))

    def same_mean(self) -> Iterator[Comparison]:
        for r, shape in enumerate(self.shapes):
            at = indices_over(shape)
            yield Comparison(expected(self.deviation(r, at)), "==", ZERO, at)

    def _blocks(
        self, key: str, wanted: str, blocks: Sequence[tuple[int, ...]]
    ) -> dict[tuple[int, ...], Callable[..., Poly]]:
        table, setting = self._table, self._table.setting
        given = None if table.get(key) is None else table.array(key, wanted)
        if given is not None:
            count = sum((self._count(shape) for shape in self.shapes), Affine())
            lengths = [span.length for span in given.shape] or [Affine(1)] * len(blocks[0])
            if lengths != [count] * len(blocks[0]):
                remedy = "give an entry for each uncertain parameter, in the order of `variables`"
                raise table.error(key, "its shape does not fit the uncertain parameters", remedy)
            if len(self.shapes) == 1 and len(self.shapes[0]) == 1:
                return {blocks[0]: given}
        stem, found = setting.letters.one(wanted), dict[tuple[int, ...], Callable[..., Poly]]()
        for block in blocks:
            at = [indices_over(self.shapes[r]) for r in block]
            flat, number = tuple(itertools.chain(*at)), "".join(str(r + 1) for r in block)
            if given is not None and not flat and len(blocks) == 1 and not given.axes:
                return {block: given}
            symbol = Symbol(
                setting.letters.name(stem + number * (len(blocks) > 1) + "_hat"),
                tuple(index.span for index in flat),
                symmetric=len(block) == 2 == len(flat) and block[0] == block[1],
                stem=stem,
                accent="hat",
                tag=(f"({number})",) if len(blocks) > 1 else (),
            )
            value = (
                self._of_samples(block, at)
                if given is None
                else given(*map(self._place, block, at))
            )
            setting.definitions.append(Definition(symbol(*flat), value, flat))
            found[block] = symbol
        return found

    def _of_samples(self, block: tuple[int, ...], at: Sequence[Sequence[Index]]) -> Poly:
        samples = self._samples
        assert samples is not None
        values = [
            samples.hats[self.points[r]](samples.index, *j) for r, j in zip(block, at, strict=True)
        ]
        if len(block) == 1:
            return samples.mean(values[0])
        own = self._table.get("mean") is None
        means = [
            self._mean[r,](*j) if own else samples.mean(value)
            for r, j, value in zip(block, at, values, strict=True)
        ]
        return samples.mean(multiplied(values[0] - means[0], values[1] - means[1]))

    def _count(self, shape: Sequence[Span]) -> Affine:
        if any(span.length.parts for span in shape[1:]):
            remedy = "give its later axes values with --set, or bound its moments with subject_to"
            raise self._table.error(
                "kind", "the entries of an uncertain matrix cannot be listed", remedy
            )
        start = shape[0].length if shape else Affine(1)
        return functools.reduce(lambda count, span: count * span.length.constant, shape[1:], start)

    def _place(self, r: int, at: Sequence[Index]) -> Affine:
        """Of an entry of a variable, among those of all the variables, row by row."""
        within = Affine()
        for index in at:
            within = within * index.span.length.constant + index - 1
        return sum((self._count(shape) for shape in self.shapes[:r]), within + 1)
