"""LaTeX that MathJax and KaTeX understand: one display, in which the sentences are rows too."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import assert_never

from reformulate.printing.boxes import Box
from reformulate.printing.document import Code, Heading, Paragraph, Span
from reformulate.printing.latex import WIDTH, display_rows, table_rows
from reformulate.printing.layout import Fitted, Lines, Page, Table
from reformulate.printing.letters import mathjax_text, stacked
from reformulate.printing.report import Names, Printable, compose


def to_mathjax(printed: Printable, *, steps: bool = False, names: Names = None) -> str:
    blocks = compose(printed, steps=steps, names=names).fitted(Page("latex", WIDTH))
    return stacked(row for block in blocks for row in map(_portable, _rows(block)))


def _rows(block: Fitted) -> list[str]:
    if isinstance(block, Heading):
        return [row.replace(r"\text{", r"\textbf{") for row in _wrapped([block.text])]
    if isinstance(block, Paragraph):
        return _wrapped(block.spans)
    if isinstance(block, Table):
        rows = table_rows(block)
        pairs = max(row.count("&") for row in rows) // 2 + 1
    elif isinstance(block, Lines):
        rows, pairs = display_rows(block, r"\qquad %s"), 3
    else:
        assert_never(block)
    return [rf"\quad\begin{{alignedat}}{{{pairs}}}" + r" \\ ".join(rows) + r"\end{alignedat}"]


def _wrapped(spans: Iterable[Span]) -> list[str]:
    rows: list[list[str | Box]] = [[]]
    used = 0.0
    for span in spans:
        text = span.text if isinstance(span, Code) else span
        for piece in [text] if isinstance(text, Box) else re.findall(r" *[^ ]+| +", text):
            ems = piece.ems if isinstance(piece, Box) else 0.47 * len(piece)
            if used + ems > WIDTH and isinstance(piece, str) and piece.startswith(" "):
                rows.append([])
                piece, used = piece.lstrip(), 0
            used += ems
            if isinstance(piece, str) and rows[-1] and isinstance(rows[-1][-1], str):
                rows[-1][-1] += piece
            else:
                rows[-1].append(piece)
    return [
        "".join(f"{{{p.latex}}}" if isinstance(p, Box) else mathjax_text(p) for p in row)
        for row in rows
    ]


def _portable(latex: str) -> str:
    """Without the `bm` package, and without text-mode escapes in a spec's symbols."""

    def symbol(match: re.Match[str]) -> str:
        face = {"it": "mathit", "tt": "mathtt"}[match[1]]
        return f"\\{face}{{"

    latex = re.sub(r"\\text(it|tt)\{", symbol, latex).replace(r"\ensuremath{", "{")
    return latex.replace(r"\bm{", r"\boldsymbol{")
