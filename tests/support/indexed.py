"""Families for the index algebra, and the value of an indexed program once it has numbers."""

import itertools
import random
from fractions import Fraction
from functools import cache
from pathlib import Path

import cvxpy as cp
import numpy as np
import scipy.linalg

from reformulate.algebra.indexed.calculus import homogeneous
from reformulate.algebra.indexed.indices import indices_over
from reformulate.algebra.indexed.instance import Instance
from reformulate.algebra.indexed.matrices import has_block_form
from reformulate.algebra.indexed.polynomial import Role, Symbol
from reformulate.algebra.indexed.program import (
    Comparison,
    MomentMatrix,
    NormBound,
    Quadratic,
    sign_rows,
    symbols_of,
)
from reformulate.examples import __path__ as bundled
from reformulate.indexed.lifting import bounds_of
from reformulate.rational.polyhedra import generators
from reformulate.spec.family import Spec, load_family
from verify.strategies.dice import Dice
from verify.strategies.written import WrittenFamily

GALLERY = {
    path.stem: path
    for folder in (Path(bundled[0]) / "families", Path(__file__).parents[2] / "examples/gallery")
    for path in sorted(folder.glob("*.toml"))
}
UNIT = Symbol("(unit)", role=Role.POINT)


def written(
    recourse='minimize = "sum(pos(b * (d - x)))"',
    ambiguity='kind = "wasserstein"\nradius = "eps"',
    support='"0 <= d <= top"',
    uncertain='"d[n]"',
    first='minimize = "sum(x)"\nsubject_to = ["0 <= x <= top"]',
    risk='kind = "expectation"',
    sizes="[1, 2]",
):
    return f"""
[family]
sizes = {{ n = {sizes} }}
assume = ["b >= 2", "eps > 0", "eps <= 1", "top >= 3", "1 <= mu", "mu <= 2"]
[parameters]
symbols = ["b[n]", "mu[n]", "eps", "top"]
[first_stage]
variables = ["x[n]"]
{first}
[uncertainty]
variables = [{uncertain}]
support = [{support}]
[recourse]
{recourse}
[ambiguity]
{ambiguity}
[risk]
{risk}
"""


def _moments(*rows):
    return f'kind = "moments"\nsubject_to = {list(rows)}'


