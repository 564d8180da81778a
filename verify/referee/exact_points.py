"""An exact point of a conic system, by facial reduction and rounding.

Equalities are solved exactly. A solver then finds the point that is deepest in the cones, which can
be rounded if it has any depth. If it has none, its multipliers expose the face that holds all
points. That face is guessed in simple fractions, and gives more equalities. A wrong guess costs
only the proof, since the checker has the last word.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import clarabel
import numpy as np
from flint import fmpq
from scipy import sparse
from scipy.linalg import qr
from scipy.optimize import LinearConstraint, milp

from reformulate.rational.arrays import Floats, to_fmpq
from verify.checker.programs import CONSTANT, System, check_point, triangle, triangle_order
from verify.checker.reader import Entry, Rejected
from verify.checker.statement import combination
from verify.referee.elimination import AffineSet, Empty, Terms

# A depth below this, in cones whose largest coefficient is 1, may be the solver's error.
DEPTH = 1e-8
# How far the entries of a face may be from the fractions that are guessed, in the order tried.
GUESSES = (1e-6, 1e-4, 3e-3)
# Points are sought within this many times the largest constant.
REACH = 1e4
# A multiplier exposes its row if it is this share of the largest, and far above the row's slack.
EXPOSING, DOMINANT = 1e-6, 30.0
MAX_FACES = 20


@dataclass
class _Part:
    """What is left of a cone on the present face. Each linear row is a part of its own."""

    cone: str
    rows: list[Terms]


def exact_point(system: System) -> dict[str, Any] | None:
    """A proof that the checker has accepted."""
    for guess in GUESSES:
        search = _Reduction(system, guess)
        with suppress(Empty, Rejected):
            proof = search.run()
            check_point(system, Entry(proof))
            return proof
        if not search.has_guessed:
            break
    return None


class _Reduction:
    def __init__(self, system: System, guess: float) -> None:
        self._system, self._guess, self._set = system, guess, AffineSet()
        self._doubtful, self.has_guessed = system.equalities, False
        self._parts = [
            _Part(cone, [row.terms for row in group])
            for cone, rows in system.memberships
            if cone != "zero"
            for group in ([[row] for row in rows] if cone == "nonnegative" else [rows])
        ]

    def run(self) -> dict[str, Any]:
        if self._system.integers:
            self._fix_integers()
        for _ in range(MAX_FACES):
            self._simplify()
            deepest = _Deepest(self._parts, [self._set.reduced(r.terms) for r in self._doubtful])
            if deepest.depth > DEPTH:
                point, directions = deepest.rounded()
                listed = [_listed(self._set.completed(each)) for each in (point, *directions)]
                return {"point": listed[0], "directions": listed[1:]}
            if not (deepest.depth > -math.sqrt(DEPTH) and self._expose(deepest)):
                break
        raise Empty

    def _fix_integers(self) -> None:
        """At the best point of the linear rows. The last of them is the cap on the objective."""
        system, columns = self._system, {j: j for j in range(self._system.size)}
        rows = [(cone, row.terms) for cone, rows in system.memberships for row in rows]
        linear = [(cone, terms) for cone, terms in rows if cone in ("zero", "nonnegative")]
        A, b = _arrays([terms for _, terms in linear], columns)
        most = np.where([cone == "zero" for cone, _ in linear], -b, np.inf)
        found = milp(
            -A[[-1]].toarray()[0],
            constraints=LinearConstraint(A, -b, most),
            integrality=np.isin(list(columns), system.integers),
            bounds=(-REACH * abs(b).max(initial=1), REACH * abs(b).max(initial=1)),
        )
        if found.x is None:
            raise Empty
        for j in system.integers:
            self._set.require_zero({j: fmpq(1), CONSTANT: fmpq(-round(found.x[j]))})

    def _simplify(self) -> None:
        """What needs no solver. An equality is exact once its rounded entries multiply zeros."""
        known = -1
        while known < len(self._set):
            known, waiting, met = len(self._set), self._doubtful, set()
            for row in sorted(waiting, key=lambda row: len(row.terms)):
                if not any(self._set.reduced({j: 1}) for j in row.doubts):
                    self._set.require_zero(row.terms)
                    met.add(id(row))
            self._doubtful = [row for row in waiting if id(row) not in met]
            for part in self._parts:
                part.rows = list(map(self._set.reduced, part.rows))
                if part.cone == "semidefinite":
                    self._drop_zero_diagonal(part)
            # The checker will see to a part that is constant.
            self._parts = [p for p in self._parts if any(r.keys() - {CONSTANT} for r in p.rows)]

    def _drop_zero_diagonal(self, part: _Part) -> None:
        entries = zip(triangle(len(part.rows)), part.rows, strict=True)
        if zero := [i for (i, j), row in entries if i == j and not row]:
            self._annul(part, {i: {i: fmpq(1)} for i in zero})

    def _expose(self, deepest: _Deepest) -> bool:
        """Whether a smaller face was found."""
        found = False
        for part, slack, price in deepest.exposed():
            found = True
            if part.cone == "semidefinite":
                self._annul(part, self._basis(price))
            elif part.cone == "second-order" and slack[0] > math.sqrt(DEPTH):
                # Not the apex, and so one ray.
                for row, share in zip(part.rows[1:], slack[1:] / slack[0], strict=True):
                    self._set.require_zero(
                        combination([(1, row), (-self._near(share), part.rows[0])])
                    )
                part.cone, part.rows = "nonnegative", part.rows[:1]
            elif part.cone == "exponential":  # Its faces that hold rational points have y = 0.
                x, y, z = part.rows
                self._set.require_zero(y)
                part.cone, part.rows = "nonnegative", [z]
                self._parts.append(_Part("nonnegative", [combination([(-1, x)])]))
            else:
                for row in part.rows:
                    self._set.require_zero(row)
        return found

    def _basis(self, vectors: Floats) -> dict[int, Terms]:
        """Of the span of these rows, by pivot: each is 1 at its own and 0 at the others."""
        pivots = qr(vectors, pivoting=True)[2][: len(vectors)]
        echelon = np.linalg.solve(vectors[:, pivots], vectors)
        rows = [dict(enumerate(map(self._near, row))) for row in echelon]
        return dict(zip(map(int, pivots), rows, strict=True))

    def _near(self, value: float) -> Any:
        self.has_guessed = True
        nearest = (Fraction(value).limit_denominator(2**bits) for bits in range(64))
        return to_fmpq(next(each for each in nearest if abs(each - value) <= self._guess))

    def _annul(self, part: _Part, kernel: dict[int, Terms]) -> None:
        """A matrix with this kernel is semidefinite if it is so without the pivots' rows."""
        entries = dict(zip(triangle(len(part.rows)), part.rows, strict=True))
        for vector in kernel.values():
            for i in range(triangle_order(len(entries))):
                row = ((c, entries[min(i, j), max(i, j)]) for j, c in vector.items() if c)
                self._set.require_zero(combination(row))
        part.rows = [row for place, row in entries.items() if kernel.keys().isdisjoint(place)]


