"""Each page's `sh` and `python` blocks run in order in an empty folder, and its links resolve."""

import math
import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

import reformulate
import verify
from tests.support.cases import ROOT
from tests.support.manual import BLOCK, blocks, run_blocks
from tests.support.smps import extensive_value
from tests.support.specs import contents

PAGES = {path.stem: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
# The tutorial has the reader save and edit files; tests/verify/referee follows it.
GUIDED = {"tutorial"}
# The commands on these take long. Their Python blocks also run on their own.
SLOW = {"benchmarks", "calibration", "experiments", "paper", "verify"}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def is_one_problem_three_ways(run):
    written = reformulate.loads(blocks(PAGES["spec"], "toml")[0][1])
    modelled = replace(run.names["problem"], risk=reformulate.Expectation())
    gap = extensive_value(run.names["from_model"]) - extensive_value(written)
    return contents(modelled) == contents(written) and abs(gap) < 1e-9


def has_the_tabled_values(run):
    rows = re.findall(r"^\| `([\w-]+)` .* `(\w+)` \| ([\d.]+) \|$", text_of("alternatives"), re.M)
    return len(rows) == 4 and all(f"{form} {v} {relation}" in run.out for form, relation, v in rows)


OUTCOMES = {
    "alternatives": has_the_tabled_values,
    "ambiguity": lambda run: run.names["quick"].lower == -math.inf,
    "derivation": lambda run: "Lagrangian equal" in run.out,
    "exchange": lambda run: {"balance.cbf", "balance.dat-s"} <= run.files,
    "paper": lambda run: run.names["row"].name == "Example 3",
    "plots": lambda run: {"worst-case.pdf", "radius.pdf", "delta.png"} <= run.files,
    "printing": lambda run: blocks(PAGES["printing"], "text")[0][1] in run.out,
    "runner": lambda run: "my-study" in run.files,
    "spec": is_one_problem_three_ways,
}


def runs():
    for page in sorted(PAGES.keys() - GUIDED):
        whole, python = blocks(PAGES[page], "sh", "python"), blocks(PAGES[page], "python")
        if whole:
            yield pytest.param(page, whole, id=page, marks=[pytest.mark.slow] * (page in SLOW))
        if page in SLOW and python:
            yield pytest.param(page, python, id=f"{page}-python")


@pytest.mark.parametrize(("page", "examples"), list(runs()))
def test_a_page_works_as_written(page, examples, tmp_path_factory, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path_factory.mktemp("empty"))
    names = run_blocks(examples, tmp_path_factory.mktemp("script") / "block.py")
    if page in OUTCOMES:
        files = {path.name for path in Path().iterdir()}
        out = capsys.readouterr().out
        assert OUTCOMES[page](SimpleNamespace(names=names, files=files, out=out)), out


def anchors(path):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_resolve(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", text_of(page)))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        file, _, anchor = link.partition("#")
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("page", PAGES)
def test_examples_use_the_public_names(page):
    code = "".join(body for _, body in blocks(PAGES[page], "python"))
    imported = " ".join(re.findall(r"^from reformulate\.\S+ import (.*)", code, re.M))
    assert not set(re.findall(r"\w+", imported)) & set(reformulate.__all__)


@pytest.mark.parametrize("package", [reformulate, verify, import_module("verify.referee")])
def test_every_public_name_loads(package):
    assert dir(package) == sorted(package.__all__)
    assert all(hasattr(package, name) for name in package.__all__)


def test_every_claim_and_family_is_described():
    for page, names in (
        ("verify", verify.CLAIMS),
        ("oracle", [*verify.FAMILIES, *verify.SET_FAMILIES]),
    ):
        assert [name for name in names if f"`{name}`" not in text_of(page)] == []
