"""The problem's data as flint rationals: everything but its ambiguity set."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import fmpq, fmpq_mat

from reformulate.problem.risk import CVaR, Disutility, Expectation, MeanCVaR
from reformulate.problem.standard import Problem
from verify.checker.arithmetic import column, dot, is_semidefinite, matrix, rational, rationals
from verify.checker.reader import Allowance, Entry, height, require_of_problem


@dataclass(frozen=True)
class Decision:
    """`T(x)` and `h(x)`. Piece t of the disutility is `slopes[t] * Z + offsets[t]` at its theta."""

    T: Any
    h: Any
    offsets: list[Any]

    def negated_cost(self, order: int, first_p: int) -> Any:
        """The form `-B`, in coordinates that start with `xi` and end with `tau`."""
        form = fmpq_mat(order, order)
        for m, row in enumerate(self.T.tolist()):
            for k, value in (*enumerate(row), (order - 1, self.h[m, 0])):
                form[k, first_p + m] = form[first_p + m, k] = -value / 2
        return form


class Model:
    def __init__(self, problem: Problem) -> None:
        first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
        self.first, self.support, self.recourse = first, support, recourse
        self.ambiguity = problem.ambiguity
        self.A, self.b, self.c = matrix(first.A), rationals(first.b), rationals(first.c)
        self.Q, self.q = matrix(recourse.Q), column(rationals(recourse.q))
        self.W, self.H, self.h0 = matrix(recourse.W), matrix(recourse.H), rationals(recourse.h0)
        self.T0, self.Tx = matrix(recourse.T0), {n: matrix(T) for n, T in recourse.Tx.items()}
        self.K, self.M = len(support.nonnegative), len(recourse.equality)
        self.constant = rational(first.constant)
        self.slopes, self.intercepts = _pieces(problem.risk)
        rising = min(self.slopes) >= 0 and max(self.slopes) > 0
        require_of_problem(rising, "the spec's disutility must rise somewhere and fall nowhere")
        self.samples = [tuple(rationals(sample)) for sample in support.samples]
        self.weights = rationals(support.weights)
        self.allowance = Allowance()
        # Integers multiply many times faster than fractions.
        self._uses, self._scale = self.W.transpose().numer_denom()

    def require_distribution(self) -> None:
        adds_up = sum(self.weights) == 1 and min(self.weights) > 0
        require_of_problem(adds_up, "the spec's weights must be positive and sum to 1")

    def sample_moments(self) -> tuple[list[Any], Any]:
        """The mean and the covariance."""
        self.require_distribution()
        points = fmpq_mat([list(sample) for sample in self.samples]).transpose()
        pairs = zip(self.samples, self.weights, strict=True)
        weighted = fmpq_mat([[v * weight for v in sample] for sample, weight in pairs])
        mean = points * column(self.weights)
        return mean.entries(), points * weighted - mean * mean.transpose()

    def is_dual(self, p: Sequence[Any], xi: Sequence[Any], tau: Any = 1) -> bool:
        rows = zip(p, self.recourse.equality.tolist(), strict=True)
        costs = (self.Q * column(xi) + self.q * tau) * self._scale
        signs = all(free or v >= 0 for v, free in rows if v)
        return signs and bool(self._uses * column(p) == costs)

    def affine_in_x(self, products: Any) -> tuple[Any, Any]:
        """The gradient and the constant of the inner product of a matrix with `[T(x), h(x)]`."""
        rows = products.tolist()
        by_xi, by_tau = [v for row in rows for v in row[:-1]], [row[-1] for row in rows]
        gradient = self.H.transpose() * column(by_tau)
        for n, coefficients in self.Tx.items():
            gradient[n, 0] += dot(coefficients.entries(), by_xi)
        return gradient, dot(self.T0.entries(), by_xi) + dot(self.h0, by_tau)

    def is_straight(self, dp: Sequence[Any], dxi: Sequence[Any]) -> bool:
        """Whether `B` has no curvature along this direction, whatever `x` is."""
        gradient, constant = self.affine_in_x(outer(dp, dxi, 0))
        return constant == 0 and not any(gradient.entries())

    def require_semidefinite(self, entry: Entry, matrix: Any, reason: str) -> None:
        self.allowance.spend(matrix.nrows(), height(matrix.entries()), entry.place)
        entry.require(matrix == matrix.transpose() and is_semidefinite(matrix), reason)


def outer(p: Sequence[Any], xi: Sequence[Any], tau: Any) -> Any:
    """`p (xi, tau)'`, whose inner product with `[T(x), h(x)]` is `B`."""
    return column(p) * fmpq_mat(1, len(xi) + 1, [*xi, tau])


def _pieces(risk: Any) -> tuple[list[Any], list[Any]]:
    """The disutility's slopes and intercepts. Even a subclass may be another risk."""
    if type(risk) is Expectation:
        return [fmpq(1)], [fmpq(0)]
    if type(risk) is Disutility:
        return rationals(risk.slopes), rationals(risk.intercepts)
    require_of_problem(type(risk) in (CVaR, MeanCVaR), "the checker does not know the spec's risk")
    require_of_problem(risk.level > 0, "the spec's level must be positive")
    share = rational(risk.weight) if type(risk) is MeanCVaR else fmpq(1)
    return [1 - share, 1 - share + share / rational(risk.level)], [fmpq(0)] * 2
