"""LaTeX: a fragment to paste into a paper, or a whole document."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from typing import assert_never

from reformulate.errors import InputError
from reformulate.printing.boxes import NOTHING, Box, Break, Grid, Math, concatenated
from reformulate.printing.document import Code, Heading, Paragraph, Span
from reformulate.printing.layout import Fitted, Lines, Page, Report, Table, require_flag
from reformulate.printing.letters import escaped
from reformulate.printing.report import Names, Printable, compose

WIDTH = 46.0  # Ems: A4 or letter paper with margins of an inch or a little less, at 10 pt.
COLUMN = 23.0  # Ems: one of two columns, which are a little wider in most journals.
_NUMBER = 3.0  # Ems that an equation's number takes.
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
    numbered: bool | str = False,
    prose: bool = True,
    two_column: bool = False,
) -> str:
    r"""A spec, a problem, a derivation, a step or a program as LaTeX.

    Args:
        printed: What to print.
        steps: Whether to print every step of a derivation.
        standalone: Whether to give a whole document, and not a fragment.
        names: The LaTeX that replaces some symbols, as in `{"lambda": r"\nu"}`.
        width: The longest line, in ems.
        numbered: Whether displays get numbers and labels; or the text that their labels start with.
        prose: If False, there are only the displays.
        two_column: Whether to fit one of two columns.

    Returns:
        LaTeX that needs `amsmath`, `amssymb` and `bm`.

    Example:
        >>> from reformulate import derive
        >>> r"\label{eq:1}" in to_latex(derive(), numbered=True, prose=False)
        True
    """
    report = compose(printed, steps=steps, names=names)
    text = written(report, standalone, width, numbered=numbered, prose=prose, two_column=two_column)
    relation = getattr(printed, "relation", None)
    if prose or relation is None:
        return text
    # Nothing else would now say that a program is only a bound.
    return text.replace("\n", f"\n% Relation to the model: {relation}.\n", 1)


def written(
    report: Report,
    standalone: bool,
    width: float | None,
    *,
    numbered: bool | str = False,
    prose: bool = True,
    two_column: bool = False,
) -> str:
    require_flag("standalone", standalone)
    require_flag("two_column", two_column)
    if not isinstance(numbered, bool) and not re.fullmatch(r"[A-Za-z0-9:.-]+", str(numbered or "")):
        remedy = "start labels with letters, digits, colons, points and hyphens, such as eq:stock"
        raise InputError("label", f"it is {numbered!r}", remedy)
    page = Page("latex", (COLUMN if two_column else WIDTH) if width is None else width)
    fitted = report.fitted(replace(page, margin=_NUMBER * bool(numbered)), prose=prose)
    body = _body(fitted, "eq" if numbered is True else str(numbered or ""), prose)
    packages = rf"\usepackage{{{','.join(PACKAGES)}}}"
    if not standalone:
        return f"% Needs {packages} and a text width of {page.width:g} em.\n{body}"
    text = 2 * page.width + 2 if two_column else page.width
    paper = "a4paper" if text <= 52 else f"paperwidth={text + 12:g}em,paperheight=297mm"
    paper += ",columnsep=2em" * two_column
    lines = [
        rf"\documentclass[10pt{',twocolumn' * two_column}]{{article}}",
        packages,
        rf"\usepackage[{paper},textwidth={text:g}em,vmargin=25mm,hcentering]{{geometry}}",
        r"\setlength{\parindent}{0pt}",
        r"\setlength{\parskip}{0.5\baselineskip}",
        r"\begin{document}",
        body,
        r"\end{document}",
    ]
    return "\n".join(lines)


def _body(blocks: list[Fitted], prefix: str, prose: bool) -> str:
    """With a `prefix`, each display has a number, and a label that starts with it."""
    lines: list[str] = []
    previous: Fitted | None = None
    counts = Counter[str]()
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        if isinstance(block, Heading):
            command = "section" if block.is_title else "subsection"
            lines += [""] * bool(lines) + [rf"\{command}*{{\raggedright {escaped(block.text)}}}"]
        elif isinstance(block, Paragraph):
            lines += [""] * isinstance(previous, Paragraph) + ["".join(map(_span, block.spans))]
        elif isinstance(block, Table):
            lines.append(_table(block, _punctuation(following) * prose))
        elif isinstance(block, Lines):
            name = block.name.lower().replace(" ", "-")
            counts[name] += 1
            parts = [name, str(counts[name]) * (not name or counts[name] > 1)]
            label = f"{prefix}:{'-'.join(filter(None, parts))}" if prefix else ""
            lines.append(_display(block, _punctuation(following) * prose, label))
        else:
            assert_never(block)
        previous = block
    if not prose:
        return "\n".join(lines)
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


def _display(lines: Lines, stop: str, label: str) -> str:
    first, *others = lines.rows
    if not others and not first.label and not first.quantifier:
        name, mark = ("equation", rf"\label{{{label}}}") if label else ("equation*", "")
        return f"\\begin{{{name}}}{mark}\n  {formula(first.body, '  ')}{stop}\n\\end{{{name}}}"
    return _aligned(display_rows(lines), 3, stop, label)


def _table(table: Table, stop: str) -> str:
    return _aligned(table_rows(table), len(table.rows[0]), stop)


def _aligned(rows: list[str], pairs: int, stop: str, label: str = "") -> str:
    height = sum(1 + each.count(r"\\") for each in rows)
    end = r" \displaybreak[0]\\" if height >= _LONG_DISPLAY else r" \\"
    # A quantifier on a line of its own stays with its row.
    ends = [r" \\" if each.startswith("& && &") else end for each in rows[1:]]
    ends.append(stop)
    if label:
        marks = [rf" \label{{{label}}}", *[r" \notag"] * (len(rows) - 1)]
        ends = [m + e if e != stop else e + m for m, e in zip(marks, ends, strict=True)]
    body = "\n  ".join(each + end for each, end in zip(rows, ends, strict=True))
    name = "alignat" if label else "alignat*"
    return f"\\begin{{{name}}}{{{pairs}}}\n  {body}\n\\end{{{name}}}"
