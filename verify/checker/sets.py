"""Each named ambiguity set, stated again from its plain fields.

The order and the signs of everything here are part of the format.

A distribution in the set is a mixture of *groups* with weights `w_i`. Each group puts its mass on
*cells*. A cell is a convex set of *points* `(xi, u)`, where `u` lifts norms and absolute values. It
has the spec's signs on `xi`, affine inequalities (`>= 0`) and equalities, and *norm rows*
`sqrt(sum_k w_k entry_k^2) <= bound`. On each cell the *moments* `F` are polynomials of degree 2 at
most, and for some *auxiliary* `v`

    sum_i w_i E_i[F] + G v + g   lies in the cones of the bounds.

A cone is zero, non-negative, second-order (its bound first) or semidefinite. The last lists
`tri(M)`: the entries on and above the diagonal, column by column, with no factor.

Rows, lifted coordinates, moments, bounds and auxiliaries are numbered from 0, in this order:

1. the support's rows `t - S xi`;
2. its constraints with norms and absolute values, as `problem.uncertainty.region` holds them;
3. the named set's, as below;
4. your own bounds on expectations, as `problem.ambiguity.subject_to` holds them. Alone, they follow
   the robust set.

These sets have a group for each sample, with `d = xi - sample`, `K` entries in `xi`, and radius
`r`. Their bound, if any, is in the non-negative cone.

    Set                     u  Rows of the cell                                 F       g
    Empirical, or r = 0        d = 0
    Total variation            Cell 0: d = 0. Cell 1: none                      0; -1   r
    Order 2, 2-norm            None                                             -d'd    r^2
    Order 1, 1-norm         K  Each u_k - up d_k, then each u_k + down d_k      -sum u  r
    Order 1, inf-norm       1  Each u - d_k, then each u + d_k                  -u      r
    Order 1, 2-norm         1  The norm row sqrt(d'd) <= u                      -u      r
    Order inf, 1-norm       K  As for order 1, then r - sum u
    Order inf, inf-norm        Each r - d_k, then each r + d_k
    Order inf, 2-norm          The norm row sqrt(d'd) <= r

With `K = 1`, orders 1 and inf state the 2-norm as the inf-norm. The groups are the rows of a
transport plan.

The others have one group and one cell, with `d = xi - mean`. The `mean` and the covariance `Sigma`
are those given, or else the samples'. The *hull* is `n'd = 0` for each `n` in the kernel of
`Sigma`: the bounds leave no variance along `n`. Its basis does not matter.

The robust set has no bounds. Chebyshev sets, and Gelbrich sets of radius 0, have the hull's rows.

    Set                 Cone          F                                G v + g
    Chebyshev           Semidefinite  tri(-dd')                        tri((1 + gamma2) Sigma)
     then, gamma1 > 0   Semidefinite  tri([[0, -d], [-d', 0]])         tri(diag(Sigma, gamma1))
     or, gamma1 = 0     Zero          -2 d                             0
    Gelbrich, r = 0     Zero          d, tri(dd')                      0, tri(-Sigma)
    Gelbrich, r > 0     Non-negative  -d'd                             r^2 - tr Sigma + 2 tr C
     then               Semidefinite  tri([[dd', 0, d], [0, 0, 0],     tri([[0, C, 0],
                                           [d', 0, 0]])                  [C', Sigma, 0], [0, 0, 1]])

`v` lists the `K` by `K` matrix `C`, row by row. By Schur's complement, the last bound says that `C`
can be the covariance of `xi` with a vector of covariance `Sigma`. The least of `E[d'd] + trace
Sigma - 2 trace C` over those is the squared Gelbrich distance.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.ambiguity.empirical import Empirical
from reformulate.ambiguity.gelbrich import Gelbrich
from reformulate.ambiguity.moments import Moments
from reformulate.ambiguity.robust import Robust
from reformulate.ambiguity.total_variation import TotalVariation
from reformulate.ambiguity.wasserstein import Wasserstein
from verify.checker.arithmetic import (
    NORMS,
    from_rows,
    is_semidefinite,
    kernel,
    rational,
    rationals,
)
from verify.checker.model import Model
from verify.checker.reader import require_of_problem
from verify.checker.statement import (
    ONE,
    Affine,
    Bound,
    Cell,
    NormRow,
    Quadratic,
    Statement,
    combination,
    product,
    triangle,
)
from verify.checker.written import add_expectations, add_region


def linear_rows(model: Model) -> Cell:
    """The support's rows `t - S xi`."""
    support = model.support
    rooms = [
        ({k: -rational(v) for k, v in enumerate(row) if v} | {ONE: rational(limit)}, equal)
        for row, limit, equal in zip(support.S, support.t, support.equality, strict=True)
    ]
    return Cell([r for r, equal in rooms if not equal], [r for r, equal in rooms if equal])


