"""A timeline and its scenarios worked out into arrays, with all periods laid end to end."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.declare.limits import CELLS, STEPS
from flowstore.errors import InputError
from flowstore.time.delay import Delay
from flowstore.time.series import align_to_stamps, step_name
from flowstore.time.step_lengths import step_lengths
from flowstore.time.timeline import Timeline

HOURS_PER_YEAR = 8760

CalendarUnit = Literal["day", "week", "month", "quarter", "year"]


@dataclass(frozen=True, eq=False)
class Horizon:
    """What equations need to know about time. Without periods or scenarios, there is one of each and no dimension.

    Attributes:
        stamps: The label of each step. Stamps may repeat from one period to the next.
        hours: The length of each step.
        weight: How often each step counts within a year of its period.
        period: For each step, the position of its period.
        periods: The years that name the periods; empty if none are declared.
        years: The length of each period.
        period_weight: How often each period's costs count.
        scenarios: The names of the scenarios; empty if none are declared.
        probability: That of each scenario.
        warnings: What the user should know about the timeline.
    """

    stamps: pd.Index
    hours: Floats
    weight: Floats
    period: Ints
    periods: pd.Index
    years: Floats
    period_weight: Floats
    scenarios: pd.Index
    probability: Floats
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, time: Timeline, scenarios: Mapping[str, float] | None = None) -> Self:
        """Work out a declared timeline."""
        own_steps = [
            _steps(period.time, f"periods.{i}.time.") if period.time else None for i, period in enumerate(time.periods)
        ]
        shared = None if own_steps and all(own_steps) else _steps(time, "")
        runs = [run for own in own_steps or [None] if (run := own or shared)]
        lengths = [len(run.stamps) for run in runs]
        STEPS.check(sum(lengths), "The timeline")
        CELLS.check(sum(lengths) * len(scenarios or [None]), "The system")
        if len({str(getattr(run.stamps, "tz", run.stamps.dtype.kind)) for run in runs}) > 1:
            raise InputError("mixes time zones or kinds of stamps; use one.", component="time", field="periods")
        years = _years(time)
        return cls(
            stamps=runs[0].stamps.append([run.stamps for run in runs[1:]]) if runs[1:] else runs[0].stamps,
            hours=np.concatenate([run.hours for run in runs]),
            weight=np.concatenate([run.weight for run in runs]),
            period=np.repeat(np.arange(len(runs)), lengths),
            periods=pd.Index([period.year for period in time.periods], name="period", dtype=int),
            years=years,
            period_weight=_period_weights(time, years),
            scenarios=pd.Index(list(scenarios or ()), name="scenario", dtype=object),
            probability=np.array(list(scenarios.values())) if scenarios else np.ones(1),
            warnings=tuple(dict.fromkeys(run.warning for run in runs if run.warning)),
        )

    @cached_property
    def scenario_coords(self) -> list[pd.Index]:
        """The scenario dimension as a list, to splice into coordinates; empty without scenarios."""
        return [] if self.scenarios.empty else [self.scenarios]

    @cached_property
    def period_coord(self) -> pd.Index:
        """The dimension of a yearly amount, as `Model.add_effect` takes it; without periods it has one entry."""
        return pd.RangeIndex(1, name="period") if self.periods.empty else self.periods

    @cached_property
    def coords(self) -> list[pd.Index]:
        """The dimensions of anything that varies in time. With periods, `time` counts steps, as stamps may repeat."""
        time = self.stamps if self.periods.empty else pd.RangeIndex(len(self.stamps), name="time")
        return [*self.scenario_coords, time]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of an aligned profile: (steps,) or (scenarios, steps)."""
        return tuple(map(len, self.coords))

    @cached_property
    def index(self) -> pd.Index:
        """The rows of a result table: the stamps, behind the scenario and the period where there are any."""
        count = len(self.probability)
        levels = [self.stamps[np.tile(np.arange(len(self.stamps)), count)]]
        if not self.periods.empty:
            levels.insert(0, self.periods[np.tile(self.period, count)])
        if not self.scenarios.empty:
            levels.insert(0, self.scenarios.repeat(len(self.stamps)))
        return pd.MultiIndex.from_arrays(levels) if levels[1:] else self.stamps

    @cached_property
    def cost_weight(self) -> Floats:
        """How often money spent in each step counts."""
        return self.weight * self.period_weight[self.period]

    @cached_property
    def total_weight(self) -> Floats:
        """How often an amount moved in each step counts towards a total over the horizon."""
        return self.weight * self.years[self.period]

    @cached_property
    def period_starts(self) -> Bools:
        """True for the first step of each period."""
        return np.diff(self.period, prepend=-1).astype(bool)

    @cached_property
    def elapsed(self) -> Floats:
        """Hours from the start of the horizon to the start of each step."""
        return np.cumsum(self.hours) - self.hours

    def along_time(self, values: ArrayLike) -> xr.DataArray:
        """Label one value per step, for use in expressions: `horizon.along_time(horizon.hours)`."""
        return xr.DataArray(values, coords=self.coords[-1:])

    def expected(self, values: Floats) -> Floats:
        """Average over the last axis, the scenarios, of values that had the shape (..., [scenarios])."""
        return values if self.scenarios.empty else values @ self.probability

    def dual_weight(self, *, per_hour: bool = False) -> xr.DataArray:
        """What to divide a dual by to undo weights and probabilities; NaN where they are 0.

        With `per_hour`, the dual of a row in rates becomes a price per amount.
        """
        weight = np.outer(self.probability, self.cost_weight * (self.hours if per_hour else 1)).reshape(self.shape)
        return xr.DataArray(np.where(weight > 0, weight, np.nan), coords=self.coords)

    def calendar(self, unit: CalendarUnit | None) -> Ints:
        """Number the days, months and so on, by local time; a new investment period always starts a new one."""
        if unit is None:
            return self.period
        if not isinstance(self.stamps, pd.DatetimeIndex):
            raise InputError(f"needs to know the {unit} of each step; give the timeline dates.")
        ordinals: Any = self.stamps.tz_localize(None).to_period(unit[0].upper()).astype("int64")
        return np.cumsum(self.period_starts | np.diff(ordinals, prepend=0).astype(bool), dtype=np.int64) - 1

    def peak_windows(self, unit: CalendarUnit | None, price: Floats) -> Ints:
        """Number the sets of steps that share a calendar period and a price, and so a peak; -1 where that is 0."""
        prices, of_step = np.unique(price, return_inverse=True)
        windows = np.full(len(self.stamps), -1)
        is_priced = price != 0
        _, windows[is_priced] = np.unique((self.calendar(unit) * prices.size + of_step)[is_priced], return_inverse=True)
        return windows

    def delay(self, hours: float, *, cyclic: bool = False) -> Delay:
        """When what is sent in each step arrives, if it is under way for some hours."""
        by_period = np.split(self.hours, np.flatnonzero(self.period_starts)[1:])
        return Delay(hours, cyclic, by_period * len(self.probability))

    def describe(self, cell: int) -> str:
        """Name a position in a flattened profile, as a message would: "2026-01-01 02:00 in scenario 'dry'"."""
        scenario, step = divmod(int(cell), len(self.stamps))
        period = "" if self.periods.empty else f" of period {self.periods[self.period[step]]}"
        within = "" if self.scenarios.empty else f" in scenario {self.scenarios[scenario]!r}"
        return step_name(self.stamps[step]) + period + within


