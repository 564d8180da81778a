"""A sample average problem as the linear program that it is: solved in floats, then made exact.

With many samples, those that share an optimal multiplier are merged into their mean, which bounds
the value from below, and classes are split until that is tight (Song and Luedtke, 2015).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from reformulate.accuracy import ACCURATE, is_closed
from reformulate.cutting.bracket import Bracket
from reformulate.cutting.decisions import snapped
from reformulate.cutting.extensive import Extensive, solve_extensive
from reformulate.cutting.float_problem import FloatProblem, Indices, Point
from reformulate.cutting.induced import Induced
from reformulate.cutting.recourse_program import RecourseProgram
from reformulate.deadline import Deadline
from reformulate.proofs.lower import Atom, LowerProof, Minorant
from reformulate.proofs.recourse_proofs import SampleAverageProof, dot, is_decision
from reformulate.proofs.trees import FixedDecision
from reformulate.rational.arrays import Floats, exact, fast, floats, fraction, nonzero, zeros
from reformulate.rational.rounding import decimals
from reformulate.rational.sparse import SparsePolyhedron, Vector, dense, sparse, sparse_rows

# An extensive form with more columns is slower than the rounds of its classes.
MOST_COLUMNS = 60_000
# Rounds of splitting. Each solves the recourse problem of every sample.
MOST_ROUNDS = 40
# The rounds' share of a time limit. Proving costs about as much as several of them.
SEARCH_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class _Responses:
    """Each sample's recourse decision and cost. Samples of one kind may share a class."""

    decisions: Floats
    costs: Floats
    kinds: Indices


def solve_sample_average(
    model: FloatProblem,
    publish: Callable[[Bracket], None],
    deadline: Deadline,
    *,
    only_lower: bool = False,
) -> None:
    """Publish the bounds that can be proved so. Integers are relaxed for the lower one."""
    count, least = len(model.weights), math.inf
    best: tuple[Point, _Responses] | None = None
    labels = prices = _by_costs(model)
    if count * len(model.q) <= MOST_COLUMNS:
        labels = _labelled(np.column_stack([prices, model.samples]))
    search, last = deadline.share(SEARCH_SHARE), -math.inf
    for rounds in range(1, MOST_ROUNDS + 1):
        weights = floats(np.bincount(labels, model.weights))
        sums = [np.bincount(labels, model.weights * column) for column in model.samples.T]
        solved = solve_extensive(model, False, deadline, floats(sums).T / weights[:, None], weights)
        if solved is None:
            return
        point, responses = solved.point, _respond(model, solved.point, deadline)
        losses = (
            np.outer(np.nan_to_num(responses.costs, posinf=0.0) - point.theta, model.slopes)
            + model.intercepts
        )
        value = (
            math.inf
            if np.isinf(responses.costs).any()
            else model.objective(point, losses.max(axis=1))
        )
        if value < least:
            least, best = value, (point, responses)
        if is_closed(solved.bound, least, ACCURATE / 10) or search.passed or rounds == MOST_ROUNDS:
            break
        # While the bound rises, classes that the LP gave one multiplier can be joined at no loss.
        kept = labels
        if not is_closed(last, solved.bound, ACCURATE):
            kept = _labelled(np.hstack([solved.multipliers, solved.shares]).astype(np.float32))[
                labels
            ]
        finer = _labelled(np.column_stack([kept, responses.kinds, losses.argmax(axis=1), prices]))
        if np.array_equal(finer, labels):
            break
        labels, last = finer, solved.bound
    assert solved is not None
    if below := _lower_bound(model, labels, solved, deadline):
        publish(below)
    if best and not only_lower and (proof := _upper_proof(model, *best, deadline)):
        publish(Bracket(upper=proof.value, upper_proof=proof, decision=proof.x))


def _by_costs(model: FloatProblem) -> Indices:
    """A class shares a multiplier, so its costs must be equal exactly, and not just as floats."""
    numbers: dict[tuple[Any, ...], int] = {}
    rows = model.exact_samples[:, np.unique(nonzero(model.problem.recourse.Q)[1])].tolist()
    return np.array([numbers.setdefault(tuple(row), len(numbers)) for row in rows])


def _labelled(rows: Floats) -> Indices:
    """Equal rows get equal numbers, in the order in which they first occur."""
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows + 0.0])


def _respond(model: FloatProblem, point: Point, deadline: Deadline) -> _Responses:
    """A sample with no recourse is a kind of its own."""
    recourse, count = RecourseProgram(model, model.q), len(model.weights)
    needs = model.samples @ model.T(point.x).T + model.h(point.x)
    prices = model.samples @ model.Q.T + model.q
    decisions, costs, kinds = np.zeros(prices.shape), np.full(count, np.inf), -1 - np.arange(count)
    numbers: dict[bytes, int] = {}
    for i in range(count):
        if model.has_uncertain_costs:
            recourse.set_costs(prices[i])
        if (solution := recourse.solve(needs[i], deadline)) is not None:
            decisions[i] = solution.col_value
            key = (recourse.multipliers(solution).astype(np.float32) + np.float32(0)).tobytes()
            costs[i], kinds[i] = prices[i] @ decisions[i], numbers.setdefault(key, len(numbers))
    return _Responses(decisions, costs, kinds)


