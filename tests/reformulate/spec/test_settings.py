from dataclasses import dataclass, replace
from fractions import Fraction

import pytest

from reformulate import (
    Chebyshev,
    Gelbrich,
    MeanCVaR,
    TotalVariation,
    Wasserstein,
    dumps,
    loads,
    with_radius,
)
from reformulate.ambiguity.moments import Moments
from reformulate.cli.main import main
from reformulate.entries.program import Cone
from reformulate.problem.ambiguity import KINDS, Ambiguity
from reformulate.problem.statement import Bound, Cell, Expectations, NormRow, Region, symbols
from reformulate.rational.polynomial import Polynomial
from tests.support.lifted import PARAMETERS, problem, spec, stated
from tests.support.specs import contents, refusal

mu, Sigma = PARAMETERS["mu"], PARAMETERS["Sigma"]
SAMPLES = [[0, 1, 2], [1, 0, 0]]


@pytest.mark.parametrize(
    ("table", "wanted"),
    [
        ('"wasserstein"\norder = "inf"\nradius = 1', Wasserstein(1, "inf", "inf")),
        ('"wasserstein"\norder = inf\nnorm = 2\nradius = 1', Wasserstein(1, "inf", 2)),
        ('"total-variation"\nradius = "mu[0] / 2"', TotalVariation(0.25)),
        ('"gelbrich"\nradius = 1\nmean = "mu"\ncovariance = "Sigma.T"', Gelbrich(1, mu, Sigma)),
        ('"gelbrich"\nradius = 1\nmean = ["1/2", "mu[1]", 0]', Gelbrich(1, mu)),
        ('"chebyshev"\ngamma1 = 0\ngamma2 = 1\ncovariance = "S.csv"', Chebyshev(0, 1, None, Sigma)),
    ],
)
def test_values_are_numbers_expressions_or_files(table, wanted, tmp_path):
    (tmp_path / "S.csv").write_text("\n".join(",".join(map(str, row)) for row in Sigma))
    text = spec(samples=SAMPLES, ambiguity=f"kind = {table}")
    read = loads(
        text + '[risk]\nkind = "mean-cvar"\nlevel = 0.1\nweight = "mu[0]"', folder=tmp_path
    )
    again = loads(dumps(read))
    assert read.ambiguity == again.ambiguity == wanted
    assert read.risk == again.risk == MeanCVaR(0.1, 0.5)


def test_a_set_from_elsewhere_loads_and_comes_back():
    @dataclass(frozen=True)
    class Grid(Ambiguity, kind="a-grid"):
        corners: tuple
        steps: int
        rule: str = "plain"
        closed: bool = False

    try:
        table = 'kind = "a-grid"\ncorners = "[mu, 2 * mu]"\nsteps = 3\nrule = "mu"\nclosed = true'
        read = problem([], ["E(d) <= 1"], samples=SAMPLES, ambiguity=table)
        assert read.ambiguity.within == Grid(((0.5, -0.25, 0), (1, -0.5, 0)), 3, "mu", True)
        assert type(read.ambiguity.within.steps) is int
        assert loads(dumps(read)).ambiguity == read.ambiguity
        assert "corners is missing" in refusal(problem, ambiguity='kind = "a-grid"')
    finally:
        del KINDS["a-grid"]
    assert "no way to state Grid" in refusal(dumps, read)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('"Kullback-Leibler"\nradius = 1', "total-variation"),
        ('"kl"\nrho = 1', "total-variation"),
        ('"chi-squared"', "divergence"),
        ('"gelbirch"', "did you mean 'gelbrich'"),
        ('"moments"', "subject_to is missing"),
        ('"moments"\nsubject_to = []', "robust"),
        ('"moments"\nsubject_to = [1]', "list of strings"),
        ('"moments"\nsubject_to = ["E(d) == 0"]\nradius = 1', "has no radius"),
        ('"gelbrich"\nradius = 1\nmean = [1, 2]', "there are 3"),
        ('"gelbrich"\nradius = 1\nmean = "d"', "number"),
        ('"gelbrich"\nradius = "mu"', "one number"),
        ('"gelbrich"\nradius = 1\nmean = "r * mu"', "--set"),
        ('"total-variation"\nradius = inf', "finite"),
    ],
)
def test_a_table_that_states_no_set_exits_with_2(table, words, tmp_path, capsys):
    text = spec(samples=SAMPLES, ambiguity=f"kind = {table}")
    (tmp_path / "s.toml").write_text(text.replace("mu =", 'symbols = ["r"]\nmu ='))
    assert main(["inspect", str(tmp_path / "s.toml")]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["wasserstein", "total-variation", "gelbrich"])
