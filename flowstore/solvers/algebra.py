"""Small computations on a problem that several methods share."""

import math
from dataclasses import replace

import numpy as np

from flowstore.declare.arrays import Bools, Floats
from flowstore.solvers.problem import Problem, Solution

TOLERANCE = 1e-7
"""What HiGHS itself counts as zero in a violation or a dual."""
FINEST_GAP = 1e-9
"""A relative gap below this is rounding."""
_NO_COST = 1e-6
"""A millionth of the smallest quantity at the smallest price."""


def objective_at(problem: Problem, values: Floats) -> float:
    curvature = 0.0 if problem.hessian is None else values @ (problem.hessian @ values) / 2
    return float(problem.cost @ values + curvature + problem.offset)


def slope_at(problem: Problem, values: Floats) -> Floats:
    return problem.cost if problem.hessian is None else problem.cost + problem.hessian @ values


def open_integers(problem: Problem) -> Bools:
    return problem.integer & (problem.lower < problem.upper)


def relative_gap(objective: float, bound: float) -> float:
    """How far the objective may lie above the optimum, as a share of its own size."""
    if not math.isfinite(objective - bound):
        return math.inf
    return float((objective - bound) / max(abs(objective), _NO_COST)) if objective - bound > _NO_COST else 0.0


def bound_of(solution: Solution) -> float:
    """The lower bound on the optimum that the solution's gap stands for."""
    return solution.objective - solution.gap * max(abs(solution.objective), _NO_COST)


def against(solution: Solution, bound: float) -> Solution:
    """The solution with the gap that this bound leaves."""
    return replace(solution, gap=relative_gap(solution.objective, bound))


def better(solution: Solution, other: Solution | None) -> Solution:
    return solution if other is None or solution.objective <= other.objective else other


def median_size(numbers: Floats) -> float:
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    return float(np.median(sizes)) if sizes.size else 0.0


def excess(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """How far each value lies outside its bounds."""
    return np.maximum(np.maximum(lower - values, values - upper), 0.0)


def is_feasible(problem: Problem, values: Floats, noise: float = 1e-6) -> bool:
    """Whether the values keep all bounds and rows, up to noise in proportion to each row's terms."""
    size = np.abs(values)
    rows = excess(problem.matrix @ values, problem.row_lower, problem.row_upper)
    columns = excess(values, problem.lower, problem.upper)
    return bool((rows <= noise * (1 + abs(problem.matrix) @ size)).all() and (columns <= noise * (1 + size)).all())


def least(weights: Floats, lower: Floats, upper: Floats) -> float:
    """The minimum of weights·x between the bounds."""
    up, down = weights > 0, weights < 0
    return float(weights[up] @ lower[up] + weights[down] @ upper[down])


def pinned(problem: Problem, columns: Bools, values: Floats) -> Problem:
    """The problem with those columns held at their values."""
    return replace(
        problem,
        lower=np.where(columns, values, problem.lower),
        upper=np.where(columns, values, problem.upper),
        integer=problem.integer & ~columns,
        start=None,
    )


def around(problem: Problem, held: Bools, values: Floats) -> Problem:
    """The problem with some columns held, and its rows moved by the hair that makes the values feasible."""
    activity = problem.matrix @ values
    move = activity - np.clip(activity, problem.row_lower, problem.row_upper)
    moved = replace(problem, row_lower=problem.row_lower + move, row_upper=problem.row_upper + move)
    return pinned(moved, held, values)


def restricted(problem: Problem, rows: Bools, columns: Bools) -> Problem:
    """The problem with only those rows and columns; a switch that is left out becomes -1."""
    position = np.append(np.where(columns, np.cumsum(columns) - 1, -1), -1)
    pairs = position[problem.pairs]
    kept = np.flatnonzero(columns)
    return Problem(
        cost=problem.cost[kept],
        lower=problem.lower[kept],
        upper=problem.upper[kept],
        integer=problem.integer[kept],
        matrix=problem.matrix[np.flatnonzero(rows)][:, kept],
        row_lower=problem.row_lower[rows],
        row_upper=problem.row_upper[rows],
        step=problem.step[kept],
        offset=problem.offset,
        hessian=None if problem.hessian is None else problem.hessian[kept][:, kept],
        pairs=pairs[(pairs[:, :2] >= 0).all(axis=1)],
        tie_break=None if problem.tie_break is None else problem.tie_break[kept],
        start=None if problem.start is None else problem.start[kept],
    )


def scattered(values: Floats, places: Bools) -> Floats:
    """The values at the marked places, and zero elsewhere."""
    result = np.zeros(places.size)
    result[places] = values
    return result
