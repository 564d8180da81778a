"""Text for a terminal: in Unicode where its encoding allows, and otherwise in ASCII."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass
from typing import assert_never

from reformulate.errors import InputError
from reformulate.printing.boxes import NOTHING, Box, Break, Grid, Math
from reformulate.printing.document import Code, Heading, Paragraph
from reformulate.printing.layout import Fitted, Lines, Page, Table
from reformulate.printing.letters import columns, printable
from reformulate.printing.report import Names, Printable, compose

WIDTH = 100
_INDENT = "  "
_TIE = "\N{NO-BREAK SPACE}"  # Holds a formula together while a paragraph is wrapped.


def to_text(
    printed: Printable,
    *,
    steps: bool = False,
    names: Names = None,
    width: float | None = None,
    encoding: str = "utf-8",
    prose: bool = True,
) -> str:
    """Print for a terminal.

    Args:
        printed: With `steps`, `names` and `prose`, as for `to_latex`.
        width: Columns; 100 by default.
        encoding: What the text must fit into, such as "ascii".

    Returns:
        The text.

    Example:
        >>> import reformulate as rf
        >>> "minimize" in rf.to_text(rf.derive(), encoding="ascii")
        True
    """
    try:
        codec = codecs.lookup(encoding).name
    except LookupError:
        raise InputError("encoding", f"{encoding!r} is not known", "give utf-8 or ascii") from None
    page = Page("text" if codec.startswith("utf") else "plain", WIDTH if width is None else width)
    writer = _Writer(page, codec)
    blocks = compose(printed, steps=steps, names=names).fitted(page, prose=prose)
    text = "\n\n".join("\n".join(map(str.rstrip, writer.block(block))) for block in blocks)
    return writer.encodable(text)


def _padded(text: str, width: int) -> str:
    return text + " " * (width - columns(text))


def _beside(stacks: list[list[str]]) -> list[str]:
    """Stacks of lines side by side, with their middles level."""
    height = max(map(len, stacks), default=1)
    lines = [""] * height
    for stack in stacks:
        top, width = (height - 1) // 2 - (len(stack) - 1) // 2, max(map(columns, stack))
        for n in range(height):
            lines[n] += _padded(stack[n - top] if 0 <= n - top < len(stack) else "", width)
    return lines


@dataclass(frozen=True)
class _Writer:
    page: Page
    codec: str

    def encodable(self, text: str) -> str:
        return text.encode(self.codec, "backslashreplace").decode(self.codec)

    def block(self, block: Fitted) -> list[str]:
        if isinstance(block, Heading):
            lines = self._wrapped(printable(block.text))
            return [*lines, ("=" if block.is_title else "-") * max(map(columns, lines))]
        if isinstance(block, Paragraph):
            return self._wrapped(
                "".join(
                    self._box(span).replace(" ", _TIE)
                    if isinstance(span, Box)
                    else printable(f"`{span.text}`" if isinstance(span, Code) else span)
                    for span in block.spans
                )
            )
        if isinstance(block, Table):
            return [_INDENT + line for line in self._table(block)]
        if isinstance(block, Lines):
            return [_INDENT + line for line in self._display(block)]
        assert_never(block)

    def _wrapped(self, text: str) -> list[str]:
        lines, most = [""], int(self.page.width)
        for tied in re.findall("[^ ]+", text):
            whole = self.encodable(tied.replace(_TIE, " "))
            for word in (
                [whole] if columns(whole) <= most else re.findall(rf"\S{{1,{most // 2}}}", whole)
            ):
                if lines[-1] and columns(f"{lines[-1]} {word}") > most:
                    lines.append("")
                lines[-1] += f" {word}" if lines[-1] else word
        return lines

    def _box(self, box: Box) -> str:
        return box.text if self.page.medium == "text" else box.plain

    def _stack(self, math: Math) -> list[str]:
        stacks = [
            self._matrix(item)
            if isinstance(item, Grid)
            else [self._box((item.gap or NOTHING) if isinstance(item, Break) else item)]
            for item in math
        ]
        return _beside(stacks)

    def _matrix(self, grid: Grid) -> list[str]:
        cells = [[self._stack(cell)[0] for cell in each] for each in grid.cells]
        widths = [max(map(columns, column)) for column in zip(*cells, strict=True)]
        lines = []
        for n, each in enumerate(cells):
            spare = [width - columns(cell) for cell, width in zip(each, widths, strict=True)]
            # Numbers line up on the right, and formulas are centred.
            inside = "  ".join(
                _padded(" " * (gap // 2 if grid.by_blocks else gap) + cell, width)
                for cell, gap, width in zip(each, spare, widths, strict=True)
            )
            ends = "⎡⎤" if n == 0 else "⎣⎦" if n == len(cells) - 1 else "⎢⎥"
            ends = ends if self.page.medium == "text" and len(cells) > 1 else "[]"
            lines.append(f"{ends[0]} {inside} {ends[1]}")
        return lines

    def _display(self, display: Lines) -> list[str]:
        labels = [self._box(each.label) + "   " if each.label else "" for each in display.rows]
        bodies = [self._stack(each.body) for each in display.rows]
        margin, widest = max(map(len, labels)), max(columns(body[0]) for body in bodies)
        lines: list[str] = []
        for place, (label, body, each) in enumerate(zip(labels, bodies, display.rows, strict=True)):
            flush = -columns(self._stack(each.quantifier)[0]) if not each.body else 3
            body = [_padded(line, widest + flush) for line in body]
            lines += [""] * (place > 0 and len(body) > 1 and len(bodies[place - 1]) > 1)
            lines += _beside([[_padded(label, margin)], body, self._stack(each.quantifier)])
        return lines

    def _table(self, table: Table) -> list[str]:
        rows = [[tuple(map(self._box, pair)) for pair in each] for each in table.rows]
        lines = [""] * len(rows)
        for column in range(len(rows[0])):
            pairs = [each[column] for each in rows if column < len(each)]
            left, right = (max(map(columns, side)) for side in zip(*pairs, strict=True))
            for n, (name, value) in enumerate(pairs):
                lines[n] += f"{_padded(name, left)} = {_padded(value, right)}    "
        return lines
