"""The sample average problem as one linear or integer program, in floats."""

from dataclasses import dataclass

import numpy as np

from reformulate.backends import highs
from reformulate.cutting.float_problem import FloatProblem, Point
from reformulate.deadline import Deadline
from reformulate.rational.arrays import Floats, floats

# An LP with more columns may take long enough for someone to want to stop it.
LONG = 2000


@dataclass(frozen=True, eq=False)
class Extensive:
    """The solver's bound and solution. The rest is its dual solution, per unit of each weight."""

    bound: float
    point: Point
    multipliers: Floats
    shares: Floats
    on_first_stage: Floats


def solve_extensive(
    model: FloatProblem,
    integer: bool,
    deadline: Deadline,
    scenarios: Floats | None = None,
    weights: Floats | None = None,
) -> Extensive | None:
    """Over the samples, unless others are given. None if the solver finds no optimum.

    The columns are `x`, theta, and for each scenario its `y` and its level.
    """
    scenarios = model.samples if scenarios is None else scenarios
    weights = model.weights if weights is None else weights
    count, (M, N2), n = len(scenarios), model.W.shape, len(model.c)
    own = n + 1 + (N2 + 1) * np.arange(count)[:, None] + np.arange(N2 + 1)
    costs = np.concatenate([model.c, [1.0], np.zeros(own.size)])
    costs[own[:, -1]] = weights
    # The solver's tolerances are absolute, and a light scenario's multipliers would drown in them.
    unit = float(np.median(weights))
    costs /= unit
    reach = np.full(len(costs), np.inf)
    if not model.theta_is_free:
        reach[n] = 0.0
    program = highs.new_program(costs, -reach, reach)
    program.setOptionValue("presolve", "on")

    first = model.first_stage
    lower = np.where(first.equality, first.right, -np.inf)
    highs.add_rows(program, first.rows, np.arange(n), lower, first.right)
    for xi, columns in zip(scenarios, own, strict=True):
        deadline.check()
        on_x = model.H.copy()
        for k, matrix in model.Tx.items():
            on_x[:, k] += matrix @ xi
        values = np.zeros((M + len(model.slopes), n + N2 + 2))
        values[:M, :n], values[:M, n + 1 : -1] = on_x, -model.W
        values[M:, n:-1] = np.outer(model.slopes, np.append(-1.0, model.Q @ xi + model.q))
        values[M:, -1] = -1.0
        upper = -np.concatenate([model.T0 @ xi + model.h0, model.intercepts])
        lower = np.full(len(upper), -np.inf)
        lower[:M] = np.where(model.dual.nonnegative, -np.inf, upper[:M])
        highs.add_rows(program, values, np.append(np.arange(n + 1), columns), lower, upper)

    if integer:
        highs.set_integers(program, np.flatnonzero(model.problem.first_stage.integer), True)
    if highs.attempt(program, deadline, long=integer or len(costs) > LONG) != "optimal":
        return None
    bound = program.getInfo().mip_dual_bound if integer else program.getObjectiveValue()
    solution = program.getSolution()
    x, theta = floats(solution.col_value[:n]), float(solution.col_value[n])
    on_first_stage, duals = np.split(-unit * floats(solution.row_dual), [len(first.right)])
    multipliers, shares = np.split(duals.reshape(count, -1) / weights[:, None], [M], axis=1)
    point = Point(x, theta, np.zeros(len(model.g)))
    return Extensive(unit * bound + model.constant, point, multipliers, shares, on_first_stage)
