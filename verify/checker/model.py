"""The problem's data as flint rationals, with the two cones that proofs speak of."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from flint import fmpq, fmpq_mat

from reformulate.problem.ambiguity import Chebyshev, Empirical, Robust, Wasserstein
from reformulate.problem.standard import Problem
from verify.checker.cone import Cone, is_semidefinite
from verify.checker.reader import Allowance, Entry, height


def rational(value: Any) -> Any:
    return fmpq(int(value.numerator), int(value.denominator))


def rationals(values: Iterable[Any]) -> list[Any]:
    return [rational(value) for value in values]


def matrix(array: Any) -> Any:
    return fmpq_mat(*array.shape, rationals(array.flat))


def column(entries: Sequence[Any]) -> Any:
    return fmpq_mat(len(entries), 1, list(entries))


def dot(left: Iterable[Any], right: Iterable[Any]) -> Any:
    return sum((a * b for a, b in zip(left, right, strict=True)), fmpq(0))


def holds(slacks: Iterable[Any], equality: Iterable[Any]) -> bool:
    return all(s == 0 if equal else s >= 0 for s, equal in zip(slacks, equality, strict=True))


def root_above(square: Any) -> Any:
    """A square root, rounded up to a multiple of 2^-64 over the square's denominator."""
    scaled = square.p * square.q * 2**128
    root = scaled.isqrt()
    return fmpq(root + int(root * root < scaled), square.q * 2**64)


# Each takes the sizes of the entries. The 2-norm is rounded up.
NORMS: dict[object, Callable[[list[Any]], Any]] = {
    1: lambda sizes: sum(sizes, fmpq(0)),
    2: lambda sizes: root_above(dot(sizes, sizes)),
    "inf": lambda sizes: max(sizes, default=fmpq(0)),
}
DUAL_NORMS = {1: NORMS["inf"], 2: NORMS[2], "inf": NORMS[1]}


