"""The latest plan for the true model, and what it weighs to deviate from it."""

import numpy as np

from flowstore.components import Bus, Element, Storage
from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.library import Reservoir
from flowstore.model import Model
from flowstore.solvers import Problem, Solution
from flowstore.studies.rolling.decisions import Window
from flowstore.studies.rolling.forecast.planning import ForecastModel
from flowstore.studies.rolling.layout import Layout
from flowstore.studies.rolling.positions import columns_named, marked, picked
from flowstore.studies.rolling.spans import Span
from flowstore.studies.rolling.variants import picks_of, snapped, with_misses, without_costs

_LESS, _SHORTAGE, _MORE, _OFFER, _SWITCH = 1.0, 4.0, 16.0, 64.0, 256.0
"""What each kind of deviation weighs. So a storage does less rather than burn energy or be charged by a shortage."""
_FIRST_TO_LAST = 100.0
"""How much more a deviation weighs in the first of many steps than in the last."""


class Plan:
    """Its arrays are over the columns or the rows of the true model.

    Attributes:
        values, row_duals, column_duals: Those of the windows' solutions; NaN where there is none.
        flows: The columns of the flows, over flows, scenarios and steps.
        is_flow: Whether a column is among those.
        adapts: Whether it is a flow that is not bound by the plan.
        is_binding: Whether it should be neither above nor below the plan.
    """

    def __init__(self, assembly: Assembly, model: Model, layout: Layout) -> None:
        self._layout, size, labels = layout, layout.problem.cost.size, assembly.flows.labels
        self.values, self.column_duals = np.full((2, size), np.nan)
        self.row_duals = np.full(layout.problem.row_lower.size, np.nan)
        self.flows = columns_named(model, "flow_rate", (len(labels), len(assembly.horizon.probability), -1))

        def named(kind: type[Element], *suffixes: str) -> Bools:
            return labels.isin([f"{name}.{suffix}" for name in assembly.batch(kind).labels for suffix in suffixes])

        # A reservoir takes what comes down the river, as it takes its own inflow.
        is_river = named(Reservoir, "arrival", "charge", "overflow")
        is_stored = named(Storage, "charge", "discharge") | np.isin(self.flows, _carried_over(layout)).any(axis=(1, 2))
        stored = self.flows[is_stored & ~is_river]
        on, offers = (columns_named(model, name, (-1,)) for name in ("flow_on", "reserve_offer"))
        over, under = np.zeros((2, size + 1))
        over[stored], under[stored] = _MORE, _LESS
        over[self.flows[named(Bus, "shortage") | named(Reservoir, "overflow")]] = _SHORTAGE
        over[offers] = under[offers] = _OFFER
        over[on] = under[on] = _SWITCH
        self._over, self._under = over[:-1], under[:-1]
        self.is_flow, self._is_stored, self._is_switch = (marked(each, size) for each in (self.flows, stored, on))
        self.adapts, self.is_binding = marked(self.flows[~is_stored & ~is_river], size), self._under > 0

    def adopt(self, planned: ForecastModel, window: Window, solution: Solution) -> None:
        """Take the solution of another model's window."""
        self.values[self._layout.columns(window.span.start, window.span.end)] = np.nan
        problem, columns, rows = window.problem, planned.columns[window.columns], planned.rows[window.rows]
        self.values[columns[columns >= 0]] = snapped(problem, solution.values)[columns >= 0]
        self.column_duals[columns[columns >= 0]] = solution.column_duals[columns >= 0]
        self.row_duals[rows[rows >= 0]] = solution.row_duals[rows >= 0]

    def adopt_rest(self, span: Span) -> None:
        """Plan nothing but that the storages rest."""
        columns = self._layout.columns(span.start, span.end)
        self.values[columns] = np.where(self._is_stored[columns], 0.0, np.nan)
        self.row_duals[self._layout.row_last >= span.start] = np.nan

    def planned_flows(self, actual: Floats) -> Floats:
        """Over flows, scenarios and steps. A flow without a plan counts as planned."""
        planned = picked(self.values, self.flows, 0.0)
        return np.where(np.isnan(planned), picked(actual, self.flows, 0.0), planned)

    def held(self, window: Window) -> Bools:
        """The columns of a window whose deviations count."""
        return np.asarray((self._over[window.columns] > 0) & ~np.isnan(self.values[window.columns]))

    def deviating(self, problem: Problem, window: Window) -> Problem:
        """A window's problem whose cost is the deviation, which is put off for as long as it can be."""
        places, over, under = self._weights(window)
        delay = _FIRST_TO_LAST ** -(problem.step[places] / max(problem.step.max(), 1))
        targets, costs = self.values[window.columns[places]], np.append(over * delay, under * delay)
        return with_misses(without_costs(problem), picks_of(places, problem), targets, costs)

    def deviations(self, window: Window, values: Floats) -> Floats:
        """For each step of a window, in units of a storage's flow that is above the plan."""
        places, over, under = self._weights(window)
        off = values[places] - self.values[window.columns[places]]
        weighed = np.maximum(over * off, -under * off) / _MORE
        return np.bincount(window.problem.step[places], weighed, window.span.stop - window.span.start).astype(float)

    def _weights(self, window: Window) -> tuple[Ints, Floats, Floats]:
        """The places of the held columns, and what it weighs to be above and below the plan."""
        problem, places = window.problem, np.flatnonzero(self.held(window))
        columns = window.columns[places]
        units = np.ones(problem.cost.size) if problem.units is None else problem.units
        scale = np.where(self._is_switch[columns], units[self.is_flow[window.columns]].max(initial=0.0), 1.0)
        two_way, plan = self._is_stored[columns] & (problem.lower[places] < 0), self.values[columns]
        over = np.where(two_way & (plan < 0), _LESS, self._over[columns])
        under = np.where(two_way & (plan <= 0), _MORE, self._under[columns])
        return places, over * scale, under * scale


def _carried_over(layout: Layout) -> Ints:
    """The columns in equations between steps, as of a delay, or of a third party's storage or shiftable load."""
    problem = layout.problem
    is_equation = (problem.row_lower == problem.row_upper) & ~layout.has_open_columns
    return np.asarray(problem.matrix[np.flatnonzero(is_equation & (layout.row_last > layout.row_first))].indices)
