"""Map a solution of a lowered program back to the dual of the set's statement.

With `y` and `theta` as here, `loss + y'F <= level` holds on each cell for each group, in the terms
of `problem/statement.py`. The polynomials are in the lowered program's unknowns and data symbols.
"""

from __future__ import annotations

from dataclasses import dataclass

from reformulate.algebra.program import Membership
from reformulate.ambiguity.registry import stated_set
from reformulate.derivation.derive import Derivation
from reformulate.derivation.given import with_given
from reformulate.derivation.meaning import data_of
from reformulate.derivation.numeric import compile_program
from reformulate.errors import InputError
from reformulate.rational.polynomial import Polynomial, Symbol


@dataclass(frozen=True)
class Coordinates:
    """The cell and the piece of a copositive matrix, and where its coordinates lie.

    They are those of a certificate: `(xi, u, p, slack, tau)`, with a slack for each of the cell's
    `inequalities` in their order. `squares` has the multiplier of each of its norm rows' squares.
    """

    cell: int
    piece: int
    xi: slice
    u: slice
    p: slice
    slack: slice
    squares: tuple[Polynomial, ...] = ()


@dataclass(frozen=True)
class QuadraticBound:
    """`multipliers` has the entries of `y`, and `level` is `s_i` for the generic sample.

    `matrices` has an item for each copositive matrix of the lowered program, in their order. A cell
    that is the sample alone has none.
    """

    theta: Polynomial
    multipliers: tuple[Polynomial, ...]
    level: Polynomial
    matrices: tuple[Coordinates, ...]


def majorant(derivation: Derivation) -> QuadraticBound:
    """For the program that `lower(derivation)` gives."""
    problem, blocks = derivation.problem, derivation.blocks
    if problem is None or derivation.at_fixed_decision:
        cause = "only a problem's own minimisation has the multipliers among its unknowns"
        raise InputError("derivation", cause, "derive the copositive program of a problem")
    data = with_given(data_of(problem, derivation.structure), derivation.given)
    now = compile_program(blocks).replacements(data)
    stated, K, M = stated_set(problem), problem.uncertainty.size, len(problem.recourse.W)
    cells = [n for n, cell in enumerate(stated.statement.cells) if not cell.is_sample]
    domains = [c.domain for c in blocks.constraints if isinstance(c, Membership) and c.domain]
    matrices = []
    for cell, domain in zip(cells, domains, strict=False):
        *before, last = (data.size(name.shape[0]) for name in domain.names)
        p = sum(before)
        places = slice(0, K), slice(K, p), slice(p, p + M), slice(p + M, p + last)
        for t in range(len(problem.risk.slopes)):
            squares = (
                Polynomial.of(Symbol(name.label, tuple(t for i in name.indices if not i.weights)))
                for name in domain.squares
            )
            matrices.append(Coordinates(cell, t, *places, tuple(squares)))
    return QuadraticBound(
        Polynomial.of(0 if derivation.structure.risk == "expectation" else Symbol("theta")),
        tuple(entry.substitute(now) for bound in stated.multipliers(K) for entry in bound),
        Polynomial.of(Symbol("s")).substitute(now),
        tuple(matrices),
    )
