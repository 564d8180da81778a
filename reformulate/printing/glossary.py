"""What the symbols stand for in one problem: its sizes, its variables and its data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from reformulate.algebra.names import UNIT, WEIGHTS, Dimension, Name
from reformulate.algebra.scalar_program import Entry, ScalarProgram, sympy_matrix, sympy_number
from reformulate.ambiguity.registry import stated_set, statement_of
from reformulate.ambiguity.transport import ONES
from reformulate.derivation import meaning
from reformulate.derivation.derive import Derivation
from reformulate.derivation.slacks import SLACK_ROWS
from reformulate.entries.program import Unknown
from reformulate.printing import boxes
from reformulate.printing.boxes import Box, Math, digits, fenced, row
from reformulate.printing.cones import Cones
from reformulate.printing.document import (
    Block,
    Code,
    Display,
    Equations,
    Row,
    Sentence,
    paragraph,
    series,
)
from reformulate.printing.entry_programs import EntryPrograms, grid
from reformulate.printing.layout import MOST_DATA
from reformulate.printing.notation import Notation, key_of
from reformulate.printing.scalars import SAMPLES, Scalars
from reformulate.problem.names import entry_names
from reformulate.problem.risk import CVaR, Expectation, MeanCVaR
from reformulate.problem.standard import Declaration, Problem
from reformulate.rational.polynomial import Symbol

MOST_SAMPLES = 12
_TALLEST_COLUMN = 8
_ALWAYS = ("N1", "K", "J", "N2", "M")
_SIZES = {
    "N1": "first-stage variable",
    "K": "uncertain parameter",
    "J": "support row",
    "I": "sample",
    "N2": "recourse variable",
    "M": "recourse row",
    "T": "affine piece",
    "Js": "support slack",
    "Ms": "recourse slack",
    "Ks": "non-negative parameter",
    "Ku": "lifted coordinate",
}


def _name(label: str, *sizes: str, argument: str | None = None) -> Name:
    rows, columns = (*map(Dimension.of, sizes), UNIT, UNIT)[:2]
    return Name(label, (rows, columns), argument=argument)


def _in_sympy(value: Any) -> Any:
    """A family of matrices gets a row for each member."""
    array = np.asarray(value, dtype=object)
    return sympy_matrix(array.reshape(len(array), -1)) if array.ndim else sympy_number(array.item())


def data(problem: Problem) -> dict[Name, Any]:
    """The standard form's data as SymPy numbers and matrices, but for the samples and weights."""
    first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
    x = [Entry.of(Symbol("x", (n,))) for n in range(first.size)]
    T = sum((x[n] * sympy_matrix(Tx) for n, Tx in recourse.Tx.items()), sympy_matrix(recourse.T0))
    h = sympy_matrix(recourse.h0) + sympy_matrix(recourse.H) * sympy.Matrix(len(x), 1, x)
    argument, of_set = "x" if x else None, stated_set(problem).data
    own = {Name("c0"): sympy_number(first.constant)}
    own |= {formula.name: _in_sympy(v) for formula, v in of_set.items() if formula != ONES}
    slacks = np.eye(len(support.t), dtype=int).astype(object)[~support.equality]
    return own | {
        _name("alpha", "T"): sympy_matrix(np.array(problem.risk.slopes, dtype=object)),
        _name("beta", "T"): sympy_matrix(np.array(problem.risk.intercepts, dtype=object)),
        _name("c", "N1"): sympy_matrix(first.c),
        _name("Q", "N2", "K"): sympy_matrix(recourse.Q),
        _name("q", "N2"): sympy_matrix(recourse.q),
        _name("T", "M", "K", argument=argument): T,
        _name("h", "M", argument=argument): h,
        _name("W", "M", "N2"): sympy_matrix(recourse.W),
        _name("S", "J", "K"): sympy_matrix(support.S),
        _name("t", "J"): sympy_matrix(support.t),
        _name(SLACK_ROWS, "Js", "J"): sympy_matrix(slacks),
    }


def data_in(problem: Problem, derivation: Derivation) -> dict[Name, Any]:
    """The standard form's data whose letters are not variables, and what the steps brought in."""
    blocks, own = derivation.blocks, data(problem)
    variables = {key_of(variable.name) for variable in blocks.variables}
    told = {"x", "xi_hat", "delta", WEIGHTS, ONES.name.label, *map(key_of, own), *variables}
    factors = (f for each in blocks.expressions for term in each.terms for f in term.factors)
    further = {
        name.family: name
        for name in (factor.name for factor in factors)
        if key_of(name) not in told and not name.extended and not name.is_unit_vector
    }
    values = {name: value for name, value in own.items() if key_of(name) not in variables}
    return values | {
        further[n]: v for n, v in (derivation.values if further else {}).items() if n in further
    }


