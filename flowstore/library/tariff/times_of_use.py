"""When a price applies, written as on a utility's sheet: "jun-sep mon-fri 16:00-21:00"."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

_MONTHS = "january february march april may june july august september october november december"
_DAYS = "monday tuesday wednesday thursday friday saturday sunday"
MONTHS, DAYS = _MONTHS.split(), _DAYS.split()
SUNDAY, HOLIDAY, MINUTES = 6, 7, 24 * 60
_KINDS_OF_DAY = {"weekday": range(5), "weekend": range(5, 7), "holiday": [HOLIDAY]}
_YEAR = pd.date_range("2000-01-01", "2000-12-31")
"""A leap year, so that it has every date."""
_EXAMPLE = "Write months, days and hours like 'jun-sep mon-fri 16:00-21:00', and leave out those that do not matter."


class Moments(NamedTuple):
    """Arrays that broadcast: the day of a leap year, the day of the week or HOLIDAY, and the minute, all from 0."""

    date: np.ndarray
    day: np.ndarray
    minute: np.ndarray

    @classmethod
    def at(cls, local: pd.DatetimeIndex, holidays: Sequence[str]) -> Self:
        """Those of some stamps on the local clock."""
        dates, of_stamp = np.unique(local.normalize(), return_inverse=True)
        is_holiday = np.array([text in holidays or text[5:] in holidays for text in np.datetime_as_string(dates, "D")])
        return cls(
            local.day_of_year.to_numpy() - 1 + ((local.month > 2) & ~local.is_leap_year),
            np.where(is_holiday[of_stamp], HOLIDAY, local.day_of_week),
            (local.hour * 60 + local.minute).to_numpy(),
        )

    @classmethod
    def every(cls, whens: Iterable[Sequence[str] | None]) -> Self:
        """All that these times of use can tell apart."""
        return cls(*np.ix_(np.arange(len(_YEAR)), np.arange(HOLIDAY + 1), edges(whens)))

    def describe(self, flagged: np.ndarray) -> str:
        """Name the first moment for which a mask is true."""
        date, day, minute = (np.broadcast_to(each, flagged.shape).flat[flagged.argmax()] for each in self)
        name, month = [*DAYS, "holiday"][day].title(), MONTHS[_YEAR[date].month - 1].title()
        return f"{minute // 60:02}:{minute % 60:02} on a {name} in {month}"


@dataclass(frozen=True)
class _Window:
    """A mask for each field of `Moments`."""

    dates: np.ndarray
    days: np.ndarray
    minutes: np.ndarray


def applies(when: Sequence[str] | None, moments: Moments) -> np.ndarray:
    """Whether each moment lies in any of the windows; None is always."""
    found = np.full(np.broadcast_shapes(*(each.shape for each in moments)), when is None)
    for window in map(_window, when or ()):
        found |= window.dates[moments.date] & window.days[moments.day] & window.minutes[moments.minute]
    return found


def first_to_apply(whens: Sequence[Sequence[str] | None], moments: Moments) -> np.ndarray:
    """For each moment the position of the first that applies; -1 if none does."""
    first = np.where(applies((), moments), 0, -1)
    for position in reversed(range(len(whens))):
        first[applies(whens[position], moments)] = position
    return first


def edges(whens: Iterable[Sequence[str] | None]) -> np.ndarray:
    """Midnight, and the minutes of the day at which a window opens or closes."""
    changes = (np.flatnonzero(np.diff(_window(text).minutes)) + 1 for when in whens for text in when or ())
    return np.unique(np.concatenate([[0], *changes]))


@lru_cache(maxsize=1024)
def _window(text: str) -> _Window:
    tidy = re.sub(r"\s*(?:[-–—]|\bto\b)\s*", "-", text.lower())
    tidy = re.sub(r"\s*([ap])\.?m\b\.?", r"\1m", tidy)
    words = [word for word in re.split(r"[\s,]+", tidy) if word not in ("", "and")]
    if not words:
        raise ValueError(f"is empty. {_EXAMPLE}")
    masks, last = [np.zeros(size, dtype=bool) for size in (len(_YEAR), HOLIDAY + 1, MINUTES)], 0
    for word in words:
        spans = [read(word) for read in (_dates, _days, _minutes)]
        kind = next((i for i, span in enumerate(spans) if span is not None), None)
        if kind is None:
            raise ValueError(f"has {word!r}, which is no month, day or span of hours. {_EXAMPLE}")
        if kind < last:
            raise ValueError(f"has {word!r} out of order. {_EXAMPLE} For several windows, give a list of such texts.")
        masks[kind][spans[kind]], last = True, kind
    masks[1][HOLIDAY] |= masks[1][SUNDAY]
    return _Window(*(mask if mask.any() else ~mask for mask in masks))


def _around(first: int, last: int, size: int) -> np.ndarray:
    """From first to last, both included, wrapping at the end."""
    return (first + np.arange((last - first) % size + 1)) % size


def _position(word: str, names: list[str]) -> int | None:
    return next((i for i, name in enumerate(names) if len(word) >= 3 and name.startswith(word)), None)


def _dates(word: str) -> np.ndarray | None:
    ends = []
    for part in word.split("-", 1):
        found = re.fullmatch(r"([a-z]+)(\d\d?)?", part)
        if not found or (month := _position(found[1], MONTHS)) is None:
            return None
        ends.append(np.flatnonzero((_YEAR.month == month + 1) & (_YEAR.day == int(found[2]) if found[2] else True)))
        if not ends[-1].size:
            raise ValueError(f"has {part!r}, but that month has no such day.")
    return _around(ends[0][0], ends[-1][-1], len(_YEAR))


def _days(word: str) -> np.ndarray | None:
    if (kind := word.removesuffix("s")) in _KINDS_OF_DAY:
        return np.array(_KINDS_OF_DAY[kind])
    first, last = (_position(word.split("-", 1)[end].removesuffix("s"), DAYS) for end in (0, -1))
    return None if first is None or last is None else _around(first, last, len(DAYS))


def _minutes(word: str) -> np.ndarray | None:
    ends = []
    for part in word.replace("noon", "12pm").replace("midnight", "12am").split("-"):
        if not (found := re.fullmatch(r"(\d\d?)(?::([0-5]\d))?([ap]m)?", part)):
            return None
        hour = int(found[1]) % 12 + 12 * (found[3] == "pm") if found[3] else int(found[1])
        ends.append(60 * hour + int(found[2] or 0))
        if ends[-1] > MINUTES or (found[3] and int(found[1]) > 12):
            raise ValueError(f"has {part!r}, which is no time of day.")
    if len(ends) != 2:
        return None
    if len(re.findall(r"[ap]m|noon|midnight", word)) == 1:
        raise ValueError(f"has {word!r}; write am or pm at both ends, or use the 24-hour clock.")
    if ends[0] == ends[1]:
        raise ValueError(f"has {word!r}, which ends as it begins; for the whole day, leave the hours out.")
    return _around(ends[0], ends[1] - 1, MINUTES)


def _runs(flags: Any) -> list[tuple[int, int]]:
    """The first and the last position of each run of true values."""
    runs = [[i for i, _ in run] for flag, run in groupby(enumerate(flags), key=lambda pair: pair[1]) if flag]
    return [(run[0], run[-1]) for run in runs]


def in_words(weekdays: np.ndarray, weekends: np.ndarray) -> list[str] | None:
    """Masks by month and hour, in words; None for always."""
    if weekdays.all() and weekends.all():
        return None
    months: dict[str, np.ndarray] = {}
    for month, (one, other) in enumerate(zip(weekdays, weekends, strict=True)):
        for days, hours in [("", one)] if (one == other).all() else [("weekdays ", one), ("weekends ", other)]:
            if hours.any():
                text = days + " ".join(f"{first}-{last + 1}" for first, last in _runs(hours))
                months.setdefault(text, np.zeros(12, dtype=bool))[month] = True

    def named(flags: np.ndarray) -> str:
        return " ".join("-".join(dict.fromkeys(MONTHS[month][:3] for month in run)) for run in _runs(flags))

    return [text if flags.all() else f"{named(flags)} {text}" for text, flags in months.items()]


def _as_windows(value: Any) -> tuple[str, ...]:
    texts = value if isinstance(value, list | tuple) else [value]
    if not texts or not all(isinstance(text, str) for text in texts):
        raise ValueError(f"should be a text or a list of texts. {_EXAMPLE}")
    for text in texts:
        _window(text)
    return tuple(texts)


def _as_date(value: Any) -> str:
    text = value.isoformat()[:10] if isinstance(value, dt.date) else value
    try:
        if re.fullmatch(r"(\d{4}-)?\d\d-\d\d", text) and dt.date.fromisoformat(f"2000-{text}"[-10:]):
            return str(text)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"should be a date such as '2026-11-26', or '12-25' for each year, but is {value!r}.")


When = Annotated[tuple[str, ...], BeforeValidator(_as_windows, json_schema_input_type=str | list[str])]
Holiday = Annotated[str, BeforeValidator(_as_date)]
