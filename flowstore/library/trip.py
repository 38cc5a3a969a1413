"""When a vehicle is away, and where that falls among the steps."""

import datetime as dt
import re
from collections.abc import Iterator
from typing import Annotated, Literal, Self, get_args

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from flowstore import InputError
from flowstore.extend import Declaration, FieldError, Horizon, NonNegative
from flowstore.library.bases.units import Fraction

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


def _as_text(moment: object) -> str:
    text = moment.isoformat() if isinstance(moment, dt.time | dt.date) else moment
    if isinstance(text, str) and _is_time_of_day(text):
        return text
    if isinstance(text, str) and re.match(r"\d{4}-\d\d-\d\d", text):
        return pd.Timestamp(text).isoformat(sep=" ")
    raise ValueError(f"should be a time of day such as '07:30', or a stamp as '2026-03-01 07:30', but is {moment!r}.")


def _is_time_of_day(text: str) -> bool:
    return bool(re.fullmatch(r"([01]?\d|2[0-3])(:[0-5]\d){1,2}|24:00", text))


class Trip(Declaration):
    """A time away from the charger: each day between two times of day, or once between two stamps."""

    leave: Annotated[str, BeforeValidator(_as_text)] = Field(kw_only=False)
    """When it is unplugged: "07:30", or "2026-03-01 07:30". A timeline without dates begins at midnight."""
    back: Annotated[str, BeforeValidator(_as_text)] = Field(kw_only=False)
    """When it is plugged in again. A time of day before `leave` is on the next day."""
    energy: NonNegative
    """What the trip takes out of the battery. [amount]"""
    days: Annotated[tuple[Weekday, ...], Field(min_length=1)] | None = None
    """The days on which a daily trip begins, "mon" to "sun". Default: all."""
    departure_level: Fraction | None = None
    """The least level on leaving. Default: the vehicle's. [share of capacity]"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if _is_time_of_day(self.leave):
            if not _is_time_of_day(self.back):
                raise FieldError("back", "should be a time of day, as leave is.")
            if not (_since_midnight(self.back) - _since_midnight(self.leave)) % DAY:
                raise FieldError("back", "is the time at which it leaves; give a later one.")
        elif _is_time_of_day(self.back):
            raise FieldError("back", "should be a stamp with a date, as leave is.")
        elif self.days:
            raise FieldError("days", "is for a daily trip; drop it, or give leave and back as times of day.")
        return self

    def times(self, first: pd.Timestamp, last: pd.Timestamp) -> Iterator[tuple[pd.Timestamp, pd.Timestamp]]:
        """When it leaves and is back, each time that it may touch the span between two stamps."""
        if not _is_time_of_day(self.leave):
            start, end = (_on_the_clock_of(first, pd.Timestamp(text)) for text in (self.leave, self.back))
            if end <= start:
                raise InputError(f"has one that is back at {self.back}, no later than it leaves.", field="trips")
            yield start, end
            return
        leave, back = _since_midnight(self.leave), _since_midnight(self.back)
        for day in pd.date_range(first.date() - dt.timedelta(days=1), last.date()):
            if not self.days or get_args(Weekday)[day.weekday()] in self.days:
                start = _on_the_clock_of(first, day + leave)
                end = _on_the_clock_of(first, day + leave + (back - leave) % DAY)
                yield start, max(end, start + HOUR / 60)  # The hour that clocks skip may swallow it.


def spans(trips: tuple[Trip, ...], horizon: Horizon) -> Iterator[tuple[Trip, np.ndarray, np.ndarray, float]]:
    """Each time that a trip is made: the steps that it touches, when they begin in hours after it, and its hours."""
    dated = isinstance(horizon.stamps, pd.DatetimeIndex)
    if not dated and any(trip.days or not _is_time_of_day(trip.leave) for trip in trips):
        raise InputError("names days or dates, but the timeline has none; give it time stamps.", field="trips")
    for period in range(len(horizon.years)):
        steps = np.flatnonzero(horizon.period == period)
        elapsed = horizon.elapsed[steps] - horizon.elapsed[steps[0]]
        stamps = pd.DatetimeIndex(
            horizon.stamps[steps] if dated else (elapsed * 3.6e6).round().astype("datetime64[ms]")
        )
        begins = np.asarray((stamps - stamps[0]) / HOUR)
        ends = begins + horizon.hours[steps]
        made = [(*times, trip) for trip in trips for times in trip.times(stamps[0], stamps[0] + ends[-1] * HOUR)]
        last_back = None
        for leave, back, trip in sorted(made, key=lambda times: times[0]):
            if last_back is not None and leave < last_back:
                problem = f"has one that leaves at {trip.leave}, before another is back; move one of them."
                raise InputError(problem, field="trips")
            last_back, start, end = back, (leave - stamps[0]) / HOUR, (back - stamps[0]) / HOUR
            touched = slice(np.searchsorted(ends, start - 1e-9), np.searchsorted(begins, end - 1e-9))
            if len(steps[touched]):
                yield trip, steps[touched], begins[touched] - start, end - start


def _since_midnight(time_of_day: str) -> pd.Timedelta:
    return pd.Timedelta(time_of_day + ":00" * (2 - time_of_day.count(":")))


def _on_the_clock_of(reference: pd.Timestamp, stamp: pd.Timestamp) -> pd.Timestamp:
    if stamp.tz is None:
        return stamp.tz_localize(reference.tz, ambiguous=True, nonexistent="shift_forward")
    if reference.tz is None:
        raise InputError("has a stamp with a time zone, but the timeline has none; drop the zone.", field="trips")
    return stamp