def glossary(
    problem: Problem,
    notation: Notation,
    given: Mapping[Name, Any],
    sizes: Mapping[str, int] | None = None,
) -> list[Block]:
    """Explains the symbols that `notation` has written so far, of which `given` has the values."""
    used, scalar = set(notation.used), Scalars(notation, decimal=True)
    pairs: list[tuple[Box, Math]] = []
    members: list[Block] = []
    for name, value in given.items():
        if key_of(name) in used and name.indices:
            members += _members(name, value, notation, scalar)
        elif key_of(name) in used:
            is_matrix = isinstance(value, sympy.MatrixBase)
            printed = _matrix(value, scalar) if is_matrix else scalar(value)
            pairs.append((notation.name(name), printed))
    values = (
        [*paragraph(("The data are",)), Equations(tuple(pairs), abridged=True)] if pairs else []
    )
    decisions = _first_stage(problem, notation) if "set_X" in used else []
    samples = _samples(problem, notation, scalar) if "xi_hat" in used else []
    return [
        *paragraph(
            _sizes(sizes or meaning.dimensions(problem), notation, used),
            *_variables(problem, notation),
            *_subsets(problem, notation),
            _risk(problem, scalar) if "theta" in used else (),
            _parameters(problem, notation),
        ),
        *decisions,
        *values,
        *members,
        *samples,
    ]


def _members(name: Name, value: Any, notation: Notation, scalar: Scalars) -> list[Block]:
    """A family of data, whose value has a row for each member."""
    if len(value) > MOST_DATA:
        return paragraph((f"The {value.rows} values of ", notation.name(name), " are not listed."))
    pairs = tuple(
        (notation.name(name.family, [digits(n + 1)]), _tuple(value[n, :], scalar))
        for n in range(value.rows)
    )
    lead = ("The values of ", notation.name(name), ", row by row," * (name.rank == 2), " are")
    return [*paragraph(lead), Equations(pairs)]


def _matrix(value: Any, scalar: Scalars) -> Math:
    if not any(entry != 0 for entry in value):
        return (boxes.BOLD_ZERO,)
    if value.cols == 1 and _TALLEST_COLUMN < len(value) <= MOST_DATA:
        return _tuple(value, scalar)
    return scalar(value[0]) if len(value) == 1 else (grid(value, scalar),)


def _tuple(entries: Any, scalar: Scalars) -> Math:
    """A vector along the line, where it can be broken."""
    printed = (boxes.nested(scalar(entry)) for entry in entries)
    inside = boxes.joined(printed, boxes.COMMA, boxes.Break(1, boxes.BESIDE))
    return fenced(inside) if len(entries) > 1 else inside


def _sizes(sizes: Mapping[str, int], notation: Notation, used: set[str]) -> Sentence:
    items: list[Sentence] = [
        (row(notation.size(label), boxes.EQUALS, digits(size)), f" {noun}{'s' * (size != 1)}")
        for label, noun in _SIZES.items()
        if (size := sizes.get(label, 0)) and (label in _ALWAYS or f"size_{label}" in used)
    ]
    items += [
        (row(notation.size(label), boxes.EQUALS, digits(size)),)
        for label, size in sizes.items()
        if label not in _SIZES and f"size_{label}" in used
    ]
    return ("The problem has ", *series(items), ".") if items else ()


def declarations(problem: Problem) -> dict[str, tuple[Declaration, ...]]:
    """The spec's variables that each vector of the standard form is stacked from."""
    return {
        "x": problem.first_stage.variables,
        "xi": problem.uncertainty.variables,
        "y": problem.recourse.variables,
    }


def _variables(problem: Problem, notation: Notation) -> list[Sentence]:
    items = [
        item
        for label, declared in declarations(problem).items()
        for item in _entries(_name(label, "n"), declared, notation)
    ]
    return [("In the model's terms, ", *series(items, "; "), ".")] if items else []


def _entries(name: Name, variables: Sequence[Declaration], notation: Notation) -> list[Sentence]:
    items: list[Sentence] = []
    start = 1
    for declared in variables:
        written = entry_names([declared])
        first, last = (
            notation.name(name, [digits(n)], bold=False) for n in (start, start + len(written) - 1)
        )
        start += len(written)
        if len(written) == 1:
            items.append((first, " is ", Code(written[0])))
        elif written:
            span = boxes.joined(
                [first, *[boxes.DOTS] * (len(written) > 2), last], boxes.COMMA, boxes.BESIDE
            )
            link = " to " if len(written) > 2 else ", "
            order = ", row by row" * (len(declared.shape) > 1)
            items.append((span, " are ", Code(written[0]), link, Code(written[-1]), order))
    return items


