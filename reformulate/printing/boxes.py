"""Mathematics as a row of boxes, each of which knows its look and its width in every medium."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

from reformulate.printing.letters import GREEK, letter_width


@dataclass(frozen=True)
class Box:
    """What is never broken: its LaTeX, its Unicode and ASCII text, and its typeset width in ems."""

    latex: str
    text: str
    plain: str
    ems: float


@dataclass(frozen=True)
class Break:
    """A line may end here, and had rather where `depth` is small. Otherwise `gap` is set."""

    depth: int
    gap: Box | None = None


@dataclass(frozen=True)
class Grid:
    """A matrix. `indices` go on the name that it gets if it is too large for the page."""

    cells: tuple[tuple[Math, ...], ...]
    symmetric: bool = False
    by_blocks: bool = False
    indices: Box | None = None


Math: TypeAlias = tuple[Box | Break | Grid, ...]
Part: TypeAlias = Box | Break | Grid | Math

_SCRIPT = 0.81  # Script letters are wider than their seven tenths.
_BOLD = 1.17
_LOWERED = dict(zip("0123456789ijklmnprt+-,", "₀₁₂₃₄₅₆₇₈₉ᵢⱼₖₗₘₙₚᵣₜ₊₋,", strict=True))
_RAISED = dict(zip("0123456789*()+-", "⁰¹²³⁴⁵⁶⁷⁸⁹*⁽⁾⁺⁻", strict=True))


def mark(text: str, ems: float) -> Box:
    """What is written alike in all media."""
    return Box(text, text, text, ems)


def _relation(latex: str, text: str, plain: str) -> Box:
    return Box(f" {latex} ", f" {text} ", f" {plain} ", 1.34)


NOTHING = mark("", 0)
ZERO, ONE = mark("0", 0.5), mark("1", 0.5)
PLUS, MINUS, NEGATIVE = mark(" + ", 1.23), mark(" - ", 1.23), mark("-", 0.78)
TIMES = Box(r" \times ", " \N{MULTIPLICATION SIGN} ", " x ", 1.23)
BESIDE = Box(" ", " ", " ", 0)
THIN = Box(r"\,", " ", " ", 0.17)
HAIR = Box(r"\,", "", "", 0.17)
SPACE = Box(r"\;", " ", " ", 0.28)
QUAD = Box(r"\quad ", "   ", "   ", 1)
COMMA = mark(",", 0.45)
DOTS = Box(r"\dots", "…", "...", 1.34)
COLON = Box(" : ", " : ", " : ", 0.84)
SLICE = mark(":", 0.28)
IN = _relation(r"\in", "∈", "in")
FORALL = Box(r"\forall ", "∀", "for all ", 0.56)
SUCCEEDS = _relation(r"\succeq", "⪰", ">>")
PRECEDES = _relation(r"\preceq", "⪯", "<<")
SENSES = {
    "==": _relation("=", "=", "="),
    "<=": _relation(r"\leq", "≤", "<="),
    ">=": _relation(r"\geq", "≥", ">="),
}
EQUALS = SENSES["=="]
IDENTITY = Box(r"\mathbb{I}", "Id", "Id", 0.39)
REALS = Box(r"\mathbb{R}", "\N{DOUBLE-STRUCK CAPITAL R}", "R", 0.73)
INTEGERS = Box(r"\mathbb{Z}", "\N{DOUBLE-STRUCK CAPITAL Z}", "Z", 0.67)
SYMMETRIC = Box(r"\mathbb{S}", "Sym", "Sym", 0.56)
MIRRORED = Box(r"\ast", "*", "*", 0.5)  # A block that is the transpose of the one opposite.
BOLD_ZERO = Box(r"\bm{0}", "0", "0", 0.58)


def row(*parts: Part) -> Math:
    return tuple(item for part in parts for item in (part if isinstance(part, tuple) else (part,)))


def joined(parts: Iterable[Part], *between: Part) -> Math:
    items: list[Part] = []
    for part in parts:
        items += [*between, part] if items else [part]
    return row(*items)


def listed(parts: Iterable[Part], gap: Box = SPACE) -> Math:
    """The parts with commas, after which a line had best end."""
    return joined(map(nested, parts), COMMA, Break(0, gap))


def nested(part: Part) -> Math:
    return tuple(replace(i, depth=i.depth + 1) if isinstance(i, Break) else i for i in row(part))


def fused(*parts: Part) -> Box:
    """The parts as one box."""
    boxes = []
    for item in row(*parts):
        assert not isinstance(item, Grid)
        boxes.append(item.gap or NOTHING if isinstance(item, Break) else item)
    return Box(
        concatenated(box.latex for box in boxes),
        "".join(box.text for box in boxes),
        "".join(box.plain for box in boxes),
        sum(box.ems for box in boxes),
    )


def gap_between(factors: Iterable[Math]) -> Box:
    """Letters stand side by side in a product, but words need a space."""
    return THIN if any(r"\text" in fused(factor).latex for factor in factors) else BESIDE


def concatenated(pieces: Iterable[str]) -> str:
    """Pieces of LaTeX, with a space where a command would run into a letter."""
    kept: list[str] = []
    for piece in filter(None, pieces):
        if kept and piece[0].isalpha() and re.search(r"\\[A-Za-z]+$", kept[-1]):
            kept.append(" ")
        kept.append(piece)
    return "".join(kept)


def letter(name: str) -> Box:
    """A Latin letter, or a Greek one by its name."""
    if name in GREEK:
        return Box("\\" + name, GREEK[name], name, letter_width(name))
    return mark(name, letter_width(name))


def digits(number: int | str) -> Box:
    return mark(str(number), 0.5 * len(str(number)))


def words(text: str) -> Box:
    """Our own words, never a user's."""
    return Box(rf"\text{{{text}}}", text, text, 0.5 * len(text))


