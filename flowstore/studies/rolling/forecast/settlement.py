"""Carry out a plan on what really happens, so that no step knows of the actual values after it.

That is defined step by step. Many steps are solved at once where a check shows that none has gained by the later ones.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from flowstore import solvers
from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Bools, Floats
from flowstore.model import Model
from flowstore.solvers import NoOptimumError, Problem, Settings, Solution
from flowstore.solvers.problem import Status
from flowstore.studies.rolling.decisions import Decisions, Window
from flowstore.studies.rolling.forecast.imbalance import Imbalance
from flowstore.studies.rolling.forecast.plan import Plan
from flowstore.studies.rolling.forecast.planning import ForecastModel
from flowstore.studies.rolling.positions import marked, rows_named
from flowstore.studies.rolling.sliced import SlicedModel
from flowstore.studies.rolling.spans import Span
from flowstore.studies.rolling.variants import (
    as_own_horizon,
    clipped,
    forgiving,
    picks_of,
    trimmed,
    with_misses,
    without_costs,
)

_ROUNDING = 1e-6


class Settlement:
    """Moves the decisions on by the real steps.

    Attributes:
        imbalance: What the grids charge for deviations.
        statuses: Those of all solves whose solutions were kept.
    """

    def __init__(self, assembly: Assembly, model: Model, truth: SlicedModel, plan: Plan) -> None:
        self._truth, self._layout, self._plan = truth, truth.layout, plan
        self.imbalance = Imbalance(assembly, plan.flows)
        self.statuses: set[Status] = set()
        problem, levels = truth.problem, truth.levels
        rows, columns = problem.matrix.shape
        self._is_balance, self._is_bus = (marked(rows_named(model, f"{x}_balance"), rows) for x in ("storage", "bus"))
        self._is_budget, self._is_wrap = marked(truth.budgets.rows, rows), marked(levels.wraps, columns)
        # A peak is paid for by a column that costs something and is only pushed up.
        in_equations = abs(problem.matrix[np.flatnonzero(problem.row_lower == problem.row_upper)]).sum(axis=0) > 0
        self._is_peak = (problem.step < 0) & (problem.cost > 0) & ~problem.integer & ~in_equations
        # With its flows held, a storage can only spill. It does so when it must, whatever holding costs.
        spills = levels.spill >= 0
        self._level_at_spill = np.full(columns, -1)
        self._level_at_spill[levels.spill[spills]] = levels.level[spills]
        self._is_level = marked(levels.level, columns)
        self._has_ties = ~self._is_level | self._is_wrap | spills.any()  # Else a second solve would find nothing.

    def settle(self, decided: Decisions, stop: int, surprise: int, outlook: ForecastModel, settings: Settings) -> None:
        """Go on to `stop`. Until the first surprise, the whole plan holds. On a failure, `decided` ends at its step."""
        if surprise > decided.step:
            with suppress(NoOptimumError):
                self._follow(decided, surprise, outlook, settings)
        at_once = True
        while decided.step < stop:
            if at_once and stop - decided.step > 1:
                try:
                    at_once = self._settle_many(decided, stop, outlook, settings)
                except NoOptimumError:
                    at_once = False
            if decided.step < stop:
                self.settle_as_one(decided, decided.step + 1, outlook, settings)

    def settle_as_one(self, decided: Decisions, stop: int, outlook: ForecastModel, settings: Settings) -> None:
        """Go on to `stop` in one piece, which has hindsight if it is more than one step."""
        for window in self._ever_freer(decided, stop, outlook):
            try:
                solution, _ = self._nearest(window, settings, is_guided=True)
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
        solution = _solved(replace(_within(problem, held, plan, plan), tie_break=None), window, settings)
        row_duals = _or_else(self._plan.row_duals[window.rows], solution.row_duals)
        column_duals = _or_else(self._plan.column_duals[columns], solution.column_duals)
        self._commit(decided, window, replace(solution, row_duals=row_duals, column_duals=column_duals))

    def _settle_many(self, decided: Decisions, stop: int, outlook: ForecastModel, settings: Settings) -> bool:
        """Keep the steps before the first that has used hindsight; tell whether to try that again after it."""
        window = self._started_as_planned(self._window(decided, stop, outlook))
        solution, deviates = self._nearest(window, settings, is_guided=False)
        if self._spills_early(window, solution.values) or self._has_linked_choices(window, solution.values, settings):
            return False
        sound = self._first_early_deviation(window, solution.values, settings) if deviates else stop
        if sound > decided.step:
            self._commit(
                decided,
                replace(window, span=replace(window.span, stop=sound)),
                self._at_marginal_prices(window, solution),
            )
        return True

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
        problem, later = window.problem, reaching & ~self._is_budget[rows]
        lower, upper = problem.lower, problem.upper
        if not hopeful:
            reach = outlook.reach(decided, columns, layout.limits.of(columns))
            timed = ~self._truth.lasting[columns]
            lower = np.where(timed, np.fmin(reach.lower, plan).clip(lower, upper), lower)
            upper = np.where(timed, np.fmax(reach.upper, plan).clip(lower, upper), upper)
        # What a flow leaves of a budget or a ramp for later steps is worth what the plan found.
        worth = np.nan_to_num(self._plan.row_duals[rows]) * (reaching & ~layout.has_open_columns[rows])
        cost = problem.cost - (worth @ problem.matrix) * self._plan.adapts[columns]
        cost = np.where(self._level_at_spill[columns] >= 0, cost.clip(min=0), cost * ~self._is_level[columns])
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

    def _started_as_planned(self, window: Window) -> Window:
        """With the first levels that the plan has chosen for cyclic storages."""
        plan = self._plan.values[window.columns]
        return replace(
            window, problem=_within(window.problem, self._is_wrap[window.columns] & ~np.isnan(plan), plan, plan)
        )

    def _nearest(self, window: Window, settings: Settings, *, is_guided: bool) -> tuple[Solution, bool]:
        """The cheapest of the solutions that are nearest to the plan, and whether it has to deviate."""
        problem, columns, plan = window.problem, window.columns, self._plan.values[window.columns]
        held, least = self._plan.held(window), np.where(self._plan.is_binding[columns], plan, problem.lower)
        if not (held & ((plan < problem.lower) | (least > problem.upper))).any():
            with suppress(NoOptimumError):
                exact = self._priced(_within(problem, held, least, plan), window, is_guided=is_guided)
                return trimmed(solvers.solve(exact, settings), problem), False
        values = _solved(self._plan.deviating(problem, window), window, settings).values.clip(
            problem.lower, problem.upper
        )
        values = np.where(problem.integer, values.round(), values)
        near = _within(problem, held, np.minimum(least, values), np.maximum(plan, values))
        return _solved(self._priced(near, window, is_guided=is_guided), window, settings), True

    def _priced(self, problem: Problem, window: Window, *, is_guided: bool) -> Problem:
        """With imbalance prices. If guided, a planned peak counts as paid, and ties go to the plan."""
        columns, plan = window.columns, self._plan.values[window.columns]
        if is_guided:
            paid = self._is_peak[columns] & (self._layout.column_last[columns] >= window.span.stop)
            problem = replace(problem, lower=np.where(paid, np.fmax(plan, problem.lower), problem.lower))
            problem = replace(problem, lower=np.minimum(problem.lower, problem.upper))
            places = np.flatnonzero(self._in_rows(window, self._links(window)) & ~np.isnan(plan))
            problem = with_misses(problem, picks_of(places, problem), plan[places])
        return self.imbalance.added_to(problem, window, self._plan.values)

    def _links(self, window: Window) -> Bools:
        """The rows through which one step can matter to another."""
        layout, rows = self._layout, window.rows
        return (layout.row_last[rows] > layout.row_first[rows]) | layout.has_open_columns[rows]

    def _in_rows(self, window: Window, rows: Bools) -> Bools:
        """The flows in some rows that are free to adapt."""
        problem = window.problem
        is_free = self._plan.adapts[window.columns] & (problem.lower < problem.upper)
        return np.asarray((rows @ abs(problem.matrix) > 0) & is_free)

    def _spills_early(self, window: Window, values: Floats) -> bool:
        """Whether a storage spills that is not full."""
        problem, levels = window.problem, self._level_at_spill[window.columns]
        spilling = (levels >= 0) & (values > 0)
        places = np.searchsorted(window.columns, levels[spilling])
        full = np.minimum(problem.upper[places], self._layout.limits.upper[levels[spilling]])
        return bool((values[places] < full * (1 - _ROUNDING)).any())

    def _has_linked_choices(self, window: Window, values: Floats, settings: Settings) -> bool:
        """Whether a flow is held by a ramp, a peak or a budget, and is not simply as low as its own step allows."""
        problem, links = window.problem, self._links(window)
        activity, slack = problem.matrix @ values, _ROUNDING * (abs(problem.matrix) @ np.abs(values))
        tight = (activity <= problem.row_lower + slack) | (activity >= problem.row_upper - slack)
        linked = self._in_rows(window, links & (tight | (np.nan_to_num(self._plan.row_duals[window.rows]) != 0)))
        if not linked.any():
            return False
        apart = replace(
            without_costs(_within(problem, self._plan.is_binding[window.columns], values, values)),
            cost=linked.astype(float),
            row_lower=np.where(links, -np.inf, problem.row_lower),
            row_upper=np.where(links, np.inf, problem.row_upper),
            pairs=problem.pairs[problem.pairs[:, 2] >= 0],
        )
        lowest = _solved(apart, window, settings).values
        return bool((values - lowest)[linked].sum() > _ROUNDING * np.abs(values[linked]).max())

    def _first_early_deviation(self, window: Window, values: Floats, settings: Settings) -> int:
        """The first step that deviates more than it must, given the steps before it; else the window's stop."""
        problem, span = window.problem, window.span
        entries, timed = problem.matrix.tocoo(), ~self._truth.lasting[window.columns]
        last = np.minimum(self._layout.row_last[window.rows], span.stop - 1) - span.start
        earlier = timed[entries.col] & (problem.step[entries.col] < last[entries.row])
        given = np.bincount(entries.row, entries.data * values[entries.col] * earlier, last.size)
        cells = entries.row[~earlier], entries.col[~earlier]
        apart = replace(
            problem,
            matrix=csr_array((entries.data[~earlier], cells), shape=problem.matrix.shape),
            row_lower=problem.row_lower - given,
            row_upper=problem.row_upper - given,
        )
        needed = _solved(self._plan.deviating(apart, window), window, settings).values
        excess = self._plan.deviations(window, values) - self._plan.deviations(window, needed)
        rounding = _ROUNDING * np.abs(values[self._plan.is_flow[window.columns]]).max(initial=0.0)
        return span.start + int(np.append(excess > rounding, True).argmax())


def _or_else(planned: Floats, found: Floats) -> Floats:
    return np.where(np.isnan(planned), found, planned)


def _within(problem: Problem, where: Bools, lower: Floats, upper: Floats) -> Problem:
    """With some bounds narrowed."""
    return replace(
        problem,
        lower=np.where(where, lower.clip(problem.lower, problem.upper), problem.lower),
        upper=np.where(where, upper.clip(problem.lower, problem.upper), problem.upper),
    )


def _solved(problem: Problem, window: Window, settings: Settings) -> Solution:
    """The window's own part of the solution to a problem that may have further rows and columns."""
    try:
        found = solvers.solve(problem, settings)
    except NoOptimumError:
        noise = np.pad(window.noise, (0, problem.row_lower.size - window.noise.size))
        found = solvers.solve(forgiving(problem, noise), settings)
    return trimmed(found, window.problem)
