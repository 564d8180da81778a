"""A counterexample as a LaTeX document, whose example can be pasted into a paper or a report."""

from __future__ import annotations

import math
from fractions import Fraction

from reformulate.printing.letters import escaped
from reformulate.rational.arrays import Exact, Extended
from verify.referee.instance import is_in_paper_form, matrices
from verify.referee.report import WORDS, Counterexample, RefereeReport

_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,amssymb,amsthm}
\setcounter{MaxMatrixCols}{100}
\theoremstyle{definition}
\newtheorem{example}{Example}
\begin{document}
\begin{example}"""
_COLUMNS_IN_A_LINE = 12


def latex_example(found: Counterexample, report: RefereeReport) -> str:
    low, high = map(_decimal, found.truth)
    value = f"is ${low}$" if low == high else f"lies in $[{low}, {high}]$"
    is_plain = is_in_paper_form(found.problem) and not getattr(
        found.problem.written, "parameters", ()
    )
    subject = "The reference value" if report.own_truth else "The true value"
    name, claim = rf"\texttt{{{escaped(report.name)}}}", WORDS[report.claim]
    if found.box:
        subject = f"The true value of the decision of {name}"
    if found.refutation is None:
        ending = f"As far as that computation shows, it is not {claim} that value."
    else:
        level = _decimal(Fraction(found.refutation["level"]))
        ending = (
            f"An exact point proves that it is {found.refutation['side']} ${level}$, and so "
            f"not {claim} that value."
        )
    lines = [
        _PREAMBLE,
        *(_data(found) if is_plain else _spec(found)),
        f"{subject} {value} ({found.basis}).",
        f"In floating point, {name} has the value ${_decimal(found.value)}$.",
        ending,
        *(escaped(note) for note in report.notes if report.own_truth),
        r"\end{example}",
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


def _data(found: Counterexample) -> list[str]:
    data = matrices(found.problem)
    samples = data.pop("samples")
    shown = [(name, array) for name, array in data.items() if array.size]
    points = [(rf"\hat\xi_{{{i}}}", sample) for i, sample in enumerate(samples, 1)]
    support = r"\{\xi \ge 0 : S \xi \le t\}" if len(data["t"]) else r"\{\xi : \xi \ge 0\}"
    radius = getattr(found.problem.ambiguity, "radius", 0)
    return [
        r"Let $Z(\xi) = \min \{(Q \xi + q)^\top y : T \xi + h \le W y\}$",
        f"on the support ${support}$, where",
        _display(shown, "."),
        r"Consider the worst-case expectation of $Z$ over the 2-Wasserstein ball",
        f"of radius ${radius}$ around the "
        + ("equally likely samples" if len(samples) > 1 else "single sample"),
        _display(points, "."),
    ]


def _spec(found: Counterexample) -> list[str]:
    lines = [rf"\mbox{{}}{escaped(line)}\\" for line in found.spec.splitlines() if line]
    return ["Consider this problem.", r"\begin{flushleft}\ttfamily", *lines, r"\end{flushleft}"]


def _display(arrays: list[tuple[str, Exact]], stop: str) -> str:
    lines: list[list[str]] = [[]]
    used = 0
    for name, array in arrays:
        rows = array.reshape(len(array), -1)
        if lines[-1] and used + rows.shape[1] + 2 > _COLUMNS_IN_A_LINE:
            lines.append([])
            used = 0
        used += rows.shape[1] + 2
        body = r" \\ ".join(" & ".join(map(str, row)) for row in rows)
        matrix = body if rows.size == 1 else rf"\begin{{pmatrix}} {body} \end{{pmatrix}}"
        lines[-1].append(f"{name} = {matrix}")
    joined = ", \\\\\n  ".join(", \\quad\n  ".join(line) for line in lines)
    return f"\\begin{{gather*}}\n  {joined}{stop}\n\\end{{gather*}}"


def _decimal(value: Extended) -> str:
    if math.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    digits, _, power = f"{round(float(value), 7) + 0.0:.7g}".partition("e")
    return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits
