"""A set stated by blocks: the general statement of `problem/statement.py`, in named matrices.

A set's module writes one `BlockStatement`. The derivation dualises it, the printer shows it, and
`StatedSet.in_polynomials` lowers it for the solvers and the proofs. It holds no numbers, so all
sets of one shape share a derivation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reformulate.algebra.formula import Formula, named
from reformulate.algebra.names import Name
from reformulate.entries.program import Cone
from reformulate.errors import InputError
from reformulate.problem import statement as polynomial
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.standard import Uncertainty
from reformulate.rational.arrays import ONE, Exact, exact, zeros
from reformulate.rational.polynomial import Polynomial, Symbol

SCENARIO, SAMPLE = named("xi", "K"), named("xi", "K", hat=True)
MOVE = SCENARIO - SAMPLE
RADIUS, LAMBDA = named("epsilon"), named("lambda")


@dataclass(frozen=True)
class BlockNorm:
    """`sqrt(entries' weights entries) <= bound`. The weights are a diagonal matrix, if any."""

    bound: Formula
    entries: Formula
    weights: Formula | None = None


@dataclass(frozen=True)
class BlockRegion:
    """The scenarios and `lifted` vectors at which the inequalities are at least 0, and so on."""

    lifted: tuple[Formula, ...] = ()
    inequalities: tuple[Formula, ...] = ()
    equalities: tuple[Formula, ...] = ()
    norms: tuple[BlockNorm, ...] = ()

    def __bool__(self) -> bool:
        return self != BlockRegion()

    def __and__(self, other: BlockRegion) -> BlockRegion:
        return BlockRegion(
            self.lifted + other.lifted,
            self.inequalities + other.inequalities,
            self.equalities + other.equalities,
            self.norms + other.norms,
        )

    @property
    def formulas(self) -> Iterator[Formula]:
        yield from self.lifted + self.inequalities + self.equalities
        for norm in self.norms:
            yield from filter(None, (norm.bound, norm.entries, norm.weights))


@dataclass(frozen=True)
class BlockCell:
    """`centre` is a scenario that the cell is known to hold, also within the support."""

    region: BlockRegion = BlockRegion()
    centre: Formula | None = None

    @property
    def is_sample(self) -> bool:
        """Whether the cell is the group's sample alone."""
        return self.region == AT_SAMPLE.region


AT_SAMPLE = BlockCell(BlockRegion(equalities=(MOVE,)), SAMPLE)


@dataclass(frozen=True)
class Part:
    """One block of a bound: `E[moment] + offset`, with a moment for each cell.

    It has the shape of its `multiplier`, a name. A symmetric part stands for the entries of its
    upper triangle, or for all of them, row by row, if it is `listed_whole`.
    """

    multiplier: Formula
    offset: Formula
    moments: tuple[Formula, ...]
    listed_whole: bool = False


@dataclass(frozen=True)
class BlockBound:
    """The parts lie in the cone: as a column, or in the PSD cone as an upper triangle of blocks."""

    cone: Cone
    parts: tuple[Part, ...]

    @property
    def places(self) -> list[tuple[int, int]]:
        """The row and the column of each part."""
        rows = range(len(self.parts))
        if self.cone is Cone.PSD:
            return [(r, c) for c in rows for r in range(c + 1)][: len(rows)]
        return [(r, 0) for r in rows]

    def entries(self, arrays: Sequence[Exact]) -> tuple[Any, ...]:
        """From an array for each part, the entries in the order of the polynomial statement."""
        if self.cone is Cone.PSD:
            columns: dict[int, list[Exact]] = {}
            for (_, c), array in zip(self.places, arrays, strict=True):
                columns.setdefault(c, []).append(array)
            stacks = [np.vstack(column) for column in columns.values()]
            return tuple(
                entry
                for stack in stacks
                for c in range(stack.shape[1])
                for entry in stack[: len(stack) - stack.shape[1] + c + 1, c]
            )
        return tuple(
            entry
            for part, array in zip(self.parts, arrays, strict=True)
            for entry in (
                polynomial.upper_triangle(array.tolist())
                if part.multiplier.name.symmetric and not part.listed_whole
                else array.flat
            )
        )


