"""Facial reduction of a set with no interior, such as one with a variance of 0.

All of its distributions may lie on a flat, which no rounded atom would hit. The problem on that
flat has a smaller set, so its lower bounds hold for the original, whatever the flat. Its upper
bounds hold once the set is proved to lie there.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import get_args

import numpy as np

from reformulate.cutting.interior import Interior
from reformulate.deadline import Deadline
from reformulate.problem.standard import Problem
from reformulate.proofs.facial_reduction import Reduction, Rule, on_hyperplane, prove_reduction
from reformulate.rational.arrays import (
    ONE,
    Exact,
    Floats,
    Mask,
    exact,
    floats,
    identity,
    zeros,
)
from reformulate.rational.linear import null_space

# In a frame's units, the largest variance or mean slack that counts as 0.
THIN = 1e-6
# The solver's error in a flat of no variance is about the root of its tolerance.
BLUR = 1e-4
# Exposing multipliers cost nothing, so any multiple will do that outweighs the loss.
FACTORS = (10**6, 10**18)
MOST_GROUPS = 200


@dataclass(frozen=True, eq=False)
class Hull:
    """The problem on the flat, and the proofs that its set lies there, if they were found."""

    problem: Problem
    reductions: tuple[Reduction, ...] | None


def find_hull(interior: Interior, deadline: Deadline) -> Hull | None:
    """None if the set seems to imply no equality that its cells lack."""
    problem, tables = interior.model.problem, interior.model.tables
    K, tight, varying = tables.K, _tight_rows(interior), _without_variance(interior)
    known = np.vstack([zeros(0, K + 1), _on_scenario(tables.cells[-1].equalities, K)])
    exposing = _exposing(interior, tight, varying)
    reductions: list[Reduction] | None = []
    for row in (*_on_scenario(tight, K), *varying):
        if null_space(np.vstack([known, row])).shape[1] == null_space(known).shape[1]:
            continue
        attempts = (
            prove_reduction(problem, rule, row, y * factor, levels * factor, deadline)
            for y, levels in exposing
            for factor in FACTORS
            for rule in get_args(Rule)
        )
        if reductions is not None:
            proof = next(filter(None, attempts), None)
            reductions = None if proof is None else [*reductions, proof]
        problem, known = on_hyperplane(problem, row), np.vstack([known, row])
    if problem is interior.model.problem:
        return None
    return Hull(problem, None if reductions is None else tuple(reductions))


def _on_scenario(rows: Exact, K: int) -> Exact:
    """The combinations of these equalities that hold neither `u` nor the sample."""
    combined = null_space(rows[:, K:-1].T).T @ rows if len(rows) else rows
    return np.column_stack([combined[:, :K], combined[:, -1]])


def _tight_rows(interior: Interior) -> Exact:
    """The inequalities that all the mass meets with equality, and the norms that are 0 on it."""
    tables = interior.model.tables
    frame, firsts = interior.frames[-1], interior.solved.moments[-1][:, -1]
    cell = frame.cell

    def is_tight(rows: Floats) -> Mask:
        slacks = np.einsum("grk,gk->r", rows, firsts)
        return np.asarray(slacks <= THIN * np.abs(rows).max(axis=(0, 2)) * firsts[:, -1].sum())

    signs = exact(np.eye(tables.width, tables.last + 1, dtype=int)[tables.nonnegative])
    rows = np.vstack([cell.table.inequalities, signs])[is_tight(cell.inequalities @ frame.lift)]
    norms = zip(cell.table.norms, frame.norms, strict=True)
    return np.vstack([rows, *(table.rows for table, norm in norms if is_tight(norm[:, :1])[0])])


def _exposing(interior: Interior, tight: Exact, varying: Exact) -> list[tuple[Exact, Exact]]:
    """Multipliers and levels of no cost, with `y'F` at its level on the flat and lower off it.

    The solver's are moved onto the subspace of those that are level on the flat.
    """
    tables, cell = interior.model.tables, interior.frames[-1].cell
    K, count = tables.K, len(tables.weights)
    near = np.append(interior.solved.point.y, interior.solved.levels)
    units = np.append(interior.cones.sizes, np.ones(count))
    if np.abs(near * units).max() < BLUR or count > MOST_GROUPS:
        return []
    walls = np.vstack([cell.table.equalities, tight])
    others = zeros(len(varying), tables.last - K)
    flat = np.vstack([walls, np.hstack([varying[:, :K], others, varying[:, K:]])])
    forms = [tables.form(cell.index, y) for y in identity(tables.size)]
    conditions = [
        np.append(tables.g, tables.weights)[None],
        np.c_[tables.G.T, zeros(tables.G.shape[1], count)],
    ]
    for group in range(count):
        ends = exact([*tables.samples[group], ONE])
        across, along = (null_space(tables.at_group(rows, group)) for rows in (walls, flat))
        left, right = (np.vstack([b[:-1], np.outer(ends, b[-1])]) for b in (across, along))
        rows = zeros(left.shape[1] * right.shape[1], len(near))
        for j, form in enumerate(forms):
            rows[:, j] = (left.T @ form @ right).ravel()
        rows[:, tables.size + group] = -np.outer(across[-1], along[-1]).ravel()
        conditions.append(rows)
    near /= np.abs(near * units).max()
    found = []
    for error in (BLUR, BLUR**2):
        idle = identity(len(near))[np.abs(near * units) < error]
        basis = null_space(np.vstack([*conditions, idle]))
        factors = np.linalg.lstsq(floats(basis) * units[:, None], near * units)[0]
        largest = np.abs(factors).max(initial=0.0) or 1.0
        vector = zeros(len(near)) + basis @ exact([_simplest(v / largest, error) for v in factors])
        y = interior.cones.completed(vector[: tables.size])
        found.append((y, vector[tables.size :] + (vector[: tables.size] - y) @ tables.g))
    return found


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
        row[-1] = _simplest(-along @ mean, BLUR * float(np.abs(along) @ units))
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
