"""Find a solution and a bound by windows, then join the windows in which they differ until they meet."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flowstore.declare.arrays import Ints
from flowstore.solvers.algebra import FINEST_GAP, bound_of, open_integers, relative_gap
from flowstore.solvers.methods.exclusivity import solve_with_few_switches
from flowstore.solvers.methods.integers import PATIENCE
from flowstore.solvers.methods.pieces import Span, TimeAxis
from flowstore.solvers.methods.windows.bound import CORES_IN_A_WINDOW, Bound
from flowstore.solvers.methods.windows.incumbent import Incumbent
from flowstore.solvers.methods.windows.schedule import core_length, improved
from flowstore.solvers.methods.windows.search import Searcher
from flowstore.solvers.problem import NoOptimumError, Problem, Solution
from flowstore.solvers.run import OutOfTimeError, Run, Solver

_FEWEST_STEPS = 384
_FEWEST_CORES = 6
_FIRST_NODES = 300
_FIRST_GAP = 2e-4
"""The share of the cost by which all windows together may miss their optima at first."""
_MOST_REPRICINGS = 12
_SHARE_OF_TURNOVER = 0.25
_OVERDRAFT = 0.5
_POOR = 0.01
"""Above this gap, the solution is more likely at fault than the bound, and worth more effort."""
_STALLED = 0.8
"""A round that leaves more than this share of the gap has stalled."""
_MOST_ENTRIES_OF_A_WHOLE_SEARCH = {"easy": 1_000_000, "hard": 60_000}
"""Beyond these, by how its windows went, a problem that is left to end by itself is not searched whole."""


def suits_windows(problem: Problem) -> bool:
    """Whether there are integers with a step, and enough steps over all scenarios to cut apart."""
    steps = problem.step[open_integers(problem) & (problem.step >= 0)]
    if problem.hessian is not None or not steps.size:
        return False
    return bool(problem.step.max() >= _FEWEST_STEPS or (steps.size >= _FEWEST_STEPS and _has_parts(problem)))


def _has_parts(problem: Problem) -> bool:
    axis = TimeAxis(problem)
    return axis.length >= max(_FEWEST_STEPS, 2 * axis.steps)


def solve_in_windows(problem: Problem, run: Run, solver: Solver, periods: Ints | None = None) -> Solution:
    """Solve a problem whose open integers all have a step, or lie in `periods`, which are then the windows.

    `solver` takes linear problems, and at last the whole.
    """
    incumbent = Incumbent(problem, run, solver)
    try:
        with suppress(NoOptimumError):  # Of the relaxation or a candidate; the whole search has the last word.
            if _is_settled_by_windows(incumbent, periods):
                return incumbent.outcome("feasible")
        start = None if incumbent.best is None else incumbent.best.values
        found = solve_with_few_switches(replace(problem, start=start), run, solver)
    except OutOfTimeError:
        if incumbent.best is None:
            raise
        return incumbent.outcome("time_limit")
    incumbent.offer(found, bound_of(found))
    return incumbent.outcome(found.status)


def _is_settled_by_windows(incumbent: Incumbent, periods: Ints | None) -> bool:
    problem, run, started = incumbent.problem, incumbent.run, time.monotonic()
    relaxed = incumbent.relax()
    if incumbent.is_proven:
        return True
    axis = TimeAxis(problem, periods)
    if periods is None and len(axis.spans(core_length(axis))) < _FEWEST_CORES:
        return False
    for_the_last_solve = min(time.monotonic() - started, run.seconds_left / 4)
    # Exclusivity alone is so quick to search that there is no point in stopping early.
    is_quick = not (incumbent.has_states or incumbent.has_curves)
    allowance = 0.0 if is_quick else _FIRST_GAP * _money_at_stake(problem, relaxed) / _count_windows(axis)
    searcher = Searcher(run.sparing(for_the_last_solve), allowance, _FIRST_NODES)
    run.report("scheduling in windows")
    for overdraft in (_OVERDRAFT, np.inf) if axis.is_budget.any() else (np.inf,):
        with suppress(NoOptimumError):
            incumbent.settle(axis, relaxed.values, relaxed.row_duals, searcher, overdraft)
        if incumbent.best is not None:
            return _Rounds(incumbent, relaxed, axis, searcher).close_the_gap()
    return False


class _Rounds:
    """From a first solution on. Each round joins windows, and searches them again for solution and bound."""

    def __init__(self, incumbent: Incumbent, relaxed: Solution, axis: TimeAxis, searcher: Searcher) -> None:
        self.incumbent, self.run, self.relaxed = incumbent, incumbent.run, relaxed
        self.axis, self.searcher = axis, searcher
        if searcher.was_rushed and self._is_poor:
            self._improve(axis.spans(2 * core_length(axis)))
        self.bound = Bound(axis, self._reference)

    def close_the_gap(self) -> bool:
        """False if the whole search has to take over."""
        self._prove(sorted(self.bound.rises))
        is_easy = self.searcher.effort < PATIENCE / 4 and not self.axis.is_in_periods
        is_mending = self._is_poor and self.incumbent.has_states  # Switches alone are never far off.
        while not self.incumbent.is_proven and (is_mending or not self._is_spent):
            gap, cost = self.incumbent.gap, self._best.objective
            if not self._join():
                break
            has_stalled = self.searcher.effort > PATIENCE / 8 and self.incumbent.gap > _STALLED * gap
            if has_stalled and (is_easy or self.run.may_give_up):
                break
            is_mending = self._is_poor and relative_gap(cost, self._best.objective) > (1 - _STALLED) * gap
        most_entries = _MOST_ENTRIES_OF_A_WHOLE_SEARCH["easy" if is_easy else "hard"]
        return self.incumbent.is_proven or (self.run.may_give_up and self.axis.problem.matrix.nnz > most_entries)

    @property
    def _is_spent(self) -> bool:
        return self.run.may_give_up and self.searcher.effort > PATIENCE / 2

    @property
    def _is_poor(self) -> bool:
        return self.incumbent.gap * abs(self._best.objective) > _POOR * _money_at_stake(self.axis.problem, self._best)

    @property
    def _best(self) -> Solution:
        assert self.incumbent.best is not None
        return self.incumbent.best

    @property
    def _has_states_in_steps(self) -> bool:
        return self.incumbent.has_states and not self.axis.is_in_periods

    @property
    def _reference(self) -> Solution:
        """Switches and tiers leave the rows between steps alone, so the best solution prices those better."""
        return self.relaxed if self._has_states_in_steps or np.isnan(self._best.row_duals).any() else self._best

    def _join(self) -> bool:
        """One round; False if no windows are left to join."""
        searcher, money = self.searcher, max(abs(self._best.objective), 1.0) / _count_windows(self.axis)
        searcher.allowance = min(searcher.allowance, max(self.incumbent.gap / 20, self.run.gap / 4) * money)
        searcher.nodes *= 2
        spans = self.bound.where_the_gap_sits(self._best.values, max(searcher.allowance, FINEST_GAP))
        if not spans or max(stop - start for start, stop in spans) > self.axis.length / 2:
            return False
        self._improve(spans)
        self.bound.join(spans)
        if self.bound.values is not self._reference.values:
            spans = sorted(self.bound.rises)
            self.bound = Bound(self.axis, self._reference, spans)
        self._prove(spans)
        return True

    def _improve(self, spans: list[Span]) -> None:
        integer, prices = self.axis.problem.integer, self.relaxed.row_duals
        values = improved(self.axis, self._best.values, prices, spans, self.searcher)
        if (values[integer] != self._best.values[integer]).any():
            self.incumbent.settle(self.axis, values, prices, self.searcher, np.inf)

    def _prove(self, spans: list[Span]) -> None:
        incumbent, best = self.incumbent, self._best
        if not incumbent.is_proven:
            self.bound.raise_in(spans, best.values, self.searcher)
            incumbent.offer(best, self.bound.value)
        # Where windows are hard, one more pass over all of them gains less than joining them does.
        for _ in range(0 if self._has_states_in_steps or incumbent.has_curves else _MOST_REPRICINGS):
            wanted = incumbent.gap * abs(best.objective) / 2
            if incumbent.is_proven or self._is_spent or not self.bound.reprice(best.values, wanted, self.searcher):
                break
            incumbent.offer(best, self.bound.value)
        if not (incumbent.is_proven or self.searcher.run.seconds_left):
            raise self.run.out_of_time()


def _money_at_stake(problem: Problem, solution: Solution) -> float:
    """The cost, unless that is a small difference between purchases and sales, as for a home with PV."""
    turnover = float(np.abs(problem.cost * solution.values).sum())
    return max(abs(solution.objective), _SHARE_OF_TURNOVER * turnover, 1.0)


def _count_windows(axis: TimeAxis) -> float:
    return len(axis.spans(core_length(axis))) / CORES_IN_A_WINDOW
