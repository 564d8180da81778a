"""A model and its derivation, printed in the names of its spec."""

import json
import re

import pytest

from reformulate import InputError, derive, derive_family, derive_model, to_json, to_latex, to_text
from reformulate.cli.main import main
from reformulate.derivation.alternatives import FORMS
from reformulate.derivation.structure import Structure
from reformulate.printing.letters import columns
from reformulate.printing.mathjax import to_mathjax
from reformulate.spec.family import Spec
from tests.support.indexed import GALLERY, OTHERS, drawn, family, written
from tests.support.printed import AWKWARD_TITLE, SYMBOLIC, example, faults, pdflatex

DUAL = {"program": "completely-positive"}


def said(printed, **options):
    return " ".join(to_text(printed, encoding="ascii", width=400, **options).split())


def document(fragments, width):
    preamble = rf"\documentclass{{article}}\usepackage{{amsmath,amssymb,bm}}\textwidth={width}em"
    return "\n".join([preamble, r"\begin{document}", *fragments, r"\end{document}"])


def derivations(name, forms):
    """The dual's steps hold those of the primal."""
    yield derive_model(family(name), **DUAL)
    for form in forms:
        try:
            yield derive_model(family(name), form=form)
        except InputError:
            continue


@pytest.mark.parametrize(
    ("names", "forms", "width"),
    [
        (GALLERY, (), 46),
        *(
            pytest.param(GALLERY | OTHERS, FORMS, width, marks=pytest.mark.slow)
            for width in (46, 23)
        ),
    ],
)
def test_every_step_fits(names, forms, width, tmp_path):
    derived = [each for name in names for each in derivations(name, forms)]
    fragments = [
        to_latex(each, steps=True, numbered=f"eq{n}", two_column=width == 23)
        for n, each in enumerate(derived)
    ]
    found = faults(pdflatex(document(fragments, width), tmp_path))
    assert [fault for fault in found if "Label(s) may have changed" not in fault] == []


def test_lot_sizing_has_the_dual_that_people_write():
    text = said(derive_model(family("lot-sizing")), steps=True)
    flow = "stock_j + short_j + sum_{k in [n]} ship_kj - sum_{k in [n]} ship_jk >= demand_j"
    assert f"{flow} for all j in [n]" in text
    assert "maximize sum_{j in [n]} pi_j (demand_j - stock_j) subject to pi in R_+^n" in text
    assert "pi_k - pi_j <= t_jk for all j,k in [n] pi_j <= penalty for all j in [n]" in text
    assert "delta" not in text and "spec" not in text


def test_lot_sizings_program_fits_half_a_page(tmp_path):
    fragment = to_latex(derive_model(family("lot-sizing")), prose=False)
    program = fragment[fragment.rindex(r"\begin{alignat*}") :]
    assert r"\phi" in program
    box = rf"\setbox0\vbox{{{program}}}\typeout{{HEIGHT \the\ht0}}"
    height = re.search(r"HEIGHT ([\d.]+)pt", pdflatex(document([box, "."], 46), tmp_path))
    assert 100 < float(height[1]) < 247 / 25.4 * 72.27 / 2  # A4, less the margins.


def test_a_relation_is_claimed_only_with_its_proviso():
    assert derive_model(family("lot-sizing")).relation == "equal"
    unknown = derive_model(Spec.parse(written().replace('"eps > 0", ', "")))
    assert unknown.relation == "upper"
    assert "provided that the radius is positive; in any case it is an upper bound" in said(unknown)
    assert "may differ because the support is dropped" in said(derive_model(family("newsvendor")))
    assert "an upper bound if the recourse dual is feasible" in said(derive_model(family("xie")))
    gap = derive_model(example("infinite-gap"))
    assert gap.relation == "upper" and "the recourse is complete, which is not so" in said(gap)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*GALLERY, "profit", "equalities", "order inf, norm 1"])
