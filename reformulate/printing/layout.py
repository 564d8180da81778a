"""Fit displays to a page: break lines, and name the parts of a matrix that is too large."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, assert_never

from reformulate.errors import InputError
from reformulate.printing import boxes
from reformulate.printing.boxes import Box, Break, Grid, Math, digits, fused, row, scripted
from reformulate.printing.document import (
    Block,
    Display,
    Equations,
    Heading,
    Paragraph,
    Row,
    paragraph,
)
from reformulate.printing.letters import columns
from reformulate.printing.notation import subscript

MOST_ROWS = 24  # Of a matrix, which cannot run over to the next page.
MOST_DATA = 300  # Non-zero entries that are listed of one matrix of data.
_NARROW = 30  # Ems.
_SHORT_LABELS = {"minimize": "min", "maximize": "max", "subject to": "s.t."}
_MOST_NAMED = 0.3  # The share of a matrix's entries that may be named before all are listed.


@dataclass(frozen=True)
class Page:
    """The width of a line: in ems for "latex", and in columns for "text" and its ASCII, "plain"."""

    medium: Literal["latex", "text", "plain"]
    width: float
    margin: float = 0  # What the first line of a display leaves free for its number.

    def __post_init__(self) -> None:
        least, unit = (18, "ems") if self.medium == "latex" else (50, "columns")
        if not isinstance(self.width, int | float) or not least <= self.width < math.inf:
            raise InputError("width", f"it is {self.width!r}", f"give {least} {unit} or more")

    @property
    def room(self) -> float:
        """What a display has: text indents it, and the widths of LaTeX are estimates."""
        return self.width - (0.5 if self.medium == "latex" else 2)

    @property
    def is_narrow(self) -> bool:
        """In one of two columns, labels are short and indents small."""
        return self.medium == "latex" and self.width < _NARROW

    def measure(self, *parts: boxes.Part) -> float:
        return sum(map(self._measure, row(*parts)))

    def _measure(self, item: Box | Break | Grid) -> float:
        if isinstance(item, Grid):
            return self.frame(self.column_widths(item))
        box = (item.gap or boxes.NOTHING) if isinstance(item, Break) else item
        return box.ems if self.medium == "latex" else columns(getattr(box, self.medium))

    def column_widths(self, grid: Grid) -> list[float]:
        return [max(map(self.measure, cells)) for cells in zip(*grid.cells, strict=True)]

    def frame(self, widths: list[float]) -> float:
        """The width of a matrix with these columns."""
        gap, brackets = (1, 1.7) if self.medium == "latex" else (2, 4)
        return sum(widths) + gap * (len(widths) - 1) + brackets


@dataclass(frozen=True)
class Lines:
    """A display whose rows each fit a line. Quantifiers that are left go in a column.

    A quantifier without a body goes flush right, under the row that it belongs to.
    """

    rows: tuple[Row, ...]
    name: str = ""


@dataclass(frozen=True)
class Table:
    """Short equations in columns, each as its two sides."""

    rows: tuple[tuple[tuple[Box, Box], ...], ...]


Fitted: TypeAlias = Heading | Paragraph | Lines | Table


@dataclass(frozen=True)
class Report:
    """A document, and the letters that it uses."""

    blocks: tuple[Block, ...]
    letters: Container[str]

    def fitted(self, page: Page, *, prose: bool = True) -> list[Fitted]:
        require_flag("prose", prose)
        blocks = lay_out(self.blocks, page, self.letters)
        return [block for block in blocks if prose or isinstance(block, Lines | Table)]


def require_flag(place: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(place, f"it is {value!r}", "give True or False")


def lay_out(blocks: Iterable[Block], page: Page, taken: Container[str]) -> Iterator[Fitted]:
    """`taken` holds the labels that a matrix must not be named by."""
    spare = next((label for label in "MNHGFDBAUV" if label not in taken), "Xi")
    for block in blocks:
        if isinstance(block, Display):
            yield from _display(block, page, taken, boxes.bold(boxes.letter(spare)))
        elif isinstance(block, Equations):
            yield from _equations(block, page, taken)
        elif isinstance(block, Heading | Paragraph):
            yield block
        else:
            assert_never(block)


def _display(display: Display, page: Page, taken: Container[str], letter: Box) -> Iterator[Fitted]:
    if page.is_narrow:
        display = replace(display, rows=tuple(map(_with_short_label, display.rows)))
    labels = [page.measure(each.label, boxes.QUAD) for each in display.rows if each.label]
    room = page.room - max(labels, default=0)
    several = sum(isinstance(item, Grid) for each in display.rows for item in each.body) > 1
    rows, after, count = list[Row](), list[Block](), 0
    for each in display.rows:
        body = list(each.body)
        for place, item in enumerate(body):
            if isinstance(item, Grid):
                count += 1
                number = fused(boxes.fenced(digits(count))) if several else None
                # What follows a matrix without a break, such as its cone, shares its line.
                beside = page.measure(_unbroken(each.body[place + 1 :]))
                beside += page.measure(_unbroken(each.body[:place][::-1]))
                beside += page.measure(boxes.QUAD) * 2 * any(map(_is_break, each.body[:place]))
                name = scripted(letter, item.indices, number)
                body[place], notes = _fitted(
                    item, name, page, room - beside - page.margin * (not rows)
                )
                after += notes
        rows.append(replace(each, body=tuple(body)))
    yield Lines(tuple(_lines(rows, page, room)), display.name)
    yield from lay_out(after, page, taken)


def _with_short_label(each: Row) -> Row:
    short = _SHORT_LABELS.get(each.label.plain) if each.label else None
    return replace(each, label=replace(boxes.words(short), ems=1.9)) if short else each


def _is_break(item: object) -> bool:
    return isinstance(item, Break)


def _unbroken(items: Math) -> Math:
    return items[: next((n for n, item in enumerate(items) if _is_break(item)), len(items))]


def _lines(rows: list[Row], page: Page, room: float) -> Iterator[Row]:
    gap = row(boxes.QUAD, boxes.QUAD) if page.medium == "latex" else row(boxes.QUAD)
    widest = max(page.measure(each.body) for each in rows)
    if (
        widest + page.measure(gap) + max(page.measure(each.quantifier) for each in rows)
        <= room - page.margin
    ):
        yield from rows
        return
    indent = row(*[boxes.QUAD] * (1 if page.is_narrow else 2))
    for place, each in enumerate(rows):
        # Items of a list start flush, and the rest of a formula is indented.
        lines = _broken(each.body, page, room, indent, 0 if place else page.margin)
        if each.quantifier and page.measure(lines[-1], gap, each.quantifier) <= room:
            lines[-1] = row(lines[-1], gap, each.quantifier)
        elif each.quantifier and page.measure(each.quantifier) < room / 3:
            lines.append(())
        elif each.quantifier:
            more = _broken(each.quantifier, page, room - page.measure(indent), indent)
            lines += [row(indent, line) for line in more]
        for n, line in enumerate(lines):
            yield Row(line, () if line else each.quantifier, None if n else each.label)


def _broken(items: Math, page: Page, room: float, indent: Math, margin: float = 0) -> list[Math]:
    """Each line ends at the shallowest break that leaves it reasonably full."""
    widths = [page.measure(item) for item in items]
    lines, start, lead = [], 0, False
    while True:
        used, breaks, end = page.measure(indent) * lead, list[tuple[bool, int, int]](), len(items)
        for place in range(start, len(items)):
            if isinstance(item := items[place], Break) and place > start:
                ends_item = item.depth == 0 and item.gap is not None
                breaks.append((used < room / 3 and not ends_item, item.depth, -place))
            used += widths[place]
            if used > room - (0 if start else margin) and breaks:
                end = -min(breaks)[2]
                break
        lines.append(row(indent * lead, items[start:end]))
        if end == len(items):
            return lines
        taken = items[end]
        start, lead = end + 1, not (isinstance(taken, Break) and taken.depth == 0 and taken.gap)


def _is_zero(cell: Math) -> bool:
    return cell in ((boxes.ZERO,), (boxes.BOLD_ZERO,), (boxes.MIRRORED,))


def _places(grid: Grid) -> list[tuple[int, int]]:
    """Where the matrix is not zero, and not a mirror image."""
    return [
        (r, c)
        for r, cells in enumerate(grid.cells)
        for c, cell in enumerate(cells)
        if not _is_zero(cell) and not (grid.symmetric and c < r)
    ]


def _part(name: Box, grid: Grid, r: int, c: int, *, transposed: bool = False) -> Box:
    places = [digits(r + 1), digits(c + 1)][: 1 if len(grid.cells[0]) == 1 else 2]
    return scripted(fused(boxes.fenced(name, "[")), subscript(places), transposed=transposed)


def _fitted(grid: Grid, name: Box, page: Page, room: float) -> tuple[Grid | Box, list[Block]]:
    """The matrix; or the matrix with its widest parts named; or else its name alone."""
    places = _places(grid)
    if len(grid.cells) <= MOST_ROWS:
        cells = [list(each) for each in grid.cells]
        widths = [[page.measure(cell) for cell in each] for each in cells]
        named: list[tuple[int, int]] = []
        most = len(places) if grid.by_blocks else int(_MOST_NAMED * len(places))
        widest = sorted(places, key=lambda at: -widths[at[0]][at[1]])[:most]
        while page.frame([max(column) for column in zip(*widths, strict=True)]) > room and widest:
            r, c = widest.pop(0)
            named.append((r, c))
            if grid.symmetric:
                cells[c][r] = (_part(name, grid, r, c, transposed=grid.by_blocks),)
            cells[r][c] = (_part(name, grid, r, c),)
            for a, b in {(r, c), (c, r) if grid.symmetric else (r, c)}:
                widths[a][b] = page.measure(cells[a][b])
        shorter = replace(grid, cells=tuple(map(tuple, cells)))
        if page.measure(shorter) <= room:
            kind = "blocks" if grid.by_blocks else "entries"
            notes = [*paragraph((f"with the {kind}",)), _listing(grid, name, sorted(named))]
            return shorter, notes if named else []
    return name, _described(grid, name, places)


def _listing(grid: Grid, name: Box, places: list[tuple[int, int]]) -> Equations:
    return Equations(tuple((_part(name, grid, r, c), grid.cells[r][c]) for r, c in places))


def _described(
    grid: Grid, name: Box, places: list[tuple[int, int]], most: float = math.inf
) -> list[Block]:
    height, width = len(grid.cells), len(grid.cells[0])
    parts = "blocks" if grid.by_blocks else "entries"
    size = digits(height) if width == 1 else fused(digits(height), boxes.TIMES, digits(width))
    kind = "vector" if width == 1 else "symmetric matrix" if grid.symmetric else "matrix"
    opening = (f"The {kind} ", name, " has ", size, f" {parts}")
    if not places:
        return paragraph((*opening, ", which are all zero."))
    if len(places) > most:
        return paragraph((*opening, f", of which {len(places)} are not zero; they are not listed."))
    where = " on and above its diagonal" * grid.symmetric
    lead = paragraph((*opening, f". Those{where} that are not zero are"))
    return [*lead, _listing(grid, name, places)]


def _equations(block: Equations, page: Page, taken: Container[str]) -> Iterator[Fitted]:
    pairs, after = [], list[Block]()
    for name, value in block.pairs:
        grid = value[0]
        if isinstance(grid, Grid):
            room = page.room - page.measure(name, boxes.EQUALS, boxes.COMMA)
            if len(grid.cells) > MOST_ROWS or page.measure(value) > room:
                most = MOST_DATA if block.abridged else math.inf
                after += _described(grid, name, _places(grid), most)
                continue
        pairs.append((name, value))
    if len(pairs) > 6 and not any(isinstance(value[0], Grid) for _, value in pairs):
        yield from _tables(pairs, page)
    elif pairs:
        flow = boxes.listed((row(name, boxes.EQUALS, value) for name, value in pairs), boxes.QUAD)
        yield Lines(tuple(_lines([Row(flow)], page, page.room)))
    yield from lay_out(after, page, taken)


def _tables(pairs: list[tuple[Box, Math]], page: Page) -> Iterator[Fitted]:
    """Short equations in as many columns as fit, and then the long ones, a line each."""
    gap = page.measure(boxes.EQUALS, boxes.QUAD, boxes.QUAD)
    short = [(n, fused(v)) for n, v in pairs if page.measure(n, v) + gap <= page.room / 2]
    long = [(n, v) for n, v in pairs if page.measure(n, v) + gap > page.room / 2]
    sizes = [(page.measure(name), page.measure(value)) for name, value in short]

    def width(count: int) -> float:
        return sum(sum(map(max, zip(*sizes[c::count], strict=True))) + gap for c in range(count))

    if short:
        count = next((n for n in range(min(6, len(short)), 1, -1) if width(n) <= page.room), 1)
        yield Table(tuple(tuple(short[n : n + count]) for n in range(0, len(short), count)))
    if long:
        rows = [Row(row(name, boxes.EQUALS, value)) for name, value in long]
        yield Lines(tuple(_lines(rows, page, page.room)))
