"""Restate a problem in units that suit the solvers' absolute tolerances, and a solution in the user's again.

Every factor is a power of two, so that nothing is rounded. Behind this door, 1 is about the smallest quantity and the
smallest price that matter, and thresholds may be absolute.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array

from flowstore.declare.arrays import Bools, Floats
from flowstore.solvers.algebra import objective_at
from flowstore.solvers.magnitudes import column_units, largest_of_each, series_by_steps
from flowstore.solvers.problem import Problem, Solution

_NOISE = 1e-9
_PENALTY, _MILD_PENALTY = 18, 10
"""In powers of two: how far above all other costs a penalty lies, and how far above them it is put."""
_DIGITS = 47
"""A cost this many powers of two below the largest of its series is a rounding error."""
_DEAREST = 34
"""No scaled cost is above this power of two."""
_MIDDLE_OF_WIDE_COSTS = 14
"""Where costs span over twice this many powers of two, as with a huge penalty, their middle is put here."""


@dataclass(frozen=True)
class Scaling:
    """The user's units that one scaled unit stands for: of each column, of each row, and of the objective."""

    columns: Floats
    rows: Floats
    money: float

    @classmethod
    def of(cls, problem: Problem) -> Self:
        columns = _columns(problem)
        costs = _costs_of_series(problem, columns, problem.lower < problem.upper)
        costs = costs if costs.size else np.append(_costs_of_series(problem, columns, True), 0.0)[:1]
        money = max(costs.min(), (costs.min() + costs.max()) / 2 - _MIDDLE_OF_WIDE_COSTS, costs.max() - _DEAREST)
        return cls(columns, _row_units(problem, columns), float(np.exp2(np.round(money))))

    def applied_to(self, problem: Problem) -> Problem:
        matrix, columns = problem.matrix, self.columns
        entries = matrix.data * columns[matrix.indices] / np.repeat(self.rows, np.diff(matrix.indptr))
        hessian = problem.hessian
        if hessian is not None:
            hessian = csc_array(diags_array(columns / self.money) @ hessian @ diags_array(columns))
        return replace(
            problem,
            cost=problem.cost * columns / self.money,
            lower=problem.lower / columns,
            upper=problem.upper / columns,
            matrix=csr_array((entries, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape),
            row_lower=problem.row_lower / self.rows,
            row_upper=problem.row_upper / self.rows,
            offset=problem.offset / self.money,
            hessian=hessian,
            tie_break=None if problem.tie_break is None else problem.tie_break * columns,
            units=None,
        )

    def undone(self, problem: Problem, solution: Solution) -> Solution:
        """A solution of the scaled problem as one of the user's. Only here can noise be told from a small number."""
        is_free = (problem.step < 0) & np.isinf(problem.lower)  # A threshold of risk has no reason to be zero.
        values = np.where(is_free | (np.abs(solution.values) > _NOISE), solution.values, 0.0) * self.columns
        values = np.clip(values, problem.lower, problem.upper)
        return replace(
            solution,
            objective=objective_at(problem, values),
            values=values,
            row_duals=solution.row_duals * self.money / self.rows,
            column_duals=solution.column_duals * self.money / self.columns,
        )


def with_mild_penalties(problem: Problem) -> Problem | None:
    """A relaxation in which costs that dwarf all others are merely high; None if there are none.

    A penalty of 1e9 stands for "never", and would drown the other numbers. Where it goes unpaid, both problems have
    the same optimum.
    """
    columns = _columns(problem)
    costs = np.sort(_costs_of_series(problem, columns, problem.lower < problem.upper))
    if costs.size < 2 or np.diff(costs).max() < _PENALTY:
        return None
    mild = np.exp2(np.round(costs[np.diff(costs).argmax()]) + _MILD_PENALTY) / columns
    cost = np.where((problem.lower == 0) & (problem.upper > 0), np.minimum(problem.cost, mild), problem.cost)
    return replace(problem, cost=cost, units=columns) if (cost < problem.cost).any() else None


def _columns(problem: Problem) -> Floats:
    return column_units(problem, series_by_steps(problem.step)) if problem.units is None else problem.units


def _costs_of_series(problem: Problem, columns: Floats, counted: Bools | bool) -> Floats:
    """The logarithm of the largest cost of a scaled unit, for each series that has one.

    A series that is prohibitive in some steps also gives the largest of its ordinary costs.
    """
    cost, series = np.abs(problem.cost) * columns, series_by_steps(problem.step)
    if problem.hessian is not None:
        cost += problem.hessian.diagonal() * columns**2
    cost, count = cost * counted, series.max(initial=0) + 1
    costs = level = largest_of_each(series, cost, count)
    cost = np.where(cost > np.exp2(level - _DIGITS)[series], cost, 0.0)
    while (cost := np.where(cost < np.exp2(level - _PENALTY)[series], cost, 0.0)).any():
        level = largest_of_each(series, cost, count)
        costs = np.append(costs, level)
    return costs[np.isfinite(costs)]


def _row_units(problem: Problem, columns: Floats) -> Floats:
    """The geometric mean of a row's terms.

    Sizes and integers count only where a row has nothing else, since their coefficients may be anything from the sun
    at dawn to a big-M.
    """
    matrix, count = problem.matrix, problem.row_lower.size
    row = np.repeat(np.arange(count, dtype=np.int32), np.diff(matrix.indptr))
    terms = np.abs(matrix.data) * columns[matrix.indices]
    weights = np.where(problem.integer, 1e-8, np.where(problem.step < 0, 1e-4, 1.0))[matrix.indices] * (terms > 0)
    total = np.bincount(row, weights, count)
    mean = np.bincount(row, weights * np.frexp(terms * np.sqrt(0.5))[1], count) / np.where(total > 0, total, 1.0)
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, row, terms)
    # What is left of a level after a month of heavy losses can be 1e-200, and must not drag the mean along.
    return np.asarray(np.exp2(np.maximum(np.round(mean), np.frexp(np.maximum(largest, 0.0))[1] - 36)))