@pytest.mark.parametrize("options", [{}, DUAL])
def test_no_family_claims_more_than_its_instance(name, options):
    claimed = derive_model(family(name), **options).relation
    if claimed == "equal":
        assert derive(drawn(name, 1), **options).relation == "equal"
    else:
        assert re.search("provided that|may differ", said(derive_model(family(name), **options)))


@pytest.mark.parametrize(
    ("bound", "confines"),
    [
        ("E(outer(d, d)) == diag(b)", True),
        ("E(outer(d, d)) << diag(b)", True),
        ("E(outer(d, d)) >> diag(b)", False),
        ("norm(E(d**2)) <= E(sum(d**2))", False),
        ("E(d[0]**2) <= 1", False),
    ],
)
def test_an_unbounded_support_needs_a_bound_on_every_second_moment(bound, confines):
    spec = written(ambiguity=f'kind = "moments"\nsubject_to = ["{bound}"]', support='"d >= 0"')
    assert ("the support is bounded" not in said(derive_model(Spec.parse(spec)))) == confines


def test_our_letters_give_way_to_the_authors():
    spec = Spec.parse(re.sub(r"\bb\b", "lambda", re.sub(r"\btop\b", "j", written())))
    text = said(derive_model(spec))
    assert "eps^2 kappa" in text and "sum_{k in [n]} x_k" in text and "j in [" not in text
    renamed = to_latex(derive_model(spec), names={"x": r"\kappa", "d": "s"})
    assert r"\kappa_k" in renamed and r"\mathit{eps}^2\,\nu" in renamed and "r_i" in renamed


def test_notation_and_names_give_any_name_a_letter():
    spec = Spec.parse(written() + "[notation]\ntop = '\\bar{u}'\nn = 'K'\nlambda = '\\gamma'")
    latex = to_latex(derive_model(spec), names={"eps": r"\varepsilon", "index_j": r"\ell"})
    assert r"\varepsilon^2 \gamma" in latex and r"\leq \bar{u}" in latex
    assert r"\ell \in [K]" in latex and "top}" not in latex.replace(r"\top}", "")


@pytest.mark.parametrize(
    ("notation", "cause"),
    [
        ("top = 'b'", "b and top would both be b"),
        ("topp = 'u'", "no such symbol"),
        ("top = '}{'", "balanced braces"),
        ("top = '$x$'", "balanced braces"),
    ],
)
def test_a_bad_name_is_refused(notation, cause):
    with pytest.raises(InputError, match=cause):
        to_latex(derive_model(Spec.parse(f"{written()}[notation]\n{notation}")))


def test_text_from_a_spec_stays_text(tmp_path):
    spec = Spec.parse(SYMBOLIC.replace("slack", "需求_x")).named(AWKWARD_TITLE)
    latex = to_latex(derive_model(spec, **DUAL), steps=True, standalone=True)
    assert r"\input" not in latex and faults(pdflatex(latex, tmp_path)) == []
    assert r"\mathit{order\_size}" in latex


def test_displays_can_be_numbered_and_stand_alone():
    latex = to_latex(derive_model(family("scarf")), steps=True, numbered="sc", prose=False)
    labels = re.findall(r"\\label\{(.*?)\}", latex)
    assert {"sc:model", "sc:recourse-dual", "sc:matrix"} <= set(labels)
    assert len(labels) == len(set(labels)) == len(re.findall(r"\\begin\{(?:equ|alig)", latex))
    assert (
        re.sub(r"\\begin\{(equation|alignat)\}.*?\\end\{\1\}|%.*?\n", "", latex, flags=re.S).split()
        == []
    )
    with pytest.raises(InputError, match="label"):
        to_latex(family("scarf"), numbered="a}b")


def test_the_terminal_and_notebooks_show_the_same():
    derivation = derive_model(family("lot-sizing"), **DUAL)
    assert max(map(columns, to_text(derivation, steps=True, width=70).splitlines())) <= 70
    assert to_text(derivation, steps=True, encoding="ascii").isascii()
    shown = to_mathjax(derivation)
    assert r"\boldsymbol{\mathit{demand}}" in shown and r"\bm{" not in shown


