"""Integers that are few and far between, searched one window of time after another.

One search over all of them takes the product of the windows' efforts; apart they take the sum. The rows that leave a
window are priced at the relaxation's duals (Lagrangian relaxation), so the windows' optima add up to a bound on the
whole. Their integers make a solution. If it meets the bound, it is optimal; if not, the windows widen.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation, label

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.solvers.algebra import against, better, bound_of, pinned
from flowstore.solvers.methods.direct import solve_direct
from flowstore.solvers.methods.integers import solve_mixed_integer
from flowstore.solvers.methods.structure import DENSE, entries_of_sizes
from flowstore.solvers.problem import NoOptimumError, Problem, Solution
from flowstore.solvers.run import OutOfTimeError, Run, Solver

_MARGINS = (12, 48, 192)
_FINEST_GAP = 1e-9
# On a few dozen binaries these take HiGHS longer than the search that they are meant to shorten.
_LEAN = dict.fromkeys(
    [
        "mip_detect_symmetry",
        "mip_find_analytic_centre",
        "mip_heuristic_run_feasibility_jump",
        "mip_heuristic_run_rens",
        "mip_heuristic_run_rins",
        "mip_heuristic_run_root_reduced_cost",
    ],
    False,
)


def has_windows(problem: Problem) -> bool:
    """Whether all integers have a step, and lie in windows that are short against the horizon."""
    return bool((problem.step[problem.integer] >= 0).all()) and _windows(problem, _MARGINS[0]) is not None


def solve_in_windows(problem: Problem, run: Run, linear: Solver) -> Solution:
    """Solve; `linear` is the solver for problems without integers."""
    best, bound = None, -math.inf
    try:
        for candidate, proven in _attempts(problem, run, linear):
            bound = max(bound, proven)
            best = against(better(candidate, best), bound)
            run.report("branching", best.objective, best.gap)
            if best.gap <= max(run.gap, _FINEST_GAP):
                return best
        found = solve_mixed_integer(problem, run, best)
    except OutOfTimeError:
        if best is None:
            raise
        return replace(best, status="time_limit")
    return against(found, max(bound, bound_of(found)))


def _attempts(problem: Problem, run: Run, linear: Solver) -> Iterator[tuple[Solution, float]]:
    """Solutions, each with a bound, from ever wider windows."""
    sizes = entries_of_sizes(problem) >= DENSE
    try:
        relaxed = linear(replace(problem, integer=np.zeros_like(problem.integer)), run.quietly())
        if relaxed.status != "optimal":
            raise run.out_of_time()
        # Sizes tie all windows together. Holding them still gives a good solution, but no better bound.
        operation = pinned(problem, sizes, relaxed.values)
        for margin in _MARGINS[: 1 if sizes.any() else None]:
            windows = _windows(problem, margin)
            if windows is None:
                return
            values, rise = _search(operation, windows, relaxed, run.quietly())
            candidate = linear(pinned(problem, problem.integer, np.round(values)), run.quietly())
            yield candidate, relaxed.objective + (0.0 if sizes.any() else rise)
    except NoOptimumError:  # of a part or a candidate; the search over the whole has the last word
        return


def _windows(problem: Problem, margin: int) -> Ints | None:
    """For each column the number of its window, or 0; None if a window would take up much of the horizon."""
    marked = np.zeros(problem.step.max() + 1, dtype=bool)
    marked[problem.step[problem.integer]] = True
    of_step = np.asarray(label(binary_dilation(marked, iterations=margin))[0])
    if np.bincount(of_step)[1:].max() > marked.size / 3:
        return None
    return np.where((problem.step >= 0) & (problem.lower < problem.upper), of_step[problem.step], 0)


def _search(problem: Problem, windows: Ints, relaxed: Solution, run: Run) -> tuple[Floats, float]:
    """The windows' optima as one vector, and by how much they prove the optimum to lie above the relaxation's."""
    fixed = problem.lower == problem.upper
    row_windows = _windows_of_rows(problem, windows, fixed)
    cost = problem.cost - problem.matrix.T @ np.where(row_windows == 0, relaxed.row_duals, 0.0)
    shift = problem.matrix @ np.where(fixed, problem.lower, 0.0)
    numbers = np.unique(windows[problem.integer & ~fixed])
    allowance = 0.5 * run.gap * abs(relaxed.objective) / max(numbers.size, 1)
    values, rise = relaxed.values.copy(), 0.0
    for number in numbers:
        rows, columns = np.flatnonzero(row_windows == number), np.flatnonzero(windows == number)
        part = Problem(
            cost=cost[columns],
            lower=problem.lower[columns],
            upper=problem.upper[columns],
            integer=problem.integer[columns],
            matrix=problem.matrix[rows][:, columns],
            row_lower=problem.row_lower[rows] - shift[rows],
            row_upper=problem.row_upper[rows] - shift[rows],
            step=problem.step[columns],
            offset=-float(cost[columns] @ relaxed.values[columns]),
        )
        found = solve_direct(part, run, mip_rel_gap=0.0, mip_abs_gap=allowance, **_LEAN)
        values[columns] = found.values
        rise += max(bound_of(found), 0.0)
    return values, rise


def _windows_of_rows(problem: Problem, windows: Ints, fixed: Bools) -> Ints:
    """For each row the window that holds all its open columns, or 0."""
    entries = problem.matrix.tocoo()
    counts = ~fixed[entries.col]
    rows, numbers = entries.row[counts], windows[entries.col[counts]]
    first = np.full(problem.row_lower.size, windows.max(), dtype=windows.dtype)
    last = np.zeros_like(first)
    np.minimum.at(first, rows, numbers)
    np.maximum.at(last, rows, numbers)
    return np.where(first == last, last, 0)
