"""Whether a typed matrix and objective are the derived ones, and where they are not."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain, product
from typing import Any

import sympy

from reformulate.algebra.compare import Difference, compare
from reformulate.algebra.expression import BlockMatrix, Expression, zero
from reformulate.algebra.indexed.program import IndexedProgram
from reformulate.algebra.program import Comparison, Membership, Program, constraint
from reformulate.algebra.scalar_program import Entry, SampleMean, ScalarProgram, sympy_number
from reformulate.derivation.chain import fix_decision
from reformulate.derivation.derive import Derivation
from reformulate.entries.program import Cone
from reformulate.errors import InputError
from reformulate.indexed.derivation import ModelDerivation
from reformulate.problem.numbers import exact_number
from verify.symbolic.formulas import Formulas, parse
from verify.symbolic.indexed_comparison import IndexedComparison
from verify.symbolic.outcome import Compared
from verify.symbolic.vocabulary import block_names, entry_names, ratio, read, renamed

MIRROR = "*"
_LINEAR = (Cone.ZERO, Cone.NONNEGATIVE)


def compare_typed(
    derivation: Derivation | ModelDerivation,
    *,
    matrix: Any = None,
    objective: Any = None,
    constraints: Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
    order: Sequence[int] | None = None,
    scale: Any = 1,
    row_scales: Sequence[Any] | None = None,
    objective_scale: Any = 1,
    piece: int = 0,
) -> Compared:
    """Compare the parts that you typed with a derivation's last stage, by exact algebra.

    Args:
        derivation: By blocks, by entries or in the model's notation.
        matrix: Rows of formulas. "*" is the mirror image of the place opposite.
        objective: A formula.
        constraints: All the linear constraints.
        rename: From your names to ours.
        order: Your row k is our row `order[k]`, counted from 1.
        scale: Your matrix is `scale * D M D` for our M, with `row_scales` on the diagonal of D.
        objective_scale: Your objective is this multiple of ours.
        piece: Which matrix, where a risk measure gives several by entries.

    Returns:
        Whether they are `equal`, and the `differences`.

    Example:
        >>> import reformulate as rf
        >>> from verify.referee import compare_typed
        >>> compare_typed(rf.derive(), objective="epsilon**2 * lambda").equal
        False
    """
    program = getattr(derivation, "program", None)
    if not isinstance(program, Program | ScalarProgram | IndexedProgram):
        raise InputError("derivation", "it has no program", "give what derive() returns")
    if matrix is None and objective is None and constraints is None:
        raise InputError("comparison", "nothing is typed", "give a matrix or an objective")
    if not isinstance(rename or {}, Mapping):
        raise InputError("rename", "it is not a table", 'write rename = {nu = "lambda"}')
    if isinstance(derivation, ModelDerivation):
        own = IndexedComparison(derivation, rename or {})
        if objective is not None:
            own.objective(objective, _positive(objective_scale, "objective_scale"))
        if isinstance(matrix, str):
            own.form(matrix, piece, _positive(scale, "scale"))
        elif matrix is not None:
            places = partial(_places, order=order, row_scales=row_scales)
            own.matrix(_square(matrix), piece, _positive(scale, "scale"), places)
        if constraints is not None:
            own.constraints(constraints)
        return own.result(objective is not None, matrix is not None, constraints is not None)
    assert not isinstance(program, IndexedProgram)
    formulas = _vocabulary(program, rename or {})
    matrices, others = _parts(program)
    found: list[Difference] = []
    compared, left_out, notes = [], [], []
    if objective is None:
        left_out.append("the objective")
    else:
        typed = read(objective, formulas, "objective")
        if _is_at_fixed_decision(typed, program):
            assert isinstance(program, Program)
            program = fix_decision(program)
            notes.append("The objective has no first stage, so it is compared at a fixed decision.")
        ours = program.objective * sympy_number(_positive(objective_scale, "objective_scale"))
        found += _difference("objective", typed, ours)
        notes += _scale_hint([typed], [ours], "objective_scale", objective_scale)
        compared.append("the objective")
    if matrix is not None:
        if piece not in range(len(matrices)):
            cause = f"the derived program has {len(matrices)} matrices"
            raise InputError("piece", cause, "count from 0, or leave the matrix out")
        theirs = _typed_rows(matrix, formulas)
        ours = _arranged(matrices[piece], order, _positive(scale, "scale"), row_scales)
        found += _matrix_differences(theirs, ours, "entry" if formulas.by_entries else "block")
        notes += _scale_hint([*chain(*theirs)], [*chain(*ours)], "scale", scale)
        compared.append("the matrix")
    if len(matrices) > (matrix is not None):
        left_out.append("the matrix" if matrix is None else "the other matrices")
    if constraints is not None:
        found += _constraint_differences(constraints, formulas, others)
        compared.append("the linear constraints")
    elif others:
        left_out.append("the linear constraints")
    return Compared(tuple(found), tuple(compared), tuple(left_out), tuple(notes))


def _vocabulary(program: Program | ScalarProgram, rename: Mapping[str, str]) -> Formulas:
    if isinstance(program, ScalarProgram):
        signs = {Entry.of(u.symbol, u.per_sample): u.nonnegative for u in program.unknowns}
        return renamed(entry_names(program), rename, signs)
    signed = {Expression.of(v.name): bool(v.nonnegative or v.within) for v in program.variables}
    return renamed(block_names(program), rename, signed)


def _parts(program: Program | ScalarProgram) -> tuple[list[list[list[Any]]], list[Any]]:
    """The matrices by rows, and the linear constraints."""
    if isinstance(program, ScalarProgram):
        linear = [each for each in program.constraints if each.cone in _LINEAR]
        return [c.matrix.tolist() for c in program.constraints if c.cone not in _LINEAR], linear
    matrices = [c.matrix.blocks for c in program.constraints if isinstance(c, Membership)]
    comparisons = [each for each in program.constraints if isinstance(each, Comparison)]
    return [list(map(list, blocks)) for blocks in matrices], comparisons


def _is_at_fixed_decision(typed: Any, program: Program | ScalarProgram) -> bool:
    if isinstance(program, ScalarProgram):
        return False
    first_stage = {variable.name.family for variable in program.variables if variable.within}
    return bool(first_stage) and not first_stage & typed.names


def _positive(value: Any, place: str) -> Fraction:
    number = exact_number(value, place)
    if number <= 0:
        raise InputError(place, f"it is {number}", "give a positive number")
    return number


def _square(matrix: Any) -> list[list[Any]]:
    """The rows, with None for a mirror image."""
    rows = matrix.blocks if isinstance(matrix, BlockMatrix) else matrix
    rows = rows.tolist() if hasattr(rows, "tolist") else rows
    lists = (list, tuple)
    if not isinstance(rows, lists) or any(
        not isinstance(row, lists) or len(row) != len(rows) for row in rows
    ):
        remedy = f'give a list of rows, with "{MIRROR}" for the mirror image of another place'
        raise InputError("matrix", "it is not square", remedy)
    for r, c in product(range(len(rows)), repeat=2):
        if _is_mirror(rows[r][c]) and _is_mirror(rows[c][r]):
            place = f"matrix ({r + 1}, {c + 1})"
            raise InputError(place, "its mirror image is not typed either", "type one of the two")
    return [
        [None if _is_mirror(each) else "" if each is None else each for each in row] for row in rows
    ]


def _typed_rows(matrix: Any, formulas: Formulas) -> list[list[Any]]:
    rows = _square(matrix)

    def at(r: int, c: int) -> Any:
        if rows[r][c] is not None:
            return read(rows[r][c], formulas, f"matrix ({r + 1}, {c + 1})")
        return at(c, r) if formulas.by_entries else at(c, r).T

    return [[at(r, c) for c in range(len(rows))] for r in range(len(rows))]


def _is_mirror(typed: Any) -> bool:
    return isinstance(typed, str) and typed.strip() == MIRROR


def _arranged(rows: list[list[Any]], order: Any, scale: Any, row_scales: Any) -> list[list[Any]]:
    """Our matrix as the user says that they wrote it."""
    places = _places(len(rows), order, row_scales)
    return [[rows[r][c] * sympy_number(scale * a * b) for c, b in places] for r, a in places]


def _places(size: int, order: Any, row_scales: Any) -> list[tuple[int, Fraction]]:
    order = list(range(1, size + 1)) if order is None else order
    if not isinstance(order, Sequence) or sorted(map(repr, order)) != sorted(
        str(n) for n in range(1, size + 1)
    ):
        raise InputError("order", f"it is {order}", f"list each of 1 to {size} once")
    row_scales = [1] * size if row_scales is None else row_scales
    if not isinstance(row_scales, list | tuple) or len(row_scales) != size:
        raise InputError("row_scales", f"it is {row_scales}", f"give {size} positive numbers")
    return [(n - 1, _positive(d, "row_scales")) for n, d in zip(order, row_scales, strict=True)]


def _matrix_differences(
    typed: list[list[Any]], ours: list[list[Any]], word: str
) -> Iterator[Difference]:
    if len(typed) != len(ours):
        yield Difference("number of rows of the matrix", len(typed), len(ours))
        return
    for r, row in enumerate(ours):
        for c, block in enumerate(row):
            for each in _difference(f"{word} ({r + 1}, {c + 1})", typed[r][c], block):
                yield replace(each, block=(r, c))


def _difference(place: str, typed: Any, ours: Any) -> list[Difference]:
    if not isinstance(ours, Expression):
        apart = _normal(typed - ours)
        return [Difference(place, typed, ours, apart)] if apart != 0 else []
    typed = typed or zero(ours.shape)
    if typed == ours:
        return []
    return [Difference(place, typed, ours, typed - ours if typed.shape == ours.shape else None)]


def _normal(value: Any) -> Any:
    """A mean is linear, and the weights add up to 1."""

    def opened(summand: Any) -> Any:
        result = sympy.S.Zero
        for term in sympy.Add.make_args(sympy.expand(summand)):
            varying = [s for s in term.free_symbols if isinstance(s, Entry) and s.per_sample]
            fixed, rest = term.as_independent(*varying, as_Add=False) if varying else (term, None)
            result += fixed if rest is None else fixed * SampleMean(rest)
        return result

    return sympy.expand(sympy.expand(value).replace(SampleMean, opened))


def _scale_hint(typed: list[Any], ours: list[Any], option: str, given: Any) -> list[str]:
    if len(typed) != len(ours):
        return []
    pairs = [
        (a, b) if isinstance(b, Expression) else (_normal(a), _normal(b))
        for a, b in zip(typed, ours, strict=True)
    ]
    factor = next((ratio(a, b) for a, b in pairs if b), None)
    if not factor or factor < 0 or factor == 1:
        return []
    if any(_difference("", a, b * factor) for a, b in pairs):
        return []
    return [f"A factor is all that differs: state {option} = {factor * _positive(given, option)}."]


def _constraint_differences(
    texts: Sequence[str], formulas: Formulas, ours: list[Any]
) -> list[Difference]:
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError("constraints", "it is not a list of texts", 'write ["a <= b", "c == d"]')
    places = [f"constraint {n}" for n in range(1, len(texts) + 1)]
    typed = [formulas.comparison(parse(t, p), p) for t, p in zip(texts, places, strict=True)]
    if not formulas.by_entries:
        theirs = [quantified(*each) for each in typed]
        return list(compare(*(Program("minimize", zero(), (), tuple(c)) for c in (theirs, ours))))
    rows = [(c.cone is Cone.ZERO, _normal(row)) for c in ours for row in c.matrix if row != 0]
    found = []
    for place, (left, sense, right) in zip(places, typed, strict=True):
        residual = _normal(right - left if sense == "<=" else left - right)
        for equality, row in rows:
            factor = ratio(residual, row)
            if equality == (sense == "==") and factor and (equality or factor > 0):
                rows.remove((equality, row))
                break
        else:
            found.append(Difference(f"{place}, as a residual", residual, None))
    kinds = {
        True: "a derived equality, as a residual",
        False: "a derived inequality, as a residual",
    }
    return found + [Difference(kinds[equality], None, row) for equality, row in rows]


def quantified(left: Expression, sense: Any, right: Expression) -> Comparison:
    """The comparison, for all values of the indices that are not summed over."""
    indices = sorted(left.free_indices | right.free_indices, key=lambda index: index.label)
    return constraint(left, sense, right, *indices)