def _subsets(problem: Problem, notation: Notation) -> list[Sentence]:
    sentences: list[Sentence] = []
    for label, mask in meaning.subsets(problem).items():
        if label in notation.subsets:
            spans: list[Sentence] = []
            edges = np.flatnonzero(np.diff([0, *mask.astype(int), 0])).tolist()
            for start, end in zip(edges[::2], edges[1::2], strict=True):
                spans.append((f"{start + 1} to {end}" if end - start > 1 else str(end),))
            name = notation.subset(notation.subsets[label])
            sentences.append(
                (
                    "The set ",
                    name,
                    f" holds the position{'s' * int(mask.sum() != 1)} ",
                    *series(spans),
                    ".",
                )
            )
    return sentences


def _risk(problem: Problem, scalar: Scalars) -> Sentence:
    risk = problem.risk
    if not isinstance(risk, CVaR | MeanCVaR):
        return ()
    shares: Sentence = ()
    if isinstance(risk, MeanCVaR):
        shares = (scalar(1 - risk.weight), " times the mean plus ", scalar(risk.weight), " times ")
    return ("The risk is ", *shares, "the CVaR of the tail of mass ", scalar(risk.level), ".")


def _parameters(problem: Problem, notation: Notation) -> Sentence:
    items: list[Sentence] = []
    for declared in problem.symbols:
        written = entry_names([declared])[0]
        rest = " and so on" * (declared.size > 1)
        items.append((notation.parameter(written), " for ", Code(written), rest))
    return ("Symbolic parameters are written ", *series(items), ".") if items else ()


def _first_stage(problem: Problem, notation: Notation) -> list[Block]:
    first = problem.first_stage
    x = [Entry.of(Symbol("x", (n,))) for n in range(first.size)]
    unknowns = tuple(
        Unknown(entry.symbol, integer=bool(flag))
        for entry, flag in zip(x, first.integer, strict=True)
    )
    printer = EntryPrograms(
        ScalarProgram("minimize", unknowns, 0, ()), notation, Cones(notation), True
    )
    residuals = sympy_matrix(first.b) - sympy_matrix(first.A) * sympy.Matrix(len(x), 1, x)
    items = [printer.declarations(unknowns)] if first.integer.any() else []
    items += map(printer.comparison, residuals, first.equality.tolist())
    opening = ("The set ", notation.set("X"))
    if not items:
        return paragraph(
            (*opening, " is all of ", boxes.scripted(boxes.REALS, None, digits(len(x))), ".")
        )
    return [
        *paragraph((*opening, " is given by")),
        Display((Row(boxes.listed(items, boxes.QUAD)),)),
    ]


def _samples(problem: Problem, notation: Notation, scalar: Scalars) -> list[Block]:
    support = problem.uncertainty
    name = Name("xi", (Dimension.of("K"), UNIT), hat=True)
    if len(support.samples) > MOST_SAMPLES:
        each = notation.name(name, [notation.index(SAMPLES)])
        return paragraph((f"The {len(support.samples)} samples ", each, " are not listed."))
    pairs: list[tuple[Box, Math]] = []
    for i, sample in enumerate(support.samples, start=1):
        pairs.append((notation.name(name, [digits(i)]), _tuple(sample, scalar)))
    weighted = WEIGHTS in notation.used
    for i, weight in enumerate(support.weights if weighted else (), start=1):
        pairs.append((notation.name(Name(WEIGHTS), [digits(i)]), scalar(weight)))
    lead = "The samples and their weights are" if weighted else "The samples are"
    return [*paragraph((lead,)), Equations(tuple(pairs))]


def entry_conventions(problem: Problem, notation: Notation, lifted: bool) -> list[Sentence]:
    """How to read the subscripts and the matrices of a program by entries."""
    parts: list[Sentence] = []
    if "index_i" in notation.used:
        parts.append(("the sample ", notation.index(SAMPLES)))
    if not isinstance(problem.risk, Expectation):
        parts.append(("the affine piece",))
    parts.append(("the position",))
    sentences: list[Sentence] = [
        ("Subscripts give ", *series(parts), ", as far as a symbol has them, and count from 1.")
    ]
    if lifted:
        pairs = zip(stated_set(problem).statement.cells, statement_of(problem).cells, strict=True)
        regions = [cell.region for named, cell in pairs if not named.is_sample]
        counts = {
            "uncertain parameters": [problem.uncertainty.size],
            "lifted coordinates": [regions[0].lifted] if regions else [],
            "multipliers of the recourse rows": [len(problem.recourse.W)],
            "slacks of the support": [len(region.inequalities) for region in regions],
        }
        rows: list[Sentence] = [
            (f"the {what} ({' or '.join(map(str, n))})",) for what, n in counts.items() if any(n)
        ]
        opening = "The rows of a matrix belong, in this order, to "
        sentences.append((opening, *series([*rows, ("the constant 1",)]), "."))
    return sentences
