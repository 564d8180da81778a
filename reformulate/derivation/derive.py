"""Derive a problem's copositive program, or its completely positive dual, step by step."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, Literal, get_args

import numpy as np
import sympy

from reformulate.algebra.evaluation import key
from reformulate.algebra.names import UNIT, WEIGHTS, Name
from reformulate.algebra.program import Program
from reformulate.algebra.scalar_program import (
    Entry,
    ScalarProgram,
    sympy_matrix,
    sympy_number,
    to_scalar_program,
)
from reformulate.ambiguity import registry
from reformulate.derivation import chain, meaning
from reformulate.derivation.by_entries import by_entries
from reformulate.derivation.form_steps import form_steps
from reformulate.derivation.given import Given, sizes_of, with_given
from reformulate.derivation.numeric import Definitions, compile_program
from reformulate.derivation.step import Applied, Delta, Stage, Step, Verdict, judge, run
from reformulate.derivation.structure import Structure
from reformulate.entries.program import DELTA, SAMPLE, WEIGHT, EntryProgram
from reformulate.errors import InputError
from reformulate.problem.numbers import exact_number
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Mask
from reformulate.rational.polynomial import Symbol
from reformulate.relation import Relation

ProgramKind = Literal["copositive", "completely-positive"]
Level = Literal["block", "entry"]


@dataclass(frozen=True, eq=False)
class Derivation:
    """The record of a derivation, which `derive` makes. `then(step)` adds a step of your own.

    The first stages are of type `TwoStage`, and the later ones of type `Program`. At entry level
    one more step follows, whose stage is a `ScalarProgram`. Where the program has no copositive
    matrix, `kind` chooses between it and its dual.

    Attributes:
        steps: Each `step` with the `stage` that it led to. The last stage is `program`, or by
            blocks `blocks`.
        verdicts: What each step did to the value on this problem.
        relation: What the last stage is to the true value, over the exact cone.
        dimensions: With `values` and `subsets`, what the sizes, the names and the sets of signed
            entries stand for.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> rf.derive(problem).relation.value
        'equal'
    """

    problem: Problem | None
    structure: Structure
    kind: ProgramKind
    level: Level
    delta: Delta
    steps: tuple[Applied, ...]
    given: Given = field(default_factory=dict)

    @property
    def program(self) -> Stage:
        """The last stage."""
        return self.steps[-1].stage

    @property
    def blocks(self) -> Program:
        """The last program by blocks."""
        return next(a.stage for a in reversed(self.steps) if isinstance(a.stage, Program))

    @property
    def at_fixed_decision(self) -> bool:
        """Whether `x` is data. The value then leaves out the first stage's cost."""
        return self.kind == "completely-positive"

    @cached_property
    def verdicts(self) -> tuple[Verdict, ...]:
        """What each step did on this instance. Hypotheses are checked on first use."""
        return judge([applied.step for applied in self.steps], self.problem, self.delta)

    @property
    def relation(self) -> Relation:
        """What the program's value, over the exact cone, is to the true value."""
        return self.verdicts[-1].overall

    @property
    def dimensions(self) -> dict[str, int]:
        """The size that each named dimension has in the problem; empty for the general form."""
        return meaning.dimensions(self.problem) | sizes_of(self.given) if self.problem else {}

    @property
    def subsets(self) -> dict[str, Mask]:
        """The entries that each named subset holds in the problem."""
        return meaning.subsets(self.problem) if self.problem else {}

    @cached_property
    def values(self) -> Mapping[Name, Any]:
        """The value, as a SymPy matrix or number, of each family of data in the block program.

        A family has a row for each member: the samples, their weights, the slopes and intercepts.
        A member that is a matrix is laid out row by row.
        The entries of `x` are `Entry` symbols. A symbolic delta has no value.
        """
        return _values(self.problem, self) if self.problem else {}

    def then(self, step: Step) -> Derivation:
        """The derivation with one more step, applied to its last stage."""
        return replace(self, steps=(*self.steps, *run([step], self.program)))


