"""Problems written out by hand."""

import numpy as np
from scipy.sparse import csr_array

from flowstore.solvers import Problem

INF = np.inf


def small(cost, rows=(), *, lower=0.0, upper=INF, integer=False, step=0, **more):
    """A problem from rows of the form (lower, coefficients, upper)."""
    count = len(cost)
    return Problem(
        cost=np.array(cost, dtype=float),
        lower=np.full(count, lower, dtype=float),
        upper=np.full(count, upper, dtype=float),
        integer=np.full(count, integer, dtype=bool),
        matrix=csr_array(np.array([row[1] for row in rows], dtype=float).reshape(len(rows), count)),
        row_lower=np.array([row[0] for row in rows], dtype=float),
        row_upper=np.array([row[2] for row in rows], dtype=float),
        step=np.full(count, step),
        **more,
    )


def market_split(rows=5, seed=0):
    """Easy to satisfy thanks to its slack, but far too hard to prove optimal in a test."""
    weights = np.random.default_rng(seed).integers(0, 100, (rows, 10 * rows))
    matrix = np.hstack([weights, np.eye(rows), -np.eye(rows)])
    binary = np.arange(matrix.shape[1]) < weights.shape[1]
    targets = weights.sum(axis=1) // 2
    equations = [(target, row, target) for target, row in zip(targets, matrix, strict=True)]
    return small(~binary, equations, upper=np.where(binary, 1, INF), integer=binary)
