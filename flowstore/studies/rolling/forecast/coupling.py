"""How real steps bear on each other, and so how many can be settled at once without hindsight."""

from dataclasses import replace

import numpy as np

from flowstore.declare.arrays import Bools, Floats
from flowstore.solvers import Settings
from flowstore.studies.rolling.decisions import Window
from flowstore.studies.rolling.forecast.plan import Plan
from flowstore.studies.rolling.sliced import SlicedModel
from flowstore.studies.rolling.variants import narrowed, with_given_past, without_costs
from flowstore.studies.rolling.window import solve_forgiving

_ROUNDING = 1e-6


class Coupling:
    """Its windows are those of the true model."""

    def __init__(self, truth: SlicedModel, plan: Plan) -> None:
        self._truth, self._layout, self._plan = truth, truth.layout, plan
        problem, levels = truth.problem, truth.levels
        # A peak is paid for by a column that costs something and is only pushed up.
        in_equations = abs(problem.matrix[np.flatnonzero(problem.row_lower == problem.row_upper)]).sum(axis=0) > 0
        self._is_peak = (problem.step < 0) & (problem.cost > 0) & ~problem.integer & ~in_equations
        self._level_at_spill = np.full(problem.cost.size, -1)
        self._level_at_spill[levels.spill[levels.spill >= 0]] = levels.level[levels.spill >= 0]

    def first_with_hindsight(self, window: Window, values: Floats, settings: Settings, *, deviates: bool) -> int | None:
        """The first step that may differ from what settling step by step gives, or else the window's stop.

        None if steps are so tied to each other that it is not worth asking again for the rest of them.
        """
        first = None if self._spills_early(window, values) else self._first_linked_choice(window, values, settings)
        if first is None or not deviates:
            return first
        return min(first, self._first_early_deviation(window, values, settings))

    def linked_flows(self, window: Window) -> Bools:
        """The flows that are free to adapt, and matter to other steps."""
        return self._in_rows(window, self._links(window))

    def paid_peaks(self, window: Window) -> Bools:
        """Those that go on after the window count as paid, as high as they are planned."""
        columns = window.columns
        return np.asarray(self._is_peak[columns] & (self._layout.column_last[columns] >= window.span.stop))

    def has_ramps(self, window: Window) -> bool:
        """Whether a flow that adapts is in a row between steps that is no budget and no charge, as a ramp is."""
        rows = window.rows
        is_ramp = self._links(window) & ~self._truth.is_budget[rows] & ~self._layout.has_open_columns[rows]
        return bool(self._in_rows(window, is_ramp).any())

    def suits_stepwise(self, window: Window) -> bool:
        """Whether the cost is linear, no budget ends, and all that is open is peaks, with rows of one step each."""
        problem, layout, rows = window.problem, self._layout, window.rows
        is_open = self._truth.lasting[window.columns] & (problem.lower < problem.upper)
        open_columns = problem.matrix.astype(bool) @ is_open.astype(int)
        is_of_one_step = layout.row_first[rows] == layout.last_timed_step[rows]
        return bool(
            problem.hessian is None
            and self._is_peak[window.columns[is_open]].all()
            and (open_columns <= is_of_one_step).all()
            and layout.reaching(rows[self._truth.is_budget[rows]], window.span).all()
        )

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

    def _first_linked_choice(self, window: Window, values: Floats, settings: Settings) -> int | None:
        """The first step in which a ramp, a peak or a budget may have let a flow gain by later steps.

        The window's stop if there is none, and None if it cannot be told.
        """
        problem, layout, rows, stop = window.problem, self._layout, window.rows, window.span.stop
        sizes, paid = abs(problem.matrix), self.paid_peaks(window)
        activity, slack = problem.matrix @ values, _ROUNDING * (sizes @ np.abs(values))
        is_tight = (activity <= problem.row_lower + slack) | (activity >= problem.row_upper - slack)
        # A budget that goes on has the same worth in one step as in many.
        has_worth = (np.nan_to_num(self._plan.row_duals[rows]) != 0) & ~(
            self._truth.is_budget[rows] & layout.reaching(rows, window.span)
        )
        # Below what is paid, a peak is a limit like any other within a step.
        is_open = layout.column_last[window.columns] >= 0
        of_peaks = (
            (sizes @ paid > 0) & (sizes @ (is_open & ~paid) == 0) & (layout.row_first[rows] == layout.row_last[rows])
        )
        at_paid = problem.matrix @ np.where(paid, problem.lower, values)
        raising = of_peaks & ((at_paid > problem.row_upper + slack) | (at_paid < problem.row_lower - slack))
        others = self._links(window) & ~of_peaks & (is_tight | has_worth)
        # Peaks and caps only hold a flow down. Under a ramp or a least total, a step alone may want it higher.
        holds_down = layout.has_open_columns[rows] | (self._truth.is_budget[rows] & np.isinf(problem.row_lower))
        if self._in_rows(window, others & ~holds_down).any():
            return None
        if self._are_lowest(self._in_rows(window, raising | others), window, values, settings):
            return stop
        return None if self._in_rows(window, others).any() else int(layout.row_last[rows[raising]].min())

    def _are_lowest(self, flows: Bools, window: Window, values: Floats, settings: Settings) -> bool:
        """Whether some flows are as low as their own steps allow."""
        if not flows.any():
            return True
        problem, links = window.problem, self._links(window)
        apart = replace(
            without_costs(narrowed(problem, self._plan.is_binding[window.columns], values, values)),
            cost=flows.astype(float),
            row_lower=np.where(links, -np.inf, problem.row_lower),
            row_upper=np.where(links, np.inf, problem.row_upper),
            pairs=problem.pairs[problem.pairs[:, 2] >= 0],
        )
        lowest = solve_forgiving(apart, window, settings).values
        return bool((values - lowest)[flows].sum() <= _ROUNDING * np.abs(values[flows]).max())

    def _first_early_deviation(self, window: Window, values: Floats, settings: Settings) -> int:
        """The first step that deviates more than it must, given the steps before it; else the window's stop."""
        problem, span = window.problem, window.span
        entries, timed = problem.matrix.tocoo(), ~self._truth.lasting[window.columns]
        last = np.minimum(self._layout.row_last[window.rows], span.stop - 1) - span.start
        earlier = timed[entries.col] & (problem.step[entries.col] < last[entries.row])
        apart = with_given_past(problem, earlier, values)
        needed = solve_forgiving(self._plan.deviating(apart, window), window, settings).values
        excess = self._plan.deviations(window, values) - self._plan.deviations(window, needed)
        rounding = _ROUNDING * np.abs(values[self._plan.is_flow[window.columns]]).max(initial=0.0)
        return span.start + int(np.append(excess > rounding, True).argmax())
