"""Section 5.1's points, each judged by the rows of the gaps experiment.

A point is undecided unless one of these rules applies. Each needs 20 instances, since gaps are
skewed; only Tables 2 and 3 are compared on fewer.

- The quadratic rule's pooled gaps agree within three standard errors of Table 1, each under a
  quarter of it, and differ beyond three. That they can pass 100% agrees if ours does in a cell
  where Table 1's does, and differs if all those cells were run and it does in none.
- Table 1's non-zero gaps of the cone agree if our mean is over half of them, and differ if every
  gap is proved absent on 100 instances or more of those cells.
- Table 2's failures, where its shares give two or more, agree if ours are at least half as many.
- Table 3's times agree if the median ratio is within a factor of 3.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, median, stdev
from typing import TypeAlias

from paper_checks.experiments import printed
from paper_checks.experiments.gap_tables import REAL_GAP, Cell, attempts, cells_of, column
from paper_checks.experiments.report import Finding, Record, Verdict

Cells: TypeAlias = Mapping[Cell, Sequence[Record]]

# In per cent: what Table 1 rounds to 0.0.
ROUNDS_TO_ZERO = 0.05
# The fewest instances behind a verdict, since gaps are skewed.
FEWEST = 20
_NO_ROWS = "No such cell has been run."


def findings(records: Sequence[Record]) -> list[Finding]:
    cells = cells_of(records, "paper")
    found = [_zero_gaps(cells), _other_gaps(cells), _rule_gaps(cells), _rules_grow(cells)]
    found += [_solvable(cells), _times(cells), _stronger_rule(records)]
    mixed = [record for record in records if record["family"] == "mixed"]
    return [*found, _mixed(mixed)] if mixed else found


def _printed(table: Mapping[Cell, str], cell: Cell) -> float:
    text = table.get(cell, "-")
    return math.nan if text[0] in "-<" else float(text)


def _cone(records: Sequence[Record]) -> tuple[bool, str]:
    """Whether every gap is proved to round to zero, and the evidence."""
    gaps, proved = column(records, "first_cone_gap"), column(records, "first_cone_gap_at_most")
    tried = attempts(records, "first_cone")
    text = f"Of {tried} instances, {len(gaps)} have both values, with mean gap {fmean(gaps):z.4f}%."
    if proved:
        text += (
            f" For {len(proved)}, a point of the cone C0 and a distribution, both checked in "
            f"exact arithmetic, prove it below {1.05 * max(proved):.1e}%."
        )
    return len(proved) == tried and max(proved) < ROUNDS_TO_ZERO, text


def _zero_gaps(cells: Cells) -> Finding:
    claim = "The cone C0's gap is 0.0% where Table 1 says so"
    table = printed.GAPS["first_cone"]
    records = [r for cell, some in cells.items() if _printed(table, cell) == 0 for r in some]
    gaps = column(records, "first_cone_gap")
    if not gaps:
        return Finding(claim, "undecided", _NO_ROWS)
    verdict: Verdict = "agrees" if fmean(gaps) < ROUNDS_TO_ZERO else "differs"
    return Finding(claim, verdict if len(gaps) >= FEWEST else "undecided", _cone(records)[1])


def _other_gaps(cells: Cells) -> Finding:
    claim = "From K = 16 on, the cone C0 has mean gaps of 0.2% to 3.7%"
    table = printed.GAPS["first_cone"]
    chosen = [cell for cell in cells if _printed(table, cell) > 0]
    records = [record for cell in chosen for record in cells[cell]]
    gaps = column(records, "first_cone_gap")
    if not gaps:
        return Finding(claim, "undecided", _NO_ROWS)
    closed, evidence = _cone(records)
    theirs = fmean(_printed(table, cell) for cell in chosen for _ in cells[cell])
    evidence += f" Table 1 has {theirs:.2f}% on the same cells."
    if closed:
        # The rule of three: a rare, large gap could still make up the paper's mean.
        share = min(100, 300 / attempts(records, "first_cone"))
        evidence += f" With 95% confidence, at most {share:.2g}% of such instances have a gap."
    verdict: Verdict = "undecided"
    if len(gaps) >= printed.REPETITIONS and closed:
        verdict = "differs"
    elif len(gaps) >= FEWEST and fmean(gaps) > theirs / 2:
        verdict = "agrees"
    return Finding(claim, verdict, evidence)


def _rule_gaps(cells: Cells) -> Finding:
    claim = "The quadratic rule's mean gaps are those of Table 1"
    # Gaps are skewed, so a cell's few instances mislead, and all cells are judged together.
    ratios = {
        cell: [gap / theirs for gap in gaps]
        for cell, records in cells.items()
        if (theirs := _printed(printed.GAPS["quadratic"], cell)) > 0
        and (gaps := column(records, "quadratic_gap"))
    }
    pooled = [ratio for some in ratios.values() for ratio in some]
    if len(pooled) < FEWEST:
        return Finding(claim, "undecided", f"The table's cells have under {FEWEST} instances.")
    # The paper's means have errors too, which the sizes of one dimension may share.
    theirs_count = printed.REPETITIONS * len({dimension for dimension, _ in ratios})
    error = stdev(pooled) * math.sqrt(1 / len(pooled) + 1 / theirs_count)
    means = {cell: fmean(some) for cell, some in ratios.items()}
    low, high = min(means, key=means.__getitem__), max(means, key=means.__getitem__)
    evidence = (
        f"Over {len(pooled)} instances in {len(means)} cells, our gap is {fmean(pooled):.2f} ± "
        f"{error:.2f} times its cell's in Table 1. By cell that runs from {means[low]:.2f} at "
        f"(K, I) = {low} to {means[high]:.2f} at {high}."
    )
    if lost := sum(attempts(cells[cell], "quadratic") for cell in ratios) - len(pooled):
        evidence += f" {lost} more gave no gap, and theirs may be the largest."
    if abs(fmean(pooled) - 1) > 3 * error:
        return Finding(claim, "differs", evidence)
    return Finding(claim, "agrees" if error < 0.25 else "undecided", evidence)


def _rules_grow(cells: Cells) -> Finding:
    claim = "The quadratic rule's mean gap can pass 100%"
    table = printed.GAPS["quadratic"]
    means = {
        cell: fmean(gaps)
        for cell, records in cells.items()
        if _printed(table, cell) > 100 and len(gaps := column(records, "quadratic_gap")) >= FEWEST
    }
    if not means:
        return Finding(claim, "undecided", f"No cell where it does has {FEWEST} instances.")
    above = sum(mean > 100 for mean in means.values())
    evidence = (
        f"It does in {above} of the {len(means)} such cells that were run; "
        f"the largest is {max(means.values()):.0f}%."
    )
    # One cell can confirm that it does somewhere; only all of them can deny it.
    complete = len(means) == sum(_printed(table, cell) > 100 for cell in table)
    return Finding(claim, "agrees" if above else "differs" if complete else "undecided", evidence)


def _solvable(cells: Cells) -> Finding:
    claim = "Many large first-cone programs cannot be solved (Table 2)"
    table = printed.SOLVED["first_cone"]
    hard = [c for c in cells if _printed(table, c) < 100 and attempts(cells[c], "first_cone")]
    if not hard:
        return Finding(claim, "undecided", _NO_ROWS)
    tried = sum(attempts(cells[cell], "first_cone") for cell in hard)
    solved = sum(len(column(cells[cell], "first_cone")) for cell in hard)
    theirs = sum(_printed(table, c) / 100 * attempts(cells[c], "first_cone") for c in hard)
    evidence = (
        f"In {len(hard)} of those cells, {solved} of {tried} instances were solved; "
        f"the paper's shares would give {theirs:.1f}."
    )
    if tried - theirs < 2:
        return Finding(claim, "undecided", evidence)
    return Finding(
        claim, "differs" if tried - solved < (tried - theirs) / 2 else "agrees", evidence
    )


def _times(cells: Cells) -> Finding:
    claim = "The cone C0 takes as long as Table 3 says, where that is 10 s or more"
    ratios = [
        theirs / fmean(seconds)
        for cell, records in cells.items()
        if (theirs := _printed(printed.SECONDS["first_cone"], cell)) >= 10
        and (seconds := column(records, "first_cone_seconds"))
    ]
    if not ratios:
        return Finding(claim, "undecided", _NO_ROWS)
    evidence = (
        f"Over {len(ratios)} cells the paper's time is {min(ratios):,.1f} to {max(ratios):,.1f} "
        f"times ours, with median {median(ratios):,.1f}. The machines and solvers differ."
    )
    return Finding(claim, "agrees" if 1 / 3 < median(ratios) < 3 else "differs", evidence)


def _stronger_rule(records: Sequence[Record]) -> Finding:
    claim = "An affine rule that adapts to the sample and the lifted distance"
    both = [r for r in records if r["family"] == "paper" and "quadratic_gap" in r]
    both = [r for r in both if "lifted_affine_gap" in r]
    if not both:
        return Finding(claim, "undecided", "No instance of the paper's family has both rules.")
    lifted, quadratic = column(both, "lifted_affine_gap"), column(both, "quadratic_gap")
    leads = [theirs - ours for ours, theirs in zip(lifted, quadratic, strict=True)]
    evidence = (
        f"On {len(both)} instances of the paper's family its mean gap is {fmean(lifted):.1f}%, "
        f"and the quadratic rule's {fmean(quadratic):.1f}%. It is the tighter on "
        f"{sum(lead > REAL_GAP for lead in leads)}, and the looser on "
        f"{sum(lead < -REAL_GAP for lead in leads)}."
    )
    return Finding(claim, "beyond the paper", evidence)


def _mixed(records: Sequence[Record]) -> Finding:
    claim = "The cone C0 on hinges of mixed sign"
    gaps = column(records, "first_cone_gap")
    if not gaps:
        return Finding(claim, "undecided", "No instance has both values.")
    evidence = (
        f"{sum(gap > REAL_GAP for gap in gaps)} of {len(gaps)} instances have a gap above "
        f"{REAL_GAP}%; the mean is {fmean(gaps):z.3f}% and the largest {max(gaps):z.3f}%. "
        f"{sum(column(records, 'exact_certified'))} exact values are certified. That the cone can "
        "do no better rests on its dual solution, in floating point."
    )
    return Finding(claim, "beyond the paper", evidence)
