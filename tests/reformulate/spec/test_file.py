import subprocess
import sys
from fractions import Fraction

import pytest
import sympy

from reformulate import Chebyshev, Empirical, Robust, Wasserstein
from reformulate.problem.risk import CVaR, Disutility
from reformulate.problem.standard import Declaration
from reformulate.spec.file import load, loads
from reformulate.spec.matrices import from_matrices
from tests.support.cases import spec_path
from tests.support.specs import NEWSVENDOR, contents, edited, refusal

BALL = 'kind = "wasserstein"\nradius = 0.1'


def test_a_spec_in_the_papers_form_gives_the_papers_matrices():
    expected = from_matrices(
        W=[[1, 0], [0, 1], [1, 0], [0, 1]],
        q=[1, 1],
        T=[["1/2", "9/10"], ["4/5", "1/5"], [0, 0], [0, 0]],
        h=["-3/5", "-1/2", 0, 0],
        S=[[1, 0], [0, 1]],
        t=[1, 1],
        samples=[[0.2, 0.3], [0.7, 0.4], [0.5, 0.9]],
        radius="3/10",
        name="Sum of two hinges",
    )
    assert contents(load(spec_path("hinges"))) == contents(expected)


def test_uncertain_costs_and_technology():
    problem = load(spec_path("spot-market"))
    support, recourse = problem.uncertainty, problem.recourse
    assert support.nonnegative.tolist() == [False, True, False]
    assert support.S.tolist() == [[-1, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, -1], [0, 0, 1]]
    assert support.t.tolist() == [-1, 6, 8, -0.5, 1]
    assert (recourse.Q.tolist(), recourse.q.tolist()) == ([[1, 0, 0], [0, 0, 0]], [0, 5])
    assert recourse.T([2]).tolist() == [[0, 1, -2], [0, 0, 0], [0, 0, 0]]


def test_example_one_keeps_its_zero_row_and_both_support_rows():
    problem = load(spec_path("infinite-gap"))
    assert problem.recourse.W.tolist() == [[0]]
    assert problem.uncertainty.S.tolist() == [[1], [-1]]


def test_a_row_of_s_stays_a_row_even_when_it_is_a_sign():
    support = loads(edited("0 <= xi <= 8", "[[-1, 0]] @ xi <= [0]")).uncertainty
    assert (support.S.tolist(), support.nonnegative.tolist()) == ([[-1, 0]], [False, False])


def test_an_equality_is_oriented_like_greater_or_equal():
    recourse = load(spec_path("balance")).recourse
    assert recourse.equality.tolist() == [True] * 2 + [False] * 4
    assert (recourse.W[0].tolist(), recourse.H[0].tolist()) == ([1, 0, -1, 0], [-1, 0])


def test_binary_adds_its_bounds_after_the_written_rows():
    first = load(spec_path("location")).first_stage
    assert first.integer.tolist() == [False] * 3 + [True] * 3
    assert first.A[6:, 3].tolist() == [-1, 0, 0, 1, 0, 0]
    assert first.b[6:].tolist() == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize(
    ("item", "mask"), [("x", [1, 1]), ("x[2]", [1, 1]), ("x[1]", [0, 1]), ("n", [0, 0, 1])]
)
def test_integer_declares_or_marks(item, mask):
    text = edited('minimize = "sum(x)"', f'integer = ["{item}"]')
    assert loads(text).first_stage.integer.tolist() == mask


def test_costs_without_a_recourse_variable_go_through_an_added_one():
    recourse = loads(
        edited("price @ y", "price @ y + 7 + 2 * x[1] - xi[0] + 5 * x[0] * xi[1]")
    ).recourse
    assert recourse.q.tolist() == [2, 3, 1]
    assert recourse.W[-1].tolist() == [0, 0, 1]
    assert (recourse.T([1, 0])[-1].tolist(), recourse.h([0, 1])[-1]) == ([-1, 5], 9)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('kind = "Robust"', Robust()),
        ('kind = "empirical"', Empirical()),
        ('kind = "chebyshev"\ngamma1 = 0.5\ngamma2 = "1/3"', Chebyshev(0.5, Fraction(1, 3))),
        (BALL + "\norder = 1\nup = 2", Wasserstein(Fraction(1, 10), 1, 1, 2, 1)),
        (BALL + "\norder = 1\nnorm = inf", Wasserstein(Fraction(1, 10), 1, "inf")),
        ('kind = "wasserstein"\nradius = "price[0] / 4"', Wasserstein(Fraction(1, 2))),
    ],
)
def test_ambiguity_sets(text, expected):
    assert loads(edited(BALL, text)).ambiguity == expected


