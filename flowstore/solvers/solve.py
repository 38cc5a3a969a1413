"""The way in: check the settings and the numbers, scale, solve, and check that the answer is optimal."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, get_args

import numpy as np

from flowstore.errors import InputError, SolverError, suggestion
from flowstore.solvers.algebra import FINEST_GAP, pinned, relative_gap
from flowstore.solvers.backends.highs import check_options
from flowstore.solvers.backends.linopy_solvers import check_solver
from flowstore.solvers.methods.choice import solve_with_highs
from flowstore.solvers.methods.last_resort import solve_with_a_last_resort
from flowstore.solvers.methods.other_solver import solve_elsewhere
from flowstore.solvers.optimality import checked_bound
from flowstore.solvers.problem import Method, NoOptimumError, Problem, Settings, Solution
from flowstore.solvers.run import DEFAULT_GAP, Run, Solver
from flowstore.solvers.scaling import Scaling, with_mild_penalties

if TYPE_CHECKING:
    import linopy

_CHECKED_GAP = 1e-6
"""The finest gap that the solvers' tolerances can be held to."""


def solve(problem: Problem, settings: Settings, linopy_model: "linopy.Model | None" = None) -> Solution:
    """The optimum, or at the time limit the best feasible solution.

    Args:
        problem: What to solve.
        settings: How to solve it.
        linopy_model: The model that the problem was made of, in which a solver other than HiGHS is left.

    Raises:
        InputError: A setting is wrong.
        NoOptimumError: The problem is infeasible or unbounded.
        SolverError: There is no answer that can be trusted.
    """
    _check_settings(settings)
    _check_numbers(problem)
    if settings.solver != "highs":
        check_solver(settings)
        run = Run(replace(settings, gap=DEFAULT_GAP if settings.gap is None else settings.gap))
        return _solve_with(problem, run, partial(solve_elsewhere, keeper=linopy_model))
    check_options(settings.options)
    if "mip_rel_gap" in settings.options:
        settings = replace(settings, gap=float(settings.options["mip_rel_gap"]))
    run = Run(settings)
    return run.execute(lambda: _solve_with(problem, run, partial(solve_with_a_last_resort, solver=solve_with_highs)))


def _solve_with(problem: Problem, run: Run, solver: Solver) -> Solution:
    if (mild := with_mild_penalties(problem)) is not None:
        try:
            found = _solve_scaled(mild, run, solver)
        except NoOptimumError as error:
            if error.reason == "infeasible":
                raise
        else:
            surcharge = problem.cost - mild.cost
            solution = replace(found, column_duals=found.column_duals + surcharge)
            if not (paid := float(surcharge @ found.values)):
                return solution
            if found.status == "time_limit":
                objective = found.objective + paid
                return replace(
                    solution, objective=objective, gap=(paid + found.gap * abs(found.objective)) / abs(objective)
                )
    return _solve_scaled(problem, run, solver)


def _solve_scaled(problem: Problem, run: Run, solver: Solver) -> Solution:
    """Where costs span too many digits for one unit of money, the check fails, and a smaller unit is tried."""
    scaling = Scaling.of(problem)
    solution, doubt = _attempt(problem, scaling, run, solver)
    if doubt > max(run.gap, _CHECKED_GAP):
        with suppress(SolverError):
            second, _ = _attempt(problem, replace(scaling, money=scaling.money / 2**12), run, solver)
            solution = second if second.gap < solution.gap else solution
    return _concluded(solution, run)


def _attempt(problem: Problem, scaling: Scaling, run: Run, solver: Solver) -> tuple[Solution, float]:
    """A solution, and the gap that its duals leave with the integers held; 0 if it has none to check."""
    scaled, run.money = scaling.applied_to(problem), scaling.money
    solution = solver(scaled, run)
    doubt = 0.0
    if not np.isnan(solution.column_duals).any():
        linear = pinned(scaled, scaled.integer, solution.values)
        doubt = relative_gap(solution.objective, checked_bound(linear, solution))
    gap = max(solution.gap, doubt) if doubt > FINEST_GAP else solution.gap
    return scaling.undone(problem, replace(solution, gap=gap, proof=None)), doubt


def _concluded(solution: Solution, run: Run) -> Solution:
    """Optimal means that the gap is proven, whatever the solver says."""
    is_proven = solution.gap <= max(run.gap, _CHECKED_GAP) + FINEST_GAP
    status = "feasible" if solution.status == "optimal" and not is_proven else solution.status
    if run.hurried.is_set() and status == "time_limit":
        status = "feasible"
        run.warnings.append("The solve was stopped by Ctrl-C.")
    return replace(solution, status=status, warnings=tuple(dict.fromkeys(run.warnings)))


def _check_settings(settings: Settings) -> None:
    if settings.method not in get_args(Method):
        hint = suggestion(str(settings.method), get_args(Method))
        raise InputError(f"There is no method {settings.method!r}. {hint}", field="method")
    if settings.gap is not None and not (_is_number(settings.gap) and 0 <= settings.gap <= 1):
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
