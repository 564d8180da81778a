"""LaTeX: a fragment to paste into a paper, or a whole document."""

from __future__ import annotations

import re
from typing import assert_never

from reformulate.errors import InputError
from reformulate.printing.boxes import NOTHING, Box, Break, Grid, Math, concatenated
from reformulate.printing.document import Code, Heading, Paragraph, Span
from reformulate.printing.layout import Fitted, Lines, Page, Table
from reformulate.printing.letters import escaped
from reformulate.printing.report import Names, Printable, Report, compose

WIDTH = 46.0  # Ems: A4 or letter paper with margins of an inch or a little less, at 10 pt.
PACKAGES = ("amsmath", "amssymb", "bm")
_MOST_COLUMNS = 10  # Of amsmath's matrices.
_LONG_DISPLAY = 12  # Rows from which a display may run over to the next page.


def to_latex(
    printed: Printable,
    *,
    steps: bool = False,
    standalone: bool = False,
    names: Names = None,
    width: float | None = None,
) -> str:
    """A problem, a derivation, a step or a program as LaTeX, in lines of at most `width` ems.

    `names` maps symbols to the LaTeX that replaces them, as in `{"lambda": r"\\nu"}`.
    """
    return written(compose(printed, steps=steps, names=names), standalone, width)


def written(report: Report, standalone: bool, width: float | None) -> str:
    if not isinstance(standalone, bool):
        raise InputError("standalone", f"it is {standalone!r}", "give True or False")
    page = Page("latex", WIDTH if width is None else width)
    body = _body(report.fitted(page))
    packages = rf"\usepackage{{{','.join(PACKAGES)}}}"
    if not standalone:
        return f"% Needs {packages} and a text width of {page.width:g} em.\n{body}"
    paper = "a4paper" if page.width <= 52 else f"paperwidth={page.width + 12:g}em,paperheight=297mm"
    lines = [
        r"\documentclass[10pt]{article}",
        packages,
        rf"\usepackage[{paper},textwidth={page.width:g}em,vmargin=25mm,hcentering]{{geometry}}",
        r"\setlength{\parindent}{0pt}",
        r"\setlength{\parskip}{0.5\baselineskip}",
        r"\begin{document}",
        body,
        r"\end{document}",
    ]
    return "\n".join(lines)


def _body(blocks: list[Fitted]) -> str:
    lines: list[str] = []
    previous: Fitted | None = None
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        if isinstance(block, Heading):
            command = "section" if block.is_title else "subsection"
            lines += [""] * bool(lines) + [rf"\{command}*{{\raggedright {escaped(block.text)}}}"]
        elif isinstance(block, Paragraph):
            lines += [""] * isinstance(previous, Paragraph) + ["".join(map(_span, block.spans))]
        elif isinstance(block, Table):
            lines.append(_table(block, _punctuation(following)))
        elif isinstance(block, Lines):
            lines.append(_display(block, _punctuation(following)))
        else:
            assert_never(block)
        previous = block
    # The stretch keeps a long name or formula in a sentence from sticking out.
    return "\n".join([r"\begingroup\emergencystretch=12em", *lines, r"\par\endgroup"])


def _punctuation(following: Fitted | None) -> str:
    """A display is part of a sentence, which goes on if what follows is not capitalised."""
    if isinstance(following, Paragraph):
        opening = following.spans[0]
        return "," if isinstance(opening, str) and opening[:1].islower() else "."
    return "," if isinstance(following, Lines | Table) else "."


def _span(span: Span) -> str:
    if isinstance(span, Code):
        return r"\texttt{" + escaped(span.text).replace(r"\_", r"\symbol{95}") + "}"
    return f"${span.latex}$" if isinstance(span, Box) else escaped(span)


def formula(math: Math, indent: str = "") -> str:
    return (
        concatenated(
            _matrix(item, indent)
            if isinstance(item, Grid)
            else ((item.gap or NOTHING) if isinstance(item, Break) else item).latex
            for item in math
        )
        .replace(r"\quad \quad", r"\qquad")
        .strip()
    )


def _matrix(grid: Grid, indent: str) -> str:
    cells = [[formula(cell) for cell in each] for each in grid.cells]
    rows = [" & ".join(r"\displaystyle " * (r"\sum" in c) + c for c in each) for each in cells]
    tall = any(re.search(r"frac|\\top", each) for each in rows)
    # A row that starts with a bracket would be read as the line break's optional argument.
    rows = ["{}" * each.startswith("[") + each for each in rows]
    opening, closing = r"\begin{bmatrix}", r"\end{bmatrix}"
    if len(cells[0]) > _MOST_COLUMNS:
        opening = rf"\left[\begin{{array}}{{@{{}}{'c' * len(cells[0])}@{{}}}}"
        closing = r"\end{array}\right]"
    end = r" \\[3pt]" if tall else r" \\"
    if sum(map(len, rows)) < 60:
        return " ".join([opening, f"{end} ".join(rows), closing])
    return f"{opening}\n{indent}  " + f"{end}\n{indent}  ".join(rows) + f"\n{indent}{closing}"


def display_rows(lines: Lines, alone: str = r"& \makebox[0pt][r]{$%s$}") -> list[str]:
    """Rows of an `alignat` or `alignedat` with three pairs of columns.

    `alone` sets a quantifier that has a line to itself.
    """
    rows = []
    for each in lines.rows:
        label = rf"{each.label.latex}\quad " if each.label else ""
        body, quantifier = formula(each.body, "  "), formula(each.quantifier)
        if quantifier:
            body += rf" &\qquad& {quantifier}" if body else alone % quantifier
        rows.append(f"& {label}&& {body}")
    return rows


def table_rows(table: Table) -> list[str]:
    """Rows of an `alignat` or `alignedat` with a pair of columns for each equation."""
    return [
        "{}" + r" &\qquad ".join(f"{name.latex} &= {value.latex}" for name, value in each)
        for each in table.rows
    ]


def _display(lines: Lines, stop: str) -> str:
    first, *others = lines.rows
    if not others and not first.label and not first.quantifier:
        return f"\\begin{{equation*}}\n  {formula(first.body, '  ')}{stop}\n\\end{{equation*}}"
    return _aligned(display_rows(lines), 3, stop)


def _table(table: Table, stop: str) -> str:
    return _aligned(table_rows(table), len(table.rows[0]), stop)


def _aligned(rows: list[str], pairs: int, stop: str) -> str:
    height = sum(1 + each.count(r"\\") for each in rows)
    end = r" \displaybreak[0]\\" if height >= _LONG_DISPLAY else r" \\"
    # A quantifier on a line of its own stays with its row.
    ends = [r" \\" if each.startswith("& && &") else end for each in rows[1:]]
    body = "\n  ".join(each + end for each, end in zip(rows, [*ends, stop], strict=True))
    return f"\\begin{{alignat*}}{{{pairs}}}\n  {body}\n\\end{{alignat*}}"
