"""Specs with convex supports and bounds on expectations, and a plain reading of their lifts."""

import json

import numpy as np

from reformulate.ambiguity.registry import statement_of
from reformulate.entries.program import Cone
from reformulate.rational.polynomial import Symbol
from reformulate.spec.file import loads
from tests.support.specs import contents

PARAMETERS = {"mu": [0.5, -0.25, 0], "Sigma": [[2, 0.5, 0], [0.5, 3, 1], [0, 1, 2]]}
FAR = 1e5


def spec(support=(), subject_to=(), *, samples=(), cost="y", ambiguity=None):
    """In a vector `d` of three, with the parameters above."""
    ambiguity = ambiguity or f'kind = "{"moments" if subject_to else "robust"}"'
    return f"""
        [parameters]
        mu = {PARAMETERS["mu"]}
        Sigma = {PARAMETERS["Sigma"]}
        [first_stage]
        variables = ["x"]
        minimize = "x"
        subject_to = ["x >= 0"]
        [uncertainty]
        variables = ["d[3]"]
        support = {json.dumps(list(support))}
        samples = {json.dumps(list(samples))}
        [recourse]
        variables = ["y"]
        minimize = "{cost}"
        subject_to = ["y >= sum(d) - x", "y >= 0"]
        [ambiguity]
        {ambiguity}
        {f"subject_to = {json.dumps(list(subject_to))}" if subject_to else ""}
    """


def problem(*arguments, **options):
    return loads(spec(*arguments, **options))


def stated(given):
    return contents(statement_of(given))


def value(polynomial, values):
    """The values of a symbol are a column, with an entry for each case."""
    start = np.zeros_like(next(iter(values.values())))
    for monomial, coefficient in polynomial.terms.items():
        start = start + float(coefficient) * np.prod([values.get(s, 0) for s in monomial], axis=0)
    return start


def least(name, count, rows, values):
    """Each variable in turn, by bisection on the rows that it ends and that hold if it is large.

    A row is the symbols in it, and a function of the values that is at least 0 where it holds.
    """
    some = next(iter(values.values()))
    for symbol in (Symbol(name, (j,)) for j in range(count)):
        own = [
            room
            for used, room in rows
            if max(s for s in used | {Symbol(name, (-1,))} if s.name == name) == symbol
        ]
        zero = dict.fromkeys(values, 0 * some)
        below = [room for room in own if room(zero | {symbol: 0 * some + FAR}).min() >= 0]
        assert below, f"nothing bounds {symbol} from below"
        low, high = 0 * some - FAR, 0 * some + FAR
        for _ in range(50):
            middle = (low + high) / 2
            holds = np.all([room(values | {symbol: middle}) >= 0 for room in below], axis=0)
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        values[symbol] = high
    return values


def lift(region, points):
    """The points with their least lifted coordinates, and whether they are in the region."""

    def norm_room(row):
        def room(at):
            squares = (
                float(w) * value(e, at) ** 2 for w, e in zip(row.weights, row.entries, strict=True)
            )
            return value(row.bound, at) - np.sqrt(sum(squares))

        return row.bound.symbols, room

    rows = [(row.symbols, lambda at, row=row: value(row, at)) for row in region.inequalities]
    rows += map(norm_room, region.norms)
    values = {Symbol("xi", (k,)): column for k, column in enumerate(points.T)}
    values = least("u", region.lifted, rows, values)
    rooms = [room(values) for _, room in rows] + [-abs(value(e, values)) for e in region.equalities]
    return values, np.all([np.zeros(len(points)) == 0, *(room > -1e-8 for room in rooms)], axis=0)


def holds_distributions(expectations, atoms):
    """For each distribution, given as equally likely atoms, whether it meets the bounds."""
    count = len(atoms)
    values, inside = lift(expectations.cell.region, atoms.reshape(-1, atoms.shape[-1]))
    assert inside.all()
    means = (value(m, values).reshape(count, -1).mean(axis=1) for m in expectations.cell.moments)
    rows = []
    for bound in expectations.bounds:
        pairs = [(next(means), offset) for offset in bound.offsets]
        for part in [[pair] for pair in pairs] if bound.cone is Cone.NONNEGATIVE else [pairs]:
            used = set().union(*(offset.symbols for _, offset in part))
            rows.append((used, _room(bound.cone, part)))
    values = least("v", expectations.auxiliaries, rows, {None: np.zeros(count)})
    return np.all([room(values) > -1e-8 for _, room in rows], axis=0)


def _room(cone, pairs):
    def room(at):
        entries = np.array([mean + value(offset, at) for mean, offset in pairs])
        if cone is Cone.PSD:
            order = int(np.sqrt(2 * len(entries)))
            matrices = np.zeros((entries.shape[1], order, order))
            matrices[:, *np.tril_indices(order)] = entries.T
            return np.linalg.eigvalsh(matrices)[:, 0]
        if cone is Cone.ZERO:
            return -abs(entries).max(axis=0)
        return entries[0] - np.linalg.norm(entries[1:], axis=0)

    return room
