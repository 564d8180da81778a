"""`python -m benchmarks.applications FOLDER` solves each spec there, beside any rivals in it.

A rival is a script in the folder that takes a spec: `baseline.py`, which also takes the seconds and
prints `gap G`, and `rsome_rule.py`, which prints `upper U`. All seconds are those of whole
processes, and memory is the peak of the sum over all of ours.
"""

import argparse
import json
import math
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import tomllib
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import psutil

import reformulate
from benchmarks.measure import Run, header, row, run
from reformulate.accuracy import OPTIMAL_GAP
from reformulate.rational.arrays import exact
from reformulate.spec.writer import dumps

NUMBER = r"(-?[0-9.]+(?:e[-+]?[0-9]+)?)"
MEMORY_POLLING = 0.1
# A new sample lies at most this share of the way from one of the spec's to another.
MIXING = 0.3
# Sets that are not separable, each with the radius of the spec's own ball.
OTHER_SETS = {
    "Chebyshev": 'kind = "chebyshev"\ngamma1 = 0.1\ngamma2 = 0.2',
    "Gelbrich": 'kind = "gelbrich"\nradius = {radius}',
    "order 1": 'kind = "wasserstein"\nradius = {radius}\norder = 1\nnorm = 2',
    "order inf": 'kind = "wasserstein"\nradius = {radius}\norder = "inf"\nnorm = 2',
}


@dataclass(frozen=True)
class Solved:
    """`gaps` has the seconds at which each certified gap was reached."""

    run: Run
    gigabytes: float
    gaps: list[tuple[float, float]]

    def reaches(self, gap: float) -> float:
        """`solve` stops at `OPTIMAL_GAP`, so any smaller gap counts as that one."""
        return min((at for at, own in self.gaps if own <= max(gap, OPTIMAL_GAP)), default=math.inf)

    @property
    def gap(self) -> float:
        lower, upper = (float(self.run.result.get(side, "nan")) for side in ("lower", "upper"))
        return (upper - lower) / max(1, abs(lower))

    @property
    def cell(self) -> str:
        return f"{self.gap:.0e}, {self.run.seconds:.1f} s"


def solved(spec: Path, options: argparse.Namespace, *flags: str, workers: int = 0) -> Solved:
    peak, ended, trace = 0, threading.Event(), options.scratch / "trace"

    def watch() -> None:
        nonlocal peak
        while not ended.wait(MEMORY_POLLING):
            with suppress(psutil.Error):
                ours = psutil.Process().children(recursive=True)
                peak = max(peak, sum(each.memory_info().rss for each in ours))

    flags += ("--time-limit", str(options.seconds), "--method", options.method, "--json")
    flags += ("--workers", str(workers or options.workers))
    trace.write_text("")
    threading.Thread(target=watch, daemon=True).start()
    began = time.time()
    found = run(sys.executable, "-m", "benchmarks.traced", str(trace), "solve", str(spec), *flags)
    ended.set()
    gaps = [(at - began, gap) for at, gap in map(json.loads, trace.read_text().splitlines())]
    return Solved(found, max(peak / 1e9, found.gigabytes), gaps)


def rival(script: Path, word: str, *arguments: object, limit: float) -> tuple[float | None, float]:
    """The number after the word, if it printed one in time, and its seconds."""
    began = time.perf_counter()
    try:
        command = [sys.executable, str(script), *map(str, arguments)]
        said = subprocess.run(command, capture_output=True, text=True, timeout=limit).stdout
    except subprocess.TimeoutExpired:
        said = ""
    found = re.search(f"{word} {NUMBER}", said)
    return float(found[1]) if found else None, time.perf_counter() - began


