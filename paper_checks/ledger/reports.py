"""The ledger as a whole: its verdict, and its forms for programs, a terminal and LaTeX."""

from __future__ import annotations

import textwrap
from collections import Counter
from dataclasses import dataclass
from typing import Any

from paper_checks.ledger.rows import CAVEAT, Row, Verdict
from reformulate.printing.letters import escaped

WIDTH = 100
TITLE = "Hanasusanto and Kuhn, statement by statement"
LEGEND = (
    f"{CAVEAT} An exact identity is proved by algebra, and a certified instance for its numbers "
    "alone. In a floating-point instance the true value is proved, and the formula's is not. A "
    "misprint is a formula, a hypothesis or a step of a proof that is refuted as printed and holds "
    "as mended."
)
_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[a4paper,margin=25mm]{geometry}
\usepackage{array,booktabs}
\setlength{\parindent}{0pt}
\setlength{\parskip}{4pt}
\begin{document}
\raggedright"""


@dataclass(frozen=True)
class Ledger:
    """What `check_paper` found. `str`, `to_json()` and `to_latex()` are its three formats.

    Attributes:
        statements: The rows of the numbered ones.
        passages: Those of claims in the running text.

    Example:
        >>> from paper_checks import check_paper
        >>> len(check_paper("Lemma 1", quick=True).statements)
        1
    """

    statements: tuple[Row, ...]
    passages: tuple[Row, ...]
    seed: int
    quick: bool

    @property
    def rows(self) -> tuple[Row, ...]:
        return self.statements + self.passages

    @property
    def verdict(self) -> Verdict:
        """The worst one. A passage left open counts only if no statement was asked for."""
        found = {row.verdict for row in self.statements or self.passages}
        found |= {row.verdict for row in self.passages} - {"undecided"}
        order: tuple[Verdict, ...] = ("refuted", "undecided", "misprint")
        return next((verdict for verdict in order if verdict in found), "holds")

    def to_json(self) -> dict[str, Any]:
        return {
            "version": 1,
            "verdict": self.verdict,
            "seed": self.seed,
            "quick": self.quick,
            "statements": [row.to_json() for row in self.statements],
            "passages": [row.to_json() for row in self.passages],
        }

    def to_latex(self) -> str:
        """A whole document."""
        return as_latex(self)

    def __str__(self) -> str:
        return as_text(self)


def as_text(ledger: Ledger) -> str:
    """The table comes last, where a terminal leaves it in view."""
    lines = []
    for row in ledger.rows:
        lines += [f"{row.name}: {row.verdict}", _wrapped(row.claim, "  ")]
        lines += [_wrapped(str(check), "  - ") for check in row.checks]
        for erratum in row.errata:
            lines.append(_wrapped(f"{erratum.heading} [{erratum.key}]", "  - "))
            lines += [_wrapped(line, "      ") for line in erratum.lines]
        lines.append("")
    table = [("Statement", "Verdict", "Checked by")]
    table += [(row.name, row.verdict, row.methods) for row in ledger.rows]
    lines += [_wrapped(methods, f"{name:<15}{verdict:<11}") for name, verdict, methods in table]
    return "\n".join([*lines, "", _wrapped(_tally(ledger), ""), _wrapped(LEGEND, "")])


def as_latex(ledger: Ledger) -> str:
    table = [rf"{r.name} & {r.verdict} & {escaped(r.methods)} \\" for r in ledger.statements]
    table += [r"\midrule"] * bool(ledger.statements and ledger.passages)
    table += [rf"{r.name} & {r.verdict} & {escaped(r.methods)} \\" for r in ledger.passages]
    lines = [
        _PREAMBLE,
        rf"\section*{{{TITLE}}}",
        f"{escaped(_tally(ledger))}\n\n{LEGEND}\n",
        r"\medskip\begin{tabular}{@{}ll>{\raggedright\arraybackslash}p{0.7\linewidth}@{}}",
        r"\toprule Statement & Verdict & Checked by \\ \midrule",
        *table,
        r"\bottomrule",
        r"\end{tabular}",
        *(line for row in ledger.rows for line in _section(row)),
        r"\end{document}",
    ]
    return "\n".join(lines)


def _section(row: Row) -> list[str]:
    items = [rf"\item {_marked(str(check))}" for check in row.checks]
    for erratum in row.errata:
        items.append(rf"\item \textbf{{{_marked(erratum.heading)}.}}\nopagebreak")
        items += [rf"\par {_marked(line)}" for line in erratum.lines]
    heading = rf"\subsection*{{{row.name}: {row.verdict}}}"
    return ["", heading, _marked(row.claim), r"\begin{itemize}", *items, r"\end{itemize}"]


def _marked(text: str) -> str:
    """Formulas stand between backticks, and are set as typed."""
    return "".join(
        rf"\texttt{{{_typed(part)}}}" if place % 2 else escaped(part)
        for place, part in enumerate(text.split("`"))
    )


def _typed(formula: str) -> str:
    # The typewriter font has every ASCII glyph, and its upright quote at 13.
    codes = {"'": 13} | {character: ord(character) for character in "\\{}_^~<>|"}
    return "".join(rf"\symbol{{{codes[c]}}}" if c in codes else escaped(c) for c in formula)


def _tally(ledger: Ledger) -> str:
    parts = []
    for label, rows in (("Statements", ledger.statements), ("Passages", ledger.passages)):
        counts = Counter(row.verdict for row in rows)
        if rows:
            parts.append(f"{label}: " + ", ".join(f"{v} {n}" for v, n in sorted(counts.items())))
    return ". ".join([*parts, f"Seed {ledger.seed}{', quick profile' * ledger.quick}."])


def _wrapped(text: str, first: str) -> str:
    return textwrap.fill(
        text.replace("`", ""),
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_on_hyphens=False,
    )