def derive(
    problem: Problem | Structure | None = None,
    *,
    program: ProgramKind = "copositive",
    level: Level = "block",
    delta: Any = None,
) -> Derivation:
    """Derive the copositive program of a problem, or its dual, step by step.

    Args:
        problem: By default the paper's general form.
        program: "copositive" or "completely-positive". Where there is no copositive matrix: the
            program, or its dual.
        level: "block" for named matrices of any size, or "entry" for the problem's numbers.
        delta: A number, or True or "delta" for the symbol. None and 0 mean no perturbation.

    Returns:
        The record of the steps.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> rf.derive(problem).steps[1].step.name
        'recourse dual'
    """
    for place, value, kind in (("program", program, ProgramKind), ("level", level, Level)):
        if value not in get_args(kind):
            remedy = "choose " + " or ".join(map(repr, get_args(kind)))
            raise InputError(place, f"{value!r} is not a known {place}", remedy)
    if isinstance(problem, Problem):
        registry.stated_set(problem).require_supported()
        structure = Structure.of(problem)
    elif problem is None or isinstance(problem, Structure):
        structure, problem = problem or Structure(), None
    else:
        cause = f"it is a {type(problem).__name__}, not a Problem"
        raise InputError("problem", cause, "read a spec file with load() first")
    delta = read_delta(delta)
    if delta is not None and not structure.regions:
        raise InputError(
            "delta",
            "the sample average problem is a linear program, with no matrix to perturb",
            "leave delta out, or give a positive radius",
        )
    if delta is not None and not structure.is_lifted:
        raise InputError(
            "delta",
            "with certain costs, the program of a ball of order 1 has no matrix to perturb",
            "leave delta out, or set order = 2 and norm = 2",
        )
    steps = _block_steps(structure, delta is not None, program == "completely-positive")
    derivation = Derivation(problem, structure, program, level, delta, steps)
    if level == "block":
        return derivation
    if problem is None:
        raise InputError("level", "the general form has no entries", "give a spec, or use blocks")
    explanation = "With the spec's dimensions and data, the same derivation is made entry by entry."
    return derivation.then(Step("entries", explanation, lambda _: _entries(problem, derivation)))


def clear_caches() -> None:
    """Forget the derivations, which are made once for each structure.

    Call it after replacing a function of the engine, and again after putting that function back.
    """
    form_steps.cache_clear()
    _block_steps.cache_clear()
    compile_program.cache_clear()


@lru_cache(maxsize=1024)
def _block_steps(structure: Structure, perturbed: bool, dual: bool) -> tuple[Applied, ...]:
    if not dual:
        return run(chain.primal_steps(structure, perturbed), structure)
    primal = _block_steps(structure, perturbed, False)
    return primal + run(chain.dual_steps(structure, perturbed), primal[-1].stage)


def read_delta(delta: Any) -> Delta:
    if delta is None or delta is False:
        return None
    if delta is True or (isinstance(delta, str) and delta == "delta"):
        return "delta"
    number = exact_number(delta, "delta")
    if number < 0:
        raise InputError("delta", f"it is {number}, which is negative", "give 0 or more")
    return number or None


def _numbers(problem: Problem, delta: Delta) -> dict[Symbol, Any]:
    return meaning.radius_of(problem) | ({DELTA: delta} if isinstance(delta, Fraction) else {})


def with_numbers(program: EntryProgram, problem: Problem, delta: Delta) -> ScalarProgram:
    """With the radius and delta written in, and the sample if there is only one."""
    numbers, samples = _numbers(problem, delta), problem.uncertainty.samples
    if len(samples) == 1:
        numbers |= {WEIGHT: 1} | {Symbol(SAMPLE, (k,)): v for k, v in enumerate(samples[0])}
    return to_scalar_program(program, numbers)


def _entries(problem: Problem, derivation: Derivation) -> ScalarProgram:
    perturbed = derivation.delta is not None
    program = by_entries(problem, perturbed=perturbed, dual=derivation.at_fixed_decision)
    return with_numbers(program, problem, derivation.delta)


def _values(problem: Problem, derivation: Derivation) -> dict[Name, Any]:
    blocks, support = derivation.blocks, problem.uncertainty
    own = with_given(meaning.data_of(problem, derivation.structure), derivation.given)
    data = Definitions(blocks.definitions).extend(own)
    given = {
        symbol.name: sympy_number(v) for symbol, v in _numbers(problem, derivation.delta).items()
    }
    given |= {"xi_hat": sympy_matrix(support.samples), WEIGHTS: sympy_matrix(support.weights)}
    defining = [block for each in blocks.definitions for _, block in each.value.items()]
    terms = [term for expression in (*defining, *blocks.expressions) for term in expression.terms]
    values = {}
    for name in dict.fromkeys(factor.name for term in terms for factor in term.factors):
        if key(name) in given:
            values[name.family] = given[key(name)]
        elif key(name) in data.arrays and name.label not in ("x", DELTA.name):
            axes = [*(index.size for index in name.indices), *(n for n in name.shape if n != UNIT)]
            rows, *rest = [*map(data.size, axes)] or [1]
            value = sympy.zeros(rows, math.prod(rest))
            for position, entry, monomial in data.arrays[key(name)]:
                term = sympy.Mul(sympy_number(entry), *map(Entry.of, monomial))
                value[int(np.ravel_multi_index(position or (0,), (rows, *rest)))] += term
            values[name.family] = value.as_immutable() if axes else value[0, 0]
    return values
