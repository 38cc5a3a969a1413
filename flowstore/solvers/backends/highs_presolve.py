"""A smaller linear problem for an interior point, from those reductions of HiGHS that take linear time."""

from collections.abc import Callable

import highspy
import numpy as np
from scipy.sparse import csc_array

from flowstore.declare.arrays import Floats
from flowstore.solvers.backends.highs import Highs
from flowstore.solvers.problem import Problem
from flowstore.solvers.run import Run

_SUBSTITUTIONS = 1 << 8 | 1 << 9 | 1 << 12  # free columns, equations of two terms, the aggregator
_OPTIONAL_RULES = (1 << 22) - (1 << 6)
QUICK_PRESOLVE = {"presolve_rule_off": _OPTIONAL_RULES & ~_SUBSTITUTIONS}

Restore = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From values and row duals of the smaller problem to those of the whole."""


def presolved(problem: Problem, run: Run) -> tuple[Problem, Restore]:
    """The smaller problem, whose columns have lost their steps, and the way back; else the problem itself."""
    core = Highs(problem, run, **QUICK_PRESOLVE, time_limit=run.seconds_left).core
    core.presolve()
    if core.getModelPresolveStatus() != highspy.HighsPresolveStatus.kReduced:
        return problem, lambda values, row_duals: (values, row_duals)
    lp = core.getPresolvedLp()
    rows, starts = (np.array(each, dtype=np.int32) for each in (lp.a_matrix_.index_, lp.a_matrix_.start_))
    matrix = csc_array((np.array(lp.a_matrix_.value_), rows, starts), shape=(lp.num_row_, lp.num_col_))
    cost, lower, upper = np.array(lp.col_cost_), np.array(lp.col_lower_), np.array(lp.col_upper_)
    whole, no_step = np.zeros(cost.size, dtype=bool), np.zeros(cost.size, dtype=int)
    limits = np.array(lp.row_lower_), np.array(lp.row_upper_)
    smaller = Problem(cost, lower, upper, whole, matrix.tocsr(), *limits, no_step, lp.offset_)

    def restore(values: Floats, row_duals: Floats) -> tuple[Floats, Floats]:
        point = highspy.HighsSolution()
        point.col_value, point.row_value = values.tolist(), (smaller.matrix @ values).tolist()
        point.col_dual, point.row_dual = (cost - smaller.matrix.T @ row_duals).tolist(), row_duals.tolist()
        point.value_valid = point.dual_valid = True
        core.postsolve(point)
        restored = core.getSolution()
        if not restored.dual_valid or len(restored.col_value) != problem.cost.size:
            return np.full_like(problem.cost, np.nan), np.full_like(problem.row_lower, np.nan)
        return np.array(restored.col_value), np.array(restored.row_dual)

    return smaller, restore
