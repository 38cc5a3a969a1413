"""Pick the method that suits a problem's structure."""


from flowstore.solvers.direct import solve_direct
from flowstore.solvers.integers import solve_mixed_integer
from flowstore.solvers.problem import Problem, Solution
from flowstore.solvers.quadratic import solve_quadratic
from flowstore.solvers.run import Run
from flowstore.solvers.sizes_first import entries_of_sizes, solve_sizes_first
from flowstore.solvers.ties import break_ties
from flowstore.solvers.whole_sizes import solve_whole_sizes

_FEWEST_ENTRIES = 3000
_MOST_INTEGERS = 12


def solve_by_method(problem: Problem, run: Run) -> Solution:
    """Solve by the method that the settings name, or directly where that does not apply."""
    method = run.settings.method
    if method == "direct" or (method == "auto" and ("solver" in run.settings.options or not _interior_pays(problem))):
        return _directly(problem, run)
    if not problem.integer.any():
        return solve_sizes_first(problem, run) if problem.hessian is None else solve_quadratic(problem, run)
    if problem.hessian is None and (problem.step[problem.integer] < 0).all():
        return solve_whole_sizes(problem, run)
    return _directly(problem, run)


def _directly(problem: Problem, run: Run) -> Solution:
    run.report("solving")
    solver = solve_mixed_integer if problem.integer.any() else solve_direct
    return break_ties(problem, solver(problem, run), run)


def _interior_pays(problem: Problem) -> bool:
    """Simplex slows down with the square of the sizes' entries; on a few hundred it is done before PIQP starts."""
    if problem.hessian is not None:
        return True
    return entries_of_sizes(problem).sum() >= _FEWEST_ENTRIES and problem.integer.sum() <= _MOST_INTEGERS
