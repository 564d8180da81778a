"""The routes that narrow the bracket over a 1-Wasserstein ball or a Chebyshev set."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reformulate.deadline import Deadline
from reformulate.derivation.derive import derive
from reformulate.errors import Undecided
from reformulate.exact.bracket import Bracket
from reformulate.exact.decisions import repaired
from reformulate.exact.route import bound_below
from reformulate.exact.sets.climbing import ClimbingMaster
from reformulate.exact.sets.master import Master, Relaxed
from reformulate.exact.sets.moments import AtomMaster, VertexMaster
from reformulate.exact.sets.program import NoOptimum
from reformulate.exact.sets.search import MasterSearch, everywhere_feasible
from reformulate.exact.sets.transport import TransportMaster
from reformulate.notes import Note, NoteKind
from reformulate.problem.ambiguity import Empirical
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import floats
from reformulate.solving.certify import estimated_upper
from reformulate.solving.outcome import ACCURATE, USABLE, Outcome
from reformulate.solving.prepared import numbers, template
from reformulate.solving.programs import Reached, program_values, solve_down_to
from reformulate.solving.search import Search
from reformulate.solving.sets.chebyshev import quadratics_at
from reformulate.solving.sets.responses import ResponseMaster
from reformulate.solving.solution import ProgramValue, is_closed
from reformulate.tractable.numeric import NumericProgram

# How long the prover may split the polyhedron for a conic bound, when no time limit is given.
PROVER_SECONDS = 20


@dataclass
class _SetSearch(Search):
    def _through(
        self, master_of: Callable[[Problem, Deadline], Master], name: str, *, above: bool = True
    ) -> Relaxed | NoOptimum | Undecided:
        """Take the bounds that a master gives, and return its solution or why there is none."""
        search, best = None, None
        try:
            search = MasterSearch(self.problem, master_of, self.solver.deadline)
            best = search.solve()
            if above:
                search.bound_above(best)
            search.bound_below()
            # An interior-point method can take an unbounded program for a hard one.
            if above and isinstance(best, Relaxed) and search.bracket.lower == -math.inf:
                search.prove_falling()
        except Undecided as stop:
            self.note_failure(f"{name} stopped", stop)
            return best or stop
        finally:
            if search is not None:
                self._take(search.bracket)
        return best

    def _at_least_the_average(self) -> None:
        """The samples' own distribution is in either kind of set."""
        if self.bracket.lower > -math.inf or self.bracket.upper == -math.inf:
            return
        average = replace(self.problem, ambiguity=Empirical())
        found = bound_below(average, deadline=self.solver.deadline)
        self._take(replace(found, upper=math.inf, upper_proof=None, decision=None))
        if math.isfinite(self.bracket.lower):
            self._note_gap("The lower bound is that of the samples' own distribution.")

    def _note_gap(self, text: str) -> None:
        self.note(Note(NoteKind.OPEN_GAP, text))


@dataclass
class FirstOrderSearch(_SetSearch):
    derived: Relaxed | NoOptimum | Undecided | None = None

    def through_cone(self, *, branch: bool, report: bool) -> None:
        """With `branch` nothing follows, so the lower bound is sought here."""
        self._tell("solving the derived program")
        best = self.derived = self._through(ResponseMaster, "The derived program")
        if report:
            relation = derive(self.problem).relation
            values: tuple[float | None, ...] = (None, None)
            status = f"undecided, because {best}"
            if isinstance(best, Relaxed):
                value, error = best.optimum.value + 0.0, max(best.optimum.error, 1e-15)
                status = f"undecided, because the solver's {value:.6g} may be off by {error:.1g}"
                if error <= USABLE * max(1.0, abs(value)):
                    values = (value, best.optimum.dual_value + 0.0)
                    status = f"solved to within {error:.0e}"
            elif isinstance(best, str):
                values = (math.inf if best == "infeasible" else -math.inf,) * 2
                status = f"{best}, by the solver's word"
            self.programs = {
                "copositive": ProgramValue(values[0], relation, f"{status}; it has no matrix"),
                "completely_positive": ProgramValue(values[1], relation, f"{status}; its dual"),
            }
        if branch and not self.is_done:
            self._by_vertices(above=False)

    def exactly(self) -> None:
        if self.derived is None:
            self.through_cone(branch=False, report=False)
        if not self.is_done:
            self._by_vertices(above=True)

    def _by_vertices(self, above: bool) -> None:
        self._tell("going through the vertices")
        stop = self._through(TransportMaster, "The exact route", above=above)
        if isinstance(stop, Undecided) and not self.solver.deadline.passed:
            self._note_gap(
                "With norm = 1 and no support, the derived program is exact at any size."
            )
            x = self.bracket.decision
            start = np.zeros(self.problem.first_stage.size) if x is None else floats(x)
            self._through(partial(ClimbingMaster, start=start), "The local search", above=False)
        self._at_least_the_average()


@dataclass
class ChebyshevSearch(_SetSearch):
    """The problem must be `on_affine_hull`."""

    unproved: tuple[NumericProgram, Outcome] | None = None

    def through_cone(self, *, branch: bool, report: bool) -> None:
        """With `branch` nothing follows, so the proofs are sought here."""
        self._tell("solving the conic programs")
        derived = template(self.problem, perturbed=False)
        program = numbers(derived.reduced, self.problem, None)
        reached: Reached = solve_down_to(self.solver, program, -math.inf)
        if report:
            self.programs = program_values(self.problem, derived, None, self.solver, reached)
        self.unproved, self.may_fall = (program, reached.outcome), reached.outcome.may_fall
        if not branch:
            return
        self._take_conic_bound()
        if self.certify:
            self._by_atoms(above=False)
        else:
            # The quick route stays quick where the solver merely failed.
            self.may_fall = reached.outcome.verdict == "unbounded"
            self._note_gap("No lower bound was sought, because no proof was asked for.")

    def exactly(self) -> None:
        self._by_atoms(above=True)
        if not self.is_done:
            self._take_conic_bound()

    def _by_atoms(self, above: bool) -> None:
        self._tell("seeking the worst case")
        master = AtomMaster if self.problem.recourse.Q.any() else VertexMaster
        self._through(master, "The exact route", above=above)
        self._at_least_the_average()

    def _take_conic_bound(self) -> None:
        if self.unproved is None:
            return
        (program, outcome), deadline = self.unproved, self.solver.deadline
        if outcome.point is None:
            if outcome.verdict == "undecided":
                self.note_failure("The conic programs gave no bound", outcome.reason)
            return
        try:
            induced = everywhere_feasible(self.problem, deadline)
            x = repaired(induced, outcome.point[program.layout.named("x")], ())
            if x is None:
                return
            self._take(estimated_upper(outcome, x))
            if self.certify:
                self._tell("proving the upper bound")
                limit = deadline
                if math.isinf(deadline.moment):
                    limit = limit.within(PROVER_SECONDS, f"the proof takes over {PROVER_SECONDS} s")
                for quadratic in quadratics_at(program, outcome, x):
                    if proof := quadratic.prove(self.problem, limit, x):
                        self._take(Bracket(upper=proof.value, upper_proof=proof, decision=x))
                        if is_closed(quadratic.value, proof.value, 2 * ACCURATE):
                            break
        except Undecided as stop:
            if self.bracket.upper_proof is None:
                self.note_failure("The conic bound was not proved", stop)
