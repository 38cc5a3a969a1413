"""Pick the method that suits a problem's structure."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from flowstore.declare.arrays import Bools, Ints
from flowstore.solvers.algebra import TOLERANCE, excess, open_integers
from flowstore.solvers.backends.highs import Option
from flowstore.solvers.methods.direct import has_floor, solve_direct
from flowstore.solvers.methods.exclusivity import solve_with_few_switches
from flowstore.solvers.methods.integers import solve_mixed_integer
from flowstore.solvers.methods.netting import solve_netted
from flowstore.solvers.methods.pieces import solve_parts_apart
from flowstore.solvers.methods.quadratic import solve_quadratic
from flowstore.solvers.methods.sizes_first import solve_sizes_first
from flowstore.solvers.methods.structure import DENSE, PIECE_STEPS, budgets, entries_of_sizes, is_large, is_meshed
from flowstore.solvers.methods.ties import break_ties
from flowstore.solvers.methods.whole_sizes import solve_whole_sizes
from flowstore.solvers.methods.windows import billing_periods, solve_in_windows, suits_windows
from flowstore.solvers.problem import NoOptimumError, Problem, Solution
from flowstore.solvers.run import Run

_FEWEST_ENTRIES = 1500  # of sizes in rows; below it, simplex is done in a few hundredths of a second
_FEWEST_ROWS_WITH_A_BUDGET = 20_000
_MOST_WHOLE_SIZES = 12
_STEPS_BEYOND_HIGHS = 4000


def solve_with_highs(problem: Problem, run: Run) -> Solution:
    """Solve by the method that the settings name, or directly where that does not apply. Ties are broken."""
    if _is_direct(run):
        return solve_with_few_switches(problem, run, _with_ties_broken)
    lasting, periods = open_integers(problem) & (problem.step < 0), _periods_with_integers(problem)
    if periods is not None:
        lasting &= periods < 0
    if periods is not None or suits_windows(problem):
        in_windows = partial(solve_in_windows, solver=_with_ties_broken, periods=periods)
        if not lasting.any():
            return in_windows(problem, run)
        if _suits_whole_sizes(problem, lasting):
            return solve_whole_sizes(problem, run, lasting, in_windows)
    return solve_with_few_switches(problem, run, _with_ties_broken)


def _periods_with_integers(problem: Problem) -> Ints | None:
    """Billing periods make good windows for their tiers, but are too long for on/off decisions."""
    integers = open_integers(problem)
    integers[problem.pairs[problem.pairs[:, 2] >= 0, 2]] = False
    if problem.hessian is not None or problem.step.max(initial=0) < PIECE_STEPS or (problem.step[integers] >= 0).any():
        return None
    periods = billing_periods(problem) if integers.any() else None
    return periods if periods is not None and (periods[integers] >= 0).any() else None


def _suits_whole_sizes(problem: Problem, lasting: Bools) -> bool:
    """HiGHS's search is the cleverer, but on a long horizon it does not get past its first linear solves."""
    return bool(lasting.sum() <= _MOST_WHOLE_SIZES or problem.step.max() >= _STEPS_BEYOND_HIGHS)


def _with_ties_broken(problem: Problem, run: Run) -> Solution:
    return break_ties(problem, solve_netted(problem, run, solve_by_method), run)


def solve_by_method(problem: Problem, run: Run) -> Solution:
    """Solve the problem as it stands, with all its integers."""
    if _is_direct(run):
        return _directly(problem, run)
    if problem.hessian is not None:
        return _directly(problem, run) if problem.integer.any() else solve_quadratic(problem, run)
    forced = run.settings.method == "sizes-first"
    sizes_first = forced or _sizes_dominate(problem)
    if not problem.integer.any():
        return solve_sizes_first(problem, run) if sizes_first else _operation(problem, run)
    steps = problem.step[problem.integer]
    if sizes_first and (steps < 0).all() and (forced or _suits_whole_sizes(problem, problem.integer)):
        return solve_whole_sizes(problem, run, problem.integer, solve_sizes_first)
    return _directly(problem, run)


def _is_direct(run: Run) -> bool:
    return run.settings.method == "direct" or (run.settings.method == "auto" and "solver" in run.settings.options)


def _sizes_dominate(problem: Problem) -> bool:
    entries = entries_of_sizes(problem)
    return bool(entries[entries > 2 * DENSE].sum() >= _FEWEST_ENTRIES)


def _directly(problem: Problem, run: Run, **options: Option) -> Solution:
    run.report("solving")
    if problem.integer.any():
        return solve_mixed_integer(problem, run)
    return solve_direct(problem, run, **options)


def _operation(problem: Problem, run: Run) -> Solution:
    """A linear problem without sizes to speak of. Simplex is best, unless a grid or a binding budget makes it dense."""
    if is_large(problem) and (apart := solve_parts_apart(problem, run, solve_by_method)) is not None:
        return apart
    if is_meshed(problem):
        return _directly(problem, run, solver="ipx")
    if problem.row_lower.size < _FEWEST_ROWS_WITH_A_BUDGET or not (is_budget := budgets(problem)).any():
        return _directly(problem, run)
    # Without the rows for risk, their threshold would fall for ever.
    if is_large(problem) or (not has_floor(problem) and entries_of_sizes(problem).any()):
        return solve_sizes_first(problem, run)
    lower, upper = np.where(is_budget, -np.inf, problem.row_lower), np.where(is_budget, np.inf, problem.row_upper)
    with suppress(NoOptimumError):
        unlimited = _directly(replace(problem, row_lower=lower, row_upper=upper), run)
        if (excess(problem.matrix @ unlimited.values, problem.row_lower, problem.row_upper) <= TOLERANCE)[
            is_budget
        ].all():
            return unlimited
    return solve_sizes_first(problem, run)
