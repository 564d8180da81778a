"""Comparing lowered programs, whatever the order of their parts."""

from reformulate.derivation.by_entries import by_entries
from reformulate.derivation.derive import derive
from reformulate.derivation.lowering import lower
from reformulate.derivation.meaning import radius_of


def contents(program, problem=None):
    """With a problem, its radius is written in."""
    radius = radius_of(problem) if problem else {}

    def text(entry):
        return repr(entry.substitute(radius))

    rows = sorted((c.cone, c.per_sample, text(e)) for c in program.vectors for e in c.entries)
    matrices = sorted(
        (
            m.cone,
            m.order,
            m.per_sample,
            m.piece,
            sorted((at, text(e)) for at, e in m.entries.items()),
        )
        for m in program.matrices
    )
    return (
        program.sense,
        sorted(map(repr, program.unknowns)),
        text(program.objective),
        rows,
        matrices,
    )


def assert_blocks_and_entries_agree(problem, kind, perturbed=False):
    expected = by_entries(problem, perturbed=perturbed, dual=kind != "copositive")
    assert contents(lower(derive(problem, program=kind, delta=perturbed)), problem) == contents(
        expected
    )
