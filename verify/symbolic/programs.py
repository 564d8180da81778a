"""A conic program of the user's own, read from text, and its dual."""

from __future__ import annotations

import ast
import contextlib
import re
from collections.abc import Sequence
from typing import Any, Literal

from reformulate.algebra.duality import dualise
from reformulate.algebra.expression import BlockMatrix, Expression
from reformulate.algebra.indexed.program import IndexedProgram
from reformulate.algebra.names import SCALAR, UNIT, Dimension, Index, Name
from reformulate.algebra.program import Constraint, Membership, Program, Variable
from reformulate.entries.program import Cone
from reformulate.errors import InputError
from verify.symbolic.comparison import quantified
from verify.symbolic.formulas import Formulas, parse
from verify.symbolic.indexed_programs import CONES, indexed_dual, indexed_program

SAMPLES = Index("i", Dimension.of("I"), weights="equal")
_SIZE = r"(?:[A-Za-z][A-Za-z0-9]*|[1-9][0-9]{0,8})"
_SUM = rf"{_SIZE}(?:\+{_SIZE})*"
_DECLARATION = re.compile(
    rf"(?P<spelling>(?P<label>[A-Za-z][A-Za-z0-9]*?)(?P<hat>_hat)?(?P<each>_i)?)"
    rf"(?:\[(?P<rows>{_SUM})(?:,(?P<columns>{_SUM}))?\](?P<symmetric>symmetric)?)?(?P<sign>>=0)?"
)
# What blocks never take: a name in front, two subscripts or a shifted one, and piecewise functions.
_BY_INDICES = re.compile(
    r"^\s*\w+\s*:|\w\s*\[\s*\w+\s*[-+,]\s*\w|\b(?:abs|max|min|pos|neg)\s*\(|,\s*(?:1|\W?inf\W?)\s*\)"
)


def dual_of(
    program: Program | IndexedProgram | None = None, **typed: Any
) -> Program | IndexedProgram:
    """The conic dual of a program of your own.

    Args:
        program: A `Program`, or else typed text.
        typed: `variables`, `data`, `minimize` or `maximize`, and `subject_to`, as in a file for
            `reformulate dual`.

    Returns:
        The dual program, which `to_latex` prints.

    Example:
        >>> from verify.referee import dual_of
        >>> dual_of(data=["c[n]"], variables=["x[n] >= 0"], minimize="c.T @ x").sense
        'maximize'
    """
    if (program is None) == (not typed):
        raise InputError("dual_of", "it takes one program", "give a Program, or its parts as text")
    program = program or typed_program(**typed)
    return indexed_dual(program) if isinstance(program, IndexedProgram) else dualise(program)


def typed_program(
    *,
    variables: Sequence[str] = (),
    data: Sequence[str] = (),
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: Sequence[str] = (),
) -> Program | IndexedProgram:
    """Declarations look like "x[n] >= 0", "X[n,n] symmetric" or "s_i", one for each sample.

    A program that blocks cannot state, such as one in `A[i,j]`, is read by indices.
    """
    objective = maximize if minimize is None else minimize
    if not isinstance(objective, str) or (minimize is not None and maximize is not None):
        raise InputError("objective", "there must be one", "give minimize or maximize, as text")
    for place, texts in (("variables", variables), ("data", data), ("subject_to", subject_to)):
        if not isinstance(texts, list | tuple) or not all(isinstance(t, str) for t in texts):
            raise InputError(place, "it is not a list of texts", 'write ["...", "..."]')
    if not variables:
        raise InputError("variables", "there are none", 'declare one, such as "x[n] >= 0"')
    sense: Literal["minimize", "maximize"] = "maximize" if minimize is None else "minimize"
    parts = variables, data, sense, objective, subject_to
    if any(_BY_INDICES.search(text) for text in (objective, *subject_to)):
        return indexed_program(*parts)
    try:
        return _by_blocks(*parts)
    except InputError as error:
        with contextlib.suppress(InputError):
            return indexed_program(*parts)
        raise error


def _by_blocks(
    variables: Sequence[str],
    data: Sequence[str],
    sense: Literal["minimize", "maximize"],
    objective: str,
    subject_to: Sequence[str],
) -> Program:
    declared = [_declared(text) for text in (*variables, *data)]
    names: dict[str, Expression] = {}
    sizes: dict[str, Dimension] = {}
    for spelled, each in declared:
        if any(each.name.label == other.name.label for other in names.values() if other.name):
            raise InputError(spelled, "it is declared twice", "give each name one declaration")
        names[spelled] = Expression.of(each.name)
        for size in (*each.name.shape, *(index.size for index in each.name.indices)):
            sizes |= {part: Dimension.of(part) for part in size.parts if isinstance(part, str)}
    formulas = Formulas(names, sizes=sizes)
    value = formulas.value(objective, sense)
    if value.shape != SCALAR:
        raise InputError(sense, "the objective is not a scalar", "write c.T @ x, or trace(C @ X)")
    constraints = [
        _constraint(text, formulas, f"constraint {n}") for n, text in enumerate(subject_to, 1)
    ]
    unknowns = tuple(each for _, each in declared[: len(variables)])
    return Program(sense, value, unknowns, tuple(constraints))


def _declared(text: str) -> tuple[str, Variable]:
    found = _DECLARATION.fullmatch("".join(text.split()))
    if found is None or (found["symmetric"] and found["rows"] != found["columns"]):
        remedy = 'write "t", "x[n] >= 0", "A[m,n]", "X[n,n] symmetric" or "s_i"'
        raise InputError(text, "it is not a declaration", remedy)

    def size(written: str | None) -> Dimension:
        parts = written.split("+") if written else ()
        return Dimension(tuple(int(p) if p.isdecimal() else p for p in parts)) if parts else UNIT

    name = Name(
        found["label"],
        (size(found["rows"]), size(found["columns"])),
        (SAMPLES,) if found["each"] else (),
        hat=bool(found["hat"]),
        symmetric=bool(found["symmetric"]),
    )
    return found["spelling"], Variable(name, bool(found["sign"]))


def _constraint(text: str, formulas: Formulas, place: str) -> Constraint:
    match node := parse(text, place):
        case ast.Call(func=ast.Name(id=name), args=[grid], keywords=[]) if name in CONES:
            return _membership(formulas.grid(grid, place), CONES[name])
        case ast.Compare(
            left=ast.Call(func=ast.Name(id="norm"), args=[vectors], keywords=[]),
            ops=[ast.LtE()],
            comparators=[bound],
        ):
            rows = [(formulas.of(bound, place),), *formulas.grid(vectors, place).blocks]
            return _membership(BlockMatrix.of(rows), Cone.SECOND_ORDER)
    return quantified(*formulas.comparison(node, place))


def _membership(matrix: BlockMatrix, cone: Cone) -> Membership:
    indices = {index for _, block in matrix.items() for index in block.free_indices}
    return Membership(matrix, cone, tuple(sorted(indices, key=lambda index: index.label)))
