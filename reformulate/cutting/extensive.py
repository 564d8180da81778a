"""The sample average problem as one linear or integer program, in floats."""

import numpy as np

from reformulate.backends import highs
from reformulate.cutting.float_problem import FloatProblem, Point
from reformulate.deadline import Deadline
from reformulate.rational.arrays import floats

# An LP with more columns may take long enough for someone to want to stop it.
LONG = 2000


def solve_extensive(
    model: FloatProblem, integer: bool, deadline: Deadline
) -> tuple[float, Point] | None:
    """The solver's bound and solution, or None if it finds no optimum.

    The columns are `x`, theta, and for each sample its `y` and its level.
    """
    (count, _), (M, N2), n = model.samples.shape, model.W.shape, len(model.c)
    own = n + 1 + (N2 + 1) * np.arange(count)[:, None] + np.arange(N2 + 1)
    costs = np.concatenate([model.c, [1.0], np.zeros(own.size)])
    costs[own[:, -1]] = model.weights
    reach = np.full(len(costs), np.inf)
    if not model.theta_is_free:
        reach[n] = 0.0
    program = highs.new_program(costs, -reach, reach)
    program.setOptionValue("presolve", "on")

    first = model.first_stage
    lower = np.where(first.equality, first.right, -np.inf)
    highs.add_rows(program, first.rows, np.arange(n), lower, first.right)
    for xi, columns in zip(model.samples, own, strict=True):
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
    solution = floats(program.getSolution().col_value[: n + 1])
    return bound + model.constant, Point(solution[:n], float(solution[n]), np.zeros(len(model.g)))
