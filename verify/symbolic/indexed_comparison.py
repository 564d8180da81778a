"""An author's program, typed in the model's own names, against the derived one."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from reformulate.algebra.compare import Difference
from reformulate.algebra.indexed.arrays import Array, refusal, shape_text
from reformulate.algebra.indexed.calculus import expanded, homogeneous
from reformulate.algebra.indexed.equality import vanishes
from reformulate.algebra.indexed.indices import Index, spans_of
from reformulate.algebra.indexed.matrices import products
from reformulate.algebra.indexed.polynomial import Poly, Role, Symbol, Term, product
from reformulate.algebra.indexed.program import (
    Comparison,
    Matrix,
    MomentMatrix,
    NormBound,
    Quadratic,
    sign_rows,
    symbols_of,
)
from reformulate.errors import InputError
from reformulate.indexed.derivation import ModelDerivation
from reformulate.printing.indexed.names import Names
from reformulate.printing.indexed.programs import Programs
from verify.symbolic.indexed_formulas import IndexedFormulas, placed, tree_of
from verify.symbolic.outcome import Compared, Typeset


class IndexedComparison:
    """Each method adds what differs in one part of the program."""

    def __init__(self, derivation: ModelDerivation, rename: Mapping[str, str]) -> None:
        self._setting, self._program = derivation.setting, derivation.program
        self._printer = Programs(
            Names(self._setting.letters, derivation.reader.symbols.values(), {})
        )
        self._unit = self._printer.unit
        rows = self._program.constraints
        self._matrices = [row for row in rows if isinstance(row, Quadratic | Matrix)]
        self._linear = [row for row in rows if isinstance(row, Comparison)]
        self._others = [row for row in rows if isinstance(row, NormBound | MomentMatrix)]
        points = [
            p for row in rows if isinstance(row, Quadratic | MomentMatrix) for p in row.points
        ]
        own = [*self._program.symbols, *symbols_of(points), self._unit]
        own += derivation.model.samples.hats.values() if derivation.model.samples else ()
        sizes = [
            Symbol(str(n), role=Role.SIZE) for s in own for a in s.axes for n, _ in a.high.parts
        ]
        names = {s.name: Array.of(s) for s in (*derivation.reader.symbols.values(), *sizes, *own)}
        fixed = {
            name: values[0] for name, values in derivation.spec.sizes.items() if len(values) == 1
        }
        names |= {name: Array((), Poly.of(size)) for name, size in fixed.items()}
        self._formulas = IndexedFormulas(names, self._setting, derivation.model.samples)
        self._formulas = replace(self._formulas, names=names | self._renamed(rename))
        self.found: list[Difference] = []

    def _renamed(self, rename: Mapping[str, str]) -> dict[str, Array]:
        """A variable takes one name, as a multiple of itself that keeps its sign if it has one."""
        signs = {variable.symbol: variable.sign for variable in self._program.variables}
        renamed, seen = {}, set[Symbol]()
        for name, text in rename.items():
            with placed(place := f"rename {name}"):
                renamed[name] = value = self._formulas.read(tree_of(str(text), place))
                for symbol in (each for each in value.value.symbols if each.role > Role.DATA):
                    number = value.value.terms[0].coefficient
                    same = (
                        value.shape == symbol.axes and value.value == symbol(*value.axes) * number
                    )
                    if not same or symbol in seen or (number < 0 and signs.get(symbol, 1)):
                        remedy = "give a variable one name, as a multiple that keeps its sign"
                        raise refusal(f"this is not a new name for {symbol.name}", remedy)
                    seen.add(symbol)
        return renamed

    def _differ(
        self, place: str, typed: Poly, ours: Poly, block: Any = None, axes: Any = ((), ())
    ) -> None:
        """A block has the indices of its rows and of its columns as `axes`."""
        if vanishes(typed - ours, self._setting):
            return
        loose = sorted(typed.free | ours.free, key=lambda index: index.serial)
        formula, scope = self._printer.formula, self._printer.names.bind(loose, {})

        def shown(side: Poly) -> Typeset:
            whole = products(side, *axes) if any(axes) else None
            return Typeset(formula(side, scope) if whole is None else formula.block(whole, scope))

        sides = map(shown, (typed, ours, expanded(typed - ours)))
        self.found.append(Difference(place, next(sides), next(sides), next(sides), block))

    def _read(self, text: Any, place: str, known: Sequence[Index] = ()) -> Array:
        """Its loose indices are those of the derived constraint that have the same ranges."""
        with placed(place):
            if isinstance(text, bool) or not isinstance(text, str | int | float):
                raise refusal("it is not a formula", "write it as text")
            node = tree_of(str(text), place)
            value = self._formulas.quantified([node], known).read(node)
            if not value.value.free <= {*known, *value.axes}:
                raise refusal("it has an index that nothing runs over", "sum over that index")
            return value

    def _scalar(self, text: Any, place: str, known: Sequence[Index] = ()) -> Poly:
        value = self._read(text, place, known)
        if value.axes:
            raise InputError(place, "it is not a scalar", "write c @ x, or sum over each index")
        return value.value

    def objective(self, text: Any, scale: Fraction) -> None:
        self._differ("objective", self._scalar(text, "objective"), self._program.objective * scale)

    def _piece(self, piece: int) -> Quadratic | Matrix:
        """The lifted matrices come first."""
        ordered = sorted(self._matrices, key=lambda m: isinstance(m, Matrix) and not m.signs)
        if piece not in range(len(ordered)):
            cause = f"the derived program has {len(ordered)} matrices"
            raise InputError("piece", cause, "count from 0, or leave the matrix out")
        return ordered[piece]

    def form(self, text: str, piece: int, scale: Fraction) -> None:
        """A quadratic form, with or without the point that stands for 1."""
        ours = self._piece(piece)
        if not isinstance(ours, Quadratic):
            raise InputError("matrix", "the derived one has named blocks", "give rows of blocks")
        typed, value = self._scalar(text, "matrix", ours.forall), ours.value
        if self._unit in typed.symbols:
            value = homogeneous(value, symbols_of(ours.points), self._unit, 2)
        self._differ("quadratic form", typed, value * scale)

    def matrix(
        self,
        rows: Sequence[Sequence[Any]],
        piece: int,
        scale: Fraction,
        arranged: Callable[[int], list[tuple[int, Fraction]]],
    ) -> None:
        """None stands for a mirror image. `arranged` gives our row for each, and its scale."""
        ours = self._piece(piece)
        ours, size = ours.matrix if isinstance(ours, Quadratic) else ours, len(rows)
        order, scales = zip(*arranged(len(ours.rows)), strict=True)
        if size != len(order):
            self.found.append(Difference("number of rows of the matrix", size, len(order)))
            return
        for r, c in itertools.product(range(size), repeat=2):
            place, left, right = (
                f"block ({r + 1}, {c + 1})",
                ours.rows[order[r]],
                ours.columns[order[c]],
            )
            mirrored = rows[r][c] is None
            typed = self._read(rows[c][r] if mirrored else rows[r][c], place, ours.forall)
            at = (*right, *left) if mirrored else (*left, *right)
            if typed.value and typed.shape != spans_of(at):
                first, second = (shape_text(each) for each in (typed.shape, spans_of(at)))
                self.found.append(Difference(f"shape of {place}", first, second, block=(r, c)))
                continue
            derived = ours.blocks[order[r]][order[c]] * (scale * scales[r] * scales[c])
            self._differ(place, typed.value and typed(*at), derived, (r, c), (left, right))

    def constraints(self, texts: Sequence[str]) -> None:
        """Signs of whole variables may be among them."""
        if not isinstance(texts, list | tuple) or not all(isinstance(t, str) for t in texts):
            raise InputError("constraints", "it is not a list of texts", 'write ["...", "..."]')
        unmatched, signs = list(self._linear), list(sign_rows(self._program.variables))
        for number, text in enumerate(texts, 1):
            with placed(place := f"constraint {number}"):
                typed = self._formulas.comparisons(tree_of(text, place))
            for row in typed:
                like = [each for each in (*self._linear, *signs) if self._same(row, each)]
                unmatched = [each for each in unmatched if each not in like]
                self.found += [] if like else [Difference(place, self._shown(row), None)]
        self.found += [Difference("constraints", None, self._shown(row)) for row in unmatched]

    def _shown(self, row: Comparison) -> Typeset:
        return Typeset(self._printer.conditions([(row, False)], {}))

    def _same(self, typed: Comparison, ours: Comparison) -> bool:
        if (typed.sense == "==") != (ours.sense == "=="):
            return False
        for order in itertools.permutations(ours.forall):
            if spans_of(order) == spans_of(typed.forall):
                own = expanded(typed.residual.at(dict(zip(typed.forall, order, strict=True))))
                for factor in _factors(own, expanded(ours.residual)):
                    fits = typed.sense == "==" or self._setting.signs.positive(factor)
                    if fits and vanishes(own - ours.residual * factor, self._setting):
                        return True
        return False

    def result(self, objective: bool, matrix: bool, constraints: bool) -> Compared:
        """The arguments say which parts were typed."""
        parts = {
            "the objective": (objective, True),
            "the matrix": (matrix, bool(self._matrices)),
            "the other matrices": (False, matrix and len(self._matrices) > 1),
            "the linear constraints": (constraints, bool(self._linear)),
            "the other cones": (False, bool(self._others)),
        }
        compared = tuple(part for part, (typed, _) in parts.items() if typed)
        left_out = tuple(part for part, (typed, exists) in parts.items() if exists and not typed)
        return Compared(tuple(self.found), compared, left_out, ())


def _factors(typed: Poly, ours: Poly) -> Iterator[Poly]:
    """What one constraint may be the other times: a number, or a number times a size's power."""
    for first, second in itertools.product(typed.terms, ours.terms):
        factor = _scale(first) * _scale(second) ** -1
        if Poly((second,)) * factor == Poly((first,)):
            yield factor
    yield Poly.of(1)


def _scale(term: Term) -> Poly:
    """The coefficient, with the sizes among the factors."""
    sizes = [(f, p) for f, p in term.factors if all(s.role == Role.SIZE for s in f.symbols)]
    return product(term.coefficient, [each for each in sizes if not each[0].free])
