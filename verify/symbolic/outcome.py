"""The result of a symbolic comparison, as text, LaTeX and JSON."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy

from reformulate.algebra.compare import Difference
from reformulate.algebra.expression import Expression
from reformulate.printing.boxes import Box, Math, fused
from reformulate.printing.document import Block, Display, Row, paragraph
from reformulate.printing.expressions import Expressions
from reformulate.printing.latex import written
from reformulate.printing.layout import Report
from reformulate.printing.letters import escaped
from reformulate.printing.notation import Notation
from reformulate.printing.scalars import Scalars


@dataclass(frozen=True)
class Typeset:
    """A side of a difference that comes with its look."""

    math: Math

    def __str__(self) -> str:
        return fused(self.math).plain


@dataclass(frozen=True)
class Compared:
    """Places are numbered as the user typed them, and formulas are in the derived names."""

    differences: tuple[Difference, ...]
    compared: tuple[str, ...]
    left_out: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def equal(self) -> bool:
        return not self.differences

    def __bool__(self) -> bool:
        return self.equal

    def __str__(self) -> str:
        return self.to_text()

    def to_text(self, *, ascii_only: bool = False) -> str:
        lines = self._summary()
        for each in self.differences:
            lines += ["", _heading(each)]
            for label, math in _sides(each, Notation()).items():
                box = fused(math)
                lines.append(f"  {label + ':':<12}{box.plain if ascii_only else box.text}")
        return "\n".join(lines)

    def to_latex(self, *, standalone: bool = False) -> str:
        notation = Notation()
        blocks: list[Block] = paragraph((" ".join(self._summary()),))
        for each in self.differences:
            rows = [
                Row(math, label=Box(rf"\text{{{label}}}", label, label, len(label) / 2))
                for label, math in _sides(each, notation).items()
            ]
            blocks += [*paragraph((_heading(each),)), Display(tuple(rows))]
        return written(Report(tuple(blocks), notation.letters), standalone, None)

    def to_json(self) -> dict[str, Any]:
        differences = [
            {"place": each.place}
            | {label: fused(math).plain for label, math in _sides(each, Notation()).items()}
            for each in self.differences
        ]
        return {
            "equal": self.equal,
            "compared": list(self.compared),
            "not_compared": list(self.left_out),
            "differences": differences,
            "notes": list(self.notes),
        }

    def _summary(self) -> list[str]:
        count = len(self.differences)
        verdict = f"Different in {count} place{'s' * (count > 1)}" if count else "Equal"
        lines = [f"{verdict}. Compared by exact algebra: {', '.join(self.compared)}."]
        lines += [f"Not compared: {', '.join(self.left_out)}."] if self.left_out else []
        return [*lines, *self.notes]


def _heading(each: Difference) -> str:
    reasons = [
        f"{left.name} and {right.name} cannot be multiplied, having the inner sizes "
        f"{left.shape[1]} and {right.shape[0]}"
        for left, right in (each.typed.clashes if isinstance(each.typed, Expression) else [])
    ]
    if each.typed is None or each.derived is None:
        reasons.append("it is missing" if each.typed is None else "none like it is derived")
    elif isinstance(each.typed, Expression) and each.typed.shape != each.derived.shape:
        typed, ours = (" by ".join(map(str, e.shape)) for e in (each.typed, each.derived))
        reasons.append(f"it is {typed}, and should be {ours}")
    return f"{each.place[0].upper()}{each.place[1:]}: {'; '.join(reasons)}".rstrip()


def _sides(each: Difference, notation: Notation) -> dict[str, Math]:
    sides = {"typed": each.typed, "derived": each.derived, "difference": each.difference}
    return {label: _math(value, notation) for label, value in sides.items() if value is not None}


def _math(value: Any, notation: Notation) -> Math:
    if isinstance(value, Typeset):
        return value.math
    while isinstance(value, tuple):  # A comparison comes as a matrix of one block, its residual.
        value = value[0]
    if isinstance(value, Expression):
        return Expressions(notation)(value)
    if isinstance(value, sympy.Expr | int):
        return Scalars(notation)(value)
    return (Box(rf"\text{{{escaped(value)}}}", value, value, len(value) / 2),)
