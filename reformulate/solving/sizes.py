"""What a problem's shape says about the routes that suit it."""

import numpy as np

from reformulate.cutting.components import linked_groups
from reformulate.cutting.float_problem import FloatProblem
from reformulate.problem.standard import Problem

# Up to this dimension, a dual polyhedron has few enough vertices to list and a small first cone.
LISTABLE = 6
# Entries of all moment matrices. Up to the first, every step takes well under a second. Past the
# second, one may take so long that a process which can be stopped is worth its start.
LIGHT, HEAVY = 20_000, 10_000_000
# For each second of a time limit, the entries at which no step of the trees takes a tenth of it.
POLLED_A_SECOND = 3_000
# With more groups that each have their own cell, a tree for each is quicker than its faces.
MANY_CELLS = 40
SECONDS_TO_SEND = 1e-7


def entries(problem: Problem) -> int:
    """About those of the moment matrices and of the data, from the shapes alone."""
    (M, N2), K = problem.recourse.W.shape, problem.uncertainty.size
    count = len(problem.uncertainty.samples) if problem.ambiguity.needs_samples else 1
    each = M + K if problem.is_sample_average else (K + max(M - N2, 0)) ** 2
    return int(count * each) + _matrix_entries(problem)


def _matrix_entries(problem: Problem) -> int:
    (M, N2), first = problem.recourse.W.shape, problem.first_stage
    return int((M + len(first.b)) * (N2 + problem.uncertainty.size + first.size))


def sending_seconds(problem: Problem) -> float:
    """About how long a worker takes to get the problem. Nothing can be stopped meanwhile."""
    return SECONDS_TO_SEND * (_matrix_entries(problem) + problem.uncertainty.samples.size)


def suits_trees(model: FloatProblem) -> bool:
    """Whether listing vertices or faces would be slow, so that branch and bound should lead."""
    if model.problem.is_sample_average:
        return False
    if len(model.weights) > MANY_CELLS and any(c.moves_with_sample for c in model.tables.cells):
        return True
    if len(model.h0) + model.Q.any(axis=0).sum() <= LISTABLE:
        return False
    for xi, p in linked_groups(model):
        uses = model.W[p][:, model.W[p].any(axis=0)]
        rank = np.linalg.matrix_rank(uses) if uses.size else 0
        if len(p) - rank + model.Q[:, xi].any(axis=0).sum() > LISTABLE:
            return True
    return False
