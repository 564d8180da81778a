"""`python -m benchmarks [SECTION ...]` prints the tables of docs/results/benchmarks.md."""

import argparse
import collections
import math
import statistics
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import reformulate
import verify
from benchmarks.measure import COMMAND, header, route, row, run
from benchmarks.problems import hinges, named
from reformulate.accuracy import is_closed
from reformulate.deadline import Deadline
from verify.checker import check
from verify.strategies.classes import set_name

RESTAURANT = "reformulate/examples/restaurant.toml"
# The cells (I, K) of the paper's Table 2, in which it left some instances unsolved.
TABLE_2 = [(10, 64), (20, 64), (40, 64), (80, 64), (160, 32)]
TABLE_2 += [(160, 64), (320, 32), (320, 64), (640, 32), (640, 64)]
RIVALS = ("printed, Clarabel", "printed, SCS", "one sparse call", "RSOME")
RIVAL_SECONDS = 60
INSTANCES = 500
SOLVE_SECONDS = 60
COUNTS = {
    "closed": "Closed and certified",
    "infinite": "Of those, infinite",
    "accepted": "Accepted by `check`",
    "excluded": "Exclude the oracle",
    "no oracle": "Oracle undecided",
    "wide oracle": "Oracle wider than 1e-6",
}


def everyday() -> None:
    """The commands that a new user meets first."""
    header("Command", "Seconds", "GB", "Result")
    for arguments, repeats in (
        (["--help"], 9),
        (["solve", RESTAURANT, "--method", "conic", "--json"], 3),
        (["solve", RESTAURANT, "--method", "conic", "--no-certify", "--json"], 3),
        (["solve", RESTAURANT, "--json"], 3),
        (["verify", "--json"], 1),
    ):
        runs = sorted((run(COMMAND, *arguments) for _ in range(repeats)), key=lambda r: r.seconds)
        middle = runs[repeats // 2]
        said = middle.result.get("status", middle.result.get("verdict", ""))
        row(
            " ".join(arguments).replace(RESTAURANT, "restaurant.toml"),
            middle.seconds,
            middle.gigabytes,
            said,
        )
    seconds = []
    for seed in range(101):
        problem = hinges(2, 2, 2, seed)
        began = time.perf_counter()
        reformulate.solve(problem, method="conic")
        seconds.append(time.perf_counter() - began)
    row("two-by-two, certified, in a warm process", statistics.median(seconds), "", "median of 101")


def generated(count: int = INSTANCES) -> None:
    """Small instances of every class of `verify.FAMILIES`, against the oracle and the checker."""
    kinds = [(family, first) for family in verify.FAMILIES for first in (False, True)]
    problems = {}
    for k, (family, first) in enumerate(kinds):
        share, integer = len(range(k, count, len(kinds))), first and family == "any"
        drawn = verify.draw_instances(share, family, first_stage=first, integer=integer, seed=k)
        problems |= {f"{family}, seed {k}, number {n}": problem for n, problem in enumerate(drawn)}
    _judge(problems)


def sets(count: int = INSTANCES) -> None:
    """The same across all sets, supports and risks. `problems.named` takes the names printed."""
    _judge({name: named(name) for name in (f"any_set:{seed}" for seed in range(count))})


def _judge(problems: dict[str, reformulate.Problem]) -> None:
    groups, failures = collections.defaultdict(list), []
    for name, problem in problems.items():
        outcome, faults = _outcome(problem)
        traits = verify.classify(problem) & {"budget", "ellipsoid"}
        for group in ("all", set_name(problem.ambiguity), *(f"any, on: {t}" for t in traits)):
            groups[group].append(outcome)
        failures += [(name, set_name(problem.ambiguity), fault) for fault in faults]
    header("Set", "Instances", *COUNTS.values(), "Median seconds", "Most seconds")
    for group in sorted(groups, key=lambda group: (group == "all", group.startswith("any"), group)):
        seconds = [outcome["seconds"] for outcome in groups[group]]
        counts = (sum(outcome[key] for outcome in groups[group]) for key in COUNTS)
        row(group, len(seconds), *counts, statistics.median(seconds), max(seconds))
    if failures:
        header("Instance", "Set", "Failure")
        for failure in failures:
            row(*failure)


def _outcome(problem: reformulate.Problem) -> tuple[collections.Counter, list[str]]:
    """What `COUNTS` counts, and what went wrong. An error is a failure, and the run goes on."""
    outcome, began = collections.Counter(), time.perf_counter()
    try:
        solution = reformulate.solve(problem, time_limit=SOLVE_SECONDS)
        outcome["seconds"] = time.perf_counter() - began
        outcome["accepted"] = check(problem, solution.certificate.to_json()).accepted
    except Exception as error:
        outcome["seconds"] = time.perf_counter() - began
        return outcome, [f"error: {error!r}"]
    lower, upper = solution.lower, solution.upper
    certified = solution.certified.lower and solution.certified.upper
    outcome["closed"] = certified and solution.status in ("optimal", "infeasible", "unbounded")
    outcome["infinite"] = outcome["closed"] and math.isinf(lower)
    faults = [] if outcome["accepted"] else ["rejected by `check`"]
    try:
        truth = verify.true_value(problem, deadline=Deadline.after(SOLVE_SECONDS))
    except reformulate.Undecided as reason:
        outcome["no oracle"], known = 1, "undecided"
        faults.append(f"oracle undecided: {reason}")
    else:
        known = f"[{float(truth.lower):.9g}, {float(truth.upper):.9g}]"
        outcome["excluded"] = lower > truth.upper or upper < truth.lower
        outcome["wide oracle"] = not is_closed(truth.lower, truth.upper)
    said = f"{solution.status} [{lower:.9g}, {upper:.9g}], oracle {known}"
    faults += [f"{COUNTS[key]}: {said}" for key in ("excluded", "wide oracle") if outcome[key]]
    return outcome, faults if outcome["closed"] else [f"not closed and certified: {said}", *faults]


def _compare(problem: str, others: tuple[str, ...], limit: float) -> dict[str, object]:
    runs = {
        name: route(name, problem, limit if name in RIVALS else 600) for name in ("ours", *others)
    }
    ours = runs["ours"]
    floor = max(r.result.get("lower", -math.inf) for r in runs.values())
    for name, found in runs.items():
        value = found.result.get("value")
        distance = "" if value is None else f"{(value - floor) / max(1, abs(floor)):.0e}"
        status = found.result["status"] + ", certified" * found.result.get("certified", False)
        row(
            problem,
            name,
            found.inside,
            found.inside / ours.inside,
            found.gigabytes,
            distance,
            status,
        )
    return runs


def _comparison_header() -> None:
    header(
        "Problem", "Route", "Seconds", "Times ours", "GB", "Above the proved lower bound", "Status"
    )


def headline() -> None:
    """The two sizes of the paper's family at which the routes are furthest apart."""
    _comparison_header()
    runs = _compare("hinges:32,5,4", RIVALS, 400)
    _compare("hinges:64,640,5", ("ours, uncertified", "one sparse call"), 400)
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder) / "hinges.toml"
        spec.write_text(reformulate.dumps(named("hinges:32,5,4")), encoding="utf-8")
        ours = statistics.median(
            run(COMMAND, "solve", str(spec), "--method", "conic", "--json").seconds
            for _ in range(3)
        )
    printed = runs["printed, Clarabel"].seconds
    header("Whole commands, hinges:32,5,4", "Ours", "Printed, Clarabel", "Times ours")
    row("Seconds", ours, printed, printed / ours)


