"""Pairs that undo each other exactly, as the charge and discharge of a lossless storage do, become one signed column.

Left as two, they could grow together at no cost, which costs an interior point its precision.
"""

from dataclasses import replace

import numpy as np

from flowstore.declare.arrays import Bools
from flowstore.solvers.problem import Problem, Solution
from flowstore.solvers.run import Run, Solver


def solve_netted(problem: Problem, run: Run, solver: Solver) -> Solution:
    if (signed := netted(problem)) is problem:
        return solver(problem, run)
    solution = solver(signed, run)
    first, second, _ = problem.pairs[(signed.upper < problem.upper)[problem.pairs[:, 1]]].T
    values = solution.values.copy()
    values[first], values[second] = np.maximum(values[first], 0.0), np.maximum(-values[first], 0.0)
    return replace(solution, values=values)


def netted(problem: Problem) -> Problem:
    """The first column of each such pair stands for the difference, and the second is held at 0."""
    if not problem.pairs.size or not (cancels := _cancelling(problem)).any():
        return problem
    first, second, _ = problem.pairs[cancels].T
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[first], upper[second] = -upper[second], 0.0
    start = None if problem.start is None else problem.start.copy()
    if start is not None:
        start[first], start[second] = start[first] - start[second], 0.0
    return replace(problem, lower=lower, upper=upper, pairs=problem.pairs[~cancels], start=start)


def _cancelling(problem: Problem) -> Bools:
    first, second, _ = problem.pairs.T
    # Opposite columns have exactly opposite sums under any weights; others, under random ones, do not.
    fingerprint = np.random.default_rng(0).random(problem.row_lower.size) @ problem.matrix
    simple = (problem.lower == 0) & (problem.upper > 0) & ~problem.integer
    simple &= np.bincount(problem.pairs[:, :2].ravel(), minlength=simple.size) == 1
    if problem.hessian is not None:
        simple &= np.diff(problem.hessian.indptr) == 0
    if problem.tie_break is not None:
        simple &= problem.tie_break == 0
    opposite = (fingerprint[first] == -fingerprint[second]) & (problem.cost[first] == -problem.cost[second])
    return np.asarray(opposite & simple[first] & simple[second])
