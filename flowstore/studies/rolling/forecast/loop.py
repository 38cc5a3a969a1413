"""The loop over the windows when each is planned on a forecast and then settled."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from flowstore.components import Storage
from flowstore.errors import SolverError
from flowstore.solvers import NoOptimumError, Settings, Solution
from flowstore.studies.rolling import failure
from flowstore.studies.rolling.arguments import Arguments
from flowstore.studies.rolling.decisions import Decisions
from flowstore.studies.rolling.forecast.knowledge import Knowledge
from flowstore.studies.rolling.forecast.plan import Plan
from flowstore.studies.rolling.forecast.planning import ForecastModel, Planner
from flowstore.studies.rolling.forecast.settlement import Settlement
from flowstore.studies.rolling.loop import Loop, ever_earlier
from flowstore.studies.rolling.positions import picked
from flowstore.studies.rolling.spans import Span
from flowstore.studies.rolling.targets import Targets
from flowstore.system import System


class ForecastLoop(Loop):
    """One pass through the windows, in which `decided` is what really happened."""

    def __init__(self, system: System, arguments: Arguments) -> None:
        super().__init__(system, arguments)
        model, knowledge = self.model, Knowledge(system, arguments.forecast, arguments.known)
        self.planner = Planner(system, model, self.sliced, knowledge, self.spans, self.guide)
        self.plan = Plan(self.assembly, model, self.sliced.layout)
        self.settlement = Settlement(self.assembly, model, self.sliced, self.plan)
        self.unplanned: list[Span] = []
        self.with_hindsight: list[Span] = []
        model.warnings += knowledge.warnings

    def solve(self) -> Solution:
        solution, settlement, model = super().solve(), self.settlement, self.model
        flows, planned = self.assembly.flows, self.plan.planned_flows(solution.values)
        deviations = picked(solution.values, self.plan.flows, 0.0) - planned
        for name, values in {"planned_flows": planned, "deviations": deviations}.items():
            series = xr.DataArray(values.reshape(len(flows), *flows.horizon.shape), coords=flows.coords)
            model.add_series(name, partial(_given, series))
        costs = settlement.imbalance.costs(solution.values, self.plan.values)
        if costs.size:
            model.ledger.append(settlement.imbalance.entry(costs))
        self.surcharges = flows.horizon.probability @ costs.sum(axis=0)
        return replace(solution, objective=solution.objective + float(self.surcharges.sum()), gap=np.inf)

    def _advance(self, number: int, settings: Settings) -> None:
        span = self.spans[number]
        expected, outlook = self.planner.models(number)
        if not self._try_to_plan(expected, outlook, self.decided, span, settings):
            outlook = self._plan_anew(number, settings)
        while self.decided.step < span.stop:
            try:
                self.settlement.settle(self.decided, span.stop, self.planner.surprises[number], outlook, settings)
            except NoOptimumError as error:
                self._go_back(error, outlook, settings)
        for status in self.settlement.statuses:
            self._note_status(status)

    def _try_to_plan(
        self,
        expected: ForecastModel,
        outlook: ForecastModel,
        decided: Decisions,
        span: Span,
        settings: Settings,
        *,
        hopeful: bool = False,
    ) -> bool:
        try:
            window, solution = expected.plan(decided, span, outlook, settings, hopeful=hopeful)
        except NoOptimumError:
            return False
        self.plan.adopt(expected, window, solution)
        self._note(expected.decided(decided), window, solution, expected.sliced.levels.aims(span))
        return True

    def _plan_anew(self, number: int, settings: Settings) -> ForecastModel:
        """The outlook may be stale, a target may need earlier windows, or the forecast may have no solution at all.

        Earlier windows are decided again only if the real window has no solution either.
        """
        span, (own, system, model) = self.spans[number], self.planner.own_model(number)
        if self._try_to_plan(own, own, self.decided, span, settings):
            return own
        targets = Targets(system.assembly.batch(Storage), model, own.sliced)
        is_lost = number and not failure.has_solution(self.decided.window(span).problem, span, settings)
        if is_lost and targets.are_to_blame(own.decided(self.decided), span, settings):
            for start in ever_earlier([each.start for each in self.spans[: number + 1]]):
                earlier, joined = self.decided.until(start), replace(span, start=start)
                if self._try_to_plan(own, own, earlier, joined, settings):
                    self._keep_joined(earlier, joined)
                    return own
        if not self._try_to_plan(own, own, self.decided, span, settings, hopeful=True):
            self.plan.adopt_rest(span)
            self.unplanned.append(span)
            self.planner.surprises[number] = span.start
        return own

    def _go_back(self, error: NoOptimumError, outlook: ForecastModel, settings: Settings) -> None:
        """Settle a step that has no solution as one with as few before it as will do."""
        stop = self.decided.step + 1
        failed = Span(stop - 1, stop, stop)
        with suppress(SolverError):  # The first failure is the one to tell.
            for start in ever_earlier(range(stop)) if error.reason == "infeasible" else ():
                with suppress(NoOptimumError):
                    self.settlement.settle_as_one(earlier := self.decided.until(start), stop, outlook, settings)
                    self.decided = earlier
                    before = [each for each in self.with_hindsight if each.start < start]
                    self.with_hindsight = [*before, replace(failed, start=start)]
                    return
        raise self._explained(error, self.decided.window(failed), settings) from None

    def _warnings(self) -> list[str]:
        told = (
            (
                self.unplanned,
                "The forecast for the window {} has no solution, so the storages rested as far as they could.{} "
                "A shortage_cost on the bus lets a plan fall short instead.",
            ),
            (
                self.with_hindsight,
                "The steps {} were settled with hindsight, since keeping to the plan left the last without a "
                "solution.{} A margin in the forecast can avoid that, or a price in place of the limit: "
                "a shortage_cost on the bus, or a final_value for a final level.",
            ),
        )
        return [*super()._warnings(), *(self._about(spans, text) for spans, text in told if spans)]


def _given(series: xr.DataArray, _answer: object) -> xr.DataArray:
    return series
