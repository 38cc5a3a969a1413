"""Solve the steps of a problem one after another, each at its own least cost, in the time of a few solves.

One HiGHS instance goes through the steps for a guess. An ordinary solve, with its checks, ties and duals, then has all
steps side by side, each with the guess as its past. That is the answer for as long as it confirms the guess.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from flowstore import solvers
from flowstore.declare.arrays import Floats, Ints
from flowstore.solvers import Problem, Scaling, Settings, Solution
from flowstore.solvers.backends.highs import Highs
from flowstore.solvers.run import Run
from flowstore.studies.rolling.variants import with_given_past

_SAME = 1e-9
_WEIGHT_OF_TIES = 1e-5
"""Both hold in the solver's units."""


def solve_stepwise(problem: Problem, settings: Settings) -> tuple[Solution, int] | None:
    """A solution, with further rows and columns, and for how many steps it holds; None if a step may have none.

    A row counts in the last of its steps. Free columns without a step must be peaks, which each step may raise.
    """
    problem = _with_running_peaks(problem)
    scaling, row_step, run = Scaling.of(problem), _last_steps(problem), Run(Settings())
    scaled = run.execute(lambda: _guess(scaling.applied_to(problem), row_step, run))
    if scaled is None:
        return None
    guess, entries = scaled * scaling.columns, problem.matrix.tocoo()
    is_past = (problem.step[entries.col] >= 0) & (problem.step[entries.col] < row_step[entries.row])
    solution = solvers.solve(with_given_past(problem, is_past, guess), settings)
    past = entries.col[is_past]
    differs = ~np.isclose((solution.values / scaling.columns)[past], scaled[past], rtol=_SAME, atol=_SAME)
    return solution, int(problem.step[past[differs]].min(initial=problem.step.max())) + 1


def _guess(problem: Problem, row_step: Ints, run: Run) -> Floats | None:
    """Each step brings in its rows and its costs, and is then held."""
    ties = np.zeros_like(problem.cost) if problem.tie_break is None else problem.tie_break
    cost = problem.cost + _WEIGHT_OF_TIES * ties / (np.abs(ties).max() or 1.0)
    endless = np.full(row_step.size, np.inf)
    relaxed = replace(problem, integer=np.zeros_like(problem.integer), row_lower=-endless, row_upper=endless)
    highs = Highs(relaxed, run, presolve="off", threads=1)  # Left open, that doubles the time of a solve.
    for step in range(problem.step.max() + 1):
        rows, columns = np.flatnonzero(row_step == step), np.flatnonzero(problem.step == step)
        highs.set_row_bounds(rows, problem.row_lower[rows], problem.row_upper[rows])
        highs.set_cost(cost * (problem.step == step))
        if highs.solve() != "optimal":
            return None
        values = highs.values
        highs.set_bounds(columns, values[columns], values[columns])
    return values


def _last_steps(problem: Problem) -> Ints:
    """That of each row."""
    entries, last = problem.matrix.tocoo(), np.zeros(problem.row_lower.size, dtype=int)
    np.maximum.at(last, entries.row, problem.step[entries.col])
    return last


def _with_running_peaks(problem: Problem) -> Problem:
    """Each step pays for its own copy of each peak, which is no lower than that of the step before."""
    is_peak = (problem.step < 0) & (problem.lower < problem.upper)
    (rows, columns), steps, entries = problem.matrix.shape, problem.step.max() + 1, problem.matrix.tocoo()
    peaks = np.flatnonzero(is_peak)
    copies = columns + np.arange(peaks.size * steps).reshape(-1, steps)
    moved, entry_columns = is_peak[entries.col], entries.col.copy()
    entry_columns[moved] = copies[np.searchsorted(peaks, entries.col[moved]), _last_steps(problem)[entries.row[moved]]]
    later, earlier = copies[:, 1:].ravel(), copies[:, :-1].ravel()
    rises, ones = rows + np.arange(later.size), np.ones(later.size)
    cells = np.concatenate([entries.row, rises, rises]), np.concatenate([entry_columns, later, earlier])
    origin = np.append(np.arange(columns), peaks.repeat(steps))
    return replace(
        problem,
        cost=problem.cost[origin],
        lower=problem.lower[origin],
        upper=problem.upper[origin],
        integer=problem.integer[origin],
        matrix=csr_array((np.concatenate([entries.data, ones, -ones]), cells), shape=(rows + later.size, origin.size)),
        row_lower=np.append(problem.row_lower, np.zeros(later.size)),
        row_upper=np.append(problem.row_upper, np.full(later.size, np.inf)),
        step=np.append(problem.step, np.tile(np.arange(steps), peaks.size)),
        tie_break=None if problem.tie_break is None else problem.tie_break[origin],
        units=None if problem.units is None else problem.units[origin],
    )
