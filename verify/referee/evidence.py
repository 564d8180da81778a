"""A counterexample's proofs, and the files that let others see it for themselves."""

from __future__ import annotations

import inspect
import json
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from reformulate.errors import InputError, Undecided
from reformulate.problem.standard import Problem
from reformulate.spec.family import spec_of, spec_text
from reformulate.spec.file import loads
from verify.checker.refutation import FORMAT, SIDES, VERSION, check_refutation, within
from verify.claims.folders import write_new
from verify.claims.relations import interval
from verify.referee.instance import is_in_paper_form
from verify.referee.judge import Ruling, text
from verify.referee.latex import latex_example
from verify.referee.loading import split
from verify.referee.report import Counterexample, RefereeReport
from verify.referee.truth import SETTLED_GAP, TRUTH_TIME, Truth, by_certificate

_TEST = '''\
"""A counterexample that the referee found. The test passes once the claim holds on it."""

from pathlib import Path

from reformulate import loads
from verify.referee import referee

HERE = Path(__file__).parent
SPEC = {spec}


def test_{stem}({fixtures}):
    report = referee({arguments})
    assert report.verdict == "held", str(report)
'''


def certified(ruling: Ruling, name: str, own_truth: bool) -> tuple[Counterexample | None, str]:
    """The counterexample, with whatever proofs the checker accepts; and a note, if any.

    A given truth may be of a setting that the problem only stands in for, so a certificate does
    not overrule it. One that contradicts the oracle leaves no counterexample.
    """
    problem, is_paper = renamed(ruling.problem, name), is_in_paper_form(ruling.problem)
    basis = "proved by the exact oracle" if is_paper else "proved in exact arithmetic"
    basis = "from the given function" if own_truth else basis
    shown, box = ruling.shown, ruling.box
    found = Counterexample(problem, ruling.truth, ruling.readings, basis, None, box, shown.evidence)
    proof, room = _proof(within(problem, box)), SETTLED_GAP * ruling.scale
    low, high = float(ruling.truth[0]) - room, float(ruling.truth[1]) + room
    is_same = proof is not None and low <= proof.lower and proof.upper <= high
    if own_truth and not is_same and not box and problem.written:
        stand_in = spec_of(problem).with_recorded_truth(ruling.truth)
        found = replace(found, problem=stand_in.problem())
    if proof is not None and (proof.upper < low or high < proof.lower):
        if own_truth:
            return found, (
                f"The verdict rests on the given function alone: the spec as it is written has "
                f"another value, {text(interval(proof))}. Unless it stands in for another setting, "
                f"check that function."
            )
        return None, (
            f"The oracle gives one instance the value {text(ruling.truth)}, but a checked "
            f"certificate gives {text(interval(proof))}. One is wrong, so nobody is accused."
        )
    if proof is None:
        return found, ""
    if is_same:
        both = f"{basis} and by a checked certificate"
        basis = both if own_truth or is_paper else "proved by a checked certificate"
        found = replace(found, basis=basis, certificate=None if box else proof.certificate)
    refutation = {
        "format": FORMAT,
        "version": VERSION,
        "side": SIDES[not ruling.is_too_low],
        "level": str(ruling.level),
        "decision": [[j, *map(str, ends)] for j, ends in box.items()] or None,
        "certificate": proof.certificate,
        "program": shown.program,
        "proof": shown.proof,
    }
    is_proved = shown.proof and check_refutation(problem, refutation).accepted
    return replace(found, refutation=refutation) if is_proved else found, ""


def renamed(problem: Problem, name: str) -> Problem:
    """As its file will give it, for which the proofs must be."""
    try:
        return loads(spec_of(problem).named(name).text())
    except InputError:  # It was made without the reader's checks.
        return replace(problem, name=name)


def _proof(problem: Problem) -> Truth | None:
    try:
        return by_certificate(problem, TRUTH_TIME)
    except (InputError, Undecided):
        return None


def write_files(
    report: RefereeReport, folder: Path, candidate: Any, truth: Any, tolerance: float
) -> dict[str, Path]:
    name = re.sub(r"\W", "_", report.name, flags=re.ASCII)
    files: dict[str, Path] = {}
    if found := report.counterexample:
        texts = {"spec": ("counterexample-{}.toml", found.spec)}
        if found.certificate is not None:
            texts["certificate"] = "certificate-{}.json", json.dumps(found.certificate) + "\n"
        if found.refutation is not None:
            texts["refutation"] = "refutation-{}.json", json.dumps(found.refutation) + "\n"
        texts["test"] = (
            "test_{}_counterexample.py",
            _test(report, folder, name, candidate, truth, tolerance),
        )
        texts["latex"] = "counterexample-{}.tex", latex_example(found, report)
        files |= write_new(folder, name, texts, "_")
    if report.failure:
        failure = "error-{}.toml", spec_text(report.failure.problem)
        files |= write_new(folder, name, {"failure": failure}, "_")
    return files


def _test(
    report: RefereeReport, folder: Path, stem: str, candidate: Any, truth: Any, tolerance: float
) -> str:
    """A candidate that no file holds at its top level is asked for as a fixture.

    The spec itself records a true value that is not its own.
    """
    assert report.counterexample is not None
    spec = report.counterexample.spec
    plain = "\\" not in spec and "'''" not in spec
    reference = _reference(candidate, folder)
    fixtures = ["candidate"] * (reference is None)
    arguments = [reference or "candidate", repr(report.claim), "family=loads(SPEC)"]
    arguments += [f"tolerance={tolerance!r}"]
    if truth is not None and report.counterexample.box and not report.proved:
        arguments.append(f"truth={_reference(truth, folder) or 'truth'}")
        fixtures += ["truth"] * (_reference(truth, folder) is None)
    return _TEST.format(
        spec=f"'''\\\n{spec}'''" if plain else repr(spec),
        stem=stem,
        fixtures=", ".join(fixtures),
        arguments="\n" + "".join(f"        {each},\n" for each in arguments) + "    ",
    )


def _reference(candidate: Callable[..., Any] | str, folder: Path) -> str | None:
    if isinstance(candidate, str):
        path, name = split(candidate)
    else:
        name = getattr(candidate, "__qualname__", "")
        if not inspect.isfunction(candidate) or candidate.__globals__.get(name) is not candidate:
            return None
        path = Path(candidate.__code__.co_filename).resolve()
        if path.suffix != ".py" or not path.is_file():
            return None
    relative = Path(os.path.relpath(path, folder.resolve())).as_posix()
    return f"str(HERE / {f'{relative}:{name}'!r})"