def test_risks():
    assert load(spec_path("restaurant")).risk == CVaR(Fraction(1, 10))
    risk = '[risk]\nkind = "disutility"\nslopes = [0, "3/2"]\nintercepts = [0, -1]'
    assert loads(NEWSVENDOR + risk).risk == Disutility((0, 1.5), (0, -1))


def test_numbers_are_exact_beyond_floats():
    digits = "0.12345678901234567890123"
    assert loads(edited("0.1", digits)).ambiguity.radius == Fraction(digits)


SYMBOLIC = edited(
    "price = [2, 3]",
    'symbols = ["lambda", "B[2,2]", "r"]',
    "price @ y",
    "sum(B @ y) / (1 - lambda) + (lambda - lambda + 1) * xi[0] * y[0]",
    "radius = 0.1",
    'radius = "r"',
)


def test_symbols_become_real_sympy_symbols():
    problem = loads(SYMBOLIC)
    a, b00, b10, r = (sympy.Symbol(n, real=True) for n in ("lambda", "B[0,0]", "B[1,0]", "r"))
    assert sympy.simplify(problem.recourse.q[0] - (b00 + b10) / (1 - a)) == 0
    assert type(problem.recourse.Q[0, 0]) is Fraction
    assert problem.ambiguity.radius == r
    assert problem.symbols == (Declaration("lambda"), Declaration("B", (2, 2)), Declaration("r"))


def test_parameters_give_values_to_symbols_and_override_numbers():
    problem = loads(SYMBOLIC, parameters={"lambda": 0.5, "B": [1, 2, 3, 4], "r": "1/3"})
    assert (problem.recourse.q.tolist(), problem.symbols) == ([8, 12], ())
    assert loads(NEWSVENDOR, parameters={"price": [5, 6]}).recourse.q.tolist() == [5, 6]
    assert "did you mean 'price'" in refusal(loads, NEWSVENDOR, parameters={"prize": 1})
    assert "give 2 numbers" in refusal(loads, NEWSVENDOR, parameters={"price": 1})