def _upper_proof(
    model: FloatProblem, point: Point, responses: _Responses, deadline: Deadline
) -> SampleAverageProof | None:
    problem, K = model.problem, model.tables.K
    first, is_fractional = problem.first_stage, np.abs(point.x - np.rint(point.x)) > ACCURATE
    x = None if (first.integer & is_fractional).any() else snapped(model, point.x, [])
    if x is None or not is_decision(problem, x):
        return None
    fixed, theta = FixedDecision(problem, x), decimals(point.theta).item()
    decisions, total = zeros(*responses.decisions.shape), fmpq()
    pieces = [
        (a, b - a * fast([theta])[0])
        for a, b in fast([problem.risk.slopes, problem.risk.intercepts]).T
    ]
    weights = fast(problem.uncertainty.weights).tolist()
    for i, sample in enumerate(model.tables.fast_samples.tolist()):
        deadline.check()
        guess = np.append(model.samples[i], responses.decisions[i])
        if (found := fixed.feasible.near(guess, dict(enumerate(sample)), held=True)) is None:
            return None
        cost, rates = fixed.cost(found)
        cost += sum(rate * sample[k] for k, rate in rates.items())
        total += weights[i] * max(a * cost + b for a, b in pieces)
        decisions[i] = dense({j - K: v for j, v in found.items() if j >= K}, len(model.q))
    value = first.constant + dot(first.c, x) + theta + fraction(total)
    return SampleAverageProof(value, x, theta, decisions)


def _lower_bound(
    model: FloatProblem, labels: Indices, solved: Extensive, deadline: Deadline
) -> Bracket | None:
    """From the LP's dual solution, moved exactly onto its face."""
    problem, (count, M), pieces = model.problem, solved.multipliers.shape, len(model.slopes)
    dual, objective = _dual_program(model, labels, deadline)
    point = np.append(np.hstack([solved.multipliers, solved.shares]), solved.on_first_stage)
    if (found := dual.near(point)) is None:
        return None
    entries = dense(found, len(point))
    own, rows = np.split(entries, [count * (M + pieces)])
    scaled, shares = np.split(own.reshape(count, M + pieces), [M], axis=1)
    induced, atoms = Induced(model, deadline), []
    multipliers = []
    for each, slope, i in zip(
        scaled,
        shares @ exact(problem.risk.slopes),
        np.unique(labels, return_index=True)[1],
        strict=True,
    ):
        if not slope and each.any():
            return None  # A ray of the dual polyhedron, which takes a cut to state.
        multipliers.append(
            each
            if slope == 1
            else each / slope
            if slope
            else induced.multiplier(model.exact_samples[i])
        )
    used = [[(t, share) for t, share in enumerate(row) if share] for row in shares.tolist()]
    for i, (c, weight) in enumerate(zip(labels.tolist(), problem.uncertainty.weights, strict=True)):
        atoms += [
            Atom(weight * s, i, 0, t, induced.at_sample(i), multipliers[c]) for t, s in used[c]
        ]
    value = problem.first_stage.constant + fraction(
        sum((v * found[j] for j, v in objective.items() if j in found), fmpq())
    )
    proof = LowerProof(Minorant(tuple(atoms), (), zeros(0), rows))
    return Bracket(value, proof, worst_case=tuple(atoms))


def _dual_program(
    model: FloatProblem, labels: Indices, deadline: Deadline
) -> tuple[SparsePolyhedron, Vector]:
    """Each class has a multiplier times its mean slope, and its pieces' shares; then come `A`'s."""
    problem, count = model.problem, labels.max() + 1
    first, recourse, M = problem.first_stage, problem.recourse, len(model.h0)
    slopes, intercepts = fast([problem.risk.slopes, problem.risk.intercepts]).tolist()
    weighted = np.column_stack([model.tables.fast_samples, np.full(len(labels), fmpq(1))])
    sums = np.full((count, weighted.shape[1]), fmpq())
    np.add.at(sums, labels, weighted * fast(problem.uncertainty.weights)[:, None])
    uses, on_x = sparse_rows(recourse.W.T), sparse_rows(recourse.H.T)
    prices = sparse_rows(np.column_stack([recourse.Q, recourse.q]))
    needs = sparse_rows(np.column_stack([recourse.T0, recourse.h0]))
    needs_by_x = {n: sparse_rows(matrix) for n, matrix in recourse.Tx.items()}
    end = count * (M + len(slopes))
    cancelling = [{end + r: v for r, v in row.items()} for row in sparse_rows(first.A.T)]
    objective, mean_slope = {end + r: -v for r, v in sparse(first.b).items()}, Vector()
    rows: list[Vector] = []
    right: list[Any] = []
    for c, totals in enumerate(sums.tolist()):
        deadline.check()
        start, weight = c * (M + len(slopes)), totals[-1]

        def total(row: Vector, totals: list[Any] = totals) -> Any:
            return sum((v * totals[k] for k, v in row.items()), fmpq())

        shares = range(start + M, start + M + len(slopes))
        for column, price in zip(uses, prices, strict=True):
            row, cost = {start + m: v for m, v in column.items()}, total(price) / weight
            rows.append(
                row | {j: -a * cost for j, a in zip(shares, slopes, strict=True) if a and cost}
            )
        rows.append(dict.fromkeys(shares, fmpq(1)))
        right += [*[fmpq()] * len(uses), fmpq(1)]
        for n, row in enumerate(on_x):
            terms = {m: weight * v for m, v in row.items()}
            for m, entries in enumerate(needs_by_x.get(n, ())):
                terms[m] = terms.get(m, 0) + total(entries)
            cancelling[n] |= {start + m: v for m, v in terms.items() if v}
        objective |= {start + m: total(row) for m, row in enumerate(needs) if row}
        objective |= {j: weight * b for j, b in zip(shares, intercepts, strict=True)}
        mean_slope |= {j: weight * a for j, a in zip(shares, slopes, strict=True) if a}
    rows += [*cancelling, mean_slope]
    right += [*fast(-first.c), fmpq(1)]
    signs = np.tile(np.append(~recourse.equality, np.ones(len(slopes), bool)), count)
    every = np.ones(len(rows), bool)
    return SparsePolyhedron(rows, right, every, np.append(signs, ~first.equality)), objective
