"""A timeline on a tariff's clock: its billing months, and its steps cut wherever a price may change."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from flowstore import InputError
from flowstore.extend import Horizon
from flowstore.library.tariff.tariff import Tariff
from flowstore.library.tariff.times_of_use import Moments, edges

_MS_PER_HOUR = 3_600_000


@dataclass(frozen=True, eq=False)
class Month:
    """One bill.

    Attributes:
        name: The calendar month.
        period: The position of its investment period.
        year: Shared by each twelve months from the start of that period.
        share: How much of the month its weighted steps stand for.
        slices: Its own, among those of the calendar.
    """

    name: pd.Period
    period: int
    year: tuple[int, int]
    share: float
    slices: np.ndarray

    @property
    def days(self) -> float:
        """The days that are billed."""
        return self.share * self.name.days_in_month


class Calendar:
    """A rate is constant within a step, so a step that spans several prices is billed exactly slice by slice.

    Attributes:
        step, hours, period: Of each slice.
        begins, local: When each begins: as a stamp, and on the clock without a zone.
        moments: The same, as times of use are matched.
        months: The bills, in order.
    """

    def __init__(self, tariff: Tariff, horizon: Horizon, lives: np.ndarray) -> None:
        stamps = horizon.stamps
        if not isinstance(stamps, pd.DatetimeIndex):
            raise InputError("needs to know the month of each step; give the timeline dates.")
        if tariff.timezone and stamps.tz is None:
            raise InputError("is set, but the timeline has no zone; give it one, or drop this.", field="timezone")
        stamps = (stamps.tz_convert(tariff.timezone) if tariff.timezone else stamps).as_unit("ms")
        self.horizon = horizon
        self.step, after, length = _sliced(stamps, horizon.hours, _finest_minutes(tariff), lives[horizon.period])
        self.hours, self.period = length / _MS_PER_HOUR, horizon.period[self.step]
        self.begins = stamps[self.step] + pd.to_timedelta(after, unit="ms")
        self.local = self.begins.tz_localize(None)
        self.moments = Moments.at(self.local, tariff.holidays)
        self.months: list[Month] = []
        first_months: dict[int, pd.Period] = {}
        for name, slices in self.spans("month"):
            period = int(self.period[slices[0]])
            year = period, (name.ordinal - first_months.setdefault(period, name).ordinal) // 12
            start, end = (
                month.start_time.tz_localize(stamps.tz, ambiguous=True, nonexistent="shift_forward")
                for month in (name, name + 1)
            )
            counted = self.hours[slices] @ horizon.weight[self.step[slices]]
            self.months.append(Month(name, period, year, counted / ((end - start) / pd.Timedelta(hours=1)), slices))

    def spans(self, unit: str) -> list[tuple[pd.Period, np.ndarray]]:
        """Each day, month and so on of each investment period, with its slices."""
        names = self.local.to_period(unit[0].upper())
        order = np.lexsort((names.astype("int64"), self.period))
        changes = np.diff(names.astype("int64")[order]) | np.diff(self.period[order])
        return [(names[slices[0]], slices) for slices in np.split(order, np.flatnonzero(changes) + 1) if slices.size]

    def amounts(self, slices: np.ndarray) -> csr_array:
        """What turns the rates of all steps into the weighted amount in these slices."""
        counted = self.hours[slices] * self.horizon.weight[self.step[slices]]
        steps, counts = self.step[slices], counted > 0  # A 0 times an endless bound would be NaN.
        return csr_array((counted[counts], (0 * steps[counts], steps[counts])), shape=(1, len(self.horizon.stamps)))

    def readings(self, slices: np.ndarray, interval: float | None) -> tuple[csr_array, pd.DatetimeIndex]:
        """What turns the rates of all steps into the meter's readings in these slices, and when each begins."""
        step, hours = self.step[slices], self.hours[slices]
        if interval:
            minutes = round(interval * 60)
            since = self.local[slices] - self.local[slices].floor(f"{minutes}min")
            # The hour that clocks repeat is two intervals, so a start is told by the clock's edge as well.
            opens = (since == pd.Timedelta(0)) | (np.diff((self.local[slices] - since).asi8, prepend=0) != 0)
        else:
            opens = np.diff(step, prepend=-1) != 0
        opens[0] = True
        row = np.cumsum(opens) - 1
        shares = hours / np.bincount(row, hours)[row]
        matrix = csr_array((shares, (row, step)), shape=(row[-1] + 1, len(self.horizon.stamps)))
        # A long step gives the same reading over and over.
        alone = np.where(np.diff(matrix.indptr) == 1, step[opens], -1)
        kept = np.flatnonzero((alone < 0) | (np.diff(alone, prepend=-1) != 0))
        return matrix[kept], self.begins[slices[opens][kept]]


def _finest_minutes(tariff: Tariff) -> int:
    whens = (each.when for each in (*tariff.energy, *tariff.feed_in, *tariff.demand))
    intervals = [round(charge.interval * 60) for charge in tariff.demand if charge.interval]
    return int(np.gcd.reduce([60, *edges(whens), *intervals]))


def _sliced(
    stamps: pd.DatetimeIndex, hours: np.ndarray, minutes: int, alive: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The step of each slice, how long after that it begins, and its length, in milliseconds."""
    size, length = minutes * 60_000, np.maximum(np.round(hours * _MS_PER_HOUR).astype(np.int64), 1)
    late = stamps.tz_localize(None).astype("int64").to_numpy() % size
    counts = -(-(late + length) // size) * alive
    step = np.repeat(np.arange(len(stamps)), counts)
    edge = (np.arange(step.size) - (np.cumsum(counts) - counts)[step]) * size - late[step]
    after = edge.clip(min=0)
    return step, after, np.minimum(edge + size, length[step]) - after