@pytest.mark.parametrize(
    ("parts", "place", "cause"),
    [
        ({"recourse": 'minimize = "sum(x * x)"'}, "[recourse] minimize", "not linear"),
        ({"recourse": 'minimize = "-max(d - x)"'}, "[recourse] minimize", "not convex"),
        ({"recourse": 'minimize = "sum(-b * pos(d))"'}, "[recourse] minimize", "not convex"),
        ({"recourse": 'minimize = "sum(d[::2])"'}, "column 18", "no length that is linear"),
        ({"recourse": 'minimize = "d[n]"'}, "column 14", "outside its array"),
        ({"recourse": 'minimize = "d[1:] @ b"'}, "column 19", "[n - 1] and [n] do not fit"),
        ({"support": '"d <= x"'}, "[uncertainty] support", "cannot depend on x"),
        ({"support": '"d**2 >= 1"'}, "[uncertainty] support", "cannot take"),
        ({"uncertain": '"d[n * n]"'}, "[uncertainty] variables", "not a sum"),
        ({"ambiguity": 'kind = "moments"\nsubject_to = ["E(abs(d)) >= 1"]'}, "line 18", "convex"),
        ({"ambiguity": 'kind = "moments"\nsubject_to = ["E(d**3) <= 1"]'}, "line 18", "degree"),
        ({"risk": 'kind = "cvar"\nlevel = 2'}, "[risk] level", "it is 2"),
    ],
)
def test_what_has_no_derivation_is_refused_at_its_place(parts, place, cause):
    with pytest.raises(InputError) as caught:
        derive_model(Spec.parse(written(**parts)))
    assert place in caught.value.place and cause in caught.value.cause and caught.value.remedy


def test_what_the_derivation_rests_on_is_printed():
    spec = Spec.parse(written('minimize = "sum((b - 3) * pos(d - x)) + d[2]"'))
    text = said(derive_model(spec))
    assert "n >= 3" in text and "b_j - 3 >= 0" in text
    assert "eps <= 1" in said(
        Spec.parse(written(risk='kind = "cvar"\nlevel = "eps"').replace('"eps <= 1", ', ""))
    )
    assert "Sigma in Sym^n" in said(family("delage_ye"))


@pytest.mark.parametrize("name", ["lot-sizing", "xie", "gelbrich", "scarf", "equalities", "profit"])
def test_a_familys_blocks_are_those_of_its_instances(name):
    derivation = derive_family(family(name))
    if hasattr(derivation, "structure"):
        ours, theirs = derivation.structure, Structure.of(drawn(name, 0))
        fields = ["risk", "first_stage", "uncertain_costs", "recourse_inequalities"]
        assert [getattr(ours, each) for each in fields] == [
            getattr(theirs, each) for each in fields
        ]
        assert ours.statement.name == theirs.statement.name or theirs.statement.is_sample_average
    assert to_text(derivation).startswith(family(name).name) and "subject to" in to_text(derivation)


def test_the_command(capsys):
    path = str(GALLERY["lot-sizing"])
    assert main(["derive", path]) == 0
    assert "∀p ∈ [Np]" in capsys.readouterr().out
    assert main(["derive", path, "--notation", "model", "--set", "n=4", "--label", "x"]) == 0
    assert r"\sum_{j \in [4]}" in (latex := capsys.readouterr().out) and "x:program" in latex
    assert main(["derive", path, "--notation", "model", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == to_json(derive_model(family("lot-sizing"))) and printed["relation"] == "equal"
    assert main(["derive", path, "--notation", "model", "--level", "entry"]) == 2
    assert main(["derive", "--notation", "model"]) == 2


def test_a_fragment_without_prose_still_says_that_it_is_a_bound():
    fragment = to_latex(derive_model(family("newsvendor")), prose=False)
    assert fragment.splitlines()[1] == "% Relation to the model: upper."
