"""From the costs of a horizon to those of a year. A month's peak is paid whole, however few of its steps there are."""

import numpy as np
import pandas as pd

from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Floats
from flowstore.library import Grid
from flowstore.results import Result
from flowstore.results.bill import bill_items
from flowstore.results.units import years_in
from flowstore.time.horizon import HOURS_PER_YEAR, CalendarUnit, Horizon

_IN_A_YEAR = {"day": HOURS_PER_YEAR / 24, "week": HOURS_PER_YEAR / 168, "month": 12, "quarter": 4, "year": 1}


def in_a_year(result: Result, label: str, kind: str, amounts: Floats) -> Floats:
    """What an entry of the ledger comes to in a year, for each scenario."""
    factors = _factors(result.assembly, label, kind)
    if len(set(factors.values())) == 1:
        return amounts * next(iter(factors.values()))
    return np.asarray(sum(factor * _demand_charges(result, label, per) for per, factor in factors.items()))


def rescaled_peaks(result: Result) -> list[str]:
    """The labels whose peaks are scaled otherwise than their energy."""
    assembly, by_time = result.assembly, 1 / years_in(result.assembly.horizon)
    return [key[0] for key in result.costs.index if not np.allclose([*_factors(assembly, *key).values()], by_time)]


def _factors(assembly: Assembly, label: str, kind: str) -> dict[CalendarUnit | None, float]:
    """For each calendar period by which an entry is billed; None stands for the horizon."""
    horizon, part = assembly.horizon, assembly.part_of.get(label)
    if kind == "demand_charge" and part and isinstance(part.element, Grid) and (tariff := part.element.tariff):
        return {charge.per: _factor(horizon, charge.per, tariff.timezone) for charge in tariff.demand}
    per = assembly.ports[label][1].flow.peak_period if kind == "peak_cost" and label in assembly.ports else None
    return {per: _factor(horizon, per)}


def _factor(horizon: Horizon, per: CalendarUnit | None, zone: str | None = None) -> float:
    years, stamps = years_in(horizon), horizon.stamps
    is_whole = per in ("day", "week") and years.is_integer() and (horizon.weight == 1).all()
    if per is None or is_whole or not isinstance(stamps, pd.DatetimeIndex):
        return 1 / years
    local = (stamps.tz_convert(zone) if zone and stamps.tz else stamps).tz_localize(None)
    return _IN_A_YEAR[per] / local.to_period(per[0].upper()).nunique()


def _demand_charges(result: Result, label: str, per: CalendarUnit | None) -> Floats:
    """The ledger has all of a grid's in one entry, so those of one calendar period are billed again alone."""
    assembly = result.assembly
    grid = assembly.part_of[label].element
    assert isinstance(grid, Grid)
    assert grid.tariff
    tariff = grid.tariff.replace(demand=[charge for charge in grid.tariff.demand if charge.per == per])
    items = bill_items(Assembly(assembly.setting, [grid.replace(tariff=tariff)]), result.dataset)
    items = items[items["kind"] == "demand_charge"]
    scenarios, costs = items["scenario"].to_numpy(dtype=int), items["cost"].to_numpy(dtype=float)
    return np.asarray(np.bincount(scenarios, costs, len(assembly.horizon.probability)), dtype=float)