def scalar_bound(multiplier: Formula, offset: Formula, *moments: Formula) -> BlockBound:
    """`E[moment] + offset >= 0`."""
    return BlockBound(Cone.NONNEGATIVE, (Part(multiplier, offset, moments),))


@dataclass(frozen=True, kw_only=True)
class BlockStatement:
    """A set's shape, and what is said of it.

    | Field | Says |
    | --- | --- |
    | `by_sample` | There is a group for each sample, and not just one |
    | `auxiliaries` | The names in the offsets that are to be chosen: `v` |
    | `confining` | The cells are bounded, or some multipliers make `-y'F` strictly convex in `xi` |
    | `slater` | Why strong duality holds by construction, to follow "provided that" |
    | `words` | What the set holds. Braces take `support`, `samples` or the key of a name |
    | `shown` | The words do not say everything, so the cells and bounds are printed too |
    | `step`, `explanation`, `cites` | The dualising step, and the paper's statement that it is |
    """

    name: str
    cells: tuple[BlockCell, ...] = (BlockCell(),)
    bounds: tuple[BlockBound, ...] = ()
    by_sample: bool = False
    auxiliaries: tuple[Formula, ...] = ()
    confining: bool = False
    slater: str | None = None
    words: str = "the distributions on {support} that meet the bounds below."
    shown: bool = False
    step: str = "moment dual"
    explanation: str = (
        "Putting a price on each bound leaves one function, to lie above the loss for every "
        "scenario and every feasible multiplier."
    )
    cites: str | None = None

    @property
    def parts(self) -> list[Part]:
        return [part for bound in self.bounds for part in bound.parts]

    @property
    def names(self) -> set[Name]:
        formulas = [f for cell in self.cells for f in cell.region.formulas]
        formulas += [f for p in self.parts for f in (p.multiplier, p.offset, *p.moments)]
        return {name for formula in formulas for name in formula.names}

    @property
    def is_sample_average(self) -> bool:
        return not self.bounds and all(cell.is_sample for cell in self.cells)


# What every ball around the samples is at radius 0.
SAMPLES_ALONE = BlockStatement(
    name="empirical", cells=(AT_SAMPLE,), by_sample=True, words="only {samples}."
)


