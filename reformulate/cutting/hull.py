"""Facial reduction of a set with no interior, such as one with a variance of 0.

All of its distributions may lie on a flat, which no rounded atom would hit. The problem on that
flat has a smaller set, so its lower bounds and their proofs hold for the original, whatever the
flat. Nothing here needs to be right.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from reformulate.cutting.interior import Interior
from reformulate.problem.standard import Problem
from reformulate.problem.statement import SCENARIO, Region, symbols
from reformulate.rational.arrays import Exact, Floats, exact, floats, zeros
from reformulate.rational.linear import null_space
from reformulate.rational.polynomial import Polynomial

# In a frame's units, the largest variance or mean slack that counts as 0.
THIN = 1e-6
# The solver's error in a flat of no variance is about the root of its tolerance.
BLUR = 1e-4


def on_hull(problem: Problem, interior: Interior) -> Problem | None:
    """The problem with equalities that its set seems to imply; None if it implies no new one."""
    support, K = problem.uncertainty, problem.uncertainty.size
    rows = np.vstack([_tight_rows(interior), _without_variance(interior)])
    tables = interior.model.tables
    known = [row for cell in tables.cells[:1] for row in cell.equalities if not row[K:-1].any()]
    old = np.reshape([np.append(row[:K], row[-1]) for row in known], (len(known), K + 1))
    if null_space(np.vstack([old, rows])).shape[1] == null_space(old).shape[1]:
        return None
    terms = [*symbols(SCENARIO, K), Polynomial.of(1)]
    equalities = (Polynomial.sum(a * b for a, b in zip(terms, row, strict=True)) for row in rows)
    region = support.region & Region(equalities=tuple(equalities))
    return replace(problem, uncertainty=replace(support, region=region))


def _tight_rows(interior: Interior) -> Exact:
    """Combinations without `u` of the inequalities that all the mass meets with equality."""
    tables = interior.model.tables
    frame, moments = interior.frames[-1], interior.solved.moments[-1]
    cell, K = frame.cell, tables.K
    rows = cell.inequalities @ frame.lift
    slacks = np.einsum("grk,gk->r", rows, moments[:, -1])
    tight = slacks <= THIN * np.abs(rows).max(axis=(0, 2), initial=0.0) * moments[:, -1, -1].sum()
    signs = exact(np.eye(tables.width, tables.last + 1, dtype=int)[tables.nonnegative])
    found = np.vstack([cell.table.inequalities, signs])[tight]
    combined = null_space(found[:, K:-1].T).T @ found if len(found) else found
    return np.column_stack([combined[:, :K], combined[:, -1]])


def _without_variance(interior: Interior) -> Exact:
    frame, moments = interior.frames[-1], interior.solved.moments[-1]
    table, K = frame.cell.table, interior.model.tables.K
    squared = np.unique(table.first[(table.first < K) & (table.second < K)])
    lift = frame.lift[:, [*squared, -1]]
    second = (lift @ moments @ lift.transpose(0, 2, 1)).sum(axis=0) / moments[:, -1, -1].sum()
    mean, units = second[-1, :-1], np.abs(lift[0, :-1, :-1]).max(axis=1, initial=0.0)
    units = np.where(units > 0, units, 1.0)
    covariance = (second[:-1, :-1] - np.outer(mean, mean)) / np.outer(units, units)
    values, vectors = np.linalg.eigh(covariance)
    normals = _echelon(vectors.T[values < THIN]) / units
    rows = zeros(len(normals), K + 1)
    for row, normal in zip(rows, normals, strict=True):
        row[squared] = [_simplest(v, BLUR) for v in normal / np.abs(normal).max()]
        along = floats(row[squared])
        row[-1] = _simplest(-along @ mean, BLUR * np.abs(along) @ units)
    return rows


def _echelon(rows: Floats) -> Floats:
    """The basis of the same span that is the identity on some columns, and so is rational."""
    rows = rows.copy()
    for k, row in enumerate(rows):
        row /= row[pivot := np.abs(row).argmax()]
        others = np.arange(len(rows)) != k
        rows[others] -= np.outer(rows[others, pivot], row)
    return rows


def _simplest(value: float, error: float) -> Fraction:
    near = (Fraction(value).limit_denominator(2**bits) for bits in range(64))
    return next(each for each in near if abs(each - Fraction(value)) <= error)
