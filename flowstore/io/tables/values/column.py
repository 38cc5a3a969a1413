"""From the numbers in a column to a value for each step."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Floats
from flowstore.io.tables.layout.table import Table
from flowstore.io.tables.layout.units import unit_of, warn_of_mixed_units
from flowstore.io.tables.reference import ColumnReference
from flowstore.io.tables.times.repeats import without_repeats, zone_fix
from flowstore.io.tables.times.stamps import Stamps
from flowstore.io.tables.times.ticks import DAY, HOUR, ticks_of
from flowstore.io.tables.times.time_columns import names_end
from flowstore.io.tables.times.zones import find_zone
from flowstore.io.tables.values import advice, energy, gaps, matching, typical_year
from flowstore.io.tables.values.intervals import Intervals
from flowstore.io.tables.values.matching import Gap, OtherResolution, Overlaps, Steps
from flowstore.io.tables.values.missing_codes import coded_rows
from flowstore.io.tables.values.scale import conversion, right_scale, scale_option


@dataclass(frozen=True, eq=False)
class Averaged:
    """A column whose rows differ within a step: its value at each step, and the hours of such rows and steps."""

    place: str
    values: Floats
    row_hours: float
    step_hours: float


@dataclass(frozen=True)
class Column:
    """A column of a table, its numbers, and the options by which to read them.

    Attributes:
        wanted_unit: The unit of the field that it feeds; empty if that is unknown.
        averaged: Gets a note each time that rows are averaged.
    """

    table: Table
    position: int
    numbers: Floats
    reference: ColumnReference
    wanted_unit: str = ""
    averaged: list[Averaged] = field(default_factory=list)

    def by_stamp(self, stamps: Stamps, steps: Steps) -> Floats:
        """The value at each step, from the rows for its time."""
        reference, span = self.reference, steps.span
        stamps = _comparable(stamps, steps, reference)
        stamps = without_repeats(stamps, self.numbers, None if reference.typical_year else span)
        rows = self.intervals(stamps, steps.ends[0] - steps.starts[0])
        intervals = self._rates(rows)
        if reference.typical_year:
            intervals = self._in_years(intervals, stamps, steps)
        self._check_overlap(intervals, stamps, steps)
        intervals = self._filled(intervals, span)
        overlaps = self._matched(intervals, stamps, steps)
        values = self._at_steps(intervals, overlaps, steps)
        self._advice.warn_of_filling(intervals, span, steps, stamps)
        advice.warn_of_ends(stamps, steps)
        if stamps.columns.end is None and (reference.values == "amounts" or reference.resample == "sum"):
            self._advice.warn_of_thinned_rows(rows, steps)
        self._note_averaging(intervals, overlaps, steps, values)
        self._warn_of_units(intervals.lengths[overlaps.intervals] / HOUR, steps.hours)
        return values

    def by_position(self, steps: Steps, *, is_reversed: bool) -> Floats:
        """The value at each step, from the rows in their order."""
        table, count, are_readings = self.table, len(steps.index), self.reference.values == "readings"
        if len(table.rows) != count + are_readings:
            raise table.error(
                f"The table has {len(table.rows)} rows of data (rows {table.rows[0]} to {table.rows[-1]}), but the "
                f"timeline has {count} steps. Matched by position, it needs one row for each step"
                f"{', and a last reading' * are_readings}."
            )
        # Each row stands for an hour here, so that rates come out as the amounts of the steps.
        order = np.arange(len(table.rows))
        rows, span = order[::-1] if is_reversed else order, (0, count * HOUR)
        intervals = Intervals.of_rows(order * HOUR, np.full(len(rows), HOUR), self.numbers[rows], rows)
        intervals = self._filled(self._rates(intervals), span)
        found = np.searchsorted(intervals.starts, order[:count] * HOUR, side="right") - 1
        is_missing = (found < 0) | (intervals.ends[found] <= order[:count] * HOUR)
        if is_missing.any():
            step = int(np.argmax(is_missing))
            raise self._advice.no_value(int(rows[step + (are_readings and not np.isnan(self.numbers[rows[step]]))]))
        values = self._at_steps(intervals, Overlaps(found, order[:count], np.ones(count), np.ones(count)), steps)
        self._advice.warn_of_filling(intervals, span)
        self._warn_of_units(steps.hours, steps.hours)
        return values / steps.hours if self.reference.values in ("amounts", "readings") else values

    def intervals(self, stamps: Stamps, alone: int) -> Intervals:
        """The time of each row, or from each reading to the next; a row that stands `alone` lasts so many ticks."""
        lengths = np.where(stamps.lengths > 0, stamps.lengths, alone)
        intervals = Intervals.of_rows(stamps.ticks, lengths, self.numbers[stamps.rows], stamps.rows)
        if self.reference.values != "readings":
            return intervals
        if stamps.columns.end is not None and self.reference.time_column is None and not self.reference.stamps:
            raise stamps.error(
                "Each row has a start and an end. If the meter was read at the end, set `stamps: end`; "
                "or else `stamps: start`."
            )
        is_read_at_end = stamps.times.edge == "end" or (
            stamps.times.period and (self.reference.stamps == "end" or names_end(self.table, stamps.columns.used))
        )
        if not is_read_at_end:
            return intervals
        return Intervals.of_rows(intervals.ends, np.append(lengths[1:], lengths[-1]), intervals.values, intervals.rows)

    @property
    def _advice(self) -> advice.ColumnAdvice:
        return advice.ColumnAdvice(self.table, self.position, self.numbers, self.reference)

    def _note_averaging(self, intervals: Intervals, overlaps: Overlaps, steps: Steps, values: Floats) -> None:
        is_read = ~intervals.is_filled[overlaps.intervals]
        read, within = intervals.take(overlaps.intervals[is_read]), overlaps.steps[is_read]
        rows, hours = read.lengths / HOUR, steps.hours[within]
        differs = (np.diff(within) == 0) & (np.diff(read.values) != 0)
        if len(finer := np.flatnonzero(differs & (rows < hours)[1:]) + 1):
            place = self.table.place(self.position)
            self.averaged.append(Averaged(place, values, float(np.median(rows[finer])), float(hours[finer].max())))

    def _warn_of_units(self, row_hours: Floats, step_hours: Floats) -> None:
        table, position, reference = self.table, self.position, self.reference
        warn_of_mixed_units(table, position)
        energy.warn_of_energy(table, position, self.numbers, reference, row_hours, step_hours)
        energy.warn_of_power(table, position, reference, row_hours, step_hours)
        unit = unit_of(table, position)
        factor = conversion(unit, self.wanted_unit)
        if factor is None or (reference.scale == 1 and "scale" in reference.model_fields_set):
            return
        hours = step_hours if reference.resample == "sum" else row_hours
        per_row = energy.scale_per_row(table, position, self.numbers, reference, hours)
        if scale := right_scale(reference.scale, factor, per_row):
            table.warn(
                f"The column is in {unit}, but its numbers are used as {self.wanted_unit}. "
                f"Set {scale_option(scale)} to convert them; or `scale: 1` to take them as they are.",
                position,
            )

    def _rates(self, intervals: Intervals) -> Intervals:
        """Rates, without the blanks that `fill` or a later reading makes up for."""
        values, fill = self.reference.values, self.reference.fill
        if fill is not None:
            is_code = coded_rows(self.table, self.position, self.reference)[intervals.rows]
            intervals = intervals.take(~(is_code | intervals.blanks(self.table, self.position)))
        if values == "readings":
            intervals = energy.from_readings(intervals, fill)
        if not len(intervals.rows):
            problem = (
                "The column has no two readings in rising order."
                if values == "readings"
                else "The column has no numbers."
            )
            raise self.table.error(problem, self.position)
        return energy.from_amounts(intervals) if values == "amounts" else intervals

    def _filled(self, intervals: Intervals, span: tuple[int, int]) -> Intervals:
        values, fill = self.reference.values, self.reference.fill
        if fill is None:
            return intervals
        if values == "readings" and fill == "previous":
            fill = 0.0  # The counter stands still.
        return gaps.filled(intervals, fill, span, are_amounts=values in ("amounts", "readings"))

    def _in_years(self, intervals: Intervals, stamps: Stamps, steps: Steps) -> Intervals:
        index = pd.DatetimeIndex(steps.index)
        zone = index.tz and (stamps.index.tz or stamps.zone)
        if zone and stamps.index.tz is None and not self.reference.timezone:
            advice.warn_of_daylight_saving(self.table, index.tz_convert(zone))
        years = range(index.min().year - 1, steps.stamp(steps.span[1]).year + 2)
        return typical_year.in_years(intervals, stamps, years, zone)

    def _matched(self, intervals: Intervals, stamps: Stamps, steps: Steps) -> Overlaps:
        reference = self.reference
        if reference.resample:
            found: Overlaps | Gap | OtherResolution = matching.overlapping(intervals, steps)
        else:
            found = matching.one_to_one(intervals, steps, holds_on=reference.fill == "previous")
        if isinstance(found, Gap):
            raise self._advice.gap(intervals, stamps, steps, found.tick)
        if isinstance(found, OtherResolution):
            raise self._advice.other_resolution(intervals, stamps, steps, found)
        return found

    def _at_steps(self, intervals: Intervals, overlaps: Overlaps, steps: Steps) -> Floats:
        values = intervals.values[overlaps.intervals]
        if np.isnan(values).any():
            first = np.argmax(np.isnan(values))
            step = steps.index[overlaps.steps[first]]
            raise self._advice.no_value(int(intervals.rows[overlaps.intervals[first]]), zone_fix(step))
        if self.reference.resample:
            shares = overlaps.share_of_row if self.reference.resample == "sum" else overlaps.share_of_step
            values = np.bincount(overlaps.steps, values * shares, len(steps.index)).astype(float)
        return values * self.reference.scale

    def _check_overlap(self, intervals: Intervals, stamps: Stamps, steps: Steps) -> None:
        last = intervals.ends[-1] + DAY * (self.reference.fill == "previous")  # A log may have been quiet since.
        if intervals.starts[0] >= steps.span[1] or last <= steps.span[0]:
            raise advice.another_time(stamps, steps)


def _comparable(stamps: Stamps, steps: Steps, reference: ColumnReference) -> Stamps:
    """Stamps with a zone and stamps without cannot be compared unless the user says how."""
    zone = pd.DatetimeIndex(steps.index).tz
    if zone is not None and stamps.index.tz is None and not (reference.typical_year and stamps.zone):
        raise stamps.error(
            f"The stamps have no zone, but the timeline is in {zone}. "
            "Name theirs, such as `timezone: UTC` or `timezone: Europe/Berlin`."
        )
    if stamps.index.tz is None or zone is not None:
        return stamps
    is_written_in_utc = (
        np.array_equal(ticks_of(stamps.index.tz_localize(None)), stamps.ticks)
        and not np.nan_to_num(stamps.times.offsets).any()
    )
    if not reference.timezone and not is_written_in_utc:
        raise stamps.error(
            "The stamps have a UTC offset, but the timeline has no zone. "
            "Name one under `time`, such as `timezone: UTC` or `timezone: Europe/Berlin`."
        )
    wall = stamps.index.tz_convert(find_zone(reference.timezone or "UTC")).tz_localize(None)
    return replace(stamps, index=wall).take(wall.argsort(kind="stable"))
