"""Pick the method that suits a problem's structure."""

from flowstore.solvers.direct import solve_direct
from flowstore.solvers.integers import solve_mixed_integer
from flowstore.solvers.problem import Problem, Solution
from flowstore.solvers.quadratic import solve_quadratic
from flowstore.solvers.run import Run
from flowstore.solvers.sizes_first import entries_of_sizes, solve_sizes_first
from flowstore.solvers.ties import break_ties
from flowstore.solvers.whole_sizes import solve_whole_sizes
from flowstore.solvers.windows import has_windows, solve_in_windows

_FEWEST_ENTRIES = 1500  # of sizes in rows; below it, simplex is done in a few hundredths of a second
_MOST_INTEGERS = 12


def solve_by_method(problem: Problem, run: Run) -> Solution:
    """Solve by the method that the settings name, or directly where that does not apply. Ties are broken."""
    method = run.settings.method
    if method == "direct" or (method == "auto" and "solver" in run.settings.options):
        return _directly(problem, run)
    if problem.hessian is not None:
        return _directly(problem, run) if problem.integer.any() else solve_quadratic(problem, run)
    sizes_first = method == "sizes-first" or entries_of_sizes(problem).sum() >= _FEWEST_ENTRIES
    if not problem.integer.any():
        return solve_sizes_first(problem, run) if sizes_first else _directly(problem, run)
    steps = problem.step[problem.integer]
    if sizes_first and (steps < 0).all() and (method == "sizes-first" or steps.size <= _MOST_INTEGERS):
        return solve_whole_sizes(problem, run)
    if has_windows(problem):
        return solve_in_windows(problem, run, solve_by_method)
    return _directly(problem, run)


def _directly(problem: Problem, run: Run) -> Solution:
    run.report("solving")
    solver = solve_mixed_integer if problem.integer.any() else solve_direct
    return break_ties(problem, solver(problem, run), run)
