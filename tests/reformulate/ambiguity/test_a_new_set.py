"""A set that is not shipped needs this one module, and nothing else knows a set by its kind."""

import ast
import json
import math
from dataclasses import dataclass
from fractions import Fraction

import pytest

import reformulate
from reformulate.cli.main import main
from reformulate.problem.ambiguity import KINDS, Ambiguity
from reformulate.problem.statement import Bound, Cell, Cone, Region, Statement, symbols
from reformulate.rational.arrays import exact, zeros
from reformulate.rational.polynomial import Polynomial
from tests.support.cases import ROOT
from verify.checker import check

SPEC = """
[uncertainty]
variables = ["d[2]"]
support = ["0 <= d <= 10"]

[recourse]
minimize = "pos(sum(d) - 10)"

[ambiguity]
kind = "mean-ball"
centre = [2, 2]
radius = 1
"""
# Only the corner (10, 10) costs anything, and it can take a tenth of the smaller mean as its mass.
VALUE = 2 + 1 / math.sqrt(2)
SHIPPED = {name: kind for name, kind in KINDS.items() if kind.__module__.startswith("reformulate.")}


@pytest.fixture
def problem():
    @dataclass(frozen=True)
    class MeanBall(Ambiguity, kind="mean-ball"):
        """The mean is within `radius` of `centre`."""

        centre: tuple
        radius: Fraction
        needs_samples = False

        def statement(self, uncertainty):
            moments = (Polynomial(), *symbols("xi", uncertainty.size))
            offsets = tuple(map(Polynomial.of, (self.radius, *(-c for c in self.centre))))
            cell, bound = Cell(Region(), moments), Bound(Cone.SECOND_ORDER, offsets)
            return Statement(zeros(1, 0), exact([1]), uncertainty.nonnegative, (cell,), (bound,))

    yield reformulate.loads(SPEC)
    del KINDS["mean-ball"]


def test_it_loads_and_is_written_back(problem):
    assert reformulate.loads(reformulate.dumps(problem)).ambiguity == problem.ambiguity


def test_it_derives_and_prints(problem):
    derivation = reformulate.derive(problem)
    assert "copositive" in reformulate.to_text(derivation, steps=True)
    assert r"\begin{" in reformulate.to_latex(derivation)
    for side in "copositive", "completely-positive":
        found = reformulate.solve_program(reformulate.derive(problem, program=side))
        assert found.value == pytest.approx(VALUE, abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "conic", "exact"])
def test_it_solves(problem, method):
    solution = reformulate.solve(problem, method=method)
    assert solution.status == "optimal" and solution.lower <= VALUE <= solution.upper
    assert solution.certified.lower and solution.certified.upper


def test_the_command_takes_it(problem, tmp_path, capsys):
    (tmp_path / "ball.toml").write_text(SPEC)
    assert main(["solve", str(tmp_path / "ball.toml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["upper"] == pytest.approx(VALUE, abs=1e-6)


def test_the_checker_trusts_no_statement_but_its_own(problem):
    report = check(problem, reformulate.solve(problem).certificate.to_json())
    assert not report.accepted and report.place == "problem"


def switches(source):
    """The lines that test for a shipped set, by its class or by its name."""
    classes = {kind.__name__ for kind in SHIPPED.values()}
    words = {*SHIPPED, "1-wasserstein", "inf-wasserstein"}

    def names_a_set(node):
        return any(
            getattr(part, "id", getattr(part, "attr", None)) in classes
            or (isinstance(part, ast.Constant) and part.value in words)
            for part in ast.walk(node)
        )

    def tested(node):
        match node:
            case ast.Call(func=ast.Name(id="isinstance" | "issubclass"), args=[_, kinds]):
                return [kinds]
            case ast.Compare(left=left, comparators=others):
                return [each for each in (left, *others) if not isinstance(each, ast.Call)]
            case ast.match_case(pattern=pattern):
                return [pattern]
            case ast.Dict(keys=keys):
                return [key for key in keys if key]
        return []

    parts = (part for node in ast.walk(ast.parse(source)) for part in tested(node))
    return sorted({part.lineno for part in parts if names_a_set(part)})


@pytest.mark.parametrize(
    "source",
    [
        "isinstance(ball, (Robust, Empirical))",
        "type(ball) is reformulate.Wasserstein",
        "ball.kind in ('chebyshev', 'gelbrich')",
        "{'total-variation': 1}[ball.kind]",
        "match ball:\n case Chebyshev(): pass",
    ],
)
def test_a_switch_is_seen(source):
    assert switches(source)


def test_nothing_outside_the_sets_and_the_judges_switches_on_the_kind():
    package = ROOT / "reformulate"
    found = {
        str(path.relative_to(package)): lines
        for path in package.rglob("*.py")
        if path.parent.name != "ambiguity" and (lines := switches(path.read_text("utf-8")))
    }
    assert found == {}
