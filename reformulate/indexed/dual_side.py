"""From the end of a chain to its dual at a fixed decision: the completely positive program."""

from __future__ import annotations

import itertools
from dataclasses import replace

from reformulate.algebra.indexed.calculus import expanded_in, gains_first
from reformulate.algebra.indexed.duality import dualise, without_copies
from reformulate.algebra.indexed.matrices import has_block_form
from reformulate.algebra.indexed.polynomial import (
    ONE,
    Entry,
    Poly,
    Role,
    Symbol,
    add,
    product,
    total,
)
from reformulate.algebra.indexed.program import (
    Comparison,
    IndexedProgram,
    Matrix,
    MomentMatrix,
    Quadratic,
    Variable,
    arranged,
    symbols_of,
)
from reformulate.algebra.indexed.setting import Letters
from reformulate.indexed import hypotheses, worst_case
from reformulate.indexed.chain import LAGRANGIAN, NORM_ROWS, RECOURSE_DUAL, Chain
from reformulate.relation import Relation

FIXING = "fixed decision"


def dual_steps(chain: Chain, perturbed: bool) -> None:
    first, program, samples = chain.model.first_stage, chain.last, chain.model.samples
    if first.variables or first.objective:
        program = IndexedProgram(
            "minimize",
            program.objective - first.objective,
            program.variables[len(first.variables) :],
            program.constraints[len(first.constraints) :],
        )
        chain.add(FIXING, program)
    weight = samples.weight if samples else lambda _: ONE
    dual = dualise(program, chain.letters, "pi mu nu omega", weight=weight)
    forms = [each for each in program.constraints if isinstance(each, Quadratic)]
    if forms and all(map(has_block_form, forms)):
        dual = _by_blocks(dual, chain.letters)
    dual = replace(dual, objective=gains_first(dual.objective))
    if forms:
        _moment_step(chain, dual, perturbed)
        return
    why = "Duality gives a multiplier for each group of constraints."
    if any(each.step.name == RECOURSE_DUAL for each in chain.steps):
        chain.add("dual", dual, why=why)
    else:
        inner = worst_case.recourse_dual(chain.model, Letters(set(chain.letters.taken)))
        expensive = hypotheses.expensive_recourse(inner, chain.setting)
        chain.add("dual", dual, Relation.LOWER, expensive, why=why)


def _moment_step(chain: Chain, dual: IndexedProgram, perturbed: bool) -> None:
    """The moment matrices hold every distribution of the set, and the limits of such."""
    steps, of_set = {each.step.name: each.step for each in chain.steps}, chain.model.ambiguity.step
    why, since = "The conic dual ranges over moment matrices.", None
    if NORM_ROWS in steps:
        relation = Relation.NEITHER if perturbed else Relation.UPPER
        loss = "the norms are bounded only on average"
        chain.add("dual", dual, relation, None, of_set, why=why, loss=loss)
        return
    if LAGRANGIAN in steps:
        why += " The squared equalities make each of them a mixture of feasible points."
        since = LAGRANGIAN
    slater = steps[of_set].hypothesis
    if slater is None:
        chain.add("dual", dual, since=since, why=why)
    elif perturbed:
        chain.add("dual", dual, Relation.LOWER, slater, since, why=why)
    else:  # Without strong duality its value lies between those of the set and of its dual.
        chain.add("dual", dual, Relation.UPPER, slater, of_set, why=why)


def _by_blocks(dual: IndexedProgram, letters: Letters) -> IndexedProgram:
    """With a name for each block of a moment matrix. A mass that is known is written in."""
    masses = []
    for count, moments in enumerate(c for c in dual.constraints if isinstance(c, MomentMatrix)):
        blocks = _block_names(moments, letters, (f"({count + 1})",) if count else ())
        dual = _with_blocks(dual, moments, blocks)
        masses.append(blocks[max(blocks)])
    unknowns = symbols_of(dual.variables)
    rows = [row for row in dual.constraints if isinstance(row, Comparison)]
    alone = [held for row in rows if len(held := row.residual.symbols.intersection(unknowns)) == 1]
    dual = without_copies(dual, [mass for mass in masses if {mass} in alone])
    unknowns = symbols_of(dual.variables)
    tidy = (arranged(c, unknowns) if isinstance(c, Comparison) else c for c in dual.constraints)
    return replace(dual, constraints=tuple(tidy))


def _block_names(
    moments: MomentMatrix, letters: Letters, tag: tuple[str, ...]
) -> dict[tuple[int, int], Symbol]:
    """The second moments, a mean for each point, and the mass."""
    points, outer, stem = symbols_of(moments.points), moments.symbol.axes, letters.one("Y X V")
    blocks, last = {}, len(points)
    for r, c in itertools.combinations_with_replacement(range(last), 2):
        name = letters.name(f"{stem}{r + 1}{c + 1}") if last > 1 else stem
        axes, square = outer + points[r].axes + points[c].axes, r == c and len(points[r].axes) == 1
        mark = (f"({r + 1}{c + 1})",) if last > 1 else ()
        blocks[r, c] = Symbol(name, axes, Role.DECISION, square, stem, tag=mark)
    for r, point in enumerate(points):
        axes = outer + point.axes
        blocks[r, last] = letters.like(point, "bar", axes, Role.DECISION, accent="bar", tag=tag)
    return blocks | {(last, last): letters.symbol("tau kappa", outer, Role.DECISION)}


def _with_blocks(
    program: IndexedProgram, moments: MomentMatrix, blocks: dict[tuple[int, int], Symbol]
) -> IndexedProgram:
    order = [moments.symbol, *symbols_of(moments.points)]

    def named(each: Poly) -> Poly:
        (term,) = each.terms
        if moments.symbol not in term.symbols:
            return each
        held = [(f, p) for f, p in term.factors if isinstance(f, Entry) and f.symbol in order]
        rest = product(term.coefficient, [f for f in term.factors if f not in held], term.guards)
        found = [(order.index(f.symbol) - 1, f.places) for f, power in held for _ in range(power)]
        found = sorted(found, key=lambda pair: pair[0]) + [(len(order) - 1, ())] * 2
        (_, own), (r, left), (c, right) = found[:3]
        return total(rest * blocks[r, c](*own, *left, *right), term.sums)

    forall, shapes = moments.forall, [*(point.axes for point in order[1:]), ()]
    matrix = Matrix.of(shapes, lambda r, c, j, k: blocks[r, c](*forall, *j, *k), forall)
    matrix = replace(matrix, cone=moments.cone, signs=(*(p.sign > 0 for p in moments.points), True))
    program = program.map(lambda poly: add(map(named, expanded_in(poly, order[1:]))))
    return replace(
        program,
        variables=(*program.variables, *map(Variable, blocks.values())),
        constraints=tuple(matrix if each is moments else each for each in program.constraints),
    )
