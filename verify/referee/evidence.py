"""A counterexample's certificate, and the files that let others see it for themselves."""

from __future__ import annotations

import inspect
import itertools
import json
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from reformulate.errors import InputError, Undecided
from reformulate.spec.file import loads
from reformulate.spec.writer import dumps
from verify.claims.folders import write_new
from verify.referee.judge import Bounds, Judge, Ruling, text
from verify.referee.latex import latex_example
from verify.referee.loading import split
from verify.referee.report import Counterexample, RefereeReport

PROOF_TIME = 60.0
# A certificate proves a value if both its bounds are this near: twice the gap at which they close.
SAME_VALUE = 2e-6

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


def certified(ruling: Ruling, judge: Judge, own_truth: bool) -> tuple[Counterexample | None, str]:
    """The counterexample, with a certificate if one proves its true value; and a note, if any.

    A given truth may be of a setting that the problem only stands in for, so a certificate does
    not overrule it. One that contradicts the oracle leaves no counterexample.
    """
    basis = "from the given function" if own_truth else "proved by the exact oracle"
    found = Counterexample(ruling.problem, ruling.truth, ruling.readings, basis)
    if (proof := _proof(found.spec)) is None:
        return found, ""
    certificate, bounds = proof
    room = SAME_VALUE * ruling.scale
    low, high = float(ruling.truth[0]) - room, float(ruling.truth[1]) + room
    if bounds[1] < low or high < bounds[0]:
        if own_truth:
            return found, (
                f"The verdict rests on the given function alone: the spec as it is written has "
                f"another value, {text(bounds)}. Unless it stands in for another setting, check "
                f"that function."
            )
        return None, (
            f"The oracle gives one instance the value {text(ruling.truth)}, but a checked "
            f"certificate gives {text(bounds)}. One of the two is wrong, so nobody is accused."
        )
    readings = itertools.cycle(ruling.readings)
    again = replace(judge, measure=lambda *_: next(readings), truth=lambda _: bounds)
    if bounds[0] < low or high < bounds[1] or again.rule(ruling.problem).outcome != "refuted":
        return found, ""
    return replace(
        found, basis=f"{basis} and by a checked certificate", certificate=certificate
    ), ""


def _proof(spec: str) -> tuple[dict[str, Any], Bounds] | None:
    """A certificate that the checker accepts for the spec as written, and the bounds it proves."""
    from reformulate.solving.solve import solve
    from verify.checker import check

    try:
        problem = loads(spec)
        certificate = solve(problem, method="exact", time_limit=PROOF_TIME).certificate.to_json()
        checked = check(problem, certificate)
    except (InputError, Undecided):
        return None
    return (certificate, (checked.lower, checked.upper)) if checked.accepted else None


def write_files(
    report: RefereeReport, folder: Path, candidate: Any, truth: Any, tolerance: float
) -> dict[str, Path]:
    name = re.sub(r"\W", "_", report.name, flags=re.ASCII)
    files: dict[str, Path] = {}
    if found := report.counterexample:
        texts = {"spec": ("counterexample-{}.toml", found.spec)}
        if found.certificate is not None:
            texts["certificate"] = "certificate-{}.json", json.dumps(found.certificate) + "\n"
        texts["test"] = (
            "test_{}_counterexample.py",
            _test(report, folder, name, candidate, truth, tolerance),
        )
        texts["latex"] = "counterexample-{}.tex", latex_example(found, report)
        files |= write_new(folder, name, texts, "_")
    if report.failure:
        failure = "error-{}.toml", dumps(report.failure.problem)
        files |= write_new(folder, name, {"failure": failure}, "_")
    return files


def _test(
    report: RefereeReport, folder: Path, stem: str, candidate: Any, truth: Any, tolerance: float
) -> str:
    """A function that no file holds at its top level is asked for as a fixture."""
    assert report.counterexample is not None
    spec = report.counterexample.spec
    plain = "\\" not in spec and "'''" not in spec
    reference = _reference(candidate, folder)
    fixtures = ["candidate"] * (reference is None) + ["truth"] * (truth is not None)
    arguments = [reference or "candidate", repr(report.claim), "family=loads(SPEC)"]
    arguments += [f"tolerance={tolerance!r}"] + ["truth=truth"] * (truth is not None)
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
