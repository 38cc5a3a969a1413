"""A charge on the highest rate of a flow in each month, or other calendar period."""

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

PeakPeriod = Annotated[
    CalendarUnit,
    BeforeValidator(lambda unit: _PANDAS_ALIASES.get(unit.removeprefix("1"), unit) if isinstance(unit, str) else unit),
]


def _peak_of_each_step(flows: Batch["Flow"]) -> Ints:
    by_unit: dict[CalendarUnit | None, Ints] = {}
    for i, flow in enumerate(flows):
        if flow.peak_period not in by_unit:
            try:
                by_unit[flow.peak_period] = flows.horizon.calendar(flow.peak_period)
            except InputError as error:
                raise flows.error(i, "peak_period", error.problem) from None
    return np.array([by_unit[flow.peak_period] for flow in flows])


def add_peaks(flows: Batch["Flow"], model: Model) -> None:
    """rate[t] ≤ peak, for the peak of the calendar period in which step t begins."""
    flows, horizon = flows.having("peak_cost"), model.horizon
    if not flows:
        return
    peak_of_step = _peak_of_each_step(flows)
    peaks = pd.RangeIndex(peak_of_step.max() + 1, name="peak")
    weight = np.full((len(flows), len(peaks)), np.nan)
    np.put_along_axis(weight, peak_of_step, horizon.period_weight[horizon.period], axis=1)
    price = xr.DataArray(weight, coords=[flows.labels, peaks]) * flows.numbers("peak_cost")

    peak = model.add_variable("flow_peak", [flows.labels, *horizon.scenario_coords, peaks], where=price.notnull())
    basic_bounds(model, peak, 0.0)
    positions = peak_of_step.reshape(len(flows), *[1] * len(horizon.scenario_coords), -1)
    in_step = from_columns(model.linopy, np.take_along_axis(columns_of(peak).to_numpy(), positions, -1), flows.coords)
    model.add_rows(
        "flow_below_peak",
        model.rate(flows.labels) - in_step <= 0,
        where=flows.alive,
        field="peak_cost",
        firmness=Firmness.LAW,
    )
    model.add_cost("peak_cost", peak * price.fillna(0.0))
    model.warnings += _miscounted(flows, peak_of_step)


def _miscounted(flows: Batch["Flow"], peak_of_step: Ints) -> Iterator[str]:
    """A warning for each flow that pays for its amounts over another span of time than for its peaks."""
    horizon = flows.horizon
    lasting, counted = (np.bincount(horizon.period, horizon.hours * weight) for weight in (1.0, horizon.weight))
    for label, flow, peaks, lives in zip(flows.labels, flows, peak_of_step, flows.lives, strict=True):
        if unit := flow.peak_period:
            shortest, longest = _HOURS[unit]
            paid = np.bincount(horizon.period, np.diff(peaks, prepend=-1))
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
    flows, horizon = flows.having("peak_cost"), audit.horizon
    if not flows:
        return
    paid: list[Floats] = []
    for flow, rate, peak_of_step in zip(
        flows, audit.series("flows", flows.labels), _peak_of_each_step(flows), strict=True
    ):
        starts = np.flatnonzero(np.diff(peak_of_step, prepend=-1))
        peaks = np.maximum.reduceat(rate, starts, axis=-1).clip(min=0)
        paid.append(flow.peak_cost * peaks @ horizon.period_weight[horizon.period[starts]])
    audit.cost(flows, "peak_cost", paid, per_step=False)
