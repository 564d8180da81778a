"""The seeded families that the benchmarks run on. A name such as `hinges:32,5,4` picks one."""

from dataclasses import replace
from fractions import Fraction
from importlib.resources import files

import numpy as np

import reformulate
import verify
from reformulate import CVaR, Problem, from_matrices


def hinges(K: int, I: int, N2: int, seed: int = 0, *, low: float = 0.0) -> Problem:
    """Section 5.1 of the paper, with four decimals."""
    rng = np.random.default_rng([K, I, N2, seed])
    A = rng.uniform(low, 1, (N2, K)).round(4)
    b = (rng.uniform(0, 1, N2) * A.sum(axis=1)).round(4)
    return from_matrices(
        W=np.vstack([np.eye(N2), np.eye(N2)]),
        q=np.ones(N2),
        T=np.vstack([A, 0 * A]),
        h=np.concatenate([-b, 0 * b]),
        S=np.eye(K),
        t=np.ones(K),
        samples=rng.uniform(0, 1, (I, K)).round(4),
        radius=round(I**-0.5, 6),
    )


def mixed(K: int, I: int, N2: int, seed: int = 0) -> Problem:
    return hinges(K, I, N2, seed, low=-1.0)


def newsvendor(K: int, I: int) -> Problem:
    """Section 5.2's costs and risk, with lognormal demand."""
    rng = np.random.default_rng([K, I])
    eye = np.eye(K)
    return from_matrices(
        W=np.vstack([eye, eye]),
        q=np.ones(K),
        T=np.vstack([-eye, 10 * eye]),
        H=np.vstack([eye, -10 * eye]),
        c=np.zeros(K),
        A=np.vstack([-eye, np.ones(K)]),
        b=[0] * K + [10 * K],
        samples=rng.lognormal(rng.uniform(0, 2, K), 0.25, (I, K)).round(3),
        radius=0.25,
        risk=CVaR(Fraction(1, 10)),
    )


def lot_sizing(K: int, I: int) -> Problem:
    """Stock at K stores, moved between them or bought in haste once demand is known."""
    rng = np.random.default_rng([K, I])
    places = rng.uniform(0, 10, (K, 2))
    arcs = [(i, j) for i in range(K) for j in range(K) if i != j]
    eye = np.eye(K)
    inflow = np.column_stack([*(eye[j] - eye[i] for i, j in arcs), eye])
    distances = [round(float(np.linalg.norm(places[i] - places[j])), 2) for i, j in arcs]
    zeros = np.zeros((inflow.shape[1], K))
    return from_matrices(
        W=np.vstack([inflow, np.eye(inflow.shape[1])]),
        q=[*distances, *[30] * K],
        T=np.vstack([eye, zeros]),
        H=np.vstack([-eye, zeros]),
        c=[10] * K,
        A=np.vstack([-eye, eye]),
        b=[0] * K + [20] * K,
        S=eye,
        t=[20] * K,
        samples=rng.uniform(0, 20, (I, K)).round(2),
        radius=2,
    )


def prices(N: int, I: int) -> Problem:
    """N goods with uncertain spot price and demand, under one budget for buying ahead."""
    rng = np.random.default_rng([N, I])
    eye, zero = np.eye(N), np.zeros((N, N))
    return from_matrices(
        W=np.block([[eye, eye], [eye, zero], [zero, eye]]),
        Q=np.block([[eye, zero], [zero, zero]]),
        q=[0] * N + [5] * N,
        T=np.block([[zero, eye], [zero, zero], [zero, zero]]),
        H=np.vstack([-eye, zero, zero]),
        c=[2] * N,
        A=np.vstack([-eye, np.ones(N)]),
        b=[0] * N + [3 * N],
        S=np.eye(2 * N),
        t=[6] * N + [8] * N,
        samples=np.hstack([rng.uniform(1, 6, (I, N)), rng.uniform(0, 8, (I, N))]).round(2),
        radius=0.5,
    )


def restaurant(copies: int = 1) -> Problem:
    """Further copies of the days have their demand moved by up to one portion."""
    problem = reformulate.load(str(files("reformulate.examples") / "restaurant.toml"))
    days = problem.uncertainty.samples
    moves = np.random.default_rng(0).integers(0, 100, (copies - 1, *days.shape)).astype(object)
    samples = np.vstack([days, *(days + move * Fraction(1, 100) for move in moves)])
    weights = np.full(len(samples), Fraction(1, len(samples)))
    return replace(
        problem, uncertainty=replace(problem.uncertainty, samples=samples, weights=weights)
    )


def any_set(seed: int) -> Problem:
    """Two in three have a first stage, and a quarter of those an integer."""
    first_stage, integer = seed % 3 > 0, seed % 6 == 5
    return verify.draw_instances(1, "any-set", seed=seed, first_stage=first_stage, integer=integer)[
        0
    ]


FAMILIES = {
    f.__name__: f for f in (hinges, mixed, newsvendor, lot_sizing, prices, restaurant, any_set)
}


def named(name: str) -> Problem:
    family, _, sizes = name.partition(":")
    return FAMILIES[family](*(int(size) for size in sizes.split(",") if size))
