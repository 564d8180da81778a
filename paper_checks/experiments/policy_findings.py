"""Section 5.2's points, each judged by the rows of the newsvendor experiment.

A mean counts as above or below a figure when it is two standard errors away, over 20
trials or more. A figure that the text reads off a plot agrees within five percentage points, with a
standard error under a tenth of it, and differs if off by five points and two standard errors, the
paper's included.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import fmean
from typing import TypeAlias

from paper_checks.experiments import printed
from paper_checks.experiments.policy_tables import DATA, LABELS, by_size, quantiles, trial_of
from paper_checks.experiments.report import Finding, Record, Verdict, mean_and_error, standard_error

Series: TypeAlias = Mapping[int, Sequence[float]]

# Percentage points by which a figure that the text reads off a plot may be off.
READING = 5
LARGE = 320
# The fewest trials of a size behind a verdict: they are skewed, and a few understate their error.
FEWEST = 20


def findings(records: Sequence[Record]) -> list[Finding]:
    def series(policy: str, name: str) -> Series:
        found = by_size(records, "lognormal", policy, name)
        return {size: values for size, values in found.items() if len(values) >= FEWEST}

    gains = {policy: series(policy, "improvement") for policy in ("wasserstein", "chebyshev")}
    found = [_dominates(gains["wasserstein"])]
    found += [_small_samples(policy, values) for policy, values in gains.items()]
    found += [_levels(policy, series(policy, "suboptimality")) for policy in ("saa", *gains)]
    found += [_deteriorates(gains["chebyshev"]), _converges(series("wasserstein", "suboptimality"))]
    return [*found, *_misprint(records), *_restaurant(records), *_routes(records), *_ties(records)]


def _side(values: Sequence[float], level: float) -> int:
    distance = fmean(values) - level
    return 0 if abs(distance) <= 2 * standard_error(values) else 1 if distance > 0 else -1


def _matches(values: Sequence[float], theirs: float) -> int:
    """A mean that is merely not far from the paper's does not yet bear it out."""
    distance, error = abs(fmean(values) - theirs), standard_error(values)
    # The paper's figure is a mean of trials too.
    if distance > READING + 2 * error * math.sqrt(1 + len(values) / printed.REPETITIONS):
        return -1
    return int(distance <= READING and error < theirs / 10)


def _verdict(sides: Iterable[int]) -> Verdict:
    """From 1 for each size that bears a claim out, -1 for one against it, and 0 for neither."""
    seen = set(sides)
    return "differs" if -1 in seen else "agrees" if seen == {1} else "undecided"


def _each(series: Series, sizes: Iterable[int], side: Callable[[int], int]) -> Verdict:
    """One size can deny a claim about them all, but only all of them can bear it out."""
    return _verdict(side(size) if size in series else 0 for size in {*series, *sizes})


def _means(series: Series) -> str:
    texts = [f"{mean_and_error(v)}% at I = {size} (n = {len(v)})" for size, v in series.items()]
    return f"{', '.join(texts)}." if texts else f"No such size has {FEWEST} trials."


def _lows(series: Series) -> str:
    lows = ", ".join(f"{quantiles(values)[0]:z.1f}" for values in series.values())
    return f" The 20% quantiles are {lows}." if series else ""


def _dominates(gains: Series) -> Finding:
    claim = "Wasserstein improves on SAA at every size (judged by the mean)"
    verdict = _each(gains, printed.TRAINING_SAMPLES, lambda size: _side(gains[size], 0))
    return Finding(claim, verdict, _means(gains) + _lows(gains))


def _small_samples(policy: str, gains: Series) -> Finding:
    claim = f"Up to I = 20, {LABELS[policy]} improves on SAA by over 20% (judged by the mean)"
    small = {size: values for size, values in gains.items() if size <= 20}
    verdict = _each(small, (10, 20), lambda size: _side(small[size], 20))
    return Finding(claim, verdict, _means(small) + _lows(small))


