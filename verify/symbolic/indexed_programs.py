"""A conic program of the user's own that has indices, read from text, and its dual."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from reformulate.algebra.indexed.arrays import Array, refusal
from reformulate.algebra.indexed.calculus import degree, expanded, gains_first
from reformulate.algebra.indexed.duality import dualise
from reformulate.algebra.indexed.epigraphs import Epigraphs
from reformulate.algebra.indexed.indices import Index, spans_of
from reformulate.algebra.indexed.polynomial import Poly, Role, Symbol
from reformulate.algebra.indexed.program import (
    Comparison,
    Constraint,
    IndexedProgram,
    Matrix,
    NormBound,
    Variable,
    held_by,
    sign_rows,
    symbols_of,
    with_signs,
)
from reformulate.algebra.indexed.setting import Letters, Setting, letters_in
from reformulate.entries.program import Cone
from reformulate.indexed.reading import Reader, Value
from reformulate.spec.grammar import NAME, declared_axes
from reformulate.spec.parameters import names_in
from verify.symbolic.indexed_formulas import IndexedFormulas, placed, tree_of

CONES = {str(cone): cone for cone in (Cone.PSD, Cone.COPOSITIVE, Cone.COMPLETELY_POSITIVE)}
NAMED = re.compile(rf"\s*({NAME})\s*:(.*)", re.DOTALL)
_MARKS = re.compile(r"(.*?)\s*(symmetric)?\s*(?:([<>])=\s*0)?\s*", re.DOTALL)


def indexed_program(
    variables: Sequence[str],
    data: Sequence[str],
    sense: Literal["minimize", "maximize"],
    objective: str,
    subject_to: Sequence[str],
) -> IndexedProgram:
    """Maxima and absolute values get variables of their own. Norms stay cones."""
    labels = [found[1] for text in subject_to if (found := NAMED.fullmatch(text))]
    setting, names = Setting(), dict[str, Array]()
    unknowns = [_declared(text, Role.DECISION, names, setting) for text in variables]
    known = [_declared(text, Role.DATA, names, setting) for text in data]
    setting.signs.facts += [(row, False) for row in sign_rows(known)]
    for label in labels:
        with placed(label):
            if label in names or labels.count(label) > 1:
                raise refusal("the name is taken", "give each constraint a name of its own")
    setting.letters.taken |= {letter for name in (*names, *labels) for letter in letters_in(name)}
    formulas = IndexedFormulas(names, setting)
    lifted = Epigraphs(setting, Role.DECISION, "t g h", variables=unknowns)
    for number, text in enumerate(subject_to, 1):
        with placed(place := f"constraint {number}"):
            start, named = len(lifted.rows), NAMED.fullmatch(text)
            for row in _rows(tree_of(named[2] if named else text, place), formulas):
                lifted.constraint(row)
            _require_linear([p for row in lifted.rows[start:] for p in row.polys], lifted)
            if named:
                lifted.rows[start:] = [_with_name(named[1], lifted.rows[start:])]
    with placed(sense):
        sign, start = 1 if sense == "minimize" else -1, len(lifted.rows)
        value = lifted.cost(formulas.scalar(tree_of(objective, sense)) * sign) * sign
        _require_linear([value, *(p for row in lifted.rows[start:] for p in row.polys)], lifted)
    return IndexedProgram(sense, value, *with_signs(lifted.variables, lifted.rows, [1, -1]))


def indexed_dual(program: IndexedProgram) -> IndexedProgram:
    named = [m for row in program.constraints if (m := getattr(row, "multiplier", None))]
    symbols = {*program.symbols, *named}
    sizes = {str(size) for each in symbols for axis in each.axes for size, _ in axis.high.parts}
    taken = {e for name in (*sizes, *(each.name for each in symbols)) for e in letters_in(name)}
    dual = dualise(program, Letters(taken), "pi mu nu omega")
    return replace(dual, objective=gains_first(dual.objective))


def _declared(text: str, role: Role, names: dict[str, Array], setting: Setting) -> Variable:
    """The sizes in its shape are declared with it."""
    with placed(text):
        marks = _MARKS.fullmatch(text)
        assert marks is not None
        name, axes = declared_axes(marks[1])
        for size in names_in(axes):
            own = names.setdefault(size, Array.of(Symbol(size, role=Role.SIZE)))
            if any(symbol.role != Role.SIZE for symbol in own.value.symbols):
                raise refusal(f"{size} is both a size and an array", "rename one of the two")
        if name in names or name.endswith("_i"):
            cause = "it is declared twice" if name in names else "indices are written out here"
            raise refusal(cause, 'give each name one declaration, such as "s[I]" for "s_i"')
        shape = Reader(dict[str, Value](names), setting).shape(axes)
        if marks[2] and (len(shape) < 2 or shape[-1] != shape[-2]):
            raise refusal("it is not square", 'write "X[n,n] symmetric"')
    symbol = Symbol(name, shape, role, bool(marks[2]))
    names[name] = Array.of(symbol)
    return Variable(symbol, {">": 1, "<": -1}.get(marks[3], 0))


def _rows(node: ast.expr, formulas: IndexedFormulas) -> Sequence[Constraint]:
    match node:
        case ast.Call(func=ast.Name(id=name), args=[grid], keywords=[]) if name in CONES:
            return [_matrix(grid, CONES[name], formulas.quantified([grid]))]
    return formulas.comparisons(node)


def _matrix(node: ast.expr, cone: Cone, formulas: IndexedFormulas) -> Matrix:
    rows = [getattr(row, "elts", [row]) for row in getattr(node, "elts", [node])]
    blocks = [[formulas.read(block) for block in row] for row in rows]
    if not blocks or any(len(row) != len(blocks) for row in blocks):
        raise refusal("the matrix is not square", "write [[X, x], [x.T, 1]]")
    shapes = [row[r].shape[:1] for r, row in enumerate(blocks)]

    def entry(r: int, c: int, left: Sequence[Index], right: Sequence[Index]) -> Poly:
        block = blocks[r][c]
        if block.value and block.shape != spans_of((*left, *right)):
            raise refusal(f"block ({r + 1}, {c + 1}) does not fit the others", "check its shape")
        return block.value and block(*left, *right)

    matrix = Matrix.of(shapes, entry, formulas.indices)
    for r, left in enumerate(matrix.rows):
        for c, right in enumerate(matrix.columns):
            if expanded(entry(r, c, left, right) - entry(c, r, right, left)):
                raise refusal("the matrix is not symmetric", 'declare its parts "symmetric"')
    return replace(matrix, cone=cone, signs=(True,) * len(shapes) * (cone != Cone.PSD))


def _with_name(name: str, rows: Sequence[Constraint]) -> Constraint:
    match rows:
        case [Comparison() | NormBound() as row]:
            return replace(row, multiplier=Symbol(name, spans_of(row.forall), Role.DECISION))
        case [Matrix(rows=[own]) as matrix]:
            axes = spans_of(matrix.forall + own * 2)
            return replace(matrix, multiplier=Symbol(name, axes, Role.DECISION, bool(own)))
    remedy = "name one comparison or one block, and write each piece of a maximum on its own"
    raise refusal(f"{name} would name several multipliers", remedy)


def _require_linear(polys: Sequence[Poly], lifted: Epigraphs) -> None:
    if any(degree(expanded(poly), symbols_of(lifted.variables)) > 1 for poly in polys):
        raise refusal("it is not linear in the variables", "bound a norm, or a psd matrix")
    if unsigned := sorted(symbol.name for symbol in held_by(lifted.setting.conditions)):
        cause = f"it is convex only if {', '.join(unsigned)} has the right sign"
        raise refusal(cause, f'declare that, as in "{unsigned[0]} >= 0"')