def state(model: Model) -> Statement:
    """The problem's set on its support."""
    statement = Statement(model.K, [linear_rows(model)])
    add_region(statement, model.K, model.support.region)
    _add_set(statement, model, model.ambiguity)
    return statement


class Ball(NamedTuple):
    """A 1-Wasserstein ball. With radius 0 it has only the samples' own distribution."""

    radius: Any
    norm: object = 1
    up: Any = 1
    down: Any = 1


def enclosing_ball(model: Model) -> Ball | None:
    """A ball of any order lies within the one of order 1 that has its norm and radius."""
    named = model.ambiguity
    while type(named) is Moments:
        named = named.within
    if type(named) is Wasserstein:
        _require_ball(named)
        return Ball(rational(named.radius), named.norm, rational(named.up), rational(named.down))
    if type(named) is Empirical or (type(named) is TotalVariation and named.radius == 0):
        return Ball(0)
    return None


def _add_set(statement: Statement, model: Model, named: Any) -> None:
    # Even a subclass may be another set.
    require_of_problem(type(named) in _SETS, "the checker does not know the spec's ambiguity set")
    _SETS[type(named)](statement, model, named)


def _require_in_range(condition: object) -> None:
    require_of_problem(condition, "a parameter of the spec's ambiguity set is out of range")


def _require_ball(ball: Wasserstein) -> None:
    _require_in_range(ball.radius >= 0 and ball.order in NORMS and ball.norm in NORMS)
    _require_in_range(min(ball.up, ball.down) > 0 if ball.norm == 1 else ball.up == ball.down == 1)


def _add(statement: Statement, cells: Sequence[Cell], *bounds: Bound) -> None:
    [support] = statement.cells
    statement.cells = [support & cell for cell in cells]
    statement.bounds += bounds


def _at_most(limit: Any) -> Bound:
    return Bound("nonnegative", [{ONE: limit}])


def _moment(function: Affine, factor: int = 1) -> Quadratic:
    return product(function, {ONE: fmpq(factor)})


def _negated_square(vector: Sequence[Affine]) -> Quadratic:
    return combination((-1, product(v, v)) for v in vector)


def _group_by_sample(statement: Statement, model: Model) -> list[Affine]:
    """Make a group of each sample, and give `xi - sample`."""
    model.require_distribution()
    statement.samples, statement.weights = model.samples, model.weights
    return [{k: fmpq(1), k - model.K + ONE: fmpq(-1)} for k in range(model.K)]


def _lift(statement: Statement, count: int) -> list[Affine]:
    statement.width += count
    return [{j: fmpq(1)} for j in range(statement.width - count, statement.width)]


def _empirical(statement: Statement, model: Model, _: Any) -> None:
    _add(statement, [Cell(equalities=_group_by_sample(statement, model))])


def _total_variation(statement: Statement, model: Model, ball: TotalVariation) -> None:
    _require_in_range(ball.radius >= 0)
    if ball.radius == 0:
        return _empirical(statement, model, ball)
    stays = Cell(equalities=_group_by_sample(statement, model), moments=[{}])
    moves = Cell(moments=[{(ONE, ONE): fmpq(-1)}])
    return _add(statement, [stays, moves], _at_most(rational(ball.radius)))


def _wasserstein(statement: Statement, model: Model, ball: Wasserstein) -> None:
    _require_ball(ball)
    if ball.radius == 0:
        return _empirical(statement, model, ball)
    d, radius = _group_by_sample(statement, model), rational(ball.radius)
    if ball.order == 2:
        _require_in_range(ball.norm == 2)
        return _add(statement, [Cell(moments=[_negated_square(d)])], _at_most(radius**2))
    if ball.norm == 1:
        u, prices = _lift(statement, model.K), (-rational(ball.up), rational(ball.down))
        rows = [combination([(1, u[k]), (c, d[k])]) for c in prices for k in range(model.K)]
        length = combination((1, entry) for entry in u)
        if ball.order == "inf":
            rows.append(combination([(radius, {ONE: 1}), (-1, length)]))
        cell = Cell(rows)
    else:
        length = _lift(statement, 1)[0] if ball.order == 1 else {ONE: radius}
        if ball.norm == 2 and model.K > 1:
            cell = Cell(norms=[NormRow(length, d, [fmpq(1)] * model.K)])
        else:
            cell = Cell([combination([(1, length), (sign, v)]) for sign in (-1, 1) for v in d])
    if ball.order == "inf":
        return _add(statement, [cell])
    return _add(statement, [cell & Cell(moments=[_moment(length, -1)])], _at_most(radius))


