"""Each public name says what it takes and gives, with an example that runs."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

PACKAGES = ("reformulate", "verify", "verify.checker", "verify.referee", "paper_checks")
NAMES = {
    name: getattr(package, name)
    for package in map(import_module, PACKAGES)
    for name in package.__all__
    if callable(getattr(package, name))
}


@pytest.mark.parametrize("name", [n for n, each in NAMES.items() if not inspect.isclass(each)])
def test_a_function_names_its_arguments_and_its_result(name):
    _, arguments, result = re.split(r"\nArgs:|\nReturns:", inspect.getdoc(NAMES[name]))
    named = set(re.findall(r"\w+(?=[:`])", arguments))
    assert inspect.signature(NAMES[name]).parameters.keys() <= named and result.strip()


@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(name):
    text, own = inspect.getdoc(NAMES[name]), vars(inspect.getmodule(inspect.unwrap(NAMES[name])))
    example = doctest.DocTestParser().get_doctest(text, dict(own), name, None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