_BALL, _ROBUST = 'kind = "wasserstein"\nradius = "eps"\n', 'kind = "robust"'
_CVAR = 'kind = "cvar"\nlevel = "eps"'
_TWO = {"uncertain": '"d[n]", "p"', "support": '"0 <= d <= top", "1 <= p <= 2"'}
_POOLED = 'minimize = "3 * pos(sum(d) + p - sum(x))"'
_ROWS = 'variables = ["y[n]"]\nminimize = "b @ y"\nsubject_to = '
# What the gallery does not have of the expression language, the sets and the risks.
OTHERS = {
    "slices": written(
        _ROWS + '["y[1:] >= y[:-1] - x[1:]", "y[0] >= d[-1]", "y[::-1] >= d - x", "y[1:] >= 0"]',
        sizes="[2, 3]",
    ),
    "lists": written(
        'variables = ["y[2]"]\nminimize = "[1, 2] @ y"\n'
        'subject_to = ["y >= [d[0] - x[0], sum(d[[0, 1]]) / n]", "y[[1, 0]] >= [eps, 0]"]',
        sizes="[2, 3]",
    ),
    "matrices": written(
        'variables = ["y[n,n]"]\nminimize = "sum(outer(b, mu) * y.T) + sum(diag(y))"\n'
        'subject_to = ["y >= diag(d - x)", "y @ mu >= d / b", "y >= 0"]',
        _ROBUST,
    ),
    "broadcasting": written('minimize = "sum(max(b[:, None] * (d - x), axis=1))"', _ROBUST),
    "norms": written("minimize = \"norm(d - x, 1) + 2 * norm(b * (d - x), 'inf')\""),
    "nested": written('minimize = "max(sum(neg(x - d)), 3 * abs(d[0] - x[0]) - 1, -min(d))"'),
    "profit": written(
        'maximize = "b @ min(d, x)"',
        first='maximize = "-sum(x)"\nsubject_to = ["x >= 0"]',
        risk=_CVAR,
    ),
    "mixed senses": written(
        'variables = ["y[n]"]\nmaximize = "b @ y"\nsubject_to = ["y <= 0", "y <= x - d"]'
    ),
    "first-stage maxima": written(
        first='minimize = "max(x) + norm(x - mu, 1)"\nsubject_to = ["abs(x) <= top"]'
    ),
    "uncertain factor": written('minimize = "p * sum(pos(d - x))"', **_TWO),
    "yield": written(_ROWS + '["y >= d - p * x", "y >= 0"]', **_TWO),
    "equalities": written(
        'variables = ["y[n]", "z[n]"]\nminimize = "b @ y + sum(z)"\n'
        'subject_to = ["y - z == d - x", "y >= 0", "z >= 0"]',
        support='"d >= 0", "sum(d) == top"',
        sizes="[2, 2]",
    ),
    "disutility": written(
        risk='kind = "disutility"\nslopes = ["eps / 2", 2]\nintercepts = [0, -1]'
    ),
    "mean-cvar": written(risk='kind = "mean-cvar"\nlevel = 0.25\nweight = "eps"'),
    "lopsided": written(_POOLED, _BALL + 'order = 1\nup = 2\ndown = "eps"', risk=_CVAR, **_TWO),
    "order 1, norm 2": written(_POOLED, _BALL + "order = 1\nnorm = 2", **_TWO),
    "order 1, norm inf": written(ambiguity=_BALL + 'order = 1\nnorm = "inf"', sizes="[2, 2]"),
    "order 1, costs": written('minimize = "p * pos(sum(d - x))"', _BALL + "order = 1", **_TWO),
    "order inf, norm 1": written(ambiguity=_BALL + 'order = "inf"\nnorm = 1', risk=_CVAR),
    "order inf, norm 2": written(ambiguity=_BALL + 'order = "inf"\nnorm = 2', sizes="[2, 2]"),
    "variation, cvar": written(
        ambiguity='kind = "total-variation"\nradius = "eps / 2"', risk=_CVAR
    ),
    "intersection": written(ambiguity=_BALL + 'subject_to = ["E(abs(d - mu)) <= top"]', risk=_CVAR),
    "sample moments": written(
        _POOLED,
        'kind = "chebyshev"\ngamma1 = "eps"\ngamma2 = 0.5',
        '"0 <= d <= top", "1 <= p <= 2"]\nsamples = [[1, 1], [2, 2], [3, 1.5]',
        '"d[n]", "p"',
        sizes="[1, 1]",
    ),
    "stacked mean": written(
        _POOLED,
        'kind = "gelbrich"\nradius = "eps"\nmean = ["mu[0]", 1.5]\ncovariance = "diag([1, 0.1])"',
        sizes="[1, 1]",
        **_TWO,
    ),
    "ellipsoid": written(ambiguity=_ROBUST, support='"(d - mu) @ diag(b) @ (d - mu) <= top"'),
    "cone": written(
        _POOLED,
        _ROBUST,
        '"norm(d - mu) <= p", "1 <= p <= top"',
        '"d[n]", "p"',
        risk=_CVAR,
        sizes="[2, 2]",
    ),
    "near the mean": written(ambiguity=_moments("norm(E(d) - mu) <= eps", "E(d**2) <= 5")),
    "mean in a box": written(ambiguity=_moments("norm(E(d) - mu, 1) <= eps"), risk=_CVAR),
    "mean in an ellipsoid": written(ambiguity=_moments("E(d - mu) @ diag(b) @ E(d - mu) <= eps")),
    "squared means": written(ambiguity=_moments("sum((E(d) - mu)**2) <= eps")),
    "tails": written(ambiguity=_moments("E(d) == mu", "E(pos(d - mu)**2) <= eps / 4")),
    "squared 1-norm": written(ambiguity=_moments("E(norm(d - mu, 1)**2) <= eps")),
    "mean norm": written(ambiguity=_moments("E(norm(d - mu)) <= eps"), sizes="[2, 2]"),
}