@dataclass(frozen=True, eq=False)
class StatedSet:
    """A statement, with the value of each name in it and the size of each dimension but `K`.

    `support` has the support's constraints that are not rows of `S`. A set with a `refusal` can be
    printed, but neither derived nor solved.
    """

    statement: BlockStatement
    data: Mapping[Formula, Any] = field(default_factory=dict)
    sizes: Mapping[str, int] = field(default_factory=dict)
    support: BlockRegion = BlockRegion()
    refusal: InputError | None = None

    def require_supported(self) -> None:
        if self.refusal:
            raise self.refusal.with_traceback(None)

    def shape(self, name: Name, K: int) -> tuple[int, int]:
        sizes: dict[str | int, int] = {"K": K, 1: 1, **self.sizes}  # type: ignore[dict-item]
        rows, columns = (sum(sizes[part] for part in size.parts) for size in name.shape)
        return rows, columns

    def multipliers(self, K: int) -> list[tuple[Polynomial, ...]]:
        """For each bound, its entries of `y` in the symbols of the parts' multipliers."""

        def doubled(part: Part, mirrored: bool) -> Exact:
            name = part.multiplier.name
            array = self.symbols(name, K)
            if name.symmetric and not part.listed_whole:
                array *= (2 - np.eye(len(array), dtype=int)).astype(object)
                return array
            return array * 2 if mirrored else array

        return [
            bound.entries(
                [
                    doubled(part, bound.cone is Cone.PSD and r != c)
                    for part, (r, c) in zip(bound.parts, bound.places, strict=True)
                ]
            )
            for bound in self.statement.bounds
        ]

    def symbols(self, name: Name, K: int) -> Exact:
        """The entries of a variable, as a lowered program calls them."""
        array = np.empty(self.shape(name, K), dtype=object)
        axes = [axis for axis, size in enumerate(name.shape) if size.parts != (1,)]
        for place in np.ndindex(array.shape):
            position = sorted(place) if name.symmetric else [place[axis] for axis in axes]
            array[place] = Polynomial.of(Symbol(name.label, tuple(position)))
        return array

    def in_polynomials(self, uncertainty: Uncertainty) -> polynomial.Statement:
        self.require_supported()
        statement, K = self.statement, uncertainty.size
        values = {formula.name: value for formula, value in self.data.items()}
        families = {
            polynomial.SCENARIO: (SCENARIO,),
            polynomial.SAMPLE: (SAMPLE,),
            polynomial.LIFTED: statement.cells[0].region.lifted,
            polynomial.AUXILIARY: statement.auxiliaries,
        }
        counts = dict.fromkeys(families, 0)
        for label, formulas in families.items():
            for formula in formulas:
                start, (rows, columns) = counts[label], self.shape(formula.name, K)
                counts[label] += rows * columns
                values[formula.name] = polynomial.symbols(label, counts[label])[start:]

        def leaf(item: Name | int) -> Exact:
            if isinstance(item, int):
                return np.full((1, 1), item, dtype=object)
            return np.array(values[item], dtype=object).reshape(self.shape(item, K))

        functions: dict[str, Callable[..., Exact]] = {"leaf": leaf, "trace": _trace, "@": _product}

        def flat(*formulas: Formula) -> tuple[Polynomial, ...]:
            return tuple(Polynomial.of(v) for f in formulas for v in f.evaluate(functions).flat)

        def entries(bound: BlockBound, pick: Callable[[Part], Formula]) -> tuple[Polynomial, ...]:
            arrays = [
                np.broadcast_to(pick(p).evaluate(functions), self.shape(p.multiplier.name, K))
                for p in bound.parts
            ]
            return tuple(map(Polynomial.of, bound.entries(arrays)))

        def norm_row(norm: BlockNorm) -> polynomial.NormRow:
            inside = flat(norm.entries)
            weights = norm.weights.evaluate(functions).diagonal() if norm.weights else None
            listed = (ONE,) * len(inside) if weights is None else tuple(weights)
            return polynomial.NormRow(flat(norm.bound)[0], inside, listed)

        def cell(number: int, region: BlockRegion) -> polynomial.Cell:
            rows = flat(*region.inequalities), flat(*region.equalities)
            norms = tuple(map(norm_row, region.norms))
            moments = (entries(bound, lambda p: p.moments[number]) for bound in statement.bounds)
            return polynomial.Cell(
                polynomial.Region(counts[polynomial.LIFTED], *rows, norms), sum(moments, ())
            )

        groups = uncertainty.samples, uncertainty.weights
        return polynomial.Statement(
            *(groups if statement.by_sample else (zeros(1, 0), exact([ONE]))),
            uncertainty.nonnegative,
            tuple(cell(number, each.region) for number, each in enumerate(statement.cells)),
            tuple(
                polynomial.Bound(b.cone, entries(b, lambda p: p.offset)) for b in statement.bounds
            ),
            counts[polynomial.AUXILIARY],
        )


def _trace(square: Exact) -> Exact:
    return np.array([[Polynomial.sum(square.diagonal())]], dtype=object)


def _product(left: Exact, right: Exact) -> Exact:
    """NumPy's own product adds term by term, which is quadratic in the length of a polynomial."""
    rows = [[Polynomial.sum(row * column) for column in right.T] for row in left]
    return np.array(rows, dtype=object)


class StatedByBlocks(Ambiguity):
    """A set that gives `blocks`, from which its polynomial statement follows."""

    def blocks(self, uncertainty: Uncertainty) -> StatedSet:
        raise NotImplementedError

    def statement(self, uncertainty: Uncertainty) -> polynomial.Statement:
        return self.blocks(uncertainty).in_polynomials(uncertainty)
