"""What gets solved: the derived block program, evaluated on the problem's data."""

from __future__ import annotations

from reformulate.derivation.derive import Derivation
from reformulate.derivation.given import with_given
from reformulate.derivation.meaning import data_of, subsets
from reformulate.derivation.numeric import compile_program, with_first_stage
from reformulate.entries.program import EntryProgram
from reformulate.errors import InputError


def lower(derivation: Derivation) -> EntryProgram:
    """The derivation's last block program by entries, for one generic sample.

    The radius, delta, the sample and its weight stay the data symbols. `meaning.radius_of` gives
    the radius; only one that stands in a cell's linear rows is written in.

    A program that minimises over the first stage has its cost, rows and integrality, and
    `majorant.majorant` maps its solutions back. A dual is at a fixed decision: it holds the symbols
    of `x` as data, and its objective leaves out the cost `c'x + constant`.
    """
    problem = derivation.problem
    if problem is None:
        raise InputError("derivation", "the general form has no numbers", "derive from a problem")
    compiled = compile_program(derivation.blocks)
    data = with_given(data_of(problem, derivation.structure), derivation.given)
    program = compiled(data, subsets(problem))
    if derivation.at_fixed_decision:
        return program
    return with_first_stage(program, problem.first_stage)
