"""Find the sizes first, then the operation.

A size is a column that enters a row at every step, and each simplex iteration with one in the basis touches the
whole year. So the sizes come from an interior-point estimate, and simplex solves the operation with them held; levels
are held every few weeks too, which cuts the year into independent pieces. From that basis the held columns are let go
within a box, which widens until it does not bind. A poor estimate thus costs time, but cannot change the answer.

A large problem stops after the pieces, which are solved apart, if the estimate's duals prove that this is optimal.
"""

import math
from dataclasses import replace

import numpy as np

from flowstore.declare.arrays import Bools, Floats
from flowstore.solvers.algebra import TOLERANCE, around, is_feasible, median_size
from flowstore.solvers.backends.highs import Highs
from flowstore.solvers.backends.piqp_form import Estimate
from flowstore.solvers.methods.certificate import certified
from flowstore.solvers.methods.direct import solve_direct
from flowstore.solvers.methods.interior_point import estimate
from flowstore.solvers.methods.pieces import improved_piece_by_piece
from flowstore.solvers.methods.structure import DENSE, between_pieces, budgets, entries_of_sizes, is_large, is_meshed
from flowstore.solvers.optimality import reduced_costs, slack, unfinished
from flowstore.solvers.problem import Problem, Solution
from flowstore.solvers.run import Run

_DEVEX = 1  # unlike the default pricing, it needs no costly set-up when it starts from a basis
_TRACE = 1e-9
_BOX_RADII = (1e-5, 1e-3, 1e-1)
_MOST_ROWS_TO_PIVOT_THROUGH = 10_000


def solve_sizes_first(problem: Problem, run: Run) -> Solution:
    """Solve a linear problem."""
    start = estimate(problem, run)
    solution = None if start is None else finish(problem, start, run)
    return solution or solve_direct(problem, run)


def finish(problem: Problem, start: Estimate, run: Run) -> Solution | None:
    """Go from an estimate to an optimal vertex; None if that fails."""
    entries = entries_of_sizes(problem)
    sizes = entries >= max(min(DENSE, entries.max()), 1)
    unbuilt = sizes & _next_to_nothing(problem, start.values)
    is_cut_short = not start.converged and math.isfinite(run.seconds_left)
    if is_large(problem) or is_cut_short:
        run.report("operation", start.objective, start.gap)
        pieced = _piece_by_piece(problem, start, unbuilt, run)
        if pieced is not None and (proven := certified(problem, pieced, start, run.gap)):
            return proven
    else:
        pieced = None
    solution = _at_a_vertex(problem, start, sizes, unbuilt, run) if run.seconds_left else None
    if solution is not None or run.seconds_left:
        return solution
    if pieced is None:
        raise run.out_of_time()
    return pieced


def _piece_by_piece(problem: Problem, start: Estimate, unbuilt: Bools, run: Run) -> Solution | None:
    """A solution without duals, with the gap that the estimate's duals prove."""
    # Pieces cannot change what they hand on, so a store that holds more than a trace between them keeps its size.
    is_nothing = unbuilt & (start.values - problem.lower <= TOLERANCE / 2)
    near, centre = problem, np.where(is_nothing, problem.lower, start.values)
    if start.converged:  # A column that clearly leans on a bound is there in every optimum, which leaves little to do.
        duals, _ = reduced_costs(problem, centre, start.row_duals)
        leans = slack(duals, centre, problem.lower, problem.upper) < np.minimum(_TRACE * np.abs(duals), _TRACE)
        centre = np.where(leans, np.where(duals > 0, problem.lower, problem.upper), centre)
        near = around(problem, leans, centre)
    values = improved_piece_by_piece(near, centre, start.row_duals, run)
    if values is None or not is_feasible(problem, values, 2 * TOLERANCE):  # HiGHS's own, and the trace
        return None
    return unfinished(problem, values, start.row_duals, "sizes-first")


