"""Import paths, signatures and attributes: more may come, and none may go."""

import pkgutil
from functools import cache
from importlib import import_module

import pytest

import reformulate
import verify
from tests.release.pinned import STORED, parameters, stored

NAMES = stored("names.json")


@cache
def results():
    """Objects that users get and do not make, by the call that gives them."""
    problem = reformulate.load(STORED / "certificates" / "cuts.toml")
    solution, derivation = reformulate.solve(problem), reformulate.derive(problem)
    lifting = reformulate.lift_quadratic([[1]], [-1], A=[[1]], b=[1])
    model = reformulate.Model()
    calibration = reformulate.calibrate(
        reformulate.load(STORED / "specs" / "manual.toml"), radii=[0], folds=2, workers=1
    )
    return {
        "calibrate": calibration,
        "calibrate.scores": calibration.scores[0],
        "complete_recourse": reformulate.complete_recourse(problem),
        "copositive": reformulate.copositive([[1]]),
        "derive.steps": derivation.steps[0],
        "derive.verdicts": derivation.verdicts[0],
        "evaluate": reformulate.evaluate(problem, solution.decision, [[1]]),
        "lift_quadratic": lifting,
        "load.first_stage": problem.first_stage,
        "load.recourse": problem.recourse,
        "load.uncertainty": problem.uncertainty,
        "Model.first_stage": model.first_stage,
        "Model.recourse": model.recourse,
        "Model.uncertainty": model.uncertainty,
        "read_smps": reformulate.read_smps(STORED / "inputs" / "shop.cor"),
        "run_study": reformulate.run_study(lambda task, seed: 0, [{}], workers=1),
        "solve.certificate": solution.certificate,
        "solve.certified": solution.certified,
        "solve.worst_case": solution.worst_case[0],
        "solve_program": reformulate.solve_program(lifting.copositive),
        "verify.claims": verify.verify(claims=["upper-bound"], examples=1).claims[0],
    }


def members(owner):
    return {*dir(owner), *getattr(owner, "__dataclass_fields__", ())}


def split(words):
    """The names that may be given by position, and every name's default, or "" if it has none."""
    named = [word.partition("=") for word in words]
    end = min([words.index(star) for star in ("*", "**") if star in words], default=len(words))
    defaults = {name: default for name, _, default in named if not name.startswith("*")}
    return [name for name, _, _ in named[:end]], defaults


def broken_calls(old, new):
    (old_order, old_defaults), (new_order, new_defaults) = split(old), split(new)
    if new_order[: len(old_order)] != old_order:
        yield "the order of the arguments"
    for name, was in old_defaults.items():
        now = new_defaults.get(name)
        # A default that is not spelled out may stand for the old value.
        if now is None or (was and not now) or (was not in ("", "...") and now not in (was, "...")):
            yield name
    if "**" not in old:
        yield from (name for name in new_defaults.keys() - old_defaults if not new_defaults[name])
    elif "**" not in new and not new_defaults.keys() - old_defaults:
        yield "further keywords"


@pytest.mark.parametrize("package", NAMES["exported"])
def test_a_package_exports_its_names(package):
    module = import_module(package)
    for name in NAMES["exported"][package].split():
        assert name in module.__all__ and hasattr(module, name), name


def test_every_call_still_fits():
    broken = {
        path: list(broken_calls(old.split(), parameters(pkgutil.resolve_name(path))))
        for path, old in NAMES["signatures"].items()
    }
    assert {path: what for path, what in broken.items() if what} == {}


@pytest.mark.parametrize(
    "new", ["b a=1 * c=2", "a b * c=2", "a b=3 * c=2", "a b=1", "a b=1 * c=2 d", "a * b=1 c=2"]
)
def test_a_changed_signature_is_noticed(new):
    old = ["a", "b=1", "*", "c=2"]
    assert list(broken_calls(old, new.split()))
    assert not list(broken_calls(old, ["a", "b=...", "c=2", "*", "d=0"]))


def test_classes_keep_their_attributes():
    for path, names in NAMES["classes"].items():
        assert set(names.split()) - members(pkgutil.resolve_name(path)) == set(), path


def test_results_keep_their_attributes():
    for call, names in NAMES["results"].items():
        assert set(names.split()) - members(results()[call]) == set(), call


@pytest.mark.filterwarnings("ignore")
def test_the_default_norm_is_2_in_python_at_either_order():
    assert reformulate.Wasserstein(1).norm == reformulate.Wasserstein(1, order=1).norm == 2
