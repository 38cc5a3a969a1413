"""Match the rows of a table to the steps of a timeline."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Floats, Ints
from flowstore.errors import InputError
from flowstore.io.tables.stamps import Stamps

_HOUR = 3_600_000_000  # ticks are microseconds
_ZONE_FIX = "If this is local time with daylight saving, name its zone under `time`, such as `timezone: Europe/Berlin`."


@dataclass(frozen=True, eq=False)
class Steps:
    """What a table needs to know of a timeline: its steps, their lengths, and the zone that the user named for it."""

    index: pd.Index
    hours: Floats
    zone: str | None = None


@dataclass(frozen=True)
class Overlaps:
    """Each stretch of time that a row and a step have in common, with its share of either."""

    rows: Ints
    steps: Ints
    share_of_row: Floats
    share_of_step: Floats


def as_timeline(stamps: Stamps) -> pd.DatetimeIndex:
    """The stamps of a table as the index of a timeline."""
    _check_unique(stamps, np.arange(len(stamps.index)))
    if position := skipped_hour(stamps.index):
        problem = f"The hour before {stamps.index[position]} is missing. {_ZONE_FIX} If not, add the rows."
        raise stamps.error(problem, position)
    return stamps.index


def skipped_hour(index: pd.DatetimeIndex) -> int | None:
    """Where stamps without a zone jump as local clocks do in spring."""
    if index.tz is not None or len(index) < 3:
        return None
    gaps = np.diff(_ticks(index))
    jumps: list[int] = (np.flatnonzero((gaps == gaps.min() + _HOUR) & (gaps <= 2 * _HOUR)) + 1).tolist()
    return next((position for position in jumps if _clocks_may_change(index[position])), None)


def match(stamps: Stamps, steps: Steps, *, resample: bool) -> Overlaps:
    """Which rows give each step its value."""
    ticks, starts = _ticks(stamps.index), _ticks(steps.index)
    ends = _ends(starts, steps.hours)
    if ticks[0] >= ends.max() or ticks[-1] + _spacing(ticks) * resample < starts.min():
        raise stamps.error(
            f"The table runs from {stamps.index[0]} to {stamps.index[-1]}, but the timeline from {steps.index[0]} to "
            f"{steps.index[-1]}. Use data for that time, or set `by_position: true` to take the rows in their order.",
            0,
        )
    first, after = np.searchsorted(ticks, starts), np.searchsorted(ticks, ends)
    _check_unique(stamps, np.arange(first.min(), after.max()))
    if resample:
        return _overlaps(stamps, steps, starts, ends)
    is_found = ticks[np.minimum(first, len(ticks) - 1)] == starts
    if not is_found.all() or (after - first > 1).any():
        step = int(np.argmax(~is_found | (after - first > 1)))
        raise _mismatch(stamps, steps, step, int(ends[step] - starts[step]), is_found=is_found[step])
    whole = np.ones(len(starts))
    return Overlaps(stamps.rows[first], np.arange(len(starts)), whole, whole)


def is_evenly_spaced(stamps: Stamps) -> bool:
    """Whether the stamps run through the days without a jump."""
    return bool(np.diff(_ticks(stamps.index)).max(initial=0) < 24 * _HOUR)


def _ticks(index: pd.Index) -> Ints:
    return pd.DatetimeIndex(index).to_numpy(dtype="datetime64[us]").astype(np.int64)


def _ends(starts: Ints, hours: Floats) -> Ints:
    lengths = np.maximum(np.round(np.minimum(hours, 1e8) * _HOUR), 1).astype(np.int64)
    gaps = np.diff(starts, append=starts[-1])
    return np.asarray(starts + np.where(gaps > 0, np.minimum(lengths, gaps), lengths))


def _spacing(ticks: Ints) -> int:
    gaps = np.sort(np.diff(np.unique(ticks)))
    return int(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 0


def _duration(ticks: int) -> str:
    return f"{ticks / _HOUR:g} h" if ticks >= _HOUR else f"{ticks * 60 / _HOUR:g} min"


def zone_fix(stamp: object) -> str | None:
    """Advice for a fault at a stamp without a zone, if local clocks may change then."""
    return _ZONE_FIX if isinstance(stamp, pd.Timestamp) and stamp.tz is None and _clocks_may_change(stamp) else None


def _clocks_may_change(stamp: pd.Timestamp) -> bool:
    return stamp.day_of_week == 6 and stamp.month in (3, 4, 9, 10, 11) and 1 <= stamp.hour <= 4


def _check_unique(stamps: Stamps, positions: Ints) -> None:
    repeats = positions[stamps.index[positions].duplicated()]
    if len(repeats):
        position = int(repeats[0])
        stamp, earlier = stamps.index[position], stamps.table.rows[stamps.rows[position - 1]]
        fix = zone_fix(stamp) or "Remove one of the two."
        raise stamps.error(f"The stamp {stamp} is a duplicate of row {earlier}. {fix}", position)


def _mismatch(stamps: Stamps, steps: Steps, step: int, length: int, *, is_found: bool) -> InputError:
    ticks = _ticks(stamps.index)
    start = _ticks(steps.index)[step]
    spacing, position = _spacing(ticks), int(np.searchsorted(ticks, start))
    is_coarser = spacing > 1.2 * length and (len(ticks) > 2 or len(steps.index) > 3)
    if is_found or is_coarser or (ticks[0] < start < ticks[-1] and spacing < length / 1.2):
        return stamps.error(
            f"The table has another resolution: a row every {_duration(spacing)}, but the step at {steps.index[step]} "
            f"lasts {_duration(length)}. Set `resample: mean` to use the average over each step.",
            min(position + bool(is_found), len(ticks) - 1),
        )
    return _gap(stamps, steps.index[step], position)


def _gap(stamps: Stamps, stamp: pd.Timestamp, position: int) -> InputError:
    last = len(stamps.index) - 1
    where = "starts later" if position == 0 else "ends here" if position > last else "has a gap above this row"
    fix = zone_fix(stamp) or "Add the row, or change the timeline."
    return stamps.error(f"There is no row for {stamp}: the table {where}. {fix}", min(position, last))


def _overlaps(stamps: Stamps, steps: Steps, starts: Ints, ends: Ints) -> Overlaps:
    ticks = _ticks(stamps.index)
    spacing = _spacing(ticks) or int(ends[0] - starts[0])
    gaps = np.diff(ticks, append=ticks[-1] + spacing)
    # Months and local days vary a little in length; anything longer is a gap, which is never filled.
    lengths = np.where(gaps < 1.5 * spacing, gaps, spacing)
    first = np.maximum(np.searchsorted(ticks, starts, side="right") - 1, 0)
    counts = np.maximum(np.searchsorted(ticks, ends) - first, 0)
    step = np.repeat(np.arange(len(starts)), counts)
    row = first[step] + np.arange(len(step)) - np.repeat(np.cumsum(counts) - counts, counts)
    common = np.maximum(np.minimum(ticks[row] + lengths[row], ends[step]) - np.maximum(ticks[row], starts[step]), 0)
    is_short = np.bincount(step, common, len(starts)) < ends - starts
    if is_short.any():
        short = int(np.argmax(is_short))
        moment = starts[short]
        for covering in row[step == short]:
            moment = max(moment, ticks[covering] + lengths[covering]) if ticks[covering] <= moment else moment
        stamp = steps.index[short] + pd.Timedelta(microseconds=int(moment - starts[short]))
        raise _gap(stamps, stamp, int(np.searchsorted(ticks, moment)))
    row, step, common = row[common > 0], step[common > 0], common[common > 0]
    return Overlaps(stamps.rows[row], step, common / lengths[row], common / (ends - starts)[step])
