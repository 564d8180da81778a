"""A derived program as sparse numbers whose variables have names."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from reformulate.backends.form import ConicForm
from reformulate.conic.assembly import copositive_side, moment_side
from reformulate.conic.cones import ConeChoice
from reformulate.conic.first_cone import first_cone
from reformulate.conic.hierarchy import higher_cone, numbers_needed
from reformulate.conic.minimisation import (
    in_plain_cones,
    last_stage,
    minimisation,
    require_solvable,
)
from reformulate.conic.moments import MomentCone
from reformulate.conic.numeric import Ints, Layout, NumericProgram, instantiate
from reformulate.conic.reduction import ReducedProgram
from reformulate.conic.size import OverLimit, first_cone_numbers, require_room
from reformulate.conic.sparsity import dense_pattern
from reformulate.conic.template import Template, symbol_values
from reformulate.derivation.derive import Derivation, ProgramKind, derive
from reformulate.errors import InputError
from reformulate.exchange.printed import PRODUCTS, at_fixed_values, over_first_cone
from reformulate.problem.overrides import with_fixed, with_radius
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import Mask
from reformulate.rational.polynomial import Symbol
from reformulate.relation import Relation


@dataclass(frozen=True, eq=False)
class NamedForm:
    """The program's value is `sign` times the least value of `form`.

    `variables` gives each name the columns of its entries, as an array of at most two axes.
    `relation` is what the program's value is to the true value.
    """

    form: ConicForm
    sign: int
    variables: Mapping[str, Ints]
    integer: Mask
    relation: Relation


def named_form(
    source: Problem | Derivation,
    *,
    program: ProgramKind | None = None,
    reduced: bool = True,
    cone: str | int = "sos0",
    delta: Any = None,
    fix: Mapping[str, Any] | None = None,
    radius: Any = None,
) -> NamedForm:
    """A problem's program over `cone`, or a derivation's last stage.

    `program` is "copositive" by default. The reduced program lives on the minimal face, where it is
    well posed; the printed one has the same variables as the derivation.
    """
    choice = ConeChoice.named(cone)
    if isinstance(source, Problem):
        problem = with_fixed(source if radius is None else with_radius(source, radius), fix or {})
        source = derive(problem, program=program or "copositive", delta=delta)
    elif not isinstance(source, Derivation):
        cause = f"it is a {type(source).__name__}, not a Problem or a Derivation"
        raise InputError("problem", cause, "read a spec file with load() first")
    elif any(option is not None for option in (program, delta, fix, radius)):
        cause = "it has its own program, delta, decision and radius"
        raise InputError("derivation", cause, "set them before deriving, or give the problem")
    return _reduced(source, choice) if reduced else _printed(source, choice)


def _reduced(derivation: Derivation, choice: ConeChoice) -> NamedForm:
    source = minimisation(derivation)
    program, choice = source.instance.on_face, source.cone_for(choice)
    cones = _cones(program, choice)
    cone = source.instance.template.relation_over(choice)
    relation = source.relation.then(cone if source.sign > 0 else cone.mirrored)
    if not source.dualised:
        form = _without_gram_matrices(copositive_side(program, cones), program.layout.size)
        return _named(form, source.sign, program, derivation, relation)
    if len(program.integer):
        cause = "with integer variables the problem has no conic dual"
        raise InputError(
            "program", cause, "fix them and give reduced=False, or take the other side"
        )
    side = moment_side(program, cones)
    form = replace(side.form, c=side.form.c / side.cost_scale, offset=-side.value(side.form.offset))
    parts = np.split(np.arange(len(form.c)), [sum(cone.size for cone in cones)])
    named = zip(("moments", "multipliers"), parts, strict=True)
    variables = {name: columns for name, columns in named if len(columns)}
    return NamedForm(form, -source.sign, variables, np.zeros(len(form.c), bool), relation)


def _printed(derivation: Derivation, choice: ConeChoice) -> NamedForm:
    if not choice.is_first:
        cause = "higher and polyhedral cones are built on the minimal face only"
        raise InputError(f"cone {choice}", cause, "use the reduced program, or the cone sos0")
    if derivation.delta == "delta":
        raise InputError("delta", "it is a symbol", "give a number for it")
    entries, fixed = last_stage(derivation)
    problem, entries = derivation.problem, in_plain_cones(entries)
    assert problem is not None
    if fixed:
        entries = at_fixed_values(entries, problem.first_stage)
    require_solvable(entries, problem, derivation.delta)
    sign = 1 if entries.sense == "minimize" else -1
    lifted = tuple(matrix for matrix in entries.matrices if matrix.cone != "psd")
    cone = Template(replace(entries, matrices=lifted)).relation_over(choice)
    # A smaller cone raises a minimum, and a larger one a maximum.
    effects = {cone if (m.cone == "copositive") == (sign > 0) else cone.mirrored for m in lifted}
    relation = derivation.relation
    for effect in effects:
        relation = relation.then(effect)
    data = symbol_values(problem, derivation.delta)
    program = instantiate(ReducedProgram(over_first_cone(entries), ()), data)
    return _named(copositive_side(program), sign, program, derivation, relation)


def _cones(program: NumericProgram, choice: ConeChoice) -> list[MomentCone]:
    parts = [(block, dense_pattern(block)) for block in program.blocks]
    try:
        if choice.is_first:
            require_room(first_cone_numbers(parts))
            return [first_cone(*part) for part in parts]
        require_room(sum(numbers_needed(block, choice) for block in program.blocks))
    except OverLimit as refusal:
        remedy = "try a lower cone, fewer samples, or the form lifted-affine"
        raise InputError(f"cone {choice}", str(refusal), remedy) from None
    return [higher_cone(block, choice) for block in program.blocks]


def _without_gram_matrices(form: ConicForm, unknowns: int) -> ConicForm:
    """Substitute each entry of a PSD cone that one equality defines, which leaves an LMI."""
    rows = sparse.hstack([form.A, sparse.csc_array(form.b[:, None])], format="csr")
    equalities = rows[: form.zero].tocsc()
    equalities.eliminate_zeros()
    in_psd = np.zeros(rows.shape[1], dtype=bool)
    in_psd[rows[form.zero + form.nonnegative + sum(form.second_order) :].indices] = True
    once = np.flatnonzero(in_psd & (np.diff(equalities.indptr) == 1))
    once = once[(once >= unknowns) & (once < len(form.c))]
    defining, chosen = np.unique(equalities.indices[equalities.indptr[once]], return_index=True)
    gone = once[chosen]
    pivots = sparse.diags_array(1 / equalities.data[equalities.indptr[gone]])
    rest = rows[np.setdiff1d(np.arange(rows.shape[0]), defining)]
    rest = (rest - rest[:, gone] @ pivots @ rows[defining]).tocsc()
    kept = np.setdiff1d(np.arange(len(form.c)), gone)
    b = rest[:, [-1]].toarray().ravel()
    return replace(form, c=form.c[kept], A=rest[:, kept], b=b, zero=form.zero - len(defining))


def _named(
    form: ConicForm, sign: int, program: NumericProgram, derivation: Derivation, relation: Relation
) -> NamedForm:
    assert derivation.problem is not None
    layout, variables, start = program.layout, {}, 0
    decision = layout.named("x")
    for declared in derivation.problem.first_stage.variables if len(decision) else ():
        columns = decision[start : start + declared.size].reshape(declared.shape)
        variables[declared.name] = (
            columns.reshape(len(columns), -1) if columns.ndim > 2 else columns
        )
        start += declared.size
    families = defaultdict(list)
    for symbol in sorted({*layout.shared, *layout.own}):
        if symbol.name != "x":
            families[symbol.name, symbol in layout.own].append(symbol)
    ours = [(name, _columns(symbols, layout)) for (name, _), symbols in families.items()]
    if len(form.c) > layout.size:
        ours.append((PRODUCTS, np.arange(layout.size, len(form.c))))
    for name, columns in ours:
        while name in variables:
            name += "_"
        variables[name] = columns
    integer = np.isin(np.arange(len(form.c)), program.integer)
    return NamedForm(form, sign, variables, integer, relation)


def _columns(symbols: list[Symbol], layout: Layout) -> Ints:
    """The sample comes first. What has too many axes, or holds only a triangle, is flat."""
    columns = np.column_stack([layout.columns(symbol) for symbol in symbols])
    samples = (layout.samples,) if symbols[0] in layout.own else ()
    shape = tuple(max(axis) + 1 for axis in zip(*(s.position for s in symbols), strict=False))
    if math.prod(shape) != len(symbols) or len(samples + shape) > 2:
        shape = (len(symbols),)
    return columns.reshape(samples + shape)