def operator(name: str) -> Box:
    return Box(rf"\operatorname{{{name}}}", name, name, 0.47 * len(name) + 0.17)


def bold(box: Box) -> Box:
    return replace(box, latex=rf"\bm{{{box.latex}}}", ems=box.ems * _BOLD)


def calligraphic(capital: str) -> Box:
    return Box(rf"\mathcal{{{capital}}}", capital, capital, letter_width(capital) + 0.05)


def hatted(box: Box) -> Box:
    text = box.text + "\u0302" if len(box.text) == 1 else box.text + "_hat"
    return Box(rf"\hat{{{box.latex}}}", text, box.plain + "_hat", box.ems)


def scripted(
    base: Box, below: Box | None = None, above: Box | None = None, *, transposed: bool = False
) -> Box:
    if transposed:
        above = Box(r"\top", "", "", 0.78)
    if below is None and above is None:
        return base
    latex, text, plain = base.latex, base.text, base.plain
    outermost = latex
    while (inner := re.sub(r"\{[^{}]*\}", "", outermost)) != outermost:
        outermost = inner
    taken = "_" * (below is not None) + "^'" * (above is not None)
    if set(taken) & set(outermost) and not latex.endswith((")", "]", r"\|")):
        latex = f"{{{latex}}}"
    for sign, script, small in (("_", below, _LOWERED), ("^", above, _RAISED)):
        if script is not None:
            latex += sign + (script.latex if len(script.latex) == 1 else f"{{{script.latex}}}")
            if script.text:
                tight = script.text.replace(" ", "")
                fits = set(tight) <= small.keys()
                text += "".join(small[c] for c in tight) if fits else sign + _grouped(tight)
                plain += sign + _grouped(re.sub(r" ([-+]) ", r"\1", script.plain))
    if transposed:
        text, plain = text + "ᵀ", plain + "'"
    ems = max(_script_width(script) for script in (below, above) if script)
    return Box(latex, text, plain, base.ems + ems + 0.05)


def _script_width(script: Box) -> float:
    """Scripts have no space around their operators."""
    spaces = 0.44 * len(re.findall(r" (?:[-+]|\\times) ", script.latex))
    return _SCRIPT * (script.ems - spaces - 0.56 * script.latex.count(r" \in "))


def _grouped(script: str) -> str:
    return script if script.isalnum() or len(script) == 1 else f"{{{script}}}"


def under(name: Box, below: Box) -> Box:
    """A large operator with what it ranges over."""
    side = scripted(name, below)
    ems = max(name.ems, _script_width(below)) + 0.34
    return Box(side.latex + " ", side.text + " ", side.plain + " ", ems)


def summation(below: Box) -> Box:
    return under(Box(r"\sum", "∑", "sum", 1.45), below)


def fraction(top: Box, bottom: Box, *, small: bool) -> Box:
    def side(text: str) -> str:
        return f"({text})" if " " in text else text

    return Box(
        rf"\{'t' * small}frac{{{top.latex}}}{{{bottom.latex}}}",
        f"{side(top.text)}/{side(bottom.text)}" if (top, bottom.text) != (ONE, "2") else "½",
        f"{side(top.plain)}/{side(bottom.plain)}",
        max(top.ems, bottom.ems) * (_SCRIPT if small else 1) + 0.24,
    )


_FENCES = {
    "(": ("(", ")", "(", ")", "(", ")", 0.39),
    "[": ("[", "]", "[", "]", "[", "]", 0.28),
    "{": (r"\{", r"\}", "{", "}", "{", "}", 0.5),
    "abs": (r"\lvert", r"\rvert", "|", "|", "|", "|", 0.28),
    "|": (r"\|", r"\|", "‖", "‖", "||", "||", 0.5),
}


def fenced(inside: Part, kind: str = "(", *, big: bool = False) -> Math:
    """Brackets of a fixed size, so that a line may end between them."""
    left, right, *texts, ems = _FENCES[kind]
    items = nested(inside)
    if any(isinstance(item, Box) and r"\sum" in item.latex for item in items):
        left, right, ems = rf"\Biggl{left}", rf"\Biggr{right}", ems + 0.42
    elif big:
        left, right, ems = rf"\bigl{left}", rf"\bigr{right}", ems + 0.14
    return (Box(left, texts[0], texts[2], ems), *items, Box(right, texts[1], texts[3], ems))


def with_scripts(
    math: Math, below: Box | None = None, above: Box | None = None, *, transposed: bool = False
) -> Math:
    """Scripts on the last box, such as a closing bracket."""
    return (*math[:-1], scripted(fused(math[-1]), below, above, transposed=transposed))


def norm(inside: Part, *, squared: bool = False) -> Math:
    return with_scripts(fenced(inside, "|"), digits(2), digits(2) if squared else None)


def signed_sum(terms: Iterable[tuple[bool, Math]]) -> Math:
    """A sum of terms, each with whether it is subtracted. It is empty if they are none."""
    items: list[Part] = []
    for negative, term in terms:
        if items:
            items += [Break(1), MINUS if negative else PLUS]
        elif negative:
            items.append(NEGATIVE)
        items.append(nested(term))
    return row(*items)


def related(left: Part, relation: Box, right: Part) -> Math:
    return row(left, Break(0), relation, right)
