"""Evaluate block expressions on sparse data, for one generic sample.

An expression is compiled once, into joins of sparse arrays. Running it touches only non-zero
entries, and uses no SymPy unless the data hold SymPy's symbols.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from operator import itemgetter
from typing import Any, TypeAlias

from reformulate.algebra.expression import Expression
from reformulate.algebra.names import UNIT, WEIGHTS, Dimension, Index, Name
from reformulate.algebra.network import COLUMN, ROW, network
from reformulate.algebra.terms import Term
from reformulate.entries.program import WEIGHT
from reformulate.errors import InputError
from reformulate.rational.polynomial import Monomial, Symbol

Position: TypeAlias = tuple[int, ...]
# An array as a list of (position, coefficient, monomial). Items at one position add up. Positions
# have a place for each index but the sample's, then for the row and the column unless there is one.
Sparse: TypeAlias = list[tuple[Position, Any, Monomial]]
Picker: TypeAlias = Callable[[Position], Position]


@dataclass(frozen=True)
class Data:
    """What the names stand for. `arrays` is keyed by `key`."""

    sizes: Mapping[str, int]
    arrays: dict[str, Sparse]
    equal_weights: bool = True

    def size(self, dimension: Dimension) -> int:
        return sum(self.sizes[p] if isinstance(p, str) else p for p in dimension.parts)


def key(name: Name) -> str:
    """A family's name as text, such as `T_ext(x)`."""
    return str(name.family)


def _picker(places: list[int]) -> Picker:
    if len(places) > 1:
        return itemgetter(*places)
    return itemgetter(slice(places[0], places[0] + 1) if places else slice(0))


@dataclass(frozen=True)
class _Join:
    """Multiply by an array, of whose axes some are in play already and the others new.

    Then sum over the axes that nothing later needs, if there are any: `kept` picks the others.
    """

    array: str
    in_play: Picker
    old: Picker
    new: Picker
    repeats: tuple[tuple[int, int], ...]
    kept: Picker | None


@dataclass(frozen=True)
class _Plan:
    """One term: join the data, run over the axes that are left, and attach the symbols."""

    number: Fraction | int
    powers: tuple[tuple[str, int], ...]
    unweighted: Dimension | None
    joins: tuple[_Join, ...]
    ranges: tuple[Dimension, ...]
    symbols: tuple[tuple[str, Picker, bool], ...]
    output: Picker


@dataclass(frozen=True)
class Compiled:
    """An expression ready to run. Its positions are (*indices, row, column), as in `Sparse`."""

    plans: tuple[_Plan, ...]

    @property
    def uses_arrays(self) -> bool:
        """Whether the entries depend on more than the dimensions."""
        return any(plan.joins or plan.unweighted or plan.powers for plan in self.plans)

    def __call__(self, data: Data, upper: bool = False) -> Sparse:
        """The entries; with `upper`, only those on and above the diagonal."""
        return [item for plan in self.plans for item in _run(plan, data, upper)]


def compiled(
    expression: Expression, symbols: Mapping[Name, str], forall: tuple[Index, ...] = ()
) -> Compiled:
    """`symbols` maps the families that stay symbolic to the names of their scalar symbols."""
    if expression.clashes:
        raise InputError(str(expression), "the dimensions of a product disagree", "check it")
    return Compiled(
        tuple(
            plan for term in expression.terms for plan in _plans(term, expression, symbols, forall)
        )
    )


