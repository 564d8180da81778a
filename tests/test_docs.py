"""Each page's `sh` and `python` blocks run in order in an empty folder, and its links resolve."""

import re
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

import reformulate
import verify
from paper_checks.statements.catalogue import CATALOGUE
from tests.support.cases import ROOT
from tests.support.manual import BLOCK, blocks, run_blocks
from verify.strategies.hypotheses import WORDS

DOCS = ROOT / "docs"
PAGES = {"README": ROOT / "README.md", "gallery": ROOT / "examples" / "gallery" / "README.md"}
PAGES |= {p.relative_to(DOCS).with_suffix("").as_posix(): p for p in sorted(DOCS.rglob("*.md"))}
# These have the reader save and edit files, and test_guide.py follows them.
GUIDED = {page for page in PAGES if page.startswith(("README", "guide/"))}
# The commands on these take long. Their Python blocks also run on their own.
SLOW = {"results/experiments", "reference/studies", "reference/paper", "reference/theorems"}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def has_the_tabled_values(run):
    rows = re.findall(
        r"^\| `([\w-]+)` .* `(\w+)` \| ([\d.]+) \|$", text_of("reference/programs"), re.M
    )
    return len(rows) == 4 and all(f"{form} {v} {relation}" in run.out for form, relation, v in rows)


OUTCOMES = {
    "reference/programs": has_the_tabled_values,
    "reference/printing": lambda run: all(
        text in run.out for _, text in blocks(PAGES["reference/printing"], "text")[:1]
    ),
    "reference/studies": lambda run: "my-study" in run.files,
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
    for page, names in (("reference/theorems", verify.CLAIMS), ("reference/referee", WORDS)):
        assert [name for name in names if f"`{name}`" not in text_of(page)] == []


def test_the_map_has_every_statement_and_names_files_that_exist():
    text = text_of("internals/map")
    assert [name for name in CATALOGUE if name not in text] == []
    homes = ROOT / "reformulate", ROOT / "paper_checks" / "statements"
    for file in re.findall(r"`([\w/]+\.py)`", text):
        assert any((home / file).is_file() for home in homes), file
