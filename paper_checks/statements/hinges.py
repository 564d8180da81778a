"""Proposition 4, and the figures that Section 5.1 quotes."""

from __future__ import annotations

from fractions import Fraction
from functools import partial
from random import Random
from typing import Any

import numpy as np

from paper_checks.displays.hinges import proof_of_proposition_4, proposition_4
from paper_checks.displays.notation import N2, K
from paper_checks.experiments.printed import GAPS
from paper_checks.ledger.checks import Check, Doubt, Form, Once, Statement, Survey
from paper_checks.statements.judging import agree, integers
from paper_checks.statements.refereed import Refereed
from reformulate.algebra.expression import Expression, matrix, vector
from reformulate.conic.solve_program import solve_program
from reformulate.derivation.alternatives import derive_alternative
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import exact, identity, zeros
from reformulate.spec.matrices import from_matrices
from verify.claims.claim import Refuted
from verify.claims.truth import number
from verify.oracle import true_value


def _hinges(A: Any, b: Any, samples: Any, radius: Any, name: str = "") -> Problem:
    A, b = exact(A), exact(b)
    return from_matrices(
        W=np.vstack([identity(len(b))] * 2),
        q=[1] * len(b),
        T=np.vstack([A, 0 * A]),
        h=np.append(-b, zeros(len(b))),
        S=identity(A.shape[1]),
        t=[1] * A.shape[1],
        samples=samples,
        radius=radius,
        name=name,
    )


def _random_hinges(dice: Random) -> Problem:
    count, size = dice.randint(1, 3), dice.randint(1, 2)
    A, b = integers(dice, 0, 8, count, size) / 8, integers(dice, 0, 6, count) / 8
    samples = integers(dice, 0, 8, dice.randint(1, 3), size) / 8
    return _hinges(A, b, samples, Fraction(dice.randint(1, 8), 8))


def _derived_is_true_value(form: str, problem: Problem) -> None:
    agree(solve_program(derive_alternative(problem, form)).value, true_value(problem))


def _levels_are_above(floor: int, problem: Problem) -> None:
    if (least := min(true_value(problem).levels)) < floor:
        raise Refuted(f"the best `s` has the entry {number(least)}")


def _fits(b: Expression) -> str:
    rows = (matrix("A", N2, K) @ vector("xi", K)).shape
    if b.shape != rows:
        raise Refuted(f"`A xi` has {rows[0]} rows, and `b` has {b.shape[0]}")
    return "`A xi - b` is then defined"


_TWO_HINGES = _hinges(
    [[1], [1]],
    ["1/4", "1/2"],
    [[0]],
    2,
    "hinges at 1/4 and 1/2 on `[0, 1]`, one sample at 0 and radius 2",
)
_BY_VALUE = Refereed("it has the certified true value", _random_hinges, (_TWO_HINGES,), share=0.5)

PROPOSITION_4 = Statement(
    "Proposition 4",
    "For a sum of hinges on the unit cube, the worst-case expectation is a second-order cone "
    "program with a cone for each sample and each subset of the hinges.",
    (
        Check(
            Survey(
                "the derived SOCP's value, in floating point, is the exact oracle's to 1e-5",
                _derived_is_true_value,
                _random_hinges,
                share=0.5,
                exact=False,
            ),
            "socp",
        ),
    ),
    (
        Doubt(
            "proposition-4-offset",
            "the display",
            _BY_VALUE,
            Form("a bare `b` in the linear constraint, read entry by entry", proposition_4),
            Form("`b'l`", partial(proposition_4, bare=False)),
        ),
        Doubt(
            "proposition-4-price",
            "the proof",
            _BY_VALUE,
            Form("the squared distance without `lambda`, twice", proof_of_proposition_4),
            Form("`lambda` times it", partial(proof_of_proposition_4, priced=True)),
        ),
        Doubt(
            "proposition-4-length",
            "the setting",
            Once("exact identity", _fits),
            Form("`b` of length `K`", vector("b", K)),
            Form("length `N2`", vector("b", N2)),
        ),
        Doubt(
            "proposition-4-sign",
            "the display",
            Survey(
                "with `s` free, the exact oracle's best `s` is non-negative, as the cost is",
                _levels_are_above,
                _random_hinges,
                share=0.5,
            ),
            Form("`s >= 0`, where Theorem 1 leaves it free", 0),
        ),
    ),
)


def _bounds_table_1(bound: str) -> str:
    gaps = {cell: gap for cell, gap in GAPS["first_cone"].items() if gap != "-"}
    size, count = max(gaps, key=lambda cell: Fraction(gaps[cell]))
    largest = f"Table 1's largest is {gaps[size, count]}, at `K = {size}` and `I = {count}`"
    if Fraction(gaps[size, count]) > Fraction(bound):
        raise Refuted(largest)
    return largest


SECTION_5_1 = Statement(
    "Section 5.1",
    "The text bounds the cone C0's gaps in Table 1.",
    doubts=(
        Doubt(
            "section-5-1-gaps",
            "the text",
            Once("arithmetic", _bounds_table_1),
            Form("gaps below 2.3%", "2.3"),
            Form("at most 3.7%", "3.7"),
        ),
    ),
)