def beside_rivals(specs: list[Path], options: argparse.Namespace) -> None:
    titles = ["Model", "Gap", "Seconds", "GB", "Seconds to check", "Programs' values"]
    titles += ["Baseline's gap", "Seconds to reach it"] * (options.rivals is not None)
    header(*titles, *["RSOME above ours"] * bool(options.rivals))
    proof, ratios = options.scratch / "proof.json", []
    for spec in specs:
        proof.unlink(missing_ok=True)
        ours = solved(spec, options, "--certificate", str(proof))
        result = ours.run.result
        checked = run(sys.executable, "-m", "reformulate", "check", str(spec), str(proof), "--json")
        is_proved = checked.result.get("accepted") and all(result["certified"].values())
        cells = [spec.stem, f"{ours.gap:.0e}", ours.run.seconds, ours.gigabytes]
        cells += [checked.seconds if is_proved else "not proved"]
        cells += [sum(side["value"] is not None for side in result.get("programs", {}).values())]
        if options.rivals is not None:
            script, limit = spec.with_name("baseline.py"), options.seconds + 10
            gap, seconds = rival(script, "gap", spec, options.seconds, limit=limit)
            cells += ["", ""] if gap is None else [f"{gap:.0e}, {seconds:.1f} s", ours.reaches(gap)]
            ratios += [] if gap is None else [ours.reaches(gap) / seconds]
        if options.rivals:
            script, upper = spec.with_name("rsome_rule.py"), float(result.get("upper", "nan"))
            rule, seconds = rival(script, "upper", spec, limit=options.rivals)
            cells += ["" if rule is None else f"{(rule - upper) / abs(upper):.0e}, {seconds:.1f} s"]
        row(*cells)
    if ratios:
        print(
            f"\nOur seconds to its gap over the baseline's: median {statistics.median(ratios):.2f}"
        )


def under_other_sets(spec: Path, scratch: Path) -> list[Path]:
    head, _, own = spec.read_text().partition("[ambiguity]")
    if (radius := tomllib.loads(own).get("radius")) is None:
        return []
    paths = [scratch / f"{spec.stem}, {name}.toml" for name in OTHER_SETS]
    for path, table in zip(paths, OTHER_SETS.values(), strict=True):
        path.write_text(f"{head}[ambiguity]\n{table.format(radius=radius)}\n")
    return paths


def with_ten_times_the_samples(spec: Path, scratch: Path) -> Path | None:
    """The new ones are mixtures of the spec's, so they are distinct and in the support."""
    problem = reformulate.load(spec)
    support, random = problem.uncertainty, np.random.default_rng(0)
    if not (problem.ambiguity.needs_samples and (count := len(support.samples))):
        return None
    own, others = np.tile(support.samples, (9, 1)), random.integers(count, size=9 * count)
    shares = exact(random.integers(1, round(100 * MIXING), size=(9 * count, 1))) / 100
    samples = np.vstack([support.samples, own + shares * (support.samples[others] - own)])
    more = replace(support, samples=samples, weights=np.tile(support.weights, 10) / 10)
    (path := scratch / spec.name).write_text(dumps(replace(problem, uncertainty=more)))
    return path


def scaling(specs: list[Path], options: argparse.Namespace) -> None:
    """Each ratio is of the seconds to the larger of the two runs' last gaps."""

    def ratio(other: Solved, usual: Solved) -> float:
        gap = max(min((g for _, g in each.gaps), default=math.inf) for each in (other, usual))
        return other.reaches(gap) / usual.reaches(gap)

    header("Model", "As it is", "Ten times the samples", "Ratio", "Two workers", "Ratio")
    for spec in specs:
        usual, cells = solved(spec, options, workers=1), ["", ""]
        if larger := with_ten_times_the_samples(spec, options.scratch):
            longer = argparse.Namespace(**vars(options) | {"seconds": 2 * options.seconds})
            more = solved(larger, longer, workers=1)
            cells = [more.cell, ratio(more, usual)]
        shared = solved(spec, options, workers=2)
        row(spec.stem, usual.cell, *cells, shared.cell, ratio(shared, usual))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.applications", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="a regular expression for the specs' names")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--method", default="auto")
    parser.add_argument(
        "--rivals",
        type=float,
        metavar="S",
        help="run the baseline, and RSOME for S seconds if S > 0",
    )
    parser.add_argument(
        "--scaling",
        action="store_true",
        help="compare with ten times the samples, given twice the seconds, and with two workers",
    )
    parser.add_argument("--other-sets", action="store_true", help="put each in place of the ball")
    options = parser.parse_args()
    every = sorted(options.folder.resolve().glob("*.toml"))
    chosen = [s for s in every if s.stem != "expected" and re.search(options.only, s.stem)]
    with tempfile.TemporaryDirectory() as scratch:
        options.scratch = Path(scratch)
        if options.other_sets:
            chosen = [each for spec in chosen for each in under_other_sets(spec, options.scratch)]
        (scaling if options.scaling else beside_rivals)(chosen, options)
