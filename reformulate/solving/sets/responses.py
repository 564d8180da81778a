"""A 1-Wasserstein ball's derived program as a master, with proofs from both of its sides."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from reformulate.deadline import Deadline
from reformulate.derivation.derive import derive
from reformulate.derivation.lowering import lower
from reformulate.derivation.steepest_slope import RESPONSES
from reformulate.entries.program import RADIUS
from reformulate.exact.decisions import repaired
from reformulate.exact.model import Model
from reformulate.exact.polyhedron import Polyhedron, simple_fractions
from reformulate.exact.sets.master import Limits, Relaxed
from reformulate.exact.sets.program import Builder, NoOptimum, Optimum
from reformulate.exact.sets.search import everywhere_feasible
from reformulate.exact.sets.stars import Stars, decimals
from reformulate.exact.sets.transport import transport_candidates
from reformulate.problem.standard import Problem
from reformulate.proofs.first_order import prove_responses
from reformulate.proofs.lower import Atom
from reformulate.proofs.majorants import ResponseProof
from reformulate.proofs.mixtures import Candidates
from reformulate.rational.arrays import ZERO, Exact, Floats, floats, identity, zeros
from reformulate.tractable.numeric import Data, instantiate
from reformulate.tractable.reduction import ReducedProgram

NOISE = 1e-9


class ResponseMaster:
    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.problem, self.model, self.deadline = problem, Model(problem), deadline
        first = problem.first_stage
        # The first stage's rows come with the limits.
        free = replace(first, A=first.A[:0], b=first.b[:0], equality=first.equality[:0])
        entries = lower(derive(replace(problem, first_stage=free)))
        data = Data(self.model.samples, self.model.weights, {RADIUS: self.model.radius})
        self.program = instantiate(ReducedProgram(entries, ()), data)

    def __call__(self, limits: Limits) -> Relaxed | NoOptimum:
        program = self.program
        builder = Builder(float(program.cost[-1]))
        builder.variables(program.cost[:-1])
        for rows in program.rows:
            constants = rows.matrix[:, [-1]].toarray().ravel()
            builder.require_matrix(rows.cone, constants, rows.matrix[:, :-1])
        limits.impose(builder, program.layout.named("x"), program.layout.named("theta"))
        optimum = builder.solve(self.deadline)
        if isinstance(optimum, str):
            return optimum
        x = optimum.point[program.layout.named("x")]
        return Relaxed(
            optimum, x, partial(self._candidates, optimum), partial(self._prove, optimum.point)
        )

    def _prove(self, point: Floats, x: Exact) -> ResponseProof | None:
        recourse, support, named = (
            self.problem.recourse,
            self.problem.uncertainty,
            self.program.layout.named,
        )
        K, N2 = support.size, len(recourse.q)
        if len(support.t) or support.nonnegative.any():
            anywhere = replace(
                support,
                nonnegative=np.zeros(K, bool),
                S=zeros(0, K),
                t=zeros(0),
                equality=np.zeros(0, bool),
            )
            induced = everywhere_feasible(
                replace(self.problem, uncertainty=anywhere), self.deadline
            )
            if (decision := repaired(induced, floats(x), ())) is None:
                return None
            x = decision
        T, h = recourse.T(x), recourse.h(x)
        needs = np.vstack([support.samples @ T.T + h, T.T, -T.T])
        guesses = np.vstack(
            [
                point[named("y")].reshape(N2, len(support.samples)).T,
                *(point[named(labels[0])].reshape(K, N2) for labels in RESPONSES),
            ]
        )
        rows = Polyhedron(-recourse.W, -h, recourse.equality, np.zeros(N2, bool))
        decisions = zeros(*guesses.shape)
        for n, (need, guess) in enumerate(zip(needs, guesses, strict=True)):
            self.deadline.check()
            if (y := rows.moved(-need).snap(guess)) is None:
                return None
            decisions[n] = y
        theta = decimals([point[named("theta")].sum()])[0]
        at_samples, up, down = np.split(decisions, [len(needs) - 2 * K, len(needs) - K])
        return prove_responses(self.problem, x, theta, at_samples, up, down)

    def _candidates(self, optimum: Optimum) -> Iterator[Candidates]:
        """The duals of the recourse rows are multipliers, times the duals of their costs."""
        model, recourse, duals = self.model, self.problem.recourse, iter(optimum.duals)
        (count, K), pieces = model.samples.shape, len(model.slopes)

        def of_recourse_rows(members: int) -> Floats:
            found = np.zeros((members, len(model.h0)))
            for rows in filter(np.any, (~recourse.equality, recourse.equality)):
                found[:, rows] = next(duals).reshape(members, -1)
            return found

        scaled = of_recourse_rows(count)
        has_pieces = len(self.program.layout.named("theta"))
        masses = next(duals).reshape(count, pieces) if has_pieces else model.weights[:, None]
        stars = Stars(model.dual, np.full(len(model.h0), np.abs(model.q).max(initial=0.0) or 1.0))
        anyone, known = model.dual.minimise(zeros(len(model.h0))), dict[bytes, list[Exact]]()
        if anyone.status != "optimal":
            return

        def multipliers(total: Floats, weight: float, unit: float) -> list[Exact]:
            if weight <= NOISE * unit:
                return [anyone.point]
            near = total / weight
            if (key := near.astype(np.float32).tobytes()) not in known:
                self.deadline.check()
                p = model.dual.snap(near, simple_fractions(near))
                known[key] = [anyone.point] if p is None else [p, *stars.around(p)]
            return known[key]

        atoms = []
        for i, weight in enumerate(model.weights):
            around = multipliers(scaled[i], masses[i] @ model.slopes, weight)
            for t in np.flatnonzero(masses[i] > NOISE * weight).tolist():
                own = around if model.slopes[t] else around[:1]
                atoms += [Atom(ZERO, i, t, model.exact_samples[i], p) for p in own]
        directions, steepest, support = [], int(model.slopes.argmax()), self.problem.uncertainty
        for sign in (1, -1):
            scaled, flows = of_recourse_rows(K), next(duals)
            for k in np.flatnonzero(flows > NOISE * model.radius):
                xi = sign * identity(K)[k]
                rates = support.S @ xi
                leaves = (rates > 0).any() or rates[support.equality].any()
                if not leaves and not (sign < 0 and support.nonnegative[k]):
                    around = multipliers(scaled[k], flows[k], model.radius)
                    directions += [Atom(ZERO, 0, steepest, xi, p) for p in around]
        if len({atom.sample for atom in atoms}) == count:
            yield transport_candidates(self.problem, atoms, directions)
