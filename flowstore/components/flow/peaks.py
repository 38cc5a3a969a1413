"""A charge on the highest rate of a flow in each month, or other calendar period, within windows."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator

from flowstore.declare.arrays import Floats, Ints
from flowstore.errors import InputError
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.model.expressions import columns_of, from_columns
from flowstore.patterns import basic_bounds
from flowstore.time.horizon import CalendarUnit

if TYPE_CHECKING:
    from flowstore.components.flow.flow import Flow

_PANDAS_ALIASES = {"D": "day", "W": "week"} | {
    unit[0].upper() + suffix: unit for unit in ("month", "quarter", "year") for suffix in ("", "S", "E")
}

_HOURS = {"day": (23, 25), "week": (167, 169), "month": (672, 745), "quarter": (2159, 2209), "year": (8760, 8784)}
"""The shortest and the longest that each calendar period can be."""

_MOST_WINDOWS = 12
"""In one calendar period, as when a year has a price for each month."""

PeakPeriod = Annotated[
    CalendarUnit,
    BeforeValidator(lambda unit: _PANDAS_ALIASES.get(unit.removeprefix("1"), unit) if isinstance(unit, str) else unit),
]


def _windows(flows: Batch["Flow"]) -> tuple[Ints, Floats]:
    """The peak that each step counts towards, or -1, and the weighted price of each peak; 0 where there is none."""
    horizon, prices = flows.horizon, flows.profile("peak_cost").to_numpy()
    windows = np.empty(prices.shape, dtype=int)
    for cell in np.ndindex(prices.shape[:-1]):
        try:
            windows[cell] = horizon.peak_windows(flows.items[cell[0]].peak_period, prices[cell])
        except InputError as error:
            raise flows.error(cell[0], "peak_period", error.problem) from None
    price = np.zeros((*prices.shape[:-1], windows.max() + 2))
    np.put_along_axis(price, windows, prices * horizon.period_weight[horizon.period], axis=-1)
    return windows, price[..., :-1]


def add_peaks(flows: Batch["Flow"], model: Model) -> None:
    """rate[t] ≤ peak, for the peak of the steps that begin in the same calendar period and have the same price."""
    flows, horizon = flows.having("peak_cost"), model.horizon
    if not flows:
        return
    windows, price = _windows(flows)
    if not price.size:
        return
    coords = [flows.labels, *horizon.scenario_coords, pd.RangeIndex(price.shape[-1], name="peak")]
    exists = np.arange(price.shape[-1]) <= windows.max(axis=-1, keepdims=True)
    peak = model.add_variable("flow_peak", coords, where=xr.DataArray(exists, coords=coords))
    basic_bounds(model, peak, 0.0)
    in_step = from_columns(model.linopy, np.take_along_axis(columns_of(peak).to_numpy(), windows, -1), flows.coords)
    model.add_rows(
        "flow_below_peak",
        model.rate(flows.labels) - in_step <= 0,
        where=flows.alive & flows.series(windows >= 0),
        field="peak_cost",
        firmness=Firmness.LAW,
    )
    model.add_cost("peak_cost", peak * xr.DataArray(price, coords=coords))
    model.warnings += [*_miscounted(flows), *_splintered(flows, windows)]


def _splintered(flows: Batch["Flow"], windows: Ints) -> Iterator[str]:
    """A price that drifts from step to step makes a peak of each."""
    for label, flow, own in zip(flows.labels, flows, windows, strict=True):
        peaks, spans = own.max() + 1, flows.horizon.calendar(flow.peak_period).max() + 1
        if peaks > _MOST_WINDOWS * spans:
            yield (
                f"{label}: peak_cost has so many different values that {peaks:,} peaks are paid, one for each. "
                "Give the steps of a window the same price."
            )


def _miscounted(flows: Batch["Flow"]) -> Iterator[str]:
    """A warning for each flow that pays for its amounts over another span of time than for its peaks."""
    horizon = flows.horizon
    lasting, counted = (np.bincount(horizon.period, horizon.hours * weight) for weight in (1.0, horizon.weight))
    for label, flow, lives in zip(flows.labels, flows, flows.lives, strict=True):
        if unit := flow.peak_period:
            shortest, longest = _HOURS[unit]
            paid = np.bincount(horizon.period, np.diff(horizon.calendar(unit), prepend=-1))
            too_few = counted / longest > paid * (1 + 1e-6)
            too_many = (counted < lasting) & (np.ceil(counted / shortest) + 1 < paid)
            for period in np.flatnonzero((too_few | too_many) & lives & (counted > 0))[:1]:
                yield (
                    f"{label}: peak_cost is paid for {paid[period]:g} {unit}{'s' * int(paid[period] > 1)}, but the "
                    f"steps stand for {counted[period]:,.6g} h, and weights do not apply to peaks. Give steps in each "
                    f"{unit} that is to be paid, or set peak_period to None and peak_cost to the price for all of them."
                )


def audit_peaks(flows: Batch["Flow"], audit: Audit) -> None:
    """Recompute what the peaks cost."""
    if flows := flows.having("peak_cost"):
        (windows, price), rates = _windows(flows), audit.series("flows", flows.labels)
        peaks, counts = np.zeros(price.shape), windows >= 0
        np.maximum.at(peaks, (*np.nonzero(counts)[:-1], windows[counts]), rates[counts])
        audit.cost(flows, "peak_cost", (price * peaks).sum(axis=-1), per_step=False)
