"""The loop over the windows."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flowstore.components import Storage
from flowstore.errors import FlowstoreError, InputError, SolverError
from flowstore.model import Model
from flowstore.model.audit import TOLERANCE
from flowstore.patterns.invest import negligible_size
from flowstore.results import Result
from flowstore.solvers import NoOptimumError, Progress, Settings, Solution
from flowstore.solvers.algebra import objective_at
from flowstore.solvers.problem import Status
from flowstore.studies.rolling import failure
from flowstore.studies.rolling.guide import Guide
from flowstore.studies.rolling.implied_bounds import Box
from flowstore.studies.rolling.sliced import SlicedModel
from flowstore.studies.rolling.spans import Span
from flowstore.studies.rolling.state import Past, Window
from flowstore.studies.rolling.targets import Targets
from flowstore.studies.rolling.window import Aims, credited, solve_window
from flowstore.studies.sizes import size_field
from flowstore.system import System


class Roll:
    """One pass through the windows.

    Attributes:
        surcharges: The expected cost in each step that is in no column of the problem.
    """

    def __init__(
        self, system: System, model: Model, spans: list[Span], steering: tuple[Guide, bool | Result], settings: Settings
    ) -> None:
        self.assembly, self.model, self.spans, self.settings = system.assembly, model, spans, settings
        self.sliced = sliced = SlicedModel(self.assembly, model, *steering)
        _refuse_open_sizes(system, model, sliced.layout.limits)
        self.levels, self.past = sliced.levels, Past(sliced.layout)
        self.targets = Targets(self.assembly.batch(Storage), model, sliced.layout, sliced.lasting, self.levels.wraps)
        self.status: Status = "optimal"
        self.gap = math.inf
        self.joined: list[Span] = []
        self.missed: Counter[int] = Counter()
        self.surcharges = np.zeros(spans[-1].stop)
        guide, self._pace = steering
        model.warnings += guide.warnings

    def solve(self) -> Solution:
        started, spans = time.monotonic(), self.spans
        for number, span in enumerate(spans):
            try:
                self._advance(number, self._reporting(f"window {number + 1} of {len(spans)}", started))
            except SolverError as error:
                raise failure.dated(error, self.assembly, self.model, self.past, span) from None
        self.model.warnings += self._warnings()
        past = self.past
        objective = objective_at(past.layout.problem, past.values)
        gap = math.inf if spans[1:] or self.levels.has_planned_starts else self.gap
        return Solution(self.status, objective, gap, past.values, past.row_duals, past.column_duals, "rolling")

    def _advance(self, number: int, settings: Settings) -> None:
        try:
            self._decide(self.past, self.spans[number], settings)
        except NoOptimumError as error:
            self._recover(error, self.spans[: number + 1], settings)

    def _decide(self, past: Past, span: Span, settings: Settings) -> None:
        aims = self.levels.aims(span)
        window = credited(past.window(span), aims)
        reach = self.sliced.reach(past.bounds.of(self.levels.wraps)).of(window.columns)
        paced = self.sliced.paced(window, window.rows, past.activity[window.rows])
        solution = solve_window(window, reach, aims, settings, paced)
        past.commit(window, solution)
        self._note(past, window, solution, aims)

    def _note_status(self, status: Status) -> None:
        if status != "optimal" and self.status != "time_limit":
            self.status = status

    def _note(self, past: Past, window: Window, solution: Solution, aims: Aims) -> None:
        self._note_status(solution.status)
        self.gap = solution.gap
        miss = np.abs(solution.values[np.searchsorted(window.columns, aims.columns)] - aims.target)
        usual = np.fmax(np.abs(aims.target), past.largest[past.layout.series[aims.columns]])
        rounding = np.maximum(TOLERANCE * usual, negligible_size(solution.values))
        self.missed.update(aims.storages[aims.firm & (miss > rounding)].tolist())

    def _recover(self, error: NoOptimumError, spans: list[Span], settings: Settings) -> None:
        """If earlier windows have put a target out of reach, solve the last of them as one with this one."""
        window = credited(self.past.window(spans[-1]), self.levels.aims(spans[-1]))
        with suppress(SolverError):  # The first failure is the one to tell.
            if error.reason == "infeasible" and spans[1:]:
                if failure.has_solution(self.targets.window_without(self.past, window.span), window.span, settings):
                    for start in ever_earlier_starts(spans):
                        if self._join(replace(window.span, start=start), settings):
                            return
                failure.blame_blocks(self.model, self.past, window, settings)
        raise self._explained(error, window, settings) from None

    def _explained(self, error: NoOptimumError, window: Window, settings: Settings) -> FlowstoreError:
        failure.blame_cyclic(self.model, self.past, self.levels.wraps)
        explanation = failure.explained(error, self.assembly, self.model, self.past, window, settings)
        return failure.dated(explanation, self.assembly, self.model, self.past, window.span)

    def _join(self, span: Span, settings: Settings) -> bool:
        earlier = self.past.until(span.start)
        try:
            self._decide(earlier, span, settings)
        except NoOptimumError:
            return False
        self._keep_joined(earlier, span)
        return True

    def _keep_joined(self, past: Past, span: Span) -> None:
        self.past = past
        self.joined = [*(other for other in self.joined if other.start < span.start), span]

    def _reporting(self, phase: str, started: float) -> Settings:
        """A window's own cost would mislead, so only its gap is passed on."""
        progress = self.settings.progress
        if progress is None:
            return self.settings
        return replace(
            self.settings, progress=lambda inner: progress(Progress(phase, time.monotonic() - started, gap=inner.gap))
        )

    def _warnings(self) -> list[str]:
        names = self.assembly.batch(Storage).labels
        warnings = [
            f"{names[storage]}: could not reach its planned level {'once' if count == 1 else f'{count:,} times'}, "
            "and came as near as it could."
            for storage, count in sorted(self.missed.items())
        ]
        if self.joined:
            text = (
                "The windows {} were solved as one, with more foresight than asked for, since they had put a "
                "later target out of reach.{} A longer lookahead or end_levels can avoid that."
            )
            warnings.append(self._about(self.joined, text))
        if self._pace is False:
            warnings += self.sliced.budgets.warnings(self.past.values, self.spans)
        return warnings

    def _about(self, spans: list[Span], text: str) -> str:
        """Fill in the dates of the first span, and how many there are."""
        more = f" That was done {len(spans):,} times in all." if spans[1:] else ""
        return text.format(failure.dates(self.assembly.horizon, spans[0].start, spans[0].stop), more)


def ever_earlier_starts(spans: list[Span]) -> Iterator[int]:
    """Those of the windows 1, 2, 4 and so on before the last, down to the first."""
    last = number = len(spans) - 1
    while number > 0:
        number = max(number - max(last - number, 1), 0)
        yield spans[number].start


def _refuse_open_sizes(system: System, model: Model, limits: Box) -> None:
    position = model.linopy.variables.label_index.label_to_pos
    columns = {label: position[size.column] for label, size in model.sizes.items() if size.column >= 0}
    if labels := [label for label, column in columns.items() if limits.lower[column] < limits.upper[column]]:
        component, field = system.assembly.as_declared(labels[0], size_field(system.assembly, labels[0]))
        others = f" {len(labels)} sizes are open in all." if labels[1:] else ""
        error = InputError(
            f"is open, but a window cannot choose a size for the whole horizon.{others} Give a number, or take the "
            "sizes from a result with fs.fix_sizes(system, result), or with --sizes-from on the command line.",
            component=component,
            field=field,
        )
        if system.origin.locate:
            system.origin.locate(error)
        raise error