class Model:
    """`kind` is "sample-average", "wasserstein", "robust", "1-wasserstein", "chebyshev", or None
    for a set with no proofs.

    A robust or Chebyshev problem has one nominal sample, of weight 1 and with no coordinates; the
    spec's own are `observed`. `twins` has the indices of each distinct sample.
    """

    def __init__(self, problem: Problem) -> None:
        first, support, recourse = problem.first_stage, problem.uncertainty, problem.recourse
        self.first, self.support, self.recourse = first, support, recourse
        self.A, self.b, self.c = matrix(first.A), rationals(first.b), rationals(first.c)
        self.S, self.t = matrix(support.S), column(rationals(support.t))
        self.Q, self.q = matrix(recourse.Q), column(rationals(recourse.q))
        self.W, self.H, self.h0 = matrix(recourse.W), matrix(recourse.H), rationals(recourse.h0)
        self.T0, self.Tx = matrix(recourse.T0), {n: matrix(T) for n, T in recourse.Tx.items()}
        self.K, self.M = len(support.nonnegative), len(recourse.equality)
        self.constant = rational(first.constant)
        self.slopes = rationals(problem.risk.slopes)
        self.intercepts = rationals(problem.risk.intercepts)
        self.samples = [tuple(rationals(sample)) for sample in support.samples]
        self.weights, self.budget = rationals(support.weights), fmpq(0)
        self.observed, self.equalities = self.samples, [bool(v) for v in support.equality]
        self.kind: str | None = None
        match problem.ambiguity:
            case other if type(other) not in (Robust, Empirical, Wasserstein, Chebyshev):
                pass  # Even a subclass may be another set.
            case Robust():
                self.kind, self.samples, self.weights = "robust", [()], [fmpq(1)]
            case Empirical():
                self.kind = "sample-average"
            case Wasserstein(radius=0, up=up, down=down) if min(up, down) > 0:
                self.kind = "sample-average"
            case Wasserstein(radius=radius, order=2, norm=2, up=1, down=1) if radius > 0:
                self.kind, self.budget = "wasserstein", rational(radius) ** 2
            case Wasserstein(radius, 1, norm, up, down) if min(radius, up, down) > 0:
                priced = norm == 1 or (norm in NORMS and up == down == 1)
                if priced and not any(self.Q.entries()):
                    self.kind, self.budget = "1-wasserstein", rational(radius)
                    self.norm, self.up, self.down = norm, rational(up), rational(down)
            case Chebyshev(gamma1, gamma2) if min(gamma1, gamma2) >= 0 and self.is_distribution():
                self.gamma1, self.gamma2 = rational(gamma1), rational(gamma2)
                self._take_moments()
                self.kind, self.samples, self.weights = "chebyshev", [()], [fmpq(1)]
        self.twins: dict[tuple[Any, ...], list[int]] = {}
        for i, sample in enumerate(self.samples):
            self.twins.setdefault(sample, []).append(i)
        self.pairs = self._cone(self.Q, self.q)
        self.rays = self._cone(self.Q * 0, self.q * 0)
        self.allowance = Allowance()

    def require_semidefinite(self, entry: Entry, matrix: Any, reason: str) -> None:
        self.allowance.spend(matrix.nrows(), height(matrix.entries()), entry.place)
        entry.require(matrix == matrix.transpose() and is_semidefinite(matrix), reason)

    def is_distribution(self) -> bool:
        return bool(sum(self.weights) == 1 and min(self.weights) > 0)

    def _take_moments(self) -> None:
        """No mass can leave the samples' affine hull, so its equalities join the support's rows."""
        points = fmpq_mat([list(sample) for sample in self.samples])
        pairs = zip(self.samples, self.weights, strict=True)
        weighted = fmpq_mat([[v * weight for v in sample] for sample, weight in pairs])
        self.mean = (points.transpose() * column(self.weights)).entries()
        mean = column(self.mean)
        self.covariance = points.transpose() * weighted - mean * mean.transpose()
        kernel, count = self.covariance.numer_denom()[0].nullspace()
        normals = kernel.transpose().tolist()[:count]
        entries = self.S.entries() + [v for normal in normals for v in normal]
        self.S = fmpq_mat(self.S.nrows() + count, self.K, entries)
        self.t = column(self.t.entries() + [dot(normal, self.mean) for normal in normals])
        self.equalities += [True] * count

    def cost_of(self, move: Sequence[Any]) -> Any:
        """What a unit of mass takes of the `budget` for a move, rounded up."""
        match self.kind:
            case "1-wasserstein":
                return NORMS[self.norm]([max(v * self.up, -v * self.down) for v in move])
            case "wasserstein" | "sample-average":
                return dot(move, move)
            case "robust" | "chebyshev":
                return fmpq(0)
        raise AssertionError(f"a move has no cost in a set of the kind {self.kind}")

    def steepness(self, up: Sequence[Any], down: Sequence[Any]) -> Any:
        """The most that a move of cost 1 gains, given the gains of unit moves up and down."""
        gains = [max(u / self.up, d / self.down, fmpq(0)) for u, d in zip(up, down, strict=True)]
        return DUAL_NORMS[self.norm](gains)

    def in_support(self, xi: Sequence[Any], tau: Any = 1) -> bool:
        signs = all(
            v >= 0 for v, signed in zip(xi, self.support.nonnegative, strict=True) if signed
        )
        slacks = (self.t * tau - self.S * column(xi)).entries()
        return tau >= 0 and signs and holds(slacks, self.equalities)

    def is_pair(self, xi: Sequence[Any], p: Sequence[Any], tau: Any = 1) -> bool:
        return self.is_dual(p, xi, tau) and self.in_support(xi, tau)

    def is_dual(self, p: Sequence[Any], xi: Sequence[Any], tau: Any = 1) -> bool:
        signs = all(v >= 0 for v, free in zip(p, self.recourse.equality, strict=True) if not free)
        balance = self.W.transpose() * column(p) == self.Q * column(xi) + self.q * tau
        return signs and bool(balance)

    def _cone(self, Q: Any, q: Any) -> Cone:
        """`z = (xi, p, slack, tau)` with `Q xi - W'p + q tau = 0` and `S xi + slack = t tau`."""
        slack = [j for j, equal in enumerate(self.equalities) if not equal]
        dual = zip(Q.tolist(), (-self.W).transpose().tolist(), q.entries(), strict=True)
        rows = [[*costs, *uses, *[0] * len(slack), price] for costs, uses, price in dual]
        for j, row in enumerate(self.S.tolist()):
            rows.append([*row, *[0] * self.M, *(int(j == k) for k in slack), -self.t[j, 0]])
        signs = [*self.support.nonnegative, *~self.recourse.equality, *[True] * (len(slack) + 1)]
        equalities = fmpq_mat(len(rows), len(signs), [entry for row in rows for entry in row])
        return Cone(equalities, (j for j, signed in enumerate(signs) if signed))
