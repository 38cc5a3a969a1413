"""The way in: check the settings and the numbers, then solve."""

from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, get_args

import numpy as np

from flowstore.errors import InputError, suggestion
from flowstore.solvers.backends.highs import check_options
from flowstore.solvers.methods.choice import solve_by_method
from flowstore.solvers.methods.exclusivity import solve_with_few_switches
from flowstore.solvers.methods.netting import solve_netted
from flowstore.solvers.methods.other_solver import solve_elsewhere
from flowstore.solvers.problem import Method, Problem, Settings, Solution
from flowstore.solvers.run import Run

if TYPE_CHECKING:
    import linopy


def solve(problem: Problem, settings: Settings, linopy_model: "linopy.Model | None" = None) -> Solution:
    """The optimum, or at the time limit the best feasible solution.

    Args:
        problem: What to solve.
        settings: How to solve it.
        linopy_model: The model that the problem was made of; only solvers other than HiGHS need it.

    Raises:
        InputError: A setting is wrong.
        NoOptimumError: The problem is infeasible or unbounded.
        SolverError: There is no answer that can be trusted.
    """
    _check_settings(settings)
    _check_numbers(problem)
    if settings.solver != "highs":
        return solve_elsewhere(problem, settings, linopy_model)
    check_options(settings.options)
    run = Run(settings)
    return run.execute(lambda: solve_with_few_switches(problem, run, partial(solve_netted, solver=solve_by_method)))


def _check_settings(settings: Settings) -> None:
    if settings.method not in get_args(Method):
        hint = suggestion(str(settings.method), get_args(Method))
        raise InputError(f"There is no method {settings.method!r}. {hint}", field="method")
    if not _is_number(settings.gap) or not 0 <= settings.gap <= 1:
        raise InputError(f"must be a share from 0 to 1, such as 0.01 for 1 %, not {settings.gap!r}.", field="gap")
    if settings.time_limit is not None and not (_is_number(settings.time_limit) and settings.time_limit > 0):
        raise InputError(f"must be a positive number of seconds, not {settings.time_limit!r}.", field="time_limit")
    if not hasattr(settings.options, "items"):
        raise InputError(f"must map option names to values, not be {settings.options!r}.", field="options")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _check_numbers(problem: Problem) -> None:
    limits = (problem.lower, problem.upper, problem.row_lower, problem.row_upper)
    if not (np.isfinite(problem.cost).all() and np.isfinite(problem.matrix.data).all()):
        raise InputError("The model has a cost or a coefficient that is NaN or infinite. Check rows of your own.")
    if any(np.isnan(limit).any() for limit in limits):
        raise InputError("The model has a bound or a right-hand side that is NaN. Check rows of your own.")