class _Deepest:
    """The point that meets the equalities, and stays in the cones on a longest step outward."""

    def __init__(self, parts: list[_Part], equalities: list[Terms]) -> None:
        rows = [row for part in parts for row in part.rows]
        free = sorted({j for row in (*equalities, *rows) for j in row} - {CONSTANT})
        self._parts, self._columns = parts, {j: k for k, j in enumerate(free)}
        self._E, self._e = _arrays(equalities, self._columns)
        A, b = _arrays(rows, self._columns)
        self._ends = np.cumsum([0, *(len(part.rows) for part in parts)])
        largest = abs(A).max(axis=1).toarray().ravel() if A.shape[0] else b
        sizes = np.maximum.reduceat(largest, self._ends[:-1]) if parts else b
        shapes = [_shape(part) for part in parts]
        scale = np.concatenate(
            [b[:0], *(s[1] / size for s, size in zip(shapes, sizes, strict=True))]
        )
        self._A, b = sparse.diags_array(scale) @ A, scale * b
        centre = np.concatenate([b[:0], *(shape[2] for shape in shapes)])
        count, reach = len(free), REACH * abs(np.append(b, self._e)).max(initial=1)
        box = sparse.eye_array(count) / reach
        blocks = [[-self._A, centre[:, None]], [-self._E, None], [box, None], [-box, None]]
        matrix = sparse.block_array([*blocks, [None, np.ones((1, 1))]], format="csc")
        cones = [shape[0] for shape in shapes]
        cones += [clarabel.ZeroConeT(len(self._e)), clarabel.NonnegativeConeT(2 * count + 1)]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.chordal_decomposition_enable = settings.presolve_enable = False
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-12
        right = np.concatenate([b, self._e, np.ones(2 * count + 1)])
        cost, flat = -np.eye(1, count + 1, count)[0], sparse.csc_array((count + 1, count + 1))
        found = clarabel.DefaultSolver(flat, cost, matrix, right, cones, settings).solve()
        self._point, self._prices = np.array(found.x[:-1]), np.array(found.z)
        self._slacks = np.array(found.s)
        # A depth that the residuals could explain is none.
        missed = abs(matrix @ np.array(found.x) + self._slacks - right).max()
        self.depth = found.x[-1] if found.x[-1] > DOMINANT * missed else min(found.x[-1], 0.0)

    def rounded(self) -> tuple[Terms, list[Terms]]:
        """The point, and a direction for each equality, all short enough to stay in the cones."""
        inverse, point = np.linalg.pinv(self._E.toarray()), self._point
        for _ in range(2):
            point = point - inverse @ (self._E @ point + self._e)
        pull = max(1.0, np.linalg.norm(self._A @ inverse, axis=0).max(initial=0))
        grain = self.depth / 16 / max(1.0, abs(self._A).sum())
        exactly = self._exact(point, 2.0**-60 if len(self._e) else grain) | {CONSTANT: fmpq(1)}
        steps = inverse.T * self.depth / 4 / pull
        return exactly, [self._exact(step, 2.0**-24 * abs(step).max(initial=0)) for step in steps]

    def _exact(self, vector: Floats, grain: float) -> Terms:
        unit = 2.0 ** math.floor(math.log2(max(grain, 1e-200)))
        entries = np.round(vector / unit) * unit
        return {j: fmpq(*float(entries[k]).as_integer_ratio()) for j, k in self._columns.items()}

    def exposed(self) -> Iterator[tuple[_Part, Floats, Floats]]:
        """Each part that has no depth, its slack, and its multiplier: of a matrix, a basis."""
        least = EXPOSING * abs(self._prices[: self._ends[-1]]).max(initial=0)
        for part, start, end in list(zip(self._parts, self._ends, self._ends[1:], strict=False)):
            slack, price = self._slacks[start:end], self._prices[start:end]
            if part.cone == "semidefinite":
                values, vectors = np.linalg.eigh(unpacked(price))
                room = np.einsum("ik,ij,jk->k", vectors, unpacked(slack), vectors)
                price = vectors.T[values > np.maximum(least, DOMINANT * room)]
                if len(price):
                    yield part, slack, price
            elif (size := np.linalg.norm(price)) > max(
                least, DOMINANT * (price @ slack) / (size or 1)
            ):
                yield part, slack, price


