"""The loop over the windows."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flowstore.components import Storage
from flowstore.components.assembly import Assembly
from flowstore.errors import FlowstoreError, InputError, SolverError
from flowstore.model import Model
from flowstore.model.audit import TOLERANCE
from flowstore.patterns.invest import negligible_size
from flowstore.results import Result, read_result
from flowstore.solvers import NoOptimumError, Progress, Settings, Solution
from flowstore.solvers.algebra import objective_at
from flowstore.solvers.problem import Status
from flowstore.studies.rolling import failure
from flowstore.studies.rolling.arguments import Arguments, with_arguments
from flowstore.studies.rolling.decisions import Decisions, Window
from flowstore.studies.rolling.guide import guide_of
from flowstore.studies.rolling.implied_bounds import Box
from flowstore.studies.rolling.sliced import SlicedModel
from flowstore.studies.rolling.spans import Span, spans_of
from flowstore.studies.rolling.targets import Targets
from flowstore.studies.rolling.window import Aims, credited, solve_window
from flowstore.studies.sizes import size_field
from flowstore.system import System


class Loop:
    """One pass through the windows.

    Attributes:
        surcharges: The expected cost in each step that is in no column of the problem.
    """

    def __init__(self, system: System, arguments: Arguments) -> None:
        self.model = model = system.build()
        self.assembly, self.arguments = system.assembly, arguments
        self.spans = spans = spans_of(self.assembly.horizon, arguments.window, arguments.lookahead)
        self.guide = guide_of(self.assembly.batch(Storage), arguments.end_values, arguments.end_levels, arguments.pace)
        self.sliced = sliced = SlicedModel(self.assembly, model, self.guide)
        _refuse_open_sizes(system, model, sliced.layout.limits)
        self.levels, self.decided = sliced.levels, Decisions(sliced.layout)
        self.targets = Targets(self.assembly.batch(Storage), model, sliced)
        self.status: Status = "optimal"
        self.gap = math.inf
        self.joined: list[Span] = []
        self.missed: Counter[int] = Counter()
        self.surcharges = np.zeros(spans[-1].stop)
        model.warnings += [*_delays_out_of_sight(self.assembly, spans), *self.guide.warnings]

    def solve(self) -> Solution:
        """The values of all windows, as a solution of the whole problem."""
        started, spans = time.monotonic(), self.spans
        for number, span in enumerate(spans):
            try:
                self._advance(number, self._reporting(f"window {number + 1} of {len(spans)}", started))
            except SolverError as error:
                raise failure.dated(error, self.assembly, self.model, self.decided, span) from None
        self.model.warnings += self._warnings()
        decided = self.decided
        objective = objective_at(decided.layout.problem, decided.values)
        gap = math.inf if spans[1:] or self.levels.has_planned_starts else self.gap
        return Solution(self.status, objective, gap, decided.values, decided.row_duals, decided.column_duals, "rolling")

    def result(self, solution: Solution) -> Result:
        """That solution, labelled and audited."""
        return with_arguments(read_result(self.assembly, self.model, self.sliced.problem, solution), self.arguments)

    def _advance(self, number: int, settings: Settings) -> None:
        try:
            self._decide(self.decided, self.spans[number], settings)
        except NoOptimumError as error:
            self._recover(error, self.spans[: number + 1], settings)

    def _decide(self, decided: Decisions, span: Span, settings: Settings) -> None:
        aims = self.levels.aims(span)
        window = credited(decided.window(span), aims)
        reach = self.sliced.reach(decided.bounds.of(self.levels.wraps)).of(window.columns)
        paced = self.sliced.paced(window, window.rows, decided.activity[window.rows])
        solution = solve_window(window, reach, aims, settings, paced)
        decided.commit(window, solution)
        self._note(decided, window, solution, aims)

    def _note_status(self, status: Status) -> None:
        if status != "optimal" and self.status != "time_limit":
            self.status = status

    def _note(self, decided: Decisions, window: Window, solution: Solution, aims: Aims) -> None:
        self._note_status(solution.status)
        self.gap = solution.gap
        miss = np.abs(solution.values[np.searchsorted(window.columns, aims.columns)] - aims.target)
        usual = np.fmax(np.abs(aims.target), decided.largest[decided.layout.series[aims.columns]])
        rounding = np.maximum(TOLERANCE * usual, negligible_size(solution.values))
        self.missed.update(aims.storages[aims.firm & (miss > rounding)].tolist())

    def _recover(self, error: NoOptimumError, spans: list[Span], settings: Settings) -> None:
        """If earlier windows have put a target out of reach, solve the last of them as one with this one."""
        window = credited(self.decided.window(spans[-1]), self.levels.aims(spans[-1]))
        with suppress(SolverError):  # The first failure is the one to tell.
            if error.reason == "infeasible" and spans[1:]:
                if self.targets.are_to_blame(self.decided, window.span, settings):
                    for start in ever_earlier([span.start for span in spans]):
                        if self._join(replace(window.span, start=start), settings):
                            return
                failure.blame_blocks(self.model, self.decided, window, settings)
        raise self._explained(error, window, settings) from None

    def _explained(self, error: NoOptimumError, window: Window, settings: Settings) -> FlowstoreError:
        failure.blame_cyclic(self.model, self.decided, self.levels.wraps)
        explanation = failure.explained(error, self.assembly, self.model, self.decided, window, settings)
        return failure.dated(explanation, self.assembly, self.model, self.decided, window.span)

    def _join(self, span: Span, settings: Settings) -> bool:
        earlier = self.decided.until(span.start)
        try:
            self._decide(earlier, span, settings)
        except NoOptimumError:
            return False
        self._keep_joined(earlier, span)
        return True

    def _keep_joined(self, decided: Decisions, span: Span) -> None:
        self.decided = decided
        self.joined = [*(other for other in self.joined if other.start < span.start), span]

    def _reporting(self, phase: str, started: float) -> Settings:
        """A window's own cost would mislead, so only its gap is passed on."""
        settings = self.arguments.settings
        if (progress := settings.progress) is None:
            return settings
        return replace(
            settings, progress=lambda inner: progress(Progress(phase, time.monotonic() - started, gap=inner.gap))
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
        if self.guide.pace is False:
            warnings += self.sliced.budgets.warnings(self.decided.values, self.spans)
        return warnings

    def _about(self, spans: list[Span], text: str) -> str:
        """Fill in the dates of the first span, and how many there are."""
        more = f" That was done {len(spans):,} times in all." if spans[1:] else ""
        return text.format(failure.dates(self.assembly.horizon, spans[0].start, spans[0].stop), more)


def ever_earlier(starts: Sequence[int]) -> Iterator[int]:
    """Those 1, 2, 4 and so on before the last, down to the first."""
    last = number = len(starts) - 1
    while number > 0:
        number = max(number - max(last - number, 1), 0)
        yield starts[number]


def _delays_out_of_sight(assembly: Assembly, spans: list[Span]) -> list[str]:
    """A window sees no use in sending what arrives after its lookahead."""
    hours = assembly.horizon.hours
    ahead = min((hours[span.stop : span.end].sum() for span in spans if span.end < len(hours)), default=math.inf)
    return [
        f"{part.element.name}: its delay of {delay:g} h is longer than the lookahead, so windows send too little "
        "towards their end. Look ahead by at least the delay."
        for part in (*assembly.parts.values(), *assembly.composites)
        if not part.owners and isinstance(delay := getattr(part.element, "delay", None), float) and delay > ahead
    ]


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
