"""Burer's lifting: a quadratic program over a polyhedron as a conic one of the same value."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from reformulate.algebra.evaluation import Data
from reformulate.algebra.expression import matrix, scalar, vector
from reformulate.algebra.names import Dimension, Index, Signs, Subset
from reformulate.algebra.program import (
    Comparison,
    Program,
    Region,
    constraint,
    eliminate,
    name_of,
    variable,
)
from reformulate.algebra.scalar_program import ScalarProgram, to_scalar_program
from reformulate.derivation import chain, lifting
from reformulate.derivation.given import Given, with_given
from reformulate.derivation.numeric import compile_program
from reformulate.derivation.step import Applied, Hypothesis, Step, Verdict, judge, run
from reformulate.entries.program import EntryProgram
from reformulate.errors import InputError
from reformulate.problem.numbers import exact_array
from reformulate.rational.arrays import ONE, Exact, Mask, identity, zeros
from reformulate.rational.linear import null_space
from reformulate.rational.lp import solve_lp
from reformulate.relation import Relation

_z, _Q, _c = vector("z", "n"), matrix("Q", "n", "n", symmetric=True), vector("c", "n")
_A, _b, _BINARIES = matrix("A", "m", "n"), vector("b", "m"), matrix("B", "r", "n")
_SIGNED = Subset("N", Dimension.of("ns"))


@dataclass(frozen=True, eq=False)
class Lifted:
    """The steps from a quadratic program to a conic one, with the data that they hold for."""

    steps: tuple[Applied, ...]
    given: Given
    nonnegative: Mask

    @property
    def program(self) -> Program:
        """The last stage, by blocks."""
        stage = self.steps[-1].stage
        if not isinstance(stage, Program):
            raise InputError(self.steps[-1].step.name, "its result is not a Program", "return one")
        return stage

    @cached_property
    def entries(self) -> EntryProgram:
        data = with_given(Data({}, {}), self.given)
        return compile_program(self.program)(data, {_SIGNED.label: self.nonnegative})

    @property
    def with_numbers(self) -> ScalarProgram:
        """The last stage with the data written in, for printing."""
        return to_scalar_program(self.entries)

    @cached_property
    def verdicts(self) -> tuple[Verdict, ...]:
        return judge([applied.step for applied in self.steps], None, None)

    @property
    def relation(self) -> Relation:
        """What the value over the exact cone is to that of the quadratic program."""
        return self.verdicts[-1].overall

    def then(self, step: Step) -> Lifted:
        return replace(self, steps=(*self.steps, *run([step], self.program)))


@dataclass(frozen=True)
class Lifting:
    copositive: Lifted
    completely_positive: Lifted


def lift_quadratic(
    Q: Any,
    c: Any = None,
    A: Any = None,
    b: Any = None,
    *,
    equality: Any = False,
    nonnegative: Any = True,
    binary: Any = False,
    sense: Literal["minimize", "maximize"] = "minimize",
) -> Lifting:
    """Burer's lifting of the optimisation of `z'Qz + c'z` over `A z <= b`.

    Each inequality gets a slack at the end of `z`.

    Args:
        Q: With `c`, `A` and `b`, as above.
        equality: The rows that hold with `==`: True or False for all, or a flag for each.
        nonnegative: Likewise, the entries that have a sign.
        binary: Those that are 0 or 1.
        sense: "minimize" or "maximize".

    Returns:
        Two derivations. `completely_positive` is exact if the linear constraints keep the binary
        entries at most 1, and `copositive` if the polyhedron is bounded as well. Both are checked
        exactly. Each has `steps`, `verdicts`, `relation`, `then`, `program`, `with_numbers` and
        `entries`.

    Example:
        >>> import reformulate as rf
        >>> rf.lift_quadratic([[-1]], A=[[1]], b=[2]).copositive.relation.value
        'equal'
    """
    if sense not in ("minimize", "maximize"):
        raise InputError("sense", f"it is {sense!r}", "choose 'minimize' or 'maximize'")
    form = exact_array(Q, "Q")
    if form.ndim != 2 or form.shape[0] != form.shape[1] or not form.size:
        raise InputError("Q", f"its shape is {form.shape}", "give a square matrix")
    n, right = len(form), exact_array([] if b is None else b, "b").reshape(-1)
    rows, cost = _shaped(A, (len(right), n), "A", b is None), _shaped(c, (n,), "c", True)
    slacks = identity(len(right))[:, ~_flags(equality, len(right), "equality")]
    extra = slacks.shape[1]
    binaries = np.append(_flags(binary, n, "binary"), np.zeros(extra, bool))
    signs = np.append(_flags(nonnegative, n, "nonnegative"), np.ones(extra, bool)) | binaries
    padded = zeros(n + extra, n + extra)
    padded[:n, :n] = (form + form.T) / 2
    rows, picked = np.hstack([rows, slacks]), identity(n + extra)[binaries]
    arrays = {_Q: padded, _c: np.append(cost, zeros(extra)), _A: rows, _b: right, _BINARIES: picked}
    given = {name_of(named): array for named, array in arrays.items()}

    in_range, bounded = _hypotheses(rows, right, signs, picked)
    kinds: Signs = True if signs.all() else _SIGNED if signs.any() else False
    stated = _stated(sense, kinds, linear=any(cost), rows=len(right) > 0, binary=any(binaries))
    primal, dual = _steps(sense, any(binaries), in_range, bounded)
    copositive = Lifted(run(primal, stated), given, signs)
    return Lifting(copositive, copositive.then(dual))


def _shaped(values: Any, shape: tuple[int, ...], place: str, optional: bool) -> Exact:
    if values is None and optional:
        return zeros(*shape)
    array = exact_array([] if values is None else values, place)
    if array.shape != shape and (array.size or 0 not in shape):
        cause = f"its shape is {array.shape}, and Q and b need {shape}"
        raise InputError(place, cause, "give a column for each entry, and a row for each of b")
    return array.reshape(shape)


def _flags(flags: Any, size: int, place: str) -> Mask:
    array = np.asarray(flags, dtype=object)
    if array.shape not in ((), (size,)) or not all(
        isinstance(f, bool | np.bool_) for f in array.flat
    ):
        raise InputError(place, f"it is {flags!r}", f"give True or False, or a list of {size} such")
    return np.broadcast_to(array.astype(bool), size)


def _hypotheses(A: Exact, b: Exact, signs: Mask, binaries: Exact) -> tuple[bool, bool]:
    """Whether the polyhedron keeps the binary entries at most 1, and whether it is bounded."""

    def greatest(direction: Exact) -> Any:
        return -solve_lp(-direction, A, b, equality=np.ones(len(b), bool), nonnegative=signs).value

    reach = greatest(signs.astype(int).astype(object) * ONE)
    if reach == -np.inf:
        raise InputError("A z <= b", "no point meets these rows and the signs", "check them")
    has_lines = not signs.all() and null_space(A[:, ~signs]).shape[1] > 0
    return all(greatest(row) <= 1 for row in binaries), reach < np.inf and not has_lines


def _stated(sense: str, signs: Signs, *, linear: bool, rows: bool, binary: bool) -> Program:
    level, objective = scalar("s"), _z.T @ _Q @ _z + _c.T @ _z * int(linear)
    conditions = [constraint(_A @ _z, "==", _b)] if rows else []
    if binary:
        k = Index("k", Dimension.of("r"))
        entry = (_BINARIES @ _z).row(k)
        conditions.append(constraint(entry**2, "==", entry, k, multiplier="eta"))
    bound = constraint(objective, ">=" if sense == "minimize" else "<=", level)
    bound = replace(bound, over=Region((variable(_z, signs),), tuple(conditions)))
    opposite: Literal["minimize", "maximize"] = "maximize" if sense == "minimize" else "minimize"
    return Program(opposite, level, (variable(level),), (bound,))


def _square_linear_rows(program: Program) -> Program:
    """The rows that make entries binary are quadratic already, and stay as they are."""

    def with_rows(stage: Program, rows: tuple[Comparison, ...]) -> Program:
        bound, over = _bound(stage)
        return replace(stage, constraints=(replace(bound, over=replace(over, constraints=rows)),))

    rows = _bound(program)[1].constraints
    squared = lifting.square_equalities(with_rows(program, tuple(r for r in rows if not r.forall)))
    return with_rows(squared, (*_bound(squared)[1].constraints, *(r for r in rows if r.forall)))


def _bound(program: Program) -> tuple[Comparison, Region]:
    (bound,) = program.constraints
    assert isinstance(bound, Comparison)
    assert bound.over is not None
    return bound, bound.over


def _moment_program(program: Program) -> Program:
    """The dual, with 1 written for the total mass."""
    dual = chain.dual_program(program)
    return eliminate(dual, name_of(scalar("tau"))) or dual


def _steps(sense: str, binary: bool, in_range: bool, bounded: bool) -> tuple[list[Step], Step]:
    relaxed = Relation.LOWER if sense == "minimize" else Relation.UPPER
    kept = "the linear constraints keep each binary entry at most 1"
    compact = Hypothesis(
        "the polyhedron is bounded" + f" and {kept}" * binary, lambda *_: bounded and in_range
    )
    primal = [
        Step(
            "problem",
            "The optimal value is the best level that bounds the objective at all feasible points.",
            lambda stated: stated,
        ),
        Step(
            "squared equalities",
            "The square of each equality cuts off no point, but gives the Lagrangian curvature.",
            _square_linear_rows,
        ),
        Step(
            "Lagrangian",
            "The equalities move into the bound with multipliers, and only the signs remain.",
            lifting.relax,
            relaxed,
            compact,
        ),
        Step("quadratic form", "Collecting terms gives a quadratic form.", lifting.collect_forms),
        Step(
            "matrix",
            "A form that is non-negative wherever the signs are right has a copositive matrix.",
            lifting.read_matrices,
        ),
    ]
    dual = Step(
        "dual",
        "The conic dual ranges over moment matrices, and each is a mixture of feasible points and "
        "rays, so it wins back what the Lagrangian lost.",
        _moment_program,
        relaxed if binary else Relation.EQUAL,
        Hypothesis(kept, lambda *_: in_range) if binary else None,
        since="Lagrangian",
    )
    return primal, dual
