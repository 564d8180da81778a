"""A problem as a spec that a person can read, and that loads back to the same matrices."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from fractions import Fraction
from typing import Any

import numpy as np

from reformulate.ambiguity.moments import Moments
from reformulate.ambiguity.robust import Robust
from reformulate.errors import InputError
from reformulate.problem.ambiguity import KINDS, Ambiguity, layers
from reformulate.problem.convex_rows import NotEpigraphsError
from reformulate.problem.convex_text import expectation_texts, region_texts
from reformulate.problem.decisions import own_variables
from reformulate.problem.names import entry_names, row_terms, subscripted, sum_text
from reformulate.problem.risk import RISKS, Expectation, Risk
from reformulate.problem.standard import Declaration, FirstStage, Problem, Uncertainty
from reformulate.rational.arrays import Mask
from reformulate.spec.settings import CONSTRAINTS
from reformulate.spec.toml_text import WIDTH, assignment, filled, listed, number, quoted, spec_file

Sum = list[tuple[Any, str]]


def dumps(problem: Problem) -> str:
    """Write a problem as a spec, row by row.

    Args:
        problem: The problem.

    Returns:
        Text that loads back to the same matrices, support, set and samples.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> rf.loads(rf.dumps(problem)).ambiguity.radius
        Fraction(2, 1)
    """
    tables = {
        "parameters": listed("symbols", _declared(problem.symbols)),
        "first_stage": _first_stage(problem.first_stage, problem.maximizes),
        "uncertainty": _uncertainty(problem.uncertainty),
        "recourse": _recourse(problem),
        "ambiguity": _ambiguity(problem.ambiguity, entry_names(problem.uncertainty.variables)),
        "risk": _risk(problem.risk),
    }
    return spec_file(problem.name, tables)


def _first_stage(first: FirstStage, maximizes: bool) -> list[str]:
    names, cost = entry_names(first.variables), first.constant
    own = own_variables(first)
    objective = [*row_terms(first.c, names), (cost, "")]
    rows = [
        _upper_bound(row_terms(row, names), bound, equal, turn=True)
        for row, bound, equal in zip(first.A, first.b, first.equality, strict=True)
    ]
    return [
        *listed("variables", _declared(own)),
        *listed("epigraph", _declared(first.variables[len(own) :])),
        *listed("integer", map(quoted, _marked(first.variables, first.integer))),
        *([_objective(objective, maximizes)] if len(objective) > 1 or cost != 0 else []),
        *_constraints("subject_to", rows, first.variables),
    ]


def _uncertainty(support: Uncertainty) -> list[str]:
    names = entry_names(support.variables)
    rows = [f"{name} >= 0" for name in _marked(support.variables, support.nonnegative)]
    for row, bound, equal in zip(support.S, support.t, support.equality, strict=True):
        terms = row_terms(row, names)
        # Turned round, -xi <= 0 would be read as the orthant and not as a row.
        rows.append(_upper_bound(terms, bound, equal, turn=len(terms) > 1 or bound != 0))
    rows += _convex("[uncertainty] support", region_texts, support.region, names)
    samples = [f"[{', '.join(map(number, sample))}]" for sample in support.samples]
    weights = support.weights if len(set(support.weights)) > 1 else support.weights[:0]
    return [
        *listed("variables", _declared(support.variables)),
        *_constraints("support", rows, support.variables),
        *listed("samples", samples, one_a_line=support.size > 1),
        *listed("weights", map(number, weights)),
    ]


def _recourse(problem: Problem) -> list[str]:
    recourse = problem.recourse
    x, xi = entry_names(problem.first_stage.variables), entry_names(problem.uncertainty.variables)
    y = entry_names(recourse.variables)
    cost: Sum = []
    for n, name in enumerate(y):
        cost += [(c, f"{entry} * {name}") for c, entry in row_terms(recourse.Q[n], xi)]
        cost.append((recourse.q[n], name))
    rows = []
    for m, equal in enumerate(recourse.equality):
        left, right = row_terms(recourse.W[m], y), row_terms(recourse.T0[m], xi)
        for n, matrix in recourse.Tx.items():
            right += [(c, f"{entry} * {x[n]}") for c, entry in row_terms(matrix[m], xi)]
        right += [*row_terms(recourse.H[m], x), (recourse.h0[m], "")]
        if _all_negative(left):
            sides = sum_text(_negated(left)), sum_text(_negated(right))
            rows.append(f"{sides[1]} == {sides[0]}" if equal else f"{sides[0]} <= {sides[1]}")
        else:
            rows.append(f"{sum_text(left)} {'==' if equal else '>='} {sum_text(right)}")
    return [
        *listed("variables", _declared(recourse.variables)),
        _objective(cost, problem.maximizes),
        *_constraints("subject_to", rows, recourse.variables),
    ]


def _upper_bound(terms: Sum, bound: Any, equality: bool, *, turn: bool) -> str:
    """`terms <= bound`. An equality is read with its left side as the greater."""
    if _all_negative(terms) and (turn or equality):
        relation = "==" if equality else ">="
        return f"{sum_text(_negated(terms))} {relation} {sum_text([(-bound, '')])}"
    left, right = sum_text(terms), sum_text([(bound, "")])
    return f"{right} == {left}" if equality else f"{left} <= {right}"


def _all_negative(terms: Sum) -> bool:
    return bool(terms) and all(isinstance(c, Fraction) and c < 0 for c, _ in terms)


def _negated(terms: Sum) -> Sum:
    return [(-coefficient, name) for coefficient, name in terms]


def _ambiguity(ambiguity: Ambiguity, names: Sequence[str]) -> list[str]:
    *cuts, named = layers(ambiguity)
    if KINDS.get(getattr(named, "kind", "")) is not type(named):
        raise _unwritable("[ambiguity] kind", named)
    place, rows = f"[ambiguity] {CONSTRAINTS}", []
    for cut in reversed(cuts):
        rows += _convex(place, expectation_texts, cut.to_spec()[CONSTRAINTS], names)
    kind = Moments.kind if rows and named == Robust() else named.kind
    constraints = listed(CONSTRAINTS, map(quoted, rows), one_a_line=True)
    return [*_settings(kind, named.to_spec()), *constraints]


def _risk(risk: Risk) -> list[str]:
    kind = next((kind for kind, each in RISKS.items() if isinstance(risk, each)), None)
    if kind is None:
        raise _unwritable("[risk] kind", risk)
    values = {key.name: getattr(risk, key.name) for key in fields(RISKS[kind])}
    return [] if isinstance(risk, Expectation) else _settings(kind, values)


def _settings(kind: str, values: Mapping[str, Any]) -> list[str]:
    table = {"kind": kind, **values}
    return [line for key, value in table.items() for line in assignment(key, _listable(value))]


def _listable(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _convex(place: str, write: Callable[..., list[str]], *arguments: Any) -> list[str]:
    try:
        return write(*arguments)
    except NotEpigraphsError:
        cause = "a spec has no way to state a lifted variable that is no maximum and no norm"
        raise InputError(place, cause, "keep this problem in Python") from None


def _unwritable(place: str, setting: Ambiguity | Risk) -> InputError:
    cause = f"a spec has no way to state {type(setting).__name__}"
    return InputError(place, cause, "keep this problem in Python")


def _declared(declarations: Iterable[Declaration]) -> list[str]:
    return [quoted(subscripted(declared.name, declared.shape)) for declared in declarations]


def _marked(declarations: Iterable[Declaration], mask: Mask) -> list[str]:
    """The names of the marked entries, or of a whole variable when all of it is."""
    names, start = [], 0
    for declared in declarations:
        part = mask[start : start + declared.size]
        entries = entry_names([declared])
        names += [declared.name] if part.all() else [entries[k] for k in np.flatnonzero(part)]
        start += declared.size
    return names


def _constraints(key: str, rows: Sequence[str], variables: Sequence[Declaration]) -> list[str]:
    """Rows that give each entry of an array the same bound in turn are written as one."""
    arrays = {declared.name: entry_names([declared]) for declared in variables if declared.shape}
    merged, m = [], 0
    while m < len(rows):
        found = re.fullmatch(r"(\w+)\[[0,]+\]( [<>=]= [-0-9./]+)", rows[m])
        entries = arrays.get(found[1], []) if found else []
        if found and entries and rows[m : m + len(entries)] == [e + found[2] for e in entries]:
            merged.append(found[1] + found[2])
            m += len(entries)
        else:
            merged.append(rows[m])
            m += 1
    return listed(key, map(quoted, merged), one_a_line=True)


def _objective(cost: Sum, maximizes: bool) -> str:
    key, text = (
        ("maximize", sum_text(_negated(cost))) if maximizes else ("minimize", sum_text(cost))
    )
    if len(text) <= WIDTH - len(f'{key} = ""'):
        return f"{key} = {quoted(text)}"
    summands = re.split(r" (?=[-+] )", text)
    return "\n".join([f'{key} = """', *filled(summands), '"""'])
