"""Formulas look as an author writes them, and mean what the algebra holds."""

import re
from dataclasses import replace
from fractions import Fraction

import pytest
import sympy

from reformulate.algebra.expression import (
    BlockMatrix,
    diag,
    inner,
    matrix,
    mean,
    scalar,
    total,
    vector,
)
from reformulate.algebra.names import Dimension, Index
from reformulate.algebra.program import Membership, Program, variable
from reformulate.algebra.scalar_program import Entry, ScalarProgram
from reformulate.ambiguity.wasserstein import Wasserstein
from reformulate.derivation.alternatives import derive_alternative
from reformulate.derivation.derive import derive
from reformulate.derivation.step import Step
from reformulate.entries.program import Cone
from reformulate.errors import InputError
from reformulate.printing.boxes import fused
from reformulate.printing.expressions import Expressions
from reformulate.printing.latex import to_latex
from reformulate.printing.letters import columns, escaped
from reformulate.printing.notation import Notation
from reformulate.printing.text import to_text
from reformulate.relation import Relation
from reformulate.spec.file import loads
from tests.support.printed import SYMBOLIC, awkward, example, own_programs, wide

i, j = Index("i", Dimension.of("I"), "equal"), Index("j", Dimension.of("n"))
a, b, A = vector("a", "n"), vector("b", "n"), matrix("A", "n", "n")
s, t = scalar("s"), scalar("t")


def squeezed(text):
    return re.sub(r"\s|\\[,;]", "", text)


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        (s * inner(a - b, a - b), "s ||a - b||_2^2"),
        (-inner(a + b, a + b), "-||a + b||_2^2"),
        (inner(a, a) - inner(a, b) + inner(b, b), "||a||_2^2 - a' b + ||b||_2^2"),
        (inner(a, a) - 2 * inner(a, b) + 2 * inner(b, b), "||a||_2^2 - 2 a' b + 2 ||b||_2^2"),
        ((s - t) ** 2, "(s - t)^2"),
        ((A @ a - b) / 2, "1/2 (A a - b)"),
        (-(a + b).T / 2, "-1/2 (a + b)'"),
        (inner(a, b) ** 2, "(a' b)^2"),
        (inner(a, b) * a, "(a' b) a"),
        (A.T @ diag(a) @ A, "A' diag(a) A"),
        (A.row(j) @ a, "A_{j:}' a"),
        (A.T.row(j) @ a, "A_{:j}' a"),
        (A.T.column(j), "A_{j:}"),
        (A.T.row(j).column(Index("k", j.size)), "A_kj"),
        (mean(scalar("u", i), i) + s, "s + 1/I sum_{i in [I]} u_i"),
        (mean(-scalar("u", i) - scalar("v", i), i), "-1/I sum_{i in [I]} [u_i + v_i]"),
        (total(-2 * scalar("u", i), i), "-sum_{i in [I]} 2 u_i"),
    ],
)
def test_expressions_are_written_as_by_hand(expression, text):
    assert fused(Expressions(Notation())(expression)).plain == text


def test_the_general_programs_are_the_papers():
    primal, dual = (
        squeezed(to_latex(derive(program=p))) for p in ("copositive", "completely-positive")
    )
    for formula in (
        r"\frac{1}{I} \sum_{i \in [I]} \Biggl[s_i + \bar{\bm{q}}^{\top} \bm{\psi}_i"
        r"- \lambda \|\hat{\bm{\xi}}_i\|_2^2 + \sum_{j \in [N_2 + J]} \phi_{ij} \bar{q}_j^2\Biggr]",
        r"\tfrac{1}{2} (\bm{\mathcal{W}} \bm{\psi}_i - \bar{\bm{h}}(\bm{x}))^{\top} & s_i",
        r"\end{bmatrix} \succeq_{\mathcal{C}} \bm{0}",
        r"\bm{\mathcal{Q}} = \begin{bmatrix} \bm{Q} \\ \bm{S} \end{bmatrix}",
    ):
        assert squeezed(formula) in primal
    assert squeezed(r"\bm{\mathcal{W}}_{:j} = \bar{q}_j^2") in dual
    assert r"\succeq_{\mathcal{C}^*}" in dual


def read_back(text):
    """A formula of the ASCII text as SymPy reads it."""
    text = re.sub(r"([A-Za-z_]+)_\{([\w,]+)\}", lambda m: f"{m[1]}_{m[2].replace(',', '_')}", text)
    text = re.sub(r"(?<=[\w)]) (?=[\w(])", "*", text.replace("lambda", "price"))
    return sympy.sympify(text, rational=True)


def as_printed(entry):
    label = {"sample": "xi_hat", "lambda": "price"}.get(entry.label, entry.label)
    return sympy.Symbol(
        "_".join([label, *"i" * entry.per_sample, *(str(p + 1) for p in entry.position)])
    )


def test_the_listed_entries_are_the_matrix():
    derivation = wide()
    held = derivation.program.constraints[-1].matrix
    text = re.sub(r"\n {5,}(?=[-+] )", " ", to_text(derivation, encoding="ascii"))
    read = sympy.zeros(*held.shape)
    for r, c, formula in re.findall(r"\[M_i\]_\{(\d+),(\d+)\} += (\S+(?: \S+)*)", text):
        read[int(r) - 1, int(c) - 1] = read[int(c) - 1, int(r) - 1] = read_back(formula)
    expected = held.xreplace({entry: as_printed(entry) for entry in held.atoms(Entry)})
    assert (read - expected).expand().is_zero_matrix