def test_a_radius_is_replaced_inside_an_intersection(kind):
    def text(radius):
        table = f'kind = "{kind}"\nradius = {radius}'
        return spec([], ["E(d) <= 1"], samples=SAMPLES, ambiguity=table)

    symbolic = loads(text('"r"').replace("mu =", 'symbols = ["r"]\nmu ='))
    assert loads(dumps(symbolic)).ambiguity == symbolic.ambiguity
    assert contents(with_radius(symbolic, 0.5)) == contents(loads(text(0.5)))
    assert "declares no symbols" in refusal(replace, symbolic, symbols=())


def test_a_ball_is_written_as_stored_studies_know_it():
    read = problem(samples=SAMPLES, ambiguity='kind = "wasserstein"\nradius = 1\norder = 1\nup = 2')
    assert dumps(read).endswith('kind = "wasserstein"\norder = 1\nup = 2\ndown = 1\nradius = 1\n')


xi, (u,), (v,), ONE = symbols("xi", 4), symbols("u", 1), symbols("v", 1), Polynomial.of(1)


def cut(moments, *bounds, region=None, auxiliaries=0):
    given = Expectations(Cell(region or Region(), moments), bounds, auxiliaries)
    return replace(problem(), ambiguity=Moments(given))


def with_region(region):
    plain = problem()
    return replace(plain, uncertainty=replace(plain.uncertainty, region=region))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: with_region(Region(0, (xi[3],))), "xi[k] for k < 3"),
        (lambda: with_region(Region(0, (u,))), "u[k] for k < 0"),
        (lambda: with_region(Region(0, (xi[0] * xi[1],))), "degree 2"),
        (lambda: with_region(Region(0, (xi[0] * 0.5,))), "exact"),
        (lambda: with_region(Region(0, [xi[0]])), "tuple"),
        (lambda: with_region(Region(norms=(NormRow(ONE, (xi[0],), (0,)),))), "positive"),
        (lambda: with_region(Region(norms=(NormRow(ONE, (xi[0],), ()),))), "0 weights"),
        (lambda: cut((xi[0],)), "1 moments"),
        (lambda: cut((v,), Bound(Cone.ZERO, (v,)), auxiliaries=1), "not known"),
        (lambda: cut((xi[0] * xi[0] * xi[0],), Bound(Cone.ZERO, (ONE,))), "degree 3"),
        (lambda: cut((xi[0],), Bound(Cone.ZERO, (v,))), "v[k] for k < 0"),
        (lambda: cut((xi[0],), Bound(Cone.COPOSITIVE, (ONE,))), "Cone.PSD"),
        (lambda: cut((xi[0], xi[1]), Bound(Cone.PSD, (ONE, ONE))), "triangle"),
    ],
)
def test_what_is_made_by_hand_is_checked(make, words):
    assert words in refusal(make)


def test_what_is_made_by_hand_is_written_only_if_a_spec_says_the_same():
    above = Region(1, (u * 2 - xi[0], u * 2 + xi[0]))
    small = cut((-u,), Bound(Cone.NONNEGATIVE, (ONE,)), region=above)
    assert stated(loads(dumps(small))) == stated(problem([], ["E(abs(d[0] / 2)) <= 1"]))
    assert "in Python" in refusal(dumps, cut((u,), Bound(Cone.NONNEGATIVE, (-ONE,)), region=above))
    assert "in Python" in refusal(dumps, cut((xi[0],), Bound(Cone.ZERO, (v,)), auxiliaries=1))
    cone = with_region(Region(norms=(NormRow(xi[0], (xi[1],), (Fraction(2),)),)))
    assert "norm([d[1], d[1]]) <= d[0]" in dumps(cone)