def _shape(part: _Part) -> tuple[Any, Floats, Floats]:
    """Clarabel's cone, the factors that it wants on the rows, and a direction into the cone."""
    count = len(part.rows)
    if part.cone == "semidefinite":
        diagonal = np.array([i == j for i, j in triangle(count)])
        factors = np.where(diagonal, 1, math.sqrt(2))
        return clarabel.PSDTriangleConeT(triangle_order(count)), factors, diagonal.astype(float)
    if part.cone == "exponential":
        return clarabel.ExponentialConeT(), np.ones(3), np.array([-1, 0.5, 1])
    cone = clarabel.SecondOrderConeT(count) if count > 1 else clarabel.NonnegativeConeT(1)
    return cone, np.ones(count), np.eye(1, count)[0]


def unpacked(packed: Floats) -> Floats:
    """The matrix of which Clarabel gives a scaled triangle."""
    i, j = np.array(triangle(len(packed))).T
    matrix = np.zeros((triangle_order(len(packed)),) * 2)
    matrix[i, j] = matrix[j, i] = packed / np.where(i == j, 1, math.sqrt(2))
    return matrix


def _arrays(rows: list[Terms], columns: dict[int, int]) -> tuple[Any, Floats]:
    entries = [
        (i, columns[j], float(c)) for i, r in enumerate(rows) for j, c in r.items() if j >= 0
    ]
    i, j, values = np.array(entries).reshape(-1, 3).T
    matrix = sparse.csr_array((values, (i.astype(int), j.astype(int))), (len(rows), len(columns)))
    return matrix, np.array([float(row.get(CONSTANT, 0)) for row in rows])


def _listed(vector: Terms) -> list[list[Any]]:
    return [[j, str(vector[j])] for j in sorted(vector)]
