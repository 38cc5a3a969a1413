"""Binaries only where they bite.

Without its switches and their rows the problem is a relaxation. If every switch can be set so that it suits the
relaxation's optimum, that is the optimum of the whole. Otherwise the switches that cannot are put back, with their
neighbours in time, and the problem is solved again.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from flowstore.declare.arrays import Bools, Floats
from flowstore.solvers.algebra import TOLERANCE, against, better, bound_of, excess, pinned, restricted, scattered
from flowstore.solvers.problem import NoOptimumError, Problem, Solution
from flowstore.solvers.run import OutOfTimeError, Run, Solver

_FIRST_REACH = 3
_LOOSE_GAP = 1e-4


def solve_with_few_switches(problem: Problem, run: Run, solver: Solver) -> Solution:
    if not (problem.pairs[:, 2] >= 0).any():
        return solver(problem, run)
    switches = Switches(problem)
    needed = switches.entangled.copy()
    reach, bound = _FIRST_REACH, -math.inf
    best, keep_rows = None, False
    while True:
        try:
            solution, unsuited = switches.solve(problem, needed, run, solver, keep_rows=keep_rows)
        except NoOptimumError as error:
            if error.reason == "infeasible" or needed.all():
                raise
            needed |= keep_rows  # the rows alone may bound it; if they do not, only the binaries can
            keep_rows = True
            continue
        except OutOfTimeError:
            if best is None:
                raise
            return replace(best, status="time_limit")
        bound = max(bound, bound_of(solution))
        if not unsuited.any():
            return replace(against(better(solution, best), bound), status=solution.status)
        if run.settings.time_limit is not None or run.gap >= _LOOSE_GAP:
            best = _with_prevailing_directions(problem, solution, best, bound, run, solver)
            if best is not None and best.gap <= run.gap:
                return replace(best, status="optimal")
        needed |= switches.near(unsuited, reach)
        reach *= 2
        run.report(f"exclusivity at {needed.sum()} steps")


class Switches:
    """The switches of a problem, in the order of its pairs, with the rows that they enter."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.pairs = problem.pairs[problem.pairs[:, 2] >= 0]
        self.columns = self.pairs[:, 2]
        self.entries = problem.matrix[:, self.columns].tocoo()
        shared = np.bincount(self.entries.row)[self.entries.row] > 1
        self.entangled: Bools = (
            self.per_switch(shared) + np.abs(problem.cost[self.columns]) + problem.lower[self.columns] > 0
        ) | (problem.upper[self.columns] < 1)

    def per_switch(self, per_entry: Floats | Bools) -> Floats:
        return np.bincount(self.entries.col, per_entry, minlength=self.columns.size).astype(float)

    def near(self, marked: Bools, reach: int) -> Bools:
        """The switches of all pairs within that many steps of a marked one: where else an overlap would move."""
        if not marked.any():
            return marked
        steps = self.problem.step[self.pairs[:, 0]] + 1
        return np.asarray(binary_dilation(np.bincount(steps, marked) > 0, iterations=reach))[steps]

    def solve(
        self, problem: Problem, needed: Bools, run: Run, solver: Solver, *, keep_rows: bool = False
    ) -> tuple[Solution, Bools]:
        """Solve with the needed switches alone; the others are left out, or with `keep_rows` made continuous."""
        if needed.all():
            return solver(problem, run), ~needed
        columns = np.ones(problem.cost.size, dtype=bool)
        columns[self.columns[~needed]] = False
        if keep_rows:
            solution = solver(replace(problem, integer=problem.integer & columns), run)
        else:
            solution = self._solve_without_rows(problem, needed, columns, run, solver)
        values, unsuited = self.set_to_suit(solution.values, needed)
        return replace(solution, values=values), unsuited

    def _solve_without_rows(
        self, problem: Problem, needed: Bools, columns: Bools, run: Run, solver: Solver
    ) -> Solution:
        rows = np.ones(problem.row_lower.size, dtype=bool)
        rows[self.entries.row[~needed[self.entries.col]]] = False
        found = solver(restricted(problem, rows, columns), run)
        return replace(
            found,
            values=scattered(found.values, columns),
            row_duals=scattered(found.row_duals, rows),
            column_duals=scattered(found.column_duals, columns),
            proof=None if found.proof is None else scattered(found.proof, rows),
        )

    def set_to_suit(self, values: Floats, needed: Bools) -> tuple[Floats, Bools]:
        """The values with the switches that were left out set as well as they can be, and those that do not suit."""
        rows, values = self.entries.row, values.copy()
        values[self.columns[~needed]] = 0.0
        activity = (self.problem.matrix @ values)[rows]
        lower, upper = self.problem.row_lower[rows], self.problem.row_upper[rows]
        off = self.per_switch(excess(activity, lower, upper))
        on = self.per_switch(excess(activity + self.entries.data, lower, upper))
        values[self.columns[~needed]] = (on < off)[~needed]
        return values, ~needed & (np.minimum(on, off) > 2 * TOLERANCE)


def _with_prevailing_directions(
    problem: Problem, relaxed: Solution, best: Solution | None, bound: float, run: Run, solver: Solver
) -> Solution | None:
    """The best solution so far, after trying one with each pair kept in the direction that prevailed."""
    with suppress(NoOptimumError, OutOfTimeError):
        directed = pinned(problem, problem.integer, np.round(relaxed.values))
        best = better(solver(directed, run.with_grace().quietly()), best)
    return None if best is None else against(best, bound)
