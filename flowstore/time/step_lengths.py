"""How long each step lasts, where only the stamps tell."""

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from flowstore.declare.arrays import Floats
from flowstore.time.series import step_name

_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


def step_lengths(stamps: pd.Index) -> tuple[Floats, str | None]:
    """The hours from each stamp to the next, and a warning if they are in doubt."""
    if not isinstance(stamps, pd.DatetimeIndex | pd.TimedeltaIndex):
        counted = stamps.dtype.kind not in "iuf" or (np.diff(stamps) == 1).all()
        doubt = "time: the steps are numbers that do not rise by 1, yet each is taken to last 1 hour. Set `hours`."
        return np.ones(len(stamps)), None if counted else doubt
    if len(stamps) == 1:
        if stamps.freq is None:
            return np.ones(1), "time: the only step is taken to last 1 hour. Set `hours` to say how long it is."
        return np.array([(stamps.shift(1)[0] - stamps[0]) / _HOUR]), None  # type: ignore[operator]
    gaps = np.asarray(stamps.diff()[1:] / _HOUR, dtype=float)
    if isinstance(stamps, pd.DatetimeIndex) and (stride := _calendar_stride(stamps)):
        end = (stamps[-1].tz_localize(None) + stride).tz_localize(stamps.tz, True, "shift_forward")
        return np.append(gaps, (end - stamps[-1]) / _HOUR), None
    lengths, counts = np.unique(gaps, return_counts=True)
    usual = gaps[0] if counts[lengths == gaps[0]] == counts.max() else lengths[counts.argmax()]
    uneven = np.flatnonzero(gaps != usual)
    warning = None
    if uneven.size:
        warning = (
            f"time: the steps are uneven. The one at {step_name(stamps[uneven[0]])} lasts {gaps[uneven[0]]:g} h, most "
            f"last {usual:g} h. {even_steps_fix(stamps)} If this is meant, set `hours`."
        )
    return np.append(gaps, gaps[-1]), warning


def even_steps_fix(stamps: pd.Index) -> str:
    """Advice for a timeline that has the gaps of the table that it came from."""
    return (
        f"If stamps are missing, make the steps even: set `step: {usual_step(stamps) or '15min'}` beside the `file` "
        "of `time`, or use pandas.date_range."
    )


def usual_step(stamps: pd.Index) -> str | None:
    """The `step` that half of the stamps keep or more, as a system file spells it; None if they keep none."""
    gaps: Floats = np.asarray(pd.TimedeltaIndex(stamps.diff()[1:]) / _HOUR)
    unit = ""
    if isinstance(stamps, pd.DatetimeIndex) and (local := stamps.tz_localize(None)).is_normalized:
        are_months = local.is_month_start.all()
        gaps, unit = (np.diff(local.year * 12 + local.month), "month") if are_months else (np.round(gaps / 24), "d")
    lengths, counts = np.unique(gaps[gaps > 0], return_counts=True)
    if not len(counts) or 2 * counts.max() < counts.sum():
        return None
    usual = lengths[counts.argmax()]
    return f"{usual:.0f}{unit}" if unit else step_text(usual)


def step_text(hours: float) -> str:
    """A length as a system file spells it. Never in days, which follow the local calendar."""
    seconds = round(hours * 3600, 6)
    size, unit = next((pair for pair in ((3600, "h"), (60, "min")) if seconds % pair[0] == 0), (1, "s"))
    return f"{seconds / size:.15g}{unit}"


def _calendar_stride(stamps: pd.DatetimeIndex) -> offsets.BaseOffset | None:
    """What leads from each stamp to the next on the local calendar, such as a day or a month; None for hours."""
    frequency, local = stamps.freq, stamps.tz_localize(None)
    if isinstance(frequency, offsets.Tick) and not isinstance(frequency, offsets.Day):
        return None
    if frequency is not None and not isinstance(frequency, offsets.BusinessDay | offsets.BusinessHour):
        return frequency
    # Stamps that were read from a file or picked from others have no frequency.
    months, days = np.diff(local.year * 12 + local.month), np.diff(local.normalize()) / _DAY.to_timedelta64()
    if (local - local.normalize()).nunique() > 1:
        return None
    if months[0] and not np.ptp(months):
        if local.is_month_end.all():
            return offsets.MonthEnd(int(months[0]))
        if local.day.nunique() == 1:
            return offsets.DateOffset(months=int(months[0]))
    return offsets.Day(int(days[0])) if days[0] and not np.ptp(days) else None