def _plans(
    term: Term, whole: Expression, symbols: Mapping[Name, str], forall: tuple[Index, ...]
) -> list[_Plan]:
    net = network(term, whole.shape)
    samples = {index for index in (*term.indices, *forall) if index.weights}
    if len(samples) > 1:
        raise InputError(
            str(whole), "a term couples two samples", "name the inner sum as a variable of its own"
        )
    for index in term.indices - {*term.sums, *forall, *samples}:
        raise InputError(str(whole), f"the index {index.label} is loose", "sum or quantify over it")
    generic = {index.label for index in samples}
    tensors = [(name, [a for a in axes if a not in generic]) for name, axes in net.tensors]
    waiting = [(name, axes) for name, axes in tensors if name.family not in symbols]
    sizes = {index.label: index.size for index in forall} | dict(net.sizes)
    output = [index.label for index in forall if not index.weights]
    output += [a for a, size in zip((ROW, COLUMN), whole.shape, strict=True) if size != UNIT]
    output = [net.same.get(axis, axis) for axis in output]
    needed = {*output, *(a for name, own in tensors if name.family in symbols for a in own)}
    unjoined = net.bound - generic - {axis for _, own in waiting for axis in own}
    axes: list[str] = []
    joins = []
    while waiting:
        name, own = max(waiting, key=lambda tensor: len(set(tensor[1]) & set(axes)))
        waiting.remove((name, own))
        old = [n for n, axis in enumerate(own) if axis in axes]
        new = [n for n, axis in enumerate(own) if axis not in axes and own.index(axis) == n]
        repeats = tuple((own.index(a), n) for n, a in enumerate(own) if own.index(a) != n)
        in_play = _picker([axes.index(own[n]) for n in old])
        axes += [own[n] for n in new]
        later = needed.union(*(others for _, others in waiting))
        live = [n for n, axis in enumerate(axes) if axis in later]
        kept = _picker(live) if waiting and len(live) < len(axes) else None
        joins.append(_Join(key(name), in_play, _picker(old), _picker(new), repeats, kept))
        axes = [axes[n] for n in live] if kept else axes

    left = [a for a in dict.fromkeys([*output, *sorted(unjoined)]) if a not in axes]
    axes += left
    attached = [
        (symbols[name.family], _picker([axes.index(a) for a in own]), name.symmetric)
        for name, own in tensors
        if name.family in symbols
    ]
    summed = next((index for index in term.sums if index.weights), None)
    weighted = any(name.label == WEIGHTS for name, _ in tensors)
    unweighted = summed.size if summed and not weighted else None
    if unweighted:
        attached.append((WEIGHT.name, _picker([]), False))
    # A plain sum over equally likely samples is their number times their mean.
    factor = term.coefficient * (unweighted.to_sympy() if unweighted else 1)
    return [
        _Plan(
            number,
            powers,
            unweighted,
            tuple(joins),
            tuple(sizes[axis] for axis in left),
            tuple(attached),
            _picker([axes.index(axis) for axis in output]),
        )
        for number, powers in _monomials(factor)
    ]


@lru_cache(maxsize=256)
def _monomials(factor: Any) -> list[tuple[Fraction | int, tuple[tuple[str, int], ...]]]:
    """A SymPy coefficient as a sum of numbers times powers of the dimensions."""
    result = []
    for monomial, number in factor.expand().as_coefficients_dict().items():
        powers = {} if monomial == 1 else monomial.as_powers_dict()
        if not number.is_Rational or not all(
            b.is_Symbol and e.is_Integer for b, e in powers.items()
        ):
            raise InputError(str(factor), "this coefficient has no exact value", "name it as data")
        exact = int(number.p) if number.q == 1 else Fraction(int(number.p), int(number.q))
        result.append((exact, tuple((base.name, int(power)) for base, power in powers.items())))
    return result


def _run(plan: _Plan, data: Data, upper: bool) -> Sparse:
    if plan.unweighted and not data.equal_weights:
        raise InputError("program", "a sum over weighted samples lacks the weights", "use mean()")
    number = plan.number
    if plan.powers:
        number *= math.prod(Fraction(data.sizes[size]) ** power for size, power in plan.powers)
    # The number comes last, so that integer data multiply as integers.
    items: Sparse = [((), 1, ())]
    for join in plan.joins:
        if join.array not in data.arrays:
            raise InputError(join.array, "it has no value", "define it, or make it a variable")
        matches: dict[Position, Sparse] = {}
        for position, value, monomial in data.arrays[join.array]:
            if not join.repeats or all(position[a] == position[b] for a, b in join.repeats):
                matches.setdefault(join.old(position), []).append(
                    (join.new(position), value, monomial)
                )
        items = [
            (position + new, held * value, monomial + more)
            for position, held, monomial in items
            for new, value, more in matches.get(join.in_play(position), ())
        ]
        if join.kept:
            items = _merged(items, join.kept)
    if plan.ranges:
        grid = list(itertools.product(*(range(data.size(size)) for size in plan.ranges)))
        items = [(position + new, v, monomial) for position, v, monomial in items for new in grid]
    output = plan.output
    if upper:
        items = [item for item in items if (place := output(item[0]))[-2] <= place[-1]]
    for label, pick, symmetric in plan.symbols:
        if symmetric:
            items = [(p, v, (*m, Symbol(label, _upper(pick(p))))) for p, v, m in items]
        else:
            items = [(p, v, (*m, Symbol(label, pick(p)))) for p, v, m in items]
    if number == 1:
        return [(output(position), value, monomial) for position, value, monomial in items]
    return [(output(p), number if v == 1 else number * v, monomial) for p, v, monomial in items]


def _merged(items: Sparse, kept: Picker) -> Sparse:
    totals: dict[tuple[Position, Monomial], Any] = {}
    for position, value, monomial in items:
        place = kept(position), monomial
        totals[place] = totals.get(place, 0) + value
    return [(position, value, monomial) for (position, monomial), value in totals.items()]


def _upper(position: Position) -> Position:
    if position[-2] <= position[-1]:
        return position
    return (*position[:-2], position[-1], position[-2])