def families() -> None:
    _comparison_header()
    for problem in (
        "hinges:16,20,3",
        "mixed:8,10,6",
        "newsvendor:20,20",
        "lot_sizing:5,10",
        "prices:3,20",
    ):
        _compare(problem, ("ours, auto", *RIVALS), RIVAL_SECONDS)


def table2() -> None:
    """Five instances a cell. N2 takes each value that the paper draws it from."""
    header("I", "K", "Optimal and certified, of 5", "Mean seconds", "Most GB")
    for I, K in TABLE_2:
        largest = math.ceil(math.log(K + 1))
        runs = [route("ours", f"hinges:{K},{I},{largest - n % largest},{n}") for n in range(5)]
        solved = sum(r.result["status"] == "optimal" and r.result["certified"] for r in runs)
        row(I, K, solved, statistics.mean(r.inside for r in runs), max(r.gigabytes for r in runs))


def scaling() -> None:
    header("Problem", "Ten times the samples", "Seconds", "Ratio", "GB", "Ratio", "Status")
    for sizes in (
        ("hinges:16,64,3", "hinges:16,640,3", "hinges:16,6400,3"),
        ("restaurant:1", "restaurant:10"),
    ):
        runs = [route("ours", problem) for problem in sizes]
        for k, (small, large) in enumerate(pairwise(runs)):
            row(
                sizes[k],
                sizes[k + 1],
                f"{small.inside:.3g} to {large.inside:.3g}",
                large.inside / small.inside,
                f"{small.gigabytes:.2g} to {large.gigabytes:.2g}",
                large.gigabytes / small.gigabytes,
                large.result["status"],
            )


SECTIONS = {f.__name__: f for f in (everyday, generated, sets, headline, families, table2, scaling)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--count", type=int, default=INSTANCES, help="for generated and sets")
    options = parser.parse_args()
    chosen = options.sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"no section is named {', '.join(sorted(unknown))}")
    for section in chosen:
        print(f"\n## {section}")
        SECTIONS[section](*[options.count] * (section in ("generated", "sets")))
