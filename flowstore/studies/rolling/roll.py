"""The loop over the windows."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from flowstore.components import Storage
from flowstore.components.assembly import Assembly
from flowstore.errors import InputError, SolverError
from flowstore.model import Model
from flowstore.model.audit import TOLERANCE
from flowstore.patterns.invest import negligible_size
from flowstore.results import Result, read_result
from flowstore.solvers import NoOptimumError, Problem, Progress, Settings, Solution
from flowstore.solvers.algebra import objective_at
from flowstore.studies.rolling import failure
from flowstore.studies.rolling.guide import Guide, Source, guide_of
from flowstore.studies.rolling.implied_bounds import Box, own_limits, within_reach
from flowstore.studies.rolling.layout import BillRows, Layout
from flowstore.studies.rolling.positions import rows_named, series_of_columns
from flowstore.studies.rolling.spans import Length, Span, spans_of
from flowstore.studies.rolling.state import Past
from flowstore.studies.rolling.storages import Levels
from flowstore.studies.rolling.targets import Targets
from flowstore.studies.rolling.window import credited, solve_window
from flowstore.studies.sizes import size_field
from flowstore.system import System, problem_of


def rolling(
    system: System,
    window: Length,
    lookahead: Length = 0,
    *,
    end_values: Source | None = None,
    end_levels: Source | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, bool | int | float | str] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Operate a system one window after another, each knowing only its own steps and its lookahead.

    The result is audited as any other. Its status is "optimal" if each window's was, and its gap is infinite, as
    nothing is known of the optimum under perfect foresight.

    Args:
        system: One whose sizes are all given; see `fix_sizes`.
        window: How much is decided at a time: steps, or a duration such as "6h" or "1D", a day by the local clock.
        lookahead: How much further each window sees. Those steps are decided again by the next one.
        end_values: What a unit in store is worth after the lookahead: an earlier result, which may have longer steps,
            or a profile for each of some storages.
        end_levels: The levels to come as near to as possible by the end of the lookahead, given likewise.
        gap: For each window, as for `System.solve`.
        time_limit: Seconds for each window, after which its best solution is taken.
        options: Passed to HiGHS, under its own names.
        progress: Called for each window, and now and then within a long one.

    Raises:
        InputError: A declaration or an argument is wrong, or a size is open.
        InfeasibleError: A window has no solution. As on the other errors, `solved` holds the steps before it.
        UnboundedError: The cost of a window falls without end.
        SolverError: There is no answer that can be trusted.
    """
    if not isinstance(system, System):
        raise InputError(f"`rolling` takes a System, but was given a {type(system).__name__}.")
    if system.risk:
        raise InputError(
            "weighs the cost of the whole horizon, which no window knows; declare the system without it.", field="risk"
        )
    model, assembly = system.build(), system.assembly
    spans = spans_of(assembly.horizon, window, lookahead)
    guide = guide_of(assembly.batch(Storage), end_values, end_levels)
    problem = problem_of(model)
    problem.matrix.eliminate_zeros()
    limits = own_limits(problem)
    _refuse_open_sizes(system, model, limits)
    settings = Settings(gap=gap, time_limit=time_limit, options=options or {}, progress=progress)
    solution = _Roll(assembly, model, problem, limits, guide, settings).solve(spans)
    return read_result(assembly, model, problem, solution)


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


