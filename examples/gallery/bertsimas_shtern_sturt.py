"""Bertsimas, Shtern and Sturt (2022), "Two-stage sample robust optimization": each sample has an
affine rule of its own, on the box around it.
"""

import cvxpy as cp
import numpy as np

CLAIM = "upper"


def reformulation(d, robust_cost=True):
    stock = cp.Variable(d.sizes["n"], nonneg=True)
    cost, rows = d.parameters["c"] @ stock, []
    for weight, sample in zip(d.weights, d.samples, strict=True):
        low, high = (sample - d.radius).clip(min=0), sample + d.radius
        centre, half = (low + high) / 2, np.diag(high - low) / 2
        y, Y = cp.Variable(len(d.q)), cp.Variable((len(d.q), len(sample)))
        swing = cp.sum(cp.abs(d.W @ Y - d.T @ half), axis=1)
        rows.append(d.W @ y - swing >= d.T @ centre + d.h + d.H @ stock)
        cost += weight * (d.q @ y + robust_cost * cp.norm1(d.q @ Y))
    return cp.Problem(cp.Minimize(cost), rows), {"stock": stock}


def slip(d):
    """Guards the constraints on each box, but takes the cost at its centre."""
    return reformulation(d, robust_cost=False)
