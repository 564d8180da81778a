"""Run each gallery entry by its command, at default settings: `python -m benchmarks.gallery`."""

import argparse
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

GALLERY = Path(__file__).parents[1] / "examples" / "gallery"


def verify(entry, function, seed):
    claim = re.search(r'CLAIM = "(\w+)"', entry.read_text())[1]
    with tempfile.TemporaryDirectory() as out:
        command = ["verify", entry.with_suffix(".toml"), "--candidate", f"{entry}:{function}"]
        command += ["--claim", claim, "--seed", str(seed), "--out", out, "--json"]
        started = time.perf_counter()
        done = subprocess.run([sys.executable, "-m", "reformulate", *command], capture_output=True)
    return json.loads(done.stdout) | {"seconds": time.perf_counter() - started}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seeds", type=int, nargs="+", default=[0, 1, 2, 3, 4], help="of the slips"
    )
    parser.add_argument("--only", default="", help="a pattern for the entries' names")
    arguments = parser.parse_args()
    sound, slips = [], []
    for entry in sorted(p for p in GALLERY.glob("*.py") if re.search(arguments.only, p.stem)):
        sound.append(verify(entry, "reformulation", 0))
        own = [verify(entry, "slip", seed) for seed in arguments.seeds]
        said = " ".join(f"{r['verdict']}{'*' * r['proved']} {r['seconds']:.1f}" for r in own)
        count = sound[-1]["claims"][0]["examples"]
        print(
            f"{entry.stem:24} {sound[-1]['verdict']} {count} {sound[-1]['seconds']:5.1f} s |",
            said,
            flush=True,
        )
        slips += own
    held = [report for report in sound if report["verdict"] == "held"]
    refuted = [report for report in slips if report["verdict"] == "refuted"]
    programs = [r for r in refuted if "number" not in r["candidate_values"][0]["source"]]
    for name, good, reports in (("Held", held, sound), ("Refuted", refuted, slips)):
        median = statistics.median(report["seconds"] for report in reports)
        print(f"{name}: {len(good)} of {len(reports)}, in a median of {median:.1f} s")
    print(f"Proved (*): {sum(r['proved'] for r in programs)} of {len(programs)} programs")
    return 0 if (len(held), len(refuted)) == (len(sound), len(slips)) else 1


if __name__ == "__main__":
    sys.exit(main())