def _nominal(model: Model, named: Chebyshev | Gelbrich) -> tuple[list[Affine], Any]:
    """`xi - mean`, and the covariance."""
    K = model.K
    mean = model.sample_moments()[0] if named.mean is None else rationals(named.mean)
    _require_in_range(len(mean) == K)
    if named.covariance is None:
        covariance = model.sample_moments()[1]
    else:
        _require_in_range([len(row) for row in named.covariance] == [K] * K)
        covariance = from_rows([rationals(row) for row in named.covariance], K)
        _require_in_range(covariance == covariance.transpose() and is_semidefinite(covariance))
    return [{k: fmpq(1), ONE: -mean[k]} for k in range(K)], covariance


def _hull(d: Sequence[Affine], covariance: Any) -> list[Affine]:
    """`n'd = 0` for each `n` in the covariance's kernel: the bounds leave it no variance."""
    return [combination(zip(normal, d, strict=True)) for normal in kernel(covariance).tolist()]


def _chebyshev(statement: Statement, model: Model, named: Chebyshev) -> None:
    gamma1, gamma2 = rational(named.gamma1), rational(named.gamma2)
    _require_in_range(min(gamma1, gamma2) >= 0)
    (d, Sigma), places = _nominal(model, named), triangle(model.K)
    moments = [combination([(-1, product(d[i], d[j]))]) for i, j in places]
    spread = Bound("psd", [{ONE: Sigma[place] * (1 + gamma2)} for place in places])
    if gamma1:
        moments += [*({} for _ in places), *(_moment(v, -1) for v in d), {}]
        corner = [{ONE: Sigma[place]} for place in places]
        bias = Bound("psd", [*corner, *({} for _ in d), {ONE: gamma1}])
    else:
        moments += [_moment(v, -2) for v in d]
        bias = Bound("zero", [{} for _ in d])
    _add(statement, [Cell(equalities=_hull(d, Sigma), moments=moments)], spread, bias)


def _gelbrich(statement: Statement, model: Model, ball: Gelbrich) -> None:
    """`[[E dd', C, E d], [C', Sigma, 0], [E d', 0, 1]]` is semidefinite, and `v` lists `C`."""
    _require_in_range(ball.radius >= 0)
    (d, Sigma), K = _nominal(model, ball), model.K
    if ball.radius == 0:
        moments = [*map(_moment, d), *(product(d[i], d[j]) for i, j in triangle(K))]
        same = Bound("zero", [*({} for _ in d), *({ONE: -Sigma[at]} for at in triangle(K))])
        return _add(statement, [Cell(equalities=_hull(d, Sigma), moments=moments)], same)
    room = {k * K + k: fmpq(2) for k in range(K)}
    room[ONE] = rational(ball.radius) ** 2 - sum(Sigma[k, k] for k in range(K))
    joint = {(i, j): product(d[i], d[j]) for i, j in triangle(K)}
    joint |= {(i, 2 * K): _moment(d[i]) for i in range(K)}
    offsets = {(i, K + j): {i * K + j: fmpq(1)} for i in range(K) for j in range(K)}
    offsets |= {(K + i, K + j): {ONE: Sigma[i, j]} for i, j in triangle(K)}
    offsets[2 * K, 2 * K] = {ONE: fmpq(1)}
    places, statement.auxiliaries = triangle(2 * K + 1), K * K
    cell = Cell(moments=[_negated_square(d), *(joint.get(place, {}) for place in places)])
    coupling = Bound("psd", [offsets.get(place, {}) for place in places])
    return _add(statement, [cell], Bound("nonnegative", [room]), coupling)


def _moments(statement: Statement, model: Model, named: Moments) -> None:
    _add_set(statement, model, named.within)
    add_expectations(statement, model.K, named.subject_to)


_SETS: dict[type, Callable[[Statement, Model, Any], None]] = {
    Robust: lambda *_: None,
    Empirical: _empirical,
    TotalVariation: _total_variation,
    Wasserstein: _wasserstein,
    Chebyshev: _chebyshev,
    Gelbrich: _gelbrich,
    Moments: _moments,
}
