"""Limits on a storage's full cycles in each day and in each year."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from linopy import LinearExpression
from scipy import sparse

from flowstore.components.storage import charge_discharge
from flowstore.components.storage.efficiency import withdrawn
from flowstore.declare.arrays import Floats, Ints
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.model.expressions import sums_over_steps
from flowstore.patterns import basic_bounds
from flowstore.time.clock import ROUNDING, clock
from flowstore.time.horizon import HOURS_PER_YEAR, Horizon

if TYPE_CHECKING:
    from flowstore.components.storage.storage import Storage


@dataclass(frozen=True)
class _Spans:
    """Days or years.

    Attributes:
        hours: For each span and step, the hours of the step that count in the span.
        share: The share of the limit that each span is allowed.
    """

    hours: sparse.csr_array
    share: Floats

    @property
    def first_steps(self) -> Ints:
        return np.asarray(self.hours.indices[self.hours.indptr[:-1]])


def _days(horizon: Horizon) -> _Spans:
    """A step that runs past midnight counts in each day with the hours that it has there."""
    begins, ends = clock(horizon)
    first = np.floor((begins + ROUNDING) / 24).astype(int)
    count = np.maximum(np.ceil((ends - ROUNDING) / 24).astype(int) - first, 1)
    step = np.repeat(np.arange(len(count)), count)
    day = first[step] + np.arange(len(step)) - np.searchsorted(step, step)
    within = (np.minimum(ends[step], 24 * (day + 1)) - np.maximum(begins[step], 24 * day)).clip(min=ROUNDING)
    hours = horizon.hours[step] * within / np.bincount(step, within)[step]
    span = np.unique(horizon.period[step] * (day.max() + 1) + day, return_inverse=True)[1]
    return _Spans(sparse.csr_array((hours, (span, step))), np.ones(span.max() + 1))


def _years(horizon: Horizon) -> _Spans:
    """Each period is cut into as many equal parts as its steps last years, so that no stub is left over."""
    length = np.bincount(horizon.period, horizon.hours)
    parts = np.maximum(np.round(length / HOURS_PER_YEAR), 1)
    middle = horizon.elapsed + horizon.hours / 2 - (np.cumsum(length) - length)[horizon.period]
    part = np.floor(middle * (parts / length)[horizon.period])
    span = np.unique(horizon.period * parts.max() + part, return_inverse=True)[1]
    counted = horizon.hours * horizon.weight
    share = np.bincount(span, counted) / HOURS_PER_YEAR
    has_leap_day = (share > 1) & (share < 366 / 365 + 1e-9)
    return _Spans(sparse.csr_array((counted, (span, np.arange(len(span))))), np.where(has_leap_day, 1.0, share))


_SPANS = {"max_cycles_per_day": _days, "max_cycles_per_year": _years}


def add_cycle_limits(storages: Batch["Storage"], model: Model, discharge: LinearExpression) -> None:
    """Σ hours·discharge/eta_discharge ≤ cycles·capacity, in each day or year, for the discharge behind any curve."""
    if two_way := storages.where(_needs_deliveries):
        _add_deliveries(two_way, model, discharge)
    for field, spans_of in _SPANS.items():
        if limited := storages.given(field):
            spans = spans_of(model.horizon)
            rate = _delivered(limited, model, discharge) / limited.profile("eta_discharge")
            taken = sums_over_steps(spans.hours, rate, spans.first_steps)
            share = xr.DataArray(spans.share, coords=[taken.indexes["time"]])
            rows = taken - model.size(limited.labels).total * (limited.numbers(field) * share) <= 0
            model.add_rows(f"storage_{field}", rows, where=limited.alive.isel(time=spans.first_steps), field=field)


def _needs_deliveries(storage: "Storage") -> bool:
    is_limited = any(getattr(storage, field) is not None for field in _SPANS)
    return is_limited and any(flow and flow.is_two_way for flow in (storage.charge, storage.discharge))


def _add_deliveries(storages: Batch["Storage"], model: Model, discharge: LinearExpression) -> None:
    """Of a two-way flow only what runs towards the bus counts; charging must not earn cycles back."""
    towards_bus = -charge_discharge.rates(storages, model, "charge"), discharge.sel({storages.dim: storages.labels})
    for side, rate in zip(charge_discharge.BOTH, towards_bus, strict=True):
        delivery = model.add_variable(f"storage_{side}_delivery", storages.coords, where=storages.alive)
        basic_bounds(model, delivery, 0.0)
        rows = delivery - rate >= 0
        model.add_rows(f"storage_{side}_delivered", rows, where=storages.alive, firmness=Firmness.LAW)


def _delivered(storages: Batch["Storage"], model: Model, discharge: LinearExpression) -> LinearExpression:
    two_way = np.array([_needs_deliveries(storage) for storage in storages])
    delivered = discharge.sel({storages.dim: storages.labels}) * storages.each(1.0 * ~two_way)
    for side in charge_discharge.BOTH if two_way.any() else ():
        delivered += model.variable(f"storage_{side}_delivery", storages.labels.where(two_way, None), storages.labels)
    return delivered


def audit_cycle_limits(storages: Batch["Storage"], audit: Audit) -> None:
    """Count the full cycles of each day and year."""
    for field, spans_of in _SPANS.items():
        if limited := storages.given(field):
            spans = spans_of(audit.horizon)
            rate = withdrawn(limited, audit)
            taken = (rate.reshape(-1, rate.shape[-1]) @ spans.hours.T).reshape(len(limited), -1, len(spans.share))
            allowed = limited.numbers(field).to_numpy() * audit.series("sizes", limited.labels)
            audit.within(limited, field, taken, upper=allowed[:, None, None] * spans.share)