def _at_a_vertex(problem: Problem, start: Estimate, sizes: Bools, unbuilt: Bools, run: Run) -> Solution | None:
    centre = np.where(unbuilt, problem.lower, start.values)
    held = sizes | between_pieces(problem)

    run.report("operation", start.objective, start.gap)
    highs = _operate(problem, held, centre, start.row_duals, run)

    run.report("proving", start.objective, start.gap)
    solution = _let_go(highs, problem, held & ~unbuilt, centre)
    if solution is not None and (solution.column_duals[unbuilt] < -TOLERANCE).any():
        # All rows of an unbuilt asset are degenerate. Simplex needs a pivot for each to show that it would not pay,
        # which the estimate's duals show at once.
        large = problem.row_lower.size > _MOST_ROWS_TO_PIVOT_THROUGH
        if large and (proven := certified(problem, solution, start, run.gap)):
            return proven
        solution = None
    if solution is None and unbuilt.any():
        solution = _let_go(highs, problem, unbuilt, centre)
    if solution is None and not run.seconds_left and is_feasible(problem, start.values, TOLERANCE):
        return unfinished(problem, start.values, start.row_duals, "sizes-first")
    return solution


def _operate(problem: Problem, held: Bools, values: Floats, row_duals: Floats, run: Run) -> Highs:
    """HiGHS at the best operation with those columns held; apart from them, it is left with the problem as it is."""
    near = around(problem, held, values)
    # A budget over the horizon would tie the pieces together again, so at first it is a price instead.
    is_budget = budgets(problem)
    priced = replace(
        near,
        cost=problem.cost - problem.matrix.T @ (row_duals * is_budget),
        row_lower=np.where(is_budget, -np.inf, near.row_lower),
        row_upper=np.where(is_budget, np.inf, near.row_upper),
    )
    highs = Highs(priced, run, simplex_dual_edge_weight_strategy=_DEVEX)
    highs.configure(solver="ipx" if is_meshed(problem) else "simplex")
    highs.solve_near_the_edge()
    highs.configure(solver="simplex")
    if is_budget.any():
        spent = (problem.matrix @ values)[is_budget]
        highs.set_row_bounds(np.flatnonzero(is_budget), spent, spent)
        highs.solve()
        highs.set_cost(problem.cost)
    highs.configure(dual_simplex_cost_perturbation_multiplier=0.0)  # it would only lead away from the optimum
    highs.set_row_bounds(np.arange(is_budget.size), problem.row_lower, problem.row_upper)
    return highs


def _next_to_nothing(problem: Problem, values: Floats) -> Bools:
    """Columns that an interior point leaves a trace above their lower bound."""
    above = np.minimum(values - problem.lower, 1e300)
    spent = np.abs(problem.cost * values).sum()
    typical = median_size(values[values > 1e-3 * np.abs(values).mean()])
    return np.asarray((above < 1e-3 * typical) & (np.abs(problem.cost) * np.minimum(above, typical) < 1e-7 * spent))


def _let_go(highs: Highs, problem: Problem, held: Bools, values: Floats) -> Solution | None:
    """The optimum once those columns have their own bounds back."""
    columns = np.flatnonzero(held)
    centre, least, most = values[columns], problem.lower[columns], problem.upper[columns]
    scale = np.abs(centre) + 1e-2 * (float(np.abs(values).mean()) or 1.0)
    for radius in _BOX_RADII:
        lower, upper = np.maximum(centre - radius * scale, least), np.minimum(centre + radius * scale, most)
        highs.set_bounds(columns, lower, upper)
        if highs.solve() == "optimal":
            duals = highs.column_duals[columns]
            if not (((duals > TOLERANCE) & (lower > least)) | ((duals < -TOLERANCE) & (upper < most))).any():
                break
    highs.set_bounds(columns, least, most)
    if highs.solve() != "optimal" and highs.solve() != "optimal":  # a second start gets over numerical trouble
        return None
    return replace(highs.solution(), method="sizes-first")
