"""Turn a declared profile into one array over a horizon's scenarios, periods and steps, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flowstore.declare.arrays import Floats
from flowstore.declare.fields import BRANCHES, ProfileValue, branch_of, numbers_in
from flowstore.errors import InputError, suggestion
from flowstore.time.horizon import Horizon
from flowstore.time.series import align_to_stamps, position_of


def align(value: ProfileValue, horizon: Horizon, *, gaps: bool = False, endless: bool = False) -> Floats:
    """The values of a profile in the shape of the horizon, read-only.

    Args:
        value: A profile, set points or a figure.
        horizon: The steps to match it to.
        gaps: Give NaN for the steps, periods and scenarios that a mapping leaves out, instead of an error.
        endless: Accept infinity.
    """
    if isinstance(value, float | int) and np.isfinite(value):
        return np.broadcast_to(float(value), horizon.shape)
    values, given = _Aligner(horizon, gaps).align(value)
    bad = given & (np.isnan(values) if endless else ~np.isfinite(values))
    if bad.any():
        cell = int(bad.argmax())
        found = "no value (NaN)" if np.isnan(values.flat[cell]) else "an infinite value"
        sparse = (
            ", or a mapping from some steps to numbers" if gaps and isinstance(value, np.ndarray | pd.Series) else ""
        )
        raise InputError(f"has {found} at {horizon.describe(cell)}; give a number for every step{sparse}.")
    return np.broadcast_to(values.reshape(horizon.shape), horizon.shape)


def as_set_points(values: Floats, horizon: Horizon) -> ProfileValue | None:
    """Declare an aligned array as set points, with none where it is NaN."""
    if not np.isnan(values).any():
        return values
    if np.isnan(values).all():
        return None

    def of_period(row: Floats, period: int) -> dict[Any, float]:
        stamps, row = horizon.stamps[horizon.period == period], row[horizon.period == period]
        steps = stamps.tolist() if pd.api.types.is_numeric_dtype(stamps) else range(len(stamps))
        return {steps[i]: float(row[i]) for i in np.flatnonzero(~np.isnan(row))}

    def of_scenario(row: Floats) -> dict[Any, Any]:
        by_year = {int(year): of_period(row, i) for i, year in enumerate(horizon.periods)}
        return {"period": by_year} if by_year else of_period(row, 0)

    if horizon.scenarios.empty:
        return of_scenario(values)
    return {"scenario": dict(zip(horizon.scenarios, map(of_scenario, values), strict=True))}


class _Aligner:
    """Descends through a value's scenarios and periods, filling in the steps of each."""

    def __init__(self, horizon: Horizon, gaps: bool) -> None:
        self.horizon = horizon
        self.gaps = gaps
        self.values = np.full((len(horizon.probability), len(horizon.stamps)), np.nan)
        self.given = np.zeros(self.values.shape, dtype=bool)

    def align(self, value: ProfileValue) -> tuple[Floats, np.ndarray[Any, Any]]:
        if isinstance(value, np.ndarray) and value.shape == self.horizon.shape:
            return value, np.ones(value.shape, dtype=bool)
        self._fill(value, {})
        return self.values, self.given

    def _fill(self, value: ProfileValue, chosen: dict[str, int]) -> None:
        branch, parts = _split(value)
        if branch is None:
            self._fill_steps(value, chosen)
            return
        if branch in chosen:
            raise InputError(f"is split by {branch} twice; keep one.")
        known = self.horizon.scenarios if branch == "scenario" else self.horizon.periods
        if known.empty:
            raise InputError(f"varies by {branch}, but the system has no {branch}s; declare them, or pick one.")
        for name in parts.keys() - set(known) if isinstance(value, Mapping) else ():
            raise InputError(f"names the unknown {branch} {name!r}. {suggestion(str(name), map(str, known))}")
        for position, name in enumerate(known.tolist()):
            if name in parts:
                self._fill(parts[name], chosen | {branch: position})
            elif not (self.gaps and isinstance(value, Mapping)):
                raise InputError(f"has no value for the {branch} {name!r}; give one for each {branch}.")

    def _fill_steps(self, value: ProfileValue, chosen: dict[str, int]) -> None:
        horizon = self.horizon
        rows = slice(chosen["scenario"], chosen["scenario"] + 1) if "scenario" in chosen else slice(None)
        periods = [chosen["period"]] if "period" in chosen else range(len(horizon.years))
        runs = [slice(*np.searchsorted(horizon.period, [period, period + 1])) for period in periods]
        if isinstance(value, Mapping):
            self._fill_set_points(value, rows, runs)
            return
        unlabelled = not isinstance(value, pd.Series) and not getattr(value, "indexes", None)
        if unlabelled and runs[1:] and np.size(value) not in {1, *(run.stop - run.start for run in runs)}:
            runs = [slice(None)]  # One value for each step of all periods.
        for run in runs:
            self.values[rows, run] = align_to_stamps(value, horizon.stamps[run], horizon.hours[run])
            self.given[rows, run] = True

    def _fill_set_points(self, points: Mapping[Any, float], rows: slice, runs: list[slice]) -> None:
        if not self.gaps and len(numbers_in(points)):
            raise InputError("needs a value for every step, so give a number or a series.")
        stamps = [self.horizon.stamps[run] for run in runs]
        for step, point in points.items():
            found = [(run, position_of(step, labels)) for run, labels in zip(runs, stamps, strict=True)]
            cells = [run.start + position for run, position in found if position is not None]
            if not cells:
                raise InputError(f"has a set point at {step!r}, which is not a step of the timeline.")
            if self.given[rows, cells].any():
                raise InputError(f"has two set points for the step {step!r}; keep one.")
            self.values[rows, cells] = point
            self.given[rows, cells] = True


def _split(value: Any) -> tuple[str | None, Mapping[Any, ProfileValue]]:
    """The first of scenario and period by which a value varies, and its part for each."""
    if branch := branch_of(value):
        return branch, value[branch]
    for branch in BRANCHES:
        name = str if branch == "scenario" else _year_if_it_is_one
        if isinstance(value, xr.DataArray) and branch in value.dims:
            labels = value[branch].to_numpy().tolist()
            return branch, {name(label): value.isel({branch: i}, drop=True) for i, label in enumerate(labels)}
        if isinstance(value, pd.Series) and branch in value.index.names:
            return branch, {
                name(label): value.xs(label, level=branch) if value.index.nlevels > 1 else value[label]
                for label in value.index.unique(branch)
            }
    return None, {}


def _year_if_it_is_one(label: Any) -> Any:
    return int(label) if str(label).isdecimal() else label