def test_a_wide_block_is_named_and_then_given():
    text = to_text(derive(), width=80)
    assert text.count("[Mᵢ]₁,₂") == 3
    assert "[Mᵢ]₁,₂ = -½ T̄(x)ᵀ - Q̄ᵀ diag(φᵢ) W̄ᵀ" in text


def test_samples_are_not_copied():
    text = to_text(derive(example("restaurant"), level="entry"))
    assert "I = 765 samples" in text
    assert len(text.splitlines()) < 100


def test_steps_say_whether_their_hypotheses_hold():
    def said(name):
        return " ".join(to_text(derive(example(name)), steps=True).split())

    assert "complete. This hypothesis does not hold here. The value is now an upper" in said(
        "infinite-gap"
    )
    assert "positive. This hypothesis holds here. The value is now equal" in said("restaurant")


def test_the_dual_says_how_it_enters_the_first_stage():
    text = " ".join(to_text(derive(program="completely-positive"), encoding="ascii").split())
    assert "x is fixed in this program. The two-stage problem adds c' x" in text


def test_a_step_of_ones_own_is_printed():
    def semidefinite(program):
        return replace(program, constraints=(replace(program.constraints[0], cone=Cone.PSD),))

    derivation = derive().then(Step("PSD_1", "100% inside.", semidefinite, Relation.UPPER))
    latex = to_latex(derivation, steps=True)
    assert r"PSD\_1" in latex and r"100\% inside." in latex and r"\succeq \bm{0}" in latex
    assert "can only raise" in to_text(derivation.steps[-1])
    assert "Copositive program" not in to_text(derivation)


def test_own_programs_show_their_cones():
    text = to_text(own_programs()[0], encoding="ascii")
    assert "||A x - b||_2 <= t" in text and ">> 0" in text and "X - C >>_C 0" in text


def test_names_are_overridden_everywhere():
    latex = to_latex(
        derive(), steps=True, names={"lambda": r"\nu", "Q": "A", "xi": "u", "size_I": "N"}
    )
    assert not re.search(r"\\lambda|\\xi|\{Q\}|\[I\]", latex)
    assert r"\bm{\mathcal{A}}" in latex and r"\hat{\bm{u}}_i" in latex
    assert "nu Id" in to_text(derive(), names={"lambda": r"\nu"}, encoding="ascii")


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"lamda": "u"}, "did you mean 'lambda'"),
        ({"I": "N"}, "did you mean 'size_I'"),
        ({"psi": r"\phi"}, "would both be"),
        ({"lambda": "\nu"}, "control character"),
        ({"lambda": "{u"}, "balanced"),
        ({"lambda": "u%"}, "balanced"),
        ({"lambda": ""}, "empty"),
    ],
)
def test_bad_names_are_refused(names, message):
    with pytest.raises(InputError, match=message):
        to_latex(derive(), names=names)


def test_a_specs_lambda_is_not_the_multiplier():
    derivation = derive(loads(SYMBOLIC), level="entry")
    assert r"\texttt{lambda}" in to_latex(derivation)
    assert r"\texttt{lambda}\," not in to_latex(derivation, names={"parameter_lambda": r"\ell"})


@pytest.mark.parametrize(
    "unknown",
    [
        "a string",
        None,
        Program("minimize", s, (variable(s),), ("a constraint",)),
        Program("satisfy", s, (variable(s),)),
        Program("minimize", s, (), (Membership(BlockMatrix.of([[s]]), "exponential"),)),
        ScalarProgram("minimize", (), sympy.sin(sympy.Symbol("a")), ()),
    ],
)
def test_what_is_unknown_is_refused(unknown):
    for printer in (to_latex, to_text):
        with pytest.raises(InputError, match="no rule"):
            printer(unknown)


@pytest.mark.parametrize(
    "settings", [{"steps": "yes"}, {"standalone": 1}, {"width": 3}, {"names": []}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError):
        to_latex(derive(), **settings)


def test_text_stays_text():
    assert escaped("a_b & 50% é") == r"a\_b \& 50\% \'{e}"
    assert r"\input" not in to_latex(awkward())
    assert "\x1b" not in to_text(replace(awkward(), name="a\x1b[2J"))


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp1252"])
def test_text_fits_the_terminal_and_its_encoding(encoding):
    derivation = derive(awkward(), program="completely-positive", level="entry", delta=True)
    text = to_text(derivation, steps=True, encoding=encoding)
    assert text.encode(encoding).decode(encoding) == text
    assert max(map(columns, text.splitlines())) <= 100


def test_the_rows_of_a_matrix_line_up():
    lines = [line for line in to_text(derive()).splitlines() if "diag" in line or "⎣  " in line][:3]
    assert len({columns(re.split("[⎤⎥⎦]", line)[0]) for line in lines}) == 1


def test_the_moments_of_a_chebyshev_set_are_given():
    text = to_text(derive(example("chebyshev")), encoding="ascii")
    assert "mu_hat = 5" in text and "Sigma_hat = 4" in text


def test_a_ball_without_a_derivation_is_still_stated():
    problem = replace(example("balance"), ambiguity=Wasserstein(Fraction(1), 2, "inf"))
    assert "2-Wasserstein distance, in the maximum norm" in " ".join(to_text(problem).split())


def test_a_family_of_data_is_listed_member_by_member():
    text = to_text(derive_alternative(example("hinges"), "socp"), encoding="ascii")
    assert "L = 4" in text and re.search(r"p_\d = \(1, 0, 0, 1\)", text)
