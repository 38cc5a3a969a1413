"""Find a solution and a bound by windows, then join the windows in which they differ until they meet."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from flowstore.declare.arrays import Ints
from flowstore.solvers.algebra import FINEST_GAP, bound_of, relative_gap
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
_OVERDRAFT = 0.5
_POOR = 0.01
"""Above this gap, the solution is more likely at fault than the bound, and worth more effort."""
_STALLED = 0.8
"""A round that leaves more than this share of the gap has stalled."""
_MOST_ENTRIES_OF_A_WHOLE_SEARCH = {"easy": 1_000_000, "hard": 60_000}
"""Beyond these, by how its windows went, a problem that is left to end by itself is not searched whole."""


def suits_windows(problem: Problem) -> bool:
    """Whether there are integers with a step, and enough steps over all scenarios to cut apart."""
    steps = problem.step[problem.integer & (problem.step >= 0) & (problem.lower < problem.upper)]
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
    cores = len(axis.spans(core_length(axis)))
    if cores < _FEWEST_CORES and periods is None:
        return False
    for_the_last_solve = min(time.monotonic() - started, run.seconds_left / 4)
    money_per_window = max(abs(relaxed.objective), 1.0) / (cores / CORES_IN_A_WINDOW)
    # Switches alone are so quick to search that there is no point in stopping early.
    searcher = Searcher(
        run.sparing(for_the_last_solve), _FIRST_GAP * money_per_window * incumbent.has_states, _FIRST_NODES
    )
    run.report("scheduling in windows")
    for overdraft in (_OVERDRAFT, np.inf) if axis.is_budget.any() else (np.inf,):
        with suppress(NoOptimumError):
            incumbent.settle(axis, relaxed.values, relaxed.row_duals, searcher, overdraft)
        if incumbent.best is not None:
            return _Rounds(incumbent, relaxed, axis, searcher, money_per_window).close_the_gap()
    return False


@dataclass
class _Rounds:
    incumbent: Incumbent
    relaxed: Solution
    axis: TimeAxis
    searcher: Searcher
    money_per_window: float

    def close_the_gap(self) -> bool:
        """False if the whole search has to take over."""
        incumbent, searcher, run = self.incumbent, self.searcher, self.incumbent.run
        if searcher.was_rushed and incumbent.gap > _POOR:
            self._improve(self.axis.spans(2 * core_length(self.axis)))
        bound = self._prove(None, [])
        kind = "easy" if searcher.effort < PATIENCE / 4 and not self.axis.is_in_periods else "hard"
        before, cost = 0.0, math.inf
        while not incumbent.is_proven:
            is_worth_more = incumbent.gap > _POOR and relative_gap(cost, self._best.objective) > (1 - _STALLED) * before
            if run.may_give_up and searcher.effort > PATIENCE / 2 and not is_worth_more:
                break
            before, cost = incumbent.gap, self._best.objective
            searcher.allowance = min(searcher.allowance, max(before / 20, run.gap / 4) * self.money_per_window)
            searcher.nodes *= 2
            spans = bound.where_the_gap_sits(self._best.values, max(searcher.allowance, FINEST_GAP))
            if not spans or max(stop - start for start, stop in spans) > self.axis.length / 2:
                break
            self._improve(spans)
            bound = self._prove(bound, spans)
            has_stalled = searcher.effort > PATIENCE / 8 and incumbent.gap > _STALLED * before
            if has_stalled and (kind == "easy" or run.may_give_up):
                break
        is_too_large = incumbent.problem.matrix.nnz > _MOST_ENTRIES_OF_A_WHOLE_SEARCH[kind]
        return incumbent.is_proven or (run.may_give_up and is_too_large)

    @property
    def _best(self) -> Solution:
        assert self.incumbent.best is not None
        return self.incumbent.best

    def _improve(self, spans: list[Span]) -> None:
        integer, prices = self.axis.problem.integer, self.relaxed.row_duals
        values = improved(self.axis, self._best.values, prices, spans, self.searcher)
        if (values[integer] != self._best.values[integer]).any():
            self.incumbent.settle(self.axis, values, prices, self.searcher, np.inf)

    def _prove(self, bound: Bound | None, joined: list[Span]) -> Bound:
        """Switches and tiers leave the rows between steps alone, so the best solution prices those better."""
        incumbent, best = self.incumbent, self._best
        reference = (
            self.relaxed
            if (incumbent.has_states and not self.axis.is_in_periods) or np.isnan(best.row_duals).any()
            else best
        )
        if bound is not None:
            bound.join(joined)
        if bound is None or bound.values is not reference.values:
            bound = Bound(self.axis, reference, [] if bound is None else sorted(bound.rises))
            joined = sorted(bound.rises)
        if not incumbent.is_proven:
            bound.raise_in(joined, best.values, self.searcher)
            incumbent.offer(best, bound.value)
        if not (incumbent.is_proven or self.searcher.run.seconds_left):
            raise incumbent.run.out_of_time()
        return bound
