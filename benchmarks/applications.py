"""`python -m benchmarks.applications FOLDER` solves each spec there, beside any rivals in it.

A rival is a script in the folder that takes a spec: `baseline.py`, which also takes the seconds and
prints `gap G`, and `rsome_rule.py`, which prints `upper U`.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import COMMAND, header, row, run

NUMBER = r"(-?[0-9.]+(?:e[-+]?[0-9]+)?)"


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


def measure(spec: Path, options: argparse.Namespace, proof: Path) -> list[object]:
    flags = ["--time-limit", str(options.seconds), "--workers", str(options.workers), "--json"]
    flags += ["--method", options.method, "--certificate", str(proof)]
    solved = run(COMMAND, "solve", str(spec), *flags)
    lower, upper = (float(solved.result.get(side, "nan")) for side in ("lower", "upper"))
    checked = run(COMMAND, "check", str(spec), str(proof), "--json")
    is_proved = checked.result.get("accepted") and all(solved.result["certified"].values())
    has_values = [side["value"] is not None for side in solved.result.get("programs", {}).values()]
    cells: list[object] = [spec.stem, f"{(upper - lower) / max(1, abs(lower)):.0e}", solved.seconds]
    cells += [solved.gigabytes, checked.seconds if is_proved else "not proved", sum(has_values)]
    if options.rivals:
        limit = options.seconds + 10
        gap, seconds = rival(
            spec.with_name("baseline.py"), "gap", spec, options.seconds, limit=limit
        )
        rule, rule_seconds = rival(
            spec.with_name("rsome_rule.py"), "upper", spec, limit=options.rivals
        )
        cells += ["" if gap is None else f"{gap:.0e}, {seconds:.1f} s"]
        cells += [
            "" if rule is None else f"{(rule - upper) / abs(upper):.0e}, {rule_seconds:.1f} s"
        ]
    proof.unlink(missing_ok=True)
    return cells


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.applications", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="a regular expression for the specs' names")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--rivals", type=float, metavar="S", help="run them, RSOME for S seconds")
    options = parser.parse_args()
    rivals = ("Baseline's gap", "RSOME above ours") if options.rivals else ()
    header("Model", "Gap", "Seconds", "GB", "Seconds to check", "Programs' values", *rivals)
    with tempfile.TemporaryDirectory() as scratch:
        for spec in sorted(options.folder.resolve().glob("*.toml")):
            if spec.stem != "expected" and re.search(options.only, spec.stem):
                row(*measure(spec, options, Path(scratch) / "proof.json"))