@cache
def family(name):
    return load_family(GALLERY[name]) if name in GALLERY else Spec.parse(OTHERS[name])


def drawn(name, seed, **sizes):
    spec = family(name).with_values({k: v for k, v in sizes.items() if k in family(name).sizes})
    return WrittenFamily(spec).draw(Dice(random.Random(seed).randint), large=seed % 2 == 0)


def _filled(instance, symbol):
    return np.full([len(instance.range(axis)) for axis in symbol.axes], None, dtype=object)


def instance_of(derivation, problem, decision=None):
    """The sizes and the data of a problem, in the names of its family's derivation."""
    spec, samples, data = problem.written, derivation.model.samples, problem.uncertainty
    sizes = {name: values[0] for name, values in spec.sizes.items()}
    values = {symbol.name: numbers for symbol, numbers in derivation.setting.values.items()}
    values |= spec.parameters | (decision or {})
    instance = Instance(sizes, values)
    if samples:
        sizes[samples.count.name] = len(data.samples)
        columns = np.split(data.samples, np.cumsum([each.size for each in data.variables]), axis=1)
        for hat, part, declared in zip(
            samples.hats.values(), columns, data.variables, strict=False
        ):
            values[hat.name] = part.reshape(-1, *declared.shape)
        values |= {samples.weights.name: data.weights} if samples.weights else {}
    for each in derivation.setting.definitions:
        entry = each.left.entry
        array = values.setdefault(entry.symbol.name, _filled(instance, entry.symbol))
        for at in instance.each(each.forall):
            place = tuple(instance.whole(p, at) - 1 for p in entry.places)
            array[place] = instance.number(each.value, at)
    for step in derivation.steps:
        if step.generators:
            _list_generators(derivation, step.generators, instance)
    return instance


def atoms(instance, symbol):
    places = itertools.product(*map(instance.range, symbol.axes))
    return [(symbol.name, place) for place in places]


def _list_generators(derivation, wanted, instance):
    (dual,) = (each.stage for each in derivation.steps if each.step.name == "recourse dual")
    columns = [(atom, v.sign > 0) for v in dual.variables for atom in atoms(instance, v.symbol)]
    rows = [
        (instance(r.residual, at), r.sense)
        for r in dual.constraints
        for at in instance.each(r.forall)
    ]
    A = [[-row.get(((atom, 1),), Fraction(0)) for atom, _ in columns] for row, _ in rows]
    found = generators(
        np.array(A, dtype=object),
        np.array([row.get((), Fraction(0)) for row, _ in rows], dtype=object),
        equality=np.array([sense == "==" for _, sense in rows]),
        nonnegative=np.array([signed for _, signed in columns]),
    )
    rays = np.vstack([found.rays, found.lines, -found.lines])
    assert len(wanted) == 2 or not len(rays)
    for each, points in zip(wanted, (found.vertices, rays), strict=False):
        instance.sizes[each.index.span.high.parts[0][0]], start = len(points), 0
        for old, new in each.symbols.items():
            shape = _filled(instance, old).shape
            end = start + int(np.prod(shape))
            instance.values[new.name], start = (
                points[:, start:end].reshape(len(points), *shape),
                end,
            )


