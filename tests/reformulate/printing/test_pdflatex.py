"""What is printed compiles, and stays inside the page."""

import itertools
import re

import pytest

from reformulate.ambiguity import wasserstein
from reformulate.ambiguity.chebyshev import near_moments
from reformulate.ambiguity.robust import ANY_DISTRIBUTION
from reformulate.derivation.alternatives import FORMS, derive_alternative
from reformulate.derivation.derive import derive
from reformulate.derivation.structure import Structure
from reformulate.examples.catalogue import titles
from reformulate.printing.latex import to_latex
from reformulate.printing.letters import columns
from reformulate.printing.text import to_text
from reformulate.problem.risk import MeanCVaR
from tests.support import printed
from tests.support.printed import awkward, example, faults, own_programs, pdflatex, wide
from tests.support.sets import SETS, SUPPORTS, problem_with

PROGRAMS = ("copositive", "completely-positive")


def one_document(fragments, width=46):
    """The fragments with only the packages that they ask for, on the narrowest page they allow."""
    (packages,) = {re.match(r"% Needs (\S+) and", fragment)[1] for fragment in fragments}
    preamble = rf"\documentclass{{article}}{packages}\textwidth={width}em\oddsidemargin=0pt"
    return "\n".join([preamble, r"\begin{document}", *fragments, r"\end{document}"])


def derivations(problem):
    """Both programs at both levels, and whether to print the steps. Delta goes with the steps."""
    delta = "delta" if Structure.of(problem).is_lifted else None
    for program, level in itertools.product(PROGRAMS, ("block", "entry")):
        yield derive(problem, program=program, level=level), False
    yield derive(problem, program="completely-positive", delta=delta), True
    yield derive(problem, level="entry", delta=delta and "1e-4"), False


def test_every_example_fits(tmp_path):
    problems = [example(name) for name in titles()]
    derived = [pair for problem in problems for pair in derivations(problem)]
    assert len(derived) == 6 * len(problems)
    fragments = [*map(to_latex, problems), *(to_latex(d, steps=steps) for d, steps in derived)]
    assert faults(pdflatex(one_document(fragments), tmp_path)) == []


def test_general_forms_and_own_programs_fit(tmp_path):
    structures = [
        None,
        Structure(risk="cvar", weighted=True),
        Structure(ANY_DISTRIBUTION),
        Structure(near_moments()),
    ]
    derived = [derive(s, program="completely-positive", delta=True) for s in structures]
    derived += [derive_alternative(None, form) for form in FORMS]
    for norm in (1, 2):
        ball = Structure(wasserstein.ball(1, norm), risk="cvar", uncertain_costs=False)
        derived.append(derive(ball, program="completely-positive"))
    fragments = [to_latex(derivation, steps=True) for derivation in derived]
    names = {"lambda": r"\nu_0", "Q": r"\tilde{A}", "xi": "u", "psi": "v^*", "size_I": "N"}
    fragments += [to_latex(derived[0], steps=True, names=names), *map(to_latex, own_programs())]
    assert faults(pdflatex(one_document(fragments), tmp_path)) == []


@pytest.mark.parametrize(
    ("name", "support"),
    [
        ("total variation and mean", "box"),
        *(
            pytest.param(name, support, marks=pytest.mark.slow)
            for name, support in zip(SETS, itertools.cycle(SUPPORTS))
        ),
    ],
)
def test_every_set_and_support_fits(tmp_path, name, support):
    problem = problem_with(SETS[name], support, uncertain_costs=True, risk=MeanCVaR(0.25, 0.5))
    fragments = [to_latex(problem), *(to_latex(d, steps=s) for d, s in derivations(problem))]
    assert faults(pdflatex(one_document(fragments), tmp_path)) == []


def test_awkward_names_and_symbols_fit(tmp_path):
    problem = awkward()
    fragments = [to_latex(problem), *(to_latex(d, steps=s) for d, s in derivations(problem))]
    assert faults(pdflatex(one_document(fragments), tmp_path)) == []


def test_a_wide_instance_fits(tmp_path):
    derived = [wide(level="block"), wide(), wide("completely-positive")]
    assert faults(pdflatex(one_document(list(map(to_latex, derived))), tmp_path)) == []
    for derivation, encoding in itertools.product(derived, ("utf-8", "ascii")):
        assert max(map(columns, to_text(derivation, encoding=encoding).splitlines())) <= 100


def test_a_narrow_page_is_respected(tmp_path):
    general = derive(program="completely-positive", delta=True)
    fragments = [to_latex(general, steps=True, width=30)]
    fragments += [to_latex(d, width=30) for d, _ in derivations(example("balance"))]
    assert faults(pdflatex(one_document(fragments, 30), tmp_path)) == []


def test_a_standalone_document_compiles_as_it_is(tmp_path):
    source = to_latex(derive(example("restaurant")), steps=True, standalone=True)
    assert faults(pdflatex(source, tmp_path)) == []


def test_an_overfull_box_would_be_noticed(tmp_path):
    assert faults(pdflatex(one_document([to_latex(derive())], 30), tmp_path))


def test_a_missing_pdflatex_fails_in_ci(tmp_path, monkeypatch):
    monkeypatch.setattr(printed.shutil, "which", lambda _: None)
    monkeypatch.setenv("CI", "true")
    with pytest.raises(pytest.fail.Exception):
        pdflatex("", tmp_path)