class _Roll:
    """One pass through the windows."""

    def __init__(
        self, assembly: Assembly, model: Model, problem: Problem, limits: Box, guide: Guide, settings: Settings
    ) -> None:
        self.assembly, self.model, self.settings = assembly, model, settings
        self.levels = Levels(assembly.batch(Storage), model, limits, guide)
        lasting = problem.step < 0
        lasting[self.levels.wraps] = True
        row_lower = problem.row_lower.copy()
        row_lower[rows_named(model, "tariff_least_share")] = -np.inf  # They are known only for a whole month.
        wishes = self.levels.tie_break()
        if problem.tie_break is not None:  # The model's own count for less than keeping a level.
            wishes = problem.tie_break if wishes is None else wishes + problem.tie_break / 100
        problem = replace(problem, tie_break=wishes, row_lower=row_lower)
        bill = BillRows(rows_named(model, "tariff_amount_sum"), rows_named(model, "tariff_minimum"))
        layout = Layout(problem, limits, lasting, series_of_columns(model), len(assembly.horizon.stamps), bill)
        self.past = Past(layout)
        self.targets = Targets(assembly.batch(Storage), model, layout, lasting, self.levels.wraps)
        self.status: Literal["optimal", "time_limit", "feasible"] = "optimal"
        self.gap = math.inf
        self.joined: list[Span] = []
        self.missed: Counter[int] = Counter()
        self._reach: tuple[bytes, Box] | None = None
        model.warnings += guide.warnings

    def solve(self, spans: list[Span]) -> Solution:
        started = time.monotonic()
        for number, span in enumerate(spans):
            settings = self._reporting(f"window {number + 1} of {len(spans)}", started)
            try:
                self._decide(self.past, span, settings)
            except NoOptimumError as error:
                self._recover(error, spans[: number + 1], settings)
            except SolverError as error:
                raise failure.dated(error, self.assembly, self.model, self.past, span) from None
        self.model.warnings += self._warnings()
        past = self.past
        objective = objective_at(past.layout.problem, past.values)
        gap = math.inf if spans[1:] or self.levels.has_planned_starts else self.gap
        return Solution(self.status, objective, gap, past.values, past.row_duals, past.column_duals, "rolling")

    def _decide(self, past: Past, span: Span, settings: Settings) -> None:
        aims = self.levels.aims(span)
        window = credited(past.window(span), aims)
        solution = solve_window(window, self._within_reach(past), aims, settings)
        past.commit(window, solution)
        if solution.status != "optimal" and self.status != "time_limit":
            self.status = solution.status
        self.gap = solution.gap
        miss = np.abs(solution.values[np.searchsorted(window.columns, aims.columns)] - aims.target)
        usual = np.fmax(np.abs(aims.target), past.largest[past.layout.series[aims.columns]])
        rounding = np.maximum(TOLERANCE * usual, negligible_size(solution.values))
        self.missed.update(aims.storages[aims.firm & (miss > rounding)].tolist())

    def _within_reach(self, past: Past) -> Box:
        """It changes only when a window has chosen the level that a cyclic storage must return to."""
        wraps, layout = self.levels.wraps, past.layout
        key = past.bounds.lower[wraps].tobytes() + past.bounds.upper[wraps].tobytes()
        if self._reach is None or self._reach[0] != key:
            lower, upper = layout.limits.lower, layout.limits.upper
            limits = Box(np.maximum(lower, past.bounds.lower), np.minimum(upper, past.bounds.upper))
            self._reach = key, within_reach(layout.problem, limits)
        return self._reach[1]

    def _recover(self, error: NoOptimumError, spans: list[Span], settings: Settings) -> None:
        """If earlier windows have put a target out of reach, solve the last of them as one with this one."""
        window = credited(self.past.window(spans[-1]), self.levels.aims(spans[-1]))
        with suppress(SolverError):  # The first failure is the one to tell.
            if error.reason == "infeasible" and spans[1:]:
                if failure.has_solution(self.targets.window_without(self.past, window.span), window.span, settings):
                    for start in _ever_earlier_starts(spans):
                        if self._join(replace(window.span, start=start), settings):
                            return
                failure.blame_blocks(self.model, self.past, window, settings)
        failure.blame_cyclic(self.model, self.past, self.levels.wraps)
        explanation = failure.explained(error, self.assembly, self.model, self.past, window, settings)
        raise failure.dated(explanation, self.assembly, self.model, self.past, window.span) from None

    def _join(self, span: Span, settings: Settings) -> bool:
        earlier = self.past.until(span.start)
        try:
            self._decide(earlier, span, settings)
        except NoOptimumError:
            return False
        self.past = earlier
        self.joined = [*(other for other in self.joined if other.start < span.start), span]
        return True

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
            first = failure.dates(self.assembly.horizon, self.joined[0].start, self.joined[0].stop)
            more = f" That was done {len(self.joined):,} times in all." if self.joined[1:] else ""
            warnings.append(
                f"The windows {first} were solved as one, with more foresight than asked for, since they had put a "
                f"later target out of reach.{more} A longer lookahead or end_levels can avoid that."
            )
        return warnings


def _ever_earlier_starts(spans: list[Span]) -> Iterator[int]:
    """Those of the windows 1, 2, 4 and so on before the last, down to the first."""
    last = number = len(spans) - 1
    while number > 0:
        number = max(number - max(last - number, 1), 0)
        yield spans[number].start
