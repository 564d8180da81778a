"""Where to look in a derived program: probes that bound its value below, and a point above.

In the paper's setting both come from the oracle, and elsewhere from a certificate of `solve`. What
is concluded from a probe or a point holds wherever it came from, so a wrong guide accuses nobody.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.entries.program import Cone
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import ONE, ZERO, exact
from reformulate.rational.roots import root_above
from verify.claims.certified import certified_majorant, certified_probes
from verify.claims.cones import Member
from verify.claims.expanded import Expanded, derived, evaluate
from verify.claims.floors import Probes, relax
from verify.claims.points import Majorant
from verify.claims.truth import MARGIN, Term, in_papers_setting, margin, terms_of
from verify.oracle import Enclosure, true_value
from verify.oracle.adversary import Adversary

MAX_GENERATORS = 40
MAX_TANGENTS = 30


def decompositions_for(problem: Problem, truth: Enclosure) -> list[list[Term]]:
    """The oracle's worst cases, where its atoms are points in the derived coordinates."""
    if not in_papers_setting(problem):
        return []
    return [terms_of(atoms) for atoms in truth.tried or [truth.atoms]]


def probes_for(program: Expanded, truth: Enclosure) -> Probes:
    problem, x = program.problem, truth.decision
    assert x is not None
    if in_papers_setting(problem):
        return _oracles_probes(program, truth)
    if program.blocks:
        return certified_probes(problem, tuple(x))
    return _tangents(derived(problem, "copositive", x)) if program.conics else Probes()


def majorant_for(program: Expanded, truth: Enclosure, *, strict: bool) -> Majorant:
    """A `strict` one also rises with `|xi|^2` on an unbounded support, at next to no cost."""
    problem, x = program.problem, truth.decision
    assert x is not None
    if not in_papers_setting(problem):
        return certified_majorant(problem, tuple(x), strict=strict)
    prices = []
    if isinstance(ball := problem.ambiguity, Wasserstein):
        prices.append(truth.price + margin(0) / 4 / max(ONE, ball.radius * ball.radius))
    return Majorant(x, truth.theta, exact(prices), exact(truth.levels), proved=True)


def _oracles_probes(program: Expanded, truth: Enclosure) -> Probes:
    """Pairs that nature would pick, also with more or less budget, and points along the rays."""
    problem, x = program.problem, truth.decision
    assert x is not None
    atoms = [atom for tried in truth.tried or [truth.atoms] for atom in tried]
    if isinstance(problem.ambiguity, Wasserstein):
        for factor in (Fraction(1, 4), Fraction(2)):
            other = replace(problem, ambiguity=Wasserstein(factor * problem.ambiguity.radius))
            atoms += true_value(other, x, delta=program.delta).atoms
    generators = [exact(g) for g in Adversary.at(problem, x, ZERO).faces.generators]
    generators = generators[:MAX_GENERATORS]
    along = [atoms[0].pair + ray for ray in generators if not ray[-1]]
    vectors = [atom.pair for atom in atoms] + generators + along
    return Probes(dict.fromkeys(range(len(program.weights)), vectors))


def _tangents(program: Expanded) -> Probes:
    """Kelley's cutting planes, for a program whose only cones are second-order ones."""
    members: list[Member] = []
    for _ in range(MAX_TANGENTS):
        values, known = relax(program, Probes(members=members)).values, len(members)
        for conic in program.conics if values else ():
            bound, *rest = exact([evaluate(entry, values) for entry in conic.entries])
            length = root_above(sum(v * v for v in rest) + ZERO)
            if conic.cone is Cone.SECOND_ORDER and length - bound > MARGIN**2 * length:
                tangent = exact([length, *(-v for v in rest)])
                members.append(Member(conic.cone, tangent, conic.sample))
        if len(members) == known:
            break
    return Probes(members=members)
