"""Hand the whole problem to a solver other than HiGHS, and make sure of what it says."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from flowstore.errors import InputError, SolverError
from flowstore.solvers.backends.linopy_solvers import call_solver, check_solver, solution_of
from flowstore.solvers.methods.direct import raise_if_no_optimum
from flowstore.solvers.methods.integers import with_whole_integers
from flowstore.solvers.methods.ties import break_ties
from flowstore.solvers.problem import Problem, Settings, Solution
from flowstore.solvers.run import Run

if TYPE_CHECKING:
    import linopy


def solve_elsewhere(problem: Problem, settings: Settings, model: "linopy.Model | None") -> Solution:
    """Solve with the named solver. HiGHS supplies the duals where that solver gives none that hold."""
    check_solver(settings)
    if model is None:
        raise InputError(f"{settings.solver!r} cannot be used here; use 'highs'.", field="solver")
    condition = call_solver(model, settings)
    run = Run(replace(settings, options={}))
    return run.execute(lambda: _collect(problem, model, condition, run))


def _collect(problem: Problem, model: "linopy.Model", condition: str, run: Run) -> Solution:
    name = run.settings.solver
    found = solution_of(problem, model, condition, run)
    if found is None:
        if condition == "time_limit" and run.settings.time_limit is not None:
            raise run.out_of_time()
        raise_if_no_optimum(problem, run)
        raise SolverError(f"{name} gave no feasible solution: {condition}.")
    if problem.integer.any() or (found.status == "optimal" and np.isnan(found.column_duals).any()):
        whole = with_whole_integers(problem, found, run)
        if whole is None:
            raise SolverError(f"{name}'s solution fails once its integers are whole. Use realistic sizes and maxima.")
        found = whole
    return replace(break_ties(problem, found, run), method=name)
