"""Place wall-clock times in a zone, through the hour that spring skips and the one that autumn repeats."""

import datetime
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Bools, Floats
from flowstore.io.tables.layout.cells import Kind, folded, holds
from flowstore.io.tables.layout.numbers import read_numbers
from flowstore.io.tables.layout.table import Table
from flowstore.io.tables.times.hour_numbers import are_settlement_periods
from flowstore.io.tables.times.time_columns import TimeColumns, step_number_columns, value_columns
from flowstore.io.tables.times.zones import standard_time

_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
_FLAG_NAME = re.compile("(dst|repeatedhour)(flag)?")


@dataclass(frozen=True)
class LocalClock:
    """The clock by which a table was stamped."""

    table: Table
    columns: TimeColumns
    zone: datetime.tzinfo

    def placed(self, wall: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The instants, with none in the skipped hour. Unless a row is marked, the earlier of two is summer time."""
        local = wall.tz_localize(self.zone, ambiguous="NaT", nonexistent="NaT")
        if not local.hasnans:
            return local
        is_open = np.asarray(local.isna())
        is_reversed = (wall[1:] < wall[:-1]).sum() > (wall[1:] > wall[:-1]).sum()
        is_summer = ~wall.duplicated(keep="last" if is_reversed else "first")
        if (named := self._named_summer()) is not None:
            is_summer = named
        elif self._marks[is_open].any() and not self._marks[is_open].all():
            # A mark is on all of summer time, or on the repeated hour alone.
            is_summer = self._marks if self._marks[~is_open].any() else ~self._marks
        return wall.tz_localize(self.zone, ambiguous=is_summer, nonexistent="NaT")

    def placed_by_number(self, wall: pd.DatetimeIndex, period: float) -> pd.DatetimeIndex:
        """Numbered hours follow the clock, or count on from midnight to 23 or 25; each day shows which."""
        local = self.placed(wall)
        days = self._days(wall)
        midnights = days.tz_localize(self.zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")
        counted = midnights + (wall - days)
        always_count = are_settlement_periods(self.table, self.columns.clock or 0)
        is_counted = np.zeros(len(wall), dtype=bool)
        for day in days[counted.tz_localize(None) != wall].unique():
            rows = np.asarray(days == day)
            hours = ((wall[rows].max() - day).total_seconds() // period + 1) * period / 3600
            skipped = rows & np.asarray(local.isna())
            if not (counted[rows].tz_localize(None) > wall[rows]).any():  # autumn
                is_counted[rows] = (hours != 24 or always_count) and not wall[rows].has_duplicates
            elif hours == 24 and self._ends_by_new_time(wall, skipped):
                is_before = wall.isin(wall[skipped] - _HOUR)
                local = pd.DatetimeIndex(local.where(~is_before).where(~skipped, counted - _HOUR))
            elif skipped.any():
                is_counted[rows] = hours == 23 or (hours < 24 and (always_count or self._has_value[skipped].any()))
            else:
                is_counted[rows] = hours < 24 and always_count
        return pd.DatetimeIndex(counted.where(is_counted, local))

    def _ends_by_new_time(self, wall: pd.DatetimeIndex, skipped: Bools) -> bool:
        """Whether spring's short day lacks the hour before the skipped one, as 01:00 to 03:00 is called hour 3."""
        is_before = wall.isin(wall[skipped] - _HOUR)
        return bool(self._has_value[skipped].any() and not self._has_value[is_before].any())

    def _days(self, wall: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The day of each row. Hour 25 has run into the next, which its date cell does not show."""
        dates = self.table.texts(self.columns.main).dictionary_encode().indices.to_numpy()
        days = pd.Series(wall.normalize())
        has_its_date = pd.MultiIndex.from_arrays([dates, days - _DAY]).isin(
            pd.MultiIndex.from_arrays([dates, days]).unique()
        )
        return pd.DatetimeIndex(days.where(~has_its_date, days - _DAY))

    def faults(self, local: pd.DatetimeIndex) -> int:
        """How badly some instants fit the table: the values lost, and the steps of unusual length."""
        gaps = np.diff(np.sort(local.dropna().to_numpy(dtype="datetime64[us]").astype(np.int64)))
        usual = np.unique(gaps, return_counts=True)[1].max(initial=0)
        return int((local.hasnans and self._has_value[local.isna()].sum()) + len(gaps) - usual + (gaps == 0).sum())

    def check_skipped(self, wall: pd.DatetimeIndex, local: pd.DatetimeIndex) -> None:
        """Rows in the hour that spring skips must be empty or zero; else the table does not follow this clock."""
        skipped = np.flatnonzero(np.asarray(local.isna()) & np.asarray(wall.notna()))
        if not len(skipped):
            return
        fix = f"If the table ignores daylight saving, give its fixed offset, such as {standard_time(self.zone)}."
        around = np.clip([skipped[0] - 1, skipped[-1] + 1], 0, len(wall) - 1)
        # Zeros among zeros, as of solar power at night, may be data.
        is_unclear = not np.isnan(self._values[:, skipped]).all() and not self._has_value[around].any()
        ambiguous = wall[wall.tz_localize(self.zone, ambiguous="NaT", nonexistent="shift_forward").isna()]
        if self._has_value[skipped].any() or (is_unclear and len(ambiguous) and not ambiguous.has_duplicates):
            row = int(skipped[np.argmax(self._has_value[skipped])])
            problem = f"{wall[row]} does not exist in {self.zone}, where the clocks go forward then."
            if self._has_value[row] and wall[row].minute == 0 and wall[row] + _HOUR not in wall and row + 1 < len(wall):
                fix = f"If each stamp is the end of its interval, set `stamps: end`. If not: {fix}"
            raise self.table.error(f"{problem} {fix}", self.columns.main, row)
        if is_unclear:
            problem = f"The zeros at {wall[skipped[0]]} were left out, as the clocks of {self.zone} skip that hour."
            self.table.warn(f"{problem} {fix}", self.columns.main, int(skipped[0]))

    def _named_summer(self) -> Bools | None:
        """The rows in summer time, if a column names the zone of each as EST or EDT."""
        for column in self.table.columns_of[Kind.TEXT]:
            if re.fullmatch(r"[ACEMP][SD]T|CES?T|MES?Z", self.table.cell(column, 0)):
                is_summer = holds(self.table.texts(column), "^([ACEMP]DT|CEST|MESZ)$")
                if is_summer.any() and not is_summer.all():
                    return is_summer
        return None

    @cached_property
    def _values(self) -> Floats:
        """The measured columns: not those that count the rows or hold one number throughout."""
        columns = set(value_columns(self.table, self.columns)) - set(step_number_columns(self.table))
        values = [read_numbers(self.table, column, ".") for column in columns]
        return np.array([each for each in values if (each != each[0]).any()] or values).reshape(
            -1, len(self.table.rows)
        )

    @cached_property
    def _has_value(self) -> Bools:
        return np.asarray(np.nan_to_num(self._values).any(axis=0))

    @cached_property
    def _marks(self) -> Bools:
        marks = np.zeros(len(self.table.rows), dtype=bool)
        for column, kind in enumerate(self.table.kinds):
            if column in self.columns.used:
                marks |= holds(self.table.texts(column), r"DST$|\*$|\d[Xx]$")
            elif kind is not Kind.STAMP and _FLAG_NAME.fullmatch(folded(self.table.name(column))):
                marks |= holds(self.table.texts(column), "(?i)^(y|yes|true|1)$")
        return marks
