"""Small problems with known values, and certificates for them that are typed by hand."""

import json

from reformulate.spec.matrices import from_matrices


def hinge(**changes):
    """`Z = max(xi - 1, 0)` on [0, 4], around the sample 1. Its value is the radius, up to 3."""
    data = {"W": [[1], [1]], "q": [1], "T": [[1], [0]], "h": [-1, 0], "S": [[1]], "t": [4]}
    return from_matrices(**{**data, "samples": [[1]], "radius": 1, **changes})


def cover(**changes):
    """The least `x` that is at least `xi` all over [0, 5/2]; recourse is not complete."""
    data = {"W": [[0], [1]], "q": [1], "T": [[1], [0]], "H": [[-1], [0]], "c": [1]}
    return from_matrices(**{**data, "S": [[1]], "t": ["5/2"], **changes})


def texts(numbers):
    return [str(number) for number in numbers]


def step(rule, zero=(), **parts):
    listed = {k: [[*term[:-1], str(term[-1])] for term in terms] for k, terms in parts.items()}
    return {"zero": list(zero), "rule": rule, **listed}


def certificate(problem, version=2, *, lower=None, upper=None):
    """The whole file, with proofs that are given as JSON."""
    radius = getattr(problem.ambiguity, "radius", None)
    record = {
        "name": problem.name,
        "ambiguity": problem.ambiguity.kind,
        "radius": None if radius is None else str(radius),
        "first_stage_rows": len(problem.first_stage.b),
        "samples": len(problem.uncertainty.samples),
    }
    head = {"format": "reformulate-certificate", "version": version, "problem": record}
    return json.loads(json.dumps(head | {"lower": lower, "upper": upper}))


def hinge_certificate():
    """In version 1. The sample moves to 2, and `1/2 + (xi - 1)^2 / 2` is above the hinge."""
    atoms = [{"weight": "1", "sample": 0, "piece": 0, "xi": ["2"], "p": ["1", "0"]}]
    leaf = {"node": "minorant", "atoms": atoms, "cuts": [], "rows": [], "branches": []}
    lower = {"kind": "minorants", "value": "1", "base": None, "tree": [leaf]}
    upper = {"kind": "levels", "value": "1", "x": [], "theta": "0"} | {
        "price": "1/2",
        "levels": ["1/2"],
        "feasibility": [step("vanishing", weights=[(1, 1), (2, 1)])],
        "pieces": [{"shared": [step("concave", direction=[(1, 1), (2, -1)])], "samples": []}],
    }
    return certificate(hinge(), 1, lower=lower, upper=upper)


def places(node):
    """Every (container, key) of a JSON value."""
    if isinstance(node, dict | list):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])
