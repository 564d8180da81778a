"""Judge an inequality on a derived copositive program's value, with a proof either way."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction

from reformulate.errors import Undecided
from reformulate.rational.arrays import Extended
from verify.claims.claim import Refuted, all_of
from verify.claims.expanded import Expanded
from verify.claims.floors import floor, relax
from verify.claims.guides import decompositions_for, majorant_for, probes_for
from verify.claims.points import is_decidable, is_feasible, is_lagrangian, point_at
from verify.claims.truth import Term, in_papers_setting, leeway, margin, number
from verify.oracle import Enclosure


def at_least(
    program: Expanded, bound: Extended, decompositions: Iterable[Sequence[Term]], truth: Enclosure
) -> str:
    """Proved by weighting the constraints with atoms; refuted by a feasible point below `bound`.

    Without `decompositions`, a linear program finds the weights.
    """
    weighted = list(decompositions)
    if weighted:
        proved, attained = floor(program, weighted)[0], False
    else:
        relaxed = relax(program, probes_for(program, truth))
        proved, attained = relaxed.value, relaxed.attained
    if proved >= bound:
        return f"no feasible point of {_name(program)} is below {number(proved)}"
    if not attained and program.blocks and is_decidable(program):
        proved = Fraction(bound) - margin(bound)
        values = point_at(program, majorant_for(program, truth, strict=False), proved)
        attained = is_feasible(program, values, strictly=False)
    if attained:
        raise Refuted(
            f"{_name(program)} has a feasible point with objective {number(proved)}, "
            f"though its value should be at least {number(bound)}"
        )
    raise Undecided(f"{_name(program)} was shown neither above nor below {number(bound)}")


def at_least_the_truth(program: Expanded, truth: Enclosure) -> str:
    bound = truth.lower - leeway(program.problem, truth.lower)
    return at_least(program, bound, decompositions_for(program.problem, truth), truth)


def at_most(program: Expanded, truth: Enclosure) -> str:
    """Proved by a feasible point a margin above the true value; refuted by a linear relaxation."""
    target = Fraction(truth.upper) + margin(truth.upper) + leeway(program.problem, truth.upper)
    doubt = Undecided(f"{_name(program)} was shown neither above nor below {number(target)}")
    try:
        if program.blocks and (evidence := _feasible_at(program, truth, target)):
            return evidence
    except Undecided as reason:
        doubt = reason
    if in_papers_setting(program.problem) and not is_decidable(program):
        raise doubt  # Every probe would meet every sample, in too large a linear program.
    relaxed = relax(program, probes_for(program, truth))
    if relaxed.value > target:
        raise Refuted(
            f"no feasible point of {_name(program)} is below {number(relaxed.value)}, "
            f"though its value should be at most {number(truth.upper)}"
        )
    if relaxed.attained:
        return f"it has a feasible point with objective {number(relaxed.value)}"
    raise doubt


def _feasible_at(program: Expanded, truth: Enclosure, target: Fraction) -> str | None:
    """With lifted coordinates a matrix is flat along them, so there need be no Slater point."""
    majorant, papers = majorant_for(program, truth, strict=True), in_papers_setting(program.problem)
    point = f"a {'Slater' if papers else 'feasible'} point with objective {number(target)}"
    if not (papers and is_decidable(program)) and is_lagrangian(program, majorant, target):
        how = "by Debreu's lemma, from an exact identity for every matrix"
    elif is_decidable(program) and is_feasible(
        program, point_at(program, majorant, target), strictly=papers
    ):
        how = f"{'strict ' * papers}copositivity decided exactly"
    else:
        return None
    return f"{_name(program)} has {point} ({how})"


def equal_to(program: Expanded, truth: Enclosure) -> str:
    """The program's value over the true cone lies in the enclosure, give or take the margin."""
    return all_of(lambda: at_least_the_truth(program, truth), lambda: at_most(program, truth))


def _name(program: Expanded) -> str:
    delta = f" with delta = {number(program.delta)}" if program.delta else ""
    return f"the {'copositive' if program.blocks else 'derived'} program{delta}"
