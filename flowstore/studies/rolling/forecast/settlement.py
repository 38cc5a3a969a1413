"""Carry out a plan on what really happens, so that no step knows of the actual values after it.

That is defined step by step. Many steps are solved at once where a check shows that none has gained by the later ones,
and under ramps and rising peaks, `stepwise` saves most of the time that a solve for each step would take.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flowstore import solvers
from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Floats, Ints
from flowstore.model import Model
from flowstore.solvers import NoOptimumError, Problem, Settings, Solution
from flowstore.solvers.problem import Status
from flowstore.studies.rolling.decisions import Decisions, Window
from flowstore.studies.rolling.forecast.coupling import Coupling
from flowstore.studies.rolling.forecast.imbalance import Imbalance
from flowstore.studies.rolling.forecast.plan import Plan
from flowstore.studies.rolling.forecast.planning import ForecastModel
from flowstore.studies.rolling.forecast.stepwise import solve_stepwise
from flowstore.studies.rolling.positions import marked, rows_named
from flowstore.studies.rolling.sliced import SlicedModel
from flowstore.studies.rolling.spans import Span
from flowstore.studies.rolling.variants import (
    as_own_horizon,
    clipped,
    narrowed,
    picks_of,
    snapped,
    trimmed,
    with_misses,
)
from flowstore.studies.rolling.window import solve_forgiving

_ROUNDING = 1e-6
_MOST_AT_ONCE = 100
"""The time of `solve_stepwise` grows with the square of the steps."""


class Settlement:
    """Moves the decisions on by the real steps.

    Attributes:
        imbalance: What the grids charge for deviations.
        statuses: Those of all solves whose solutions were kept.
    """

    def __init__(self, assembly: Assembly, model: Model, truth: SlicedModel, plan: Plan) -> None:
        self._truth, self._layout, self._plan = truth, truth.layout, plan
        self._coupling = Coupling(truth, plan)
        self.imbalance = Imbalance(assembly, plan.flows)
        self.statuses: set[Status] = set()
        problem, levels = truth.problem, truth.levels
        rows, columns = problem.matrix.shape
        self._is_balance, self._is_bus = (marked(rows_named(model, f"{x}_balance"), rows) for x in ("storage", "bus"))
        self._is_wrap, self._is_level = marked(levels.wraps, columns), marked(levels.level, columns)
        self._is_spill = marked(levels.spill, columns)
        # With the flows held and nothing to spill, the levels have no tie to break, which saves a solve.
        self._has_ties = ~self._is_level | self._is_wrap | self._is_spill.any()

    def settle(self, decided: Decisions, stop: int, surprise: int, outlook: ForecastModel, settings: Settings) -> None:
        """Go on to `stop`. Until the first surprise, the whole plan holds. On a failure, `decided` ends at its step."""
        if surprise > decided.step:
            with suppress(NoOptimumError):
                self._follow(decided, surprise, outlook, settings)
        at_once = True
        while decided.step < stop:
            if at_once and stop - decided.step > 1:
                try:
                    at_once = self._settle_many(decided, min(stop, decided.step + _MOST_AT_ONCE), outlook, settings)
                except NoOptimumError:
                    at_once = False
            if decided.step < stop:
                self.settle_as_one(decided, decided.step + 1, outlook, settings)

    def settle_as_one(self, decided: Decisions, stop: int, outlook: ForecastModel, settings: Settings) -> None:
        """Go on to `stop` in one piece, which has hindsight if it is more than one step."""
        for window in self._ever_freer(decided, stop, outlook):
            try:
                solution, _ = self._nearest(window, settings)
            except NoOptimumError as error:
                failure = error
            else:
                return self._commit(decided, window, self._at_marginal_prices(window, solution))
        raise failure

    def _ever_freer(self, decided: Decisions, stop: int, outlook: ForecastModel) -> Iterator[Window]:
        """Later limits give way first, and then a cyclic start to which the end cannot return."""
        yield self._started_as_planned(self._window(decided, stop, outlook))
        hopeful = self._window(decided, stop, outlook, hopeful=True)
        yield self._started_as_planned(hopeful)
        if self._is_wrap[hopeful.columns].any():
            yield hopeful

    def _follow(self, decided: Decisions, stop: int, outlook: ForecastModel, settings: Settings) -> None:
        window = self._started_as_planned(self._window(decided, stop, outlook, hopeful=True))
        problem, columns = window.problem, window.columns
        held = ~self._truth.lasting[columns] & ~np.isnan(self._plan.values[columns])
        plan = self._plan.values[columns].clip(problem.lower, problem.upper)
        solution = solve_forgiving(replace(narrowed(problem, held, plan, plan), tie_break=None), window, settings)
        row_duals = _or_else(self._plan.row_duals[window.rows], solution.row_duals)
        column_duals = _or_else(self._plan.column_duals[columns], solution.column_duals)
        self._commit(decided, window, replace(solution, row_duals=row_duals, column_duals=column_duals))

    def _settle_many(self, decided: Decisions, stop: int, outlook: ForecastModel, settings: Settings) -> bool:
        """Keep the steps before the first that has used hindsight; tell whether to try that again after it."""
        window = self._started_as_planned(self._window(decided, stop, outlook))
        coupling = self._coupling
        has_ramps = coupling.has_ramps(window)  # They mostly bind, so one solve is not worth a first try.
        if has_ramps and (again := self._settle_stepwise(decided, window, settings)) is not None:
            return again
        solution, deviates = self._nearest(window, settings)
        sound = coupling.first_with_hindsight(window, solution.values, settings, deviates=deviates)
        may_help = sound != stop and not deviates and not has_ramps
        if may_help and (again := self._settle_stepwise(decided, window, settings)) is not None:
            return again
        if sound is None:
            return False
        self._commit_until(sound, decided, window, solution)
        return True

    def _settle_stepwise(self, decided: Decisions, window: Window, settings: Settings) -> bool | None:
        """Give each step the problem that it would have alone. As `_settle_many`; None if that cannot be done."""
        if not self._coupling.suits_stepwise(window):
            return None
        problem, layout, rows, columns = window.problem, self._layout, window.rows, window.columns
        entries, lasting, plan = problem.matrix.tocoo(), self._truth.lasting[columns], self._plan.values[columns]
        last = layout.row_last[rows] - window.span.start
        goes_on = (problem.step[entries.col] < last[entries.row]) & (last[entries.row] <= problem.step.max())
        worth = np.bincount(entries.col, entries.data * self._worth(rows)[entries.row] * goes_on, columns.size)
        peaks = lasting & (problem.lower < problem.upper)
        problem = replace(
            narrowed(problem, peaks, np.fmax(plan, problem.lower), problem.upper),
            cost=problem.cost - worth * self._plan.adapts[columns],
            step=np.where(lasting, -1, problem.step),
        )
        exact = self._as_planned(replace(window, problem=problem))
        if exact is None or (found := solve_stepwise(exact, settings)) is None:
            return None
        solution, steps = found
        # In its last step, a peak does not count as paid.
        sound = int(layout.column_last[columns[peaks]].min(initial=window.span.start + steps))
        self._commit_until(sound, decided, window, trimmed(solution, problem))
        return window.span.start + steps == window.span.stop

    def _commit_until(self, stop: int, decided: Decisions, window: Window, solution: Solution) -> None:
        if stop > decided.step:
            kept = replace(window, span=replace(window.span, stop=stop))
            self._commit(decided, kept, self._at_marginal_prices(window, solution))

    def _at_marginal_prices(self, window: Window, solution: Solution) -> Solution:
        """Held flows leave a bus's price open if the others are at their limits; take that of the last that runs."""
        problem, entries = window.problem, window.problem.matrix.tocoo()
        free = self._plan.adapts[window.columns] & (problem.lower < problem.upper)
        at_bus = self._is_bus[window.rows[entries.row]] & free[entries.col]
        rows, columns = entries.row[at_bus], entries.col[at_bus]
        gaps, rates = solution.column_duals[columns] / entries.data[at_bus], np.abs(solution.values[columns])
        is_idle = (rates <= _ROUNDING * rates.max(initial=0.0)) & (problem.lower[columns] >= 0)
        order = np.lexsort((np.abs(gaps), is_idle, rows))
        nearest, shift = order[np.unique(rows[order], return_index=True)[1]], np.zeros(window.rows.size)
        shift[rows[nearest]] = gaps[nearest]
        column_duals = solution.column_duals - shift @ problem.matrix
        return replace(solution, row_duals=solution.row_duals + shift, column_duals=column_duals)

    def _commit(self, decided: Decisions, window: Window, solution: Solution) -> None:
        """With its flows held, a storage has no value but the planned one."""
        planned = self._plan.row_duals[window.rows]
        is_balance = self._is_balance[window.rows] & ~np.isnan(planned)
        decided.commit(window, replace(solution, row_duals=np.where(is_balance, planned, solution.row_duals)))
        self.statuses.add(solution.status)

    def _window(self, decided: Decisions, stop: int, outlook: ForecastModel, *, hopeful: bool = False) -> Window:
        """Of later steps it knows only what the outlook and the plan expect."""
        layout, span = self._layout, Span(decided.step, stop, stop)
        window = decided.window(span)
        rows, columns, plan = window.rows, window.columns, self._plan.values[window.columns]
        reaching = layout.reaching(rows, span) | outlook.reaching(rows, span)
        window = outlook.eased(window, rows, columns, reaching, hopeful=hopeful)
        problem, later = window.problem, reaching & ~self._truth.is_budget[rows]
        lower, upper = problem.lower, problem.upper
        if not hopeful:
            reach = outlook.reach(decided, columns, layout.limits.of(columns))
            timed = ~self._truth.lasting[columns]
            lower = np.where(timed, np.fmin(reach.lower, plan).clip(lower, upper), lower)
            upper = np.where(timed, np.fmax(reach.upper, plan).clip(lower, upper), upper)
        lower = np.where(self._coupling.paid_peaks(window), np.fmax(plan, lower).clip(max=upper), lower)
        cost = problem.cost - ((self._worth(rows) * reaching) @ problem.matrix) * self._plan.adapts[columns]
        # A storage spills when it must, whatever holding costs.
        cost = np.where(self._is_spill[columns], cost.clip(min=0), cost * ~self._is_level[columns])
        problem = replace(
            problem,
            cost=cost,
            tie_break=None if problem.tie_break is None else problem.tie_break * self._has_ties[columns],
            lower=lower,
            upper=upper,
            row_lower=np.where(later, -np.inf, problem.row_lower),
            row_upper=np.where(later, np.inf, problem.row_upper),
        )
        return replace(window, problem=clipped(as_own_horizon(problem, span), 5 * window.noise))

    def _worth(self, rows: Ints) -> Floats:
        """What a flow leaves of a budget or a ramp for later steps is worth what the plan found."""
        return np.asarray(np.nan_to_num(self._plan.row_duals[rows]) * ~self._layout.has_open_columns[rows])

    def _started_as_planned(self, window: Window) -> Window:
        """With the first levels that the plan has chosen for cyclic storages."""
        plan = self._plan.values[window.columns]
        starts = self._is_wrap[window.columns] & ~np.isnan(plan)
        return replace(window, problem=narrowed(window.problem, starts, plan, plan))

    def _nearest(self, window: Window, settings: Settings) -> tuple[Solution, bool]:
        """The cheapest of the solutions that are nearest to the plan, and whether it has to deviate."""
        problem, plan = window.problem, self._plan.values[window.columns]
        if (exact := self._as_planned(window)) is not None:
            with suppress(NoOptimumError):
                return trimmed(solvers.solve(exact, settings), problem), False
        nearest = solve_forgiving(self._plan.deviating(problem, window), window, settings)
        values = snapped(problem, nearest.values)
        near = narrowed(
            problem, self._plan.held(window), np.minimum(self._least(window), values), np.maximum(plan, values)
        )
        return solve_forgiving(self._priced(near, window), window, settings), True

    def _as_planned(self, window: Window) -> Problem | None:
        """The problem without any deviation; None if the plan is out of bounds."""
        problem, plan = window.problem, self._plan.values[window.columns]
        held, least = self._plan.held(window), self._least(window)
        if (held & ((plan < problem.lower) | (least > problem.upper))).any():
            return None
        return self._priced(narrowed(problem, held, least, plan), window)

    def _least(self, window: Window) -> Floats:
        """How low each held column may be without deviating."""
        return np.where(self._plan.is_binding[window.columns], self._plan.values[window.columns], window.problem.lower)

    def _priced(self, problem: Problem, window: Window) -> Problem:
        """With imbalance prices, and with ties going to the plan where they matter to later steps."""
        plan = self._plan.values[window.columns]
        places = np.flatnonzero(self._coupling.linked_flows(window) & ~np.isnan(plan))
        problem = with_misses(problem, picks_of(places, problem), plan[places])
        return self.imbalance.added_to(problem, window, self._plan.values)


def _or_else(planned: Floats, found: Floats) -> Floats:
    return np.where(np.isnan(planned), found, planned)
