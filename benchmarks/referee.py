"""Run the referee, at its default settings, on the catalogue: `python benchmarks/referee.py`."""

import argparse
import os
import statistics
import sys
import time

from referee_catalogue import SLIPS, SOUND

from verify.referee import referee


def timed(name, candidate, claim, seed):
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    report = referee(candidate, claim, seed=seed)
    wall, cpu = time.perf_counter() - wall, sum(os.times()[:4]) - cpu
    counts = f"{report.examples:3} decided {report.undecided:3} undecided {report.errors:3} errors"
    counts += " proved" if report.proved else " " * 7
    print(f"  {name:46} {report.verdict:12} {counts} {wall:5.1f} s {cpu:5.1f} s CPU", flush=True)
    return report, wall, cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2, 3, 4])
    rows, passed = [], True
    for seed in parser.parse_args().seeds:
        print(f"Seed {seed}")
        slips, wall, cpu = zip(*(timed(n, *e, seed) for n, e in SLIPS.items()), strict=True)
        sound = [timed(name, *entry, seed)[0].verdict for name, entry in SOUND.items()]
        found = [report.counterexample for report in slips if report.verdict == "refuted"]
        certified = sum(each.certificate is not None for each in found)
        conic = [
            each
            for each in found
            if "Clarabel" in each.readings[0].source or "HiGHS" in each.readings[0].source
        ]
        proved = sum(each.refutation is not None for each in conic)
        rows.append(
            f"| {seed} | {len(found)} of {len(slips)} | {certified} | {proved} of {len(conic)} "
            f"| {statistics.median(wall):.1f} | {statistics.median(cpu):.1f} | {max(wall):.1f} "
            f"| {sound.count('held')} of {len(sound)} | {sound.count('refuted')} |"
        )
        # A sound candidate whose own code raises an error is rightly inconclusive.
        passed &= "refuted" not in sound and sound.count("held") >= 8
        passed &= 30 * len(found) >= 29 * len(slips)
    headings = [
        "Seed",
        "Slips refuted",
        "Certified",
        "Programs proved",
        "Median s",
        "Median CPU s",
        "Longest s",
    ]
    headings += ["Sound held", "False accusations"]
    print("", f"| {' | '.join(headings)} |", "| --- " * len(headings) + "|", *rows, sep="\n")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