def printed_matrix(instance, cone, at):
    """The entries that are shown, by blocks or as a quadratic form, and the rows' signs."""
    if isinstance(cone, Quadratic) and not has_block_form(cone):
        rows = [*(a for p in cone.points for a in atoms(instance, p.symbol)), (UNIT.name, ())]
        signs = [p.sign > 0 for p in cone.points for _ in atoms(instance, p.symbol)] + [True]
        entries = [[{} for _ in rows] for _ in rows]
        form = homogeneous(cone.value, symbols_of(cone.points), UNIT, 2)
        for monomial, number in instance(form, at).items():
            r, c = (
                rows.index(atom) for atom, power in monomial if atom in rows for _ in range(power)
            )
            rest = tuple(each for each in monomial if each[0] not in rows)
            entries[r][c][rest] = entries[c][r][rest] = number / (1 if r == c else 2)
        return entries, signs
    matrix = cone.matrix if isinstance(cone, Quadratic) else cone
    rows = [(r, own) for r, over in enumerate(matrix.rows) for own in instance.each(over)]
    columns = [(c, own) for c, over in enumerate(matrix.columns) for own in instance.each(over)]
    entries = [
        [instance(matrix.blocks[r][c], {**at, **a, **b}) for c, b in columns] for r, a in rows
    ]
    return entries, [bool(matrix.signs) and matrix.signs[r] for r, _ in rows]


