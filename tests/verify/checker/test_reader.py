import ast
import json
import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import verify.checker
from reformulate.ambiguity.chebyshev import Chebyshev
from reformulate.errors import InputError
from tests.support.certificates import certificate as envelope
from tests.support.certificates import hinge, hinge_certificate, places
from verify.checker import check, reader

PROBLEM = hinge()
TEXT = json.dumps(hinge_certificate())
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("0123456789-/.e inf"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def check_bytes(tmp_path_factory):
    path = tmp_path_factory.mktemp("reader") / "certificate.json"

    def check_bytes(content):
        path.write_bytes(content)
        return check(PROBLEM, path)

    return check_bytes


def is_harmless(attempt):
    """Our own error, a rejection, or bounds around the true value of 1."""
    try:
        report = attempt()
    except InputError as error:
        return len(str(error)) < 500
    return report.lower <= 1 <= report.upper


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "only versions 1 and 2"),
        ('"version": 1', '"version": true', "only versions 1 and 2"),
        ('"version": 1', '"version": 1.0', "bare number"),
        ('"version": 1', '"version": NaN', "bare number"),
        ('"version": 1', '"version": ' + "9" * 10**6, "bare number"),
        ('"version": 1', '"version": 1, "version": 1', "same key twice"),
        ('"version": 1', '"version": 1, "trust": "me"', "no keys but"),
        ('"version": 1', '"version": ' + "[" * 10**6, "nested"),
        ('"version": 1', '"version": ' + "[]" * 10**7, "more than 8,000,000 lists"),
        ("reformulate-certificate", "other", "format"),
        ('"kind": "levels"', '"kind": "faith"', "expected 'levels'"),
        ('"sample": 0', '"sample": -1', "index"),
        ('"sample": 0', '"sample": false', "index"),
        ('"weight": "1"', '"weight": 1', "as a string"),
        ('"weight": "1"', '"weight": true', "as a string"),
        ('"weight": "1"', '"weight": "inf"', "as a string"),
        ('"weight": "1"', '"weight": "1e999999999"', "as a string"),
        ('"weight": "1"', '"weight": "1/0"', "as a string"),
        ('"weight": "1"', '"weight": "1/-1"', "as a string"),
        ('"weight": "1"', '"weight": "1\\n"', "as a string"),
        ('"weight": "1"', '"weight": "\\u0661"', "as a string"),
        ('"weight": "1"', '"weight": "' + "1" * 10**6 + '"', "at most 20,000"),
    ],
    ids=lambda text: text[:30],
)
def test_a_malformed_file_is_refused(check_bytes, old, new, message):
    assert old in TEXT
    with pytest.raises(InputError, match=message):
        check_bytes(TEXT.replace(old, new).encode())


def test_every_cut_off_file_is_refused(check_bytes):
    assert check_bytes(TEXT.encode()).accepted
    for length in range(len(TEXT)):
        with pytest.raises(InputError, match="cut off"):
            check_bytes(TEXT[:length].encode())


def test_a_file_that_is_missing_or_too_large_is_refused(tmp_path):
    for path in (tmp_path / "none.json", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            check(PROBLEM, path)
    with (tmp_path / "large.json").open("wb") as stream:
        stream.truncate(reader.MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than 256 MiB"):
        check(PROBLEM, tmp_path / "large.json")


def test_short_numbers_may_not_add_up_to_an_endless_one():
    rng = random.Random(0)
    fractions = [f"1/{rng.getrandbits(14_000)}" for _ in range(200)]
    certificate = hinge_certificate()
    (node,) = certificate["lower"]["tree"]
    node["atoms"] = [{**node["atoms"][0], "weight": weight} for weight in fractions]
    with pytest.raises(InputError, match="add up"):
        check(PROBLEM, certificate)
    certificate = hinge_certificate()
    products = [[k // 5, k % 5, fractions[k]] for k in range(25)]
    certificate["upper"]["feasibility"] = [{"zero": [], "rule": "leaf", "products": products}]
    with pytest.raises(InputError, match="common denominator"):
        check(PROBLEM, certificate)


def test_one_long_number_may_not_slow_every_face():
    ones, size = np.ones((12, 12), dtype=int), np.eye(12, dtype=int)
    problem = hinge(
        W=np.vstack([size, size]), q=[1] * 12, T=np.vstack([ones, 0 * ones]), h=None, S=None,
        t=None, samples=[[1] * 12],
    )  # fmt: skip
    no_rays = {"zero": [], "rule": "vanishing", "weights": [[12 + m, "1"] for m in range(24)]}
    certificate = envelope(problem, 1)
    certificate["upper"] = {
        **hinge_certificate()["upper"],
        "price": "1/" + "7" * 19_000,
        "feasibility": [no_rays],
        "pieces": [{"shared": [], "samples": []}],
    }
    with pytest.raises(InputError, match="too long to check"):
        check(problem, certificate)


def test_long_numbers_are_fine_where_they_cost_little():
    certificate = hinge_certificate()
    certificate["upper"] |= {"levels": ["1" + "0" * 4000 + "/" + "9" * 4000], "value": "2"}
    assert check(PROBLEM, certificate).accepted


def test_the_moments_of_a_long_atom_are_not_tested():
    problem = hinge(
        T=[[1] * 30, [0] * 30], S=None, t=None, radius=None, ambiguity=Chebyshev(1, 1),
        samples=np.vstack([np.eye(30, dtype=int), [0] * 30]),
    )  # fmt: skip
    certificate = envelope(problem, 1)
    atom = {"weight": "1/" + "7" * 19_000, "sample": 0, "piece": 0, "p": ["1", "0"]}
    leaf = {"node": "minorant", "atoms": [{**atom, "xi": ["1"] * 30}]}
    leaf |= {key: [] for key in ("cuts", "rows", "branches", "directions")}
    certificate["lower"] = {"kind": "limit-minorants", "value": "0", "base": None, "tree": [leaf]}
    with pytest.raises(InputError, match="too long to check"):
        check(problem, certificate)


@given(st.data(), JSON)
@settings(max_examples=max(300, settings().max_examples))
def test_any_value_in_any_place_is_harmless(data, value):
    certificate = json.loads(TEXT)
    everywhere = list(places(certificate))
    container, key = everywhere[data.draw(st.integers(0, len(everywhere) - 1))]
    container[key] = value
    assert is_harmless(lambda: check(PROBLEM, certificate))


@given(start=st.integers(0, len(TEXT)), length=st.integers(0, 20), noise=st.binary(max_size=6))
@settings(max_examples=max(200, settings().max_examples))
def test_any_damage_to_the_bytes_is_harmless(check_bytes, start, length, noise):
    content = TEXT.encode()
    assert is_harmless(lambda: check_bytes(content[:start] + noise + content[start + length :]))


def test_the_checker_imports_nothing_that_it_judges():
    sets = [
        "chebyshev",
        "empirical",
        "gelbrich",
        "moments",
        "robust",
        "total_variation",
        "wasserstein",
    ]
    ours = ["errors", "problem.risk", "problem.standard", *(f"ambiguity.{name}" for name in sets)]
    allowed = {f"reformulate.{name}" for name in ours}
    standard = {"__future__", "collections.abc", "dataclasses", "fractions", "functools", "json"}
    allowed |= standard | {"itertools", "math", "numbers", "os", "pathlib", "re", "typing", "flint"}
    for path in Path(verify.checker.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        names = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
        names |= {a.name for node in nodes if isinstance(node, ast.Import) for a in node.names}
        assert {name for name in names if not name.startswith("verify.checker")} <= allowed
        assert not any(isinstance(getattr(node, "value", None), float) for node in nodes)
