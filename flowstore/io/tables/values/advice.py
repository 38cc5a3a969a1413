"""What to say when a column does not fit a timeline, or was made to fit. The likeliest way out comes first."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Floats
from flowstore.errors import InputError, counted
from flowstore.io.tables.layout.cells import folded
from flowstore.io.tables.layout.long_tables import where_fix
from flowstore.io.tables.layout.table import Table
from flowstore.io.tables.reference import ColumnReference
from flowstore.io.tables.times.day_rows import from_day_rows
from flowstore.io.tables.times.repeats import zone_fix
from flowstore.io.tables.times.stamps import Stamps
from flowstore.io.tables.times.ticks import DAY, HOUR, duration, index_of, ticks_of
from flowstore.io.tables.times.unread_dates import unread_dates
from flowstore.io.tables.times.zones import standard_time
from flowstore.io.tables.values.energy import thinned_rows, values_fix
from flowstore.io.tables.values.gaps import filled_stretches
from flowstore.io.tables.values.intervals import Intervals
from flowstore.io.tables.values.matching import OtherResolution, Steps
from flowstore.io.tables.values.missing_codes import coded_rows
from flowstore.io.tables.values.scale import scale_option
from flowstore.io.tables.values.typical_year import moved_to
from flowstore.time.step_lengths import even_steps_fix

TYPICAL_FIX = "Set `typical_year: true` to match the rows by month, day and time."
_ENDS_FIX = "If each stamp is the end of its interval, set `stamps: end`."
_MOST_HINTS = 1000


@dataclass(frozen=True)
class ColumnAdvice:
    """The errors and warnings about one column."""

    table: Table
    column: int
    numbers: Floats
    reference: ColumnReference

    def no_value(self, row: int, hint: str = "") -> InputError:
        """A cell gives no value."""
        text = self.table.text(self.column, row)
        if not np.isnan(self.numbers[row]):
            return self.table.error(
                f"The counter falls to {text}. If the meter was changed or reset, `fill: interpolate` bridges that "
                "interval. If the rows hold the energy of each interval, set `values: amounts`.",
                self.column,
                row,
            )
        if coded_rows(self.table, self.column, self.reference)[row]:
            fix = self._fill_fix("Fill in the value")
            return self.table.error(f"{text} stands for a missing value. {fix}", self.column, row)
        is_faulty = any(map(str.isdecimal, text)) and "#" not in text
        fix = "Correct the cell." if is_faulty else self._fill_fix("Fill in the value")
        return self.table.error(f"Expected a number, but found {text}. {_either(hint, fix)}", self.column, row)

    def gap(self, intervals: Intervals, stamps: Stamps, steps: Steps, tick: int) -> InputError:
        """No row covers a tick."""
        are_readings = self.reference.values == "readings"
        later = min(int(np.searchsorted(stamps.ticks, tick, side="right")), len(stamps.rows) - 1)
        if are_readings and later and self.numbers[stamps.rows[later]] < self.numbers[stamps.rows[later - 1]]:
            return self.no_value(int(stamps.rows[later]))
        position, last = int(np.searchsorted(intervals.starts, tick)), len(intervals.rows) - 1
        stamp, zone, is_edge = steps.stamp(tick), stamps.index.tz, not 0 < position <= last
        where = "starts later" if position == 0 else "ends here" if position > last else "has a gap above this row"
        if is_edge and stamp.tz and zone and stamp.utcoffset() != stamp.tz_convert(zone).utcoffset():
            where += f", as its stamps are in {zone}"
        is_a_row_late = intervals.starts[0] - tick == intervals.lengths[0] and "its stamps" not in where
        hint = _ENDS_FIX if is_a_row_late and not stamps.times.edge and not are_readings else _clock_fix(stamp, stamps)
        fix = self._fill_fix("Add the row, change the timeline", is_edge=is_edge)
        if position > last and self.reference.fill is None:
            fix += " For a log with a row on each change, set `fill: previous`."
        missing = f"There are no readings around {stamp}" if are_readings else f"There is no row for {stamp}"
        problem = f"{missing}: the table {where}. {_either(hint, fix)}"
        return self.table.error(problem, stamps.columns.main, int(intervals.rows[min(position, last)]))

    def other_resolution(self, intervals: Intervals, stamps: Stamps, steps: Steps, at: OtherResolution) -> InputError:
        """The rows are not the steps."""
        length, step = intervals.lengths[at.interval], steps.ends[at.step] - steps.starts[at.step]
        stamp, start = steps.index[at.step], steps.stamp(intervals.starts[at.interval])
        problem = (
            f"The rows are shifted against the steps: one starts at {start}, but a step at {stamp}."
            if length == step
            else f"The table has another resolution: a row every {duration(length)}, "
            f"but the step at {stamp} lasts {duration(step)}."
        )
        fix = "" if self.reference.values else values_fix(self.table, self.column, self.numbers)
        fix += " Then keep `scale` only for the unit." * bool(fix and self.reference.scale != 1)
        fix = f"Set `resample: mean` to use the average over each step.{fix}"
        if step < DAY and from_day_rows(self.table) is not self.table:
            fix = _either("If the columns are the times of a day, leave `column` out.", fix)
        if step > length == np.median(steps.ends - steps.starts):
            problem = f"The step at {stamp} lasts {duration(step)}, but most steps and the rows {duration(length)}."
            fix = _either(even_steps_fix(steps.index), fix)
        problem += f" {fix}"
        return self.table.error(problem, stamps.columns.main, int(intervals.rows[at.interval]))

    def warn_of_filling(
        self, intervals: Intervals, span: tuple[int, int], steps: Steps | None = None, stamps: Stamps | None = None
    ) -> None:
        """Say how much was filled within the span; without steps, the rows have no time."""
        starts, lengths, counts = filled_stretches(intervals, span)
        if not len(starts):
            return
        longest, fill = int(np.argmax(lengths)), self.reference.fill
        size, hint = counted(counts[longest], "row"), ""
        if steps and stamps:
            size = f"{duration(lengths[longest])}, from {steps.stamp(starts[longest])}"
            hints = (_clock_fix(steps.stamp(start), stamps) for start in starts[lengths == HOUR][:_MOST_HINTS])
            hint = next(filter(None, hints), "")
        self.table.warn(
            f"`fill: {fill if isinstance(fill, str) else format(fill, 'g')}` filled "
            f"{counted(counts.sum(), 'missing value')} in {counted(len(starts), 'gap')}; "
            f"the longest is {size}. {hint}".rstrip(),
            self.column,
        )

    def warn_of_thinned_rows(self, amounts: Intervals, steps: Steps) -> None:
        """Amounts were spread over longer rows, though rows may be missing between them."""
        reference, (first, last) = self.reference, steps.span
        for run, usual in thinned_rows(amounts):
            if reference.typical_year or (run.starts[0] < last and run.ends[-1] > first):
                scale = reference.scale * HOUR / usual * (np.median(steps.hours) if reference.resample == "sum" else 1)
                self.table.warn(
                    f"From here, {counted(len(run.rows), 'row')} lie {duration(run.lengths[0])} apart, not "
                    f"{duration(usual)}, and each was taken as the amount of that longer time. If rows are missing "
                    f"instead, set `values: rates`, `resample: mean` and {scale_option(scale)}, so that each holds "
                    "until the next.",
                    self.column,
                    int(run.rows[0]),
                )
                return

    def _fill_fix(self, by_hand: str, *, is_edge: bool = False) -> str:
        if is_edge or self.reference.fill is not None:
            return f"{by_hand}, or set `fill` to a number that stands in for it."
        return f"{by_hand}, or set `fill` to `interpolate`, to `previous` (for a log of changes) or to a number."


def another_time(stamps: Stamps, steps: Steps) -> InputError:
    """The table and the timeline have no time in common."""
    return stamps.error(
        f"The table runs from {stamps.index[0]} to {stamps.index[-1]}, but the timeline from {steps.index[0]} to "
        f"{steps.index[-1]}. Use data for that time, or set `typical_year: true` to match by month, day and time, "
        "or `by_position: true` to take the rows in their order.",
        0,
    )


def warn_of_ends(stamps: Stamps, steps: Steps) -> None:
    """Stamps look like ends, unless the timeline starts with them."""
    if stamps.looks_like_ends and (stamps.may_be_called_ends or stamps.ticks[0] != steps.span[0]):
        problem = f"The stamps were read as starts. {_ENDS_FIX} If not, set `stamps: start`."
        stamps.table.warn(problem, stamps.columns.main)


def warn_of_other_days(candidates: list[Stamps], index: pd.DatetimeIndex, *, is_asked_for: bool) -> None:
    """Rows in their order lie at another time of the year than their own; if that is asked for, in another month."""
    problems = []
    for stamps in candidates:
        if len(stamps.rows) != len(index):
            return
        own, laid = stamps.index[np.argsort(stamps.rows)], index
        if own.tz and laid.tz:
            laid = laid.tz_convert(own.tz)
        # Summer time puts the steps an hour ahead of rows in standard time, and a date alone stands for its day.
        slack = HOUR * (1 + bool(laid.tz and not own.tz)) + DAY * (not (ticks_of(own.tz_localize(None)) % DAY).any())
        own, laid = own.tz_localize(None), laid.tz_localize(None)
        shift = (moved_to(ticks_of(laid), 2000) - moved_to(ticks_of(own), 2000) + HOUR) % (366 * DAY) - HOUR
        is_off = (shift == -HOUR) | (shift >= slack)
        if is_asked_for:
            is_off &= (own.month != laid.month) & (np.minimum(shift, 366 * DAY - shift) >= DAY)
        if not is_off.any():
            return
        row = int(np.argmax(is_off))
        problems.append((f"the row for {own[row]:%d %B %H:%M} lies on {laid[row]:%d %B %H:%M}", row))
    fix = TYPICAL_FIX + " It takes the place of `by_position`." * is_asked_for
    candidates[0].table.warn(f"Taken in their order, {problems[0][0]}. {fix}", row=problems[0][1])


def warn_of_unread_dates(table: Table) -> None:
    """Rows were laid on dated steps by position or by their time of day, though they seem to have dates."""
    if (column := unread_dates(table)) is not None:
        table.warn(
            f"{table.text(column, 0)} may tell the date, but the rows were not matched by it. To match them, set "
            f"`time_column: {table.label(column)}`, for text with its `time_format`; or else `by_position: true`.",
            column,
        )


def warn_of_several_series(table: Table, column: int | None, reference: ColumnReference) -> None:
    """A column names several series, and `where` has not chosen among them."""
    chosen = set(map(folded, reference.where or {}))
    if column is not None and not chosen & {folded(table.name(column)), str(column + 1)}:
        table.warn(f"All rows were read as one series. {where_fix(table, column)}")


def warn_of_daylight_saving(table: Table, index: pd.DatetimeIndex) -> None:
    """A typical year that shows no change of the clocks was laid on steps in summer time."""
    if index.tz and any(stamp.dst() for stamp in index[:: max(len(index) // 400, 1)]):
        table.warn(
            f"The times were matched to the clocks of {index.tz}, with daylight saving. Weather and solar files mostly "
            f"keep standard time all year; if this one does, set {standard_time(index.tz)}. "
            f"If not, set `timezone: {index.tz}`."
        )


def described_gaps(stamps: Stamps, gaps: Intervals) -> str:
    """How many gaps there are, and the longest."""
    longest = int(np.argmax(gaps.ends - gaps.starts))
    starts = index_of(gaps.starts, stamps.index.tz)
    hints = (_clock_fix(start, stamps) for start in starts[gaps.ends - gaps.starts == HOUR][:_MOST_HINTS])
    return (
        f"{counted(len(gaps.rows), 'gap')}; the longest is {duration((gaps.ends - gaps.starts)[longest])}, "
        f"from {starts[longest]}. {next(filter(None, hints), '')}"
    ).rstrip()


def _clock_fix(stamp: pd.Timestamp, stamps: Stamps) -> str:
    """Advice if a change of the clocks explains why the row for a stamp is missing."""
    zone = stamps.index.tz
    if zone is None or stamp.tz is None:
        return zone_fix(stamp, stamps)
    is_repeated = pd.isna(stamp.tz_convert(zone).tz_localize(None).tz_localize(zone, ambiguous="NaT"))
    if is_repeated and np.isnan(stamps.times.offsets).all():
        return f"If the table ignores daylight saving, give its fixed offset, such as {standard_time(zone)}."
    return ""


def _either(hint: str, fix: str) -> str:
    return f"{hint} If not, {fix[0].lower()}{fix[1:]}" if hint else fix
