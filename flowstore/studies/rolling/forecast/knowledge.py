"""What is known or expected of each profile when a window is planned."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from numbers import Integral
from typing import Any

import numpy as np

from flowstore.declare.arrays import Floats, Ints
from flowstore.declare.declaration import same
from flowstore.errors import InputError
from flowstore.studies.rolling.forecast.profiles import (
    Profiles,
    aligned,
    check_fit,
    declared_profiles,
    is_known_ahead,
    misfit,
)
from flowstore.studies.rolling.spans import ROUNDING, Length, Span, measured
from flowstore.system import System
from flowstore.time.horizon import Horizon
from flowstore.time.series import step_name

Forecast = System | Length | Callable[[Any], System]


@dataclass(frozen=True)
class ForecastFor:
    """A forecast with the system that it was made for, so that it also serves that system's variants.

    Those may lack components, or have other sizes. They take nothing but profiles from the forecast.
    """

    forecast: Forecast
    system: System

    @classmethod
    def of(cls, forecast: Any, system: System) -> Any:
        """A lag serves any system as it is."""
        if isinstance(forecast, System):
            check_fit(system, forecast)
        return cls(forecast, system) if isinstance(forecast, System) or callable(forecast) else forecast


class Knowledge:
    """The profiles of a system as they look from the start of each window.

    Attributes:
        given: The forecast's profiles, if they are the same for all windows.
        is_given_alone: Whether no actual value is ever known ahead of those.
        warnings: What the user should know.
    """

    def __init__(self, system: System, forecast: Forecast | ForecastFor | None, known: Length) -> None:
        self._system, self._horizon = system, system.assembly.horizon
        self._declared = declared_profiles(system)
        self._actual: Profiles = {}
        self._known = measured(known, "known", self._horizon)
        self._made_for = system
        if isinstance(forecast, ForecastFor):
            self._made_for = forecast.system
            forecast = forecast.forecast
        self._original = declared_profiles(self._made_for)
        self._forecast, self.warnings = forecast, list[str]()
        self.given: Profiles | None = None
        self._lagged: list[Any] = []
        if isinstance(forecast, System):
            self.given = self._read(forecast, 0, len(self._horizon.stamps))
        elif isinstance(forecast, str | Integral | timedelta) and not isinstance(forecast, bool):
            self._lag = measured(forecast, "forecast", self._horizon)
            self._day = measured("1D", "forecast", self._horizon)
            if not self._lag[0]:
                raise InputError("should be a lag longer than 0, such as '1D'.", field="forecast")
            self._lagged = [keys for keys, value in self._declared.items() if not is_known_ahead(system, keys, value)]
            if not self._lagged:
                self.warnings.append("The forecast is a lag, but no profile is lagged, so all is known ahead.")
        elif not callable(forecast):
            kinds = "a System, a lag such as '1D', or a function from a window's start to a System"
            raise InputError(f"should be {kinds}, but is a {type(forecast).__name__}.", field="forecast")
        elif len(self._horizon.periods):
            problem = "cannot be a function where there are periods, whose stamps may repeat; give a System or a lag."
            raise InputError(problem, field="forecast")
        self.is_given_alone = self.given is not None and not self._known[0]

    def actual(self, keys: Any) -> Floats:
        """What happened."""
        if keys not in self._actual:
            self._actual[keys] = aligned(keys, self._declared[keys], self._horizon)
        return self._actual[keys]

    def seen(self, span: Span) -> Profiles:
        """Over the whole horizon: the truth as far as it is known, then the forecast. Those left out are known."""
        length, clock = self._known
        unknown = max(int(np.searchsorted(clock, clock[span.start] + length - ROUNDING)), span.start)
        if self.given is not None:
            expected = self.given
        elif callable(self._forecast):
            stamp = self._horizon.stamps[span.start]
            if not isinstance(issued := self._forecast(stamp), System):
                problem = f"should give a System, but gave a {type(issued).__name__} for {step_name(stamp)}."
                raise InputError(problem, field="forecast")
            expected = self._read(issued, unknown, span.end)
        else:
            sources = self._sources(unknown)
            return {keys: self.actual(keys)[:, sources] for keys in self._lagged}
        return {keys: np.hstack([self.actual(keys)[:, :unknown], each[:, unknown:]]) for keys, each in expected.items()}

    def _sources(self, unknown: int) -> Ints:
        """For each step, the latest known one that lies a whole number of lags before it in its period.

        Failing that, whole days are tried, and then the last known step. The very first has only itself.
        """
        horizon = self._horizon
        sources = np.arange(len(horizon.stamps))
        open_steps = sources[unknown:].copy()
        sources[unknown:] = max(unknown - 1, 0)
        for lag, clock in (self._lag, self._day):
            if open_steps.size:
                lags = np.floor((clock[open_steps] - clock[unknown] + ROUNDING) / lag) + 1
                earlier = np.searchsorted(clock, clock[open_steps] - lags * lag + ROUNDING) - 1
                earlier = earlier.clip(max=unknown - 1)
                exists = (earlier >= 0) & (horizon.period[earlier] == horizon.period[open_steps])
                sources[open_steps[exists]] = earlier[exists]
                open_steps = open_steps[~exists]
        return sources

    def _read(self, forecast: System, first: int, end: int) -> Profiles:
        """It must cover the steps from `first` up to `end`. After its own last step, it repeats."""
        own, theirs = self._horizon, forecast.assembly.horizon
        places = _places(own, theirs, first, end)
        check_fit(self._made_for, forecast)
        if not theirs.scenarios.empty and set(theirs.scenarios) != set(own.scenarios):
            problem = f"has the scenarios {list(theirs.scenarios)}; give it those of the system, or none."
            raise InputError(problem, field="forecast")
        rows = theirs.scenarios.get_indexer(own.scenarios) if len(theirs.scenarios) else [0] * len(own.probability)
        covered = places >= 0
        repeated = np.where(covered, places, (np.arange(places.size) - covered.argmax()) % len(theirs.stamps))
        found = {}
        for keys, value in declared_profiles(forecast).items():
            original = self._original[keys]
            if keys not in self._declared or (isinstance(value, float) and same(value, original)):
                continue
            values = aligned(keys, value, theirs)[rows][:, repeated]
            if self._declared[keys] is not original and not same(self._declared[keys], original):
                before = aligned(keys, original, own)
                if np.array_equal(values[:, covered], before[:, covered], equal_nan=True):
                    continue
                if not np.array_equal(self.actual(keys), before, equal_nan=True):
                    raise misfit(keys, "is changed, but the forecast is of what it was before; use a lag instead.")
            is_known = is_known_ahead(self._system, keys, self._declared[keys])
            found[keys] = np.where(covered, values, self.actual(keys)) if is_known else values
        return found


def _places(own: Horizon, theirs: Horizon, first: int, end: int) -> Ints:
    """Where each step lies among the forecast's; -1 if nowhere."""
    if not own.periods.equals(theirs.periods):
        raise InputError(
            f"has the periods {list(theirs.periods)}, but these are {list(own.periods)}.", field="forecast"
        )
    places = np.full(len(own.stamps), -1)
    for period in range(len(own.years)):
        steps, their_steps = np.flatnonzero(own.period == period), np.flatnonzero(theirs.period == period)
        found = theirs.stamps[their_steps].get_indexer(own.stamps[steps])
        places[steps] = np.where(found >= 0, their_steps[found], -1)
    # The length of a timeline's last step is only a guess.
    fits = (places >= 0) & (np.isclose(theirs.hours[places], own.hours) | (places == len(theirs.stamps) - 1))
    if not fits[first:end].all():
        when = step_name(own.stamps[first + int(fits[first:end].argmin())])
        problem = f"lacks the system's step at {when}; give it the same steps and time zone, lookahead included."
        raise InputError(problem, field="forecast")
    return places