def test_a_numeric_spec_imports_neither_sympy_nor_cvxpy():
    script = (
        "import sys; from reformulate.spec.file import load; load(sys.argv[1]); "
        "sys.exit('sympy' in sys.modules or 'cvxpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, spec_path("spot-market")]).returncode == 0


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ("radius", "raduis", ["line 24", "[ambiguity] raduis", "did you mean 'radius'"]),
        ("[recourse]", "[recorse]", ["line 14", "did you mean 'recourse'"]),
        ("[parameters]", "version = 2\n[parameters]", ["later version", "upgrade"]),
        ("y >= xi - x", "y >= xii - x", ["line 19, column 11", "did you mean 'xi'"]),
        ("y >= xi - x", "y >= [1, 2, 3]", ["line 19, column 8", "(2,) and (3,)"]),
        ("y >= xi - x", "y * x >= 1", ["y[0] * x[0]", "two decisions"]),
        ("y >= xi - x", "xi * y >= 1", ["line 19", "multiplies the recourse variable y[0]"]),
        ("y >= xi - x", "y >= xi * xi", ["two uncertain"]),
        ("y >= xi - x", "y > xi", ["write >="]),
        ("y >= xi - x", "y <= max(xi, x)", ["line 19", "max(xi[0], x[0]) is not convex"]),
        ("y >= xi - x", "y >= 2 xi", ["between factors"]),
        ("y >= xi - x", "y[2] >= 0", ["start at 0"]),
        ("y >= xi - x", "y - xi", ["compares nothing"]),
        ("y >= xi - x", "y >= 1 / x", ["divides by the first-stage variable x[0]"]),
        ("y >= xi - x", "y >= __import__('os')", ["not a function"]),
        ("price @ y", "price * y", ["[recourse] minimize", "shape (2,)"]),
        ("0 <= x <= 10", "x <= xi", ["uncertain parameter xi[0] cannot stand here"]),
        ("0 <= xi <= 8", "xi <= x", ["[uncertainty] support", "x[0] cannot stand here"]),
        ("0 <= xi <= 8", "9 <= xi[0] <= 8", ["line 11", "empty", "xi[0] >= 9; xi[0] <= 8"]),
        ("[3, 4]]", "[3, 9]]", ["samples, row 2", "xi[1] = 9 breaks xi[1] <= 8"]),
        ("[3, 4]]", "[3, 4, 5]]", ["samples, row 2", "3 cells"]),
        ("[3, 4]]", "[3, nan]]", ["row 2, column 2", "missing"]),
        ("[3, 4]]", "[3, 4]]\nweights = [0.5, 0.6]", ["line 13", "sum to 1.1"]),
        ("[3, 4]]", "[3, 4]]\nweights = [1, 0]", ["not positive"]),
        ("samples = [[1, 2], [3, 4]]", "", ["no samples"]),
        ("price @ y", "y[0] - y[1]", ["line 16", "unbounded", "along y[0] = 0, y[1] = 1"]),
        ('"y[2]"', '"x[2]"', ["declared twice"]),
        ('"y[2]"', '"y[0]"', ["1 or more"]),
        ("[2, 3]", "[[2], [3, 4]]", ["line 2", "differ in length"]),
        ("[2, 3]", "[2, true]", ["entry [1]", "not a number"]),
        ("0.1", "-1", ["line 24", "0 or more"]),
        ("0.1", "1/3", ["not valid TOML", "quotes"]),
        ("0.1", "1\norder = 3", ['1, 2 or "inf"']),
        ("0.1", "1\nup = 3", ["1-norm"]),
        ("wasserstein", "robust", ["has no radius"]),
        ("0.1", '1\n[risk]\nkind = "cvar"\nlevel = 0', ["(0, 1]"]),
        ("0.1", '1\n[risk]\nkind = "disutility"\nslopes = [0]\nintercepts = [1]', ["no slope"]),
        ("0.1", '1\n[risk]\nkind = "disutility"\nslopes = [-1]\nintercepts = [1]', ["negative"]),
    ],
)
def test_a_bad_spec_is_refused_with_place_cause_and_remedy(old, new, parts):
    message = refusal(loads, edited(old, new), source="shop.toml")
    assert message.startswith("shop.toml")
    assert [part for part in parts if part not in message] == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_files_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "spec.toml"
    path.write_bytes(("# Gr\u00f6\u00dfe\n" + NEWSVENDOR).replace("\n", "\r\n").encode(encoding))
    assert contents(load(path)) == contents(loads(NEWSVENDOR))


def test_pasted_signs_and_quotes():
    plain = edited("[2, 3]", "[2, 3]\nshift = -1", "xi - x", "xi - x * shift")
    pasted = plain.replace("<=", "\u2264").replace(">=", "\u2265").replace("-", "\u2212")
    pasted = pasted.replace('"sum(x)"', "\u201csum(x)\u201d").replace(" ", "\u00a0")
    assert contents(loads(pasted)) == contents(loads(plain))


@pytest.mark.filterwarnings("ignore:.*read by position")
def test_samples_are_found_beside_the_spec(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "d.csv").write_text("a,b\n1,2\n\n3,40\n")
    (tmp_path / "s.toml").write_text(edited("[[1, 2], [3, 4]]", "'data\\d.csv'"))
    assert "d.csv, row 4: the sample is outside" in refusal(load, tmp_path / "s.toml")
    assert "did you mean 's.toml'" in refusal(load, tmp_path / "s.tom")