@dataclass(frozen=True)
class _PeriodSteps:
    stamps: pd.Index
    hours: Floats
    weight: Floats
    warning: str | None


def _steps(time: Timeline, path: str) -> _PeriodSteps:
    if isinstance(time.index, pd.Index):
        stamps = time.index
    elif isinstance(time.hours, pd.Series):
        stamps = time.hours.index.rename("time")
    elif isinstance(time.hours, np.ndarray) and time.hours.size:
        stamps = pd.RangeIndex(len(time.hours), name="time")
    else:
        raise InputError("is missing; give time stamps or a number of steps.", component="time", field=path + "index")

    def per_step(field: str) -> Floats:
        try:
            values = align_to_stamps(getattr(time, field), stamps)
            if not np.isfinite(values).all():
                raise InputError(f"has no finite value at {step_name(stamps[~np.isfinite(values)][0])}; give one.")
        except InputError as error:
            raise InputError(error.problem, component="time", field=path + field) from None
        return values

    hours, warning = step_lengths(stamps) if time.hours is None else (per_step("hours"), None)
    return _PeriodSteps(stamps, hours, per_step("weight"), warning)


def _years(time: Timeline) -> Floats:
    gaps = np.diff([period.year for period in time.periods]).tolist()
    gaps.append(gaps[-1] if gaps else 1)
    declared = [period.years for period in time.periods] or [None]
    return np.array([gap if years is None else years for years, gap in zip(declared, gaps, strict=True)], dtype=float)


def _period_weights(time: Timeline, years: Floats) -> Floats:
    weights = years.copy()
    for i, period in enumerate(time.periods):
        if period.weight is not None:
            weights[i] = period.weight
        elif time.discount_rate:
            factor = 1 / (1 + time.discount_rate)
            weights[i] = factor ** (period.year - time.periods[0].year) * (1 - factor ** years[i]) / (1 - factor)
    return weights