def _levels(policy: str, gaps: Series) -> Finding:
    theirs = {size: gap for (name, size), gap in printed.SUBOPTIMALITY.items() if name == policy}
    levels = " and ".join(f"{gap}% at I = {size}" for size, gap in theirs.items())
    if len(set(theirs.values())) == 1:
        levels = f"{max(theirs.values())}% at every size"
    shared = {size: values for size, values in gaps.items() if size in theirs}
    verdict = _each(shared, theirs, lambda size: _matches(shared[size], theirs[size]))
    return Finding(f"{LABELS[policy]}'s optimality gap is about {levels}", verdict, _means(shared))


def _deteriorates(gains: Series) -> Finding:
    claim = f"Chebyshev loses its lead as samples grow (judged by trailing SAA from I = {LARGE})"
    verdict = _verdict(-_side(values, 0) for size, values in gains.items() if size >= LARGE)
    return Finding(claim, verdict, _means({s: v for s, v in gains.items() if s >= 30}))


def _converges(gaps: Series) -> Finding:
    claim = f"Wasserstein nears the optimum (judged by a gap under {READING}% from I = {LARGE})"
    large = {size: values for size, values in gaps.items() if size >= LARGE}
    return Finding(claim, _verdict(-_side(v, READING) for v in large.values()), _means(large))


def _misprint(records: Sequence[Record]) -> list[Finding]:
    done = [record for record in records if record["data"] == "lognormal" and "risk" in record]
    mended = {trial_of(r): r["risk"] for r in done if r["policy"] == "chebyshev"}
    paired = [r for r in done if r["policy"] == "misprint" and trial_of(r) in mended]
    if not paired:
        return []
    changes = [r | {"change": 100 * (r["risk"] / mended[trial_of(r)] - 1)} for r in paired]
    promised = fmean(100 * r["value"] / r["risk"] for r in paired)
    evidence = (
        "Over the same grid it changes the out-of-sample risk by "
        f"{_means(by_size(changes, 'lognormal', 'misprint', 'change'))} "
        f"Its optimal value averages {promised:.0f}% of the risk that follows."
    )
    return [
        Finding("Proposition 6 as printed, against the mended one", "beyond the paper", evidence)
    ]


def _restaurant(records: Sequence[Record]) -> list[Finding]:
    return [
        Finding(
            f"{LABELS[policy]}'s improvement on SAA for the restaurant's later days",
            "beyond the paper",
            f"{_means(gains)} The trials share days, so the errors are understated.",
        )
        for policy in ("wasserstein", "chebyshev")
        if (gains := by_size(records, "restaurant", policy, "improvement"))
    ]


def _routes(records: Sequence[Record]) -> list[Finding]:
    both = [record for record in records if "other_route_risk" in record]
    if not both:
        return []
    values = max(abs(r["other_route_value"] / r["value"] - 1) for r in both if r["value"] > 0)
    risks = [100 * (r["other_route_risk"] / r["risk"] - 1) for r in both]
    fits, unclosed = (sum(record[name] for record in both) for name in ("fits", "open_brackets"))
    undecided = sum(record.get("undecided_settings", 0) for record in records)
    evidence = (
        f"On {len(both)} final Wasserstein fits the two values differ by at most {values:.0e}, "
        f"relative. Optimal orders need not be unique: the other route's risk is within 0.1% on "
        f"{sum(abs(change) < 0.1 for change in risks)}, and differs by {mean_and_error(risks)}% on "
        f"average. Of all {fits:,} Wasserstein fits, {unclosed:,} left a gap above 1e-6. Over all "
        f"policies, {undecided:,} settings were undecided."
    )
    return [Finding("The cone C0 against the exact method", "beyond the paper", evidence)]


def _ties(records: Sequence[Record]) -> list[Finding]:
    """How much of Wasserstein's lead is owed to the choice among equally good orders."""
    others = [
        r | {"improvement": (100 + r["improvement"]) * r["risk"] / r["other_route_risk"] - 100}
        for r in records
        if "other_route_risk" in r and "improvement" in r
    ]
    return [
        Finding(
            f"Wasserstein's improvement on SAA with the other route's order, on {data} demand",
            "beyond the paper",
            _means(gains),
        )
        for data in DATA
        if (gains := by_size(others, data, "wasserstein", "improvement"))
    ]