class Numbers:
    """An indexed program in CVXPY, over the PSD-plus-non-negative cone or its dual.

    A lifted matrix is kept to the null space of its region's equalities, or no solver is accurate.
    That is sound only if the printed multipliers enforce those equalities, which `value` checks.
    """

    def __init__(self, derivation, instance):
        self.program, self.instance = derivation.program, instance
        stages = {each.step.name: each.stage for each in derivation.steps}
        self.regions = (
            list(bounds_of(stages["squared equalities"])) if "Lagrangian" in stages else []
        )
        self.columns, self.rows = {(): 0}, []
        duals = stages["recourse dual"].variables if "recourse dual" in stages else ()
        self.held = {*derivation.model.scenario, *symbols_of(duals)}
        for variable in self.program.variables:
            symbol = variable.symbol
            for at in instance.each(own := indices_over(symbol.axes)):
                self.add_columns([instance(symbol(*own), at)])
        for cone in self.program.constraints:
            for at in instance.each(cone.forall) if isinstance(cone, MomentMatrix) else ():
                self.add_columns(itertools.chain(*self.moment_matrix(cone, at)[0]))
        self.x = cp.Variable(len(self.columns))

    def add_columns(self, expansions):
        for monomial in itertools.chain(*expansions):
            self.columns.setdefault(monomial, len(self.columns))

    def linear(self, expansions):
        """A monomial that is not one of the declared unknowns is an error."""
        matrix = np.zeros((len(expansions), len(self.columns)))
        for row, expansion in enumerate(expansions):
            for monomial, number in expansion.items():
                matrix[row, self.columns[monomial]] = number
        return matrix

    def each(self, poly, indices, at=None):
        expansions = [self.instance(poly, own) for own in self.instance.each(indices, at)]
        return self.linear(expansions) @ self.x

    def value(self):
        program, regions = self.program, iter(self.regions)
        for row in (*sign_rows(program.variables), *program.constraints):
            if not isinstance(row, Comparison):
                is_lifted = isinstance(row, Quadratic | MomentMatrix) or getattr(row, "signs", ())
                region = next(regions, None) if is_lifted else None
                for at in self.instance.each(row.forall):
                    self.cone(row, at, region)
            elif list(self.instance.each(row.forall)):
                assert row.over is None
                value = self.each(row.residual, row.forall)
                self.rows.append(value == 0 if row.sense == "==" else value >= 0)
        sense = cp.Minimize if program.sense == "minimize" else cp.Maximize
        problem = cp.Problem(
            sense(self.each(program.objective, ())[0]), [self.x[0] == 1, *self.rows]
        )
        return problem.solve(solver="CLARABEL", static_regularization_constant=1e-7)

    def solution(self, symbol):
        values = [self.x.value[self.columns[((a, 1),)]] for a in atoms(self.instance, symbol)]
        return np.reshape(values, _filled(self.instance, symbol).shape)

    def cone(self, cone, at, region):
        if isinstance(cone, NormBound):
            entries = cp.hstack([self.each(value, over, at) for over, value in cone.entries])
            self.rows.append(cp.norm(entries, cone.order) <= self.each(cone.bound, (), at)[0])
            return
        if isinstance(cone, MomentMatrix):
            entries, signs = self.moment_matrix(cone, at)
        else:
            entries, signs = printed_matrix(self.instance, cone, at)
        size, whole = len(entries), self.linear([entry for row in entries for entry in row])
        assert all(entries[r][c] == entries[c][r] for r in range(size) for c in range(r))
        normals = self.normals(*region, at) if region else np.zeros((0, size))
        V = scipy.linalg.null_space(normals) if len(normals) else np.eye(size)
        S, face = cp.vec(cp.Variable((V.shape[1],) * 2, PSD=True), "C"), np.kron(V, V)
        signed = np.flatnonzero(np.triu(np.outer(signs, signs), 1))
        if isinstance(cone, Quadratic):
            assert_enforced(entries, normals)
            rest = (face.T @ whole).round(12) @ self.x
            rays = self.rays(normals, region, whole) if region else np.zeros((size, 0))
            if rays.size:
                inner = scipy.linalg.null_space(rays.T @ V)
                S = np.kron(inner, inner).round(12) @ cp.vec(
                    cp.Variable((inner.shape[1],) * 2, PSD=True), "C"
                )
                moved = np.abs(rays).sum(axis=1) > 1e-9
                signed = signed[~np.outer(moved, moved).flat[signed]]
            if len(signed):
                mirrored = face[signed] + face[signed % size * size + signed // size]
                rest -= mirrored.T.round(12) @ cp.Variable(len(signed), nonneg=True)
            self.rows.append((rest - S)[np.flatnonzero(np.tri(V.shape[1]))] == 0)
        else:
            self.rows.append(
                (whole @ self.x - face.round(12) @ S)[np.flatnonzero(np.tri(size))] == 0
            )
            self.rows += [whole[signed] @ self.x >= 0] if len(signed) else []

    def rays(self, normals, region, whole):
        """Lifted coordinates can grow at no quadratic cost, which leaves the cone no interior."""
        points = symbols_of(region[1].points)
        held = [p in self.held for p in points for _ in atoms(self.instance, p)] + [True]
        rays = scipy.linalg.null_space(np.vstack([normals, np.eye(len(held))[held]]))
        return rays if np.allclose(np.kron(rays, rays).T @ whole, 0) else rays[:, :0]

    def normals(self, bound, over, at):
        rows = [*(((a, 1),) for p in over.points for a in atoms(self.instance, p.symbol)), ()]
        linear = over.rows[: len(over.rows) // 2]
        found = [
            self.instance(r.residual, own)
            for r in linear
            for own in self.instance.each(r.forall, at)
        ]
        return np.array([[float(each.get(row, 0)) for row in rows] for each in found]).reshape(
            -1, len(rows)
        )

    def moment_matrix(self, moments, at):
        own = (moments.symbol.name, tuple(at[index] for index in moments.forall))
        rows = [[a] for p in moments.points for a in atoms(self.instance, p.symbol)] + [[]]
        signs = [p.sign > 0 for p in moments.points for _ in atoms(self.instance, p.symbol)] + [
            True
        ]

        def entry(factors):
            return {tuple(sorted((atom, factors.count(atom)) for atom in set(factors))): 1}

        return [[entry([own, *left, *right]) for right in rows] for left in rows], signs


def assert_enforced(entries, normals):
    """For each equality `a'z = b`, some unknowns have the matrices of it and of its square."""
    unknowns = {monomial for row in entries for entry in row for monomial in entry}
    own = [np.array([[float(e.get(m, 0)) for e in row] for row in entries]) for m in unknowns]
    for normal in (each for each in normals if each.any()):
        last = np.eye(len(normal))[-1]
        a, b = normal - normal[-1] * last, normal[-1]
        for wanted in (
            np.outer(normal, last) / 2 + np.outer(last, normal) / 2,
            np.outer(a, a) - b * b * np.outer(last, last),
        ):
            assert not wanted.any() or any(np.allclose(each, wanted) for each in own)
