"""`python -m benchmarks.beside CHECKOUT` times our rows here and in another checkout, in turn."""

import argparse
import statistics
import sys
from pathlib import Path

from benchmarks.__main__ import RESTAURANT, TABLE_2
from benchmarks.measure import header, row, run

TWO_BY_TWO = """
import json, statistics, time, reformulate
from benchmarks.problems import hinges
seconds = []
for problem in [hinges(2, 2, 2, seed) for seed in range(101)]:
    began = time.perf_counter()
    reformulate.solve(problem, method="conic")
    seconds.append(time.perf_counter() - began)
print(json.dumps({"seconds": statistics.median(seconds)}))
"""
SMALL = ("hinges:16,20,3", "mixed:8,10,6", "newsvendor:20,20", "lot_sizing:5,10", "prices:3,20")
OTHERS = ("hinges:32,5,4", "hinges:64,640,5", "hinges:16,64,3", "hinges:16,640,3")
OTHERS += ("hinges:16,6400,3", "restaurant:1", "restaurant:10")
# A row is run up to so many times on each side, while that takes under so many seconds.
REPEATS, SECONDS = 3, 6


def rows() -> dict[str, list[str]]:
    commands = [["--help"], ["solve", RESTAURANT, "--method", "conic", "--json"]]
    commands += [
        [*commands[1], "--no-certify"],
        ["solve", RESTAURANT, "--json"],
        ["verify", "--json"],
    ]
    found = {
        " ".join(c).replace(RESTAURANT, "restaurant.toml"): ["-m", "reformulate", *c]
        for c in commands
    }
    found["two-by-two"] = ["-c", TWO_BY_TWO]
    cells = (f"hinges:{K},{I},{4 if K == 32 else 5}" for I, K in TABLE_2)
    routes = [("ours", name) for name in (*SMALL, *OTHERS, *cells)]
    routes += [*(("ours, auto", name) for name in SMALL), ("ours, uncertified", "hinges:64,640,5")]
    return found | {
        f"{name}, {way}": ["-m", "benchmarks.routes", way, name] for way, name in routes
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.beside", description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--only", default="", help="only rows with this in their name")
    options = parser.parse_args()
    header("Row", "There", "Here", "Ratio")
    for name, arguments in rows().items():
        if options.only not in name:
            continue
        there, here, spent = [], [], 0.0
        while len(here) < REPEATS and spent < SECONDS:
            for times, root in (there, options.checkout), (here, None):
                timed = run(sys.executable, *arguments, root=root)
                times.append(timed.inside)
                spent += timed.seconds
        before, after = statistics.median(there), statistics.median(here)
        row(name, before, after, after / before)
