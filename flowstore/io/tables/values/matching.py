"""Match the rows of a table to the steps of a timeline."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Floats, Ints
from flowstore.io.tables.times.ticks import HOUR, ticks_of
from flowstore.io.tables.values.gaps import positions_within
from flowstore.io.tables.values.intervals import Intervals
from flowstore.time.horizon import Horizon


@dataclass(frozen=True, eq=False)
class Steps:
    """What a table needs to know of a timeline: its steps, their lengths, and the zone that the user named for it."""

    index: pd.Index
    hours: Floats
    zone: str | datetime.tzinfo | None = None

    @classmethod
    def by_period(cls, horizon: Horizon, zone: str | datetime.tzinfo | None) -> dict[str, "Steps"]:
        """The steps of each investment period, by its year; without periods there is one."""
        spans = [slice(*pair) for pair in pairwise([*np.flatnonzero(horizon.period_starts), None])]
        years = [str(year) for year in horizon.periods] or [""]
        return {
            year: cls(horizon.stamps[span], horizon.hours[span], zone) for year, span in zip(years, spans, strict=True)
        }

    @cached_property
    def starts(self) -> Ints:
        """The tick at which each step starts."""
        return ticks_of(self.index)

    @cached_property
    def ends(self) -> Ints:
        """The tick at which it ends."""
        lengths = np.maximum(np.round(np.minimum(self.hours, 1e8) * HOUR), 1).astype(np.int64)
        gaps = np.diff(self.starts, append=self.starts[-1])
        return np.asarray(self.starts + np.where(gaps > 0, np.minimum(lengths, gaps), lengths))

    @property
    def span(self) -> tuple[int, int]:
        """The first tick and the last."""
        return int(self.starts.min()), int(self.ends.max())

    def stamp(self, tick: int) -> pd.Timestamp:
        """A tick as a stamp in the timeline's zone."""
        first: pd.Timestamp = self.index[0]
        return first + pd.Timedelta(np.timedelta64(int(tick - self.starts[0]), "us"))


@dataclass(frozen=True)
class Overlaps:
    """Each stretch of time that an interval and a step have in common, with its share of a row and of the step."""

    intervals: Ints
    steps: Ints
    share_of_row: Floats
    share_of_step: Floats


@dataclass(frozen=True)
class Gap:
    """The first tick of the steps that no interval covers."""

    tick: int


@dataclass(frozen=True)
class OtherResolution:
    """The first step that is not one row, and an interval in it."""

    step: int
    interval: int


def one_to_one(intervals: Intervals, steps: Steps, *, holds_on: bool) -> Overlaps | Gap | OtherResolution:
    """The row that starts with each step. A filled gap serves all steps in it, and so does a row that `holds_on`."""
    found = np.maximum(np.searchsorted(intervals.starts, steps.starts, side="right") - 1, 0)
    starts, ends = intervals.starts[found], intervals.ends[found]
    is_inside = (starts <= steps.starts) & (steps.starts < ends)
    is_found = (starts == steps.starts) | (is_inside & (holds_on | intervals.is_filled[found]))
    is_split = np.searchsorted(intervals.starts, steps.ends) - found > 1
    if is_found.all() and not is_split.any():
        whole = np.ones(len(found))
        return Overlaps(found, np.arange(len(found)), whole, whole)
    step = int(np.argmax(~is_found | is_split))
    if is_found[step] or (is_inside[step] and (len(intervals.rows) > 2 or len(found) > 3)):
        return OtherResolution(step, int(found[step] + is_found[step]))
    return Gap(int(steps.starts[step]))


def overlapping(intervals: Intervals, steps: Steps) -> Overlaps | Gap:
    """All the intervals within each step, which they must cover."""
    starts, ends = steps.starts, steps.ends
    first = np.maximum(np.searchsorted(intervals.starts, starts, side="right") - 1, 0)
    counts = np.maximum(np.searchsorted(intervals.starts, ends) - first, 0)
    step = np.repeat(np.arange(len(starts)), counts)
    found = first[step] + positions_within(counts)
    common = np.maximum(
        np.minimum(intervals.ends[found], ends[step]) - np.maximum(intervals.starts[found], starts[step]), 0
    )
    is_short = np.bincount(step, common, len(starts)) < ends - starts
    if is_short.any():
        short = int(np.argmax(is_short))
        tick = starts[short]
        for covering in found[step == short]:
            tick = max(tick, intervals.ends[covering]) if intervals.starts[covering] <= tick else tick
        return Gap(int(tick))
    found, step, common = found[common > 0], step[common > 0], common[common > 0]
    return Overlaps(found, step, common / intervals.lengths[found], common / (ends - starts)[step])
