"""`python -m benchmarks.family CHECKOUT` times the paper's family here and in another checkout.

Both run at once on one core and count their CPU seconds, so a machine's moods hit them alike.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import header, row

# For each size `K, I, N2`, its instances.
SIZES = {(2, 2, 2): 60, (4, 10, 2): 30, (8, 40, 3): 12, (16, 20, 3): 12, (32, 5, 4): 12}
SIZES |= {(32, 80, 4): 3, (16, 640, 3): 2}
TIMING = """
import json, sys, time, reformulate
from benchmarks.problems import hinges
size, count = json.loads(sys.argv[1])
reformulate.solve(hinges(16, 20, 3, 999), method="conic")
problems, began = [hinges(*size, seed) for seed in range(count)], time.process_time()
assert all(reformulate.solve(each, method="conic").status == "optimal" for each in problems)
print((time.process_time() - began) / count)
"""

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.family", description=__doc__)
    parser.add_argument("checkout", type=Path)
    roots = parser.parse_args().checkout, Path(__file__).parents[1]
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    header("Problem", "There", "Here", "Ratio")
    for size, count in SIZES.items():
        command = [sys.executable, "-c", TIMING, json.dumps([size, count])]
        both = [subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE) for root in roots]
        there, here = (float(each.communicate()[0]) for each in both)
        row("hinges:" + ",".join(map(str, size)), there, here, here / there)
