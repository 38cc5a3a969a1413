"""Lay a year of data on other years, by month, day and time."""

import calendar
import datetime
from dataclasses import replace

import numpy as np

from flowstore.declare import limits
from flowstore.declare.arrays import Ints
from flowstore.io.tables.times.stamps import Stamps
from flowstore.io.tables.times.ticks import DAY, HOUR, index_of, row_lengths, ticks_of
from flowstore.io.tables.values.intervals import Intervals


def in_years(intervals: Intervals, stamps: Stamps, years: range, zone: datetime.tzinfo | None) -> Intervals:
    """The intervals once in each of the years, at the same time on the clocks of the zone."""
    limits.STEPS.check(len(intervals.rows) * max(len(years) - 2, 1), "The typical year in all years of the timeline")
    year = _one_year(_on_the_wall(intervals, stamps.index.tz), stamps)
    laid = Intervals.joined(*(_in_year(year, number) for number in years))
    laid = laid if zone is None else _in_zone(laid, zone)
    if not len(laid.rows):
        raise stamps.error("None of the table's days and times exists in the years of the timeline.")
    # A month, or a day with a change of the clocks, takes the length that it has in its new year.
    is_whole = laid.ends - laid.starts == laid.lengths
    spans = row_lengths(laid.starts, laid.ends - laid.starts)
    return replace(laid, ends=laid.starts + spans, lengths=np.where(is_whole, spans, laid.lengths))


def moved_to(wall: Ints, year: int | Ints) -> Ints:
    """The same month, day and time in another year."""
    months = wall.astype("datetime64[us]").astype("datetime64[M]")
    new_months = ((year - 1970) * 12 + months.astype(np.int64) % 12).astype("datetime64[M]")
    return np.asarray(wall + (new_months.astype("datetime64[us]") - months).astype(np.int64))


def _on_the_wall(intervals: Intervals, zone: datetime.tzinfo | None) -> Intervals:
    """Each time of day once: the hour that spring skips repeats the one before, and autumn's second is left out."""
    if zone is None:
        return intervals

    def offsets(ticks: Ints) -> Ints:
        return ticks_of(index_of(ticks, zone).tz_localize(None)) - ticks

    offset, is_short = offsets(intervals.starts), intervals.ends - intervals.starts <= HOUR
    wall = intervals.moved(intervals.starts + offset)
    before_spring = wall.take(is_short & (offsets(intervals.starts + HOUR) > offset))
    is_repeat = is_short & (offsets(intervals.starts - HOUR) > offset) & index_of(wall.starts).duplicated()
    return wall.take(~is_repeat).joined(before_spring.moved(before_spring.starts + HOUR))


def _one_year(wall: Intervals, stamps: Stamps) -> Intervals:
    year = wall.moved(moved_to(wall.starts, 2000))
    is_repeat = np.asarray(index_of(year.starts).duplicated())
    if is_repeat[:-1].any():  # The last row may close the year.
        raise stamps.table.error(
            "The table holds this day and time in more than one year, so it is no typical year. Remove `typical_year` "
            "and put the timeline in one of its years, or keep the rows of one year.",
            stamps.columns.main,
            int(year.rows[np.argmax(is_repeat)]),
        )
    return year.take(~is_repeat)


def _in_year(year: Intervals, number: int) -> Intervals:
    day = index_of(year.starts).day_of_year
    if not calendar.isleap(number):
        year = year.take(day != 60)
    elif 60 not in day:
        last = year.take((day == 59) & (year.ends - year.starts <= DAY))
        year = year.joined(last.moved(last.starts + DAY))
    return year.moved(moved_to(year.starts, number))


def _in_zone(wall: Intervals, zone: datetime.tzinfo) -> Intervals:
    index, is_summer = index_of(wall.starts), np.ones(len(wall.rows), dtype=bool)
    first, second = (index.tz_localize(zone, ambiguous=flags, nonexistent="NaT") for flags in (is_summer, ~is_summer))
    exists = np.asarray(first.notna())
    is_repeated = exists & (first != second) & (wall.ends - wall.starts <= HOUR)
    return (
        wall.take(exists)
        .moved(ticks_of(first[exists]))
        .joined(wall.take(is_repeated).moved(ticks_of(second[is_repeated])))
    )
